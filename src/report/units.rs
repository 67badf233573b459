//! Labels with units, and the units that follow from that of time.

use super::numbers::significant;
use super::plot::shorten;

/// `velocity (m/s)`, or the quantity alone where it has no unit.
pub(super) fn labelled(quantity: &str, unit: &str) -> String {
    let quantity = shorten(quantity, 40);
    if unit.is_empty() || unit == "1" { quantity } else { format!("{quantity} ({})", shorten(unit, 28)) }
}

/// Units of time that are recognised: the name shown, other spellings, and the length in seconds.
const KNOWN: [(&str, &[&str], f64); 6] = [
    ("ms", &["millisecond", "milliseconds"], 1e-3),
    ("s", &["sec", "secs", "second", "seconds"], 1.0),
    ("min", &["minute", "minutes"], 60.0),
    ("h", &["hr", "hour", "hours"], 3600.0),
    ("day", &["d", "days"], 86_400.0),
    ("year", &["yr", "years"], 365.25 * 86_400.0),
];

/// The unit of the time step: `step` where none is known, and empty where only its name is not.
pub(super) struct TimeUnit {
    name: String,
    seconds: Option<f64>,
    /// How many of the units in the results make one of these.
    pub factor: f64,
}

impl TimeUnit {
    pub fn new(name: &str) -> Self {
        match KNOWN.iter().find(|(shown, others, _)| *shown == name || others.contains(&name)) {
            Some(&(shown, _, seconds)) => Self { name: shown.into(), seconds: Some(seconds), factor: 1.0 },
            None => Self { name: shorten(name, 16), seconds: None, factor: 1.0 },
        }
    }

    /// Days for steps of half an hour or more, and years from five days: nobody reads a climate in hertz.
    pub fn suited_to(self, dt: f64) -> Self {
        let Some(stored) = self.seconds.filter(|unit| dt * unit >= 1800.0) else { return self };
        let shown = Self::new(if dt * stored >= 5.0 * 86_400.0 { "year" } else { "day" });
        Self { factor: shown.seconds.unwrap_or(stored) / stored, ..shown }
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
        let seconds = self.seconds.map(|unit| unit * period);
        let fitting = seconds
            .and_then(|s| KNOWN.iter().rfind(|unit| s >= 0.9 * unit.2).map(|unit| (s / unit.2, unit.0)));
        let (value, unit) =
            fitting.map_or((period, self.duration()), |(value, name)| (value, Self::new(name).duration()));
        if period.is_finite() {
            format!("{} {unit}", significant(value, 4)).trim_end().into()
        } else {
            "–".into()
        }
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
