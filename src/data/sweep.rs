//! A pass over the pairs that adds them into matrices, and can be interrupted between rounds.
//!
//! Merged tallies do not depend on the rank count, so they are also the checkpoint of any pass.

use ndarray::Array2;
use std::ops::Range;

use super::Distribution;
use crate::comm::{Comm, elements};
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
}

impl<T: Scalar> Tally<T> {
    pub fn new(rows: usize, columns: usize, merge: Merge) -> Self {
        Self { matrix: zeros(rows, columns), merge }
    }

    /// A row-major tally with this rank's share of `values` columns.
    pub fn of_values(rows: usize, values: usize, distribution: &Distribution) -> Self {
        Self {
            matrix: zeros(distribution.own(values).len(), rows).reversed_axes(),
            merge: Merge::Values(values),
        }
    }

    /// Merges the parts. Ranks that gave theirs away start again from zero. Collective.
    pub fn merge(&mut self, distribution: &Distribution) {
        let comm =
            if matches!(self.merge, Merge::Values(_)) { &distribution.pairs } else { &distribution.world };
        match self.merge {
            Merge::Root => {}
            Merge::Triangle => merge_triangles(&mut self.matrix, comm),
            Merge::Sum | Merge::Values(_) => {
                comm.sum_to(0, elements(&mut self.matrix));
                if !comm.is_root() {
                    self.matrix.fill(T::zero());
                }
            }
        }
    }
}

/// Merges every rank's R factor on rank 0 along a binary tree, and zeroes the others. Collective.
///
/// Cost: log₂P messages of n²/2 values, and as many merges of 2n³/3 operations.
pub(crate) fn merge_triangles<T: Scalar>(r: &mut Array2<T>, comm: &Comm) {
    let (n, rank) = (r.nrows(), comm.rank());
    let mut step = 1;
    while step < comm.size() {
        if rank & step != 0 {
            let filled = r.iter().any(|x| *x != T::zero());
            comm.send(rank - step, &[u8::from(filled)]);
            if filled {
                comm.send_upper(rank - step, r);
                *r = zeros(n, n);
            }
            break;
        }
        if rank + step < comm.size() {
            let mut filled = [0_u8];
            comm.receive(rank + step, &mut filled);
            if filled == [1] {
                Triangle::new(r).merge(comm.receive_upper(rank + step, n));
            }
        }
        step *= 2;
    }
}

/// Adds one round of pairs into the tallies.
pub(crate) type Step<'a, T> = dyn FnMut(Range<usize>, &mut [Tally<T>]) -> Result<()> + 'a;

/// Drives a pass. The pipeline's driver also shows progress, and saves and restores the tallies.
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
        tallies.iter_mut().for_each(|tally| tally.merge(distribution));
        Ok(())
    }
}
