//! The spectrum: the complex plane, residuals and bounds, the dictionary's singular values and the full table.

use super::eigenpairs::{Eigenpair, Eigenpairs};
use super::wording::{Residual, WITH_VARIANCE};
use super::{plane, table};
use crate::error::Result;
use crate::report::page::{Page, Sorting, Tone};
use crate::report::plot::{Chart, GREEN, INK, Mark, PALE, Point, RED, SERIES, Scale, Series, Svg, spaced};
use crate::results::{Dictionary, Results};

/// Longer tables make the page large and slow to sort.
const TABLE_ROWS: usize = 4000;
/// More eigenpairs than this get smaller dots.
const CROWD: usize = 300;
/// Of more eigenpairs than this, only those that might pass are drawn with their bounds.
const MOST_BOUNDS: usize = 60;

pub(super) fn write(page: &mut Page, results: &Results, pairs: &Eigenpairs) {
    page.section("Spectrum");
    plane::write(page, results, pairs);

    let title = if pairs.spectrum.has_holdout() {
        "Residual and bound against phase"
    } else {
        "Residual against phase"
    };
    page.figure("residuals", title, &residuals_caption(pairs), residuals(pairs));

    if let Some(dictionary) = &results.dictionary {
        let caption = "Each set is relative to its largest, and a lone zero at its end is left out. Directions of \
                       the whole dictionary below solver.rank_tolerance are dropped.";
        page.figure(
            "singular-values",
            "Singular values of the dictionary",
            caption,
            singular_values(dictionary),
        );
    }

    page.heading("All eigenvalues");
    let rows: Vec<_> = pairs.all.iter().take(TABLE_ROWS).collect();
    page.table(&table::FULL.table(pairs, &rows), Sorting::ByClick);
    let mut remark = "Click a heading to sort. eigenvalues.csv holds every row in full precision.".to_owned();
    if rows.len() < pairs.all.len() {
        remark += &format!(" The first {TABLE_ROWS} are listed here.");
    }
    page.say(Tone::Aside, &remark);
}

fn residuals_caption(pairs: &Eigenpairs) -> String {
    let mut caption = match pairs.residual {
        Residual::Dual => {
            "The dual residual concerns the adjoint in the kernel's own space; it is not the L² bound."
        }
        Residual::Mean => "The gap between an eigenpair's two residuals is due to the noise.",
        Residual::Verification if pairs.spectrum.has_holdout() => {
            "Each dot is a residual on the verification pairs."
        }
        Residual::Verification => "Eigenpairs below the dashed line are verified.",
    }
    .to_owned();
    if pairs.spectrum.has_holdout() {
        caption += " A line leads to the bound from the held-out pairs, which must lie below the dashed line to pass.";
        if pairs.all.len() > MOST_BOUNDS {
            caption += " It is left out where both lie above.";
        }
    }
    caption + &pairs.floor_remark()
}

fn residuals(pairs: &Eigenpairs) -> Result<Svg> {
    let radius = if pairs.all.len() > CROWD { 2.0 } else { 3.0 };
    let at = |pair: &Eigenpair, residual: f64| (pair.value.arg(), pairs.visible(residual));

    let mut bounds = Vec::new();
    let mut links = Vec::new();
    for pair in &pairs.all {
        if let Some(bound) = pair.bound
            && (pairs.all.len() <= MOST_BOUNDS || pair.residual.min(bound) <= pairs.spectrum.epsilon)
        {
            bounds.push(at(pair, bound));
            links.extend([at(pair, pair.residual), at(pair, bound), (f64::NAN, f64::NAN)]);
        }
    }
    let with_variance = pairs.all.iter().filter_map(|pair| Some(at(pair, pair.variance_residual?)));

    let mut series = vec![
        Series::new("", Mark::Line(1.2), PALE, links),
        Series::new(WITH_VARIANCE, Mark::Dots(radius + 0.6), GREEN, with_variance),
    ];
    series
        .extend(pairs.by_verdict(pairs.all.iter(), Mark::Dots(radius), |pair| Some(at(pair, pair.residual))));
    series.push(Series::new("bound", Mark::Rings, INK, bounds));
    series.push(Series::level(&pairs.threshold(), RED, pairs.spectrum.epsilon));

    let label = if pairs.residual == Residual::Mean { "residual" } else { pairs.residual.label() };
    Ok(Chart::new(("phase arg λ (rad)", Scale::Phase), (label, Scale::Log(20.0)), series)?.figure())
}

fn singular_values(dictionary: &Dictionary) -> Result<Svg> {
    let mut series = Vec::new();
    for (training, &colour) in dictionary.training.iter().zip(SERIES.iter().cycle()) {
        let label = format!("training set, entry {} ({})", training.entry, training.kind);
        series.push(Series::new(&label, Mark::Knots, colour, relative(&training.singular_values)));
    }
    series.push(Series::new("whole dictionary", Mark::Knots, INK, relative(&dictionary.singular_values)));
    Ok(Chart::new(("number", Scale::Count), ("relative singular value", Scale::Log(18.0)), series)?.figure())
}

/// Falling singular values over the first, against their numbers.
fn relative(values: &[f64]) -> Vec<Point> {
    // Removing the mean leaves one zero, which would flatten the rest of the curve.
    let ends_in_zero = matches!(values, [.., before, last] if *last < 1e-10 * before);
    let kept = if ends_in_zero { &values[..values.len() - 1] } else { values };
    spaced(1.0, 1.0, kept.iter().map(|value| value / values[0]))
}
