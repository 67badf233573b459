//! The values of an OpenFOAM field in the cells or at the points. Those on the boundary are not read.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::file::{self, Body};
use super::list::{List, closes_list};
use super::syntax::Cursor;
use crate::error::{Result, input_error, require};
use crate::formats::reading::Number;
use crate::formats::solver::Values;
use crate::mesh::Location;

/// How many macros may stand for one another.
const MACRO_DEPTH: usize = 8;

/// What a class such as `volVectorField` says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Class {
    pub location: Location,
    pub components: usize,
}

impl Class {
    pub fn named(class: &str) -> Option<Self> {
        let class = class.strip_suffix("::Internal").unwrap_or(class).strip_suffix("Field")?;
        let (location, kind) = match class.strip_prefix("vol") {
            Some(kind) => (Location::Cells, kind),
            None => (Location::Points, class.strip_prefix("point")?),
        };
        Some(Self { location, components: components(kind)? })
    }

    /// A field written by hand may lack the class, and then the type of its list tells.
    pub fn of(body: &Body) -> Option<Self> {
        if !body.header.class.is_empty() {
            return Self::named(body.header.class);
        }
        let mut cursor = seek_values(body).ok()?;
        cursor.word();
        let kind = cursor.word().strip_prefix("List<")?.strip_suffix('>')?;
        Some(Self { location: Location::Cells, components: components(kind)? })
    }
}

fn components(kind: &str) -> Option<usize> {
    match kind.to_lowercase().as_str() {
        "scalar" | "sphericaltensor" => Some(1),
        "vector" => Some(3),
        "symmtensor" => Some(6),
        "tensor" => Some(9),
        _ => None,
    }
}

/// The field's `dimensions` in SI units, such as `m^2/s^2`.
pub(super) fn units(body: &Body) -> Option<String> {
    let mut cursor = seek(body.cursor.clone(), "dimensions").ok()??;
    cursor.expect(b'[').ok()?;

    let mut above = Vec::new();
    let mut below = String::new();
    for unit in ["kg", "m", "s", "K", "mol", "A", "cd"] {
        if cursor.peek() == Some(b']') {
            break;
        }
        let power = cursor.scalar().ok()?;
        let factor = if power.abs() == 1.0 { unit.to_owned() } else { format!("{unit}^{}", power.abs()) };
        if power > 0.0 {
            above.push(factor);
        } else if power < 0.0 {
            below += &format!("/{factor}");
        }
    }

    match (above.is_empty(), below.is_empty()) {
        (true, true) => None,
        (true, false) => Some(format!("1{below}")),
        (false, _) => Some(above.join(" ") + &below),
    }
}

/// The values in a body of the file at `path`.
pub(super) fn values(body: &Body, components: usize, path: &Path) -> Result<List> {
    let cursor = seek_values(body)?;
    match expand_macros(cursor.clone(), body, path)? {
        Some(text) => parse_values(Cursor::new(&text, Default::default()), components),
        None => parse_values(cursor, components),
    }
}

/// Whether the values come from a directive, or from a macro that is defined out of sight.
pub(super) fn is_computed(body: &Body, path: &Path) -> bool {
    seek_values(body).is_ok_and(|cursor| expand_macros(cursor, body, path).is_err())
}

/// The number of cells or points, if the field lists a value for each.
pub(super) fn length(body: &Body) -> Option<usize> {
    let mut cursor = seek_list(body)?;
    match cursor.length().ok()? {
        // No more values can be listed than there are bytes.
        Some(length) if cursor.peek() != Some(b'{') => {
            Some(length).filter(|&length| length <= cursor.rest().len())
        }
        Some(_) => None,
        None => {
            let components = Class::of(body)?.components;
            let List::Each(numbers) = cursor.scalars(components).ok()? else { return None };
            Some(numbers.len() / components)
        }
    }
}

/// Where the numbers lie in a file that is binary, undivided and not compressed.
pub(super) fn in_place(path: &Path, components: usize) -> Option<Values> {
    let file = File::open(path).ok().filter(|file| !file::is_compressed(file))?;
    let head = file::head(path).ok()?;
    let body = Body::first(&head).ok()?;
    if body.is_collated || !body.cursor.encoding.is_binary || Class::of(&body)?.components != components {
        return None;
    }

    let mut cursor = seek_list(&body)?;
    let count = cursor.length().ok()??.checked_mul(components)?;
    cursor.expect(b'(').ok()?;
    let offset = cursor.at as u64;
    let element = cursor.encoding.elements(Number::Float).find(|element| {
        let mut after = [0; 2];
        let end = offset.saturating_add(count.saturating_mul(element.size()) as u64);
        file.read_exact_at(&mut after, end).is_ok() && closes_list(&after)
    })?;
    Some(Values::InPlace { path: path.to_owned(), offset, count, element })
}

fn parse_values(mut cursor: Cursor, components: usize) -> Result<List> {
    let start = cursor.clone();
    let list = match cursor.word() {
        "uniform" => {
            let mut item = Vec::new();
            cursor.item(components, &mut item)?;
            List::Uniform(item)
        }
        "nonuniform" => {
            skip_list_type(&mut cursor);
            cursor.scalars(components)?
        }
        _ => return Err(start.clone().unexpected("\"uniform\" or \"nonuniform\"")),
    };
    cursor.expect(b';')?;
    Ok(list)
}

fn skip_list_type(cursor: &mut Cursor) {
    if cursor.peek() == Some(b'L') {
        cursor.pass(1, b">");
    }
}

/// The length and items of a field that is not uniform.
pub(super) fn seek_list<'a>(body: &Body<'a>) -> Option<Cursor<'a>> {
    let mut cursor = seek_values(body).ok()?;
    if cursor.word() != "nonuniform" {
        return None;
    }
    skip_list_type(&mut cursor);
    Some(cursor)
}

fn seek_values<'a>(body: &Body<'a>) -> Result<Cursor<'a>> {
    let key = if body.header.class.ends_with("::Internal") { "value" } else { "internalField" };
    let found = seek(body.cursor.clone(), key)?;
    found.ok_or_else(|| input_error!("it has no {key}, so it is cut off or no field; copy or write it again"))
}

/// The value of the first entry with this key, outside any inner dictionary.
fn seek<'a>(mut cursor: Cursor<'a>, key: &str) -> Result<Option<Cursor<'a>>> {
    while cursor.peek().is_some() {
        match cursor.word() {
            word if word == key => return Ok(Some(cursor)),
            // A directive ends with its line, and has no semicolon.
            word if word.starts_with('#') => cursor.pass(0, b"\n"),
            _ => cursor.skip_value()?,
        }
    }
    Ok(None)
}

/// The text of the values, if it uses a macro, as initial conditions do: `uniform $flowVelocity;`.
fn expand_macros(mut cursor: Cursor, body: &Body, path: &Path) -> Result<Option<Vec<u8>>> {
    let mut prefix = "";
    if cursor.clone().word() == "uniform" {
        prefix = cursor.word();
    }
    require!(
        cursor.peek() != Some(b'#'),
        "its values are computed by a directive; write them out with foamFormatConvert"
    );
    if !cursor.take(b'$') {
        return Ok(None);
    }

    let scopes = scopes(body, path);
    let mut cursor: Cursor = cursor;
    for _ in 0..MACRO_DEPTH {
        let name = cursor.word();
        let found =
            scopes.iter().find_map(|scope| seek(Cursor::new(scope, Default::default()), name).ok()?);
        cursor = found
            .ok_or_else(|| input_error!("the macro ${name} is not defined; write its value in its place"))?;
        if !cursor.take(b'$') {
            break;
        }
    }
    Ok(Some([prefix.as_bytes(), b" ", cursor.rest()].concat()))
}

/// The texts in which a macro may be defined: the body, and the files that it includes.
fn scopes(body: &Body, path: &Path) -> Vec<Vec<u8>> {
    let own = body.cursor.rest();
    let mut scopes = vec![own.to_vec()];
    for start in memchr::memmem::find_iter(own, b"#include").take(MACRO_DEPTH) {
        let mut cursor = Cursor::new(&own[start..], Default::default());
        cursor.word();
        let included = file::find(&path.with_file_name(cursor.word()));
        scopes.extend(included.and_then(|included| file::head(&included).ok()));
    }
    scopes
}
