//! What the report shows. A file holds each section, and its `write` adds nothing if the stage did not run.
//!
//! `eigenpairs`, `wording`, `table`, `channels`, `power` and `peaks` serve several sections.

mod channels;
mod eigenpairs;
mod forecast;
mod measure;
mod modes;
mod packets;
mod peaks;
mod plane;
mod power;
mod run;
mod spectrum;
mod table;
mod verdict;
mod wording;

use std::path::Path;

use super::page::{Page, Tone};
use crate::results::Results;
use eigenpairs::Eigenpairs;

pub(super) use run::byline;

/// Writes the sections in the order of the page. `folder` may hold `timings.json`.
pub(super) fn write_all(page: &mut Page, results: &Results, folder: &Path) {
    for damage in &results.damaged {
        page.say(Tone::Warning, &format!("Part of the results is not shown, because {damage}."));
    }
    if results.prediction.is_some() {
        forecast::write(page, results, None);
        return;
    }

    let pairs = Eigenpairs::of(results);
    verdict::write(page, results, pairs.as_ref());
    if let Some(pairs) = &pairs {
        spectrum::write(page, results, pairs);
        modes::write(page, results, pairs);
    }
    packets::write(page, results);
    forecast::write(page, results, pairs.as_ref());
    measure::write(page, results);
    run::write(page, results, folder);
}

/// Writes only the complex plane and the power spectrum.
pub(super) fn write_main_figures(page: &mut Page, results: &Results) {
    if let Some(pairs) = Eigenpairs::of(results) {
        plane::write(page, results, &pairs);
    }
    if let Some(measure) = &results.measure {
        measure::power_spectrum(page, results, measure);
    }
}
