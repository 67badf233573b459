//! The columns of a text file as fields on a mesh: their names, their units, and which give positions.

use super::text::is_unit;
use crate::formats::names::{bare, direction};
use crate::formats::selection::{FileRole, Intent, Name, Selection, TimeChoice};
use crate::mesh::Point;

/// A field and the columns that are its components.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Named {
    pub name: String,
    pub units: Option<String>,
    pub columns: Vec<usize>,
}

/// A heading such as `U m/s` or `u [m/s]`, cut into the name and the unit.
pub(super) fn split_unit(heading: &str) -> (&str, Option<&str>) {
    let heading = heading.trim();
    if heading.ends_with([')', ']']) && !bare(heading).is_empty() {
        let unit = heading[bare(heading).len()..].trim_matches([' ', '(', ')', '[', ']']);
        return (bare(heading), Some(unit).filter(|unit| !["", "-"].contains(unit)));
    }
    match heading.rsplit_once(' ') {
        // A capital letter is a component more often than a unit, as in "Velocity V".
        Some((name, unit))
            if (is_unit(unit) && unit.len() > 1) || ["m", "s", "pixel", "px"].contains(&unit) =>
        {
            (name.trim(), Some(unit))
        }
        _ => (heading, None),
    }
}

/// The names that a job gives in full, and so wants kept.
pub(super) fn asked(selection: &Selection) -> Vec<String> {
    selection.names.iter().chain(&selection.coordinates).map(Name::to_string).collect()
}

/// A field for each heading, named without its unit unless it is `asked` with it or would share its name.
/// ParaView's `U:0`, `U:1` and `U:2` are one field `U`.
pub(super) fn fields(headings: &[String], asked: &[String]) -> Vec<Named> {
    let mut fields: Vec<Named> = Vec::new();
    for (column, heading) in headings.iter().enumerate() {
        let (name, units) = split_unit(heading);
        let is_shared = headings.iter().filter(|other| split_unit(other).0 == name).count() > 1;
        let name = if is_shared || asked.contains(heading) { heading } else { name };
        if !name.is_empty() && fields.iter().all(|field| field.name != name) {
            fields.push(Named {
                name: name.to_owned(),
                units: units.map(str::to_owned),
                columns: vec![column],
            });
        }
    }

    let marks = [':', '_'].into_iter().filter(|mark| headings.contains(&format!("Points{mark}0")));
    for mark in marks {
        for stem in headings.iter().filter_map(|heading| heading.strip_suffix(&format!("{mark}0"))) {
            let component =
                |k: usize| headings.iter().position(|heading| *heading == format!("{stem}{mark}{k}"));
            let columns: Vec<usize> = (0..).map_while(component).collect();
            if columns.len() > 1 && fields.iter().all(|field| field.name != stem) {
                fields.retain(|field| !columns.contains(&field.columns[0]) || asked.contains(&field.name));
                fields.push(Named { name: stem.to_owned(), units: None, columns });
            }
        }
    }
    fields
}

/// Whether a job reads a table of points as fields on a mesh. One that names no fields, or that says how to read the
/// rows and columns, gets the plain table.
pub(super) fn wants_fields(headings: &[String], selection: &Selection, intent: Intent) -> bool {
    let asked = asked(selection);
    let fields = fields(headings, &asked);
    let names_time = selection.time.as_ref().and_then(TimeChoice::name).is_some();
    let sets_axes = selection.time_axis.is_some() || selection.trajectory_axis.is_some();
    (intent == Intent::Explore || !selection.names.is_empty())
        && asked.iter().all(|name| fields.iter().any(|field| field.name == *name))
        && !names_time
        && !sets_axes
        && selection.files != FileRole::Chunks
}

/// The columns of x, y and z, as far as they exist.
pub(super) fn positions(headings: &[String]) -> [Option<usize>; 3] {
    [0, 1, 2].map(|axis| headings.iter().position(|heading| direction(split_unit(heading).0) == Some(axis)))
}

/// The points whose coordinates are given, with 0 for a direction that is not.
pub(super) fn points(coordinates: [Option<&[f64]>; 3]) -> Vec<Point> {
    let count = coordinates.iter().flatten().map(|values| values.len()).min().unwrap_or(0);
    (0..count).map(|point| coordinates.map(|values| values.map_or(0.0, |values| values[point]))).collect()
}
