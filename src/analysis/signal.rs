//! The spectral measure of one signal in memory.

use ndarray::{ArrayView1, Axis};

use crate::comm::Comm;
use crate::data::{InMemory, Record, Uninterrupted};
use crate::error::{Result, require};
use crate::linalg::Scalar;
use crate::measure::Filter;
use crate::measure::autocorrelation::{Request, Sampling, correlate};
use crate::measure::series::Series;

/// The density ν of an ergodic signal's spectral measure at the angles −π + 2πj / `points` (the paper's
/// Algorithm 5). The mean is removed, so the total mass is the variance.
pub fn spectral_measure<T: Scalar>(
    signal: ArrayView1<T>,
    lags: usize,
    filter: Filter,
    points: usize,
) -> Result<Vec<f64>> {
    require!(
        (1..signal.len()).contains(&lags),
        "the lags must be at least 1, and fewer than the {} samples",
        signal.len()
    );
    require!(points >= 1, "a measure needs at least one angle");
    let record = Record::whole(Box::new(InMemory::new("signal", vec![signal.insert_axis(Axis(1))])));
    let request =
        Request { lags, positions: vec![0], sampling: Sampling::Ergodic, center: true, average: false };
    let correlations = correlate::<T>(&record, &request, 1, &Comm::serial(), &Uninterrupted)?;
    Ok(Series::new(filter, lags, points).density(&correlations.of(0)[0]))
}
