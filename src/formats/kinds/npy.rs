//! NumPy's .npy, versions 1 to 3: a Python dictionary that describes the array, then its bytes.

use std::io::Read;

use super::format::{Format, Source};
use crate::error::{Error, Result, input_error, require};
use crate::formats::contents::{Contents, Variable};
use crate::formats::reading::{Arena, Element, Fields, Number, Storage, Strided, packed};

const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) struct Npy;

impl Format for Npy {
    fn recognises(&self, source: &Source) -> bool {
        source.head.starts_with(MAGIC)
    }

    fn scan(&self, source: &Source, _: &mut Arena) -> Result<Contents> {
        let variable = array("x", &mut source.fields(0, false))?
            .map_err(|what| input_error!("it holds {what}; save a plain numeric array"))?;
        Ok(Contents::new("NumPy", vec![variable]))
    }
}

/// The array whose header comes next, with offsets from the header's start, or what it is instead.
pub(super) fn array(name: &str, fields: &mut Fields<impl Read>) -> Result<Result<Variable, String>> {
    let header = Header::read(fields)?;
    let Some(description) = header.description()? else {
        return Ok(Err("a structured array".into()));
    };
    let Some((element, is_complex)) = element(description) else {
        return Ok(Err(format!("values of type {description:?}")));
    };

    let shape = header.shape()?;
    let item = if is_complex { 2 * element.size() } else { element.size() };
    let (strides, _) = packed(&shape, item, header.is_fortran()?)?;
    let mut storage = Storage::plain(fields.position, strides, element);
    if is_complex {
        let offset = fields.position + element.size() as u64;
        storage.imaginary = Some(Strided { offset, ..storage.real.clone() });
    }
    Ok(Ok(Variable::new(name, shape, storage)))
}

fn corrupt() -> Error {
    input_error!("its .npy header is corrupt; copy or save the file again")
}

/// Such as `{'descr': '<f8', 'fortran_order': False, 'shape': (5, 3), }`.
struct Header(String);

impl Header {
    fn read(fields: &mut Fields<impl Read>) -> Result<Self> {
        let start = fields.bytes(8)?;
        let version = start[6];
        require!(
            start.starts_with(MAGIC) && (1..=3).contains(&version),
            "it is not a .npy array of version 1 to 3"
        );
        let length = fields.unsigned(if version == 1 { 2 } else { 4 })?;
        Ok(Self(String::from_utf8_lossy(&fields.bytes(length)?).replace('"', "'")))
    }

    /// The text from a key's value on.
    fn entry(&self, key: &str) -> Result<&str> {
        let (_, rest) = self.0.rsplit_once(&format!("'{key}'")).ok_or_else(corrupt)?;
        rest.trim_start().strip_prefix(':').map(str::trim_start).ok_or_else(corrupt)
    }

    /// The type, unless it is a list of fields.
    fn description(&self) -> Result<Option<&str>> {
        let Some(quoted) = self.entry("descr")?.strip_prefix('\'') else { return Ok(None) };
        let (description, _) = quoted.split_once('\'').ok_or_else(corrupt)?;
        Ok(Some(description))
    }

    fn is_fortran(&self) -> Result<bool> {
        match self.entry("fortran_order")? {
            order if order.starts_with("True") => Ok(true),
            order if order.starts_with("False") => Ok(false),
            _ => Err(corrupt()),
        }
    }

    fn shape(&self) -> Result<Vec<usize>> {
        let tuple = self.entry("shape")?.strip_prefix('(').ok_or_else(corrupt)?;
        let (lengths, _) = tuple.split_once(')').ok_or_else(corrupt)?;
        // Python 2 wrote long integers with an L.
        let lengths = lengths.split(',').map(|length| length.trim().trim_end_matches('L'));
        lengths
            .filter(|length| !length.is_empty())
            .map(|length| length.parse().map_err(|_| corrupt()))
            .collect()
    }
}

/// A type such as `<f8`, and whether it is complex.
fn element(description: &str) -> Option<(Element, bool)> {
    let code = description.trim_start_matches(['<', '>', '|', '=']);
    let size: u8 = code.get(1..)?.parse().ok()?;
    let number = match code.as_bytes()[0] {
        b'i' => Number::Signed(size),
        b'u' | b'b' => Number::Unsigned(size),
        b'f' => Number::Float(size),
        b'c' => Number::Float(size / 2),
        _ => return None,
    };
    Some((Element::new(number, description.starts_with('>'))?, code.starts_with('c')))
}
