//! Periodic solutions of u_t + u u_x = L u, for a linear part L that is real and even in the wavenumber.
//!
//! Fourier modes in space, with the top third removed against aliasing, and fourth-order exponential time
//! differencing (Cox and Matthews's ETDRK4), which treats the stiff L exactly.

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::f64::consts::TAU;
use std::sync::Arc;

/// The factors of one time step for one Fourier mode.
struct Mode {
    /// Turns the transform of u² into that of −u u_x.
    advection: Complex64,
    /// What L alone makes of the mode in half a step.
    half_decay: f64,
    /// The weight of the slope in half a step.
    half_weight: f64,
    /// The weights in a whole step of the slopes at its start, its middle and its end.
    weights: [f64; 3],
}

impl Mode {
    /// `z` is L's eigenvalue times the time step `h`.
    fn new(advection: Complex64, z: f64, h: f64) -> Self {
        let [phi1, phi2, phi3] = [1, 2, 3].map(|order| h * phi(order, z));
        Self {
            advection,
            half_decay: (z / 2.0).exp(),
            half_weight: h / 2.0 * phi(1, z / 2.0),
            weights: [phi1 - 3.0 * phi2 + 4.0 * phi3, 2.0 * phi2 - 4.0 * phi3, 4.0 * phi3 - phi2],
        }
    }
}

pub(super) struct Solver {
    modes: Vec<Mode>,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl Solver {
    /// `growth` gives L's eigenvalue for a wavenumber, and `h` is the time step.
    pub fn new(points: usize, length: f64, h: f64, growth: impl Fn(f64) -> f64) -> Self {
        let mut modes = Vec::with_capacity(points);
        for index in 0..points {
            let waves = if 2 * index < points { index as f64 } else { index as f64 - points as f64 };
            let k = TAU * waves / length;
            let is_kept = 3.0 * waves.abs() < points as f64;
            let advection = if is_kept { Complex64::new(0.0, -k / 2.0) } else { Complex64::ZERO };
            modes.push(Mode::new(advection, h * growth(k), h));
        }

        let mut planner = FftPlanner::new();
        Self { modes, forward: planner.plan_fft_forward(points), inverse: planner.plan_fft_inverse(points) }
    }

    /// Advances the values at evenly spaced points. Rounding errors in the imaginary part are dropped on
    /// return, so where L is unstable, call it often.
    pub fn advance(&self, u: &mut [f64], steps: usize) {
        let mut v = self.transform(u.iter().copied());
        for _ in 0..steps {
            self.step(&mut v);
        }

        self.inverse.process(&mut v);
        for (u, value) in u.iter_mut().zip(v) {
            *u = value.re;
        }
    }

    /// One step of the Fourier coefficients `v`, through Cox and Matthews's stages a, b and c.
    fn step(&self, v: &mut [Complex64]) {
        let at_start = self.advection(v.to_vec());
        let a = self.half_step(v, |i| at_start[i]);
        let at_a = self.advection(a.clone());
        let b = self.half_step(v, |i| at_a[i]);
        let at_b = self.advection(b);
        let c = self.half_step(&a, |i| 2.0 * at_b[i] - at_start[i]);
        let at_c = self.advection(c);

        for (i, mode) in self.modes.iter().enumerate() {
            let [first, middle, last] = mode.weights;
            let decayed = mode.half_decay * mode.half_decay * v[i];
            v[i] = decayed + first * at_start[i] + middle * (at_a[i] + at_b[i]) + last * at_c[i];
        }
    }

    fn half_step(&self, from: &[Complex64], slope: impl Fn(usize) -> Complex64) -> Vec<Complex64> {
        let modes = self.modes.iter().enumerate();
        modes.map(|(i, mode)| mode.half_decay * from[i] + mode.half_weight * slope(i)).collect()
    }

    /// The Fourier coefficients of values at the points.
    fn transform(&self, values: impl Iterator<Item = f64>) -> Vec<Complex64> {
        let mut v: Vec<_> = values.map(|value| Complex64::from(value / self.modes.len() as f64)).collect();
        self.forward.process(&mut v);
        v
    }

    /// The Fourier coefficients of −u u_x, from those of u.
    fn advection(&self, mut v: Vec<Complex64>) -> Vec<Complex64> {
        self.inverse.process(&mut v);
        let mut square = self.transform(v.iter().map(|u| u.re * u.re));
        for (value, mode) in square.iter_mut().zip(&self.modes) {
            *value *= mode.advection;
        }
        square
    }
}

/// φ_k(z) = Σ_j z^j / (j + k)!, by the series where the closed form would cancel.
fn phi(order: u32, z: f64) -> f64 {
    let inverse_factorial = |n: u32| 1.0 / (1..=n).map(f64::from).product::<f64>();
    if z.abs() < 1.0 {
        (0..20).rev().fold(0.0, |sum, j| sum * z + inverse_factorial(j + order))
    } else {
        (0..order).fold(z.exp(), |lower, k| (lower - inverse_factorial(k)) / z)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The Cole–Hopf transform u = −2ν θ_x / θ of the heat equation's solution θ = 1.5 + exp(−νt) cos x.
    #[test]
    fn burgers_equation_has_its_exact_solution() {
        let viscosity = 0.5;
        let exact = |t: f64| -> Vec<f64> {
            let amplitude = (-viscosity * t).exp();
            let points = (0..128).map(|i| TAU * f64::from(i) / 128.0);
            points.map(|x| 2.0 * viscosity * amplitude * x.sin() / (1.5 + amplitude * x.cos())).collect()
        };
        let error = |steps: usize| {
            let mut u = exact(0.0);
            Solver::new(128, TAU, 1.0 / steps as f64, |k| -viscosity * k * k).advance(&mut u, steps);
            u.iter().zip(exact(1.0)).map(|(u, exact)| (u - exact).abs()).fold(0.0, f64::max)
        };
        assert!(error(100) < 1e-9 && error(50) > 12.0 * error(100), "{} {}", error(50), error(100));
    }
}
