//! What attributes mean, after the NetCDF user guide and the CF conventions: packing, missing values,
//! units, time and coordinates.

mod attributes;
mod packing;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use crate::formats::calendar::{self, TimeUnits};
use crate::formats::contents::{Purpose, Variable};
use crate::formats::names::names_time;
pub(super) use attributes::{Attribute, Attributes, KNOWN};
pub(super) use packing::only_netcdf_fills_with;

/// The two share their attributes, but only NetCDF has fill values by default.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Hdf5,
    Netcdf,
}

/// An array as it is stored, with what the file says about it.
pub(super) struct Described {
    pub variable: Variable,
    pub attributes: Attributes,
    /// HDF5's label for each axis, or none at all.
    pub labels: Vec<String>,
}

/// All arrays of a file, with the meaning that their own and each other's attributes give them.
pub(super) fn apply(mut arrays: Vec<Described>, dialect: Dialect) -> Vec<Variable> {
    for Described { variable, attributes, .. } in &mut arrays {
        packing::apply(variable, attributes, dialect);
        variable.units = attributes.text("units").map(str::to_owned);
        variable.purpose = own_purpose(variable, attributes);
        read_time_units(variable, attributes);
    }
    mark_labelled_times(&mut arrays);
    mark_supporting(&mut arrays);

    let mut variables: Vec<_> = arrays.into_iter().map(|array| array.variable).collect();
    mark_durations(&mut variables);
    variables
}

/// Whether it holds the coordinates along its one dimension.
fn is_coordinate(variable: &Variable) -> bool {
    variable.dimensions == [variable.name.as_str()]
}

fn own_purpose(variable: &Variable, attributes: &Attributes) -> Purpose {
    if attributes.says("axis", "T") || (is_coordinate(variable) && attributes.says("standard_name", "time")) {
        Purpose::Time
    } else if attributes.has("flag_meanings") || is_coordinate(variable) {
        Purpose::Support
    } else {
        Purpose::Data
    }
}

/// Units such as `hours since 2000-01-01` make an array a time.
fn read_time_units(variable: &mut Variable, attributes: &Attributes) {
    let Some(units) = attributes.text("units") else { return };
    let Some(TimeUnits { unit, origin }) = TimeUnits::parse(units, attributes.text("calendar")) else {
        return;
    };
    variable.purpose = Purpose::Time;
    variable.units = Some(unit);
    match origin {
        Some(origin) => variable.origin = origin,
        None => variable.undated_units = Some(units.to_owned()),
    }
}

/// The scale of an axis that is labelled as time is a time, whatever its name.
fn mark_labelled_times(arrays: &mut [Described]) {
    let mut times = HashSet::new();
    for array in arrays.iter() {
        for (scale, label) in array.variable.dimensions.iter().zip(&array.labels) {
            if names_time(label) {
                times.insert(scale.clone());
            }
        }
    }
    for Described { variable, .. } in arrays {
        if times.contains(&variable.name) && variable.long_axes() <= 1 {
            variable.purpose = Purpose::Time;
        }
    }
}

/// Marks the arrays that others name as their bounds, coordinates or flags.
fn mark_supporting(arrays: &mut [Described]) {
    let named_in = |keys: &[&str]| -> HashSet<String> {
        let lists = arrays.iter().flat_map(|array| keys.iter().filter_map(|key| array.attributes.text(key)));
        lists.flat_map(str::split_whitespace).map(str::to_owned).collect()
    };
    let bounds = named_in(&["bounds"]);
    let supporting = named_in(&["coordinates", "ancillary_variables"]);

    for Described { variable, .. } in arrays {
        // The bounds of a time have its units, but are not the time.
        let name = variable.short_name();
        if bounds.contains(name) || (variable.purpose == Purpose::Data && supporting.contains(name)) {
            variable.purpose = Purpose::Support;
        }
    }
}

/// A coordinate in plain `hours` or `s` is the time, unless an array has it beside a dimension that is declared
/// as time. It may also be a period or a lag, so an array whose first axis it is not gets a warning.
fn mark_durations(variables: &mut [Variable]) {
    let names_where = |test: fn(&Variable) -> bool| -> HashSet<String> {
        variables.iter().filter(|variable| test(variable)).map(|variable| variable.name.clone()).collect()
    };
    let times = names_where(|variable| variable.purpose == Purpose::Time);
    let mut durations = names_where(|variable| {
        is_coordinate(variable) && variable.units.as_deref().is_some_and(calendar::is_unit_of_time)
    });

    let is_time = |name: &String| times.contains(name) || names_time(name.rsplit('/').next().unwrap_or(name));
    for variable in variables.iter().filter(|variable| variable.dimensions.iter().any(is_time)) {
        for name in &variable.dimensions {
            durations.remove(name);
        }
    }

    for variable in variables {
        if durations.contains(&variable.name) {
            variable.purpose = Purpose::Time;
        } else if let Some(axis @ 1..) = variable.dimensions.iter().position(|name| durations.contains(name))
        {
            let name = &variable.dimensions[axis];
            variable.doubt.get_or_insert(format!(
                "its axis {axis}, {name:?}, has units of time, and so is the time unless data.time_axis names another"
            ));
        }
    }
}
