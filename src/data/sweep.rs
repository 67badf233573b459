//! A pass over the data that adds them into matrices, and can be interrupted between rounds.
//!
//! Merged tallies do not depend on the rank count, so they are also the checkpoint of any pass.

use ndarray::Array2;
use std::ops::Range;

use super::{Columns, Distribution};
use crate::comm::{Comm, PendingRows, elements};
use crate::error::Result;
use crate::linalg::{Scalar, Triangle, zeros};

/// How the ranks' parts of a tally become one.
#[derive(Clone, Copy)]
pub(crate) enum Merge {
    /// R factors, merged on rank 0.
    Triangle,
    /// Added on rank 0.
    Sum,
    /// Kept by rank 0 alone.
    Root,
    /// This many columns, split like the values; added over the ranks that hold the same ones.
    Values(usize),
}

pub(crate) struct Tally<T> {
    pub matrix: Array2<T>,
    pub merge: Merge,
    pending: PendingRows<T>,
}

impl<T: Scalar> Tally<T> {
    pub fn new(rows: usize, columns: usize, merge: Merge) -> Self {
        Self { matrix: zeros(rows, columns), merge, pending: PendingRows::new() }
    }

    /// A row-major tally with `own` of the `values` columns on this rank.
    pub fn of_values(rows: usize, own: usize, values: usize) -> Self {
        Self {
            matrix: zeros(own, rows).reversed_axes(),
            merge: Merge::Values(values),
            pending: PendingRows::new(),
        }
    }

    /// Adds column-major rows to an R factor that is to be merged over `comm`. A few may wait for the merge.
    pub fn fold(&mut self, mut rows: Array2<T>, comm: &Comm) {
        if comm.size() == 1 {
            Triangle::new(&mut self.matrix).fold(rows.view_mut());
        } else {
            self.pending.add(rows, &mut self.matrix);
        }
    }

    /// Merges the parts. Ranks that gave theirs away start again from zero. Collective.
    pub fn merge(&mut self, distribution: &Distribution) {
        match self.merge {
            Merge::Root => {}
            Merge::Triangle => self.pending.merge(&mut self.matrix, &distribution.world),
            Merge::Sum => self.add_on_root(&distribution.world),
            Merge::Values(_) => self.add_on_root(&distribution.pairs),
        }
    }

    fn add_on_root(&mut self, comm: &Comm) {
        comm.sum_to(0, elements(&mut self.matrix));
        if !comm.is_root() {
            self.matrix.fill(T::zero());
        }
    }
}

/// Adds one round of pairs into the tallies.
pub(crate) type Step<'a, T> = dyn FnMut(Range<usize>, &mut [Tally<T>]) -> Result<()> + 'a;

/// Drives a pass. The engine's driver also shows progress, and saves and restores the tallies.
pub(crate) trait Sweep<T> {
    /// Calls `step` on each round of `pairs`, then merges the tallies. Collective.
    fn run(
        &self,
        distribution: &Distribution,
        pairs: Range<usize>,
        tallies: &mut [Tally<T>],
        step: &mut Step<T>,
    ) -> Result<()>;
}

/// Adds one strip of this rank's columns into the tally.
pub(crate) type StripStep<'a, T> = dyn FnMut(Range<usize>, &mut Tally<T>) + 'a;

/// Drives a pass along the values of states that are held. Its tally has a row and a column for each state.
pub(crate) trait StripSweep<T> {
    /// Calls `step` on each strip of the columns, then merges the tally. Collective over the values.
    fn run_strips(&self, columns: &Columns, tally: &mut Tally<T>, step: &mut StripStep<T>) -> Result<()>;
}

/// A driver for either kind of pass.
pub(crate) trait AnySweep<T>: Sweep<T> + StripSweep<T> {}

impl<T, S: Sweep<T> + StripSweep<T>> AnySweep<T> for S {}

/// A pass without progress or checkpoints.
pub(crate) struct Uninterrupted;

impl<T: Scalar> Sweep<T> for Uninterrupted {
    fn run(
        &self,
        distribution: &Distribution,
        pairs: Range<usize>,
        tallies: &mut [Tally<T>],
        step: &mut Step<T>,
    ) -> Result<()> {
        for round in distribution.rounds(pairs) {
            distribution.world.agree(step(round, tallies))?;
        }
        for tally in tallies {
            tally.merge(distribution);
        }
        Ok(())
    }
}

#[cfg(test)]
impl<T: Scalar> StripSweep<T> for Uninterrupted {
    fn run_strips(&self, columns: &Columns, tally: &mut Tally<T>, step: &mut StripStep<T>) -> Result<()> {
        for strip in columns.strips(tally.matrix.nrows(), &[]) {
            step(strip, tally);
        }
        tally.merge(&Distribution::new(&columns.values, true, 1));
        Ok(())
    }
}
