//! Forecasts of the test trajectories, forecasts averaged over all states, and the error of compression.

use ndarray::{ArrayView2, Axis};

use super::compression;
use super::fit::Fit;
use super::modes::{self, Projected};
use crate::comm::{Comm, blocks};
use crate::dictionary::Evaluator;
use crate::engine::cost::{Counts, MIB, Sizes, Stage};
use crate::engine::{Context, Plan, Survey};
use crate::error::Result;
use crate::linalg::{Scalar, product};
use crate::model::Decomposition;
use crate::model::forecast::{Forecaster, steps_at_once};
use crate::modes::forecast::Evolution;
use crate::results::{FieldEntry, Forecast, Results};
use crate::spec::settings;
use crate::store::Writer;

pub(in crate::engine) const STAGE: Stage = Stage { name: "forecast", runs, cost };

fn runs(survey: &Survey, plan: &Plan) -> bool {
    survey.spec.settings.forecast.is_some() || plan.compresses
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let survey = sizes.survey;
    let selected = modes::selected(sizes);
    let observed = sizes.observed();
    let tests = survey.tests().len() as f64;
    let steps = survey.spec.settings.forecast.as_ref().map_or(0.0, |forecast| forecast.steps as f64);
    let has_average = survey.spec.settings.forecast.iter().any(|forecast| !forecast.average.is_empty());
    let snapshots = steps * (tests + f64::from(has_average));

    let mut counts =
        if plan.compresses { compression::cost(sizes, tests * steps) } else { Counts::default() };
    let buffers = (48.0 * MIB / sizes.width).min(3.0 * steps * observed);
    counts.held += sizes.resident(plan) + sizes.eigenproblem() + selected * observed + buffers;
    counts.read += tests * steps * observed;
    counts.sent += snapshots * observed;
    let synthesis = 2.0 * snapshots * selected * observed + sizes.evaluation(tests).parallel;
    // Split by pairs, rank 0 forecasts alone.
    if plan.by_values {
        counts.parallel += synthesis;
    } else {
        counts.serial += synthesis;
    }
    counts
}

pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    evaluator: &mut Evaluator<T>,
    fit: &Fit<T>,
    projected: &Projected<T>,
    results: &mut Results,
) -> Result<()> {
    let Some(decomposition) = &projected.decomposition else { return Ok(()) };
    let pairs = evaluator.pairs;
    let writer = context.hooks.results;
    let work = || {
        let tests = context.survey.tests();
        let starts = evaluator.at_starts(&tests)?;
        if let Some(forecast) = &context.spec.settings.forecast
            && !decomposition.positions.is_empty()
        {
            results.forecast = Some(Forecast::default());
            if !tests.is_empty() {
                Forecaster { pairs, decomposition, steps: forecast.steps, writer }
                    .run(&tests, &starts, results)?;
            }
            write_averages(writer, forecast, decomposition, projected, &pairs.distribution.values);
        }
        if let Some(state) = &projected.coordinates
            && context.plan.compresses
        {
            let starts = product(&starts, &fit.operator.basis);
            results.compression = compression::curves(context, pairs, fit, state, &tests, &starts)?;
        }
        Ok(())
    };
    context.stage_if_planned(&STAGE, || pairs.distribution.on_one_copy(work))?;
    Ok(())
}

/// The forecast is linear in the eigenfunctions, so its average is the forecast from their average.
/// Collective over the values.
fn write_averages<T: Scalar>(
    writer: &Writer,
    forecast: &settings::Forecast,
    decomposition: &Decomposition<T>,
    projected: &Projected<T>,
    values: &Comm,
) {
    let is_wanted = |entry: &FieldEntry| forecast.average.contains(&entry.name);
    for (set, observed) in decomposition.sets.iter().zip(&projected.observed) {
        if !set.entries.iter().any(is_wanted) {
            continue;
        }
        set.gather(&observed.view().insert_axis(Axis(0)), values, |entry, row| {
            if is_wanted(entry) {
                Forecast::average_truth().of(entry).write_array(writer, &entry.shape, &row.row(0).to_vec());
                Forecast::average()
                    .of(entry)
                    .declare::<T>(writer, &[&[forecast.steps + 1], &entry.shape[..]].concat());
            }
        });

        let write = |first_step: usize, eigenfunctions: ArrayView2<T>| {
            set.gather(&set.modes.synthesise(eigenfunctions), values, |entry, rows| {
                if is_wanted(entry) {
                    Forecast::average().of(entry).put(writer, &[], first_step, rows);
                }
            });
        };
        let start = projected.mean_start.view();
        write(0, start.insert_axis(Axis(0)));
        let mut evolution = Evolution::new(start, &decomposition.eigenfunctions.values);
        for steps in
            blocks(1..forecast.steps + 1, steps_at_once::<T>(set.modes.mask.positions().max(start.len())))
        {
            write(steps.start, evolution.advance(steps.len()).view());
        }
    }
}
