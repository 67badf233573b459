//! The only MPI: a communicator with the few exchanges that the algorithms need.
//!
//! A serial communicator never calls MPI, so the same code runs in a process that has not started it.
//! A rank that waits for another sleeps ([`waiting`]).

mod agreement;
mod farm;
mod launch;
mod launcher;
mod matrices;
mod messages;
mod partition;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod traffic;
mod triangles;
mod waiting;

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::request::scope;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives, Equivalence, Root};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::rc::Rc;

pub(crate) use launch::{Session, mpi_library};
pub(crate) use launcher::{SeparateCopies, is_first_process};
pub(crate) use matrices::elements;
pub(crate) use partition::{blocks, share};
use traffic::metered;
pub(crate) use traffic::traffic;
pub(crate) use triangles::{PendingRows, merge_triangles};
use waiting::sleep_until_done;

/// MPI counts are 32-bit, and some collectives buffer a whole message, so long ones are cut.
const MESSAGE_BYTES: usize = 1 << 24;

/// The kinds of message between two ranks.
enum Tag {
    Data,
    Knock,
    Answer,
    Task,
}

/// The ranks that work on one analysis: a single process, or an MPI communicator.
#[derive(Clone)]
pub struct Comm {
    mpi: Option<Rc<SimpleCommunicator>>,
    rank: usize,
    size: usize,
}

impl std::fmt::Debug for Comm {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "rank {} of {}", self.rank, self.size)
    }
}

impl Comm {
    /// This process alone. MPI need not have been started.
    pub fn serial() -> Self {
        Self { mpi: None, rank: 0, size: 1 }
    }

    /// A private duplicate of an MPI communicator. Collective; drop it before MPI is finalised.
    pub fn duplicate(communicator: &impl Communicator) -> Self {
        Self::owning(communicator.duplicate())
    }

    fn owning(mpi: SimpleCommunicator) -> Self {
        if mpi.size() == 1 {
            return Self::serial();
        }
        Self { rank: mpi.rank() as usize, size: mpi.size() as usize, mpi: Some(Rc::new(mpi)) }
    }

    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn is_root(&self) -> bool {
        self.rank == 0
    }

    /// The ranks that share this one's memory. Collective.
    pub(crate) fn node(&self) -> Self {
        self.rest();
        self.mpi.as_ref().map_or_else(Self::serial, |mpi| Self::owning(mpi.split_shared(0)))
    }

    /// The ranks that name the same `part` as this one, in their present order. Collective.
    pub(crate) fn split(&self, part: usize) -> Self {
        let Some(mpi) = &self.mpi else { return Self::serial() };
        self.rest();
        Self::owning(mpi.split_by_color(Color::with_value(part as i32)).expect("every rank names a part"))
    }

    /// Waits until all ranks are here. Collective.
    pub(crate) fn rest(&self) {
        if let Some(mpi) = &self.mpi {
            metered(0, || sleep_until_done(mpi.immediate_barrier()));
        }
    }

    /// Overwrites `data` with rank `from`'s, which has the same length. Collective.
    pub(crate) fn broadcast<P: Pod>(&self, from: usize, data: &mut [P]) {
        self.rest();
        self.broadcast_at_once(from, bytemuck::cast_slice_mut(data));
    }

    /// A broadcast among ranks that have just met.
    fn broadcast_at_once(&self, from: usize, bytes: &mut [u8]) {
        let Some(mpi) = &self.mpi else { return };
        for part in bytes.chunks_mut(MESSAGE_BYTES) {
            let sent = if self.rank == from { part.len() } else { 0 };
            metered(sent, || mpi.process_at_rank(from as i32).broadcast_into(part));
        }
    }

    /// Rank `from`'s value, on every rank. The others pass `None`. Collective.
    pub(crate) fn broadcast_value<V: Serialize + DeserializeOwned>(
        &self,
        from: usize,
        value: Option<V>,
    ) -> V {
        if self.rank != from {
            let mut bytes = vec![0; self.combine(0, SystemOperation::max())];
            self.broadcast_at_once(from, &mut bytes);
            return decode(&bytes);
        }
        let value = value.expect("the sending rank has the value");
        if self.size > 1 {
            let mut bytes = encode(&value);
            self.combine(bytes.len(), SystemOperation::max());
            self.broadcast_at_once(from, &mut bytes);
        }
        value
    }

    /// Every rank's small value, in rank order, on every rank. Collective.
    pub(crate) fn all_gather<V: Serialize + DeserializeOwned>(&self, value: V) -> Vec<V> {
        let Some(mpi) = &self.mpi else { return vec![value] };
        let mut own = encode(&value);
        let longest = self.combine(own.len().max(1), SystemOperation::max());
        own.resize(longest, 0);

        let mut all = own.repeat(self.size);
        if all.len() <= MESSAGE_BYTES {
            metered(longest, || mpi.all_gather_into(&own[..], &mut all[..]));
        } else {
            for (rank, part) in all.chunks_mut(longest).enumerate() {
                self.broadcast_at_once(rank, part);
            }
        }
        all.chunks(longest).map(decode).collect()
    }

    /// Adds real or complex values over the ranks, leaving the sum on all of them. Collective.
    pub(crate) fn sum<P: Pod>(&self, data: &mut [P]) {
        let Some(mpi) = &self.mpi else { return };
        self.rest();
        for part in bytemuck::cast_slice_mut::<P, f64>(data).chunks_mut(MESSAGE_BYTES / 8) {
            let own = part.to_vec();
            metered(8 * own.len(), || mpi.all_reduce_into(&own[..], part, SystemOperation::sum()));
        }
    }

    /// Adds real or complex values over the ranks, leaving the sum on `owner` only. Collective.
    pub(crate) fn sum_to<P: Pod>(&self, owner: usize, data: &mut [P]) {
        let Some(mpi) = &self.mpi else { return };
        self.rest();
        let target = mpi.process_at_rank(owner as i32);
        for part in bytemuck::cast_slice_mut::<P, f64>(data).chunks_mut(MESSAGE_BYTES / 8) {
            if self.rank == owner {
                let own = part.to_vec();
                metered(0, || target.reduce_into_root(&own[..], part, SystemOperation::sum()));
            } else {
                metered(8 * part.len(), || target.reduce_into(&*part, SystemOperation::sum()));
            }
        }
    }

    /// The sum of one number over the ranks. Collective.
    pub(crate) fn total(&self, value: f64) -> f64 {
        self.combine(value, SystemOperation::sum())
    }

    /// Whether the flag is set on any rank. Collective.
    pub(crate) fn any(&self, flag: bool) -> bool {
        self.combine(u8::from(flag), SystemOperation::max()) > 0
    }

    /// Combines one number from each rank. Like `rest`, it returns only when all ranks are here.
    fn combine<N: Equivalence + Copy>(&self, own: N, operation: SystemOperation) -> N {
        let Some(mpi) = &self.mpi else { return own };
        let mut combined = own;
        metered(size_of::<N>(), || {
            scope(|scope| {
                sleep_until_done(mpi.immediate_all_reduce_into(scope, &own, &mut combined, operation))
            });
        });
        combined
    }

    fn peers(&self) -> &SimpleCommunicator {
        self.mpi.as_ref().expect("a single rank has no peer")
    }
}

fn encode<V: Serialize>(value: &V) -> Vec<u8> {
    postcard::to_stdvec(value).expect("messages are plain data")
}

fn decode<V: DeserializeOwned>(bytes: &[u8]) -> V {
    postcard::from_bytes(bytes).expect("all ranks run the same program")
}
