//! From stored bytes to rows of doubles. Every format is reduced to a [`Storage`], and read by the same code.

mod blocks;
mod bytes;
mod element;
mod gather;
mod pages;
mod recent;
mod region;
mod store;

use serde::{Deserialize, Serialize};

use crate::error::{Result, input_error};
pub(super) use blocks::{Blocks, Filter};
pub(super) use bytes::{Bytes, Fields, Stream, damaged};
pub(super) use element::{Element, Number};
pub(super) use region::{Region, Run};
pub(super) use store::{Arena, Cache, Store};

/// Where the numbers of an array lie: the one at `index` is at `offset + index · strides`, in bytes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Strided {
    pub offset: u64,
    pub strides: Vec<u64>,
    pub element: Element,
}

/// A compressed stream inside a file, which can only be decoded as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Deflated {
    pub offset: u64,
    pub length: u64,
    pub decoded_length: u64,
    /// The checksum of a bare stream. Without one it is a zlib stream, which carries its own.
    pub crc: Option<u32>,
}

/// What the offsets of a [`Strided`] count from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Place {
    File,
    Deflated(Deflated),
    /// An [`Arena`], by its number.
    Decoded(usize),
    /// Each block of an HDF5 dataset.
    Blocks(Box<Blocks>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Storage {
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

    /// One past the last byte of an array of this shape.
    pub fn end(&self, shape: &[usize]) -> u64 {
        let end = |part: &Strided| {
            let steps =
                shape.iter().zip(&part.strides).map(|(&n, stride)| stride.saturating_mul(n as u64 - 1));
            steps.fold(part.offset.saturating_add(part.element.size() as u64), u64::saturating_add)
        };
        if shape.contains(&0) { 0 } else { self.parts().map(end).max().unwrap_or(0) }
    }
}

/// The strides of items that lie side by side, and their total size.
pub(super) fn packed(shape: &[usize], item: usize, first_axis_fastest: bool) -> Result<(Vec<u64>, u64)> {
    let (mut strides, mut size) = (vec![0; shape.len()], item as u64);
    for step in 0..shape.len() {
        let axis = if first_axis_fastest { step } else { shape.len() - 1 - step };
        strides[axis] = size;
        size = (size.checked_mul(shape[axis] as u64).filter(|&size| size < 1 << 56)).ok_or_else(|| {
            input_error!("its header claims an array of shape {shape:?}; the file is corrupt")
        })?;
    }
    Ok((strides, size))
}
