//! The number types: real and complex doubles, and the singles in which the search for τ takes its steps.

use bytemuck::Pod;
use ndarray::{LinalgScalar, ScalarOperand};
use num_complex::Complex;
use std::fmt::Debug;
use std::ops::{AddAssign, MulAssign, Neg, SubAssign};

use super::cblas::Blas;
use super::lapack::{Lapack, Potrf};

pub(crate) type C64 = Complex<f64>;
pub(crate) type C32 = Complex<f32>;

/// A number that BLAS can multiply.
pub trait Element:
    Blas
    + LinalgScalar
    + ScalarOperand
    + Pod
    + Debug
    + PartialEq
    + Send
    + Sync
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    /// Whether there is an imaginary part.
    const COMPLEX: bool;
    /// The nearest number of this type; a real type drops the imaginary part.
    fn from_complex(z: C64) -> Self;
    fn to_complex(self) -> C64;
    fn conjugate(self) -> Self;
    fn times(self, factor: f64) -> Self;

    fn from_real(x: f64) -> Self {
        Self::from_complex(C64::new(x, 0.0))
    }

    fn real(self) -> f64 {
        self.to_complex().re
    }

    /// The squared modulus.
    fn square(self) -> f64 {
        if Self::COMPLEX { self.to_complex().norm_sqr() } else { self.real() * self.real() }
    }

    /// The larger of the two parts in size, which cannot overflow as the modulus can.
    fn magnitude(self) -> f64 {
        self.real().abs().max(self.to_complex().im.abs())
    }
}

macro_rules! elements {
    ($part:ty) => {
        impl Element for $part {
            const COMPLEX: bool = false;
            #[inline]
            fn from_complex(z: C64) -> Self {
                z.re as $part
            }
            #[inline]
            fn to_complex(self) -> C64 {
                C64::new(self as f64, 0.0)
            }
            #[inline]
            fn conjugate(self) -> Self {
                self
            }
            #[inline]
            fn times(self, factor: f64) -> Self {
                self * factor as $part
            }
        }

        impl Element for Complex<$part> {
            const COMPLEX: bool = true;
            #[inline]
            fn from_complex(z: C64) -> Self {
                Self::new(z.re as $part, z.im as $part)
            }
            #[inline]
            fn to_complex(self) -> C64 {
                C64::new(self.re as f64, self.im as f64)
            }
            #[inline]
            fn conjugate(self) -> Self {
                self.conj()
            }
            #[inline]
            fn times(self, factor: f64) -> Self {
                self * factor as $part
            }
        }
    };
}

elements!(f32);
elements!(f64);

/// The type of the data: `f64` or [`Complex64`](num_complex::Complex64). Real data stays in real arithmetic.
///
/// The trait is sealed, and its methods are not part of the interface.
pub trait Scalar: Element + Lapack + Potrf + hdf5::H5Type {}

impl Scalar for f64 {}
impl Scalar for C64 {}
