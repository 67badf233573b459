//! MATLAB's Level 5 MAT-files, which `save -v6` and `-v7` write.
//!
//! After a header of 128 bytes come tagged elements, one for each variable, and each possibly a zlib
//! stream. An array is its flags, dimensions, name, real part and imaginary part, each again tagged.
//! Numbers may be stored in a narrower type than their class. The fields of a structure are arrays.

use std::io::Read;

use super::format::{Format, Source};
use crate::error::{Error, Result, input_error, require};
use crate::formats::contents::{Contents, Variable};
use crate::formats::reading::{Arena, Deflated, Element, Fields, Number, Place, Storage, Strided, packed};

const HEADER_BYTES: usize = 128;
const COMPLEX_FLAG: u64 = 0x800;
const DEEPEST_FIELD: usize = 16;

// The types of element that are not numbers.
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;

// The classes of array.
const CELL: u64 = 1;
const STRUCTURE: u64 = 2;
const CHARACTERS: u64 = 4;
const SPARSE: u64 = 5;
const FIRST_NUMERIC: u64 = 6;
const LAST_NUMERIC: u64 = 15;
const OPAQUE: u64 = 17;

pub(super) struct Matlab;

impl Format for Matlab {
    fn recognises(&self, source: &Source) -> bool {
        matches!(source.head.get(124..HEADER_BYTES), Some(b"\x00\x01IM" | b"\x01\x00MI"))
    }

    fn scan(&self, source: &Source, _: &mut Arena) -> Result<Contents> {
        let big_endian = source.head[126] == b'M';
        let mut contents = Contents { matlab: true, ..Contents::new("MATLAB", Vec::new()) };
        let mut at = HEADER_BYTES as u64;
        while at < source.length {
            let mut fields = source.fields(at, big_endian);
            let kind = fields.unsigned(4)?;
            let length = fields.unsigned(4)?;
            at += 8;
            require!(length <= source.length - at, "the file is cut off; copy or save it again");

            if kind == COMPRESSED {
                // The decoded length is known only from the first tag inside.
                let stream = Deflated { offset: at, length, decoded_length: 0, crc: None };
                let mut fields = Fields::new(stream.open(&source.file), big_endian);
                let kind = fields.unsigned(4)?;
                let inner = fields.unsigned(4)?;
                let place = Place::Deflated(Deflated { decoded_length: 8 + inner, ..stream }.plausible()?);
                require!(kind == MATRIX, "{}", corrupt());
                Arrays { fields, place, contents: &mut contents }.read(inner, None, 0)?;
            } else {
                require!(kind == MATRIX, "{}", corrupt());
                fields.position = at;
                Arrays { fields, place: Place::File, contents: &mut contents }.read(length, None, 0)?;
            }
            at += length;
        }
        Ok(contents)
    }
}

fn corrupt() -> Error {
    input_error!("a variable's header is corrupt; copy or save the file again")
}

/// The arrays of one variable.
struct Arrays<'a, R> {
    fields: Fields<R>,
    place: Place,
    contents: &'a mut Contents,
}

/// The type and length of the element that comes next, and where the one after it starts.
struct Tag {
    kind: u64,
    length: u64,
    next: u64,
}

impl<R: Read> Arrays<'_, R> {
    fn tag(&mut self) -> Result<Tag> {
        let word = self.fields.unsigned(4)?;
        // Up to four bytes of data share eight with their tag.
        if word >> 16 != 0 {
            require!(word >> 16 <= 4, "{}", corrupt());
            return Ok(Tag { kind: word & 0xffff, length: word >> 16, next: self.fields.position + 4 });
        }
        let length = self.fields.unsigned(4)?;
        Ok(Tag { kind: word, length, next: self.fields.position + length.next_multiple_of(8) })
    }

    fn advance(&mut self, to: u64) -> Result<()> {
        self.fields.skip(to.checked_sub(self.fields.position).ok_or_else(corrupt)?)
    }

    fn bytes(&mut self) -> Result<Vec<u8>> {
        let tag = self.tag()?;
        let bytes = self.fields.bytes(tag.length)?;
        self.advance(tag.next)?;
        Ok(bytes)
    }

    fn integers(&mut self) -> Result<Vec<usize>> {
        let element = Element::new(Number::Unsigned(4), self.fields.big_endian).ok_or_else(corrupt)?;
        Ok(element.values(&self.bytes()?).into_iter().map(|value| value as usize).collect())
    }

    /// Catalogues the array of `length` bytes that comes next. A field has its name from its structure.
    fn read(&mut self, length: u64, name: Option<String>, depth: usize) -> Result<()> {
        if length == 0 {
            return Ok(());
        }
        let end = self.fields.position + length;
        let flags = *self.integers()?.first().ok_or_else(corrupt)? as u64;
        let class = flags & 0xff;
        // Objects such as strings and tables have no dimensions here.
        let shape = if class == OPAQUE { Vec::new() } else { self.integers()? };
        let own_name = text(&self.bytes()?);
        let name = name.unwrap_or(own_name);

        let array = match class {
            // The subsystem's data, which holds the objects' contents.
            _ if name.is_empty() => return Ok(()),
            STRUCTURE if shape.iter().all(|&length| length == 1) && depth < DEEPEST_FIELD => {
                return self.structure(&name, depth);
            }
            FIRST_NUMERIC..=LAST_NUMERIC if shape.contains(&0) => Err("empty"),
            FIRST_NUMERIC..=LAST_NUMERIC => Ok(self.numeric(&name, shape, flags & COMPLEX_FLAG != 0, end)?),
            CELL => Err("a MATLAB cell"),
            STRUCTURE => Err("an array of structures"),
            CHARACTERS => Err("a MATLAB char"),
            SPARSE => Err("a sparse matrix"),
            _ => Err("a MATLAB object"),
        };
        self.contents.add(&name, array.map_err(str::to_owned));
        Ok(())
    }

    /// The names of the fields come first, all padded to one length, and then an array for each.
    fn structure(&mut self, name: &str, depth: usize) -> Result<()> {
        let longest = *self.integers()?.first().ok_or_else(corrupt)?;
        for field in self.bytes()?.chunks(longest.max(1)) {
            let tag = self.tag()?;
            require!(tag.kind == MATRIX, "{}", corrupt());
            self.read(tag.length, Some(format!("{name}.{}", text(field))), depth + 1)?;
            self.advance(tag.next)?;
        }
        Ok(())
    }

    fn numeric(&mut self, name: &str, shape: Vec<usize>, complex: bool, end: u64) -> Result<Variable> {
        let (real, next) = self.part(&shape, end)?;
        let mut imaginary = None;
        if complex {
            self.advance(next)?;
            let (part, _) = self.part(&shape, end)?;
            imaginary = Some(part);
        }
        Ok(Variable::new(name, shape, Storage { place: self.place.clone(), real, imaginary }))
    }

    /// Where the real or the imaginary parts lie, and where the next element starts.
    fn part(&mut self, shape: &[usize], end: u64) -> Result<(Strided, u64)> {
        use Number::{Float, Signed, Unsigned};
        let tag = self.tag()?;
        let number = match tag.kind {
            1 => Signed(1),
            2 => Unsigned(1),
            3 => Signed(2),
            4 => Unsigned(2),
            5 => Signed(4),
            6 => Unsigned(4),
            7 => Float(4),
            9 => Float(8),
            12 => Signed(8),
            13 => Unsigned(8),
            _ => return Err(corrupt()),
        };
        let element = Element::new(number, self.fields.big_endian).ok_or_else(corrupt)?;
        let (strides, bytes) = packed(shape, element.size(), true)?;
        require!(bytes == tag.length && self.fields.position + bytes <= end, "{}", corrupt());
        Ok((Strided { offset: self.fields.position, strides, element }, tag.next))
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}
