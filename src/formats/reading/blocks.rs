//! HDF5 datasets that do not lie in one piece, read block by block through a cache.
//!
//! A compressed chunk is a block. Where its filters are the common ones, it is fetched as stored and decoded
//! here. The library reads every other block.

use ndarray::{ArrayViewMut, Slice};
use serde::{Deserialize, Serialize};
use std::ops::Range;

use super::library::{self, Address, Span};
use super::region::advance;
use super::{Filter, Region};
use crate::error::{Error, Result, input_error};

/// How a dataset is cut into blocks. Axes are in the order in which the user sees them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(in crate::formats) struct Blocks {
    pub dataset: String,
    /// The datasets behind a virtual one.
    pub sources: Vec<Address>,
    /// The boxes of a virtual dataset that no source fills, in HDF5's order of axes. They need `converted`.
    pub holes: Vec<Vec<Range<usize>>>,
    pub shape: Vec<usize>,
    pub extent: Vec<usize>,
    /// HDF5 has the axes in the opposite order.
    pub reversed: bool,
    /// The bytes of one entry of a block.
    pub item: usize,
    /// The library converts the entries to doubles.
    pub converted: bool,
    /// Part of a block costs as much as all of it.
    pub compressed: bool,
    /// Present where a block is one chunk and all its filters are known.
    pub pipeline: Option<Pipeline>,
    /// The arenas to which the blocks were dealt in turn, if they were decoded ahead of reading.
    pub decoded: Vec<usize>,
}

/// The filters of a dataset's chunks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::formats) struct Pipeline {
    /// In the order of writing.
    pub filters: Vec<Filter>,
    /// Chunks that reach past the dataset's edge were stored unfiltered, and carry no mark of it.
    pub skips_edges: bool,
}

impl Blocks {
    pub fn bytes(&self) -> usize {
        self.item * self.extent.iter().product::<usize>()
    }

    /// The number of blocks along each axis.
    pub fn grid(&self) -> Vec<usize> {
        self.shape.iter().zip(&self.extent).map(|(length, &extent)| length.div_ceil(extent)).collect()
    }

    pub fn count(&self) -> usize {
        self.grid().iter().product()
    }

    /// Visits the blocks that a region touches, each with its number and the region's part in it.
    pub(super) fn visit(
        &self,
        region: &Region,
        mut visit: impl FnMut(usize, &Region) -> Result<()>,
    ) -> Result<()> {
        let cuts: Vec<Vec<_>> =
            region.runs.iter().zip(&self.extent).map(|(run, &extent)| run.cut(extent).collect()).collect();
        let counts: Vec<_> = cuts.iter().map(Vec::len).collect();
        let grid = self.grid();

        let mut index = vec![0; cuts.len()];
        let mut part = region.clone();
        loop {
            let mut number = 0;
            part.row = region.row;
            part.column = region.column;
            for (axis, &k) in index.iter().enumerate() {
                let cut = cuts[axis][k];
                number = number * grid[axis] + cut.block;
                part.runs[axis] = cut.run;
                part.row += cut.before * cut.run.rows;
                part.column += cut.before * cut.run.columns;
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
        number: usize,
        block: &mut Vec<u8>,
        spare: &mut Vec<u8>,
    ) -> Result<()> {
        let axes = self.spans(number);
        let is_edge = axes.iter().any(|axis| axis.count < axis.extent);
        // Compression may enlarge a chunk, but not by this much.
        let longest = 2 * self.bytes() + 1024;
        if let Some(pipeline) = &self.pipeline
            && !(is_edge && pipeline.skips_edges)
            && let Some(skipped) = library::read_chunk(dataset, &axes, longest, block)
        {
            return self.undo_filters(&pipeline.filters, skipped, block, spare);
        }

        block.resize(self.bytes(), 0);
        library::read_box(dataset, &axes, self.converted, block).map_err(|error| self.corrupt(error))?;
        self.mark_holes(&axes, block);
        Ok(())
    }

    /// Where a block lies in the dataset, in HDF5's order of axes.
    fn spans(&self, mut number: usize) -> Vec<Span> {
        let mut axes = Vec::new();
        for (&length, &extent) in self.shape.iter().zip(&self.extent).rev() {
            let blocks = length.div_ceil(extent);
            let first = number % blocks * extent;
            number /= blocks;
            axes.push(Span { first, count: extent.min(length - first), extent });
        }
        if !self.reversed {
            axes.reverse();
        }
        axes
    }

    /// `skipped` has a bit for each filter that was left out in writing this chunk.
    fn undo_filters(
        &self,
        filters: &[Filter],
        skipped: u32,
        chunk: &mut Vec<u8>,
        spare: &mut Vec<u8>,
    ) -> Result<()> {
        for (position, filter) in filters.iter().enumerate().rev() {
            if skipped >> position & 1 == 0 {
                spare.resize(self.bytes(), 0);
                filter.undo(chunk, self.item, spare).ok_or_else(|| self.corrupt("a chunk is corrupt"))?;
                std::mem::swap(chunk, spare);
            }
        }
        if chunk.len() != self.bytes() {
            return Err(self.corrupt("a chunk is cut off"));
        }
        Ok(())
    }

    /// Writes NaN where the library, for want of a source, wrote the fill value.
    fn mark_holes(&self, axes: &[Span], block: &mut [u8]) {
        for hole in &self.holes {
            let within = |axis: usize| {
                let Span { first, count, .. } = axes[axis];
                let inside = |index: usize| index.saturating_sub(first).min(count);
                inside(hole[axis].start)..inside(hole[axis].end)
            };
            if (0..axes.len()).any(|axis| within(axis).is_empty()) {
                continue;
            }

            let extents: Vec<usize> = axes.iter().map(|axis| axis.extent).collect();
            let (doubles, _) = block.as_chunks_mut();
            ArrayViewMut::from_shape(extents, doubles)
                .expect("a converted block holds doubles")
                .slice_each_axis_mut(|described| Slice::from(within(described.axis.index())))
                .fill(f64::NAN.to_ne_bytes());
        }
    }

    fn corrupt(&self, cause: impl std::fmt::Display) -> Error {
        input_error!("dataset {:?} cannot be decoded ({cause}); copy or save the file again", self.dataset)
    }
}
