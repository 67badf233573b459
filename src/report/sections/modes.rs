//! The modes: their amplitudes, how well they compress the data, and pictures of the leading ones.

use super::eigenpairs::Eigenpairs;
use super::paired;
use super::pictures::Pictures;
use super::spectrum::by_verdict;
use crate::error::Result;
use crate::report::numbers::significant;
use crate::report::page::{Page, Tone};
use crate::report::plot::{BLUE, Chart, Mark, ORANGE, Scale, Series, Svg};
use crate::report::results::Results;

/// How many modes are pictured.
const LEADING: usize = 6;

pub(super) fn write(page: &mut Page, results: &Results, pairs: &Eigenpairs) {
    if !results.has("modes") {
        return;
    }
    page.section("Modes");
    let leading = pairs.leading().into_iter().filter_map(|pair| Some((pair, pair.mode?)));
    let leading: Vec<_> = leading.take(LEADING).collect();
    if leading.is_empty() {
        let advice = "No mode was selected. Raise spectrum.epsilon, or take the best few with \
                      modes.select = \"residual\" and modes.count.";
        page.say(Tone::Notice, advice);
    } else {
        let caption = "The norm of each selected mode, for an eigenfunction of unit norm.";
        page.figure("amplitudes", "Amplitude against frequency", caption, amplitudes(results, pairs));
    }
    if results.has("compression/by_residual") {
        let caption = "The error of rebuilding the snapshots from the first modes of each ordering.";
        page.figure("compression", "Compression", caption, compression(results, pairs, ""));
    }
    if leading.is_empty() {
        return;
    }
    let Some(pictures) = page.or_note("Pictures of modes", Pictures::plan(results, leading.len())) else {
        return;
    };
    page.heading("Leading modes");
    page.say(Tone::Plain, &pictures.explanation());
    for (number, (pair, (position, amplitude))) in (1..).zip(leading) {
        let caption = format!(
            "Index {} in the table: amplitude {}, growth rate {} ({}), {}.",
            pair.index,
            significant(amplitude, 3),
            significant(pair.growth_rate, 3),
            results.time.rate(),
            pairs.residual.sides()[usize::from(!pair.verified)]
        );
        let svg = pictures.figure(results, position, &pairs.describe(pair, results));
        page.figure(&format!("mode-{number}"), &format!("Mode {number}"), &caption, svg);
    }
}

fn amplitudes(results: &Results, pairs: &Eigenpairs) -> Result<Svg> {
    let series = by_verdict(pairs, pairs.distinct(), [Mark::Stems; 2], |pair| {
        Some((pair.frequency, pair.amplitude()?))
    });
    let frequency = format!("frequency ({})", results.time.frequency());
    Ok(Chart::new((&frequency, Scale::Linear), ("amplitude", Scale::Log(16.0)), series)?
        .with_footroom()
        .figure())
}

/// The error against the number of modes, from the datasets in `compression/` with this prefix.
pub(super) fn compression(results: &Results, pairs: &Eigenpairs, prefix: &str) -> Result<Svg> {
    let counts: Vec<f64> = results.all("compression/count")?;
    let mut series = Vec::new();
    // The orderings often agree, so one is drawn wide enough to show beneath the other.
    for (dataset, order, mark, colour) in [
        ("by_modulus", "modulus |λ|", Mark::Line(4.5), ORANGE),
        ("by_residual", pairs.residual.name(), Mark::Knots, BLUE),
    ] {
        let errors = results.exactly(&format!("compression/{prefix}{dataset}"), counts.len())?;
        series.push(Series::new(&format!("ordered by {order}"), mark, colour, paired(&counts, &errors)));
    }
    Ok(Chart::new(("number of modes", Scale::Count), ("relative error", Scale::Log(18.0)), series)?.figure())
}
