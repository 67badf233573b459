//! The columns of a matrix of held states, for a pass that goes along the values and not along the pairs.
//!
//! A rank's columns are its values of each snapshot in a state. They have numbers that do not depend on the rank
//! count, so a checkpoint can say which of them it holds, and other ranks can do the rest.

use std::ops::Range;

use super::Pairs;
use crate::comm::{Comm, share};
use crate::linalg::Scalar;

/// A strip has about this many columns times rows², which is a small part of a second's work. Tests want several
/// strips of small data.
const STRIP_WORK: usize = if cfg!(test) { 1 } else { 1 << 30 };
/// Narrower strips would make poorer matrix products.
pub(crate) const LEAST_STRIP: usize = 2048;

pub(crate) struct Columns {
    /// The ranks among which they are spread.
    pub values: Comm,
    /// This rank's values of a snapshot, the number that all ranks have, and the snapshots in a state.
    own: Range<usize>,
    kept: usize,
    delay: usize,
}

impl Columns {
    pub fn of<T: Scalar>(pairs: &Pairs<T>) -> Self {
        Self {
            values: pairs.distribution.values.clone(),
            own: pairs.own(),
            kept: pairs.record.mask.kept(),
            delay: pairs.numbering.delay,
        }
    }

    /// So many columns, all on this rank.
    #[cfg(test)]
    pub fn whole(count: usize) -> Self {
        Self { values: Comm::serial(), own: 0..count, kept: count, delay: 1 }
    }

    /// On all ranks together.
    pub fn total(&self) -> usize {
        self.kept * self.delay
    }

    fn number(&self, column: usize) -> usize {
        column / self.own.len() * self.kept + self.own.start + column % self.own.len()
    }

    /// Cuts this rank's columns of a matrix with so many `rows` into strips. Those whose numbers are in the rising
    /// ranges `done` are left out.
    pub fn strips(&self, rows: usize, done: &[Range<usize>]) -> Vec<Range<usize>> {
        let is_done = |column: usize| {
            let number = self.number(column);
            done.get(done.partition_point(|run| run.end <= number)).is_some_and(|run| run.contains(&number))
        };
        let width = LEAST_STRIP.max(STRIP_WORK / rows.pow(2).max(1));

        let mut strips = Vec::new();
        for run in runs((0..self.own.len() * self.delay).filter(|&column| !is_done(column))) {
            let count = run.len().div_ceil(width);
            let parts = (0..count).map(|part| share(run.len(), count, part));
            strips.extend(parts.map(|part| run.start + part.start..run.start + part.end));
        }
        strips
    }

    /// The numbers of the columns in some of this rank's strips.
    pub fn numbers(&self, strips: &[Range<usize>]) -> Vec<Range<usize>> {
        runs(strips.iter().cloned().flatten().map(|column| self.number(column)))
    }
}

/// Rising numbers as ranges.
fn runs(numbers: impl Iterator<Item = usize>) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for number in numbers {
        match runs.last_mut() {
            Some(run) if run.end == number => run.end += 1,
            _ => runs.push(number..number + 1),
        }
    }
    runs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_ranks_do_exactly_the_columns_that_a_stopped_pass_left() {
        let of_rank =
            |rank, ranks| Columns { own: share(9001, ranks, rank), delay: 3, ..Columns::whole(9001) };
        for (before, after) in [(1, 7), (3, 2), (7, 1)] {
            let mut done = Vec::new();
            for columns in (0..before).map(|rank| of_rank(rank, before)) {
                done.extend(columns.numbers(&columns.strips(1000, &[])[..1]));
            }
            done.sort_by_key(|run| run.start);

            let mut all: Vec<usize> = done.iter().cloned().flatten().collect();
            assert!(all.len() < 3 * 9001);
            for columns in (0..after).map(|rank| of_rank(rank, after)) {
                all.extend(columns.numbers(&columns.strips(1000, &done)).into_iter().flatten());
            }
            all.sort_unstable();
            assert!(all.into_iter().eq(0..3 * 9001));
        }
    }
}
