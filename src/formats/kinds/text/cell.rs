//! What one cell of a table says: a number, a moment, nothing, or words.

use super::moment::Moment;

const MISSING: [&str; 11] =
    ["", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "-nan(ind)", "1.#qnan"];
/// No number that needs respelling is longer.
const LONGEST: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell {
    Number(f64),
    Moment(Moment),
    Missing,
    Words,
}

impl Cell {
    pub fn read(text: &str, decimal: u8) -> Self {
        match number(text, decimal) {
            Some(value) if !value.is_nan() => Self::Number(value),
            Some(_) => Self::Missing,
            None if MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)) => Self::Missing,
            None => Moment::read(text).map_or(Self::Words, Self::Moment),
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Self::Number(_) | Self::Moment(_))
    }
}

/// Whether text starts with what a spreadsheet shows in place of a value, which is no comment.
pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    ["#N/A", "#NV", "#DIV/0!", "#VALUE!", "#WERT!", "#REF!", "#NUM!", "#NAME?", "#NULL!"]
        .iter()
        .any(|error| text.starts_with(error))
}

/// A number with this decimal mark, perhaps with groups of thousands or a Fortran exponent.
pub(in crate::formats::kinds) fn number(text: &str, decimal: u8) -> Option<f64> {
    if (decimal == b'.' || !text.contains('.'))
        && let Ok(value) = text.parse()
    {
        return Some(value);
    }
    if text.len() > LONGEST {
        return None;
    }

    let mut plain = Respelling::new();
    for (at, c) in text.char_indices() {
        match c {
            '0'..='9' => plain.digit(c as u8),
            'e' | 'E' | 'd' | 'D' => plain.mark(b'e'),
            '+' => plain.sign(b'+', text.len() - at - 1),
            '-' | '−' => plain.sign(b'-', text.len() - at - 1),
            _ if c == char::from(decimal) && at + 1 < text.len() => plain.mark(b'.'),
            '.' | ',' | ' ' | '\'' | '’' | '\u{a0}' | '\u{202f}' => plain.end_group()?,
            _ => return None,
        }
    }
    plain.value()
}

/// A number that is being written again as Rust reads it.
struct Respelling {
    bytes: [u8; LONGEST + 2],
    length: usize,
    /// Whether the whole part is still going on.
    is_whole: bool,
    /// The digits of the whole part since the last mark between groups, and whether there was one.
    digits: usize,
    is_grouped: bool,
}

impl Respelling {
    fn new() -> Self {
        Self { bytes: [0; LONGEST + 2], length: 0, is_whole: true, digits: 0, is_grouped: false }
    }

    fn push(&mut self, byte: u8) {
        self.bytes[self.length] = byte;
        self.length += 1;
    }

    fn digit(&mut self, digit: u8) {
        self.digits += usize::from(self.is_whole);
        self.push(digit);
    }

    fn mark(&mut self, mark: u8) {
        self.is_whole = false;
        self.push(mark);
    }

    /// A sign with so many bytes after it.
    fn sign(&mut self, sign: u8, following: usize) {
        // Fortran drops the letter of an exponent with three digits.
        if following == 3 && !self.is_whole && !self.bytes[..self.length].contains(&b'e') {
            self.push(b'e');
        }
        self.is_whole &= self.length == 0;
        self.push(sign);
    }

    /// Fails unless the digits so far are a group of thousands.
    fn end_group(&mut self) -> Option<()> {
        let is_group = if self.is_grouped {
            self.digits == 3
        } else {
            (1..=3).contains(&self.digits) && self.bytes[self.length - self.digits] != b'0'
        };
        self.digits = 0;
        self.is_grouped = true;
        (self.is_whole && is_group).then_some(())
    }

    fn value(self) -> Option<f64> {
        if self.is_grouped && self.digits != 3 {
            return None;
        }
        str::from_utf8(&self.bytes[..self.length]).ok()?.parse().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_in_their_many_spellings() {
        for (text, value) in
            [("1.5D+02", 150.0), ("−2.5", -2.5), ("1,234,567.5", 1_234_567.5), ("1.25-100", 1.25e-100)]
        {
            assert_eq!(number(text, b'.'), Some(value), "{text}");
        }
        for (text, value) in [("-1,5E-3", -1.5e-3), ("1.234,5", 1234.5), ("12 345", 12_345.0), (",5", 0.5)] {
            assert_eq!(number(text, b','), Some(value), "{text}");
        }
        for text in ["1,5", "0,123", "1,23,456", "1,2345.0", "1.5 2.5", "2024-100", "e", "1.2.3"] {
            assert_eq!(number(text, b'.'), None, "{text}");
        }
    }
}
