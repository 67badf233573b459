//! Making one rank's error every rank's, so that none is left waiting for a rank that has given up.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Comm;
use crate::error::{Error, Result};

impl Comm {
    /// Turns one rank's error into every rank's. The lowest rank wins. Collective.
    pub(crate) fn agree<V>(&self, outcome: Result<V>) -> Result<V> {
        self.agree_earliest(outcome.map_err(|error| ((), error)))
    }

    /// The same for errors that come with a position: the least position wins. Collective.
    pub(crate) fn agree_earliest<V, K>(&self, outcome: Result<V, (K, Error)>) -> Result<V>
    where
        K: Ord + Copy + Serialize + DeserializeOwned,
    {
        if !self.any(outcome.is_err()) {
            return outcome.map_err(|(_, error)| error);
        }
        let positions = self.all_gather(outcome.as_ref().err().map(|(position, _)| *position));
        let failed = (0..self.size).filter(|&rank| positions[rank].is_some());
        let earliest = failed.min_by_key(|&rank| positions[rank]).expect("some rank failed");
        Err(self.broadcast_value(earliest, outcome.err().map(|(_, error)| error)))
    }

    /// Does `work` on rank 0 while the others rest. All see its error; only rank 0 has its value. Collective.
    pub(crate) fn on_root<V>(&self, work: impl FnOnce() -> Result<V>) -> Result<Option<V>> {
        let outcome = if self.is_root() { work().map(Some) } else { Ok(None) };
        self.agree(outcome)
    }

    /// Does `work` on rank 0, and gives every rank its value or its error. Collective.
    pub(crate) fn shared<V: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce() -> Result<V>,
    ) -> Result<V> {
        Ok(self.broadcast_value(0, self.on_root(work)?))
    }
}
