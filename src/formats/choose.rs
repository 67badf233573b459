//! From the user's names, or from none, to the arrays of a file.

use std::ops::Range;

use super::contents::Contents;
use super::names::names_time;
use super::selection::{Name, Selection, TimeChoice};
use super::table::Table;
use super::variable::{Purpose, Variable};
use crate::error::{Error, Result, input_error, require};

/// Up to this many named columns are fields of their own by default.
const NAMED_COLUMNS: usize = 64;
const LISTED: usize = 30;

/// An array, in a form that finds it in every file.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Pick {
    Named(Name),
    /// Adjacent columns of a table of this width, as one matrix.
    Columns(Range<usize>, usize),
}

impl Contents {
    pub(super) fn find(&self, pick: &Pick) -> Result<Variable> {
        let Some(table) = &self.table else {
            return match pick {
                Pick::Named(Name::Text(name)) => self.array(name).cloned(),
                _ => Err(input_error!("only a text table has columns by position; {}", self.listing())),
            };
        };

        let width = table.columns.len();
        let columns = match pick {
            Pick::Named(name) => {
                let column = table.column_of(name).ok_or_else(|| self.absent(&name.to_string()))?;
                column..column + 1
            }
            Pick::Columns(columns, expected) => {
                require!(width == *expected, "it has {width} columns, and the first file has {expected}");
                columns.clone()
            }
        };
        if let Some(fault) = table.columns[columns.clone()].iter().find_map(|column| column.fault.as_ref()) {
            return Err(input_error!("{fault}"));
        }
        Ok(if matches!(pick, Pick::Named(_)) { table.column(columns.start) } else { table.block(columns) })
    }

    fn array(&self, name: &str) -> Result<&Variable> {
        let bare = name.trim_start_matches('/');
        let bare = if self.matlab { bare.replace('/', ".") } else { bare.to_owned() };
        let Some(variable) = self.variable(&bare) else {
            return Err(match self.unreadable.iter().find(|(name, _)| *name == bare) {
                Some((_, what)) => {
                    input_error!("{name:?} is {what}, and a numeric array is needed; {}", self.listing())
                }
                None => self.absent(name),
            });
        };
        require!(variable.size() > 0, "{} is empty", variable.describe());
        Ok(variable)
    }

    fn absent(&self, name: &str) -> Error {
        let kind = if self.table.is_some() { "column" } else { "dataset" };
        input_error!("there is no {kind} {name:?}; {}", self.listing())
    }

    /// A line for each array or column.
    pub fn entries(&self) -> Vec<String> {
        let Some(table) = &self.table else {
            let mut variables: Vec<_> = self.variables.iter().collect();
            variables.sort_by_key(|variable| (variable.purpose != Purpose::Data, variable.size() <= 1));
            let unreadable = self.unreadable.iter().map(|(name, what)| format!("{name:?} ({what})"));
            return variables.into_iter().map(Variable::describe).chain(unreadable).collect();
        };
        (0..table.columns.len()).map(|column| table.describe(column)).collect()
    }

    pub(super) fn listing(&self) -> String {
        let mut entries = self.entries();
        if entries.len() > LISTED {
            let more = format!("and {} more", entries.len() - LISTED);
            entries.splice(LISTED.., [more]);
        }
        if entries.is_empty() {
            "it holds no arrays".into()
        } else {
            format!("it holds {}", entries.join("; "))
        }
    }

    /// The arrays that may be snapshots: neither time, nor coordinates, nor single numbers.
    pub fn candidates(&self, selection: &Selection) -> Vec<&Variable> {
        let time = selection.time.as_ref().and_then(TimeChoice::name);
        let taken: Vec<_> = selection.coordinates.iter().chain(time).map(Name::to_string).collect();
        let mut found: Vec<_> = self.variables.iter().filter(|variable| variable.size() > 0).collect();
        // A lone array is the data whatever its name, unless the data may be what cannot be read.
        if found.len() + self.unreadable.len() > 1 {
            found.retain(|variable| {
                variable.purpose == Purpose::Data
                    && variable.size() > 1
                    && !(names_time(variable.short_name()) && variable.long_axes() == 1)
                    && !taken.contains(&variable.name)
            });
        }
        found
    }

    /// The arrays that may hold times.
    pub fn times(&self) -> impl Iterator<Item = &Variable> {
        self.variables.iter().filter(|time| {
            time.long_axes() <= 1 && (time.purpose == Purpose::Time || names_time(time.short_name()))
        })
    }

    /// What `names` mean in this, the first file.
    pub(super) fn picks(&self, names: &[Name], selection: &Selection) -> Result<Vec<Pick>> {
        match &self.table {
            Some(table) if names.is_empty() => table_state(table, selection, false),
            Some(table) if names == ["x".into()] && table.position("x").is_none() => {
                table_state(table, selection, true)
            }
            None if names.is_empty() => {
                Ok(vec![Pick::Named(self.only_array(selection)?.name.as_str().into())])
            }
            _ => Ok(names.iter().cloned().map(Pick::Named).collect()),
        }
    }

    /// The one candidate, or the one with several axes.
    fn only_array(&self, selection: &Selection) -> Result<&Variable> {
        let mut candidates = self.candidates(selection);
        if candidates.iter().any(|variable| variable.long_axes() > 1) {
            candidates.retain(|variable| variable.long_axes() > 1);
        }
        match candidates[..] {
            [only] => Ok(only),
            _ => Err(input_error!("set data.dataset to the array with the snapshots; {}", self.listing())),
        }
    }

    /// The axis that the file itself declares to be time.
    pub fn declared_time_axis(&self, variable: &Variable) -> Option<usize> {
        variable.dimensions.iter().position(|name| {
            names_time(name.rsplit('/').next().unwrap_or(name))
                || self.variable(name).is_some_and(|axis| axis.purpose == Purpose::Time)
        })
    }

    /// The array with the time of each snapshot of `variable`, if there is one.
    pub(super) fn time(
        &self,
        variable: &Variable,
        axis: Option<usize>,
        selection: &Selection,
    ) -> Option<Name> {
        match &selection.time {
            Some(TimeChoice::Named(name)) => return Some(name.clone()),
            Some(TimeChoice::Search(false)) => return None,
            _ => {}
        }
        if let Some(table) = &self.table {
            let time = table.time(selection).filter(|&column| table.name(column) != variable.name);
            return time.map(|column| table.handle(column));
        }

        let count = axis.map_or(1, |axis| variable.shape[axis]);
        let dimension = axis.and_then(|axis| variable.dimensions.get(axis));
        // The length of the name of its group. A time serves the arrays in its own group and below.
        let group = |variable: &Variable| variable.name.len() - variable.short_name().len();
        let fitting = self.variables.iter().filter(|time| {
            let named = names_time(time.short_name());
            // In NetCDF-4 the variables along an unlimited dimension need not have the same length.
            let is_coordinate = Some(&time.name) == dimension && time.dimensions == [time.name.as_str()];
            (time.size() == count || is_coordinate)
                && time.long_axes() <= 1
                && !time.is_complex()
                && time.name != variable.name
                && variable.name.starts_with(&time.name[..group(time)])
                && (named || Some(&time.name) == dimension || time.purpose == Purpose::Time)
        });
        let best = fitting
            .max_by_key(|time| (Some(&time.name) == dimension, names_time(time.short_name()), group(time)));
        best.map(|time| time.name.as_str().into())
    }
}

/// The columns of a table's state: as one matrix if they are adjacent and many or nameless, and else one by one.
fn table_state(table: &Table, selection: &Selection, as_matrix: bool) -> Result<Vec<Pick>> {
    let columns = table.state_columns(selection);
    let (Some(&first), Some(&last)) = (columns.first(), columns.last()) else {
        return Err(input_error!("it has no column of numbers beside the time; name one in data.dataset"));
    };

    let are_adjacent = last - first + 1 == columns.len();
    let are_named =
        columns.len() <= NAMED_COLUMNS && columns.iter().any(|&k| table.columns[k].name.is_some());
    if are_adjacent && (as_matrix || !are_named || selection.time_axis == Some(1)) {
        return Ok(vec![Pick::Columns(first..last + 1, table.columns.len())]);
    }
    Ok(columns.into_iter().map(|column| Pick::Named(table.handle(column))).collect())
}
