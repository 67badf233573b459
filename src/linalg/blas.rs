//! Checked calls of BLAS on array views. Shapes are asserted, and sizes must fit its 32-bit integers.
#![allow(unsafe_code)]

use cblas_sys::CBLAS_TRANSPOSE::{CblasConjTrans, CblasNoTrans, CblasTrans};
use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2};

use super::cblas::{Action, Raw, Side, size};
use super::operations::count;
use super::{Element, column_major, zeros};

/// A factor of a product: a view, perhaps conjugated.
#[derive(Clone, Copy)]
pub(crate) struct Factor<'a, T> {
    view: ArrayView2<'a, T>,
    conjugated: bool,
}

impl<'a, T> From<ArrayView2<'a, T>> for Factor<'a, T> {
    fn from(view: ArrayView2<'a, T>) -> Self {
        Self { view, conjugated: false }
    }
}

impl<'a, T> From<&'a Array2<T>> for Factor<'a, T> {
    fn from(matrix: &'a Array2<T>) -> Self {
        matrix.view().into()
    }
}

/// The conjugate transpose, as a factor of a product.
pub(crate) fn adjoint<'a, T: Element>(matrix: impl Into<Factor<'a, T>>) -> Factor<'a, T> {
    let factor = matrix.into().transposed();
    Factor { conjugated: T::COMPLEX && !factor.conjugated, ..factor }
}

impl<T: Element> Factor<'_, T> {
    fn transposed(self) -> Self {
        Self { view: self.view.reversed_axes(), ..self }
    }

    /// The factor as BLAS takes it. It is copied into `spare` where BLAS cannot follow its strides.
    fn raw(&self, spare: &mut Option<Array2<T>>) -> Raw<T> {
        let direct = if self.conjugated {
            Raw::read(&self.view.t(), CblasConjTrans)
        } else {
            Raw::read(&self.view, CblasNoTrans).or_else(|| Raw::read(&self.view.t(), CblasTrans))
        };
        direct.unwrap_or_else(|| {
            let copy = spare.insert(column_major(&self.view));
            if self.conjugated {
                copy.mapv_inplace(T::conjugate);
            }
            Raw::read(copy, CblasNoTrans).expect("the copy is column-major")
        })
    }
}

/// AB, column-major.
pub(crate) fn product<'a, 'b, T: Element>(
    a: impl Into<Factor<'a, T>>,
    b: impl Into<Factor<'b, T>>,
) -> Array2<T> {
    let a = a.into();
    let b = b.into();
    let mut out = zeros(a.view.nrows(), b.view.ncols());
    add_product(1.0, a, b, &mut out);
    out
}

/// Adds `scale` AB to `out`, whose rows or columns must be contiguous.
pub(crate) fn add_product<'a, 'b, T: Element>(
    scale: f64,
    a: impl Into<Factor<'a, T>>,
    b: impl Into<Factor<'b, T>>,
    out: &mut ArrayRef2<T>,
) {
    let a = a.into();
    let b = b.into();
    let (m, inner) = a.view.dim();
    let n = b.view.ncols();
    assert_eq!((b.view.nrows(), out.dim()), (inner, (m, n)), "the shapes of a product");
    if m == 0 || n == 0 || inner == 0 {
        return;
    }
    count::<T>(2.0, [m, n, inner]);

    // A row-major result is computed as its transpose, BᵀAᵀ.
    let mut spare_a = None;
    let mut spare_b = None;
    let (a, b, out) = match Raw::write(out) {
        Some(out) => (a.raw(&mut spare_a), b.raw(&mut spare_b), out),
        None => {
            let out = Raw::write(&mut out.view_mut().reversed_axes()).expect("contiguous rows or columns");
            (b.transposed().raw(&mut spare_b), a.transposed().raw(&mut spare_a), out)
        }
    };
    // SAFETY: each `Raw` describes a live view or spare copy, the shapes agree, and `out` is borrowed uniquely.
    unsafe {
        if out.columns == 1 && b.plain() {
            T::gemv(T::from_real(scale), a, (b.data, 1), T::one(), out.data);
        } else {
            T::gemm(T::from_real(scale), a, b, T::one(), out);
        }
    }
}

/// Adds A*A to the upper triangle of the column-major `out`.
pub(crate) fn add_gram<T: Element>(a: ArrayView2<T>, out: &mut ArrayRef2<T>) {
    let (inner, n) = a.dim();
    assert_eq!(out.dim(), (n, n), "the shape of a Gram matrix");
    if n == 0 || inner == 0 {
        return;
    }
    count::<T>(1.0, [n, n, inner]);
    let mut spare = None;
    let a = adjoint(a).raw(&mut spare);
    let out = Raw::write(out).expect("a column-major matrix");
    // SAFETY: `a` describes the n × inner matrix A* and `out` a uniquely borrowed n × n one.
    unsafe { T::herk(a, out) }
}

/// The upper triangle of a square column-major matrix, or its adjoint. What lies below is not read.
#[derive(Clone, Copy)]
pub(crate) struct Upper<'a, T> {
    view: ArrayView2<'a, T>,
    adjoint: bool,
}

impl<'a, T: Element> Upper<'a, T> {
    pub fn new(view: ArrayView2<'a, T>) -> Self {
        assert!(view.is_square(), "a triangle is square");
        Self { view, adjoint: false }
    }

    pub fn adjoint(self) -> Self {
        Self { adjoint: !self.adjoint, ..self }
    }

    /// Multiplies the column-major `b` by the triangle, in place.
    pub fn multiply(self, side: Side, b: &mut ArrayRef2<T>) {
        self.apply(Action::Multiply, side, b.view_mut());
    }

    /// Multiplies the column-major `b` by the triangle's inverse, in place.
    pub fn solve(self, side: Side, b: &mut ArrayRef2<T>) {
        self.apply(Action::Solve, side, b.view_mut());
    }

    fn apply(self, action: Action, side: Side, mut b: ArrayViewMut2<T>) {
        let n = self.view.nrows();
        assert_eq!(n, if side == Side::Left { b.nrows() } else { b.ncols() }, "the shapes of a product");
        if b.is_empty() {
            return;
        }
        count::<T>(1.0, [n, b.nrows(), b.ncols()]);
        let operation = if self.adjoint { CblasConjTrans } else { CblasNoTrans };
        let a = Raw::read(&self.view, operation).expect("a column-major triangle");
        let b = Raw::write(&mut b).expect("a column-major matrix");
        // SAFETY: both describe live views whose shapes agree, and `b` is borrowed uniquely.
        unsafe {
            if side == Side::Left && b.columns == 1 {
                T::triangular_vector(action, a, b.data);
            } else {
                T::triangular(action, side, a, b);
            }
        }
    }
}

/// x*y.
pub(crate) fn dot<T: Element>(x: &[T], y: &[T]) -> T {
    assert_eq!(x.len(), y.len(), "the lengths in an inner product");
    // SAFETY: both slices have the length given.
    unsafe { T::dot(size(x.len()), x.as_ptr(), y.as_ptr()) }
}

/// Adds `scale` x to y.
pub(crate) fn add_scaled<T: Element>(scale: T, x: &[T], y: &mut [T]) {
    assert_eq!(x.len(), y.len(), "the lengths in a sum");
    // SAFETY: both slices have the length given, and `y` is borrowed uniquely.
    unsafe { T::axpy(size(x.len()), scale, x.as_ptr(), y.as_mut_ptr()) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{distance, random};
    use crate::linalg::{C64, conjugate, gram};
    use ndarray::s;

    #[test]
    fn products_match_the_definition_in_every_layout() {
        for (m, k, n) in [(5, 4, 3), (1, 4, 3), (5, 1, 3), (5, 4, 1), (1, 1, 1), (3, 0, 2)] {
            let layouts = |rows: usize, columns: usize, seed| {
                let wide = random::<C64>(2 * rows, 2 * columns, seed);
                let strided = wide.slice_move(s![..;2, ..;-2]);
                [column_major(&strided), strided.as_standard_layout().into_owned(), strided]
            };
            for a in layouts(m, k, 1) {
                for b in layouts(k, n, 2) {
                    let expected =
                        Array2::from_shape_fn((m, n), |(i, j)| (0..k).map(|l| a[[i, l]] * b[[l, j]]).sum());
                    let a_star = conjugate(&a).reversed_axes();
                    let mut by_rows = Array2::zeros((m, n));
                    add_product(1.0, adjoint(&a_star), &b, &mut by_rows);
                    assert!(distance(&product(&a, &b), &expected) < 1e-13);
                    assert!(distance(&by_rows, &expected) < 1e-13);
                }
                assert!(distance(&gram(&a), &product(adjoint(&a), &a)) < 1e-13);
            }
        }
    }
}
