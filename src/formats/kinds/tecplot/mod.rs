//! Tecplot's ASCII files, which Insight's `.vec` and DaVis's `.dat` are too.
//!
//! `outline` finds each `zone` from the `records` between the `numbers`. The zones of one time are a `snapshot`.
//! A single line of points without positions is no snapshot but a [`History`], with a row for each time.

mod numbers;
mod outline;
mod records;
mod snapshot;
mod zone;

use std::fmt::Write;
use std::fs::File;
use std::path::Path;

use super::columns;
use super::format::{Format, Source};
use super::text::Parsed;
use crate::error::{Result, require};
use crate::formats::contents::Contents;
use crate::formats::names::names_time;
use crate::formats::reading::Arena;
use crate::formats::selection::{FileRole, TextOptions};
use crate::formats::solver::{Candidate, Entry, Frame, Solver, Step, Values, blame};
use crate::mesh::{Location, Mesh};
use outline::Outline;
use snapshot::{Loaded, Snapshot};
use zone::Shape;

/// What Insight writes for a vector that it could not measure.
const LOST_VECTOR: f64 = 9.99e9;

pub(super) fn recognise(candidate: &Candidate) -> Option<Box<dyn Solver>> {
    let Candidate { paths, head, selection, intent } = *candidate;
    if !is_tecplot(head) {
        return None;
    }
    // A file whose first zone makes no sense is left to the reader of tables.
    let first = Outline::read(&paths[0], 1).ok()?;
    let zone = first.zones.first()?;
    if is_history(&first) && selection.files != FileRole::Snapshots {
        return None;
    }

    let has_one_zone = Outline::read(&paths[0], 2).is_ok_and(|outline| outline.zones.len() == 1);
    let is_table = has_one_zone && !zone.is_block && matches!(zone.shape, Shape::Ordered(_));
    // The reader of tables also knows decimal commas, and does not mind a wrong I or J.
    let is_readable = || File::open(&paths[0]).is_ok_and(|file| zone.read(&file).is_ok());
    if is_table && !(columns::wants_fields(&first.variables, selection, intent) && is_readable()) {
        return None;
    }

    let is_insight = first.variables.iter().any(|name| name == "CHC");
    let missing = selection.text.missing.or(is_insight.then_some(LOST_VECTOR));
    Some(Box::new(Tecplot {
        asked: columns::asked(selection),
        missing,
        loaded: Loaded::default(),
        notes: Vec::new(),
    }))
}

fn is_tecplot(head: &[u8]) -> bool {
    records::starts_file(&String::from_utf8_lossy(head))
}

/// Whether the first zone is a line of points that are times. Where there are no times, it takes positions to tell.
fn is_history(outline: &Outline) -> bool {
    let [zone, ..] = &outline.zones[..] else { return false };
    let has_times = outline.variables.iter().any(|name| names_time(columns::split_unit(name).0));
    let is_placed = zone.time.is_some() && columns::positions(&outline.variables) != [None; 3];
    matches!(zone.shape, Shape::Ordered([_, 1, 1])) && (has_times || !is_placed)
}

struct Tecplot {
    asked: Vec<String>,
    missing: Option<f64>,
    loaded: Loaded,
    notes: Vec<String>,
}

impl Tecplot {
    /// The indices of the zones of each time, in the order of time.
    fn group(&mut self, outline: &Outline, path: &Path) -> Result<Vec<Vec<usize>>> {
        let zones = &outline.zones;
        let mut timed: Vec<usize> = (0..zones.len()).filter(|&index| zones[index].time.is_some()).collect();
        timed.sort_by(|&a, &b| zones[a].time.unwrap_or(0.0).total_cmp(&zones[b].time.unwrap_or(0.0)));
        let groups: Vec<Vec<usize>> =
            timed.chunk_by(|&a, &b| zones[a].time == zones[b].time).map(<[usize]>::to_vec).collect();
        if groups.len() > 1 {
            if timed.len() < zones.len() {
                self.note("zones without a SOLUTIONTIME are left out");
            }
            return Ok(groups);
        }

        if self.lie_in_one_place(outline, path)? {
            self.note(
                "the zones state no times and lie in one place, so each is taken for the next snapshot",
            );
            return Ok((0..zones.len()).map(|index| vec![index]).collect());
        }
        Ok(vec![(0..zones.len()).collect()])
    }

    fn lie_in_one_place(&mut self, outline: &Outline, path: &Path) -> Result<bool> {
        let zones = &outline.zones;
        if zones.len() < 2 || zones.iter().any(|zone| zone.shape != zones[0].shape) {
            return Ok(false);
        }
        let mut geometry = |index: usize| {
            let snapshot = Snapshot::new(&outline.variables, zones, &[index]);
            snapshot.load(path, &mut self.loaded).map(|()| snapshot.geometry(&self.loaded))
        };
        Ok(geometry(0)? == geometry(1)?)
    }

    fn note(&mut self, note: &str) {
        if self.notes.iter().all(|known| known != note) {
            self.notes.push(note.to_owned());
        }
    }

    fn load(&mut self, step: &Step) -> Result<Snapshot> {
        let snapshot = snapshot(step);
        snapshot.load(&step.path, &mut self.loaded).map_err(blame(&step.path))?;
        Ok(snapshot)
    }
}

impl Solver for Tecplot {
    fn format(&self) -> String {
        "Tecplot's ASCII".into()
    }

    fn steps(&mut self, path: &Path) -> Result<Vec<Step>> {
        let outline = Outline::read(path, usize::MAX).map_err(blame(path))?;
        require!(
            !outline.zones.is_empty(),
            "{} has no ZONE, so it is cut off or no Tecplot file; check data.path",
            path.display()
        );
        if outline.is_grid_only {
            return Ok(Vec::new());
        }

        let step = |indices: Vec<usize>| {
            let snapshot = Snapshot::new(&outline.variables, &outline.zones, &indices);
            let time = snapshot.zones.iter().find_map(|zone| zone.time);
            Step {
                time,
                path: path.to_owned(),
                within: serde_json::to_string(&snapshot).expect("plain data"),
            }
        };
        Ok(self.group(&outline, path).map_err(blame(path))?.into_iter().map(step).collect())
    }

    fn catalogue(&mut self, step: &Step) -> Result<Vec<Entry>> {
        let snapshot = snapshot(step);
        let entry = |field: columns::Named| {
            let [variable] = field.columns[..] else { return None };
            let location = snapshot.location(variable)?;
            Some(Entry {
                name: field.name,
                location,
                count: snapshot.count(location),
                components: 1,
                units: field.units,
            })
        };
        Ok(columns::fields(&snapshot.variables, &self.asked).into_iter().filter_map(entry).collect())
    }

    fn read(&mut self, step: &Step, entries: &[Entry]) -> Result<Frame> {
        let snapshot = self.load(step)?;
        let fields = columns::fields(&snapshot.variables, &self.asked);
        let decode = |entry: &Entry| {
            let field = fields.iter().find(|field| field.name == entry.name)?;
            let mut values = snapshot.values(field.columns[0], &self.loaded);
            for value in values.iter_mut().filter(|value| Some(**value) == self.missing) {
                *value = f64::NAN;
            }
            Some(Values::Decoded(values))
        };
        let fields = entries.iter().map(decode).collect();
        Ok(Frame { fields, geometry: snapshot.geometry(&self.loaded), files: vec![step.path.clone()] })
    }

    fn mesh(&mut self, step: &Step) -> Result<Option<Mesh>> {
        self.load(step)?.mesh(&self.loaded).map_err(blame(&step.path))
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }
}

/// A record in time whose variables stand in blocks. One whose points are rows is a table already.
pub(super) struct History;

impl Format for History {
    fn recognises(&self, source: &Source) -> bool {
        is_tecplot(&source.head)
            && Outline::read(source.path, 1)
                .is_ok_and(|outline| outline.zones.iter().any(|zone| zone.is_block))
    }

    fn scan(&self, source: &Source, arena: &mut Arena) -> Result<Contents> {
        let Outline { variables, zones, .. } = Outline::read(source.path, 2)?;
        require!(
            zones.len() == 1 && zones[0].locations.iter().all(|&location| location == Location::Points),
            "it has several zones of one line each; if they are snapshots set data.files = \"snapshots\", and else save one zone a file"
        );
        let snapshot = Snapshot::new(&variables, &zones, &[0]);
        let mut loaded = Loaded::default();
        snapshot.load(source.path, &mut loaded)?;
        let values: Vec<Vec<f64>> =
            (0..variables.len()).map(|variable| snapshot.values(variable, &loaded)).collect();

        // As rows, the numbers get the treatment of any table: a time column, units, and missing values.
        let mut text = format!("VARIABLES = \"{}\"\n", variables.join("\" \""));
        for row in 0..snapshot.count(Location::Points) {
            for column in &values {
                write!(text, "{:e} ", column[row]).expect("a string takes any text");
            }
            text.push('\n');
        }
        Parsed::new(&text, &TextOptions { missing: source.text.missing, ..TextOptions::default() })?
            .store(arena)
    }
}

fn snapshot(step: &Step) -> Snapshot {
    serde_json::from_str(&step.within).expect("this reader made the step")
}
