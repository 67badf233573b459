//! Text tables, as spreadsheets, loggers and solvers save them.
//!
//! `decode` makes characters of the bytes, `lines` cuts them into lines, `dialect` finds the separator and the
//! decimal mark, `body` finds the rows of numbers and reads them, and `header` finds the names and units above them.

mod body;
mod cell;
mod column;
mod decode;
mod dialect;
mod header;
mod lines;
mod moment;

use std::io::Read;

use super::format::{Format, Source};
use crate::error::{Result, require};
use crate::formats::contents::Contents;
use crate::formats::reading::{Arena, damaged};
use crate::formats::selection::TextOptions;
use crate::formats::table::{Column, Table};
use body::Body;
pub(super) use cell::number;
pub(super) use decode::decode;
pub(crate) use decode::read_text;
pub(super) use dialect::Dialect;
pub(super) use header::is_unit;
use lines::Line;

/// A text file is held in memory, with its numbers, by the rank that reads it.
const LONGEST: u64 = 1 << 30;
/// What OpenFOAM writes for a probe that lies outside the mesh.
const LOST_PROBE: f64 = -1e300;

pub(super) struct Text;

impl Format for Text {
    fn recognises(&self, source: &Source) -> bool {
        is_text(&source.head)
    }

    fn scan(&self, source: &Source, arena: &mut Arena) -> Result<Contents> {
        require!(
            source.length <= LONGEST,
            "text is read up to 1 GiB a file; split it, or save it as HDF5 or .npy"
        );
        let mut bytes = Vec::new();
        (&source.file).read_to_end(&mut bytes).map_err(damaged)?;
        let decoded = decode(bytes, source.text.encoding.as_deref())?;

        let mut contents = Parsed::new(&decoded.text, source.text)?.store(arena)?;
        if decoded.is_guess {
            let note = "not UTF-8, so read as Windows-1252; if names look wrong, set data.text.encoding";
            contents.notes.push(note.into());
        }
        Ok(contents)
    }
}

/// Whether a file that starts so has next to no control characters.
pub(super) fn is_text(head: &[u8]) -> bool {
    let is_control = |byte: &&u8| **byte < b' ' && !b"\t\n\r\x0b\x0c\x1a\x1b".contains(byte);
    let starts_well = head.first().is_some_and(|byte| !is_control(&byte));
    decode::marked(head).is_some()
        || (starts_well && 200 * head.iter().filter(is_control).count() <= head.len())
}

/// A table in memory.
pub(super) struct Parsed {
    pub columns: Vec<Column>,
    /// Of each column.
    pub values: Vec<Vec<f64>>,
    pub dialect: Dialect,
    /// The line of the first row, counted from 1.
    pub first_line: usize,
    /// What timestamps count from, in seconds since 1970.
    origin: f64,
    dt: Option<f64>,
    notes: Vec<String>,
}

impl Parsed {
    pub fn new(text: &str, options: &TextOptions) -> Result<Self> {
        let lines = lines::split(text, options);
        let body = Body::find(&lines, Dialect::find(&lines, options)?, options)?;
        let above = &lines[..body.first];
        refuse_blocks(above)?;

        let mut options = options.clone();
        if text.starts_with("# Probe") {
            options.missing.get_or_insert(LOST_PROBE);
        }
        let mut notes = Vec::new();
        let read = body.read(&lines, &mut notes)?;
        let column::Finished { mut columns, values, origin } =
            column::finish(read, header::labels(above, &body), &options);

        if !text.ends_with(char::is_whitespace)
            && let Some((column, doubt)) = body.cut_short(&lines)
            && let Some(column) = columns.get_mut(column)
        {
            column.doubt = Some(doubt);
        }
        if options.header.is_none() && above.last().is_some_and(|line| line.text.trim() == "0") {
            notes.push("the first line, 0, is taken for the header that pandas writes; if it is a sample, set data.text.header = false".into());
        }

        let dialect = body.dialect;
        let first_line = lines[body.first].number;
        Ok(Self {
            columns,
            values,
            dialect,
            first_line,
            origin,
            dt: header::time_step(above, dialect),
            notes,
        })
    }

    /// Puts the columns in the arena, one after another.
    pub fn store(self, arena: &mut Arena) -> Result<Contents> {
        let rows = self.values[0].len();
        let offset = arena.end();
        for column in self.values {
            arena.append(bytemuck::cast_slice(&column))?;
        }

        let mut contents = Contents::new("text", Vec::new());
        contents.dt = self.dt;
        contents.notes = self.notes;
        contents.notes.push(format!(
            "{rows} rows of {} columns from line {}, with {}{}",
            self.columns.len(),
            self.first_line,
            self.dialect.separator_name(),
            if self.dialect.decimal == b',' { " and decimal commas" } else { "" }
        ));
        contents.table =
            Some(Table { rows, columns: self.columns, origin: self.origin, arena: arena.number, offset });
        Ok(contents)
    }
}

/// Tecplot's blocks look like a table, but their rows mean nothing. They get here if the encoding hid the header.
fn refuse_blocks(above: &[Line]) -> Result<()> {
    let mut header: String =
        above.iter().filter(|line| line.comment().is_none()).map(|line| line.text.to_uppercase()).collect();
    header.retain(|c| !c.is_whitespace());
    require!(
        !header.contains("ZONE") || !["=BLOCK", "=FEBLOCK"].iter().any(|packing| header.contains(packing)),
        "it has Tecplot's BLOCK data under a header that cannot be read; save it as UTF-8 with a VARIABLES line"
    );
    Ok(())
}
