//! The internal field of an OpenFOAM field file in ASCII, such as `0.05/U`.

use crate::error::{Result, input_error, require};
use crate::formats::contents::{Contents, Variable};
use crate::formats::reading::{Arena, Element, Place, Storage, packed};

pub(super) fn is_field(head: &[u8]) -> bool {
    head.split(|&byte| byte == b'\n').any(|line| line.trim_ascii() == b"FoamFile")
}

/// The value of the first entry `key value;`.
fn entry<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let starts_line = |&(at, _): &(usize, &str)| text[..at].trim_end_matches([' ', '\t']).ends_with('\n');
    let (at, _) = text.match_indices(key).find(starts_line)?;
    Some(text[at + key.len()..].split_once(';')?.0.trim())
}

pub(super) fn scan(text: &str, arena: &mut Arena) -> Result<Contents> {
    require!(
        entry(text, "format") != Some("binary"),
        "it is a binary OpenFOAM file; set writeFormat to ascii and run foamFormatConvert"
    );
    let field = entry(text, "internalField")
        .ok_or_else(|| input_error!("this OpenFOAM file has no complete internalField"))?;
    require!(
        !field.starts_with("uniform"),
        "its field is uniform, as at the start of a run; leave this time out of data.path, as \"*[1-9]*/U\" does for 0"
    );
    let corrupt =
        || input_error!("its internalField is not a complete list of numbers; copy or save it again");
    let (kind, list) =
        field.split_once("List<").and_then(|(_, rest)| rest.split_once('>')).ok_or_else(corrupt)?;
    let components = match kind {
        "scalar" => None,
        "vector" => Some(3),
        "symmTensor" => Some(6),
        "tensor" => Some(9),
        _ => return Err(corrupt()),
    };
    let mut words =
        list.split(|c: char| c.is_ascii_whitespace() || c == '(' || c == ')').filter(|word| !word.is_empty());
    let cells: usize = words.next().and_then(|count| count.parse().ok()).ok_or_else(corrupt)?;
    let values: Vec<f64> = words.map(str::parse).collect::<Result<_, _>>().map_err(|_| corrupt())?;
    let shape: Vec<usize> = std::iter::once(cells).chain(components).collect();
    let (strides, bytes) = packed(&shape, 8, false)?;
    require!(bytes == 8 * values.len() as u64, "{}", corrupt());
    let storage = Storage {
        place: Place::Decoded(arena.number),
        ..Storage::plain(arena.end(), strides, Element::NATIVE_DOUBLE)
    };
    arena.append(bytemuck::cast_slice(&values))?;
    Ok(Contents::new(
        "OpenFOAM field",
        vec![Variable::new(entry(text, "object").unwrap_or("x"), shape, storage)],
    ))
}
