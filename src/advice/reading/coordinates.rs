//! The arrays or columns that say where the values lie.

use super::names::{direction, lists_points, names_place};
use crate::formats::{Contents, Name, Variable};

struct Coordinate {
    direction: usize,
    name: Name,
    size: usize,
}

/// Those named as coordinates and not part of the state, unless the file attaches its own to the axes.
pub(super) fn find(contents: &Contents, main: Option<&Variable>, state: &[Name]) -> Vec<Name> {
    let is_attached = |name: &String| direction(name).is_some() && contents.variable(name).is_some();
    if main.is_some_and(|main| main.dimensions.iter().any(is_attached)) {
        return Vec::new();
    }

    let mut found = by_direction(contents);
    found.retain(|coordinate| !state.contains(&coordinate.name));
    found.sort_by_key(|coordinate| coordinate.direction);
    found.dedup_by_key(|coordinate| coordinate.direction);
    let Some(first) = found.first() else {
        let lists = contents.variables.iter().filter(|variable| lists_points(variable));
        return lists
            .map(|list| list.name.as_str().into())
            .filter(|name| !state.contains(name))
            .take(1)
            .collect();
    };

    // A grid's axes usually run (z, y, x), which settles it where two are equally long.
    if main.is_some_and(|main| main.shape.iter().filter(|&&length| length == first.size).count() > 1) {
        found.reverse();
    }
    found.into_iter().map(|coordinate| coordinate.name).collect()
}

fn by_direction(contents: &Contents) -> Vec<Coordinate> {
    let mut found = Vec::new();
    if let Some(table) = &contents.table {
        for (k, column) in table.columns.iter().enumerate() {
            if let Some(direction) = column.name.as_deref().and_then(direction) {
                found.push(Coordinate { direction, name: table.handle(k), size: table.rows });
            }
        }
    }
    for variable in contents.variables.iter().filter(|variable| variable.size() > 1 && !variable.is_complex())
    {
        if let Some(direction) = direction(variable.short_name()) {
            found.push(Coordinate { direction, name: variable.name.as_str().into(), size: variable.size() });
        }
    }
    found
}

/// The axes of `main` that coordinates account for, by name or by length.
pub(super) fn spatial_axes(contents: &Contents, main: &Variable) -> Vec<usize> {
    let mut lengths = Vec::new();
    let mut grid_points = 1_usize;
    for variable in contents.variables.iter().filter(|variable| variable.size() < main.size()) {
        if lists_points(variable) {
            lengths.extend(variable.shape.iter().max());
        } else if names_place(variable.short_name()) {
            lengths.extend(&variable.shape);
            lengths.push(variable.size());
            grid_points = grid_points.saturating_mul(variable.size());
        }
    }
    // A grid may be flattened, with the components of a vector stacked along the same axis.
    lengths.push(grid_points);
    let is_stacked = |length: usize| {
        lengths.iter().any(|&points| points > 100 && [2 * points, 3 * points].contains(&length))
    };

    let all = 0..main.shape.len();
    let is_named = |axis: usize| main.dimensions.get(axis).is_some_and(|name| names_place(name));
    let matched: Vec<usize> =
        all.clone().filter(|&axis| is_named(axis) || lengths.contains(&main.shape[axis])).collect();
    if matched.iter().any(|&axis| main.shape[axis] > 1) {
        return matched;
    }
    all.filter(|&axis| is_stacked(main.shape[axis])).collect()
}
