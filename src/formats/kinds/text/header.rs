//! The names and units of the columns, from the lines above the numbers.

use super::Line;
use super::body::Body;
use super::cell::{Cell, number};
use super::dialect::Dialect;
use crate::formats::contents::names_time;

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
        return combine(row(*names, body).unwrap_or_default(), row(*units, body).unwrap_or_default());
    }
    if let Some(names) = tecplot_names(above).filter(|names| names.len() == body.sorts.len()) {
        return combine(names, Vec::new());
    }
    let is_rule = |line: &&Line| !line.text.chars().any(char::is_alphanumeric);
    let near: Vec<_> =
        above.iter().rev().filter(|line| !is_rule(line)).take(NEAREST_LINES).copied().collect();
    // A row of names that is not a comment wins over remarks below it.
    let plain =
        near.iter().position(|line| line.comment().is_none()).filter(|&k| row(near[k], body).is_some());
    let mut rows = near[plain.unwrap_or(0)..].iter().map(|&line| row(line, body)).skip_while(Option::is_none);
    match (rows.next().flatten(), rows.next().flatten()) {
        (Some(units), Some(names)) if are_units(&units) && !are_units(&names) => combine(names, units),
        (Some(names), _) if are_names(&names) => combine(names, Vec::new()),
        // OpenFOAM's probes and forces name only their first column in a way that can be counted on.
        _ => {
            let first = near.first().and_then(|line| line.comment()?.split_whitespace().next());
            combine(
                first.filter(|word| names_time(word)).map(str::to_owned).into_iter().collect(),
                Vec::new(),
            )
        }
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

/// The names after `VARIABLES =`, which may run on over further lines.
fn tecplot_names(above: &[Line]) -> Option<Vec<String>> {
    let (start, first) = above.iter().enumerate().find_map(|(k, line)| {
        let (key, names) = line.text.split_once('=')?;
        key.trim().eq_ignore_ascii_case("variables").then_some((k, names))
    })?;
    let further =
        above[start + 1..].iter().map(|line| line.text).take_while(|text| text.trim_start().starts_with('"'));
    let list = std::iter::once(first).chain(further).collect::<Vec<_>>().join(" ");
    Some(match list.contains('"') {
        true => list.split('"').skip(1).step_by(2).map(str::to_owned).collect(),
        false => list.split([',', ' ', '\t']).filter(|name| !name.is_empty()).map(str::to_owned).collect(),
    })
}

/// The line without its brackets, if they group names, as in OpenFOAM's forces.
fn ungrouped(text: &str) -> Option<String> {
    let mut groups = text.split('(').skip(1).filter_map(|rest| Some(rest.split_once(')')?.0)).peekable();
    (groups.peek().is_some() && groups.all(|group| group.contains(' ')))
        .then(|| text.replace(['(', ')'], " "))
}

/// The cells of a line, if there is one for each column.
fn row(line: Line, body: &Body) -> Option<Vec<String>> {
    let text = line.comment().unwrap_or(line.text);
    let split = |text: &str, separator: char| {
        let mut cells = Vec::new();
        Dialect { separator, ..body.dialect }.split(text, &mut cells);
        let mut cells: Vec<String> =
            cells.iter().map(|cell| cell.replace("\"\"", "\"").replace('\n', " ")).collect();
        if separator == ' ' && !cells.first().is_some_and(|cell| cell.starts_with(['(', '['])) {
            cells.dedup_by(|units, name| {
                let attached = units.starts_with(['(', '[']);
                if attached {
                    *name = format!("{name} {units}");
                }
                attached
            });
        }
        cells
    };
    let aligned =
        || text.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).map(str::to_owned).collect();
    let mut ways = vec![split(text, body.dialect.separator)];
    if body.dialect.separator == ' ' || line.comment().is_some() {
        ways.extend([split(text, '\t'), aligned(), split(text, ','), split(text, ' ')]);
        ways.extend(ungrouped(text).map(|text| split(&text, ' ')));
        // Fluent puts one pair of brackets around its quoted names.
        let within = text.trim().strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        if let Some(names) = within.filter(|names| names.starts_with('"')) {
            ways.insert(0, split(names, ' '));
        }
    }
    let width = body.sorts.len();
    ways.into_iter().find_map(|mut cells| {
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

fn are_names(cells: &[String]) -> bool {
    cells.iter().any(|cell| Cell::read(cell, b'.') == Cell::Words)
        && !cells.iter().any(|cell| cell.ends_with(':') || cell == "=")
        && !(cells[0] == "Probe" && cells[1..].iter().all(|cell| Cell::read(cell, b'.').is_value()))
}

fn are_units(cells: &[String]) -> bool {
    let is_unit = |cell: &&String| {
        cell.starts_with(['(', '[', '°'])
            || (cell.contains(['/', '^']) && !cell.contains(['(', '[']))
            || UNITS.contains(&cell.as_str())
    };
    let filled = cells.iter().filter(|cell| !cell.is_empty());
    2 * filled.clone().filter(is_unit).count() > filled.count()
}

fn combine(names: Vec<String>, units: Vec<String>) -> Vec<Label> {
    let label = |(k, name): (usize, String)| {
        let within = name.strip_suffix([')', ']']).and_then(|start| {
            let (bare, units) = start.split_once(['(', '['])?;
            (bare.ends_with(' ') || name.ends_with(']') || names_time(bare)).then_some(units)
        });
        let units = units
            .get(k)
            .map(|units| units.trim_start_matches(['(', '[']).trim_end_matches([')', ']']))
            .or(within);
        let units = units.filter(|units| !["", "-"].contains(units)).map(str::to_owned);
        Label { name: Some(name).filter(|name| !name.is_empty()), units }
    };
    names.into_iter().enumerate().map(label).collect()
}
