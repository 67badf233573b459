//! The Koopman operator on the dictionary's span, in coordinates that are orthonormal on the data.
//!
//! For g in these coordinates, ‖(𝒦 − z) g‖ = ‖C g − z [g; 0]‖ with C = [K; B]. These are the paper's
//! residuals without its squaring, so they are resolved to rounding and not to its square root.

use ndarray::{Array2, Axis, concatenate};

use crate::comm::Comm;
use crate::error::Result;
use crate::linalg::{Scalar, Schur, column_major, gram, product, r_factor, singular_values, square_root};

/// Every matrix is column-major, with one column for each of the n directions kept.
pub(crate) struct Operator<T> {
    /// The Galerkin matrix, in Schur form.
    pub k: Array2<T>,
    /// The part of the evolved functions that leaves the span; upper triangular.
    pub b: Array2<T>,
    /// Each coordinate's function, as coefficients in the dictionary.
    pub basis: Array2<T>,
    /// Each coordinate's function at the probe states.
    pub probes: Array2<T>,
    /// For a stochastic system, half the difference between the two samples' evolutions; upper triangular.
    pub noise: Option<Array2<T>>,
    /// For dual residuals K and B act on modes. This maps the inverse transpose of their eigenvectors to the
    /// eigenfunctions' coordinates.
    pub dual: Option<Array2<T>>,
}

/// The paper's matrices and the dictionary's singular values, which only rank 0 has.
pub(crate) struct Moments<T> {
    pub g: Array2<T>,
    pub a: Array2<T>,
    pub l: Array2<T>,
    pub singular_values: Vec<f64>,
}

impl<T: Scalar> Operator<T> {
    /// Rotates any K, B and noise to Schur coordinates. `probes` are rows of Ψ.
    pub(super) fn new(
        k: Array2<T>,
        b: &Array2<T>,
        noise: Option<&Array2<T>>,
        basis: &Array2<T>,
        probes: &Array2<T>,
    ) -> Result<Self> {
        let Schur { t, z } = Schur::new(k)?;
        let basis = product(basis, &z);
        let rotated = |matrix: &Array2<T>| r_factor(product(matrix, &z));
        Ok(Self {
            k: t,
            b: rotated(b),
            noise: noise.map(rotated),
            probes: product(probes, &basis),
            basis,
            dual: None,
        })
    }

    pub fn rank(&self) -> usize {
        self.k.nrows()
    }

    /// Rank 0's operator on every rank. Collective.
    pub fn broadcast(own: Option<Self>, comm: &Comm) -> Self {
        let blank = || Array2::zeros((0, 0));
        let mut own = own.unwrap_or_else(|| Self {
            k: blank(),
            b: blank(),
            basis: blank(),
            probes: blank(),
            noise: None,
            dual: None,
        });
        let (noise, dual) = comm.broadcast_value(0, Some((own.noise.is_some(), own.dual.is_some())));
        let share = |matrix| comm.broadcast_matrix(0, Some(matrix));
        let optional = |present: bool, matrix| present.then(|| comm.broadcast_matrix(0, matrix));
        (own.k, own.b, own.basis, own.probes) =
            (share(own.k), share(own.b), share(own.basis), share(own.probes));
        (own.noise, own.dual) = (optional(noise, own.noise), optional(dual, own.dual));
        own
    }

    /// The triangle in place of B whose residuals include the variance.
    pub fn with_variance(&self, noise: &Array2<T>) -> Array2<T> {
        r_factor(column_major(&concatenate![Axis(0), self.b, *noise]))
    }

    /// A triangle in place of B, and a shift s, such that the mean evolution has τ² − s for its τ². The sampled
    /// B*B − noise*noise need not be positive, and the shift makes it so.
    pub fn without_variance(&self, noise: &Array2<T>) -> Result<(Array2<T>, f64)> {
        square_root(gram(&self.b) - gram(noise), false)
    }

    /// ‖C*C − I‖₂, which is zero for a measure-preserving system.
    pub fn isometry_defect(&self) -> Result<f64> {
        let mut defect = gram(&self.k) + gram(&self.b);
        defect.diag_mut().mapv_inplace(|x| x - T::one());
        Ok(singular_values(defect)?[0])
    }
}
