//! One trajectory of one field: `resdmd._arrays.Trajectory`.

use ndarray::{Array2, ArrayViewMut2, s};
use numpy::{PyReadonlyArray2, PyUntypedArray};
use pyo3::prelude::*;
use std::ops::Range;
use std::sync::Arc;

use super::host::in_python;
use super::strided::Strided;
use crate::error::{Result, require};

/// Python is asked for about this many values at once, since each request may go to a disk.
const VALUES_PER_REQUEST: usize = 1 << 20;
/// With time as the fastest axis, a read of fewer snapshots would waste most of each cache line.
const TRANSPOSED_ROWS: usize = 32;

#[derive(Clone)]
pub(super) struct Array {
    pub snapshots: usize,
    pub complex: bool,
    access: Access,
}

#[derive(Clone)]
enum Access {
    Memory {
        numbers: Strided,
        /// Not zero where a value is missing.
        mask: Option<Strided>,
    },
    /// Through the object's `read`: for a dataset in a file, or an unusual type of number.
    Python(Arc<Py<PyAny>>),
}

impl FromPyObject<'_, '_> for Array {
    type Error = PyErr;

    fn extract(trajectory: Borrowed<PyAny>) -> PyResult<Self> {
        let strided = |name: &str| -> PyResult<Option<Strided>> {
            Ok(trajectory.getattr(name)?.cast::<PyUntypedArray>().ok().and_then(Strided::new))
        };
        let access = match strided("memory")? {
            Some(numbers) => Access::Memory { numbers, mask: strided("mask")? },
            None => Access::Python(Arc::new(trajectory.to_owned().unbind())),
        };
        Ok(Self {
            snapshots: trajectory.getattr("length")?.extract()?,
            complex: trajectory.getattr("is_complex")?.extract()?,
            access,
        })
    }
}

impl Array {
    /// Reads of fewer snapshots than this waste work, if each has this many values.
    pub fn snapshots_per_read(&self, values: usize) -> usize {
        match &self.access {
            Access::Memory { numbers, .. } if numbers.is_time_fastest() => TRANSPOSED_ROWS,
            Access::Memory { .. } => 1,
            Access::Python(_) => VALUES_PER_REQUEST / values.max(1),
        }
    }

    /// Fills the rows of `out` with these values of every `stride`-th snapshot from `first`; NaN where they are masked.
    /// If it has two columns for each value, they are its parts.
    pub fn read(
        &self,
        first: usize,
        stride: usize,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        if out.is_empty() {
            return Ok(());
        }
        let parts = out.ncols() / values.len();
        if parts == 2 && !self.complex {
            out.slice_mut(s![.., 1..;2]).fill(0.0);
        }

        match &self.access {
            Access::Memory { numbers, mask } => {
                numbers.read(first, stride, values.clone(), out.view_mut())?;
                let Some(mask) = mask else { return Ok(()) };
                let mut missing = Array2::zeros((out.nrows(), values.len()));
                mask.read(first, stride, values, missing.view_mut())?;
                out.slice_mut(s![.., ..;parts]).zip_mut_with(&missing, |value, &missing| {
                    if missing != 0.0 {
                        *value = f64::NAN;
                    }
                });
            }
            Access::Python(trajectory) => {
                let trajectory = trajectory.clone();
                let request = (first, out.nrows(), stride, values.start, values.end);
                let block = in_python(move |py| {
                    let block: PyReadonlyArray2<f64> =
                        trajectory.bind(py).call_method1("read", request)?.extract()?;
                    Ok(block.as_array().to_owned())
                })?;
                let mut out = out.slice_mut(s![.., ..;if self.complex { 1 } else { parts }]);
                require!(
                    block.dim() == out.dim(),
                    "an array returned a block of the wrong shape; has it changed?"
                );
                out.assign(&block);
            }
        }
        Ok(())
    }
}
