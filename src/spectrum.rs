//! Eigenpairs with their residuals: the paper's Algorithm 1, and its measure-preserving variant.
//!
//! res(λ, g) = ‖C g − λ [g; 0]‖ / ‖g‖ bounds ‖(𝒦 − λ)⁻¹‖⁻¹ from above as the data grows, so an eigenvalue with
//! a small residual cannot be spurious.

use ndarray::Array2;

use crate::comm::Comm;
use crate::error::Result;
use crate::galerkin::Operator;
use crate::linalg::{
    C64, Scalar, Schur, adjoint, column_major, conjugate_groups, identity, leading, least_squares,
    multiply_packed, packed_norms, product, scale_columns, select_columns, svd, unpack_columns,
};

/// An eigenfunction is real and positive at the first probe where it reaches this part of its largest modulus
/// there. No symmetry of a flow is likely to put a value exactly on it.
const PHASE_THRESHOLD: f64 = 0.618;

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
    /// The eigenpairs of K, or with `measure_preserving` those of its unitary polar factor.
    pub fn new(operator: &Operator<T>, measure_preserving: bool) -> Result<Self> {
        let (values, mut vectors) = if measure_preserving {
            unitary_eigenpairs(&operator.k)?
        } else {
            (Schur::eigenvalues(&operator.k), Schur::eigenvectors(&operator.k)?)
        };
        let mut advanced = vectors.clone();
        multiply_packed(&mut advanced, &values, &values);
        let inside = packed_norms(&(product(&operator.k, &vectors) - advanced), &values);
        let outside = packed_norms(&product(&operator.b, &vectors), &values);
        let mut residuals: Vec<f64> =
            inside.iter().zip(outside).map(|(inside, outside)| inside.hypot(outside)).collect();
        let variance_residuals: Option<Vec<f64>> = operator.noise.as_ref().map(|noise| {
            let separate = |(residual, spread): (&mut f64, f64)| {
                let with_variance = residual.hypot(spread);
                *residual = ((*residual - spread).max(0.0) * (*residual + spread)).sqrt();
                with_variance
            };
            residuals.iter_mut().zip(packed_norms(&product(noise, &vectors), &values)).map(separate).collect()
        });
        if let Some(dual) = &operator.dual {
            vectors = primal_vectors(dual, &vectors, &values)?;
        }
        let phases = phases(&unpack_columns(&product(&operator.probes, &vectors), &values));
        multiply_packed(&mut vectors, &values, &phases);

        // Residuals clamped to zero are ordered by their variance.
        let key = |j: usize| match &variance_residuals {
            Some(variance) if residuals[j] == 0.0 => -1.0 / (1.0 + variance[j]),
            _ => residuals[j],
        };
        let order = leading::<T>(&values, values.len(), key);
        Ok(Self {
            values: pick(&values, &order),
            residuals: pick(&residuals, &order),
            variance_residuals: variance_residuals.as_ref().map(|variance| pick(variance, &order)),
            vectors: select_columns(&vectors, &order),
        })
    }

    /// Rank 0's spectrum on every rank. Collective.
    pub fn broadcast(own: Option<Self>, comm: &Comm) -> Self {
        let (lists, vectors) =
            own.map(|own| ((own.values, own.residuals, own.variance_residuals), own.vectors)).unzip();
        let (values, residuals, variance_residuals) = comm.broadcast_value(0, lists);
        Self { values, residuals, variance_residuals, vectors: comm.broadcast_matrix(0, vectors) }
    }

    /// The number of eigenpairs with a residual up to `epsilon`. They come first.
    pub fn verified(&self, epsilon: f64) -> usize {
        self.residuals.partition_point(|&residual| residual <= epsilon)
    }
}

/// The frequency in cycles per unit time, and the growth rate, of an eigenvalue for the time step `dt`.
pub(crate) fn rates(value: C64, dt: f64) -> (f64, f64) {
    (value.arg() / (std::f64::consts::TAU * dt), value.norm().ln() / dt)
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
