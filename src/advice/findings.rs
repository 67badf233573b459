//! What a trial was worth.
//!
//! A dictionary is never judged by its one-step residuals, since long delay windows and smooth noise both win that
//! contest. It is judged by the modes that pass the verdict, and by their margins.

use std::f64::consts::TAU;

use crate::results::Spectrum;
use crate::verdict::{Verdict, turn};

/// The verdict's limit on the drift.
const DRIFT: f64 = 0.5;
/// Frequencies that differ by less than this part are those of one mode.
const SAME_FREQUENCY: f64 = 0.03;
/// A mode that a trial was too short to judge is promising only if the record holds this many of its periods.
const PERIODS: f64 = 2.5;
/// The worth of a pass by a factor of five, and the periods for which chaos is unlikely to keep time.
const FIRM: f64 = 1.35;
const MANY_PERIODS: f64 = 20.0;

/// What a spectrum must be read with.
pub(super) struct Circumstances {
    pub delay: usize,
    pub stride: usize,
    /// The rows of the longest trajectory.
    pub length: usize,
    pub complex: bool,
}

/// A mode other than the mean that held in a trial.
#[derive(Clone, Debug)]
pub(super) struct Mode {
    /// In cycles a stored snapshot; 0 for a plain decay.
    pub frequency: f64,
    /// The steps over which it is judged; 0 if it is so exact that it needs none.
    pub turn: usize,
    /// From 0.5 for a promise, over 1 for a bare pass, to 1.5 for a pass by a factor of ten.
    worth: f64,
    /// Whether it neither grows nor decays much within the excerpt.
    is_lasting: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Findings {
    pub modes: Vec<Mode>,
    /// Whether every eigenpair was verified.
    pub is_everything: bool,
    /// The least bound of an eigenpair that passed although its pairs could not show whether it lasts a turn.
    pub least_unproven: Option<f64>,
}

impl Findings {
    /// Of a spectrum with a holdout.
    pub fn of(spectrum: &Spectrum, circumstances: &Circumstances) -> Self {
        let (Some(bounds), Some(drifts), Some(steady)) = (&spectrum.bound, &spectrum.drift, &spectrum.steady)
        else {
            return Self::default();
        };
        let mut findings = Self { is_everything: !spectrum.verified.contains(&false), ..Self::default() };
        for (k, &value) in spectrum.eigenvalues.iter().enumerate() {
            let is_conjugate = value.im < 0.0 && !circumstances.complex;
            if steady[k] || is_conjugate {
                continue;
            }
            let cycles = value.arg() / TAU;
            let steps = turn(value, circumstances.delay);
            // Errors add up at worst, so this much keeps the phase for a turn.
            let lasts = steps * bounds[k] <= 1.0;
            let is_lasting = value.norm().ln().abs() * circumstances.length as f64 <= 1.0;
            let mode = |worth: f64, turn: usize| Mode {
                frequency: cycles / circumstances.stride as f64,
                turn,
                worth,
                is_lasting,
            };

            match spectrum.verdict(k) {
                Verdict::Verified if spectrum.drift_tested == Some(false) && !lasts => {
                    findings.least_unproven =
                        Some(findings.least_unproven.unwrap_or(f64::INFINITY).min(bounds[k]));
                }
                Verdict::Verified => {
                    let strain = (bounds[k] / spectrum.epsilon).max(drifts[k] / DRIFT);
                    let worth = 1.0 + 0.5 * (-strain.log10()).clamp(0.0, 1.0);
                    findings.modes.push(mode(worth, if drifts[k].is_nan() { 0 } else { steps as usize }));
                }
                // The run can hold out more than a trial does.
                Verdict::RecordTooShort if lasts && cycles.abs() * circumstances.length as f64 >= PERIODS => {
                    findings.modes.push(mode(0.5, steps as usize));
                }
                _ => {}
            }
        }
        findings
    }

    pub fn worth(&self) -> f64 {
        self.modes.iter().map(|mode| mode.worth).sum()
    }

    /// Whether there are modes, but each passes narrowly and lasts only a few of its periods in so many snapshots.
    pub fn may_be_an_episode(&self, snapshots: usize) -> bool {
        let is_firm =
            |mode: &Mode| mode.worth >= FIRM || mode.frequency.abs() * snapshots as f64 >= MANY_PERIODS;
        !self.modes.is_empty() && !self.modes.iter().any(is_firm)
    }

    pub fn oscillations(&self) -> impl Iterator<Item = &Mode> {
        self.modes.iter().filter(|mode| mode.frequency != 0.0)
    }

    /// Whether these have all the other's oscillations, and add to them. What a start-up leaves behind, a decay at
    /// the frequency of the final tone or at none, adds nothing.
    pub fn extend(&self, other: &Self) -> bool {
        if other.oscillations().next().is_none() {
            return self.modes.len() > other.modes.len();
        }
        let keeps_all = other.oscillations().all(|theirs| self.has_frequency(theirs.frequency));
        let has_new = self.oscillations().any(|own| !other.has_frequency(own.frequency));
        keeps_all && (has_new || self.lasting_tones() > other.lasting_tones())
    }

    fn has_frequency(&self, frequency: f64) -> bool {
        self.modes.iter().any(|mode| (mode.frequency / frequency - 1.0).abs() < SAME_FREQUENCY)
    }

    fn lasting_tones(&self) -> usize {
        self.oscillations().filter(|mode| mode.is_lasting).count()
    }
}
