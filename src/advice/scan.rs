//! A pass over whole snapshots that reads a bounded number of values, spread evenly over the record.

use ndarray::Array2;
use std::ops::Range;

use crate::comm::blocks;
use crate::data::{Layout, Snapshots};
use crate::error::Result;

/// A read takes about this many values, and up to the larger number where the source prefers long reads.
const BLOCK_VALUES: usize = 1 << 16;
const LARGEST_BLOCK: usize = 1 << 23;
/// However wide a snapshot is, this many blocks are read.
const FEWEST_BLOCKS: usize = 4;

/// One snapshot. A complex value takes two numbers.
pub(super) struct Row<'a> {
    pub trajectory: usize,
    pub snapshot: usize,
    pub numbers: &'a [f64],
}

pub(super) struct Scan {
    /// Each is a trajectory and some of its snapshots.
    blocks: Vec<(usize, Range<usize>)>,
    /// The most consecutive snapshots that are passed over; 0 if the scan sees everything.
    pub unseen: usize,
}

impl Scan {
    /// Plans to read about `budget` values. The first and the last snapshot are always among them.
    pub fn new(layout: &Layout, budget: usize) -> Self {
        let values = layout.values().max(1);
        let preferred = layout.snapshots_per_read.min(LARGEST_BLOCK / values);
        let rows = (BLOCK_VALUES / values).max(preferred).max(1);

        let mut all = Vec::new();
        for (trajectory, &length) in layout.lengths.iter().enumerate() {
            all.extend(blocks(0..length, rows).map(|block| (trajectory, block)));
        }
        let total = layout.lengths.iter().sum::<usize>().saturating_mul(values);
        let every = total.div_ceil(budget).min(all.len() / FEWEST_BLOCKS).max(1);
        let last = all.len().saturating_sub(1);
        let kept = all.into_iter().enumerate().filter(|(k, _)| k % every == 0 || *k == last);
        Self { blocks: kept.map(|(_, block)| block).collect(), unseen: (every - 1) * rows }
    }

    pub fn run(&self, snapshots: &dyn Snapshots, mut visit: impl FnMut(Row)) -> Result<()> {
        let layout = snapshots.layout();
        let width = layout.values() * parts(layout);
        for (trajectory, rows) in &self.blocks {
            let mut block = Array2::zeros((rows.len(), width));
            snapshots.read(*trajectory, rows.clone(), 0..layout.values(), block.view_mut())?;
            for (snapshot, row) in rows.clone().zip(block.rows()) {
                let numbers = row.to_slice().expect("rows are contiguous");
                visit(Row { trajectory: *trajectory, snapshot, numbers });
            }
        }
        Ok(())
    }
}

/// Whether reading any of a snapshot may cost decoding all of it, judged by the room that the reader asks for.
pub(super) fn decodes_whole_snapshots(layout: &Layout) -> bool {
    layout.reader_bytes >= size_of::<f32>() * layout.values()
}

/// The numbers that one value takes.
pub(super) fn parts(layout: &Layout) -> usize {
    if layout.complex { 2 } else { 1 }
}
