//! Text tables with a row for each point in space: DaVis's and OpenPIV's vectors, and ParaView's CSV.
//!
//! A table is taken for one where its writer is known or its positions form a grid. It is one snapshot, unless a
//! column of times changes from one block of rows to the next.

mod grid;
mod head;

use serde::{Deserialize, Serialize};
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use xxhash_rust::xxh3::xxh3_64;

use super::columns;
use super::text::{Parsed, decode};
use crate::error::{Result, input_error, require};
use crate::formats::reading::damaged;
use crate::formats::selection::TextOptions;
use crate::formats::solver::{Candidate, Entry, Frame, Solver, Step, Values, blame};
use crate::formats::table::Content;
use crate::mesh::{Location, Mesh};
use head::Head;

pub(super) fn recognise(candidate: &Candidate) -> Option<Box<dyn Solver>> {
    let Candidate { paths, selection, intent, .. } = *candidate;
    if !super::text::is_text(candidate.head) {
        return None;
    }
    let head = Head::read(&paths[0], &selection.text).ok()?;
    let writer = head.writer()?;
    if !columns::wants_fields(&head.headings, selection, intent) {
        return None;
    }
    Some(Box::new(PointTable { writer, options: selection.text.clone(), asked: columns::asked(selection) }))
}

struct PointTable {
    writer: &'static str,
    options: TextOptions,
    asked: Vec<String>,
}

/// The bytes of one time in a file that holds several.
#[derive(Serialize, Deserialize)]
struct Rows {
    header_length: u64,
    range: Range<u64>,
}

/// The table of one time.
struct Snapshot {
    table: Parsed,
    headings: Vec<String>,
}

impl Snapshot {
    fn read(step: &Step, options: &TextOptions) -> Result<Self> {
        let bytes = match serde_json::from_str::<Rows>(&step.within) {
            Ok(rows) => read_ranges(&step.path, [0..rows.header_length, rows.range]),
            Err(_) => std::fs::read(&step.path),
        };
        let text = decode(bytes.map_err(damaged)?, options.encoding.as_deref())?.text;
        let table = Parsed::new(&text, options)?;
        let headings = head::headings(&text, &table);

        if let Some(time) = head::time_column(&headings) {
            let times = &table.values[time];
            require!(
                times.iter().all(|&own| own == times[0]),
                "its rows are of several times; save it in the order of time, as UTF-8 with LF or CRLF line ends"
            );
        }
        if let Some(doubt) = table.columns.iter().find_map(|column| column.doubt.as_ref()) {
            return Err(input_error!("{doubt}"));
        }
        Ok(Self { table, headings })
    }

    fn coordinates(&self) -> [Option<&[f64]>; 3] {
        columns::positions(&self.headings).map(|column| Some(&self.table.values[column?][..]))
    }

    /// The columns' values, with those of a row side by side.
    fn interleaved(&self, columns: &[usize]) -> Result<Vec<f64>> {
        if let Some(fault) = columns.iter().find_map(|&column| self.table.columns[column].fault.as_ref()) {
            return Err(input_error!("{fault}"));
        }
        let values = &self.table.values;
        Ok((0..values[0].len())
            .flat_map(|row| columns.iter().map(move |&column| values[column][row]))
            .collect())
    }
}

impl Solver for PointTable {
    fn format(&self) -> String {
        self.writer.into()
    }

    fn steps(&mut self, path: &Path) -> Result<Vec<Step>> {
        let head = Head::read(path, &self.options).map_err(blame(path))?;
        let blocks = head.blocks_of_time(path).map_err(damaged).map_err(blame(path))?;
        if blocks.len() < 2 {
            return Ok(vec![Step { time: head.first_time(), path: path.to_owned(), within: String::new() }]);
        }

        let header_length = blocks[0].1.start;
        let step = |(time, range)| Step {
            time: Some(time),
            path: path.to_owned(),
            within: serde_json::to_string(&Rows { header_length, range }).expect("plain numbers"),
        };
        Ok(blocks.into_iter().map(step).collect())
    }

    fn catalogue(&mut self, step: &Step) -> Result<Vec<Entry>> {
        let Snapshot { table, headings } = Snapshot::read(step, &self.options).map_err(blame(&step.path))?;
        let mut fields = columns::fields(&headings, &self.asked);
        // A column of words that is asked for stays, so that reading it names the line at fault.
        fields.retain(|field| {
            table.columns[field.columns[0]].content != Content::Text || self.asked.contains(&field.name)
        });

        let entry = |field: columns::Named| Entry {
            location: Location::Points,
            count: table.values[0].len(),
            components: field.columns.len(),
            units: field.units.or(table.columns[field.columns[0]].units.clone()),
            name: field.name,
        };
        Ok(fields.into_iter().map(entry).collect())
    }

    fn read(&mut self, step: &Step, entries: &[Entry]) -> Result<Frame> {
        let snapshot = Snapshot::read(step, &self.options).map_err(blame(&step.path))?;
        let fields = columns::fields(&snapshot.headings, &self.asked);
        let geometry = xxh3_64(bytemuck::cast_slice(&columns::points(snapshot.coordinates())));

        let mut frame = Frame { geometry, files: vec![step.path.clone()], ..Frame::default() };
        for entry in entries {
            let field = fields.iter().find(|field| field.name == entry.name);
            let values = field.map(|field| snapshot.interleaved(&field.columns)).transpose();
            frame.fields.push(values.map_err(blame(&step.path))?.map(Values::Decoded));
        }
        Ok(frame)
    }

    fn mesh(&mut self, step: &Step) -> Result<Option<Mesh>> {
        let snapshot = Snapshot::read(step, &self.options).map_err(blame(&step.path))?;
        Ok(grid::mesh(columns::points(snapshot.coordinates())))
    }
}

fn read_ranges(path: &Path, ranges: [Range<u64>; 2]) -> std::io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    for range in ranges {
        let start = bytes.len();
        bytes.resize(start + (range.end - range.start) as usize, 0);
        file.read_exact_at(&mut bytes[start..], range.start)?;
    }
    Ok(bytes)
}
