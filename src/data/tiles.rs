//! The pieces in which a source is best read, where a rank's own share of each snapshot would be wasteful.

use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Small tiles are sent together up to this many values, so that messages are few.
const ROUND_VALUES: usize = 1 << 18;

/// A tile is one strip of a snapshot's positions, through one layer of consecutive snapshots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tiles {
    /// Where the strips start, and then the number of positions.
    pub cuts: Vec<usize>,
    /// The most snapshots in a layer.
    pub depth: usize,
}

impl Tiles {
    pub fn strips(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.cuts.windows(2).map(|pair| pair[0]..pair[1])
    }

    /// The most values that a rank sends in one round of an exchange.
    pub fn most_sent(&self) -> usize {
        let widest = self.strips().map(|strip| strip.len()).max().unwrap_or(0);
        widest.saturating_mul(self.depth).max(ROUND_VALUES)
    }

    /// Strips and shares do not line up, so a rank may have to receive more than it sends.
    pub fn most_received(&self) -> usize {
        self.most_sent().saturating_mul(2)
    }

    /// The values in a rank's buffers: the tile that it reads, what it sends, and what it receives.
    pub fn buffered_values(&self) -> usize {
        self.most_sent().saturating_mul(2).saturating_add(self.most_received())
    }

    /// The layer that holds a snapshot, where layers start at multiples of the depth.
    pub fn even_layer(&self, snapshot: usize) -> Range<usize> {
        let first = snapshot - snapshot % self.depth;
        first..first + self.depth
    }
}
