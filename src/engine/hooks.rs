//! How a front takes part in a run: it hears of progress, can stop the work, and says where things are kept.

use super::Clock;
use crate::store::{Checkpoints, Writer};

/// Hears of a run's progress. Only rank 0's is called.
pub(crate) trait Observer {
    /// A stage begins.
    fn stage(&self, _name: &str) {}

    fn progress(&self, _done: usize, _total: usize) {}

    fn note(&self, _text: &str) {}

    /// Warnings are also kept with the results.
    fn warning(&self, _text: &str) {}
}

/// An observer that shows nothing.
pub(crate) struct Silent;

impl Observer for Silent {}

/// What becomes of the fitted model, whose modes and dictionary may be as large as the training set.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ModelGoes {
    /// It is written with the other large results, and then freed.
    ToResults,
    /// It is returned, spread over the ranks.
    ToCaller,
}

pub(crate) struct Hooks<'a> {
    pub observer: &'a dyn Observer,
    /// Asked on every rank between rounds of work. Once it holds on any, the job saves what it can and stops.
    pub stop: &'a dyn Fn() -> bool,
    pub checkpoints: Option<&'a Checkpoints>,
    /// Takes the large results as they are computed.
    pub results: &'a Writer,
    pub model: ModelGoes,
    pub clock: &'a Clock,
    /// Doubts about the machine, to be kept with the results.
    pub warnings: &'a [String],
}

impl<'a> Hooks<'a> {
    /// Hooks that show nothing, never stop and keep no checkpoints.
    pub fn quiet(results: &'a Writer, clock: &'a Clock) -> Self {
        Self {
            observer: &Silent,
            stop: &|| false,
            checkpoints: None,
            results,
            model: ModelGoes::ToCaller,
            clock,
            warnings: &[],
        }
    }
}
