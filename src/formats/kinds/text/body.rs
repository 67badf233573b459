//! Finds the rows of numbers in a text file, and reads them into columns.

use std::collections::HashMap;

use super::Line;
use super::cell::{Cell, number};
use super::column::{Reading, Sort};
use super::dialect::{Dialect, sample};
use crate::error::{Error, Result, input_error, require};
use crate::formats::selection::TextOptions;

const HEADER_LINES: usize = 100;
/// The rows that show how the last number of a file should look.
const MODEL_ROWS: usize = 8;
const SUMMARIES: [&str; 6] = ["total", "totals", "sum", "mean", "average", "summe"];

pub(super) struct Body {
    pub dialect: Dialect,
    /// What most rows have in each column.
    pub sorts: Vec<Sort>,
    /// The columns up to the last that has values; a row may leave out the others.
    pub needed: usize,
    /// The index of the first row among the lines.
    pub first: usize,
}

impl Body {
    pub fn find(lines: &[Line], dialect: Dialect, options: &TextOptions) -> Result<Self> {
        let no_numbers = || match lines.last().is_some_and(|line| ends_with_complex(line.text)) {
            true => input_error!("complex numbers are not read from text; save them as .npy, MATLAB or HDF5"),
            false => input_error!("it has no rows of numbers; if it is a table, set data.text.separator"),
        };
        let sorts = sorts(&sample(lines), dialect);
        let needed = sorts.iter().rposition(|&sort| sort != Sort::Words).ok_or_else(no_numbers)? + 1;
        let mut body = Self { dialect, sorts, needed, first: 0 };
        // LabVIEW has a column of comments, which rows without one leave out.
        let mut headers = lines.iter().take(HEADER_LINES).filter(|line| line.text.contains("Comment"));
        if headers.any(|&line| body.cells(line).get(body.sorts.len()..) == Some(&["Comment"])) {
            body.sorts.push(Sort::Words);
        }
        let mut rows = (0..lines.len()).filter(|&k| lines[k].comment().is_none());
        let top = rows.clone().next();
        let mut first = rows.find(|&k| body.is_row(lines[k])).ok_or_else(no_numbers)?;
        let second = rows.find(|&k| body.is_row(lines[k]));
        let numbered = |second: usize| body.labels_columns(lines[first], lines[second]);
        if Some(first) == top && options.header.unwrap_or(second.is_some_and(numbered)) {
            first = second.ok_or_else(no_numbers)?;
        } else if options.header != Some(true) {
            body.check_above(&lines[..first])?;
        }
        body.first = first;
        Ok(body)
    }

    fn cells<'a>(&self, line: Line<'a>) -> Vec<&'a str> {
        let mut cells = Vec::new();
        self.dialect.split(line.text, &mut cells);
        cells
    }

    fn has_width(&self, cells: &[&str]) -> bool {
        cells.len() >= self.needed
            && cells.iter().skip(self.sorts.len()).all(|cell| cell.is_empty() || cell.starts_with('#'))
    }

    /// The cells in the columns that have values, each with whether it is what its column has.
    fn judged<'a>(&self, cells: &[&'a str]) -> impl Iterator<Item = (&'a str, bool)> {
        let valued = cells.iter().zip(&self.sorts).filter(|(_, sort)| **sort != Sort::Words);
        valued.filter_map(|(&text, &sort)| {
            Some((text, Sort::of(Cell::read(text, self.dialect.decimal))? == sort))
        })
    }

    fn is_row(&self, line: Line) -> bool {
        let cells = self.cells(line);
        self.has_width(&cells)
            && self.judged(&cells).next().is_some()
            && self.judged(&cells).all(|(_, fits)| fits)
    }

    /// Whether a line of numbers heads the columns: it counts them, or leaves the index's cell empty and rises.
    fn labels_columns(&self, line: Line, below: Line) -> bool {
        let (cells, decimal) = (self.cells(line), self.dialect.decimal);
        if let ["", positions @ ..] = &cells[..] {
            let positions: Option<Vec<f64>> = positions.iter().map(|cell| number(cell, decimal)).collect();
            return positions.is_some_and(|all| {
                all.is_sorted_by(|a, b| a < b) && (all.len() > 3 || all.first() == Some(&0.0))
            }) && self.cells(below).first().is_some_and(|index| !index.is_empty());
        }
        let counts_from = |first: usize| (first..).zip(&cells).all(|(k, cell)| *cell == k.to_string());
        (cells.len() > 1 && counts_from(0) || cells.len() > 4 && counts_from(1))
            && below.text.contains(char::from(decimal))
    }

    /// A warning for the last column, if its last number is written more briefly than all those above it.
    pub fn cut_short(&self, lines: &[Line]) -> Option<(usize, String)> {
        let [above @ .., last] = lines[self.first..].last_chunk::<{ MODEL_ROWS + 1 }>()?;
        let column = self.cells(*last).len().checked_sub(1)?;
        // The digits after the decimal mark, and the length of the exponent.
        let form = |line: &Line| {
            let cell = *self.cells(*line).get(column).filter(|cell| {
                number(cell, self.dialect.decimal).is_some() || cell.ends_with(['e', 'E', '+', '-', '.'])
            })?;
            let (mantissa, exponent) = cell.split_once(['e', 'E', 'd', 'D']).unwrap_or((cell, ""));
            Some([
                mantissa.split_once(char::from(self.dialect.decimal)).map_or(0, |(_, digits)| digits.len()),
                exponent.len(),
            ])
        };
        let (own, others) = (form(last)?, above.iter().map(form).collect::<Option<Vec<_>>>()?);
        let is_short = |part: usize| {
            others.iter().all(|other| other[part] == others[0][part] && own[part] < other[part])
        };
        (is_short(0) || is_short(1)).then(|| {
            let doubt = format!(
                "line {} has no line end, and its last number is shorter than those above; if the file is cut off, set data.text.skip_footer = 1",
                last.number
            );
            (column, doubt)
        })
    }

    /// A first row with a slip in it must not pass for a header.
    fn check_above(&self, above: &[Line]) -> Result<()> {
        let mut above = above.iter().rev().filter(|line| line.comment().is_none());
        let Some(&line) = above.next() else { return Ok(()) };
        let cells = self.cells(line);
        let (good, bad): (Vec<_>, Vec<_>) = self.judged(&cells).partition(|(_, fits)| *fits);
        let headed = above.next().is_some_and(|&line| {
            let cells = self.cells(line);
            self.has_width(&cells)
                && self.judged(&cells).filter(|(_, fits)| !fits).count() >= self.needed.min(2)
                && self.judged(&cells).all(|(_, fits)| !fits)
        });
        let Some(&(cell, _)) = bad.first() else {
            return if headed && !good.is_empty() { Err(self.wrong_width(line, &cells)) } else { Ok(()) };
        };
        // A word and then rising numbers, such as the probes' positions, make a header.
        let positions: Vec<_> =
            good.iter().filter_map(|(text, _)| number(text, self.dialect.decimal)).collect();
        let labels = !headed
            && bad.len() == 1
            && cell == cells[0]
            && cell.starts_with(char::is_alphabetic)
            && !cell.contains(char::is_numeric)
            && positions.is_sorted();
        require!(
            !self.has_width(&cells) || good.len() < bad.len() || labels,
            "line {}: {cell:?} is not a number; mend it, or set data.text.header = true if this line is a header",
            line.number
        );
        Ok(())
    }

    fn wrong_width(&self, line: Line, cells: &[&str]) -> Error {
        input_error!(
            "line {} has {} cells between {}, and most rows have {}; mend it, or leave it out with data.text.skip_lines or data.text.skip_footer",
            line.number,
            cells.len(),
            self.dialect.separator_name(),
            self.sorts.len()
        )
    }

    pub fn read(&self, lines: &[Line], notes: &mut Vec<String>) -> Result<Vec<Reading>> {
        let (above, rows) = lines.split_at(self.first);
        // Words below the table are a footer; anything with a number in its place is not.
        let is_footer = |line: &Line| {
            line.comment().is_some()
                || self.judged(&self.cells(*line)).all(|(_, fits)| !fits)
                    && self.cells(*line).iter().any(|cell| Cell::read(cell, b'.') == Cell::Words)
        };
        let (rows, footer) =
            rows.split_at(rows.iter().rposition(|line| !is_footer(line)).map_or(0, |last| last + 1));
        if let Some(line) = footer.iter().find(|line| line.comment().is_none()) {
            notes.push(format!("the text from line {} on is left out", line.number));
        }
        if let Some(&last) = rows.last()
            && let Some(word) = self
                .cells(last)
                .first()
                .filter(|word| SUMMARIES.contains(&word.to_lowercase().trim_end_matches(':')))
        {
            return Err(input_error!(
                "line {} is a summary ({word:?}); leave it out with data.text.skip_footer",
                last.number
            ));
        }
        let mut columns: Vec<_> = self.sorts.iter().map(|&sort| Reading::new(sort)).collect();
        let mut cells = Vec::new();
        for &line in rows.iter().filter(|line| line.comment().is_none()) {
            self.dialect.split(line.text, &mut cells);
            // Files that were joined repeat their header.
            if cells.iter().all(|cell| cell.is_empty())
                || above.iter().take(HEADER_LINES).any(|header| header.text == line.text)
            {
                continue;
            }
            if !self.has_width(&cells) {
                return Err(self.wrong_width(line, &cells));
            }
            for (k, column) in columns.iter_mut().enumerate() {
                column.push(cells.get(k).copied().unwrap_or(""), self.dialect.decimal, line.number);
            }
        }
        Ok(columns)
    }
}

/// As in `(1+2j)` or `1+2i`.
fn ends_with_complex(line: &str) -> bool {
    let digits = line.trim_end_matches([' ', ')']).strip_suffix(['i', 'j']);
    digits.is_some_and(|digits| digits.ends_with(|c: char| c.is_ascii_digit()))
}

/// What each column holds, by a vote among the sampled lines of the commonest length.
fn sorts(sample: &[Line], dialect: Dialect) -> Vec<Sort> {
    let mut cells = Vec::new();
    let mut rows: Vec<Vec<Cell>> = Vec::new();
    for line in sample {
        dialect.split(line.text, &mut cells);
        rows.push(cells.iter().map(|cell| Cell::read(cell, dialect.decimal)).collect());
    }
    // A long instrument header may outnumber a short table, but its lines are not all values.
    let values = |row: &Vec<Cell>| row.iter().filter(|cell| cell.is_value()).count();
    let is_pure = |row: &Vec<Cell>| values(row) > 0 && !row.contains(&Cell::Words);
    if rows.iter().take(3).filter(|row| is_pure(row)).count() >= 2 {
        rows.retain(is_pure);
    }
    let mut votes = HashMap::new();
    for row in &rows {
        *votes.entry(row.len()).or_insert(0) += values(row);
    }
    let width = votes.into_iter().max_by_key(|&(width, votes)| (votes, width)).map_or(0, |(width, _)| width);
    rows.retain(|row| row.len() == width && values(row) > 0);
    let sort = |k: usize| {
        let votes = |sort: &Sort| rows.iter().filter(|row| Sort::of(row[k]) == Some(*sort)).count();
        let sorts = [Sort::Words, Sort::Moments, Sort::Numbers].into_iter();
        sorts.max_by_key(votes).unwrap_or(Sort::Words)
    };
    (0..width).map(sort).collect()
}
