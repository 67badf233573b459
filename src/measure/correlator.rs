//! Sums of lagged products, and Welch's periodograms, of a series that arrives in overlapping windows.
//!
//! A window's own samples are correlated with themselves and the `lags` that follow, by a zero-padded FFT. The
//! cross-spectra add up, so one transform at the end gives every lag, and memory does not grow with the record.

use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

use crate::linalg::C64;

/// What all channels share.
pub(super) struct Correlator {
    lags: usize,
    transform: Arc<dyn Fft<f64>>,
    welch: Arc<dyn Fft<f64>>,
    hann: Vec<f64>,
}

/// One channel's sums.
pub(super) struct Sums {
    /// Cross-spectra of all the data and of its first half; or the lagged products themselves for an ensemble.
    pub lagged: [Vec<C64>; 2],
    periodograms: Vec<f64>,
    segments: usize,
}

/// Consecutive samples of a series, from its sample `first`.
pub(super) struct Window<'a> {
    pub samples: &'a [C64],
    pub first: usize,
    /// The samples of the whole series that lie in the first half of the data.
    pub in_first_half: usize,
}

impl Correlator {
    pub fn new(lags: usize, longest: usize) -> Self {
        let mut planner = FftPlanner::new();
        let segment = Self::segment(lags);
        let hann =
            (0..segment).map(|n| (std::f64::consts::PI * n as f64 / segment as f64).sin().powi(2)).collect();
        Self {
            lags,
            transform: planner.plan_fft_forward(Self::length(lags, longest)),
            welch: planner.plan_fft_forward(segment),
            hann,
        }
    }

    /// The length of the transforms.
    pub fn length(lags: usize, longest: usize) -> usize {
        (longest.min((3 * lags).max(3000)) + lags).next_power_of_two()
    }

    /// The length of Welch's segments.
    pub fn segment(lags: usize) -> usize {
        lags.max(2)
    }

    /// The samples that a window owns. It also needs the `lags` after them.
    pub fn stride(&self) -> usize {
        self.transform.len() - self.lags
    }

    pub fn sums(&self) -> Sums {
        Sums {
            lagged: [0, 1].map(|_| vec![C64::ZERO; self.transform.len()]),
            periodograms: vec![0.0; self.hann.len()],
            segments: 0,
        }
    }

    pub fn add(&self, sums: &mut Sums, window: &Window) {
        let (whole, in_half) =
            (self.cross_spectrum(window.samples), window.in_first_half.saturating_sub(window.first));
        let add = |sum: &mut Vec<C64>, spectrum: &[C64]| {
            sum.iter_mut().zip(spectrum).for_each(|(sum, term)| *sum += term)
        };
        add(&mut sums.lagged[0], &whole);
        if in_half >= window.samples.len() {
            add(&mut sums.lagged[1], &whole);
        } else if in_half > 0 {
            add(&mut sums.lagged[1], &self.cross_spectrum(&window.samples[..in_half]));
        }
        self.add_periodograms(sums, window.samples, window.first);
    }

    fn cross_spectrum(&self, samples: &[C64]) -> Vec<C64> {
        let spectrum = |samples: &[C64]| {
            let mut padded = samples.to_vec();
            padded.resize(self.transform.len(), C64::ZERO);
            self.transform.process(&mut padded);
            padded
        };
        let all = spectrum(samples);
        let own = if samples.len() > self.stride() { &spectrum(&samples[..self.stride()]) } else { &all };
        own.iter().zip(&all).map(|(own, all)| own * all.conj()).collect()
    }

    /// Adds the half-overlapping segments that start among a window's own samples.
    pub fn add_periodograms(&self, sums: &mut Sums, samples: &[C64], first: usize) {
        let (length, hop) = (self.hann.len(), self.hann.len() / 2);
        let starts = (first.next_multiple_of(hop) - first..self.stride())
            .step_by(hop)
            .take_while(|start| start + length <= samples.len());
        let mut segments: Vec<C64> = Vec::with_capacity(2 * samples.len());
        for start in starts {
            segments.extend(samples[start..].iter().zip(&self.hann).map(|(sample, hann)| sample * hann));
        }
        if !segments.is_empty() {
            self.welch.process(&mut segments);
        }
        for segment in segments.chunks(length) {
            sums.periodograms.iter_mut().zip(segment).for_each(|(sum, term)| *sum += term.norm_sqr());
            sums.segments += 1;
        }
    }

    /// Turns cross-spectra into Σ g(m) conj g(m + n).
    pub fn to_lags(&self, spectrum: &mut [C64]) {
        self.transform.process(spectrum);
        spectrum.iter_mut().for_each(|sum| *sum /= self.transform.len() as f64);
    }

    /// The two-sided density per cycle per step, in the order of the FFT.
    pub fn welch(&self, sums: &Sums) -> Vec<f64> {
        let scale = sums.segments as f64 * self.hann.iter().map(|hann| hann * hann).sum::<f64>();
        sums.periodograms.iter().map(|sum| sum / scale).collect()
    }
}
