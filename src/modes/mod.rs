//! The Koopman mode decomposition, in full, verified or compressed.
//!
//! For the selected eigenvectors V, the modes of an observable h are (√W Ψ_X V)† √W h, and its forecast is
//! Ψ(x₀) V Λⁿ times the modes. For real data everything is packed and stays real.

pub(crate) mod compression;
pub(crate) mod forecast;
mod projection;
mod selection;

use ndarray::{Array2, ArrayRef2, ArrayView2, Axis, ShapeBuilder, concatenate};

use crate::comm::{Comm, elements, share};
use crate::data::{Frame, Mask};
use crate::error::Result;
use crate::galerkin::{Operator, shared_product};
use crate::linalg::{
    C64, Scalar, add_product, column_major, conjugate_groups, least_squares, product, select_columns,
    unpack_columns, zeros,
};
use crate::spectrum::{Spectrum, pick};
pub(crate) use projection::{Observable, PRODUCTS, Projection, Wanted, project};
pub use selection::Selection;

/// The selected eigenpairs.
#[derive(Clone)]
pub(crate) struct Eigenfunctions<T> {
    pub values: Vec<C64>,
    /// Packed coefficients in the dictionary, a column for each.
    pub coefficients: Array2<T>,
    /// What each control input adds to each of them in a step; packed.
    pub forcing: Option<Array2<T>>,
}

impl<T: Scalar> Eigenfunctions<T> {
    /// Collective.
    pub fn new(operator: &Operator<T>, spectrum: &Spectrum<T>, positions: &[usize], comm: &Comm) -> Self {
        let values = pick(&spectrum.values, positions);
        let vectors = select_columns(&spectrum.vectors, positions);
        let forcing = operator.forcing.as_ref().map(|forcing| forcing.of_packed(&vectors, &values));
        Self { values, coefficients: shared_product(&operator.basis, &vectors, comm), forcing }
    }

    /// Their complex values, given rows of Ψ.
    pub fn at(&self, psi: &Array2<T>) -> Array2<C64> {
        unpack_columns(&product(psi, &self.coefficients), &self.values)
    }
}

/// The matrix that takes an observable's coordinates to its packed modes: V† for the selected V. Collective.
pub(crate) fn analysis<T: Scalar>(
    operator: &Operator<T>,
    spectrum: &Spectrum<T>,
    positions: &[usize],
    comm: &Comm,
) -> Result<Array2<T>> {
    let own = share(operator.rank(), comm.size(), comm.rank());
    let unit = Array2::from_shape_fn((operator.rank(), own.len()).f(), |(i, j)| {
        T::from_real(f64::from(i == own.start + j))
    });
    let columns = comm.agree(modes_of(operator, spectrum, positions, unit))?;
    Ok(comm.broadcast_matrix(0, comm.share_columns(operator.rank(), |_| columns)))
}

/// V† times the columns of `unit`.
fn modes_of<T: Scalar>(
    operator: &Operator<T>,
    spectrum: &Spectrum<T>,
    positions: &[usize],
    unit: Array2<T>,
) -> Result<Array2<T>> {
    if operator.dual.is_some() {
        // A dual residual vouches for the rows of the whole V⁻¹, so those are taken instead.
        let inverse = least_squares(&spectrum.vectors, &unit)?;
        return Ok(select_columns(&inverse.t(), positions).reversed_axes());
    }

    let vectors = select_columns(&spectrum.vectors, positions);
    let Some(forcing) = &operator.forcing else { return least_squares(&vectors, &unit) };
    // The coordinates are orthonormal only with the inputs projected out. On the data itself, their Gram matrix
    // is I + S*S, where S is their part along the inputs.
    let stacked = concatenate![Axis(0), vectors, product(&forcing.x, &vectors)];
    let padded = concatenate![Axis(0), unit, zeros(forcing.x.nrows(), unit.ncols())];
    least_squares(&column_major(&stacked), &column_major(&padded))
}

/// The modes of the values of one record.
#[derive(Clone)]
pub(crate) struct Modes<T> {
    /// A packed mode a row, with this rank's kept values.
    pub packed: Array2<T>,
    pub mask: Mask,
    /// Its mean is what was removed before the projection, and what forecasts add back.
    pub frame: Frame<T>,
}

impl<T: Scalar> Modes<T> {
    /// This rank's values of the snapshots at which the eigenfunctions take these packed values; row-major.
    pub fn synthesise(&self, eigenfunctions: ArrayView2<T>) -> Array2<T> {
        let mut snapshots = product_by_rows(&eigenfunctions, &self.packed);
        self.frame.add_mean(elements(&mut snapshots));
        snapshots
    }

    /// This rank's part of each complex mode's squared norm. `scale` holds the roots of the state's weights.
    pub fn squared_amplitudes(&self, values: &[C64], scale: Option<&[f64]>) -> Vec<f64> {
        let weight = |i: usize| scale.map_or(1.0, |scale| scale[i] * scale[i]);
        let square = |j: usize| {
            self.packed.row(j).iter().enumerate().map(|(i, x)| x.square() * weight(i)).sum::<f64>()
        };
        let mut squares = vec![0.0; values.len()];
        for group in conjugate_groups::<T>(values) {
            let sum: f64 = group.clone().map(square).sum();
            squares[group.clone()].fill(sum / group.len().pow(2) as f64);
        }
        squares
    }
}

/// AB, row-major.
pub(crate) fn product_by_rows<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Array2<T> {
    let mut rows = zeros(b.ncols(), a.nrows()).reversed_axes();
    add_product(1.0, a.view(), b.view(), &mut rows);
    rows
}

/// Complex modes from packed rows. A real h = a·m₁ + b·m₂ is φξ plus its conjugate, for φ = a + ib and
/// ξ = (m₁ − i m₂)/2.
pub(crate) fn unpack_modes<T: Scalar>(packed: &ArrayRef2<T>, values: &[C64]) -> Array2<C64> {
    let mut modes = packed.mapv(T::to_complex);
    for pair in conjugate_groups::<T>(values).into_iter().filter(|group| group.len() == 2) {
        for mut value in modes.axis_iter_mut(Axis(1)) {
            value[pair.start] = C64::new(value[pair.start].re, -value[pair.start + 1].re) / 2.0;
            value[pair.start + 1] = value[pair.start].conj();
        }
    }
    modes
}

/// The packed row of one complex mode.
pub(crate) fn pack_mode<T: Scalar>(mode: C64, value: C64) -> T {
    match value.im {
        im if T::COMPLEX || im == 0.0 => T::from_complex(mode),
        im if im > 0.0 => T::from_real(2.0 * mode.re),
        _ => T::from_real(2.0 * mode.im),
    }
}
