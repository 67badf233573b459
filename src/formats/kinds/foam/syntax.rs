//! The words, numbers and dictionaries of OpenFOAM's files ("Basic input/output file format", in its User Guide).

use super::decimal;
use crate::error::{Error, Result, input_error};
use crate::formats::reading::{Element, Number};

/// How the numbers of a file's lists are written.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Encoding {
    pub is_binary: bool,
    pub big_endian: bool,
    /// In bytes, where the header states them.
    pub label_size: Option<u8>,
    pub scalar_size: Option<u8>,
}

impl Encoding {
    /// The types that a list's numbers may have. Where no size is stated, the list's end tells.
    pub fn elements(self, kind: fn(u8) -> Number) -> impl Iterator<Item = Element> {
        let stated = if kind(8) == Number::Float(8) { self.scalar_size } else { self.label_size };
        let sizes = [8, 4].into_iter().filter(move |&size| stated.is_none_or(|stated| stated == size));
        sizes.filter_map(move |size| Element::new(kind(size), self.big_endian))
    }
}

/// A position in a file.
#[derive(Clone)]
pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    pub at: usize,
    pub encoding: Encoding,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8], encoding: Encoding) -> Self {
        Self { bytes, at: 0, encoding }
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    /// The next byte that is neither blank nor in a comment.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match self.rest() {
                [byte, ..] if byte.is_ascii_whitespace() => self.at += 1,
                [b'/', b'/', ..] => self.pass(2, b"\n"),
                [b'/', b'*', ..] => self.pass(2, b"*/"),
                rest => return rest.first().copied(),
            }
        }
    }

    /// Moves past the next `end` that lies at least `from` bytes ahead, or to the end of the file.
    pub fn pass(&mut self, from: usize, end: &[u8]) {
        let found = memchr::memmem::find(&self.rest()[from..], end);
        self.at = found.map_or(self.bytes.len(), |length| self.at + from + length + end.len());
    }

    /// Moves past `byte` if it comes next.
    #[inline]
    pub fn take(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    #[inline]
    pub fn expect(&mut self, byte: u8) -> Result<()> {
        if self.take(byte) { Ok(()) } else { Err(self.unexpected(&format!("{:?}", char::from(byte)))) }
    }

    #[cold]
    pub fn unexpected(&mut self, expected: &str) -> Error {
        self.peek();
        // A number that a full disk cut in two is the last thing in the file.
        if !self.rest().iter().any(|byte| b";)".contains(byte)) {
            return cut_off();
        }
        let line = memchr::memchr_iter(b'\n', &self.bytes[..self.at]).count() + 1;
        let found: Vec<u8> = self.rest().iter().copied().take(20).take_while(|&byte| byte != b'\n').collect();
        input_error!(
            "line {line} has {:?} where {expected} should be; write the file again",
            String::from_utf8_lossy(&found)
        )
    }

    /// A word, or a string without its quotes. It is empty before punctuation.
    pub fn word(&mut self) -> &'a str {
        let is_quoted = self.take(b'"');
        let rest = self.rest();
        let ends = |byte: &u8| {
            if is_quoted { *byte == b'"' } else { byte.is_ascii_whitespace() || b";(){}[]\"/".contains(byte) }
        };
        let length = rest.iter().position(ends).unwrap_or(rest.len());
        self.at += rest.len().min(length + usize::from(is_quoted));
        str::from_utf8(&rest[..length]).unwrap_or("?")
    }

    /// Moves past the value of an entry: up to its semicolon, or to the end of its dictionary.
    pub fn skip_value(&mut self) -> Result<()> {
        let mut depth = 0_usize;
        loop {
            let byte = self.peek().ok_or_else(cut_off)?;
            match byte {
                b'"' => self.pass(1, b"\""),
                b'#' if self.rest().starts_with(b"#{") => self.pass(2, b"#}"),
                _ => self.at += 1,
            }
            match byte {
                b'{' => depth += 1,
                b'}' if depth <= 1 => return Ok(()),
                b'}' => depth -= 1,
                b';' if depth == 0 => return Ok(()),
                _ => {}
            }
        }
    }

    #[inline]
    pub fn scalar(&mut self) -> Result<f64> {
        self.peek();
        match decimal::scalar(self.rest()) {
            Some((value, length)) if self.ends_number(length) => {
                self.at += length;
                Ok(value)
            }
            _ => Err(self.unexpected("a number")),
        }
    }

    /// A whole number that is not negative.
    #[inline]
    pub fn label(&mut self) -> Result<usize> {
        self.peek();
        let (value, length) = decimal::whole(self.rest());
        if length == 0 || !self.ends_number(length) {
            return Err(self.unexpected("a whole number"));
        }
        self.at += length;
        Ok(value as usize)
    }

    #[inline]
    fn ends_number(&self, length: usize) -> bool {
        self.rest()
            .get(length)
            .is_none_or(|&byte| !byte.is_ascii_alphanumeric() && !matches!(byte, b'.' | b'-' | b'+'))
    }

    /// The next `length` bytes, which stand between brackets.
    pub fn block(&mut self, length: usize) -> Result<&'a [u8]> {
        if length == 0 && self.peek() != Some(b'(') {
            return Ok(&[]);
        }
        self.expect(b'(')?;
        let block = self.rest().get(..length).ok_or_else(cut_off)?;
        self.at += length;
        self.expect(b')')?;
        Ok(block)
    }
}

pub(super) fn cut_off() -> Error {
    input_error!("the file is cut off; copy or write it again")
}
