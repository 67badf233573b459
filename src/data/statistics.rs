//! The mean snapshot and the variance of each value, in one pass.

use ndarray::Array2;
use std::ops::Range;

use super::{Block, Pairs, Sweep, Tally};
use crate::error::Result;
use crate::linalg::Scalar;

/// The mean and the variance of this rank's values, over the newest snapshot of each x. Collective.
pub(crate) fn statistics<T: Scalar>(
    pairs: &Pairs<T>,
    range: Range<usize>,
    sweep: &dyn Sweep<T>,
) -> Result<(Vec<T>, Vec<f64>)> {
    let (distribution, kept) = (&pairs.distribution, pairs.record.mask.kept());
    // Rows: the first snapshot, and the sums of the differences from it and of their squares. Differences
    // lose no digits to a large mean, and leave a constant channel exactly zero.
    let mut tallies = [Tally::of_values(3, kept, distribution)];
    let (mut block, mut origin) = (Block::zeros((0, 0)), None::<Array2<T>>);
    sweep.run(distribution, range.clone(), &mut tallies, &mut |round, tallies| {
        for (_, part) in distribution.blocks(round) {
            if origin.is_none() {
                pairs.read_snapshots(&pairs.record, &pairs.numbering.segments(range.start..range.start + 1), &mut block)?;
            }
            let origin = origin.get_or_insert_with(|| block.clone()).row(0);
            pairs.read_snapshots(&pairs.record, &pairs.numbering.segments(part.clone()), &mut block)?;
            let (mut first, mut sum, mut squares) =
                tallies[0].matrix.multi_slice_mut((ndarray::s![0, ..], ndarray::s![1, ..], ndarray::s![2, ..]));
            if part.start == range.start {
                first.assign(&origin);
            }
            for snapshot in block.rows() {
                ndarray::azip!((sum in &mut sum, squares in &mut squares, &value in snapshot, &origin in origin) {
                    *sum += value - origin;
                    *squares += T::from_real((value - origin).square());
                });
            }
        }
        Ok(())
    })?;
    let [Tally { matrix, .. }] = tallies;
    let sums = distribution.pairs.broadcast_matrix(0, Some(matrix));
    let count = range.len() as f64;
    let moments = sums.columns().into_iter().map(|sums| {
        let offset = sums[1].times(1.0 / count);
        let (mean, variance) = (sums[0] + offset, sums[2].real() / count - offset.square());
        // A value that varies only by rounding is constant, and must not be scaled up.
        (mean, if variance.sqrt() > 16.0 * f64::EPSILON * mean.magnitude() { variance } else { 0.0 })
    });
    Ok(moments.unzip())
}
