//! The training set, which is read once for all the entries of a dictionary.

use ndarray::{Array2, s};
use std::ops::Range;

use super::{Dimensions, Recipe, SharedPart};
use crate::data::{AnySweep, Block, Pairs, Rows};
use crate::error::Result;
use crate::linalg::Scalar;

/// Gives the driver of a pass, whose checkpoint has this name.
pub(crate) type Sweeps<'a, T> = dyn Fn(String) -> Box<dyn AnySweep<T> + 'a> + 'a;

pub(crate) struct Training<'a, T> {
    pub pairs: &'a Pairs<'a, T>,
    /// The training pairs. Where nothing is learned these are the verification pairs, to which a fixed dictionary
    /// may fit its scales.
    pub range: Range<usize>,
    /// The job's rank tolerance.
    pub tolerance: f64,
    pub dimensions: Dimensions,
    pub sweeps: &'a Sweeps<'a, T>,
    /// The rows that any entry wants held, and the number of entries that have still to use them.
    rows: Rows,
    users: usize,
    states: Option<Block<T>>,
    /// The R factor of the training x, once an entry has streamed them.
    pub factor: Option<Array2<T>>,
    /// The mean training state, once the states have been centred.
    pub(super) centre: Option<Array2<T>>,
}

impl<'a, T: Scalar> Training<'a, T> {
    pub fn new(
        pairs: &'a Pairs<'a, T>,
        range: Range<usize>,
        recipes: &[Recipe],
        tolerance: f64,
        sweeps: &'a Sweeps<'a, T>,
    ) -> Self {
        let dimensions = Dimensions {
            state: pairs.state_size() as f64,
            local: (pairs.own().len() * pairs.numbering.delay) as f64,
            train: range.len() as f64,
            states_per_pair: 1.0 + pairs.numbering.explicit as f64,
            ranks: pairs.distribution.world.size() as f64,
            by_values: pairs.distribution.by_values,
        };
        let held: Vec<Rows> = recipes.iter().filter_map(|recipe| recipe.holds(&dimensions)).collect();
        let rows = held.iter().copied().max().unwrap_or(Rows::X);
        Self {
            pairs,
            range,
            tolerance,
            dimensions,
            sweeps,
            rows,
            users: held.len(),
            states: None,
            factor: None,
            centre: None,
        }
    }

    /// Learns a part on one set of ranks that hold every value, from the training states: first the x, then any y.
    /// Collective.
    pub fn on_states(
        &mut self,
        learn: impl FnOnce(&mut Self) -> Result<SharedPart<T>>,
    ) -> Result<Option<SharedPart<T>>> {
        let pairs = self.pairs;
        self.users -= 1;
        let part = pairs.distribution.on_one_copy(|| {
            if self.states.is_none() {
                let mut states = Block::zeros((0, 0));
                pairs.read(self.range.clone(), self.rows, &mut states)?;
                self.states = Some(states);
            }
            learn(self)
        });
        if self.users == 0 {
            self.states = None;
        }
        part
    }

    /// The training x, within [`on_states`](Self::on_states).
    pub fn x(&self) -> ndarray::ArrayView2<'_, T> {
        self.states.as_ref().expect("the states are held").slice(s![..self.range.len(), ..])
    }

    /// Subtracts the mean training state from the held states. Entries that need this are learned last.
    pub fn centre(&mut self) {
        if self.centre.is_none() {
            let states = self.states.as_mut().expect("the states are held");
            self.centre = Some(centre_states(states, self.range.len()));
        }
    }

    /// All the held states, for a part to keep. The last entry to use them gets them without a copy.
    pub fn take_states(&mut self) -> Block<T> {
        let states = if self.users == 0 { self.states.take() } else { self.states.clone() };
        states.expect("the states are held")
    }

    /// The row of the held states that is the y of each x.
    pub fn successors(&self) -> Vec<usize> {
        self.pairs.numbering.successors(self.range.clone()).swap_remove(0)
    }
}

/// Subtracts the mean of the first `count` states from all of them, and returns it as one row.
pub(crate) fn centre_states<T: Scalar>(states: &mut Block<T>, count: usize) -> Array2<T> {
    let first = states.slice(s![..1, ..]).to_owned();
    let mut centre = Array2::<T>::zeros(first.dim());
    // Summing differences leaves identical states exactly zero.
    for state in states.rows().into_iter().take(count) {
        ndarray::azip!((sum in centre.row_mut(0), &value in state, &first in first.row(0)) *sum += value - first);
    }
    centre.zip_mut_with(&first, |sum, &first| *sum = first + sum.times(1.0 / count as f64));
    *states -= &centre;
    centre
}
