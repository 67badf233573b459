//! The time step of a record: from the user, a time column or variable, a header, or folder names.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::assemble::Arrangement;
use super::choose::Pick;
use super::contents::Variable;
use super::record::{Axes, Record};
use super::selection::{FileRole, Name, TimeChoice};
use super::steps::{Steps, judge, median_step};
use super::{arrays::Arrays, paths};
use crate::comm::Comm;
use crate::data::Snapshots;
use crate::error::{Error, Result, input_error, require};

/// Trajectories whose steps differ by more than this fraction do not sample the same map.
pub(crate) const SAME_STEP: f64 = 0.01;

/// The single numbers that state the step, or else the sampling rate.
pub(super) const STATED_STEPS: [&str; 3] = ["dt", "fs", "Fs"];

/// The time between stored snapshots, as the files have it.
#[derive(Default, Serialize, Deserialize)]
struct Found {
    dt: Option<f64>,
    unit: Option<String>,
    origin: String,
    warning: Option<String>,
}

impl Arrays {
    /// Sets the record's time step, with a note on where it came from. Collective.
    pub(super) fn find_time_step(
        &self,
        record: &mut Record,
        arrangement: Arrangement,
        comm: &Comm,
    ) -> Result<()> {
        let given = self.selection.dt;
        let named = matches!(self.selection.time, Some(TimeChoice::Named(_)));
        if let Some(TimeChoice::Named(name)) = &self.selection.time {
            self.first.find(&Pick::Named(name.clone())).map_err(self.store.blame(0))?;
        }
        let found = match (self.stored_step(record, arrangement, comm), given) {
            (Err(Error::Input(fault)), Some(dt)) => {
                let warning = format!("{fault}; data.dt = {dt} is used, as if the steps were even");
                Found { warning: Some(warning), ..Found::default() }
            }
            (Err(Error::Input(fault)), None) => {
                let or_none = if named { "" } else { ", or data.time = false if this is not the time" };
                return Err(input_error!(
                    "{fault}. Choose an even stretch with data.range, or set data.dt to treat the steps as even{or_none}"
                ));
            }
            (other, _) => other?,
        };
        let layout = &mut record.layout;
        layout.dt = given.or(found.dt).map(|dt| dt * arrangement.stride as f64);
        layout.warnings.extend(found.warning);
        if let Some(dt) = found.dt {
            let unit = found.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
            let agrees = given.is_none_or(|given| (given / dt - 1.0).abs() <= SAME_STEP);
            let overruled = if given.is_some() { "; data.dt is used instead" } else { "" };
            layout.notes.push(format!("time step {}{unit} from {}{overruled}", brief(dt), found.origin));
            layout.time_unit = found.unit.filter(|_| agrees);
        }
        Ok(())
    }

    fn stored_step(&self, record: &mut Record, arrangement: Arrangement, comm: &Comm) -> Result<Found> {
        let (variable, axes) = &record.pieces[0].arrays[0];
        let searching = self.selection.time != Some(TimeChoice::Search(false));
        if let Some(name) = self.first.time(variable, axes.time, &self.selection) {
            return self.step_of_array(&name, record, arrangement, comm);
        }
        if let Some(found) = searching.then(|| self.stated_step(comm)).transpose()?.flatten() {
            return Ok(found);
        }
        if let Some(dt) = self.first.dt.filter(|_| searching) {
            let odd = self
                .own
                .iter()
                .find(|(_, contents)| contents.dt.is_some_and(|own| (own / dt - 1.0).abs() > 1e-6));
            comm.agree(odd.map_or(Ok(()), |(file, contents)| {
                Err(self.other_step(*file, contents.dt.unwrap_or(0.0), dt))
            }))?;
            let (unit, origin) = (self.first.time_unit.clone(), "the file's header".into());
            return Ok(Found { dt: Some(dt), unit, origin, warning: None });
        }
        let [first, end] = arrangement.range.unwrap_or([0, self.store.files.len()]);
        if self.selection.files == FileRole::Snapshots
            && searching
            && end - first > 1
            && let Some((numbers, are_times)) = paths::numbering(&self.store.files[first..end])
        {
            let place = |index: usize| self.store.files[first + index].shown.clone();
            if are_times {
                let (dt, warning) = step(&numbers[..], place)?;
                return Ok(Found { dt: Some(dt), unit: None, origin: "the folders' names".into(), warning });
            }
            if let Steps::Broken { index, .. } = judge(&numbers) {
                let (before, after) = (place(index - 1), place(index));
                record.layout.warnings.push(format!(
                    "the files' numbers jump from {before} to {after}; check that none is missing"
                ));
            }
        }
        Ok(Found::default())
    }

    /// The step from a single number called `dt`, or from a sampling rate called `fs`.
    fn stated_step(&self, comm: &Comm) -> Result<Option<Found>> {
        let mut numbers = STATED_STEPS.into_iter().filter_map(|name| self.first.variable(name));
        let Some(number) = numbers.find(|number| number.size() == 1 && !number.is_complex()) else {
            return Ok(None);
        };
        let (series, is_rate) = (self.series(&number.name.as_str().into(), comm)?, number.name != "dt");
        comm.shared(|| {
            let mut steps = Array2::zeros((series.layout().lengths[0], 1));
            series.read(0, 0..steps.nrows(), 0..1, steps.view_mut())?;
            steps.mapv_inplace(|value| if is_rate { 1.0 / value } else { value });
            let dt = steps[[0, 0]];
            if !(dt.is_finite() && dt > 0.0) {
                return Ok(None);
            }
            if let Some(file) = steps.iter().position(|own| (own / dt - 1.0).abs() > SAME_STEP) {
                return Err(self.other_step(file.min(self.files() - 1), steps[[file, 0]], dt));
            }
            let (unit, origin) =
                (number.units.clone().filter(|_| !is_rate), format!("the number {:?}", number.name));
            Ok(Some(Found { dt: Some(dt), unit, origin, warning: None }))
        })
    }

    fn step_of_array(
        &self,
        name: &Name,
        record: &Record,
        arrangement: Arrangement,
        comm: &Comm,
    ) -> Result<Found> {
        let mut arrays = self.arrays(&[Pick::Named(name.clone())], self.store.files.len(), comm)?;
        let Variable { name, units: unit, origin, .. } = arrays[0][0].clone();
        for (time, piece) in arrays.iter_mut().flatten().zip(&record.pieces) {
            let (file, count) = (&self.store.files[piece.file].shown, piece.stored.len());
            require!(
                time.size() == count && time.long_axes() <= 1 && !time.is_complex(),
                "{file}: {} is not one time for each of {count} snapshots",
                time.describe()
            );
            require!(
                time.units == unit,
                "{file}: the time {} has another unit than in the first file",
                time.describe()
            );
            time.packing.offset += time.origin - origin;
        }
        let along = |time: &Variable| {
            Ok(Axes { time: time.shape.iter().position(|&n| n > 1), trajectory: None, signal: true })
        };
        let times = self.record(0, arrays, along, Arrangement { stride: 1, ..arrangement }, comm)?;
        comm.shared(|| {
            let mut found = Found { unit, origin: format!("{} {name:?}", times.noun), ..Found::default() };
            for (trajectory, &length) in
                times.layout.lengths.iter().enumerate().filter(|(_, length)| **length > 1)
            {
                let mut values = Array2::zeros((length, 1));
                times.read(trajectory, 0..length, 0..1, values.view_mut())?;
                let place = |index| {
                    let (file, place) = times.locate_snapshot(trajectory, index);
                    format!("{file}, {} {name:?}, {place}", times.noun)
                };
                let (dt, warning) = step(values.as_slice().unwrap_or_default(), place)?;
                let first = *found.dt.get_or_insert(dt);
                if (dt / first - 1.0).abs() > SAME_STEP {
                    return Err(self.other_step(times.trajectories[trajectory].pieces.start, dt, first));
                }
                found.warning = found.warning.or(warning);
            }
            Ok(found)
        })
    }

    /// The median step of the first file's times, for data whose times are too uneven to give one.
    pub fn usual_step(&self, names: &[Name], comm: &Comm) -> Option<f64> {
        let state = self.first.find(self.first.picks(names, &self.selection).ok()?.first()?).ok()?;
        let time =
            self.first.time(&state, self.axes(&state, state.long_axes() > 1).ok()?.time, &self.selection)?;
        let (_, times) = self.array(&time, comm).ok()?;
        (times.len() > 1).then(|| significant(median_step(&times), 6)).filter(|&step| step > 0.0)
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

/// The step of some times, and a warning if it varies. `place` names the time at an index.
fn step(times: &[f64], place: impl Fn(usize) -> String) -> Result<(f64, Option<String>)> {
    match judge(times) {
        Steps::Even(dt) => {
            // Subtracting large times leaves noise in a step that was meant to be round.
            let round = significant(dt, 6);
            let repeated = times.windows(2).position(|pair| pair[0] == pair[1]).map(|before| {
                format!(
                    "the time repeats ({}), which is taken for rounding of a step of {}; if rows of one time are \
                     different places, save the table with a column for each place",
                    place(before + 1),
                    brief(dt)
                )
            });
            Ok((if (round / dt - 1.0).abs() < 1e-9 { round } else { dt }, repeated))
        }
        Steps::Uneven { mean, least, most } => {
            let percent = 100.0 * (most - mean).max(mean - least) / mean;
            let worst = times.windows(2).position(|pair| pair[1] - pair[0] == most).unwrap_or(0) + 1;
            let warning = format!(
                "the time steps are uneven by {}%, from {} to {} (at {}), and are treated as even; resample the data if that matters",
                significant(percent, 2),
                brief(least),
                brief(most),
                place(worst)
            );
            Ok((mean, Some(warning)))
        }
        Steps::Broken { index, usual } => {
            let (before, after) = (times[index - 1], times[index]);
            let fault = match after - before {
                step if !step.is_finite() => "is missing".into(),
                step if step > 0.0 => format!("jumps by {}", brief(step)),
                step if step < 0.0 => format!("runs back by {}", brief(-step)),
                _ => "stands still".into(),
            };
            Err(input_error!("{}: the time {fault}, where the usual step is {}", place(index), brief(usual)))
        }
    }
}

fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

fn brief(value: f64) -> String {
    let rounded = significant(value, 6);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}
