//! Copying between matrices in any memory order.

use ndarray::{ArrayRef2, ArrayViewMut2, Axis};

/// Rows of a transposition that are copied together, so that both sides stay in cache.
const STRIP: usize = 128;

/// Copies along whichever axis of `to` is contiguous. `assign` always goes along rows, which is slow for columns.
pub(crate) fn copy<V: Copy>(from: &ArrayRef2<V>, mut to: ArrayViewMut2<V>) {
    assert_eq!(from.dim(), to.dim(), "the shapes in a copy");
    let mut from = from.view();
    if to.stride_of(Axis(0)) != 1 {
        from = from.reversed_axes();
        to = to.reversed_axes();
    }
    if let (Some(from), Some(to)) = (from.t().to_slice(), to.view_mut().reversed_axes().into_slice()) {
        return to.copy_from_slice(from);
    }
    let height = if from.stride_of(Axis(0)) == 1 { from.nrows().max(1) } else { STRIP };
    for (mut to, from) in to.axis_chunks_iter_mut(Axis(0), height).zip(from.axis_chunks_iter(Axis(0), height))
    {
        for (mut to, from) in to.columns_mut().into_iter().zip(from.columns()) {
            match (to.as_slice_mut(), from.as_slice()) {
                (Some(to), Some(from)) => to.copy_from_slice(from),
                _ => to.assign(&from),
            }
        }
    }
}
