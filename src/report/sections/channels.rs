//! Chooses the few channels of a spectral measure that are drawn, and names them.

use crate::error::{Result, require};
use crate::measure::series::LAG_CHECK;
use crate::report::names::{self, Named};
use crate::report::numbers::counted;
use crate::report::plot::{Chart, Svg};
use crate::results::{Measure, Subject};
use crate::store::Pick;

/// The most channels that are drawn.
const MOST: usize = 4;

/// A row of a measure's datasets.
pub(super) struct Channel {
    pub row: usize,
    pub name: String,
    pub units: String,
}

/// The channels that are drawn, spread over all that a measure has.
pub(super) struct Channels {
    pub drawn: Vec<Channel>,
    rows: usize,
}

impl Channels {
    /// For a measure with a row for each of these positions of the snapshot.
    pub fn at(subject: &Subject, positions: &[usize]) -> Self {
        let drawn = spread(positions.len()).map(|row| value_channel(subject, row, positions[row])).collect();
        Self { drawn, rows: positions.len() }
    }

    /// For the measure from autocorrelations, whose rows may also be lines along an axis, or one average.
    pub fn of(subject: &Subject, measure: &Measure) -> Self {
        let noun = if measure.axis.is_some() { "line" } else { "channel" };
        if measure.average {
            let name = format!("{} (averaged)", counted(measure.channels.len(), noun));
            return Self { drawn: vec![Channel { row: 0, name, units: shared_units(subject) }], rows: 1 };
        }

        let mut rows: Vec<usize> = spread(measure.channels.len()).collect();
        // The channel that a warning on the lags would name takes the last place.
        let checks = measure.lag_check.iter().take(measure.channels.len()).enumerate();
        if let Some((worst, &check)) = checks.max_by(|a, b| a.1.total_cmp(b.1))
            && check > LAG_CHECK
            && !rows.contains(&worst)
        {
            rows.truncate(MOST - 1);
            rows.push(worst);
        }

        let channel = |row: usize| match measure.axis {
            Some(_) => {
                Channel { row, name: format!("line {}", measure.channels[row]), units: shared_units(subject) }
            }
            None => value_channel(subject, row, measure.channels[row]),
        };
        Self { drawn: rows.into_iter().map(channel).collect(), rows: measure.channels.len() }
    }

    /// The caption, followed by a sentence if not all channels are drawn.
    pub fn caption(&self, caption: &str) -> String {
        if self.drawn.len() == self.rows {
            return caption.into();
        }
        format!("{caption} These are {} of {} channels.", self.drawn.len(), self.rows)
    }

    /// A figure with a chart for each channel.
    pub fn figure(&self, chart: impl Fn(&Channel) -> Result<Chart>) -> Result<Svg> {
        require!(!self.drawn.is_empty(), "it has no channels");
        let mut charts = Vec::new();
        for channel in &self.drawn {
            charts.push(chart(channel)?.titled(&channel.name));
        }
        Ok(Chart::grid(&charts, if charts.len() > 2 { 210.0 } else { 260.0 }))
    }
}

fn spread(rows: usize) -> impl Iterator<Item = usize> {
    Pick::at_most(MOST, rows).positions()
}

fn value_channel(subject: &Subject, row: usize, position: usize) -> Channel {
    let Named { name, units } = names::channel(subject, position);
    Channel { row, name, units }
}

/// The units of the state, if all its fields have the same.
fn shared_units(subject: &Subject) -> String {
    let first = names::channel(subject, 0).units;
    let are_alike = subject.state_fields().all(|field| field.units.as_ref() == Some(&first));
    if are_alike { first } else { String::new() }
}
