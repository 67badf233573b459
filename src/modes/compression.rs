//! The error against the number of modes, for one ordering of the eigenpairs.
//!
//! Let F hold the state's coordinates, and V = QR the ordered eigenvectors. The first k modes rebuild Q_k Q_k* F,
//! and forecast a R_k⁻¹ Q_k* F from eigenfunction values a. So one QR factorisation serves every k, and the norms
//! follow from Q*FF*Q without forming a mode. They are squared on the way: errors below about 1e-8 are not resolved.

use ndarray::{Array2, ArrayView1, s};

use super::Selection;
use super::forecast::Evolution;
use crate::linalg::{
    C64, Scalar, Side, Upper, adjoint, column_major, identity, orthonormalize, product, select_columns,
};
use crate::spectrum::{Spectrum, pick};

/// Selects the best so many eigenpairs.
pub(crate) type Ordering = fn(usize) -> Selection;

/// The most points on a curve.
const POINTS: usize = 40;

/// Every count up to `POINTS`, else a geometric spread of them that includes `wanted`.
pub(crate) fn counts(rank: usize, wanted: usize) -> Vec<usize> {
    let spread = |point: usize| {
        ((rank as f64).powf(point as f64 / POINTS as f64).round() as usize).max(point).min(rank)
    };
    let mut counts: Vec<usize> = (1..=POINTS).map(spread).chain([wanted.clamp(1, rank)]).collect();
    counts.sort_unstable();
    counts.dedup();
    counts
}

pub(crate) struct Curve<T> {
    values: Vec<C64>,
    /// The modes really used for each count, which never split a pair.
    sizes: Vec<usize>,
    vectors: Array2<T>,
    r: Array2<T>,
    q_adjoint: Array2<T>,
    /// Q*FF*Q.
    square: Array2<T>,
}

impl<T: Scalar> Curve<T> {
    /// `square` is FF*.
    pub fn new(spectrum: &Spectrum<T>, ordering: Ordering, counts: &[usize], square: &Array2<T>) -> Self {
        let order = ordering(usize::MAX).ranked(spectrum, None);
        let vectors = select_columns(&spectrum.vectors, &order);
        let (r, q_adjoint) = orthonormalize(&vectors, &identity(order.len()));
        Self {
            values: pick(&spectrum.values, &order),
            sizes: counts.iter().map(|&count| ordering(count).ranked(spectrum, None).len()).collect(),
            square: product(&product(&q_adjoint, square), adjoint(&q_adjoint)),
            vectors,
            r,
            q_adjoint,
        }
    }

    /// The number of counts.
    pub fn points(&self) -> usize {
        self.sizes.len()
    }

    /// The relative error of rebuilding the verification snapshots, whose squared norm is `total`.
    pub fn rebuilding(&self, total: f64) -> Vec<f64> {
        let error =
            |&size: &usize| (1.0 - self.square.diag().slice(s![..size]).sum().real() / total).max(0.0).sqrt();
        self.sizes.iter().map(error).collect()
    }

    /// The eigenfunctions, from their coordinates' functions at the first state.
    pub fn evolution(&self, start: ArrayView1<T>) -> Evolution<'_, T> {
        let eigenfunctions = product(start.insert_axis(ndarray::Axis(0)), &self.vectors);
        Evolution::new(eigenfunctions.row(0), &self.values)
    }

    /// For each count, ‖forecast − truth‖² − ‖truth‖² over some steps. `cross` is truth·F*, a row for each step.
    pub fn excess(&self, eigenfunctions: &Array2<T>, cross: &Array2<T>) -> Vec<f64> {
        // R is triangular, so the first k columns of a R⁻¹ are those for k modes.
        let mut weights = column_major(eigenfunctions);
        Upper::new(self.r.view()).solve(Side::Right, &mut weights);
        let cross = product(cross, adjoint(&self.q_adjoint));
        let excess = |&size: &usize| {
            let weights = weights.slice(s![.., ..size]);
            let paired = product(weights, self.square.slice(s![..size, ..size]))
                - cross.slice(s![.., ..size]).mapv(|x| x.times(2.0));
            paired.iter().zip(weights).map(|(&paired, weight)| (paired * weight.conjugate()).real()).sum()
        };
        self.sizes.iter().map(excess).collect()
    }
}
