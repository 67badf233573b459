//! The spectrum: the complex plane, residuals, the dictionary's singular values and the full table.

use super::eigenpairs::{Eigenpair, Eigenpairs, Residual};
use super::{plane, spaced};
use crate::error::Result;
use crate::report::page::{Page, Tone};
use crate::report::plot::{BLUE, Chart, GREY, INK, Mark, ORANGE, Point, RED, SERIES, Scale, Series, Svg};
use crate::report::results::Results;

/// Longer tables make the page large and slow to sort.
const TABLE_ROWS: usize = 4000;

pub(super) fn write(page: &mut Page, results: &Results, pairs: &Eigenpairs) {
    page.section("Spectrum");
    plane::write(page, results, pairs);
    let caption = match pairs.residual {
        Residual::Verification => "Eigenpairs below the dashed line are verified.",
        Residual::Dual => {
            "The dual residual concerns the adjoint in the kernel's own space; it is not the L² bound."
        }
        Residual::Mean => "The gap between an eigenpair's two residuals is due to the noise.",
    };
    page.figure(
        "residuals",
        "Residual against phase",
        &(caption.to_owned() + &pairs.floor_remark()),
        residuals(pairs),
    );
    if results.has("dictionary") {
        let caption = "Each set is relative to its largest, and a lone zero at its end is left out. Directions of the whole dictionary below \
                       solver.rank_tolerance are dropped.";
        page.figure(
            "singular-values",
            "Singular values of the dictionary",
            caption,
            singular_values(results),
        );
    }
    page.heading("All eigenvalues");
    let rows: Vec<_> = pairs.all.iter().take(TABLE_ROWS).collect();
    page.table(&pairs.table(&rows, results, true), true);
    let cut = if pairs.all.len() > TABLE_ROWS {
        format!("The first {TABLE_ROWS} are listed. ")
    } else {
        String::new()
    };
    page.say(
        Tone::Aside,
        &format!("{cut}Click a heading to sort. eigenvalues.csv holds every row in full precision."),
    );
}

/// The points of eigenpairs beyond the threshold in grey, then those within it in blue.
pub(super) fn by_verdict<'a>(
    pairs: &Eigenpairs,
    members: impl Iterator<Item = &'a Eigenpair> + Clone,
    marks: [Mark; 2],
    point: impl Fn(&Eigenpair) -> Option<Point>,
) -> Vec<Series> {
    let [within, beyond] = pairs.residual.sides();
    let points =
        |verified: bool| members.clone().filter(move |pair| pair.verified == verified).filter_map(&point);
    vec![
        Series::new(beyond, marks[0], GREY, points(false)),
        Series::new(within, marks[1], BLUE, points(true)),
    ]
}

fn residuals(pairs: &Eigenpairs) -> Result<Svg> {
    let radius = if pairs.all.len() > 300 { 1.8 } else { 2.8 };
    let noisy =
        pairs.all.iter().filter_map(|pair| Some((pair.value.arg(), pairs.visible(pair.variance_residual?))));
    let mut series = vec![Series::new(Residual::WITH_VARIANCE, Mark::Dots(radius + 0.8), ORANGE, noisy)];
    let marks = [Mark::Dots(radius), Mark::Dots(radius + 0.4)];
    series.extend(by_verdict(pairs, pairs.all.iter(), marks, |pair| {
        Some((pair.value.arg(), pairs.visible(pair.residual)))
    }));
    series.push(Series::level(&pairs.threshold(), RED, pairs.epsilon));
    let label = if pairs.residual == Residual::Mean { "residual" } else { pairs.residual.label() };
    Ok(Chart::new(("phase arg λ (rad)", Scale::Phase), (label, Scale::Log(20.0)), series)?.figure())
}

fn singular_values(results: &Results) -> Result<Svg> {
    let relative = |path: &str| -> Result<Vec<Point>> {
        let mut values: Vec<f64> = results.all(path)?;
        // Removing the mean leaves one zero, which would flatten the rest of the curve.
        if matches!(values[..], [.., before, last] if last < 1e-10 * before) {
            values.pop();
        }
        Ok(spaced(1.0, 1.0, values.iter().map(|value| value / values[0])))
    };
    let mut series = Vec::new();
    for (entry, &colour) in results.members("dictionary/training").iter().zip(SERIES.iter().cycle()) {
        let path = format!("dictionary/training/{entry}");
        let label =
            format!("training set, entry {entry} ({})", results.text(&path, "kind").unwrap_or_default());
        series.push(Series::new(&label, Mark::Knots, colour, relative(&path)?));
    }
    if results.has("dictionary/singular_values") {
        series.push(Series::new(
            "whole dictionary",
            Mark::Knots,
            INK,
            relative("dictionary/singular_values")?,
        ));
    }
    Ok(Chart::new(("number", Scale::Count), ("relative singular value", Scale::Log(18.0)), series)?.figure())
}
