//! Opens all that a job reads from its files.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::{FileStamp, Input, Intent, Name, Selection};
use crate::comm::Comm;
use crate::data::{Geometry, GivenWeights, Layout, Provenance, Source, folded, snapshots_to_judge};
use crate::digest::digest;
use crate::error::Result;

/// The files whose content is sampled for their digest, the places in each, and the bytes at each place.
const SAMPLED_FILES: usize = 16;
const SAMPLED_PLACES: u64 = 16;
const SAMPLED_BYTES: u64 = 1024;

/// The datasets of each record. No names for the state stand for the only sensible choice.
#[derive(Clone, Copy)]
pub(crate) struct Datasets<'a> {
    pub state: &'a [Name],
    /// All of the first sample of y, and then all of any second.
    pub next: &'a [Name],
    pub observables: &'a [Name],
    pub inputs: &'a [Name],
    pub weights: Option<&'a Name>,
    pub state_weights: Option<&'a Name>,
}

/// Collective.
pub(crate) fn open(
    intent: Intent,
    selection: &Selection,
    datasets: Datasets,
    comm: &Comm,
) -> Result<Source<'static>> {
    let mut input = Input::open_for(intent, selection, comm)?;
    let optional =
        |names: &[Name]| if names.is_empty() { Ok(None) } else { input.snapshots(names, comm).map(Some) };

    let mut source = Source::new(input.snapshots(datasets.state, comm)?);
    for names in datasets.next.chunks(datasets.state.len().max(1)) {
        source.next.push(input.snapshots(names, comm)?);
    }
    source.observables = optional(datasets.observables)?;
    source.inputs = optional(datasets.inputs)?;
    if let Some(name) = datasets.weights {
        // The weights of explicit pairs may be stored beside them, and then the range and the stride apply to them too.
        let series = input.series(name, comm)?;
        let aligned = if source.next.is_empty() {
            None
        } else {
            input.snapshots(std::slice::from_ref(name), comm).ok()
        };
        source.weights = Some(GivenWeights { series, aligned });
    }

    let layout = source.state.layout();
    if let Some(name) = datasets.state_weights {
        source.state_weights = Some(input.state_weights(name, layout, comm)?);
    }
    source.geometry = Geometry { points: input.points(layout, comm)?, mesh: input.mesh(layout, comm)? };

    let stamps = input.stamps();
    source.provenance = Provenance {
        digest: comm.shared(|| Ok(identify(&stamps)))?,
        files: stamps.iter().flat_map(serde_json::to_value).collect(),
    };

    // A stride only thins explicit pairs, and folds nothing.
    if selection.stride > 1 && source.next.is_empty() && intent == Intent::Run {
        source.warnings.extend(aliasing(&mut input, selection, datasets.state, source.state.layout(), comm));
    }
    Ok(source)
}

/// A warning if the stride folds signal onto lower frequencies. Data that cannot be judged gets none. Collective.
fn aliasing(
    input: &mut Input,
    selection: &Selection,
    state: &[Name],
    thinned: &Layout,
    comm: &Comm,
) -> Option<String> {
    let stride = selection.stride;
    let mut unthinned = Selection { stride: 1, ..selection.clone() };
    if input.is_case() {
        // Opening a case decodes all of its range.
        let first = selection.range.map_or(0, |[first, _]| first);
        let stored = (thinned.lengths.iter().min()?.checked_sub(1)?) * stride + 1;
        unthinned.range = Some([first, first + stored.min(snapshots_to_judge(thinned.values()))]);
    }
    input.select(unthinned);
    let snapshots = input.snapshots(state, comm).ok()?;

    let judge = || {
        let Some(folded) = folded(&*snapshots, stride)? else { return Ok(None) };
        let dt = snapshots.layout().dt.unwrap_or(1.0);
        let cycles = folded.frequency * stride as f64;
        let appears = (cycles - cycles.round()).abs() / (stride as f64 * dt);
        Ok(Some(format!(
            "data.stride = {stride} aliases: the data has {:.1e} of its variance above the highest frequency left, most \
             clearly near {:.3e}, which will pass for {appears:.2e} and may be verified as such; lower data.stride, or \
             filter the data first",
            folded.share,
            folded.frequency / dt
        )))
    };
    comm.shared(judge).ok().flatten()
}

/// A digest of the files' names, sizes and times, and of samples of their content. Their folder is left out, so
/// that a project can be moved; the samples tell apart files that agree in all the rest.
fn identify(stamps: &[FileStamp]) -> String {
    let described: Vec<_> =
        stamps.iter().map(|stamp| (stamp.path.rsplit('/').next(), stamp.size, stamp.modified_ns)).collect();
    let samples: Vec<_> =
        stamps.iter().step_by(stamps.len().div_ceil(SAMPLED_FILES).max(1)).map(sample).collect();
    digest(&(described, samples))
}

fn sample(stamp: &FileStamp) -> Option<u64> {
    let mut file = File::open(&stamp.path).ok()?;
    let mut content = Vec::new();
    for place in 0..SAMPLED_PLACES {
        file.seek(SeekFrom::Start(stamp.size / SAMPLED_PLACES * place)).ok()?;
        file.by_ref().take(SAMPLED_BYTES).read_to_end(&mut content).ok()?;
    }
    Some(xxhash_rust::xxh3::xxh3_64(&content))
}
