//! Finds the rows of numbers in a text file, and reads them into columns.

use std::collections::HashMap;

use super::cell::{Cell, number};
use super::column::{Reading, Sort};
use super::dialect::{Dialect, sample};
use super::lines::Line;
use crate::error::{Error, Result, input_error, require};
use crate::formats::selection::TextOptions;

const HEADER_LINES: usize = 100;
/// The rows that show how the last number of a file should look.
const MODEL_ROWS: usize = 8;
/// The rows that show whether a signal is smooth.
const SMOOTH_ROWS: usize = 64;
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
        let sorts = sorts(&sample(lines), dialect);
        let needed =
            sorts.iter().rposition(|&sort| sort != Sort::Words).ok_or_else(|| no_numbers(lines))? + 1;
        let mut body = Self { dialect, sorts, needed, first: 0 };

        // LabVIEW has a column of comments, which rows without one leave out.
        let mut headers = lines.iter().take(HEADER_LINES).filter(|line| line.text.contains("Comment"));
        if headers.any(|&line| body.cells(line).get(body.sorts.len()..) == Some(&["Comment"])) {
            body.sorts.push(Sort::Words);
        }

        body.first = body.first_row(lines, options.header)?;
        Ok(body)
    }

    /// The first line that has what most rows have, unless it is at the top and heads the columns.
    fn first_row(&self, lines: &[Line], has_header: Option<bool>) -> Result<usize> {
        let mut rows = (0..lines.len()).filter(|&k| !lines[k].is_comment() && self.is_row(lines[k]));
        let first = rows.next().ok_or_else(|| no_numbers(lines))?;
        let second = rows.next();

        let is_top = lines[..first].iter().all(|line| line.is_comment());
        let heads =
            |second: usize| self.labels_columns(lines[first], lines[second]) || self.labels_one_column(lines);
        if is_top && has_header.unwrap_or_else(|| second.is_some_and(heads)) {
            return second.ok_or_else(|| no_numbers(lines));
        }
        if has_header != Some(true) {
            self.check_above(&lines[..first])?;
        }
        Ok(first)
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
        let cells = self.cells(line);
        let decimal = self.dialect.decimal;
        if let ["", positions @ ..] = &cells[..] {
            let positions: Option<Vec<f64>> = positions.iter().map(|cell| number(cell, decimal)).collect();
            let rise = |all: Vec<f64>| {
                all.is_sorted_by(|a, b| a < b) && (all.len() > 3 || all.first() == Some(&0.0))
            };
            return positions.is_some_and(rise)
                && self.cells(below).first().is_some_and(|index| !index.is_empty());
        }

        let counts_from = |first: usize| (first..).zip(&cells).all(|(k, cell)| *cell == k.to_string());
        let counts = (cells.len() > 1 && counts_from(0)) || (cells.len() > 4 && counts_from(1));
        counts && below.text.contains(char::from(decimal))
    }

    /// Whether a single column starts with the `0` that pandas calls it. A sample of 0 looks the same, but then other
    /// whole numbers are written without a decimal mark too, or the samples below lead smoothly up to it.
    fn labels_one_column(&self, lines: &[Line]) -> bool {
        let [top, rows @ ..] = lines else { return false };
        let is_whole = |line: &Line| line.text.trim().parse::<i64>().is_ok();
        if top.text.trim() != "0" || rows.iter().any(is_whole) {
            return false;
        }

        let value = |line: &Line| number(line.text.trim(), self.dialect.decimal);
        let values: Vec<f64> = lines.iter().take(SMOOTH_ROWS).map_while(value).collect();
        let bends: Vec<f64> = values.windows(3).map(|x| (x[0] - 2.0 * x[1] + x[2]).abs()).collect();
        let [at_top, below @ ..] = &bends[..] else { return false };
        let largest_bend = below.iter().copied().fold(0.0, f64::max);
        let largest_value = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let leads_up = largest_bend < largest_value && *at_top <= largest_bend;
        values[1] == 0.0 || !leads_up
    }

    /// A warning for the last column, if its last number is written more briefly than all those above it.
    pub fn cut_short(&self, lines: &[Line]) -> Option<(usize, String)> {
        let [above @ .., last] = lines[self.first..].last_chunk::<{ MODEL_ROWS + 1 }>()?;
        let column = self.cells(*last).len().checked_sub(1)?;
        let own = self.form(*last, column)?;
        let others: Vec<[usize; 2]> =
            above.iter().map(|&line| self.form(line, column)).collect::<Option<_>>()?;

        let is_short = |part: usize| {
            others.iter().all(|other| other[part] == others[0][part] && own[part] < other[part])
        };
        if !is_short(0) && !is_short(1) {
            return None;
        }
        let doubt = format!(
            "line {} has no line end, and its last number is shorter than those above; if the file is cut off, set data.text.skip_footer = 1",
            last.number
        );
        Some((column, doubt))
    }

    /// The digits after the decimal mark and the length of the exponent, for a number or the start of one.
    fn form(&self, line: Line, column: usize) -> Option<[usize; 2]> {
        let cell = *self.cells(line).get(column)?;
        if number(cell, self.dialect.decimal).is_none() && !cell.ends_with(['e', 'E', '+', '-', '.']) {
            return None;
        }
        let (mantissa, exponent) = cell.split_once(['e', 'E', 'd', 'D']).unwrap_or((cell, ""));
        let decimals =
            mantissa.split_once(char::from(self.dialect.decimal)).map_or(0, |(_, digits)| digits.len());
        Some([decimals, exponent.len()])
    }

    /// A first row with a slip in it must not pass for a header.
    fn check_above(&self, above: &[Line]) -> Result<()> {
        let mut above = above.iter().rev().filter(|line| !line.is_comment());
        let Some(&line) = above.next() else { return Ok(()) };
        let cells = self.cells(line);
        let (good, bad): (Vec<_>, Vec<_>) = self.judged(&cells).partition(|(_, fits)| *fits);
        let headed = above.next().is_some_and(|&line| self.is_header(line));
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

    fn is_header(&self, line: Line) -> bool {
        let cells = self.cells(line);
        self.has_width(&cells)
            && self.judged(&cells).count() >= self.needed.min(2)
            && self.judged(&cells).all(|(_, fits)| !fits)
    }

    fn wrong_width(&self, line: Line, cells: &[&str]) -> Error {
        if cells.first().is_some_and(|word| word.eq_ignore_ascii_case("ZONE")) {
            return input_error!(
                "line {} starts another of Tecplot's zones; if the zones are snapshots, set data.files = \"snapshots\" and save \
                 the file as UTF-8 with LF or CRLF line ends, and else save one zone a file",
                line.number
            );
        }
        input_error!(
            "line {} has {} cells between {}, and most rows have {}; mend it, or leave it out with data.text.skip_lines or data.text.skip_footer",
            line.number,
            cells.len(),
            self.dialect.separator_name(),
            self.sorts.len()
        )
    }

    /// Words below the table are a footer; anything with a number in its place is not.
    fn is_footer(&self, line: Line) -> bool {
        let cells = self.cells(line);
        let has_words = cells.iter().any(|cell| Cell::read(cell, b'.') == Cell::Words);
        line.is_comment() || (has_words && self.judged(&cells).all(|(_, fits)| !fits))
    }

    fn refuse_summary(&self, line: Line) -> Result<()> {
        let word = self.cells(line).first().copied().unwrap_or("");
        require!(
            !SUMMARIES.contains(&word.to_lowercase().trim_end_matches(':')),
            "line {} is a summary ({word:?}); leave it out with data.text.skip_footer",
            line.number
        );
        Ok(())
    }

    pub fn read(&self, lines: &[Line], notes: &mut Vec<String>) -> Result<Vec<Reading>> {
        let (above, rest) = lines.split_at(self.first);
        let end = rest.iter().rposition(|&line| !self.is_footer(line)).map_or(0, |last| last + 1);
        let (rows, footer) = rest.split_at(end);
        if let Some(line) = footer.iter().find(|line| !line.is_comment()) {
            notes.push(format!("the text from line {} on is left out", line.number));
        }
        if let Some(&last) = rows.last() {
            self.refuse_summary(last)?;
        }

        let mut columns: Vec<_> = self.sorts.iter().map(|&sort| Reading::new(sort)).collect();
        let mut cells = Vec::new();
        for &line in rows.iter().filter(|line| !line.is_comment()) {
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

fn no_numbers(lines: &[Line]) -> Error {
    // As in `(1+2j)` or `1+2i`.
    let last = lines.last().map_or("", |line| line.text).trim_end_matches([' ', ')']);
    if last.strip_suffix(['i', 'j']).is_some_and(|digits| digits.ends_with(|c: char| c.is_ascii_digit())) {
        return input_error!("complex numbers are not read from text; save them as .npy, MATLAB or HDF5");
    }
    input_error!("it has no rows of numbers; if it is a table, set data.text.separator")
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
