//! Small systems whose Koopman spectra are known.

use ndarray::Array2;
use num_complex::Complex64;
use std::f64::consts::TAU;

use crate::harness::{Scratch, noise};

pub const IDENTITY: &str = "[[dictionary]]\nkind = 'identity'\n";
pub const GRID: &str = "[pseudospectrum]\nre = [-1.3, 1.2, 9]\nim = [-0.9, 1.2, 8]\n";
/// Explicit pairs in `in.h5`; further keys of `[data]` may follow.
pub const PAIRS: &str = "[data]\npath = 'in.h5'\ndataset = 'x'\nnext = 'y'\n";
/// A trajectory in `in.h5`; further keys of `[data]` may follow.
pub const TRAJECTORY: &str = "[data]\npath = 'in.h5'\ndataset = 'x'\n";

/// Saves the functions e^{ikθ} at the angles `nodes` as x, and at their images as y.
pub fn save_circle_map(scratch: &Scratch, nodes: &[f64], frequencies: &[f64], map: impl Fn(f64) -> f64) {
    let shape = (nodes.len(), frequencies.len());
    scratch.save(
        "in.h5",
        "x",
        &Array2::from_shape_fn(shape, |(m, k)| Complex64::cis(frequencies[k] * nodes[m])),
    );
    scratch.save(
        "in.h5",
        "y",
        &Array2::from_shape_fn(shape, |(m, k)| Complex64::cis(frequencies[k] * map(nodes[m]))),
    );
}

pub fn even_angles(count: usize) -> Vec<f64> {
    (0..count).map(|m| TAU * m as f64 / count as f64).collect()
}

/// Two damped waves and a decaying offset, each in a random shape: a linear system of rank 5.
pub struct Waves {
    /// Without their conjugates.
    pub values: [Complex64; 3],
    /// A shape a row.
    pub shapes: Array2<Complex64>,
}

impl Waves {
    pub fn new(width: usize) -> Self {
        let (re, im) = (noise((3, width), 1), noise((3, width), 2));
        Self {
            values: [
                Complex64::from_polar(1.0, 0.4),
                Complex64::from_polar(0.99, 1.3),
                Complex64::from(0.98),
            ],
            shapes: Array2::from_shape_fn((3, width), |(k, j)| {
                Complex64::new(re[[k, j]], if k < 2 { im[[k, j]] } else { 0.0 })
            }),
        }
    }

    /// Σ λⁿ shape, from step `first`.
    pub fn complex(&self, first: usize, steps: usize) -> Array2<Complex64> {
        let value = |(n, j): (usize, usize)| {
            (0..3).map(|k| self.values[k].powf((first + n) as f64) * self.shapes[[k, j]]).sum()
        };
        Array2::from_shape_fn((steps, self.shapes.ncols()), value)
    }

    pub fn real(&self, first: usize, steps: usize) -> Array2<f64> {
        self.complex(first, steps).mapv(|value| value.re)
    }
}

/// A chaotic field: coupled logistic maps on a ring.
pub fn chaos(steps: usize, width: usize) -> Array2<f64> {
    let mut field = noise((steps, width), 3).mapv(|x| 0.5 + 0.4 * x.sin());
    let logistic = |x: f64| 3.9 * x * (1.0 - x);
    for n in 1..steps {
        for j in 0..width {
            field[[n, j]] =
                0.8 * logistic(field[[n - 1, j]]) + 0.2 * logistic(field[[n - 1, (j + 1) % width]]);
        }
    }
    field
}
