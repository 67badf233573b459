//! A damped oscillator driven by white noise, with two independent successors of each state.
//!
//! The state z = z₁ + i z₂ follows the Ornstein–Uhlenbeck process dz = (i − γ) z dt + √(2γ) dW, which is
//! sampled exactly. The Koopman operator is normal, with the eigenvalues exp((i (m − n) − γ (m + n)) dt) for
//! m, n ≥ 0, and noise alone gives each of them the residual √(1 − |λ|²).

use num_complex::Complex64;
use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::normal;
use super::record::Record;
use crate::error::Result;

const DAMPING: f64 = 0.2;
const DT: f64 = 0.5;

/// A draw from the stationary distribution.
fn stationary(random: &mut Pcg64) -> Complex64 {
    Complex64::new(normal(random), normal(random))
}

fn successor(z: Complex64, random: &mut Pcg64) -> Complex64 {
    let factor = (Complex64::new(-DAMPING, 1.0) * DT).exp();
    factor * z + (1.0 - factor.norm_sqr()).sqrt() * stationary(random)
}

pub(super) fn simulate(record: &mut Record, pairs: usize) -> Result<String> {
    let states = record.stream("state", "", &[pairs], &[2])?;
    let successors = record.stream("next", "", &[pairs], &[2])?;
    let second_successors = record.stream("next2", "", &[pairs], &[2])?;

    let mut random = Pcg64::seed_from_u64(6);
    for _ in 0..pairs {
        let z = stationary(&mut random);
        record.append(states, &[z.re, z.im])?;
        for stream in [successors, second_successors] {
            let next = successor(z, &mut random);
            record.append(stream, &[next.re, next.im])?;
        }
    }
    Ok(format!("Simulated noisy oscillator with damping {DAMPING}: two successors of each state, {DT} later"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn successors_are_stationary_and_share_only_their_start() {
        let mut random = Pcg64::seed_from_u64(0);
        let count = 100_000;
        let mut variance = 0.0;
        let mut covariance = 0.0;
        for _ in 0..count {
            let z = stationary(&mut random);
            let first = successor(z, &mut random);
            let second = successor(z, &mut random);
            variance += first.norm_sqr() / 2.0 / f64::from(count);
            covariance += (first * second.conj()).re / 2.0 / f64::from(count);
        }
        assert!((variance - 1.0).abs() < 0.015);
        assert!((covariance - (-2.0 * DAMPING * DT).exp()).abs() < 0.015);
    }
}
