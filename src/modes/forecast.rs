//! Forecasts of the eigenfunctions, g ← λg + ub, and the errors of the snapshots that follow from them.

use ndarray::{Array1, Array2, ArrayRef2, ArrayView1, Axis};
use std::ops::Range;

use super::Eigenfunctions;
use crate::comm::{Comm, elements};
use crate::data::{Block, Pairs, Segment};
use crate::error::Result;
use crate::linalg::{C64, Scalar, multiply_packed, product};

/// Packed values of the eigenfunctions, carried forward in time.
pub(crate) struct Evolution<'a, T> {
    now: Array2<T>,
    values: &'a [C64],
    forcing: Option<&'a Array2<T>>,
}

impl<T: Scalar> Eigenfunctions<T> {
    /// Their evolution from a state with this row of Ψ.
    pub fn evolution(&self, psi: ArrayView1<T>) -> Evolution<'_, T> {
        let now = product(psi.insert_axis(Axis(0)), &self.coefficients);
        Evolution { now, values: &self.values, forcing: self.forcing.as_ref() }
    }
}

impl<'a, T: Scalar> Evolution<'a, T> {
    /// An evolution without inputs.
    pub fn new(start: ArrayView1<T>, values: &'a [C64]) -> Self {
        Self { now: start.to_owned().insert_axis(Axis(0)), values, forcing: None }
    }

    /// The next `steps` steps without inputs, one a row.
    pub fn advance(&mut self, steps: usize) -> Array2<T> {
        self.push(Array2::zeros((steps, self.values.len())))
    }

    /// A step for each row of `inputs`, which has no columns if the system has none.
    pub fn drive(&mut self, inputs: &ArrayRef2<T>) -> Array2<T> {
        match self.forcing {
            Some(forcing) => self.push(product(inputs.view(), forcing)),
            None => self.advance(inputs.nrows()),
        }
    }

    /// Turns what each step adds into the values after that step.
    fn push(&mut self, mut rows: Array2<T>) -> Array2<T> {
        for mut row in rows.rows_mut() {
            multiply_packed(&mut self.now, self.values, self.values);
            self.now += &row;
            row.assign(&self.now.row(0));
        }
        rows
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
    pairs.read_snapshots(&pairs.record, &[test.with(first + steps.start..first + steps.end)], truth)
}

/// Sums over this rank's values, for each test and step.
pub(crate) struct Errors<T> {
    /// The squared norms of the error and of the truth.
    error: Array2<f64>,
    truth: Array2<f64>,
    /// The squared norm of each test's truth about its own mean.
    variation: Array1<f64>,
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
        Self { error: zeros(), truth: zeros(), variation: Array1::zeros(tests), mean: Vec::new() }
    }

    /// Records this rank's values of the next steps.
    pub fn add(&mut self, test: usize, steps: Range<usize>, forecast: &Array2<T>, truth: &Array2<T>) {
        for ((step, forecast), truth) in steps.zip(forecast.rows()).zip(truth.rows()) {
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
    pub fn finish(mut self, values: &Comm) -> RelativeErrors {
        values.sum(elements(&mut self.error));
        values.sum(elements(&mut self.truth));
        values.sum(self.variation.as_slice_mut().expect("contiguous"));

        let steps = self.error.ncols() as f64;
        let truth = self.truth.sum_axis(Axis(1));
        let of_step = |(test, step)| (self.error[[test, step]] * steps / truth[test]).sqrt();
        RelativeErrors {
            overall: (self.error.sum_axis(Axis(1)) / &truth).sqrt().to_vec(),
            constant: (&self.variation / &truth).sqrt().to_vec(),
            by_step: Array2::from_shape_fn(self.error.dim(), of_step),
        }
    }
}
