//! What each of several files is: a snapshot, a chunk of one run, or a run of its own.

use super::evidence::{Order, continue_each_other, order};
use super::names::{direction, names_instant, names_trial};
use crate::data::Snapshots;
use crate::formats::{Contents, FileRole, Selection, Variable};

/// Fewer files than this are too few to be the snapshots of a run, unless they say that they are.
const MANY_FILES: usize = 12;

pub(super) struct Role {
    pub role: FileRole,
    pub reason: &'static str,
    /// Whether the evidence leaves room for another.
    pub is_guess: bool,
}

impl Role {
    pub fn known(role: FileRole, reason: &'static str) -> Self {
        Self { role, reason, is_guess: false }
    }

    fn guessed(role: FileRole, reason: &'static str) -> Self {
        Self { role, reason, is_guess: true }
    }
}

/// The files, of which `contents` describes the first.
pub(super) struct Files<'a> {
    pub count: usize,
    /// The last part of their path, or the pattern of their datasets.
    pub name: &'a str,
    pub contents: &'a Contents,
    pub main: Option<&'a Variable>,
    /// Whether they are tables with columns of coordinates.
    pub has_coordinates: bool,
    pub selection: &'a Selection,
}

impl Files<'_> {
    /// `open` reads them in a role, if they can be read so.
    pub fn role(&self, mut open: impl FnMut(FileRole) -> Option<Box<dyn Snapshots>>) -> Role {
        if self.count == 1 {
            let role = if self.has_only_space() { FileRole::Snapshots } else { FileRole::Trajectories };
            return Role::known(role, "");
        }
        match self.times_in_first() {
            Some(1) if open(FileRole::Snapshots).is_some() => {
                Role::known(FileRole::Snapshots, "Each has one time")
            }
            Some(_) if open(FileRole::Chunks).is_some_and(|joined| joined.layout().dt.is_some()) => {
                Role::known(FileRole::Chunks, "Their times continue each other")
            }
            Some(_) => Role::known(FileRole::Trajectories, "Their times do not continue each other"),
            None => self.role_without_times(open),
        }
    }

    fn has_only_space(&self) -> bool {
        let is_spatial = |main: &Variable| {
            !main.dimensions.is_empty() && main.dimensions.iter().all(|name| direction(name).is_some())
        };
        self.selection.time_axis.is_none() && self.main.is_some_and(is_spatial)
    }

    /// The number of times that the first file states.
    fn times_in_first(&self) -> Option<usize> {
        if let Some(table) = &self.contents.table {
            return table.has_named_time(self.selection).then_some(table.rows);
        }
        let main = self.main?;
        let has_times = self.contents.times().next().is_some();
        match self.contents.declared_time_axis(main) {
            // A sound has an axis of time and a step, but nothing that says when it began.
            Some(axis) if main.shape[axis] > 1 && !has_times => None,
            Some(axis) => Some(main.shape[axis]),
            None => {
                self.contents.times().map(Variable::size).filter(|&n| n == 1 || main.shape.contains(&n)).max()
            }
        }
    }

    fn role_without_times(&self, mut open: impl FnMut(FileRole) -> Option<Box<dyn Snapshots>>) -> Role {
        if self.contents.format.starts_with("WAV") || names_trial(self.name) {
            return Role::known(FileRole::Trajectories, "Each is a recording of its own");
        }
        if self.has_only_space() {
            return Role::known(FileRole::Snapshots, "All their axes are space");
        }
        let may_be_snapshots = self.count >= MANY_FILES && self.selection.time_axis.is_none();
        let as_snapshots = if may_be_snapshots { open(FileRole::Snapshots) } else { None };
        let as_runs = open(FileRole::Trajectories);
        let Some(as_snapshots) = as_snapshots else {
            let role = Role::known(FileRole::Trajectories, "No pair crosses from one to the next");
            return Role { is_guess: names_instant(self.name), ..role };
        };

        let across = order(&*as_snapshots).unwrap_or(Order::Unclear);
        if self.has_coordinates || names_instant(self.name) && across == Order::Sequence {
            return Role::known(FileRole::Snapshots, "There are many, and none has a time");
        }
        if let Some(as_runs) = as_runs {
            if continue_each_other(&*as_runs).unwrap_or(false) {
                return Role::guessed(FileRole::Chunks, "Each takes up where the one before ends");
            }
            if across == Order::Unrelated
                && !names_instant(self.name)
                && order(&*as_runs) == Ok(Order::Sequence)
            {
                return Role::guessed(
                    FileRole::Trajectories,
                    "Values follow from each other within a file only",
                );
            }
        }
        Role::guessed(FileRole::Snapshots, "There are many, and none has a time")
    }
}
