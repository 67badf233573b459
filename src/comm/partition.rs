//! Cutting a range of indices among ranks or into blocks.

use std::ops::Range;

/// Part `part` of `0..count` cut into `parts` nearly equal ranges. It may be empty.
pub(crate) fn share(count: usize, parts: usize, part: usize) -> Range<usize> {
    let edge = |k: usize| k * (count / parts) + k.min(count % parts);
    edge(part)..edge(part + 1)
}

/// Consecutive ranges of at most `length` that cover `range`.
pub(crate) fn blocks(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    let (end, length) = (range.end, length.max(1));
    range.step_by(length).map(move |first| first..end.min(first.saturating_add(length)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_and_blocks_cover_each_index_once() {
        for count in 0..40 {
            for parts in 1..10 {
                assert!((0..parts).flat_map(|part| share(count, parts, part)).eq(0..count));
                assert!((0..parts).all(|part| share(count, parts, part).len().abs_diff(count / parts) <= 1));
                assert!(blocks(3..3 + count, parts).flatten().eq(3..3 + count));
            }
        }
    }
}
