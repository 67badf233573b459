//! The extent of an array in a legacy VTK file, which only passing over its values and metadata can tell.

use super::array::{Array, Encoding};
use super::cursor::{Cursor, cut_off, unexpected};
use crate::error::{Result, require};
use crate::formats::reading::{Element, Number};

/// A cursor that stands after an array's type.
pub(super) struct ArrayFinder<'a, 'file> {
    pub cursor: &'a mut Cursor<'file>,
    pub encoding: Encoding,
}

impl ArrayFinder<'_, '_> {
    /// Passes the values of an array and its metadata. Strings and bits give none.
    pub fn array(
        &mut self,
        name: &str,
        kind: &str,
        tuples: usize,
        components: usize,
    ) -> Result<Option<Array>> {
        let count = tuples.checked_mul(components).ok_or_else(cut_off)?;
        let kind = kind.to_ascii_lowercase();
        let element = number_named(&kind).and_then(|number| Element::new(number, true));
        let is_text = matches!(self.encoding, Encoding::Text);
        if !is_text || kind.ends_with("string") {
            self.cursor.line()?;
        }

        let start = self.cursor.position;
        match (element, kind.as_str()) {
            (None, "string" | "utf8_string") => (0..count).try_for_each(|_| self.skip_string())?,
            (Some(_), _) | (None, "bit") if is_text => self.cursor.skip_words(count)?,
            (Some(element), _) => self.cursor.skip((count as u64).saturating_mul(element.size() as u64))?,
            (None, "bit") => self.cursor.skip(count.div_ceil(8) as u64)?,
            (None, _) => return Err(unexpected(&kind)),
        }
        let span = start..self.cursor.position;
        self.skip_metadata(components)?;

        let Some(element) = element else { return Ok(None) };
        require!(components > 0, "the array {name:?} has no components; write the file again");
        Ok(Some(Array { name: unescape(name), components, element, encoding: self.encoding, span }))
    }

    /// In binary, the two leading bits of a string's length say whether it takes 8, 4, 2 or 1 bytes.
    fn skip_string(&mut self) -> Result<()> {
        let ahead = self.cursor.ahead()?;
        let first = *ahead.first().ok_or_else(cut_off)?;
        if matches!(self.encoding, Encoding::Text) {
            return self.cursor.line().map(drop);
        }
        let header = ahead.get(1..8 >> (first >> 6)).ok_or_else(cut_off)?;
        let length =
            header.iter().fold(u64::from(first & 0x3f), |length, &byte| length << 8 | u64::from(byte));
        let bytes = 1 + header.len() as u64 + length;
        self.cursor.skip(bytes)
    }

    /// Metadata ends with an empty line, but a component's name may be empty too.
    fn skip_metadata(&mut self, components: usize) -> Result<()> {
        if !self.cursor.takes("METADATA")? {
            return Ok(());
        }
        self.cursor.line()?;
        let mut names_left = 0;
        while !self.cursor.ahead()?.is_empty() {
            match self.cursor.line()?.as_str() {
                _ if names_left > 0 => names_left -= 1,
                "COMPONENT_NAMES" => names_left = components,
                "" => break,
                _ => {}
            }
        }
        Ok(())
    }
}

fn number_named(kind: &str) -> Option<Number> {
    Some(match kind {
        "char" | "signed_char" | "vtktypeint8" => Number::Signed(1),
        "unsigned_char" | "vtktypeuint8" => Number::Unsigned(1),
        "short" | "vtktypeint16" => Number::Signed(2),
        "unsigned_short" | "vtktypeuint16" => Number::Unsigned(2),
        "int" | "vtkidtype" | "vtktypeint32" => Number::Signed(4),
        "unsigned_int" | "vtktypeuint32" => Number::Unsigned(4),
        "long" | "vtktypeint64" => Number::Signed(8),
        "unsigned_long" | "vtktypeuint64" => Number::Unsigned(8),
        "float" | "vtktypefloat32" => Number::Float(4),
        "double" | "vtktypefloat64" => Number::Float(8),
        _ => return None,
    })
}

/// A name has %20 for a space, and so on.
fn unescape(name: &str) -> String {
    let mut parts = name.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(part[2..].bytes())),
            None => bytes.extend("%".bytes().chain(part.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
