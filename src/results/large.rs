//! Handles of the datasets that are too large to hold: they are written and read a slab at a time.

use hdf5::H5Type;
use ndarray::{Array2, ArrayRef2};
use std::ops::Range;

use super::{FieldEntry, Results};
use crate::error::{Result, input_error};
use crate::linalg::{C64, Element};
use crate::store::{Pick, Reader, Writer};

/// One dataset.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Large(String);

/// A dataset for each field, whose last axes are the field's.
#[derive(Clone, Debug)]
pub(crate) struct PerField(String);

impl PerField {
    pub(super) fn at(path: String) -> Self {
        Self(path)
    }

    pub fn of(&self, field: &FieldEntry) -> Large {
        Large(format!("{}/{}", self.0, field.path))
    }
}

/// Every rank may write, and only rank 0's writer has a file.
impl Large {
    /// The dataset at a path that `docs/results.md` names.
    pub fn at(path: String) -> Self {
        Self(path)
    }

    pub fn path(&self) -> &str {
        &self.0
    }

    /// Creates the dataset for [`put`](Self::put) to fill.
    pub fn declare<V: H5Type>(&self, writer: &Writer, shape: &[usize]) {
        writer.declare::<V>(&self.0, shape);
    }

    /// Writes whole entries of the axis after the indices `outer`, from entry `first`.
    pub fn put<V: H5Type + Clone>(
        &self,
        writer: &Writer,
        outer: &[usize],
        first: usize,
        rows: &ArrayRef2<V>,
    ) {
        writer.slab(&self.0, outer, first, rows);
    }

    pub fn write_matrix<V: H5Type + bytemuck::Pod>(&self, writer: &Writer, matrix: &ArrayRef2<V>) {
        writer.matrix(&self.0, matrix);
    }

    /// Row-major values of any shape.
    pub fn write_array<V: H5Type>(&self, writer: &Writer, shape: &[usize], values: &[V]) {
        writer.array(&self.0, shape, values);
    }
}

/// These read the file that the results came from.
impl Results {
    pub(crate) fn reader(&self) -> Result<&Reader> {
        self.file.as_ref().ok_or_else(|| input_error!("these results were not kept in a file"))
    }

    fn holding(&self, large: &Large) -> Result<&Reader> {
        if self.has(large) { self.reader() } else { Err(input_error!("the results lack `{}`", large.0)) }
    }

    pub(crate) fn has(&self, large: &Large) -> bool {
        self.file.as_ref().is_some_and(|file| file.has(&large.0))
    }

    pub(crate) fn shape(&self, large: &Large) -> Result<Vec<usize>> {
        self.holding(large)?.shape(&large.0)
    }

    /// The shape of a dataset that must have `D` axes.
    pub(crate) fn dimensions<const D: usize>(&self, large: &Large) -> Result<[usize; D]> {
        self.shape(large)?.try_into().map_err(|_| input_error!("`{}` does not have {D} axes", large.0))
    }

    pub(crate) fn is_complex(&self, large: &Large) -> bool {
        self.file.as_ref().is_some_and(|file| file.is_complex(&large.0))
    }

    /// Part of a dataset in row-major order, with a pick for each axis.
    pub(crate) fn slab<V: H5Type>(&self, large: &Large, picks: &[Pick]) -> Result<Vec<V>> {
        self.holding(large)?.slab(&large.0, picks)
    }

    /// The same for a dataset that may be real or complex.
    pub(crate) fn complex_slab(&self, large: &Large, picks: &[Pick]) -> Result<Vec<C64>> {
        if self.is_complex(large) {
            return self.slab(large, picks);
        }
        Ok(self.slab::<f64>(large, picks)?.into_iter().map(C64::from).collect())
    }

    /// Entries of the first axis, each flattened into a row.
    pub(crate) fn rows<V: H5Type>(&self, large: &Large, rows: Range<usize>) -> Result<Array2<V>> {
        self.holding(large)?.rows(&large.0, rows)
    }

    /// A whole matrix, column-major.
    pub(crate) fn matrix<V: H5Type + Element>(&self, large: &Large) -> Result<Array2<V>> {
        self.holding(large)?.matrix(&large.0)
    }
}
