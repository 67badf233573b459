//! One name for each LAPACK routine in real and complex arithmetic. LAPACK checks no lengths, so these do.
//!
//! Every matrix here is owned and column-major. Each routine returns LAPACK's `info`.
#![allow(unsafe_code)]

use ndarray::Array2;

use super::cblas::size;
use super::{C32, C64, Element};

/// The singular vectors that `gesdd` is to fill: U, and V*.
pub type SingularVectors<'a, T> = Option<(&'a mut Array2<T>, &'a mut Array2<T>)>;

/// The routines of one double-precision type.
pub trait Lapack: Sized {
    /// Recursive QR of an m × n matrix, m ≥ n, with the n × n triangle `t` of its block reflector.
    fn geqrt3(a: &mut Array2<Self>, t: &mut Array2<Self>) -> i32;
    /// The thin SVD, or with `vectors` absent the values alone.
    fn gesdd(a: &mut Array2<Self>, s: &mut [f64], vectors: SingularVectors<Self>) -> i32;
    /// Reduces a Hermitian matrix to a real tridiagonal one, and leaves the reflectors in `a` and `tau`.
    fn hetrd(a: &mut Array2<Self>, diagonal: &mut [f64], beside: &mut [f64], tau: &mut [Self]) -> i32;
    /// Applies the reflectors of `hetrd` to the columns of `c`.
    fn unmtr(a: &mut Array2<Self>, tau: &[Self], c: &mut Array2<Self>) -> i32;
    /// Overwrites A with its Schur form.
    fn gees(a: &mut Array2<Self>, z: &mut Array2<Self>) -> i32;
    /// Moves the diagonal block of a Schur form that starts in row `from` to row `to`.
    fn trexc(t: &mut Array2<Self>, z: &mut Array2<Self>, from: usize, to: usize) -> i32;
    /// The selected right eigenvectors of a Schur form, in its own coordinates.
    fn trevc(t: &mut Array2<Self>, select: &mut [i32], v: &mut Array2<Self>) -> i32;
    /// Estimates the reciprocal of an upper triangle's condition number in the 1-norm.
    fn trcon(r: &Array2<Self>, reciprocal: &mut f64) -> i32;
}

/// The elements of a matrix that has the given shape and is column-major without gaps.
fn elements<T>(a: &mut Array2<T>, rows: usize, columns: usize) -> &mut [T] {
    assert_eq!(a.dim(), (rows, columns), "the shape passed to LAPACK");
    a.view_mut().reversed_axes().into_slice().expect("a column-major matrix")
}

/// As [`elements`], for a matrix whose rows LAPACK multiplies by.
///
/// OpenBLAS's complex matrix-vector product reads, and ignores, one element past the end of its vector. For a row that
/// is a whole column further on, which is a segmentation fault unless the allocation reaches that far.
fn padded_elements<T: Element>(a: &mut Array2<T>, rows: usize, columns: usize) -> &mut [T] {
    if T::COMPLEX {
        a.reserve_columns(1).expect("a matrix that LAPACK can count");
    }
    elements(a, rows, columns)
}

fn scratch<T: Clone + Default>(length: usize) -> Vec<T> {
    vec![T::default(); length.max(1)]
}

/// Calls a routine twice: to ask for the size of its workspace, and with that workspace.
///
/// The routine keeps matrices there, so it is padded as in [`padded_elements`]. They have at most `rows` rows.
fn with_workspace<T: Element>(rows: usize, mut call: impl FnMut(&mut [T], i32, &mut i32)) -> i32 {
    let mut query = [T::zero()];
    let mut info = 0;
    call(&mut query, -1, &mut info);
    if info == 0 {
        let length = (query[0].real() as usize).max(1);
        call(&mut vec![T::zero(); length + rows], size(length), &mut info);
    }
    info
}

/// Each routine's name is followed by the element types of the arrays that only this number type's version takes.
macro_rules! lapack {
    ($type:ty {
        geqrt3: $geqrt3:ident,
        gesdd: $gesdd:ident($($svd_scratch:ty)?),
        hetrd: $hetrd:ident,
        unmtr: $unmtr:ident,
        gees: $gees:ident($($eigenvalue_part:ty),+; $($schur_scratch:ty)?),
        trexc: $trexc:ident($($swap_scratch:ty)?),
        trevc: $trevc:ident($($vector_scratch:ty)?),
        trcon: $trcon:ident($condition_scratch:ty),
    }) => {
        // Some arguments are mutable for one of the two types only.
        #[allow(clippy::unnecessary_mut_passed)]
        impl Lapack for $type {
            fn geqrt3(a: &mut Array2<Self>, t: &mut Array2<Self>) -> i32 {
                let (m, n) = a.dim();
                assert!(m >= n && n > 0, "a tall panel");
                let a = elements(a, m, n);
                let t = elements(t, n, n);
                let mut info = 0;
                // SAFETY: `elements` checked both shapes.
                unsafe { lapack::$geqrt3(size(m), size(n), a, size(m), t, size(n), &mut info) };
                info
            }

            fn gesdd(a: &mut Array2<Self>, s: &mut [f64], vectors: SingularVectors<Self>) -> i32 {
                let (m, n) = a.dim();
                let k = m.min(n);
                assert_eq!(s.len(), k, "room for the singular values");
                let a = padded_elements(a, m, n);
                let job = if vectors.is_some() { b'S' } else { b'N' };
                let (u, vt) = match vectors {
                    Some((u, vt)) => (padded_elements(u, m, k), padded_elements(vt, k, n)),
                    None => Default::default(),
                };
                // SAFETY: the shapes were checked, U and V are not touched for job N, and the scratch arrays
                // have their documented sizes.
                with_workspace(m.max(n), |work, length, info| unsafe {
                    lapack::$gesdd(
                        job, size(m), size(n), a, size(m), s, u, size(m), vt, size(k), work, length,
                        $(&mut scratch::<$svd_scratch>(if job == b'S' { complex_svd_scratch(m, n) } else { 7 * k }),)?
                        &mut scratch(8 * k), info,
                    )
                })
            }

            fn hetrd(a: &mut Array2<Self>, diagonal: &mut [f64], beside: &mut [f64], tau: &mut [Self]) -> i32 {
                let n = diagonal.len();
                assert!(beside.len() == n && tau.len() == n, "room for the tridiagonal form");
                let a = padded_elements(a, n, n);
                // SAFETY: the shape and the lengths were checked.
                with_workspace(n, |work, length, info| unsafe {
                    lapack::$hetrd(b'U', size(n), a, size(n), diagonal, beside, tau, work, length, info)
                })
            }

            fn unmtr(a: &mut Array2<Self>, tau: &[Self], c: &mut Array2<Self>) -> i32 {
                let n = tau.len();
                let columns = c.ncols();
                let a = elements(a, n, n);
                let c = elements(c, n, columns);
                // The size that LAPACK reports leaves out the block reflector's triangle, and so shrinks the blocks.
                let mut work = scratch(64 * (columns + 65));
                let length = size(work.len());
                let mut info = 0;
                // SAFETY: the shapes were checked, and the workspace has the length given.
                unsafe {
                    lapack::$unmtr(
                        b'L', b'U', b'N', size(n), size(columns), a, size(n), tau, c, size(n), &mut work, length,
                        &mut info,
                    )
                };
                info
            }

            fn gees(a: &mut Array2<Self>, z: &mut Array2<Self>) -> i32 {
                let n = a.nrows();
                let a = elements(a, n, n);
                let z = elements(z, n, n);
                // SAFETY: the shapes were checked, nothing is sorted, and the scratch arrays have n elements.
                with_workspace(n, |work, length, info| unsafe {
                    lapack::$gees(
                        b'V', b'N', None, size(n), a, size(n), &mut 0, $(&mut scratch::<$eigenvalue_part>(n),)+
                        z, size(n), work, length, $(&mut scratch::<$schur_scratch>(n),)? &mut [0], info,
                    )
                })
            }

            fn trexc(t: &mut Array2<Self>, z: &mut Array2<Self>, from: usize, to: usize) -> i32 {
                let n = t.nrows();
                let t = elements(t, n, n);
                let z = elements(z, n, n);
                let mut info = 0;
                // SAFETY: the shapes were checked, LAPACK checks the two rows, and the scratch array has n elements.
                unsafe {
                    lapack::$trexc(
                        b'V', size(n), t, size(n), z, size(n), &mut [size(from + 1)], &mut [size(to + 1)],
                        $(&mut scratch::<$swap_scratch>(n),)? &mut info,
                    )
                };
                info
            }

            fn trevc(t: &mut Array2<Self>, select: &mut [i32], v: &mut Array2<Self>) -> i32 {
                let n = select.len();
                let columns = v.ncols();
                let t = elements(t, n, n);
                let v = elements(v, n, columns);
                let mut info = 0;
                // SAFETY: the shapes were checked, LAPACK checks that the selection fits, no left vector is
                // touched, and the scratch arrays have their documented sizes.
                unsafe {
                    lapack::$trevc(
                        b'R', b'S', select, size(n), t, size(n), &mut [], 1, v, size(n), size(columns), &mut 0,
                        &mut scratch(3 * n), $(&mut scratch::<$vector_scratch>(n),)? &mut info,
                    )
                };
                info
            }

            fn trcon(r: &Array2<Self>, reciprocal: &mut f64) -> i32 {
                assert!(r.is_square(), "a triangle is square");
                let n = r.nrows();
                let r = r.t().to_slice().expect("a column-major matrix");
                let mut info = 0;
                // SAFETY: the shape was checked, and the scratch arrays have their documented sizes.
                unsafe {
                    lapack::$trcon(
                        b'1', b'U', b'N', size(n), r, size(n.max(1)), reciprocal, &mut scratch(3 * n),
                        &mut scratch::<$condition_scratch>(n), &mut info,
                    )
                };
                info
            }
        }
    };
}

lapack!(f64 {
    geqrt3: dgeqrt3,
    gesdd: dgesdd(),
    hetrd: dsytrd,
    unmtr: dormtr,
    gees: dgees(f64, f64;),
    trexc: dtrexc(f64),
    trevc: dtrevc(),
    trcon: dtrcon(i32),
});

lapack!(C64 {
    geqrt3: zgeqrt3,
    gesdd: zgesdd(f64),
    hetrd: zhetrd,
    unmtr: zunmtr,
    gees: zgees(C64; f64),
    trexc: ztrexc(),
    trevc: ztrevc(f64),
    trcon: ztrcon(f64),
});

/// The real numbers of scratch space that the complex SVD of an m × n matrix needs, with its vectors.
pub(super) fn complex_svd_scratch(m: usize, n: usize) -> usize {
    let k = m.min(n);
    k.saturating_mul((5 * k + 7).max(2 * (m + n) + 1))
}

/// Overwrites the diagonal of a real tridiagonal matrix with its rising eigenvalues, and fills in its eigenvectors.
pub(super) fn stedc(diagonal: &mut [f64], beside: &mut [f64], vectors: &mut Array2<f64>) -> i32 {
    let n = diagonal.len();
    assert!(beside.len() + 1 >= n, "an entry beside each but the last of the diagonal");
    let vectors = elements(vectors, n, n);
    let integers = 3 + 5 * n;
    // SAFETY: the shape and the lengths were checked, and the scratch array has its documented size.
    with_workspace(n, |work, length, info| unsafe {
        let scratch = &mut scratch(integers);
        lapack::dstedc(
            b'I',
            size(n),
            diagonal,
            beside,
            vectors,
            size(n),
            work,
            length,
            scratch,
            size(integers),
            info,
        )
    })
}

/// The types that have a Cholesky factorisation here.
pub trait Potrf: Element {
    /// Overwrites the upper triangle of A with U, where A = U*U.
    fn potrf(a: &mut Array2<Self>) -> i32;
}

macro_rules! potrf {
    ($type:ty, $routine:ident) => {
        impl Potrf for $type {
            fn potrf(a: &mut Array2<Self>) -> i32 {
                let n = a.nrows();
                let mut info = 0;
                // SAFETY: `elements` checks that the matrix is n × n.
                unsafe { lapack::$routine(b'U', size(n), elements(a, n, n), size(n.max(1)), &mut info) };
                info
            }
        }
    };
}

potrf!(f64, dpotrf);
potrf!(C64, zpotrf);
potrf!(C32, cpotrf);

#[cfg(test)]
mod tests {
    use super::size;
    use crate::linalg::LARGEST_SVD;

    /// From about 27,000 on, the answer has wrapped round to less than the matrix.
    #[test]
    fn lapack_can_count_the_workspace_of_the_largest_svd() {
        let n = size(LARGEST_SVD);
        let mut length = [0.0];
        let mut info = 0;
        // SAFETY: a query touches only the first element of the workspace.
        unsafe {
            lapack::dgesdd(
                b'S',
                n,
                n,
                &mut [],
                n,
                &mut [],
                &mut [],
                n,
                &mut [],
                n,
                &mut length,
                -1,
                &mut [],
                &mut info,
            );
        }
        assert!(info == 0 && length[0] >= 3.0 * f64::from(n).powi(2), "{length:?}");
    }
}
