//! Arrays of one or many files, seen as trajectories of snapshots.

use ndarray::{ArrayViewMut2, s};
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use super::contents::{Packing, Variable};
use super::reading::{Cache, Place, Region, Run, Store};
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
        let other = |&(axis, _): &(usize, usize)| ![self.time, self.trajectory].contains(&Some(axis));
        shape.iter().copied().enumerate().filter(other).filter(|_| !self.signal).collect()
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

impl Record {
    /// The piece that holds a stored snapshot.
    fn piece(&self, trajectory: usize, stored: usize) -> usize {
        let pieces = self.trajectories[trajectory].pieces.clone();
        (pieces.start + self.pieces[pieces.clone()].partition_point(|piece| piece.stored.end <= stored))
            .min(pieces.end - 1)
    }

    /// Reads `values` of one field of one piece, at the snapshots `time`.
    fn read_array(
        &self,
        (piece, field): (usize, usize),
        index: usize,
        time: Run,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        let (variable, axes) = &self.pieces[piece].arrays[field];
        let width = 1 + usize::from(self.layout.complex);
        if self.layout.complex && !variable.is_complex() {
            out.fill(0.0);
        }
        let mut frame = Region { runs: vec![Run::single(0); variable.shape.len()], row: 0, column: 0 };
        if let Some(axis) = axes.trajectory {
            frame.runs[axis] = Run::single(index);
        }
        // All values of one layer of blocks are read before the next, so that each is decoded once.
        let layer = match (&variable.storage.place, axes.time) {
            (Place::Blocks(blocks), Some(axis)) => blocks.extent[axis],
            _ => usize::MAX,
        };
        let mut regions = frame.covering(&axes.spatial(&variable.shape), values, width);
        let cache = &mut self.caches.borrow_mut()[field];
        for (_, row, Run { count, .. }) in time.cut(layer) {
            for region in &mut regions {
                if let Some(axis) = axes.time {
                    region.runs[axis] = Run { first: time.first + row * time.step, count, ..time };
                    region.row = row;
                }
                self.store.read(
                    self.pieces[piece].file,
                    &variable.storage,
                    region,
                    (cache, piece),
                    &mut out,
                )?;
            }
        }
        if variable.packing != Packing::default() {
            match out.as_slice_mut() {
                Some(all) => variable.packing.unpack(all),
                None => out
                    .rows_mut()
                    .into_iter()
                    .filter_map(|row| row.into_slice())
                    .for_each(|row| variable.packing.unpack(row)),
            }
            if self.layout.complex && !variable.is_complex() {
                out.slice_mut(s![.., 1..;2]).fill(0.0);
            }
        }
        Ok(())
    }

    /// Names a snapshot by its file and its place there.
    pub fn locate_snapshot(&self, trajectory: usize, snapshot: usize) -> (&str, String) {
        let stored = self.first + snapshot * self.stride;
        let piece = &self.pieces[self.piece(trajectory, stored)];
        let mut place = format!("snapshot {stored}");
        if piece.stored.start > 0 && piece.stored.len() > 1 {
            place += &format!(" ({} of this file)", stored - piece.stored.start);
        }
        if piece.arrays[0].1.trajectory.is_some() {
            place = format!("trajectory {}, {place}", self.trajectories[trajectory].index);
        }
        (&self.store.files[piece.file].shown, place)
    }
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
        let width = 1 + usize::from(self.layout.complex);
        assert_eq!(out.dim(), (snapshots.len(), values.len() * width), "the output has the slab's shape");
        assert!(
            snapshots.is_empty() || snapshots.end <= self.layout.lengths[trajectory],
            "the snapshots exist"
        );
        let (index, mut row) = (self.trajectories[trajectory].index, 0);
        while row < snapshots.len() {
            let stored = self.first + (snapshots.start + row) * self.stride;
            let piece = self.piece(trajectory, stored);
            let held = &self.pieces[piece].stored;
            let count = (held.end - stored).div_ceil(self.stride).min(snapshots.len() - row);
            let time = Run { first: stored - held.start, count, step: self.stride, rows: 1, columns: 0 };
            let mut start = 0;
            for (k, field) in self.layout.fields.iter().enumerate() {
                let (from, to) = (values.start.max(start), values.end.min(start + field.values()));
                if from < to {
                    let columns = (from - values.start) * width..(to - values.start) * width;
                    let target = out.slice_mut(s![row..row + count, columns]);
                    self.read_array((piece, k), index, time, from - start..to - start, target)?;
                }
                start += field.values();
            }
            row += count;
        }
        Ok(())
    }

    fn locate(&self, trajectory: usize, snapshot: usize, mut value: usize) -> String {
        let (file, place) = self.locate_snapshot(trajectory, snapshot);
        for field in &self.layout.fields {
            if value >= field.values() {
                value -= field.values();
                continue;
            }
            let mut position = vec![0; field.shape.len()];
            for (index, length) in position.iter_mut().zip(&field.shape).rev() {
                (*index, value) = (value % length, value / length);
            }
            let position =
                if position.is_empty() { String::new() } else { format!(", position {position:?}") };
            return format!("{file}, {} {:?}, {place}{position}", self.noun, field.name);
        }
        format!("{file}, {place}")
    }
}
