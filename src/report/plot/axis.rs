//! Axes: a range that is never empty or infinite, and round ticks that fit its length.

use std::f64::consts::PI;

use super::ticks::{self, Tick};

/// Values beyond this are not drawn, so that no difference or margin overflows.
const LARGEST: f64 = 1e290;

/// How an axis is fitted to values.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::report) enum Scale {
    /// Linear, with a margin at both ends.
    Linear,
    /// Linear, from the first value to the last.
    Tight,
    /// Linear, with ticks on whole numbers.
    Count,
    /// Linear, and including zero.
    FromZero,
    /// Logarithmic, down to at most this many decades below the largest value.
    Log(f64),
    /// An angle from −π to π.
    Phase,
}

/// Where an axis has its ticks.
#[derive(Clone)]
enum Ticks {
    Round,
    Whole,
    Given(Vec<Tick>),
}

/// A labelled range of values.
#[derive(Clone)]
pub(in crate::report) struct Axis {
    pub label: String,
    pub low: f64,
    pub high: f64,
    logarithmic: bool,
    ticks: Ticks,
}

/// The least and largest of the values that can be drawn.
pub(in crate::report) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let mut drawable = values.into_iter().filter(|value| value.abs() < LARGEST);
    let first = drawable.next()?;
    Some(drawable.fold((first, first), |(low, high), value| (low.min(value), high.max(value))))
}

impl Axis {
    /// A linear axis, widened if the range is too short to tell its ends apart.
    pub fn linear(label: &str, low: f64, high: f64) -> Self {
        let (low, high) = extent([low, high]).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        let margin = if size < 1.0 / LARGEST {
            1.0
        } else if high - low < 1e-9 * size {
            0.1 * size
        } else {
            0.0
        };
        Self {
            label: label.into(),
            low: low - margin,
            high: high + margin,
            logarithmic: false,
            ticks: Ticks::Round,
        }
    }

    /// A logarithmic axis between positive values, widened likewise.
    pub fn log(label: &str, low: f64, high: f64) -> Self {
        let drawable =
            |end: f64| if end.is_nan() { 1.0 / LARGEST } else { end.clamp(1.0 / LARGEST, LARGEST) };
        let high = drawable(high);
        let low = drawable(low).min(high);
        let margin = if high < low * (1.0 + 1e-6) { 3.0 } else { 1.0 };
        Self {
            label: label.into(),
            low: low / margin,
            high: high * margin,
            logarithmic: true,
            ticks: Ticks::Round,
        }
    }

    /// The axis that shows the values, or none if no value can be shown on this scale.
    pub fn fit(label: &str, scale: Scale, values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let positive_only = matches!(scale, Scale::Log(_));
        let (low, high) = extent(values.into_iter().filter(|&value| !positive_only || value > 0.0))?;
        let margin = 0.05 * (high - low);
        Some(match scale {
            Scale::Tight => Self::linear(label, low, high),
            Scale::Linear => Self::linear(label, low - margin, high + margin),
            Scale::Count => Self::linear(label, low - margin, high + margin).whole(),
            Scale::FromZero => Self::linear(label, 1.08 * low.min(0.0), 1.08 * high.max(0.0)),
            Scale::Log(decades) => {
                let top = high.log10();
                let bottom = low.log10().max(top - decades);
                let margin = 0.04 * (top - bottom);
                Self::log(label, 10f64.powf(bottom - margin), 10f64.powf(top + margin))
            }
            Scale::Phase => Self::phase(label),
        })
    }

    fn phase(label: &str) -> Self {
        let quarter_turns = (-2..=2).zip(["−π", "−π/2", "0", "π/2", "π"]);
        let ticks = quarter_turns.map(|(count, name)| Tick::new(f64::from(count) * PI / 2.0, name));
        Self::linear(label, -1.03 * PI, 1.03 * PI).with_ticks(ticks)
    }

    /// An axis with a name at each of 0, −1, −2, …, so that a vertical one reads downwards.
    pub fn categories(names: impl IntoIterator<Item = String>) -> Self {
        let rows = names.into_iter().enumerate();
        let ticks: Vec<_> = rows.map(|(row, name)| Tick::new(-(row as f64), name)).collect();
        Self::linear("", 0.4 - ticks.len() as f64, 0.6).with_ticks(ticks)
    }

    /// The same linear axis, with ticks on whole numbers only.
    pub fn whole(self) -> Self {
        Self { ticks: Ticks::Whole, ..self }
    }

    pub fn with_ticks(self, ticks: impl IntoIterator<Item = Tick>) -> Self {
        Self { ticks: Ticks::Given(ticks.into_iter().collect()), ..self }
    }

    pub fn is_log(&self) -> bool {
        self.logarithmic
    }

    /// Where the value lies, from 0 at `low` to 1 at `high`. It is finite unless the value is NaN.
    pub fn fraction(&self, value: f64) -> f64 {
        let fraction = if !self.logarithmic {
            (value - self.low) / (self.high - self.low)
        } else if value <= 0.0 {
            f64::NEG_INFINITY
        } else {
            (value.ln() - self.low.ln()) / (self.high.ln() - self.low.ln())
        };
        fraction.clamp(-1e4, 1e4)
    }

    /// About `room` ticks within the range. One tick would give no scale, so then there are more.
    pub(super) fn ticks(&self, room: f64) -> Vec<Tick> {
        let ticks = self.ticks_within(room.clamp(2.5, 10.0));
        if ticks.len() < 2 { self.ticks_within(5.0) } else { ticks }
    }

    fn ticks_within(&self, room: f64) -> Vec<Tick> {
        let spans_powers_of_ten = self.logarithmic && self.high / self.low > 8.0;
        let mut ticks = match &self.ticks {
            Ticks::Given(ticks) => ticks.clone(),
            Ticks::Whole => ticks::linear(self.low, self.high, room, 1.0),
            Ticks::Round if spans_powers_of_ten => ticks::logarithmic(self.low, self.high, room),
            Ticks::Round => ticks::linear(self.low, self.high, room, 0.0),
        };
        ticks.retain(|tick| (-1e-6..=1.0 + 1e-6).contains(&self.fraction(tick.value)));
        ticks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, room: f64) -> Vec<String> {
        axis.ticks(room).into_iter().map(|tick| tick.label).collect()
    }

    #[test]
    fn ticks_are_round_and_within_the_range() {
        assert_eq!(
            labels(&Axis::linear("", -1.5, 1.5), 6.0),
            ["−1.5", "−1.0", "−0.5", "0", "0.5", "1.0", "1.5"]
        );
        assert_eq!(labels(&Axis::linear("", 0.0, 4.5e-6), 3.0), ["0", "2×10⁻⁶", "4×10⁻⁶"]);
        assert_eq!(labels(&Axis::linear("", -0.41, 0.41), 3.0), ["−0.4", "−0.2", "0", "0.2", "0.4"]);
        assert_eq!(labels(&Axis::log("", 1e-13, 2.0), 4.0), ["10⁻¹²", "10⁻⁸", "10⁻⁴", "10⁰"]);
        assert_eq!(labels(&Axis::log("", 0.09, 1.2), 6.0), ["0.1", "0.2", "0.5", "1"]);
    }

    #[test]
    fn any_two_values_give_a_usable_axis_or_none() {
        let values =
            [0.0, 5e-324, 1e-300, 1.0, 1.0 + 1e-15, -1.0, 1e289, -1e289, f64::MAX, f64::INFINITY, f64::NAN];
        for scale in [Scale::Linear, Scale::Tight, Scale::FromZero, Scale::Log(16.0), Scale::Phase] {
            for (a, b) in values.iter().flat_map(|&a| values.map(|b| (a, b))) {
                let Some(axis) = Axis::fit("", scale, [a, b]) else { continue };
                assert!(axis.low < axis.high && (axis.high - axis.low).is_finite(), "{a} {b}");
                assert!((1..=11).contains(&axis.ticks(8.0).len()), "{a} {b}");
                assert!(axis.fraction(f64::INFINITY).is_finite() && axis.fraction(0.0).is_finite());
            }
        }
        assert!(Axis::fit("", Scale::Log(16.0), [0.0, -1.0, f64::NAN]).is_none());
    }
}
