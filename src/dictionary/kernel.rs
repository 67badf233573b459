//! Kernels, and their arguments for states whose values are spread over ranks.
//!
//! Distances come from ‖a‖² + ‖b‖² − 2 Re⟨a, b⟩, a matrix product. That cancels for close states, which
//! periodic flows are full of, so those distances are computed again from the differences.

use ndarray::{Array2, ArrayView2, ArrayViewMut1, s};
use serde::{Deserialize, Serialize};

use crate::comm::{Comm, elements};
use crate::data::{Columns, Merge, StripSweep, Tally};
use crate::error::Result;
use crate::linalg::{
    Scalar, add_gram, add_product, add_scaled, adjoint, column_major, dot, fill_lower, product, zeros,
};

/// A squared distance below this part of ‖a‖² + ‖b‖² has lost four digits, and is computed again.
const CLOSE: f64 = 1e-4;

/// A positive-definite kernel, with r = γ‖x − x′‖.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kernel {
    /// exp(−r), the paper's choice.
    Laplacian,
    /// exp(−r²).
    Gaussian,
    /// 1 / (1 + r²).
    Lorentzian,
    /// (1 + γ²⟨x, x′⟩)^degree.
    Polynomial {
        /// The highest power.
        degree: u32,
    },
    /// ⟨x, x′⟩.
    Linear,
}

impl Kernel {
    /// Whether it depends on the distance alone, so that states can be centred.
    pub(crate) fn is_radial(self) -> bool {
        matches!(self, Self::Laplacian | Self::Gaussian | Self::Lorentzian)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct KernelFunction {
    pub kernel: Kernel,
    pub gamma: f64,
}

impl KernelFunction {
    pub const LINEAR: Self = Self { kernel: Kernel::Linear, gamma: 1.0 };

    /// Turns arguments (squared distances or inner products) into the kernel's values.
    pub fn apply<T: Scalar>(self, arguments: &mut Array2<T>) {
        let scale = self.gamma * self.gamma;
        let mut radial =
            |profile: fn(f64) -> f64| arguments.mapv_inplace(|x| T::from_real(profile(scale * x.real())));
        match self.kernel {
            Kernel::Laplacian => radial(|square| (-square.sqrt()).exp()),
            Kernel::Gaussian => radial(|square| (-square).exp()),
            Kernel::Lorentzian => radial(|square| 1.0 / (1.0 + square)),
            Kernel::Polynomial { degree } => {
                arguments.mapv_inplace(|x| T::from_complex((x.to_complex() * scale + 1.0).powu(degree)));
            }
            Kernel::Linear => {}
        }
    }
}

impl std::fmt::Display for KernelFunction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.kernel {
            Kernel::Laplacian => write!(f, "laplacian"),
            Kernel::Gaussian => write!(f, "gaussian"),
            Kernel::Lorentzian => write!(f, "lorentzian"),
            Kernel::Polynomial { degree } => write!(f, "polynomial degree {degree}"),
            Kernel::Linear => write!(f, "linear"),
        }?;
        write!(f, ", gamma {:.4e}", self.gamma)
    }
}

/// This rank's values of some states, with the squared norms of the whole states.
#[derive(Clone, Copy)]
pub(crate) struct Normed<'a, T> {
    pub states: ArrayView2<'a, T>,
    pub squares: &'a [f64],
}

/// The squared norm of each row, over all ranks. Collective.
pub(crate) fn squared_norms<T: Scalar>(states: ArrayView2<T>, comm: &Comm) -> Vec<f64> {
    let mut squares: Vec<f64> =
        (0..states.nrows()).map(|i| dot(row(&states, i), row(&states, i)).real()).collect();
    comm.sum(&mut squares);
    squares
}

/// Subtracts `centre` from each state, and takes its squared norm while it is in cache. Collective.
pub(crate) fn centre_and_square<T: Scalar>(
    states: &mut Array2<T>,
    centre: &Array2<T>,
    comm: &Comm,
) -> Vec<f64> {
    let centre = centre.as_slice().expect("one row");
    let square = |state: ArrayViewMut1<T>| {
        let state = state.into_slice().expect("a state is contiguous");
        add_scaled(-T::one(), centre, state);
        dot(state, state).real()
    };
    let mut squares: Vec<f64> = states.rows_mut().into_iter().map(square).collect();
    comm.sum(&mut squares);
    squares
}

/// ⟨aᵢ, bⱼ⟩ for the rows of both, on `owner`. Collective.
pub(crate) fn inner_products<T: Scalar>(
    a: ArrayView2<T>,
    b: ArrayView2<T>,
    comm: &Comm,
    owner: usize,
) -> Option<Array2<T>> {
    // OpenBLAS packs the right factor more slowly than the left, and cannot conjugate it without transposing.
    if T::COMPLEX || a.nrows() < b.nrows() {
        let mut by_rows = zeros(b.nrows(), a.nrows()).reversed_axes();
        add_product(1.0, a, adjoint(b), &mut by_rows);
        return summed(by_rows, comm, owner).map(|sum| column_major(&sum));
    }
    summed(product(a, adjoint(b)), comm, owner)
}

/// The same for the rows of one matrix with each other, at half the cost, on rank 0. Collective.
pub(crate) fn own_inner_products<T: Scalar>(
    a: ArrayView2<T>,
    columns: &Columns,
    sweep: &dyn StripSweep<T>,
) -> Result<Option<Array2<T>>> {
    let mut tally = Tally::new(a.nrows(), a.nrows(), Merge::Sum);
    sweep.run_strips(columns, &mut tally, &mut |strip, tally| {
        add_gram(a.slice(s![.., strip]).t(), &mut tally.matrix)
    })?;
    if !columns.values.is_root() {
        return Ok(None);
    }
    let mut products = tally.matrix.mapv_into(T::conjugate);
    fill_lower(&mut products);
    Ok(Some(products))
}

fn summed<T: Scalar>(mut partial: Array2<T>, comm: &Comm, owner: usize) -> Option<Array2<T>> {
    comm.sum_to(owner, elements(&mut partial));
    (comm.rank() == owner).then_some(partial)
}

/// Turns the owner's inner products of `a` and `b` into squared distances. Collective.
pub(crate) fn to_distances<T: Scalar>(
    products: &mut Option<Array2<T>>,
    a: Normed<T>,
    b: Normed<T>,
    comm: &Comm,
    owner: usize,
) {
    let close = products.as_mut().map(|products| expand_squares(products, a.squares, b.squares));
    let close = comm.broadcast_value(owner, close);

    let directly =
        |&(i, j): &(u32, u32)| squared_distance(row(&a.states, i as usize), row(&b.states, j as usize));
    let mut exact: Vec<f64> = close.iter().map(directly).collect();
    comm.sum_to(owner, &mut exact);

    if let Some(distances) = products {
        for ((i, j), exact) in close.into_iter().zip(exact) {
            distances[[i as usize, j as usize]] = T::from_real(exact);
        }
    }
}

/// Replaces each ⟨a, b⟩ by ‖a‖² + ‖b‖² − 2 Re⟨a, b⟩, and returns the entries at which that cancels.
fn expand_squares<T: Scalar>(
    products: &mut Array2<T>,
    a_squares: &[f64],
    b_squares: &[f64],
) -> Vec<(u32, u32)> {
    let mut close = Vec::new();
    for (j, (mut column, b_square)) in products.columns_mut().into_iter().zip(b_squares).enumerate() {
        for (i, (entry, a_square)) in column.iter_mut().zip(a_squares).enumerate() {
            let distance = a_square + b_square - 2.0 * entry.real();
            *entry = T::from_real(distance);
            if distance < CLOSE * (a_square + b_square) {
                close.push((i as u32, j as u32));
            }
        }
    }
    close
}

fn row<'a, T>(states: &'a ArrayView2<T>, index: usize) -> &'a [T] {
    states.row(index).to_slice().expect("a state is contiguous")
}

fn squared_distance<T: Scalar>(a: &[T], b: &[T]) -> f64 {
    let (a, a_rest) = bytemuck::cast_slice::<T, f64>(a).as_chunks::<8>();
    let (b, b_rest) = bytemuck::cast_slice::<T, f64>(b).as_chunks::<8>();
    // Independent sums, so that the loop is vectorised.
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + (a[lane] - b[lane]).powi(2));
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Uninterrupted;
    use crate::linalg::testing::random;

    #[test]
    fn close_states_keep_their_distance() {
        let mut a = random::<f64>(37, 3, 1).reversed_axes();
        let first = a.row(0).to_owned();
        a.row_mut(1).assign(&first);
        a[[1, 36]] += 2_f64.powi(-30);
        let comm = Comm::serial();
        let normed = Normed { states: a.view(), squares: &squared_norms(a.view(), &comm) };
        let mut matrix = own_inner_products(a.view(), &Columns::whole(37), &Uninterrupted).unwrap();
        to_distances(&mut matrix, normed, normed, &comm, 0);
        let matrix = matrix.unwrap();
        assert_eq!(matrix.diag().to_vec(), [0.0; 3]);
        assert!((matrix[[0, 1]].sqrt() / 2_f64.powi(-30) - 1.0).abs() < 1e-6);
        assert!((matrix[[2, 0]] - (&a.row(2) - &first).pow2().sum()).abs() < 1e-12);
    }
}
