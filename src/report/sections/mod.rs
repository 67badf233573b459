//! What the report shows, a file to a subject, in the order of the page.

mod eigenpairs;
mod forecast;
mod geometry;
mod layout;
mod measure;
mod modes;
mod pictures;
mod plane;
mod run;
mod spectrum;
mod verdict;

use std::path::Path;

use super::page::Page;
use super::plot::Point;
use super::results::Results;
use eigenpairs::Eigenpairs;

pub(super) use run::byline;

/// Writes the sections of the stages that ran. `folder` may hold `timings.json`.
pub(super) fn write_all(page: &mut Page, results: &Results, folder: &Path) {
    // A prediction holds a forecast alone.
    if !results.has_attribute("/", "job") && results.has_attribute("/", "model") {
        return forecast::write(page, results, None);
    }
    page.section("Verdict");
    let pairs =
        results.has("spectrum").then(|| page.or_note("The spectrum", Eigenpairs::read(results))).flatten();
    verdict::write(page, results, pairs.as_ref());
    if let Some(pairs) = &pairs {
        spectrum::write(page, results, pairs);
        modes::write(page, results, pairs);
    }
    forecast::write(page, results, pairs.as_ref());
    measure::write(page, results);
    run::write(page, results, folder);
}

fn paired(x: &[f64], y: &[f64]) -> Vec<Point> {
    x.iter().copied().zip(y.iter().copied()).collect()
}

/// The values against `first`, `first + step`, and so on.
fn spaced(first: f64, step: f64, values: impl IntoIterator<Item = f64>) -> Vec<Point> {
    values.into_iter().enumerate().map(|(k, value)| (first + k as f64 * step, value)).collect()
}
