//! What a file holds, in terms common to all formats: arrays, and where their bytes lie.

use serde::{Deserialize, Serialize};
use std::path::PathBuf;

use super::table::Table;
pub(super) use super::variable::Packing;
pub(crate) use super::variable::{Purpose, Variable};

/// The catalogue of one file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Contents {
    pub format: String,
    pub variables: Vec<Variable>,
    /// The columns of a text file, which has no `variables`.
    pub table: Option<Table>,
    /// The names of what is not a numeric array, each with what it is instead.
    pub unreadable: Vec<(String, String)>,
    /// The time step and its unit, where the file states one.
    pub dt: Option<f64>,
    pub time_unit: Option<String>,
    /// MATLAB's habits: time runs along the last axis, and a vector has two axes.
    pub matlab: bool,
    pub notes: Vec<String>,
    /// Other files from which the arrays take their numbers.
    pub sources: Vec<PathBuf>,
}

impl Contents {
    pub(super) fn new(format: &str, variables: Vec<Variable>) -> Self {
        Self { format: format.to_owned(), variables, ..Self::default() }
    }

    /// Adds an array, or a name with what it is instead.
    pub(super) fn add(&mut self, name: &str, array: Result<Variable, String>) {
        match array {
            Ok(variable) => self.variables.push(variable),
            Err(what) => self.unreadable.push((name.to_owned(), what)),
        }
    }

    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name == name)
    }
}
