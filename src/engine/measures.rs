//! The stages for spectral measures: from autocorrelations, and from the operator.

use ndarray::{Array2, Axis};

use super::channels::Channels;
use super::fit::Fit;
use super::prepare::Data;
use super::{Context, Outcome};
use crate::config::Measure;
use crate::error::{Result, require};
use crate::linalg::{C64, Scalar, adjoint, complexify, product, unpack_columns};
use crate::measure::angles;
use crate::measure::autocorrelation::{Correlations, Request, Sampling, correlate};
use crate::measure::rational::{self, RationalKernel};
use crate::measure::series::{LAG_CHECK, Series};
use crate::store::Writer;

/// An operator this far from an isometry does not preserve a measure.
const ISOMETRY_DEFECT: f64 = 0.5;

pub(super) fn from_autocorrelations<T: Scalar>(
    context: &Context,
    measure: &Measure,
    data: &Data<T>,
    outcome: &mut Outcome,
) -> Result<()> {
    let (record, layout) = (&data.pairs.record, &context.survey.layout);
    let all = Channels::new(measure, layout)?;
    let channels = measure.channels.as_ref().map_or_else(
        || (0..all.count).filter(|&channel| all.is_kept(channel, record)).collect(),
        |list| list.to_vec(),
    );
    let sampling = match (measure.axis, &data.ensemble_weights) {
        (Some(_), _) => Sampling::Spatial { length: all.length, stride: all.stride },
        (None, Some(weights)) => Sampling::Ensemble(weights.clone()),
        (None, None) => Sampling::Ergodic,
    };
    let positions = channels.iter().map(|&channel| all.first_position(channel)).collect();
    let request =
        Request { lags: measure.lags, positions, sampling, center: measure.center, average: measure.average };
    let sweep = context.sweep("autocorrelation", &context.keys.measure, "channels");
    let correlations = correlate::<T>(record, &request, context.plan.channels_at_once, context.comm, &sweep)?;
    let written = context.comm.on_root(|| {
        let step = measure.axis.map_or(context.survey.dt, |axis| spacing(context, measure, axis));
        context.results.list("measure/channels", &indices(&channels));
        outcome.findings.push(write_series(context, measure, &channels, &correlations, step)?);
        Ok(())
    });
    written.map(drop)
}

fn indices(channels: &[usize]) -> Vec<i64> {
    channels.iter().map(|&channel| channel as i64).collect()
}

/// The distance between points along an axis: as given, else from its coordinates, else 1.
fn spacing(context: &Context, measure: &Measure, axis: usize) -> f64 {
    let coordinates =
        context.survey.layout.fields[0].axes.get(axis).and_then(|axis| axis.coordinates.as_deref());
    let (None, Some(coordinates @ [first, .., last])) = (measure.spacing, coordinates) else {
        return measure.spacing.unwrap_or(1.0);
    };
    let mean = (last - first) / (coordinates.len() - 1) as f64;
    if !coordinates.windows(2).all(|pair| (pair[1] - pair[0] - mean).abs() < 0.01 * mean.abs()) {
        context.warn("the points along measure.axis are unevenly spaced, so its wavenumbers are only nominal; resample the data, or set measure.spacing");
    }
    if mean.is_normal() { mean.abs() } else { 1.0 }
}

/// Sums each channel's series, writes it, and returns a line for the summary.
fn write_series<T: Scalar>(
    context: &Context,
    measure: &Measure,
    channels: &[usize],
    correlations: &Correlations<T>,
    step: f64,
) -> Result<String> {
    let (results, lags, points, count) =
        (&context.results, measure.lags, measure.points.unwrap_or(0), correlations.channels());
    let [series, spectrum] = [points, Series::spectrum_points(lags, points)]
        .map(|points| Series::new(measure.filter, lags, points));
    let (frequencies, welch_frequencies) =
        (spectrum.frequencies(step, !T::COMPLEX), correlations.welch(0, step).0);
    results.list("measure/theta", &angles(points));
    results.list("measure/frequency", &frequencies);
    results.list("measure/welch_frequency", &welch_frequencies);
    results.number("measure", "average", u8::from(measure.average));
    measure.axis.iter().for_each(|&axis| results.number("measure", "axis", axis as u64));

    let atom_scale = series.atom_scale();
    let (mut checks, mut total, mut variance) = (Vec::new(), vec![0.0; frequencies.len()], 0.0);
    for part in crate::comm::blocks(0..count, Writer::rows_per_piece::<C64>(points.max(lags))) {
        let (full, half): (Vec<_>, Vec<_>) =
            part.clone().map(|channel| correlations.of(channel).into()).unzip();
        let density: Vec<_> = full.iter().map(|full| series.density(full)).collect();
        let power: Vec<_> = full.iter().map(|full| spectrum.power(full, step, !T::COMPLEX)).collect();
        power.iter().for_each(|power| total.iter_mut().zip(power).for_each(|(total, power)| *total += power));
        variance += full.iter().map(|full| full[0].re).sum::<f64>();
        checks.extend(full.iter().zip(&half).map(|(full, half)| series.lag_check(full, half)));
        let rows = Rows { results, count, first: part.start };
        rows.write("density", &density, |nu| nu);
        rows.write("atoms", &density, |nu| nu * atom_scale);
        rows.write("psd", &power, |power| power);
        rows.write(
            "welch_psd",
            &part.map(|channel| correlations.welch(channel, step).1).collect::<Vec<_>>(),
            |power| power,
        );
        rows.write("autocorrelation", &full, T::from_complex);
        rows.write("autocorrelation_half", &half, T::from_complex);
    }
    require!(variance.is_finite(), "the values overflow double precision when squared; rescale the data");
    require!(
        variance > 0.0,
        "every channel of the measure is zero (or constant, with its mean removed); check data.dataset and measure.channels"
    );
    results.list("measure/lag_check", &checks);
    let doubtful = checks.iter().filter(|check| check.is_nan() || **check > LAG_CHECK).count();
    if doubtful > 0 {
        let worst = channels.iter().zip(&checks).max_by(|a, b| a.1.total_cmp(b.1)).filter(|_| count > 1);
        let worst = worst.map_or(String::new(), |(channel, _)| format!(", most of all in channel {channel}"));
        context.warn(&format!(
            "in {doubtful} of {count} channel(s){worst}, half the data gives autocorrelations that differ by more than {LAG_CHECK} of the variance, \
             so the measure has not converged; use fewer measure.lags or more data, and check that the signal is stationary"
        ));
    }
    let peak = frequencies
        .iter()
        .zip(&total)
        .max_by(|a, b| a.1.total_cmp(b.1))
        .map_or(0.0, |(frequency, _)| *frequency);
    let quantity = if measure.axis.is_some() { "wavenumber" } else { "frequency" };
    Ok(format!(
        "spectral measure: {count} curve(s) from {lags} lags, mean square {:.4e}, highest at {quantity} {peak:.5}",
        variance / count as f64
    ))
}

/// Some rows of the datasets of `measure/`, which have `count` in all.
struct Rows<'a> {
    results: &'a Writer,
    count: usize,
    first: usize,
}

impl Rows<'_> {
    fn write<U: Copy, V: hdf5::H5Type + Clone>(&self, name: &str, rows: &[Vec<U>], convert: impl Fn(U) -> V) {
        let (name, width) = (format!("measure/{name}"), rows[0].len());
        if self.first == 0 {
            self.results.declare::<V>(&name, &[self.count, width]);
        }
        self.results.slab(
            &name,
            &[],
            self.first,
            &Array2::from_shape_fn((rows.len(), width), |(row, j)| convert(rows[row][j])),
        );
    }
}

/// `coordinates` has a column for each of [`super::channels::operator_channels`].
pub(super) fn from_operator<T: Scalar>(
    context: &Context,
    fit: &Fit<T>,
    coordinates: &Array2<T>,
) -> Result<()> {
    let (config, results) = (&context.job.config, &context.results);
    let (of_rational, of_discrete) = coordinates
        .view()
        .split_at(Axis(1), config.rational_measure.as_ref().map_or(0, |measure| measure.channels.len()));
    if let Some(defect) = context.comm.on_root(|| fit.operator.isometry_defect())? {
        results.number("spectrum", "isometry_defect", defect);
        context.describe(format!(
            "distance from an isometry, which the operator's measures assume: {defect:.2e}"
        ));
        if defect > ISOMETRY_DEFECT {
            context.warn(&format!(
                "the operator is far from an isometry (‖C*C − I‖ = {defect:.2}), so its spectral measure is doubtful; use data from the \
                 attractor, more pairs or a smaller dictionary"
            ));
        }
    }
    if let Some(measure) = &config.rational_measure {
        let kernel = RationalKernel { order: measure.order, smoothing: measure.smoothing };
        results.matrix(
            "rational_measure/density",
            &rational::density(
                &fit.operator.k,
                &of_rational.to_owned(),
                kernel,
                measure.points,
                context.comm,
            ),
        );
        results.list("rational_measure/theta", &angles(measure.points));
        results.list("rational_measure/channels", &indices(&measure.channels));
    }
    if let Some(measure) = config.discrete_measure.as_ref().filter(|_| context.comm.is_root()) {
        let vectors = unpack_columns(&fit.spectrum.vectors, &fit.spectrum.values);
        results.matrix(
            "discrete_measure/mass",
            &product(adjoint(&complexify(&of_discrete)), &vectors).mapv(|overlap| overlap.norm_sqr()),
        );
        results.list(
            "discrete_measure/theta",
            &fit.spectrum.values.iter().map(|value| value.arg()).collect::<Vec<_>>(),
        );
        results.list("discrete_measure/channels", &indices(&measure.channels));
    }
    Ok(())
}
