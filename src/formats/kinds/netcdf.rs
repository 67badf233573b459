//! Classic NetCDF: CDF-1, CDF-2 with 64-bit offsets, and CDF-5 with 64-bit sizes.
//!
//! A big-endian header lists dimensions, attributes and variables. Variables along the unlimited
//! dimension are interleaved, one record after another.

use std::io::Read;

use super::conventions::{Attribute, Attributes, Conventions};
use super::{Format, Source};
use crate::error::{Error, Result, input_error, require};
use crate::formats::contents::{Contents, Variable};
use crate::formats::reading::{Arena, Element, Fields, Number, Storage, packed};

const DIMENSIONS: u64 = 10;
const VARIABLES: u64 = 11;
const ATTRIBUTES: u64 = 12;
const CHARACTER: u64 = 2;

pub(super) struct Netcdf;

impl Format for Netcdf {
    fn recognises(&self, source: &Source) -> bool {
        matches!(source.head[..], [b'C', b'D', b'F', 1 | 2 | 5, ..])
    }

    fn scan(&self, source: &Source, _: &mut Arena) -> Result<Contents> {
        let version = source.head[3];
        let mut header =
            Header { fields: source.fields(4, true), count_bytes: if version == 5 { 8 } else { 4 } };
        let stated_records = header.count()?;
        let dimensions = header.list(DIMENSIONS, |header| Ok((header.name()?, header.count()? as usize)))?;
        let mut contents = Contents::new("classic NetCDF", Vec::new());
        header.attributes()?.time_step(&mut contents);
        let declared = header.list(VARIABLES, |header| header.variable(&dimensions, version))?;

        let recorded: Vec<_> = declared.iter().filter(|variable| variable.is_recorded()).collect();
        let record_bytes = match recorded[..] {
            // A lone record variable is not padded.
            [only] => only.bytes,
            _ => recorded
                .iter()
                .map(|variable| variable.bytes.next_multiple_of(4))
                .fold(0, u64::saturating_add),
        };
        // All ones stand for a file that was streamed, whose length tells the number of records.
        let records = match recorded.first() {
            Some(first) if stated_records == u64::MAX >> (64 - 8 * header.count_bytes) => {
                source.length.saturating_sub(first.offset) / record_bytes
            }
            _ => stated_records,
        };
        let mut conventions = Conventions::default();
        for mut declared in declared {
            if declared.is_recorded() {
                (declared.shape[0], declared.strides[0]) = (records as usize, record_bytes);
            }
            let Declared { name, shape, strides, dimensions, attributes, element, offset, .. } = declared;
            let variable = element.map(|element| {
                let mut variable = Variable::new(&name, shape, Storage::plain(offset, strides, element));
                variable.dimensions = dimensions;
                conventions.apply(&mut variable, &attributes, true);
                variable
            });
            contents.add(&name, variable.ok_or("text".into()));
        }
        conventions.finish(&mut contents);
        Ok(contents)
    }
}

fn corrupt() -> Error {
    input_error!("its NetCDF header is corrupt; copy or save the file again")
}

/// A variable as the header has it, with a length of 0 for the unlimited dimension.
struct Declared {
    name: String,
    shape: Vec<usize>,
    strides: Vec<u64>,
    dimensions: Vec<String>,
    attributes: Attributes,
    /// `None` for characters.
    element: Option<Element>,
    /// Of one record, or of the whole variable.
    bytes: u64,
    offset: u64,
}

impl Declared {
    fn is_recorded(&self) -> bool {
        self.shape.first() == Some(&0)
    }
}

struct Header<R> {
    fields: Fields<R>,
    count_bytes: usize,
}

impl<R: Read> Header<R> {
    fn count(&mut self) -> Result<u64> {
        self.fields.unsigned(self.count_bytes)
    }

    fn list<V>(&mut self, tag: u64, mut entry: impl FnMut(&mut Self) -> Result<V>) -> Result<Vec<V>> {
        let (found, count) = (self.fields.unsigned(4)?, self.count()?);
        require!((found == tag && count <= 1 << 20) || (found, count) == (0, 0), "{}", corrupt());
        (0..count).map(|_| entry(self)).collect()
    }

    /// A count, then that many values of `size` bytes, padded to a multiple of four.
    fn values(&mut self, size: usize) -> Result<Vec<u8>> {
        let length = self.count()?.saturating_mul(size as u64);
        let bytes = self.fields.bytes(length)?;
        self.fields.skip(length.next_multiple_of(4) - length).map(|()| bytes)
    }

    fn name(&mut self) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.values(1)?).into_owned())
    }

    fn element(&mut self) -> Result<Option<Element>> {
        use Number::{Float, Signed, Unsigned};
        let number = match self.fields.unsigned(4)? {
            CHARACTER => return Ok(None),
            1 => Signed(1),
            3 => Signed(2),
            4 => Signed(4),
            5 => Float(4),
            6 => Float(8),
            7 => Unsigned(1),
            8 => Unsigned(2),
            9 => Unsigned(4),
            10 => Signed(8),
            11 => Unsigned(8),
            _ => return Err(corrupt()),
        };
        Ok(Element::new(number, true))
    }

    fn attributes(&mut self) -> Result<Attributes> {
        let attribute = |header: &mut Self| {
            let name = header.name()?;
            let value = match header.element()? {
                None => Attribute::Text(header.name()?),
                Some(element) => {
                    let numbers = element.values(&header.values(element.size())?);
                    if element.is_float() { Attribute::Floats(numbers) } else { Attribute::Integers(numbers) }
                }
            };
            Ok((name, value))
        };
        self.list(ATTRIBUTES, attribute).map(Attributes)
    }

    fn variable(&mut self, known: &[(String, usize)], version: u8) -> Result<Declared> {
        let (name, rank) = (self.name()?, self.count()?);
        require!(rank <= 1024, "{}", corrupt());
        let axes = (0..rank).map(|_| known.get(self.count()? as usize).cloned().ok_or_else(corrupt));
        let (dimensions, shape): (Vec<String>, Vec<usize>) = axes.collect::<Result<_>>()?;
        require!(!shape.iter().skip(1).any(|&length| length == 0), "{}", corrupt());
        let (attributes, element) = (self.attributes()?, self.element()?);
        // The stated size overflows for large variables, so it is computed instead.
        self.count()?;
        let offset = self.fields.unsigned(if version == 1 { 4 } else { 8 })?;
        let one_record: Vec<usize> = shape.iter().map(|&length| length.max(1)).collect();
        let (strides, bytes) = packed(&one_record, element.map_or(1, Element::size), false)?;
        Ok(Declared { name, shape, strides, dimensions, attributes, element, bytes, offset })
    }
}
