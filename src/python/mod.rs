//! The Python front: the extension module `resdmd._core`, under the small package in `python/`.
//!
//! The package describes the user's objects and presents the results. Here `keywords` become settings, and the arrays
//! become a source (`input`). `fitting` and `running` hand both to the engine, `host` keeps Python responsive
//! meanwhile, and `results` serves what came of it. `python/resdmd/_core.pyi` has the signatures.

mod array;
mod datasets;
mod errors;
mod fitting;
mod functions;
mod host;
mod input;
mod keywords;
mod modelling;
mod parts;
mod picture;
mod ranks;
mod record;
mod results;
mod running;
mod spelling;
mod strided;

use pyo3::prelude::*;

/// A type of number that both the engine and NumPy have.
trait Number: crate::linalg::Scalar + numpy::Element {}

impl<T: crate::linalg::Scalar + numpy::Element> Number for T {}

/// The compiled half of the `resdmd` package. It is no public interface.
#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{
        errors::{Failure, InputError, Stopped},
        fitting::fit,
        results::{Results, load, restore},
        running::{advise, command, export, run},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
