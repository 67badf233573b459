//! Many solves with one positive definite matrix, each for a few dozen right sides.
//!
//! BLAS solves with a triangle at little over half the speed at which it multiplies. So the diagonal blocks of the
//! Cholesky factor are inverted once, and a solve is then nothing but products. That loses a few digits where those
//! blocks are ill-conditioned, which an iteration can afford.

use ndarray::{Array2, Axis, s};
use std::ops::Range;

use super::{Potrf, Side, Upper, add_product, adjoint, cholesky, identity, zeros};
use crate::layout::copy;

const BLOCK: usize = 96;

/// U with A = U*U, but with the inverse of each diagonal block in that block's place.
pub(crate) struct Solver<T>(Array2<T>);

impl<T: Potrf> Solver<T> {
    pub fn with_room(order: usize) -> Self {
        Self(zeros(order, order))
    }

    /// The place for the upper triangle of A. Nothing can be solved until that is factorised.
    pub fn matrix(&mut self) -> &mut Array2<T> {
        &mut self.0
    }

    /// False if A is not positive definite.
    pub fn factorise(&mut self) -> bool {
        if !cholesky(&mut self.0) {
            return false;
        }
        for block in self.blocks() {
            let diagonal = self.0.slice_mut(s![block.clone(), block.clone()]);
            let mut inverse = identity(block.len());
            Upper::new(diagonal.view()).solve(Side::Left, &mut inverse);
            copy(&inverse, diagonal);
        }
        true
    }

    /// Overwrites column-major B with A⁻¹B.
    pub fn solve(&self, b: &mut Array2<T>) {
        let inverse = |block: &Range<usize>| Upper::new(self.0.slice(s![block.clone(), block.clone()]));
        let above = |block: &Range<usize>| self.0.slice(s![..block.start, block.clone()]);
        let blocks = self.blocks();
        for block in &blocks {
            let (known, mut next) = b.slice_mut(s![..block.end, ..]).split_at(Axis(0), block.start);
            add_product(-1.0, adjoint(above(block)), known.view(), &mut next);
            inverse(block).adjoint().multiply(Side::Left, &mut next);
        }
        for block in blocks.iter().rev() {
            let (mut open, mut next) = b.slice_mut(s![..block.end, ..]).split_at(Axis(0), block.start);
            inverse(block).multiply(Side::Left, &mut next);
            add_product(-1.0, above(block), next.view(), &mut open);
        }
    }

    fn blocks(&self) -> Vec<Range<usize>> {
        let order = self.0.nrows();
        (0..order).step_by(BLOCK).map(|first| first..order.min(first + BLOCK)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{distance, random};
    use crate::linalg::{C64, gram, product};

    #[test]
    fn solutions_satisfy_their_equations_and_an_indefinite_matrix_is_refused() {
        for order in [1, BLOCK, 2 * BLOCK + 1] {
            let a = gram(&random::<C64>(3 * order, order, 1));
            let mut solver = Solver::with_room(order);
            solver.matrix().assign(&a);
            assert!(solver.factorise());
            for right_sides in [1, 5] {
                let x = random::<C64>(order, right_sides, 2);
                let mut solution = product(&a, &x);
                solver.solve(&mut solution);
                assert!(distance(&solution, &x) < 1e-12);
            }
            solver.matrix().assign(&-a);
            assert!(!solver.factorise());
        }
    }
}
