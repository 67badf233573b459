//! An array of each file, flattened and joined into one long signal.

use ndarray::{ArrayViewMut2, aview1, s};
use std::ops::Range;

use super::record::Record;
use crate::data::{Layout, Snapshots};
use crate::error::Result;

/// The most values that are read at once.
const BUFFER_VALUES: usize = 1 << 16;

pub(super) struct Series {
    pub layout: Layout,
    /// Each file's array as a single snapshot.
    pub files: Vec<Record>,
    /// The number of values up to the end of each file.
    pub ends: Vec<usize>,
}

impl Series {
    /// The file that holds a value, and the values that it holds.
    fn file(&self, value: usize) -> (&Record, Range<usize>) {
        let file = self.ends.partition_point(|&end| end <= value).min(self.ends.len() - 1);
        let start = if file == 0 { 0 } else { self.ends[file - 1] };
        (&self.files[file], start..self.ends[file])
    }
}

impl Snapshots for Series {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(
        &self,
        _: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        assert!(snapshots.is_empty() || snapshots.end <= self.layout.lengths[0], "the snapshots exist");

        let mut buffer = Vec::new();
        let mut at = snapshots.start;
        while at < snapshots.end && !values.is_empty() {
            let (record, held) = self.file(at);
            let end = held.end.min(snapshots.end).min(at + BUFFER_VALUES);
            buffer.resize(end - at, 0.0);
            let row = ArrayViewMut2::from_shape((1, end - at), &mut buffer).expect("the shape has that size");
            record.read(0, 0..1, at - held.start..end - held.start, row)?;
            out.slice_mut(s![at - snapshots.start..end - snapshots.start, 0]).assign(&aview1(&buffer));
            at = end;
        }
        Ok(())
    }

    fn locate(&self, _: usize, snapshot: usize, _: usize) -> String {
        let (record, held) = self.file(snapshot);
        let (file, _) = record.locate_snapshot(0, 0);
        format!("{file}, {} {:?}, entry {}", record.noun, self.layout.fields[0].name, snapshot - held.start)
    }
}
