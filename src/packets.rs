//! Approximate eigenfunctions on the unit circle, which give a structure at any frequency of a broadband flow.
//!
//! At z = exp(iθ) Algorithm 2 gives the unit function g with the least residual τ_N(z) = ‖g∘F − z g‖. It is no
//! eigenfunction: it follows zⁿ with an error of at most nτ. Its mode ⟨h, g⟩ is a *packet*.

use ndarray::{Array2, ShapeBuilder};
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};

use crate::comm::Comm;
use crate::error::Result;
use crate::galerkin::{Operator, ResidualForm};
use crate::linalg::{C64, Scalar, mixed_product};
use crate::pseudospectrum::{Pencil, Request, minima};
use crate::spectrum::phases;

/// The even steps in which the circle, or for real data its upper half, is scanned.
pub(crate) const CIRCLE_POINTS: usize = 256;
/// The scan's relative error, and the error of τ where the function is wanted: a vector is only as good as its root.
const SCAN_TOLERANCE: f64 = 1e-6;
const VECTOR_TOLERANCE: f64 = 1e-9;
const REFINEMENTS: usize = 2;
/// Angles closer than this are one point of the scan.
const SAME_ANGLE: f64 = 1e-9;

/// τ_N at some angles.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Circle {
    pub angles: Vec<f64>,
    pub taus: Vec<f64>,
}

pub(crate) struct Found {
    pub chosen: Circle,
    /// The scan, by rising angle.
    pub circle: Circle,
    /// The unit function at each chosen angle, as a column in the operator's coordinates.
    pub vectors: Array2<C64>,
}

/// The periods after which an error that grows by `errors` a step may reach 1.
pub(crate) fn coherent_periods(angles: &[f64], errors: &[f64]) -> Vec<f64> {
    angles.iter().zip(errors).map(|(angle, error)| angle.abs() / TAU / error.max(f64::EPSILON)).collect()
}

/// The functions at these `angles`, or if there are none, at the `count` deepest minima of τ on the circle. Collective.
pub(crate) fn find<T: Scalar>(
    operator: &Operator<T>,
    eigenvalues: &[C64],
    angles: &[f64],
    count: usize,
    comm: &Comm,
) -> Result<Found> {
    let form = operator.residual_form(comm)?;
    let search = Search { pencil: Pencil::new(&operator.k, &form.triangle), form: &form, comm };

    let mut circle = Circle::default();
    search.extend(&mut circle, scan_angles(eigenvalues, T::COMPLEX));
    let mut angles = angles.to_vec();
    if angles.is_empty() {
        for _ in 0..REFINEMENTS {
            let vertices =
                circle.deepest(count).into_iter().filter_map(|point| circle.vertex(point)).collect();
            search.extend(&mut circle, vertices);
        }
        angles = circle.deepest(count).into_iter().map(|point| circle.angles[point]).collect();
    }

    let points: Vec<C64> = angles.iter().copied().map(C64::cis).collect();
    let request = Request { points: &points, tolerance: VECTOR_TOLERANCE, vectors: true };
    let (taus, vectors): (Vec<f64>, Vec<Vec<C64>>) =
        minima(&search.pencil, request, comm).into_iter().unzip();
    let taus = taus.into_iter().map(|tau| form.unshifted(tau)).collect();
    Ok(Found { chosen: Circle { angles, taus }, circle, vectors: with_fixed_phases(operator, vectors) })
}

/// Vectors in the operator's coordinates as columns, each turned as an eigenfunction would be.
pub(crate) fn with_fixed_phases<T: Scalar>(operator: &Operator<T>, vectors: Vec<Vec<C64>>) -> Array2<C64> {
    let shape = (operator.rank(), vectors.len()).f();
    let mut columns =
        Array2::from_shape_vec(shape, vectors.concat()).expect("a coordinate for each direction");
    columns *= &ndarray::Array1::from(phases(&mixed_product(&operator.probes, &columns)));
    columns
}

/// Even steps, and the angles of the eigenvalues nearest the circle, at which narrow minima would be missed.
fn scan_angles(eigenvalues: &[C64], complex: bool) -> Vec<f64> {
    let first = if complex { -PI } else { 0.0 };
    let mut angles: Vec<f64> =
        (0..=CIRCLE_POINTS).map(|k| first + (PI - first) * k as f64 / CIRCLE_POINTS as f64).collect();
    let mut nearest: Vec<&C64> = eigenvalues.iter().filter(|value| value.arg() >= first).collect();
    nearest.sort_by(|a, b| (a.norm() - 1.0).abs().total_cmp(&(b.norm() - 1.0).abs()));
    nearest.truncate(CIRCLE_POINTS / 2);
    nearest.sort_by(|a, b| a.arg().total_cmp(&b.arg()));

    // Between two such minima there must be a point too, or they would look like one.
    angles.extend(nearest.iter().map(|value| value.arg()));
    let step = (PI - first) / CIRCLE_POINTS as f64;
    let close = nearest.windows(2).filter(|pair| pair[1].arg() - pair[0].arg() < step);
    angles.extend(close.map(|pair| (pair[0].arg() + pair[1].arg()) / 2.0));
    angles
}

struct Search<'a, T: Scalar> {
    pencil: Pencil<'a, T>,
    form: &'a ResidualForm<'a, T>,
    comm: &'a Comm,
}

impl<T: Scalar> Search<'_, T> {
    /// Adds τ at further angles. Collective.
    fn extend(&self, circle: &mut Circle, angles: Vec<f64>) {
        let angles: Vec<f64> = self.comm.broadcast_value(0, Some(angles));
        let points: Vec<C64> = angles.iter().copied().map(C64::cis).collect();
        let request =
            Request { points: &points, tolerance: self.form.tolerance(SCAN_TOLERANCE), vectors: false };
        let taus =
            minima(&self.pencil, request, self.comm).into_iter().map(|(tau, _)| self.form.unshifted(tau));

        let known = circle.angles.iter().copied().zip(circle.taus.iter().copied());
        let mut all: Vec<(f64, f64)> = known.chain(angles.into_iter().zip(taus)).collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        all.dedup_by(|next, kept| next.0 - kept.0 < SAME_ANGLE);
        (circle.angles, circle.taus) = all.into_iter().unzip();
    }
}

impl Circle {
    /// The points at the deepest local minima, deepest first. The mean flow's minimum at angle 0 is not one of them,
    /// unless there is no other.
    fn deepest(&self, count: usize) -> Vec<usize> {
        let taus = &self.taus;
        let is_minimum = |&point: &usize| taus[point] < taus[point - 1] && taus[point] <= taus[point + 1];
        let mut points: Vec<usize> = (1..taus.len() - 1).filter(is_minimum).collect();
        points.retain(|&point| self.angles[point].abs() > SAME_ANGLE);
        points.sort_by(|&a, &b| taus[a].total_cmp(&taus[b]));

        // The scan's own error can dent a flat stretch. A true minimum has a rise between it and each deeper one.
        let mut deepest: Vec<usize> = Vec::new();
        for point in points {
            let is_apart = |&other: &usize| {
                let between = &taus[point.min(other)..point.max(other)];
                between.iter().any(|&tau| tau > taus[point] * (1.0 + 100.0 * SCAN_TOLERANCE))
            };
            if deepest.len() < count && deepest.iter().all(is_apart) {
                deepest.push(point);
            }
        }
        if deepest.is_empty() {
            deepest.extend((0..taus.len()).min_by(|&a, &b| taus[a].total_cmp(&taus[b])));
        }
        deepest
    }

    /// The angle at which the parabola through τ² at a minimum and its neighbours is lowest.
    fn vertex(&self, point: usize) -> Option<f64> {
        let around = point.checked_sub(1)?..point + 2;
        let (&[a, b, c], &[at_a, at_b, at_c]) = (self.angles.get(around.clone())?, self.taus.get(around)?)
        else {
            return None;
        };
        let left_slope = (at_b * at_b - at_a * at_a) / (b - a);
        let right_slope = (at_c * at_c - at_b * at_b) / (c - b);
        let vertex = (a + b) / 2.0 + (c - a) / 2.0 * left_slope / (left_slope - right_slope);
        (a < vertex && vertex < c).then_some(vertex)
    }
}
