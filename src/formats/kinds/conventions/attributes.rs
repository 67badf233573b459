//! Attributes in a form that is common to HDF5 and classic NetCDF.

use crate::formats::contents::Contents;

#[derive(Clone)]
pub(in crate::formats::kinds) enum Attribute {
    Text(String),
    Integers(Vec<f64>),
    Floats(Vec<f64>),
}

/// The attributes of one array, or of a file.
#[derive(Clone, Default)]
pub(in crate::formats::kinds) struct Attributes(pub Vec<(String, Attribute)>);

/// The attributes that are looked at.
pub(in crate::formats::kinds) const KNOWN: &[&str] = &[
    "_FillValue",
    "_Netcdf4Coordinates",
    "_Netcdf4Dimid",
    "_Unsigned",
    "add_offset",
    "ancillary_variables",
    "axis",
    "bounds",
    "calendar",
    "CLASS",
    "coordinates",
    "dt",
    "flag_meanings",
    "MATLAB_class",
    "missing_value",
    "NAME",
    "scale_factor",
    "standard_name",
    "time_unit",
    "units",
    "valid_max",
    "valid_min",
    "valid_range",
];

impl Attributes {
    pub(super) fn get(&self, name: &str) -> Option<&Attribute> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Text without its padding, unless nothing is left.
    pub fn text(&self, name: &str) -> Option<&str> {
        let Attribute::Text(text) = self.get(name)? else { return None };
        Some(text.trim_matches(['\0', ' '])).filter(|text| !text.is_empty())
    }

    /// Whether the attribute is this word, in any case.
    pub(super) fn says(&self, name: &str, word: &str) -> bool {
        self.text(name).is_some_and(|text| text.eq_ignore_ascii_case(word))
    }

    /// Some programs write a number as text.
    pub(super) fn numbers(&self, name: &str) -> Vec<f64> {
        match self.get(name) {
            Some(Attribute::Integers(numbers) | Attribute::Floats(numbers)) => numbers.clone(),
            _ => self.text(name).and_then(|text| text.parse().ok()).into_iter().collect(),
        }
    }

    pub(super) fn number(&self, name: &str) -> Option<f64> {
        self.numbers(name).first().copied()
    }

    /// Takes the time step and its unit from the attributes, unless the file already has them.
    pub fn time_step(&self, contents: &mut Contents) {
        if contents.dt.is_none() {
            contents.dt = self.number("dt").filter(|dt| dt.is_finite() && *dt > 0.0);
        }
        if contents.time_unit.is_none() {
            contents.time_unit = self.text("time_unit").map(str::to_owned);
        }
    }
}
