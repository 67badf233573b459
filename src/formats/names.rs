//! What the name of a column, an array or a field says that it is for. Lists of names are in lower case.

const TIME_WORDS: &str =
    "time times timestamp timestamps datetime date elapsed seconds zeit temps tiempo tempo tvec tspan tout";
/// What may follow one of the [`TIME_WORDS`].
const TIME_ENDINGS: &str = "s sec secs seconds ms us µs ns min h utc time stamp value start end";
const ROW_NUMBERS: [&str; 14] = [
    "record",
    "index",
    "sample",
    "scan",
    "frame",
    "row",
    "step",
    "time step",
    "iteration",
    "id",
    "no",
    "no.",
    "n",
    "i",
];
/// Columns that date a row or flag its quality.
const ROW_LABELS: [&str; 12] = [
    "year",
    "month",
    "day",
    "doy",
    "hour",
    "minute",
    "second",
    "isvalid",
    "vector type",
    "flag",
    "chc",
    "mask",
];
/// Fields that place, number or flag the cells or points, by their letters and digits alone.
const FIELD_LABELS: &str = "cx cy cz points normals nodenumber cellnumber \
    cellid pointid patchid procid blockid rank subdomain celldist celllevel globalids globalnodeid globalelementid \
    chc flag flags mask isvalid vectortype sig2noise s2n time timestep";

/// A name without its unit in brackets.
pub(super) fn bare(name: &str) -> &str {
    name.split(['(', '[']).next().unwrap_or(name).trim()
}

/// Whether a column or an array of this name holds the time: `t`, `Time (s)`, `time_ms`, `TIMESTAMP`.
/// A capital `T` is a temperature more often than not.
pub(super) fn names_time(name: &str) -> bool {
    // LabVIEW may repeat its X_Value for each channel.
    if ["valid_time", "flow-time"].contains(&name) || name.starts_with("X_Value") {
        return true;
    }

    let mut words = bare(name).split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let starts_as_time = words.next().is_some_and(|first| first == "t" || is_among(first, TIME_WORDS));
    starts_as_time && words.all(|word| is_among(word, TIME_ENDINGS))
}

pub(super) fn numbers_rows(name: &str) -> bool {
    ROW_NUMBERS.contains(&name.to_lowercase().as_str())
}

/// Whether a column of this name dates its row or flags its quality.
pub(super) fn labels_rows(name: &str) -> bool {
    ROW_LABELS.contains(&bare(name).to_lowercase().as_str())
}

/// The direction along which a column or variable of this name gives positions.
pub(super) fn direction(name: &str) -> Option<usize> {
    // Lengths are often scaled, as in x/D.
    let length = name.split('/').next().unwrap_or(name);
    match plain(length).replace("coordinate", "").replace("position", "").as_str() {
        "x" | "points0" => Some(0),
        "y" | "points1" => Some(1),
        "z" | "points2" => Some(2),
        _ => None,
    }
}

/// Whether a field of this name places, numbers or flags the cells or points, and so is no part of a state.
pub(super) fn is_label(name: &str) -> bool {
    direction(name).is_some() || name.starts_with("vtk") || is_among(&plain(name), FIELD_LABELS)
}

fn plain(name: &str) -> String {
    name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

fn is_among(word: &str, list: &str) -> bool {
    let word = word.to_lowercase();
    list.split(' ').any(|known| known == word)
}
