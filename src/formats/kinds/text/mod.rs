//! Text tables, as spreadsheets, loggers and solvers save them.
//!
//! `decode` makes characters of the bytes, `dialect` finds the separator and the decimal mark, `body`
//! finds the rows of numbers and reads them, and `header` finds the names and units above them.

mod body;
mod cell;
mod column;
mod decode;
mod dialect;
mod header;

use std::io::Read;

use super::{Format, Source};
use crate::error::{Result, require};
use crate::formats::contents::Contents;
use crate::formats::reading::{Arena, damaged};
use crate::formats::selection::TextOptions;
use crate::formats::table::Table;
use body::Body;
pub(crate) use decode::read_text;
use dialect::Dialect;

/// A text file is held in memory, with its numbers, by the rank that reads it.
const LONGEST: u64 = 1 << 30;

pub(super) struct Text;

/// A line that is not blank, with its number as an editor shows it.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

impl<'a> Line<'a> {
    /// What follows the comment mark, if the line is a comment.
    fn comment(self) -> Option<&'a str> {
        let text = self.text.trim_start();
        let marked = text.starts_with(['#', '%', '!', '@']) && !cell::is_spreadsheet_error(text)
            || text.starts_with("//");
        marked.then(|| text.trim_start_matches(['#', '%', '!', '@', '/']))
    }
}

/// The lines that count. One that leaves a quoted cell open runs on to the line that closes it.
fn lines<'a>(text: &'a str, options: &TextOptions) -> Vec<Line<'a>> {
    const LONGEST_CELL: usize = 1000;
    let last = options
        .skip_footer
        .map_or(usize::MAX, |footer| text.trim_end().lines().count().saturating_sub(footer));
    let (mut lines, mut rest, mut number) = (Vec::new(), text, 1);
    while !rest.is_empty() && number <= last {
        let line_end = |from: usize| rest[from..].find('\n').map_or(rest.len(), |length| from + length);
        let mut line = Line { number, text: &rest[..line_end(0)] };
        let skipped = number <= options.skip_lines.unwrap_or(0);
        while !skipped
            && let Some((before, _)) = line.text.rsplit_once('"')
            && (before.is_empty() || before.ends_with([',', ';', '\t']))
            && before.matches('"').count() % 2 == 0
            && line.comment().is_none()
            && let Some(closing) =
                rest[line.text.len()..].bytes().take(LONGEST_CELL).position(|byte| byte == b'"')
        {
            line.text = &rest[..line_end(line.text.len() + closing)];
            number = line.number + line.text.matches('\n').count();
        }
        (rest, number) = (rest.get(line.text.len() + 1..).unwrap_or(""), number + 1);
        if !skipped && !line.text.trim().is_empty() {
            lines.push(line);
        }
    }
    lines
}

impl Format for Text {
    fn recognises(&self, source: &Source) -> bool {
        let is_control = |byte: &u8| *byte < b' ' && !b"\t\n\r\x0b\x0c\x1a\x1b".contains(byte);
        decode::marked(&source.head).is_some()
            || (!is_control(&source.head[0])
                && 200 * source.head.iter().filter(|byte| is_control(byte)).count() <= source.head.len())
    }

    fn scan(&self, source: &Source, arena: &mut Arena) -> Result<Contents> {
        require!(
            source.length <= LONGEST,
            "text is read up to 1 GiB a file; split it, or save it as HDF5 or .npy"
        );
        let mut bytes = Vec::new();
        (&source.file).read_to_end(&mut bytes).map_err(damaged)?;
        let options = source.text;
        let (text, guessed) = decode::decode(bytes, options.encoding.as_deref())?;
        let lines = lines(&text, options);
        let body = Body::find(&lines, Dialect::find(&lines, options)?, options)?;
        let labels = header::labels(&lines[..body.first], &body);
        let mut contents = Contents::new("text", Vec::new());
        let read = body.read(&lines, &mut contents.notes)?;
        let (rows, offset) = (read[0].values.len(), arena.end());
        let (mut columns, origin) = column::finish(read, labels, options, arena)?;
        if !text.ends_with(char::is_whitespace)
            && let Some((column, doubt)) = body.cut_short(&lines)
            && let Some(column) = columns.get_mut(column)
        {
            column.doubt = Some(doubt);
        }
        contents.dt = header::time_step(&lines[..body.first], body.dialect);
        let decimal = if body.dialect.decimal == b',' { " and decimal commas" } else { "" };
        let (first, separator) = (lines[body.first].number, body.dialect.separator_name());
        contents.notes.push(format!(
            "{rows} rows of {} columns from line {first}, with {separator}{decimal}",
            columns.len()
        ));
        if guessed {
            contents.notes.push(
                "not UTF-8, so read as Windows-1252; if names look wrong, set data.text.encoding".into(),
            );
        }
        contents.table = Some(Table { rows, columns, origin, arena: arena.number, offset });
        Ok(contents)
    }
}
