//! The two ways in which the fronts use the engine: a [`Job`] goes from files to an output folder, and a [`Fitted`]
//! stays in memory.

mod fitted;
pub(crate) mod predict;
mod publish;
mod run;

use std::path::{Path, PathBuf};

use crate::comm::Comm;
use crate::config;
use crate::data::Source;
use crate::error::{Result, require};
use crate::formats::{self, Datasets, Intent, Selection, TimeChoice, read_text};
use crate::spec::{Settings, Spec};
pub(crate) use fitted::Fitted;
#[cfg(feature = "python")]
pub(crate) use fitted::{Images, is_complex};
pub(crate) use run::{Finished, Run};

/// What to compute, from files.
pub(crate) struct Job {
    pub spec: Spec,
    /// Where relative paths start.
    pub folder: PathBuf,
}

impl Job {
    /// Reads and checks a configuration file. Only rank 0 opens it. Collective.
    pub fn load(path: &Path, overrides: &[String], comm: &Comm) -> Result<Self> {
        let text = comm.shared(|| read_text(path))?;
        let settings = config::parse(&text, overrides, &path.display().to_string())?;
        require!(
            !settings.dictionary.is_empty() || settings.measure.is_some(),
            "there is nothing to compute; add a [[dictionary]] for a spectrum, or [measure] for a spectral measure"
        );
        Self::new(settings, path.parent().unwrap_or(Path::new("")).to_owned())
    }

    pub fn new(settings: Settings, folder: PathBuf) -> Result<Self> {
        require!(!settings.data.path.is_empty(), "data.path is missing; name the file of snapshots there");
        Ok(Self { spec: Spec::new(settings)?, folder })
    }

    /// Opens the input. Large decoded data goes to `scratch`, which all ranks must see. Collective.
    pub fn open(&self, intent: Intent, scratch: Option<PathBuf>, comm: &Comm) -> Result<Source<'static>> {
        formats::open(intent, &self.selection(scratch), self.datasets(), comm)
    }

    fn datasets(&self) -> Datasets<'_> {
        let Settings { data, modes, .. } = &self.spec.settings;
        Datasets {
            state: &data.dataset,
            next: &data.next,
            observables: modes.as_ref().map_or(&[], |modes| &modes.observables),
            inputs: &data.inputs,
            weights: data.weights.as_ref(),
            state_weights: data.state_weights.as_ref(),
        }
    }

    /// What to ask of the files. Caches get a sixteenth of a memory budget.
    fn selection(&self, scratch: Option<PathBuf>) -> Selection {
        let data = &self.spec.settings.data;
        let Datasets { state, next, observables, inputs, .. } = self.datasets();
        let mut names = [state, next, observables, inputs].concat();
        names.extend(data.time.as_ref().and_then(TimeChoice::name).cloned());
        Selection {
            paths: data.path.to_vec(),
            folder: self.folder.clone(),
            names,
            files: data.files,
            time_axis: data.time_axis,
            trajectory_axis: data.trajectory_axis,
            range: data.range,
            stride: data.stride,
            dt: data.dt,
            time: data.time.clone(),
            coordinates: data.coordinates.to_vec(),
            text: data.text.clone(),
            scratch,
            cache_bytes: self.spec.memory_per_rank.map_or(0, |budget| (budget / 16).max(1)),
        }
    }
}
