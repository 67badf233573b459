//! The first half of the advice: how to read some files.
//!
//! `datasets` ranks the arrays that may be the state. For the first that changes in time, `files` settles what
//! each file is, `axes` finds time, and `coordinates` space. They go by `names` and by the `evidence` of the values.

mod attempt;
mod axes;
mod coordinates;
mod datasets;
mod evidence;
mod files;
mod names;
mod paths;

use std::path::PathBuf;

use super::Advice;
use crate::comm::Comm;
use crate::data::Snapshots;
use crate::error::Result;
use crate::formats::{Contents, FileRole, Input, Intent, Name, Selection, TextOptions};
use attempt::Attempt;
use datasets::State;

/// So many groups of datasets are opened in search of one that changes.
const MOST_ATTEMPTS: usize = 4;

/// Some files, and what the user knows of them. The rest is guessed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub paths: Vec<PathBuf>,
    pub datasets: Vec<String>,
    pub files: Option<FileRole>,
    pub time_axis: Option<usize>,
    pub trajectory_axis: Option<usize>,
    pub text: TextOptions,
}

/// Files, open in the way that the advice describes.
pub(crate) struct Reading {
    pub advice: Advice,
    pub snapshots: Box<dyn Snapshots>,
    /// The successors of the snapshots, if the files hold explicit pairs.
    pub next: Option<Box<dyn Snapshots>>,
    /// A line for each array or column of the first file.
    pub contents: Vec<String>,
}

impl Reading {
    pub fn guess(request: &Request) -> Result<Self> {
        let selection = Selection {
            paths: paths::absolute(&request.paths)?,
            names: request.datasets.iter().map(|name| name.as_str().into()).collect(),
            time_axis: request.time_axis,
            trajectory_axis: request.trajectory_axis,
            text: request.text.clone(),
            ..Selection::default()
        };
        let mut input = open(&selection)?;
        if !request.datasets.is_empty() {
            let state = named_state(&request.datasets, input.contents());
            return Ok(Attempt::new(&mut input, selection, state).read(request)?.reading);
        }

        let states = if input.is_case() {
            vec![State::of_case(input.contents(), &selection)]
        } else {
            datasets::states(input.contents(), &selection)
        };
        let mut first_idle = None;
        for state in states.into_iter().take(MOST_ATTEMPTS) {
            let outcome = if state.is_series() || input.is_case() {
                // The names decide which numbered arrays count as files, and which times of a case are complete.
                let selection = Selection { names: state.names.clone(), ..selection.clone() };
                let mut members = open(&selection)?;
                Attempt::new(&mut members, selection, state).read(request)
            } else {
                Attempt::new(&mut input, selection.clone(), state).read(request)
            };
            match outcome {
                Ok(outcome) if outcome.moves => return Ok(outcome.reading),
                Ok(outcome) => first_idle = first_idle.or(Some(outcome.reading)),
                Err(error) => return first_idle.ok_or(error),
            }
        }
        Ok(first_idle.expect("there is always a state to try"))
    }
}

fn open(selection: &Selection) -> Result<Input> {
    Input::open_for(Intent::Explore, selection, &Comm::serial())
}

/// In a table, a number stands for the position of a column.
fn named_state(datasets: &[String], contents: &Contents) -> State {
    let name = |name: &String| match name.parse() {
        Ok(position) if contents.table.is_some() => Name::Position(position),
        _ => name.as_str().into(),
    };
    State { names: datasets.iter().map(name).collect(), next: Vec::new() }
}
