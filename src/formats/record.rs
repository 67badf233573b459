//! Arrays of one or many files, seen as trajectories of snapshots.

use ndarray::{ArrayViewMut2, s};
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use super::contents::{Packing, Variable};
use super::reading::{Array, Cache, Place, Region, Run, Store};
use crate::data::{Layout, Snapshots};
use crate::error::Result;

/// Which axes of an array count what. The others are flattened into the snapshot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Axes {
    pub time: Option<usize>,
    pub trajectory: Option<usize>,
    /// The others all have length 1 and are not shown.
    pub signal: bool,
}

impl Axes {
    /// The other axes, each with its length.
    pub fn spatial(self, shape: &[usize]) -> Vec<(usize, usize)> {
        if self.signal {
            return Vec::new();
        }
        let is_spatial = |axis: usize| Some(axis) != self.time && Some(axis) != self.trajectory;
        shape.iter().copied().enumerate().filter(|&(axis, _)| is_spatial(axis)).collect()
    }

    pub fn snapshots(self, variable: &Variable) -> usize {
        self.time.map_or(1, |axis| variable.shape[axis])
    }

    pub fn trajectories(self, variable: &Variable) -> usize {
        self.trajectory.map_or(1, |axis| variable.shape[axis])
    }
}

/// One file's share of the record.
pub(super) struct Piece {
    pub file: usize,
    /// One for each field.
    pub arrays: Vec<(Variable, Axes)>,
    /// Its snapshots among the stored ones of its trajectory.
    pub stored: Range<usize>,
}

impl Piece {
    /// The most snapshots that one block spans, if any field is read by blocks.
    pub fn block_depth(&self) -> Option<usize> {
        let depth = |(variable, axes): &(Variable, Axes)| match (&variable.storage.place, axes.time) {
            (Place::Blocks(blocks), Some(axis)) => Some(blocks.extent[axis].min(blocks.shape[axis])),
            _ => None,
        };
        self.arrays.iter().filter_map(depth).max()
    }
}

pub(super) struct Trajectory {
    pub pieces: Range<usize>,
    /// The index along the trajectory axis.
    pub index: usize,
}

pub(super) struct Record {
    pub store: Rc<Store>,
    pub layout: Layout,
    pub pieces: Vec<Piece>,
    pub trajectories: Vec<Trajectory>,
    /// Snapshot k is the stored one `first + k * stride`.
    pub first: usize,
    pub stride: usize,
    /// One for each field, so that reading one does not push out another's blocks.
    pub caches: RefCell<Vec<Cache>>,
    /// What the user calls a field.
    pub noun: &'static str,
}

/// Snapshots of one trajectory that lie in one piece.
#[derive(Clone, Copy)]
struct Stretch {
    piece: usize,
    /// The index along the trajectory axis.
    index: usize,
    /// Counts from the piece's first snapshot.
    time: Run,
}

impl Record {
    /// The number under which a snapshot is stored.
    fn stored(&self, snapshot: usize) -> usize {
        self.first + snapshot * self.stride
    }

    /// The piece that holds a stored snapshot.
    fn piece(&self, trajectory: usize, stored: usize) -> usize {
        let pieces = self.trajectories[trajectory].pieces.clone();
        let before = self.pieces[pieces.clone()].partition_point(|piece| piece.stored.end <= stored);
        (pieces.start + before).min(pieces.end - 1)
    }

    /// The first of these snapshots, and as many more as lie in the same piece.
    fn stretch(&self, trajectory: usize, snapshots: Range<usize>) -> Stretch {
        let stored = self.stored(snapshots.start);
        let piece = self.piece(trajectory, stored);
        let held = &self.pieces[piece].stored;
        let count = (held.end - stored).div_ceil(self.stride).min(snapshots.len());
        let time = Run { first: stored - held.start, count, step: self.stride, rows: 1, columns: 0 };
        Stretch { piece, index: self.trajectories[trajectory].index, time }
    }

    /// The columns of the output that one value takes.
    fn width(&self) -> usize {
        if self.layout.complex { 2 } else { 1 }
    }

    /// Reads `values` of the whole snapshot, field by field.
    fn read_stretch(
        &self,
        stretch: Stretch,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        let column = |value: usize| (value - values.start) * self.width();
        let mut start = 0;
        for (number, field) in self.layout.fields.iter().enumerate() {
            let from = values.start.max(start);
            let to = values.end.min(start + field.values());
            if from < to {
                let mut target = out.slice_mut(s![.., column(from)..column(to)]);
                let (variable, _) = &self.pieces[stretch.piece].arrays[number];
                self.read_field(stretch, number, from - start..to - start, &mut target)?;
                unpack(&variable.packing, &mut target);
                if self.layout.complex && !variable.is_complex() {
                    target.slice_mut(s![.., 1..;2]).fill(0.0);
                }
            }
            start += field.values();
        }
        Ok(())
    }

    /// Reads `values` of one field as they are stored.
    fn read_field(
        &self,
        stretch: Stretch,
        field: usize,
        values: Range<usize>,
        out: &mut ArrayViewMut2<f64>,
    ) -> Result<()> {
        let Stretch { piece, index, time } = stretch;
        let (variable, axes) = &self.pieces[piece].arrays[field];
        let array = Array { file: self.pieces[piece].file, storage: &variable.storage, number: piece };
        let cache = &mut self.caches.borrow_mut()[field];

        let mut frame = Region { runs: vec![Run::single(0); variable.shape.len()], row: 0, column: 0 };
        if let Some(axis) = axes.trajectory {
            frame.runs[axis] = Run::single(index);
        }
        let mut regions = frame.covering(&axes.spatial(&variable.shape), values, self.width());

        // All values of one layer of blocks are read before the next, so that each block is decoded once.
        let depth = match (&variable.storage.place, axes.time) {
            (Place::Blocks(blocks), Some(axis)) => blocks.extent[axis],
            _ => usize::MAX,
        };
        for layer in time.cut(depth) {
            for region in &mut regions {
                if let Some(axis) = axes.time {
                    region.runs[axis] = Run { first: time.first + layer.before * time.step, ..layer.run };
                    region.row = layer.before;
                }
                self.store.read(array, region, cache, out)?;
            }
        }
        Ok(())
    }

    /// Names a snapshot by its file and its place there.
    pub fn locate_snapshot(&self, trajectory: usize, snapshot: usize) -> (&str, String) {
        let stored = self.stored(snapshot);
        let piece = &self.pieces[self.piece(trajectory, stored)];
        let (_, axes) = &piece.arrays[0];

        let mut place = format!("snapshot {stored}");
        if piece.stored.start > 0 && piece.stored.len() > 1 {
            place += &format!(" ({} of this file)", stored - piece.stored.start);
        }
        if axes.trajectory.is_some() {
            place = format!("trajectory {}, {place}", self.trajectories[trajectory].index);
        }
        (&self.store.files[piece.file].shown, place)
    }
}

fn unpack(packing: &Packing, out: &mut ArrayViewMut2<f64>) {
    if *packing == Packing::default() {
        return;
    }
    // The rows of a signal are single values, too short to be worth a loop each.
    if let Some(all) = out.as_slice_mut() {
        return packing.unpack(all);
    }
    for row in out.rows_mut() {
        packing.unpack(row.into_slice().expect("the output's rows are contiguous"));
    }
}

/// The index of a value in an array of this shape that was flattened in row-major order.
fn position(mut value: usize, shape: &[usize]) -> Vec<usize> {
    let mut position = vec![0; shape.len()];
    for (index, length) in position.iter_mut().zip(shape).rev() {
        *index = value % length;
        value /= length;
    }
    position
}

impl Snapshots for Record {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        assert_eq!(
            out.dim(),
            (snapshots.len(), values.len() * self.width()),
            "the output has the slab's shape"
        );
        assert!(
            snapshots.is_empty() || snapshots.end <= self.layout.lengths[trajectory],
            "the snapshots exist"
        );

        let mut row = 0;
        while row < snapshots.len() {
            let stretch = self.stretch(trajectory, snapshots.start + row..snapshots.end);
            let end = row + stretch.time.count;
            self.read_stretch(stretch, values.clone(), out.slice_mut(s![row..end, ..]))?;
            row = end;
        }
        Ok(())
    }

    fn stored_together(&self, trajectory: usize, snapshot: usize) -> Option<Range<usize>> {
        let stored = self.stored(snapshot);
        let piece = &self.pieces[self.piece(trajectory, stored)];
        let depth = piece.block_depth()?;
        let start = stored - (stored - piece.stored.start) % depth;
        let end = piece.stored.end.min(start + depth);
        let first_from = |stored: usize| stored.saturating_sub(self.first).div_ceil(self.stride);
        Some(first_from(start)..first_from(end))
    }

    fn locate(&self, trajectory: usize, snapshot: usize, mut value: usize) -> String {
        let (file, place) = self.locate_snapshot(trajectory, snapshot);
        for field in &self.layout.fields {
            if value >= field.values() {
                value -= field.values();
                continue;
            }
            let mut named = format!("{file}, {} {:?}, {place}", self.noun, field.name);
            if !field.shape.is_empty() {
                named += &format!(", position {:?}", position(value, &field.shape));
            }
            return named;
        }
        format!("{file}, {place}")
    }
}
