//! Collects the cells of a column, and decides what it holds.

use std::collections::HashSet;

use super::cell::{Cell, Moment};
use super::header::Label;
use crate::error::Result;
use crate::formats::calendar::{self, DAY};
use crate::formats::contents::names_time;
use crate::formats::reading::Arena;
use crate::formats::selection::TextOptions;
use crate::formats::steps::{Steps, judge, median_step};
use crate::formats::table::{Column, Content};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sort {
    Numbers,
    Moments,
    Words,
}

impl Sort {
    pub fn of(cell: Cell) -> Option<Self> {
        match cell {
            Cell::Number(_) => Some(Self::Numbers),
            Cell::Moment(_) => Some(Self::Moments),
            Cell::Words => Some(Self::Words),
            Cell::Missing => None,
        }
    }
}

/// A column that is being read.
pub(super) struct Reading {
    sort: Sort,
    /// Numbers, or seconds from midnight.
    pub values: Vec<f64>,
    /// The dates in days, if the day comes first and if the month does.
    days: [Vec<f64>; 2],
    dated: bool,
    clocked: bool,
    /// Whether any cell has something in it.
    filled: bool,
    /// The first cell that is not of the column's sort, and the first date with two readings.
    stray: Option<(usize, String)>,
    ambiguous: Option<(usize, String)>,
}

impl Reading {
    pub fn new(sort: Sort) -> Self {
        let (values, days) = Default::default();
        Self { sort, values, days, dated: false, clocked: false, filled: false, stray: None, ambiguous: None }
    }

    pub fn push(&mut self, text: &str, decimal: u8, line: usize) {
        let quoted = || (line, text.chars().take(40).collect());
        let mut days = [f64::NAN; 2];
        self.filled |= !text.is_empty();
        self.values.push(match (self.sort, Cell::read(text, decimal)) {
            (Sort::Numbers, Cell::Number(value)) => value,
            (Sort::Moments, Cell::Moment(Moment { days: date, seconds })) => {
                days = date.unwrap_or([Some(0); 2]).map(|days| days.map_or(f64::NAN, |days| days as f64));
                self.dated |= date.is_some();
                self.clocked |= seconds.is_some();
                if days[0] != days[1] {
                    self.ambiguous.get_or_insert_with(quoted);
                }
                seconds.unwrap_or(0.0)
            }
            (_, Cell::Missing) => f64::NAN,
            _ => {
                self.stray.get_or_insert_with(quoted);
                f64::NAN
            }
        });
        if self.sort == Sort::Moments {
            self.days.iter_mut().zip(days).for_each(|(all, day)| all.push(day));
        }
    }

    /// Reads numbers such as 20240131, 202401311230 and 20240131123059 as dates, if all of them are.
    fn split_compact_dates(&mut self) {
        let moment = |value: &f64| {
            let digits = [(1e7, 1_000_000), (1e11, 100), (1e13, 1)]
                .into_iter()
                .find(|(size, _)| (1.8..2.2).contains(&(value / size)));
            let full = *value as i64 * digits.filter(|_| value.fract() == 0.0)?.1;
            let [month, day, hour, minute, second] =
                [8, 6, 4, 2, 0].map(|place| full / 10_i64.pow(place) % 100);
            let days = calendar::days(full / 10_000_000_000, month, day)
                .filter(|_| hour < 25 && minute < 60 && second < 61)?;
            Some((days as f64, (3600 * hour + 60 * minute + second) as f64))
        };
        if let Some((days, seconds)) = self.values.iter().map(moment).collect::<Option<(Vec<_>, Vec<_>)>>() {
            (self.sort, self.dated, self.values, self.days) =
                (Sort::Moments, true, seconds, [days.clone(), days]);
        }
    }

    /// Turns dates and clocks into seconds from `origin`, which the first date of the table sets. Fails if
    /// the order of day and month is open and matters.
    fn count_seconds(&mut self, day_first: Option<bool>, origin: &mut Option<f64>) -> Result<(), ()> {
        if !self.dated {
            let (mut midnights, mut before) = (0.0, 0.0);
            for value in &mut self.values {
                midnights += f64::from(*value < before - DAY / 2.0);
                (before, *value) = (*value, *value + DAY * midnights);
            }
            return Ok(());
        }
        let from = |order: usize, start: f64| -> Vec<f64> {
            self.days[order]
                .iter()
                .zip(&self.values)
                .map(|(day, seconds)| DAY * (day - start) + seconds)
                .collect()
        };
        let [a, b] = [0, 1].map(|order| from(order, self.days[order][0]));
        let merit = |times: &[f64]| {
            let valid = times.iter().filter(|time| time.is_finite()).count();
            (valid, times.len() > 1 && !matches!(judge(times), Steps::Broken { .. }))
        };
        let order = match day_first {
            Some(day_first) => usize::from(!day_first),
            None if self.ambiguous.is_none() => 0,
            None if merit(&a) != merit(&b) => usize::from(merit(&b) > merit(&a)),
            None if a == b => 0,
            None => return Err(()),
        };
        let first = self.days[order].iter().copied().find(|day| day.is_finite()).unwrap_or(0.0);
        self.values = from(order, *origin.get_or_insert(first));
        Ok(())
    }
}

/// Stores the columns in the arena. Returns them, and the second from which their timestamps count.
pub(super) fn finish(
    mut read: Vec<Reading>,
    mut labels: Vec<Label>,
    options: &TextOptions,
    arena: &mut Arena,
) -> Result<(Vec<Column>, f64)> {
    labels.resize(read.len(), Label::default());
    // Trailing separators make columns of nothing.
    read.truncate(
        (0..read.len()).rfind(|&k| read[k].filled || labels[k].name.is_some()).map_or(1, |last| last + 1),
    );
    // A date and the time of day beside it are one moment, which both columns then hold.
    for k in 1..read.len() {
        let [date, clock] = &mut read[k - 1..=k] else { continue };
        if date.dated && !date.clocked && clock.clocked && !clock.dated {
            date.values.clone_from(&clock.values);
            (clock.days, clock.dated, clock.ambiguous) = (date.days.clone(), true, date.ambiguous.clone());
        }
    }
    let (mut columns, mut origin, mut names) = (Vec::new(), None, HashSet::new());
    for (k, (mut reading, Label { name, mut units })) in read.into_iter().zip(labels).enumerate() {
        let called = name.as_ref().map_or(k.to_string(), |name| format!("{name:?}"));
        let mut fault = reading.stray.take().map(|(line, cell)| {
            let expected = if reading.sort == Sort::Moments { "a date or a time" } else { "a number" };
            format!("line {line}, column {called}: {cell:?} is not {expected}; mend it, or choose other columns in data.dataset")
        });
        if name.as_deref().is_some_and(names_time) {
            reading.split_compact_dates();
        }
        if reading.sort == Sort::Moments {
            units = Some("s".into());
            if let (Err(()), Some((line, cell))) =
                (reading.count_seconds(options.day_first, &mut origin), &reading.ambiguous)
            {
                fault = Some(format!(
                    "line {line}: {cell:?} may start with the day or the month; set data.text.day_first to true or false"
                ));
            }
        }
        for value in reading.values.iter_mut().filter(|value| Some(**value) == options.missing) {
            *value = f64::NAN;
        }
        let content = content(&reading, k < 2 || name.as_deref().is_some_and(names_time));
        let name = name.map(|name| if names.insert(name.clone()) { name } else { format!("{name}_{k}") });
        let bytes = bytemuck::cast_slice(&reading.values);
        arena.append(bytes)?;
        columns.push(Column {
            name,
            units,
            content,
            fault,
            doubt: None,
            checksum: xxhash_rust::xxh3::xxh3_64(bytes),
        });
    }
    Ok((columns, DAY * origin.unwrap_or(0.0)))
}

fn content(reading: &Reading, may_be_time: bool) -> Content {
    let values = &reading.values[..];
    let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    let most = |holds: &dyn Fn(f64) -> bool| {
        10 * steps().filter(|&step| holds(step)).count() >= 9 * (values.len() - 1)
    };
    match reading.sort {
        Sort::Words => Content::Text,
        Sort::Moments => Content::Timestamps,
        _ if !reading.filled => Content::Text,
        _ if values.len() < 3 => Content::Numbers,
        _ if steps().all(|step| step == 0.0) => Content::Constant,
        _ if !may_be_time => Content::Numbers,
        _ if values[0].fract() == 0.0 && most(&|step| step == 1.0) => Content::Counter,
        _ => {
            let usual = median_step(values);
            // A time with a gap in it is still the time, and a staircase of labels is not.
            let rounded = matches!(judge(values), Steps::Even(_)) && !most(&|step| step == 0.0);
            if rounded || (usual > 0.0 && most(&|step| (step - usual).abs() <= 0.05 * usual)) {
                Content::Even
            } else if steps().all(|step| step > 0.0) {
                Content::Rising
            } else {
                Content::Numbers
            }
        }
    }
}
