//! One entry of a dictionary as the user gave it, with the keys of every kind.

use serde::{Deserialize, Serialize};

use super::{Custom, KernelSelection, Kind};
use crate::error::{Error, Result, input_error, require};
use crate::list::List;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a section of keys")]
pub(crate) struct Entry {
    pub kind: Option<String>,
    pub size: Option<usize>,
    pub kernel: Option<KernelName>,
    pub degree: Option<u32>,
    pub gamma: Option<f64>,
    pub selection: Option<KernelSelection>,
    pub period: Option<List<f64>>,
    pub pod: Option<usize>,
    pub seed: Option<u64>,
    /// The user's own functions, which no file can hold.
    #[serde(skip)]
    pub custom: Option<Custom>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum KernelName {
    #[default]
    Laplacian,
    Gaussian,
    Lorentzian,
    Polynomial,
    Linear,
    ThinPlate,
}

impl Entry {
    /// An entry of this kind with no other keys.
    pub fn of(kind: &str) -> Self {
        Self { kind: Some(kind.into()), ..Self::default() }
    }

    pub fn sized(kind: &str, size: usize) -> Self {
        Self { size: Some(size), ..Self::of(kind) }
    }

    /// The size, for a kind that needs one.
    pub(super) fn required_size(&self) -> Result<usize> {
        let Some(size) = self.size else {
            return Err(input_error!("a learned dictionary needs a size, its number of functions"));
        };
        require!(size >= 1, "a dictionary's size must be at least 1");
        Ok(size)
    }

    pub(super) fn refuse_other_keys(&self, kind: &str, allowed: &[&str]) -> Result<()> {
        let keys = serde_json::to_value(self).unwrap_or_default();
        for (key, value) in keys.as_object().into_iter().flatten() {
            let takes = if allowed.is_empty() { "no keys".into() } else { allowed.join(", ") };
            require!(
                value.is_null() || key == "kind" || allowed.contains(&key.as_str()),
                "a dictionary of kind = {kind:?} has no {key} (it takes {takes}); remove that, or choose another kind"
            );
        }
        Ok(())
    }

    pub(super) fn unknown_kind(&self, names: &[&str]) -> Error {
        let offered: Vec<String> =
            names.iter().filter(|&&name| name != Custom::NAME).map(|name| format!("{name:?}")).collect();
        let offered = offered.join(", ");
        match &self.kind {
            Some(kind) => input_error!("there is no dictionary of kind = {kind:?}; give one of {offered}"),
            None => input_error!("a dictionary has no kind; give one of {offered}"),
        }
    }
}
