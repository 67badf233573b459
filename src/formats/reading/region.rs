//! Boxes of an array, and where in the output their values go.

use std::ops::Range;

/// The indices taken along one axis. Each step along it moves the output by `rows` and `columns`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::formats) struct Run {
    pub first: usize,
    pub count: usize,
    pub step: usize,
    pub rows: usize,
    pub columns: usize,
}

/// The part of a [`Run`] in one block.
#[derive(Clone, Copy)]
pub(in crate::formats) struct Cut {
    pub block: usize,
    /// The number of indices in earlier blocks.
    pub before: usize,
    /// Counts from the start of the block.
    pub run: Run,
}

impl Run {
    pub fn single(index: usize) -> Self {
        Self { first: index, count: 1, step: 1, rows: 0, columns: 0 }
    }

    /// Cuts the run where blocks of this extent end.
    pub fn cut(self, extent: usize) -> impl Iterator<Item = Cut> {
        let mut done = 0;
        std::iter::from_fn(move || {
            if done == self.count {
                return None;
            }
            let index = self.first + done * self.step;
            let first = index % extent;
            let count = (extent - first).div_ceil(self.step).min(self.count - done);
            let cut = Cut { block: index / extent, before: done, run: Run { first, count, ..self } };
            done += count;
            Some(cut)
        })
    }
}

/// A box with a run for each axis, whose first value goes to `row` and `column`.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::formats) struct Region {
    pub runs: Vec<Run>,
    pub row: usize,
    pub column: usize,
}

impl Region {
    /// The boxes that make up a range of positions in the row-major flattening of some `axes`, each
    /// given with its length. The runs of the other axes are kept. A value takes `width` columns.
    pub fn covering(&self, axes: &[(usize, usize)], values: Range<usize>, width: usize) -> Vec<Region> {
        let mut regions = Vec::new();
        let mut at = values.start;
        while at < values.end {
            let mut region = self.clone();
            region.column += (at - values.start) * width;

            // From the last axis up: take whole axes while they fit, then part of one.
            let mut inner = 1;
            let mut taken = 1;
            let mut whole = true;
            for &(axis, length) in axes.iter().rev() {
                let first = at / inner % length;
                let count = if whole { (length - first).min((values.end - at) / inner).max(1) } else { 1 };
                region.runs[axis] = Run { first, count, step: 1, rows: 0, columns: inner * width };
                whole &= count == length;
                taken *= count;
                inner *= length;
            }
            regions.push(region);
            at += taken;
        }
        regions
    }
}

/// Steps through all indices below `counts`, the first fastest. False once it has wrapped around.
pub(super) fn advance(index: &mut [usize], counts: &[usize]) -> bool {
    for (index, &count) in index.iter_mut().zip(counts) {
        *index += 1;
        if *index < count {
            return true;
        }
        *index = 0;
    }
    false
}
