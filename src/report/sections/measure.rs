//! Spectral measures: from autocorrelations beside Welch's estimate, from the rational kernel, and
//! the atoms of a measure-preserving operator.

use super::{paired, spaced};
use crate::error::{Result, require};
use crate::measure::series::LAG_CHECK;
use crate::report::numbers::{counted, significant};
use crate::report::page::{Cell, Page, Table, Tone};
use crate::report::plot::{BLUE, Chart, GREY, Mark, ORANGE, Point, Scale, Series, Svg};
use crate::report::results::{Pick, Results};
use crate::report::units::labelled;

/// The most channels that are drawn.
const CHANNELS: usize = 4;
const PEAKS: usize = 5;
const ANGLE: (&str, Scale) = ("θ (rad)", Scale::Phase);

/// A row of a measure's datasets.
struct Channel {
    row: usize,
    name: String,
    units: String,
}

/// The channels of a group that are drawn, spread over all it has; and a sentence if that is not all.
fn channels(results: &Results, group: &str) -> Result<(Vec<Channel>, String)> {
    let positions: Vec<u64> = results.all(&format!("{group}/channels"))?;
    require!(!positions.is_empty(), "it has no channels");
    let along_axis = results.has_attribute(group, "axis");
    let units = |position: u64| results.channel(if along_axis { 0 } else { position as usize }).1;
    let shared_units = if results.fields.iter().all(|field| field.units.as_deref() == Some(units(0))) {
        units(0)
    } else {
        ""
    };
    if results.number(group, "average").is_some_and(|flag| flag != 0.0) {
        let name = format!(
            "the mean over {}",
            counted(positions.len(), if along_axis { "line" } else { "channel" })
        );
        return Ok((vec![Channel { row: 0, name, units: shared_units.into() }], String::new()));
    }
    let channel = |row: usize| match positions[row] {
        line if along_axis => Channel { row, name: format!("line {line}"), units: shared_units.into() },
        position => {
            Channel { row, name: results.channel(position as usize).0, units: units(position).into() }
        }
    };
    let mut rows: Vec<usize> = Pick::at_most(CHANNELS, positions.len()).positions().collect();
    // The channel that a warning on the lags would name takes the last place.
    let checks = results.optional::<f64>(&format!("{group}/lag_check"), positions.len())?.unwrap_or_default();
    let worst = (0..checks.len()).max_by(|&a, &b| checks[a].total_cmp(&checks[b]));
    if let Some(worst) = worst.filter(|worst| checks[*worst] > LAG_CHECK && !rows.contains(worst)) {
        rows.truncate(CHANNELS - 1);
        rows.push(worst);
    }
    let drawn: Vec<_> = rows.into_iter().map(channel).collect();
    let remark = format!(" These are {} of {} channels.", drawn.len(), positions.len());
    Ok((drawn, if positions.len() > CHANNELS { remark } else { String::new() }))
}

/// The words for a measure over time, or over distance along an axis.
struct Domain {
    quantity: &'static str,
    unit: String,
    lag: String,
    step: f64,
    /// Turns stored frequencies into those shown.
    factor: f64,
}

impl Domain {
    fn of(results: &Results) -> Self {
        if let Some(axis) = results.number("measure", "axis") {
            let length =
                results.fields.first().and_then(|field| field.axes.get(axis as usize)?.units.as_deref());
            Self {
                quantity: "wavenumber",
                unit: format!("cycles per {}", length.unwrap_or("unit length")),
                lag: "lag (points)".into(),
                step: 1.0,
                factor: 1.0,
            }
        } else {
            let lag = labelled("lag", &results.time.duration());
            Self {
                quantity: "frequency",
                unit: results.time.frequency(),
                lag,
                step: results.dt,
                factor: results.time.factor,
            }
        }
    }

    fn label(&self) -> String {
        format!("{} ({})", self.quantity, self.unit)
    }
}

/// A dataset's row against the vector `against`, both in one group.
fn curve(
    results: &Results,
    group: &str,
    against: &str,
    dataset: &str,
    channel: &Channel,
) -> Result<Vec<Point>> {
    let x = results.all(&format!("{group}/{against}"))?;
    Ok(paired(&x, &results.row(&format!("{group}/{dataset}"), channel.row)?))
}

/// A power spectrum in the units shown; `prefix` tells Welch's from the measure's.
fn spectrum(results: &Results, prefix: &str, channel: &Channel) -> Result<Vec<Point>> {
    let stored = curve(results, "measure", &format!("{prefix}frequency"), &format!("{prefix}psd"), channel)?;
    let factor = Domain::of(results).factor;
    Ok(stored.into_iter().map(|(frequency, power)| (frequency * factor, power / factor)).collect())
}

/// Breaks a curve where it is negative, which a logarithmic axis cannot show.
fn with_gaps(curve: Vec<Point>) -> Vec<Point> {
    curve.into_iter().map(|(x, y)| (x, if y < 0.0 { f64::NAN } else { y })).collect()
}

/// The verdict of a run without a spectrum: where the power lies.
pub(super) fn verdict(page: &mut Page, results: &Results) {
    let domain = Domain::of(results);
    let found = channels(results, "measure").and_then(|(channels, _)| {
        let peaks_of = |channel: Channel| {
            let welch = spectrum(results, "welch_", &channel).unwrap_or_default();
            Ok((confirmed_peaks(&spectrum(results, "", &channel)?, &welch), channel))
        };
        channels.into_iter().map(peaks_of).collect::<Result<Vec<_>>>()
    });
    let Some(found) = page.or_note("The spectral peaks", found) else { return };
    let (first_peaks, first) = &found[0];
    let finding = match first_peaks.first() {
        Some(&at) => format!(
            "The power spectrum of {} is highest at {} {}.",
            first.name,
            significant(at, 4),
            domain.unit
        ),
        None => format!("The power spectrum of {} has no peak.", first.name),
    };
    page.say(Tone::Verdict, &finding);
    page.say(Tone::Plain, "The run has no dictionary, so there are no eigenvalues to verify.");
    let row = |(peaks, channel): &(Vec<f64>, Channel)| {
        let cells = (0..PEAKS).map(|k| Cell::number(peaks.get(k).copied().unwrap_or(f64::NAN), 4));
        (true, [Cell::text(&channel.name)].into_iter().chain(cells).collect())
    };
    let headings = ["channel".into()].into_iter().chain((1..=PEAKS).map(|k| format!("peak {k}"))).collect();
    page.heading(&format!("Highest peaks: {}", domain.label()));
    page.table(&Table { headings, rows: found.iter().map(row).collect() }, false);
}

/// The peaks of Welch's estimate, which has no side lobes to speak of, each placed by the finer measure.
fn confirmed_peaks(measure: &[Point], welch: &[Point]) -> Vec<f64> {
    let (coarse, [(first, _), (second, _), ..]) = (peaks(welch), welch) else { return peaks(measure) };
    let refine = |&at: &f64| {
        let near = measure.iter().filter(|point| (point.0 - at).abs() <= second - first);
        near.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(at, |point| point.0)
    };
    if coarse.is_empty() { peaks(measure) } else { coarse.iter().map(refine).collect() }
}

/// The positions of the highest peaks, highest first.
///
/// A peak counts if the curve falls to half its height before it rises higher on either side, which
/// ripples do not; and if it is within 40 dB of the highest, which leaves out the far side lobes.
fn peaks(curve: &[Point]) -> Vec<f64> {
    let height = |k: usize| curve[k].1;
    let is_top = |&k: &usize| {
        height(k) > 0.0
            && (k == 0 || height(k) > height(k - 1))
            && curve.get(k + 1).is_none_or(|next| next.1 <= height(k))
    };
    let mut tops: Vec<usize> = (0..curve.len()).filter(is_top).collect();
    tops.sort_by(|&a, &b| height(b).total_cmp(&height(a)));
    let stands_out = |&&k: &&usize| {
        let decides = |point: &&Point| point.1 > height(k) || point.1 < height(k) / 2.0;
        let sides = [curve[..k].iter().rfind(decides), curve[k..].iter().find(decides)];
        sides.iter().flatten().all(|point| point.1 < height(k))
    };
    let strong = tops.iter().take(200).take_while(|&&k| height(k) > 1e-4 * height(tops[0]));
    strong.filter(stands_out).take(PEAKS).map(|&k| curve[k].0).collect()
}

pub(super) fn write(page: &mut Page, results: &Results) {
    if ["measure", "rational_measure", "discrete_measure"].iter().any(|group| results.has(group)) {
        page.section("Spectral measures");
    }
    let mut by_channel =
        |group: &str, [name, title, caption]: [&str; 3], chart: &dyn Fn(&Channel) -> Result<Chart>| {
            if let Some((channels, remark)) =
                results.has(group).then(|| page.or_note(title, channels(results, group))).flatten()
            {
                page.figure(name, title, &format!("{caption}{remark}"), grid(&channels, chart));
            }
        };
    let density = |group: &str, channel: &Channel| {
        let density = curve(results, group, "theta", "density", channel)?;
        // Filters and kernels of high order make a measure negative beside its atoms.
        let scale = if density.iter().all(|point| point.1 > 0.0) { Scale::Log(12.0) } else { Scale::Linear };
        Chart::new(ANGLE, ("density ν(θ)", scale), vec![Series::new("", Mark::Line(1.4), BLUE, density)])
    };
    let caption = "From the filtered autocorrelation, beside Welch's estimate with windows of the same length. \
                   The curve has gaps where the filter makes it negative.";
    by_channel("measure", ["power-spectrum", "Power spectral density", caption], &|channel| {
        power(results, channel)
    });
    let caption = "The same measure on the unit circle, whose total mass is the mean square of the signal.";
    by_channel("measure", ["measure", "Spectral measure", caption], &|channel| density("measure", channel));
    let caption = "Where the estimate from half the data departs from that from all, the record is too short for the lag.";
    by_channel("measure", ["autocorrelation", "Autocorrelation", caption], &|channel| {
        autocorrelation(results, channel)
    });

    let defect = results.number("spectrum", "isometry_defect").map_or(String::new(), |defect| {
        format!(
            " It assumes a measure-preserving system; the distance from an isometry is {}.",
            significant(defect, 3)
        )
    });
    let caption = format!("From the ResDMD matrices, smoothed by the rational kernel.{defect}");
    let words = ["rational-measure", "Rational spectral measure", &caption];
    by_channel("rational_measure", words, &|channel| density("rational_measure", channel));
    let caption = format!(
        "The mass that the measure-preserving operator puts at the phase of each eigenvalue.{defect}"
    );
    by_channel("discrete_measure", ["discrete-measure", "Discrete spectral measure", &caption], &|channel| {
        let atoms = curve(results, "discrete_measure", "theta", "mass", channel)?;
        Chart::new(ANGLE, ("mass", Scale::Log(10.0)), vec![Series::new("", Mark::Stems, BLUE, atoms)])
            .map(Chart::with_footroom)
    });
}

fn grid(channels: &[Channel], chart: &dyn Fn(&Channel) -> Result<Chart>) -> Result<Svg> {
    let charts: Result<Vec<_>> =
        channels.iter().map(|channel| Ok(chart(channel)?.titled(&channel.name))).collect();
    Ok(Chart::grid(&charts?, if channels.len() > 2 { 210.0 } else { 260.0 }))
}

fn power(results: &Results, channel: &Channel) -> Result<Chart> {
    let domain = Domain::of(results);
    let mut psd = spectrum(results, "", channel)?;
    let has_welch = results.has("measure/welch_psd");
    let mut welch = if has_welch { spectrum(results, "welch_", channel)? } else { Vec::new() };
    let one_sided = psd.len() > 8 && psd.iter().all(|point| point.0 >= 0.0);
    if one_sided {
        // Nothing below Welch's first frequency is resolved.
        let lowest = welch.iter().chain(&psd).map(|point| point.0).find(|&f| f > 0.0).unwrap_or(0.0);
        [&mut psd, &mut welch].into_iter().for_each(|curve| curve.retain(|point| point.0 >= lowest));
    }
    let squared = match channel.units.as_str() {
        "" | "1" => String::new(),
        simple if simple.chars().all(char::is_alphabetic) => format!("{simple}²"),
        compound => format!("({compound})²"),
    };
    let label = match (squared.is_empty(), domain.unit == "Hz") {
        (true, true) => "PSD (per Hz)".into(),
        (true, false) => format!("PSD (per unit {})", domain.quantity),
        (false, true) => labelled("PSD", &format!("{squared}/Hz")),
        (false, false) => labelled("PSD", &format!("{squared} per unit {}", domain.quantity)),
    };
    let series = vec![
        Series::new("Welch", Mark::Line(2.6), ORANGE, welch),
        Series::new("spectral measure", Mark::Line(1.3), BLUE, with_gaps(psd)),
    ];
    Chart::new(
        (&domain.label(), if one_sided { Scale::Log(9.0) } else { Scale::Tight }),
        (&label, Scale::Log(11.0)),
        series,
    )
}

fn autocorrelation(results: &Results, channel: &Channel) -> Result<Chart> {
    let domain = Domain::of(results);
    let mut series = Vec::new();
    for (path, label, colour) in [
        ("measure/autocorrelation_half", "half the data", GREY),
        ("measure/autocorrelation", "all data", BLUE),
    ] {
        if results.has(path) {
            series.push(Series::new(
                label,
                Mark::Line(1.4),
                colour,
                spaced(0.0, domain.step, results.row(path, channel.row)?),
            ));
        }
    }
    Chart::new((&domain.lag, Scale::Tight), ("Re ⟨g, Kⁿg⟩", Scale::Linear), series)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn side_lobes_are_not_peaks() {
        let measure = spaced(0.0, 0.25, [0.0, 0.1, 0.0, 5.0, 9.0, 10.0, 5.0, 0.0, 0.1, 0.0]);
        assert_eq!(peaks(&measure).len(), 3);
        assert_eq!(confirmed_peaks(&measure, &spaced(0.0, 1.0, [0.1, 8.0, 0.1])), [1.25]);
    }

    #[test]
    fn ripples_on_a_hump_are_not_peaks() {
        let hump = |f: f64, centre: f64| 1.0 / (1.0 + ((f - centre) / 8.0).powi(2));
        let height = |f: f64| {
            (hump(f, 100.0) + 3.0 * hump(f, 300.0)) * (1.0 + 0.1 * (f * std::f64::consts::FRAC_PI_2).cos())
        };
        assert_eq!(peaks(&spaced(0.0, 1.0, (0..400).map(|k| height(f64::from(k))))), [300.0, 100.0]);
        assert!(peaks(&[(0.0, 0.0), (1.0, f64::NAN)]).is_empty());
    }
}
