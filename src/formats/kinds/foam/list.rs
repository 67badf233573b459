//! The lists of OpenFOAM's files.
//!
//! A list is `3(a b c)`, `(a b c)` or `3{a}`. In a binary file the bytes of its numbers stand between the brackets,
//! and everything else is still text.

use super::lines::{self, Run};
use super::syntax::Cursor;
use crate::error::{Result, input_error, require};
use crate::formats::reading::{Element, Number};
use crate::mesh::room_for;

/// A list of labels such as `6{0}` may have this many, since no bytes vouch for its length.
const REPEATED_LABELS: usize = 1 << 20;

/// The numbers of a list, with the components of each item side by side.
#[derive(Debug, PartialEq)]
pub(super) enum List {
    Each(Vec<f64>),
    /// One item that stands for all.
    Uniform(Vec<f64>),
}

/// Whether these bytes, which follow a binary list's numbers, close it.
pub(super) fn closes_list(bytes: &[u8]) -> bool {
    matches!(bytes, [b')'] | [b')', b';' | b')' | b' ' | b'\t' | b'\r' | b'\n', ..])
}

impl<'a> Cursor<'a> {
    /// Appends a number, or the components of a vector or tensor in their brackets.
    #[inline]
    pub fn item(&mut self, components: usize, numbers: &mut Vec<f64>) -> Result<()> {
        if components == 1 && self.peek() != Some(b'(') {
            numbers.push(self.scalar()?);
            return Ok(());
        }
        self.expect(b'(')?;
        for _ in 0..components {
            numbers.push(self.scalar()?);
        }
        self.expect(b')')
    }

    /// The length before a list, which text may leave out.
    pub fn length(&mut self) -> Result<Option<usize>> {
        if self.peek() == Some(b'(') { Ok(None) } else { self.label().map(Some) }
    }

    pub fn scalars(&mut self, components: usize) -> Result<List> {
        let length = self.length()?;
        if self.take(b'{') {
            let mut numbers = Vec::new();
            self.item(components, &mut numbers)?;
            self.expect(b'}')?;
            return Ok(List::Uniform(numbers));
        }
        if let Some(length) = self.binary_length(length) {
            let (element, bytes) = self.raw(length.saturating_mul(components), Number::Float)?;
            return Ok(List::Each(element.values(bytes)));
        }

        let mut numbers = self.room(length.unwrap_or(0).saturating_mul(components));
        let usual = |text: &[u8], numbers: &mut _| lines::scalars(text, components, numbers);
        self.items(length, &mut numbers, usual, |cursor, numbers| cursor.item(components, numbers))?;
        Ok(List::Each(numbers))
    }

    /// Room for so many items, or for as many as the rest of the file can hold.
    pub fn room<T>(&self, stated: usize) -> Vec<T> {
        room_for(stated.min(self.rest().len() / 2))
    }

    /// Appends a list of labels.
    #[inline]
    pub fn labels(&mut self, labels: &mut Vec<usize>) -> Result<()> {
        let length = self.length()?;
        if let Some(length @ ..=REPEATED_LABELS) = length
            && self.take(b'{')
        {
            let label = self.label()?;
            require!(
                labels.len() <= REPEATED_LABELS,
                "its lists repeat one label too often; write the file again"
            );
            labels.extend(std::iter::repeat_n(label, length));
            return self.expect(b'}');
        }
        if let Some(length) = self.binary_length(length) {
            let (element, bytes) = self.raw(length, Number::Unsigned)?;
            labels.reserve(length);
            for stretch in bytes.chunks(1 << 16) {
                labels.extend(element.values(stretch).into_iter().map(|label| label as usize));
            }
            return Ok(());
        }

        self.items(length, labels, lines::labels, |cursor, labels| {
            cursor.label().map(|label| labels.push(label))
        })
    }

    /// Reads the items between brackets, and checks their number. `usual` reads as many as it can, and `any` one.
    #[inline]
    pub fn items<T>(
        &mut self,
        length: Option<usize>,
        list: &mut T,
        usual: impl Fn(&[u8], &mut T) -> Run,
        any: impl Fn(&mut Self, &mut T) -> Result<()>,
    ) -> Result<()> {
        if length == Some(0) && self.peek() != Some(b'(') {
            return Ok(());
        }
        self.expect(b'(')?;
        let mut count = 0;
        while !self.take(b')') {
            let run = if self.encoding.is_binary { Run::default() } else { usual(self.rest(), list) };
            self.at += run.bytes;
            count += run.items;
            if run.items == 0 {
                any(self, list)?;
                count += 1;
            }
        }
        match length {
            Some(length) if length != count => Err(input_error!(
                "a list has {count} items, but says that it has {length}; write the file again"
            )),
            _ => Ok(()),
        }
    }

    fn binary_length(&self, length: Option<usize>) -> Option<usize> {
        length.filter(|&length| self.encoding.is_binary && length > 0)
    }

    /// The bytes of a binary list of so many numbers.
    fn raw(&mut self, count: usize, kind: fn(u8) -> Number) -> Result<(Element, &'a [u8])> {
        self.expect(b'(')?;
        for element in self.encoding.elements(kind) {
            if let Some((bytes, after)) = self.rest().split_at_checked(count.saturating_mul(element.size()))
                && closes_list(after)
            {
                self.at += bytes.len() + 1;
                return Ok((element, bytes));
            }
        }
        Err(input_error!(
            "the file is cut off or corrupt: a list of {count} numbers does not end where it should; write it again"
        ))
    }
}
