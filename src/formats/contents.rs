//! What a file holds, in terms common to all formats: arrays, and where their bytes lie.

use serde::{Deserialize, Serialize};

use super::reading::{Element, Storage};
use super::table::{Table, bare};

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
    pub sources: Vec<std::path::PathBuf>,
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

/// What the file says that an array is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Purpose {
    #[default]
    Data,
    Time,
    /// Coordinates, their bounds and quality flags.
    Support,
}

/// A numeric array.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Variable {
    pub name: String,
    /// In the order in which the program that wrote the file shows the axes.
    pub shape: Vec<usize>,
    pub units: Option<String>,
    /// The name of each axis, or none at all. A variable of the same name holds its coordinates.
    pub dimensions: Vec<String>,
    pub purpose: Purpose,
    /// For a time: what 0 stands for, in its own unit since 1970.
    pub origin: f64,
    /// For a time whose origin is not a date: its units in full.
    pub undated_units: Option<String>,
    /// A warning for those who use this array.
    pub doubt: Option<String>,
    pub(super) storage: Storage,
    pub(super) packing: Packing,
}

impl Variable {
    pub(super) fn new(name: &str, shape: Vec<usize>, storage: Storage) -> Self {
        Self {
            name: name.to_owned(),
            shape,
            units: None,
            dimensions: Vec::new(),
            purpose: Purpose::Data,
            origin: 0.0,
            undated_units: None,
            doubt: None,
            storage,
            packing: Packing::default(),
        }
    }

    pub fn size(&self) -> usize {
        self.shape.iter().fold(1, |size, &length| size.saturating_mul(length))
    }

    /// The number of axes longer than 1.
    pub fn long_axes(&self) -> usize {
        self.shape.iter().filter(|&&length| length > 1).count()
    }

    pub fn is_complex(&self) -> bool {
        self.storage.imaginary.is_some()
    }

    pub(super) fn element(&self) -> Element {
        self.storage.real.element
    }

    /// The last part of a nested name.
    pub fn short_name(&self) -> &str {
        self.name.rsplit(['/', '.']).next().unwrap_or(&self.name)
    }

    /// Such as `"u" (400, 114, 60) float32, m/s`.
    pub fn describe(&self) -> String {
        let axis = |(k, length): (usize, &usize)| match self.dimensions.get(k) {
            Some(name) if !name.is_empty() => format!("{name} {length}"),
            _ => length.to_string(),
        };
        let shape: Vec<_> = self.shape.iter().enumerate().map(axis).collect();
        let complex = if self.is_complex() { "complex " } else { "" };
        let units = self.units.as_ref().map(|units| format!(", {units}")).unwrap_or_default();
        format!("{:?} ({}) {complex}{}{units}", self.name, shape.join(", "), self.element())
    }
}

/// How stored numbers become values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Packing {
    pub scale: f64,
    pub offset: f64,
    /// Stored numbers that mean "missing", as do those outside `valid`.
    pub missing: Vec<f64>,
    pub valid: [f64; 2],
}

impl Default for Packing {
    fn default() -> Self {
        Self { scale: 1.0, offset: 0.0, missing: Vec::new(), valid: [f64::NEG_INFINITY, f64::INFINITY] }
    }
}

impl Packing {
    pub fn unpack(&self, values: &mut [f64]) {
        for &missing in &self.missing {
            for value in values.iter_mut() {
                *value = if *value == missing { f64::NAN } else { *value };
            }
        }
        let [least, most] = self.valid;
        for value in values {
            *value =
                if *value < least || *value > most { f64::NAN } else { *value * self.scale + self.offset };
        }
    }
}

/// Whether a column or an array of this name holds the time: `t`, `Time (s)`, `time_ms`, `TIMESTAMP`.
/// A capital `T` is a temperature more often than not.
pub(super) fn names_time(name: &str) -> bool {
    const WORDS: [&str; 15] = [
        "time",
        "times",
        "timestamp",
        "timestamps",
        "datetime",
        "date",
        "elapsed",
        "seconds",
        "zeit",
        "temps",
        "tiempo",
        "tempo",
        "tvec",
        "tspan",
        "tout",
    ];
    const UNITS: [&str; 16] = [
        "s", "sec", "secs", "seconds", "ms", "us", "µs", "ns", "min", "h", "utc", "time", "stamp", "value",
        "start", "end",
    ];
    let mut words = bare(name).split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let Some(first) = words.next() else { return false };
    (first == "t" || WORDS.contains(&first.to_lowercase().as_str()))
        && words.all(|word| UNITS.contains(&word.to_lowercase().as_str()))
        || ["valid_time", "flow-time"].contains(&name)
        // LabVIEW may repeat it for each channel.
        || name.starts_with("X_Value")
}
