//! The numbers of a zone, between blanks, commas and line ends. `3*1.5` stands for three of them.

use crate::error::{Result, input_error};
use crate::formats::kinds::text::number;

pub(super) struct Numbers<'a> {
    rest: &'a [u8],
    /// The last number, and how often it is still to come.
    repeated: f64,
    repeats: usize,
}

fn is_gap(byte: u8) -> bool {
    byte <= b' ' || byte == b','
}

/// Whether a line holds numbers, and no record.
pub(super) fn starts_line(line: &[u8]) -> bool {
    match line.trim_ascii_start() {
        [b'0'..=b'9' | b'-' | b'+' | b'.' | b',', ..] => true,
        line => Numbers::new(line).next().is_some_and(|number| number.is_ok()),
    }
}

impl<'a> Numbers<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, repeated: 0.0, repeats: 0 }
    }

    /// A word that is no plain number: a repetition, or one with a Fortran exponent.
    #[cold]
    fn unusual(&mut self) -> Result<f64> {
        let length = self.rest.iter().position(|&byte| is_gap(byte)).unwrap_or(self.rest.len());
        let (word, rest) = self.rest.split_at(length);
        self.rest = rest;

        let word = String::from_utf8_lossy(word);
        let (count, value) = word.split_once('*').unwrap_or(("1", &word));
        let (Ok(count @ 1..), Some(value)) = (count.parse::<usize>(), number(value, b'.')) else {
            return Err(input_error!(
                "{:?} is not a number; mend it",
                word.chars().take(40).collect::<String>()
            ));
        };
        self.repeated = value;
        self.repeats = count - 1;
        Ok(value)
    }
}

impl Iterator for Numbers<'_> {
    type Item = Result<f64>;

    #[inline]
    fn next(&mut self) -> Option<Result<f64>> {
        if self.repeats > 0 {
            self.repeats -= 1;
            return Some(Ok(self.repeated));
        }
        loop {
            match *self.rest.first()? {
                b'#' => self.rest = &self.rest[memchr::memchr(b'\n', self.rest)?..],
                byte if is_gap(byte) => self.rest = &self.rest[1..],
                _ => break,
            }
        }

        match fast_float2::parse_partial(self.rest) {
            Ok((value, length)) if self.rest.get(length).is_none_or(|&byte| is_gap(byte)) => {
                self.rest = &self.rest[length..];
                Some(Ok(value))
            }
            _ => Some(self.unusual()),
        }
    }
}
