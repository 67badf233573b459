//! Writes an HDF5 file from rank 0.
//!
//! Every rank has a writer and makes the same calls; on the others they only feed rank 0 or do nothing. The first
//! error is kept for `check` or `finish`, so a full disk never leaves the other ranks waiting in an exchange.

use hdf5::types::VarLenUnicode;
use hdf5::{H5Type, Hyperslab, SliceOrIndex};
use ndarray::{ArrayRef2, ArrayViewD, Axis};
use std::cell::RefCell;
use std::path::PathBuf;

use super::{Draft, FORMAT_VERSION, PIECE_BYTES, unlocked};
use crate::comm::Comm;
use crate::error::Result;

pub(crate) struct Writer {
    // Closed before its draft is removed.
    file: Option<hdf5::File>,
    draft: Option<Draft>,
    error: RefCell<Option<String>>,
}

impl Writer {
    /// Starts a draft of the file `target`, stamped with the versions.
    pub fn new(target: PathBuf, comm: &Comm) -> Self {
        let draft = comm.is_root().then(|| Draft::new(target));
        let (file, error) = match draft.as_ref().map(|draft| unlocked().create(draft.path())).transpose() {
            Ok(file) => (file, None),
            Err(error) => (None, Some(cause(&error))),
        };
        let writer = Self { file, draft, error: error.into() };
        writer.number("/", "format_version", FORMAT_VERSION);
        writer.text("/", "program_version", env!("CARGO_PKG_VERSION"));
        writer
    }

    fn attempt(&self, write: impl FnOnce(&hdf5::File) -> hdf5::Result<()>) {
        if let Some(file) = self.file.as_ref().filter(|_| self.error.borrow().is_none())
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
        self.number(
            owner,
            name,
            text.replace('\0', "\u{fffd}").parse::<VarLenUnicode>().expect("text without a NUL"),
        );
    }

    /// Creates a dataset for `slab` to fill.
    pub fn declare<V: H5Type>(&self, name: &str, shape: &[usize]) {
        self.attempt(|file| file.new_dataset::<V>().shape(shape).create(name).map(drop));
    }

    /// Writes whole entries of the axis after the indices `outer`, from entry `first`.
    pub fn slab<V: H5Type + Clone>(&self, name: &str, outer: &[usize], first: usize, rows: &ArrayRef2<V>) {
        self.attempt(|file| {
            if rows.is_empty() {
                return Ok(());
            }
            let (dataset, rows) = (file.dataset(name)?, rows.as_standard_layout());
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

    /// A matrix that rank 0 has whole.
    pub fn matrix<V: H5Type + bytemuck::Pod>(&self, name: &str, matrix: &ArrayRef2<V>) {
        if self.file.is_some() {
            self.split_matrix(name, matrix, matrix.ncols(), &Comm::serial());
        }
    }

    /// A matrix of which each rank of `comm` has its share of the `columns`. Collective.
    pub fn split_matrix<V: H5Type + bytemuck::Pod>(
        &self,
        name: &str,
        own: &ArrayRef2<V>,
        columns: usize,
        comm: &Comm,
    ) {
        self.declare::<V>(name, &[own.nrows(), columns]);
        let height = Self::rows_per_piece::<V>(columns);
        for (piece, rows) in own.axis_chunks_iter(Axis(0), height).enumerate() {
            if let Some(whole) = comm.gather_columns(&rows, columns) {
                self.slab(name, &[], piece * height, &whole);
            }
        }
    }

    pub fn rows_per_piece<V>(columns: usize) -> usize {
        (PIECE_BYTES / (columns.max(1) * size_of::<V>())).max(1)
    }

    /// The first error so far. Only rank 0 can have one.
    pub fn check(&self) -> Result<()> {
        match (&self.draft, &*self.error.borrow()) {
            (Some(draft), Some(error)) => Err(draft.failure(error)),
            _ => Ok(()),
        }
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

/// The system's own words, where HDF5 has wrapped them in a page of detail.
fn cause(error: &hdf5::Error) -> String {
    let text = error.to_string();
    let quoted = text.split_once("error message = '").and_then(|(_, rest)| rest.split_once('\''));
    quoted.map_or(text.as_str(), |(words, _)| words).to_owned()
}
