//! Writes an HDF5 file from rank 0. [`slabs`](super::slabs) adds the matrices, which all ranks may write.
//!
//! Every rank has a writer and makes the same calls; on the others they only feed rank 0 or do nothing. The first
//! error is kept for `check` or `finish`, so a full disk never leaves the other ranks waiting in an exchange.

use hdf5::dataset::AllocTime;
use hdf5::types::VarLenUnicode;
use hdf5::{H5Type, Hyperslab, SliceOrIndex};
use ndarray::{ArrayRef2, ArrayViewD};
use std::cell::RefCell;
use std::path::{Path, PathBuf};

use super::{Draft, FORMAT_VERSION, Reader, image, unlocked};
use crate::comm::Comm;
use crate::error::{Result, failure};

/// Whether the job will wait for a file to reach the disk.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) enum Urgency {
    Awaited,
    Unhurried,
}

pub(crate) struct Writer {
    // Closed before its draft is removed.
    file: Option<hdf5::File>,
    draft: Option<Draft>,
    error: RefCell<Option<String>>,
    pub(super) urgency: Urgency,
}

impl Writer {
    /// Starts a draft of the file `target`.
    pub fn new(target: PathBuf, comm: &Comm) -> Self {
        if !comm.is_root() {
            return Self::discarding();
        }
        let draft = Draft::new(target);
        Self::open(unlocked().create(draft.path()), Some(draft)).stamped()
    }

    /// Starts a file that exists only in rank 0's memory.
    pub fn in_memory(comm: &Comm) -> Self {
        if comm.is_root() { Self::open(image::create(), None).stamped() } else { Self::discarding() }
    }

    /// Starts a draft of the file `target` as a copy of another. For rank 0.
    pub fn continuing(target: PathBuf, content: &[u8]) -> Result<Self> {
        let draft = Draft::with_content(target, content)?;
        Ok(Self::open(unlocked().open_rw(draft.path()), Some(draft)))
    }

    /// A writer that keeps nothing.
    pub fn discarding() -> Self {
        Self { file: None, draft: None, error: None.into(), urgency: Urgency::Unhurried }
    }

    fn open(file: hdf5::Result<hdf5::File>, draft: Option<Draft>) -> Self {
        let error = file.as_ref().err().map(cause);
        Self { file: file.ok(), draft, error: error.into(), urgency: Urgency::Awaited }
    }

    fn stamped(self) -> Self {
        self.number("/", "format_version", FORMAT_VERSION);
        self.text("/", "program_version", env!("CARGO_PKG_VERSION"));
        self
    }

    pub(super) fn has_file(&self) -> bool {
        self.file.is_some()
    }

    /// Where the file is, if it is on a disk.
    pub(super) fn path(&self) -> Option<&Path> {
        self.draft.as_ref().map(Draft::path)
    }

    pub(super) fn attempt(&self, write: impl FnOnce(&hdf5::File) -> hdf5::Result<()>) {
        let Some(file) = &self.file else { return };
        if self.error.borrow().is_none()
            && let Err(error) = write(file)
        {
            self.error.replace(Some(cause(&error)));
        }
    }

    /// An attribute of a dataset, or of a group, which is created if need be.
    pub fn number<V: H5Type>(&self, owner: &str, name: &str, value: V) {
        self.attempt(|file| {
            let attribute = match file.dataset(owner) {
                Ok(dataset) => dataset.new_attr::<V>().create(name),
                Err(_) => {
                    file.group(owner).or_else(|_| file.create_group(owner))?.new_attr::<V>().create(name)
                }
            };
            attribute?.write_scalar(&value)
        });
    }

    pub fn text(&self, owner: &str, name: &str, text: &str) {
        self.number(owner, name, storable(text));
    }

    pub fn texts<'a>(&self, name: &str, texts: impl Iterator<Item = &'a str>) {
        self.list(name, &texts.map(storable).collect::<Vec<_>>());
    }

    /// Creates a dataset for `slab` to fill.
    pub fn declare<V: H5Type>(&self, name: &str, shape: &[usize]) {
        self.attempt(|file| file.new_dataset::<V>().shape(shape).create(name).map(drop));
    }

    /// Creates a dataset and sets its room in the file aside. Returns where that begins, unless it is empty.
    pub(super) fn reserve<V: H5Type>(&self, name: &str, shape: &[usize]) -> Option<u64> {
        let mut offset = None;
        self.attempt(|file| {
            let dataset =
                file.new_dataset::<V>().alloc_time(Some(AllocTime::Early)).shape(shape).create(name)?;
            file.flush()?;
            offset = dataset.offset();
            Ok(())
        });
        offset
    }

    /// Writes whole entries of the axis after the indices `outer`, from entry `first`.
    pub fn slab<V: H5Type + Clone>(&self, name: &str, outer: &[usize], first: usize, rows: &ArrayRef2<V>) {
        self.attempt(|file| {
            if rows.is_empty() {
                return Ok(());
            }
            let dataset = file.dataset(name)?;
            let rows = rows.as_standard_layout();
            let mut shape = dataset.shape().split_off(outer.len());
            shape[0] = rows.nrows();
            let mut selection: Vec<SliceOrIndex> = outer.iter().map(|&index| index.into()).collect();
            selection.push((first..first + rows.nrows()).into());
            selection.extend(shape[1..].iter().map(|&length| SliceOrIndex::from(0..length)));
            let values = ArrayViewD::from_shape(shape, rows.as_slice().expect("standard layout"))?;
            dataset.write_slice(values, Hyperslab::from(selection))
        });
    }

    pub fn list<V: H5Type>(&self, name: &str, values: &[V]) {
        self.array(name, &[values.len()], values);
    }

    /// Row-major values of any shape.
    pub fn array<V: H5Type>(&self, name: &str, shape: &[usize], values: &[V]) {
        self.declare::<V>(name, shape);
        self.attempt(|file| if values.is_empty() { Ok(()) } else { file.dataset(name)?.write_raw(values) });
    }

    /// The first error so far. Only rank 0 can have one.
    pub fn check(&self) -> Result<()> {
        match (&self.draft, &*self.error.borrow()) {
            (Some(draft), Some(error)) => Err(draft.failure(error)),
            (None, Some(error)) => Err(failure!("cannot keep the results in memory: {error}")),
            (_, None) => Ok(()),
        }
    }

    /// Ends a file in memory. Rank 0 gets its bytes.
    pub fn into_image(self) -> Result<Option<Vec<u8>>> {
        self.check()?;
        self.file.as_ref().map(image::of).transpose()
    }

    /// Ends a file in memory, which rank 0 can then read without a copy.
    pub fn into_reader(self) -> Result<Reader> {
        self.check()?;
        Ok(Reader(self.file))
    }

    /// Closes the file, and puts it in place of its target.
    pub fn publish(self) -> Result<()> {
        let Some(draft) = self.finish()? else { return Ok(()) };
        draft.sync()?;
        draft.publish()
    }

    /// Closes the file. Rank 0 gets the finished draft.
    pub fn finish(mut self) -> Result<Option<Draft>> {
        self.attempt(|file| file.flush());
        if let Some(Err(error)) = self.file.take().map(hdf5::File::close) {
            self.error.get_mut().get_or_insert(cause(&error));
        }
        self.check().map(|()| self.draft.take())
    }
}

fn storable(text: &str) -> VarLenUnicode {
    text.replace('\0', "\u{fffd}").parse().expect("text without a NUL")
}

/// The system's own words, where HDF5 has wrapped them in a page of detail.
fn cause(error: &hdf5::Error) -> String {
    let text = error.to_string();
    let quoted = text.split_once("error message = '").and_then(|(_, rest)| rest.split_once('\''));
    quoted.map_or(text.as_str(), |(words, _)| words).to_owned()
}
