//! The spectral measure from autocorrelations.

use ndarray::Array2;
use std::ops::Range;

use super::prepare;
use crate::comm::blocks;
use crate::data::{Pairs, Weights};
use crate::digest::digest;
use crate::engine::channels::Channels;
use crate::engine::cost::{Counts, MIB, Sizes, Stage};
use crate::engine::{Context, Plan, Survey};
use crate::error::{Result, require};
use crate::linalg::{C64, Scalar};
use crate::measure::angles;
use crate::measure::autocorrelation::{Correlations, Request, Sampling, correlate};
use crate::measure::series::{LAG_CHECK, Series};
use crate::results::{self, Large};
use crate::spec::settings::{Measure, SamplingKind};
use crate::store::Writer;

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "measure", runs: |survey, _| survey.spec.settings.measure.is_some(), cost };

/// The filter and the angles are applied after the pass, so they are no part of it.
pub(in crate::engine) fn key(survey: &Survey, measure: &Measure) -> String {
    let Measure { lags, channels, average, center, sampling, axis, .. } = measure;
    let pass = (lags, channels, average, center, sampling, axis, &survey.spec.settings.data.weights);
    digest(&(prepare::snapshots_key(survey), pass))
}

fn measure_and_channels<'a>(survey: &Survey<'a>) -> Option<(&'a Measure, Channels)> {
    let measure = survey.spec.settings.measure.as_ref()?;
    Some((measure, Channels::new(measure, &survey.layout).ok()?))
}

/// The memory that a channel needs while it is summed.
pub(in crate::engine) fn bytes_per_channel(sizes: &Sizes) -> f64 {
    let Some((measure, all)) = measure_and_channels(sizes.survey) else { return 1.0 };
    let longest = all.longest(measure, &sizes.survey.layout);
    Correlations::<f64>::working_bytes(measure.lags, longest) as f64 * sizes.width / 8.0
}

/// Its transforms are not BLAS calls, so the timings do not count them.
fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let Some((measure, all)) = measure_and_channels(sizes.survey) else { return Counts::default() };
    let channels = all.chosen(measure) as f64;
    let own = (channels / sizes.ranks).ceil();
    let height = Correlations::<f64>::height(measure.lags) as f64;
    let samples = own * all.length as f64 * sizes.survey.layout.lengths.iter().sum::<usize>() as f64;

    let at_once = own.min(plan.channels_at_once as f64) + 4.0 * sizes.threads;
    let buffers =
        24.0 * MIB + at_once * bytes_per_channel(sizes) + 100.0 * measure.points.unwrap_or(0) as f64;
    let stored = if measure.average { 1.0 } else { channels };
    Counts {
        held: buffers / sizes.width + stored * height,
        read: samples * if measure.center { 2.0 } else { 1.0 },
        sent: own * height,
        parallel: 25.0 * samples * (4.0 * measure.lags as f64).log2() / sizes.arithmetic,
        serial: 0.0,
    }
}

/// The measure, on rank 0.
pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    measure: &Measure,
    pairs: &Pairs<T>,
) -> Result<Option<results::Measure>> {
    context.stage(&STAGE, || {
        let record = &pairs.record;
        let all = Channels::new(measure, &context.survey.layout)?;
        let channels: Vec<usize> = match &measure.channels {
            Some(chosen) => chosen.to_vec(),
            None => (0..all.count).filter(|&channel| all.is_kept(channel, record)).collect(),
        };
        let request = Request {
            lags: measure.lags,
            positions: channels.iter().map(|&channel| all.first_position(channel)).collect(),
            sampling: sampling(measure, &all, pairs),
            center: measure.center,
            average: measure.average,
        };

        let sweep = context.sweep("autocorrelation", &key(context.survey, measure), "channels");
        let correlations =
            correlate::<T>(record, &request, context.plan.channels_at_once, context.comm, &sweep)?;
        context.comm.on_root(|| {
            let recorded = sum_series(context, measure, channels, &correlations)?;
            warn_of_too_many_lags(context, &recorded);
            Ok(recorded)
        })
    })
}

fn sampling<T: Scalar>(measure: &Measure, all: &Channels, pairs: &Pairs<T>) -> Sampling {
    let trajectories = pairs.numbering.trajectories();
    match (measure.sampling, &pairs.weights) {
        _ if measure.axis.is_some() => Sampling::Spatial { length: all.length, stride: all.stride },
        (SamplingKind::Ergodic, _) => Sampling::Ergodic,
        (SamplingKind::Ensemble, Weights::PerTrajectory(weights)) => Sampling::Ensemble(weights.clone()),
        (SamplingKind::Ensemble, _) => Sampling::Ensemble(vec![1.0 / trajectories as f64; trajectories]),
    }
}

/// The distance between samples: the time step, or along an axis as given, else from its coordinates, else 1.
fn step(context: &Context, measure: &Measure) -> f64 {
    let Some(axis) = measure.axis else { return context.survey.dt };
    if let Some(spacing) = measure.spacing {
        return spacing;
    }
    let axes = &context.survey.layout.fields[0].axes;
    let Some(coordinates @ [first, .., last]) = axes.get(axis).and_then(|axis| axis.coordinates.as_deref())
    else {
        return 1.0;
    };
    let mean = (last - first) / (coordinates.len() - 1) as f64;
    if !coordinates.windows(2).all(|pair| (pair[1] - pair[0] - mean).abs() < 0.01 * mean.abs()) {
        context.warn("the points along measure.axis are unevenly spaced, so its wavenumbers are only nominal; resample the data, or set measure.spacing");
    }
    if mean.is_normal() { mean.abs() } else { 1.0 }
}

/// Sums each channel's series and writes it, a few channels at a time.
fn sum_series<T: Scalar>(
    context: &Context,
    measure: &Measure,
    channels: Vec<usize>,
    correlations: &Correlations<T>,
) -> Result<results::Measure> {
    let step = step(context, measure);
    let points = measure.points.unwrap_or(0);
    let series = Series::new(measure.filter, measure.lags, points);
    let spectrum = Series::new(measure.filter, measure.lags, Series::spectrum_points(measure.lags, points));
    let frequency = spectrum.frequencies(step, !T::COMPLEX);
    let atom_scale = series.atom_scale();
    let count = correlations.channels();

    let mut lag_check = Vec::new();
    let mut total_power = vec![0.0; frequency.len()];
    let mut total_square = 0.0;
    for part in blocks(0..count, Writer::rows_per_piece::<C64>(points.max(measure.lags))) {
        let (full, half): (Vec<_>, Vec<_>) =
            part.clone().map(|channel| correlations.of(channel).into()).unzip();
        let density: Vec<_> = full.iter().map(|full| series.density(full)).collect();
        let power: Vec<_> = full.iter().map(|full| spectrum.power(full, step, !T::COMPLEX)).collect();
        let welch: Vec<_> = part.clone().map(|channel| correlations.welch(channel, step).1).collect();

        let rows = Rows { writer: context.hooks.results, count, part };
        rows.write(results::Measure::density(), &density, |density| density);
        rows.write(results::Measure::atoms(), &density, |density| density * atom_scale);
        rows.write(results::Measure::psd(), &power, |power| power);
        rows.write(results::Measure::welch_psd(), &welch, |power| power);
        rows.write(results::Measure::autocorrelation(), &full, T::from_complex);
        rows.write(results::Measure::autocorrelation_half(), &half, T::from_complex);

        for ((full, half), power) in full.iter().zip(&half).zip(&power) {
            lag_check.push(series.lag_check(full, half));
            total_square += full[0].re;
            for (total, power) in total_power.iter_mut().zip(power) {
                *total += power;
            }
        }
    }
    require!(total_square.is_finite(), "the values overflow double precision when squared; rescale the data");
    require!(
        total_square > 0.0,
        "every channel of the measure is zero (or constant, with its mean removed); check data.dataset and measure.channels"
    );

    let highest = frequency.iter().zip(&total_power).max_by(|a, b| a.1.total_cmp(b.1));
    Ok(results::Measure {
        channels,
        theta: angles(points),
        peak: highest.map(|(&frequency, _)| frequency),
        frequency,
        welch_frequency: correlations.welch(0, step).0,
        lag_check,
        average: measure.average,
        axis: measure.axis,
        mean_square: Some(total_square / count as f64),
    })
}

/// Some rows of the measure's datasets, which have `count` in all.
struct Rows<'a> {
    writer: &'a Writer,
    count: usize,
    part: Range<usize>,
}

impl Rows<'_> {
    fn write<U: Copy, V: hdf5::H5Type + Clone>(
        &self,
        large: Large,
        rows: &[Vec<U>],
        convert: impl Fn(U) -> V,
    ) {
        let width = rows[0].len();
        if self.part.start == 0 {
            large.declare::<V>(self.writer, &[self.count, width]);
        }
        let converted = Array2::from_shape_fn((rows.len(), width), |(row, j)| convert(rows[row][j]));
        large.put(self.writer, &[], self.part.start, &converted);
    }
}

fn warn_of_too_many_lags(context: &Context, measure: &results::Measure) {
    let checks = &measure.lag_check;
    let doubtful = checks.iter().filter(|check| check.is_nan() || **check > LAG_CHECK).count();
    if doubtful == 0 {
        return;
    }
    let worst = match measure.channels.iter().zip(checks).max_by(|a, b| a.1.total_cmp(b.1)) {
        Some((channel, _)) if checks.len() > 1 => format!(", most of all in channel {channel}"),
        _ => String::new(),
    };
    context.warn(&format!(
        "in {doubtful} of {} channel(s){worst}, half the data gives autocorrelations that differ by more than {LAG_CHECK} of the variance, \
         so the measure has not converged; use fewer measure.lags or more data, and check that the signal is stationary",
        checks.len()
    ));
}
