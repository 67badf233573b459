//! A cache that is limited by the total weight of its entries, and forgets what was used longest ago.

use lru::LruCache;
use std::hash::Hash;

use crate::error::Result;

pub(super) struct Recent<K, V> {
    capacity: usize,
    weight: usize,
    entries: LruCache<K, Weighed<V>>,
}

struct Weighed<V> {
    value: V,
    weight: usize,
}

impl<K: Eq + Hash, V> Recent<K, V> {
    /// It keeps entries up to a total weight of `capacity`, and always the latest.
    pub fn new(capacity: usize) -> Self {
        Self { capacity, weight: 0, entries: LruCache::unbounded() }
    }

    /// The value of `key`. If it must be made, `make` may reuse one that was forgotten to make room.
    pub fn get(&mut self, key: K, weight: usize, make: impl FnOnce(Option<V>) -> Result<V>) -> Result<&V> {
        if !self.entries.promote(&key) {
            let value = make(self.make_room(weight))?;
            self.entries.put(key, Weighed { value, weight });
            self.weight += weight;
        }
        let (_, latest) = self.entries.peek_mru().expect("an entry was just used");
        Ok(&latest.value)
    }

    /// Returns the last value that had to go.
    fn make_room(&mut self, weight: usize) -> Option<V> {
        let mut spare = None;
        while self.weight + weight > self.capacity
            && let Some((_, oldest)) = self.entries.pop_lru()
        {
            self.weight -= oldest.weight;
            spare = Some(oldest.value);
        }
        spare
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_entry_used_longest_ago_makes_room() {
        let mut cache = Recent::new(5);
        let mut made = String::new();
        for key in "abacab".chars() {
            let make = |_| {
                made.push(key);
                Ok(key)
            };
            assert_eq!(cache.get(key, 2, make), Ok(&key));
        }
        assert_eq!(made, "abcb");
    }
}
