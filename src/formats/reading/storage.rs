//! Where the numbers of an array lie.

use serde::{Deserialize, Serialize};

use super::{Blocks, Deflated, Element};
use crate::error::{Result, input_error};

/// No real array comes near this size, and sums of such offsets cannot overflow.
const ABSURD_BYTES: u64 = 1 << 56;

/// The number at `index` is at `offset + index · strides`, in bytes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::formats) struct Strided {
    pub offset: u64,
    pub strides: Vec<u64>,
    pub element: Element,
}

impl Strided {
    /// One past the last byte of an array of this shape, which is not empty.
    fn end(&self, shape: &[usize]) -> u64 {
        let mut end = self.offset.saturating_add(self.element.size() as u64);
        for (&length, stride) in shape.iter().zip(&self.strides) {
            end = end.saturating_add(stride.saturating_mul(length as u64 - 1));
        }
        end
    }
}

/// What the offsets of a [`Strided`] count from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::formats) enum Place {
    File,
    Deflated(Deflated),
    /// An [`Arena`](super::Arena), by its number.
    Decoded(usize),
    /// Each block of an HDF5 dataset.
    Blocks(Box<Blocks>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::formats) struct Storage {
    pub place: Place,
    pub real: Strided,
    pub imaginary: Option<Strided>,
}

impl Storage {
    /// Real numbers in the file itself.
    pub fn plain(offset: u64, strides: Vec<u64>, element: Element) -> Self {
        Self { place: Place::File, real: Strided { offset, strides, element }, imaginary: None }
    }

    pub fn parts(&self) -> impl Iterator<Item = &Strided> {
        std::iter::once(&self.real).chain(&self.imaginary)
    }

    pub fn parts_mut(&mut self) -> impl Iterator<Item = &mut Strided> {
        std::iter::once(&mut self.real).chain(&mut self.imaginary)
    }

    /// Whether each imaginary part directly follows its real part.
    pub(super) fn is_interleaved(&self) -> bool {
        let next = self.real.offset + self.real.element.size() as u64;
        self.imaginary.as_ref().is_some_and(|part| {
            part.offset == next && part.element == self.real.element && part.strides == self.real.strides
        })
    }

    /// One past the last byte of an array of this shape.
    pub fn end(&self, shape: &[usize]) -> u64 {
        if shape.contains(&0) {
            return 0;
        }
        self.parts().map(|part| part.end(shape)).max().unwrap_or(0)
    }
}

/// The strides of items that lie side by side, and their total size.
pub(in crate::formats) fn packed(
    shape: &[usize],
    item: usize,
    first_axis_fastest: bool,
) -> Result<(Vec<u64>, u64)> {
    let mut strides = vec![0; shape.len()];
    let mut size = item as u64;
    for step in 0..shape.len() {
        let axis = if first_axis_fastest { step } else { shape.len() - 1 - step };
        strides[axis] = size;
        size = size.saturating_mul(shape[axis] as u64);
        if size >= ABSURD_BYTES {
            return Err(input_error!("its header claims an array of shape {shape:?}; the file is corrupt"));
        }
    }
    Ok((strides, size))
}
