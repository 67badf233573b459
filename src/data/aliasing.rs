//! What a stride would fold onto lower frequencies.
//!
//! Keeping every s-th snapshot turns a frequency above 1/(2s) cycles a snapshot into a slower one, which then
//! passes every test. So the band above is judged before thinning, by Welch's estimate of the power: the mean
//! periodogram of overlapping segments. A flat floor is noise, and holds no frequency to get wrong.

use ndarray::{Array2, ArrayView1, ArrayView2, s};
use num_complex::Complex64;
use rustfft::FftPlanner;

use super::Snapshots;
use crate::error::Result;

const LONGEST_SEGMENT: usize = 4096;
const SHORTEST_SEGMENT: usize = 16;
/// The taper sin⁶ spreads a tone over this many bins on either side, and leaks next to nothing beyond.
const SPREAD: usize = 4;
/// A bin with less than this share of the power is empty.
const EMPTY: f64 = 1e-12;
/// A peak this far above the bins around it is a tone.
const TONE: f64 = 10.0;
/// Folded power without a tone is worth a word from this share on.
const NOTABLE: f64 = 0.01;
/// How much of a record [`folded`] reads.
const SNAPSHOTS_READ: usize = 8192;
const VALUES_READ: usize = 64;

/// Signal that a stride folds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Folded {
    /// Where it is strongest, in cycles a snapshot before thinning.
    pub frequency: f64,
    /// Its share of the variance.
    pub share: f64,
}

/// The power of some signals from frequency 0 to 1/2, each scaled to the same variance. It sums to 1.
pub(crate) struct Power {
    bins: Vec<f64>,
    /// The level of the noise, and the level that noise does not reach by chance.
    floor: f64,
    threshold: f64,
}

impl Power {
    /// Of the columns that are finite and vary. `None` if there are none, or too few rows.
    pub fn of(signals: ArrayView2<f64>) -> Option<Self> {
        let length = (signals.nrows() / 2).min(LONGEST_SEGMENT) / 2 * 2;
        if length < SHORTEST_SEGMENT {
            return None;
        }

        let mut bins = vec![0.0; length / 2 + 1];
        let mut periodograms = 0;
        let mut planner = FftPlanner::new();
        for signal in signals.columns() {
            periodograms += add_periodograms(signal, &mut planner, &mut bins);
        }
        let total: f64 = bins.iter().sum();
        if total <= 0.0 {
            return None;
        }
        for bin in &mut bins {
            *bin /= total;
        }

        // The tail of a gamma distribution, cut where a chance crossing in any bin is rare.
        let count = periodograms as f64;
        let scatter = 1.1 + 6.0 / count.sqrt() + 12.0 / count;
        let floor = median(&bins[bins.len() / 4..]);
        Some(Self { bins, floor, threshold: (scatter * floor).max(EMPTY) })
    }

    fn frequency(&self, bin: usize) -> f64 {
        0.5 * bin as f64 / (self.bins.len() - 1) as f64
    }

    /// The frequency above which there is only noise, in cycles a snapshot.
    pub fn bandwidth(&self) -> f64 {
        let last = self.bins.iter().rposition(|&power| power > self.threshold);
        last.map_or(0.5, |bin| self.frequency(bin.max(SPREAD)))
    }

    /// The tone, or else the notable part of a broad spectrum, that this stride folds.
    pub fn folded(&self, stride: usize) -> Option<Folded> {
        let first = (self.bins.len() - 1) / stride.max(1) + 1;
        let standing: Vec<usize> =
            (first..self.bins.len()).filter(|&bin| self.bins[bin] > self.threshold).collect();
        let share = standing.iter().map(|&bin| self.bins[bin] - self.floor).sum();

        let by_power = |a: &usize, b: &usize| self.bins[*a].total_cmp(&self.bins[*b]);
        let tone = standing.iter().copied().filter(|&bin| self.is_tone(bin)).max_by(by_power);
        let bin = match tone {
            Some(bin) => bin,
            None if share >= NOTABLE => standing.into_iter().max_by(by_power)?,
            None => return None,
        };
        Some(Folded { frequency: self.frequency(bin), share })
    }

    fn is_tone(&self, bin: usize) -> bool {
        let around =
            |reach: usize| &self.bins[bin.saturating_sub(reach)..self.bins.len().min(bin + reach + 1)];
        let is_peak = around(SPREAD).iter().all(|&power| power <= self.bins[bin]);
        is_peak && self.bins[bin] > TONE * median(around(4 * SPREAD))
    }
}

/// Adds the periodograms of a signal's segments to `bins`, and returns their number.
fn add_periodograms(signal: ArrayView1<f64>, planner: &mut FftPlanner<f64>, bins: &mut [f64]) -> usize {
    let spread = signal.std(0.0);
    if !spread.is_normal() {
        return 0;
    }
    let mean = signal.mean().unwrap_or(0.0);
    let length = 2 * (bins.len() - 1);
    let transform = planner.plan_fft_forward(length);
    let taper: Vec<f64> =
        (0..length).map(|n| (std::f64::consts::PI * n as f64 / length as f64).sin().powi(6)).collect();

    let starts = (0..=signal.len() - length).step_by(length / 3);
    for start in starts.clone() {
        let tapered = |n: usize| Complex64::from(taper[n] * (signal[start + n] - mean) / spread);
        let mut segment: Vec<Complex64> = (0..length).map(tapered).collect();
        transform.process(&mut segment);
        for (bin, amplitude) in bins.iter_mut().zip(segment) {
            *bin += amplitude.norm_sqr();
        }
    }
    starts.count()
}

fn median(values: &[f64]) -> f64 {
    let mut values = values.to_vec();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// How many snapshots [`folded`] reads. A compressed one is decoded whole, so of a wide field it reads fewer.
pub(crate) fn snapshots_to_judge(values: usize) -> usize {
    ((1 << 25) / values.max(1)).clamp(4 * SHORTEST_SEGMENT, SNAPSHOTS_READ)
}

/// What a stride folds of a record that is not thinned yet, judged on some values at the start of its longest
/// trajectory.
pub(crate) fn folded(snapshots: &dyn Snapshots, stride: usize) -> Result<Option<Folded>> {
    let layout = snapshots.layout();
    let Some(trajectory) = (0..layout.lengths.len()).max_by_key(|&k| layout.lengths[k]) else {
        return Ok(None);
    };
    let rows = layout.lengths[trajectory].min(snapshots_to_judge(layout.values()));
    let signals = probe(snapshots, trajectory, rows, VALUES_READ)?;
    Ok(Power::of(signals.view()).and_then(|power| power.folded(stride)))
}

/// The first `rows` snapshots of a trajectory at up to `count` values, scattered so as to follow no pattern of a grid.
pub(crate) fn probe(
    snapshots: &dyn Snapshots,
    trajectory: usize,
    rows: usize,
    count: usize,
) -> Result<Array2<f64>> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    const ROWS_AT_ONCE: usize = 64;
    let layout = snapshots.layout();
    let values = layout.values();
    let parts = 1 + usize::from(layout.complex);

    let mut signals = Array2::zeros((rows, values.min(count) * parts));
    if values <= count {
        snapshots.read(trajectory, 0..rows, 0..values, signals.view_mut())?;
        return Ok(signals);
    }
    for block in crate::comm::blocks(0..rows, ROWS_AT_ONCE) {
        for k in 0..count {
            let value = (((k + 1) as f64 * GOLDEN).fract() * values as f64) as usize;
            let out = signals.slice_mut(s![block.clone(), k * parts..(k + 1) * parts]);
            snapshots.read(trajectory, block.clone(), value..value + 1, out)?;
        }
    }
    Ok(signals)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::random;

    fn power(noise: f64, fast: f64, seed: u64) -> Power {
        let tone = |frequency: f64, n: usize| (std::f64::consts::TAU * frequency * n as f64).cos();
        let tones = Array2::from_shape_fn((8000, 2), |(n, _)| tone(0.002, n) + fast * tone(0.057, n));
        Power::of((tones + noise * random::<f64>(8000, 2, seed)).view()).unwrap()
    }

    #[test]
    fn a_weak_fast_tone_is_seen() {
        for (noise, fast) in [(0.0, 1e-4), (0.1, 0.05)] {
            let power = power(noise, fast, 1);
            assert!((0.057..0.065).contains(&power.bandwidth()), "{}", power.bandwidth());
            assert!((power.folded(20).unwrap().frequency - 0.057).abs() < 5e-4);
            assert_eq!(power.folded(5), None);
        }
    }

    #[test]
    fn white_noise_is_not_signal() {
        for seed in 0..10 {
            let power = power(0.3, 0.0, seed);
            assert!(power.bandwidth() < 0.004, "{}", power.bandwidth());
            assert_eq!(power.folded(50), None);
        }
    }
}
