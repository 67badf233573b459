//! From the user's names, or from none, to the arrays of a file.

use std::ops::Range;

use super::contents::{Contents, Purpose, Variable, names_time};
use super::selection::{FileRole, Name, Selection, TimeChoice};
use super::table::{Content, Table, bare};
use crate::data::Layout;
use crate::error::{Error, Result, input_error, require};

/// Up to this many named columns are fields of their own by default.
const NAMED_COLUMNS: usize = 64;
const LISTED: usize = 30;
const ROW_NUMBERS: [&str; 14] = [
    "record",
    "index",
    "sample",
    "scan",
    "frame",
    "row",
    "step",
    "time step",
    "iteration",
    "id",
    "no",
    "no.",
    "n",
    "i",
];

/// Columns that date a row or flag its quality, without the unit and in lower case.
const LABELS: [&str; 12] = [
    "year",
    "month",
    "day",
    "doy",
    "hour",
    "minute",
    "second",
    "isvalid",
    "vector type",
    "flag",
    "chc",
    "mask",
];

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
        let variable = self.variable(&bare).ok_or_else(|| {
            match self.unreadable.iter().find(|(name, _)| *name == bare) {
                Some((_, what)) => {
                    input_error!("{name:?} is {what}, and a numeric array is needed; {}", self.listing())
                }
                None => self.absent(name),
            }
        })?;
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
        let entry = |(k, column): (usize, &super::table::Column)| {
            let name = column.name.as_ref().map(|name| format!(" {name:?}")).unwrap_or_default();
            let units = column.units.as_ref().map(|units| format!(" in {units}")).unwrap_or_default();
            let content = match column.content {
                Content::Numbers | Content::Even | Content::Rising => "",
                Content::Constant => " (constant)",
                Content::Counter => " (a counter)",
                Content::Timestamps => " (timestamps)",
                Content::Text => " (no numbers)",
            };
            format!("column {k}{name}{units}{content}")
        };
        table.columns.iter().enumerate().map(entry).collect()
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
        if let Some(table) = &self.table {
            let whole = names == ["x".into()] && table.position("x").is_none();
            if names.is_empty() || whole {
                return table.state(selection, whole);
            }
        } else if names.is_empty() {
            let mut candidates = self.candidates(selection);
            if candidates.iter().any(|variable| variable.long_axes() > 1) {
                candidates.retain(|variable| variable.long_axes() > 1);
            }
            let [only] = candidates[..] else {
                return Err(input_error!(
                    "set data.dataset to the array with the snapshots; {}",
                    self.listing()
                ));
            };
            return Ok(vec![Pick::Named(only.name.as_str().into())]);
        }
        Ok(names.iter().cloned().map(Pick::Named).collect())
    }

    /// The axis that the file itself declares to be time.
    pub fn declared_time_axis(&self, variable: &Variable) -> Option<usize> {
        variable.dimensions.iter().position(|name| {
            names_time(name.rsplit('/').next().unwrap_or(name))
                || self.variable(name).is_some_and(|axis| axis.purpose == Purpose::Time)
        })
    }

    /// The array with the time of each of `count` snapshots of `variable`, if there is one.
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

impl Table {
    pub(super) fn column_of(&self, name: &Name) -> Option<usize> {
        match name {
            Name::Text(name) => self.position(name),
            Name::Position(position) => Some(*position).filter(|&position| position < self.columns.len()),
        }
    }

    /// A column's name if it has one, since other files may have it elsewhere; else its position.
    pub fn handle(&self, column: usize) -> Name {
        self.columns[column].name.clone().map_or(Name::Position(column), Name::Text)
    }

    /// The column with the time of each row.
    pub fn time(&self, selection: &Selection) -> Option<usize> {
        match &selection.time {
            Some(TimeChoice::Named(name)) => return self.column_of(name),
            Some(TimeChoice::Search(false)) => return None,
            _ if selection.time_axis == Some(1) || self.columns.len() < 2 => return None,
            _ => {}
        }
        let named = |column: &super::table::Column| {
            column.content != Content::Text && column.name.as_deref().is_some_and(names_time)
        };
        if selection.files == FileRole::Snapshots {
            return None;
        }
        let even = |k: usize| self.columns[k].content == Content::Even;
        let counts = self.columns[0].content == Content::Counter;
        // Timestamps that tell only the day or the second give way to a column of elapsed time.
        (self.columns.iter().position(|column| named(column) && column.content == Content::Even))
            .or_else(|| self.columns.iter().position(|column| column.content == Content::Timestamps))
            .or_else(|| self.columns.iter().position(named))
            .or_else(|| (counts && even(1) && self.columns.len() > 2).then_some(1))
            .or_else(|| (counts || even(0)).then_some(0))
    }

    /// Whether a column is the time by its name or its dates, and not just by its even steps.
    pub fn has_named_time(&self, selection: &Selection) -> bool {
        self.time(selection).map(|time| &self.columns[time]).is_some_and(|time| match time.content {
            Content::Timestamps => true,
            Content::Constant => false,
            _ => time.name.as_deref().is_some_and(names_time),
        })
    }

    /// The columns that form the state unless others are named: all numbers but time, coordinates,
    /// row numbers and flags.
    pub fn state_columns(&self, selection: &Selection) -> Vec<usize> {
        let time = self.time(selection);
        let coordinates: Vec<_> =
            selection.coordinates.iter().filter_map(|name| self.column_of(name)).collect();
        // Where the time was left to be found, its other spellings stay out as well.
        let search =
            matches!(selection.time, None | Some(TimeChoice::Search(true))) && self.columns.len() > 1;
        let wanted = |&k: &usize| {
            let column = &self.columns[k];
            let numbers_rows = match &column.name {
                Some(name) => ROW_NUMBERS.contains(&name.to_lowercase().as_str()),
                None => time.is_some_and(|time| k < time),
            };
            let counts = column.content == Content::Counter && numbers_rows;
            let tells_time = counts || column.name.as_deref().is_some_and(names_time);
            let is_label = column
                .name
                .as_deref()
                .is_some_and(|name| LABELS.contains(&bare(name).to_lowercase().as_str()));
            let has_other_role =
                Some(k) == time || coordinates.contains(&k) || (search && (tells_time || is_label));
            !has_other_role && !matches!(column.content, Content::Text | Content::Timestamps)
        };
        (0..self.columns.len()).filter(wanted).collect()
    }

    /// Says which columns the default leaves out, and warns of one that may be a time.
    pub(super) fn remark(&self, selection: &Selection, layout: &mut Layout) {
        let state = self.state_columns(selection);
        let others = (0..self.columns.len()).filter(|k| state.binary_search(k).is_err());
        let others: Vec<_> = others.take(LISTED).map(|k| self.handle(k).to_string()).collect();
        if !others.is_empty() {
            layout.notes.push(format!("columns left out of the state: {}", others.join(", ")));
        }
        let unsettled = selection.time.is_none() && selection.files != FileRole::Snapshots;
        if unsettled && state.len() > 1 && state[0] == 0 && self.columns[0].content == Content::Rising {
            layout.warnings.push(
                "column 0 only rises, but not evenly, and is part of the state; set data.time = 0 if it is the time, or false if not".into(),
            );
        }
    }

    fn state(&self, selection: &Selection, as_matrix: bool) -> Result<Vec<Pick>> {
        let columns = self.state_columns(selection);
        let (Some(&first), Some(&last)) = (columns.first(), columns.last()) else {
            return Err(input_error!(
                "it has no column of numbers beside the time; name one in data.dataset"
            ));
        };
        let named = columns.len() <= NAMED_COLUMNS && columns.iter().any(|&k| self.columns[k].name.is_some());
        if last - first + 1 == columns.len() && (as_matrix || !named || selection.time_axis == Some(1)) {
            return Ok(vec![Pick::Columns(first..last + 1, self.columns.len())]);
        }
        Ok(columns.into_iter().map(|column| Pick::Named(self.handle(column))).collect())
    }
}
