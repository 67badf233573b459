//! Guesses from names and shapes: the datasets, the role of each file, the axes and the coordinates.

use std::collections::BTreeMap;

use crate::formats::{Contents, FileRole, Name, Selection, Variable};

/// From this many files on, files without a time are taken for one snapshot each.
const MANY_FILES: usize = 12;
/// An axis shorter than this is not time, if another is longer.
const FEW_SNAPSHOTS: usize = 4;
const MOST_DATASETS: usize = 8;
/// Up to this many numbered vectors side by side are signals.
const MOST_SIGNALS: usize = 64;
/// The spellings of each coordinate, in lower case.
const COORDINATES: [&[&str]; 3] = [
    &["x", "lon", "longitude", "points:0", "points_0", "x-coordinate"],
    &["y", "lat", "latitude", "points:1", "points_1", "y-coordinate"],
    &["z", "points:2", "points_2", "z-coordinate"],
];

/// Patterns such as `step_*/u`, for the long numbered series among the largest arrays.
pub(super) fn numbered(contents: &Contents, selection: &Selection) -> Vec<Name> {
    let (candidates, mut series) =
        (contents.candidates(selection), BTreeMap::<String, Vec<&Variable>>::new());
    for variable in &candidates {
        // The number of a group if there is one, and else that of the array.
        let name = &variable.name;
        let digit = |text: &str| text.rfind(|c: char| c.is_ascii_digit());
        let Some(last) = name.rsplit_once('/').and_then(|(groups, _)| digit(groups)).or(digit(name)) else {
            continue;
        };
        let first = name[..last].trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').len();
        series.entry(format!("{}*{}", &name[..first], &name[last + 1..])).or_default().push(variable);
    }
    let largest = candidates.iter().map(|variable| variable.size()).max().unwrap_or(0);
    series.retain(|pattern, members| {
        let is_timed = contents.times().any(|time| time.size() == members[0].size());
        let are_signals = members[0].long_axes() <= 1
            && (is_timed || members.len() <= MOST_SIGNALS && !pattern.contains("*/"));
        // Coordinates may be three times as large as a field.
        members.len() >= MANY_FILES && !are_signals && members[0].size() >= largest / 3
    });
    series.keys().map(|pattern| pattern.as_str().into()).collect()
}

fn coordinate(name: &str) -> Option<usize> {
    let bare = name.split([' ', '(', '[']).next().unwrap_or(name).to_lowercase();
    COORDINATES.iter().position(|spellings| spellings.contains(&bare.as_str()))
}

/// Whether it has the position of each point, in a row or a column.
fn lists_points(variable: &Variable) -> bool {
    const NAMES: [&str; 8] =
        ["points", "coordinates", "coords", "xy", "xyz", "nodes", "vertices", "geometry"];
    NAMES.contains(&variable.short_name().to_lowercase().as_str())
        && matches!(variable.shape[..], [_, 2 | 3] | [2 | 3, _])
}

/// The largest array and those of its shape; and the successors, if they are an X and a Y or are called "next".
pub(super) fn datasets(contents: &Contents, selection: &Selection) -> (Vec<Name>, Vec<Name>) {
    let mut candidates = contents.candidates(selection);
    if candidates.iter().any(|variable| !lists_points(variable)) {
        candidates.retain(|variable| !lists_points(variable));
    }
    let Some(&largest) = candidates
        .iter()
        .rev()
        .max_by_key(|variable| (variable.size(), coordinate(variable.short_name()).is_none()))
    else {
        return Default::default();
    };
    candidates.retain(|variable| variable.shape == largest.shape);
    let name = |variable: &Variable| Name::from(variable.name.as_str());
    if let [x, y] = candidates[..]
        && x.name.eq_ignore_ascii_case("x")
        && y.name.eq_ignore_ascii_case("y")
        && x.long_axes() > 1
    {
        return (vec![name(x)], vec![name(y)]);
    }
    let (successors, states): (Vec<_>, Vec<_>) = candidates
        .iter()
        .copied()
        .partition(|variable| variable.short_name().to_lowercase().contains("next"));
    if let ([state], [_] | [_, _]) = (&states[..], &successors[..]) {
        return (vec![name(state)], successors.into_iter().map(name).collect());
    }
    if largest.long_axes() > 1 && coordinate(largest.short_name()).is_none() {
        candidates.retain(|variable| coordinate(variable.short_name()).is_none());
    }
    (candidates.into_iter().take(MOST_DATASETS).map(name).collect(), Vec::new())
}

pub(super) fn role(
    contents: &Contents,
    main: Option<&Variable>,
    files: usize,
    selection: &Selection,
) -> FileRole {
    let is_foam = contents.format.starts_with("OpenFOAM");
    let single = match (&contents.table, main) {
        (Some(table), _) => files >= MANY_FILES && !table.has_named_time(selection),
        (None, Some(main)) => match contents.declared_time_axis(main) {
            Some(axis) => main.shape[axis] == 1,
            None => match contents.times().map(Variable::size).max() {
                Some(times) => times == 1,
                None => files >= MANY_FILES || is_foam,
            },
        },
        (None, None) => false,
    };
    // One file is one snapshot only if it says that all its axes are space.
    let is_spatial = |main: &Variable| {
        !main.dimensions.is_empty() && main.dimensions.iter().all(|name| coordinate(name).is_some())
    };
    let usable =
        single && selection.time_axis.is_none() && (files > 1 || is_foam || main.is_some_and(is_spatial));
    if usable { FileRole::Snapshots } else { FileRole::Trajectories }
}

/// Sets the axes where the default is unlikely: by the length of a time vector, or by being long enough.
pub(super) fn axes(contents: &Contents, main: &Variable, selection: &mut Selection) {
    if main.long_axes() < 2 {
        return;
    }
    let (shape, declared) = (&main.shape, contents.declared_time_axis(main));
    let usual = if contents.matlab { shape.len() - 1 } else { 0 };
    let timed = |&axis: &usize| contents.times().any(|time| time.size() == shape[axis] && time.size() > 1);
    let longest =
        || (0..shape.len()).max_by_key(|&axis| shape[axis]).filter(|_| shape[usual] < FEW_SNAPSHOTS);
    let axis = declared
        .or(std::iter::once(usual).chain(0..shape.len()).find(timed))
        .or_else(longest)
        .unwrap_or(usual);
    selection.time_axis = Some(axis).filter(|&axis| axis != usual && declared.is_none());
    // In (n, time, values) the first axis counts runs more often than places.
    if axis == 1
        && shape.len() == 3
        && !contents.matlab
        && main.dimensions.first().is_none_or(|name| contents.variable(name).is_none())
    {
        (selection.time_axis, selection.trajectory_axis) = (Some(1), Some(0));
    }
}

/// Arrays or columns named as coordinates, unless the file attaches its own to the axes.
pub(super) fn coordinates(contents: &Contents, main: Option<&Variable>, state: &[Name]) -> Vec<Name> {
    let mut found: Vec<(usize, Name, usize)> = match &contents.table {
        Some(table) => (0..table.columns.len())
            .filter_map(|k| Some((coordinate(table.columns[k].name.as_ref()?)?, table.handle(k), table.rows)))
            .collect(),
        None if main.is_some_and(|main| {
            main.dimensions.iter().any(|name| coordinate(name).is_some() && contents.variable(name).is_some())
        }) =>
        {
            Vec::new()
        }
        None => (contents.variables.iter().filter(|variable| variable.size() > 1 && !variable.is_complex()))
            .filter_map(|variable| {
                Some((coordinate(variable.short_name())?, variable.name.as_str().into(), variable.size()))
            })
            .collect(),
    };
    found.retain(|(_, name, _)| !state.contains(name));
    if found.is_empty() {
        let points = contents.variables.iter().filter(|variable| lists_points(variable));
        return points
            .map(|points| points.name.as_str().into())
            .filter(|name| !state.contains(name))
            .take(1)
            .collect();
    }
    found.sort_by_key(|(direction, ..)| *direction);
    found.dedup_by_key(|(direction, ..)| *direction);
    // A grid's axes usually run (z, y, x), which settles it where two are equally long.
    let axes_of =
        |size: usize| main.map_or(0, |main| main.shape.iter().filter(|&&length| length == size).count());
    if found.first().is_some_and(|&(.., size)| axes_of(size) > 1) {
        found.reverse();
    }
    found.into_iter().map(|(_, name, _)| name).collect()
}
