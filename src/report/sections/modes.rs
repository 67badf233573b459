//! The modes: their amplitudes, how well they compress the data, and pictures of the leading ones.

use super::eigenpairs::{Eigenpair, Eigenpairs};
use crate::error::Result;
use crate::report::numbers::significant;
use crate::report::page::{Page, Tone};
use crate::report::pictures::Pictures;
use crate::report::plot::{BLUE, Chart, Mark, ORANGE, Scale, Series, Svg, paired};
use crate::results::{Modes, Results};

/// How many modes are pictured.
const LEADING: usize = 6;

pub(super) fn write(page: &mut Page, results: &Results, pairs: &Eigenpairs) {
    let Some(modes) = &results.modes else { return };
    page.section("Modes");
    if modes.index.is_empty() {
        let advice = "No mode was selected. To see those of least residual all the same, set modes.select = \
                      \"residual\" and modes.count.";
        page.say(Tone::Notice, advice);
    } else {
        let caption = "The norm of each selected mode, for an eigenfunction of unit norm.";
        page.figure("amplitudes", "Amplitude against frequency", caption, amplitudes(pairs));
    }

    if let Some(curves) = &results.compression {
        let caption = "The error of rebuilding the snapshots from the first modes of each ordering.";
        let figure = compression(pairs, &curves.count, &curves.by_residual, &curves.by_modulus);
        page.figure("compression", "Compression", caption, figure);
    }
    picture_leading(page, results, pairs, modes);
}

fn picture_leading(page: &mut Page, results: &Results, pairs: &Eigenpairs, modes: &Modes) {
    let with_position = |pair: &'_ Eigenpair| modes.index.binary_search(&pair.index).ok();
    let in_order = pairs.verified().into_iter().chain(pairs.others());
    let leading: Vec<_> =
        in_order.filter_map(|pair| Some((pair, with_position(pair)?))).take(LEADING).collect();
    if leading.is_empty() {
        return;
    }

    let planned = Pictures::plan(results, &Modes::fields(), leading.len());
    let Some(pictures) = page.or_note("Pictures of modes", planned) else { return };
    page.heading("Leading modes");
    page.say(Tone::Plain, &pictures.explanation());
    for (number, (pair, position)) in (1..).zip(leading) {
        let figure = pictures.figure(position, &pairs.describe(pair));
        page.figure(&format!("mode-{number}"), &format!("Mode {number}"), &caption(pairs, pair), figure);
    }
}

fn caption(pairs: &Eigenpairs, pair: &Eigenpair) -> String {
    let amplitude = significant(pair.amplitude.unwrap_or(f64::NAN), 3);
    let change = if pair.steady {
        "steady".into()
    } else {
        format!("growth rate {} ({})", significant(pair.growth_rate, 3), pairs.time.rate())
    };
    format!("Index {} in the table: amplitude {amplitude}, {change}, {}.", pair.index, pairs.standing(pair))
}

fn amplitudes(pairs: &Eigenpairs) -> Result<Svg> {
    let series =
        pairs.by_verdict(pairs.distinct(), Mark::Stems, |pair| Some((pair.frequency, pair.amplitude?)));
    let chart =
        Chart::new((&pairs.time.frequency_label(), Scale::Linear), ("amplitude", Scale::Log(16.0)), series)?;
    Ok(chart.with_footroom().figure())
}

/// The errors of both orderings against the number of modes.
pub(super) fn compression(
    pairs: &Eigenpairs,
    counts: &[usize],
    by_residual: &[f64],
    by_modulus: &[f64],
) -> Result<Svg> {
    let counts: Vec<f64> = counts.iter().map(|&count| count as f64).collect();
    // The orderings often agree, so one is drawn wide enough to show beneath the other.
    let series = vec![
        Series::new("ordered by modulus |λ|", Mark::Line(4.5), ORANGE, paired(&counts, by_modulus)),
        Series::new(
            &format!("ordered by {}", pairs.residual.name()),
            Mark::Knots,
            BLUE,
            paired(&counts, by_residual),
        ),
    ];
    Ok(Chart::new(("number of modes", Scale::Count), ("relative error", Scale::Log(18.0)), series)?.figure())
}
