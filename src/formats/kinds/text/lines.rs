//! The lines of a text that count, and which of them are comments.

use super::cell::is_spreadsheet_error;
use crate::formats::selection::TextOptions;

/// A quote that is not closed within this many bytes opens no cell.
const LONGEST_CELL: usize = 1000;
const COMMENT_MARKS: [char; 4] = ['#', '%', '!', '@'];

/// A line that is not blank, with its number as an editor shows it.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
}

impl<'a> Line<'a> {
    /// What follows the comment mark, if the line is a comment.
    pub fn comment(self) -> Option<&'a str> {
        let text = self.text.trim_start();
        let is_marked = text.starts_with(COMMENT_MARKS) && !is_spreadsheet_error(text);
        if !is_marked && !text.starts_with("//") {
            return None;
        }
        Some(text.trim_start_matches(|c| c == '/' || COMMENT_MARKS.contains(&c)))
    }

    pub fn is_comment(self) -> bool {
        self.comment().is_some()
    }

    /// Whether the line's last quote opens a cell.
    fn leaves_cell_open(self) -> bool {
        let Some((before, _)) = self.text.rsplit_once('"') else { return false };
        let starts_cell = before.is_empty() || before.ends_with([',', ';', '\t']);
        starts_cell && before.matches('"').count() % 2 == 0 && !self.is_comment()
    }
}

/// The lines that are neither blank nor skipped. One that leaves a quoted cell open runs on to the one that closes it.
pub(super) fn split<'a>(text: &'a str, options: &TextOptions) -> Vec<Line<'a>> {
    let last = match options.skip_footer {
        Some(footer) => text.trim_end().lines().count().saturating_sub(footer),
        None => usize::MAX,
    };

    let mut lines = Vec::new();
    let mut rest = text;
    let mut number = 1;
    while !rest.is_empty() && number <= last {
        let mut line = Line { number, text: &rest[..line_end(rest, 0)] };
        let is_skipped = number <= options.skip_lines.unwrap_or(0);
        while !is_skipped
            && line.leaves_cell_open()
            && let Some(closing) =
                rest[line.text.len()..].bytes().take(LONGEST_CELL).position(|byte| byte == b'"')
        {
            line.text = &rest[..line_end(rest, line.text.len() + closing)];
            number = line.number + line.text.matches('\n').count();
        }

        if !is_skipped && !line.text.trim().is_empty() {
            lines.push(line);
        }
        rest = rest.get(line.text.len() + 1..).unwrap_or("");
        number += 1;
    }
    lines
}

fn line_end(text: &str, from: usize) -> usize {
    text[from..].find('\n').map_or(text.len(), |length| from + length)
}
