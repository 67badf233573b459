//! The functions of one dictionary entry: how they are evaluated, and the form in which they are stored and sent.
//!
//! Evaluation has two halves. First all ranks that share a block's values add their partial inner products onto the
//! block's owner. Once each block of a round has an owner, all owners finish their rows of Ψ at the same time.

use ndarray::{Array2, ArrayView2, CowArray, Ix2};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::collections::BTreeMap;
use std::sync::Arc;

use crate::comm::Comm;
use crate::error::{Error, Result, input_error};
use crate::linalg::{Scalar, column_major};

pub(crate) type SharedPart<T> = Arc<dyn Part<T>>;

/// A block of states, of which this rank has its own values.
#[derive(Clone, Copy)]
pub(crate) struct States<'a, T> {
    /// A state a row, row-major.
    pub own: ArrayView2<'a, T>,
    /// The squared norm of each whole state, for a part that is centred.
    pub squares: &'a [f64],
    /// The ranks that share the values, and the one of them that is to finish the block.
    pub values: &'a Comm,
    pub owner: usize,
}

pub(crate) trait Part<T>: Send + Sync {
    /// The number of functions.
    fn size(&self) -> usize;

    /// Whether it takes states less the mean training state.
    fn is_centred(&self) -> bool {
        false
    }

    /// Whether its functions have comparable sizes, so that one that is only rounding beside the others is dead.
    fn is_scaled_alike(&self) -> bool {
        false
    }

    /// The first half of the evaluation, whose result is on the owner alone. Collective over the values.
    fn gather(&self, states: States<T>) -> Option<Array2<T>>;

    /// The second half: a row of the functions' values for each state, column-major.
    fn finish(&self, gathered: Array2<T>) -> Result<Array2<T>>;

    /// All that is needed to make the part again.
    fn contents(&self) -> Contents<'_, T>;

    /// Those of the training set, falling, if it was learned from one.
    fn singular_values(&self) -> Option<&[f64]> {
        None
    }

    /// What was chosen from the data, for the summary.
    fn remark(&self) -> Option<String> {
        None
    }
}

/// A part as plain data, which does not depend on the rank count once the vectors are joined.
pub(crate) struct Contents<'a, T> {
    /// An object with the part's `kind` and whatever else is small.
    pub header: Value,
    /// Rows as long as a state, row-major, of which each rank has its own values.
    pub vectors: Option<CowArray<'a, T, Ix2>>,
    /// Whether the vectors are the training states, or a stored combination of them, which a checkpoint need not repeat.
    pub vectors_are_training: bool,
    /// Matrices that every rank has whole.
    pub matrices: BTreeMap<String, CowArray<'a, T, Ix2>>,
}

impl<T: Scalar> Contents<'_, T> {
    pub fn new(header: Value) -> Self {
        Self { header, vectors: None, vectors_are_training: false, matrices: BTreeMap::new() }
    }

    /// Format version 1 named no kinds: it wrote `null` for the identity, and one header for both learned kinds.
    pub fn kind(&self) -> &str {
        match self.header["kind"].as_str() {
            Some(kind) => kind,
            None if self.header.is_null() => "identity",
            None if self.header["mixed"] == true => "kernel",
            None => "dmd",
        }
    }

    /// A member of the header.
    pub fn member<V: DeserializeOwned>(&self, name: &str) -> Result<V> {
        V::deserialize(&self.header[name]).map_err(|_| self.damaged())
    }

    /// A copy of a matrix that must have this shape.
    pub fn matrix(&self, name: &str, shape: (usize, usize)) -> Result<Array2<T>> {
        match self.matrices.get(name) {
            Some(matrix) if matrix.dim() == shape => Ok(column_major(matrix)),
            _ => Err(self.damaged()),
        }
    }

    pub fn damaged(&self) -> Error {
        input_error!("the stored dictionary is damaged, or comes from a newer resdmd; run its job again")
    }

    /// Rank 0's contents on every rank. Collective.
    pub(super) fn broadcast(own: Option<Contents<'_, T>>, comm: &Comm) -> Contents<'static, T> {
        let outline = own.as_ref().map(|own| {
            let names: Vec<String> = own.matrices.keys().cloned().collect();
            (own.header.to_string(), own.vectors.is_some(), names)
        });
        let (header, has_vectors, names) = comm.broadcast_value(0, outline);
        let share = |matrix: Option<&CowArray<T, Ix2>>| {
            comm.broadcast_matrix(0, matrix.map(CowArray::to_owned)).into()
        };

        let mut contents = Contents::new(serde_json::from_str(&header).expect("it was JSON on rank 0"));
        if has_vectors {
            contents.vectors = Some(share(own.as_ref().and_then(|own| own.vectors.as_ref())));
        }
        for name in names {
            let matrix = share(own.as_ref().map(|own| &own.matrices[&name]));
            contents.matrices.insert(name, matrix);
        }
        contents
    }
}
