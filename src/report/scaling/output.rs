//! A scaling study as a table for the terminal, and as files.

use std::path::{Path, PathBuf};

use super::{Row, Scaling};
use crate::error::Result;
use crate::report::{create_folder, save};

/// The heading and the width of each column of the table, after the stage's name.
const COLUMNS: [(&str, usize); 7] = [
    ("ranks", 6),
    ("threads", 8),
    ("runs", 5),
    ("seconds", 10),
    ("speed-up", 9),
    ("efficiency", 11),
    ("serial fraction", 16),
];

const TABLE_NOTE: &str =
    "Speed-up and efficiency are relative to each stage's first row; repeated runs count by their median.";

const CSV_HEADINGS: &str = "stage,ranks,threads,cores,baseline_cores,runs,seconds,seconds_min,seconds_max,speedup,efficiency,serial_fraction";

impl Scaling {
    /// The table for a terminal.
    pub fn table(&self) -> String {
        let name_width =
            self.stages.iter().map(|stage| stage.name.chars().count()).fold("stage".len(), usize::max);
        let line = |name: &str, cells: [String; 7]| {
            let mut line = format!("{:<name_width$}", name.replace(char::is_control, " "));
            for (cell, (_, width)) in cells.iter().zip(COLUMNS) {
                line += &format!(" {cell:>width$}");
            }
            line + "\n"
        };

        let mut table = line("stage", COLUMNS.map(|(heading, _)| heading.into()));
        for stage in &self.stages {
            for row in &stage.rows {
                table += &line(&stage.name, table_cells(row));
            }
        }
        format!("{table}\n{TABLE_NOTE}\n")
    }

    /// Writes `scaling.csv` and `scaling.svg` into a folder, and returns their paths.
    pub fn save(&self, folder: &Path) -> Result<[PathBuf; 2]> {
        let csv = folder.join("scaling.csv");
        let svg = folder.join("scaling.svg");
        create_folder(folder)?;
        save(&csv, &self.csv())?;
        save(&svg, &self.figure().document("scaling"))?;
        Ok([csv, svg])
    }

    fn csv(&self) -> String {
        let mut csv = format!("{CSV_HEADINGS}\n");
        for stage in &self.stages {
            for row in &stage.rows {
                csv += &format!("{},{}\n", csv_text(&stage.name), csv_cells(row).join(","));
            }
        }
        csv
    }
}

fn table_cells(row: &Row) -> [String; 7] {
    let rounded =
        |value: Option<f64>, decimals: usize| value.map_or("-".into(), |value| format!("{value:.decimals$}"));
    [
        row.team.ranks.to_string(),
        row.team.threads.to_string(),
        row.times.len().to_string(),
        rounded(Some(row.seconds()), 3),
        rounded(row.speedup, 2),
        rounded(row.efficiency(), 2),
        rounded(row.serial_fraction(), 3),
    ]
}

fn csv_cells(row: &Row) -> Vec<String> {
    let counts = [row.team.ranks, row.team.threads, row.team.cores, row.baseline_cores, row.times.len()];
    let times = [row.seconds(), row.times[0], row.times[row.times.len() - 1]];
    let ratios = [row.speedup, row.efficiency(), row.serial_fraction()];

    let mut cells = Vec::from(counts.map(|count| count.to_string()));
    cells.extend(times.map(|time| time.to_string()));
    cells.extend(ratios.map(|ratio| ratio.map_or(String::new(), |ratio| ratio.to_string())));
    cells
}

/// A CSV cell that a spreadsheet takes for text, and never for a formula.
fn csv_text(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if guard.is_empty() && !text.contains([',', '"', '\n', '\r']) {
        return text.into();
    }
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}
