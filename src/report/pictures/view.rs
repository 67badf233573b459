//! A part of a field that makes one picture, and how it is read for one mode.

use std::rc::Rc;

use super::form::Form;
use super::samples::Samples;
use crate::error::Result;
use crate::linalg::C64;
use crate::report::numbers::brief;
use crate::results::{Large, Results};
use crate::store::Pick;

/// The positions along each axis that decide where an array is cut.
const SAMPLED: usize = 13;
/// A cut leaves the middle for a slice that has this many times its energy.
const STRONGER: f64 = 4.0;

/// An axis of an array that a picture cuts across.
#[derive(Clone)]
pub(super) struct Cut {
    pub axis: usize,
    /// All its positions.
    pub samples: Rc<Samples>,
}

#[derive(Clone)]
pub(super) struct View {
    pub title: String,
    pub units: String,
    /// It has a mode along its first axis.
    pub dataset: Large,
    /// For the other axes. Those in `cuts` are picked in the middle.
    pub picks: Vec<Pick>,
    /// How many of the values that `form` counts come before the first one picked.
    pub skipped: usize,
    pub cuts: Vec<Cut>,
    pub form: Form,
    /// Whether it may be left out where it vanishes, as the third component of a plane flow does.
    pub is_optional: bool,
}

/// A view of one mode.
pub(super) struct Reading<'a> {
    pub view: &'a View,
    pub title: String,
    pub values: Vec<C64>,
}

impl Reading<'_> {
    /// The value at a position as the view's form counts them. Only damaged results lack one.
    pub fn at(&self, position: usize) -> C64 {
        self.values.get(position - self.view.skipped).copied().unwrap_or(C64::new(f64::NAN, f64::NAN))
    }

    pub fn energy(&self) -> f64 {
        energy(&self.values)
    }
}

impl View {
    /// Reads the mode at this position of the dataset.
    pub fn read(&self, results: &Results, mode: usize) -> Result<Reading<'_>> {
        let mut picks = self.picks.clone();
        let mut title = self.title.clone();

        // The cuts are chosen in turn, on a coarse sample of what the earlier ones have left.
        let mut sample: Vec<Pick> = picks.iter().copied().map(coarse).collect();
        for cut in &self.cuts {
            sample[cut.axis] = Pick::at_most(SAMPLED, cut.samples.positions.len());
        }
        for cut in &self.cuts {
            let index = self.best_slice(results, mode, &sample, cut.axis)?;
            picks[cut.axis] = Pick::one(index);
            sample[cut.axis] = Pick::one(index);
            title += &format!(", {} = {}", cut.samples.label, brief(cut.samples.positions[index]));
        }

        Ok(Reading { view: self, title, values: self.slab(results, mode, &picks)? })
    }

    /// The middle of an axis, unless that is near a node of the mode; then the strongest of the sampled slices.
    fn best_slice(&self, results: &Results, mode: usize, sample: &[Pick], axis: usize) -> Result<usize> {
        let energy_at = |index: usize| -> Result<f64> {
            let mut picks = sample.to_vec();
            picks[axis] = Pick::one(index);
            Ok(energy(&self.slab(results, mode, &picks)?))
        };

        let mut best = self.picks[axis].start;
        let mut to_beat = STRONGER * energy_at(best)?;
        for index in sample[axis].positions() {
            let energy = energy_at(index)?;
            if energy > to_beat {
                best = index;
                to_beat = energy;
            }
        }
        Ok(best)
    }

    fn slab(&self, results: &Results, mode: usize, picks: &[Pick]) -> Result<Vec<C64>> {
        results.complex_slab(&self.dataset, &[&[Pick::one(mode)], picks].concat())
    }
}

/// A few of a pick's positions.
fn coarse(pick: Pick) -> Pick {
    let fewer = Pick::at_most(SAMPLED, pick.count);
    Pick { start: pick.start, step: pick.step * fewer.step, count: fewer.count }
}

/// The sum of squares of the values that are not masked.
fn energy(values: &[C64]) -> f64 {
    values.iter().map(C64::norm_sqr).filter(|square| square.is_finite()).sum()
}
