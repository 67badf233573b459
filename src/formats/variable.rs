//! A numeric array of a file: its shape, its meaning, and where its bytes lie.

use serde::{Deserialize, Serialize};

use super::reading::{Element, Storage};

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
