//! The dictionary of a job: the functions of all its parts, side by side.

use ndarray::{Array2, s};
use std::ops::Range;

use super::kernel::centre_and_square;
use super::{Contents, Recipe, SharedPart, States, Training};
use crate::comm::Comm;
use crate::data::{Block, Share};
use crate::error::Result;
use crate::layout::copy;
use crate::linalg::{Scalar, zeros};

pub(crate) struct Union<T> {
    pub parts: Vec<SharedPart<T>>,
    /// The mean training state, as one row of this rank's values, if any part is centred.
    pub centre: Option<Array2<T>>,
}

impl<T: Scalar> Union<T> {
    /// Learns every entry, and gives every rank the result. Collective.
    pub fn learn(recipes: &[Recipe], mut training: Training<T>) -> Result<Self> {
        let pairs = training.pairs;

        // Centring changes the held states, so the entries that need it come last.
        let mut turns: Vec<usize> = (0..recipes.len()).collect();
        turns.sort_by_key(|&entry| recipes[entry].needs().centring);
        let mut parts = vec![None; recipes.len()];
        for entry in turns {
            let learned = recipes[entry].learn(&mut training)?;
            parts[entry] = Some(broadcast(learned, pairs.share())?);
        }

        let mut centre = None;
        if recipes.iter().any(|recipe| recipe.needs().centring) {
            centre = Some(pairs.distribution.pairs.broadcast_matrix(0, training.centre));
        }
        Ok(Self { parts: parts.into_iter().flatten().collect(), centre })
    }

    pub fn size(&self) -> usize {
        self.parts.iter().map(|part| part.size()).sum()
    }

    /// The columns of each part.
    fn columns(&self) -> impl Iterator<Item = Range<usize>> {
        self.parts.iter().scan(0, |end, part| {
            let first = *end;
            *end += part.size();
            Some(first..*end)
        })
    }

    /// The ranges of columns whose functions have comparable sizes.
    pub fn families(&self) -> Vec<Range<usize>> {
        let alike = self.columns().zip(&self.parts).filter(|(_, part)| part.is_scaled_alike());
        alike.map(|(columns, _)| columns).collect()
    }

    /// The first half of each part's evaluation, on `owner`. It may overwrite `states`. Collective over `values`.
    pub(super) fn gather(
        &self,
        states: &mut Block<T>,
        values: &Comm,
        owner: usize,
    ) -> Option<Vec<Array2<T>>> {
        let mut gathered = vec![None; self.parts.len()];
        for (slot, part) in gathered.iter_mut().zip(&self.parts) {
            if !part.is_centred() {
                *slot = part.gather(States { own: states.view(), squares: &[], values, owner });
            }
        }

        if let Some(centre) = &self.centre {
            let squares = centre_and_square(states, centre, values);
            for (slot, part) in gathered.iter_mut().zip(&self.parts) {
                if part.is_centred() {
                    *slot = part.gather(States { own: states.view(), squares: &squares, values, owner });
                }
            }
        }
        gathered.into_iter().collect()
    }

    /// The second half: Ψ, column-major.
    pub(super) fn finish(&self, mut gathered: Vec<Array2<T>>) -> Result<Array2<T>> {
        if let [only] = &self.parts[..] {
            return only.finish(gathered.swap_remove(0));
        }
        let mut psi = zeros(gathered[0].nrows(), self.size());
        for ((part, gathered), columns) in self.parts.iter().zip(gathered).zip(self.columns()) {
            copy(&part.finish(gathered)?, psi.slice_mut(s![.., columns]));
        }
        Ok(psi)
    }

    /// Ψ at `states`, which may be overwritten, on every rank of `values`. Collective.
    pub fn evaluate(&self, states: &mut Block<T>, values: &Comm) -> Result<Array2<T>> {
        let gathered = self.gather(states, values, 0);
        let psi = values.agree(gathered.map(|gathered| self.finish(gathered)).transpose())?;
        Ok(values.broadcast_matrix(0, psi))
    }
}

/// Hands a part that only one copy of the values has to the ranks that hold the others. Collective.
pub(crate) fn broadcast<T: Scalar>(own: Option<SharedPart<T>>, share: Share) -> Result<SharedPart<T>> {
    let comm = &share.distribution.pairs;
    if !comm.any(own.is_none()) {
        return Ok(own.expect("every rank has the part"));
    }
    let contents = Contents::broadcast(own.as_ref().map(|own| own.contents()), comm);
    match own {
        Some(own) => Ok(own),
        None => Recipe::restore(contents, share.kept * share.delay, &share.distribution.values),
    }
}
