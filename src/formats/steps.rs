//! Whether a sequence of times is evenly spaced, and at what step.

use serde::{Deserialize, Serialize};

use super::selection::{Selection, TimeChoice};
use crate::data::Layout;
use crate::error::{Error, Result, input_error};

/// Trajectories whose steps differ by more than this fraction do not sample the same map.
pub(crate) const SAME_STEP: f64 = 0.01;
/// The single numbers that state the step, or else the sampling rate.
pub(super) const STATED_STEPS: [&str; 3] = ["dt", "fs", "Fs"];
/// Steps that differ from their mean by less than this fraction count as even.
const EVEN: f64 = 1e-3;
/// A step that differs from the median by more than this fraction is a jump.
const JUMP: f64 = 0.5;

/// The time between stored snapshots, as the files have it.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct StoredStep {
    pub dt: Option<f64>,
    pub unit: Option<String>,
    /// Where it was found, for the summary.
    pub origin: String,
    pub warning: Option<String>,
}

impl StoredStep {
    /// Sets the layout's time step. The user's own wins, and turns a fault in the times into a warning.
    pub fn settle(stored: Result<Self>, selection: &Selection, layout: &mut Layout) -> Result<()> {
        let given = selection.dt;
        let stored = match (stored, given) {
            (Err(Error::Input(fault)), Some(dt)) => {
                let warning = format!("{fault}; data.dt = {dt} is used, as if the steps were even");
                Self { warning: Some(warning), ..Self::default() }
            }
            (Err(Error::Input(fault)), None) => {
                let is_named = matches!(selection.time, Some(TimeChoice::Named(_)));
                let or_none = if is_named { "" } else { ", or data.time = false if this is not the time" };
                return Err(input_error!(
                    "{fault}. Choose an even stretch with data.range, or set data.dt to treat the steps as even{or_none}"
                ));
            }
            (other, _) => other?,
        };

        layout.dt = given.or(stored.dt).map(|dt| dt * selection.stride.max(1) as f64);
        layout.warnings.extend(stored.warning);
        if let Some(dt) = stored.dt {
            let unit = stored.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
            let overruled = if given.is_some() { "; data.dt is used instead" } else { "" };
            layout.notes.push(format!("time step {}{unit} from {}{overruled}", brief(dt), stored.origin));
            if given.is_none_or(|given| (given / dt - 1.0).abs() <= SAME_STEP) {
                layout.time_unit = stored.unit;
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Steps {
    /// Even but for the rounding with which the times were stored.
    Even(f64),
    Uneven {
        mean: f64,
        least: f64,
        most: f64,
    },
    /// The time at `index` jumps, stands still, runs back or is missing.
    Broken {
        index: usize,
        usual: f64,
    },
}

/// Judges two times or more.
pub(super) fn judge(times: &[f64]) -> Steps {
    let steps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    let mean = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    let least = steps().fold(f64::INFINITY, f64::min);
    let most = steps().fold(0.0, f64::max);
    if mean > 0.0 && times.iter().all(|time| time.is_finite()) {
        if most - least <= 1e-6 * mean {
            return Steps::Even(mean);
        }
        if let Some(step) = rounded_step(times, mean, least, most) {
            return Steps::Even(step);
        }
    }
    let usual = median_step(times);
    let fits = |step: f64| step > 0.0 && (step - usual).abs() <= JUMP * usual;
    match steps().position(|step| !fits(step)) {
        Some(before) => Steps::Broken { index: before + 1, usual },
        None if (most - mean).max(mean - least) <= EVEN * mean => Steps::Even(mean),
        None => Steps::Uneven { mean, least, most },
    }
}

pub(super) fn median_step(times: &[f64]) -> f64 {
    let mut steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let middle = (steps.len() - 1) / 2;
    *steps.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The slope of the straight line of which the times are a rounding, if they are one.
fn rounded_step(times: &[f64], mean: f64, least: f64, most: f64) -> Option<f64> {
    let resolution = resolution(times);
    // Whole steps with a sample or two missing look the same, so coarse rounding must show as a pattern.
    let count = |step: f64| {
        times.windows(2).filter(|pair| (pair[1] - pair[0] - step).abs() < 0.5 * resolution).count()
    };
    if least < 0.0 || (mean < 2.0 * resolution && count(least).min(count(most)) < 4) {
        return None;
    }

    // A least-squares line through the times, whose slope is the mean step plus a tilt.
    let n = times.len() as f64;
    let centred = |k: usize| k as f64 - (n - 1.0) / 2.0;
    let departure = |k: usize| times[k] - times[0] - mean * k as f64;
    let level = (0..times.len()).map(departure).sum::<f64>() / n;
    let tilt = (0..times.len()).map(|k| centred(k) * departure(k)).sum::<f64>() / (n * (n * n - 1.0) / 12.0);
    let on_line =
        (0..times.len()).all(|k| (departure(k) - level - tilt * centred(k)).abs() <= 0.7 * resolution);
    on_line.then_some(mean + tilt)
}

/// The last digit kept of the largest times, in decimal or in single precision.
fn resolution(times: &[f64]) -> f64 {
    let first = times[0].abs();
    let last = times[times.len() - 1].abs();
    let largest = first.max(last);
    let count = times.len().min(50);
    let sample = if first > last { &times[..count] } else { &times[times.len() - count..] };

    let divides = |unit: &f64| sample.iter().all(|time| (time / unit - (time / unit).round()).abs() < 1e-3);
    let top = largest.log10().floor() as i32;
    let decimal = (top - 11..=top).rev().map(|power| 10_f64.powi(power)).find(divides).unwrap_or(0.0);
    let single = sample.iter().all(|&time| f64::from(time as f32) == time);
    decimal.max(largest * if single { f32::EPSILON.into() } else { 2.0 * f64::EPSILON })
}

/// The median step, rounded, of times that may be too uneven to have a step.
pub(super) fn usual_step(times: &[f64]) -> Option<f64> {
    if times.len() < 2 {
        return None;
    }
    Some(significant(median_step(times), 6)).filter(|&step| step > 0.0)
}

/// The step of some times, and a warning if it varies. `place` names the time at an index.
pub(crate) fn step(times: &[f64], place: impl Fn(usize) -> String) -> Result<(f64, Option<String>)> {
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
            let fault = match times[index] - times[index - 1] {
                step if !step.is_finite() => "is missing".into(),
                step if step > 0.0 => format!("jumps by {}", brief(step)),
                step if step < 0.0 => format!("runs back by {}", brief(-step)),
                _ => "stands still".into(),
            };
            Err(input_error!("{}: the time {fault}, where the usual step is {}", place(index), brief(usual)))
        }
    }
}

pub(super) fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

pub(super) fn brief(value: f64) -> String {
    let rounded = significant(value, 6);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_is_not_unevenness() {
        for step in [1.0 / 30.0, 1.0 / 75.0, 1.0 / 256.0] {
            let times: Vec<f64> = (0..500).map(|k| (f64::from(k) * step * 100.0).round() / 100.0).collect();
            assert!(
                matches!(judge(&times), Steps::Even(found) if (found / step - 1.0).abs() < 2e-4),
                "{step}"
            );
        }
        let single: Vec<f64> = (0..500).map(|k| f64::from((5000.0 + 0.01 * f64::from(k)) as f32)).collect();
        assert!(matches!(judge(&single), Steps::Even(found) if (found - 0.01).abs() < 1e-6));
    }

    #[test]
    fn a_missing_or_repeated_sample_is_not_rounding() {
        let skipped: Vec<f64> = (0..100).filter(|&k| k != 50).map(f64::from).collect();
        assert_eq!(judge(&skipped), Steps::Broken { index: 50, usual: 1.0 });
        let repeated: Vec<f64> = (0..=50).chain(50..100).map(f64::from).collect();
        assert_eq!(judge(&repeated), Steps::Broken { index: 51, usual: 1.0 });
    }

    #[test]
    fn months_are_uneven() {
        let days = [0.0, 31.0, 59.0, 90.0, 120.0];
        assert_eq!(judge(&days), Steps::Uneven { mean: 30.0, least: 28.0, most: 31.0 });
    }
}
