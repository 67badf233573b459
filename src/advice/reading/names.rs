//! What the names of arrays, columns and files tell.

use crate::formats::Variable;

/// The spellings of each coordinate, in lower case.
const DIRECTIONS: [&[&str]; 3] = [
    &["x", "lon", "longitude", "points:0", "points_0", "x-coordinate", "xx", "xc", "xgrid", "x_grid"],
    &["y", "lat", "latitude", "points:1", "points_1", "y-coordinate", "yy", "yc", "ygrid", "y_grid"],
    &["z", "points:2", "points_2", "z-coordinate", "zz", "zc", "zgrid", "z_grid"],
];
/// Other words for a place along an axis.
const PLACES: &str = "r radius depth height level lev altitude position positions pos station stations \
                      sensor sensors channel channels probe probes wavelength";
const POINT_LISTS: &str =
    "points coordinates coords xy xyz nodes vertices geometry centers centres centroids";
const MESH_WORDS: &str = "topology connectivity conn cells faces elements elems triangles tri tets edges \
                          offsets types volume volumes area areas weights mask bounds bnds ids id index indices";
const CALENDAR_WORDS: &str = "year years month months day days doy hour hours minute minutes date dates datesec \
                              step steps iteration iterations iter cycle counter frame frames";
const TRIAL_WORDS: &str = "trial trials traj trajectory trajectories episode realization realisation \
                           repeat rep seed member ensemble ens shot";
const INSTANT_WORDS: &str = "step snap snapshot frame time t iter iteration slice";
/// What follows the name of the states in the name of their successors.
const SUCCESSOR_ENDINGS: &str = "prime p ' dash plus next new shift shifted";

/// The runs of letters in a name, in lower case.
fn words(name: &str) -> impl Iterator<Item = String> {
    name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(str::to_lowercase)
}

fn is_among(word: &str, list: &str) -> bool {
    list.split_whitespace().any(|entry| entry == word)
}

/// 0, 1 or 2 for a name of the x, y or z coordinate, with or without a unit.
pub(super) fn direction(name: &str) -> Option<usize> {
    let bare = name.split([' ', '(', '[']).next().unwrap_or(name).to_lowercase();
    DIRECTIONS.iter().position(|spellings| spellings.contains(&bare.as_str()))
}

pub(super) fn names_place(name: &str) -> bool {
    direction(name).is_some() || is_among(&name.to_lowercase(), PLACES)
}

/// Whether it has the position of each point, in a row or a column.
pub(super) fn lists_points(variable: &Variable) -> bool {
    let is_named = words(variable.short_name()).last().is_some_and(|word| is_among(&word, POINT_LISTS));
    is_named && matches!(variable.shape[..], [_, 2 | 3] | [2 | 3, _])
}

/// Whether it describes the mesh or the calendar, and so is no part of the state.
pub(super) fn is_bookkeeping(variable: &Variable) -> bool {
    let name = variable.short_name();
    let is_mesh = words(name).last().is_some_and(|word| is_among(&word, MESH_WORDS));
    let is_calendar = variable.long_axes() <= 1 && is_among(&name.to_lowercase(), CALENDAR_WORDS);
    is_mesh || is_calendar || lists_points(variable)
}

/// Whether it speaks of one of several runs.
pub(super) fn names_trial(name: &str) -> bool {
    words(name).any(|word| is_among(&word, TRIAL_WORDS))
}

/// Whether it speaks of one instant of a run.
pub(super) fn names_instant(name: &str) -> bool {
    words(name).any(|word| is_among(&word, INSTANT_WORDS))
}

/// Whether a name can only mean successors, as `Xprime` does and `Y` does not.
pub(super) fn says_successor(name: &str) -> bool {
    ["next", "prime"].iter().any(|word| name.to_lowercase().contains(word))
}

/// Whether `second` is a usual name for the successors of `first`: `X1` and `X2`, `X` and `Xprime`, `u` and `u_next`.
pub(super) fn names_successor(first: &str, second: &str) -> bool {
    let plain = |name: &str| name.to_lowercase().replace(['_', '-', ' '], "");
    let first = plain(first);
    let second = plain(second);
    let is_numbered = matches!((first.as_str(), second.as_str()), ("x0", "x1") | ("x1", "x2"));
    // A short ending says little after other letters: `up` is a fluctuation of `u` more often than its successor.
    let has_ending = |ending: &str| first == "x" && is_among(ending, SUCCESSOR_ENDINGS);
    is_numbered || second.strip_prefix(&first).is_some_and(has_ending) || second.contains("next")
}
