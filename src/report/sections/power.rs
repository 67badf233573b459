//! The measure from autocorrelations as curves in the page's units: over frequency, or over wavenumber if it was
//! taken along an axis.

use super::channels::Channel;
use crate::error::Result;
use crate::report::plot::{Point, paired};
use crate::report::units::{TimeUnit, labelled};
use crate::results::{Large, Measure, Results};
use crate::store::Pick;

/// A stored measure, with the words for its axes.
pub(super) struct Power<'a> {
    results: &'a Results,
    measure: &'a Measure,
    /// `frequency` or `wavenumber`, and its unit.
    quantity: &'static str,
    pub unit: String,
    /// Turns stored frequencies into those shown.
    factor: f64,
    pub lag_label: String,
    pub lag_step: f64,
}

impl<'a> Power<'a> {
    pub fn new(results: &'a Results, measure: &'a Measure) -> Self {
        if let Some(axis) = measure.axis {
            let length =
                results.subject.fields.first().and_then(|field| field.axes.get(axis)?.units.as_deref());
            return Self {
                results,
                measure,
                quantity: "wavenumber",
                unit: format!("cycles per {}", length.unwrap_or("unit length")),
                factor: 1.0,
                lag_label: "lag (points)".into(),
                lag_step: 1.0,
            };
        }

        let time = TimeUnit::of(&results.subject);
        Self {
            results,
            measure,
            quantity: "frequency",
            unit: time.frequency(),
            factor: time.rate_from(1.0),
            lag_label: labelled("lag", &time.duration()),
            lag_step: time.duration_from(results.subject.dt),
        }
    }

    pub fn frequency_label(&self) -> String {
        format!("{} ({})", self.quantity, self.unit)
    }

    /// Such as `PSD ((m/s)²/Hz)`.
    pub fn density_label(&self, channel: &Channel) -> String {
        let squared = match channel.units.as_str() {
            "" | "1" => String::new(),
            simple if simple.chars().all(char::is_alphabetic) => format!("{simple}²"),
            compound => format!("({compound})²"),
        };
        let units = match self.unit.as_str() {
            "Hz" if squared.is_empty() => "per Hz".into(),
            "Hz" => format!("{squared}/Hz"),
            _ => format!("{squared} per unit {}", self.quantity),
        };
        labelled("PSD", units.trim_start())
    }

    /// The real parts of a channel's row of one of the measure's datasets.
    pub fn row(&self, dataset: &Large, channel: &Channel) -> Result<Vec<f64>> {
        let [_, length] = self.results.dimensions(dataset)?;
        let values = self.results.complex_slab(dataset, &[Pick::one(channel.row), Pick::all(length)])?;
        Ok(values.iter().map(|value| value.re).collect())
    }

    /// The measure as a power spectral density.
    pub fn spectrum(&self, channel: &Channel) -> Result<Vec<Point>> {
        self.in_shown_units(&self.measure.frequency, &Measure::psd(), channel)
    }

    /// Welch's estimate of the same. It is only for comparison, so if it cannot be read there is no curve.
    pub fn welch(&self, channel: &Channel) -> Vec<Point> {
        self.in_shown_units(&self.measure.welch_frequency, &Measure::welch_psd(), channel).unwrap_or_default()
    }

    fn in_shown_units(&self, frequencies: &[f64], dataset: &Large, channel: &Channel) -> Result<Vec<Point>> {
        let stored = paired(frequencies, &self.row(dataset, channel)?);
        Ok(stored
            .into_iter()
            .map(|(frequency, power)| (frequency * self.factor, power / self.factor))
            .collect())
    }
}

/// Breaks a curve where it is negative, which a logarithmic axis cannot show.
pub(super) fn with_gaps(curve: Vec<Point>) -> Vec<Point> {
    curve.into_iter().map(|(x, y)| (x, if y < 0.0 { f64::NAN } else { y })).collect()
}
