//! Spectral measures of measure-preserving systems: how the variance of an observable is spread over frequency.
//!
//! [`series`] is the paper's Algorithm 5, which works from the data's [`autocorrelation`]s and needs no dictionary.
//! [`rational`] works from the operator alone, and needs no long trajectory.

pub(crate) mod autocorrelation;
mod batch;
mod correlator;
pub(crate) mod rational;
pub(crate) mod series;

use std::f64::consts::PI;

pub use series::Filter;

/// The angles −π + 2πj / `points`, at which every measure is given.
pub(crate) fn angles(points: usize) -> Vec<f64> {
    (0..points).map(|j| PI * (2.0 * j as f64 / points as f64 - 1.0)).collect()
}
