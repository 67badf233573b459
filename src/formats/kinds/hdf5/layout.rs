//! Where the numbers of an HDF5 dataset lie: at one offset of the file, or in blocks.

use hdf5::Dataset;
use hdf5::dataset::ChunkOpts;

use super::Unreadable;
use super::backing::Backing;
use super::datatype::{Entry, Member, Slot};
use super::mapping::filter_numbers;
use crate::formats::contents::Variable;
use crate::formats::reading::{Blocks, Filter, Pipeline, Place, Storage, Strided, packed};

/// The size aimed at where chunks are small, or can be read in part.
const BLOCK_BYTES: usize = 1 << 16;
const LARGEST_CHUNK: u64 = 1 << 31;

/// How a dataset appears in the file that is being catalogued.
#[derive(Clone, Copy)]
pub(super) struct Placement<'a> {
    pub path: &'a str,
    /// The user sees its axes in the opposite order, as in MATLAB.
    pub reversed: bool,
    /// It lies in another file, behind an external link.
    pub is_linked: bool,
}

/// The arrays in a dataset, of which a table of records has several.
pub(super) fn variables(
    dataset: &Dataset,
    name: &str,
    placement: Placement,
    backing: &Backing,
) -> Result<Vec<Variable>, Unreadable> {
    let entry = entry(dataset, name, backing)?;
    let mut shape = dataset.shape();
    let absurd = |_| Unreadable(format!("of an absurd shape, {:?}", dataset.shape()));
    let (_, bytes) = packed(&shape, entry.bytes, false).map_err(absurd)?;
    if bytes == 0 || dataset.space()?.is_null() {
        return Err("empty".into());
    }
    if placement.reversed {
        shape.reverse();
    }

    let lies_here_whole = !placement.is_linked && !entry.converted && dataset.storage_size() == bytes;
    let (place, start) = match dataset.offset() {
        Some(offset) if lies_here_whole => (Place::File, offset),
        _ => (Place::Blocks(Box::new(blocks(dataset, &entry, placement, backing)?)), 0),
    };
    let extent = if let Place::Blocks(blocks) = &place { &blocks.extent } else { &shape };
    let (strides, _) = packed(extent, entry.bytes, placement.reversed).map_err(absurd)?;

    let part = |slot: Slot| Strided {
        offset: start.saturating_add(slot.offset as u64),
        strides: strides.clone(),
        element: slot.element,
    };
    let variable = |member: &Member| {
        let storage =
            Storage { place: place.clone(), real: part(member.real), imaginary: member.imaginary.map(part) };
        Variable { doubt: backing.doubt.clone(), ..Variable::new(&member.name, shape.clone(), storage) }
    };
    Ok(entry.members.iter().map(variable).collect())
}

/// A dataset with holes is read as doubles, which can say NaN.
fn entry(dataset: &Dataset, name: &str, backing: &Backing) -> Result<Entry, Unreadable> {
    let datatype = dataset.dtype()?;
    let stored = Entry::new(&datatype, name)?;
    match backing.holes.first() {
        None => Ok(stored),
        Some(_) if Entry::is_number(&datatype) => Ok(Entry::converted(name)),
        Some(hole) => Err(Unreadable(format!("virtual, with no source for {hole:?}"))),
    }
}

fn blocks(
    dataset: &Dataset,
    entry: &Entry,
    placement: Placement,
    backing: &Backing,
) -> Result<Blocks, Unreadable> {
    let mut shape = dataset.shape();
    let chunk = dataset.chunk();
    let compressed = backing.compressed_chunk.is_some();
    let mut extent =
        backing.compressed_chunk.clone().or(chunk.clone()).unwrap_or_else(|| vec![1; shape.len()]);
    if !packed(&extent, entry.bytes, false).is_ok_and(|(_, bytes)| bytes <= LARGEST_CHUNK) {
        return Err(Unreadable(format!("stored in chunks of {extent:?}, beyond the limit of 2 GiB")));
    }

    if entry.bytes * extent.iter().product::<usize>() < BLOCK_BYTES / 16 {
        join_chunks(&mut extent, &shape, entry.bytes);
    } else if !compressed {
        split_chunk(&mut extent, entry.bytes);
    }
    let is_chunk = chunk.as_ref() == Some(&extent);
    let pipeline = if compressed && is_chunk && !entry.converted { pipeline(dataset)? } else { None };

    if placement.reversed {
        shape.reverse();
        extent.reverse();
    }
    Ok(Blocks {
        dataset: placement.path.to_owned(),
        sources: backing.sources.clone(),
        holes: backing.holes.clone(),
        shape,
        extent,
        reversed: placement.reversed,
        item: entry.bytes,
        converted: entry.converted,
        compressed,
        pipeline,
        decoded: Vec::new(),
    })
}

/// The dataset's filters, unless one of them needs the library.
fn pipeline(dataset: &Dataset) -> hdf5::Result<Option<Pipeline>> {
    let filters: Option<_> = filter_numbers(dataset)?.into_iter().map(Filter::registered_as).collect();
    let options = dataset.dcpl()?.chunk_opts().unwrap_or_default();
    let skips_edges = options.contains(ChunkOpts::DONT_FILTER_PARTIAL_CHUNKS);
    Ok(filters.map(|filters| Pipeline { filters, skips_edges }))
}

/// Joins tiny chunks, so that each call to the library does some work.
fn join_chunks(extent: &mut [usize], shape: &[usize], item: usize) {
    for axis in (0..extent.len()).rev() {
        let bytes = item * extent.iter().product::<usize>();
        extent[axis] *= (BLOCK_BYTES / bytes).clamp(1, shape[axis].div_ceil(extent[axis]));
    }
}

/// Splits a large uncompressed chunk, so that a rank reads little more than its share.
fn split_chunk(extent: &mut [usize], item: usize) {
    for axis in 0..extent.len() {
        let bytes = item * extent.iter().product::<usize>();
        extent[axis] = extent[axis].div_ceil((bytes / (4 * BLOCK_BYTES)).max(1));
    }
}
