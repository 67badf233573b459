//! Which pairs train the dictionary, which verify the spectrum, and which test forecasts.

use std::ops::Range;

use crate::error::{Result, require};

/// The paper's largest training set; kernel dictionaries cost its cube.
const MOST_DEFAULT_TRAINING: usize = 2000;

/// Ranges of pairs. `train` is empty where nothing is learned, and `test` where nothing is held out.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Split {
    pub train: Range<usize>,
    pub verify: Range<usize>,
    pub test: Range<usize>,
}

impl Split {
    /// Checks the ranges given, in the order train, verify, test, and fills in the others.
    pub fn new(pairs: usize, given: [Option<Range<usize>>; 3], learned: bool) -> Result<Self> {
        for (name, range) in ["train", "verify", "test"].iter().zip(&given) {
            let Some(Range { start, end }) = range else { continue };
            require!(start < end, "split.{name} holds no pairs; give [first, end) with first < end");
            require!(
                *end <= pairs,
                "split.{name} ends at pair {end}, but the data has {pairs} pairs; end it at {pairs} or before"
            );
        }
        let [train, verify, test] = given;
        let test = test.unwrap_or(0..0);
        let free = outside(0..pairs, &test);
        let first =
            |range: Range<usize>, count: usize| range.start..range.start + count.min(MOST_DEFAULT_TRAINING);
        let train = train.unwrap_or_else(|| match &verify {
            _ if !learned => 0..0,
            Some(verify) => {
                let rest = outside(free.clone(), verify);
                first(rest.clone(), rest.len())
            }
            None => first(free.clone(), free.len() / 3),
        });
        let verify = verify.unwrap_or_else(|| if learned { outside(free.clone(), &train) } else { free });
        require!(
            !(verify.is_empty() || learned && train.is_empty()),
            "too few pairs: of {pairs}, none is left for {}. Give more snapshots, or set split.train and split.verify; \
             spectrum.residual = \"dual\" needs only one set",
            if verify.is_empty() { "verification" } else { "training" }
        );
        Ok(Self { train, verify, test })
    }

    /// The pairs whose mean snapshot is removed.
    pub fn reference(&self) -> Range<usize> {
        if self.train.is_empty() { self.verify.clone() } else { self.train.clone() }
    }

    pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> usize {
        a.end.min(b.end).saturating_sub(a.start.max(b.start))
    }
}

/// The longer of the two parts of `whole` beside `taken`; the later one if they are equal.
fn outside(whole: Range<usize>, taken: &Range<usize>) -> Range<usize> {
    let inside = |pair: usize| pair.clamp(whole.start, whole.end);
    let (before, after) = (whole.start..inside(taken.start), inside(taken.end)..whole.end);
    if before.len() > after.len() { before } else { after }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn defaults_fill_what_is_left() {
        let sets = |pairs, given, learned| {
            Split::new(pairs, given, learned).map(|split| (split.train, split.verify))
        };
        assert_eq!(sets(90, [None, None, None], true), Ok((0..30, 30..90)));
        assert_eq!(sets(9000, [None, None, None], true), Ok((0..2000, 2000..9000)));
        assert_eq!(sets(100, [None, None, Some(90..100)], true), Ok((0..30, 30..90)));
        assert_eq!(sets(100, [Some(70..100), None, None], true), Ok((70..100, 0..70)));
        assert_eq!(sets(100, [None, Some(40..100), None], true), Ok((0..40, 40..100)));
        assert_eq!(sets(100, [None, None, Some(0..10)], false), Ok((0..0, 10..100)));
        assert!(sets(2, [None, None, None], true).is_err());
        assert!(sets(10, [Some(0..10), None, None], true).is_err());
        assert!(sets(10, [None, Some(5..11), None], false).is_err());
    }
}
