//! Which column of a table is the time, and which form the state, where the user does not say.

use super::names::{labels_rows, names_time, numbers_rows};
use super::selection::{FileRole, Selection, TimeChoice};
use super::table::{Column, Content, Table};
use crate::data::Layout;

/// A note names at most this many columns.
const LISTED: usize = 30;

impl Table {
    /// The column with the time of each row.
    pub fn time(&self, selection: &Selection) -> Option<usize> {
        let rows_are_times = selection.time_axis != Some(1) && selection.files != FileRole::Snapshots;
        match &selection.time {
            Some(TimeChoice::Named(name)) => self.column_of(name),
            Some(TimeChoice::Search(false)) => None,
            _ if rows_are_times && self.columns.len() > 1 => {
                self.stated_time().or_else(|| self.evident_time())
            }
            _ => None,
        }
    }

    /// Timestamps that tell only the day or the second give way to a column of elapsed time.
    fn stated_time(&self) -> Option<usize> {
        let is_named = |column: &Column| {
            column.content != Content::Text && column.name.as_deref().is_some_and(names_time)
        };
        let first = |holds: &dyn Fn(&Column) -> bool| self.columns.iter().position(holds);
        first(&|column| is_named(column) && column.content == Content::Even)
            .or_else(|| first(&|column| column.content == Content::Timestamps))
            .or_else(|| first(&is_named))
    }

    /// A first column that rises evenly, or a second one after the rows' numbers.
    fn evident_time(&self) -> Option<usize> {
        match (self.columns[0].content, self.columns[1].content) {
            (Content::Counter, Content::Even) if self.columns.len() > 2 => Some(1),
            (Content::Counter | Content::Even, _) => Some(0),
            _ => None,
        }
    }

    /// Whether a column is the time by its name or its dates, and not just by its even steps.
    pub fn has_named_time(&self, selection: &Selection) -> bool {
        let Some(time) = self.time(selection) else { return false };
        match self.columns[time].content {
            Content::Timestamps => true,
            Content::Constant => false,
            _ => self.columns[time].name.as_deref().is_some_and(names_time),
        }
    }

    /// The columns that form the state unless others are named: all numbers but time, coordinates,
    /// row numbers and flags.
    pub fn state_columns(&self, selection: &Selection) -> Vec<usize> {
        let time = self.time(selection);
        let coordinates: Vec<usize> =
            selection.coordinates.iter().filter_map(|name| self.column_of(name)).collect();
        // Where the time was left to be found, its other spellings stay out as well.
        let is_searching =
            matches!(selection.time, None | Some(TimeChoice::Search(true))) && self.columns.len() > 1;

        let is_state = |&k: &usize| {
            let has_numbers = !matches!(self.columns[k].content, Content::Text | Content::Timestamps);
            let has_role =
                Some(k) == time || coordinates.contains(&k) || (is_searching && self.describes_rows(k, time));
            has_numbers && !has_role
        };
        (0..self.columns.len()).filter(is_state).collect()
    }

    /// Whether a column numbers, dates or flags the rows.
    fn describes_rows(&self, column: usize, time: Option<usize>) -> bool {
        let counts = self.columns[column].content == Content::Counter;
        match &self.columns[column].name {
            Some(name) => (counts && numbers_rows(name)) || names_time(name) || labels_rows(name),
            None => counts && time.is_some_and(|time| column < time),
        }
    }

    /// Says which columns the default leaves out, and warns of one that may be a time.
    pub(super) fn remark(&self, selection: &Selection, layout: &mut Layout) {
        let state = self.state_columns(selection);
        let others = (0..self.columns.len()).filter(|k| state.binary_search(k).is_err());
        let others: Vec<String> = others.take(LISTED).map(|k| self.handle(k).to_string()).collect();
        if !others.is_empty() {
            layout.notes.push(format!("columns left out of the state: {}", others.join(", ")));
        }

        let is_unsettled = selection.time.is_none() && selection.files != FileRole::Snapshots;
        if is_unsettled && state.len() > 1 && state[0] == 0 && self.columns[0].content == Content::Rising {
            layout.warnings.push(
                "column 0 only rises, but not evenly, and is part of the state; set data.time = 0 if it is the time, or false if not".into(),
            );
        }
    }
}
