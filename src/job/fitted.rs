//! A finished analysis for a caller to go on with: one that was run in memory, or one that was loaded.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::publish::{self, OtherResults, Publication};
use crate::comm::Comm;
use crate::config;
use crate::data::Source;
use crate::digest::digest;
use crate::engine::{Clock, Hooks, Machine, Observer, Outcome, Silent, Task};
use crate::error::{Result, input_error, require};
use crate::linalg::{C64, Scalar, slow_kernel};
use crate::model::{Model, TauOperator, read_operator};
use crate::results::{Matrices, Results};
use crate::spec::{Settings, Spec};
use crate::store::{Folder, RESULTS, Reader, Writer};

/// Every rank has all the results. It holds no communicator, so that it can pass between threads.
pub(crate) struct Fitted<T> {
    pub results: Results,
    /// Whether the results' file has the model too. Otherwise that is in memory only.
    is_loaded: bool,
    /// Both are read when they are first needed.
    model: OnceLock<Result<Model<T>>>,
    operator: OnceLock<Result<TauOperator<T>>>,
}

impl<T: Scalar> Fitted<T> {
    /// Runs an analysis without touching a disk. Collective.
    pub fn run(
        spec: &Spec,
        source: Source,
        observer: &dyn Observer,
        stop: &dyn Fn() -> bool,
        comm: &Comm,
    ) -> Result<Self> {
        let clock = Clock::start();
        let task = Task::new(spec, source, &Machine::of(comm), comm)?;
        let mut origin = publish::origin(&task.survey, Path::new(""), comm);

        let writer = Writer::in_memory(comm);
        let warnings: Vec<String> = slow_kernel().into_iter().collect();
        let hooks = Hooks { observer, stop, warnings: &warnings, ..Hooks::quiet(&writer, &clock) };
        let Outcome { mut results, model } = task.run::<T>(&hooks, comm)?;

        // Arrays have no names and times to tell them from others, but what came of them does.
        let fingerprint = (results.to_csv(), results.measure.as_ref().map(|measure| &measure.lag_check));
        origin.job = digest(&(&origin.job, fingerprint));
        origin.timings.0 = clock.timings(&origin.job, comm);
        results.origin = Some(origin);
        results.write(&writer);

        let mut fitted = Self::of(Results::read(on_every_rank(writer, comm)?))?;
        fitted.is_loaded = false;
        fitted.model =
            model.ok_or_else(|| input_error!("this needs a dictionary, and the analysis had none")).into();
        Ok(fitted)
    }

    /// The analysis whose results these are.
    pub fn of(results: Results) -> Result<Self> {
        let results = results.whole()?;
        require!(
            results.origin.is_some(),
            "this is a prediction, not the results of a run; give their results.h5"
        );
        require!(
            results.spectrum.is_none() || is_complex(&results) == T::COMPLEX,
            "these results are of {} data",
            if T::COMPLEX { "real" } else { "complex" }
        );
        Ok(Self { results, is_loaded: true, model: OnceLock::new(), operator: OnceLock::new() })
    }

    /// A loaded model is whole.
    pub fn model(&self) -> Result<&Model<T>> {
        let read = || {
            Model::read(
                Some(&self.results),
                stored_settings(&self.results)?.data.delay,
                false,
                &Comm::serial(),
            )
        };
        self.model.get_or_init(read).as_ref().map_err(Clone::clone)
    }

    /// τ_N at each point. All ranks pass the same ones. Collective.
    pub fn tau(&self, points: &[C64], comm: &Comm) -> Result<Vec<f64>> {
        let operator =
            self.operator.get_or_init(|| read_operator(&self.results)).as_ref().map_err(Clone::clone);
        comm.agree(operator)?.tau(points, comm)
    }

    /// Writes the files that a run would, and returns the path of the results. Those of another job in the folder are
    /// kept under a new name. Collective over the ranks that share the model.
    pub fn save(&self, output: &Path, comm: &Comm) -> Result<PathBuf> {
        let path = output.join(RESULTS);
        let opened = comm.on_root(|| {
            let folder = Folder::claim(output)?;
            Ok((folder, Writer::continuing(path.clone(), &self.results.reader()?.image()?)?))
        })?;
        let (folder, writer) = opened.unzip();
        let writer = writer.unwrap_or_else(Writer::discarding);
        self.write_model(&writer, comm);

        comm.on_root(|| {
            let folder = folder.as_ref().expect("rank 0 has the folder");
            let publication = Publication { folder, results: &self.results, observer: &Silent };
            publication.put_in_place(writer, OtherResults::Keep)?;
            crate::report::draw(&path)
        })?;
        Ok(path)
    }

    /// Adds to a copy of the results' file what only the memory has. Collective.
    fn write_model(&self, writer: &Writer, comm: &Comm) {
        if !self.is_loaded
            && let Ok(model) = self.model()
        {
            model.write(writer, comm);
        }
    }
}

/// An analysis as the bytes of HDF5 files.
#[cfg(feature = "python")]
pub(crate) struct Images {
    pub results: Vec<u8>,
    /// The model, if the results' file lacks it.
    pub model: Option<Vec<u8>>,
}

#[cfg(feature = "python")]
impl<T: Scalar> Fitted<T> {
    /// For a model that is whole.
    pub fn images(&self) -> Result<Images> {
        let results = self.results.reader()?.image()?;
        if self.is_loaded {
            return Ok(Images { results, model: None });
        }
        let comm = &Comm::serial();
        let writer = Writer::in_memory(comm);
        self.results.write(&writer);
        self.write_model(&writer, comm);
        Ok(Images { results, model: writer.into_image()? })
    }

    /// The reverse of [`images`](Self::images).
    pub fn with_model_image(results: Results, model: Option<&[u8]>) -> Result<Self> {
        let mut fitted = Self::of(results)?;
        if let Some(image) = model {
            let apart = Results::read(Reader::of_image(image)?);
            let delay = stored_settings(&fitted.results)?.data.delay;
            fitted.model = Model::read(Some(&apart), delay, false, &Comm::serial()).into();
            fitted.is_loaded = false;
        }
        Ok(fitted)
    }

    /// Makes a model that is split by values take and give these positions, which add only masked ones to its own.
    pub fn widen_span(&mut self, span: std::ops::Range<usize>) {
        if let Some(Ok(model)) = self.model.get_mut()
            && model.by_values
        {
            model.span = span;
        }
    }
}

/// Ends a file in memory, and opens it on every rank. Collective.
fn on_every_rank(writer: Writer, comm: &Comm) -> Result<Reader> {
    if comm.size() == 1 {
        return writer.into_reader();
    }
    let image: Vec<u8> = comm.broadcast_value(0, comm.agree(writer.into_image())?);
    comm.agree(Reader::of_image(&image))
}

/// Whether the operator in some results is of complex data.
pub(crate) fn is_complex(results: &Results) -> bool {
    results.is_complex(&Matrices::moments()[0])
}

/// The settings that some results were computed with.
pub(super) fn stored_settings(results: &Results) -> Result<Settings> {
    let origin = results
        .origin
        .as_ref()
        .ok_or_else(|| input_error!("these are not the results of a run; give their results.h5"))?;
    config::parse(&origin.configuration, &[], "the stored configuration")
}
