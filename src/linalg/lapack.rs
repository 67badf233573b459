//! Checked calls of LAPACK, which checks no lengths itself. Every matrix here is owned and column-major.
#![allow(unsafe_code)]

use ndarray::{Array2, ShapeBuilder};

use super::cblas::size;
use super::operations::count;
use super::{C32, C64, Element, Scalar, zeros};
use crate::error::{Result, failure};

/// The routines of one double-precision type. Each returns LAPACK's `info`.
pub trait Lapack: Sized {
    /// Recursive QR of an m × n matrix, m ≥ n, with the n × n triangle `t` of its block reflector.
    fn geqrt3(a: &mut Array2<Self>, t: &mut Array2<Self>) -> i32;
    /// The thin SVD, or with `vectors` absent the values alone.
    fn gesdd(
        a: &mut Array2<Self>,
        s: &mut [f64],
        vectors: Option<(&mut Array2<Self>, &mut Array2<Self>)>,
    ) -> i32;
    fn heevd(a: &mut Array2<Self>, w: &mut [f64]) -> i32;
    fn gees(a: &mut Array2<Self>, z: &mut Array2<Self>) -> i32;
    /// Moves the selected eigenvalues of a Schur form to its front.
    fn trsen(select: &[i32], t: &mut Array2<Self>, z: &mut Array2<Self>) -> i32;
    /// The right eigenvectors of a Schur form, in its own coordinates.
    fn trevc(t: &mut Array2<Self>, v: &mut Array2<Self>) -> i32;
}

/// The elements of a matrix that has the given shape and is column-major without gaps.
fn elements<T>(a: &mut Array2<T>, rows: usize, columns: usize) -> &mut [T] {
    assert_eq!(a.dim(), (rows, columns), "the shape passed to LAPACK");
    size(rows * columns);
    a.view_mut().reversed_axes().into_slice().expect("a column-major matrix")
}

/// Calls a routine twice: to ask for the size of its workspace, and with that workspace.
fn with_workspace<T: Element>(mut call: impl FnMut(&mut [T], i32, &mut i32)) -> i32 {
    let (mut query, mut info) = ([T::zero()], 0);
    call(&mut query, -1, &mut info);
    if info == 0 {
        let mut work = vec![T::zero(); (query[0].real() as usize).max(1)];
        let length = size(work.len());
        call(&mut work, length, &mut info);
    }
    info
}

/// Real and complex routines differ only in their scratch arguments, given here in brackets.
macro_rules! lapack {
    ($type:ty, $n:ident, $geqrt3:ident, $gesdd:ident [$($svd_scratch:expr)?], $heevd:ident [$($eigh_scratch:expr),*],
     $gees:ident [$($values:expr),*] [$($schur_scratch:expr)?], $trsen:ident [$($order_scratch:expr),*],
     $trevc:ident [$($vector_scratch:expr)?]) => {
        impl Lapack for $type {
            fn geqrt3(a: &mut Array2<Self>, t: &mut Array2<Self>) -> i32 {
                let ((m, n), mut info) = (a.dim(), 0);
                assert!(m >= n && n > 0, "a tall panel");
                let (a, t) = (elements(a, m, n), elements(t, n, n));
                // SAFETY: `elements` checked both shapes.
                unsafe { lapack::$geqrt3(size(m), size(n), a, size(m), t, size(n), &mut info) };
                info
            }

            fn gesdd(a: &mut Array2<Self>, s: &mut [f64], vectors: Option<(&mut Array2<Self>, &mut Array2<Self>)>) -> i32 {
                let (rows, columns) = a.dim();
                let least = rows.min(columns);
                assert_eq!(s.len(), least, "room for the singular values");
                let (job, u, vt, $n) = match vectors {
                    Some((u, vt)) => (b'S', elements(u, rows, least), elements(vt, least, columns),
                        least * (5 * least + 7).max(2 * (rows + columns) + 1)),
                    None => (b'N', &mut [][..], &mut [][..], 7 * least),
                };
                let _ = $n;
                let (a, m) = (elements(a, rows, columns), size(rows));
                // SAFETY: the shapes were checked, U and V are not touched for job N, and the scratch arrays
                // have their documented sizes.
                with_workspace(|work, length, info| unsafe {
                    lapack::$gesdd(job, m, size(columns), a, m, s, u, m, vt, size(least), work, length,
                        $($svd_scratch,)? &mut vec![0; 8 * least], info)
                })
            }

            fn heevd(a: &mut Array2<Self>, w: &mut [f64]) -> i32 {
                let $n = w.len();
                let (a, integers) = (elements(a, $n, $n), 3 + 5 * $n);
                // SAFETY: the shape was checked, and the scratch arrays have their documented sizes.
                with_workspace(|work, length, info| unsafe {
                    lapack::$heevd(b'V', b'U', size($n), a, size($n), w, work, length, $($eigh_scratch,)*
                        &mut vec![0; integers], size(integers), info)
                })
            }

            fn gees(a: &mut Array2<Self>, z: &mut Array2<Self>) -> i32 {
                let $n = a.nrows();
                let (a, z) = (elements(a, $n, $n), elements(z, $n, $n));
                // SAFETY: the shapes were checked, nothing is sorted, and the scratch arrays have n elements.
                with_workspace(|work, length, info| unsafe {
                    lapack::$gees(b'V', b'N', None, size($n), a, size($n), &mut 0, $($values,)* z, size($n), work,
                        length, $($schur_scratch,)? &mut [0], info)
                })
            }

            fn trsen(select: &[i32], t: &mut Array2<Self>, z: &mut Array2<Self>) -> i32 {
                let ($n, mut info) = (select.len(), 0);
                let (t, z) = (elements(t, $n, $n), elements(z, $n, $n));
                // SAFETY: the shapes were checked; without condition numbers n elements of workspace suffice.
                unsafe {
                    lapack::$trsen(b'N', b'V', select, size($n), t, size($n), z, size($n), $($values,)* &mut 0,
                        &mut [0.0], &mut [0.0], &mut vec![Self::default(); $n], size($n), $($order_scratch,)* &mut info)
                };
                info
            }

            fn trevc(t: &mut Array2<Self>, v: &mut Array2<Self>) -> i32 {
                let ($n, mut info) = (t.nrows(), 0);
                let (t, v) = (elements(t, $n, $n), elements(v, $n, $n));
                #[allow(clippy::unnecessary_mut_passed)]
                // SAFETY: the shapes were checked, no left vector is touched, and 3n elements of workspace suffice.
                unsafe {
                    lapack::$trevc(b'R', b'A', &mut vec![0; $n], size($n), t, size($n), &mut [], 1, v, size($n),
                        size($n), &mut 0, &mut vec![Self::default(); 3 * $n], $($vector_scratch,)? &mut info)
                };
                info
            }
        }
    };
}

lapack!(f64, n, dgeqrt3, dgesdd [], dsyevd [], dgees [&mut vec![0.0; n], &mut vec![0.0; n]] [], dtrsen [&mut [0], 1], dtrevc []);
lapack!(C64, n, zgeqrt3, zgesdd [&mut vec![0.0; n]], zheevd [&mut vec![0.0; 1 + 5 * n + 2 * n * n], size(1 + 5 * n + 2 * n * n)],
    zgees [&mut vec![C64::default(); n]] [&mut vec![0.0; n]], ztrsen [], ztrevc [&mut vec![0.0; n]]);

pub(super) fn converged(what: &str, info: i32) -> Result<()> {
    match info {
        0 => Ok(()),
        _ => Err(failure!("LAPACK's {what} failed (info {info}); `resdmd doctor` checks the library")),
    }
}

/// LAPACK may loop for ever on a NaN, so none may reach it.
pub(super) fn finite<T: Element>(a: &Array2<T>) -> Result<()> {
    crate::error::require!(
        a.iter().all(|x| x.real().is_finite() && x.to_complex().im.is_finite()),
        "the values overflow double precision; rescale the data, or lower the kernel's gamma or degree"
    );
    Ok(())
}

/// A = U diag(s) V*, thin, with the values falling.
pub(crate) struct Svd<T> {
    pub u: Array2<T>,
    pub s: Vec<f64>,
    pub v: Array2<T>,
}

pub(crate) fn svd<T: Scalar>(mut a: Array2<T>) -> Result<Svd<T>> {
    finite(&a)?;
    let (m, n) = a.dim();
    let least = m.min(n);
    let (mut u, mut s, mut vt) = (zeros(m, least), vec![0.0; least], zeros(least, n));
    if least > 0 {
        count::<T>(20.0, [m, n, least]);
        converged("SVD", T::gesdd(&mut a, &mut s, Some((&mut u, &mut vt))))?;
    }
    Ok(Svd { u, s, v: Array2::from_shape_fn((n, least).f(), |(i, j)| vt[[j, i]].conjugate()) })
}

/// The singular values, falling.
pub(crate) fn singular_values<T: Scalar>(mut a: Array2<T>) -> Result<Vec<f64>> {
    finite(&a)?;
    let mut s = vec![0.0; a.nrows().min(a.ncols())];
    if !s.is_empty() {
        count::<T>(8.0 / 3.0, [a.nrows(), a.ncols(), s.len()]);
        converged("SVD", T::gesdd(&mut a, &mut s, None))?;
    }
    Ok(s)
}

/// The rising eigenvalues and the eigenvectors of a Hermitian matrix, given its upper triangle.
pub(crate) fn eigh<T: Scalar>(mut a: Array2<T>) -> Result<(Vec<f64>, Array2<T>)> {
    finite(&a)?;
    let mut values = vec![0.0; a.nrows()];
    if !values.is_empty() {
        count::<T>(14.0 / 3.0, [values.len(); 3]);
        converged("Hermitian eigensolver", T::heevd(&mut a, &mut values))?;
    }
    Ok((values, a))
}

/// The types that have a Cholesky factorisation here.
pub(crate) trait Potrf: Element {
    const POTRF: unsafe fn(u8, i32, &mut [Self], i32, &mut i32);
}

impl Potrf for C64 {
    const POTRF: unsafe fn(u8, i32, &mut [Self], i32, &mut i32) = lapack::zpotrf;
}

impl Potrf for C32 {
    const POTRF: unsafe fn(u8, i32, &mut [Self], i32, &mut i32) = lapack::cpotrf;
}

/// Overwrites the upper triangle of a Hermitian A with U, A = U*U. False if A is not positive definite.
pub(crate) fn cholesky<T: Potrf>(a: &mut Array2<T>) -> bool {
    let (n, mut info) = (a.nrows(), 0);
    count::<T>(1.0 / 3.0, [n; 3]);
    // SAFETY: `elements` checked that the matrix is n × n.
    unsafe { T::POTRF(b'U', size(n), elements(a, n, n), size(n.max(1)), &mut info) };
    info == 0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{distance, random};
    use crate::linalg::{adjoint, gram, product, scale_columns};

    fn factorisations_rebuild<T: Scalar>() {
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
    fn factorisations_rebuild_their_matrix() {
        factorisations_rebuild::<f64>();
        factorisations_rebuild::<C64>();
    }

    #[test]
    fn a_nan_never_reaches_lapack() {
        assert!(svd(Array2::from_elem((2, 2).f(), f64::NAN)).is_err());
    }
}
