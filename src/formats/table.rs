//! The columns of a decoded text file, and arrays made of them.

use serde::{Deserialize, Serialize};
use std::ops::Range;

use super::names::bare;
use super::reading::{Element, Place, Storage, Strided};
use super::selection::Name;
use super::variable::Variable;

/// What a column holds, as far as its cells and its name tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Content {
    Numbers,
    /// The same number in every row.
    Constant,
    /// Numbers that rise in even steps, as a time does.
    Even,
    /// Numbers that rise unevenly.
    Rising,
    /// 0, 1, 2 and so on, from any whole number.
    Counter,
    /// Dates or times of day, in seconds.
    Timestamps,
    /// Words, or nothing.
    Text,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Column {
    pub name: Option<String>,
    pub units: Option<String>,
    pub content: Content,
    /// Why it cannot be read, if it cannot.
    pub fault: Option<String>,
    /// A warning for those who use it.
    pub doubt: Option<String>,
    /// Of its values.
    pub checksum: u64,
}

/// Doubles, one column after another.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Table {
    pub rows: usize,
    pub columns: Vec<Column>,
    /// What timestamps count from, in seconds since 1970.
    pub(super) origin: f64,
    pub(super) arena: usize,
    pub(super) offset: u64,
}

impl Table {
    /// A column's name, or one made of its position.
    pub fn name(&self, column: usize) -> String {
        self.columns[column].name.clone().unwrap_or_else(|| format!("x{column}"))
    }

    /// The column of this name, which may be given without its unit.
    pub(super) fn position(&self, name: &str) -> Option<usize> {
        let all = 0..self.columns.len();
        if let Some(exact) = all.clone().find(|&k| self.name(k) == name) {
            return Some(exact);
        }
        match all.filter(|&k| bare(&self.name(k)) == name).collect::<Vec<_>>()[..] {
            [only] => Some(only),
            _ => None,
        }
    }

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

    /// Such as `column 2 "u" in m/s`.
    pub(super) fn describe(&self, position: usize) -> String {
        let column = &self.columns[position];
        let name = column.name.as_ref().map(|name| format!(" {name:?}")).unwrap_or_default();
        let units = column.units.as_ref().map(|units| format!(" in {units}")).unwrap_or_default();
        let content = match column.content {
            Content::Numbers | Content::Even | Content::Rising => "",
            Content::Constant => " (constant)",
            Content::Counter => " (a counter)",
            Content::Timestamps => " (timestamps)",
            Content::Text => " (no numbers)",
        };
        format!("column {position}{name}{units}{content}")
    }

    pub(super) fn column(&self, column: usize) -> Variable {
        let mut variable = Variable::new(&self.name(column), vec![self.rows], self.storage(column, vec![8]));
        variable.units = self.columns[column].units.clone();
        variable.doubt = self.columns[column].doubt.clone();
        if self.columns[column].content == Content::Timestamps {
            variable.origin = self.origin;
        }
        variable
    }

    /// Adjacent columns as one matrix.
    pub(super) fn block(&self, columns: Range<usize>) -> Variable {
        let storage = self.storage(columns.start, vec![8, 8 * self.rows as u64]);
        let doubt = self.columns[columns.clone()].iter().find_map(|column| column.doubt.clone());
        Variable { doubt, ..Variable::new("x", vec![self.rows, columns.len()], storage) }
    }

    fn storage(&self, column: usize, strides: Vec<u64>) -> Storage {
        let offset = self.offset + (8 * self.rows * column) as u64;
        let real = Strided { offset, strides, element: Element::NATIVE_DOUBLE };
        Storage { place: Place::Decoded(self.arena), real, imaginary: None }
    }
}
