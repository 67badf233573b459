//! The form that both of the paper's learned dictionaries take: Ψ(x) = [S(x, v₁) … S(x, vₘ)] · mix.
//!
//! For DMD the kernel S is linear, the v are scaled singular vectors, and nothing is mixed. For kEDMD the v are
//! the training states. Each rank keeps only its own values of the v.

use ndarray::{Array2, CowArray};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use super::kernel::{KernelFunction, Normed, inner_products, squared_norms, to_distances};
use super::{Contents, Part, SharedPart, States};
use crate::comm::Comm;
use crate::error::Result;
use crate::linalg::{Scalar, product, singular_values};

const MIX: &str = "mix";
/// The matrix that takes the training states to the vectors.
pub(crate) const COMBINATION: &str = "combination";

/// The small part of an expansion.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Header {
    pub function: KernelFunction,
    /// Of the training states, or of their kernel features; falling. Empty where `mix` is the inverse of a square root
    /// of the kernel matrix, from which they follow.
    pub singular_values: Vec<f64>,
}

pub(crate) struct Expansion<T> {
    pub header: Header,
    /// A vector a row, row-major; centred for a radial kernel.
    pub vectors: Array2<T>,
    pub mix: Option<Array2<T>>,
    /// Where the vectors are many, and a checkpoint is to hold this in their place.
    pub combination: Option<Array2<T>>,
    /// The vectors' squared norms, for a radial kernel.
    squares: Vec<f64>,
    /// Those that the header lacks. They take longer than the factor did, so only a rank that asks finds them.
    singular_values: OnceLock<Option<Vec<f64>>>,
}

impl<T: Scalar> Expansion<T> {
    /// Collective over the ranks that share the values.
    pub fn new(header: Header, vectors: Array2<T>, mix: Option<Array2<T>>, values: &Comm) -> Self {
        let radial = header.function.kernel.is_radial();
        let squares = if radial { squared_norms(vectors.view(), values) } else { Vec::new() };
        Self { header, vectors, mix, combination: None, squares, singular_values: OnceLock::new() }
    }

    pub fn shared(self) -> SharedPart<T> {
        Arc::new(self)
    }

    /// The reverse of `contents`. Collective over the values.
    pub fn restore(mut contents: Contents<T>, values: &Comm) -> Result<Self> {
        let header = contents.member("header")?;
        let vectors = contents.vectors.take().ok_or_else(|| contents.damaged())?.into_owned();
        let mix = contents.matrices.remove(MIX).map(CowArray::into_owned);
        if mix.as_ref().is_some_and(|mix| mix.nrows() != vectors.nrows()) {
            return Err(contents.damaged());
        }
        Ok(Self::new(header, vectors, mix, values))
    }
}

impl<T: Scalar> Part<T> for Expansion<T> {
    fn size(&self) -> usize {
        self.mix.as_ref().map_or(self.vectors.nrows(), Array2::ncols)
    }

    fn is_centred(&self) -> bool {
        self.header.function.kernel.is_radial()
    }

    fn is_scaled_alike(&self) -> bool {
        true
    }

    /// The kernel's arguments: inner products, or squared distances.
    fn gather(&self, states: States<T>) -> Option<Array2<T>> {
        let mut arguments = inner_products(states.own, self.vectors.view(), states.values, states.owner);
        if self.is_centred() {
            let rows = Normed { states: states.own, squares: states.squares };
            let columns = Normed { states: self.vectors.view(), squares: &self.squares };
            to_distances(&mut arguments, rows, columns, states.values, states.owner);
        }
        arguments
    }

    fn finish(&self, mut arguments: Array2<T>) -> Result<Array2<T>> {
        self.header.function.apply(&mut arguments);
        Ok(match &self.mix {
            Some(mix) => product(&arguments, mix),
            None => arguments,
        })
    }

    fn contents(&self) -> Contents<'_, T> {
        let mixed = self.mix.is_some();
        let mut matrices = BTreeMap::new();
        for (name, matrix) in [(MIX, &self.mix), (COMBINATION, &self.combination)] {
            matrices.extend(matrix.iter().map(|matrix| (name.into(), matrix.view().into())));
        }
        Contents {
            header: serde_json::json!({ "header": self.header, "vectors": self.vectors.nrows(), "mixed": mixed }),
            vectors: Some(self.vectors.view().into()),
            vectors_are_training: mixed || self.combination.is_some(),
            matrices,
        }
    }

    fn singular_values(&self) -> Option<&[f64]> {
        if !self.header.singular_values.is_empty() {
            return Some(&self.header.singular_values);
        }
        let of_root = || {
            let of_inverse = singular_values(self.mix.clone()?).ok()?;
            Some(of_inverse.iter().rev().map(|value| 1.0 / value).collect())
        };
        self.singular_values.get_or_init(of_root).as_deref()
    }

    fn remark(&self) -> Option<String> {
        self.mix.as_ref().map(|_| self.header.function.to_string())
    }
}
