//! How the pairs and the values of a snapshot are dealt to the ranks.
//!
//! Wide data is split *by values*: each rank reads its share of every snapshot, and partial inner products are
//! summed on the rank that owns a block of pairs. Narrow data is split *by pairs*: each rank reads its own
//! blocks whole. The second is the first with a serial communicator for the values, so one code serves both.

use std::ops::Range;

use crate::comm::{Comm, blocks, share};
use crate::error::Result;

/// Fewer rows than this make a poor matrix product, so with many ranks some own no block.
const LEAST_SHARED_BLOCK: usize = 192;

#[derive(Clone)]
pub(crate) struct Distribution {
    pub world: Comm,
    /// The ranks among which each snapshot is cut.
    pub values: Comm,
    /// The ranks that hold the same values of different pairs.
    pub pairs: Comm,
    pub by_values: bool,
    /// The most pairs that a rank works on at once.
    pub block: usize,
}

/// How the values of a snapshot or a state are spread over the ranks, as far as storing them is concerned.
#[derive(Clone, Copy)]
pub(crate) struct Share<'a> {
    pub distribution: &'a Distribution,
    /// The kept values of a snapshot: all of them, and this rank's.
    pub kept: usize,
    pub own: usize,
    /// The snapshots in a state.
    pub delay: usize,
}

impl Distribution {
    pub fn new(world: &Comm, by_values: bool, block: usize) -> Self {
        let values = if by_values { world.clone() } else { Comm::serial() };
        let pairs = if by_values { Comm::serial() } else { world.clone() };
        Self { world: world.clone(), values, pairs, by_values, block: block.max(1) }
    }

    /// Whether states of `values` × `delay` numbers are better split by values, given the training pairs.
    pub fn prefers_values(values: usize, delay: usize, training: usize, ranks: usize) -> bool {
        let state = values.saturating_mul(delay);
        training > 0 && state > training && (values >= 64 * ranks || state.saturating_mul(training) > 1 << 23)
    }

    /// The pairs in a block of a pass over so many `pairs`, as a model for the plan.
    pub fn typical_block(pairs: f64, ranks: f64, most: usize, by_values: bool) -> f64 {
        let least = if by_values { pairs.min(LEAST_SHARED_BLOCK as f64) } else { 1.0 };
        (pairs / ranks).ceil().max(least).min(most as f64)
    }

    /// This rank's part of `count` values.
    pub fn own(&self, count: usize) -> Range<usize> {
        share(count, self.values.size(), self.values.rank())
    }

    /// Cuts pairs into equal rounds, each of at most one block a rank.
    pub fn rounds(&self, pairs: Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
        let first = pairs.start;
        let count = pairs.len();
        let rounds = count.div_ceil(self.block * self.world.size());
        (0..rounds)
            .map(move |round| share(count, rounds, round))
            .map(move |part| first + part.start..first + part.end)
    }

    /// The blocks of a round that this rank reads, each with its owner among `self.values`.
    pub fn blocks(&self, round: Range<usize>) -> Vec<(usize, Range<usize>)> {
        let even = round.len().div_ceil(self.world.size());
        if self.by_values {
            blocks(round, even.max(LEAST_SHARED_BLOCK.min(self.block))).enumerate().collect()
        } else {
            blocks(round, even).nth(self.world.rank()).map(|block| (0, block)).into_iter().collect()
        }
    }

    /// Does `work` on one set of ranks that together hold every value: all of them, or rank 0 alone. Collective.
    pub fn on_one_copy<V>(&self, work: impl FnOnce() -> Result<V>) -> Result<Option<V>> {
        self.pairs.on_root(work)
    }
}
