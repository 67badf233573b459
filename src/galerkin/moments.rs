//! The paper's matrices G, A and L, and the dictionary's singular values.
//!
//! They are only reported, and nothing waits for them. So another rank can find them while rank 0 solves the
//! eigenproblem.

use ndarray::Array2;

use super::reduce::{NOISE, X, Y};
use super::{Factor, InputModel, Method};
use crate::comm::{Comm, elements};
use crate::error::Result;
use crate::linalg::{
    Scalar, add_gram, adjoint, column_major, fill_lower, gram, product, singular_values, zeros,
};

/// Any inputs are projected out.
pub(crate) struct Moments<T> {
    pub g: Array2<T>,
    pub a: Array2<T>,
    pub l: Array2<T>,
    pub singular_values: Vec<f64>,
    /// On rank 0 only.
    pub inputs: Option<InputModel<T>>,
}

impl<T: Scalar> Moments<T> {
    /// Rank `from`'s matrices and singular values, on every rank. Collective.
    pub fn broadcast(from: usize, own: Option<Self>, comm: &Comm) -> Self {
        let (matrices, rest) =
            own.map(|own| ([own.g, own.a, own.l], (own.singular_values, own.inputs))).unzip();
        let (singular_values, inputs) = rest.unzip();
        let mut matrices = matrices.into_iter().flatten();
        let [g, a, l] = std::array::from_fn(|_| comm.broadcast_matrix(from, matrices.next()));
        Self {
            g,
            a,
            l,
            singular_values: comm.broadcast_value(from, singular_values),
            inputs: inputs.flatten(),
        }
    }
}

/// What the moments follow from.
pub(crate) struct Unreported<T> {
    pub(super) factor: Factor<T>,
    /// The factors that give Ψ_X unit columns.
    pub(super) scale: Vec<f64>,
    /// If they were needed to find the rank.
    pub(super) singular_values: Option<Vec<f64>>,
}

impl<T: Scalar> Unreported<T> {
    /// Moves it from rank 0 to rank `to`. Collective.
    pub fn hand_over(own: Option<Self>, to: usize, comm: &Comm) -> Option<Self> {
        if to == 0 {
            return own;
        }
        let (factor, lists) = own.map(|own| (own.factor, (own.scale, own.singular_values))).unzip();
        let (scale, singular_values): (Vec<f64>, _) = comm.broadcast_value(0, lists);
        let outline = factor.as_ref().map(|factor| (factor.method, factor.matrix.nrows()));
        let (method, order) = comm.broadcast_value(0, outline);

        if let Some(mut factor) = factor {
            comm.send(to, elements(&mut factor.matrix));
        }
        if comm.rank() != to {
            return None;
        }
        let mut matrix = zeros(order, order);
        comm.receive(0, elements(&mut matrix));
        Some(Self { factor: Factor::bare(method, matrix, scale.len()), scale, singular_values })
    }

    pub fn moments(self) -> Result<Moments<T>> {
        let factor = self.factor;
        let singular_values = match self.singular_values {
            Some(known) => known,
            None => singular_values(factor.scaled_triangle(&self.scale))?,
        };
        let g = match factor.method {
            Method::Tsqr => gram(&factor.block(X, X)),
            Method::Gram => column_major(&factor.block(X, X)),
        };
        Ok(Moments { g, a: factor.a(), l: factor.l(), singular_values, inputs: None })
    }
}

impl<T: Scalar> Factor<T> {
    pub(super) fn a(&self) -> Array2<T> {
        match self.method {
            Method::Tsqr => product(adjoint(self.block(X, X)), self.block(X, Y)),
            Method::Gram => column_major(&self.block(X, Y)),
        }
    }

    /// With two samples of y, L is the mean of theirs.
    fn l(&self) -> Array2<T> {
        let n = self.functions();
        let mut l = zeros(n, n);
        for &group in if self.is_stochastic() { &[Y, NOISE][..] } else { &[Y] } {
            match self.method {
                Method::Tsqr => add_gram(self.columns(group), &mut l),
                Method::Gram => l += &self.block(group, group),
            }
        }
        fill_lower(&mut l);
        l
    }
}
