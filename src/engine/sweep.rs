//! The driver of every pass over the data: it shows progress, stops when asked, and saves and restores the tallies.

use serde::Serialize;
use serde::de::DeserializeOwned;
use std::ops::Range;
use std::slice::from_mut;

use super::Context;
use crate::comm::Comm;
use crate::data::{Columns, Distribution, Merge, Step, StripStep, StripSweep, Sweep, Tally};
use crate::digest::to_json;
use crate::error::Result;
use crate::linalg::Scalar;
use crate::store::{Reader, Writer};

/// The attribute of a checkpoint that says which items its tallies hold: so many of the first, or these columns.
const DONE: &str = "done";

pub(super) struct Resumable<'a> {
    context: &'a Context<'a>,
    name: String,
    key: String,
    /// What the pass counts, for messages.
    items: &'static str,
    ending: Ending,
}

/// Whether the tallies are saved once they are complete.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Saved,
    /// What follows from them is stored in their place.
    Unsaved,
}

/// What the ranks do after a round.
#[derive(Clone, Copy, PartialEq)]
enum Next {
    GoOn,
    Save,
    SaveAndStop,
}

impl<'a> Context<'a> {
    /// A driver for one pass, which saves its tallies under `name`.
    pub(super) fn sweep(&'a self, name: &str, key: &str, items: &'static str) -> Resumable<'a> {
        Resumable { context: self, name: name.into(), key: key.into(), items, ending: Ending::Saved }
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
        let restored: Option<usize> = self.restore(distribution, tallies)?;
        if let Some(done) = restored {
            self.announce(done, items.len(), self.items);
        }
        for round in distribution.rounds(items.start + restored.unwrap_or(0)..items.end) {
            let done = round.end - items.start;
            world.agree(step(round, tallies))?;
            context.observe(|observer| observer.progress(done, items.len()));

            let next = self.vote(world);
            let is_complete = done == items.len();
            if next != Next::GoOn || is_complete {
                for tally in tallies.iter_mut() {
                    tally.merge(distribution);
                }
            }
            if next != Next::GoOn || is_complete && self.ending == Ending::Saved {
                self.save(distribution, tallies, &to_json(&done));
            }
            if next == Next::SaveAndStop {
                return Err(context.stopped());
            }
        }
        Ok(())
    }
}

/// The complete tally is not saved: the dictionary that follows from it is.
impl<T: Scalar> StripSweep<T> for Resumable<'_> {
    fn run_strips(&self, columns: &Columns, tally: &mut Tally<T>, step: &mut StripStep<T>) -> Result<()> {
        let comm = &columns.values;
        let distribution = Distribution::new(comm, true, 1);
        let restored: Vec<Range<usize>> = self.restore(&distribution, from_mut(tally))?.unwrap_or_default();
        if !restored.is_empty() {
            self.announce(restored.iter().map(Range::len).sum(), columns.total(), "values");
        }

        let strips = columns.strips(tally.matrix.nrows(), &restored);
        let rounds = comm.all_gather(strips.len()).into_iter().max().unwrap_or(0);
        for round in 0..rounds {
            if let Some(strip) = strips.get(round) {
                step(strip.clone(), tally);
            }
            self.context.observe(|observer| observer.progress(round + 1, rounds));

            let next = self.vote(comm);
            if next != Next::GoOn {
                let mut done =
                    comm.all_gather(columns.numbers(&strips[..strips.len().min(round + 1)])).concat();
                done.extend_from_slice(&restored);
                done.sort_by_key(|run| run.start);
                tally.merge(&distribution);
                self.save(&distribution, from_mut(tally), &to_json(&done));
            }
            if next == Next::SaveAndStop {
                return Err(self.context.stopped());
            }
        }
        tally.merge(&distribution);
        Ok(())
    }
}

impl Resumable<'_> {
    pub fn ending(self, ending: Ending) -> Self {
        Self { ending, ..self }
    }

    /// One exchange settles whether any rank was asked to stop, and whether a checkpoint is due. Collective.
    fn vote(&self, comm: &Comm) -> Next {
        let context = self.context;
        let mut votes = [context.interrupted(), comm.is_root() && context.checkpoint_is_due()].map(f64::from);
        comm.sum(&mut votes);
        match votes.map(|votes| votes > 0.0) {
            [true, _] => Next::SaveAndStop,
            [false, true] => Next::Save,
            [false, false] => Next::GoOn,
        }
    }

    /// Fills the tallies from the checkpoint, if there is one, and returns which items they hold. Collective.
    fn restore<T: Scalar, Done: Serialize + DeserializeOwned>(
        &self,
        distribution: &Distribution,
        tallies: &mut [Tally<T>],
    ) -> Result<Option<Done>> {
        let world = &distribution.world;
        let Some(found) = self.context.restore_among(&self.name, &self.key, world) else { return Ok(None) };
        read_tallies(&found.reader, tallies, distribution)?;
        world.shared(|| found.reader.value("/", DONE)).map(Some)
    }

    fn announce(&self, done: usize, total: usize, items: &str) {
        self.context.announce_reuse(&format!("{done} of {total} {items} of the pass `{}`", self.name));
    }

    /// The tallies must have been merged. Collective.
    fn save<T: Scalar>(&self, distribution: &Distribution, tallies: &[Tally<T>], done: &str) {
        self.context.save(&self.name, &self.key, |writer| {
            writer.text("/", DONE, done);
            write_tallies(writer, tallies, distribution);
        });
        distribution.world.rest();
    }
}

fn tally_name(number: usize) -> String {
    format!("tally/{number}")
}

/// Writes tallies that have been merged. Collective.
pub(super) fn write_tallies<T: Scalar>(writer: &Writer, tallies: &[Tally<T>], distribution: &Distribution) {
    if distribution.pairs.is_root() {
        for (number, tally) in tallies.iter().enumerate() {
            write_tally(writer, number, tally, &distribution.values);
        }
    }
}

/// Collective.
pub(super) fn read_tallies<T: Scalar>(
    reader: &Reader,
    tallies: &mut [Tally<T>],
    distribution: &Distribution,
) -> Result<()> {
    for (number, tally) in tallies.iter_mut().enumerate() {
        read_tally(reader, number, tally, distribution)?;
    }
    Ok(())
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
