//! Schur forms. A real matrix has a real one, with a 2 × 2 block for each conjugate pair.

use ndarray::{Array2, s};

use super::lapack::{converged, finite};
use super::operations::count;
use super::{C64, Scalar, packed_norms, scale_columns, zeros};
use crate::error::Result;

/// A = Z T Z*.
pub(crate) struct Schur<T> {
    pub t: Array2<T>,
    pub z: Array2<T>,
}

impl<T: Scalar> Schur<T> {
    pub fn new(mut a: Array2<T>) -> Result<Self> {
        finite(&a)?;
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
        let mut vectors = zeros(t.nrows(), t.nrows());
        count::<T>(1.0 / 3.0, [t.nrows(); 3]);
        converged("eigenvector routine", T::trevc(&mut t.clone(), &mut vectors))?;
        let norms = packed_norms(&vectors, &Self::eigenvalues(t));
        scale_columns(&mut vectors, |j| 1.0 / norms[j]);
        Ok(vectors)
    }

    /// An orthonormal basis of the invariant subspace of the eigenvalues at `positions`, which hold whole pairs.
    pub fn invariant_subspace(mut self, positions: &[usize]) -> Result<Array2<T>> {
        let mut select = vec![0; self.t.nrows()];
        positions.iter().for_each(|&j| select[j] = 1);
        // 1 means that two eigenvalues were too close to swap; either then serves as well as the other.
        match T::trsen(&select, &mut self.t, &mut self.z) {
            1 => {}
            info => converged("Schur reordering", info)?,
        }
        Ok(super::column_major(&self.z.slice(s![.., ..positions.len()])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{distance, random};
    use crate::linalg::{adjoint, column_norms, complexify, conjugate_groups, product, unpack_columns};

    fn eigenpairs_hold<T: Scalar>() {
        let a = random::<T>(25, 25, 5);
        let schur = Schur::new(a.clone()).unwrap();
        let values = Schur::eigenvalues(&schur.t);
        let v = unpack_columns(&product(&schur.z, &Schur::eigenvectors(&schur.t).unwrap()), &values);
        let scaled = Array2::from_shape_fn(v.dim(), |(i, j)| v[[i, j]] * values[j]);
        assert!(distance(&product(&complexify(&a), &v), &scaled) < 1e-12);
        assert!(column_norms(&v).iter().all(|norm| (norm - 1.0).abs() < 1e-13));

        let last: Vec<usize> = conjugate_groups::<T>(&values).into_iter().rev().take(4).flatten().collect();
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
}
