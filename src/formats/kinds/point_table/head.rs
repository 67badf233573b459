//! What the first lines of a table tell: its headings, its writer, and where its times change.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use super::grid;
use crate::error::Result;
use crate::formats::kinds::columns;
use crate::formats::kinds::text::{Parsed, decode, number};
use crate::formats::names::names_time;
use crate::formats::reading::damaged;
use crate::formats::selection::TextOptions;

/// This much holds two rows of a grid that is some hundred points wide.
const HEAD_BYTES: u64 = 1 << 17;
/// A table of points has fewer columns, and comparing more headings would take long.
const MOST_COLUMNS: usize = 500;

pub(super) struct Head {
    pub headings: Vec<String>,
    table: Parsed,
    is_davis: bool,
}

impl Head {
    pub fn read(path: &Path, options: &TextOptions) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut bytes)).map_err(damaged)?;
        let is_whole = (bytes.len() as u64) < HEAD_BYTES;
        let mut text = decode(bytes, options.encoding.as_deref())?.text;

        let mut options = options.clone();
        if !is_whole {
            text.truncate(text.rfind('\n').map_or(0, |end| end + 1));
            options.skip_footer = None;
        }
        let table = Parsed::new(&text, &options)?;
        Ok(Self { headings: headings(&text, &table), table, is_davis: text.starts_with("#DaVis") })
    }

    /// What to call the format, if the rows are points.
    pub fn writer(&self) -> Option<&'static str> {
        let times = time_column(&self.headings).map(|time| &self.table.values[time][..]);
        let rows = match times {
            Some(times) => times.iter().take_while(|&&time| time == times[0]).count(),
            None => self.table.values[0].len(),
        };
        let positions = columns::positions(&self.headings);
        let points = columns::points(positions.map(|column| Some(&self.table.values[column?][..rows])));
        let has_values = self.headings.len() > positions.iter().flatten().count();

        if rows < 2 || !has_values {
            None
        } else if self.headings.iter().any(|heading| heading == "Points:0" || heading == "Points_0")
            && points[0] != points[1]
        {
            Some("ParaView's CSV")
        } else if self.is_davis {
            Some("DaVis's text")
        } else if grid::row_length(&points).is_none() {
            None
        } else if self.table.columns.iter().all(|column| column.name.is_none()) {
            Some("a table of points on a grid, without headings, so taken to have OpenPIV's columns")
        } else {
            Some("a table of points on a grid")
        }
    }

    pub fn first_time(&self) -> Option<f64> {
        self.table.values[time_column(&self.headings)?].first().copied()
    }

    /// Each time with the bytes of its rows. It gives none for a file of one time, without reading all of it.
    pub fn blocks_of_time(&self, path: &Path) -> io::Result<Vec<(f64, Range<u64>)>> {
        let Some(column) = time_column(&self.headings) else { return Ok(Vec::new()) };
        let time = |line: &[u8]| {
            let line = String::from_utf8_lossy(line);
            let mut cells = Vec::new();
            self.table.dialect.split(line.trim_end(), &mut cells);
            number(cells.get(column)?, self.table.dialect.decimal)
        };

        let mut file = File::open(path)?;
        let mut tail = Vec::new();
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(HEAD_BYTES)))?;
        file.read_to_end(&mut tail)?;
        if tail.rsplit(|&byte| byte == b'\n').find_map(time) == self.first_time() {
            return Ok(Vec::new());
        }

        file.rewind()?;
        let mut blocks: Vec<(f64, Range<u64>)> = Vec::new();
        let mut start = 0;
        for (index, line) in BufReader::new(file).split(b'\n').enumerate() {
            let line = line?;
            let end = start + line.len() as u64 + 1;
            match (time(&line), blocks.last_mut()) {
                (Some(own), Some((current, range))) if own == *current => range.end = end,
                (Some(own), _) if index + 1 >= self.table.first_line && own.is_finite() => {
                    blocks.push((own, start..end))
                }
                (_, Some((_, range))) => range.end = end,
                (_, None) => {}
            }
            start = end;
        }

        // The last line may have no end.
        if let Some((_, range)) = blocks.last_mut() {
            range.end = range.end.min(path.metadata()?.len());
        }
        Ok(blocks)
    }
}

pub(super) fn time_column(headings: &[String]) -> Option<usize> {
    headings.iter().position(|heading| names_time(heading))
}

/// The heading of each column. DaVis and early versions of OpenPIV write none, but keep to one order.
pub(super) fn headings(text: &str, table: &Parsed) -> Vec<String> {
    let width = table.columns.len();
    if width > MOST_COLUMNS {
        return Vec::new();
    }
    let is_davis = text.starts_with("#DaVis");
    if !is_davis && table.columns.iter().any(|column| column.name.is_some()) {
        return table.columns.iter().map(|column| column.name.clone().unwrap_or_default()).collect();
    }

    let first_line = text.lines().next().unwrap_or("");
    let names: &[&str] = match width {
        3 if is_davis => &["x", "y", "value"],
        4 => &["x", "y", "u", "v"],
        5 if is_davis => &["x", "y", "u", "v", "w"],
        5 if are_flags(&table.values[4]) => &["x", "y", "u", "v", "mask"],
        5 if table.values[4].iter().all(|&ratio| ratio.is_sign_positive()) => {
            &["x", "y", "u", "v", "sig2noise"]
        }
        6 if is_davis => &["x", "y", "z", "u", "v", "w"],
        6 if are_flags(&table.values[5]) => &["x", "y", "u", "v", "flags", "mask"],
        _ => &[],
    };

    // DaVis gives a quantity and a unit for each direction, and last for the values.
    let quoted: Vec<&str> = first_line.split('"').skip(1).step_by(2).collect();
    let with_unit = |name: &&str| {
        let unit = if ["x", "y", "z"].contains(name) { quoted.get(1) } else { quoted.last() };
        match unit {
            Some(unit) if is_davis => format!("{name} [{unit}]"),
            _ => (*name).to_owned(),
        }
    };
    names.iter().map(with_unit).collect()
}

fn are_flags(values: &[f64]) -> bool {
    values.iter().all(|&value| value == 0.0 || value == 1.0)
}
