//! Runs a job into an output folder, with checkpoints, and with care for what is in the folder already.

use std::fs::File;
use std::path::PathBuf;

use super::Job;
use super::publish::{self, OtherResults, Publication};
use crate::comm::Comm;
use crate::engine::{Clock, Hooks, Machine, ModelGoes, Observer, Task};
use crate::error::{Result, require};
use crate::formats::Intent;
use crate::linalg::C64;
use crate::results::Results;
use crate::results::timings::Timings;
use crate::store::{Checkpoints, Folder, Manifest, RESULTS, Unfinished, Writer};

/// How a job is run, as opposed to what it computes.
pub(crate) struct Run<'a> {
    pub output: PathBuf,
    /// Reuse the checkpoints in the folder.
    pub resume: bool,
    /// Replace the results of a different job.
    pub force: bool,
    pub stop: &'a dyn Fn() -> bool,
    pub observer: &'a dyn Observer,
    /// Doubts about the machine, to be kept with the results.
    pub warnings: Vec<String>,
}

/// What a run has to tell its user. It is complete on rank 0 only.
pub(crate) struct Finished {
    /// Their large parts are in the file.
    pub results: Results,
    pub path: PathBuf,
    pub report: Option<PathBuf>,
    pub timings: Timings,
}

impl Job {
    /// Collective.
    pub fn run(&self, run: &Run, comm: &Comm) -> Result<Finished> {
        let clock = Clock::start();
        let unfinished = if run.force { Unfinished::Replace } else { Unfinished::Refuse };
        let folder = comm.on_root(|| Folder::claim_with(&run.output, unfinished, File::try_lock))?;
        let task = clock.time("open", || {
            let source = self.open(Intent::Run, Some(run.output.join("scratch")), comm)?;
            Task::new(&self.spec, source, &Machine::of(comm), comm)
        })?;

        let mut origin = publish::origin(&task.survey, &self.folder, comm);
        let checkpoints = Checkpoints::new(&run.output, run.resume);
        comm.on_root(|| admit(run, &checkpoints, &task.manifest(), &origin.job))?;

        let writer = Writer::new(run.output.join(RESULTS), comm);
        let hooks = Hooks {
            observer: run.observer,
            stop: run.stop,
            checkpoints: Some(&checkpoints),
            results: &writer,
            model: ModelGoes::ToResults,
            clock: &clock,
            warnings: &run.warnings,
        };
        let mut results = if task.is_complex() {
            task.run::<C64>(&hooks, comm)?.results
        } else {
            task.run::<f64>(&hooks, comm)?.results
        };

        let job = origin.job.clone();
        origin.timings.0 = clock.timings(&job, comm);
        results.origin = Some(origin);
        let publication =
            folder.as_ref().map(|folder| Publication { folder, results: &results, observer: run.observer });
        let others = if run.force { OtherResults::Replace } else { OtherResults::Keep };
        clock.time("write", || {
            comm.on_root(|| {
                run.observer.stage("write");
                results.write(&writer);
                publication.expect("rank 0 has the folder").put_in_place(writer, others)?;
                checkpoints.remove_retired();
                Ok(())
            })
        })?;
        let report =
            clock.time("report", || comm.on_root(|| Ok(publication.and_then(Publication::draw_report))))?;

        let timings = clock.timings(&job, comm);
        if let Some(publication) = publication {
            publication.update_timings(&timings);
        }
        Ok(Finished { results, path: run.output.join(RESULTS), report: report.flatten(), timings })
    }
}

/// Refuses to mix this job with another's work in the folder, and otherwise marks the checkpoints as its own.
fn admit(run: &Run, checkpoints: &Checkpoints, ours: &Manifest, job: &str) -> Result<()> {
    const REMEDY: &str = "choose another --output, or add --force to replace them";
    let shown = run.output.display();
    let theirs = if run.resume { checkpoints.manifest()? } else { None };
    match &theirs {
        _ if run.force => {}
        Some(theirs) => {
            require!(
                theirs.input == ours.input,
                "cannot resume: the checkpoints in {shown} come from other data, or its files have changed; {REMEDY}"
            );
            require!(
                theirs.roots.iter().any(|root| ours.roots.contains(root)),
                "cannot resume: the checkpoints in {shown} come from other settings of the data, the dictionary or the measure; {REMEDY}"
            );
        }
        None => require!(
            !publish::has_other_results(&run.output, job),
            "{shown} holds the results of a different job; {REMEDY}. With --resume they are kept, and the stages they share are reused"
        ),
    }
    if run.resume && theirs.is_none() {
        run.observer
            .note("nothing to resume: there are no checkpoints, so the job starts from the beginning");
    }
    checkpoints.write_manifest(ours)
}
