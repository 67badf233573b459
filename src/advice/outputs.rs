//! What a first run computes beside the spectrum, so that the user gets an answer even if nothing is verified.

use super::Advice;
use super::split::Pairs;
use super::tuning::Tuned;
use crate::spec::List;
use crate::spec::settings::{Forecast, Measure, Modes, Packets, Pseudospectrum, Select};

/// A snapshot with up to this many values is a set of signals, and a wider one is a field.
const SIGNALS: usize = 32;
const FEWEST_MODES: usize = 12;
const FORECAST_STEPS: std::ops::Range<usize> = 4..100;
const FEWEST_SNAPSHOTS: usize = 16;
const MOST_LAGS: usize = 2000;
/// The measure of a field with more values in its record than this is averaged over some of its channels.
const MEASURED_VALUES: usize = 1 << 25;
const MEASURED_CHANNELS: usize = 64;

impl Advice {
    /// `lengths` are those of the trajectories as the run sees them, and `missing` marks the values that it leaves out.
    pub(super) fn choose_outputs(
        &mut self,
        tuned: &Tuned,
        pairs: &Pairs,
        lengths: &[usize],
        missing: &[bool],
        explicit: bool,
    ) {
        self.settings.pseudospectrum = Some(Pseudospectrum::default());
        self.explain("pseudospectrum.re", "First, last and count");
        self.explain("pseudospectrum.im", "");

        // Each oscillation of real data is a pair of modes, and the mean is one more.
        let count = (2 * tuned.findings.modes.len() + 1).max(FEWEST_MODES).min(tuned.size);
        self.settings.modes =
            Some(Modes { select: Select::Residual, count: Some(count), ..Modes::default() });
        self.explain("modes.select", "The best few, verified or not; or \"verified\" without a count");
        self.explain("modes.count", "");

        let is_field = missing.len() > SIGNALS;
        if is_field && !tuned.is_final() && tuned.findings.oscillations().next().is_none() {
            self.settings.packets = Some(Packets::default());
            self.explain(
                "packets",
                "No tone was found, so: the most coherent structures, frequency by frequency",
            );
        }
        if explicit {
            return;
        }
        self.add_forecast(pairs);
        if !is_field || !tuned.is_final() {
            self.add_measure(lengths, missing);
        }
    }

    fn add_forecast(&mut self, pairs: &Pairs) {
        let split = &mut self.settings.split;
        let Some([start, end]) = split.holdout else { return };
        let steps = pairs.run_from(start).min(end - start).min(FORECAST_STEPS.end);
        if steps < FORECAST_STEPS.start || split.test.is_some() || split.unit != Default::default() {
            return;
        }
        split.test = Some([start, start + steps]);
        self.settings.forecast = Some(Forecast { steps, ..Forecast::default() });
        self.explain("split.test", "The forecast is compared with these");
        self.explain("forecast.steps", "");
    }

    fn add_measure(&mut self, lengths: &[usize], missing: &[bool]) {
        let longest = lengths.iter().copied().max().unwrap_or(0);
        let snapshots: usize = lengths.iter().sum();
        if longest < FEWEST_SNAPSHOTS {
            return;
        }
        let is_field = missing.len() > SIGNALS;
        // An average over many channels is steady enough for more lags.
        let supported = if is_field { snapshots / 8 } else { snapshots / 20 };
        let lags = supported.max(20).min(longest / 4).min(MOST_LAGS);
        let round = if lags < 20 { 1 } else { 10_usize.pow(lags.ilog10()) };
        let mut measure = Measure { lags: lags / round * round, ..Measure::default() };
        self.explain("measure", "The power spectrum, which needs no tone to be verified");
        self.explain("measure.lags", "More lags resolve finer detail, with more noise");

        if is_field {
            measure.average = true;
            self.explain("measure.average", "One curve for the whole field");
        }
        if is_field && snapshots.saturating_mul(missing.len()) > MEASURED_VALUES {
            let present = || (0..missing.len()).filter(|&value| !missing[value]);
            // An odd step does not keep to one column of a grid.
            let step = present().count().div_ceil(MEASURED_CHANNELS) | 1;
            measure.channels = Some(List(present().skip(step / 2).step_by(step).collect()));
            self.explain("measure.channels", "Some values only, for a quick first run");
        }
        self.settings.measure = Some(measure);
    }
}
