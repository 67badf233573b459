//! Matrices in memory: copying between any orders, and the pages of large buffers.

use ndarray::{ArrayRef2, ArrayViewMut2, Axis};

/// Rows of a transposition that are copied together, so that both sides stay in cache.
const STRIP: usize = 128;

/// Copies along whichever axis of `to` is contiguous. `assign` always goes along rows, which is slow for columns.
pub(crate) fn copy<V: Copy>(from: &ArrayRef2<V>, mut to: ArrayViewMut2<V>) {
    assert_eq!(from.dim(), to.dim(), "the shapes in a copy");
    let mut from = from.view();
    if to.stride_of(Axis(0)) != 1 {
        (from, to) = (from.reversed_axes(), to.reversed_axes());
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

/// Asks for huge pages under a large buffer that will be filled, which saves most of its page faults.
#[allow(unsafe_code, unused_variables)]
pub(crate) fn prefer_huge_pages<V: bytemuck::Pod>(buffer: &mut [V]) {
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(buffer);
        let first = bytes.as_ptr().align_offset(HUGE_PAGE);
        if let Some(aligned) = bytes.get_mut(first..).filter(|aligned| aligned.len() >= 4 * HUGE_PAGE) {
            // SAFETY: the range lies within the borrowed buffer, and this advice changes none of its content.
            unsafe {
                libc::madvise(
                    aligned.as_mut_ptr().cast(),
                    aligned.len() / HUGE_PAGE * HUGE_PAGE,
                    libc::MADV_HUGEPAGE,
                )
            };
        }
    }
}
