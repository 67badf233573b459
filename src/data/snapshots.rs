//! What the analysis sees of any input: trajectories of flattened snapshots, read by slabs.

use ndarray::ArrayViewMut2;
use serde::{Deserialize, Serialize};
use std::ops::Range;

use super::Tiles;
use crate::error::Result;

/// One axis of a field, with its coordinates where the file has them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Axis {
    pub name: Option<String>,
    pub units: Option<String>,
    pub coordinates: Option<Vec<f64>>,
}

/// One dataset's part of a snapshot, flattened in row-major order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Field {
    pub name: String,
    /// Without the time and trajectory axes; empty for a signal.
    pub shape: Vec<usize>,
    pub units: Option<String>,
    /// One for each entry of `shape`, or none at all.
    pub axes: Vec<Axis>,
}

impl Field {
    pub fn values(&self) -> usize {
        self.shape.iter().product()
    }
}

/// The shape of a record, after its range and stride. It is the same on every rank.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// Joined in this order into one snapshot.
    pub fields: Vec<Field>,
    /// The columns of a table that make up its one field, whose name does not tell.
    pub columns: Option<Range<usize>>,
    /// Snapshots in each trajectory.
    pub lengths: Vec<usize>,
    pub complex: bool,
    /// The time between two snapshots as they are read, so with the stride in it.
    pub dt: Option<f64>,
    /// The unit of `dt`, where the file names one.
    pub time_unit: Option<String>,
    /// Reads of fewer consecutive snapshots than this waste work; 0 or 1 where it makes no difference.
    pub snapshots_per_read: usize,
    /// Present where ranks that split the values should read these in turn, and exchange them.
    pub tiles: Option<Tiles>,
    /// Memory that reading needs on each rank beside the caller's buffer: caches, decoded files and tiles.
    pub reader_bytes: usize,
    /// Short lines on how the files were understood, for the summary.
    pub notes: Vec<String>,
    /// Doubts about the input, each with what to do about it.
    pub warnings: Vec<String>,
}

impl Layout {
    /// Values in one snapshot.
    pub fn values(&self) -> usize {
        self.fields.iter().map(Field::values).sum()
    }
}

/// A record of snapshots. No method is collective: each rank reads what it needs.
pub(crate) trait Snapshots {
    fn layout(&self) -> &Layout;

    /// Fills `out` with a snapshot a row. Its rows are contiguous but may lie apart. A complex value
    /// takes two columns, real part first, and a missing value is NaN. Either range may be empty.
    fn read(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        out: ArrayViewMut2<f64>,
    ) -> Result<()>;

    /// The snapshots that share their chunks with this one, if it lies in chunks. The range may pass the last.
    fn stored_together(&self, _trajectory: usize, _snapshot: usize) -> Option<Range<usize>> {
        None
    }

    /// Names a value as its owner knows it: `wake.h5, dataset "u", snapshot 871, position [3, 17]`.
    /// The snapshot is counted from 0 as stored, before the range and the stride.
    fn locate(&self, trajectory: usize, snapshot: usize, value: usize) -> String;

    /// The only positions that this rank can read, where each rank brings its own part of every snapshot.
    /// The parts follow one another in rank order.
    fn held(&self) -> Option<Range<usize>> {
        None
    }
}
