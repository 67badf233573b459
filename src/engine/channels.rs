//! The channels that measures are asked of, and their checks against the data.

use crate::data::{Layout, Record};
use crate::error::{Result, input_error, require};
use crate::spec::Settings;
use crate::spec::settings::{Measure, SamplingKind};

/// The most values in one dataset of `measure/`: a gibibyte.
const MOST_VALUES: usize = 1 << 27;

/// The channels of the rational measure, followed by those of the discrete one.
pub(super) fn operator_channels(settings: &Settings) -> Vec<usize> {
    let rational = settings.rational_measure.iter().flat_map(|measure| measure.channels.iter());
    let discrete = settings.discrete_measure.iter().flat_map(|measure| measure.channels.iter());
    rational.chain(discrete).copied().collect()
}

/// The series that a measure can choose from: single values in time, or lines along an axis.
pub(super) struct Channels {
    pub count: usize,
    /// The values in each; 1 in time.
    pub length: usize,
    pub stride: usize,
}

impl Channels {
    pub fn new(measure: &Measure, layout: &Layout) -> Result<Self> {
        let Some(axis) = measure.axis else {
            return Ok(Self { count: layout.values(), length: 1, stride: 1 });
        };
        let shape = &layout.fields[0].shape;
        require!(
            axis < shape.len(),
            "measure.axis is {axis}, but a snapshot has the shape {shape:?}; its axes count from 0, without time"
        );
        require!(
            layout.fields.iter().all(|field| field.shape == *shape),
            "measure.axis needs datasets of one shape; measure them in separate jobs"
        );
        Ok(Self {
            count: layout.values() / shape[axis].max(1),
            length: shape[axis],
            stride: shape[axis + 1..].iter().product(),
        })
    }

    pub fn first_position(&self, channel: usize) -> usize {
        channel / self.stride * self.stride * self.length + channel % self.stride
    }

    pub fn is_kept(&self, channel: usize, record: &Record) -> bool {
        (0..self.length).all(|k| record.mask.keeps(self.first_position(channel) + k * self.stride))
    }

    /// The number that the measure uses, if none is masked.
    pub fn chosen(&self, measure: &Measure) -> usize {
        measure.channels.as_ref().map_or(self.count, |list| list.len())
    }

    /// The length of the longest series.
    pub fn longest(&self, measure: &Measure, layout: &Layout) -> usize {
        if measure.axis.is_some() { self.length } else { layout.lengths.iter().copied().max().unwrap_or(0) }
    }
}

fn check_channels(section: &str, channels: &[usize], count: usize) -> Result<()> {
    require!(!channels.is_empty(), "{section}.channels is empty; name at least one, counted from 0");
    match channels.iter().find(|&&channel| channel >= count) {
        Some(channel) => Err(input_error!(
            "{section}.channels has {channel}, but there are {count} channels, counted from 0"
        )),
        None => Ok(()),
    }
}

/// Checks the measures against the shape of the data.
pub(super) fn check(settings: &Settings, layout: &Layout) -> Result<()> {
    if let Some(measure) = &settings.rational_measure {
        check_channels("rational_measure", &measure.channels, layout.values())?;
    }
    if let Some(measure) = &settings.discrete_measure {
        check_channels("discrete_measure", &measure.channels, layout.values())?;
    }
    let Some(measure) = &settings.measure else { return Ok(()) };

    let all = Channels::new(measure, layout)?;
    if let Some(channels) = &measure.channels {
        check_channels("measure", channels, all.count)?;
    }
    let lags = measure.lags;
    let longest = all.longest(measure, layout);
    require!(
        lags < longest,
        "measure.lags is {lags}, but the longest series has {longest} samples; use fewer lags, best under a tenth of them"
    );

    if measure.sampling == SamplingKind::Ensemble {
        let shortest = layout.lengths.iter().copied().min().unwrap_or(0);
        require!(
            layout.lengths.len() > 1,
            "an ensemble needs several trajectories, but the data has one; set data.trajectory_axis, or use ergodic sampling"
        );
        require!(
            lags < shortest,
            "measure.lags is {lags}, but the shortest trajectory of the ensemble has {shortest} snapshots; use fewer lags"
        );
    }

    let stored = if measure.average { 1 } else { all.chosen(measure) };
    let points = measure.points.unwrap_or(0);
    require!(
        stored.saturating_mul(points.max(lags)) <= MOST_VALUES,
        "{stored} channels of {points} angles are more than {MOST_VALUES} values; choose some with measure.channels, or set measure.average = true"
    );
    Ok(())
}

/// Checks that no channel asked for by number is masked.
pub(super) fn check_mask(settings: &Settings, record: &Record) -> Result<()> {
    let masked = |channel| {
        input_error!(
            "channel {channel} of a measure is masked (missing in the data); choose another in its channels"
        )
    };
    if let Some(channel) =
        operator_channels(settings).into_iter().find(|&channel| !record.mask.keeps(channel))
    {
        return Err(masked(channel));
    }
    let Some(measure) = &settings.measure else { return Ok(()) };

    let all = Channels::new(measure, record.layout())?;
    require!(
        (0..all.count).any(|channel| all.is_kept(channel, record)),
        "every line along measure.axis crosses the mask; choose another axis"
    );
    let asked = measure.channels.as_deref().unwrap_or_default();
    match asked.iter().find(|&&channel| !all.is_kept(channel, record)) {
        Some(&channel) => Err(masked(channel)),
        None => Ok(()),
    }
}
