//! Eigenpairs with their residuals: Algorithm 1 of Colbrook, Ayton and Szőke, J. Fluid Mech. 955, A21 (2023).
//!
//! 1. Sum the pairs into Ψ_X*WΨ_X, Ψ_X*WΨ_Y and Ψ_Y*WΨ_Y. [`galerkin`](crate::galerkin) does that without the
//!    squaring, and leaves C = [K; B] in orthonormal coordinates.
//! 2. Solve K g = λ g.
//! 3. For each eigenpair compute res(λ, g) = ‖C g − λ [g; 0]‖ / ‖g‖.
//! 4. Keep those with a residual up to ε.
//!
//! As the data grows, the residual bounds ‖(𝒦 − λ)⁻¹‖⁻¹ from above, so an eigenvalue with a small one cannot be an
//! artefact of the dictionary. On a finite record it may be too small, which [`verdict`](crate::verdict) guards against.
//!
//! Cost: 25n³ operations on rank 0 for the Schur form, and about 5n³ here, which the ranks share.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::comm::{Comm, share};
use crate::error::Result;
use crate::galerkin::Operator;
use crate::linalg::{
    C64, Scalar, Schur, adjoint, column_major, conjugate_groups, identity, leading, least_squares,
    multiply_packed, packed_norms, product, scale_columns, select_columns, svd, unpack_columns,
};

/// An eigenfunction is real and positive at the first probe where it reaches this part of its largest modulus
/// there. No symmetry of a flow is likely to put a value exactly on it.
const PHASE_THRESHOLD: f64 = 0.618;

/// Whose eigenpairs are taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum OperatorKind {
    /// Those of K.
    #[default]
    Galerkin,
    /// Those of the unitary polar factor of K (mpEDMD).
    MeasurePreserving,
}

/// All eigenpairs, by rising residual, with conjugates adjacent.
pub(crate) struct Spectrum<T> {
    pub values: Vec<C64>,
    pub residuals: Vec<f64>,
    /// For a stochastic system; `residuals` are then those of the mean evolution.
    pub variance_residuals: Option<Vec<f64>>,
    /// The eigenfunctions' coordinates, packed, of unit norm.
    pub vectors: Array2<T>,
}

impl<T: Scalar> Spectrum<T> {
    /// Steps 2 and 3, on every rank, for an operator that every rank has. Collective.
    pub fn new(operator: &Operator<T>, kind: OperatorKind, comm: &Comm) -> Result<Self> {
        let whole = match kind {
            OperatorKind::Galerkin => Self::shared(operator, comm)?,
            OperatorKind::MeasurePreserving => comm.on_root(|| {
                let (values, vectors) = unitary_eigenpairs(&operator.k)?;
                Self::of_pairs(operator, values, vectors)
            })?,
        };
        Ok(Self::broadcast(whole.map(Self::sorted), comm))
    }

    /// Each rank finds some eigenvectors of K, and rank 0 gets them all. Dual ones cannot be parted. Collective.
    fn shared(operator: &Operator<T>, comm: &Comm) -> Result<Option<Self>> {
        assert!(operator.dual.is_none() || comm.size() == 1, "one rank solves a dual eigenproblem");
        let values = Schur::eigenvalues(&operator.k);
        let groups = conjugate_groups::<T>(&values);
        let own_groups = &groups[share(groups.len(), comm.size(), comm.rank())];
        let positions: Vec<usize> = own_groups.iter().cloned().flatten().collect();
        let vectors = comm.agree(Schur::eigenvectors_at(&operator.k, &positions))?;
        let own = Self::of_pairs(operator, pick(&values, &positions), vectors)?;

        let residuals = comm.all_gather(own.residuals).concat();
        let variance_residuals = own.variance_residuals.map(|own| comm.all_gather(own).concat());
        let vectors = comm.gather_columns(&own.vectors, values.len());
        Ok(vectors.map(|vectors| Self { values, residuals, variance_residuals, vectors }))
    }

    /// Step 3 for some eigenpairs, in their order.
    fn of_pairs(operator: &Operator<T>, values: Vec<C64>, vectors: Array2<T>) -> Result<Self> {
        let residuals = residuals(operator, &values, &vectors);

        let mut spectrum = Self { values, residuals, variance_residuals: None, vectors };
        if let Some(noise) = &operator.noise {
            spectrum.separate_variance(noise);
        }
        if let Some(dual) = &operator.dual {
            spectrum.vectors = primal_vectors(dual, &spectrum.vectors, &spectrum.values)?;
        }
        spectrum.fix_phases(&operator.probes);
        Ok(spectrum)
    }

    /// Step 4: the number of eigenpairs with a residual up to `epsilon`. They come first.
    pub fn within(&self, epsilon: f64) -> usize {
        self.residuals.partition_point(|&residual| residual <= epsilon)
    }

    /// The residuals so far are those of the mean of two samples, which holds half the variance of one.
    fn separate_variance(&mut self, noise: &Array2<T>) {
        let spreads = packed_norms(&product(noise, &self.vectors), &self.values);
        let mut with_variance = Vec::new();
        for (residual, spread) in self.residuals.iter_mut().zip(spreads) {
            with_variance.push(residual.hypot(spread));
            *residual = ((*residual - spread).max(0.0) * (*residual + spread)).sqrt();
        }
        self.variance_residuals = Some(with_variance);
    }

    fn fix_phases(&mut self, probes: &Array2<T>) {
        let at_probes = unpack_columns(&product(probes, &self.vectors), &self.values);
        multiply_packed(&mut self.vectors, &self.values, &phases(&at_probes));
    }

    fn sorted(self) -> Self {
        // Residuals clamped to zero are ordered by their variance.
        let key = |j: usize| match &self.variance_residuals {
            Some(variance) if self.residuals[j] == 0.0 => -1.0 / (1.0 + variance[j]),
            _ => self.residuals[j],
        };
        let order = leading::<T>(&self.values, self.values.len(), key);
        Self {
            values: pick(&self.values, &order),
            residuals: pick(&self.residuals, &order),
            variance_residuals: self.variance_residuals.as_ref().map(|variance| pick(variance, &order)),
            vectors: select_columns(&self.vectors, &order),
        }
    }

    /// Rank 0's spectrum on every rank. Collective.
    pub fn broadcast(own: Option<Self>, comm: &Comm) -> Self {
        let (lists, vectors) =
            own.map(|own| ((own.values, own.residuals, own.variance_residuals), own.vectors)).unzip();
        let (values, residuals, variance_residuals) = comm.broadcast_value(0, lists);
        Self { values, residuals, variance_residuals, vectors: comm.broadcast_matrix(0, vectors) }
    }
}

/// ‖C g − λ [g; 0]‖ for each unit eigenvector g.
fn residuals<T: Scalar>(operator: &Operator<T>, values: &[C64], vectors: &Array2<T>) -> Vec<f64> {
    let mut advanced = vectors.clone();
    multiply_packed(&mut advanced, values, values);
    let inside = packed_norms(&(product(&operator.k, vectors) - advanced), values);
    let outside = packed_norms(&product(&operator.b, vectors), values);
    inside.iter().zip(outside).map(|(inside, outside)| inside.hypot(outside)).collect()
}

/// In cycles per unit time, for the time step `dt`.
pub(crate) fn frequency(value: C64, dt: f64) -> f64 {
    value.arg() / (std::f64::consts::TAU * dt)
}

pub(crate) fn growth_rate(value: C64, dt: f64) -> f64 {
    value.norm().ln() / dt
}

pub(crate) fn pick<V: Copy>(all: &[V], positions: &[usize]) -> Vec<V> {
    positions.iter().map(|&j| all[j]).collect()
}

/// The unit factor that fixes the phase of each function, given a column of its values at the probes.
pub(crate) fn phases(at_probes: &Array2<C64>) -> Vec<C64> {
    let phase = |column: ndarray::ArrayView1<C64>| {
        let largest = column.iter().fold(0.0, |largest, value| value.norm().max(largest));
        column
            .iter()
            .find(|value| value.norm() > PHASE_THRESHOLD * largest)
            .map_or(C64::ONE, |value| value.conj() / value.norm())
    };
    at_probes.columns().into_iter().map(phase).collect()
}

/// mpEDMD. The Schur vectors of a unitary matrix are its eigenvectors, orthonormal even for repeated eigenvalues.
fn unitary_eigenpairs<T: Scalar>(k: &Array2<T>) -> Result<(Vec<C64>, Array2<T>)> {
    let parts = svd(k.clone())?;
    let Schur { t, mut z } = Schur::new(product(&parts.u, adjoint(&parts.v)))?;
    let values: Vec<C64> = Schur::eigenvalues(&t).iter().map(|value| value / value.norm()).collect();

    // A real 2 × 2 block is a rotation, whose eigenvector is (1, ±i)/√2.
    let mut factors = vec![1.0; values.len()];
    for pair in conjugate_groups::<T>(&values).into_iter().filter(|group| group.len() == 2) {
        let half = std::f64::consts::FRAC_1_SQRT_2;
        factors[pair.clone()].copy_from_slice(&[half, half.copysign(t[[pair.start, pair.start + 1]].real())]);
    }
    scale_columns(&mut z, |j| factors[j]);
    Ok((values, z))
}

/// The eigenfunctions that belong to the eigenvectors of a dual operator.
fn primal_vectors<T: Scalar>(dual: &Array2<T>, vectors: &Array2<T>, values: &[C64]) -> Result<Array2<T>> {
    let mut primal = product(dual, &column_major(&least_squares(vectors, &identity(values.len()))?.t()));
    let norms = packed_norms(&primal, values);
    // Transposing a pair's 2 × 2 block conjugates its eigenvector.
    let sign = |j: usize| if !T::COMPLEX && values[j].im < 0.0 { -1.0 } else { 1.0 };
    scale_columns(&mut primal, |j| sign(j) / norms[j].max(f64::MIN_POSITIVE));
    Ok(primal)
}
