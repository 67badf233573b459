//! Forecasts Ψ(x₀) V Λⁿ times the modes, a block of steps at a time, and their errors.

use ndarray::{Array2, ArrayView1, ArrayView2, s};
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
        Self { now: start.to_owned().insert_axis(ndarray::Axis(0)), values }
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
pub(crate) struct Errors {
    error: Array2<f64>,
    truth: Array2<f64>,
}

impl Errors {
    pub fn new(tests: usize, steps: usize) -> Self {
        Self { error: Array2::zeros((tests, steps)), truth: Array2::zeros((tests, steps)) }
    }

    /// Records this rank's values of some steps.
    pub fn add<T: Scalar>(
        &mut self,
        test: usize,
        steps: Range<usize>,
        forecast: &Array2<T>,
        truth: &Array2<T>,
    ) {
        for (step, (forecast, truth)) in steps.zip(forecast.rows().into_iter().zip(truth.rows())) {
            self.error[[test, step]] =
                forecast.iter().zip(truth).map(|(&forecast, &truth)| (forecast - truth).square()).sum();
            self.truth[[test, step]] = truth.iter().map(|truth| truth.square()).sum();
        }
    }

    /// The relative Frobenius error of each test, and each step's error over the truth's root mean square. Collective.
    pub fn finish(mut self, values: &crate::comm::Comm) -> (Vec<f64>, Array2<f64>) {
        values.sum(elements(&mut self.error));
        values.sum(elements(&mut self.truth));
        let steps = self.error.ncols() as f64;
        let truth: Vec<f64> = self.truth.rows().into_iter().map(|row| row.sum()).collect();
        let overall = truth
            .iter()
            .enumerate()
            .map(|(test, truth)| (self.error.slice(s![test, ..]).sum() / truth).sqrt())
            .collect();
        (
            overall,
            Array2::from_shape_fn(self.error.dim(), |(test, step)| {
                (self.error[[test, step]] * steps / truth[test]).sqrt()
            }),
        )
    }
}
