//! A case's fields in the terms that the rest of the program knows.

use crate::data::{Axis, Field};
use crate::formats::names::is_label;
use crate::formats::reading::{Element, Storage};
use crate::formats::solver::{Entry, axis_name};
use crate::formats::variable::{Purpose, Variable};

pub(super) fn field(entry: &Entry) -> Field {
    let axis = |name: &str| Axis { name: Some(name.into()), ..Axis::default() };
    let mut field = Field {
        name: entry.name.clone(),
        shape: vec![entry.count],
        units: entry.units.clone(),
        axes: vec![axis(axis_name(entry.location))],
    };
    if entry.components > 1 {
        field.shape.push(entry.components);
        field.axes.push(axis("component"));
    }
    field
}

/// A field over all steps, for listing. Its storage is never read.
pub(super) fn variable(entry: &Entry, steps: usize) -> Variable {
    let Field { name, shape, units, axes, .. } = field(entry);
    let shape = [&[steps], &shape[..]].concat();
    let storage = Storage::plain(0, vec![0; shape.len()], Element::NATIVE_DOUBLE);

    let mut variable = Variable::new(&name, shape, storage);
    variable.units = units;
    variable.dimensions =
        std::iter::once("time".into()).chain(axes.into_iter().filter_map(|axis| axis.name)).collect();
    if is_label(&name) {
        variable.purpose = Purpose::Support;
    }
    variable
}
