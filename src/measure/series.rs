//! Algorithm 5 of Colbrook, Ayton and Szőke (2023): a spectral measure from autocorrelations.
//!
//! The Fourier coefficients of an observable's measure ν are its autocorrelations. For N lags and a filter φ:
//!
//! 1. Estimate ν̂(n) = ⟨g, 𝒦ⁿg⟩ / 2π for 0 ≤ n ≤ N. How depends on the data; see [`super::autocorrelation`].
//! 2. Set ν̂(−n) = conj ν̂(n).
//! 3. Sum the series ν(θ) = Σ φ(n/N) ν̂(n) e^{inθ} over −N ≤ n ≤ N, which [`Series::density`] does by one FFT.
//!
//! With θ = 2π f dt, the same curve is a power spectral density (section 4.4 of the paper).
//!
//! Cost: O(N + p log p) for p angles.

use rustfft::{Fft, FftPlanner};
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use crate::linalg::C64;

/// If half the data moves an autocorrelation by more than this part of the variance, there are too many lags.
pub(crate) const LAG_CHECK: f64 = 0.1;

/// The constant that makes the bump filter ½ at ½.
const BUMP_STEEPNESS: f64 = 0.109550455106347;

/// A filter φ on [−1, 1]. One of order m makes the measure converge like lags⁻ᵐ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Filter {
    /// 1 − |x|, of first order. Its measure is never negative.
    Hat,
    /// (1 + cos πx)/2, of second order.
    #[default]
    Cosine,
    /// A polynomial of degree 7, of fourth order.
    Four,
    /// A smooth bump, of infinite order.
    Bump,
}

impl Filter {
    /// φ(x) for x from 0 to 1.
    fn at(self, x: f64) -> f64 {
        match self {
            Self::Hat => 1.0 - x,
            // The paper prints a minus sign here, which would make φ(0) zero.
            Self::Cosine => (1.0 + (PI * x).cos()) / 2.0,
            Self::Four => 1.0 - x.powi(4) * (35.0 + x * (-84.0 + x * (70.0 - 20.0 * x))),
            Self::Bump => (-2.0 / (1.0 - x) * (-BUMP_STEEPNESS / x.powi(4)).exp()).exp(),
        }
    }
}

/// The filtered Fourier series, on the angles −π + 2πj / `points`.
pub(crate) struct Series {
    /// φ(n/N) for n = 0 to N.
    taper: Vec<f64>,
    inverse: Arc<dyn Fft<f64>>,
}

impl Series {
    pub fn new(filter: Filter, lags: usize, points: usize) -> Self {
        let taper = (0..=lags).map(|lag| filter.at(lag as f64 / lags as f64)).collect();
        Self { taper, inverse: FftPlanner::new().plan_fft_inverse(points) }
    }

    /// The angles needed for a power spectrum whose integral is exact: an even number, and more than the lags.
    pub fn spectrum_points(lags: usize, points: usize) -> usize {
        points.max(lags + 1).next_multiple_of(2)
    }

    fn points(&self) -> usize {
        self.inverse.len()
    }

    /// Steps 2 and 3: ν at every angle, from ⟨g, 𝒦ⁿg⟩ for n = 0 to N.
    pub fn density(&self, autocorrelation: &[C64]) -> Vec<f64> {
        let mut terms = vec![C64::ZERO; self.points()];
        for (lag, (correlation, taper)) in autocorrelation.iter().zip(&self.taper).enumerate() {
            // The term of −n is the conjugate of that of n, so together they are twice its real part.
            let copies = if lag == 0 { 1.0 } else { 2.0 };
            // The factor e^{−inπ} moves the transform's first angle from 0 to −π.
            let sign = if lag % 2 == 0 { 1.0 } else { -1.0 };
            // On p evenly spaced angles, the lags n and n + p have the same exponentials.
            terms[lag % self.points()] += correlation * (copies * sign * taper / TAU);
        }

        self.inverse.process(&mut terms);
        terms.iter().map(|term| term.re).collect()
    }

    /// The factor that turns the density at an eigenvalue into the mass of its atom.
    pub fn atom_scale(&self) -> f64 {
        TAU / (2.0 * self.taper.iter().sum::<f64>() - 1.0)
    }

    /// The frequencies of [`Self::power`], for an even number of points and samples `step` apart.
    pub fn frequencies(&self, step: f64, one_sided: bool) -> Vec<f64> {
        let nyquist = (self.points() / 2) as i64;
        let lowest = if one_sided { 0 } else { -nyquist };
        (lowest..=nyquist).map(|bin| bin as f64 / (self.points() as f64 * step)).collect()
    }

    /// The power spectral density, up to and including the Nyquist frequency.
    pub fn power(&self, autocorrelation: &[C64], step: f64, one_sided: bool) -> Vec<f64> {
        let mut density = self.density(autocorrelation);
        // The Nyquist frequency is θ = π, which is the first angle again.
        density.push(density[0]);

        if one_sided {
            density[self.points() / 2..].iter().map(|nu| 2.0 * TAU * step * nu).collect()
        } else {
            density.iter().map(|nu| TAU * step * nu).collect()
        }
    }

    /// The paper's check on the number of lags: how far half the data moves the filtered autocorrelations,
    /// relative to the variance. It is NaN if half the data is too short for the lags.
    pub fn lag_check(&self, full: &[C64], half: &[C64]) -> f64 {
        let mut largest = 0.0_f64;
        for ((full, half), taper) in full.iter().zip(half).zip(&self.taper) {
            let change = (full - half).norm() * taper;
            if change.is_nan() {
                return f64::NAN;
            }
            largest = largest.max(change);
        }

        // A constant signal has no variance to divide by.
        if largest == 0.0 { 0.0 } else { largest / full[0].re }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::angles;

    /// The Poisson kernel of radius ½ about θ = 1, plus an atom of mass 0.3 at θ = −π/2.
    fn autocorrelation(lags: usize) -> Vec<C64> {
        (0..=lags)
            .map(|n| n as f64)
            .map(|n| C64::from_polar(0.5_f64.powf(n), -n) + C64::from_polar(0.3, n * TAU / 4.0))
            .collect()
    }

    fn poisson(theta: f64) -> f64 {
        0.75 / (1.25 - (theta - 1.0).cos()) / TAU
    }

    #[test]
    fn filters_converge_at_their_orders() {
        let theta = angles(2048);
        let integral = |density: &[f64]| {
            let sum: f64 = theta.iter().zip(density).map(|(theta, nu)| theta.sin().exp() * nu).sum();
            sum * TAU / 2048.0
        };
        let smooth_part: Vec<f64> = theta.iter().copied().map(poisson).collect();
        let exact = integral(&smooth_part) + 0.3 * (-1.0_f64).exp();
        let error = |filter, lags| {
            let density = Series::new(filter, lags, 2048).density(&autocorrelation(lags));
            (integral(&density) - exact).abs()
        };

        for (filter, order) in [(Filter::Hat, 1.0), (Filter::Cosine, 2.0), (Filter::Four, 4.0)] {
            let observed = (error(filter, 200) / error(filter, 400)).log2();
            assert!((observed - order).abs() < 0.1, "{filter:?} has order {observed}");
        }
        let bump = [5, 10, 20, 40].map(|lags| error(Filter::Bump, lags));
        assert!(
            bump[1] / bump[2] > bump[0] / bump[1] && bump[1] / bump[2] > 64.0 && bump[3] < 1e-13,
            "{bump:?}"
        );
    }

    #[test]
    fn a_density_and_an_atom_are_recovered_on_any_number_of_angles() {
        for points in [12, 100, 4096] {
            let series = Series::new(Filter::Bump, 3000, points);
            let density = series.density(&autocorrelation(3000));
            assert!((density[points / 4] * series.atom_scale() - 0.3).abs() < 1e-3);
            assert!((density[3 * points / 4] - poisson(TAU / 4.0)).abs() < 1e-9);
        }
    }
}
