//! Saving and restoring stages, and the passes that can be interrupted.

use std::ops::Range;
use std::time::Instant;

use super::Context;
use crate::data::{Distribution, Merge, Step, Sweep, Tally};
use crate::error::Result;
use crate::linalg::Scalar;
use crate::store::{Checkpoints, Lookup, Reader, Writer, to_json};

impl Context<'_> {
    /// The checkpoint of this name and key with its checksum, if the job resumes and has one. Collective.
    pub fn restore(&self, name: &str, key: &str) -> Option<(Reader, u64)> {
        if !self.run.resume {
            return None;
        }
        let found = match self.comm.is_root().then(|| self.checkpoints.find(name, key)) {
            Some(Lookup::Found(reader, checksum)) => Some((reader, checksum)),
            Some(Lookup::Stale) => {
                self.note(&format!(
                    "resume: the checkpoint `{name}` comes from other settings, and is not reused"
                ));
                None
            }
            Some(Lookup::Torn) => {
                self.warn(&format!("the checkpoint `{name}` is damaged, so that stage is computed again; the results are not affected"));
                None
            }
            Some(Lookup::Absent) | None => None,
        };
        let checksum = self.comm.broadcast_value(0, Some(found.as_ref().map(|(_, checksum)| *checksum)))?;
        self.clock.mark_reused();
        Some((found.map_or(Reader(None), |(reader, _)| reader), checksum))
    }

    /// Whether `restore` would find it. Collective.
    pub fn can_restore(&self, name: &str, key: &str) -> bool {
        self.comm.any(
            self.run.resume
                && self.comm.is_root()
                && matches!(self.checkpoints.find(name, key), Lookup::Found(..)),
        )
    }

    pub fn announce_reuse(&self, what: &str) {
        self.note(&format!("resume: reusing {what}"));
    }

    /// Saves a checkpoint. It is collective only if `write` is. On rank 0 it returns a number that identifies
    /// this computation of the stage. A failure costs only the checkpoint, so the job goes on.
    pub fn save(&self, name: &str, key: &str, write: impl FnOnce(&Writer)) -> u64 {
        let writer = self.checkpoints.begin(name, key, self.comm);
        write(&writer);
        let identity = Checkpoints::commit(writer).unwrap_or_else(|error| {
            self.warn(&format!("a checkpoint was not saved, so --resume would repeat that work: {error}"));
            std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_nanos() as u64)
        });
        self.last_save.set(Instant::now());
        identity
    }

    pub fn checkpoint_is_due(&self) -> bool {
        self.last_save.get().elapsed().as_secs_f64() >= self.job.config.checkpoint.every_seconds
    }

    /// A driver for one pass, which saves its tallies under `name`. `items` says what it counts.
    pub fn sweep<'a>(&'a self, name: &'a str, key: &'a str, items: &'a str) -> Resumable<'a> {
        Resumable { context: self, name, key, items }
    }
}

pub(super) struct Resumable<'a> {
    context: &'a Context<'a>,
    name: &'a str,
    key: &'a str,
    items: &'a str,
}

impl Resumable<'_> {
    /// Fills the tallies from the checkpoint, and returns how many items they hold.
    fn restore<T: Scalar>(
        &self,
        distribution: &Distribution,
        tallies: &mut [Tally<T>],
        total: usize,
    ) -> Result<usize> {
        let Some((reader, _)) = self.context.restore(self.name, self.key) else { return Ok(0) };
        for (j, Tally { matrix, merge }) in tallies.iter_mut().enumerate() {
            let name = format!("tally/{j}");
            match *merge {
                Merge::Values(columns) => distribution
                    .on_one_copy(|| reader.split_matrix(&name, matrix, columns, &distribution.values))?,
                _ => distribution.world.on_root(|| {
                    let columns = matrix.nrows();
                    reader.split_matrix(
                        &name,
                        &mut matrix.view_mut().reversed_axes(),
                        columns,
                        &crate::Comm::serial(),
                    )
                })?,
            };
        }
        let done = distribution.world.shared(|| reader.value("/", "done"))?;
        self.context.announce_reuse(&format!("{done} of {total} {} of the pass `{}`", self.items, self.name));
        Ok(done)
    }

    fn merge_and_save<T: Scalar>(&self, distribution: &Distribution, tallies: &mut [Tally<T>], done: usize) {
        tallies.iter_mut().for_each(|tally| tally.merge(distribution));
        self.context.save(self.name, self.key, |writer| {
            writer.text("/", "done", &to_json(&done));
            for (j, Tally { matrix, merge }) in
                tallies.iter().enumerate().filter(|_| distribution.pairs.is_root())
            {
                match *merge {
                    Merge::Values(columns) => {
                        writer.split_matrix(&format!("tally/{j}"), matrix, columns, &distribution.values)
                    }
                    // Column-major matrices are stored transposed, as they lie in memory.
                    _ => writer.matrix(&format!("tally/{j}"), &matrix.t()),
                }
            }
        });
        distribution.world.rest();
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
        let (context, world) = (self.context, &distribution.world);
        let restored = self.restore(distribution, tallies, items.len())?;
        for round in distribution.rounds(items.start + restored..items.end) {
            let done = round.end - items.start;
            world.agree(step(round, tallies))?;
            context.observe(|observer| observer.progress(done, items.len()));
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
