//! Forecasts from first states, which `[forecast]` and `predict` share, and forecasts averaged over all states.

use ndarray::{Array2, Axis, s};

use super::decompose::Decomposition;
use super::fit::Fit;
use super::{Context, Outcome, compress};
use crate::comm::{Comm, blocks, elements, share};
use crate::config::Forecast;
use crate::data::{Block, Pairs, Segment};
use crate::dictionary::Evaluator;
use crate::error::Result;
use crate::linalg::{C64, Scalar, product};
use crate::modes::Eigenfunctions;
use crate::modes::forecast::{Errors, Evolution, RelativeErrors, read_truth};
use crate::store::{FieldEntry, FieldSet, Writer};

/// Channels whose forecast is stored beside the truth, for the report.
const PROBES: usize = 8;

/// The stage: test forecasts, averaged forecasts, and the error of compression.
pub(super) fn assess<T: Scalar>(
    context: &Context,
    evaluator: &mut Evaluator<T>,
    fit: &Fit<T>,
    parts: &Decomposition<T>,
    outcome: &mut Outcome,
) -> Result<()> {
    let (pairs, forecast) = (evaluator.pairs, context.job.config.forecast.as_ref());
    let tests = if forecast.is_some() { context.survey.tests() } else { Vec::new() };
    let steps = forecast.map_or(0, |forecast| forecast.steps);
    let assessed = pairs.distribution.on_one_copy(|| {
        let starts = evaluator.at_starts(&tests)?;
        if let Some(forecast) = forecast.filter(|_| !parts.eigenfunctions.values.is_empty()) {
            if !tests.is_empty() {
                let sets: Vec<_> = parts.sets.iter().map(|(set, _)| set).collect();
                let errors = Forecaster { pairs, eigenfunctions: &parts.eigenfunctions, sets: &sets, steps }
                    .write(&context.results, &tests, &starts)?;
                outcome.findings.extend(errors.map(|errors| describe_errors(&errors, steps)));
            }
            write_averages(&context.results, forecast, parts, &pairs.distribution.values);
        }
        let compress = |state| {
            compress::write_curves(context, pairs, fit, state, &tests, &product(&starts, &fit.operator.basis))
        };
        parts.coordinates.as_ref().map(compress).transpose()
    });
    assessed.map(drop)
}

pub(super) fn describe_errors(all: &RelativeErrors, steps: usize) -> String {
    let errors = &all.overall;
    let [mean, constant] = [errors, &all.constant].map(|each| each.iter().sum::<f64>() / each.len() as f64);
    let worst = errors.iter().copied().fold(0.0, f64::max);
    let spread = if errors.len() > 1 {
        format!(" on average over {} trajectories, at worst {worst:.3e}", errors.len())
    } else {
        String::new()
    };
    format!(
        "forecast of {steps} steps: relative error {mean:.3e}{spread}; the best constant has {constant:.3e}"
    )
}

/// Says so if any mode grows by a hundredth over the forecast, or over 100 steps if that is shorter.
pub(super) fn describe_growth(values: &[C64], steps: usize) -> Option<String> {
    let steps = steps.max(100);
    let factor = |modulus: f64| modulus.powf(steps as f64);
    let growing: Vec<f64> =
        values.iter().map(|value| value.norm()).filter(|&modulus| factor(modulus) > 1.01).collect();
    let largest = growing.iter().copied().reduce(f64::max)?;
    Some(format!(
        "{} selected mode(s) grow: the largest modulus is {largest:.6}, a factor of {:.3e} in {steps} steps",
        growing.len(),
        factor(largest)
    ))
}

/// The steps that are computed at once, for snapshots of this many values.
pub(super) fn steps_at_once<T>(values: usize) -> usize {
    (4 * Writer::rows_per_piece::<T>(values)).min(4096)
}

pub(super) struct Forecaster<'a, T> {
    pub pairs: &'a Pairs<'a, T>,
    pub eigenfunctions: &'a Eigenfunctions<T>,
    /// The state comes first.
    pub sets: &'a [&'a FieldSet<T>],
    pub steps: usize,
}

impl<T: Scalar> Forecaster<'_, T> {
    /// Forecasts from the rows of Ψ in `starts`. If every test is long enough it is compared with the forecast,
    /// and the relative errors are returned. Collective over the values.
    pub fn write(
        &self,
        writer: &Writer,
        tests: &[Segment],
        starts: &Array2<T>,
    ) -> Result<Option<RelativeErrors>> {
        let (values, steps) = (&self.pairs.distribution.values, self.steps);
        let starts = product(starts, &self.eigenfunctions.coefficients);
        let mut comparison = tests
            .iter()
            .all(|test| test.snapshots.len() >= steps)
            .then(|| Comparison::new(self, writer, tests.len()));
        self.sets
            .iter()
            .for_each(|set| set.declare::<T>(writer, "forecast/fields", &[tests.len(), steps], |_| true));
        let widest =
            self.sets.iter().map(|set| set.modes.mask.positions()).max().unwrap_or(1).max(starts.ncols());
        for (number, test) in tests.iter().enumerate() {
            let mut evolution = Evolution::new(starts.row(number), &self.eigenfunctions.values);
            for part in blocks(0..steps, steps_at_once::<T>(widest)) {
                let eigenfunctions = evolution.advance(part.len());
                for (j, set) in self.sets.iter().enumerate() {
                    let snapshots = set.modes.synthesise(eigenfunctions.view());
                    set.gather(&snapshots, values, |entry, rows| {
                        writer.slab(&format!("forecast/fields/{}", entry.path), &[number], part.start, rows)
                    });
                    if let Some(comparison) = comparison.as_mut().filter(|_| j == 0) {
                        read_truth(self.pairs, test, part.clone(), &mut comparison.truth)?;
                        comparison.errors.add(number, part.clone(), &snapshots, &comparison.truth);
                        comparison.write_probes(writer, number, part.start, &snapshots, values);
                    }
                }
            }
        }
        Ok(comparison.map(|comparison| {
            let errors = comparison.errors.finish(values);
            writer.list("forecast/relative_error", &errors.overall);
            writer.list("forecast/constant_error", &errors.constant);
            writer.matrix("forecast/step_error", &errors.by_step);
            errors
        }))
    }
}

struct Comparison<T> {
    errors: Errors<T>,
    truth: Block<T>,
    /// For each probe, its place among this rank's values if it is one of them.
    probes: Vec<Option<usize>>,
}

impl<T: Scalar> Comparison<T> {
    /// Each eighth of the snapshot gets a probe, where the modes that are not steady are strongest.
    fn new(forecaster: &Forecaster<T>, writer: &Writer, tests: usize) -> Self {
        let (pairs, modes) = (forecaster.pairs, &forecaster.sets[0].modes);
        let (own, kept) = (pairs.own(), modes.mask.kept());
        let mut strength = vec![0.0; own.len()];
        for (mode, _) in modes
            .packed
            .rows()
            .into_iter()
            .zip(&forecaster.eigenfunctions.values)
            .filter(|(_, value)| (*value - C64::ONE).norm() > 1e-3)
        {
            strength.iter_mut().zip(mode).for_each(|(strength, value)| *strength += value.square());
        }
        // Single precision, so that rounding does not decide between equals.
        let stronger = |a: &(f32, usize), b: &(f32, usize)| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1));
        let count = PROBES.min(kept);
        let strongest = |probe| {
            let part = share(kept, count, probe);
            let best = (part.start.max(own.start)..part.end.min(own.end))
                .map(|value| (strength[value - own.start] as f32, value))
                .max_by(stronger);
            pairs
                .distribution
                .values
                .all_gather(best)
                .into_iter()
                .flatten()
                .max_by(stronger)
                .map_or(0, |(_, value)| value)
        };
        let chosen: Vec<usize> = (0..count).map(strongest).collect();
        writer.list(
            "forecast/probes/channels",
            &chosen.iter().map(|&value| modes.mask.position(value) as i64).collect::<Vec<_>>(),
        );
        for name in ["forecast/probes/forecast", "forecast/probes/truth"] {
            writer.declare::<f64>(name, &[tests, forecaster.steps, count]);
        }
        let probes = chosen.iter().map(|value| own.contains(value).then(|| value - own.start)).collect();
        Self { errors: Errors::new(tests, forecaster.steps), truth: Block::zeros((0, 0)), probes }
    }

    fn write_probes(&self, writer: &Writer, test: usize, first: usize, forecast: &Array2<T>, values: &Comm) {
        for (name, snapshots) in
            [("forecast/probes/forecast", forecast), ("forecast/probes/truth", &self.truth)]
        {
            let mut rows = Array2::from_shape_fn((snapshots.nrows(), self.probes.len()), |(step, probe)| {
                self.probes[probe].map_or(0.0, |own| snapshots[[step, own]].real())
            });
            values.sum_to(0, elements(&mut rows));
            writer.slab(name, &[test], first, &rows);
        }
    }
}

/// The forecast is linear in the eigenfunctions, so its average is the forecast from their average.
fn write_averages<T: Scalar>(writer: &Writer, forecast: &Forecast, parts: &Decomposition<T>, values: &Comm) {
    let wanted = |entry: &FieldEntry| forecast.average.contains(&entry.name);
    for (set, observed) in parts.sets.iter().filter(|(set, _)| set.entries.iter().any(wanted)) {
        set.declare::<T>(writer, "forecast/average", &[forecast.steps + 1], wanted);
        let write = |first: usize, eigenfunctions: ndarray::ArrayView2<T>| {
            set.gather(&set.modes.synthesise(eigenfunctions), values, |entry, rows| {
                if wanted(entry) {
                    writer.slab(&format!("forecast/average/{}", entry.path), &[], first, rows);
                }
            });
        };
        write(0, parts.mean_start.view().insert_axis(Axis(0)));
        let mut evolution = Evolution::new(parts.mean_start.view(), &parts.eigenfunctions.values);
        for part in blocks(
            1..forecast.steps + 1,
            steps_at_once::<T>(set.modes.mask.positions().max(parts.mean_start.len())),
        ) {
            write(part.start, evolution.advance(part.len()).view());
        }
        set.gather(&observed.view().insert_axis(Axis(0)), values, |entry, rows| {
            if wanted(entry) {
                writer.array(
                    &format!("forecast/average_truth/{}", entry.path),
                    &entry.shape,
                    &rows.slice(s![0, ..]).to_vec(),
                );
            }
        });
    }
}
