//! What a finished run has to tell its user.

use std::path::PathBuf;

use crate::store::Eigenvalue;
use crate::store::timings::Timings;

#[derive(Default)]
pub(crate) struct Outcome {
    /// How the data was understood.
    pub description: Vec<String>,
    pub eigenvalues: Vec<Eigenvalue>,
    /// A line for each stage after the spectrum.
    pub findings: Vec<String>,
    pub time_unit: String,
    pub warnings: usize,
    pub results: PathBuf,
    pub report: Option<PathBuf>,
    pub timings: Timings,
}
