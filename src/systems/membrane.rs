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

/// The height and the speed at this time of the mode at `index` in [`MODES`], as multiples of its shape.
fn motion(index: usize, time: f64) -> [f64; 2] {
    let angular_frequency = TAU * frequency(MODES[index]);
    let decay = DAMPING * frequency(MODES[index]);
    let envelope = 0.5_f64.powi(index as i32) * (-decay * time).exp();
    let (sine, cosine) = (angular_frequency * time).sin_cos();
    [envelope * sine, envelope * (angular_frequency * cosine - decay * sine)]
}

/// A mode's shape at the centres of the pixels, row by row.
fn sampled_shape(mode: [f64; 2], rows: usize, columns: usize) -> Vec<f64> {
    let spacing = 1.0 / rows as f64;
    let centre = |index: usize| (index as f64 + 0.5) * spacing;
    (0..rows * columns).map(|pixel| shape(mode, centre(pixel % columns), centre(pixel / columns))).collect()
}

pub(super) fn simulate(record: &mut Record, rows: usize, snapshots: usize) -> Result<String> {
    let columns = 2 * rows;
    let spacing = 1.0 / rows as f64;
    record.axis("time", "", snapshots, 0.0, DT)?;
    record.axis("x", "", columns, spacing / 2.0, spacing)?;
    record.axis("y", "", rows, spacing / 2.0, spacing)?;
    let heights = record.stream("height", "", &[snapshots], &[rows, columns])?;
    let speeds = record.stream("speed", "", &[snapshots], &[rows, columns])?;

    let shapes = MODES.map(|mode| sampled_shape(mode, rows, columns));
    let mut random = Pcg64::seed_from_u64(5);
    let mut noise = || -> Vec<f64> { (0..rows * columns).map(|_| NOISE * normal(&mut random)).collect() };
    for snapshot in 0..snapshots {
        let mut height = noise();
        let mut speed = noise();
        for (index, shape) in shapes.iter().enumerate() {
            let [height_factor, speed_factor] = motion(index, snapshot as f64 * DT);
            for (pixel, value) in shape.iter().enumerate() {
                height[pixel] += height_factor * value;
                speed[pixel] += speed_factor * value;
            }
        }
        record.append(heights, &height)?;
        record.append(speeds, &speed)?;
    }
    Ok(format!("Simulated membrane with {} damped modes, and noise of {NOISE} on every value", MODES.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mode_solves_the_wave_equation_and_is_clamped() {
        let [x, y] = [0.31, 0.43];
        let h = 1e-4;
        for mode in MODES {
            let at = |dx: f64, dy: f64| shape(mode, x + dx, y + dy);
            let laplacian =
                (at(h, 0.0) + at(-h, 0.0) + at(0.0, h) + at(0.0, -h) - 4.0 * at(0.0, 0.0)) / (h * h);
            assert!((laplacian + (TAU * frequency(mode)).powi(2) * at(0.0, 0.0)).abs() < 1e-4);
            assert!(shape(mode, 2.0, y).hypot(shape(mode, x, 1.0)) < 1e-14);
        }
    }
}
