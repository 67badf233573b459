//! Control inputs u, for the model Ψ(y) ≈ Ψ(x)K + uB.
//!
//! The inputs are the first columns of the tall matrix √W [U Ψ_X Ψ_Y]. Its R factor is
//!
//! ```text
//! [ R_U  S_X  S_Y ]
//! [  0      R'    ]
//! ```
//!
//! where R' is the factor of the dictionary with the inputs projected out. The spectrum, the residuals and τ follow
//! from R' as they do without inputs, and B = R_U⁻¹(S_Y − S_X K).

use ndarray::{Array2, ArrayRef2, Axis, concatenate, s};

use super::{Factor, Method};
use crate::error::{Result, require};
use crate::linalg::{
    C64, Scalar, Side, Upper, adjoint, column_major, column_norms, gram, identity, least_squares,
    mixed_product, multiply_packed, product, scale_columns, scale_rows, singular_values, square_root, zeros,
};

/// Inputs that are more nearly dependent than this cannot be told apart.
const LEAST_INDEPENDENCE: f64 = 1e-7;

/// The first rows of the R factor, with a column of `x` and `y` for each function or coordinate.
pub(crate) struct Forcing<T> {
    /// R_U⁻¹.
    pub inverse: Array2<T>,
    pub x: Array2<T>,
    pub y: Array2<T>,
}

/// What the inputs do, in the terms of the dictionary.
pub(crate) struct InputModel<T> {
    pub b: Array2<T>,
    /// The least share of any combination of the inputs that no function of the dictionary explains. Under feedback
    /// it is near zero, and K and B cannot be separated.
    pub independence: f64,
}

impl<T: Scalar> Factor<T> {
    /// Projects the inputs out of the factor, and returns what that took away. A Gram matrix must be whole.
    pub(super) fn remove_inputs(&mut self) -> Result<Option<Forcing<T>>> {
        let q = std::mem::take(&mut self.inputs);
        if q == 0 {
            return Ok(None);
        }
        let corner = column_major(&self.matrix.slice(s![..q, ..q]));
        let mut beside = column_major(&self.matrix.slice(s![..q, q..]));
        self.matrix = column_major(&self.matrix.slice(s![q.., q..]));

        let triangle = match self.method {
            Method::Tsqr => corner,
            Method::Gram => root_of_gram(corner)?,
        };
        check_independence(&triangle)?;
        if self.method == Method::Gram {
            Upper::new(triangle.view()).adjoint().solve(Side::Left, &mut beside);
            self.matrix -= &gram(&beside);
        }

        let mut inverse = identity(q);
        Upper::new(triangle.view()).solve(Side::Left, &mut inverse);
        let n = self.probes.ncols();
        let x = column_major(&beside.slice(s![.., ..n]));
        let y = column_major(&beside.slice(s![.., n..2 * n]));
        Ok(Some(Forcing { inverse, x, y }))
    }
}

/// The R factor from a Gram matrix. The inputs may be in any units, so it is taken with unit columns.
fn root_of_gram<T: Scalar>(mut gram: Array2<T>) -> Result<Array2<T>> {
    let norms: Vec<f64> =
        gram.diag().iter().map(|square| square.real().sqrt().max(f64::MIN_POSITIVE)).collect();
    scale_columns(&mut gram, |j| 1.0 / norms[j]);
    scale_rows(&mut gram, |i| 1.0 / norms[i]);
    let (mut root, _) = square_root(gram, true)?;
    scale_columns(&mut root, |j| norms[j]);
    Ok(root)
}

fn check_independence<T: Scalar>(triangle: &Array2<T>) -> Result<()> {
    let norms = column_norms(triangle);
    let mut scaled = triangle.clone();
    scale_columns(&mut scaled, |j| 1.0 / norms[j].max(f64::MIN_POSITIVE));
    require!(
        singular_values(scaled)?.iter().all(|&sigma| sigma > LEAST_INDEPENDENCE),
        "on the verification pairs an input is zero or repeats the others, so its effect cannot be found; leave it out \
         of data.inputs, or choose a split.verify in which it acts"
    );
    Ok(())
}

impl<T: Scalar> Forcing<T> {
    /// The same for the functions that are the columns of `basis`.
    pub(super) fn of(&self, basis: &Array2<T>) -> Self {
        Self { inverse: self.inverse.clone(), x: product(&self.x, basis), y: product(&self.y, basis) }
    }

    /// The b of g(y) ≈ λ g(x) + u b, for packed eigenvectors.
    pub fn of_packed(&self, vectors: &Array2<T>, values: &[C64]) -> Array2<T> {
        let mut advanced = product(&self.x, vectors);
        multiply_packed(&mut advanced, values, values);
        product(&self.inverse, &(product(&self.y, vectors) - advanced))
    }

    /// The same for complex vectors.
    pub fn of_complex(&self, vectors: &Array2<C64>, values: &[C64]) -> Array2<C64> {
        let advanced = mixed_product(&self.x, vectors) * ndarray::ArrayView1::from(values);
        mixed_product(&self.inverse, &(mixed_product(&self.y, vectors) - advanced))
    }

    /// B, given the orthonormal `basis` and the moment A = Ψ_X*WΨ_Y, both with the inputs projected out.
    pub(super) fn input_matrix(&self, basis: &Array2<T>, a: &Array2<T>) -> Array2<T> {
        let explained = product(&product(&product(&self.x, basis), adjoint(basis)), a);
        product(&self.inverse, &(&self.y - &explained))
    }

    /// See [`InputModel::independence`]. `root` is any matrix whose Gram matrix is that of the projected functions,
    /// and `scale` makes their columns comparable.
    pub(super) fn independence(&self, root: &ArrayRef2<T>, scale: &[f64]) -> Result<f64> {
        let q = self.inverse.nrows();
        let mut functions = column_major(&concatenate![Axis(0), self.x, root.view()]);
        scale_columns(&mut functions, |j| scale[j]);
        let inputs = column_major(&concatenate![Axis(0), identity(q), zeros(root.nrows(), q)]);
        let unexplained = &inputs - &product(&functions, &least_squares(&functions, &inputs)?);
        Ok(singular_values(column_major(&unexplained))?[q - 1])
    }
}
