//! Forecasts from the first states of some trajectories, written as they are made and compared with what follows.
//! A job's forecast stage and `predict` share this.

use ndarray::Array2;
use std::ops::Range;

use super::Decomposition;
use crate::comm::{Comm, blocks, elements, share};
use crate::data::{Block, Pairs, Segment};
use crate::error::Result;
use crate::linalg::{C64, Scalar};
use crate::modes::forecast::{Errors, read_truth};
use crate::results::{Forecast, Probes, Results};
use crate::store::Writer;

/// Channels whose forecast is stored beside the truth, for the report.
const PROBES: usize = 8;
/// An eigenvalue this close to 1 belongs to a steady mode, which is no place for a probe.
const STEADY: f64 = 1e-3;

/// The steps that are computed at once, for snapshots of this many values.
pub(crate) fn steps_at_once<T>(values: usize) -> usize {
    (4 * Writer::rows_per_piece::<T>(values)).min(4096)
}

/// Says so if any mode grows by a hundredth over the forecast, or over 100 steps if that is shorter.
pub(crate) fn describe_growth(values: &[C64], steps: usize) -> Option<String> {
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

pub(crate) struct Forecaster<'a, T> {
    pub pairs: &'a Pairs<'a, T>,
    pub decomposition: &'a Decomposition<T>,
    pub steps: usize,
    pub writer: &'a Writer,
}

impl<T: Scalar> Forecaster<'_, T> {
    /// Forecasts each test from its row of Ψ in `starts`. If all tests are long enough, they are compared with their
    /// forecasts. Collective over the values.
    pub fn run(&self, tests: &[Segment], starts: &Array2<T>, results: &mut Results) -> Result<()> {
        for set in &self.decomposition.sets {
            set.declare::<T>(self.writer, &Forecast::fields(), &[tests.len(), self.steps]);
        }
        let comparable = tests.iter().all(|test| test.len() >= self.steps);
        let mut comparison = if comparable { Some(Comparison::new(self, tests.len())) } else { None };

        let widest_field =
            self.decomposition.sets.iter().map(|set| set.modes.mask.positions()).max().unwrap_or(1);
        let at_once = steps_at_once::<T>(widest_field.max(self.decomposition.positions.len()));
        for (number, test) in tests.iter().enumerate() {
            let mut evolution = self.decomposition.eigenfunctions.evolution(starts.row(number));
            for steps in blocks(0..self.steps, at_once) {
                let eigenfunctions = evolution.drive(&self.inputs(test, &steps)?);
                let state = self.write_snapshots(&eigenfunctions, number, steps.start);
                if let Some(comparison) = &mut comparison {
                    comparison.add(self, number, test, steps, &state)?;
                }
            }
        }

        let forecast = results.forecast.insert(Forecast::default());
        if let Some(comparison) = comparison {
            let errors = comparison.errors.finish(self.values());
            forecast.relative_error = Some(errors.overall);
            forecast.constant_error = Some(errors.constant);
            forecast.step_error = Some(errors.by_step);
            results.probes = Some(Probes { channels: comparison.channels });
        }
        Ok(())
    }

    fn values(&self) -> &Comm {
        &self.pairs.distribution.values
    }

    /// The inputs that drive these steps.
    fn inputs(&self, test: &Segment, steps: &Range<usize>) -> Result<Array2<T>> {
        let first = test.snapshots.start;
        self.values().agree(self.pairs.read_inputs(&[test.with(first + steps.start..first + steps.end)]))
    }

    /// Writes every record's snapshots for some steps of a test, and returns the state's.
    fn write_snapshots(&self, eigenfunctions: &Array2<T>, test: usize, first_step: usize) -> Array2<T> {
        let mut all = Vec::new();
        for set in &self.decomposition.sets {
            let snapshots = set.modes.synthesise(eigenfunctions.view());
            set.gather(&snapshots, self.values(), |entry, rows| {
                Forecast::fields().of(entry).put(self.writer, &[test], first_step, rows);
            });
            all.push(snapshots);
        }
        all.swap_remove(0)
    }

    /// The kept value in each eighth of the snapshot at which the modes that are not steady are strongest.
    fn choose_probes(&self) -> Vec<usize> {
        let modes = &self.decomposition.sets[0].modes;
        let own = self.pairs.own();
        let mut strength = vec![0.0; own.len()];
        for (mode, value) in modes.packed.outer_iter().zip(&self.decomposition.eigenfunctions.values) {
            if (value - C64::ONE).norm() > STEADY {
                for (strength, entry) in strength.iter_mut().zip(mode) {
                    *strength += entry.square();
                }
            }
        }

        // Strengths are compared in single precision, so that rounding does not decide between equals.
        let stronger = |a: &(f32, usize), b: &(f32, usize)| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1));
        let count = PROBES.min(modes.mask.kept());
        let strongest = |probe| {
            let part = share(modes.mask.kept(), count, probe);
            let candidates = part.start.max(own.start)..part.end.min(own.end);
            let own_best =
                candidates.map(|value| (strength[value - own.start] as f32, value)).max_by(stronger);
            let best = self.values().all_gather(own_best).into_iter().flatten().max_by(stronger);
            best.map_or(0, |(_, value)| value)
        };
        (0..count).map(strongest).collect()
    }
}

struct Comparison<T> {
    errors: Errors<T>,
    truth: Block<T>,
    /// For each probe, its position in the snapshot, and its place among this rank's values if it is one of them.
    channels: Vec<usize>,
    places: Vec<Option<usize>>,
}

impl<T: Scalar> Comparison<T> {
    fn new(forecaster: &Forecaster<T>, tests: usize) -> Self {
        let probes = forecaster.choose_probes();
        for large in [Probes::forecast(), Probes::truth()] {
            large.declare::<f64>(forecaster.writer, &[tests, forecaster.steps, probes.len()]);
        }
        let own = forecaster.pairs.own();
        Self {
            errors: Errors::new(tests, forecaster.steps),
            truth: Block::zeros((0, 0)),
            channels: probes.iter().map(|&value| forecaster.pairs.record.mask.position(value)).collect(),
            places: probes.iter().map(|value| own.contains(value).then(|| value - own.start)).collect(),
        }
    }

    fn add(
        &mut self,
        forecaster: &Forecaster<T>,
        number: usize,
        test: &Segment,
        steps: Range<usize>,
        forecast: &Array2<T>,
    ) -> Result<()> {
        read_truth(forecaster.pairs, test, steps.clone(), &mut self.truth)?;
        self.errors.add(number, steps.clone(), forecast, &self.truth);

        for (large, snapshots) in [(Probes::forecast(), forecast), (Probes::truth(), &self.truth)] {
            let at = |(step, probe): (usize, usize)| {
                self.places[probe].map_or(0.0, |own| snapshots[[step, own]].real())
            };
            let mut rows = Array2::from_shape_fn((steps.len(), self.places.len()), at);
            forecaster.values().sum_to(0, elements(&mut rows));
            large.put(forecaster.writer, &[number], steps.start, &rows);
        }
        Ok(())
    }
}
