//! The mean snapshot and the variance of each value, in one pass.
//!
//! The pass sums differences from the first snapshot. Those lose no digits to a large mean, and leave a constant
//! channel exactly zero.

use ndarray::{Array1, Array2, s};
use std::ops::Range;

use super::{Block, Pairs, Sweep, Tally};
use crate::error::Result;
use crate::linalg::Scalar;

/// Rows of the tally: the first snapshot, and the sums of the differences from it and of their squares.
const ORIGIN: usize = 0;
const SUM: usize = 1;
const SQUARES: usize = 2;

/// Of this rank's values.
pub(crate) struct Statistics<T> {
    pub mean: Vec<T>,
    pub variance: Vec<f64>,
}

/// The statistics of the newest snapshot of each x in `range`. Collective.
pub(crate) fn statistics<T: Scalar>(
    pairs: &Pairs<T>,
    range: Range<usize>,
    sweep: &dyn Sweep<T>,
) -> Result<Statistics<T>> {
    let distribution = &pairs.distribution;
    let read = |part, block: &mut Block<T>| {
        pairs.read_snapshots(&pairs.record, &pairs.numbering.segments(part), block)
    };

    let mut tallies = [Tally::of_values(3, pairs.own().len(), pairs.record.mask.kept())];
    let mut block = Block::zeros((0, 0));
    let mut origin: Option<Array1<T>> = None;
    sweep.run(distribution, range.clone(), &mut tallies, &mut |round, tallies| {
        let sums = &mut tallies[0].matrix;
        for (_, part) in distribution.blocks(round) {
            if origin.is_none() {
                read(range.start..range.start + 1, &mut block)?;
            }
            let origin = origin.get_or_insert_with(|| block.row(0).to_owned());
            if part.start == range.start {
                sums.row_mut(ORIGIN).assign(origin);
            }
            read(part, &mut block)?;
            add_differences(&block, origin, sums);
        }
        Ok(())
    })?;

    let [tally] = tallies;
    let sums = distribution.pairs.broadcast_matrix(0, Some(tally.matrix));
    Ok(moments(&sums, range.len() as f64))
}

fn add_differences<T: Scalar>(snapshots: &Block<T>, origin: &Array1<T>, sums: &mut Array2<T>) {
    let (mut sum, mut squares) = sums.multi_slice_mut((s![SUM, ..], s![SQUARES, ..]));
    for snapshot in snapshots.rows() {
        ndarray::azip!((sum in &mut sum, squares in &mut squares, &value in snapshot, &origin in origin) {
            *sum += value - origin;
            *squares += T::from_real((value - origin).square());
        });
    }
}

fn moments<T: Scalar>(sums: &Array2<T>, count: f64) -> Statistics<T> {
    let mut statistics = Statistics { mean: Vec::new(), variance: Vec::new() };
    for sums in sums.columns() {
        let offset = sums[SUM].times(1.0 / count);
        let mean = sums[ORIGIN] + offset;
        let variance = sums[SQUARES].real() / count - offset.square();
        // A value that varies only by rounding is constant, and must not be scaled up.
        let varies = variance.sqrt() > 16.0 * f64::EPSILON * mean.magnitude();
        statistics.mean.push(mean);
        statistics.variance.push(if varies { variance } else { 0.0 });
    }
    statistics
}
