//! What every stage is given: the job, the ranks, a way to speak to the user, and checkpoints.

use std::cell::{Cell, RefCell};
use std::time::Instant;

use super::cost::Stage;
use super::{Hooks, Observer, Plan, Survey};
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::spec::Spec;
use crate::store::{Checkpoints, Found, Lookup, Reader, Writer};

pub(super) struct Context<'a> {
    pub spec: &'a Spec,
    pub survey: &'a Survey<'a>,
    pub plan: &'a Plan,
    pub hooks: &'a Hooks<'a>,
    pub comm: &'a Comm,
    last_save: Cell<Instant>,
    description: RefCell<Vec<String>>,
    warnings: RefCell<Vec<String>>,
}

impl<'a> Context<'a> {
    pub fn new(survey: &'a Survey<'a>, plan: &'a Plan, hooks: &'a Hooks<'a>, comm: &'a Comm) -> Self {
        let context = Self {
            spec: survey.spec,
            survey,
            plan,
            hooks,
            comm,
            last_save: Instant::now().into(),
            description: survey.description().into(),
            warnings: RefCell::default(),
        };
        for warning in hooks.warnings.iter().chain(&survey.warnings) {
            context.warn(warning);
        }
        context
    }

    /// The lines of the description, and the warnings.
    pub fn into_account(self) -> (Vec<String>, Vec<String>) {
        (self.description.into_inner(), self.warnings.into_inner())
    }

    /// Does the work of a stage if the job has that stage. Collective.
    pub fn stage_if_planned<V>(&self, stage: &Stage, work: impl FnOnce() -> Result<V>) -> Result<Option<V>> {
        if (stage.runs)(self.survey, self.plan) { self.stage(stage, work).map(Some) } else { Ok(None) }
    }

    /// Times a stage. Before it starts, the ranks agree whether a signal or a failed write ends the job. Collective.
    pub fn stage<V>(&self, stage: &Stage, work: impl FnOnce() -> Result<V>) -> Result<V> {
        self.comm.agree(self.hooks.results.check())?;
        self.stop_if_asked()?;
        self.observe(|observer| observer.stage(stage.name));
        self.hooks.clock.time(stage.name, work)
    }

    /// Whether this rank has been asked to stop.
    pub fn interrupted(&self) -> bool {
        (self.hooks.stop)()
    }

    /// Collective.
    pub fn stop_if_asked(&self) -> Result<()> {
        if self.comm.any(self.interrupted()) { Err(self.stopped()) } else { Ok(()) }
    }

    pub fn stopped(&self) -> Error {
        Error::Stopped(match self.hooks.checkpoints {
            Some(checkpoints) => {
                format!(
                    "stopped by a signal; --resume continues from the checkpoints in {}",
                    checkpoints.folder().display()
                )
            }
            None => "the analysis was stopped".into(),
        })
    }

    pub fn observe(&self, tell: impl FnOnce(&dyn Observer)) {
        if self.comm.is_root() {
            tell(self.hooks.observer);
        }
    }

    pub fn note(&self, text: &str) {
        self.observe(|observer| observer.note(text));
    }

    /// Shows a warning once, and keeps it for the results. Only rank 0's count.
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

/// A checkpoint is reused exactly when its key is unchanged. Keys are part of the stored format, so each names its
/// ingredients one by one: a setting that is added later must leave the keys of older jobs as they were.
impl Context<'_> {
    fn earlier_checkpoints(&self) -> Option<&Checkpoints> {
        self.hooks.checkpoints.filter(|checkpoints| checkpoints.resume)
    }

    /// The checkpoint of this name and key, if the job resumes and has one. Only rank 0 can read it. Collective.
    pub fn restore(&self, name: &str, key: &str) -> Option<Found> {
        self.restore_among(name, key, self.comm)
    }

    /// The same among some ranks, of which rank 0 is the first. Collective over those.
    pub fn restore_among(&self, name: &str, key: &str, comm: &Comm) -> Option<Found> {
        let checkpoints = self.earlier_checkpoints()?;
        let lookup = if comm.is_root() { checkpoints.find(name, key) } else { Lookup::Absent };
        let mut found = None;
        match lookup {
            Lookup::Found(checkpoint) => found = Some(checkpoint),
            Lookup::Stale => self.note(&format!("resume: the checkpoint `{name}` comes from other settings, and is not reused")),
            Lookup::Torn => self.warn(&format!(
                "the checkpoint `{name}` is damaged, so that stage is computed again; the results are not affected"
            )),
            Lookup::Absent => {}
        }
        let checksum = comm.broadcast_value(0, Some(found.as_ref().map(|found| found.checksum)))?;
        self.hooks.clock.mark_reused();
        Some(found.unwrap_or(Found { reader: Reader(None), checksum }))
    }

    /// Whether `restore` would find it. Collective.
    pub fn can_restore(&self, name: &str, key: &str) -> bool {
        let Some(checkpoints) = self.earlier_checkpoints() else { return false };
        self.comm.any(self.comm.is_root() && matches!(checkpoints.find(name, key), Lookup::Found(_)))
    }

    pub fn announce_reuse(&self, what: &str) {
        self.note(&format!("resume: reusing {what}"));
    }

    /// Saves a checkpoint, if the job keeps any. It is collective only if `write` is. On rank 0 it returns a number that
    /// identifies this computation of the stage. A failure costs only the checkpoint, so the job goes on.
    pub fn save(&self, name: &str, key: &str, write: impl FnOnce(&Writer)) -> u64 {
        let Some(checkpoints) = self.hooks.checkpoints else { return 0 };
        let writer = checkpoints.begin(name, key, self.comm);
        write(&writer);
        let identity = Checkpoints::commit(writer).unwrap_or_else(|error| {
            self.warn(&format!("a checkpoint was not saved, so --resume would repeat that work: {error}"));
            std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_nanos() as u64)
        });
        self.last_save.set(Instant::now());
        identity
    }

    /// Marks the checkpoint of an unfinished pass as of no use once this job has published its results.
    pub fn retire(&self, name: &str) {
        if let Some(checkpoints) = self.hooks.checkpoints {
            checkpoints.retire(name);
        }
    }

    pub fn checkpoint_is_due(&self) -> bool {
        let waited = self.last_save.get().elapsed().as_secs_f64();
        self.hooks.checkpoints.is_some() && waited >= self.spec.settings.checkpoint.every_seconds
    }
}
