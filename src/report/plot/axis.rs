//! Axes: a range that is never empty or infinite, and round ticks that fit its length.

use std::f64::consts::PI;

use crate::report::numbers::{brief, fixed, power_of_ten};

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

#[derive(Clone)]
enum Kind {
    Linear,
    /// Linear, with ticks on whole numbers.
    Whole,
    Log,
    /// Linear or logarithmic, with the ticks given.
    Named {
        log: bool,
        ticks: Vec<(f64, String)>,
    },
}

/// A labelled range of values.
#[derive(Clone)]
pub(in crate::report) struct Axis {
    pub label: String,
    pub low: f64,
    pub high: f64,
    kind: Kind,
}

/// The least and largest of the values that can be drawn.
pub(in crate::report) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let drawable = values.into_iter().filter(|value| value.abs() < LARGEST);
    drawable.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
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
        Self { label: label.into(), low: low - margin, high: high + margin, kind: Kind::Linear }
    }

    /// A logarithmic axis between positive values, widened likewise.
    pub fn log(label: &str, low: f64, high: f64) -> Self {
        let [low, high] = [low, high].map(|end| end.max(1.0 / LARGEST)).map(|end| end.min(LARGEST));
        let margin = if high < low * (1.0 + 1e-6) { 3.0 } else { 1.0 };
        Self { label: label.into(), low: low.min(high) / margin, high: high * margin, kind: Kind::Log }
    }

    /// The axis that shows the values, or none if no value can be shown on this scale.
    pub fn fit(label: &str, scale: Scale, values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let positive_only = matches!(scale, Scale::Log(_));
        let (low, high) = extent(values.into_iter().filter(|&value| !positive_only || value > 0.0))?;
        Some(match scale {
            Scale::Tight => Self::linear(label, low, high),
            Scale::Linear => Self::linear(label, low - 0.05 * (high - low), high + 0.05 * (high - low)),
            Scale::Count => Self::fit(label, Scale::Linear, [low, high])?.whole(),
            Scale::FromZero => Self::linear(label, 1.08 * low.min(0.0), 1.08 * high.max(0.0)),
            Scale::Log(decades) => {
                let (low, high) = (low.log10().max(high.log10() - decades), high.log10());
                let margin = 0.04 * (high - low);
                Self::log(label, 10f64.powf(low - margin), 10f64.powf(high + margin))
            }
            Scale::Phase => {
                let ticks = (-2..=2).zip(["−π", "−π/2", "0", "π/2", "π"]);
                Self::linear(label, -1.03 * PI, 1.03 * PI)
                    .with_ticks(ticks.map(|(k, name)| (f64::from(k) * PI / 2.0, name.into())).collect())
            }
        })
    }

    /// An axis with a name at each of 0, −1, −2, …, so that a vertical one reads downwards.
    pub fn categories(names: impl IntoIterator<Item = String>) -> Self {
        let ticks: Vec<_> = names.into_iter().enumerate().map(|(k, name)| (-(k as f64), name)).collect();
        Self::linear("", 0.4 - ticks.len() as f64, 0.6).with_ticks(ticks)
    }

    /// The same linear axis, with ticks on whole numbers only.
    pub fn whole(self) -> Self {
        Self { kind: Kind::Whole, ..self }
    }

    pub fn with_ticks(self, ticks: Vec<(f64, String)>) -> Self {
        Self { kind: Kind::Named { log: self.is_log(), ticks }, ..self }
    }

    pub fn is_log(&self) -> bool {
        matches!(self.kind, Kind::Log | Kind::Named { log: true, .. })
    }

    /// Where the value lies, from 0 at `low` to 1 at `high`. It is finite unless the value is NaN.
    pub fn fraction(&self, value: f64) -> f64 {
        let fraction = if !self.is_log() {
            (value - self.low) / (self.high - self.low)
        } else if value <= 0.0 {
            f64::NEG_INFINITY
        } else {
            (value.ln() - self.low.ln()) / (self.high.ln() - self.low.ln())
        };
        fraction.clamp(-1e4, 1e4)
    }

    /// Round values in the range with their labels: about `room` of them, but two where one says nothing.
    pub fn ticks(&self, room: f64) -> Vec<(f64, String)> {
        let ticks = self.ticks_within(room.clamp(2.5, 10.0));
        if ticks.len() < 2 { self.ticks_within(5.0) } else { ticks }
    }

    fn ticks_within(&self, room: f64) -> Vec<(f64, String)> {
        let mut ticks = match &self.kind {
            Kind::Named { ticks, .. } => ticks.clone(),
            Kind::Log if self.high / self.low > 8.0 => self.log_ticks(room),
            _ => self.linear_ticks(room),
        };
        ticks.retain(|&(value, _)| (-1e-6..=1.0 + 1e-6).contains(&self.fraction(value)));
        ticks
    }

    fn linear_ticks(&self, room: f64) -> Vec<(f64, String)> {
        let finest = if matches!(self.kind, Kind::Whole) { 1.0 } else { 0.0 };
        let least = ((self.high - self.low) / room).max(finest);
        let decade = 10f64.powf(least.log10().floor());
        let step = decade * [1.0, 2.0, 5.0].into_iter().find(|m| m * decade >= least * 0.999).unwrap_or(10.0);
        let size = self.low.abs().max(self.high.abs());
        let exponent = if (2e-3..1e5).contains(&size) { 0 } else { size.log10().floor() as i32 };
        let decimals = (f64::from(exponent) - (step.log10() + 1e-9).floor()).max(0.0) as usize;
        let label = |value: f64| match exponent {
            _ if value == 0.0 => "0".into(),
            0 => fixed(value, decimals),
            _ => format!("{}×{}", fixed(value / 10f64.powi(exponent), decimals), power_of_ten(exponent)),
        };
        let first = (self.low / step).floor();
        (0..13).map(|k| (first + f64::from(k)) * step).map(|value| (value, label(value))).collect()
    }

    fn log_ticks(&self, room: f64) -> Vec<(f64, String)> {
        let (low, high) = (self.low.log10(), self.high.log10());
        let decades = low.floor() as i32..=high.ceil() as i32;
        let plain = low > -3.7 && high < 4.7;
        if high - low < 2.0 {
            let multiples: &[f64] =
                if 3.0 * (high - low) <= room + 1.0 && plain { &[1.0, 2.0, 5.0] } else { &[1.0, 3.0] };
            let values = decades.flat_map(|k| multiples.iter().map(move |m| m * 10f64.powi(k)));
            return values.map(|value| (value, brief(value))).collect();
        }
        let stride = ((high - low) / room).ceil() as i32;
        let label = |k| if plain { brief(10f64.powi(k)) } else { power_of_ten(k) };
        decades.filter(|k| k % stride == 0).map(|k| (10f64.powi(k), label(k))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, room: f64) -> Vec<String> {
        axis.ticks(room).into_iter().map(|tick| tick.1).collect()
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
