//! Sums of lagged products, and Welch's periodograms, of a series that arrives in overlapping windows.
//!
//! A window's own samples are correlated with themselves and the `lags` that follow, by a zero-padded FFT. The
//! cross-spectra add up, so one transform at the end gives every lag, and memory does not grow with the record.

use rustfft::{Fft, FftPlanner};
use std::f64::consts::PI;
use std::sync::Arc;

use crate::linalg::C64;

/// A window owns at least this many samples, and this many for each lag, so that the overlap costs little.
const LEAST_STRIDE: usize = 3000;
const STRIDE_PER_LAG: usize = 3;

/// The transforms that all channels share.
pub(super) struct Correlator {
    lags: usize,
    transform: Arc<dyn Fft<f64>>,
    segment_transform: Arc<dyn Fft<f64>>,
    /// The Hann window over one of Welch's segments.
    hann: Vec<f64>,
}

/// One channel's sums.
pub(super) struct Sums {
    /// The lagged products of all the data. [`Correlator::add`] keeps their transform here, until
    /// [`Correlator::to_lags`].
    pub full: Vec<C64>,
    /// The same for half the data.
    pub half: Vec<C64>,
    periodograms: Vec<f64>,
    segments: usize,
}

/// Consecutive samples of a series, from its sample `first`.
pub(super) struct Window<'a> {
    pub samples: &'a [C64],
    pub first: usize,
    /// How many samples of the whole series lie in the first half of the data.
    pub in_first_half: usize,
}

impl Correlator {
    /// For series of at most `longest` samples.
    pub fn new(lags: usize, longest: usize) -> Self {
        let mut planner = FftPlanner::new();
        let segment = Self::segment(lags);
        Self {
            lags,
            transform: planner.plan_fft_forward(Self::length(lags, longest)),
            segment_transform: planner.plan_fft_forward(segment),
            hann: (0..segment).map(|n| (PI * n as f64 / segment as f64).sin().powi(2)).collect(),
        }
    }

    /// The length of the transforms.
    pub fn length(lags: usize, longest: usize) -> usize {
        let own = (STRIDE_PER_LAG * lags).max(LEAST_STRIDE).min(longest);
        (own + lags).next_power_of_two()
    }

    /// The length of Welch's segments.
    pub fn segment(lags: usize) -> usize {
        lags.max(2)
    }

    /// The samples that a window owns. It also needs the `lags` after them.
    pub fn stride(&self) -> usize {
        self.transform.len() - self.lags
    }

    /// Sums of nothing yet.
    pub fn sums(&self) -> Sums {
        Sums {
            full: vec![C64::ZERO; self.transform.len()],
            half: vec![C64::ZERO; self.transform.len()],
            periodograms: vec![0.0; self.hann.len()],
            segments: 0,
        }
    }

    /// Adds the products and the segments that start among a window's own samples.
    pub fn add(&self, sums: &mut Sums, window: &Window) {
        let whole = self.cross_spectrum(window.samples);
        add_terms(&mut sums.full, &whole);

        let in_half = window.in_first_half.saturating_sub(window.first);
        if in_half >= window.samples.len() {
            add_terms(&mut sums.half, &whole);
        } else if in_half > 0 {
            add_terms(&mut sums.half, &self.cross_spectrum(&window.samples[..in_half]));
        }

        self.add_periodograms(sums, window.samples, window.first);
    }

    /// The transform of the correlation of a window's own samples with all of its samples.
    fn cross_spectrum(&self, samples: &[C64]) -> Vec<C64> {
        let all = self.padded_spectrum(samples);
        let has_overlap = samples.len() > self.stride();
        let own = if has_overlap { &self.padded_spectrum(&samples[..self.stride()]) } else { &all };
        own.iter().zip(&all).map(|(own, all)| own * all.conj()).collect()
    }

    fn padded_spectrum(&self, samples: &[C64]) -> Vec<C64> {
        let mut padded = samples.to_vec();
        padded.resize(self.transform.len(), C64::ZERO);
        self.transform.process(&mut padded);
        padded
    }

    /// Adds the half-overlapping segments that start among a window's own samples. `first` is the window's
    /// place in its series.
    pub fn add_periodograms(&self, sums: &mut Sums, samples: &[C64], first: usize) {
        let length = self.hann.len();
        let hop = length / 2;

        // One call transforms all the segments, end to end.
        let mut segments: Vec<C64> = Vec::with_capacity(2 * samples.len());
        let mut start = first.next_multiple_of(hop) - first;
        while start < self.stride() && start + length <= samples.len() {
            segments.extend(samples[start..].iter().zip(&self.hann).map(|(sample, hann)| sample * hann));
            start += hop;
        }
        if segments.is_empty() {
            return;
        }
        self.segment_transform.process(&mut segments);

        for segment in segments.chunks(length) {
            for (sum, term) in sums.periodograms.iter_mut().zip(segment) {
                *sum += term.norm_sqr();
            }
            sums.segments += 1;
        }
    }

    /// Turns every channel's cross-spectra into Σₘ g(m) conj g(m + n), after the last window.
    pub fn to_lags(&self, channels: &mut [Sums]) {
        for spectrum in channels.iter_mut().flat_map(|sums| [&mut sums.full, &mut sums.half]) {
            self.transform.process(spectrum);
            for sum in spectrum {
                *sum /= self.transform.len() as f64;
            }
        }
    }

    /// Welch's two-sided density per cycle per step, in the order of the FFT.
    pub fn welch(&self, sums: &Sums) -> Vec<f64> {
        let window_energy: f64 = self.hann.iter().map(|hann| hann * hann).sum();
        let scale = sums.segments as f64 * window_energy;
        sums.periodograms.iter().map(|sum| sum / scale).collect()
    }
}

fn add_terms(sums: &mut [C64], terms: &[C64]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}
