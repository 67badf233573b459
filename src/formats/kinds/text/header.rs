//! The names and units of the columns, from the lines above the numbers.

use super::body::Body;
use super::cell::{Cell, number};
use super::dialect::Dialect;
use super::lines::Line;
use crate::formats::names::names_time;

/// How far above the numbers a header is looked for.
const NEAREST_LINES: usize = 6;
const UNITS: [&str; 34] = [
    "-", "1", "%", "s", "sec", "ms", "us", "µs", "min", "h", "Hz", "m", "mm", "cm", "km", "g", "kg", "N",
    "kN", "Nm", "Pa", "hPa", "kPa", "bar", "mbar", "K", "C", "deg", "degC", "rad", "V", "mV", "A", "W",
];

#[derive(Clone, Default)]
pub(super) struct Label {
    pub name: Option<String>,
    pub units: Option<String>,
}

pub(super) fn labels(above: &[Line], body: &Body) -> Vec<Label> {
    // Campbell Scientific's loggers write their station, the names, the units and the processing.
    if let [.., station, names, units, _] = above
        && station.text.trim_start_matches('"').starts_with("TOA5")
    {
        return combine(row(*names, body).unwrap_or_default(), &row(*units, body).unwrap_or_default());
    }
    if let Some(names) = tecplot_names(above).filter(|names| names.len() == body.sorts.len()) {
        return combine(names, &[]);
    }

    let is_rule = |line: &&Line| !line.text.chars().any(char::is_alphanumeric);
    let near: Vec<Line> =
        above.iter().rev().filter(|line| !is_rule(line)).take(NEAREST_LINES).copied().collect();
    // A row of names that is not a comment wins over remarks below it.
    let plain = near.iter().position(|line| !line.is_comment()).filter(|&k| row(near[k], body).is_some());
    let mut rows = near[plain.unwrap_or(0)..].iter().map(|&line| row(line, body)).skip_while(Option::is_none);
    let lower = rows.next().flatten();
    let upper = rows.next().flatten();

    match (upper, lower) {
        (Some(names), Some(units)) if are_units(&units) && !are_units(&names) => combine(names, &units),
        (_, Some(names)) if are_names(&names) => combine(names, &[]),
        // OpenFOAM's probes and forces name only their first column in a way that can be counted on.
        _ => match near.first().and_then(|line| line.comment()?.split_whitespace().next()) {
            Some(first) if names_time(first) => combine(vec![first.to_owned()], &[]),
            _ => Vec::new(),
        },
    }
}

/// The time step in a header of LabVIEW's, which may then leave out the time column.
pub(super) fn time_step(above: &[Line], dialect: Dialect) -> Option<f64> {
    let mut cells = Vec::new();
    above.iter().find_map(|line| {
        dialect.split(line.text, &mut cells);
        let ["Delta_X" | "delta t", step, ..] = cells[..] else { return None };
        number(step, dialect.decimal).filter(|step| step.is_finite() && *step > 0.0)
    })
}

/// Whether a word is a unit, such as `Pa`, `m/s` or `[K]`.
pub(in crate::formats::kinds) fn is_unit(word: &str) -> bool {
    let is_compound = word.contains(['/', '^']) && !word.contains(['(', '[']);
    word.starts_with(['(', '[', '°']) || is_compound || UNITS.contains(&word)
}

/// The names after `VARIABLES =`, which may run on over further lines.
fn tecplot_names(above: &[Line]) -> Option<Vec<String>> {
    let (start, first) = above.iter().enumerate().find_map(|(k, line)| {
        let (key, names) = line.text.split_once('=')?;
        key.trim().eq_ignore_ascii_case("variables").then_some((k, names))
    })?;
    let further =
        above[start + 1..].iter().map(|line| line.text).take_while(|text| text.trim_start().starts_with('"'));
    let list = std::iter::once(first).chain(further).collect::<Vec<_>>().join(" ");

    if list.contains('"') {
        Some(list.split('"').skip(1).step_by(2).map(str::to_owned).collect())
    } else {
        Some(list.split([',', ' ', '\t']).filter(|name| !name.is_empty()).map(str::to_owned).collect())
    }
}

/// The cells of a line, if there is one for each column.
fn row(line: Line, body: &Body) -> Option<Vec<String>> {
    let text = line.comment().unwrap_or(line.text);
    let width = body.sorts.len();
    cuts(line, body.dialect).into_iter().find_map(|mut cells| {
        // R leaves the column of row names without a name.
        if cells.len() + 1 == width && width > 2 && text.starts_with('"') {
            cells.insert(0, String::new());
        }
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        let last = cells.iter().rposition(|cell| !cell.is_empty())?;
        let fits = cells.len() >= body.needed && last < width;
        (fits && (2 * filled > body.needed || are_units(&cells))).then_some(cells)
    })
}

/// The ways to cut a line into names, the likeliest first. Blanks and comments leave the separator open.
fn cuts(line: Line, dialect: Dialect) -> Vec<Vec<String>> {
    let text = line.comment().unwrap_or(line.text);
    let cut = |text: &str, separator: char| cut(text, Dialect { separator, ..dialect });
    let mut ways = vec![cut(text, dialect.separator)];
    if dialect.separator != ' ' && !line.is_comment() {
        return ways;
    }

    let aligned =
        text.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).map(str::to_owned).collect();
    ways.extend([cut(text, '\t'), aligned, cut(text, ','), cut(text, ' ')]);
    if groups_names(text) {
        ways.push(cut(&text.replace(['(', ')'], " "), ' '));
    }
    // Fluent puts one pair of brackets around its quoted names.
    let within = text.trim().strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    if let Some(names) = within.filter(|names| names.starts_with('"')) {
        ways.insert(0, cut(names, ' '));
    }
    ways
}

/// Between blanks, a unit in brackets stays with the name before it.
fn cut(text: &str, dialect: Dialect) -> Vec<String> {
    let mut cells = Vec::new();
    dialect.split(text, &mut cells);
    let is_bracketed = |cell: &str| cell.starts_with(['(', '[']);
    let joins_units = dialect.separator == ' ' && !cells.first().is_some_and(|cell| is_bracketed(cell));

    let mut names: Vec<String> = Vec::new();
    for cell in cells {
        let cell = cell.replace("\"\"", "\"").replace('\n', " ");
        match names.last_mut() {
            Some(name) if joins_units && is_bracketed(&cell) => *name += &format!(" {cell}"),
            _ => names.push(cell),
        }
    }
    names
}

/// Whether the line's brackets group names, as in OpenFOAM's forces.
fn groups_names(text: &str) -> bool {
    let groups: Vec<&str> =
        text.split('(').skip(1).filter_map(|rest| Some(rest.split_once(')')?.0)).collect();
    !groups.is_empty() && groups.iter().all(|group| group.contains(' '))
}

fn are_names(cells: &[String]) -> bool {
    let has_words = cells.iter().any(|cell| Cell::read(cell, b'.') == Cell::Words);
    let is_setting = cells.iter().any(|cell| cell.ends_with(':') || cell == "=");
    let numbers_probes =
        cells[0] == "Probe" && cells[1..].iter().all(|cell| Cell::read(cell, b'.').is_value());
    has_words && !is_setting && !numbers_probes
}

fn are_units(cells: &[String]) -> bool {
    let filled = cells.iter().filter(|cell| !cell.is_empty());
    2 * filled.clone().filter(|cell| is_unit(cell)).count() > filled.count()
}

/// A row of units wins over the units within the names.
fn combine(names: Vec<String>, units: &[String]) -> Vec<Label> {
    let label = |(k, name): (usize, String)| {
        let own = units.get(k).map(|units| units.trim_start_matches(['(', '[']).trim_end_matches([')', ']']));
        let units = own.or(units_within(&name)).filter(|units| !["", "-"].contains(units)).map(str::to_owned);
        Label { name: Some(name).filter(|name| !name.is_empty()), units }
    };
    names.into_iter().enumerate().map(label).collect()
}

/// The unit in `u (m/s)`, `u[m/s]` or `t(s)`. In `Cl(f)` there is none.
fn units_within(name: &str) -> Option<&str> {
    let (bare, units) = name.strip_suffix([')', ']'])?.split_once(['(', '['])?;
    (bare.ends_with(' ') || name.ends_with(']') || names_time(bare)).then_some(units)
}
