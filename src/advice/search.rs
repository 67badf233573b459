//! Which part of the record to analyse, at which stride, and with which dictionary.
//!
//! The course of the record gives one or two parts worth trying. The plainest reading stands unless another verifies
//! all of its oscillations and more: so a stride or a shorter range never costs a mode.

use ndarray::s;
use std::ops::Range;

use super::course::{Course, Start};
use super::findings::Findings;
use super::sample::{Sample, Window};
use super::trial::Excerpt;
use super::tuning::{Judged, MOST_ROWS, Terms, Tuned, tune};
use crate::data::{Power, Snapshots};
use crate::error::Result;

/// The columns of the sample on which trials run.
const COLUMNS: usize = 512;
/// A stride leaves this many snapshots in the shortest period, and this many in a trajectory.
const SNAPSHOTS_A_PERIOD: f64 = 8.0;
const ENOUGH_SNAPSHOTS: usize = 300;
/// A smaller stride gains too little.
const LEAST_STRIDE: usize = 4;
/// The most values from which the spectrum is estimated.
const SPECTRUM_VALUES: usize = 1 << 21;
/// A decay is followed down to this many snapshots, and a shorter part of it must gain this much.
const SHORTEST_DECAY: usize = 40;
const GAIN: f64 = 0.3;

/// A part of each trajectory that is worth trying.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Lead {
    pub snapshots: Range<usize>,
    pub kind: LeadKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum LeadKind {
    /// All that follows the onset.
    Whole,
    /// What follows a transient.
    Settled,
    /// A motion that dies out, in whole or in part.
    Decay,
}

/// The parts to try, the likelier first. The course counts the snapshots of `window`.
pub(super) fn leads(course: &Course, window: &Window) -> Vec<Lead> {
    let stored = |row: usize| window.snapshots.start + row * window.stride;
    let end = window.snapshots.end;
    let kind = if course.fades { LeadKind::Decay } else { LeadKind::Whole };
    let whole = Lead { snapshots: stored(course.onset)..end, kind };
    let Some(settling) = &course.settling else { return vec![whole] };

    let settled = Lead { snapshots: stored(settling.row)..end, kind: LeadKind::Settled };
    match settling.start {
        Start::RingDown => {
            let above_noise = whole.snapshots.start..settled.snapshots.start;
            vec![Lead { snapshots: above_noise, kind: LeadKind::Decay }, settled]
        }
        Start::Similar if !course.fades => vec![whole, settled],
        Start::Similar | Start::Onset => vec![settled, whole],
    }
}

/// The outcome of the search.
pub(super) struct Choice {
    pub lead: LeadKind,
    pub window: Window,
    pub tuned: Tuned,
}

pub(super) struct Search<'a> {
    pub snapshots: &'a dyn Snapshots,
    pub successors: Option<&'a dyn Snapshots>,
    /// For each value, whether it is left out.
    pub missing: &'a [bool],
    pub normalize: bool,
    pub may_thin: bool,
    pub terms: Terms,
}

impl Search<'_> {
    /// `None` if the record is too short for any dictionary.
    pub fn best(&self, leads: &[Lead]) -> Result<Option<Choice>> {
        let mut best: Option<Choice> = None;
        for lead in leads {
            let (states, successors) = self.samples(lead)?;
            for stride in self.strides(&states) {
                let lengths = states.lengths().iter().map(|length| length.div_ceil(stride)).collect();
                let excerpt = Excerpt { states: &states, successors: successors.as_ref(), stride, lengths };
                let Some(choice) = self.choose(lead, &excerpt)? else { continue };
                // Chaos can circle one way for a while, and the end was picked because it looks regular.
                if lead.kind == LeadKind::Settled
                    && choice.tuned.findings.may_be_an_episode(lead.snapshots.len())
                {
                    continue;
                }
                if best.as_ref().is_none_or(|best| choice.tuned.findings.extend(&best.tuned.findings)) {
                    best = Some(choice);
                }
                if best.as_ref().is_some_and(|best| best.tuned.is_final()) {
                    break;
                }
            }
        }
        Ok(best)
    }

    /// Those of the states and of their successors.
    fn samples(&self, lead: &Lead) -> Result<(Sample, Option<Sample>)> {
        let window = Window { snapshots: lead.snapshots.clone(), stride: 1 };
        let read = |source: &dyn Snapshots| Sample::read(source, self.missing, &window, COLUMNS);
        let mut states = read(self.snapshots)?;
        let mut successors = self.successors.map(read).transpose()?;
        if self.normalize {
            let factors = states.normalizing_factors();
            states.scale(&factors);
            if let Some(successors) = &mut successors {
                successors.scale(&factors);
            }
        }
        Ok((states, successors))
    }

    /// 1, and the longest stride that folds nothing but flat noise, if that is worth having.
    fn strides(&self, sample: &Sample) -> Vec<usize> {
        let rows = sample.longest();
        let most = rows.nrows() / ENOUGH_SNAPSHOTS;
        if !self.may_thin || !sample.has_every_value || most < LEAST_STRIDE {
            return vec![1];
        }
        let seen = rows.nrows().min(SPECTRUM_VALUES / rows.ncols());
        let bandwidth = Power::of(rows.slice(s![..seen, ..])).map_or(0.5, |power| power.bandwidth());
        let stride = most.min((1.0 / (SNAPSHOTS_A_PERIOD * bandwidth)) as usize);
        if stride >= LEAST_STRIDE { vec![1, stride] } else { vec![1] }
    }

    fn choose(&self, lead: &Lead, excerpt: &Excerpt) -> Result<Option<Choice>> {
        if lead.kind == LeadKind::Decay
            && let Some(choice) = self.follow_decay(lead, excerpt)?
        {
            return Ok(Some(choice));
        }
        let window = Window { snapshots: lead.snapshots.clone(), stride: excerpt.stride };
        let tuned = tune(excerpt, Judged::Before, self.terms)?;
        Ok(tuned.map(|tuned| Choice { lead: lead.kind, window, tuned }))
    }

    /// Tries ever shorter starts of a decay, since each mode must still be above the noise where it is judged.
    /// `None` if none verifies anything.
    fn follow_decay(&self, lead: &Lead, excerpt: &Excerpt) -> Result<Option<Choice>> {
        // Of several trajectories the later ones are held out, each with a start of its own.
        let is_single = excerpt.lengths.len() == 1;
        let judged = if is_single { Judged::After } else { Judged::Before };
        let longest = excerpt.lengths.iter().copied().max().unwrap_or(0);

        let mut best: Option<Choice> = None;
        let mut length = longest.min(MOST_ROWS);
        while length * excerpt.lengths.len() >= SHORTEST_DECAY && length >= 8 {
            let lengths = excerpt.lengths.iter().map(|&own| own.min(length)).collect();
            let to_beat = best.as_ref().map_or(0.0, |best| best.tuned.findings.worth());
            let tuned = tune(&Excerpt { lengths, ..excerpt.clone() }, judged, self.terms)?;
            let is_final = tuned.as_ref().is_some_and(Tuned::is_final);
            // Any smooth start resembles a plain decay, so a narrow pass of one is no reason to drop the rest.
            let is_sound =
                |found: &Findings| found.oscillations().next().is_some() || !found.may_be_an_episode(length);
            if let Some(tuned) =
                tuned.filter(|tuned| tuned.findings.worth() > to_beat + GAIN && is_sound(&tuned.findings))
            {
                let mut window = Window { snapshots: lead.snapshots.clone(), stride: excerpt.stride };
                if !is_single {
                    window.snapshots.end =
                        window.snapshots.end.min(window.snapshots.start + length * excerpt.stride);
                }
                best = Some(Choice { lead: lead.kind, window, tuned });
            }
            if is_final {
                break;
            }
            length /= 2;
        }
        Ok(best)
    }
}
