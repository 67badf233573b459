//! Forecasts Ψ(x₀) V Λⁿ times the modes, a block of steps at a time, and their errors.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};
use std::ops::Range;

use super::Modes;
use crate::comm::elements;
use crate::data::{Block, Pairs, Segment};
use crate::error::Result;
use crate::linalg::{C64, Scalar, add_product, multiply_packed, zeros};

/// Packed values of the eigenfunctions, carried forward in time.
pub(crate) struct Evolution<'a, T> {
    now: Array2<T>,
    values: &'a [C64],
}

impl<'a, T: Scalar> Evolution<'a, T> {
    pub fn new(start: ArrayView1<T>, values: &'a [C64]) -> Self {
        Self { now: start.to_owned().insert_axis(Axis(0)), values }
    }

    /// The next `steps` steps, one a row.
    pub fn advance(&mut self, steps: usize) -> Array2<T> {
        let mut rows = Array2::zeros((steps, self.values.len()));
        for mut row in rows.rows_mut() {
            multiply_packed(&mut self.now, self.values, self.values);
            row.assign(&self.now.row(0));
        }
        rows
    }
}

impl<T: Scalar> Modes<T> {
    /// This rank's values of the snapshots at which the eigenfunctions take these packed values; row-major.
    pub fn synthesise(&self, eigenfunctions: ArrayView2<T>) -> Array2<T> {
        let mut snapshots = zeros(self.packed.ncols(), eigenfunctions.nrows()).reversed_axes();
        add_product(1.0, eigenfunctions, &self.packed, &mut snapshots);
        self.frame.shift(1.0, elements(&mut snapshots));
        snapshots
    }
}

/// Reads the snapshots that follow the start of `test` by `steps`, where 0 is the first step. Collective over the values.
pub(crate) fn read_truth<T: Scalar>(
    pairs: &Pairs<T>,
    test: &Segment,
    steps: Range<usize>,
    truth: &mut Block<T>,
) -> Result<()> {
    let first = test.snapshots.start + 1;
    pairs.read_snapshots(
        &pairs.record,
        &[Segment { snapshots: first + steps.start..first + steps.end, ..*test }],
        truth,
    )
}

/// The squared norms of the error and of the truth, for each test and step.
pub(crate) struct Errors<T> {
    error: Array2<f64>,
    truth: Array2<f64>,
    /// The squared norm of each test's truth about its own mean.
    variation: Vec<f64>,
    /// That mean so far, for the present test.
    mean: Vec<T>,
}

/// Errors relative to the truth's Frobenius norm.
pub(crate) struct RelativeErrors {
    pub overall: Vec<f64>,
    /// Of the best constant, which is the truth's own mean.
    pub constant: Vec<f64>,
    /// Over the truth's root mean square.
    pub by_step: Array2<f64>,
}

impl<T: Scalar> Errors<T> {
    pub fn new(tests: usize, steps: usize) -> Self {
        let zeros = || Array2::zeros((tests, steps));
        Self { error: zeros(), truth: zeros(), variation: vec![0.0; tests], mean: Vec::new() }
    }

    /// Records this rank's values of the next steps.
    pub fn add(&mut self, test: usize, steps: Range<usize>, forecast: &Array2<T>, truth: &Array2<T>) {
        for (step, (forecast, truth)) in steps.zip(forecast.rows().into_iter().zip(truth.rows())) {
            self.error[[test, step]] =
                forecast.iter().zip(truth).map(|(&forecast, &truth)| (forecast - truth).square()).sum();
            self.truth[[test, step]] = truth.iter().map(|truth| truth.square()).sum();
            // Welford's update, which loses no digits to a large mean.
            if step == 0 {
                self.mean = truth.to_vec();
            }
            let share = 1.0 / (step + 1) as f64;
            for (mean, &truth) in self.mean.iter_mut().zip(truth) {
                self.variation[test] += (truth - *mean).square() * (1.0 - share);
                *mean += (truth - *mean).times(share);
            }
        }
    }

    /// Collective.
    pub fn finish(mut self, values: &crate::comm::Comm) -> RelativeErrors {
        values.sum(elements(&mut self.error));
        values.sum(elements(&mut self.truth));
        values.sum(&mut self.variation);
        let (steps, truth) = (self.error.ncols() as f64, self.truth.sum_axis(Axis(1)));
        let relative = |squares: Vec<f64>| {
            squares.iter().zip(&truth).map(|(square, truth)| (square / truth).sqrt()).collect()
        };
        RelativeErrors {
            overall: relative(self.error.sum_axis(Axis(1)).to_vec()),
            constant: relative(self.variation),
            by_step: Array2::from_shape_fn(self.error.dim(), |(test, step)| {
                (self.error[[test, step]] * steps / truth[test]).sqrt()
            }),
        }
    }
}
