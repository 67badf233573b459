//! Which pairs train the dictionary, verify the spectrum, judge the eigenpairs and test forecasts.

use std::ops::Range;

use crate::error::{Result, require};

/// The paper's largest training set; kernel dictionaries cost its cube.
const MOST_DEFAULT_TRAINING: usize = 2000;

/// The ranges of pairs that the user chose.
#[derive(Clone, Debug, Default)]
pub(crate) struct GivenSplit {
    pub train: Option<Range<usize>>,
    pub verify: Option<Range<usize>>,
    pub holdout: Option<Range<usize>>,
    pub test: Option<Range<usize>>,
}

/// Ranges of pairs. A set that is not used is empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Split {
    pub train: Range<usize>,
    pub verify: Range<usize>,
    pub holdout: Range<usize>,
    pub test: Range<usize>,
}

impl GivenSplit {
    fn check(&self, pairs: usize) -> Result<()> {
        let sets = [
            ("train", &self.train),
            ("verify", &self.verify),
            ("holdout", &self.holdout),
            ("test", &self.test),
        ];
        for (name, range) in sets {
            let Some(Range { start, end }) = range else { continue };
            require!(start < end, "split.{name} holds no pairs; give [first, end) with first < end");
            require!(
                *end <= pairs,
                "split.{name} ends at pair {end}, but the data has {pairs} pairs; end it at {pairs} or before"
            );
        }

        let Some(holdout) = &self.holdout else { return Ok(()) };
        require!(
            holdout.len() >= 2,
            "split.holdout has one pair, from which no bound follows; hold out more"
        );
        for (name, fitted) in [("train", &self.train), ("verify", &self.verify)] {
            let shared = fitted.as_ref().map_or(0, |fitted| overlap(fitted, holdout));
            require!(
                shared == 0,
                "split.holdout shares {shared} pairs with split.{name}, but it must judge the fit on pairs that the fit never \
                 saw; make them disjoint"
            );
        }
        Ok(())
    }
}

impl Split {
    /// Checks the ranges given and fills in the others. Only a `learned` dictionary needs training pairs.
    pub fn new(pairs: usize, given: GivenSplit, learned: bool) -> Result<Self> {
        given.check(pairs)?;
        let holdout = given.holdout.unwrap_or_default();
        let test = given.test.unwrap_or_default();
        let free = longest_free(0..pairs, &[&holdout, &test]);

        let train = match (given.train, &given.verify) {
            (Some(train), _) => train,
            (None, _) if !learned => 0..0,
            (None, Some(verify)) => default_training(longest_free(free.clone(), &[verify])),
            (None, None) => default_training(free.start..free.start + free.len() / 3),
        };
        let verify = match given.verify {
            Some(verify) => verify,
            None if learned => longest_free(free, &[&train]),
            None => free,
        };

        require!(
            !(verify.is_empty() || learned && train.is_empty()),
            "too few pairs: of {pairs}, none is left for {}. Give more snapshots, or set split.train and split.verify; \
             spectrum.residual = \"dual\" needs only one set",
            if verify.is_empty() { "verification" } else { "training" }
        );
        Ok(Self { train, verify, holdout, test })
    }

    /// The pairs whose mean snapshot is removed.
    pub fn reference(&self) -> Range<usize> {
        if self.train.is_empty() { self.verify.clone() } else { self.train.clone() }
    }
}

/// The number of pairs in both ranges.
pub(crate) fn overlap(a: &Range<usize>, b: &Range<usize>) -> usize {
    a.end.min(b.end).saturating_sub(a.start.max(b.start))
}

fn default_training(available: Range<usize>) -> Range<usize> {
    available.start..available.end.min(available.start + MOST_DEFAULT_TRAINING)
}

/// The longest part of `whole` that touches none of the ranges `taken`; the last of them if several are as long.
fn longest_free(whole: Range<usize>, taken: &[&Range<usize>]) -> Range<usize> {
    let Some((first, others)) = taken.split_first() else { return whole };
    let inside = |pair: usize| pair.clamp(whole.start, whole.end);
    let before = longest_free(whole.start..inside(first.start), others);
    let after = longest_free(inside(first.end)..whole.end, others);
    if before.len() > after.len() { before } else { after }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fitted(pairs: usize, given: GivenSplit, learned: bool) -> Result<[Range<usize>; 2]> {
        Split::new(pairs, given, learned).map(|split| [split.train, split.verify])
    }

    #[test]
    fn defaults_fill_what_is_left() {
        let none = GivenSplit::default;
        assert_eq!(fitted(90, none(), true), Ok([0..30, 30..90]));
        assert_eq!(fitted(9000, none(), true), Ok([0..2000, 2000..9000]));
        assert_eq!(fitted(100, GivenSplit { test: Some(90..100), ..none() }, true), Ok([0..30, 30..90]));
        assert_eq!(fitted(100, GivenSplit { train: Some(70..100), ..none() }, true), Ok([70..100, 0..70]));
        assert_eq!(fitted(100, GivenSplit { verify: Some(40..100), ..none() }, true), Ok([0..40, 40..100]));
        assert_eq!(fitted(100, GivenSplit { test: Some(0..10), ..none() }, false), Ok([0..0, 10..100]));
        let both = GivenSplit { holdout: Some(60..80), test: Some(5..15), ..none() };
        assert_eq!(fitted(100, both, true), Ok([15..30, 30..60]));
    }

    #[test]
    fn impossible_sets_are_refused() {
        let none = GivenSplit::default;
        assert!(fitted(2, none(), true).is_err());
        assert!(fitted(10, GivenSplit { train: Some(0..10), ..none() }, true).is_err());
        assert!(fitted(10, GivenSplit { verify: Some(5..11), ..none() }, false).is_err());
        assert!(
            fitted(10, GivenSplit { verify: Some(0..6), holdout: Some(5..10), ..none() }, false).is_err()
        );
    }
}
