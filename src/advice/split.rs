//! Which pairs learn the dictionary, which give the eigenpairs, and which are held out to judge them.
//!
//! The sets follow each other in that order. At least `delay` pairs lie between two, so that they share no
//! snapshot. A cut moves to the start of a trajectory where one is near.

use std::ops::Range;

use crate::spec::settings::Split;

/// The shares of the pairs. The holdout is large because it must span a turn of the slowest mode.
const TRAINING: f64 = 0.25;
const HOLDOUT: f64 = 0.36;
const LARGEST_HOLDOUT: f64 = 0.55;
/// A cut moves by up to this share of the pairs.
const NEAR: f64 = 0.1;
/// No set is of use with fewer pairs.
const FEWEST: usize = 3;

/// The pairs of a record.
#[derive(Clone, Debug)]
pub(super) struct Pairs {
    /// The first pair of each trajectory.
    starts: Vec<usize>,
    pub count: usize,
    gap: usize,
}

/// Ranges of pairs. `train` is empty where nothing is learned, and `holdout` where the record is too short.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sets {
    pub train: Range<usize>,
    pub verify: Range<usize>,
    pub holdout: Range<usize>,
}

impl Sets {
    pub fn as_settings(&self) -> Split {
        let ends = |set: &Range<usize>| (!set.is_empty()).then_some([set.start, set.end]);
        Split {
            train: ends(&self.train),
            verify: ends(&self.verify),
            holdout: ends(&self.holdout),
            ..Split::default()
        }
    }
}

/// What a dictionary and its modes ask of the sets.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Needs {
    /// The functions of the dictionary.
    pub size: usize,
    /// The most pairs worth learning from; 0 for a fixed dictionary.
    pub most_training: usize,
    /// The steps over which the slowest mode of interest is judged.
    pub turn: usize,
}

impl Pairs {
    /// Those of trajectories of these lengths. If the successors are `explicit`, each snapshot makes a pair.
    pub fn along(lengths: &[usize], delay: usize, explicit: bool) -> Self {
        let lost = if explicit { 0 } else { delay };
        let mut pairs = Self { starts: Vec::new(), count: 0, gap: delay };
        for count in lengths.iter().map(|length| length.saturating_sub(lost)).filter(|&count| count > 0) {
            pairs.starts.push(pairs.count);
            pairs.count += count;
        }
        pairs
    }

    /// The first `count` of them, or all.
    pub fn first(mut self, count: usize) -> Self {
        self.count = self.count.min(count);
        self.starts.retain(|&start| start < self.count);
        self
    }

    /// The pairs from `pair` to the end of its trajectory.
    pub fn run_from(&self, pair: usize) -> usize {
        self.starts.iter().copied().find(|&start| start > pair).unwrap_or(self.count) - pair
    }

    fn share(&self, share: f64) -> usize {
        (share * self.count as f64).round() as usize
    }

    /// The start of the trajectory nearest to `pair` if that is near and within `allowed`, and else `pair`.
    fn cut(&self, pair: usize, allowed: Range<usize>) -> usize {
        let near =
            |start: &usize| allowed.contains(start) && start.abs_diff(pair) <= self.share(NEAR).min(pair / 2);
        self.starts.iter().copied().filter(near).min_by_key(|start| start.abs_diff(pair)).unwrap_or(pair)
    }

    /// The sets of a run. `None` if the pairs do not suffice even without a holdout.
    pub fn sets(&self, needs: Needs) -> Option<Sets> {
        // The drift is measured where a turn takes at most three quarters of the holdout.
        let for_turn = (needs.turn * 4).div_ceil(3) + 1;
        let usual = self.share(HOLDOUT);
        self.holding_out(for_turn.clamp(usual, self.share(LARGEST_HOLDOUT)), needs)
            .or_else(|| self.holding_out(usual, needs))
            .or_else(|| self.fitted(self.count, self.gap, needs))
            .or_else(|| self.fitted(self.count, 0, needs))
    }

    /// The sets with about this many pairs held out, if those and the rest suffice.
    fn holding_out(&self, held: usize, needs: Needs) -> Option<Sets> {
        let start = self.cut(self.count - held, 1..self.count);
        if self.count - start < FEWEST {
            return None;
        }
        let sets = self.fitted(start.saturating_sub(self.gap), self.gap, needs)?;
        Some(Sets { holdout: start..self.count, ..sets })
    }

    /// Divides the first `end` pairs between training and verification.
    fn fitted(&self, end: usize, gap: usize, needs: Needs) -> Option<Sets> {
        let fewest_verifying = FEWEST.max(needs.size + 1);
        if needs.most_training == 0 {
            return (end >= fewest_verifying).then_some(Sets { train: 0..0, verify: 0..end, holdout: 0..0 });
        }
        let latest = end.checked_sub(fewest_verifying)?;
        let usual = (TRAINING / (1.0 - HOLDOUT) * end.saturating_sub(gap) as f64).round() as usize;
        let wanted = usual.min(needs.most_training).max(needs.size.min(end / 2)).max(1) + gap;
        let start = self.cut(wanted.min(latest), needs.size + gap + 1..latest + 1);
        (start > gap).then(|| Sets { train: 0..start - gap, verify: start..end, holdout: 0..0 })
    }

    /// The sets of a trial that stays clear of a run's holdout. Its first set both learns and fits, which
    /// leaves it a holdout nearly as long as the run's.
    pub fn rehearsal(&self, run: &Sets, most_training: usize) -> Option<Sets> {
        let end = run.verify.end;
        let start = self.cut(end * 47 / 100 + self.gap / 2, 1..end);
        let fitted = start.checked_sub(self.gap)?;
        let sets = Sets { train: 0..fitted.min(most_training), verify: 0..fitted, holdout: start..end };
        (fitted >= FEWEST && sets.holdout.len() >= FEWEST).then_some(sets)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sets_are_in_order_and_apart() {
        for (length, runs, delay) in (1..200).flat_map(|n| [(n, 1, 1), (n, 1, 7), (n, 3, 2), (n, 11, 1)]) {
            let pairs = Pairs::along(&vec![length; runs], delay, true);
            let Some(sets) = pairs.sets(Needs { size: 2, most_training: 50, turn: 30 }) else {
                assert!(pairs.count < 4);
                continue;
            };
            assert!(!sets.train.is_empty() && sets.train.end <= sets.verify.start && sets.verify.len() >= 3);
            if sets.holdout.is_empty() {
                assert!(pairs.count < 10 + 5 * delay, "{pairs:?}");
            } else {
                assert!(sets.train.end + delay <= sets.verify.start, "{sets:?}");
                assert!(sets.verify.end + delay <= sets.holdout.start && sets.holdout.end == pairs.count);
            }
        }
    }

    #[test]
    fn cuts_fall_between_trajectories() {
        let sets =
            Pairs::along(&[102; 6], 2, false).sets(Needs { size: 5, most_training: 1000, turn: 0 }).unwrap();
        assert_eq!(sets, Sets { train: 0..198, verify: 200..398, holdout: 400..600 });
    }
}
