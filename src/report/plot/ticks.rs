//! Round values along an axis, with labels. Each function gives about `room` ticks, and may give some beyond the
//! ends of the range, which the axis drops.

use crate::report::numbers::{brief, fixed, power_of_ten};

/// Enough evenly spaced ticks to cover any axis, which has room for ten at most.
const MOST: i32 = 13;

/// A marked value.
#[derive(Clone)]
pub(in crate::report) struct Tick {
    pub value: f64,
    pub label: String,
}

impl Tick {
    pub fn new(value: f64, label: impl Into<String>) -> Self {
        Self { value, label: label.into() }
    }

    /// A tick that is labelled with its own value.
    pub fn plain(value: f64) -> Self {
        Self::new(value, brief(value))
    }
}

/// Multiples of a round step, which is no less than `finest`.
pub(super) fn linear(low: f64, high: f64, room: f64, finest: f64) -> Vec<Tick> {
    let step = round_step(((high - low) / room).max(finest));

    // Very large or small values share one power of ten.
    let size = low.abs().max(high.abs());
    let exponent = if (2e-3..1e5).contains(&size) { 0 } else { size.log10().floor() as i32 };
    let decimals = (f64::from(exponent) - (step.log10() + 1e-9).floor()).max(0.0) as usize;
    let label = |value: f64| {
        if value == 0.0 {
            "0".into()
        } else if exponent == 0 {
            fixed(value, decimals)
        } else {
            format!("{}×{}", fixed(value / 10f64.powi(exponent), decimals), power_of_ten(exponent))
        }
    };

    let first = (low / step).floor();
    let values = (0..MOST).map(|k| (first + f64::from(k)) * step);
    values.map(|value| Tick::new(value, label(value))).collect()
}

/// The least of 1, 2 and 5 times a power of ten that reaches `least`, but for rounding.
fn round_step(least: f64) -> f64 {
    let decade = 10f64.powf(least.log10().floor());
    let multiple = [1.0, 2.0, 5.0].into_iter().find(|multiple| multiple * decade >= least * 0.999);
    decade * multiple.unwrap_or(10.0)
}

/// Powers of ten, and a few values between them if the range is under two decades.
pub(super) fn logarithmic(low: f64, high: f64, room: f64) -> Vec<Tick> {
    let decades = high.log10() - low.log10();
    let exponents = low.log10().floor() as i32..=high.log10().ceil() as i32;
    let short_in_full = low > 2e-4 && high < 5e4;

    if decades < 2.0 {
        let three_fit = short_in_full && 3.0 * decades <= room + 1.0;
        let multiples: &[f64] = if three_fit { &[1.0, 2.0, 5.0] } else { &[1.0, 3.0] };
        let values = exponents.flat_map(|k| multiples.iter().map(move |multiple| multiple * 10f64.powi(k)));
        return values.map(Tick::plain).collect();
    }

    let stride = (decades / room).ceil() as i32;
    let tick = |exponent: i32| {
        let value = 10f64.powi(exponent);
        if short_in_full { Tick::plain(value) } else { Tick::new(value, power_of_ten(exponent)) }
    };
    exponents.filter(|exponent| exponent % stride == 0).map(tick).collect()
}
