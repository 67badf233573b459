//! Reads a file of ours on rank 0, and hands the other ranks their parts.

use hdf5::{H5Type, Hyperslab, SliceOrIndex};
use ndarray::{Array2, ArrayRef2, Axis, IxDyn};
use serde::de::DeserializeOwned;
use std::ops::Range;

use super::{Writer, text_attribute};
use crate::comm::Comm;
use crate::error::{Error, Result, input_error, require};
use crate::linalg::{Element, zeros};

/// Evenly spaced positions along one axis of a dataset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pick {
    pub start: usize,
    pub step: usize,
    pub count: usize,
}

impl Pick {
    pub fn one(index: usize) -> Self {
        Self::range(index..index + 1)
    }

    pub fn all(length: usize) -> Self {
        Self::range(0..length)
    }

    pub fn range(range: Range<usize>) -> Self {
        Self { start: range.start, step: 1, count: range.len() }
    }

    /// At most `limit` positions spread over an axis of this length.
    pub fn at_most(limit: usize, length: usize) -> Self {
        let step = length.div_ceil(limit.max(1)).max(1);
        Self { start: 0, step, count: length.div_ceil(step) }
    }

    pub fn positions(self) -> impl Iterator<Item = usize> + Clone {
        (0..self.count).map(move |k| self.start + k * self.step)
    }
}

/// Methods without a communicator are for rank 0 alone.
pub(crate) struct Reader(pub Option<hdf5::File>);

impl Reader {
    pub(super) fn file(&self) -> &hdf5::File {
        self.0.as_ref().expect("rank 0 has the file")
    }

    fn unreadable(&self, name: &str, cause: impl std::fmt::Display) -> Error {
        input_error!("{} is damaged: cannot read {name} ({cause})", self.file().filename())
    }

    fn attempt<V>(&self, name: &str, read: impl FnOnce(hdf5::Dataset) -> hdf5::Result<V>) -> Result<V> {
        self.file().dataset(name).and_then(read).map_err(|error| self.unreadable(name, error))
    }

    /// Fails unless a stored shape is as the rest of the file implies.
    pub fn expect(&self, name: &str, consistent: bool) -> Result<()> {
        require!(consistent, "{} is damaged: {name} has the wrong shape", self.file().filename());
        Ok(())
    }

    pub fn has(&self, name: &str) -> bool {
        name == "/"
            || name.match_indices('/').all(|(end, _)| self.file().link_exists(&name[..end]))
                && self.file().link_exists(name)
    }

    /// The names in a group; none if there is no such group.
    pub fn members(&self, group: &str) -> Vec<String> {
        self.file().group(group).and_then(|group| group.member_names()).unwrap_or_default()
    }

    /// The group or dataset that has attributes.
    fn owner(&self, name: &str) -> Result<hdf5::Location> {
        match self.file().group(name) {
            Ok(group) => Ok((*group).clone()),
            Err(_) => self.attempt(name, |dataset| Ok((**dataset).clone())),
        }
    }

    pub fn has_attribute(&self, owner: &str, name: &str) -> bool {
        self.owner(owner).is_ok_and(|owner| owner.attr(name).is_ok())
    }

    pub fn text(&self, owner: &str, name: &str) -> Result<String> {
        text_attribute(&self.owner(owner)?, name)
    }

    pub fn number<V: H5Type>(&self, owner: &str, name: &str) -> Result<V> {
        let number = self.owner(owner)?.attr(name).and_then(|attribute| attribute.read_scalar());
        number.map_err(|error| self.unreadable(name, error))
    }

    /// An attribute that holds JSON.
    pub fn value<V: DeserializeOwned>(&self, group: &str, name: &str) -> Result<V> {
        serde_json::from_str(&self.text(group, name)?).map_err(|error| self.unreadable(name, error))
    }

    pub fn shape(&self, name: &str) -> Result<Vec<usize>> {
        self.attempt(name, |dataset| Ok(dataset.shape()))
    }

    pub fn list<V: H5Type>(&self, name: &str) -> Result<Vec<V>> {
        self.attempt(name, |dataset| dataset.read_raw())
    }

    pub fn is_complex(&self, name: &str) -> bool {
        let descriptor = self.attempt(name, |dataset| dataset.dtype()?.to_descriptor());
        matches!(descriptor, Ok(hdf5::types::TypeDescriptor::Compound(_)))
    }

    /// Part of a dataset in row-major order, with a pick for each axis.
    pub fn slab<V: H5Type>(&self, name: &str, picks: &[Pick]) -> Result<Vec<V>> {
        if picks.is_empty() {
            return self.list(name);
        }
        if picks.iter().any(|pick| pick.count == 0) {
            return Ok(Vec::new());
        }
        let slice = |&Pick { start, step, count }| SliceOrIndex::SliceCount { start, step, count, block: 1 };
        let selection = Hyperslab::from(picks.iter().map(slice).collect::<Vec<_>>());
        self.attempt(name, |dataset| {
            Ok(dataset.read_slice::<V, _, IxDyn>(selection)?.into_raw_vec_and_offset().0)
        })
    }

    /// Entries of the first axis, each flattened into a row.
    pub fn rows<V: H5Type>(&self, name: &str, rows: Range<usize>) -> Result<Array2<V>> {
        let inner: Vec<usize> = self.shape(name)?.into_iter().skip(1).collect();
        let shape = (rows.len(), inner.iter().product());
        let picks: Vec<Pick> =
            std::iter::once(Pick::range(rows)).chain(inner.into_iter().map(Pick::all)).collect();
        Array2::from_shape_vec(shape, self.slab(name, &picks)?).map_err(|error| self.unreadable(name, error))
    }

    /// A whole matrix, column-major.
    pub fn matrix<V: H5Type + Element>(&self, name: &str) -> Result<Array2<V>> {
        let shape = self.shape(name)?;
        self.expect(name, shape.len() == 2)?;
        let mut matrix = zeros(shape[0], shape[1]);
        self.split_matrix(name, &mut matrix, shape[1], &Comm::serial())?;
        Ok(matrix)
    }

    pub fn optional_matrix<V: H5Type + Element>(&self, name: &str) -> Result<Option<Array2<V>>> {
        self.has(name).then(|| self.matrix(name)).transpose()
    }

    /// Fills `own` with this rank's share of the `columns` of a matrix. Collective.
    pub fn split_matrix<V: H5Type + bytemuck::Pod>(
        &self,
        name: &str,
        own: &mut ArrayRef2<V>,
        columns: usize,
        comm: &Comm,
    ) -> Result<()> {
        comm.on_root(|| self.expect(name, self.shape(name)? == [own.nrows(), columns]))?;
        scatter_rows(own, columns, comm, |rows| self.rows(name, rows))
    }
}

/// Fills `own` with this rank's share of the `columns` of the rows that rank 0 makes. Collective.
pub(crate) fn scatter_rows<V: bytemuck::Pod>(
    own: &mut ArrayRef2<V>,
    columns: usize,
    comm: &Comm,
    make: impl Fn(Range<usize>) -> Result<Array2<V>>,
) -> Result<()> {
    let height = Writer::rows_per_piece::<V>(columns);
    for (piece, mut rows) in own.axis_chunks_iter_mut(Axis(0), height).enumerate() {
        let first = piece * height;
        let whole = if comm.is_root() { make(first..first + rows.nrows()).map(Some) } else { Ok(None) };
        let whole = comm.agree(whole)?;
        comm.scatter_columns(whole.as_ref(), &mut rows);
    }
    Ok(())
}
