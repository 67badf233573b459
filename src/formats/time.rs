//! The time step of a record: from the user, a time column or variable, a header, or folder names.

use ndarray::Array2;

use super::arrays::Arrays;
use super::assemble::Arrangement;
use super::choose::Pick;
use super::contents::{Contents, Variable};
use super::paths::Numbering;
use super::record::{Axes, Piece, Record};
use super::selection::{FileRole, Name, TimeChoice};
use super::steps::{self, SAME_STEP, STATED_STEPS, StoredStep, brief, step};
use crate::comm::Comm;
use crate::data::Snapshots;
use crate::error::{Error, Result, input_error, require};

/// Headers state their step exactly, so those of one record agree but for rounding.
const SAME_HEADER: f64 = 1e-6;

impl Arrays {
    /// Sets the record's time step, with a note on where it came from. Collective.
    pub(super) fn find_time_step(
        &self,
        record: &mut Record,
        arrangement: Arrangement,
        comm: &Comm,
    ) -> Result<()> {
        if let Some(TimeChoice::Named(name)) = &self.selection.time {
            self.first.find(&Pick::Named(name.clone())).map_err(self.store.blame(0))?;
        }
        let stored = self.stored_step(record, arrangement, comm);
        StoredStep::settle(stored, &self.selection, &mut record.layout)
    }

    /// The step from the first source that has one. Collective.
    fn stored_step(&self, record: &Record, arrangement: Arrangement, comm: &Comm) -> Result<StoredStep> {
        if self.selection.time == Some(TimeChoice::Search(false)) {
            return Ok(StoredStep::default());
        }
        let (variable, axes) = &record.pieces[0].arrays[0];
        if let Some(name) = self.first.time(variable, axes.time, &self.selection) {
            return self.step_of_array(&name, record, arrangement, comm);
        }
        if let Some(found) = self.step_of_number(comm)? {
            return Ok(found);
        }
        if let Some(dt) = self.first.dt {
            return self.step_of_headers(dt, comm);
        }
        self.step_of_names(arrangement)
    }

    /// The step from an array with a time for each snapshot. Collective.
    fn step_of_array(
        &self,
        name: &Name,
        record: &Record,
        arrangement: Arrangement,
        comm: &Comm,
    ) -> Result<StoredStep> {
        let mut arrays = self.arrays(&[Pick::Named(name.clone())], self.store.files.len(), comm)?;
        let first = arrays[0][0].clone();
        for (time, piece) in arrays.iter_mut().flatten().zip(&record.pieces) {
            fit_to_piece(time, piece, arrangement).map_err(self.store.blame(piece.file))?;
            share_origin(time, &first, arrangement).map_err(self.store.blame(piece.file))?;
        }

        let along = |time: &Variable| {
            Ok(Axes {
                time: time.shape.iter().position(|&length| length > 1),
                trajectory: None,
                signal: true,
            })
        };
        let times = self.record(0, arrays, along, Arrangement { stride: 1, ..arrangement }, comm)?;
        comm.shared(|| self.step_of_times(&times, &first))
    }

    /// Judges the times of each trajectory, and whether all have the same step.
    fn step_of_times(&self, times: &Record, variable: &Variable) -> Result<StoredStep> {
        let origin = format!("{} {:?}", times.noun, variable.name);
        let mut found = StoredStep { unit: variable.units.clone(), origin, ..StoredStep::default() };
        for (trajectory, &length) in times.layout.lengths.iter().enumerate() {
            if length < 2 {
                continue;
            }
            let place = |index| {
                let (file, place) = times.locate_snapshot(trajectory, index);
                format!("{file}, {}, {place}", found.origin)
            };
            let (dt, warning) = step(&read_signal(times, trajectory)?, place)?;

            let first = *found.dt.get_or_insert(dt);
            if (dt / first - 1.0).abs() > SAME_STEP {
                return Err(self.other_step(times.trajectories[trajectory].pieces.start, dt, first));
            }
            found.warning = found.warning.or(warning);
        }

        if let Some(units) = &variable.undated_units {
            found.warning.get_or_insert(format!(
                "{}: the origin in the time's units {units:?} is not a date of its calendar; only the steps are used",
                self.store.files[0].shown
            ));
        }
        Ok(found)
    }

    /// The step from a single number called `dt`, or from a sampling rate called `fs`. Collective.
    fn step_of_number(&self, comm: &Comm) -> Result<Option<StoredStep>> {
        let mut numbers = STATED_STEPS.into_iter().filter_map(|name| self.first.variable(name));
        let Some(number) = numbers.find(|number| number.size() == 1 && !number.is_complex()) else {
            return Ok(None);
        };
        let is_rate = number.name != "dt";
        let of_each_file = self.series(&number.name.as_str().into(), comm)?;

        comm.shared(|| {
            let mut steps = read_signal(&*of_each_file, 0)?;
            if is_rate {
                steps = steps.into_iter().map(f64::recip).collect();
            }
            let dt = steps[0];
            if !(dt.is_finite() && dt > 0.0) {
                return Ok(None);
            }
            if let Some(file) = steps.iter().position(|own| (own / dt - 1.0).abs() > SAME_STEP) {
                return Err(self.other_step(file.min(self.store.files.len() - 1), steps[file], dt));
            }
            let unit = if is_rate { None } else { number.units.clone() };
            Ok(Some(StoredStep {
                dt: Some(dt),
                unit,
                origin: format!("the number {:?}", number.name),
                warning: None,
            }))
        })
    }

    /// Checks the step in the first file's header against the others. Collective.
    fn step_of_headers(&self, dt: f64, comm: &Comm) -> Result<StoredStep> {
        let check = |(file, contents): &(usize, Contents)| match contents.dt {
            Some(own) if (own / dt - 1.0).abs() > SAME_HEADER => Err(self.other_step(*file, own, dt)),
            _ => Ok(()),
        };
        comm.agree(self.own.iter().try_for_each(check))?;
        let unit = self.first.time_unit.clone();
        Ok(StoredStep { dt: Some(dt), unit, origin: "the file's header".into(), warning: None })
    }

    /// The step from folders that are named by their time. Other numbers in the names are only checked for a gap.
    fn step_of_names(&self, arrangement: Arrangement) -> Result<StoredStep> {
        let [first, end] = arrangement.range.unwrap_or([0, self.store.files.len()]);
        if self.selection.files != FileRole::Snapshots || end - first < 2 {
            return Ok(StoredStep::default());
        }
        let files = &self.store.files[first..end];
        let names: Vec<String> = files.iter().map(|file| file.shown.clone()).collect();
        let Some(numbering) = Numbering::of(&names) else { return Ok(StoredStep::default()) };

        if numbering.names_folders && !files[0].is_part {
            let (dt, warning) = step(&numbering.numbers, |index| names[index].clone())?;
            return Ok(StoredStep { dt: Some(dt), unit: None, origin: "the folders' names".into(), warning });
        }
        Ok(StoredStep { warning: numbering.jump(&names), ..StoredStep::default() })
    }

    /// The median step of the first file's times, for data whose times are too uneven to give one. Collective.
    pub fn usual_step(&self, names: &[Name], comm: &Comm) -> Option<f64> {
        let picks = self.first.picks(names, &self.selection).ok()?;
        let state = self.first.find(picks.first()?).ok()?;
        let axes = self.axes(&state, state.long_axes() > 1).ok()?;
        let time = self.first.time(&state, axes.time, &self.selection)?;
        let (_, times) = self.array(&time, comm).ok()?;
        steps::usual_step(&times)
    }

    fn other_step(&self, file: usize, dt: f64, first: f64) -> Error {
        input_error!(
            "{} has a time step of {}, and the first file one of {}",
            self.store.files[file].shown,
            brief(dt),
            brief(first)
        )
    }
}

fn read_signal(signal: &dyn Snapshots, trajectory: usize) -> Result<Vec<f64>> {
    let length = signal.layout().lengths[trajectory];
    let mut values = Array2::zeros((length, 1));
    signal.read(trajectory, 0..length, 0..1, values.view_mut())?;
    Ok(values.into_iter().collect())
}

/// Checks that `time` has an entry for each snapshot of a piece.
///
/// A writer that is interrupted leaves the coordinate of an unlimited dimension a record ahead of the data, or
/// behind it. The first is trimmed, and the second serves as far as it goes.
fn fit_to_piece(time: &mut Variable, piece: &Piece, arrangement: Arrangement) -> Result<()> {
    let (data, axes) = &piece.arrays[0];
    let count = piece.stored.len();
    let dimension = axes.time.and_then(|axis| data.dimensions.get(axis));

    let mut fits = time.size() == count;
    if dimension == Some(&time.name) && time.shape.len() == 1 {
        time.shape[0] = time.shape[0].min(count);
        let end = arrangement.range.map_or(piece.stored.end, |[_, end]| end.min(piece.stored.end));
        fits = piece.stored.start + time.size() >= end;
    }
    require!(
        fits && time.long_axes() <= 1 && !time.is_complex(),
        "{} is not one time for each of {count} snapshots",
        time.describe()
    );
    Ok(())
}

/// Makes `time` count from the origin of the first file's.
fn share_origin(time: &mut Variable, first: &Variable, arrangement: Arrangement) -> Result<()> {
    require!(
        time.units == first.units,
        "the time {} has another unit than in the first file",
        time.describe()
    );
    if arrangement.joined
        && time.undated_units != first.undated_units
        && let Some(units) = time.undated_units.as_ref().or(first.undated_units.as_ref())
    {
        return Err(input_error!(
            "its time cannot be joined to the first file's, since the origin in {units:?} is not a date of its calendar"
        ));
    }
    time.packing.offset += time.origin - first.origin;
    Ok(())
}
