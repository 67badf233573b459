//! Values that are left out of every snapshot, such as land, a solid body or sea ice.

use ndarray::{Array2, ArrayRef2, s};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Which positions of a snapshot are kept. The kept values are numbered without gaps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mask {
    runs: Vec<Range<usize>>,
    /// The number of the first value of each run, and then the number of kept values.
    firsts: Vec<usize>,
    positions: usize,
}

impl Mask {
    /// `runs` are the rising ranges of kept positions.
    pub fn new(runs: Vec<Range<usize>>, positions: usize) -> Self {
        let mut firsts = vec![0];
        for (number, run) in runs.iter().enumerate() {
            firsts.push(firsts[number] + run.len());
        }
        Self { runs, firsts, positions }
    }

    pub fn none(positions: usize) -> Self {
        Self::new(std::iter::once(0..positions).collect(), positions)
    }

    pub fn from_flags(kept: impl IntoIterator<Item = bool>) -> Self {
        let mut runs: Vec<Range<usize>> = Vec::new();
        let mut positions = 0;
        for keep in kept {
            match runs.last_mut() {
                Some(run) if keep && run.end == positions => run.end += 1,
                _ if keep => runs.push(positions..positions + 1),
                _ => {}
            }
            positions += 1;
        }
        Self::new(runs, positions)
    }

    pub fn runs(&self) -> &[Range<usize>] {
        &self.runs
    }

    pub fn kept(&self) -> usize {
        self.firsts[self.runs.len()]
    }

    pub fn positions(&self) -> usize {
        self.positions
    }

    pub fn keeps(&self, position: usize) -> bool {
        self.runs
            .get(self.runs.partition_point(|run| run.end <= position))
            .is_some_and(|run| run.contains(&position))
    }

    /// The position of a kept value.
    pub fn position(&self, value: usize) -> usize {
        let run = self.firsts.partition_point(|&first| first <= value) - 1;
        self.runs.get(run).map_or(self.positions, |range| range.start + value - self.firsts[run])
    }

    /// The number of kept values before a position, which for a kept position is the number of its value.
    pub fn kept_before(&self, position: usize) -> usize {
        let run = self.runs.partition_point(|run| run.end <= position);
        self.firsts[run] + self.runs.get(run).map_or(0, |run| position.saturating_sub(run.start))
    }

    /// The mask of a part of the snapshot.
    pub fn within(&self, span: Range<usize>) -> Self {
        Self::new(self.runs_in(span.clone()), span.len())
    }

    /// Joins the masks of consecutive parts of a snapshot.
    pub fn join(parts: &[Self]) -> Self {
        Self::from_flags(
            parts.iter().flat_map(|part| (0..part.positions).map(|position| part.keeps(position))),
        )
    }

    /// The positions that hold these kept values. The spans of adjacent ranges leave no position out.
    pub fn span(&self, values: Range<usize>) -> Range<usize> {
        let edge = |value| if value == 0 { 0 } else { self.position(value) };
        edge(values.start)..edge(values.end)
    }

    /// The runs of kept positions within `span`, counted from its start.
    pub fn runs_in(&self, span: Range<usize>) -> Vec<Range<usize>> {
        let first = self.runs.partition_point(|run| run.end <= span.start);
        let inside = self.runs[first..].iter().take_while(|run| run.start < span.end);
        inside.map(|run| run.start.max(span.start) - span.start..run.end.min(span.end) - span.start).collect()
    }

    /// Spreads rows of kept values over whole snapshots, with `missing` elsewhere.
    pub fn restore<V: Copy>(&self, kept: Array2<V>, missing: V) -> Array2<V> {
        if self.kept() == self.positions {
            return kept;
        }
        let mut whole = Array2::from_elem((kept.nrows(), self.positions), missing);
        for (run, first) in self.runs.iter().zip(&self.firsts) {
            whole.slice_mut(s![.., run.clone()]).assign(&kept.slice(s![.., *first..first + run.len()]));
        }
        whole
    }

    /// The kept values of whole snapshots.
    pub fn apply<V: Copy>(&self, whole: &ArrayRef2<V>) -> Array2<V> {
        let positions: Vec<usize> = self.runs.iter().cloned().flatten().collect();
        Array2::from_shape_fn((whole.nrows(), positions.len()), |(row, value)| whole[[row, positions[value]]])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::share;

    #[test]
    fn every_mask_of_eight_positions_is_consistent() {
        for bits in 1..256_u32 {
            let flags: Vec<bool> = (0..8).map(|k| bits >> k & 1 == 1).collect();
            let mask = Mask::from_flags(flags.clone());
            let kept: Vec<usize> = (0..8).filter(|&k| flags[k]).collect();
            assert!((0..8).all(|k| mask.keeps(k) == flags[k]));
            assert!((0..=8).all(|k| mask.kept_before(k) == kept.partition_point(|&position| position < k)));
            assert_eq!(Mask::join(&[mask.within(0..3), mask.within(3..8)]), mask);
            assert!((0..mask.kept()).map(|value| mask.position(value)).eq(kept.iter().copied()));
            let spans = (0..3).map(|rank| mask.span(share(mask.kept(), 3, rank)));
            assert!(spans.clone().flatten().eq(0..8));
            let found = spans.flat_map(|span| {
                mask.runs_in(span.clone()).into_iter().flatten().map(move |k| k + span.start)
            });
            assert!(found.eq(kept.iter().copied()));
            let whole = Array2::from_shape_fn((1, 8), |(_, k)| if flags[k] { k } else { 99 });
            assert_eq!(mask.restore(mask.apply(&whole), 99), whole);
        }
    }
}
