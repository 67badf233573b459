//! The serial step from the summed factor to the operator.
//!
//! The columns are scaled to unit norm, so units do not matter. Directions of the dictionary that are weaker on
//! the x than the rank tolerance are dropped, from the y too. What is left is made orthonormal.

use ndarray::{Array2, ArrayRef2, ArrayView2, Axis, concatenate, s};

use super::{Factor, Forcing, InputModel, Method, Moments, Operator, Reduced, Unreported};
use crate::comm::blocks;
use crate::error::{Result, require};
use crate::linalg::{
    Scalar, Side, Upper, adjoint, column_major, column_norms, eigh, fill_lower, gram, identity, norm,
    product, reciprocal_condition, scale_columns, scale_rows, singular_values, square_root, svd, zeros,
};

/// The groups of N columns in a factor.
pub(super) const X: usize = 0;
pub(super) const Y: usize = 1;
pub(super) const NOISE: usize = 2;

/// A function that is this much weaker than another of its family is only rounding.
const DEAD: f64 = 1e-13;
/// LAPACK's estimate of a norm is seldom even 3 times too small.
const ESTIMATE_MARGIN: f64 = 10.0;
/// The columns of a triangle that are worked on together, leaving out the zeros below them.
const STRIP: usize = 128;

/// The operator before its Schur form, and the rest of what a factor gives.
pub(crate) struct Restricted<T> {
    pub operator: Operator<T>,
    pub unreported: Unreported<T>,
    pub input_model: Option<InputModel<T>>,
}

/// Functions that are orthonormal on the x, and span all of the dictionary that is kept.
struct Orthonormal<T> {
    /// Their coefficients in the dictionary.
    basis: Array2<T>,
    /// Of the dictionary with unit columns, if they were needed to find the rank.
    singular_values: Option<Vec<f64>>,
    /// Where a triangle has lost directions, its left singular vectors: the kept ones first.
    left: Option<Array2<T>>,
}

impl<T: Scalar> Factor<T> {
    /// All the steps up to the Schur form, on this rank alone.
    pub fn reduce(self, tolerance: f64) -> Result<Reduced<T>> {
        let Restricted { operator, unreported, input_model } = self.restrict(tolerance)?;
        let moments = Moments { inputs: input_model, ..unreported.moments()? };
        Ok(Reduced { operator: operator.into_schur_form()?, moments })
    }

    pub fn restrict(mut self, tolerance: f64) -> Result<Restricted<T>> {
        require!(self.pairs > 0, "every verification pair has weight zero; check data.weights");
        if self.method == Method::Gram {
            fill_lower(&mut self.matrix);
        }
        let scale = self.scales();
        self.pairs = self.pairs.saturating_sub(self.inputs);
        let forcing = self.remove_inputs()?;

        let mut orthonormal = match self.method {
            Method::Tsqr => self.orthonormal_from_triangle(&scale, tolerance)?,
            Method::Gram => self.orthonormal_from_gram(&scale, tolerance)?,
        };
        let singular_values = orthonormal.singular_values.take();
        let input_model = forcing
            .as_ref()
            .map(|forcing| self.input_model(forcing, &orthonormal.basis, &scale))
            .transpose()?;

        let mut operator = match self.method {
            Method::Tsqr => self.operator_from_triangle(orthonormal),
            Method::Gram => self.operator_from_gram(orthonormal.basis)?,
        };
        operator.probes = product(&self.probes, &operator.basis);
        operator.forcing = forcing.map(|forcing| forcing.of(&operator.basis));
        if let Some(sums) = &self.sums {
            operator.set_sums(sums);
        }
        Ok(Restricted {
            operator,
            unreported: Unreported { factor: self, scale, singular_values },
            input_model,
        })
    }

    pub(super) fn functions(&self) -> usize {
        self.probes.ncols()
    }

    pub(super) fn block(&self, row: usize, column: usize) -> ArrayView2<'_, T> {
        let n = self.functions();
        self.matrix.slice(s![row * n..(row + 1) * n, column * n..(column + 1) * n])
    }

    /// All rows of a group of columns, down to the diagonal.
    pub(super) fn columns(&self, group: usize) -> ArrayView2<'_, T> {
        let n = self.functions();
        self.matrix.slice(s![..(group + 1) * n, group * n..(group + 1) * n])
    }

    pub(super) fn is_stochastic(&self) -> bool {
        self.matrix.ncols() == 3 * self.functions()
    }

    /// The factors that give Ψ_X unit columns. A dead column gets 0, which drops it. Columns that the user gave may
    /// be in any units, so only those of one family are compared.
    fn scales(&self) -> Vec<f64> {
        let of_x = self.inputs..self.inputs + self.functions();
        let mut norms = match self.method {
            Method::Tsqr => column_norms(&self.matrix.slice(s![..of_x.end, of_x])),
            Method::Gram => of_x.map(|j| self.matrix[[j, j]].real().sqrt()).collect(),
        };
        for family in &self.families {
            let norms = &mut norms[family.clone()];
            let rounding = DEAD * norms.iter().copied().fold(0.0, f64::max);
            for norm in norms.iter_mut().filter(|norm| **norm < rounding) {
                *norm = 0.0;
            }
        }
        norms.into_iter().map(|norm| if norm < f64::MIN_POSITIVE { 0.0 } else { 1.0 / norm }).collect()
    }

    fn rank(&self, sigma: &[f64], tolerance: f64) -> Result<usize> {
        // Projecting inputs out may leave nothing of the unit columns but rounding.
        let least = tolerance * sigma[0].max(1.0);
        self.checked_rank(sigma.partition_point(|&value| value > least))
    }

    fn checked_rank(&self, rank: usize) -> Result<usize> {
        require!(
            rank > 0,
            "the dictionary is zero on every verification snapshot: the data is all zero (or constant, with the mean \
             removed, or no more than its inputs), or the kernel's gamma is far too large; check data.dataset and split.verify"
        );
        require!(
            self.pairs > rank,
            "too few pairs: {} verification pairs for a dictionary of rank {rank} make every residual vanish by \
             construction. Use a smaller dictionary or more pairs, or set spectrum.residual = \"dual\" with a dmd or \
             kernel dictionary, which needs no second set",
            self.pairs
        );
        Ok(rank)
    }

    /// R_XX with unit columns.
    pub(super) fn scaled_triangle(&self, scale: &[f64]) -> Array2<T> {
        let mut scaled = column_major(&self.block(X, X));
        scale_columns(&mut scaled, |j| scale[j]);
        scaled
    }

    fn orthonormal_from_triangle(&self, scale: &[f64], tolerance: f64) -> Result<Orthonormal<T>> {
        let scaled = self.scaled_triangle(scale);
        let mut sigma = None;
        let rank = if has_clearly_full_rank(&scaled, tolerance)? {
            self.checked_rank(self.functions())?
        } else {
            self.rank(sigma.insert(singular_values(scaled.clone())?), tolerance)?
        };

        let mut basis;
        let mut left = None;
        if rank == self.functions() {
            basis = identity(rank);
            apply_to_triangle(scaled.view(), &mut basis, |upper, strip| upper.solve(Side::Left, strip));
        } else {
            let parts = svd(scaled)?;
            basis = column_major(&parts.v.slice(s![.., ..rank]));
            scale_columns(&mut basis, |j| 1.0 / parts.s[j]);
            left = Some(parts.u);
        }
        scale_rows(&mut basis, |i| scale[i]);
        Ok(Orthonormal { basis, singular_values: sigma, left })
    }

    fn orthonormal_from_gram(&self, scale: &[f64], tolerance: f64) -> Result<Orthonormal<T>> {
        let mut scaled = column_major(&self.block(X, X));
        scale_columns(&mut scaled, |j| scale[j]);
        scale_rows(&mut scaled, |i| scale[i]);
        let (squares, vectors) = eigh(scaled)?;
        let sigma: Vec<f64> = squares.iter().rev().map(|square| square.max(0.0).sqrt()).collect();
        let rank = self.rank(&sigma, tolerance)?;

        let mut basis = column_major(&vectors.slice(s![.., sigma.len() - rank..;-1]));
        scale_columns(&mut basis, |j| 1.0 / sigma[j]);
        scale_rows(&mut basis, |i| scale[i]);
        Ok(Orthonormal { basis, singular_values: Some(sigma), left: None })
    }

    fn operator_from_triangle(&self, Orthonormal { basis, left, .. }: Orthonormal<T>) -> Operator<T> {
        let mut k;
        let mut b;
        if let Some(left) = left {
            // What Y has along the dropped directions of X now lies outside the span.
            let rotated = product(adjoint(&left), &product(self.block(X, Y), &basis));
            let (inside, outside) = rotated.view().split_at(Axis(0), basis.ncols());
            k = column_major(&inside);
            b = concatenate![Axis(0), outside, product(self.block(Y, Y), &basis)];
        } else {
            k = column_major(&self.block(X, Y));
            Upper::new(basis.view()).multiply(Side::Right, &mut k);
            b = basis.clone();
            apply_to_triangle(self.block(Y, Y), &mut b, |upper, strip| upper.multiply(Side::Left, strip));
        }
        let noise = if self.is_stochastic() { Some(product(self.columns(NOISE), &basis)) } else { None };
        Operator { noise, ..Operator::new(k, b, basis) }
    }

    fn operator_from_gram(&self, basis: Array2<T>) -> Result<Operator<T>> {
        let restricted = |row, column| product(adjoint(&basis), &product(self.block(row, column), &basis));
        let k = restricted(X, Y);
        let (b, _) = square_root(restricted(Y, Y) - gram(&k), true)?;
        let noise =
            if self.is_stochastic() { Some(square_root(restricted(NOISE, NOISE), true)?.0) } else { None };
        Ok(Operator { noise, ..Operator::new(k, b, basis) })
    }

    fn input_model(&self, forcing: &Forcing<T>, basis: &Array2<T>, scale: &[f64]) -> Result<InputModel<T>> {
        let root = match self.method {
            Method::Tsqr => column_major(&self.block(X, X)),
            Method::Gram => {
                let kept = product(adjoint(basis), self.block(X, X));
                concatenate![Axis(0), kept, zeros(self.functions() - kept.nrows(), self.functions())]
            }
        };
        Ok(InputModel {
            b: forcing.input_matrix(basis, &self.a()),
            independence: forcing.independence(&root, scale)?,
        })
    }
}

/// Whether a condition estimate shows that no singular value of a triangle is near the rank tolerance.
/// It rests on σ_min ≥ 1 / (√n ‖R⁻¹‖₁) and σ_max ≤ ‖R‖_F.
fn has_clearly_full_rank<T: Scalar>(r: &Array2<T>, tolerance: f64) -> Result<bool> {
    let column_sums = r.columns().into_iter().map(|column| column.iter().map(|x| x.magnitude()).sum());
    let least = reciprocal_condition(r)? * column_sums.fold(0.0, f64::max) / (r.nrows() as f64).sqrt();
    Ok(least > ESTIMATE_MARGIN * tolerance.max(f64::EPSILON) * norm(&r.t()).max(1.0))
}

/// Multiplies or solves with the triangle `r` where `other` is an upper triangle too, in a third of the operations.
fn apply_to_triangle<T: Scalar>(
    r: ArrayView2<T>,
    other: &mut Array2<T>,
    apply: fn(Upper<T>, &mut ArrayRef2<T>),
) {
    for strip in blocks(0..r.ncols(), STRIP) {
        let rows = ..strip.end;
        apply(Upper::new(r.slice(s![rows, rows])), &mut other.slice_mut(s![rows, strip]));
    }
}

impl<T: Scalar> Operator<T> {
    /// The operator of G = I and the given A and L, whose residuals are resolved to about 1e-8.
    pub(super) fn from_orthonormal_moments(a: Array2<T>, l: Array2<T>) -> Result<Self> {
        let (b, _) = square_root(l - gram(&a), true)?;
        let basis = identity(a.nrows());
        Self::new(a, b, basis).into_schur_form()
    }

    /// The operator of the paper's three matrices, whose residuals are resolved to about 1e-8.
    pub fn from_moments(g: &Array2<T>, a: &Array2<T>, l: &Array2<T>) -> Result<Self> {
        let n = g.nrows();
        let mut matrix = zeros(2 * n, 2 * n);
        matrix.slice_mut(s![..n, ..n]).assign(g);
        matrix.slice_mut(s![..n, n..]).assign(a);
        matrix.slice_mut(s![n.., n..]).assign(l);
        Ok(Factor::bare(Method::Gram, matrix, n).reduce(Method::Gram.default_tolerance())?.operator)
    }
}
