//! The numbers of a `DataItem`: in the XML, in HDF5 or in a binary file; a slab of those; or several joined.

use hdf5::{Hyperslab, SliceOrIndex};
use std::io::Read;
use std::path::PathBuf;

use super::document::Element;
use crate::error::{Result, input_error, require};
use crate::formats::kinds::hdf5::complete_dataset;
use crate::formats::kinds::vtk::array::{indices, parse_numbers};
use crate::formats::kinds::vtk::part::{beside, open, within};
use crate::formats::reading::{self, Number, Stream, damaged, library};

/// Every so-manieth index along an axis.
#[derive(Clone, Copy)]
struct Span {
    start: usize,
    stride: usize,
    count: usize,
}

/// The number of values that an item says it has.
pub(super) fn length(item: &Element) -> Result<usize> {
    Ok(shape(item)?.into_iter().fold(1, usize::saturating_mul))
}

pub(super) fn shape(item: &Element) -> Result<Vec<usize>> {
    item.attributes.list("Dimensions")?.ok_or_else(|| item.attributes.wrong("Dimensions"))
}

/// Its values, with the last axis fastest.
pub(super) fn values(item: &Element) -> Result<Vec<f64>> {
    let values = match item.kind("ItemType").as_deref() {
        Some("hyperslab") => slab(item)?,
        Some("function") => joined(item)?,
        Some("collection" | "tree" | "coordinates") => return Err(item.attributes.wrong("ItemType")),
        _ => stored(item)?,
    };
    let length = length(item)?;
    require!(
        values.len() == length,
        "the DataItem {:?} has {} values where its Dimensions say {length}; write the file again",
        item.text.chars().take(80).collect::<String>(),
        values.len()
    );
    Ok(values)
}

/// The files in which an item and those inside it keep their numbers.
pub(super) fn files(item: &Element, files: &mut Vec<PathBuf>) {
    match format(item).as_str() {
        _ if item.text.is_empty() => {}
        "hdf" => {
            // An item that cannot be opened is refused if it is ever read.
            if let Ok((path, name)) = hdf5_place(item)
                && open(&path).is_ok()
            {
                files.extend(complete_dataset(&path, name).into_iter().flat_map(|(_, sources)| sources));
                files.push(path);
            }
        }
        "binary" => files.push(beside(&item.path, &item.text)),
        _ => {}
    }
    for child in &item.children {
        self::files(child, files);
    }
}

fn format(item: &Element) -> String {
    let format = item.attributes.get("Format").unwrap_or("XML").to_ascii_lowercase();
    if format == "hdf5" || format == "h5" { "hdf".to_owned() } else { format }
}

fn stored(item: &Element) -> Result<Vec<f64>> {
    match format(item).as_str() {
        "xml" => {
            let mut values = Vec::new();
            parse_numbers::<f64>(item.text.as_bytes(), &mut values)?;
            Ok(values)
        }
        "hdf" => from_hdf5(item, |dataset| dataset.read_raw()),
        "binary" => from_binary(item),
        _ => Err(item.attributes.wrong("Format")),
    }
}

/// The file and the dataset in "flow.h5:/fields/u".
fn hdf5_place(item: &Element) -> Result<(PathBuf, &str)> {
    let colon = item.text.find(":/").or(item.text.rfind(':'));
    let colon =
        colon.ok_or_else(|| input_error!("{:?} names no HDF5 dataset; write it as FILE:/NAME", item.text))?;
    Ok((beside(&item.path, item.text[..colon].trim()), item.text[colon + 1..].trim()))
}

fn from_hdf5<T>(item: &Element, read: impl FnOnce(&hdf5::Dataset) -> hdf5::Result<T>) -> Result<T> {
    let (path, name) = hdf5_place(item)?;
    open(&path)?;
    let (dataset, _) = complete_dataset(&path, name).map_err(within(&path))?;
    read(&dataset).map_err(library::unreadable).map_err(within(&path))
}

fn from_binary(item: &Element) -> Result<Vec<f64>> {
    let attributes = &item.attributes;
    let size = attributes.number("Precision")?.unwrap_or(4);
    let kind = attributes.get("NumberType").or(attributes.get("DataType")).unwrap_or("Float");
    let number = match kind.to_ascii_lowercase().as_str() {
        "float" => Number::Float(size),
        "int" => Number::Signed(size),
        "uint" => Number::Unsigned(size),
        "char" => Number::Signed(1),
        "uchar" => Number::Unsigned(1),
        _ => return Err(attributes.wrong("NumberType")),
    };
    if attributes.get("Compression").is_some_and(|kind| !kind.eq_ignore_ascii_case("Raw")) {
        return Err(attributes.wrong("Compression"));
    }
    let big_endian = attributes.get("Endian").is_some_and(|order| order.eq_ignore_ascii_case("Big"));
    let element = reading::Element::new(number, big_endian).ok_or_else(|| attributes.wrong("Precision"))?;

    let path = beside(&item.path, &item.text);
    let file = open(&path)?;
    let at: u64 = attributes.number("Seek")?.unwrap_or(0);
    let end = at.saturating_add((length(item)? as u64).saturating_mul(element.size() as u64));
    let mut bytes = Vec::new();
    Stream { bytes: &file, at, end }.read_to_end(&mut bytes).map_err(damaged).map_err(within(&path))?;
    Ok(element.values(&bytes))
}

/// The first item inside gives the starts, the strides and the counts; the second is what they select from.
fn slab(item: &Element) -> Result<Vec<f64>> {
    let misfit =
        || input_error!("a HyperSlab does not fit the array that it selects from; write the file again");
    let [selection, source] = item.all("DataItem").collect::<Vec<_>>()[..] else { return Err(misfit()) };
    let numbers = indices(stored(selection)?)?;
    let rank = numbers.len() / 3;
    let span = |axis: usize| Span {
        start: numbers[axis],
        stride: numbers[rank + axis],
        count: numbers[2 * rank + axis],
    };
    let spans: Vec<Span> = (0..rank).map(span).collect();
    let fits = |shape: &[usize]| {
        shape.len() == rank && spans.iter().zip(shape).all(|(span, &length)| span.fits(length))
    };

    if format(source) == "hdf" && from_hdf5(source, |dataset| Ok(fits(&dataset.shape())))? {
        let slices: Vec<_> = spans.iter().map(Span::slice).collect();
        let slab = from_hdf5(source, |dataset| {
            dataset.read_slice::<f64, _, ndarray::IxDyn>(Hyperslab::from(slices))
        })?;
        return Ok(slab.into_raw_vec_and_offset().0);
    }

    let shape = shape(source)?;
    if !fits(&shape) {
        return Err(misfit());
    }
    let whole = values(source)?;
    let mut chosen = vec![0];
    for (span, length) in spans.iter().zip(shape) {
        let along = |outer: usize| {
            (0..span.count).map(move |index| outer * length + span.start + index * span.stride)
        };
        chosen = chosen.into_iter().flat_map(along).collect();
    }
    Ok(chosen.into_iter().map(|index| whole[index]).collect())
}

impl Span {
    fn fits(&self, length: usize) -> bool {
        self.stride > 0
            && self.count > 0
            && (self.count - 1).saturating_mul(self.stride).saturating_add(self.start) < length
    }

    fn slice(&self) -> SliceOrIndex {
        SliceOrIndex::SliceCount { start: self.start, step: self.stride, block: 1, count: self.count }
    }
}

/// `JOIN($0, $1, $2)` makes the items inside into the components of a vector. No other function is read.
fn joined(item: &Element) -> Result<Vec<f64>> {
    let wrong = || item.attributes.wrong("Function");
    let function = item.attributes.get("Function").ok_or_else(wrong)?.to_ascii_uppercase().replace(' ', "");
    let arguments =
        function.strip_prefix("JOIN(").and_then(|rest| rest.strip_suffix(')')).ok_or_else(wrong)?;
    let items: Vec<_> = item.all("DataItem").collect();

    let mut components: Vec<Vec<f64>> = Vec::new();
    for argument in arguments.split(',') {
        // A plane flow gets its third component as "0*$0".
        let (factor, number) = argument.split_once('$').ok_or_else(wrong)?;
        let factor =
            if factor.is_empty() { Some(1.0) } else { factor.strip_suffix('*').and_then(|x| x.parse().ok()) };
        let source = number.parse().ok().and_then(|number: usize| items.get(number));
        let (Some(factor), Some(source)) = (factor, source) else { return Err(wrong()) };
        if components.len() == 9 || source.attributes.get("Function").is_some() {
            return Err(wrong());
        }
        components.push(values(source)?.into_iter().map(|value| factor * value).collect());
    }
    interleave(&components).ok_or_else(wrong)
}

/// The first value of each list, then the second of each, and so on, if they are equally long.
pub(super) fn interleave(lists: &[Vec<f64>]) -> Option<Vec<f64>> {
    let length = lists.first()?.len();
    if lists.iter().any(|list| list.len() != length) {
        return None;
    }
    Some((0..length).flat_map(|index| lists.iter().map(move |list| list[index])).collect())
}
