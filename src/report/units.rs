//! Labels with units, and the units that follow from that of time.

use super::numbers::{DASH, significant};
use super::plot::shorten;
use crate::results::Subject;

/// `velocity (m/s)`, or the quantity alone where it has no unit.
pub(super) fn labelled(quantity: &str, unit: &str) -> String {
    let quantity = shorten(quantity, 40);
    if unit.is_empty() || unit == "1" { quantity } else { format!("{quantity} ({})", shorten(unit, 28)) }
}

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;

/// A unit of time that is recognised.
struct Known {
    name: &'static str,
    other_spellings: &'static [&'static str],
    seconds: f64,
}

/// From the shortest to the longest.
const KNOWN: [Known; 7] = [
    Known { name: "µs", other_spellings: &["us", "microsecond", "microseconds"], seconds: 1e-6 },
    Known { name: "ms", other_spellings: &["millisecond", "milliseconds"], seconds: 1e-3 },
    Known { name: "s", other_spellings: &["sec", "secs", "second", "seconds"], seconds: 1.0 },
    Known { name: "min", other_spellings: &["minute", "minutes"], seconds: 60.0 },
    Known { name: "h", other_spellings: &["hr", "hour", "hours"], seconds: HOUR },
    Known { name: "day", other_spellings: &["d", "days"], seconds: DAY },
    Known { name: "year", other_spellings: &["yr", "years"], seconds: 365.25 * DAY },
];

/// The unit of the time step: `step` where none is known, and empty where only its name is not.
pub(super) struct TimeUnit {
    name: String,
    /// Its length, if it is a known unit.
    seconds: Option<f64>,
    /// How many of the units in the results make one of these.
    factor: f64,
}

impl TimeUnit {
    /// The unit in which the page counts the time of this data.
    pub fn of(subject: &Subject) -> Self {
        Self::new(&subject.time_unit).suited_to(subject.dt)
    }

    fn new(name: &str) -> Self {
        match KNOWN.iter().find(|unit| unit.name == name || unit.other_spellings.contains(&name)) {
            Some(unit) => Self { name: unit.name.into(), seconds: Some(unit.seconds), factor: 1.0 },
            None => Self { name: shorten(name, 16), seconds: None, factor: 1.0 },
        }
    }

    /// Days for steps of half an hour or more, and years from five days: nobody reads a climate in hertz.
    fn suited_to(self, dt: f64) -> Self {
        let Some(stored) = self.seconds else { return self };
        let shown = match dt * stored {
            step if step >= 5.0 * DAY => Self::new("year"),
            step if step >= HOUR / 2.0 => Self::new("day"),
            _ => return self,
        };
        Self { factor: shown.seconds.unwrap_or(stored) / stored, ..shown }
    }

    /// Whether it is another unit than that of the results.
    pub fn is_converted(&self) -> bool {
        self.factor != 1.0
    }

    /// A stored duration in this unit.
    pub fn duration_from(&self, stored: f64) -> f64 {
        stored / self.factor
    }

    /// A stored frequency or growth rate in this unit.
    pub fn rate_from(&self, stored: f64) -> f64 {
        stored * self.factor
    }

    /// The label of an axis or a column of frequencies.
    pub fn frequency_label(&self) -> String {
        format!("frequency ({})", self.frequency())
    }

    /// The unit of a duration.
    pub fn duration(&self) -> String {
        match self.name.as_str() {
            word @ ("step" | "day" | "year" | "month") => format!("{word}s"),
            name => name.into(),
        }
    }

    pub fn frequency(&self) -> String {
        if self.name == "s" { "Hz".into() } else { format!("cycles {}", self.per()) }
    }

    /// The unit of a growth rate.
    pub fn rate(&self) -> String {
        if self.name == "s" { "1/s".into() } else { self.per() }
    }

    fn per(&self) -> String {
        format!("per {}", if self.name.is_empty() { "unit time" } else { &self.name })
    }

    /// The period of a frequency with its unit, which is the largest known one that it reaches.
    pub fn period(&self, frequency: f64) -> String {
        let period = 1.0 / frequency.abs();
        if !period.is_finite() {
            return DASH.into();
        }

        if let Some(seconds) = self.seconds.map(|unit| unit * period)
            && let Some(unit) = KNOWN.iter().rfind(|unit| seconds >= 0.9 * unit.seconds)
        {
            return Self::new(unit.name).amount(seconds / unit.seconds);
        }
        self.amount(period)
    }

    /// `2.500 days`.
    fn amount(&self, duration: f64) -> String {
        format!("{} {}", significant(duration, 4), self.duration()).trim_end().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_follow_from_that_of_time() {
        let frequencies = ["seconds", "step", "", "hours", "D/U"].map(|name| TimeUnit::new(name).frequency());
        assert_eq!(
            frequencies,
            ["Hz", "cycles per step", "cycles per unit time", "cycles per h", "cycles per D/U"]
        );
        assert_eq!(TimeUnit::new("hours").period(1.0 / 8766.0), "1.000 years");
        let monthly = TimeUnit::new("hours").suited_to(730.5);
        assert_eq!((monthly.frequency().as_str(), monthly.factor), ("cycles per year", 8766.0));
        assert_eq!(TimeUnit::new("s").period(-250.0), "4.000 ms");
        assert_eq!(TimeUnit::new("").period(0.5), "2.000");
        assert_eq!(TimeUnit::new("step").period(0.0), "–");
    }
}
