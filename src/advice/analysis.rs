//! The second half of the advice: what to compute from open snapshots.
//!
//! `gaps` finds the usable part of the record, and a coarse `sample` shows its `course`. The `search` then tries
//! parts, strides and dictionaries, `split` deals out the pairs, and `outputs` adds what there is to look at.

use std::ops::Range;

use super::Advice;
use super::course::Course;
use super::gaps::Usable;
use super::sample::{Sample, Window, most_rows};
use super::search::{Choice, Lead, LeadKind, Search, leads};
use super::sizes::LARGEST_PARTIAL;
use super::split::{Needs, Pairs, Sets};
use super::tuning::{Terms, Tuned};
use crate::data::{Layout, Snapshots};
use crate::error::{Result, input_error, require};
use crate::spec::settings::{Gaps, Split};

/// The size of the sample that shows the course of a record.
const OVERVIEW_COLUMNS: usize = 64;
const OVERVIEW_ROWS: usize = 1 << 16;
/// Datasets whose spreads differ by more than this factor are normalised.
const UNEQUAL: f64 = 30.0;
/// A first run keeps to about this many values in its states, and to these limits on its pairs.
const QUICK_VALUES: usize = 1 << 29;
const QUICK_PAIRS: Range<usize> = 400..200_000;

impl Advice {
    /// Chooses the part of the record, the dictionary, the split and the outputs. `next` holds the successors of
    /// explicit pairs. A range, a stride, a delay, a split or an ε that is set already stays as it is, and the
    /// snapshots must have been opened with that range and stride.
    pub fn choose_analysis(&mut self, snapshots: &dyn Snapshots, next: Option<&dyn Snapshots>) -> Result<()> {
        let layout = snapshots.layout();
        let data = &self.settings.data;
        // A split and weights refer to the pairs by number, so those must not change.
        let keeps_pairs = self.settings.split != Split::default() || data.weights.is_some();
        let has_window = self.keeps_window || data.range.is_some() || data.stride > 1;
        let keeps_window = keeps_pairs || has_window || !data.inputs.is_empty();
        let keeps_delay = keeps_pairs || self.keeps_delay || data.delay > 1 || next.is_some();
        let terms = Terms {
            values: layout.values(),
            epsilon: self.settings.spectrum.epsilon,
            delay: keeps_delay.then_some(data.delay),
        };

        let sources: Vec<&dyn Snapshots> = [snapshots].into_iter().chain(next).collect();
        let usable = Usable::find(&sources)?;
        self.mask_gaps(&usable, layout);

        let coarse = overview_window(layout, usable.snapshots.clone());
        let mut overview = Sample::read(snapshots, &usable.missing, &coarse, OVERVIEW_COLUMNS)?;
        self.balance_fields(&overview, layout, next.is_some())?;
        if self.settings.data.normalize {
            overview.scale(&overview.normalizing_factors());
        }

        let is_free = !keeps_window && next.is_none();
        let leads = if is_free && are_alike(&layout.lengths) {
            leads(&Course::of(overview.longest())?, &coarse)
        } else {
            vec![Lead { snapshots: usable.snapshots.clone(), kind: LeadKind::Whole }]
        };
        let normalize = self.settings.data.normalize;
        let search = Search {
            snapshots,
            successors: next,
            missing: &usable.missing,
            normalize,
            may_thin: is_free,
            terms,
        };
        let mut choice = search.best(&leads)?.ok_or_else(|| too_few_pairs(layout))?;
        if !keeps_window {
            self.set_window(&mut choice, &usable, layout);
        }

        let lengths = choice.window.lengths(&layout.lengths);
        let pairs = Pairs::along(&lengths, choice.tuned.delay, next.is_some());
        // Very wide snapshots make for a short sample, whose limits the run need not share.
        if choice.tuned.is_cramped && choice.tuned.findings.modes.is_empty() && !keeps_pairs {
            choice.tuned.size = choice.tuned.size.max(LARGEST_PARTIAL.min(pairs.count / 12));
        }
        self.set_dictionary(&choice.tuned);
        if self.settings.split == Split::default() {
            self.split_for_trial(&pairs, &choice.tuned, layout)?;
        }
        self.choose_outputs(&choice.tuned, &pairs, &lengths, &usable.missing, next.is_some());
        Ok(())
    }

    /// Chooses only the split, for the delay and the dictionary that are set already. `training` is the number of
    /// functions to be learned, and `None` if the dictionary is fixed.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub fn choose_split(&mut self, layout: &Layout, explicit: bool, training: Option<usize>) -> Result<()> {
        let delay = self.settings.data.delay;
        let pairs = Pairs::along(&layout.lengths, delay, explicit);
        let size = training.unwrap_or(0);
        let most_training = training.map_or(0, |size| 2000.max(2 * size));
        let sets = pairs.sets(Needs { size, most_training, turn: 0 }).ok_or_else(|| too_few_pairs(layout))?;
        self.set_split(&sets, pairs.count);
        Ok(())
    }

    fn mask_gaps(&mut self, usable: &Usable, layout: &Layout) {
        if !usable.needs_mask {
            return;
        }
        self.settings.data.gaps = Gaps::Mask;
        self.explain("data.gaps", "Values that any snapshot lacks are left out");
        if usable.intermittent > 0 {
            self.doubt(format!(
                "{} of the {} values of a snapshot are missing at some times, and are left out at all times \
                 (data.gaps); to keep them, fill the gaps first",
                usable.intermittent,
                layout.values()
            ));
        }
    }

    fn balance_fields(&mut self, overview: &Sample, layout: &Layout, explicit: bool) -> Result<()> {
        let spreads = overview.spreads();
        let least = spreads.iter().copied().filter(|&spread| spread > 0.0).fold(f64::INFINITY, f64::min);
        let most = spreads.iter().copied().fold(0.0, f64::max);
        let is_coarse = overview.lengths() != layout.lengths;
        require!(
            most > 0.0 || explicit || is_coarse,
            "the snapshots never change, so there is nothing to analyse; check data.dataset and data.time_axis"
        );

        let mixes_units = layout.fields.iter().any(|field| field.units != layout.fields[0].units);
        if mixes_units || most > UNEQUAL * least {
            self.settings.data.normalize = true;
            self.explain("data.normalize", "The datasets differ in units or in size");
        }
        Ok(())
    }

    fn set_window(&mut self, choice: &mut Choice, usable: &Usable, layout: &Layout) {
        if choice.window.stride > 1 {
            self.settings.data.stride = choice.window.stride;
            self.explain(
                "data.stride",
                "Trials verify more with it, and the band that it folds holds only noise",
            );
        }

        let longest = layout.lengths.iter().copied().max().unwrap_or(0);
        let range = &mut choice.window.snapshots;
        if *range == (0..longest) {
            return;
        }
        let is_trimmed = *range != usable.snapshots;
        // A range must lie within every trajectory.
        range.end = layout.lengths.iter().copied().fold(range.end, usize::min);
        self.settings.data.range = Some([range.start, range.end]);

        let reason = match choice.lead {
            _ if !is_trimmed => "the others have missing or infinite values",
            LeadKind::Settled => "the start looks like a transient",
            LeadKind::Decay if range.end < usable.snapshots.end => {
                "the signal dies away, and this part is above the noise"
            }
            LeadKind::Decay | LeadKind::Whole => "the record starts with a silence or a glitch",
        };
        self.explain("data.range", format!("Of {longest} snapshots: {reason}"));
        self.doubt(format!(
            "only the snapshots from {} to {} of {longest} are used, since {reason}; data.range sets that",
            range.start, range.end
        ));
    }

    fn set_dictionary(&mut self, tuned: &Tuned) {
        let found = tuned.findings.modes.len();
        if tuned.delay > self.settings.data.delay {
            self.settings.data.delay = tuned.delay;
            let reason = if found > 0 {
                "This many snapshots in a state did best in trials"
            } else {
                "Earlier snapshots fill out a short state"
            };
            self.explain("data.delay", reason);
        }

        self.settings.dictionary = vec![tuned.entry()];
        self.explain(
            "dictionary",
            match found {
                0 => "Trials on a sample verified no motion".into(),
                1 => "A trial on a sample found 1 mode".into(),
                _ => format!("A trial on a sample found {found} modes"),
            },
        );
        self.explain("dictionary.kind", "Try \"kernel\" where the dynamics are strongly nonlinear");
        let reason = if tuned.is_complete {
            "The rank of the data"
        } else {
            "Keep it well below the number of verification pairs"
        };
        self.explain("dictionary.size", reason);
        self.explain("dictionary.degree", "The state itself, and a constant");

        self.explain("spectrum.epsilon", "The largest error in one step that a verified eigenpair may have");
        if let Some(bound) = tuned.findings.least_unproven {
            self.settings.spectrum.epsilon = self.settings.spectrum.epsilon.min(round_down(bound / 3.0));
            self.explain(
                "spectrum.epsilon",
                "Separate pairs cannot show drift, and a larger error adds up within a period",
            );
        }
    }

    fn split_for_trial(&mut self, all: &Pairs, tuned: &Tuned, layout: &Layout) -> Result<()> {
        let width = layout.values() * tuned.delay;
        let quick = (QUICK_VALUES / width).clamp(QUICK_PAIRS.start, QUICK_PAIRS.end);
        let pairs = all.clone().first(tuned.early_pairs.unwrap_or(quick));

        // Learning from wide states costs the cube of their number, and all of them are held at once.
        let most_training =
            if width <= 600 { usize::MAX } else { (QUICK_VALUES / 8 / width).clamp(100, 600) };
        let turn = tuned.findings.modes.iter().map(|mode| mode.turn).max().unwrap_or(0);
        let sets = pairs
            .sets(Needs { size: tuned.size, most_training, turn })
            .ok_or_else(|| too_few_pairs(layout))?;
        self.set_split(&sets, all.count);

        if tuned.early_pairs.is_some() {
            self.explain("split.holdout", "These judge the eigenpairs; early, before a mode has died out");
            if 2 * pairs.count < all.count {
                self.doubt(format!(
                    "part of the motion dies out, so the modes come from only the first {} of {} pairs; for what \
                     happens later, move split.train, split.verify and split.holdout there",
                    pairs.count, all.count
                ));
            }
        } else if pairs.count < all.count {
            self.explain(
                "split",
                format!("Only {} of {} pairs, for a quick first run", pairs.count, all.count),
            );
        }
        Ok(())
    }

    fn set_split(&mut self, sets: &Sets, pairs: usize) {
        self.settings.split = sets.as_settings();
        self.explain("split", format!("Of {pairs} pairs of consecutive states"));
        self.explain("split.train", "The dictionary is learned from these");
        self.explain("split.verify", "Eigenpairs and residuals come from these");
        self.explain("split.holdout", "These judge the eigenpairs, and play no part in the fit");
        if sets.holdout.is_empty() {
            self.doubt(format!(
                "the record is too short to hold any of its {pairs} pairs out (split.holdout), so \"verified\" will only \
                 mean a small residual on the fitted pairs, which chance can give; use a longer record"
            ));
        }
    }
}

/// Every few snapshots of a range, so that they fit in a sample.
fn overview_window(layout: &Layout, snapshots: Range<usize>) -> Window {
    let rows = most_rows(layout, OVERVIEW_COLUMNS).min(OVERVIEW_ROWS);
    let each = rows / layout.lengths.len().min(super::sample::SEVERAL);
    Window { stride: snapshots.len().div_ceil(each).max(1), snapshots }
}

/// Whether one range can serve all trajectories without costing the longest much.
fn are_alike(lengths: &[usize]) -> bool {
    lengths
        .iter()
        .min()
        .zip(lengths.iter().max())
        .is_some_and(|(shortest, longest)| 8 * shortest >= 7 * longest)
}

fn too_few_pairs(layout: &Layout) -> crate::Error {
    input_error!(
        "{} snapshots of {} values give too few pairs to learn a dictionary and verify it; check data.dataset and \
         data.time_axis, or use a longer record",
        layout.lengths.iter().sum::<usize>(),
        layout.values()
    )
}

/// To one significant digit.
fn round_down(number: f64) -> f64 {
    let exponent = number.log10().floor();
    format!("{}e{exponent}", (number / 10_f64.powf(exponent)).floor()).parse().unwrap_or(number)
}
