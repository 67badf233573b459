//! A projection on the selected eigenfunctions alone. Its largest sums are the state's modes, which the results hold,
//! so its last checkpoint leaves them out. A later job takes them from the results that it finds in the folder, if
//! they are the very same, and otherwise goes through the data again.

use ndarray::{Array2, ArrayRef2, Axis, concatenate, s};
use std::ops::Range;

use crate::data::{Distribution, Pairs, Step, Sweep, Tally};
use crate::engine::Context;
use crate::engine::sweep::{Ending, read_tallies, write_tallies};
use crate::error::{Result, require};
use crate::linalg::{C64, Scalar};
use crate::model::read_packed_modes;
use crate::modes::PRODUCTS;
use crate::results::{FieldEntry, Role};
use crate::store::Reader;

/// The checkpoints of the pass while it runs, and once it has ended.
pub(super) const RUNNING: &str = "projection";
const ENDED: &str = "projection-without-modes";
const FINGERPRINT: &str = "fingerprint";

pub(super) struct Lending<'a, T> {
    pub context: &'a Context<'a>,
    pub pairs: &'a Pairs<'a, T>,
    pub key: &'a str,
    /// The position of the state's tally, whose first products are the modes of these eigenvalues.
    pub state: usize,
    pub eigenvalues: &'a [C64],
}

impl<T: Scalar> Sweep<T> for Lending<'_, T> {
    fn run(
        &self,
        distribution: &Distribution,
        items: Range<usize>,
        tallies: &mut [Tally<T>],
        step: &mut Step<T>,
    ) -> Result<()> {
        self.context.retire(RUNNING);
        if self.context.can_restore(ENDED, self.key) {
            if self.restore(tallies).is_ok() {
                return Ok(());
            }
            for tally in tallies.iter_mut() {
                tally.matrix.fill(T::zero());
            }
        }
        let pass = self.context.sweep(RUNNING, self.key, "pairs").ending(Ending::Unsaved);
        pass.run(distribution, items, tallies, step)?;
        self.save(tallies);
        Ok(())
    }
}

impl<T: Scalar> Lending<'_, T> {
    fn modes(&self) -> Range<usize> {
        PRODUCTS..PRODUCTS + self.eigenvalues.len()
    }

    /// Takes the state's whole tally out, and leaves only its other rows.
    fn take_whole(&self, tallies: &mut [Tally<T>]) -> Array2<T> {
        let matrix = &mut tallies[self.state].matrix;
        let modes = self.modes();
        let rest =
            concatenate![Axis(0), matrix.slice(s![..modes.start, ..]), matrix.slice(s![modes.end.., ..])];
        std::mem::replace(matrix, rest)
    }

    /// Collective.
    fn save(&self, tallies: &mut [Tally<T>]) {
        let whole = self.take_whole(tallies);
        let fingerprint = self.fingerprint(&whole.slice(s![self.modes(), ..]));
        self.context.save(ENDED, self.key, |writer| {
            writer.number("/", FINGERPRINT, fingerprint);
            write_tallies(writer, tallies, &self.pairs.distribution);
        });
        tallies[self.state].matrix = whole;
    }

    /// Collective.
    fn restore(&self, tallies: &mut [Tally<T>]) -> Result<()> {
        let context = self.context;
        let distribution = &self.pairs.distribution;
        let modes = self.modes();
        let fields = context.survey.fields.iter().filter(|field| field.role == Role::State);
        let fields: Vec<FieldEntry> = fields.cloned().collect();

        let checkpoints = context.hooks.checkpoints.expect("there is one to restore");
        let results = context.comm.on_root(|| checkpoints.earlier_results())?.unwrap_or(Reader(None));
        let mut packed = tallies[self.state].matrix.slice_mut(s![modes.clone(), ..]);
        read_packed_modes(
            &results,
            &fields,
            self.eigenvalues,
            &self.pairs.record.mask,
            &mut packed,
            distribution,
        )?;
        let fingerprint = self.fingerprint(&packed);

        let found = context.restore(ENDED, self.key).map_or(Reader(None), |found| found.reader);
        context.comm.on_root(|| {
            let is_same = found.0.is_some() && found.number::<u64>("/", FINGERPRINT)? == fingerprint;
            require!(is_same, "these are the modes of another job");
            Ok(())
        })?;

        let mut whole = self.take_whole(tallies);
        let outcome = read_tallies(&found, tallies, distribution);
        let (before, after) = tallies[self.state].matrix.view().split_at(Axis(0), modes.start);
        whole.slice_mut(s![..modes.start, ..]).assign(&before);
        whole.slice_mut(s![modes.end.., ..]).assign(&after);
        tallies[self.state].matrix = whole;

        outcome.inspect(|()| context.announce_reuse("the modes of the earlier results"))
    }

    /// The sum of the bits of all values, on rank 0. It does not depend on the rank count. Collective.
    fn fingerprint(&self, own: &ArrayRef2<T>) -> u64 {
        let mut sum = 0_u64;
        for value in own.iter().map(|value| value.to_complex()) {
            // Adding zero gives both zeros the same bits.
            sum = sum.wrapping_add((value.re + 0.0).to_bits()).wrapping_add((value.im + 0.0).to_bits());
        }
        self.pairs.distribution.values.all_gather(sum).into_iter().fold(0, u64::wrapping_add)
    }
}
