//! The error against the number of modes, for the orderings by residual and by modulus. It is part of the forecast stage.

use ndarray::{Array2, ArrayView1};

use super::fit::Fit;
use crate::comm::{blocks, elements};
use crate::data::{Block, Pairs, Segment};
use crate::engine::Context;
use crate::engine::cost::{Counts, Sizes};
use crate::error::Result;
use crate::linalg::{Scalar, adjoint, conjugate, gram, norm, product};
use crate::model::forecast::steps_at_once;
use crate::modes::compression::{Curve, Ordering, counts};
use crate::modes::forecast::read_truth;
use crate::modes::{Projection, Selection};
use crate::results::Compression;

const ORDERINGS: [Ordering; 2] = [Selection::ByResidual, Selection::ByModulus];

/// With this many steps of forecasts in all.
pub(super) fn cost(sizes: &Sizes, steps: f64) -> Counts {
    let n = sizes.n;
    let products = (n + 2.0 * steps) * n * sizes.observed();
    let curves = 20.0 * n.powi(3) + 30.0 * steps * n * n;
    let by_values = sizes.dimensions.by_values;
    Counts {
        held: 11.0 * n * n + n * sizes.observed(),
        read: steps * sizes.observed(),
        sent: n * (n + steps),
        parallel: if by_values { products } else { 0.0 },
        serial: if by_values { curves } else { curves + products },
    }
}

/// The curves, on rank 0. `starts` are the coordinates' functions at the first state of each test.
/// Collective over the values.
pub(super) fn curves<T: Scalar>(
    context: &Context,
    pairs: &Pairs<T>,
    fit: &Fit<T>,
    state: &Projection<T>,
    tests: &[Segment],
    starts: &Array2<T>,
) -> Result<Option<Compression>> {
    let settings = &context.spec.settings;
    let values = &pairs.distribution.values;
    let counts =
        counts(fit.operator.rank(), settings.modes.as_ref().and_then(|modes| modes.count).unwrap_or(1));

    let mut square = conjugate(&gram(&state.products.t()));
    values.sum_to(0, elements(&mut square));
    let curves = values
        .on_root(|| Ok(ORDERINGS.map(|ordering| Curve::new(&fit.spectrum, ordering, &counts, &square))))?;
    let curves = curves.as_ref().map_or(&[][..], |curves| curves);

    let steps = settings.forecast.as_ref().map_or(0, |forecast| forecast.steps);
    let mut mean_errors = vec![vec![0.0; counts.len()]; curves.len()];
    for (test, start) in tests.iter().zip(starts.rows()) {
        let errors = forecast_errors(pairs, state, curves, test, start, steps)?;
        for (mean, error) in mean_errors.iter_mut().flatten().zip(errors.into_iter().flatten()) {
            *mean += error / tests.len() as f64;
        }
    }

    let [by_residual, by_modulus] = curves else { return Ok(None) };
    let mut of_forecasts = if tests.is_empty() { Vec::new() } else { mean_errors }.into_iter();
    Ok(Some(Compression {
        count: counts,
        by_residual: by_residual.rebuilding(state.square),
        by_modulus: by_modulus.rebuilding(state.square),
        forecast_by_residual: of_forecasts.next(),
        forecast_by_modulus: of_forecasts.next(),
    }))
}

/// For each curve and each count, the relative error of one test's forecast. Collective over the values.
fn forecast_errors<T: Scalar>(
    pairs: &Pairs<T>,
    state: &Projection<T>,
    curves: &[Curve<T>],
    test: &Segment,
    start: ArrayView1<T>,
    steps: usize,
) -> Result<Vec<Vec<f64>>> {
    let values = &pairs.distribution.values;
    let mut evolutions: Vec<_> = curves.iter().map(|curve| curve.evolution(start)).collect();
    let mut excesses: Vec<Vec<f64>> = curves.iter().map(|curve| vec![0.0; curve.points()]).collect();
    let mut with_mean = 0.0;
    let mut without_mean = 0.0;

    let mut truth = Block::zeros((0, 0));
    for part in blocks(0..steps, steps_at_once::<T>(pairs.record.mask.kept().max(start.len()))) {
        read_truth(pairs, test, part.clone(), &mut truth)?;
        with_mean += norm(&truth).powi(2);
        pairs.frame.remove_mean(elements(&mut truth));
        without_mean += norm(&truth).powi(2);

        let mut cross = product(&truth, adjoint(&state.products));
        values.sum_to(0, elements(&mut cross));
        for ((curve, evolution), sums) in curves.iter().zip(&mut evolutions).zip(&mut excesses) {
            for (sum, excess) in sums.iter_mut().zip(curve.excess(&evolution.advance(part.len()), &cross)) {
                *sum += excess;
            }
        }
    }

    let with_mean = values.total(with_mean);
    let without_mean = values.total(without_mean);
    let relative = |excess: f64| ((excess + without_mean).abs() / with_mean).sqrt();
    Ok(excesses.into_iter().map(|sums| sums.into_iter().map(relative).collect()).collect())
}
