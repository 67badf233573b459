//! The content of `timings.json`.

use serde::{Deserialize, Serialize};

/// A quantity over the ranks.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Spread {
    pub min: f64,
    pub mean: f64,
    pub max: f64,
}

impl Spread {
    pub fn of(values: impl ExactSizeIterator<Item = f64>) -> Self {
        let count = values.len() as f64;
        let mut spread = Self { min: f64::INFINITY, mean: 0.0, max: f64::NEG_INFINITY };
        for value in values {
            spread.min = spread.min.min(value);
            spread.mean += value / count;
            spread.max = spread.max.max(value);
        }
        spread
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StageTimings {
    pub name: String,
    pub seconds: f64,
    /// Whether any of it came from a checkpoint.
    pub reused: bool,
    pub read_seconds: Spread,
    pub compute_seconds: Spread,
    pub wait_seconds: Spread,
    pub bytes_read: Spread,
    pub bytes_sent: Spread,
    pub operations: Spread,
    pub peak_bytes: Spread,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Timings {
    pub format_version: u64,
    pub ranks: usize,
    pub threads: usize,
    pub job: String,
    pub seconds: f64,
    pub stages: Vec<StageTimings>,
}
