//! Evaluates a dictionary along the pairs, a round of blocks at a time.

use ndarray::{Array2, s};
use std::collections::HashMap;
use std::ops::Range;

use super::Union;
use crate::comm::blocks;
use crate::data::{Block, Pairs, Rows, Segment};
use crate::error::Result;
use crate::linalg::{Scalar, column_major, zeros};

/// The block of a round that this rank owns.
#[derive(Clone)]
pub(crate) struct Evaluated<T> {
    pub pairs: Range<usize>,
    /// A row for each state of the block; column-major.
    pub psi: Array2<T>,
}

pub(crate) struct Evaluator<'a, T> {
    pub pairs: &'a Pairs<'a, T>,
    pub dictionary: &'a Union<T>,
    /// The buffer for states, which others may borrow between rounds.
    pub block: Block<T>,
    /// Ψ_X of each round of the verification pass, if the plan has room for it.
    kept: Option<HashMap<Range<usize>, Option<Evaluated<T>>>>,
}

impl<'a, T: Scalar> Evaluator<'a, T> {
    pub fn new(pairs: &'a Pairs<'a, T>, dictionary: &'a Union<T>) -> Self {
        Self { pairs, dictionary, block: Block::zeros((0, 0)), kept: None }
    }

    /// Makes [`keep`](Self::keep) take effect.
    pub fn allow_keeping(&mut self) {
        self.kept = Some(HashMap::new());
    }

    /// The block of the round that this rank owns, if any, with its rows of Ψ. Collective over the values.
    pub fn round(&mut self, round: Range<usize>, rows: Rows) -> Result<Option<Evaluated<T>>> {
        if rows == Rows::X
            && let Some(own) = self.kept.as_ref().and_then(|kept| kept.get(&round))
        {
            return Ok(own.clone());
        }

        let distribution = &self.pairs.distribution;
        let mut own = None;
        for (owner, pairs) in distribution.blocks(round) {
            self.pairs.read(pairs.clone(), rows, &mut self.block)?;
            if let Some(gathered) = self.dictionary.gather(&mut self.block, &distribution.values, owner) {
                own = Some((pairs, gathered));
            }
        }

        // Only a part that needs whole states can fail here, so no other rank is left waiting for this one's values.
        let Some((pairs, gathered)) = own else { return Ok(None) };
        Ok(Some(Evaluated { pairs, psi: self.dictionary.finish(gathered)? }))
    }

    /// Keeps the rows of the x for later passes over the same round. Only one pass may keep its rounds: after a
    /// restart another pass cuts the pairs elsewhere, and would hold each row a second time.
    pub fn keep(&mut self, round: Range<usize>, own: Option<&Evaluated<T>>) {
        let Some(kept) = &mut self.kept else { return };
        let x_rows = |own: &Evaluated<T>| Evaluated {
            pairs: own.pairs.clone(),
            psi: column_major(&own.psi.slice(s![..own.pairs.len(), ..])),
        };
        kept.insert(round, own.map(x_rows));
    }

    /// Ψ at the first state of each segment, on every rank that shares the values. Collective over those.
    pub fn at_starts(&mut self, segments: &[Segment]) -> Result<Array2<T>> {
        let distribution = &self.pairs.distribution;
        let mut psi = zeros(segments.len(), self.dictionary.size());
        for part in blocks(0..segments.len(), distribution.block) {
            let starts: Vec<Segment> = segments[part.clone()].iter().map(Segment::first_x).collect();
            self.pairs.read_states(&starts, Rows::X, &mut self.block)?;
            let rows = self.dictionary.evaluate(&mut self.block, &distribution.values)?;
            psi.slice_mut(s![part, ..]).assign(&rows);
        }
        Ok(psi)
    }

    /// Frees the buffer until the next pass.
    pub fn release(&mut self) {
        self.block = Block::zeros((0, 0));
    }
}
