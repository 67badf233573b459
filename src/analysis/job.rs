//! A configuration file, run as the program runs it.

use std::path::{Path, PathBuf};

use crate::comm::Comm;
use crate::engine::Silent;
use crate::error::Result;
use crate::job::{self, Run};

/// A job in a configuration file. It streams its data, spreads a large field over the ranks, and keeps checkpoints.
///
/// ```no_run
/// let results = resdmd::Job::new("job.toml").set("spectrum.epsilon=0.05").run("out/job")?;
/// let fit = resdmd::Fit::<f64>::load(results)?;
/// # Ok::<(), resdmd::Error>(())
/// ```
#[must_use]
pub struct Job {
    path: PathBuf,
    overrides: Vec<String>,
    resume: bool,
    force: bool,
    comm: Comm,
}

impl Job {
    /// The job in this file, for this process alone.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), overrides: Vec::new(), resume: false, force: false, comm: Comm::serial() }
    }

    /// Overrides a key with `key=value`, as the program's `--set` does.
    pub fn set(mut self, assignment: &str) -> Self {
        self.overrides.push(assignment.into());
        self
    }

    /// Reuses the checkpoints in the output folder, as `--resume` does.
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// Replaces the results of a different job, as `--force` does.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Shares the work among these ranks. Running is then collective.
    pub fn comm(self, comm: &Comm) -> Self {
        Self { comm: comm.clone(), ..self }
    }

    /// Runs the job into a folder, and returns the path of its results for [`Fit::load`](crate::Fit::load).
    pub fn run(&self, output: impl AsRef<Path>) -> Result<PathBuf> {
        let run = Run {
            output: output.as_ref().into(),
            resume: self.resume,
            force: self.force,
            stop: &|| false,
            observer: &Silent,
            warnings: crate::linalg::slow_kernel().into_iter().collect(),
        };
        Ok(job::Job::load(&self.path, &self.overrides, &self.comm)?.run(&run, &self.comm)?.path)
    }
}
