//! Spectral measures of measure-preserving systems.
//!
//! The paper's Algorithm 5 is [`autocorrelation`] followed by [`series`]. [`rational`] needs only the operator.

pub(crate) mod autocorrelation;
mod correlator;
mod filter;
pub(crate) mod rational;
pub(crate) mod series;

pub use filter::Filter;

/// The angles −π + 2πj / `points`.
pub(crate) fn angles(points: usize) -> Vec<f64> {
    (0..points).map(|j| std::f64::consts::PI * (2.0 * j as f64 / points as f64 - 1.0)).collect()
}
