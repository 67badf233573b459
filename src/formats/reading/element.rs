//! The types in which numbers are stored, and their conversion to doubles.

use serde::{Deserialize, Serialize};
use std::fmt;

/// A kind of number, with its size in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::formats) enum Number {
    Signed(u8),
    Unsigned(u8),
    Float(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::formats) struct Element {
    number: Number,
    big_endian: bool,
}

impl Element {
    pub const NATIVE_DOUBLE: Self =
        Self { number: Number::Float(8), big_endian: cfg!(target_endian = "big") };

    /// `None` for a size that cannot be converted.
    pub fn new(number: Number, big_endian: bool) -> Option<Self> {
        use Number::{Float, Signed, Unsigned};
        let is_known = matches!(number, Signed(1..=4 | 8) | Unsigned(1 | 2 | 4 | 8) | Float(2 | 4 | 8));
        is_known.then_some(Self { number, big_endian })
    }

    pub fn number(self) -> Number {
        self.number
    }

    pub fn size(self) -> usize {
        let (Number::Signed(size) | Number::Unsigned(size) | Number::Float(size)) = self.number;
        size.into()
    }

    pub fn is_float(self) -> bool {
        matches!(self.number, Number::Float(_))
    }

    /// The same bits as another kind of number, if there is such a kind.
    pub fn reinterpreted(self, number: Number) -> Self {
        Self::new(number, self.big_endian).unwrap_or(self)
    }

    /// All the numbers in `bytes`.
    pub fn values(self, bytes: &[u8]) -> Vec<f64> {
        let mut values = vec![0.0; bytes.len() / self.size()];
        self.converter()(bytes, self.size(), &mut values, 1);
        values
    }

    pub(super) fn converter(self) -> Converter {
        macro_rules! from {
            ($size:literal, $little_endian:expr) => {
                if self.big_endian {
                    |from, step, to, to_step| convert::<$size, true>(from, step, to, to_step, $little_endian)
                } else {
                    |from, step, to, to_step| convert::<$size, false>(from, step, to, to_step, $little_endian)
                }
            };
        }
        match self.number {
            Number::Signed(1) => from!(1, |b| i8::from_le_bytes(b).into()),
            Number::Signed(2) => from!(2, |b| i16::from_le_bytes(b).into()),
            Number::Signed(3) => from!(3, |[a, b, c]| (i32::from_le_bytes([0, a, b, c]) >> 8).into()),
            Number::Signed(4) => from!(4, |b| i32::from_le_bytes(b).into()),
            Number::Signed(_) => from!(8, |b| i64::from_le_bytes(b) as f64),
            Number::Unsigned(1) => from!(1, |b| u8::from_le_bytes(b).into()),
            Number::Unsigned(2) => from!(2, |b| u16::from_le_bytes(b).into()),
            Number::Unsigned(4) => from!(4, |b| u32::from_le_bytes(b).into()),
            Number::Unsigned(_) => from!(8, |b| u64::from_le_bytes(b) as f64),
            Number::Float(2) => from!(2, |b| half::f16::from_le_bytes(b).to_f32_const().into()),
            Number::Float(4) => from!(4, |b| f32::from_le_bytes(b).into()),
            Number::Float(_) => from!(8, f64::from_le_bytes),
        }
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.number {
            Number::Signed(_) => "int",
            Number::Unsigned(_) => "uint",
            Number::Float(_) => "float",
        };
        write!(f, "{kind}{}", 8 * self.size())
    }
}

/// Converts the numbers at every `step`-th byte of `from` into every `to_step`-th entry of `to`, to its end.
pub(super) type Converter = fn(from: &[u8], step: usize, to: &mut [f64], to_step: usize);

#[inline(always)]
fn convert<const SIZE: usize, const SWAP: bool>(
    from: &[u8],
    step: usize,
    to: &mut [f64],
    to_step: usize,
    little_endian: impl Fn([u8; SIZE]) -> f64,
) {
    let value = |mut bytes: [u8; SIZE]| {
        if SWAP {
            bytes.reverse();
        }
        little_endian(bytes)
    };
    if step == SIZE && to_step == 1 {
        // The compiler vectorises this loop.
        for (to, bytes) in to.iter_mut().zip(from.as_chunks().0) {
            *to = value(*bytes);
        }
    } else {
        let mut source = 0;
        let mut target = 0;
        while target < to.len() {
            to[target] = value(from[source..source + SIZE].try_into().expect("the slice has that size"));
            source += step;
            target += to_step;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unusual_sizes_are_converted() {
        let values =
            |number, big_endian, bytes: &[u8]| Element::new(number, big_endian).unwrap().values(bytes);
        assert_eq!(values(Number::Signed(3), false, &[0xfe, 0xff, 0xff, 0, 0, 1]), [-2.0, 65536.0]);
        let halves = [0x3c, 0, 0xc1, 0, 0x7b, 0xff, 0, 1];
        assert_eq!(values(Number::Float(2), true, &halves), [1.0, -2.5, 65504.0, 0.5_f64.powi(24)]);
    }
}
