//! How a line is cut into cells, and which mark is the decimal one.

use super::cell::{Cell, is_spreadsheet_error, number};
use super::lines::Line;
use crate::error::{Result, input_error, require};
use crate::formats::selection::TextOptions;

/// In order of preference, where two explain a file equally well. A space is any run of blanks.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', ' '];
const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(in crate::formats::kinds) struct Dialect {
    pub separator: char,
    pub decimal: u8,
}

/// How well a separator explains the sample. The first member counts most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// Those that lie in numbers and dates.
    characters: usize,
    is_rectangular: bool,
}

/// Lines from all over the file that have a digit and are not comments.
pub(super) fn sample<'a>(lines: &[Line<'a>]) -> Vec<Line<'a>> {
    let bytes: usize = lines.iter().map(|line| line.text.len()).sum();
    let step = (lines.len() / SAMPLE_LINES).max((bytes / SAMPLE_BYTES).min(lines.len() / 8)).max(1);
    let has_numbers =
        |line: &&Line| !line.is_comment() && line.text.bytes().any(|byte| byte.is_ascii_digit());
    lines.iter().rev().filter(has_numbers).step_by(step).copied().collect()
}

impl Dialect {
    pub(super) fn find(lines: &[Line], options: &TextOptions) -> Result<Self> {
        require!(
            matches!(options.decimal, None | Some('.' | ',')),
            "data.text.decimal must be \".\" or \",\""
        );
        let separator = match options.separator {
            Some(separator) => separator,
            None => separator(lines, options.decimal)?,
        };
        require!(
            !separator.is_alphanumeric() && !"\"+-.\n".contains(separator),
            "data.text.separator cannot be {separator:?}; use one such as \",\", \";\", \"\\t\" or \" \""
        );

        let decimal = match options.decimal {
            Some(mark) => mark as u8,
            None => Self { separator, decimal: b'.' }.decimal_mark(lines)?,
        };
        Ok(Self { separator, decimal })
    }

    pub fn separator_name(self) -> String {
        match self.separator {
            '\t' => "tabs".into(),
            ' ' => "blanks".into(),
            ',' => "commas".into(),
            ';' => "semicolons".into(),
            other => format!("{other:?}"),
        }
    }

    /// Replaces `cells` by those of a line, without quotes, padding and the brackets of vectors.
    pub fn split<'a>(self, line: &'a str, cells: &mut Vec<&'a str>) {
        cells.clear();
        let blank = |c: char| c == ' ' || c == '\u{a0}' || (c == '\t' && self.separator != '\t');
        let by_blanks = self.separator == ' ';
        let mut rest = line;
        loop {
            rest = rest.trim_start_matches(blank);
            let remark = rest.starts_with('#') && !is_spreadsheet_error(rest);
            if by_blanks && (rest.is_empty() || remark) {
                return;
            }

            let closing = closing_quote(rest);
            let from = closing.unwrap_or(0);
            let end = if by_blanks {
                rest[from..].bytes().position(|byte| byte == b' ' || byte == b'\t')
            } else {
                rest[from..].find(self.separator)
            };

            let whole = rest[..end.map_or(rest.len(), |end| from + end)].trim_end_matches(blank);
            let cell = match closing {
                Some(closing) if closing + 1 == whole.len() => whole[1..closing].trim(),
                _ => unwrapped(whole),
            };
            if !(by_blanks && cell.is_empty() && closing.is_none()) {
                cells.push(cell);
            }
            let Some(end) = end else { return };
            rest = &rest[from + end + self.separator.len_utf8()..];
        }
    }

    fn score(self, sample: &[Line], marks: &[u8]) -> Score {
        let mut cells = Vec::new();
        let mut characters = 0;
        let mut widths = Vec::new();
        for line in sample {
            self.split(line.text, &mut cells);
            let values = cells.iter().filter(|cell| self.is_one_value(cell, line.text, marks));
            let found = values.flat_map(|cell| cell.bytes()).filter(|byte| !b" ,".contains(byte)).count();
            characters += found;
            if 2 * found > line.text.split_whitespace().map(str::len).sum() {
                widths.push(cells.len());
            }
        }
        Score { characters, is_rectangular: widths.windows(2).all(|pair| pair[0] == pair[1]) }
    }

    /// 100,200,300 is three numbers, and 1 234 two.
    fn is_one_value(self, cell: &str, line: &str, marks: &[u8]) -> bool {
        let are_several = match self.separator {
            ' ' => cell.contains(',') && !cell.contains(':') && cell.matches([',', '.']).count() > 1,
            '\t' => cell.contains(' ') && !line.contains('\t'),
            _ => false,
        };
        !are_several && marks.iter().any(|&mark| Cell::read(cell, mark).is_value())
    }

    /// The mark of the first number that can be read in only one way.
    fn decimal_mark(self, lines: &[Line]) -> Result<u8> {
        let mut cells = Vec::new();
        let mut doubtful = None;
        // From the end, because a header may have numbers in another style.
        for line in lines.iter().rev().filter(|line| !line.is_comment()) {
            self.split(line.text, &mut cells);
            for &cell in cells.iter().filter(|cell| cell.contains(['.', ','])) {
                match (number(cell, b'.'), number(cell, b',')) {
                    (Some(_), None) => return Ok(b'.'),
                    (None, Some(_)) => return Ok(b','),
                    (Some(_), Some(_)) if cell.contains(',') || self.separator == ';' => {
                        doubtful = Some((line.number, cell))
                    }
                    _ => {}
                }
            }
        }
        let Some((line, cell)) = doubtful else { return Ok(b'.') };
        Err(input_error!(
            "line {line}: the mark in {cell:?} may be decimal or may group thousands; set data.text.decimal to \",\" or \".\""
        ))
    }
}

/// The position of the quote that closes one at the start. Two in a row stand for one.
fn closing_quote(text: &str) -> Option<usize> {
    if !text.starts_with('"') {
        return None;
    }
    let mut from = 1;
    loop {
        let quote = from + text[from..].find('"')?;
        if !text[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// A cell without the brackets or single quotes around a number; a unit keeps its own.
fn unwrapped(cell: &str) -> &str {
    if cell.bytes().next().is_some_and(|byte| !b"(['".contains(&byte)) && !cell.ends_with([')', ']']) {
        return cell;
    }
    let inner = cell.trim_start_matches(['(', '[', '\'']).trim_end_matches([')', ']', '\'']);
    // Accountants write a negative number as (1.5), so that is not taken for a vector.
    let is_enclosed = cell.starts_with('(') && cell.ends_with(')');
    if inner.is_empty() || cell.starts_with('\'') || (!is_enclosed && number(inner, b'.').is_some()) {
        inner
    } else {
        cell
    }
}

fn separator(lines: &[Line], decimal: Option<char>) -> Result<char> {
    let sample = sample(lines);
    let marks = decimal.map_or(vec![b'.', b','], |mark| vec![mark as u8]);
    let occurs = |&separator: &char| {
        separator == ' '
            || 2 * sample.iter().filter(|line| line.text.contains(separator)).count() > sample.len()
    };
    let score = |&separator: &char| Dialect { separator, decimal: b'.' }.score(&sample, &marks);
    let best = SEPARATORS.into_iter().filter(occurs).rev().max_by_key(score).unwrap_or(' ');

    let is_single = |line: &&Line| !line.text.contains('.') && number(line.text.trim(), b',').is_some();
    let singles: Vec<&Line> = sample.iter().filter(is_single).collect();
    if 2 * singles.len() <= sample.len() || !singles.iter().any(|line| line.text.contains(',')) {
        return Ok(best);
    }
    match decimal {
        Some(',') => Ok(' '),
        Some(_) => Ok(','),
        None => separator_of_singles(lines, &sample),
    }
}

/// Lines such as 12,5 are one number or two. A header tells which, and so does a number such as 12,05.
fn separator_of_singles(lines: &[Line], sample: &[Line]) -> Result<char> {
    let is_padded = |line: &Line| {
        line.text.trim().split_once(',').is_some_and(|(_, after)| after.len() > 1 && after.starts_with('0'))
    };
    if sample.iter().any(is_padded) {
        return Ok(' ');
    }

    let first = lines.iter().position(|line| number(line.text.trim(), b',').is_some()).unwrap_or(0);
    match lines[..first].last() {
        Some(header) if header.text.matches(',').count() == 1 => Ok(','),
        Some(header) if !header.is_comment() && !header.text.trim().contains([' ', ',']) => Ok(' '),
        _ => Err(input_error!(
            "line {}: {:?} may be one number or two; set data.text.decimal = \",\" or data.text.separator = \",\"",
            lines[first].number,
            lines[first].text.trim()
        )),
    }
}
