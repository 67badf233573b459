//! Where the numbers of an HDF5 dataset lie: at one offset of the file, or in blocks.

use hdf5::Dataset;
use std::path::{Path, PathBuf};

use super::raw::{self, Kind};
use crate::formats::contents::Variable;
use crate::formats::reading::{Blocks, Element, Filter, Place, Storage, Strided, packed};

/// The size aimed at where chunks are small, or can be read in part.
const BLOCK_BYTES: usize = 1 << 16;
const LARGEST_CHUNK: u64 = 1 << 31;

/// A number inside a dataset's item: its offset and its type.
type Member = (usize, Element);

/// The arrays in a dataset, of which a table of records has several; or what it is instead.
pub(super) fn variables(
    dataset: &Dataset,
    path: &str,
    name: &str,
    reversed: bool,
    in_this_file: bool,
) -> hdf5::Result<Result<Vec<Variable>, String>> {
    let datatype = dataset.dtype()?;
    let kind = raw::kind(&datatype);
    let converted = matches!(kind, Kind::Unusual);
    let item = if converted { 8 } else { datatype.size() };
    let Some(arrays) = members(&kind, name, item) else {
        return Ok(Err(if matches!(kind, Kind::Text) { "text" } else { "not numeric" }.into()));
    };
    let mut shape = dataset.shape();
    let Ok((_, bytes)) = packed(&shape, item, false) else {
        return Ok(Err(format!("of an absurd shape, {shape:?}")));
    };
    if bytes == 0 || dataset.space()?.is_null() {
        return Ok(Err("empty".into()));
    }
    let offset = dataset.offset().filter(|_| in_this_file && !converted && dataset.storage_size() == bytes);
    let (mut blocks, doubt) = match offset {
        Some(_) => (None, None),
        None => match blocks(dataset, path, item, converted)? {
            Ok((blocks, doubt)) => (Some(blocks), doubt),
            Err(what) => return Ok(Err(what)),
        },
    };
    if reversed {
        shape.reverse();
        if let Some(blocks) = &mut blocks {
            blocks.shape.reverse();
            blocks.extent.reverse();
            blocks.reversed = true;
        }
    }
    let extent = blocks.as_ref().map_or(&shape, |blocks| &blocks.extent);
    let (strides, _) = packed(extent, item, reversed).map_err(|error| error.to_string())?;
    let place = blocks.map_or(Place::File, |blocks| Place::Blocks(Box::new(blocks)));
    let part = |(within, element): Member| Strided {
        offset: offset.unwrap_or(0).saturating_add(within as u64),
        strides: strides.clone(),
        element,
    };
    let variable = |(name, real, imaginary): (String, Member, Option<Member>)| {
        let storage = Storage { place: place.clone(), real: part(real), imaginary: imaginary.map(part) };
        Variable { doubt: doubt.clone(), ..Variable::new(&name, shape.clone(), storage) }
    };
    Ok(Ok(arrays.into_iter().map(variable).collect()))
}

/// The name, the real part and the imaginary part of each array.
fn members(kind: &Kind, name: &str, item: usize) -> Option<Vec<(String, Member, Option<Member>)>> {
    let members = match kind {
        Kind::Plain(element) => return Some(vec![(name.into(), (0, *element), None)]),
        Kind::Unusual => return Some(vec![(name.into(), (0, Element::NATIVE_DOUBLE), None)]),
        Kind::Compound(members) => members,
        Kind::Text | Kind::Other => return None,
    };
    let plain = |(label, offset, kind): &(String, usize, Kind)| match kind {
        Kind::Plain(element) if offset + element.size() <= item => Some((label.clone(), (*offset, *element))),
        _ => None,
    };
    let members: Vec<(String, Member)> = members.iter().map(plain).collect::<Option<_>>()?;
    let find =
        |labels: [&str; 3]| members.iter().find(|(label, _)| labels.contains(&label.to_lowercase().as_str()));
    Some(match (members.len(), find(["r", "re", "real"]), find(["i", "im", "imag"])) {
        (2, Some(real), Some(imaginary)) => vec![(name.into(), real.1, Some(imaginary.1))],
        _ => members.iter().map(|(label, member)| (format!("{name}.{label}"), *member, None)).collect(),
    })
}

/// The blocks in HDF5's order of axes and a warning, or why the dataset cannot be read.
fn blocks(
    dataset: &Dataset,
    path: &str,
    item: usize,
    converted: bool,
) -> hdf5::Result<Result<(Blocks, Option<String>), String>> {
    let (shape, chunk, numbers) = (dataset.shape(), dataset.chunk(), raw::filters(dataset)?);
    let mut doubt = None;
    if let Some(chunk) = &chunk {
        if chunk.len() != shape.len()
            || !packed(chunk, item, false).is_ok_and(|(_, n)| (1..=LARGEST_CHUNK).contains(&n))
        {
            return Ok(Err(format!("stored in chunks of {chunk:?}, beyond the limit of 2 GiB")));
        }
        let expected: usize =
            shape.iter().zip(chunk).map(|(length, &extent)| length.div_ceil(extent)).product();
        let written = dataset.num_chunks().unwrap_or(expected);
        if written < expected.div_ceil(100) {
            return Ok(Err(format!("of shape {shape:?}, of which next to nothing was written")));
        }
        doubt = (written < expected).then(|| {
            format!("only {written} of its {expected} chunks were written, and the rest reads as its fill value; if the writer stopped early, set data.range")
        });
    } else if dataset.layout() == hdf5::dataset::Layout::Contiguous && dataset.storage_size() == 0 {
        return Ok(Err("declared but never written".into()));
    } else if let Some(source) = absent_source(dataset)? {
        return Ok(Err(format!("virtual, with its source {source} missing")));
    }
    // The numbers under which the filters are registered with the HDF Group.
    let known = |number: &i32| match number {
        1 => Some(Filter::Deflate),
        2 => Some(Filter::Shuffle),
        32000 => Some(Filter::Lzf),
        _ => None,
    };
    let compressed = !numbers.is_empty();
    let mut extent = chunk.clone().unwrap_or_else(|| vec![1; shape.len()]);
    if !numbers.contains(&32000) {
        resize(&mut extent, &shape, item, compressed);
    }
    let whole_chunks = compressed && !converted && chunk.as_ref() == Some(&extent);
    let filters = numbers.iter().map(known).collect::<Option<_>>().filter(|_| whole_chunks);
    let (dataset, decoded) = (path.to_owned(), Vec::new());
    Ok(Ok((
        Blocks { dataset, shape, extent, reversed: false, item, converted, compressed, filters, decoded },
        doubt,
    )))
}

/// A source of a virtual dataset that the library would not find, and so would read as the fill value.
fn absent_source(dataset: &Dataset) -> hdf5::Result<Option<String>> {
    if dataset.layout() != hdf5::dataset::Layout::Virtual || std::env::var_os("HDF5_VDS_PREFIX").is_some() {
        return Ok(None);
    }
    let own = PathBuf::from(dataset.filename());
    let is_present = |(file, name): &(String, String)| {
        // The library looks beside the virtual file and in the current folder, for an absolute path by its last part.
        let given = if file == "." { &own } else { Path::new(file) };
        let short = if given.is_absolute() { given.file_name().map_or(given, Path::new) } else { given };
        let places = [given.into(), own.with_file_name(short), short.into()];
        // With a pattern in its names, the dataset ends where the sources do.
        file.contains('%')
            || name.contains('%')
            || places.iter().any(|path: &PathBuf| super::open_dataset(path, name).is_ok())
    };
    let absent = raw::sources(dataset)?.into_iter().find(|source| !is_present(source));
    Ok(absent.map(|(file, name)| format!("{name:?} in {file:?}")))
}

/// Joins tiny chunks, so that each call to the library does some work, and splits large uncompressed
/// ones, so that a rank reads little more than its share.
fn resize(extent: &mut [usize], shape: &[usize], item: usize, compressed: bool) {
    let bytes = |extent: &[usize]| item * extent.iter().product::<usize>();
    if bytes(extent) < BLOCK_BYTES / 16 {
        for axis in (0..extent.len()).rev() {
            extent[axis] *= (BLOCK_BYTES / bytes(extent)).clamp(1, shape[axis].div_ceil(extent[axis]));
        }
    } else if !compressed {
        for axis in 0..extent.len() {
            extent[axis] = extent[axis].div_ceil((bytes(extent) / (4 * BLOCK_BYTES)).max(1));
        }
    }
}
