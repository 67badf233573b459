//! Reads a box of a strided array into rows of doubles.
//!
//! The box is cut into tiles that fit the processor's cache. A tile is fetched with as few reads as its
//! gaps allow, and converted along the rows of the output. Where the file's order is not the output's,
//! tiles are long in both directions, which makes this a blocked transpose.

use ndarray::{ArrayViewMut1, ArrayViewMut2, Axis, s};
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

/// Where a box or a tile starts, in the source and in the output.
#[derive(Clone, Copy)]
struct Corner {
    offset: u64,
    row: usize,
    column: usize,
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
    let interleaved = storage.is_interleaved();
    let passes = if interleaved { 1 } else { 2 };
    for (column, part) in (region.column..).zip(storage.parts().take(passes)) {
        let starts = region.runs.iter().zip(&part.strides).map(|(run, stride)| run.first as u64 * stride);
        let corner = Corner { offset: base + part.offset + starts.sum::<u64>(), row: region.row, column };
        let tiling = Tiling::new(directions(part, region, interleaved), part.element, source.gap());
        tiling.read(source, corner, out, staging)?;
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
    for (run, &stride) in region.runs.iter().zip(&part.strides) {
        if run.count > 1 {
            let bytes = stride as usize * run.step;
            all.push(Direction { count: run.count, bytes, rows: run.rows, columns: run.columns });
        }
    }
    if all.is_empty() {
        all.push(Direction { count: 1, bytes: size, rows: 0, columns: 1 });
    }

    all.sort_by_key(|direction| direction.bytes);
    all.dedup_by(|outer, inner| {
        let continues = outer.bytes == inner.count * inner.bytes
            && outer.rows == inner.count * inner.rows
            && outer.columns == inner.count * inner.columns;
        if continues {
            inner.count *= outer.count;
        }
        continues
    });
    all
}

/// The direction in which to convert: the densest that stays in a row of the output, or else the longest.
fn innermost(directions: &[Direction]) -> usize {
    let all = 0..directions.len();
    let within_row = all.clone().filter(|&k| directions[k].rows == 0 && directions[k].count >= SHORT);
    let densest = within_row.min_by_key(|&k| directions[k].columns);
    densest.or_else(|| all.max_by_key(|&k| directions[k].count)).unwrap_or(0)
}

/// An odd number of cache lines keeps a transpose from landing on few of the cache's sets.
fn padded(bytes: usize) -> usize {
    if bytes < 256 { bytes } else { bytes.next_multiple_of(64) | 64 }
}

struct Tiling {
    directions: Vec<Direction>,
    element: Element,
    /// A tile's length in each direction.
    extents: Vec<usize>,
    /// The step of each direction in the staging buffer.
    staged: Vec<usize>,
    /// This many of the first directions are fetched with one read.
    joined: usize,
    /// The direction of the innermost loop of the conversion.
    along: usize,
    /// The size of a tile in the staging buffer.
    bytes: usize,
}

impl Tiling {
    /// Grows the tile in each direction in turn, until it fills the cache. Reads pass over gaps up to `gap`.
    fn new(directions: Vec<Direction>, element: Element, gap: usize) -> Self {
        let along = innermost(&directions);
        let reserved = directions[along].count.min(ROW_VALUES);

        let mut extents = Vec::new();
        let mut staged = Vec::new();
        let mut joined = 0;
        let mut bytes = element.size();
        for (k, direction) in directions.iter().enumerate() {
            if joined == k && direction.bytes <= bytes + gap {
                joined += 1;
            }
            let step = if joined > k { direction.bytes.max(1) } else { padded(bytes) };
            // Earlier directions leave room for the innermost loop to be long.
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
        origin: Corner,
        out: &mut ArrayViewMut2<f64>,
        staging: &mut Vec<u8>,
    ) -> io::Result<()> {
        if staging.len() < self.bytes {
            staging.resize(self.bytes, 0);
        }
        let tiles: Vec<_> = self
            .directions
            .iter()
            .zip(&self.extents)
            .map(|(direction, &extent)| direction.count.div_ceil(extent))
            .collect();

        let mut tile = vec![0; tiles.len()];
        let mut counts = vec![0; tiles.len()];
        loop {
            let mut corner = origin;
            for (k, direction) in self.directions.iter().enumerate() {
                let first = tile[k] * self.extents[k];
                counts[k] = self.extents[k].min(direction.count - first);
                corner.offset += (first * direction.bytes) as u64;
                corner.row += first * direction.rows;
                corner.column += first * direction.columns;
            }
            self.fetch(source, corner.offset, &counts, staging)?;
            self.convert(staging, &mut counts, corner, out);
            if !advance(&mut tile, &tiles) {
                return Ok(());
            }
        }
    }

    /// Copies the bytes of a tile with these lengths into `staging`.
    fn fetch(&self, source: &dyn Bytes, offset: u64, counts: &[usize], staging: &mut [u8]) -> io::Result<()> {
        let spans = (0..self.joined).map(|k| (counts[k] - 1) * self.staged[k]);
        let length = self.element.size() + spans.sum::<usize>();
        let mut index = vec![0; counts.len() - self.joined];
        loop {
            let mut from = offset;
            let mut to = 0;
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

    /// Converts the tile in `staging`, a line at a time. `counts` is used up.
    fn convert(&self, staging: &[u8], counts: &mut [usize], corner: Corner, out: &mut ArrayViewMut2<f64>) {
        let convert = self.element.converter();
        let line = self.directions[self.along];
        let step = self.staged[self.along];
        let length = std::mem::replace(&mut counts[self.along], 1);

        let mut index = vec![0; counts.len()];
        loop {
            let Corner { mut row, mut column, .. } = corner;
            let mut from = 0;
            for ((&i, direction), staged) in index.iter().zip(&self.directions).zip(&self.staged) {
                from += i * staged;
                row += i * direction.rows;
                column += i * direction.columns;
            }

            if line.rows == 0 {
                let target = out.row_mut(row).into_slice().expect("the output's rows are contiguous");
                let last = column + (length - 1) * line.columns;
                convert(&staging[from..], step, &mut target[column..=last], line.columns);
            } else {
                self.convert_column(&staging[from..], out.slice_mut(s![row..row + length, column]));
            }
            if !advance(&mut index, counts) {
                return;
            }
        }
    }

    /// A column of the output is not a slice, so its values pass through a small buffer.
    fn convert_column(&self, line: &[u8], mut column: ArrayViewMut1<f64>) {
        const BUFFER: usize = 256;

        let convert = self.element.converter();
        let step = self.staged[self.along];
        let mut buffer = [0.0; BUFFER];
        for (part, mut target) in column.axis_chunks_iter_mut(Axis(0), BUFFER).enumerate() {
            let values = &mut buffer[..target.len()];
            convert(&line[part * BUFFER * step..], step, values, 1);
            target.assign(&ndarray::aview1(values));
        }
    }
}
