//! Reads a file of ours on rank 0, and hands the other ranks their parts.

use hdf5::{H5Type, Hyperslab, SliceOrIndex};
use ndarray::{Array2, ArrayRef2, Axis, IxDyn};
use serde::de::DeserializeOwned;
use std::ops::Range;

use super::{Writer, text_attribute};
use crate::comm::Comm;
use crate::error::{Error, Result, input_error, require};
use crate::linalg::{Element, zeros};

/// Methods without a communicator are for rank 0 alone.
pub(crate) struct Reader(pub Option<hdf5::File>);

impl Reader {
    fn file(&self) -> &hdf5::File {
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
        name.match_indices('/').all(|(end, _)| self.file().link_exists(&name[..end]))
            && self.file().link_exists(name)
    }

    pub fn text(&self, group: &str, name: &str) -> Result<String> {
        let group = self
            .file()
            .group(group)
            .map_err(|_| input_error!("{} is damaged: it has no {group}", self.file().filename()))?;
        text_attribute(&group, name)
    }

    /// A numeric attribute of the root.
    pub fn number(&self, name: &str) -> Result<f64> {
        let number = self.file().attr(name).and_then(|attribute| attribute.read_scalar());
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

    /// Entries of the first axis, each flattened into a row.
    pub fn rows<V: H5Type + Clone>(&self, name: &str, rows: Range<usize>) -> Result<Array2<V>> {
        self.attempt(name, |dataset| {
            let inner = dataset.shape().into_iter().skip(1);
            let shape = (rows.len(), inner.clone().product());
            if shape.0 * shape.1 == 0 {
                return Ok(Array2::from_shape_vec(shape, Vec::new())?);
            }
            let selection: Vec<SliceOrIndex> =
                std::iter::once(rows).chain(inner.map(|length| 0..length)).map(Into::into).collect();
            Ok(dataset.read_slice::<V, _, IxDyn>(Hyperslab::from(selection))?.into_shape_with_order(shape)?)
        })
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
pub(super) fn scatter_rows<V: bytemuck::Pod>(
    own: &mut ArrayRef2<V>,
    columns: usize,
    comm: &Comm,
    make: impl Fn(Range<usize>) -> Result<Array2<V>>,
) -> Result<()> {
    let height = Writer::rows_per_piece::<V>(columns);
    for (piece, mut rows) in own.axis_chunks_iter_mut(Axis(0), height).enumerate() {
        let whole = comm
            .agree(comm.is_root().then(|| make(piece * height..piece * height + rows.nrows())).transpose())?;
        comm.scatter_columns(whole.as_ref(), &mut rows);
    }
    Ok(())
}
