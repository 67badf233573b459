//! What attributes mean, after the NetCDF user guide and the CF conventions: packing, missing values,
//! units, time and coordinates.

use std::collections::HashSet;

use crate::formats::calendar;
use crate::formats::contents::{Contents, Purpose, Variable};
use crate::formats::reading::Number;

pub(super) enum Attribute {
    Text(String),
    Integers(Vec<f64>),
    Floats(Vec<f64>),
}

/// The attributes of one array, or of a file.
#[derive(Default)]
pub(super) struct Attributes(pub Vec<(String, Attribute)>);

/// The attributes that are looked at.
pub(super) const KNOWN: [&str; 20] = [
    "_FillValue",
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
    "time_unit",
    "units",
    "valid_max",
    "valid_min",
    "valid_range",
];

impl Attributes {
    fn get(&self, name: &str) -> Option<&Attribute> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        let Attribute::Text(text) = self.get(name)? else { return None };
        Some(text.trim_matches(['\0', ' '])).filter(|text| !text.is_empty())
    }

    fn numbers(&self, name: &str) -> Vec<f64> {
        match self.get(name) {
            Some(Attribute::Integers(numbers) | Attribute::Floats(numbers)) => numbers.clone(),
            _ => self.text(name).and_then(|text| text.parse().ok()).into_iter().collect(),
        }
    }

    fn number(&self, name: &str) -> Option<f64> {
        self.numbers(name).first().copied()
    }

    /// Takes the time step from a `dt` attribute, unless the file already has one.
    pub fn time_step(&self, contents: &mut Contents) {
        contents.dt = contents.dt.or(self.number("dt").filter(|dt| dt.is_finite() && *dt > 0.0));
        contents.time_unit = contents.time_unit.take().or(self.text("time_unit").map(str::to_owned));
    }
}

/// Applies the attributes to the variables of a file, and notes which ones only describe others.
#[derive(Default)]
pub(super) struct Conventions {
    supporting: HashSet<String>,
    bounds: HashSet<String>,
}

impl Conventions {
    pub fn apply(&mut self, variable: &mut Variable, attributes: &Attributes, netcdf: bool) {
        unpacking(variable, attributes, netcdf);
        variable.units = attributes.text("units").map(str::to_owned);
        let since =
            attributes.text("units").and_then(|units| calendar::since(units, attributes.text("calendar")));
        if let Some((unit, origin)) = since {
            (variable.units, variable.origin, variable.purpose) = (Some(unit), origin, Purpose::Time);
        } else if attributes.text("axis") == Some("T") {
            variable.purpose = Purpose::Time;
        } else if attributes.get("flag_meanings").is_some() || variable.dimensions == [variable.name.as_str()]
        {
            variable.purpose = Purpose::Support;
        }
        self.bounds.extend(attributes.text("bounds").map(str::to_owned));
        let lists = ["coordinates", "ancillary_variables"].map(|key| attributes.text(key));
        self.supporting
            .extend(lists.into_iter().flatten().flat_map(str::split_whitespace).map(str::to_owned));
    }

    pub fn finish(self, contents: &mut Contents) {
        for variable in &mut contents.variables {
            let name = variable.short_name();
            if self.bounds.contains(name)
                || (variable.purpose == Purpose::Data && self.supporting.contains(name))
            {
                variable.purpose = Purpose::Support;
            }
        }
    }
}

fn unpacking(variable: &mut Variable, attributes: &Attributes, netcdf: bool) {
    let stored = variable.element();
    if attributes.text("_Unsigned").is_some_and(|flag| flag.eq_ignore_ascii_case("true")) {
        variable.storage.real.element = stored.unsigned();
    }
    let number = variable.element().number();
    // An attribute may have a wider type than its variable, or a sign that the variable lacks.
    let as_stored = |value: f64| match number {
        Number::Float(4) => f64::from(value as f32),
        Number::Unsigned(size) if value < 0.0 && number != stored.number() => {
            value + 256_f64.powi(size.into())
        }
        _ => value,
    };
    let packing = &mut variable.packing;
    packing.scale = attributes.number("scale_factor").unwrap_or(1.0);
    packing.offset = attributes.number("add_offset").unwrap_or(0.0);
    // What NetCDF puts where nothing was written. Bytes use their whole range for data, and so may short
    // integers that say in another way what is missing.
    let is_plain = number == stored.number()
        && ["missing_value", "valid_range", "valid_min", "valid_max"]
            .iter()
            .all(|name| attributes.get(name).is_none());
    let default_fill = match number {
        _ if !netcdf => None,
        Number::Float(4 | 8) => Some(9.969_209_968_386_869e36),
        Number::Signed(4) => Some(-2_147_483_647.0),
        Number::Signed(2) if is_plain => Some(-32_767.0),
        Number::Unsigned(size @ (2 | 4)) if is_plain => Some(256_f64.powi(size.into()) - 1.0),
        _ => None,
    };
    let missing = attributes
        .number("_FillValue")
        .or(default_fill)
        .into_iter()
        .chain(attributes.numbers("missing_value"));
    packing.missing = missing.filter(|value| !value.is_nan()).map(as_stored).collect();
    packing.missing.dedup();
    // Limits in floating point on packed integers are in unpacked units in some archives, and not in others.
    let limits = |name| match attributes.get(name) {
        Some(Attribute::Floats(_)) if !stored.is_float() => Vec::new(),
        _ => attributes.numbers(name).into_iter().map(as_stored).collect(),
    };
    if let [least, most] = limits("valid_range")[..] {
        packing.valid = [least, most];
    }
    for (limit, name) in packing.valid.iter_mut().zip(["valid_min", "valid_max"]) {
        *limit = limits(name).first().copied().unwrap_or(*limit);
    }
}
