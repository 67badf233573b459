//! The time step of a case: from the times that it states, or else from the names of its folders.

use std::ops::Range;

use super::decoder::Decoder;
use crate::error::{Result, require};
use crate::formats::paths::Numbering;
use crate::formats::steps::{SAME_STEP, StoredStep, brief, step};

/// The step within each stretch of steps, which must be the same in all.
pub(super) fn stored_step(decoder: &Decoder, stretches: &[Range<usize>]) -> Result<StoredStep> {
    let mut found = StoredStep::default();
    for stretch in stretches.iter().filter(|stretch| stretch.len() > 1) {
        let own = step_within(decoder, stretch.clone())?;
        match (found.dt, own.dt) {
            (Some(first), Some(dt)) => require!(
                (dt / first - 1.0).abs() <= SAME_STEP,
                "{} has a time step of {}, and the first run one of {}",
                decoder.shown(stretch.start),
                brief(dt),
                brief(first)
            ),
            (None, _) => found = own,
            (_, None) => {}
        }
    }
    Ok(found)
}

fn step_within(decoder: &Decoder, stretch: Range<usize>) -> Result<StoredStep> {
    let place = |index: usize| {
        format!("{}, snapshot {}", decoder.shown(stretch.start + index), stretch.start + index)
    };
    let from_times = |times: &[f64], origin: &str| {
        let (dt, warning) = step(times, place)?;
        Ok(StoredStep { dt: Some(dt), unit: None, origin: origin.into(), warning })
    };

    // Writers that know no time give every file the same one.
    let times: Option<Vec<f64>> = decoder.steps[stretch.clone()].iter().map(|step| step.time).collect();
    if let Some(times) = times.filter(|times| times.iter().any(|&time| time != times[0])) {
        return from_times(&times, "the solver's times");
    }

    let names: Vec<String> = stretch.clone().map(|step| decoder.shown(step)).collect();
    match Numbering::of(&names) {
        Some(numbering) if numbering.names_folders => from_times(&numbering.numbers, "the folders' names"),
        Some(numbering) => Ok(StoredStep { warning: numbering.jump(&names), ..StoredStep::default() }),
        None if names.iter().all(|name| *name == names[0]) => Ok(StoredStep::default()),
        None => {
            let warning = format!(
                "the files state no time and are not numbered in one way, so each is taken for the next snapshot, from {} \
                 and {} on; if some are pieces of one snapshot, name the file that lists them in data.path",
                names[0], names[1]
            );
            Ok(StoredStep { warning: Some(warning), ..StoredStep::default() })
        }
    }
}
