//! The error against the number of modes, for the orderings by residual and by modulus.

use ndarray::Array2;

use super::Context;
use super::fit::Fit;
use super::forecast::steps_at_once;
use crate::comm::{blocks, elements};
use crate::data::{Block, Pairs, Segment};
use crate::error::Result;
use crate::linalg::{Scalar, adjoint, conjugate, gram, norm, product};
use crate::modes::compression::{Curve, Ordering, counts};
use crate::modes::forecast::read_truth;
use crate::modes::{Projection, Selection};

/// `starts` are the coordinates' functions at the first state of each test. Collective over the values.
pub(super) fn write_curves<T: Scalar>(
    context: &Context,
    pairs: &Pairs<T>,
    fit: &Fit<T>,
    state: &Projection<T>,
    tests: &[Segment],
    starts: &Array2<T>,
) -> Result<()> {
    let (config, results, values) = (&context.job.config, &context.results, &pairs.distribution.values);
    let counts =
        counts(fit.operator.rank(), config.modes.as_ref().and_then(|modes| modes.count).unwrap_or(1));
    let mut square = conjugate(&gram(&state.products.t()));
    values.sum_to(0, elements(&mut square));
    let orderings: [(&str, Ordering); 2] =
        [("residual", Selection::ByResidual), ("modulus", Selection::ByModulus)];
    let curves = values.on_root(|| {
        Ok(orderings.map(|(name, ordering)| (name, Curve::new(&fit.spectrum, ordering, &counts, &square))))
    })?;
    let curves = curves.as_ref().map_or(&[][..], |curves| curves);
    results.list("compression/count", &counts.iter().map(|&count| count as i64).collect::<Vec<_>>());
    for (name, curve) in curves {
        results.list(&format!("compression/by_{name}"), &curve.rebuilding(state.square));
    }

    let Some(forecast) = config.forecast.as_ref().filter(|_| !tests.is_empty()) else { return Ok(()) };
    let (mut errors, mut truth) = (vec![vec![0.0; counts.len()]; curves.len()], Block::zeros((0, 0)));
    for (test, start) in tests.iter().zip(starts.rows()) {
        let mut running: Vec<_> = curves
            .iter()
            .map(|(_, curve)| (curve, curve.evolution(start), vec![0.0; counts.len()]))
            .collect();
        // The squared norms of the truth, with its mean and without.
        let mut norms = [0.0; 2];
        for part in
            blocks(0..forecast.steps, steps_at_once::<T>(pairs.record.mask.kept().max(fit.operator.rank())))
        {
            read_truth(pairs, test, part.clone(), &mut truth)?;
            norms[0] += norm(&truth).powi(2);
            pairs.frame.shift(-1.0, elements(&mut truth));
            norms[1] += norm(&truth).powi(2);
            let mut cross = product(&truth, adjoint(&state.products));
            values.sum_to(0, elements(&mut cross));
            for (curve, evolution, excess) in &mut running {
                excess
                    .iter_mut()
                    .zip(curve.excess(&evolution.advance(part.len()), &cross))
                    .for_each(|(sum, excess)| *sum += excess);
            }
        }
        values.sum(&mut norms);
        for (errors, (_, _, excess)) in errors.iter_mut().zip(running) {
            errors.iter_mut().zip(excess).for_each(|(error, excess)| {
                *error += ((excess + norms[1]).abs() / norms[0]).sqrt() / tests.len() as f64
            });
        }
    }
    for ((name, _), errors) in curves.iter().zip(errors) {
        results.list(&format!("compression/forecast_by_{name}"), &errors);
    }
    Ok(())
}
