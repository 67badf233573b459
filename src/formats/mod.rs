//! Snapshots from files.
//!
//! [`Input`] opens what the user named, which is one of two things.
//!
//! - Arrays and tables (`arrays`). `kinds` catalogues each file as [`Contents`], `choose` finds the user's arrays
//!   there, `assemble` joins them over the files into a `Record`, and `reading` turns their bytes into doubles.
//! - A solver's output (`cases`): fields on a mesh at a list of times, which a `Solver` in `kinds` reads.

mod arrays;
mod assemble;
mod caching;
mod calendar;
mod cases;
mod choose;
mod contents;
mod coordinates;
mod input;
mod kinds;
mod members;
mod names;
mod paths;
mod reading;
mod record;
mod restarts;
mod roles;
mod selection;
mod series;
mod snapshots;
mod solver;
mod source;
mod steps;
mod table;
#[cfg(test)]
mod tests;
mod tiling;
mod time;
mod variable;
mod weights;

pub(crate) use contents::{Contents, Variable};
pub(crate) use input::Input;
pub(crate) use kinds::text::read_text;
pub(crate) use paths::{FileStamp, sort_naturally};
pub(crate) use selection::{FileRole, Intent, Name, Selection, TextOptions, TimeChoice};
pub(crate) use solver::location;
pub(crate) use source::{Datasets, open};
pub(crate) use steps::SAME_STEP;
#[cfg(feature = "python")]
pub(crate) use {
    steps::{StoredStep, step},
    weights::of_grid,
};
