//! Forecasts against the truth: at probes, as an error over time, and averaged over all states.

use ndarray::Array2;

use super::eigenpairs::Eigenpairs;
use super::modes::compression;
use crate::error::{Result, input_error, require};
use crate::linalg::C64;
use crate::report::names;
use crate::report::numbers::significant;
use crate::report::page::{Page, Tone};
use crate::report::plot::{Axis, BLUE, Chart, Mark, PALE, Point, RED, Scale, Series, Svg, extent, spaced};
use crate::report::units::{TimeUnit, labelled};
use crate::results::{FieldEntry, Forecast, Large, Probes, Results};
use crate::store::Pick;

/// The most probes, test trajectories and averaged fields that are drawn.
const PROBES: usize = 4;
const TESTS: usize = 20;
const AVERAGES: usize = 6;

/// About how many values of an averaged field are read at each step, and at all steps.
const VALUES_A_STEP: f64 = 4096.0;
const VALUES_IN_ALL: usize = 500_000;

/// The axis of time ahead.
struct Ahead {
    label: String,
    step: f64,
}

impl Ahead {
    fn of(results: &Results) -> Self {
        let time = TimeUnit::of(&results.subject);
        Self { label: labelled("time ahead", &time.duration()), step: time.duration_from(results.subject.dt) }
    }

    /// Values at the steps 1, 2 and so on.
    fn curve(&self, values: impl IntoIterator<Item = f64>) -> Vec<Point> {
        spaced(self.step, self.step, values)
    }

    fn chart(&self, y: (&str, Scale), series: Vec<Series>) -> Result<Chart> {
        Chart::new((&self.label, Scale::Tight), y, series)
    }
}

pub(super) fn write(page: &mut Page, results: &Results, pairs: Option<&Eigenpairs>) {
    let Some(forecast) = &results.forecast else { return };
    page.section("Forecast");
    let averaged: Vec<&FieldEntry> =
        results.subject.fields.iter().filter(|field| results.has(&Forecast::average().of(field))).collect();

    match forecast.relative_error.as_deref() {
        Some(errors @ [_, ..]) => compare_with_truth(page, results, forecast, errors),
        _ if averaged.is_empty() => page.say(Tone::Plain, "There is no truth to compare the forecast with."),
        _ => {}
    }

    if let Some(pairs) = pairs
        && let Some(curves) = &results.compression
        && let Some(by_residual) = &curves.forecast_by_residual
        && let Some(by_modulus) = &curves.forecast_by_modulus
    {
        let caption = "The mean error of forecasts made with the first modes of each ordering.";
        let figure = compression(pairs, &curves.count, by_residual, by_modulus);
        page.figure("forecast-compression", "Forecast from fewer modes", caption, figure);
    }

    if !averaged.is_empty() {
        let caption = "The forecast averaged over all verification states. A stationary flow keeps its observed average.";
        let charts: Result<Vec<Chart>> =
            averaged.iter().take(AVERAGES).map(|field| average_chart(results, field)).collect();
        page.figure(
            "forecast-average",
            "Averaged forecast",
            caption,
            charts.map(|charts| Chart::grid(&charts, 280.0)),
        );
    }
}

/// `errors` has one for each test trajectory. The figures show the trajectory of median error.
fn compare_with_truth(page: &mut Page, results: &Results, forecast: &Forecast, errors: &[f64]) {
    // Taking the size first puts a NaN of either sign last.
    let mut by_error: Vec<usize> = (0..errors.len()).collect();
    by_error.sort_by(|&a, &b| errors[a].abs().total_cmp(&errors[b].abs()));
    let typical = by_error[errors.len() / 2];

    let median = significant(errors[typical], 3);
    let mut caption =
        "At values of the snapshot where the modes are strong and the truth varies most.".to_owned();
    let summary = if let [best, .., worst] = by_error[..] {
        caption += &format!(" This is test trajectory {typical}, whose error is the median.");
        let [least, largest] = [best, worst].map(|test| significant(errors[test], 3));
        format!(
            "Over {} test trajectories the relative error is {least} to {largest}, with median {median}.",
            errors.len()
        )
    } else {
        format!("The relative error of the forecast is {median}.")
    };
    page.say(Tone::Plain, &format!("{summary} Errors are relative to the whole truth, its mean included."));
    compare_with_constant(page, forecast);

    page.figure("forecast", "Forecast against truth", &caption, at_probes(results, typical));
    if let Some(step_errors) = &forecast.step_error {
        let caption = "The norm of each step's error over the root mean square norm of the truth.";
        page.figure("forecast-error", "Error over time", caption, over_time(results, step_errors, typical));
    }
}

/// A large mean flatters any forecast, so this says whether it does better than a constant.
fn compare_with_constant(page: &mut Page, forecast: &Forecast) {
    let Some(errors) = forecast.mean_errors() else { return };
    let [own, constant] = errors.map(|error| significant(error, 3));
    if forecast.loses_to_a_constant() {
        let text = format!(
            "The forecast loses to a constant: its mean error is {own}, and that of the truth's own mean is \
             {constant}. Do not rely on it over this many steps."
        );
        page.say(Tone::Warning, &text);
    } else {
        page.say(
            Tone::Plain,
            &format!("The best constant, which is the truth's own mean, has an error of {constant}."),
        );
    }
}

fn at_probes(results: &Results, test: usize) -> Result<Svg> {
    let channels = results.probes.as_ref().map_or(&[][..], |probes| &probes.channels);
    require!(!channels.is_empty(), "there are no probes");
    let [_, steps, _] = results.dimensions(&Probes::forecast())?;
    let read = |dataset: Large, probe: usize| -> Result<Vec<f64>> {
        results.slab(&dataset, &[Pick::one(test), Pick::all(steps), Pick::one(probe)])
    };

    let truths: Vec<Vec<f64>> =
        (0..channels.len()).map(|probe| read(Probes::truth(), probe)).collect::<Result<_>>()?;
    let range = |probe: usize| extent(truths[probe].iter().copied()).map_or(0.0, |(low, high)| high - low);
    let mut liveliest: Vec<usize> = (0..channels.len()).collect();
    liveliest.sort_by(|&a, &b| range(b).total_cmp(&range(a)));
    liveliest.truncate(PROBES);
    liveliest.sort_unstable();

    let mut charts = Vec::new();
    for probe in liveliest {
        charts.push(probe_chart(results, channels[probe], &truths[probe], read(Probes::forecast(), probe)?)?);
    }
    Ok(Chart::grid(&charts, 180.0))
}

fn probe_chart(results: &Results, position: usize, truth: &[f64], forecast: Vec<f64>) -> Result<Chart> {
    let ahead = Ahead::of(results);
    let channel = names::channel(&results.subject, position);
    let label = labelled("value", &channel.units);
    let series = vec![
        Series::new("truth", Mark::Line(4.5), PALE, ahead.curve(truth.iter().copied())),
        Series::new("forecast", Mark::Line(1.5), BLUE, ahead.curve(forecast)),
    ];
    let mut chart = ahead.chart((&label, Scale::Linear), series)?;

    // A forecast that blows up leaves the frame, and does not flatten the truth.
    if let Some(observed) = Axis::fit("", Scale::Linear, truth.iter().copied()) {
        let room = 2.0 * (observed.high - observed.low);
        chart.y = Axis::linear(
            &label,
            chart.y.low.max(observed.low - room),
            chart.y.high.min(observed.high + room),
        );
    }
    Ok(chart.titled(&channel.name))
}

/// `errors` has a row for each test trajectory.
fn over_time(results: &Results, errors: &Array2<f64>, typical: usize) -> Result<Svg> {
    let tests = errors.nrows();
    require!(typical < tests, "the errors of some test trajectories are missing");
    let ahead = Ahead::of(results);
    let curve = |test: usize| ahead.curve(errors.row(test).iter().copied());

    let mut series = Vec::new();
    let label = if tests > TESTS { "a sample of the others" } else { "other test trajectories" };
    for test in Pick::at_most(TESTS, tests).positions().filter(|&test| test != typical) {
        series.push(Series::new(label, Mark::Line(1.0), PALE, curve(test)));
    }
    let label = if tests > 1 { "the median one" } else { "" };
    series.push(Series::new(label, Mark::Line(1.8), BLUE, curve(typical)));
    Ok(ahead.chart(("relative error", Scale::Log(300.0)), series)?.figure())
}

/// The averaged forecast of a field over time. A large field is sampled.
fn average_chart(results: &Results, field: &FieldEntry) -> Result<Chart> {
    let dataset = Forecast::average().of(field);
    let shape = results.shape(&dataset)?;
    let (&steps, snapshot) =
        shape.split_first().ok_or_else(|| input_error!("`{}` has no time axis", dataset.path()))?;

    let long_axes = snapshot.iter().filter(|&&length| length > 1).count();
    let side = VALUES_A_STEP.powf(1.0 / long_axes.max(1) as f64).round() as usize;
    let sample: Vec<Pick> = snapshot.iter().map(|&length| Pick::at_most(side, length)).collect();
    let sampled = sample.iter().map(|pick| pick.count).product::<usize>().max(1);
    let times = Pick::at_most(VALUES_IN_ALL / sampled, steps);

    let forecast = results.complex_slab(&dataset, &[&[times], &sample[..]].concat())?;
    let forecast: Vec<f64> = forecast.chunks(sampled).map(summed_up).collect();
    let observed = summed_up(&results.complex_slab(&Forecast::average_truth().of(field), &sample)?);
    let last = forecast.last().copied().unwrap_or(f64::NAN);

    let ahead = Ahead::of(results);
    let series = vec![
        Series::level("observed average", RED, observed),
        Series::new("forecast", Mark::Line(1.8), BLUE, spaced(0.0, times.step as f64 * ahead.step, forecast)),
    ];
    let name = if sampled == 1 { field.name.clone() } else { format!("rms of {}", field.name) };
    let label = labelled(&name, field.units.as_deref().unwrap_or(""));
    let mut chart = ahead.chart((&label, Scale::Linear), series)?;

    // A drift of a per cent must not fill the frame.
    let room = 0.05 * observed.abs();
    chart.y = Axis::linear(&label, chart.y.low.min(observed - room), chart.y.high.max(observed + room));
    Ok(chart.titled(&format!("ends at {}; observed {}", significant(last, 4), significant(observed, 4))))
}

/// A single value as it is, and a field as the root mean square of the values that are not masked.
fn summed_up(values: &[C64]) -> f64 {
    if let [value] = values {
        return value.re;
    }
    let squares: Vec<f64> = values.iter().map(C64::norm_sqr).filter(|square| !square.is_nan()).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}
