//! How a line is cut into cells, and which mark is the decimal one.

use super::Line;
use super::cell::{Cell, is_spreadsheet_error, number};
use crate::error::{Result, input_error, require};
use crate::formats::selection::TextOptions;

/// In order of preference, where two explain a file equally well. A space is any run of blanks.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', ' '];
const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub separator: char,
    pub decimal: u8,
}

/// Lines from all over the file that have a digit and are not comments.
pub(super) fn sample<'a>(lines: &[Line<'a>]) -> Vec<Line<'a>> {
    let bytes: usize = lines.iter().map(|line| line.text.len()).sum();
    let step = (lines.len() / SAMPLE_LINES).max((bytes / SAMPLE_BYTES).min(lines.len() / 8)).max(1);
    let has_numbers =
        |line: &&Line| line.comment().is_none() && line.text.bytes().any(|byte| byte.is_ascii_digit());
    lines.iter().rev().filter(has_numbers).step_by(step).copied().collect()
}

impl Dialect {
    pub fn find(lines: &[Line], options: &TextOptions) -> Result<Self> {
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
        let unsettled = Self { separator, decimal: b'.' };
        let decimal = options.decimal.map_or_else(|| unsettled.decimal_mark(lines), |mark| Ok(mark as u8))?;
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
        let (mut rest, by_blanks) = (line, self.separator == ' ');
        loop {
            rest = rest.trim_start_matches(blank);
            let remark = rest.starts_with('#') && !is_spreadsheet_error(rest);
            if by_blanks && (rest.is_empty() || remark) {
                return;
            }
            let closing = rest.starts_with('"').then(|| closing_quote(rest)).flatten();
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

    /// The characters of the sample that lie in numbers and dates, and whether its lines are equally long.
    fn score(self, sample: &[Line], marks: &[u8]) -> (usize, bool) {
        let (mut cells, mut characters, mut widths) = (Vec::new(), 0, Vec::new());
        for line in sample {
            self.split(line.text, &mut cells);
            let reads = |cell: &&&str| match self.separator {
                // 100,200,300 is three numbers, and 1 234 two.
                ' ' if cell.contains(',') && !cell.contains(':') && cell.matches([',', '.']).count() > 1 => {
                    false
                }
                '\t' if cell.contains(' ') && !line.text.contains('\t') => false,
                _ => marks.iter().any(|&mark| Cell::read(cell, mark).is_value()),
            };
            let found: usize = cells
                .iter()
                .filter(reads)
                .map(|cell| cell.bytes().filter(|byte| !b" ,".contains(byte)).count())
                .sum();
            characters += found;
            if 2 * found > line.text.split_whitespace().map(str::len).sum() {
                widths.push(cells.len());
            }
        }
        (characters, widths.windows(2).all(|pair| pair[0] == pair[1]))
    }

    /// The mark of the first number that can be read in only one way.
    fn decimal_mark(self, lines: &[Line]) -> Result<u8> {
        let (mut cells, mut doubtful) = (Vec::new(), None);
        // From the end, because a header may have numbers in another style.
        for line in lines.iter().rev().filter(|line| line.comment().is_none()) {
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

/// The position of the quote that closes the one at the start. Two in a row stand for one.
fn closing_quote(text: &str) -> Option<usize> {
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
    let scored = SEPARATORS
        .into_iter()
        .filter(occurs)
        .map(|separator| (Dialect { separator, decimal: b'.' }.score(&sample, &marks), separator));
    let best = scored.rev().max_by_key(|(score, _)| *score).map_or(' ', |(_, separator)| separator);
    // Lines such as 12,5 are one number or two. A header tells which.
    let single = |line: &&Line| !line.text.contains('.') && number(line.text.trim(), b',').is_some();
    let singles: Vec<_> = sample.iter().filter(single).collect();
    if 2 * singles.len() <= sample.len() || !singles.iter().any(|line| line.text.contains(',')) {
        return Ok(best);
    }
    if let Some(mark) = decimal {
        return Ok(if mark == ',' { ' ' } else { ',' });
    }
    let first = lines.iter().position(|line| number(line.text.trim(), b',').is_some()).unwrap_or(0);
    let padded = sample.iter().any(|line| {
        line.text.trim().split_once(',').is_some_and(|(_, after)| after.len() > 1 && after.starts_with('0'))
    });
    match first.checked_sub(1).map(|above| lines[above]) {
        Some(header) if header.text.matches(',').count() == 1 && !padded => Ok(','),
        Some(header) if header.comment().is_none() && !header.text.trim().contains([' ', ',']) => Ok(' '),
        _ if padded => Ok(' '),
        _ => Err(input_error!(
            "line {}: {:?} may be one number or two; set data.text.decimal = \",\" or data.text.separator = \",\"",
            lines[first].number,
            lines[first].text.trim()
        )),
    }
}
