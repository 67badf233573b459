//! The HDF5 file that a simulation streams into. It is written under another name and renamed when complete.

use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, File, Hyperslab, Location, SliceOrIndex};
use ndarray::ArrayViewD;
use std::path::{Path, PathBuf};

use super::Observer;
use crate::error::{Error, Result, failure, input_error};
use crate::store::unlocked;

/// The root attribute that marks a file as one that can be simulated again.
const MARK: &str = "resdmd_generated";

/// Short rows are gathered until a write has this many values.
const VALUES_PER_WRITE: usize = 1 << 14;

/// Whether `path` is a record that [`System::generate`](super::System::generate) wrote.
pub(crate) fn is_generated(path: &Path) -> bool {
    unlocked().open(path).and_then(|file| file.attr(MARK)).is_ok()
}

/// A dataset that is being filled, in the order in which it is stored.
#[derive(Clone, Copy)]
pub(super) struct Stream(usize);

/// The state of a [`Stream`].
struct Filling {
    dataset: Dataset,
    shape: Vec<usize>,
    /// Leading axes that count rows: time, after the trajectory if there are several.
    counting_axes: usize,
    rows_written: usize,
    waiting: Vec<f64>,
}

impl Filling {
    fn row_values(&self) -> usize {
        self.shape[self.counting_axes..].iter().product()
    }

    fn rows(&self) -> usize {
        self.rows_written + self.waiting.len() / self.row_values()
    }

    fn total_rows(&self) -> usize {
        self.shape[..self.counting_axes].iter().product()
    }

    fn time_axis(&self) -> usize {
        self.counting_axes - 1
    }

    fn trajectory_length(&self) -> usize {
        self.shape[self.time_axis()]
    }

    /// Writes the waiting rows, which lie within one trajectory.
    fn flush(&mut self) -> hdf5::Result<()> {
        let trajectory = self.rows_written / self.trajectory_length();
        let first = self.rows_written % self.trajectory_length();
        let count = self.rows() - self.rows_written;

        let mut ranges: Vec<_> = self.shape.iter().map(|&size| 0..size).collect();
        ranges[self.time_axis()] = first..first + count;
        if self.time_axis() > 0 {
            ranges[0] = trajectory..trajectory + 1;
        }
        let shape: Vec<_> = ranges.iter().map(ExactSizeIterator::len).collect();
        let slab = Hyperslab::from(ranges.into_iter().map(SliceOrIndex::from).collect::<Vec<_>>());

        let values = ArrayViewD::from_shape(shape, &self.waiting).expect("whole rows are appended");
        self.dataset.write_slice(values, slab)?;
        self.rows_written += count;
        self.waiting.clear();
        Ok(())
    }
}

/// Deletes an unfinished file.
struct Unfinished(PathBuf);

impl Drop for Unfinished {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

/// The file being written.
pub(super) struct Record<'a> {
    streams: Vec<Filling>,
    file: File,
    unfinished: Unfinished,
    path: &'a Path,
    observer: Observer<'a>,
    /// The name and shape of each dataset, as the user is shown them.
    lines: Vec<String>,
}

impl<'a> Record<'a> {
    pub fn create(path: &'a Path, observer: Observer<'a>) -> Result<Self> {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".{}.partial", std::process::id()));
        let refused = |cause: &dyn std::fmt::Display| {
            input_error!("cannot write {}: {cause}. Choose another place with --output", path.display())
        };

        // The system's own errors are clearer than those of HDF5.
        std::fs::create_dir_all(path.parent().unwrap_or(Path::new(""))).map_err(|cause| refused(&cause))?;
        std::fs::File::create(&name).map_err(|cause| refused(&cause))?;
        let unfinished = Unfinished(name.into());

        // Without times in it, the file has the same bytes whenever it is made.
        let file = unlocked()
            .with_fcpl(|properties| properties.obj_track_times(false))
            .create(&unfinished.0)
            .map_err(|cause| refused(&cause))?;
        Ok(Self { streams: Vec::new(), file, unfinished, path, observer, lines: Vec::new() })
    }

    /// Reports on work that stores nothing.
    pub fn report(&mut self, activity: &'static str, done: usize, total: usize) {
        (self.observer)(activity, done, total);
    }

    /// Stores `count` evenly spaced coordinates or times.
    pub fn axis(&mut self, name: &str, units: &str, count: usize, first: f64, spacing: f64) -> Result<()> {
        let stream = self.stream(name, units, &[count], &[])?;
        for index in 0..count {
            self.store(stream, &[first + index as f64 * spacing])?;
        }
        Ok(())
    }

    /// Starts a dataset of shape `counts` + `row`, where `counts` is `[snapshots]` or `[trajectories, snapshots]`.
    /// Empty `units` mean a pure number.
    pub fn stream(&mut self, name: &str, units: &str, counts: &[usize], row: &[usize]) -> Result<Stream> {
        let shape = [counts, row].concat();
        let builder = self.file.new_dataset::<f64>().obj_track_times(false).shape(&shape[..]);
        let dataset = builder.create(name).map_err(|cause| self.failed(cause))?;
        if !units.is_empty() {
            label(&dataset, "units", units).map_err(|cause| self.failed(cause))?;
        }

        self.lines.push(format!("  {name:<8} {shape:?}"));
        let counting_axes = counts.len();
        self.streams.push(Filling { dataset, shape, counting_axes, rows_written: 0, waiting: Vec::new() });
        Ok(Stream(self.streams.len() - 1))
    }

    /// Adds the next snapshot to a dataset.
    pub fn append(&mut self, stream: Stream, row: &[f64]) -> Result<()> {
        self.store(stream, row)?;

        // Datasets fill side by side, so each write of the last one tells the progress of all.
        let filling = &self.streams[stream.0];
        let is_last = stream.0 + 1 == self.streams.len();
        if is_last && filling.waiting.is_empty() {
            self.report("recording", filling.rows(), filling.total_rows());
        }
        Ok(())
    }

    fn store(&mut self, stream: Stream, row: &[f64]) -> Result<()> {
        let filling = &mut self.streams[stream.0];
        filling.waiting.extend_from_slice(row);
        let trajectory_ends = filling.rows().is_multiple_of(filling.trajectory_length());
        if trajectory_ends || filling.waiting.len() >= VALUES_PER_WRITE {
            filling.flush().map_err(|cause| self.failed(cause))?;
        }
        Ok(())
    }

    /// Gives the file its name, and returns the description followed by a line for each dataset.
    pub fn finish(self, description: String) -> Result<Vec<String>> {
        let Self { streams, file, unfinished, path, mut lines, .. } = self;
        assert!(streams.into_iter().all(|filling| filling.rows_written == filling.total_rows()));

        label(&file, "description", &description)
            .and_then(|()| label(&file, MARK, env!("CARGO_PKG_VERSION")))
            .and_then(|()| file.close())
            .map_err(|cause| write_failure(path, cause))?;
        std::fs::rename(&unfinished.0, path).map_err(|cause| write_failure(path, cause))?;

        lines.insert(0, description);
        Ok(lines)
    }

    fn failed(&self, cause: hdf5::Error) -> Error {
        write_failure(self.path, cause)
    }
}

fn write_failure(path: &Path, cause: impl std::fmt::Display) -> Error {
    failure!("writing {} failed; is the disk full? {cause}", path.display())
}

fn label(place: &Location, name: &str, text: &str) -> hdf5::Result<()> {
    let text: VarLenUnicode = text.parse().expect("labels hold no null character");
    place.new_attr::<VarLenUnicode>().create(name)?.write_scalar(&text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_land_in_order_across_writes_and_trajectories() -> Result<()> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/record.h5");
        let mut observer = |_, _, _| ();
        let length = VALUES_PER_WRITE / 2 + 3;
        let mut record = Record::create(&path, &mut observer)?;
        let stream = record.stream("u", "m", &[3, length], &[2])?;
        for row in 0..3 * length {
            record.append(stream, &[2.0 * row as f64, 2.0 * row as f64 + 1.0])?;
        }
        assert!(!path.exists());
        record.finish("Counting".into())?;
        let stored = unlocked().open(&path).unwrap().dataset("u").unwrap().read_raw::<f64>().unwrap();
        assert!(stored.into_iter().eq((0..6 * length).map(|value| value as f64)));
        assert!(is_generated(&path));
        Ok(())
    }

    #[test]
    fn an_abandoned_record_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        drop(Record::create(&folder.path().join("record.h5"), &mut |_, _, _| ()).unwrap());
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}
