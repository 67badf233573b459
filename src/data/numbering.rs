//! The numbers of the pairs, which run on through the trajectories.
//!
//! Along a trajectory y is the next x, so a block of m pairs has m + 1 states. No pair and no delay window crosses
//! from one trajectory to the next.

use std::ops::Range;

/// Consecutive pairs of one trajectory.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Segment {
    pub trajectory: usize,
    /// The newest snapshot of each x.
    pub snapshots: Range<usize>,
}

impl Segment {
    pub fn len(&self) -> usize {
        self.snapshots.len()
    }

    /// Other snapshots of the same trajectory.
    pub fn with(&self, snapshots: Range<usize>) -> Self {
        Self { trajectory: self.trajectory, snapshots }
    }

    /// The first x alone.
    pub fn first_x(&self) -> Self {
        self.with(self.snapshots.start..self.snapshots.start + 1)
    }

    /// The last y, which is the only one that is not also an x.
    pub fn last_y(&self) -> Self {
        self.with(self.snapshots.end..self.snapshots.end + 1)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Numbering {
    /// The first pair of each trajectory, and then the number of pairs.
    firsts: Vec<usize>,
    /// The snapshots in a state.
    pub delay: usize,
    /// Records that hold y explicitly: none along trajectories, and two for a stochastic system.
    pub explicit: usize,
}

impl Numbering {
    pub fn new(lengths: &[usize], delay: usize, explicit: usize) -> Self {
        let mut firsts = vec![0];
        let mut pairs = 0;
        for &length in lengths {
            pairs += if explicit > 0 { length } else { length.saturating_sub(delay) };
            firsts.push(pairs);
        }
        Self { firsts, delay, explicit }
    }

    /// Numbers the snapshots themselves.
    pub fn of_snapshots(lengths: &[usize]) -> Self {
        Self::new(lengths, 1, 1)
    }

    pub fn trajectories(&self) -> usize {
        self.firsts.len() - 1
    }

    pub fn count(&self) -> usize {
        self.firsts[self.trajectories()]
    }

    /// The pairs of these trajectories.
    pub fn of_trajectories(&self, trajectories: Range<usize>) -> Range<usize> {
        self.firsts[trajectories.start]..self.firsts[trajectories.end]
    }

    /// Cuts a range of pairs where trajectories end.
    pub fn segments(&self, pairs: Range<usize>) -> Vec<Segment> {
        let first_touched = self.firsts.partition_point(|&first| first <= pairs.start) - 1;
        let mut segments = Vec::new();
        for trajectory in first_touched..self.trajectories() {
            let whole = self.of_trajectories(trajectory..trajectory + 1);
            if whole.start >= pairs.end {
                break;
            }
            let snapshot = |pair: usize| pair.clamp(whole.start, whole.end) - whole.start + self.delay - 1;
            let snapshots = snapshot(pairs.start)..snapshot(pairs.end);
            if !snapshots.is_empty() {
                segments.push(Segment { trajectory, snapshots });
            }
        }
        segments
    }

    /// For each sample of y, the row of a block of these pairs that holds each pair's y.
    pub fn successors(&self, pairs: Range<usize>) -> Vec<Vec<usize>> {
        let count = pairs.len();
        if self.explicit > 0 {
            let rows_of = |sample: usize| (sample * count..(sample + 1) * count).collect();
            return (1..=self.explicit).map(rows_of).collect();
        }
        let mut rows = Vec::with_capacity(count);
        for (number, segment) in self.segments(pairs).iter().enumerate() {
            rows.extend(rows.len() + 1..rows.len() + segment.len());
            rows.push(count + number);
        }
        vec![rows]
    }
}
