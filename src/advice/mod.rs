//! A first analysis, from a look at the data: what `resdmd init` writes, and what `resdmd.fit` does unasked.
//!
//! The advice has two halves. [`Reading::guess`] decides how to read some files. [`Advice::choose_analysis`] decides
//! what to compute from any open snapshots, by running the engine on a small sample. Each setting comes with its
//! reason, and whatever the evidence leaves open becomes a doubt. `docs/init.md` lists the decisions.
//!
//! Nothing here is collective.

mod analysis;
mod course;
mod findings;
mod gaps;
mod outputs;
mod reading;
mod rounding;
mod sample;
mod scan;
mod search;
mod sizes;
mod split;
mod trial;
mod tuning;

use crate::spec::Settings;
pub(crate) use reading::{Reading, Request};

#[derive(Clone, Debug, Default)]
pub(crate) struct Advice {
    pub settings: Settings,
    /// One for each setting that the adviser made.
    pub reasons: Vec<Reason>,
    /// Guesses that can change the answer, each with the key that overrules it.
    pub doubts: Vec<String>,
    /// Whether the user chose the delay, or the range and the stride, although they have their default values.
    pub keeps_delay: bool,
    pub keeps_window: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Reason {
    /// A dotted key such as `data.delay`, or the name of a whole section.
    pub key: &'static str,
    /// Empty where the setting speaks for itself.
    pub text: String,
}

impl Advice {
    /// Starts from what the user has set already.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub fn given(settings: Settings) -> Self {
        Self { settings, ..Self::default() }
    }

    pub fn reason(&self, key: &str) -> Option<&str> {
        self.reasons.iter().find(|reason| reason.key == key).map(|reason| reason.text.as_str())
    }

    /// Records that a setting was made, and why.
    fn explain(&mut self, key: &'static str, text: impl Into<String>) {
        self.reasons.retain(|reason| reason.key != key);
        self.reasons.push(Reason { key, text: text.into() });
    }

    fn doubt(&mut self, text: impl Into<String>) {
        self.doubts.push(text.into());
    }
}
