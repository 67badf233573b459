//! A scaling study as a table, a CSV file and a figure.

use std::path::{Path, PathBuf};

use super::{Row, Scaling, TOTAL};
use crate::error::Result;

use crate::report::plot::{Axis, Chart, INK, Mark, PALE, SERIES, Scale, Series, Svg};
use crate::report::{create_folder, save};

/// A stage that never takes this share of the longest time is noise, and is left out of the figure.
const VISIBLE_SHARE: f64 = 0.01;

impl Scaling {
    fn rows(&self) -> impl Iterator<Item = (&str, &Row)> + Clone {
        self.stages.iter().flat_map(|(name, rows)| rows.iter().map(move |row| (name.as_str(), row)))
    }

    /// The table for a terminal.
    pub fn table(&self) -> String {
        let width = self.stages.iter().map(|(name, _)| name.chars().count()).fold(5, usize::max);
        let line = |[stage, ranks, threads, runs, seconds, speedup, efficiency, serial]: [String; 8]| {
            format!(
                "{stage:<width$} {ranks:>6} {threads:>8} {runs:>5} {seconds:>10} {speedup:>9} {efficiency:>11} {serial:>16}\n"
            )
        };
        let shown = |value: Option<f64>, decimals: usize| {
            value.map_or("-".into(), |value| format!("{value:.decimals$}"))
        };
        let headings =
            ["stage", "ranks", "threads", "runs", "seconds", "speed-up", "efficiency", "serial fraction"];
        let mut table = line(headings.map(Into::into));
        for (name, row) in self.rows() {
            table += &line([
                name.replace(char::is_control, " "),
                row.ranks.to_string(),
                row.threads.to_string(),
                row.times.len().to_string(),
                shown(Some(row.seconds()), 3),
                shown(row.speedup, 2),
                shown(row.efficiency(), 2),
                shown(row.serial_fraction(), 3),
            ]);
        }
        table
            + "\nSpeed-up and efficiency are relative to each stage's first row; repeated runs count by their median.\n"
    }

    /// Writes `scaling.csv` and `scaling.svg` into a folder, and returns their paths.
    pub fn save(&self, folder: &Path) -> Result<[PathBuf; 2]> {
        let paths = ["scaling.csv", "scaling.svg"].map(|name| folder.join(name));
        create_folder(folder)?;
        save(&paths[0], &self.csv())?;
        save(&paths[1], &self.figure()?.document("scaling"))?;
        Ok(paths)
    }

    fn csv(&self) -> String {
        let mut csv =
            "stage,ranks,threads,cores,baseline_cores,runs,seconds,seconds_min,seconds_max,speedup,\
                       efficiency,serial_fraction\n"
                .to_owned();
        for (name, row) in self.rows() {
            let counts = [row.ranks, row.threads, row.cores(), row.baseline_cores, row.times.len()];
            let times = [Some(row.seconds()), row.times.first().copied(), row.times.last().copied()];
            let values = times.into_iter().chain([row.speedup, row.efficiency(), row.serial_fraction()]);
            let values = values.map(|value| value.map_or(String::new(), |value| value.to_string()));
            let cells: Vec<_> =
                [csv_text(name)].into_iter().chain(counts.map(|n| n.to_string())).chain(values).collect();
            csv += &(cells.join(",") + "\n");
        }
        csv
    }

    fn figure(&self) -> Result<Svg> {
        let mut cores: Vec<usize> = self.rows().map(|(_, row)| row.cores()).collect();
        cores.sort_unstable();
        cores.dedup();
        let (fewest, most) = (cores[0] as f64, cores[cores.len() - 1] as f64);
        let threaded = self.rows().any(|(_, row)| row.threads > 1);
        let x =
            Axis::log(if threaded { "cores (ranks × threads)" } else { "ranks" }, fewest / 1.1, most * 1.1);
        // Counts too close to the one before go without a label.
        cores.dedup_by(|next, kept| x.fraction(*next as f64) - x.fraction(*kept as f64) < 0.08);
        let x = x.with_ticks(cores.iter().map(|&count| (count as f64, count.to_string())).collect());

        let chart =
            |label: &str, scale, value: fn(&Row) -> Option<f64>, ideal: Option<&dyn Fn(f64) -> f64>| {
                let counts = cores.iter().map(|&count| count as f64).chain([most]);
                let ideal = counts.filter_map(|count| Some((count, ideal?(count))));
                let mut series = vec![Series::new("ideal", Mark::Line(3.0), PALE, ideal)];
                series.extend(self.curves(value));
                // Runs on equally many cores have no serial fraction.
                let mut chart = Chart::new(("", Scale::Tight), (label, scale), series).ok()?;
                chart.x = x.clone();
                Some(chart)
            };
        let charts = [
            chart("time (s)", Scale::Log(6.0), |row| Some(row.seconds()), None),
            chart("speed-up", Scale::Log(6.0), |row| row.speedup, Some(&|count| count / fewest)),
            chart("efficiency", Scale::FromZero, Row::efficiency, Some(&|_| 1.0)),
            chart("serial fraction (Karp–Flatt)", Scale::FromZero, Row::serial_fraction, None),
        ];
        Ok(Chart::grid(&charts.into_iter().flatten().collect::<Vec<_>>(), 260.0))
    }

    /// A line for each stage that matters, through the runs with the fewest threads for their cores.
    fn curves(&self, value: fn(&Row) -> Option<f64>) -> Vec<Series> {
        let slowest = |rows: &[Row]| rows.iter().map(Row::seconds).fold(0.0, f64::max);
        let mut times: Vec<f64> = self.stages.iter().map(|(_, rows)| slowest(rows)).collect();
        times.sort_by(|a, b| b.total_cmp(a));
        // Only as many stages as there are colours.
        let least = times.get(SERIES.len() - 1).unwrap_or(&0.0).max(VISIBLE_SHARE * times[0]);
        let matters = |rows: &[Row]| slowest(rows) >= least;
        let point = |row: &Row| Some((row.cores() as f64, value(row)?));
        let (mut lines, mut rings) = (Vec::new(), Vec::new());
        let drawn = self.stages.iter().filter(|(_, rows)| matters(rows));
        for ((name, rows), &colour) in drawn.zip(SERIES.iter().cycle()) {
            let colour = if name == TOTAL { INK } else { colour };
            let layouts = || rows.chunk_by(|a, b| a.cores() == b.cores());
            lines.push(Series::new(name, Mark::Knots, colour, layouts().filter_map(|rows| point(&rows[0]))));
            let others = layouts().flat_map(|rows| &rows[1..]).filter_map(point);
            rings.push(Series::new("more threads on as many cores", Mark::Rings, colour, others));
        }
        lines.extend(rings.into_iter().rev());
        lines
    }
}

/// A CSV cell that a spreadsheet takes for text.
fn csv_text(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if guard.is_empty() && !text.contains([',', '"', '\n', '\r']) {
        return text.into();
    }
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}
