//! Collects the cells of a column, and decides what it holds.

use std::cmp::Ordering;
use std::collections::HashSet;

use super::cell::Cell;
use super::header::Label;
use super::moment::Moment;
use crate::formats::calendar::{self, DAY};
use crate::formats::names::names_time;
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

/// A cell that a message will show.
#[derive(Clone)]
struct Quote {
    line: usize,
    text: String,
}

/// A column that is being read.
pub(super) struct Reading {
    sort: Sort,
    /// Numbers, or seconds from midnight.
    values: Vec<f64>,
    /// The dates in days, if the day comes first and if the month does.
    days: [Vec<f64>; 2],
    has_dates: bool,
    has_clocks: bool,
    /// Whether any cell has something in it.
    is_filled: bool,
    /// The first cell that is not of the column's sort.
    stray: Option<Quote>,
    /// The first date with two readings.
    ambiguous: Option<Quote>,
}

impl Reading {
    pub fn new(sort: Sort) -> Self {
        Self {
            sort,
            values: Vec::new(),
            days: Default::default(),
            has_dates: false,
            has_clocks: false,
            is_filled: false,
            stray: None,
            ambiguous: None,
        }
    }

    pub fn push(&mut self, text: &str, decimal: u8, line: usize) {
        let quote = || Quote { line, text: text.chars().take(40).collect() };
        let mut value = f64::NAN;
        let mut days = [f64::NAN; 2];
        match (self.sort, Cell::read(text, decimal)) {
            (Sort::Numbers, Cell::Number(number)) => value = number,
            (Sort::Moments, Cell::Moment(Moment { days: date, seconds })) => {
                value = seconds.unwrap_or(0.0);
                days = date.unwrap_or([Some(0); 2]).map(|days| days.map_or(f64::NAN, |days| days as f64));
                self.has_dates |= date.is_some();
                self.has_clocks |= seconds.is_some();
                if days[0] != days[1] {
                    self.ambiguous.get_or_insert_with(quote);
                }
            }
            (_, Cell::Missing) => {}
            _ => {
                self.stray.get_or_insert_with(quote);
            }
        }

        self.is_filled |= !text.is_empty();
        self.values.push(value);
        if self.sort == Sort::Moments {
            self.days[0].push(days[0]);
            self.days[1].push(days[1]);
        }
    }

    /// Reads numbers such as 20240131, 202401311230 and 20240131123059 as dates, if all of them are.
    fn split_compact_dates(&mut self) {
        let moments: Option<(Vec<f64>, Vec<f64>)> =
            self.values.iter().map(|&value| compact_date(value)).collect();
        if let Some((days, seconds)) = moments {
            self.sort = Sort::Moments;
            self.has_dates = true;
            self.values = seconds;
            self.days = [days.clone(), days];
        }
    }

    /// Turns times of day into seconds from the first midnight.
    fn pass_midnights(&mut self) {
        let mut midnights = 0.0;
        let mut before = 0.0;
        for value in &mut self.values {
            midnights += f64::from(*value < before - DAY / 2.0);
            before = *value;
            *value += DAY * midnights;
        }
    }

    /// The seconds from the day `start`, with the dates read in one of the two orders.
    fn seconds(&self, order: usize, start: f64) -> Vec<f64> {
        self.days[order]
            .iter()
            .zip(&self.values)
            .map(|(day, seconds)| DAY * (day - start) + seconds)
            .collect()
    }

    /// 0 if the day comes first and 1 if the month does, unless that is open and matters.
    fn order(&self, day_first: Option<bool>) -> Option<usize> {
        if let Some(day_first) = day_first {
            return Some(usize::from(!day_first));
        }
        if self.ambiguous.is_none() {
            return Some(0);
        }

        let [a, b] = [0, 1].map(|order| self.seconds(order, self.days[order][0]));
        let merit = |times: &[f64]| {
            let valid = times.iter().filter(|time| time.is_finite()).count();
            (valid, times.len() > 1 && !matches!(judge(times), Steps::Broken { .. }))
        };
        match merit(&a).cmp(&merit(&b)) {
            Ordering::Less => Some(1),
            Ordering::Equal if a != b => None,
            _ => Some(0),
        }
    }

    /// Turns moments into seconds from the day `origin`, which the table's first date sets. Returns any fault.
    fn count_seconds(&mut self, day_first: Option<bool>, origin: &mut Option<f64>) -> Option<String> {
        if !self.has_dates {
            self.pass_midnights();
            return None;
        }
        let Some(order) = self.order(day_first) else {
            let Quote { line, text } = self.ambiguous.as_ref()?;
            return Some(format!(
                "line {line}: {text:?} may start with the day or the month; set data.text.day_first to true or false"
            ));
        };

        let first = self.days[order].iter().copied().find(|day| day.is_finite()).unwrap_or(0.0);
        self.values = self.seconds(order, *origin.get_or_insert(first));
        None
    }

    fn stray_fault(&self, called: &str) -> Option<String> {
        let Quote { line, text } = self.stray.as_ref()?;
        let expected = if self.sort == Sort::Moments { "a date or a time" } else { "a number" };
        Some(format!(
            "line {line}, column {called}: {text:?} is not {expected}; mend it, or choose other columns in data.dataset"
        ))
    }

    fn content(&self, may_be_time: bool) -> Content {
        match self.sort {
            Sort::Words => Content::Text,
            Sort::Moments => Content::Timestamps,
            Sort::Numbers if !self.is_filled => Content::Text,
            Sort::Numbers if self.values.len() < 3 => Content::Numbers,
            Sort::Numbers if self.values.windows(2).all(|pair| pair[1] - pair[0] == 0.0) => Content::Constant,
            Sort::Numbers if may_be_time => how_it_rises(&self.values),
            Sort::Numbers => Content::Numbers,
        }
    }
}

/// The days since 1970 and the seconds since midnight.
fn compact_date(value: f64) -> Option<(f64, f64)> {
    let lengths = [(1e7, 1_000_000), (1e11, 100), (1e13, 1)];
    let (_, padding) = lengths.into_iter().find(|(size, _)| (1.8..2.2).contains(&(value / size)))?;
    let digits = value as i64 * padding;
    let [month, day, hour, minute, second] = [8, 6, 4, 2, 0].map(|place| digits / 10_i64.pow(place) % 100);
    if value.fract() != 0.0 || hour > 24 || minute > 59 || second > 60 {
        return None;
    }

    let days = calendar::days(digits / 10_000_000_000, month, day)?;
    Some((days as f64, (3600 * hour + 60 * minute + second) as f64))
}

fn how_it_rises(values: &[f64]) -> Content {
    let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    let most = |holds: &dyn Fn(f64) -> bool| {
        10 * steps().filter(|&step| holds(step)).count() >= 9 * (values.len() - 1)
    };
    if values[0].fract() == 0.0 && most(&|step| step == 1.0) {
        return Content::Counter;
    }

    // A time with a gap in it is still the time, and a staircase of labels is not.
    let usual = median_step(values);
    let is_rounded = matches!(judge(values), Steps::Even(_)) && !most(&|step| step == 0.0);
    if is_rounded || (usual > 0.0 && most(&|step| (step - usual).abs() <= 0.05 * usual)) {
        Content::Even
    } else if steps().all(|step| step > 0.0) {
        Content::Rising
    } else {
        Content::Numbers
    }
}

pub(super) struct Finished {
    pub columns: Vec<Column>,
    pub values: Vec<Vec<f64>>,
    /// The second from which timestamps count.
    pub origin: f64,
}

/// Names the columns, and turns their dates into seconds.
pub(super) fn finish(mut read: Vec<Reading>, mut labels: Vec<Label>, options: &TextOptions) -> Finished {
    labels.resize(read.len(), Label::default());
    // Trailing separators make columns of nothing.
    let last = (0..read.len()).rfind(|&k| read[k].is_filled || labels[k].name.is_some());
    read.truncate(last.unwrap_or(0) + 1);
    join_dates_and_clocks(&mut read);

    let mut columns = Vec::new();
    let mut values = Vec::new();
    let mut origin = None;
    let mut names = HashSet::new();
    for (k, (mut reading, Label { name, mut units })) in read.into_iter().zip(labels).enumerate() {
        let mut fault = reading.stray_fault(&name.as_ref().map_or(k.to_string(), |name| format!("{name:?}")));
        let is_named_time = name.as_deref().is_some_and(names_time);
        if is_named_time {
            reading.split_compact_dates();
        }
        if reading.sort == Sort::Moments {
            units = Some("s".into());
            fault = reading.count_seconds(options.day_first, &mut origin).or(fault);
        }
        for value in reading.values.iter_mut().filter(|value| Some(**value) == options.missing) {
            *value = f64::NAN;
        }

        let name = name.map(|name| if names.insert(name.clone()) { name } else { format!("{name}_{k}") });
        let content = reading.content(k < 2 || is_named_time);
        let checksum = xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&reading.values));
        columns.push(Column { name, units, content, fault, doubt: None, checksum });
        values.push(reading.values);
    }
    Finished { columns, values, origin: DAY * origin.unwrap_or(0.0) }
}

/// A date and the time of day beside it are one moment, which both columns then hold.
fn join_dates_and_clocks(read: &mut [Reading]) {
    for k in 1..read.len() {
        let [date, clock] = &mut read[k - 1..=k] else { continue };
        if date.has_dates && !date.has_clocks && clock.has_clocks && !clock.has_dates {
            date.values.clone_from(&clock.values);
            clock.days.clone_from(&date.days);
            clock.ambiguous.clone_from(&date.ambiguous);
            clock.has_dates = true;
        }
    }
}
