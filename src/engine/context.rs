//! What every stage needs: the job, the ranks, the output, and a way to speak to the user.

use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::clock::Clock;
use super::keys::{Keys, identify};
use super::plan::Plan;
use super::survey::Sources;
use super::{Run, Survey, resources};
use crate::comm::Comm;
use crate::config::Job;
use crate::error::{Error, Result, require};
use crate::linalg::blas_threads;
use crate::store::{Checkpoints, Folder, Writer};

/// Hears of a run's progress. Only rank 0's is called.
pub(crate) trait Observer {
    /// A stage begins.
    fn stage(&self, name: &str);
    fn progress(&self, done: usize, total: usize);
    fn note(&self, text: &str);
    fn warning(&self, text: &str);
}

pub(super) struct Context<'a> {
    pub job: &'a Job,
    pub run: &'a Run<'a>,
    pub comm: &'a Comm,
    pub survey: Survey,
    pub plan: Plan,
    pub keys: Keys,
    pub clock: Clock,
    pub checkpoints: Checkpoints,
    pub last_save: Cell<Instant>,
    pub description: RefCell<Vec<String>>,
    pub warnings: RefCell<Vec<String>>,
    // The draft goes before the lock does.
    pub results: Writer,
    pub folder: Option<Folder>,
}

impl<'a> Context<'a> {
    /// Claims the output, looks into the input, and refuses what cannot work before any of the work starts.
    pub fn open(job: &'a Job, run: &'a Run, comm: &'a Comm) -> Result<(Self, Sources)> {
        let clock = Clock::start();
        let (folder, (survey, sources), plan) = clock.time("open", || {
            let folder = comm.on_root(|| Folder::claim(&run.output))?;
            let opened = Survey::open(job, Some(run.output.join("scratch")), comm)?;
            let plan = Plan::fitting(
                job,
                &opened.0,
                comm.size(),
                comm.all_gather(blas_threads())[0],
                resources::memory_per_rank(comm),
            )?;
            Ok::<_, Error>((folder, opened, plan))
        })?;
        let context = Self {
            job,
            run,
            comm,
            keys: Keys::new(job, &survey, comm.shared(|| Ok(identify(&survey.stamps)))?),
            description: survey.description(job).into(),
            survey,
            plan,
            clock,
            checkpoints: Checkpoints::new(&run.output),
            last_save: Instant::now().into(),
            warnings: RefCell::default(),
            results: Writer::new(run.output.join("results.h5"), comm),
            folder,
        };
        comm.on_root(|| context.check_earlier_work())?;
        run.warnings.iter().chain(&context.survey.warnings).for_each(|warning| context.warn(warning));
        Ok((context, sources))
    }

    fn check_earlier_work(&self) -> Result<()> {
        let (folder, shown) =
            (self.folder.as_ref().expect("rank 0 has the folder"), self.run.output.display());
        if let Some(holder) = folder.unfinished.as_ref().filter(|_| !folder.locked) {
            require!(
                self.run.force,
                "{shown} is on a file system without locks, and the job that last wrote there ({holder}) has not finished; \
                 if it is no longer running, add --force"
            );
        }
        let (ours, theirs) =
            (self.keys.manifest(self.job), if self.run.resume { self.checkpoints.manifest()? } else { None });
        if !self.run.force {
            const REMEDY: &str = "choose another --output, or add --force to replace them";
            if let Some(theirs) = &theirs {
                require!(
                    theirs.input == ours.input,
                    "cannot resume: the checkpoints in {shown} come from other data, or its files have changed; {REMEDY}"
                );
                require!(
                    theirs.roots.iter().any(|root| ours.roots.contains(root)),
                    "cannot resume: the checkpoints in {shown} come from other settings of the data, the dictionary or the measure; {REMEDY}"
                );
            }
            require!(
                theirs.is_some() || !folder.has_other_results(&self.keys.job),
                "{shown} holds the results of a different job; {REMEDY}. With --resume they are kept, and the stages they share are reused"
            );
        }
        if self.run.resume && theirs.is_none() {
            self.note("nothing to resume: there are no checkpoints, so the job starts from the beginning");
        }
        self.checkpoints.write_manifest(&ours)?;
        self.results.check()
    }

    /// Times a stage. Before it starts, the ranks agree whether a signal or a failed write ends the job. Collective.
    pub fn stage<V>(&self, name: &'static str, work: impl FnOnce() -> Result<V>) -> Result<V> {
        self.comm.agree(self.results.check())?;
        if self.comm.any(self.interrupted()) {
            return Err(self.stopped());
        }
        self.observe(|observer| observer.stage(name));
        self.clock.time(name, work)
    }

    pub fn interrupted(&self) -> bool {
        self.run.stop.load(Ordering::Relaxed)
    }

    pub fn stopped(&self) -> Error {
        Error::Stopped(format!(
            "stopped by a signal; --resume continues from the checkpoints in {}",
            self.run.output.display()
        ))
    }

    pub fn observe(&self, tell: impl FnOnce(&dyn Observer)) {
        if self.comm.is_root() {
            tell(self.run.observer);
        }
    }

    pub fn note(&self, text: &str) {
        self.observe(|observer| observer.note(text));
    }

    /// Shows a warning once, and keeps it for the results.
    pub fn warn(&self, text: &str) {
        if !self.warnings.borrow().iter().any(|earlier| earlier == text) {
            self.observe(|observer| observer.warning(text));
            self.warnings.borrow_mut().push(text.into());
        }
    }

    /// Adds a line to the account of how the data was understood.
    pub fn describe(&self, line: String) {
        self.description.borrow_mut().push(line);
    }
}
