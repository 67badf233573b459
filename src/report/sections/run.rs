//! The run itself: the data as it was understood, the time by stage, and the configuration.

use std::path::Path;

use crate::error::{Result, input_error};
use crate::report::numbers::{counted, fixed, significant};
use crate::report::page::{Cell, Page, Table};
use crate::report::plot::{
    Axis, BLUE, Canvas, Chart, GREEN, Mark, ORANGE, Panel, Rect, Scale, Series, Svg, shorten,
};
use crate::report::results::Results;
use crate::results::timings::{StageTimings, Timings};

/// The line under the page's title.
pub(in crate::report) fn byline(results: &Results) -> String {
    let version = results.text("/", "program_version").unwrap_or_default();
    let ranks = results.number("/", "ranks").map(|ranks| format!(" on {}", counted(ranks as usize, "rank")));
    format!("Residual dynamic mode decomposition, by resdmd {version}{}", ranks.unwrap_or_default())
}

pub(super) fn write(page: &mut Page, results: &Results, folder: &Path) {
    page.section("Run");
    if let Some(lines) = results.json::<Vec<String>>("description").filter(|lines| !lines.is_empty()) {
        page.heading("Data");
        page.preformatted(&lines.join("\n"));
    }
    if let Some(timings) = page.or_note("Time by stage", timings(results, folder)) {
        let caption = format!(
            "{} s in all, on {} of {}. Bars are means over the ranks, and waiting is all time inside MPI. \
             The table gives the largest amounts of any rank.",
            significant(timings.seconds, 3),
            counted(timings.ranks, "rank"),
            counted(timings.threads, "thread")
        );
        page.figure("timings", "Time by stage", &caption, bars(&timings.stages));
        page.table(&table(&timings.stages), false);
    }
    if let Some(configuration) = results.text("/", "configuration") {
        page.heading("Configuration");
        page.preformatted(&configuration);
    }
}

/// The timings beside the results if they are of the same job, and else the copy within them.
fn timings(results: &Results, folder: &Path) -> Result<Timings> {
    let beside = crate::report::scaling::read_timings(&folder.join("timings.json")).ok();
    let beside = beside.filter(|timings| results.text("/", "job").is_none_or(|job| job == timings.job));
    beside.or_else(|| results.json("timings")).ok_or_else(|| input_error!("the results hold no timings"))
}

fn stage_name(stage: &StageTimings) -> String {
    format!("{}{}", shorten(&stage.name, 24), if stage.reused { " (reused)" } else { "" })
}

fn bars(stages: &[StageTimings]) -> Result<Svg> {
    let parts =
        |stage: &StageTimings| [stage.read_seconds.mean, stage.compute_seconds.mean, stage.wait_seconds.mean];
    let x = Axis::fit("time (s)", Scale::FromZero, stages.iter().map(|stage| parts(stage).iter().sum()));
    let x = x.ok_or_else(|| input_error!("no stage was timed"))?;
    let y = Axis::categories(stages.iter().map(stage_name));
    let kinds = [("reading", GREEN), ("computing", BLUE), ("waiting", ORANGE)];
    let keys = kinds.map(|(label, colour)| Series::key(label, Mark::Block, colour));
    let height = 8.0 + 26.0 * stages.len() as f64;
    let left = Panel::left_margin(&y, height);
    let rect = Rect { left, top: 34.0, width: Chart::WIDTH - left - 24.0, height };
    Ok(Canvas::render(Chart::WIDTH, rect.bottom() + Panel::FOOT, |canvas| {
        let panel = Panel { canvas, rect, x: &x, y: &y };
        Series::legend(&keys, canvas, (left, 6.0), rect.width);
        panel.axes(true);
        for (row, stage) in stages.iter().enumerate() {
            let mut start = 0.0;
            for (seconds, (_, colour)) in parts(stage).into_iter().zip(kinds) {
                panel.bar(row, start, start + seconds, colour);
                start += seconds;
            }
        }
    }))
}

fn table(stages: &[StageTimings]) -> Table {
    let headings = ["stage", "time (s)", "read (MB)", "sent (MB)", "operations (10⁹)", "peak memory (MB)"];
    let row = |stage: &StageTimings| {
        let amounts =
            [stage.bytes_read.max, stage.bytes_sent.max, stage.operations.max / 1e3, stage.peak_bytes.max];
        let cells = [Cell::text(stage_name(stage)), Cell::number(stage.seconds, 3)];
        (
            !stage.reused,
            cells.into_iter().chain(amounts.map(|amount| Cell(fixed(amount / 1e6, 1), None))).collect(),
        )
    };
    Table { headings: headings.map(Into::into).into(), rows: stages.iter().map(row).collect() }
}
