//! The driver of every pass over the data: it shows progress, stops when asked, and saves and restores the tallies.

use std::ops::Range;

use super::Context;
use crate::comm::Comm;
use crate::data::{Distribution, Merge, Step, Sweep, Tally};
use crate::digest::to_json;
use crate::error::Result;
use crate::linalg::Scalar;
use crate::store::{Reader, Writer};

/// The attribute of a checkpoint that says how many items its tallies hold.
const DONE: &str = "done";

pub(super) struct Resumable<'a> {
    context: &'a Context<'a>,
    name: String,
    key: String,
    /// What the pass counts, for messages.
    items: &'static str,
}

impl<'a> Context<'a> {
    /// A driver for one pass, which saves its tallies under `name`.
    pub(super) fn sweep(&'a self, name: &str, key: &str, items: &'static str) -> Resumable<'a> {
        Resumable { context: self, name: name.into(), key: key.into(), items }
    }
}

impl<T: Scalar> Sweep<T> for Resumable<'_> {
    fn run(
        &self,
        distribution: &Distribution,
        items: Range<usize>,
        tallies: &mut [Tally<T>],
        step: &mut Step<T>,
    ) -> Result<()> {
        let context = self.context;
        let world = &distribution.world;
        let restored = self.restore(distribution, tallies, items.len())?;
        for round in distribution.rounds(items.start + restored..items.end) {
            let done = round.end - items.start;
            world.agree(step(round, tallies))?;
            context.observe(|observer| observer.progress(done, items.len()));

            // One exchange settles both questions.
            let mut votes =
                [context.interrupted(), world.is_root() && context.checkpoint_is_due()].map(f64::from);
            world.sum(&mut votes);
            let [stop, due] = votes.map(|votes| votes > 0.0);

            if stop || due || done == items.len() {
                self.merge_and_save(distribution, tallies, done);
            }
            if stop {
                return Err(context.stopped());
            }
        }
        Ok(())
    }
}

impl Resumable<'_> {
    /// Fills the tallies from the checkpoint, and returns how many items they hold. Collective.
    fn restore<T: Scalar>(
        &self,
        distribution: &Distribution,
        tallies: &mut [Tally<T>],
        total: usize,
    ) -> Result<usize> {
        let Some(found) = self.context.restore(&self.name, &self.key) else { return Ok(0) };
        for (number, tally) in tallies.iter_mut().enumerate() {
            read_tally(&found.reader, number, tally, distribution)?;
        }
        let done = distribution.world.shared(|| found.reader.value("/", DONE))?;
        self.context.announce_reuse(&format!("{done} of {total} {} of the pass `{}`", self.items, self.name));
        Ok(done)
    }

    /// Collective.
    fn merge_and_save<T: Scalar>(&self, distribution: &Distribution, tallies: &mut [Tally<T>], done: usize) {
        for tally in tallies.iter_mut() {
            tally.merge(distribution);
        }
        self.context.save(&self.name, &self.key, |writer| {
            writer.text("/", DONE, &to_json(&done));
            if distribution.pairs.is_root() {
                for (number, tally) in tallies.iter().enumerate() {
                    write_tally(writer, number, tally, &distribution.values);
                }
            }
        });
        distribution.world.rest();
    }
}

fn tally_name(number: usize) -> String {
    format!("tally/{number}")
}

/// A column-major tally is stored transposed, as it lies in memory. Collective over the values.
fn write_tally<T: Scalar>(writer: &Writer, number: usize, tally: &Tally<T>, values: &Comm) {
    let name = tally_name(number);
    match tally.merge {
        Merge::Values(columns) => writer.split_matrix(&name, &tally.matrix, columns, values),
        Merge::Triangle | Merge::Sum | Merge::Root => writer.matrix(&name, &tally.matrix.t()),
    }
}

/// Collective.
fn read_tally<T: Scalar>(
    reader: &Reader,
    number: usize,
    tally: &mut Tally<T>,
    distribution: &Distribution,
) -> Result<()> {
    let name = tally_name(number);
    let matrix = &mut tally.matrix;
    match tally.merge {
        Merge::Values(columns) => {
            distribution.on_one_copy(|| reader.split_matrix(&name, matrix, columns, &distribution.values))?
        }
        Merge::Triangle | Merge::Sum | Merge::Root => distribution.world.on_root(|| {
            let columns = matrix.nrows();
            reader.split_matrix(&name, &mut matrix.view_mut().reversed_axes(), columns, &Comm::serial())
        })?,
    };
    Ok(())
}
