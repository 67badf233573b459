//! HDF5 datasets that do not lie in one piece, read block by block through a cache.
//!
//! A compressed chunk is a block. The common filters are undone here, which is faster than in the
//! library; it is left the rest, and everything that is not a whole stored chunk.

use serde::{Deserialize, Serialize};

use super::Region;

use super::region::advance;
use crate::error::{Result, input_error};
use crate::formats::kinds::hdf5::raw;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::formats) enum Filter {
    Deflate,
    Shuffle,
    Lzf,
}

/// How a dataset is cut into blocks. Axes are in the order in which the user sees them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::formats) struct Blocks {
    pub dataset: String,
    pub shape: Vec<usize>,
    pub extent: Vec<usize>,
    /// HDF5 has the axes in the opposite order.
    pub reversed: bool,
    /// The bytes of one entry of a block.
    pub item: usize,
    /// The type is an unusual one, which the library converts to doubles.
    pub converted: bool,
    /// Part of a block costs as much as all of it.
    pub compressed: bool,
    /// Where a block is one chunk and all its filters are known, those in the order of writing.
    pub filters: Option<Vec<Filter>>,
    /// The arenas to which the blocks were dealt in turn, if they were decoded ahead of reading.
    pub decoded: Vec<usize>,
}

impl Blocks {
    pub fn bytes(&self) -> usize {
        self.item * self.extent.iter().product::<usize>()
    }

    /// The number of blocks along each axis.
    pub fn grid(&self) -> Vec<usize> {
        self.shape.iter().zip(&self.extent).map(|(length, &extent)| length.div_ceil(extent)).collect()
    }

    /// Visits the blocks that a region touches, with its part in each.
    pub(super) fn visit(
        &self,
        region: &Region,
        mut visit: impl FnMut(usize, &Region) -> Result<()>,
    ) -> Result<()> {
        let cuts: Vec<Vec<_>> =
            region.runs.iter().zip(&self.extent).map(|(run, &n)| run.cut(n).collect()).collect();
        let (counts, grid): (Vec<_>, _) = (cuts.iter().map(Vec::len).collect(), self.grid());
        let (mut index, mut part) = (vec![0; cuts.len()], region.clone());
        loop {
            let mut number = 0;
            (part.row, part.column) = (region.row, region.column);
            for (axis, &k) in index.iter().enumerate() {
                let (block, before, run) = cuts[axis][k];
                number = number * grid[axis] + block;
                part.runs[axis] = run;
                part.row += before * run.rows;
                part.column += before * run.columns;
            }
            visit(number, &part)?;
            if !advance(&mut index, &counts) {
                return Ok(());
            }
        }
    }

    /// Decodes the block of this number into `block`. `spare` is working space.
    pub(super) fn decode(
        &self,
        dataset: &hdf5::Dataset,
        mut number: usize,
        block: &mut Vec<u8>,
        spare: &mut Vec<u8>,
    ) -> Result<()> {
        let mut axes = Vec::new();
        for (&length, &extent) in self.shape.iter().zip(&self.extent).rev() {
            let first = number % length.div_ceil(extent) * extent;
            number /= length.div_ceil(extent);
            axes.push(raw::Span { first, count: extent.min(length - first), extent });
        }
        if !self.reversed {
            axes.reverse();
        }
        let corrupt = |cause: &dyn std::fmt::Display| {
            input_error!(
                "dataset {:?} cannot be decoded ({cause}); copy or save the file again",
                self.dataset
            )
        };
        if let Some(filters) = &self.filters
            && let Some(skipped) = raw::read_chunk(dataset, &axes, 2 * self.bytes() + 1024, block)
        {
            for (_, filter) in filters.iter().enumerate().rev().filter(|(k, _)| skipped >> k & 1 == 0) {
                spare.resize(self.bytes(), 0);
                filter.undo(block, self.item, spare).ok_or_else(|| corrupt(&"a chunk is corrupt"))?;
                std::mem::swap(block, spare);
            }
            return if block.len() == self.bytes() { Ok(()) } else { Err(corrupt(&"a chunk is cut off")) };
        }
        block.resize(self.bytes(), 0);
        raw::read_box(dataset, &axes, self.converted, block).map_err(|error| corrupt(&error))
    }
}

impl Filter {
    /// Fills `to` exactly, or fails.
    fn undo(self, from: &[u8], item: usize, to: &mut [u8]) -> Option<()> {
        match self {
            Self::Deflate => {
                let mut stream = flate2::Decompress::new(true);
                let status = stream.decompress(from, to, flate2::FlushDecompress::Finish).ok()?;
                (status == flate2::Status::StreamEnd && stream.total_out() == to.len() as u64).then_some(())
            }
            Self::Shuffle => (from.len() == to.len()).then(|| unshuffle(from, item, to)),
            Self::Lzf => expand_lzf(from, to),
        }
    }
}

/// The shuffle filter stores all first bytes, then all second bytes, and so on.
fn unshuffle(from: &[u8], item: usize, to: &mut [u8]) {
    fn fixed<const SIZE: usize>(from: &[u8], to: &mut [u8]) {
        let items = to.as_chunks_mut::<SIZE>().0;
        let count = items.len();
        let planes: [&[u8]; SIZE] = std::array::from_fn(|byte| &from[byte * count..][..count]);
        for (k, item) in items.iter_mut().enumerate() {
            *item = std::array::from_fn(|byte| planes[byte][k]);
        }
    }
    match item {
        2 => fixed::<2>(from, to),
        4 => fixed::<4>(from, to),
        8 => fixed::<8>(from, to),
        _ => {
            for (byte, plane) in from.chunks(from.len() / item).enumerate() {
                to[byte..].iter_mut().step_by(item).zip(plane).for_each(|(to, from)| *to = *from);
            }
        }
    }
}

/// LZF, which h5py offers and the library lacks: runs of literal bytes, and references to earlier ones.
fn expand_lzf(mut from: &[u8], to: &mut [u8]) -> Option<()> {
    let mut at = 0;
    while let Some(&control) = from.split_off_first() {
        let control = usize::from(control);
        if control < 32 {
            to.get_mut(at..=at + control)?.copy_from_slice(from.split_off(..=control)?);
            at += control + 1;
            continue;
        }
        let longer = if control >> 5 == 7 { usize::from(*from.split_off_first()?) } else { 0 };
        let back = ((control & 31) << 8) + usize::from(*from.split_off_first()?) + 1;
        for _ in 0..(control >> 5) + longer + 2 {
            *to.get_mut(at)? = *to.get(at.checked_sub(back)?)?;
            at += 1;
        }
    }
    (at == to.len()).then_some(())
}
