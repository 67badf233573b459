//! Reads blocks of a NumPy array where it lies, whatever its strides and its type of number.
#![allow(unsafe_code)]

use ndarray::{ArrayViewMut2, Axis};
use numpy::{PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use std::ops::Range;

use super::host::while_caller_waits;
use crate::comm::blocks;
use crate::error::Result;

/// Scattered values are read this many at a time through all rows, so that their cache lines serve several rows.
const TILE: usize = 256;

/// Converts the numbers at `start + offset` into every `step`-th entry of `out`. Without offsets they are adjacent.
type Convert = unsafe fn(start: *const u8, offsets: Option<&[isize]>, out: &mut [f64], step: usize);

/// An array whose first axis counts snapshots. It does not keep the memory alive: the package does, for as long as it
/// waits for the call.
#[derive(Clone)]
pub(super) struct Strided {
    start: *const u8,
    snapshots: usize,
    /// In bytes.
    time_stride: isize,
    /// The lengths and strides of the other axes, joined where they can be, innermost first.
    axes: Vec<(usize, isize)>,
    item_size: usize,
    complex: bool,
    convert: Convert,
}

// SAFETY: the memory is only read, and only under `while_caller_waits`.
unsafe impl Send for Strided {}

impl Strided {
    /// `None` for a type of number or a byte order that NumPy must convert.
    pub fn new(array: &Bound<PyUntypedArray>) -> Option<Self> {
        let dtype = array.dtype();
        if dtype.is_native_byteorder() == Some(false) {
            return None;
        }
        let convert: Convert = match (dtype.kind(), dtype.itemsize()) {
            (b'f', 8) | (b'c', 16) => convert::<f64>,
            (b'f', 4) | (b'c', 8) => convert::<f32>,
            (b'i', 1) => convert::<i8>,
            (b'i', 2) => convert::<i16>,
            (b'i', 4) => convert::<i32>,
            (b'i', 8) => convert::<i64>,
            (b'u' | b'b', 1) => convert::<u8>,
            (b'u', 2) => convert::<u16>,
            (b'u', 4) => convert::<u32>,
            (b'u', 8) => convert::<u64>,
            _ => return None,
        };

        let mut axes: Vec<(usize, isize)> = Vec::new();
        for (&length, &stride) in array.shape().iter().zip(array.strides()).skip(1).rev() {
            match axes.last_mut() {
                _ if length == 1 => {}
                Some((inner, step)) if *inner as isize * *step == stride => *inner *= length,
                _ => axes.push((length, stride)),
            }
        }
        let data =
            array.getattr("__array_interface__").and_then(|interface| interface.get_item("data")).ok()?;
        let (address, _is_read_only): (usize, bool) = data.extract().ok()?;
        Some(Self {
            start: std::ptr::with_exposed_provenance(address),
            snapshots: *array.shape().first()?,
            time_stride: array.strides()[0],
            axes,
            item_size: dtype.itemsize(),
            complex: dtype.kind() == b'c',
            convert,
        })
    }

    /// Whether a value's history lies closer together than a snapshot does.
    pub fn is_time_fastest(&self) -> bool {
        self.axes.iter().any(|(_, stride)| stride.abs() > self.time_stride.abs())
    }

    /// The place of a value in its snapshot, in bytes.
    fn offset(&self, mut value: usize) -> isize {
        let mut offset = 0;
        for &(length, stride) in &self.axes {
            offset += (value % length) as isize * stride;
            value /= length;
        }
        offset
    }

    /// Fills the rows of `out` with these values of every `stride`-th snapshot from `first`. If `out` has two columns for
    /// each value, they are its parts, and a real array leaves the second alone.
    pub fn read(
        &self,
        first: usize,
        stride: usize,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        let parts = out.ncols() / values.len();
        let last = first + (out.nrows() - 1) * stride;
        let size: usize = self.axes.iter().map(|(length, _)| length).product();
        assert!(last < self.snapshots && values.end <= size, "a read within the array");

        let is_adjacent = matches!(self.axes[..], [(_, step)] if step == self.item_size as isize);
        let is_plain = is_adjacent && self.complex == (parts == 2);
        while_caller_waits(|| {
            for tile in blocks(values.clone(), if is_plain { values.len() } else { TILE }) {
                let columns = (tile.start - values.start) * parts..(tile.end - values.start) * parts;
                let offsets: Vec<isize> =
                    if is_plain { Vec::new() } else { tile.map(|value| self.offset(value)).collect() };
                for (k, row) in out.axis_iter_mut(Axis(0)).enumerate() {
                    let row = &mut row.into_slice().expect("rows are contiguous")[columns.clone()];
                    // SAFETY: the snapshot and the values are within the array, as was checked above, and the caller
                    // keeps it alive. A complex number is two real ones of half its size.
                    unsafe {
                        let snapshot = self.start.offset((first + k * stride) as isize * self.time_stride);
                        if is_plain {
                            (self.convert)(snapshot.offset(self.offset(values.start)), None, row, 1);
                            continue;
                        }
                        (self.convert)(snapshot, Some(&offsets), row, parts);
                        if self.complex {
                            (self.convert)(
                                snapshot.add(self.item_size / 2),
                                Some(&offsets),
                                &mut row[1..],
                                parts,
                            );
                        }
                    }
                }
            }
        })
    }
}

/// # Safety
/// Each place that is named must hold an `N`, which need not be aligned.
unsafe fn convert<N: num_traits::AsPrimitive<f64>>(
    start: *const u8,
    offsets: Option<&[isize]>,
    out: &mut [f64],
    step: usize,
) {
    let Some(offsets) = offsets else {
        for (k, to) in out.iter_mut().enumerate() {
            // SAFETY: as the caller promises.
            *to = unsafe { start.cast::<N>().add(k).read_unaligned() }.as_();
        }
        return;
    };
    for (to, &offset) in out.iter_mut().step_by(step).zip(offsets) {
        // SAFETY: as the caller promises.
        *to = unsafe { start.offset(offset).cast::<N>().read_unaligned() }.as_();
    }
}
