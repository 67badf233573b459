//! The R factor of a tall matrix whose rows arrive in blocks.
//!
//! Each block is stacked under the triangle and annihilated by Householder reflections. This is LAPACK's
//! `tpqrt` with a recursive panel, which leaves nearly all the work to matrix products. Q is never formed.
//!
//! Cost: 2mn² operations for m rows, and 2n³/3 to merge two triangles.

use ndarray::{Array2, ArrayViewMut2, s};

use super::operations::count;
use super::{Scalar, Side, Upper, add_product, adjoint, column_major, zeros};
use crate::layout::copy;

/// The R factor of a column-major matrix.
pub(crate) fn r_factor<T: Scalar>(mut rows: Array2<T>) -> Array2<T> {
    let mut r = zeros(rows.ncols(), rows.ncols());
    Triangle::new(&mut r).fold(rows.view_mut());
    r
}

/// An upper triangle R with ‖Rv‖ = ‖Av‖ for the rows A folded in so far. It may be only the first rows of R,
/// which cost only that many reflections.
pub(crate) struct Triangle<'a, T>(&'a mut Array2<T>);

impl<'a, T: Scalar> Triangle<'a, T> {
    pub fn new(r: &'a mut Array2<T>) -> Self {
        Self(r)
    }

    /// Folds in column-major rows, which are overwritten.
    pub fn fold(&mut self, mut rows: ArrayViewMut2<T>) {
        // A strip of this height keeps its panel in the second-level cache.
        let height = if self.0.nrows() > 1000 { 4096 } else { 2048 };
        for strip in rows.axis_chunks_iter_mut(ndarray::Axis(0), height) {
            self.annihilate(strip, Shape::Full);
        }
    }

    /// Folds in another upper triangle, skipping its zeros.
    pub fn merge(&mut self, mut other: Array2<T>) {
        self.annihilate(other.view_mut(), Shape::Triangular);
    }

    fn annihilate(&mut self, mut rows: ArrayViewMut2<T>, shape: Shape) {
        let n = self.0.nrows();
        assert_eq!(rows.ncols(), self.0.ncols(), "rows as wide as the triangle");
        let width = match n {
            0..=100 => 16,
            101..=300 => 32,
            _ => 64,
        };
        for first in (0..n).step_by(width) {
            let end = n.min(first + width);
            let height = match shape {
                Shape::Full => rows.nrows(),
                Shape::Triangular => end,
            };
            annihilate_panel(
                self.0.slice_mut(s![first..end, first..]),
                rows.slice_mut(s![..height, first..]),
            );
        }
    }
}

#[derive(Clone, Copy)]
enum Shape {
    Full,
    Triangular,
}

/// One step of the factorisation. `top` is w rows of R from their diagonal on, and `rows` has the same columns.
/// The first w columns of `rows` are reflected into `top`, and must not be used again.
pub(crate) fn annihilate_panel<T: Scalar>(mut top: ArrayViewMut2<T>, mut rows: ArrayViewMut2<T>) {
    let w = top.nrows();
    let m = rows.nrows();
    if m == 0 {
        return;
    }
    let mut panel = zeros(w + m, w);
    copy(&top.slice(s![.., ..w]), panel.slice_mut(s![..w, ..]));
    copy(&rows.slice(s![.., ..w]), panel.slice_mut(s![w.., ..]));
    let mut t = zeros(w, w);
    count::<T>(2.0, [m, w, w]);
    T::geqrt3(&mut panel, &mut t);
    // R's zeros stay zero, so the top of the reflectors is the identity and this is the new block of R.
    copy(&panel.slice(s![..w, ..]), top.slice_mut(s![.., ..w]));

    // With V = [I; reflectors], the other columns are multiplied by I − V T* V*.
    let reflectors = panel.slice(s![w.., ..]);
    let mut top = top.slice_mut(s![.., w..]);
    let mut rest = rows.slice_mut(s![.., w..]);
    let mut update = column_major(&top);
    add_product(1.0, adjoint(reflectors), rest.view(), &mut update);
    Upper::new(t.view()).adjoint().multiply(Side::Left, &mut update);
    ndarray::azip!((top in &mut top, &update in &update) *top -= update);
    add_product(-1.0, reflectors, &update, &mut rest);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{distance, random};
    use crate::linalg::{C64, gram};

    fn keeps_the_gram_matrix<T: Scalar>() {
        for (m, n) in [(3, 20), (90, 37), (2100, 5), (300, 210), (0, 4)] {
            let a = random::<T>(m, n, 1);
            let b = random::<T>(11, n, 2);
            let mut r = r_factor(a.clone());
            Triangle::new(&mut r).merge(r_factor(b.clone()));
            assert!(distance(&gram(&r), &(gram(&a) + gram(&b))) < 1e-14 * ((m + 11) * n) as f64);
            assert!(r.indexed_iter().all(|((i, j), x)| i <= j || *x == T::zero()));
        }
    }

    #[test]
    fn folding_and_merging_keep_the_gram_matrix() {
        keeps_the_gram_matrix::<f64>();
        keeps_the_gram_matrix::<C64>();
    }
}
