//! The Koopman mode decomposition, in full, verified or compressed.
//!
//! For the selected eigenvectors V, the modes of an observable h are (√W Ψ_X V)† √W h, and its forecast is
//! Ψ(x₀) V Λⁿ times the modes. For real data everything is packed and stays real.

pub(crate) mod compression;
pub(crate) mod forecast;
mod projection;

use ndarray::{Array2, ArrayRef2, Axis};

use crate::data::{Frame, Mask};
use crate::error::Result;
use crate::galerkin::Operator;
use crate::linalg::{
    C64, Scalar, conjugate_groups, identity, leading, least_squares, product, select_columns, unpack_columns,
};
use crate::spectrum::{Spectrum, pick};
pub(crate) use projection::{Observable, Projection, project};

/// Which eigenpairs take part in a decomposition. A conjugate pair of real data is never split, so a count may
/// be exceeded by one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Selection {
    /// Every eigenpair.
    All,
    /// Those with a residual up to this.
    Verified(f64),
    /// This many, by rising residual.
    ByResidual(usize),
    /// This many, by falling modulus, and by rising residual among equals.
    ByModulus(usize),
}

impl Selection {
    /// The positions in the spectrum, best first.
    pub(crate) fn ranked<T: Scalar>(self, spectrum: &Spectrum<T>) -> Vec<usize> {
        match self {
            Self::All => (0..spectrum.values.len()).collect(),
            Self::Verified(epsilon) => (0..spectrum.verified(epsilon)).collect(),
            Self::ByResidual(count) => leading::<T>(&spectrum.values, count, |j| j as f64),
            // Moduli that differ only by rounding keep their order, which is by residual.
            Self::ByModulus(count) => {
                leading::<T>(&spectrum.values, count, |j| -(1e10 * spectrum.values[j].norm()).round())
            }
        }
    }

    /// The same, rising.
    pub(crate) fn positions<T: Scalar>(self, spectrum: &Spectrum<T>) -> Vec<usize> {
        let mut positions = self.ranked(spectrum);
        positions.sort_unstable();
        positions
    }
}

/// The selected eigenpairs.
pub(crate) struct Eigenfunctions<T> {
    pub values: Vec<C64>,
    /// Packed coefficients in the dictionary, a column for each.
    pub coefficients: Array2<T>,
}

impl<T: Scalar> Eigenfunctions<T> {
    pub fn new(operator: &Operator<T>, spectrum: &Spectrum<T>, positions: &[usize]) -> Self {
        let coefficients = product(&operator.basis, &select_columns(&spectrum.vectors, positions));
        Self { values: pick(&spectrum.values, positions), coefficients }
    }

    /// Their complex values, given rows of Ψ.
    pub fn at(&self, psi: &Array2<T>) -> Array2<C64> {
        unpack_columns(&product(psi, &self.coefficients), &self.values)
    }
}

/// The matrix that takes an observable's coordinates to its packed modes: V† for the selected V.
///
/// A dual residual vouches for the rows of the whole V⁻¹, so with it those are taken instead.
pub(crate) fn analysis<T: Scalar>(
    operator: &Operator<T>,
    spectrum: &Spectrum<T>,
    positions: &[usize],
) -> Result<Array2<T>> {
    let unit = identity(operator.rank());
    match operator.dual {
        Some(_) => {
            Ok(select_columns(&least_squares(&spectrum.vectors, &unit)?.t(), positions).reversed_axes())
        }
        None => least_squares(&select_columns(&spectrum.vectors, positions), &unit),
    }
}

/// The modes of the values of one record.
pub(crate) struct Modes<T> {
    /// A packed mode a row, with this rank's kept values.
    pub packed: Array2<T>,
    pub mask: Mask,
    /// Its mean is what was removed before the projection, and what forecasts add back.
    pub frame: Frame<T>,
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

/// This rank's part of each complex mode's squared norm, with the state's weights.
pub(crate) fn squared_amplitudes<T: Scalar>(
    packed: &Array2<T>,
    values: &[C64],
    scale: Option<&[f64]>,
) -> Vec<f64> {
    let square = |j: usize| {
        packed
            .row(j)
            .iter()
            .enumerate()
            .map(|(i, x)| x.square() * scale.map_or(1.0, |scale| scale[i] * scale[i]))
            .sum::<f64>()
    };
    let of_group = |group: std::ops::Range<usize>| {
        vec![group.clone().map(square).sum::<f64>() / (group.len() * group.len()) as f64; group.len()]
    };
    conjugate_groups::<T>(values).into_iter().flat_map(of_group).collect()
}
