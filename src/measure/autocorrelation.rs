//! The autocorrelations ⟨g, 𝒦ⁿg⟩ of many channels: step 1 of Algorithm 5 (see [`super::series`]).
//!
//! Channels are independent, so each rank takes whole ones, in batches that fit its memory, and rank 0 collects
//! them. The same pass gives the autocorrelations of half the data, which check the number of lags, and Welch's
//! estimate of the power spectrum, for comparison.

use ndarray::{Array2, Axis, s};

use super::batch::{Batch, Estimates};
pub(crate) use super::batch::{Request, Sampling};
use super::correlator::Correlator;
use crate::comm::{Comm, elements, share};
use crate::data::{Distribution, Merge, Record, Sweep, Tally};
use crate::error::Result;
use crate::linalg::{C64, Scalar, zeros};

/// What is known of each channel, on rank 0.
pub(crate) struct Correlations<T> {
    lags: usize,
    /// For each channel, its autocorrelations from all the data, then those from half, then Welch's densities.
    /// One matrix holds them so that it can be the pass's checkpoint.
    columns: Array2<T>,
}

impl<T: Scalar> Correlations<T> {
    /// The values kept for each channel.
    pub fn height(lags: usize) -> usize {
        2 * (lags + 1) + Correlator::segment(lags)
    }

    /// The bytes that a channel needs while it is summed.
    pub fn working_bytes(lags: usize, longest: usize) -> usize {
        let window = Correlator::length(lags, longest) * (2 * size_of::<C64>() + size_of::<T>());
        let results = 2 * Self::height(lags) * size_of::<T>();
        window + results
    }

    pub fn channels(&self) -> usize {
        self.columns.ncols()
    }

    /// A channel's autocorrelations from all the data, and from half of it.
    pub fn of(&self, channel: usize) -> [Vec<C64>; 2] {
        [0, self.lags + 1].map(|first| {
            let stored = self.columns.slice(s![first..=first + self.lags, channel]);
            stored.iter().map(|value| value.to_complex()).collect()
        })
    }

    /// Welch's frequencies and densities: one-sided for real data, else two-sided and rising.
    pub fn welch(&self, channel: usize, step: f64) -> (Vec<f64>, Vec<f64>) {
        let stored = self.columns.slice(s![2 * (self.lags + 1).., channel]);
        let length = stored.len() as i64;
        let bins = if T::COMPLEX { -(length / 2)..(length + 1) / 2 } else { 0..length / 2 + 1 };

        let mut frequencies = Vec::new();
        let mut densities = Vec::new();
        for bin in bins {
            let has_mirror_image = !T::COMPLEX && bin != 0 && 2 * bin != length;
            let sides = if has_mirror_image { 2.0 } else { 1.0 };
            frequencies.push(bin as f64 / (length as f64 * step));
            densities.push(sides * step * stored[bin.rem_euclid(length) as usize].real());
        }
        (frequencies, densities)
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
    let channels = request.positions.len();
    let kept = if request.average { 1 } else { channels };
    let kept_here = if comm.is_root() { kept } else { 0 };
    let mut tallies = [Tally::new(Correlations::<T>::height(request.lags), kept_here, Merge::Root)];
    let distribution = Distribution::new(comm, false, batch);

    sweep.run(&distribution, 0..channels, &mut tallies, &mut |round, tallies| {
        let positions = &request.positions[round.clone()];
        let own = own_channels(record, positions, comm);
        let starts: Vec<usize> = own.iter().map(|&channel| positions[channel]).collect();
        let estimates = comm.agree_earliest(Batch::new(record, request, &starts).estimate::<T>())?;
        let columns = as_columns(estimates, request.lags);

        let collected = &mut tallies[0].matrix;
        if request.average {
            add_to_average(collected, &columns, channels, comm);
            return Ok(());
        }
        let order = comm.all_gather(own).concat();
        if let Some(gathered) = comm.gather_columns(&columns, round.len()) {
            for (channel, column) in order.into_iter().zip(gathered.columns()) {
                collected.column_mut(round.start + channel).assign(&column);
            }
        }
        Ok(())
    })?;

    let [tally] = tallies;
    Ok(Correlations { lags: request.lags, columns: tally.matrix })
}

/// Which of the channels at these positions this rank sums: those that it holds, or else an even share.
fn own_channels(record: &Record, positions: &[usize], comm: &Comm) -> Vec<usize> {
    match record.held() {
        Some(held) => (0..positions.len()).filter(|&channel| held.contains(&positions[channel])).collect(),
        None => share(positions.len(), comm.size(), comm.rank()).collect(),
    }
}

/// Lays out each channel's estimates as [`Correlations`] keeps them.
fn as_columns<T: Scalar>(estimates: Vec<Estimates<T>>, lags: usize) -> Array2<T> {
    let mut columns = zeros(Correlations::<T>::height(lags), estimates.len());
    for (mut column, channel) in columns.columns_mut().into_iter().zip(estimates) {
        let values = channel.full.iter().chain(&channel.half).chain(&channel.welch);
        for (entry, &value) in column.iter_mut().zip(values) {
            *entry = value;
        }
    }
    columns
}

/// Adds every rank's columns into rank 0's average over `channels` in all. Collective.
fn add_to_average<T: Scalar>(average: &mut Array2<T>, columns: &Array2<T>, channels: usize, comm: &Comm) {
    let mut sum = columns.sum_axis(Axis(1)).insert_axis(Axis(1));
    comm.sum_to(0, elements(&mut sum));
    if comm.is_root() {
        *average += &sum.mapv_into(|value| value.times(1.0 / channels as f64));
    }
}
