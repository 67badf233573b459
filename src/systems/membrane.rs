//! A struck membrane, filmed briefly by a noisy camera: few snapshots of a wide field, for the dual residual.
//!
//! On a rectangle of 2 × 1 with unit wave speed, the mode sin(mπx/2) sin(nπy) has the frequency
//! f = ½ √(m²/4 + n²), and here decays at the rate f/10. So the true eigenvalues are known.

use rand::SeedableRng;
use rand_pcg::Pcg64;
use std::f64::consts::{PI, TAU};

use super::normal;
use super::record::Record;
use crate::error::Result;

/// The modes (m, n) that ring, lowest first. Each starts with half the amplitude of the one before.
const MODES: [[f64; 2]; 6] = [[1.0, 1.0], [2.0, 1.0], [3.0, 1.0], [1.0, 2.0], [3.0, 2.0], [5.0, 1.0]];
const DAMPING: f64 = 0.1;
const NOISE: f64 = 0.002;
const DT: f64 = 0.1;

fn shape([m, n]: [f64; 2], x: f64, y: f64) -> f64 {
    (m * PI * x / 2.0).sin() * (n * PI * y).sin()
}

fn frequency([m, n]: [f64; 2]) -> f64 {
    (m / 2.0).hypot(n) / 2.0
}

pub(super) fn simulate(record: &mut Record, rows: usize, snapshots: usize) -> Result<String> {
    let (columns, spacing) = (2 * rows, 1.0 / rows as f64);
    record.axis("time", "", snapshots, 0.0, DT)?;
    record.axis("x", "", columns, spacing / 2.0, spacing)?;
    record.axis("y", "", rows, spacing / 2.0, spacing)?;
    let height = record.stream("height", "", &[snapshots], &[rows, columns])?;
    let speed = record.stream("speed", "", &[snapshots], &[rows, columns])?;
    let position = |index: usize| (index as f64 + 0.5) * spacing;
    let shapes = MODES.map(|mode| -> Vec<f64> {
        (0..rows * columns)
            .map(|cell| shape(mode, position(cell % columns), position(cell / columns)))
            .collect()
    });
    let mut random = Pcg64::seed_from_u64(5);
    for snapshot in 0..snapshots {
        let time = snapshot as f64 * DT;
        let mut fields = [(); 2]
            .map(|()| -> Vec<f64> { (0..rows * columns).map(|_| NOISE * normal(&mut random)).collect() });
        for (index, (mode, shape)) in MODES.into_iter().zip(&shapes).enumerate() {
            let (angular, decay) = (TAU * frequency(mode), DAMPING * frequency(mode));
            let envelope = 0.5_f64.powi(index as i32) * (-decay * time).exp();
            let (sine, cosine) = (angular * time).sin_cos();
            for (field, factor) in fields.iter_mut().zip([sine, angular * cosine - decay * sine]) {
                field.iter_mut().zip(shape).for_each(|(value, shape)| *value += envelope * factor * shape);
            }
        }
        record.append(height, &fields[0])?;
        record.append(speed, &fields[1])?;
    }
    Ok(format!("Simulated membrane with {} damped modes, and noise of {NOISE} on every value", MODES.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mode_solves_the_wave_equation_and_is_clamped() {
        let (x, y, h) = (0.31, 0.43, 1e-4);
        for mode in MODES {
            let at = |dx: f64, dy: f64| shape(mode, x + dx, y + dy);
            let laplacian =
                (at(h, 0.0) + at(-h, 0.0) + at(0.0, h) + at(0.0, -h) - 4.0 * at(0.0, 0.0)) / (h * h);
            assert!((laplacian + (TAU * frequency(mode)).powi(2) * at(0.0, 0.0)).abs() < 1e-4);
            assert!(shape(mode, 2.0, y).hypot(shape(mode, x, 1.0)) < 1e-14);
        }
    }
}
