//! The Koopman operator on the dictionary's span, in coordinates that are orthonormal on the data.
//!
//! For g in these coordinates, ‖(𝒦 − z) g‖ = ‖C g − z [g; 0]‖ with C = [K; B]. These are the paper's
//! residuals without its squaring, so they are resolved to rounding and not to its square root.

use ndarray::{Array2, Axis, concatenate, s};
use std::borrow::Cow;

use super::{Forcing, Moments};
use crate::comm::{Comm, PendingRows, share};
use crate::error::{Result, input_error};
use crate::linalg::{
    Scalar, Schur, column_major, gram, product, r_factor, singular_values, square_root, zeros,
};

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
    /// One row, if it was asked for: Σ w f(x) for each coordinate's function f, and then Σ w.
    pub sums: Option<Array2<T>>,
    /// For a stochastic system, half the difference between the two samples' evolutions; upper triangular.
    pub noise: Option<Array2<T>>,
    /// For dual residuals K and B act on modes. This maps the inverse transpose of their eigenvectors to the
    /// eigenfunctions' coordinates.
    pub dual: Option<Array2<T>>,
    pub forcing: Option<Forcing<T>>,
}

/// What rank 0 makes of a factor.
pub(crate) struct Reduced<T> {
    pub operator: Operator<T>,
    pub moments: Moments<T>,
}

/// A triangle in place of B, such that the τ² of [K; triangle] exceeds the wanted square by `shift`.
pub(crate) struct ResidualForm<'a, T: Clone> {
    pub triangle: Cow<'a, Array2<T>>,
    pub shift: f64,
}

impl<T: Clone> ResidualForm<'_, T> {
    /// The relative error to ask of the triangle's τ. Removing a shift magnifies it.
    pub fn tolerance(&self, wanted: f64) -> f64 {
        if self.shift > 0.0 { wanted.min(1e-8) } else { wanted }
    }

    /// The wanted τ, given that of the triangle.
    pub fn unshifted(&self, tau: f64) -> f64 {
        if self.shift > 0.0 { (tau * tau - self.shift).max(0.0).sqrt() } else { tau }
    }
}

impl<T: Scalar> Operator<T> {
    /// An operator that is not yet in Schur form, and has nothing but these.
    pub fn new(k: Array2<T>, b: Array2<T>, basis: Array2<T>) -> Self {
        let probes = Array2::zeros((0, k.ncols()));
        Self { k, b, basis, probes, sums: None, noise: None, dual: None, forcing: None }
    }

    /// Rotates the coordinates so that K is in Schur form, on this rank alone.
    pub(super) fn into_schur_form(mut self) -> Result<Self> {
        let schur = self.take_schur_form()?;
        Ok(self.rotated(Some(schur), &Comm::serial()))
    }

    /// Turns K into its Schur form, for [`rotated`](Self::rotated) to put back.
    pub fn take_schur_form(&mut self) -> Result<Schur<T>> {
        Schur::new(std::mem::replace(&mut self.k, zeros(0, 0)))
    }

    /// The operator in the coordinates of K's Schur form, which rank 0 has, with B and the noise triangular.
    /// Collective.
    pub fn rotated(self, schur: Option<Schur<T>>, comm: &Comm) -> Self {
        drop(self.k);
        let (t, z) = schur.map(|schur| (schur.t, schur.z)).unzip();
        let z = comm.broadcast_matrix(0, z);
        let rotate_sums = |sums: Array2<T>| {
            let (functions, mass) = sums.view().split_at(Axis(1), z.nrows());
            concatenate![Axis(1), product(functions, &z), mass]
        };
        Self {
            k: comm.broadcast_matrix(0, t),
            b: triangle_of_product(self.b, &z, comm),
            noise: self.noise.map(|noise| triangle_of_product(noise, &z, comm)),
            basis: shared_product(&self.basis, &z, comm),
            probes: product(&self.probes, &z),
            sums: self.sums.map(rotate_sums),
            dual: None,
            forcing: self.forcing.map(|forcing| forcing.of(&z)),
        }
    }

    /// Sets the sums of the coordinates' functions, from those of the dictionary's.
    pub(super) fn set_sums(&mut self, of_dictionary: &Array2<T>) {
        let (functions, mass) = of_dictionary.view().split_at(Axis(1), self.basis.nrows());
        self.sums = Some(concatenate![Axis(1), product(functions, &self.basis), mass]);
    }

    /// Σ w f(x) for each coordinate's function f, and Σ w.
    pub fn sums(&self) -> Option<(Array2<T>, f64)> {
        let sums = self.sums.as_ref()?;
        Some((sums.slice(s![.., ..self.rank()]).to_owned(), sums[[0, self.rank()]].real()))
    }

    pub fn rank(&self) -> usize {
        self.k.nrows()
    }

    /// All its matrices, under the names that they are stored by.
    pub fn matrices(&self) -> Vec<(&'static str, &Array2<T>)> {
        let mut matrices =
            vec![("k", &self.k), ("b", &self.b), ("basis", &self.basis), ("probes", &self.probes)];
        for (name, matrix) in [("sums", &self.sums), ("noise", &self.noise), ("dual", &self.dual)] {
            matrices.extend(matrix.iter().map(|matrix| (name, matrix)));
        }
        if let Some(Forcing { inverse, x, y }) = &self.forcing {
            matrices.extend([("forcing_inverse", inverse), ("forcing_x", x), ("forcing_y", y)]);
        }
        matrices
    }

    /// The reverse of [`matrices`](Self::matrices).
    pub fn from_matrices(mut matrix: impl FnMut(&str) -> Result<Option<Array2<T>>>) -> Result<Self> {
        let mut required = |name| {
            matrix(name)?.ok_or_else(|| input_error!("the stored operator is damaged: it lacks {name}"))
        };
        let mut operator = Self::new(required("k")?, required("b")?, required("basis")?);
        operator.probes = required("probes")?;
        operator.sums = matrix("sums")?;
        operator.noise = matrix("noise")?;
        operator.dual = matrix("dual")?;
        if let (Some(inverse), Some(x), Some(y)) =
            (matrix("forcing_inverse")?, matrix("forcing_x")?, matrix("forcing_y")?)
        {
            operator.forcing = Some(Forcing { inverse, x, y });
        }
        Ok(operator)
    }

    /// Rank 0's operator on every rank. Collective.
    pub fn broadcast(own: Option<Self>, comm: &Comm) -> Result<Self> {
        if comm.size() == 1 {
            return Ok(own.expect("rank 0 has the operator"));
        }
        let matrices = own.as_ref().map(Self::matrices).unwrap_or_default();
        let names: Vec<String> =
            comm.broadcast_value(0, Some(matrices.iter().map(|(name, _)| name.to_string()).collect()));
        Self::from_matrices(|name| {
            let Some(position) = names.iter().position(|other| other == name) else { return Ok(None) };
            Ok(Some(comm.broadcast_matrix(0, matrices.get(position).map(|&(_, matrix)| matrix.clone()))))
        })
    }

    /// The form of the residual that `epsilon` applies to. For a stochastic system that is the mean evolution's,
    /// whose sampled B*B − noise*noise need not be positive until it is shifted. Collective.
    pub fn residual_form(&self, comm: &Comm) -> Result<ResidualForm<'_, T>> {
        let Some(noise) = &self.noise else {
            return Ok(ResidualForm { triangle: Cow::Borrowed(&self.b), shift: 0.0 });
        };
        let (triangle, shift) = comm.on_root(|| square_root(gram(&self.b) - gram(noise), false))?.unzip();
        Ok(ResidualForm {
            triangle: Cow::Owned(comm.broadcast_matrix(0, triangle)),
            shift: comm.broadcast_value(0, shift),
        })
    }

    /// For a stochastic system, the form of the residual that includes the variance.
    pub fn variance_form(&self) -> Option<ResidualForm<'_, T>> {
        let stacked = concatenate![Axis(0), self.b, *self.noise.as_ref()?];
        Some(ResidualForm { triangle: Cow::Owned(r_factor(column_major(&stacked))), shift: 0.0 })
    }

    /// ‖C*C − I‖₂, which is zero for a measure-preserving system.
    pub fn isometry_defect(&self) -> Result<f64> {
        let mut defect = gram(&self.k) + gram(&self.b);
        defect.diag_mut().mapv_inplace(|x| x - T::one());
        Ok(singular_values(defect)?[0])
    }
}

/// AB on every rank, from factors that every rank has. Collective.
pub(crate) fn shared_product<T: Scalar>(a: &Array2<T>, b: &Array2<T>, comm: &Comm) -> Array2<T> {
    if comm.size() == 1 {
        return product(a, b);
    }
    comm.broadcast_matrix(0, comm.share_columns(b.ncols(), |columns| product(a, b.slice(s![.., columns]))))
}

/// The R factor of AB in the same way. Collective.
fn triangle_of_product<T: Scalar>(a: Array2<T>, b: &Array2<T>, comm: &Comm) -> Array2<T> {
    let rows = product(a.slice(s![share(a.nrows(), comm.size(), comm.rank()), ..]), b);
    drop(a);
    let mut r = zeros(b.ncols(), b.ncols());
    let mut pending = PendingRows::new();
    pending.add(rows, &mut r);
    pending.merge(&mut r, comm);
    comm.broadcast_matrix(0, if comm.is_root() { Some(r) } else { None })
}
