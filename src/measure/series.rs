//! The filtered Fourier series ν(θ) = (1/2π) Σ φ(n/N) ⟨g, 𝒦ⁿg⟩ e^{inθ}, summed by FFT.

use rustfft::{Fft, FftPlanner};
use std::f64::consts::TAU;
use std::sync::Arc;

use super::Filter;
use crate::linalg::C64;

/// If half the data moves an autocorrelation by more than this part of the variance, there are too many lags.
pub(crate) const LAG_CHECK: f64 = 0.1;

/// The series on the angles −π + 2πj / `points`.
pub(crate) struct Series {
    taper: Vec<f64>,
    inverse: Arc<dyn Fft<f64>>,
}

impl Series {
    pub fn new(filter: Filter, lags: usize, points: usize) -> Self {
        Self { taper: filter.taper(lags), inverse: FftPlanner::new().plan_fft_inverse(points) }
    }

    /// The angles needed for a power spectrum whose integral is exact: an even number, and more than the lags.
    pub fn spectrum_points(lags: usize, points: usize) -> usize {
        points.max(lags + 1).next_multiple_of(2)
    }

    pub fn density(&self, autocorrelation: &[C64]) -> Vec<f64> {
        let points = self.inverse.len();
        let mut terms = vec![C64::ZERO; points];
        for (n, (correlation, taper)) in autocorrelation.iter().zip(&self.taper).enumerate() {
            // Negative lags are the conjugates, the sign moves the first angle to −π, and long lags wrap exactly.
            let factor = if n == 0 {
                1.0
            } else if n % 2 == 0 {
                2.0
            } else {
                -2.0
            };
            terms[n % points] += correlation * (factor * taper / TAU);
        }
        self.inverse.process(&mut terms);
        terms.iter().map(|term| term.re).collect()
    }

    /// The factor that turns the density at an eigenvalue into the mass of its atom.
    pub fn atom_scale(&self) -> f64 {
        TAU / (2.0 * self.taper.iter().sum::<f64>() - 1.0)
    }

    /// The frequencies of [`Self::power`], for an even number of points.
    pub fn frequencies(&self, step: f64, one_sided: bool) -> Vec<f64> {
        let (points, half) = (self.inverse.len() as f64, (self.inverse.len() / 2) as i64);
        (if one_sided { 0 } else { -half }..=half).map(|j| j as f64 / (points * step)).collect()
    }

    /// The power spectral density, up to and including the Nyquist frequency.
    pub fn power(&self, autocorrelation: &[C64], step: f64, one_sided: bool) -> Vec<f64> {
        let density = self.density(autocorrelation);
        let (first, sides) = if one_sided { (density.len() / 2, 2.0) } else { (0, 1.0) };
        density[first..].iter().chain(&density[..1]).map(|density| sides * TAU * step * density).collect()
    }

    /// The paper's check on the number of lags: how far half the data moves the filtered autocorrelations,
    /// relative to the variance. It is NaN if half the data is too short for the lags.
    pub fn lag_check(&self, full: &[C64], half: &[C64]) -> f64 {
        let changes =
            full.iter().zip(half).zip(&self.taper).map(|((full, half), taper)| (full - half).norm() * taper);
        let largest =
            changes.fold(
                0.0_f64,
                |largest, change| if change.is_nan() || change > largest { change } else { largest },
            );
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
        let integral = |density: &[f64]| {
            angles(2048).iter().zip(density).map(|(theta, nu)| theta.sin().exp() * nu).sum::<f64>() * TAU
                / 2048.0
        };
        let exact =
            integral(&angles(2048).into_iter().map(poisson).collect::<Vec<_>>()) + 0.3 * (-1.0_f64).exp();
        let error = |filter, lags| {
            (integral(&Series::new(filter, lags, 2048).density(&autocorrelation(lags))) - exact).abs()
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
