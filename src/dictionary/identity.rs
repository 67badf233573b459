//! The identity dictionary: the values of the state themselves.

use ndarray::Array2;
use std::sync::Arc;

use super::{Contents, Dimensions, Entry, Footprint, Kind, Needs, Part, SharedPart, States, Training};
use crate::comm::Comm;
use crate::error::Result;
use crate::linalg::{Scalar, column_major};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Identity;

/// The keys of released checkpoints have it as a bare word.
impl serde::Serialize for Identity {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str("Identity")
    }
}

impl Kind for Identity {
    const NAME: &'static str = "identity";
    const KEYS: &'static [&'static str] = &[];
    const HOW_TO_SHRINK: &'static str =
        "an identity dictionary has a function for each value, so use kind = \"dmd\" with a size";

    fn from_entry(_: &mut Entry) -> Result<Self> {
        Ok(Self)
    }

    fn asked(&self) -> Option<usize> {
        None
    }

    fn needs(&self) -> Needs {
        Needs { whole_states: true, ..Needs::default() }
    }

    fn footprint(&self, dimensions: &Dimensions) -> Footprint {
        Footprint { functions: dimensions.state, ..Footprint::default() }
    }

    fn learn<T: Scalar>(&self, training: &mut Training<T>) -> Result<Option<SharedPart<T>>> {
        Ok(Some(Arc::new(Values(training.pairs.state_size()))))
    }

    fn restore<T: Scalar>(_: Contents<T>, state_size: usize, _: &Comm) -> Result<SharedPart<T>> {
        Ok(Arc::new(Values(state_size)))
    }
}

/// This many values.
struct Values(usize);

impl<T: Scalar> Part<T> for Values {
    fn size(&self) -> usize {
        self.0
    }

    fn gather(&self, states: States<T>) -> Option<Array2<T>> {
        Some(column_major(&states.own))
    }

    fn finish(&self, gathered: Array2<T>) -> Result<Array2<T>> {
        Ok(gathered)
    }

    fn contents(&self) -> Contents<'_, T> {
        Contents::new(serde_json::json!({ "kind": Identity::NAME }))
    }
}
