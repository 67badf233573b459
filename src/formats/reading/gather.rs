//! Reads a box of a strided array into rows of doubles.
//!
//! The box is cut into tiles that fit the processor's cache. A tile is fetched with as few reads as its
//! gaps allow, and converted along the rows of the output. Where the file's order is not the output's,
//! tiles are long in both directions, which makes this a blocked transpose.

use ndarray::{ArrayViewMut2, s};
use std::io;

use super::region::advance;
use super::{Bytes, Element, Region, Storage, Strided};

const TILE_BYTES: usize = 1 << 18;
/// A tile spans this many values of an output row, if the box does.
const ROW_VALUES: usize = 64;
/// Loops shorter than this cost more to start than to run.
const SHORT: usize = 8;

/// One direction of a box, with its steps in the source and in the output.
#[derive(Clone, Copy)]
struct Direction {
    count: usize,
    bytes: usize,
    rows: usize,
    columns: usize,
}

/// Reads `region` of an array whose offsets count from `base`. `staging` is working space.
pub(super) fn gather(
    source: &dyn Bytes,
    base: u64,
    storage: &Storage,
    region: &Region,
    out: &mut ArrayViewMut2<f64>,
    staging: &mut Vec<u8>,
) -> io::Result<()> {
    let Storage { real, imaginary, .. } = storage;
    let next = real.offset + real.element.size() as u64;
    let interleaved = imaginary.as_ref().is_some_and(|part| {
        part.offset == next && part.element == real.element && part.strides == real.strides
    });
    for (k, part) in storage.parts().enumerate().take(if interleaved { 1 } else { 2 }) {
        let starts = region.runs.iter().zip(&part.strides).map(|(run, stride)| run.first as u64 * stride);
        let corner = (base + part.offset + starts.sum::<u64>(), region.row, region.column + k);
        Tiling::new(directions(part, region, interleaved), part.element, source.gap())
            .read(source, corner, out, staging)?;
    }
    Ok(())
}

/// The directions by rising step in the source, joined where one continues another.
fn directions(part: &Strided, region: &Region, interleaved: bool) -> Vec<Direction> {
    let size = part.element.size();
    let mut all = Vec::with_capacity(region.runs.len() + 1);
    if interleaved {
        all.push(Direction { count: 2, bytes: size, rows: 0, columns: 1 });
    }
    for (run, &stride) in region.runs.iter().zip(&part.strides).filter(|(run, _)| run.count > 1) {
        let bytes = stride as usize * run.step;
        all.push(Direction { count: run.count, bytes, rows: run.rows, columns: run.columns });
    }
    all.sort_by_key(|direction| direction.bytes);
    all.dedup_by(|outer, inner| {
        let n = inner.count;
        let continues =
            (outer.bytes, outer.rows, outer.columns) == (n * inner.bytes, n * inner.rows, n * inner.columns);
        if continues {
            inner.count *= outer.count;
        }
        continues
    });
    if all.is_empty() {
        all.push(Direction { count: 1, bytes: size, rows: 0, columns: 1 });
    }
    all
}

struct Tiling {
    directions: Vec<Direction>,
    element: Element,
    /// For each direction, a tile's length, and its step in the staging buffer.
    extents: Vec<usize>,
    staged: Vec<usize>,
    /// This many of the first directions are fetched with one read.
    joined: usize,
    /// The direction of the innermost loop of the conversion.
    along: usize,
    bytes: usize,
}

impl Tiling {
    fn new(directions: Vec<Direction>, element: Element, gap: usize) -> Self {
        let all = 0..directions.len();
        let along = (all.clone().filter(|&k| directions[k].rows == 0 && directions[k].count >= SHORT))
            .min_by_key(|&k| directions[k].columns)
            .or_else(|| all.max_by_key(|&k| directions[k].count))
            .unwrap_or(0);
        let reserved = directions[along].count.min(ROW_VALUES);
        let (mut extents, mut staged, mut joined, mut bytes) = (Vec::new(), Vec::new(), 0, element.size());
        for (k, direction) in directions.iter().enumerate() {
            if joined == k && direction.bytes <= bytes + gap {
                joined += 1;
            }
            // An odd number of cache lines keeps a transpose from landing on few of the cache's sets.
            let padded = if bytes < 256 { bytes } else { bytes.next_multiple_of(64) | 64 };
            let step = if joined > k { direction.bytes.max(1) } else { padded };
            let budget = if k < along { TILE_BYTES / reserved } else { TILE_BYTES };
            let least = if k == along { reserved } else { 1 };
            let extent = (budget.saturating_sub(bytes) / step + 1).clamp(least, direction.count);
            bytes += (extent - 1) * step;
            extents.push(extent);
            staged.push(step);
        }
        Self { directions, element, extents, staged, joined, along, bytes }
    }

    fn read(
        &self,
        source: &dyn Bytes,
        corner: (u64, usize, usize),
        out: &mut ArrayViewMut2<f64>,
        staging: &mut Vec<u8>,
    ) -> io::Result<()> {
        if staging.len() < self.bytes {
            staging.resize(self.bytes, 0);
        }
        let tiles: Vec<_> =
            self.directions.iter().zip(&self.extents).map(|(d, &n)| d.count.div_ceil(n)).collect();
        let (mut tile, mut counts) = (vec![0; tiles.len()], vec![0; tiles.len()]);
        loop {
            let (mut offset, mut row, mut column) = corner;
            for (k, direction) in self.directions.iter().enumerate() {
                let first = tile[k] * self.extents[k];
                counts[k] = self.extents[k].min(direction.count - first);
                offset += (first * direction.bytes) as u64;
                row += first * direction.rows;
                column += first * direction.columns;
            }
            self.fetch(source, offset, &counts, staging)?;
            self.convert(staging, &mut counts, (row, column), out);
            if !advance(&mut tile, &tiles) {
                return Ok(());
            }
        }
    }

    fn fetch(&self, source: &dyn Bytes, offset: u64, counts: &[usize], staging: &mut [u8]) -> io::Result<()> {
        let spans = (0..self.joined).map(|k| (counts[k] - 1) * self.staged[k]);
        let length = self.element.size() + spans.sum::<usize>();
        let mut index = vec![0; counts.len() - self.joined];
        loop {
            let (mut from, mut to) = (offset, 0);
            for (k, &i) in (self.joined..).zip(&index) {
                from += (i * self.directions[k].bytes) as u64;
                to += i * self.staged[k];
            }
            source.fill(from, &mut staging[to..to + length])?;
            if !advance(&mut index, &counts[self.joined..]) {
                return Ok(());
            }
        }
    }

    fn convert(
        &self,
        staging: &[u8],
        counts: &mut [usize],
        corner: (usize, usize),
        out: &mut ArrayViewMut2<f64>,
    ) {
        let (convert, line, step) =
            (self.element.converter(), self.directions[self.along], self.staged[self.along]);
        let length = std::mem::replace(&mut counts[self.along], 1);
        let mut index = vec![0; counts.len()];
        loop {
            let (mut from, (mut row, mut column)) = (0, corner);
            for ((&i, direction), staged) in index.iter().zip(&self.directions).zip(&self.staged) {
                from += i * staged;
                row += i * direction.rows;
                column += i * direction.columns;
            }
            if line.rows == 0 {
                let target = out.row_mut(row).into_slice().expect("the output's rows are contiguous");
                convert(
                    &staging[from..],
                    step,
                    &mut target[column..=column + (length - 1) * line.columns],
                    line.columns,
                );
            } else {
                let mut values = [0.0; 256];
                for first in (0..length).step_by(values.len()) {
                    let values = &mut values[..(length - first).min(256)];
                    convert(&staging[from + first * step..], step, values, 1);
                    let mut target = out.slice_mut(s![row + first..row + first + values.len(), column]);
                    target.assign(&ndarray::aview1(values));
                }
            }
            if !advance(&mut index, counts) {
                return;
            }
        }
    }
}
