//! The dictionary of a job, and its evaluation along the pairs.
//!
//! Evaluation has two halves. All ranks add their partial inner products onto the owner of a block; once each
//! block of a round has an owner, all owners finish their rows of Ψ at the same time.

use ndarray::{Array2, s};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::kernel::centre_and_square;
use super::{Dictionary, Expansion};
use crate::comm::Comm;
use crate::data::{Block, Pairs, Rows, Segment};
use crate::error::{Result, require};
use crate::layout::copy;
use crate::linalg::{Scalar, column_major, zeros};

pub(crate) enum Part<T> {
    /// The values themselves, of which there are this many.
    Identity(usize),
    Learned(Expansion<T>),
    Custom(Arc<dyn Dictionary<T>>),
}

impl<T: Scalar> Part<T> {
    pub fn size(&self) -> usize {
        match self {
            Self::Identity(size) => *size,
            Self::Learned(expansion) => expansion.size(),
            Self::Custom(dictionary) => dictionary.size(),
        }
    }
}

pub(crate) struct Union<T> {
    pub parts: Vec<Part<T>>,
    /// The mean training state, as one row of this rank's values, if any kernel is radial.
    pub centre: Option<Array2<T>>,
}

impl<T: Scalar> Union<T> {
    pub fn size(&self) -> usize {
        self.parts.iter().map(Part::size).sum()
    }

    /// The columns of each learned part.
    pub fn families(&self) -> Vec<Range<usize>> {
        let columns = self.parts.iter().scan(0, |end, part| {
            *end += part.size();
            Some((part, *end - part.size()..*end))
        });
        columns.filter(|(part, _)| matches!(part, Part::Learned(_))).map(|(_, columns)| columns).collect()
    }

    /// Subtracts the mean of the first `count` states from all of them, and returns it.
    pub fn centre_states(states: &mut Block<T>, count: usize) -> Array2<T> {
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

    /// The first half of the evaluation, which may overwrite `states`. Collective over `values`.
    fn gather(&self, states: &mut Block<T>, values: &Comm, owner: usize) -> Option<Vec<Array2<T>>> {
        let mut gathered: Vec<_> = (self.parts.iter())
            .map(|part| match part {
                Part::Identity(_) => Some(column_major(states)),
                Part::Custom(dictionary) => Some(column_major(&dictionary.evaluate(states.view()))),
                Part::Learned(expansion) if expansion.is_radial() => None,
                Part::Learned(expansion) => expansion.arguments(states.view(), &[], values, owner),
            })
            .collect();
        let squares =
            self.centre.as_ref().map(|centre| centre_and_square(states, centre, values)).unwrap_or_default();
        for (slot, part) in gathered.iter_mut().zip(&self.parts) {
            if let Part::Learned(expansion) = part
                && expansion.is_radial()
            {
                *slot = expansion.arguments(states.view(), &squares, values, owner);
            }
        }
        gathered.into_iter().collect()
    }

    /// The second half: Ψ, column-major.
    fn finish(&self, gathered: Vec<Array2<T>>, rows: usize) -> Result<Array2<T>> {
        let (mut psi, mut first) = (zeros(rows, if self.parts.len() > 1 { self.size() } else { 0 }), 0);
        for (part, gathered) in self.parts.iter().zip(gathered) {
            let values =
                if let Part::Learned(expansion) = part { expansion.finish(gathered) } else { gathered };
            let expected = (rows, part.size());
            require!(
                values.dim() == expected,
                "a dictionary returned a matrix of shape {:?}, not {expected:?}",
                values.dim()
            );
            if self.parts.len() == 1 {
                return Ok(values);
            }
            copy(&values, psi.slice_mut(s![.., first..first + part.size()]));
            first += part.size();
        }
        Ok(psi)
    }

    /// Ψ at `states`, which may be overwritten, on every rank of `values`. Collective.
    pub fn evaluate(&self, states: &mut Block<T>, values: &Comm) -> Result<Array2<T>> {
        let gathered = self.gather(states, values, 0);
        let psi = values.agree(gathered.map(|gathered| self.finish(gathered, states.nrows())).transpose())?;
        Ok(values.broadcast_matrix(0, psi))
    }
}

/// A rank's own pairs in a round, and their rows of Ψ.
type Owned<T> = Option<(Range<usize>, Array2<T>)>;

/// Evaluates a dictionary round by round, and may keep Ψ_X for later passes.
pub(crate) struct Evaluator<'a, T> {
    pub pairs: &'a Pairs<'a, T>,
    pub dictionary: &'a Union<T>,
    /// The buffer for states, which others may borrow between rounds.
    pub block: Block<T>,
    kept: Option<HashMap<Range<usize>, Owned<T>>>,
}

impl<'a, T: Scalar> Evaluator<'a, T> {
    pub fn new(pairs: &'a Pairs<'a, T>, dictionary: &'a Union<T>, keep: bool) -> Self {
        Self { pairs, dictionary, block: Block::zeros((0, 0)), kept: keep.then(HashMap::new) }
    }

    /// The block of the round that this rank owns, if any, with its rows of Ψ. Collective over the values.
    pub fn round(&mut self, round: Range<usize>, rows: Rows) -> Result<Owned<T>> {
        if let Some(owned) = self.kept.as_ref().and_then(|kept| kept.get(&round)).filter(|_| rows == Rows::X)
        {
            return Ok(owned.clone());
        }
        let distribution = &self.pairs.distribution;
        let mut own = None;
        for (owner, pairs) in distribution.blocks(round.clone()) {
            self.pairs.read(pairs.clone(), rows, &mut self.block)?;
            if let Some(gathered) = self.dictionary.gather(&mut self.block, &distribution.values, owner) {
                own = Some((pairs, gathered, self.block.nrows()));
            }
        }
        // Only a user's dictionary can fail here, and those never run split by values.
        let owned = own
            .map(|(pairs, gathered, rows)| Ok((pairs, self.dictionary.finish(gathered, rows)?)))
            .transpose()?;
        if let Some(kept) = &mut self.kept {
            let x_rows = |(pairs, psi): &(Range<usize>, Array2<T>)| {
                (pairs.clone(), column_major(&psi.slice(s![..pairs.len(), ..])))
            };
            kept.insert(round, owned.as_ref().map(x_rows));
        }
        Ok(owned)
    }

    /// Ψ at the first state of each segment, on every rank that shares the values. Collective over those.
    pub fn at_starts(&mut self, segments: &[Segment]) -> Result<Array2<T>> {
        let mut psi = zeros(segments.len(), self.dictionary.size());
        for part in crate::comm::blocks(0..segments.len(), self.pairs.distribution.block) {
            let start = |segment: &Segment| Segment {
                snapshots: segment.snapshots.start..segment.snapshots.start + 1,
                ..*segment
            };
            self.pairs.read_states(
                &segments[part.clone()].iter().map(start).collect::<Vec<_>>(),
                Rows::X,
                &mut self.block,
            )?;
            psi.slice_mut(s![part, ..])
                .assign(&self.dictionary.evaluate(&mut self.block, &self.pairs.distribution.values)?);
        }
        Ok(psi)
    }

    /// Frees the buffer until the next pass.
    pub fn release(&mut self) {
        self.block = Block::zeros((0, 0));
    }
}
