//! Repeated shots of a blast pulse, in place of the paper's laser-induced plasma (Example IV).
//!
//! A Friedlander pulse (1 − t/T) exp(−t/T) of random strength steepens on its way by Burgers' equation, the
//! model of weak shocks. A resonant, noisy microphone hears it, and its rise triggers the recording. Pressures
//! and times are in the source's typical peak P and positive phase T.

use num_complex::Complex64;
use rand::SeedableRng;
use rand_pcg::Pcg64;
use std::f64::consts::TAU;

use super::normal;
use super::pseudospectral::Solver;
use super::record::Record;
use crate::error::Result;

// The grid in time on which the pulse travels, and the pulse's place on it.
const POINTS: usize = 1024;
const WINDOW: f64 = 32.0;
const SPACING: f64 = WINDOW / POINTS as f64;
const ONSET: f64 = 4.0;
const RISE_TIME: f64 = 0.1;

// Standard deviations from shot to shot, of the logarithms of the peak and of the duration at a given peak.
const PEAK_SCATTER: f64 = 0.15;
const DURATION_SCATTER: f64 = 0.05;

// The way from the source to the microphone, and the solver's steps along it.
const DISTANCE: f64 = 0.5;
const ABSORPTION: f64 = 0.03;
const STEPS: usize = 100;

// The microphone and its recorder.
const RESONANCE_PERIOD: f64 = 0.8;
const RESONANCE_DAMPING: f64 = 0.2;
const NOISE: f64 = 0.002;
const TRIGGER: f64 = 0.02;
const POINTS_PER_SAMPLE: usize = 2;

/// Burgers' equation, with distance in the place of time.
fn solver() -> Solver {
    Solver::new(POINTS, WINDOW, DISTANCE / STEPS as f64, |k| -ABSORPTION * k * k)
}

pub(super) fn simulate(record: &mut Record, shots: usize, snapshots: usize) -> Result<String> {
    record.axis("time", "T", snapshots, 0.0, SPACING * POINTS_PER_SAMPLE as f64)?;
    let pressure = record.stream("pressure", "P", &[shots, snapshots], &[])?;

    let solver = solver();
    let mut random = Pcg64::seed_from_u64(4);
    for _ in 0..shots {
        let peak = (PEAK_SCATTER * normal(&mut random)).exp();
        let duration = peak.cbrt() * (DURATION_SCATTER * normal(&mut random)).exp();
        let heard = microphone(&propagate(&solver, peak, duration));

        let triggered = heard.into_iter().skip_while(|&value| value < TRIGGER).step_by(POINTS_PER_SAMPLE);
        for value in triggered.chain(std::iter::repeat(0.0)).take(snapshots) {
            record.append(pressure, &[value + NOISE * normal(&mut random)])?;
        }
    }
    Ok(format!("Simulated blast pulse at a resonant microphone: {shots} shots"))
}

/// The pulse at the microphone, against retarded time. High pressure arrives early, so Burgers' u is −p.
fn propagate(solver: &Solver, peak: f64, duration: f64) -> Vec<f64> {
    let source = |point: usize| {
        let time = point as f64 * SPACING - ONSET;
        let front = 0.5 + 0.5 * (time / RISE_TIME).tanh();
        peak * front * (1.0 - time / duration) * (-time / duration).exp()
    };
    let mut u: Vec<_> = (0..POINTS).map(|point| -source(point)).collect();
    solver.advance(&mut u, STEPS);
    u.iter().map(|u| -u).collect()
}

/// Convolves with a damped sine, scaled so that a steady pressure is read correctly.
fn microphone(pressure: &[f64]) -> Vec<f64> {
    let direction = Complex64::new(-RESONANCE_DAMPING, (1.0 - RESONANCE_DAMPING.powi(2)).sqrt());
    let pole = (direction * TAU / RESONANCE_PERIOD * SPACING).exp();
    let gain = (1.0 - pole).inv().im;

    let mut ringing = Complex64::ZERO;
    let mut heard = Vec::with_capacity(pressure.len());
    for value in pressure {
        ringing = pole * ringing + value;
        heard.push(ringing.im / gain);
    }
    heard
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_overshoots_as_a_damped_oscillator_does() {
        let heard = microphone(&[1.0; POINTS]);
        let overshoot = (-TAU / 2.0 * RESONANCE_DAMPING / (1.0 - RESONANCE_DAMPING.powi(2)).sqrt()).exp();
        assert!((heard.iter().copied().fold(0.0, f64::max) - 1.0 - overshoot).abs() < 0.01);
        assert!((heard[POINTS - 1] - 1.0).abs() < 1e-12);
    }

    #[test]
    fn a_stronger_pulse_arrives_earlier() {
        let solver = solver();
        let arrival = |peak: f64| propagate(&solver, peak, 1.0).iter().position(|&p| p > 0.2 * peak).unwrap();
        assert!(arrival(1.5) + 3 < arrival(0.01));
    }
}
