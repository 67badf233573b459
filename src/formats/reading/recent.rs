//! A cache that forgets what was used longest ago.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;

use crate::error::Result;

pub(super) struct Recent<K, V> {
    capacity: usize,
    weight: usize,
    clock: u64,
    /// Each value with its last use and its weight.
    entries: HashMap<K, (V, u64, usize)>,
    by_use: BTreeMap<u64, K>,
}

impl<K: Clone + Eq + Hash, V> Recent<K, V> {
    /// It keeps entries up to a total weight of `capacity`, and always the latest.
    pub fn new(capacity: usize) -> Self {
        Self { capacity, weight: 0, clock: 0, entries: HashMap::new(), by_use: BTreeMap::new() }
    }

    /// The value of `key`. If it must be made, `make` may reuse one that was forgotten to make room.
    pub fn get(&mut self, key: K, weight: usize, make: impl FnOnce(Option<V>) -> Result<V>) -> Result<&V> {
        self.clock += 1;
        if let Some((_, used, _)) = self.entries.get_mut(&key) {
            self.by_use.remove(&std::mem::replace(used, self.clock));
        } else {
            let mut spare = None;
            while self.weight + weight > self.capacity
                && let Some((_, oldest)) = self.by_use.pop_first()
                && let Some((value, _, freed)) = self.entries.remove(&oldest)
            {
                self.weight -= freed;
                spare = Some(value);
            }
            self.entries.insert(key.clone(), (make(spare)?, self.clock, weight));
            self.weight += weight;
        }
        self.by_use.insert(self.clock, key.clone());
        Ok(&self.entries[&key].0)
    }
}
