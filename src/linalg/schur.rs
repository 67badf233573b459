//! Schur forms. A real matrix has a real one, with a 2 × 2 block for each conjugate pair.

use ndarray::{Array2, s};
use std::ops::Range;

use super::factorisations::{converged, require_factorisable};
use super::operations::count;
use super::{C64, Scalar, column_major, packed_norms, scale_columns, zeros};
use crate::error::Result;

/// LAPACK's answer where swapping two blocks would change their eigenvalues too much.
const SWAP_REFUSED: i32 = 1;

/// A = Z T Z*.
pub(crate) struct Schur<T> {
    pub t: Array2<T>,
    pub z: Array2<T>,
}

impl<T: Scalar> Schur<T> {
    pub fn new(mut a: Array2<T>) -> Result<Self> {
        require_factorisable(&a)?;
        let mut z = zeros(a.nrows(), a.nrows());
        count::<T>(25.0, [a.nrows(); 3]);
        converged("Schur decomposition", T::gees(&mut a, &mut z))?;
        Ok(Self { t: a, z })
    }

    /// The eigenvalues of a Schur form, in its order.
    pub fn eigenvalues(t: &Array2<T>) -> Vec<C64> {
        let mut values: Vec<C64> = t.diag().iter().map(|x| x.to_complex()).collect();
        for j in 1..values.len() {
            if !T::COMPLEX && t[[j, j - 1]] != T::zero() {
                // LAPACK leaves each block with equal diagonal entries.
                let im = t[[j, j - 1]].magnitude().sqrt() * t[[j - 1, j]].magnitude().sqrt();
                (values[j - 1].im, values[j].im) = (im, -im);
            }
        }
        values
    }

    /// The packed unit eigenvectors of a Schur form, in its own coordinates.
    pub fn eigenvectors(t: &Array2<T>) -> Result<Array2<T>> {
        Self::eigenvectors_at(t, &(0..t.nrows()).collect::<Vec<_>>())
    }

    /// Those of the eigenvalues at the rising `positions`, which hold whole pairs. Position j costs j² operations.
    pub fn eigenvectors_at(t: &Array2<T>, positions: &[usize]) -> Result<Array2<T>> {
        let mut select = vec![0; t.nrows()];
        for &j in positions {
            select[j] = 1;
            count::<T>(1.0, [j, j, 1]);
        }
        let mut vectors = zeros(t.nrows(), positions.len());
        converged("eigenvector routine", T::trevc(&mut t.clone(), &mut select, &mut vectors))?;

        let values = Self::eigenvalues(t);
        let selected: Vec<C64> = positions.iter().map(|&j| values[j]).collect();
        let norms = packed_norms(&vectors, &selected);
        scale_columns(&mut vectors, |j| 1.0 / norms[j]);
        Ok(vectors)
    }

    /// An orthonormal basis of the invariant subspace of the eigenvalues at `positions`, which hold whole pairs.
    /// It also takes in any eigenvalue that rounding makes inseparable from one of these.
    pub fn invariant_subspace(mut self, positions: &[usize]) -> Result<Array2<T>> {
        let n = self.t.nrows();
        let mut wanted = vec![false; n];
        for &j in positions {
            wanted[j] = true;
        }

        // Each wanted block rises past the unwanted ones. LAPACK's `trsen` does the same, but at the first swap
        // that fails it gives up on all the blocks below.
        let mut row = 1;
        while row < n {
            if wanted[row - 1] || !wanted[row] {
                row += 1;
                continue;
            }
            let above = self.block_at(row - 1);
            let both = above.start..self.block_at(row).end;
            match T::trexc(&mut self.t, &mut self.z, row, above.start) {
                SWAP_REFUSED => wanted[both].fill(true),
                info => {
                    converged("Schur reordering", info)?;
                    wanted[both].rotate_left(above.len());
                }
            }
            row = above.start.max(1);
        }
        let dimension = wanted.partition_point(|&wanted| wanted);
        Ok(column_major(&self.z.slice(s![.., ..dimension])))
    }

    /// The rows of the diagonal block that holds this one.
    fn block_at(&self, row: usize) -> Range<usize> {
        let joins_previous = |j: usize| (1..self.t.nrows()).contains(&j) && self.t[[j, j - 1]] != T::zero();
        row - usize::from(joins_previous(row))..row + 1 + usize::from(joins_previous(row + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{distance, random};
    use crate::linalg::{
        adjoint, column_norms, complexify, conjugate_groups, identity, product, unpack_columns,
    };

    fn eigenpairs_hold<T: Scalar>() {
        let a = random::<T>(25, 25, 5);
        let schur = Schur::new(a.clone()).unwrap();
        let values = Schur::eigenvalues(&schur.t);
        let v = unpack_columns(&product(&schur.z, &Schur::eigenvectors(&schur.t).unwrap()), &values);
        let scaled = Array2::from_shape_fn(v.dim(), |(i, j)| v[[i, j]] * values[j]);
        assert!(distance(&product(&complexify(&a), &v), &scaled) < 1e-12);
        assert!(column_norms(&v).iter().all(|norm| (norm - 1.0).abs() < 1e-13));

        let last: Vec<usize> = conjugate_groups::<T>(&values).into_iter().rev().take(4).flatten().collect();
        let rising: Vec<usize> = (25 - last.len()..25).collect();
        let of_last = Schur::eigenvectors_at(&schur.t, &rising).unwrap();
        assert_eq!(of_last, Schur::eigenvectors(&schur.t).unwrap().slice(s![.., rising[0]..]));

        let q = schur.invariant_subspace(&last).unwrap();
        let (image, restricted) = (product(&a, &q), product(adjoint(&q), &product(&a, &q)));
        assert!(distance(&image, &product(&q, &restricted)) < 1e-12);
        let trace: C64 = last.iter().map(|&j| values[j]).sum();
        assert!((restricted.diag().sum().to_complex() - trace).norm() < 1e-12);
    }

    #[test]
    fn eigenpairs_and_subspaces_satisfy_their_equations() {
        eigenpairs_hold::<f64>();
        eigenpairs_hold::<C64>();
    }

    #[test]
    fn a_refused_swap_loses_no_wanted_eigenvalue() {
        // Two nearly defective pairs beside 1 that LAPACK will not swap, between the eigenvalues 0.25 and 5.
        let t = column_major(&ndarray::array![
            [0.25, 1.0, 1.0, 1.0, 1.0, 1.0],
            [0.0, 1.0, 1.0, 0.01, -10.0, 1.0],
            [0.0, -1e-8, 1.0, -10.0, -0.01, 1.0],
            [0.0, 0.0, 0.0, 1.000000001, 1e5, 1.0],
            [0.0, 0.0, 0.0, -1e-13, 1.000000001, 1.0],
            [0.0, 0.0, 0.0, 0.0, 0.0, 5.0],
        ]);
        let q = Schur { t: t.clone(), z: identity(6) }.invariant_subspace(&[3, 4, 5]).unwrap();
        let restricted = product(adjoint(&q), &product(&t, &q));
        assert!(distance(&product(&t, &q), &product(&q, &restricted)) < 1e-9);

        // The trace shows that 5 is there and 0.25 is not, with one pair or both.
        let near_one = (q.ncols() - 1) as f64;
        assert!((restricted.diag().sum() - near_one - 5.0).abs() < 1e-6, "{restricted}");
    }
}
