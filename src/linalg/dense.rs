//! Small dense helpers built on the wrappers.

use ndarray::{Array2, ArrayRef2, ShapeBuilder, s};
use rand::{Rng, SeedableRng};

use super::{C64, Element, Scalar, Side, Triangle, Upper, add_gram, adjoint, eigh, product, r_factor, svd};
use crate::error::Result;
use crate::layout::copy;

/// A column-major matrix of zeros.
pub(crate) fn zeros<T: Element>(rows: usize, columns: usize) -> Array2<T> {
    Array2::from_shape_vec((rows, columns).f(), bytemuck::zeroed_vec(rows * columns))
        .expect("as many as the shape")
}

pub(crate) fn identity<T: Element>(n: usize) -> Array2<T> {
    let mut matrix = zeros(n, n);
    matrix.diag_mut().fill(T::one());
    matrix
}

/// A column-major copy.
pub(crate) fn column_major<T: Element>(a: &ArrayRef2<T>) -> Array2<T> {
    let mut matrix = zeros(a.nrows(), a.ncols());
    copy(a, matrix.view_mut());
    matrix
}

/// A column-major copy of these columns.
pub(crate) fn select_columns<T: Element>(a: &ArrayRef2<T>, columns: &[usize]) -> Array2<T> {
    Array2::from_shape_fn((a.nrows(), columns.len()).f(), |(i, j)| a[[i, columns[j]]])
}

/// A complex, column-major copy.
pub(crate) fn complexify<T: Element>(a: &ArrayRef2<T>) -> Array2<C64> {
    Array2::from_shape_fn(a.dim().f(), |index| a[index].to_complex())
}

pub(crate) fn conjugate<T: Element>(a: &ArrayRef2<T>) -> Array2<T> {
    a.mapv(T::conjugate)
}

/// AX for complex X, in real arithmetic where A is real.
pub(crate) fn mixed_product<T: Scalar>(a: &ArrayRef2<T>, x: &ArrayRef2<C64>) -> Array2<C64> {
    if T::COMPLEX {
        return complexify(&product(a.view(), &x.mapv(T::from_complex)));
    }
    let [re, im] =
        [x.mapv(|z| T::from_real(z.re)), x.mapv(|z| T::from_real(z.im))].map(|part| product(a.view(), &part));
    Array2::from_shape_fn(re.dim().f(), |index| C64::new(re[index].real(), im[index].real()))
}

/// The Euclidean norm, safe from overflow and underflow.
pub(crate) fn norm<'a, T: Element>(values: impl IntoIterator<Item = &'a T, IntoIter: Clone>) -> f64 {
    let values = values.into_iter();
    let sum = values.clone().fold(0.0, |sum, x| sum + x.square());
    if sum.is_nan() || (1e-280..1e280).contains(&sum) {
        return sum.sqrt();
    }
    let largest = values.clone().fold(f64::MIN_POSITIVE, |largest, x| x.magnitude().max(largest));
    largest * values.fold(0.0, |sum, x| sum + x.times(1.0 / largest).square()).sqrt()
}

pub(crate) fn column_norms<T: Element>(a: &ArrayRef2<T>) -> Vec<f64> {
    a.columns().into_iter().map(|column| norm(&column)).collect()
}

pub(crate) fn scale_columns<T: Element>(a: &mut ArrayRef2<T>, factor: impl Fn(usize) -> f64) {
    scale_rows(&mut a.view_mut().reversed_axes(), factor);
}

pub(crate) fn scale_rows<T: Element>(a: &mut ArrayRef2<T>, factor: impl Fn(usize) -> f64) {
    let factors = Array2::from_shape_fn((a.nrows(), 1), |(i, _)| factor(i));
    ndarray::Zip::from(a).and_broadcast(&factors).for_each(|x, factor| *x = x.times(*factor));
}

/// Completes a Hermitian matrix from its upper triangle.
pub(crate) fn fill_lower<T: Element>(a: &mut ArrayRef2<T>) {
    for j in 0..a.ncols() {
        for i in 0..j {
            a[[j, i]] = a[[i, j]].conjugate();
        }
    }
}

/// A*A.
pub(crate) fn gram<T: Element>(a: &ArrayRef2<T>) -> Array2<T> {
    let mut out = zeros(a.ncols(), a.ncols());
    add_gram(a.view(), &mut out);
    fill_lower(&mut out);
    out
}

/// An upper triangle B with B*B = H + sI, and the least s ≥ 0 that makes this possible. With `clamp`,
/// negative eigenvalues of H count as rounding errors: they become zero, and so does s.
pub(crate) fn square_root<T: Scalar>(hermitian: Array2<T>, clamp: bool) -> Result<(Array2<T>, f64)> {
    let (values, mut vectors) = eigh(hermitian)?;
    let shift = if clamp { 0.0 } else { values.first().map_or(0.0, |least| (-least).max(0.0)) };
    scale_columns(&mut vectors, |j| (values[j] + shift).max(0.0).sqrt());
    Ok((r_factor(column_major(&conjugate(&vectors).t())), shift))
}

/// A†B, with directions of A at the level of rounding left out.
pub(crate) fn least_squares<T: Scalar>(a: &Array2<T>, b: &Array2<T>) -> Result<Array2<T>> {
    let cutoff = f64::EPSILON * a.nrows().max(a.ncols()) as f64;
    let (r, mut solution) = orthonormalize(a, b);
    let mut inverse = identity(r.nrows());
    Upper::new(r.view()).solve(Side::Left, &mut inverse);
    if norm(&r) * norm(&inverse) * cutoff < 1.0 {
        Upper::new(r.view()).solve(Side::Left, &mut solution);
        return Ok(solution);
    }

    // A may be singular to working precision, and only the SVD can tell which directions to leave out.
    let mut parts = svd(column_major(a))?;
    scale_columns(&mut parts.v, |j| if parts.s[j] > cutoff * parts.s[0] { 1.0 / parts.s[j] } else { 0.0 });
    Ok(product(&parts.v, &product(adjoint(&parts.u), b)))
}

/// R and Q*B, for A = QR.
pub(crate) fn orthonormalize<T: Scalar>(a: &Array2<T>, b: &Array2<T>) -> (Array2<T>, Array2<T>) {
    let k = a.ncols();
    let mut joined = zeros(a.nrows(), k + b.ncols());
    copy(a, joined.slice_mut(s![.., ..k]));
    copy(b, joined.slice_mut(s![.., k..]));
    let mut top = zeros(k, k + b.ncols());
    Triangle::new(&mut top).fold(joined.view_mut());
    (column_major(&top.slice(s![.., ..k])), column_major(&top.slice(s![.., k..])))
}

/// Normally distributed values that depend on the seed alone.
pub(crate) fn random_vector<T: Element>(length: usize, seed: u64) -> Vec<T> {
    let mut generator = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    let mut draw = move || generator.sample(rand_distr::StandardNormal);
    (0..length).map(|_| T::from_complex(C64::new(draw(), draw()))).collect()
}
