//! The run itself: the data as it was understood, the time by stage, and the configuration.

use std::path::Path;

use crate::error::{Result, input_error};
use crate::report::numbers::{counted, fixed, significant};
use crate::report::page::{Cell, Page, Row, Sorting, Table};
use crate::report::plot::{
    Axis, BLUE, Canvas, Chart, Colour, GREEN, Legend, Mark, ORANGE, Panel, Rect, Scale, Series, Svg, shorten,
};
use crate::report::scaling::read_timings;
use crate::results::timings::{StageTimings, Timings};
use crate::results::{Origin, Results};

/// The parts of a stage's bar, in the order of [`parts`].
const PARTS: [(&str, Colour); 3] = [("reading", GREEN), ("computing", BLUE), ("waiting", ORANGE)];

/// The line under the page's title.
pub(in crate::report) fn byline(results: &Results) -> String {
    let version = results.program_version().unwrap_or_default();
    let mut line = format!("Residual dynamic mode decomposition, by resdmd {version}");
    if let Some(origin) = &results.origin {
        line += &format!(" on {}", counted(origin.ranks, "rank"));
    }
    line
}

pub(super) fn write(page: &mut Page, results: &Results, folder: &Path) {
    page.section("Run");
    if let Some(account) = &results.account
        && !account.description.is_empty()
    {
        page.heading("Data");
        page.preformatted(&account.description.join("\n"));
    }
    let Some(origin) = &results.origin else { return };

    let timings = timings(origin, folder);
    let caption = format!(
        "{} s in all, on {} of {}. Bars are means over the ranks, and waiting is all time inside MPI. \
         The table gives the largest amounts of any rank.",
        significant(timings.seconds, 3),
        counted(timings.ranks, "rank"),
        counted(timings.threads, "thread")
    );
    page.figure("timings", "Time by stage", &caption, bars(&timings.stages));
    page.table(&table(&timings.stages), Sorting::Fixed);

    page.heading("Configuration");
    page.preformatted(&origin.configuration);
}

/// The timings beside the results if they are of the same job, since they run on later; else the copy within them.
fn timings(origin: &Origin, folder: &Path) -> Timings {
    match read_timings(&folder.join("timings.json")) {
        Ok(beside) if beside.job == origin.job => beside,
        _ => origin.timings.0.clone(),
    }
}

fn stage_name(stage: &StageTimings) -> String {
    let name = shorten(&stage.name, 24);
    if stage.reused { format!("{name} (reused)") } else { name }
}

fn parts(stage: &StageTimings) -> [f64; 3] {
    [stage.read_seconds.mean, stage.compute_seconds.mean, stage.wait_seconds.mean]
}

fn bars(stages: &[StageTimings]) -> Result<Svg> {
    let totals = stages.iter().map(|stage| parts(stage).iter().sum());
    let x =
        Axis::fit("time (s)", Scale::FromZero, totals).ok_or_else(|| input_error!("no stage was timed"))?;
    let y = Axis::categories(stages.iter().map(stage_name));
    let keys = PARTS.map(|(label, colour)| Series::key(label, Mark::Block, colour));

    let height = 8.0 + 26.0 * stages.len() as f64;
    let left = Panel::left_margin(&y, height);
    let rect = Rect { left, top: 34.0, width: Chart::frame_width(left), height };
    Ok(Canvas::render(Chart::WIDTH, rect.bottom() + Panel::FOOT, |canvas| {
        let panel = Panel { canvas, rect, x: &x, y: &y };
        Legend::new(&keys, rect.width).draw(canvas, (left, 6.0));
        panel.grid_lines();
        panel.axes();
        for (row, stage) in stages.iter().enumerate() {
            let mut start = 0.0;
            for (seconds, (_, colour)) in parts(stage).into_iter().zip(PARTS) {
                panel.bar(row, start, start + seconds, colour);
                start += seconds;
            }
        }
    }))
}

fn table(stages: &[StageTimings]) -> Table {
    let headings = ["stage", "time (s)", "read (MB)", "sent (MB)", "operations (10⁹)", "peak memory (MB)"];
    let amount = |value: f64| Cell::text(fixed(value, 1));
    let row = |stage: &StageTimings| Row {
        cells: vec![
            Cell::text(stage_name(stage)),
            Cell::number(stage.seconds, 3),
            amount(stage.bytes_read.max / 1e6),
            amount(stage.bytes_sent.max / 1e6),
            amount(stage.operations.max / 1e9),
            amount(stage.peak_bytes.max / 1e6),
        ],
        faint: stage.reused,
    };
    Table { headings: headings.map(String::from).into(), rows: stages.iter().map(row).collect() }
}
