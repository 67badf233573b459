//! The modes and packets in the results, and what a viewer should know about each.

use std::fmt;
use std::str::FromStr;

use super::vtk::Note;
use crate::error::{Result, input_error, require};
use crate::linalg::C64;
use crate::results::{FieldEntry, Large, Modes, Packets, Results};

/// A mode by its position in the spectrum, or a packet by its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Index {
    Mode(usize),
    Packet(usize),
}

impl Index {
    pub(super) fn describe(self) -> String {
        match self {
            Self::Mode(position) => format!("mode {position}"),
            Self::Packet(position) => format!("packet {position}"),
        }
    }
}

impl fmt::Display for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mode(position) => write!(f, "{position}"),
            Self::Packet(position) => write!(f, "packet{position}"),
        }
    }
}

impl FromStr for Index {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let index = match text.strip_prefix("packet") {
            Some(number) => number.parse().map(Self::Packet),
            None => text.parse().map(Self::Mode),
        };
        index.map_err(|_| "give an index of eigenvalues.csv, such as 2, or a packet, such as packet0")
    }
}

/// A mode or a packet.
pub(super) struct Pattern {
    pub index: Index,
    pub frequency: f64,
    /// Its position along the first axis of its fields.
    row: usize,
    /// Its numbers by name, the same for all of its kind.
    facts: Vec<(&'static str, f64)>,
    remark: String,
}

impl Pattern {
    pub fn dataset(&self, field: &FieldEntry) -> Large {
        match self.index {
            Index::Mode(_) => Modes::fields().of(field),
            Index::Packet(_) => Packets::fields().of(field),
        }
    }

    /// One field of it, row-major.
    pub fn values(&self, results: &Results, field: &FieldEntry) -> Result<Vec<C64>> {
        self.check(results, field)?;
        let row = results.rows(&self.dataset(field), self.row..self.row + 1)?;
        Ok(row.into_raw_vec_and_offset().0)
    }

    pub fn check(&self, results: &Results, field: &FieldEntry) -> Result<()> {
        let shape = results.shape(&self.dataset(field))?;
        require!(
            shape.split_first().is_some_and(|(&rows, rest)| self.row < rows && rest == field.shape),
            "the results are damaged: the modes of {:?} do not have its shape; run the job again",
            field.name
        );
        Ok(())
    }
}

/// The patterns with these indices, or all if none is given. There is at least one.
pub(super) fn chosen(results: &Results, indices: &[Index]) -> Result<Vec<Pattern>> {
    let mut patterns = modes(results);
    patterns.extend(packets(results));
    if patterns.is_empty() {
        return Err(match results.modes {
            Some(_) => input_error!(
                "the run selected no modes; set modes.select = \"all\" or packets.frequencies, and run it again"
            ),
            None => input_error!("the results hold no modes; give those of a run with modes.select set"),
        });
    }

    let present: Vec<Index> = patterns.iter().map(|pattern| pattern.index).collect();
    if let Some(absent) = indices.iter().find(|index| !present.contains(index)) {
        let mut listed: Vec<String> = present.iter().take(20).map(Index::to_string).collect();
        if present.len() > listed.len() {
            listed.push("…".into());
        }
        return Err(input_error!(
            "the results do not hold {}; choose from {}",
            absent.describe(),
            listed.join(", ")
        ));
    }
    patterns.retain(|pattern| indices.is_empty() || indices.contains(&pattern.index));
    Ok(patterns)
}

fn modes(results: &Results) -> Vec<Pattern> {
    let (Some(modes), Some(spectrum)) = (&results.modes, &results.spectrum) else { return Vec::new() };
    let mode = |(row, &position): (usize, &usize)| {
        let residual = spectrum.residuals[position];
        let mut facts = vec![
            ("mode_index", position as f64),
            ("mode_frequency", spectrum.frequency[position]),
            ("mode_growth_rate", spectrum.growth_rate[position]),
            ("mode_amplitude", modes.amplitude[row]),
            ("mode_residual", residual),
            ("mode_verified", f64::from(spectrum.verified[position])),
        ];
        facts.extend(spectrum.bound.as_ref().map(|bound| ("mode_bound", bound[position])));

        let verdict = if spectrum.verified[position] { "verified" } else { "not verified" };
        let remark = format!("residual {residual:.1e}, {verdict}");
        Pattern { index: Index::Mode(position), frequency: spectrum.frequency[position], row, facts, remark }
    };
    modes.index.iter().enumerate().map(mode).collect()
}

fn packets(results: &Results) -> Vec<Pattern> {
    let Some(packets) = &results.packets else { return Vec::new() };
    let packet = |(row, (&frequency, &residual)): (usize, (&f64, &f64))| Pattern {
        index: Index::Packet(row),
        frequency,
        row,
        facts: vec![
            ("packet_index", row as f64),
            ("packet_frequency", frequency),
            ("packet_residual", residual),
        ],
        remark: format!("residual {residual:.1e}, not an eigenpair"),
    };
    packets.frequency.iter().zip(&packets.residuals).enumerate().map(packet).collect()
}

/// A column for each fact, and the listing.
pub(super) fn notes(patterns: &[Pattern], time_unit: &str) -> Vec<Note> {
    let mut columns: Vec<(&'static str, Vec<f64>)> = Vec::new();
    for &(name, value) in patterns.iter().flat_map(|pattern| &pattern.facts) {
        match columns.iter_mut().find(|(own, _)| *own == name) {
            Some((_, column)) => column.push(value),
            None => columns.push((name, vec![value])),
        }
    }
    let mut notes: Vec<Note> =
        columns.into_iter().map(|(name, column)| Note::Numbers(name, column)).collect();
    notes.push(Note::Texts("legend", listing(patterns, time_unit)));
    notes
}

/// Such as "mode 2: frequency 1.7 per s, residual 3.1e-4, verified".
pub(super) fn listing(patterns: &[Pattern], time_unit: &str) -> Vec<String> {
    let unit = if time_unit.is_empty() { "unit of time" } else { time_unit };
    let line = |pattern: &Pattern| {
        let rounded: f64 = format!("{:.5e}", pattern.frequency).parse().unwrap_or(pattern.frequency);
        format!("{}: frequency {rounded:?} per {unit}, {}", pattern.index.describe(), pattern.remark)
    };
    patterns.iter().map(line).collect()
}
