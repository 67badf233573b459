//! NumPy's .npy, versions 1 to 3: a Python dictionary that describes the array, then its bytes.

use std::io::Read;

use super::{Format, Source};
use crate::error::{Result, input_error, require};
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
    let start = fields.bytes(8)?;
    require!(
        start.starts_with(MAGIC) && (1..=3).contains(&start[6]),
        "it is not a .npy array of version 1 to 3"
    );
    let length = fields.unsigned(if start[6] == 1 { 2 } else { 4 })?;
    let header = String::from_utf8_lossy(&fields.bytes(length)?).replace('"', "'");
    let corrupt = || input_error!("its .npy header is corrupt; copy or save the file again");
    let entry = |key: &str| {
        let (_, rest) = header.rsplit_once(&format!("'{key}'")).ok_or_else(corrupt)?;
        rest.trim_start().strip_prefix(':').map(str::trim_start).ok_or_else(corrupt)
    };
    let Some((description, _)) = entry("descr")?.strip_prefix('\'').and_then(|rest| rest.split_once('\''))
    else {
        return Ok(Err("a structured array".into()));
    };
    let Some((element, complex)) = element(description) else {
        return Ok(Err(format!("values of type {description:?}")));
    };
    let fortran = match entry("fortran_order")? {
        order if order.starts_with("True") => true,
        order if order.starts_with("False") => false,
        _ => return Err(corrupt()),
    };
    let (lengths, _) =
        entry("shape")?.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or_else(corrupt)?;
    // Python 2 wrote long integers with an L.
    let lengths =
        lengths.split(',').map(|length| length.trim().trim_end_matches('L')).filter(|l| !l.is_empty());
    let shape: Vec<usize> = lengths.map(str::parse).collect::<Result<_, _>>().map_err(|_| corrupt())?;
    let (strides, _) = packed(&shape, element.size() * (1 + usize::from(complex)), fortran)?;
    let mut storage = Storage::plain(fields.position, strides, element);
    let offset = fields.position + element.size() as u64;
    storage.imaginary = complex.then(|| Strided { offset, ..storage.real.clone() });
    Ok(Ok(Variable::new(name, shape, storage)))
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
