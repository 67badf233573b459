//! Forecasts against the truth: at probes, as an error over time, and averaged over all states.

use num_complex::Complex64;

use super::eigenpairs::Eigenpairs;
use super::modes::compression;
use super::spaced;
use crate::error::{Result, input_error, require};
use crate::report::numbers::significant;
use crate::report::page::{Page, Tone};
use crate::report::plot::{Axis, BLUE, Chart, Mark, PALE, Point, RED, Scale, Series, Svg, extent};
use crate::report::results::{Pick, Results};
use crate::report::units::labelled;

/// The most probes, test trajectories and averaged fields that are drawn.
const PROBES: usize = 4;
const TESTS: usize = 20;
const AVERAGES: usize = 6;

pub(super) fn write(page: &mut Page, results: &Results, pairs: Option<&Eigenpairs>) {
    if !results.has("forecast") {
        return;
    }
    page.section("Forecast");
    let tested =
        results.has("forecast/relative_error").then(|| page.or_note("The error", ranked_errors(results)));
    if let Some(errors) = tested.flatten().filter(|errors| !errors.is_empty()) {
        let (typical, median) = errors[errors.len() / 2];
        let [least, median, largest] =
            [errors[0].1, median, errors[errors.len() - 1].1].map(|e| significant(e, 3));
        let (summary, which) = match errors.len() {
            1 => (format!("The relative error of the forecast is {median}."), String::new()),
            n => (
                format!(
                    "Over {n} test trajectories the relative error is {least} to {largest}, with median {median}."
                ),
                format!(" This is test trajectory {typical}, whose error is the median."),
            ),
        };
        page.say(
            Tone::Plain,
            &format!("{summary} Errors are relative to the whole truth, its mean included."),
        );
        compare_with_constant(page, results, errors[errors.len() / 2]);
        let caption =
            format!("At values of the snapshot where the modes are strong and the truth varies most.{which}");
        page.figure("forecast", "Forecast against truth", &caption, probes(results, typical));
        let caption = "The norm of each step's error over the root mean square norm of the truth.";
        page.figure("forecast-error", "Error over time", caption, step_errors(results, typical));
    }
    if let Some(pairs) = pairs.filter(|_| results.has("compression/forecast_by_residual")) {
        let caption = "The mean error of forecasts made with the first modes of each ordering.";
        page.figure(
            "forecast-compression",
            "Forecast from fewer modes",
            caption,
            compression(results, pairs, "forecast_"),
        );
    }
    if results.has("forecast/average") {
        let caption = "The forecast averaged over all verification states. A stationary flow keeps its observed average.";
        page.figure("forecast-average", "Averaged forecast", caption, averages(results));
    }
}

/// A large mean flatters any forecast, so this says whether it does better than a constant.
fn compare_with_constant(page: &mut Page, results: &Results, (test, error): (usize, f64)) {
    let stored = results.all::<f64>("forecast/constant_error").unwrap_or_default();
    let Some(&constant) = stored.get(test).filter(|&&constant| constant > 0.0) else { return };
    let fact = format!(
        "The best constant, which is the truth's own mean, has an error of {}",
        significant(constant, 3)
    );
    match error < constant {
        true => page.say(Tone::Plain, &format!("{fact}.")),
        false => page.say(
            Tone::Notice,
            &format!("{fact}, so over these steps the forecast does no better than that."),
        ),
    }
}

/// Each test trajectory's number and error, by rising error.
fn ranked_errors(results: &Results) -> Result<Vec<(usize, f64)>> {
    let mut errors: Vec<(usize, f64)> =
        results.all("forecast/relative_error")?.into_iter().enumerate().collect();
    errors.sort_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
    Ok(errors)
}

fn time_label(results: &Results) -> String {
    labelled("time ahead", &results.time.duration())
}

fn probes(results: &Results, test: usize) -> Result<Svg> {
    let channels: Vec<u64> = results.all("forecast/probes/channels")?;
    let [_, steps, _] = results.dimensions("forecast/probes/forecast")?;
    require!(!channels.is_empty(), "there are no probes");
    let read = |name: &str, probe: usize| -> Result<Vec<Point>> {
        let picks = [Pick::one(test), Pick::all(steps), Pick::one(probe)];
        Ok(spaced(results.dt, results.dt, results.slab(&format!("forecast/probes/{name}"), &picks)?))
    };
    let mut truths =
        (0..channels.len()).map(|probe| Ok((probe, read("truth", probe)?))).collect::<Result<Vec<_>>>()?;
    let range =
        |truth: &[Point]| extent(truth.iter().map(|point| point.1)).map_or(0.0, |(low, high)| high - low);
    truths.sort_by(|a, b| range(&b.1).total_cmp(&range(&a.1)));
    truths.truncate(PROBES);
    truths.sort_by_key(|(probe, _)| *probe);
    let mut charts = Vec::new();
    for (probe, truth) in truths {
        let ((name, units), forecast) = (results.channel(channels[probe] as usize), read("forecast", probe)?);
        let observed = Axis::fit("", Scale::Linear, truth.iter().map(|point| point.1));
        let series = vec![
            Series::new("truth", Mark::Line(4.5), PALE, truth),
            Series::new("forecast", Mark::Line(1.5), BLUE, forecast),
        ];
        let mut chart = Chart::new(
            (&time_label(results), Scale::Tight),
            (&labelled("value", units), Scale::Linear),
            series,
        )?;
        if let Some(truth) = observed {
            // A forecast that blows up leaves the frame, and does not flatten the truth.
            let room = 2.0 * (truth.high - truth.low);
            chart.y = Axis::linear(
                &chart.y.label,
                chart.y.low.max(truth.low - room),
                chart.y.high.min(truth.high + room),
            );
        }
        charts.push(chart.titled(&name));
    }
    Ok(Chart::grid(&charts, 180.0))
}

fn step_errors(results: &Results, typical: usize) -> Result<Svg> {
    let [tests, _] = results.dimensions("forecast/step_error")?;
    let errors =
        |test| results.row("forecast/step_error", test).map(|row| spaced(results.dt, results.dt, row));
    let mut series = Vec::new();
    for test in Pick::at_most(TESTS, tests).positions().filter(|&test| test != typical) {
        let label = if tests > TESTS { "a sample of the others" } else { "other test trajectories" };
        series.push(Series::new(label, Mark::Line(1.0), PALE, errors(test)?));
    }
    series.push(Series::new(
        if tests > 1 { "the median one" } else { "" },
        Mark::Line(1.8),
        BLUE,
        errors(typical)?,
    ));
    Ok(Chart::new((&time_label(results), Scale::Tight), ("relative error", Scale::Log(300.0)), series)?
        .figure())
}

fn averages(results: &Results) -> Result<Svg> {
    let fields =
        results.fields.iter().filter(|field| results.has(&format!("forecast/average/{}", field.path)));
    let mut charts = Vec::new();
    for field in fields.take(AVERAGES) {
        let path = format!("forecast/average/{}", field.path);
        let shape = results.shape(&path)?;
        let (&steps, snapshot) =
            shape.split_first().ok_or_else(|| input_error!("`{path}` has no time axis"))?;
        // A field is summed up by its root mean square, over a sample if it is large.
        let long_axes = snapshot.iter().filter(|&&length| length > 1).count();
        let side = 4096f64.powf(1.0 / long_axes.max(1) as f64).round() as usize;
        let sample: Vec<_> = snapshot.iter().map(|&length| Pick::at_most(side, length)).collect();
        let size = sample.iter().map(|pick| pick.count).product::<usize>().max(1);
        let times = Pick::at_most(500_000 / size, steps);
        let summary = |values: &[Complex64]| match values {
            [value] => value.re,
            _ => {
                let squares = values.iter().map(Complex64::norm_sqr).filter(|square| !square.is_nan());
                (squares.clone().sum::<f64>() / squares.count() as f64).sqrt()
            }
        };
        let forecast = results.complex_slab(&path, &[&[times], &sample[..]].concat())?;
        let truth = results.complex_slab(&format!("forecast/average_truth/{}", field.path), &sample)?;
        let forecast = spaced(0.0, times.step as f64 * results.dt, forecast.chunks(size).map(summary));
        let (observed, last) = (summary(&truth), forecast.last().map_or(f64::NAN, |point| point.1));
        let series = vec![
            Series::level("observed average", RED, observed),
            Series::new("forecast", Mark::Line(1.8), BLUE, forecast),
        ];
        let name = if size == 1 { field.name.clone() } else { format!("rms of {}", field.name) };
        let label = labelled(&name, field.units.as_deref().unwrap_or(""));
        let mut chart = Chart::new((&time_label(results), Scale::Tight), (&label, Scale::Linear), series)?;
        // A drift of a per cent must not fill the frame.
        let room = 0.05 * observed.abs();
        chart.y = Axis::linear(&label, chart.y.low.min(observed - room), chart.y.high.max(observed + room));
        charts.push(chart.titled(&format!(
            "ends at {}; observed {}",
            significant(last, 4),
            significant(observed, 4)
        )));
    }
    require!(!charts.is_empty(), "the results hold no averaged field");
    Ok(Chart::grid(&charts, 280.0))
}
