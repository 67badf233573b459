//! Estimates the autocorrelations of the channels that one rank sums at once (section 4.3 of the paper).
//!
//! Ergodic sampling averages g(xₘ) conj g(xₘ₊ₙ) along each series, and pools the sums and their counts over all
//! series. Ensemble sampling averages g(x₀) conj g(xₙ) over trajectories. Along a spatial axis, each snapshot is
//! one series.

use ndarray::{Array1, Axis, s};
use std::ops::Range;

use super::correlator::{Correlator, Sums, Window};
use crate::comm::blocks;
use crate::data::{Fault, Record};
use crate::linalg::{C64, Scalar, blas_threads};

/// About how many values are read at once, where whole snapshots are read.
const VALUES_PER_READ: usize = 1 << 20;

/// Fewer samples than this do not pay for starting threads.
const SAMPLES_FOR_THREADS: usize = 1 << 15;

/// What the series are.
pub(crate) enum Sampling {
    /// Each trajectory is a series in time.
    Ergodic,
    /// Each trajectory gives one product at each lag, and has one of these weights.
    Ensemble(Vec<f64>),
    /// Lines of `length` values that lie `stride` positions apart.
    Spatial { length: usize, stride: usize },
}

/// Which autocorrelations are wanted.
pub(crate) struct Request {
    pub lags: usize,
    /// The position of each channel in the snapshot, or of the first value of its line.
    pub positions: Vec<usize>,
    pub sampling: Sampling,
    /// Whether each channel's mean is removed first.
    pub center: bool,
    /// Whether only the mean over the channels is kept.
    pub average: bool,
}

/// What is found of one channel.
pub(super) struct Estimates<T> {
    /// The autocorrelation at each lag, from all the data.
    pub full: Vec<T>,
    /// The same from half the data; NaN at lags for which that is too short.
    pub half: Vec<T>,
    /// See [`Correlator::welch`].
    pub welch: Vec<T>,
}

/// Consecutive snapshots of one trajectory.
struct Stretch {
    trajectory: usize,
    snapshots: Range<usize>,
}

/// The channels that a rank sums at once.
pub(super) struct Batch<'a> {
    record: &'a Record<'a>,
    request: &'a Request,
    channels: usize,
    /// The values to read: each channel's position, or its whole line.
    positions: Vec<usize>,
    /// The length of each series.
    lengths: Vec<usize>,
    /// How much of each series lies in the first half of all their samples.
    halves: Vec<usize>,
    correlator: Correlator,
}

impl<'a> Batch<'a> {
    /// The batch of the channels that start at these positions.
    pub fn new(record: &'a Record<'a>, request: &'a Request, starts: &[usize]) -> Self {
        let positions = match request.sampling {
            Sampling::Spatial { length, stride } => {
                starts.iter().flat_map(|&first| (0..length).map(move |k| first + k * stride)).collect()
            }
            Sampling::Ergodic | Sampling::Ensemble(_) => starts.to_vec(),
        };
        let trajectories = &record.layout().lengths;
        let lengths = match request.sampling {
            Sampling::Ergodic => trajectories.clone(),
            Sampling::Ensemble(_) => vec![request.lags + 1; trajectories.len()],
            Sampling::Spatial { length, .. } => vec![length; trajectories.iter().sum()],
        };
        let halves = first_half(&lengths);
        let correlator = Correlator::new(request.lags, lengths.iter().copied().max().unwrap_or(0));
        Self { record, request, channels: starts.len(), positions, lengths, halves, correlator }
    }

    /// Reads the data, twice if the mean is removed, and returns each channel's estimates.
    pub fn estimate<T: Scalar>(&self) -> Result<Vec<Estimates<T>>, Fault> {
        let mean = if self.request.center { self.mean()? } else { vec![T::zero(); self.positions.len()] };

        let mut sums: Vec<Sums> = (0..self.channels).map(|_| self.correlator.sums()).collect();
        match &self.request.sampling {
            Sampling::Ergodic => self.add_in_time(&mut sums, &mean)?,
            Sampling::Spatial { length, .. } => self.add_in_space(&mut sums, &mean, *length)?,
            Sampling::Ensemble(weights) => self.add_ensemble(&mut sums, &mean, weights)?,
        }

        let [in_full, in_half] = self.total_weights();
        let estimates = |sums: Sums| Estimates {
            full: averages(&sums.full, &in_full),
            half: averages(&sums.half, &in_half),
            welch: self.correlator.welch(&sums).into_iter().map(T::from_real).collect(),
        };
        Ok(sums.into_iter().map(estimates).collect())
    }

    /// The weight of all the products summed at each lag: in all the data, and in half of it.
    fn total_weights(&self) -> [Vec<f64>; 2] {
        let lags = self.request.lags;
        let Sampling::Ensemble(weights) = &self.request.sampling else {
            return [product_counts(&self.lengths, lags), product_counts(&self.halves, lags)];
        };
        let in_half = weights.iter().step_by(2).sum::<f64>() / weights.iter().sum::<f64>();
        [vec![1.0; lags + 1], vec![in_half; lags + 1]]
    }

    /// Every snapshot, in stretches that are small enough to read at once.
    fn all_snapshots(&self) -> impl Iterator<Item = Stretch> {
        let rows = (VALUES_PER_READ / self.positions.len().max(1)).max(1);
        self.record.layout().lengths.iter().enumerate().flat_map(move |(trajectory, &length)| {
            blocks(0..length, rows).map(move |snapshots| Stretch { trajectory, snapshots })
        })
    }

    /// The mean to remove from each position.
    fn mean<T: Scalar>(&self) -> Result<Vec<T>, Fault> {
        if let Sampling::Ensemble(weights) = &self.request.sampling {
            let starts = (0..weights.len()).map(|trajectory| Stretch { trajectory, snapshots: 0..1 });
            return self.weighted_mean(starts.zip(weights.iter().copied()));
        }
        let mut mean: Vec<T> = self.weighted_mean(self.all_snapshots().map(|stretch| (stretch, 1.0)))?;

        // A single snapshot is its own mean in time, so there each line's mean is removed.
        if let Sampling::Spatial { length, .. } = self.request.sampling
            && self.lengths.len() == 1
        {
            for line in mean.chunks_mut(length) {
                let sum = line.iter().fold(T::zero(), |sum, &value| sum + value);
                line.fill(sum.times(1.0 / length as f64));
            }
        }
        Ok(mean)
    }

    /// Sums differences from the first snapshot, which loses no digits to a large mean.
    fn weighted_mean<T: Scalar>(&self, parts: impl Iterator<Item = (Stretch, f64)>) -> Result<Vec<T>, Fault> {
        let mut origin = None;
        let mut sum = Array1::<T>::zeros(self.positions.len());
        let mut total = 0.0;
        for (Stretch { trajectory, snapshots }, weight) in parts {
            let mut block = self.record.read_positions::<T>(trajectory, snapshots, &self.positions)?;
            let origin = origin.get_or_insert_with(|| block.row(0).to_owned());
            block -= &*origin;
            sum.scaled_add(T::from_real(weight), &block.sum_axis(Axis(0)));
            total += weight * block.nrows() as f64;
        }
        Ok(origin.iter().flatten().zip(sum).map(|(&origin, sum)| origin + sum.times(1.0 / total)).collect())
    }

    /// The samples of each window of a series of this length: its own, and the lags that follow them.
    fn windows(&self, length: usize) -> impl Iterator<Item = Range<usize>> {
        let own = blocks(0..length, self.correlator.stride());
        let lags = self.request.lags;
        own.map(move |own| own.start..length.min(own.end + lags))
    }

    fn add_in_time<T: Scalar>(&self, sums: &mut [Sums], mean: &[T]) -> Result<(), Fault> {
        let correlator = &self.correlator;
        for (trajectory, (&length, &in_first_half)) in self.lengths.iter().zip(&self.halves).enumerate() {
            for window in self.windows(length) {
                let first = window.start;
                let block = self.record.read_positions::<T>(trajectory, window, &self.positions)?;
                on_threads(sums, block.len(), |channel, sums| {
                    let samples = centred(block.column(channel), std::iter::repeat(&mean[channel]));
                    correlator.add(sums, &Window { samples: &samples, first, in_first_half });
                });
            }
        }
        correlator.to_lags(sums);
        Ok(())
    }

    fn add_in_space<T: Scalar>(&self, sums: &mut [Sums], mean: &[T], length: usize) -> Result<(), Fault> {
        let correlator = &self.correlator;
        let windows: Vec<_> = self.windows(length).collect();
        let mut done = 0;
        for Stretch { trajectory, snapshots } in self.all_snapshots() {
            let block = self.record.read_positions::<T>(trajectory, snapshots, &self.positions)?;
            let halves = &self.halves[done..done + block.nrows()];
            done += block.nrows();

            on_threads(sums, block.len(), |channel, sums| {
                let line = channel * length..(channel + 1) * length;
                for (row, &in_first_half) in halves.iter().enumerate() {
                    let series = centred(block.slice(s![row, line.clone()]), &mean[line.clone()]);
                    for window in &windows {
                        let samples = &series[window.clone()];
                        correlator.add(sums, &Window { samples, first: window.start, in_first_half });
                    }
                }
            });
        }
        correlator.to_lags(sums);
        Ok(())
    }

    /// Every other trajectory makes up the half, which also suits the nodes of a quadrature rule.
    fn add_ensemble<T: Scalar>(&self, sums: &mut [Sums], mean: &[T], weights: &[f64]) -> Result<(), Fault> {
        let correlator = &self.correlator;
        for (trajectory, &weight) in weights.iter().enumerate() {
            let block =
                self.record.read_positions::<T>(trajectory, 0..self.request.lags + 1, &self.positions)?;
            on_threads(sums, block.len(), |channel, sums| {
                let samples = centred(block.column(channel), std::iter::repeat(&mean[channel]));
                for (lag, later) in samples.iter().enumerate() {
                    let product = weight * samples[0] * later.conj();
                    sums.full[lag] += product;
                    if trajectory % 2 == 0 {
                        sums.half[lag] += product;
                    }
                }
                correlator.add_periodograms(sums, &samples, 0);
            });
        }
        Ok(())
    }
}

fn centred<'a, T: Scalar>(
    samples: impl IntoIterator<Item = &'a T>,
    mean: impl IntoIterator<Item = &'a T>,
) -> Vec<C64> {
    samples.into_iter().zip(mean).map(|(&sample, &mean)| (sample - mean).to_complex()).collect()
}

/// Each lag's sum over its weight; NaN where nothing was summed.
fn averages<T: Scalar>(sums: &[C64], weights: &[f64]) -> Vec<T> {
    let average = |sum: &C64, weight: f64| if weight > 0.0 { sum / weight } else { C64::from(f64::NAN) };
    sums.iter().zip(weights).map(|(sum, &weight)| T::from_complex(average(sum, weight))).collect()
}

/// How much of each series lies in the first half of all their samples.
fn first_half(lengths: &[usize]) -> Vec<usize> {
    let mut left = lengths.iter().sum::<usize>() / 2;
    let mut halves = Vec::with_capacity(lengths.len());
    for &length in lengths {
        let taken = length.min(left);
        halves.push(taken);
        left -= taken;
    }
    halves
}

/// The number of products at each lag, in series of these lengths.
fn product_counts(lengths: &[usize], lags: usize) -> Vec<f64> {
    let mut counts = vec![0.0; lags + 1];
    // There may be millions of series, but most are as long as the one before.
    for alike in lengths.chunk_by(|a, b| a == b) {
        for (lag, count) in counts.iter_mut().enumerate() {
            *count += (alike[0].saturating_sub(lag) * alike.len()) as f64;
        }
    }
    counts
}

/// Works on every channel, on the rank's threads if there are enough `samples` in all.
fn on_threads(sums: &mut [Sums], samples: usize, work: impl Fn(usize, &mut Sums) + Sync) {
    let threads = if samples < SAMPLES_FOR_THREADS { 1 } else { blas_threads() };
    let per_thread = sums.len().div_ceil(threads).max(1);
    let work_on_part = &|part: usize, sums: &mut [Sums]| {
        for (offset, sums) in sums.iter_mut().enumerate() {
            work(part * per_thread + offset, sums);
        }
    };

    let mut parts = sums.chunks_mut(per_thread);
    let Some(own) = parts.next() else { return };
    std::thread::scope(|scope| {
        for (part, sums) in (1..).zip(parts) {
            scope.spawn(move || work_on_part(part, sums));
        }
        work_on_part(0, own);
    });
}
