//! Classic NetCDF: CDF-1, CDF-2 with 64-bit offsets, and CDF-5 with 64-bit sizes.
//!
//! A big-endian header lists dimensions, attributes and variables. Variables along the unlimited
//! dimension are interleaved, one record after another.

use std::io::Read;

use super::conventions::{self, Attribute, Attributes, Described, Dialect};
use super::format::{Format, Source};
use crate::error::{Error, Result, input_error, require};
use crate::formats::contents::{Contents, Variable};
use crate::formats::reading::{Arena, Element, Fields, Number, Storage, packed};

// The tags of the header's three lists.
const DIMENSIONS: u64 = 10;
const VARIABLES: u64 = 11;
const ATTRIBUTES: u64 = 12;

/// The code of the one type that is not a number.
const CHARACTER: u64 = 2;
const LONGEST_LIST: u64 = 1 << 20;
const MOST_AXES: u64 = 1024;

pub(super) struct Netcdf;

impl Format for Netcdf {
    fn recognises(&self, source: &Source) -> bool {
        matches!(source.head[..], [b'C', b'D', b'F', 1 | 2 | 5, ..])
    }

    fn scan(&self, source: &Source, _: &mut Arena) -> Result<Contents> {
        let version = source.head[3];
        let mut header = Header {
            fields: source.fields(4, true),
            count_bytes: if version == 5 { 8 } else { 4 },
            offset_bytes: if version == 1 { 4 } else { 8 },
        };
        let mut contents = Contents::new("classic NetCDF", Vec::new());
        let stated_records = header.records()?;
        let dimensions = header.list(DIMENSIONS, Header::dimension)?;
        header.attributes()?.time_step(&mut contents);
        let mut declared = header.list(VARIABLES, |header| header.variable(&dimensions))?;
        interleave_records(&mut declared, stated_records, source.length);

        let mut arrays = Vec::new();
        for Declared { name, shape, strides, dimensions, attributes, element, offset, .. } in declared {
            let Some(element) = element else {
                contents.unreadable.push((name, "text".into()));
                continue;
            };
            let storage = Storage::plain(offset, strides, element);
            let variable = Variable { dimensions, ..Variable::new(&name, shape, storage) };
            arrays.push(Described { variable, attributes, labels: Vec::new() });
        }
        contents.variables = conventions::apply(arrays, Dialect::Netcdf);
        Ok(contents)
    }
}

/// Gives the variables along the unlimited dimension their length and their stride in it.
fn interleave_records(declared: &mut [Declared], stated_records: Option<u64>, file_length: u64) {
    let recorded: Vec<_> = declared.iter_mut().filter(|variable| variable.is_recorded()).collect();
    let record_bytes = match &recorded[..] {
        [] => return,
        // A lone record variable is not padded.
        [only] => only.bytes,
        all => all.iter().map(|variable| variable.bytes.next_multiple_of(4)).fold(0, u64::saturating_add),
    };
    let records = stated_records.unwrap_or(file_length.saturating_sub(recorded[0].offset) / record_bytes);

    for variable in recorded {
        variable.shape[0] = records as usize;
        variable.strides[0] = record_bytes;
    }
}

fn corrupt() -> Error {
    input_error!("its NetCDF header is corrupt; copy or save the file again")
}

struct Dimension {
    name: String,
    /// 0 for the unlimited dimension.
    length: usize,
}

/// A variable as the header has it.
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
    offset_bytes: usize,
}

impl<R: Read> Header<R> {
    fn count(&mut self) -> Result<u64> {
        self.fields.unsigned(self.count_bytes)
    }

    /// The number of records. All ones stand for a file that was streamed, and does not state it.
    fn records(&mut self) -> Result<Option<u64>> {
        let all_ones = u64::MAX >> (64 - 8 * self.count_bytes);
        let count = self.count()?;
        Ok(if count == all_ones { None } else { Some(count) })
    }

    fn list<V>(&mut self, tag: u64, mut entry: impl FnMut(&mut Self) -> Result<V>) -> Result<Vec<V>> {
        let found = self.fields.unsigned(4)?;
        let count = self.count()?;
        let is_absent = found == 0 && count == 0;
        require!(is_absent || (found == tag && count <= LONGEST_LIST), "{}", corrupt());
        (0..count).map(|_| entry(self)).collect()
    }

    /// A count, then that many values of `size` bytes, padded to a multiple of four.
    fn values(&mut self, size: usize) -> Result<Vec<u8>> {
        let length = self.count()?.saturating_mul(size as u64);
        let bytes = self.fields.bytes(length)?;
        self.fields.skip(length.next_multiple_of(4) - length)?;
        Ok(bytes)
    }

    fn name(&mut self) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.values(1)?).into_owned())
    }

    fn dimension(&mut self) -> Result<Dimension> {
        Ok(Dimension { name: self.name()?, length: self.count()? as usize })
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

    fn variable(&mut self, known: &[Dimension]) -> Result<Declared> {
        let name = self.name()?;
        let axes = self.count()?;
        require!(axes <= MOST_AXES, "{}", corrupt());
        let mut dimensions = Vec::new();
        let mut shape = Vec::new();
        for axis in 0..axes {
            let dimension = known.get(self.count()? as usize).ok_or_else(corrupt)?;
            require!(axis == 0 || dimension.length > 0, "{}", corrupt());
            dimensions.push(dimension.name.clone());
            shape.push(dimension.length);
        }

        let attributes = self.attributes()?;
        let element = self.element()?;
        // The stated size overflows for large variables, so it is computed instead.
        let _stated_bytes = self.count()?;
        let offset = self.fields.unsigned(self.offset_bytes)?;

        let one_record: Vec<usize> = shape.iter().map(|&length| length.max(1)).collect();
        let (strides, bytes) = packed(&one_record, element.map_or(1, Element::size), false)?;
        Ok(Declared { name, shape, strides, dimensions, attributes, element, bytes, offset })
    }
}
