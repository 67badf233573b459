//! The delay and the size of a DMD dictionary for one excerpt, from a few trials.
//!
//! Delays give a short state room for its modes, turn standing waves into rotations, and average noise away. They
//! are tried from short to long, and a longer one must do better.

use super::findings::Findings;
use super::sizes::{Room, Sizes};
use super::split::{Needs, Sets};
use super::trial::Excerpt;
use crate::dictionary::Entry;
use crate::error::Result;

const DELAYS: [usize; 8] = [1, 2, 5, 12, 32, 80, 200, 500];
/// The record spans at least this many delay windows. With fewer, filtered noise keeps its phase by chance.
const WINDOWS: usize = 20;
/// A short record may still have up to this many delays, if it spans as many windows.
const FEW_DELAYS: usize = 8;
/// The limits of a trial: the values of a state, of all states, and their number.
const WIDEST_STATE: usize = 4096;
const MOST_VALUES: usize = 1 << 23;
pub(super) const MOST_ROWS: usize = 30_000;
/// Learning from wider states costs the cube of their number, so a trial takes few.
const NARROW_STATE: usize = 256;
/// Where nothing is verified, a state gets at least this many values.
const PLAIN_STATE: usize = 12;
/// What a more elaborate dictionary must gain; and one that makes the run's states wider than `COSTLY_STATE`.
const GAIN: f64 = 0.03;
const COSTLY_GAIN: f64 = 0.6;
const COSTLY_STATE: usize = 1 << 16;
/// The share of an excerpt that a run takes if its trial is judged on the rest.
const EARLY_SHARE: f64 = 0.74;

/// Where a trial is judged. Neither place is the run's own holdout.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Judged {
    /// On pairs that the run fits.
    Before,
    /// On the pairs after the run's holdout. A decaying mode that holds there holds in the run too.
    After,
}

/// What is fixed before the trials.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    /// The values of a whole snapshot.
    pub values: usize,
    pub epsilon: f64,
    /// The delay, if there is no choice.
    pub delay: Option<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Tuned {
    pub delay: usize,
    pub size: usize,
    /// Whether it is all linear functions and the constant, which DMD lacks where the state has no room for it.
    pub is_affine: bool,
    /// Whether the dictionary leaves nothing but rounding out.
    pub is_complete: bool,
    /// Whether more pairs would allow a larger one.
    pub is_cramped: bool,
    pub findings: Findings,
    /// The pairs that the run must keep to, if its trial was judged after them.
    pub early_pairs: Option<usize>,
}

impl Tuned {
    pub fn entry(&self) -> Entry {
        if self.is_affine {
            Entry { degree: Some(1), ..Entry::of("polynomial") }
        } else {
            Entry::sized("dmd", self.size)
        }
    }

    /// Whether nothing is left to be found.
    pub fn is_final(&self) -> bool {
        self.is_complete && self.findings.is_everything
    }
}

/// The dictionary that verifies most, or a plain one if none verifies anything. `None` if the excerpt is too short
/// for any.
pub(super) fn tune(excerpt: &Excerpt, judged: Judged, terms: Terms) -> Result<Option<Tuned>> {
    let mut plain: Option<Tuned> = None;
    let mut best: Option<Tuned> = None;
    for delay in terms.delay.map_or_else(|| delays(excerpt), |delay| vec![delay]) {
        let trials = trials(excerpt, delay, judged, terms.epsilon)?;
        if plain.as_ref().is_none_or(|plain| plain.delay * excerpt.states.width() < PLAIN_STATE) {
            plain = trials.last().cloned().or(plain);
        }

        for trial in trials {
            let is_costlier =
                delay * terms.values > COSTLY_STATE && best.as_ref().is_some_and(|best| best.delay < delay);
            let gain = if is_costlier { COSTLY_GAIN } else { GAIN };
            let to_beat = best.as_ref().map_or(0.0, |best| best.findings.worth());
            let is_final = trial.is_final();
            if trial.findings.worth() > to_beat + gain || is_final && best.is_none() {
                best = Some(trial);
            }
            if is_final {
                return Ok(best);
            }
        }
    }
    Ok(best.or(plain))
}

fn delays(excerpt: &Excerpt) -> Vec<usize> {
    let width = excerpt.states.width();
    let rows: usize = excerpt.lengths.iter().sum();
    // The length of the trajectory in which a typical snapshot lies, so that one short file counts for little.
    let typical = excerpt.lengths.iter().map(|length| length * length).sum::<usize>() / rows.max(1);

    let by_record = (rows / WINDOWS).max((rows / FEW_DELAYS).min(FEW_DELAYS)).min(typical / 4);
    let by_cost = (WIDEST_STATE / width).max(2).min((MOST_VALUES / (WINDOWS * width)).isqrt());
    let longest = by_record.min(by_cost).clamp(1, DELAYS[DELAYS.len() - 1]);

    // A delay just short of the longest would tell nothing new.
    let mut delays: Vec<usize> = DELAYS.into_iter().filter(|&delay| 3 * delay <= 2 * longest).collect();
    delays.push(longest);
    delays
}

/// One for each size that is worth trying at this delay, the smaller first.
fn trials(excerpt: &Excerpt, delay: usize, judged: Judged, epsilon: f64) -> Result<Vec<Tuned>> {
    let width = delay * excerpt.states.width();
    let excerpt = excerpt.shortened((MOST_VALUES / width).min(MOST_ROWS));
    let most_training = if width <= NARROW_STATE { 4000 } else { 300 };
    let needs = Needs { size: 1, most_training, turn: 0 };

    let pairs = excerpt.pairs(delay);
    let early_pairs = (judged == Judged::After).then_some((EARLY_SHARE * pairs.count as f64) as usize);
    let Some(run) = pairs.clone().first(early_pairs.unwrap_or(usize::MAX)).sets(needs) else {
        return Ok(Vec::new());
    };
    let rehearsal = match early_pairs {
        _ if run.holdout.is_empty() => None,
        Some(end) => Some(Sets { holdout: end..pairs.count, ..run.clone() }),
        None => pairs.rehearsal(&run, most_training),
    };

    let learned = run.train.len().max(rehearsal.as_ref().map_or(0, |sets| sets.train.len()));
    let singular = excerpt.singular_values(delay, learned)?;
    let rounding = excerpt.states.rounding() * (delay * learned) as f64;
    let room = Room { training_pairs: run.train.len(), verifying_pairs: run.verify.len() };
    let sizes = Sizes::new(&singular, rounding, delay, room);

    let mut trials = Vec::new();
    for size in sizes.to_try() {
        // Explicit pairs have no delays in which a mean could find room.
        let is_affine = excerpt.successors.is_some() && size == width && run.verify.len() > 2 * (size + 1);
        let mut tuned = Tuned {
            delay,
            size: size + usize::from(is_affine),
            is_affine,
            is_complete: matches!(sizes, Sizes::Complete(_)),
            is_cramped: matches!(sizes, Sizes::Partial { cramped: true, .. }),
            findings: Findings::default(),
            early_pairs,
        };
        if let Some(sets) = &rehearsal {
            tuned.findings = excerpt.try_out(delay, tuned.entry(), sets, epsilon);
        }
        trials.push(tuned);
    }
    Ok(trials)
}
