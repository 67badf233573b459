//! The engine's errors as Python exceptions.

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::{PyErr, create_exception};

use super::spelling::Terms;
use crate::comm::Comm;
use crate::engine::resources::{memory_per_rank, show_bytes};
use crate::error::{Error, Result, require};

create_exception!(
    resdmd,
    InputError,
    PyValueError,
    "The data or the settings cannot be analysed as they are."
);
create_exception!(
    resdmd,
    Failure,
    PyRuntimeError,
    "The machine failed: a full disk, or a factorisation that did not converge."
);
create_exception!(resdmd._core, Stopped, PyRuntimeError, "The work was stopped by another rank.");

/// Arrays smaller than this are not worth a look at the machine.
const SMALL_BYTES: f64 = 1e8;

impl Terms {
    pub(super) fn exception(self, error: Error) -> PyErr {
        match error {
            Error::Input(message) => InputError::new_err(self.respell(&message)),
            Error::Failure(message) => Failure::new_err(self.respell(&message)),
            Error::Stopped(message) => Stopped::new_err(message),
        }
    }
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        Terms::Keywords.exception(error)
    }
}

/// Refuses what cannot fit in memory, since a failed allocation would end the interpreter. Collective.
pub(super) fn require_memory(bytes: f64, what: &str, remedy: &str, comm: &Comm) -> Result<()> {
    if !comm.any(bytes > SMALL_BYTES) {
        return Ok(());
    }
    let available = memory_per_rank(comm).unwrap_or(isize::MAX as usize) as f64;
    let check = || {
        require!(
            bytes <= available,
            "{what} would need {} of memory, and there is {}; {remedy}",
            show_bytes(bytes),
            show_bytes(available)
        );
        Ok(())
    };
    comm.agree(check())
}
