//! The drift of a function g: ‖g∘Fʰ − λʰg‖ over the larger of ‖g‖ and ‖g∘Fʰ‖, where h is one turn.
//!
//! A tone gives about its noise level, and a slice of a broadband spectrum about 1. Control inputs add their own
//! effect to the prediction λʰg.
//!
//! The function is sampled while the holdout streams past. The pairs are cut into equal *cells*, and each cell keeps g
//! at its first x and its last y. A cell is one pair unless a turn is so long that 30 of them need too many samples.

use ndarray::{ArrayView1, s};
use std::ops::Range;

use super::Drift;
use crate::linalg::C64;

/// The cells kept for each function, and the turns that they should span.
pub(crate) const MOST_SAMPLES: usize = 10_000;
const ENOUGH_TURNS: usize = 30;
/// From this many trajectories on, they are an ensemble: each is a sample, and none need be long.
pub(super) const MANY_TRAJECTORIES: usize = 10;
/// A lag fits if it is at most this part of a trajectory's states.
const LONGEST_LAG: f64 = 0.75;
const LIMIT: f64 = 0.5;

/// The steps in a period or an e-folding, whichever is shorter, counted from the end of the delay window.
pub(crate) fn turn(value: C64, delay: usize) -> f64 {
    let cycles = value.arg().abs() / std::f64::consts::TAU;
    let e_foldings = value.norm().max(f64::MIN_POSITIVE).ln().abs();
    (delay - 1) as f64 + (1.0 / cycles.max(e_foldings).max(1e-300)).ceil()
}

/// Stretches of consecutive pairs, counted from the start of the holdout.
pub(super) struct Trajectories(pub Vec<Range<usize>>);

impl Trajectories {
    pub fn are_many(&self) -> bool {
        self.0.len() >= MANY_TRAJECTORIES
    }

    /// The longest lag that fits in one of them.
    pub fn longest_lag(&self) -> usize {
        let states = self.0.iter().map(|pairs| pairs.len() + 1).max().unwrap_or(0);
        (LONGEST_LAG * states as f64) as usize
    }
}

/// How one function is sampled.
#[derive(Clone, Copy)]
pub(super) struct Sampling {
    /// The pairs in a cell, and the number of cells.
    pub stride: usize,
    pub cells: usize,
}

impl Sampling {
    /// For lags up to `lag`, among the first `pairs` held-out pairs.
    pub fn new(lag: usize, pairs: usize) -> Self {
        let span = pairs.min(MOST_SAMPLES.max(ENOUGH_TURNS.saturating_mul(lag)));
        let stride = span.div_ceil(MOST_SAMPLES);
        Self { stride, cells: span / stride }
    }

    /// The pairs that the cells cover.
    pub fn span(&self) -> usize {
        self.stride * self.cells
    }

    /// The cells that lie wholly within these pairs.
    fn cells_within(&self, pairs: &Range<usize>) -> Range<usize> {
        let end = (pairs.end / self.stride).min(self.cells);
        pairs.start.div_ceil(self.stride).min(end)..end
    }
}

/// One function's samples, an entry for each cell.
pub(super) struct Samples<'a> {
    pub value: C64,
    pub sampling: Sampling,
    /// g at the first x and at the last y.
    pub before: ArrayView1<'a, C64>,
    pub after: ArrayView1<'a, C64>,
    /// What the inputs within the cell have added by its end; empty without inputs.
    pub forced: ArrayView1<'a, C64>,
    /// The first pair's weight; empty if all are equal.
    pub weights: ArrayView1<'a, C64>,
}

/// The squared norms that make up a drift.
#[derive(Default)]
struct Norms {
    error: f64,
    before: f64,
    after: f64,
}

impl Samples<'_> {
    pub fn drift(&self, trajectories: &Trajectories, turn: f64) -> Drift {
        let stride = self.sampling.stride;
        let longest = trajectories.longest_lag() as f64;
        if turn > longest && !trajectories.are_many() {
            return Drift::TooShort;
        }
        // Many short trajectories are followed as far as they go, and must keep to that share of the limit.
        let lag = ((turn.min(longest) / stride as f64).round() as usize).max(1);
        let limit = if turn > longest { LIMIT * (lag * stride) as f64 / turn } else { LIMIT };

        let mut norms = Norms::default();
        for pairs in &trajectories.0 {
            self.add_windows(self.sampling.cells_within(pairs), lag, &mut norms);
        }
        let size = norms.before.max(norms.after);
        if size > 0.0 { Drift::Found { drift: (norms.error / size).sqrt(), limit } } else { Drift::TooShort }
    }

    /// Adds each window of `lag` cells within one trajectory's `cells`.
    fn add_windows(&self, cells: Range<usize>, lag: usize, norms: &mut Norms) {
        let factor = self.value.powu((lag * self.sampling.stride) as u32);
        let starts = cells.start..(cells.end + 1).saturating_sub(lag);

        // The response to the inputs is started anew for each few windows, since it may grow without limit.
        for first in starts.clone().step_by(lag) {
            let response = self.response(first..cells.end.min(first + 2 * lag));
            for start in first..starts.end.min(first + lag) {
                let offset = start - first;
                let forced =
                    response.get(offset + lag).map_or(C64::ZERO, |&end| end - factor * response[offset]);
                let before = self.before[start];
                let after = self.after[start + lag - 1];
                let weight = self.weight(start);
                norms.error += weight * (after - factor * before - forced).norm_sqr();
                norms.before += weight * before.norm_sqr();
                norms.after += weight * after.norm_sqr();
            }
        }
    }

    /// What the inputs alone make of the function, from zero, at each edge of these cells; empty without inputs.
    fn response(&self, cells: Range<usize>) -> Vec<C64> {
        if self.forced.is_empty() {
            return Vec::new();
        }
        let factor = self.value.powu(self.sampling.stride as u32);
        let mut response = vec![C64::ZERO];
        for (cell, forced) in self.forced.slice(s![cells]).iter().enumerate() {
            response.push(factor * response[cell] + forced);
        }
        response
    }

    /// The function's spread about each trajectory's own mean, over its size.
    pub fn spread_within(&self, trajectories: &Trajectories) -> f64 {
        let mut variation = 0.0;
        let mut square = 0.0;
        for pairs in &trajectories.0 {
            let cells = self.sampling.cells_within(pairs);
            let Some(last) = cells.clone().next_back() else { continue };
            let firsts = cells.map(|cell| (self.weight(cell), self.before[cell]));
            let states: Vec<(f64, C64)> = firsts.chain([(self.weight(last), self.after[last])]).collect();

            let mass: f64 = states.iter().map(|(weight, _)| weight).sum();
            let mean = states.iter().map(|(weight, g)| weight * g).sum::<C64>() / mass.max(f64::MIN_POSITIVE);
            variation += states.iter().map(|(weight, g)| weight * (g - mean).norm_sqr()).sum::<f64>();
            square += states.iter().map(|(weight, g)| weight * g.norm_sqr()).sum::<f64>();
        }
        (variation / square).sqrt()
    }

    fn weight(&self, cell: usize) -> f64 {
        self.weights.get(cell).map_or(1.0, |weight| weight.re)
    }
}
