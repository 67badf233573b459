//! A learned dictionary: Ψ(x) = [S(x, v₁) … S(x, vₘ)] · mix.
//!
//! For DMD the kernel S is linear, the v are scaled singular vectors, and nothing is mixed. For kEDMD the v are
//! the training states. Each rank keeps only its own values of the v.

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use super::KernelFunction;
use super::kernel::{inner_products, squared_norms, to_distances};
use crate::comm::Comm;
use crate::linalg::{Scalar, product};

/// The small part of an expansion.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Header {
    pub function: KernelFunction,
    /// Of the training states, or of their kernel features; falling.
    pub singular_values: Vec<f64>,
}

pub(crate) struct Expansion<T> {
    pub header: Header,
    /// A vector a row, row-major; centred for a radial kernel.
    pub vectors: Array2<T>,
    pub mix: Option<Array2<T>>,
    squares: Vec<f64>,
}

impl<T: Scalar> Expansion<T> {
    /// Collective over the ranks that share the values.
    pub fn new(header: Header, vectors: Array2<T>, mix: Option<Array2<T>>, values: &Comm) -> Self {
        let squares = if header.function.kernel.is_radial() {
            squared_norms(vectors.view(), values)
        } else {
            Vec::new()
        };
        Self { header, vectors, mix, squares }
    }

    /// Rank 0's expansion, whole, on every rank. Collective.
    pub fn broadcast(own: Option<Self>, comm: &Comm) -> Self {
        let (header, squares, mixed) = comm.broadcast_value(
            0,
            own.as_ref().map(|own| (own.header.clone(), own.squares.clone(), own.mix.is_some())),
        );
        let (vectors, mix) = own.map(|own| (own.vectors, own.mix)).unzip();
        let vectors = comm.broadcast_matrix(0, vectors);
        Self { header, vectors, mix: mixed.then(|| comm.broadcast_matrix(0, mix.flatten())), squares }
    }

    pub fn size(&self) -> usize {
        self.mix.as_ref().map_or(self.vectors.nrows(), Array2::ncols)
    }

    pub fn is_radial(&self) -> bool {
        self.header.function.kernel.is_radial()
    }

    /// The kernel's arguments, on `owner`. A radial kernel needs the states' squared norms. Collective.
    pub fn arguments(
        &self,
        states: ArrayView2<T>,
        squares: &[f64],
        values: &Comm,
        owner: usize,
    ) -> Option<Array2<T>> {
        let mut arguments = inner_products(states, self.vectors.view(), values, owner);
        if self.is_radial() {
            to_distances(
                &mut arguments,
                (states, squares),
                (self.vectors.view(), &self.squares),
                values,
                owner,
            );
        }
        arguments
    }

    /// Ψ from the kernel's arguments.
    pub fn finish(&self, mut arguments: Array2<T>) -> Array2<T> {
        self.header.function.apply(&mut arguments);
        match &self.mix {
            Some(mix) => product(&arguments, mix),
            None => arguments,
        }
    }
}
