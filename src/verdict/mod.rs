//! The verdict: whether an eigenpair holds on pairs that played no part in the fit.
//!
//! A residual measured on the pairs that chose the eigenvector is too small when those pairs hold few independent
//! samples. And a small one-step residual means little when the step is short, or the state is a long delay window.
//! So each eigenpair (λ, g) is frozen, and one pass over the [`holdout`] measures two things:
//!
//! - the [`bound`]: an upper confidence limit on its residual;
//! - the [`drift`]: how far g strays from λⁿ g in a whole period or e-folding.
//!
//! It is verified if the bound is within ε, and g either keeps to λⁿ for that long or is constant. That is a
//! statistical statement about a stationary record, not a proof.

mod bound;
mod drift;
mod holdout;

use serde::{Deserialize, Serialize};
use std::ops::Range;

use crate::linalg::C64;
pub(crate) use drift::{MOST_SAMPLES, turn};
pub(crate) use holdout::{Frozen, measure};

/// An eigenpair is exact if its error over a whole turn cannot pass this.
const EXACT: f64 = 1e-4;
/// A spread is a difference of squares, so it is not resolved below this.
const LEAST_SPREAD: f64 = 1e-7;
/// On a stationary record, the held-out error is within this factor of the fitted one.
const WORSENING: f64 = 30.0;
/// A mode has died out if no more than this part of it is left in the holdout.
const REMNANT: f64 = 0.3;

/// Whether an eigenpair is verified, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Verdict {
    /// It holds on the held-out pairs. If there are none, its residual is within ε.
    Verified,
    /// It does not even fit the pairs that it was computed from.
    ResidualTooLarge,
    /// It fits those pairs, but its bound from the held-out ones is above ε, or many times its residual.
    FailsOnHoldout,
    /// It holds for a step, but not for a period or an e-folding.
    Drifts,
    /// It holds for a step, and the held-out pairs are too few to follow it for a period or an e-folding.
    RecordTooShort,
    /// It has decayed to the noise before the held-out pairs, which therefore cannot judge it.
    DiedOut,
}

impl Verdict {
    pub(crate) const ALL: [Self; 6] = [
        Self::Verified,
        Self::ResidualTooLarge,
        Self::FailsOnHoldout,
        Self::Drifts,
        Self::RecordTooShort,
        Self::DiedOut,
    ];

    /// The words that stand for it in the results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Verified => "verified",
            Self::ResidualTooLarge => "residual too large",
            Self::FailsOnHoldout => "fails on held-out pairs",
            Self::Drifts => "drifts",
            Self::RecordTooShort => "record too short",
            Self::DiedOut => "died out before the holdout",
        }
    }

    /// What it means, and what to try.
    pub(crate) fn advice(self) -> &'static str {
        match self {
            Self::Verified => "It holds on pairs that the fit never saw.",
            Self::ResidualTooLarge => {
                "No function of this dictionary follows it for even one step. Try more delays or a larger dictionary; \
                 if the flow is broadband, its spectral measure and packets are the answer."
            }
            Self::FailsOnHoldout => {
                "It fits the pairs that chose it, but not fresh ones. Try a longer record or a smaller dictionary, and \
                 check that the flow is stationary."
            }
            Self::Drifts => {
                "It holds for a step but loses its phase within a period, as a slice of a broadband spectrum does. \
                 Look at the spectral measure, or ask for a packet at this frequency."
            }
            Self::RecordTooShort => {
                "The holdout is shorter than its period or its decay time. Try a longer record, or a longer split.holdout."
            }
            Self::DiedOut => {
                "It had decayed before the holdout began, so it has not failed. Place split.holdout early, or end \
                 data.range where the signal does."
            }
        }
    }

    /// The verdict where nothing was held out.
    pub(crate) fn of_residual(residual: f64, epsilon: f64) -> Self {
        if residual <= epsilon { Self::Verified } else { Self::ResidualTooLarge }
    }
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

/// What the holdout says of one eigenpair.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Judgement {
    pub bound: f64,
    /// NaN where it was not measured.
    pub drift: f64,
    /// Whether the eigenfunction is constant, in which case nothing is claimed of its growth rate.
    pub steady: bool,
    pub verdict: Verdict,
}

/// The weighted mean and mean square of a function over some pairs.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Level {
    pub mean: C64,
    pub mean_square: f64,
}

/// What the holdout shows of one function.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Measured {
    pub bound: f64,
    /// The root mean square of its error in one step.
    pub error: f64,
    pub level: Level,
    pub drift: Drift,
    /// Among many trajectories, its spread about each one's own mean, over its size.
    pub spread_within: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Drift {
    /// The function was not followed through the holdout.
    NotFollowed,
    /// The pairs form no trajectory, or only the mean evolution of a stochastic one is judged.
    Untestable,
    /// Not even the shortest lag that would tell fits in the holdout.
    TooShort,
    Found {
        drift: f64,
        limit: f64,
    },
}

impl Drift {
    pub fn value(self) -> f64 {
        if let Self::Found { drift, .. } = self { drift } else { f64::NAN }
    }
}

/// An eigenpair as it came from the verification pairs.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    pub value: C64,
    pub residual: f64,
    pub level: Level,
}

/// The rule, with what it must know of the job.
pub(crate) struct Rule {
    pub epsilon: f64,
    pub delay: usize,
    pub complex: bool,
    pub verify: Range<usize>,
    pub holdout: Range<usize>,
}

impl Rule {
    pub fn judge(&self, candidate: &Candidate, measured: &Measured) -> Judgement {
        let steady = self.is_steady(candidate, measured);
        let verdict = if measured.bound <= self.epsilon {
            let exact = turn(candidate.value, self.delay) * measured.bound <= EXACT;
            match measured.drift {
                _ if steady || exact => Verdict::Verified,
                Drift::Untestable => Verdict::Verified,
                Drift::Found { drift, limit } if drift > limit || drift.is_nan() => Verdict::Drifts,
                Drift::Found { .. } if self.is_extrapolated(candidate, measured) => Verdict::FailsOnHoldout,
                Drift::Found { .. } => Verdict::Verified,
                Drift::TooShort | Drift::NotFollowed => Verdict::RecordTooShort,
            }
        } else if candidate.residual > self.epsilon {
            Verdict::ResidualTooLarge
        } else if self.has_died_out(candidate, measured) {
            Verdict::DiedOut
        } else {
            Verdict::FailsOnHoldout
        };
        Judgement { bound: measured.bound, drift: measured.drift.value(), steady, verdict }
    }

    /// Whether it does not oscillate, and is constant to within ε: over verification and holdout together, or within
    /// each of many trajectories.
    fn is_steady(&self, candidate: &Candidate, measured: &Measured) -> bool {
        let slack = if self.complex { measured.bound } else { 0.0 };
        let spread = measured.spread_within.unwrap_or_else(|| {
            let share = self.holdout.len() as f64 / (self.verify.len() + self.holdout.len()) as f64;
            let mean = candidate.level.mean * (1.0 - share) + measured.level.mean * share;
            let mean_square =
                candidate.level.mean_square * (1.0 - share) + measured.level.mean_square * share;
            (1.0 - mean.norm_sqr() / mean_square).max(0.0).sqrt()
        });
        let tolerance = self.epsilon.max(LEAST_SPREAD);
        measured.bound <= self.epsilon && candidate.value.im.abs() <= slack && spread <= tolerance
    }

    /// Whether it fits the held-out pairs far worse than its own, by enough to matter within a turn. Any short smooth
    /// curve is a sum of exponentials, and one of them may happen to carry on for a while. A true decay that sinks
    /// into the noise is no such case, since its absolute error stays as it was.
    fn is_extrapolated(&self, candidate: &Candidate, measured: &Measured) -> bool {
        let allowed = WORSENING * candidate.residual;
        measured.bound > allowed
            && measured.error > allowed * candidate.level.mean_square.sqrt()
            && turn(candidate.value, self.delay) * measured.bound > self.epsilon
    }

    /// Whether it decayed as its eigenvalue says, and left no more than an error that was small while it lasted.
    fn has_died_out(&self, candidate: &Candidate, measured: &Measured) -> bool {
        let size = candidate.level.mean_square.sqrt();
        let steps = self.holdout.start.saturating_sub(self.verify.start);
        // A stationary signal loses 1 − |λ|² of its square in a step too, but its error makes that up again.
        let is_transient = candidate.residual.powi(2) <= REMNANT * (1.0 - candidate.value.norm_sqr());
        is_transient
            && candidate.value.norm().powf(steps as f64) <= REMNANT
            && measured.level.mean_square.sqrt() <= REMNANT * size
            && measured.error <= self.epsilon * size
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decay_may_sink_into_the_noise_but_its_error_may_not_grow() {
        let rule = Rule { epsilon: 0.1, delay: 1, complex: false, verify: 0..200, holdout: 200..400 };
        let level = |size: f64| Level { mean: C64::from(0.5 * size), mean_square: size * size };
        let candidate = Candidate { value: C64::from(0.97), residual: 1e-5, level: level(1.0) };
        let verdict = |size: f64| {
            let drift = Drift::Found { drift: 0.1, limit: 0.5 };
            let measured =
                Measured { bound: 0.01, error: 0.005 * size, level: level(size), drift, spread_within: None };
            rule.judge(&candidate, &measured).verdict
        };
        assert_eq!([verdict(2e-3), verdict(0.5)], [Verdict::Verified, Verdict::FailsOnHoldout]);
    }
}
