//! The autocorrelations ⟨g, 𝒦ⁿg⟩ of many channels, which are spread over the ranks.
//!
//! Ergodic sampling averages g(xₘ) conj g(xₘ₊ₙ) along the series, pooling sums and counts over them. Ensemble
//! sampling averages g(x₀) conj g(xₙ) over trajectories. Along a spatial axis each snapshot is one series.

use ndarray::{Array2, s};
use std::ops::Range;

use super::correlator::{Correlator, Sums, Window};
use crate::comm::{Comm, blocks, elements};
use crate::data::{Distribution, Fault, Merge, Record, Sweep, Tally};
use crate::error::Result;
use crate::linalg::{C64, Scalar, blas_threads, zeros};

/// What the series are.
pub(crate) enum Sampling {
    Ergodic,
    /// With a weight for each trajectory.
    Ensemble(Vec<f64>),
    /// Lines of `length` values that lie `stride` positions apart.
    Spatial {
        length: usize,
        stride: usize,
    },
}

pub(crate) struct Request {
    pub lags: usize,
    /// The position of each channel in the snapshot, or of the first value of its line.
    pub positions: Vec<usize>,
    pub sampling: Sampling,
    pub center: bool,
    /// Whether only the mean over the channels is kept.
    pub average: bool,
}

/// A column for each channel, on rank 0.
pub(crate) struct Correlations<T> {
    lags: usize,
    columns: Array2<T>,
}

impl<T: Scalar> Correlations<T> {
    /// The values kept for each channel.
    pub fn height(lags: usize) -> usize {
        2 * (lags + 1) + Correlator::segment(lags)
    }

    /// The bytes that a channel needs while it is summed.
    pub fn working_bytes(lags: usize, longest: usize) -> usize {
        Correlator::length(lags, longest) * (2 * size_of::<C64>() + size_of::<T>())
            + 2 * Self::height(lags) * size_of::<T>()
    }

    pub fn channels(&self) -> usize {
        self.columns.ncols()
    }

    /// From all the data, and from half of it.
    pub fn of(&self, channel: usize) -> [Vec<C64>; 2] {
        let part = |first: usize| {
            self.columns
                .slice(s![first..=first + self.lags, channel])
                .iter()
                .map(|x| x.to_complex())
                .collect()
        };
        [part(0), part(self.lags + 1)]
    }

    /// Welch's frequencies and densities: one-sided for real data, else two-sided and rising.
    pub fn welch(&self, channel: usize, step: f64) -> (Vec<f64>, Vec<f64>) {
        let density = self.columns.slice(s![2 * (self.lags + 1).., channel]);
        let length = density.len() as i64;
        let bin = |bin: i64| {
            let sides = if T::COMPLEX || bin == 0 || 2 * bin == length { 1.0 } else { 2.0 };
            (
                bin as f64 / (length as f64 * step),
                sides * step * density[bin.rem_euclid(length) as usize].real(),
            )
        };
        if T::COMPLEX { -(length / 2)..(length + 1) / 2 } else { 0..length / 2 + 1 }.map(bin).unzip()
    }
}

/// Correlates every channel, at most `batch` at once on a rank. Collective.
pub(crate) fn correlate<T: Scalar>(
    record: &Record,
    request: &Request,
    batch: usize,
    comm: &Comm,
    sweep: &dyn Sweep<T>,
) -> Result<Correlations<T>> {
    let (channels, height) = (request.positions.len(), Correlations::<T>::height(request.lags));
    let kept = if request.average { 1 } else { channels };
    let mut tallies = [Tally::new(height, if comm.is_root() { kept } else { 0 }, Merge::Root)];
    let distribution = Distribution::new(comm, false, batch);
    sweep.run(&distribution, 0..channels, &mut tallies, &mut |round, tallies| {
        let share = |rank| crate::comm::share(round.len(), comm.size(), rank);
        let own = &request.positions[round.clone()][share(comm.rank())];
        let mut columns = comm.agree_earliest(Batch::new(record, request, own).correlate::<T>())?;
        if request.average {
            let mut sum = columns.sum_axis(ndarray::Axis(1)).insert_axis(ndarray::Axis(1));
            comm.sum_to(0, elements(&mut sum));
            columns = sum.mapv_into(|x| x.times(1.0 / channels as f64));
            if comm.is_root() {
                tallies[0].matrix += &columns;
            }
        } else if let Some(whole) = comm.gather_columns(&columns, round.len()) {
            tallies[0].matrix.slice_mut(s![.., round]).assign(&whole);
        }
        Ok(())
    })?;
    let [tally] = tallies;
    Ok(Correlations { lags: request.lags, columns: tally.matrix })
}

type Outcome<V> = Result<V, Fault>;

/// The channels that a rank sums at once.
struct Batch<'a> {
    record: &'a Record<'a>,
    request: &'a Request,
    channels: usize,
    /// The values to read: each channel's position, or its whole line.
    positions: Vec<usize>,
    /// The length of each series.
    lengths: Vec<usize>,
}

impl<'a> Batch<'a> {
    fn new(record: &'a Record<'a>, request: &'a Request, channels: &[usize]) -> Self {
        let trajectories = &record.layout().lengths;
        let (positions, lengths) = match request.sampling {
            Sampling::Ergodic => (channels.to_vec(), trajectories.clone()),
            Sampling::Ensemble(_) => (channels.to_vec(), vec![request.lags + 1; trajectories.len()]),
            Sampling::Spatial { length, stride } => {
                let line = |&first: &usize| (0..length).map(move |k| first + k * stride);
                (channels.iter().flat_map(line).collect(), vec![length; trajectories.iter().sum()])
            }
        };
        Self { record, request, channels: channels.len(), positions, lengths }
    }

    fn correlate<T: Scalar>(&self) -> Outcome<Array2<T>> {
        let lags = self.request.lags;
        let correlator = Correlator::new(lags, self.lengths.iter().copied().max().unwrap_or(0));
        let mut sums: Vec<Sums> = (0..self.channels).map(|_| correlator.sums()).collect();
        let (mean, halves) = (self.mean::<T>()?, first_half(&self.lengths));
        let divisors = match &self.request.sampling {
            Sampling::Ergodic => {
                self.add_in_time(&correlator, &mut sums, &mean, &halves)?;
                [products(&self.lengths, lags), products(&halves, lags)]
            }
            Sampling::Spatial { length, .. } => {
                self.add_in_space(&correlator, &mut sums, &mean, &halves, *length)?;
                [products(&self.lengths, lags), products(&halves, lags)]
            }
            Sampling::Ensemble(weights) => {
                self.add_ensemble(&correlator, &mut sums, &mean, weights)?;
                [1.0, weights.iter().step_by(2).sum::<f64>() / weights.iter().sum::<f64>()]
                    .map(|part| vec![part; lags + 1])
            }
        };
        let mut columns = zeros(Correlations::<T>::height(lags), self.channels);
        for (mut column, mut sums) in columns.columns_mut().into_iter().zip(sums) {
            if !matches!(self.request.sampling, Sampling::Ensemble(_)) {
                sums.lagged.iter_mut().for_each(|spectrum| correlator.to_lags(spectrum));
            }
            let average =
                |(sum, &divisor): (&C64, &f64)| if divisor > 0.0 { sum / divisor } else { f64::NAN.into() };
            let averages = sums
                .lagged
                .iter()
                .zip(&divisors)
                .flat_map(|(sums, divisors)| sums.iter().zip(divisors).map(average));
            let entries = averages.chain(correlator.welch(&sums).into_iter().map(C64::from));
            column.iter_mut().zip(entries).for_each(|(to, from)| *to = T::from_complex(from));
        }
        Ok(columns)
    }

    /// Every snapshot, in blocks of about a million values.
    fn all_snapshots(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let rows = ((1 << 20) / self.positions.len().max(1)).max(1);
        let lengths = self.record.layout().lengths.iter().enumerate();
        lengths.flat_map(move |(trajectory, &length)| {
            blocks(0..length, rows).map(move |part| (trajectory, part))
        })
    }

    /// What is removed from each position.
    fn mean<T: Scalar>(&self) -> Outcome<Vec<T>> {
        if !self.request.center {
            return Ok(vec![T::zero(); self.positions.len()]);
        }
        let parts: Vec<(usize, Range<usize>, f64)> = match &self.request.sampling {
            Sampling::Ensemble(weights) => {
                weights.iter().enumerate().map(|(trajectory, &weight)| (trajectory, 0..1, weight)).collect()
            }
            _ => self.all_snapshots().map(|(trajectory, part)| (trajectory, part, 1.0)).collect(),
        };
        // Summing differences from the first snapshot loses no digits to a large mean.
        let (mut origin, mut sum, mut total) = (None, ndarray::Array1::<T>::zeros(self.positions.len()), 0.0);
        for (trajectory, part, weight) in parts {
            let mut block = self.record.read_positions::<T>(trajectory, part, &self.positions)?;
            let origin = origin.get_or_insert_with(|| block.row(0).to_owned());
            block -= &*origin;
            sum.scaled_add(T::from_real(weight), &block.sum_axis(ndarray::Axis(0)));
            total += weight * block.nrows() as f64;
        }
        let mut mean: Vec<T> =
            origin.iter().flatten().zip(sum).map(|(&origin, sum)| origin + sum.times(1.0 / total)).collect();
        if let (Sampling::Spatial { length, .. }, 1) = (&self.request.sampling, self.lengths.len()) {
            // A single snapshot is its own mean in time, so there each line's mean is removed.
            for line in mean.chunks_mut(*length) {
                line.fill(line.iter().fold(T::zero(), |sum, &x| sum + x).times(1.0 / *length as f64));
            }
        }
        Ok(mean)
    }

    fn add_in_time<T: Scalar>(
        &self,
        correlator: &Correlator,
        sums: &mut [Sums],
        mean: &[T],
        halves: &[usize],
    ) -> Outcome<()> {
        for (trajectory, &length) in self.lengths.iter().enumerate() {
            for own in blocks(0..length, correlator.stride()) {
                let block = self.record.read_positions::<T>(
                    trajectory,
                    own.start..length.min(own.end + self.request.lags),
                    &self.positions,
                )?;
                on_threads(sums, block.len(), |channel, sums| {
                    let samples = centred(block.column(channel).iter(), std::iter::repeat(&mean[channel]));
                    correlator.add(
                        sums,
                        &Window { samples: &samples, first: own.start, in_first_half: halves[trajectory] },
                    );
                });
            }
        }
        Ok(())
    }

    fn add_in_space<T: Scalar>(
        &self,
        correlator: &Correlator,
        sums: &mut [Sums],
        mean: &[T],
        mut halves: &[usize],
        length: usize,
    ) -> Outcome<()> {
        for (trajectory, part) in self.all_snapshots() {
            let halves = halves.split_off(..part.len()).expect("a series for each snapshot");
            let block = self.record.read_positions::<T>(trajectory, part, &self.positions)?;
            on_threads(sums, block.len(), |channel, sums| {
                let line = channel * length..(channel + 1) * length;
                for (snapshot, &in_first_half) in
                    block.slice(s![.., line.clone()]).rows().into_iter().zip(halves)
                {
                    let samples = centred(snapshot.iter(), mean[line.clone()].iter());
                    for own in blocks(0..length, correlator.stride()) {
                        let samples = &samples[own.start..length.min(own.end + self.request.lags)];
                        correlator.add(sums, &Window { samples, first: own.start, in_first_half });
                    }
                }
            });
        }
        Ok(())
    }

    /// Every other trajectory makes up the half, which also suits the nodes of a quadrature rule.
    fn add_ensemble<T: Scalar>(
        &self,
        correlator: &Correlator,
        sums: &mut [Sums],
        mean: &[T],
        weights: &[f64],
    ) -> Outcome<()> {
        for (trajectory, weight) in weights.iter().enumerate() {
            let block =
                self.record.read_positions::<T>(trajectory, 0..self.request.lags + 1, &self.positions)?;
            on_threads(sums, block.len(), |channel, sums| {
                let samples = centred(block.column(channel).iter(), std::iter::repeat(&mean[channel]));
                for sums in &mut sums.lagged[..2 - trajectory % 2] {
                    sums.iter_mut()
                        .zip(&samples)
                        .for_each(|(sum, later)| *sum += weight * samples[0] * later.conj());
                }
                correlator.add_periodograms(sums, &samples, 0);
            });
        }
        Ok(())
    }
}

fn centred<'a, T: Scalar>(
    samples: impl Iterator<Item = &'a T>,
    mean: impl Iterator<Item = &'a T>,
) -> Vec<C64> {
    samples.zip(mean).map(|(&sample, &mean)| (sample - mean).to_complex()).collect()
}

/// How much of each series lies in the first half of all their samples.
fn first_half(lengths: &[usize]) -> Vec<usize> {
    let take = |left: &mut usize, &length: &usize| {
        let taken = length.min(*left);
        *left -= taken;
        Some(taken)
    };
    lengths.iter().scan(lengths.iter().sum::<usize>() / 2, take).collect()
}

/// The number of products at each lag, in series of these lengths.
fn products(lengths: &[usize], lags: usize) -> Vec<f64> {
    let equal: Vec<(usize, usize)> = lengths.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect();
    (0..=lags)
        .map(|n| equal.iter().map(|(length, series)| (length.saturating_sub(n) * series) as f64).sum())
        .collect()
}

/// Works on every channel, on the rank's threads if there are enough `samples` to pay for starting them.
fn on_threads(sums: &mut [Sums], samples: usize, work: impl Fn(usize, &mut Sums) + Sync) {
    let each = sums.len().div_ceil(if samples < 1 << 15 { 1 } else { blas_threads() }).max(1);
    let run = |(part, sums): (usize, &mut [Sums])| {
        sums.iter_mut().enumerate().for_each(|(j, sums)| work(part * each + j, sums))
    };
    std::thread::scope(|scope| {
        let mut parts = sums.chunks_mut(each).enumerate();
        let own = parts.next();
        parts.for_each(|part| drop(scope.spawn(|| run(part))));
        own.map(run);
    });
}
