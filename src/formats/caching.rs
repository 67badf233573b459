//! What each field of a record keeps in memory between reads, and which reads suit its layout.

use super::contents::Variable;
use super::reading::{Blocks, Cache, Place, Store};
use super::record::{Axes, Piece};
use super::tiling::Tiling;
use crate::comm::Comm;
use crate::data::Layout;
use crate::error::Result;

/// A cache of this size is kept even where less would do, for reads that return to the same blocks.
const AMPLE_CACHE: usize = 32 << 20;
/// Fewer bytes than this take less time to copy than the call to the system takes.
const SHORT_READ: u64 = 2048;
/// An axis up to this length is read across, however far apart its entries lie.
const SHORT_AXIS: usize = 64;
/// The staging buffer and the library's own.
const BUFFER_BYTES: usize = 1 << 20;

/// The circumstances in which a record is read.
pub(super) struct Caching<'a> {
    pub store: &'a Store,
    pub comm: &'a Comm,
    /// What a rank may spend on caches.
    pub budget: usize,
    pub stride: usize,
}

/// What the arrays of one field ask of its cache.
#[derive(Default)]
struct Needs {
    /// The bytes of the blocks that reading in order returns to, of all blocks, and of the largest.
    layer: usize,
    total: usize,
    largest: usize,
    /// Its trajectories are interleaved.
    pages: bool,
    /// Stored snapshots that are best read at once.
    snapshots: usize,
}

impl Caching<'_> {
    /// A cache for each field. Their memory, and the reads that suit them, go into `layout`. Collective.
    pub fn caches(&self, pieces: &mut [Piece], layout: &mut Layout) -> Result<Vec<Cache>> {
        let fields = layout.fields.len();
        let budget = self.budget / fields;
        let mut caches = Vec::new();
        for field in 0..fields {
            let needs = self.needs(pieces, field, budget)?;
            let blocks = needs.layer.saturating_mul(2).max(AMPLE_CACHE / fields).min(needs.total).min(budget);
            let pages = if needs.pages { AMPLE_CACHE.min(budget) } else { 0 };
            caches.push(Cache::new(blocks, pages));

            // The latest block is kept whatever its size, and decoding takes room for another.
            layout.reader_bytes += blocks.max(needs.largest) + needs.largest + pages;
            layout.snapshots_per_read = layout.snapshots_per_read.max(needs.snapshots.div_ceil(self.stride));
        }
        layout.reader_bytes += BUFFER_BYTES + self.store.resident_bytes();
        Tiling { comm: self.comm, budget: self.budget }.of_arrays(self.store, pieces, self.stride, layout);
        Ok(caches)
    }

    /// Blocks that consecutive snapshots share, but that do not fit the cache, would be decompressed again for
    /// every slab. They are decompressed once to scratch files instead. Collective.
    fn needs(&self, pieces: &mut [Piece], field: usize, budget: usize) -> Result<Needs> {
        let mut needs = Needs::default();
        for piece in pieces {
            let (variable, axes) = &mut piece.arrays[field];
            let Place::Blocks(blocks) = &mut variable.storage.place else {
                needs.add_strided(variable, *axes);
                continue;
            };

            let layer = Layer::of(blocks, *axes);
            let overflows = blocks.compressed && layer.bytes / self.comm.size() + blocks.bytes() > budget;
            if overflows && layer.snapshots > 1 && self.store.has_scratch() {
                self.decompress(piece.file, blocks)?;
                continue;
            }
            if overflows {
                needs.snapshots = needs.snapshots.max(layer.snapshots);
            }
            needs.layer = needs.layer.max(layer.bytes);
            needs.largest = needs.largest.max(blocks.bytes());
            needs.total = needs.total.saturating_add(blocks.bytes().saturating_mul(blocks.count()));
        }
        Ok(needs)
    }

    /// Each rank decodes its share of the blocks into its arena. Collective.
    fn decompress(&self, file: usize, blocks: &mut Blocks) -> Result<()> {
        let Self { store, comm, .. } = *self;
        let own = store.decode(comm, |arena| {
            let mut block = Vec::new();
            for number in (comm.rank()..blocks.count()).step_by(comm.size()) {
                store.block(file, blocks, number, &mut block).map_err(store.blame(file))?;
                arena.append(&block)?;
            }
            Ok(arena.number)
        })?;
        blocks.decoded = comm.all_gather(own);
        Ok(())
    }
}

impl Needs {
    /// An array in one piece needs care only where another axis runs slower than time, or trajectories faster.
    fn add_strided(&mut self, variable: &Variable, axes: Axes) {
        let strides = &variable.storage.real.strides;
        let step =
            |axis: Option<usize>| axis.filter(|&axis| variable.shape[axis] > 1).map(|axis| strides[axis]);
        let Some(time) = step(axes.time) else { return };

        let is_slower = |&(axis, length): &(usize, usize)| length > SHORT_AXIS && strides[axis] > time;
        if step(axes.trajectory).is_some_and(|trajectory| trajectory < time.min(SHORT_READ / 8)) {
            self.pages = true;
        } else if axes.spatial(&variable.shape).iter().any(is_slower) {
            let snapshots = (SHORT_READ.div_ceil(time) as usize).min(axes.snapshots(variable));
            self.snapshots = self.snapshots.max(snapshots);
        }
    }
}

/// The blocks that reading in order returns to.
struct Layer {
    bytes: usize,
    /// The snapshots that one block spans, over all trajectories.
    snapshots: usize,
}

impl Layer {
    fn of(blocks: &Blocks, axes: Axes) -> Self {
        let extent = |axis: Option<usize>| axis.map_or(1, |axis| blocks.extent[axis].min(blocks.shape[axis]));
        let mut grid = blocks.grid();
        if let Some(axis) = axes.trajectory {
            grid[axis] = 1;
        }
        // Trajectories are read one after another, so blocks that span several are needed again after all of time.
        if let Some(axis) = axes.time
            && extent(axes.trajectory) == 1
        {
            grid[axis] = 1;
        }
        Self {
            bytes: blocks.bytes().saturating_mul(grid.iter().product()),
            snapshots: extent(axes.time) * extent(axes.trajectory),
        }
    }
}
