//! What each checkpoint depends on. A stage is reused exactly when its key is unchanged.
//!
//! The keys are part of the stored format, so they name their ingredients one by one: a key added to the
//! configuration later must leave the digests of older jobs as they were.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::Survey;
use crate::config::Job;
use crate::dictionary::dmd::training_tolerance;
use crate::formats::FileStamp;
use crate::store::{FORMAT_VERSION, Manifest, digest};

/// The input files that are sampled, the places in each, and the bytes at each place.
const SAMPLES: (usize, u64, u64) = (16, 16, 1024);

/// A digest of the files' names, sizes and times, and of samples of their content. Their folder is left out, so
/// that a project can be moved; the samples tell apart files that agree in all the rest.
pub(super) fn identify(stamps: &[FileStamp]) -> String {
    let (files, places, bytes) = SAMPLES;
    let sample = |stamp: &FileStamp| {
        let (mut file, mut content) = (File::open(&stamp.path).ok()?, Vec::new());
        for place in 0..places {
            file.seek(SeekFrom::Start(stamp.size / places * place)).ok()?;
            file.by_ref().take(bytes).read_to_end(&mut content).ok()?;
        }
        Some(xxhash_rust::xxh3::xxh3_64(&content))
    };
    let samples: Vec<_> = stamps.iter().step_by(stamps.len().div_ceil(files).max(1)).map(sample).collect();
    let described: Vec<_> =
        stamps.iter().map(|stamp| (stamp.path.rsplit('/').next(), stamp.size, stamp.modified_ns)).collect();
    digest(&(described, samples))
}

pub(super) struct Keys {
    /// Everything that decides the results.
    pub job: String,
    pub input: String,
    /// The snapshots as they are read.
    pub snapshots: String,
    /// The pass for the mean and the variances.
    pub statistics: String,
    pub dictionary: String,
    /// The settings of the verification pass, beside the dictionary.
    pub verification: String,
    pub measure: String,
}

impl Keys {
    /// `input` is from [`identify`].
    pub fn new(job: &Job, survey: &Survey, input: String) -> Self {
        let (config, data, split) = (&job.config, &job.config.data, &survey.split);

        let columns = survey.layout.columns.iter().map(|columns| format!("columns {columns:?}"));
        let names: Vec<_> =
            survey.layout.fields.iter().map(|field| field.name.clone()).chain(columns).collect();
        let snapshots = digest(&(
            &input,
            survey.layout.complex,
            data.files,
            names,
            data.time_axis,
            data.trajectory_axis,
            data.range,
            data.stride,
            &data.text,
        ));
        let statistics = digest(&(&snapshots, data.delay, &data.next, split.reference()));
        let frame = (
            data.subtract_mean,
            data.normalize,
            &data.state_weights,
            (data.subtract_mean || data.normalize).then_some(&statistics),
        );
        let training = job
            .recipes
            .iter()
            .any(|recipe| recipe.is_learned())
            .then(|| (&split.train, training_tolerance(job.rank_tolerance)));
        let dictionary =
            digest(&(&snapshots, data.delay, &data.next, frame, &job.recipes, training, job.is_dual()));
        let measure = config
            .measure
            .as_ref()
            .map(|m| (m.lags, &m.channels, m.average, m.center, m.sampling, m.axis, &data.weights));

        // Where the files are named from, and how the machine is used, change no result.
        let mut deciding = config.clone();
        (deciding.data.path, deciding.checkpoint) = Default::default();
        (deciding.solver.memory_per_rank, deciding.solver.distribution) = Default::default();
        Self {
            job: digest(&(&input, deciding.to_toml())),
            verification: digest(&(&split.verify, &data.weights, config.solver.method)),
            measure: digest(&(&snapshots, measure)),
            input,
            snapshots,
            statistics,
            dictionary,
        }
    }

    pub fn manifest(&self, job: &Job) -> Manifest {
        let roots =
            [(!job.recipes.is_empty(), &self.dictionary), (job.config.measure.is_some(), &self.measure)];
        let roots = roots.into_iter().filter(|(present, _)| *present).map(|(_, key)| key.clone()).collect();
        Manifest { format_version: FORMAT_VERSION, input: self.input.clone(), roots }
    }
}
