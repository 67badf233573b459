//! Spectral measures: from autocorrelations beside Welch's estimate, from the rational kernel, and the atoms of a
//! measure-preserving operator.

use super::channels::{Channel, Channels};
use super::power::{Power, with_gaps};
use crate::error::Result;
use crate::report::numbers::significant;
use crate::report::page::Page;
use crate::report::plot::{BLUE, Chart, GREY, Mark, ORANGE, Point, Scale, Series, paired, spaced};
use crate::results::{DiscreteMeasure, Measure, RationalMeasure, Results};

const ANGLE: (&str, Scale) = ("θ (rad)", Scale::Phase);

/// Fewer frequencies than this are not worth a logarithmic axis.
const FEW_FREQUENCIES: usize = 8;

pub(super) fn write(page: &mut Page, results: &Results) {
    if results.measure.is_some() || results.rational_measure.is_some() || results.discrete_measure.is_some() {
        page.section("Spectral measures");
    }
    if let Some(measure) = &results.measure {
        power_spectrum(page, results, measure);
        density_and_autocorrelation(page, results, measure);
    }
    if let Some(measure) = &results.rational_measure {
        rational(page, results, measure);
    }
    if let Some(measure) = &results.discrete_measure {
        discrete(page, results, measure);
    }
}

pub(super) fn power_spectrum(page: &mut Page, results: &Results, measure: &Measure) {
    let power = Power::new(results, measure);
    let channels = Channels::of(&results.subject, measure);
    let caption = "From the filtered autocorrelation, beside Welch's estimate with windows of the same length. \
                   The curve has gaps where the filter makes it negative.";
    let figure = channels.figure(|channel| power_chart(&power, channel));
    page.figure("power-spectrum", "Power spectral density", &channels.caption(caption), figure);
}

fn density_and_autocorrelation(page: &mut Page, results: &Results, measure: &Measure) {
    let power = Power::new(results, measure);
    let channels = Channels::of(&results.subject, measure);

    let caption = "The same measure on the unit circle, whose total mass is the mean square of the signal.";
    let figure = channels
        .figure(|channel| density_chart(paired(&measure.theta, &power.row(&Measure::density(), channel)?)));
    page.figure("measure", "Spectral measure", &channels.caption(caption), figure);

    let caption = "Where the estimate from half the data departs from that from all, the record is too short for the lag.";
    let figure = channels.figure(|channel| autocorrelation_chart(&power, channel));
    page.figure("autocorrelation", "Autocorrelation", &channels.caption(caption), figure);
}

fn rational(page: &mut Page, results: &Results, measure: &RationalMeasure) {
    let channels = Channels::at(&results.subject, &measure.channels);
    let caption =
        format!("From the ResDMD matrices, smoothed by the rational kernel.{}", isometry_remark(results));
    let figure =
        channels.figure(|channel| density_chart(paired(&measure.theta, measure.density.row(channel.row))));
    page.figure("rational-measure", "Rational spectral measure", &channels.caption(&caption), figure);
}

fn discrete(page: &mut Page, results: &Results, measure: &DiscreteMeasure) {
    let channels = Channels::at(&results.subject, &measure.channels);
    let caption = format!(
        "The mass that the measure-preserving operator puts at the phase of each eigenvalue.{}",
        isometry_remark(results)
    );
    let figure = channels.figure(|channel| {
        let atoms = Series::new("", Mark::Stems, BLUE, paired(&measure.theta, measure.mass.row(channel.row)));
        Ok(Chart::new(ANGLE, ("mass", Scale::Log(10.0)), vec![atoms])?.with_footroom())
    });
    page.figure("discrete-measure", "Discrete spectral measure", &channels.caption(&caption), figure);
}

fn isometry_remark(results: &Results) -> String {
    let Some(defect) = results.spectrum.as_ref().and_then(|spectrum| spectrum.isometry_defect) else {
        return String::new();
    };
    format!(
        " It assumes a measure-preserving system; the distance from an isometry is {}.",
        significant(defect, 3)
    )
}

fn density_chart(density: Vec<Point>) -> Result<Chart> {
    // Filters and kernels of high order make a measure negative beside its atoms.
    let scale = if density.iter().all(|point| point.1 > 0.0) { Scale::Log(12.0) } else { Scale::Linear };
    Chart::new(ANGLE, ("density ν(θ)", scale), vec![Series::new("", Mark::Line(1.4), BLUE, density)])
}

fn power_chart(power: &Power, channel: &Channel) -> Result<Chart> {
    let mut spectrum = power.spectrum(channel)?;
    let mut welch = power.welch(channel);

    let mut frequency_scale = Scale::Tight;
    let is_one_sided = spectrum.iter().all(|point| point.0 >= 0.0);
    if is_one_sided && spectrum.len() > FEW_FREQUENCIES {
        frequency_scale = Scale::Log(9.0);
        // Nothing below Welch's first frequency is resolved.
        let mut frequencies = welch.iter().chain(&spectrum).map(|point| point.0);
        let lowest = frequencies.find(|&frequency| frequency > 0.0).unwrap_or(0.0);
        spectrum.retain(|point| point.0 >= lowest);
        welch.retain(|point| point.0 >= lowest);
    }

    let series = vec![
        Series::new("Welch", Mark::Line(2.6), ORANGE, welch),
        Series::new("spectral measure", Mark::Line(1.3), BLUE, with_gaps(spectrum)),
    ];
    Chart::new(
        (&power.frequency_label(), frequency_scale),
        (&power.density_label(channel), Scale::Log(11.0)),
        series,
    )
}

fn autocorrelation_chart(power: &Power, channel: &Channel) -> Result<Chart> {
    let half = power.row(&Measure::autocorrelation_half(), channel)?;
    let full = power.row(&Measure::autocorrelation(), channel)?;
    let series = vec![
        Series::new("half the data", Mark::Line(1.4), GREY, spaced(0.0, power.lag_step, half)),
        Series::new("all data", Mark::Line(1.4), BLUE, spaced(0.0, power.lag_step, full)),
    ];
    Chart::new((&power.lag_label, Scale::Tight), ("Re ⟨g, Kⁿg⟩", Scale::Linear), series)
}
