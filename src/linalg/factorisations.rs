//! The SVD, Hermitian eigenvalues and Cholesky factors of owned, column-major matrices.
//!
//! LAPACK counts its workspace in 32 bits and does not notice an overflow, and it may loop for ever on a NaN.
//! Such matrices are refused here.

use ndarray::{Array2, ShapeBuilder};

use super::lapack::{Potrf, complex_svd_scratch, stedc};
use super::operations::count;
use super::{Element, Scalar, zeros};
use crate::error::{Result, failure, require};

/// The largest order of a square matrix whose singular vectors can be found, in either arithmetic.
pub(crate) const LARGEST_SVD: usize = 20_700;
/// The largest order of any other factorisation: the matrix must have fewer than 2³¹ elements.
pub(crate) const LARGEST_ORDER: usize = 46_000;
/// A little under 2³¹, since workspaces add some columns to a matrix.
const MOST_ELEMENTS: usize = i32::MAX as usize - (1 << 22);

/// A = U diag(s) V*, thin, with the values falling.
pub(crate) struct Svd<T> {
    pub u: Array2<T>,
    pub s: Vec<f64>,
    pub v: Array2<T>,
}

pub(crate) fn svd<T: Scalar>(mut a: Array2<T>) -> Result<Svd<T>> {
    let (m, n) = a.dim();
    require_countable(a.dim(), svd_workspace::<T>(m, n))?;
    require_factorisable(&a)?;

    let k = m.min(n);
    let mut u = zeros(m, k);
    let mut s = vec![0.0; k];
    let mut v_adjoint = zeros(k, n);
    if k > 0 {
        count::<T>(20.0, [m, n, k]);
        converged("SVD", T::gesdd(&mut a, &mut s, Some((&mut u, &mut v_adjoint))))?;
    }
    let v = Array2::from_shape_fn((n, k).f(), |(i, j)| v_adjoint[[j, i]].conjugate());
    Ok(Svd { u, s, v })
}

/// The longest of the arrays that LAPACK's SVD indexes, by its documentation.
fn svd_workspace<T: Element>(m: usize, n: usize) -> usize {
    let k = m.min(n);
    if T::COMPLEX { complex_svd_scratch(m, n) } else { k.saturating_mul(4 * k + 7) }
}

/// The singular values, falling.
pub(crate) fn singular_values<T: Scalar>(mut a: Array2<T>) -> Result<Vec<f64>> {
    require_factorisable(&a)?;
    let mut s = vec![0.0; a.nrows().min(a.ncols())];
    if !s.is_empty() {
        count::<T>(8.0 / 3.0, [a.nrows(), a.ncols(), s.len()]);
        converged("SVD", T::gesdd(&mut a, &mut s, None))?;
    }
    Ok(s)
}

/// The rising eigenvalues and the eigenvectors of a Hermitian matrix, given its upper triangle.
pub(crate) fn eigh<T: Scalar>(a: Array2<T>) -> Result<(Vec<f64>, Array2<T>)> {
    let order = a.nrows();
    leading_eigh(a, order)
}

/// All the rising eigenvalues, but the eigenvectors of only the last `wanted`, in the same order.
pub(crate) fn leading_eigh<T: Scalar>(mut a: Array2<T>, wanted: usize) -> Result<(Vec<f64>, Array2<T>)> {
    require_factorisable(&a)?;
    let n = a.nrows();
    let wanted = wanted.min(n);
    if n == 0 {
        return Ok((Vec::new(), a));
    }
    count::<T>(8.0 / 3.0, [n; 3]);
    count::<T>(2.0, [n, n, wanted]);

    // A power of two keeps the reduction from overflow and underflow, and costs no accuracy.
    let largest = a.iter().fold(f64::MIN_POSITIVE, |largest, x| x.magnitude().max(largest));
    let scale = largest.log2().floor().min(1000.0).exp2();
    a.mapv_inplace(|x| x.times(1.0 / scale));

    let mut values = vec![0.0; n];
    let mut beside = vec![0.0; n];
    let mut reflectors = vec![T::zero(); n];
    converged("tridiagonal reduction", T::hetrd(&mut a, &mut values, &mut beside, &mut reflectors))?;
    let mut of_tridiagonal = zeros(n, n);
    converged("Hermitian eigensolver", stedc(&mut values, &mut beside, &mut of_tridiagonal))?;

    let mut vectors =
        Array2::from_shape_fn((n, wanted).f(), |(i, j)| T::from_real(of_tridiagonal[[i, n - wanted + j]]));
    converged("tridiagonal reduction", T::unmtr(&mut a, &reflectors, &mut vectors))?;
    Ok((values.iter().map(|value| value * scale).collect(), vectors))
}

/// Overwrites the upper triangle of a Hermitian A with U, A = U*U. False if A is not positive definite.
pub(crate) fn cholesky<T: Potrf>(a: &mut Array2<T>) -> bool {
    count::<T>(1.0 / 3.0, [a.nrows(); 3]);
    T::potrf(a) == 0
}

/// An estimate of 1 / (‖R‖₁ ‖R⁻¹‖₁) for an upper triangle of order n, in O(n²) operations; 0 if it is singular.
/// It is seldom more than 3 times too large, and the exact value is within a factor n of σ_min / σ_max.
pub(crate) fn reciprocal_condition<T: Scalar>(r: &Array2<T>) -> Result<f64> {
    require_factorisable(r)?;
    let mut reciprocal = 0.0;
    converged("condition estimate", T::trcon(r, &mut reciprocal))?;
    Ok(reciprocal)
}

pub(super) fn converged(what: &str, info: i32) -> Result<()> {
    match info {
        0 => Ok(()),
        _ => Err(failure!("LAPACK's {what} failed (info {info}); `resdmd doctor` checks the library")),
    }
}

pub(super) fn require_factorisable<T: Element>(a: &Array2<T>) -> Result<()> {
    require_countable(a.dim(), a.len())?;
    require!(
        a.iter().all(|x| x.to_complex().is_finite()),
        "the values overflow double precision; rescale the data, or lower the kernel's gamma or degree"
    );
    Ok(())
}

fn require_countable((rows, columns): (usize, usize), elements: usize) -> Result<()> {
    require!(
        elements <= MOST_ELEMENTS,
        "a {rows} x {columns} matrix is too large for LAPACK's 32-bit integers; use a smaller dictionary or fewer \
         training snapshots"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;
    use crate::linalg::testing::{distance, random};
    use crate::linalg::{C64, adjoint, gram, identity, product, r_factor, scale_columns};

    fn svd_rebuilds<T: Scalar>() {
        for (m, n) in [(30, 7), (7, 30), (1, 1), (40, 40)] {
            let a = random::<T>(m, n, 3);
            let Svd { mut u, s, v } = svd(a.clone()).unwrap();
            scale_columns(&mut u, |j| s[j]);
            assert!(distance(&product(&u, adjoint(&v)), &a) < 1e-12);
            assert!((singular_values(a.clone()).unwrap()[0] - s[0]).abs() < 1e-12);
            assert!((eigh(gram(&a)).unwrap().0[n - 1].sqrt() - s[0]).abs() < 1e-12);
        }
    }

    #[test]
    fn the_svd_rebuilds_its_matrix() {
        svd_rebuilds::<f64>();
        svd_rebuilds::<C64>();
    }

    fn leading_eigenpairs_hold<T: Scalar>() {
        for (n, wanted, scale) in [(1, 1, 1.0), (9, 0, 1.0), (90, 90, 1e-300), (90, 11, 1e300)] {
            let a = gram(&random::<T>(n, n, 4)).mapv(|x| x.times(scale));
            let (values, vectors) = leading_eigh(a.clone(), wanted).unwrap();
            let mut stretched = vectors.clone();
            scale_columns(&mut stretched, |j| values[n - wanted + j]);
            assert!(values.is_sorted() && values.len() == n);
            assert!(distance(&product(&a, &vectors), &stretched) < 1e-13 * values[n - 1]);
            assert!(distance(&gram(&vectors), &identity(wanted)) < 1e-13);
        }
    }

    #[test]
    fn leading_eigenpairs_satisfy_their_equation_at_any_scale() {
        leading_eigenpairs_hold::<f64>();
        leading_eigenpairs_hold::<C64>();
    }

    #[test]
    fn the_condition_estimate_sees_a_nearly_dependent_column() {
        let mut a = random::<C64>(200, 20, 1);
        let nearly_first = &a.column(0) + &a.column(7).mapv(|x| x * 1e-9);
        assert!(reciprocal_condition(&r_factor(a.clone())).unwrap() > 0.05);
        a.slice_mut(s![.., 7]).assign(&nearly_first);
        assert!((1e-10..1e-8).contains(&reciprocal_condition(&r_factor(a)).unwrap()));
        assert_eq!(reciprocal_condition(&zeros::<f64>(3, 3)).unwrap(), 0.0);
    }

    #[test]
    fn neither_a_nan_nor_an_overflowing_size_reaches_lapack() {
        assert!(svd(Array2::from_elem((2, 2).f(), f64::NAN)).is_err());
        let accepts = |n: usize, workspace: usize| require_countable((n, n), workspace).is_ok();
        assert!(accepts(LARGEST_SVD, svd_workspace::<C64>(LARGEST_SVD, LARGEST_SVD)));
        assert!(accepts(LARGEST_ORDER, LARGEST_ORDER * LARGEST_ORDER));
        assert!(!accepts(27_000, svd_workspace::<f64>(27_000, 27_000)));
    }
}
