//! The only MPI: a communicator with the few exchanges that the algorithms need.
//!
//! Every method but `rank`, `size`, `is_root` and the sends and receives is collective. A serial
//! communicator never calls MPI, so the same code runs in a process that has not started it.

mod diagnosis;
mod farm;
mod launch;
mod matrices;
mod partition;
mod traffic;

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::rc::Rc;
use std::time::Duration;

use crate::error::{Error, Result};
pub(crate) use diagnosis::{SeparateCopies, mpi_library};
pub(crate) use launch::Session;
pub(crate) use matrices::elements;
pub(crate) use partition::{blocks, share};
use traffic::metered;
pub(crate) use traffic::traffic;

/// MPI counts are 32-bit, and some collectives buffer a whole message, so long ones are cut.
const MESSAGE_BYTES: usize = 1 << 24;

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
        let (rank, size) = (mpi.rank() as usize, mpi.size() as usize);
        Self { mpi: (size > 1).then(|| Rc::new(mpi)), rank, size }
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

    /// The ranks that share this one's memory.
    pub(crate) fn node(&self) -> Self {
        self.mpi.as_ref().map_or_else(Self::serial, |mpi| Self::owning(mpi.split_shared(0)))
    }

    /// Waits for all ranks asleep, where MPI would spin on a core that a working rank could use.
    pub(crate) fn rest(&self) {
        let Some(mpi) = &self.mpi else { return };
        metered(0, || {
            let mut request = mpi.immediate_barrier();
            let mut polls = 0;
            while let Err(pending) = request.test() {
                request = pending;
                polls += 1;
                if polls > 200 {
                    std::thread::sleep(Duration::from_micros(200));
                }
            }
        });
    }

    /// Overwrites `data` with rank `from`'s, which has the same length.
    pub(crate) fn broadcast<P: Pod>(&self, from: usize, data: &mut [P]) {
        let Some(mpi) = &self.mpi else { return };
        for part in bytemuck::cast_slice_mut::<P, u8>(data).chunks_mut(MESSAGE_BYTES) {
            let sent = if self.rank == from { part.len() } else { 0 };
            metered(sent, || mpi.process_at_rank(from as i32).broadcast_into(part));
        }
    }

    /// Rank `from`'s value, on every rank. The others pass `None`.
    pub(crate) fn broadcast_value<V: Serialize + DeserializeOwned>(
        &self,
        from: usize,
        value: Option<V>,
    ) -> V {
        let own = value.filter(|_| self.rank == from);
        if self.size > 1 {
            let mut bytes = own.as_ref().map(encode).unwrap_or_default();
            let mut length = [bytes.len()];
            self.broadcast(from, &mut length);
            bytes.resize(length[0], 0);
            self.broadcast(from, &mut bytes);
            if self.rank != from {
                return decode(&bytes);
            }
        }
        own.expect("the sending rank has the value")
    }

    /// Every rank's small value, in rank order, on every rank.
    pub(crate) fn all_gather<V: Serialize + DeserializeOwned>(&self, value: V) -> Vec<V> {
        let Some(mpi) = &self.mpi else { return vec![value] };
        let mut own = encode(&value);
        let mut longest = 0_u64;
        metered(8, || mpi.all_reduce_into(&(own.len().max(1) as u64), &mut longest, SystemOperation::max()));
        own.resize(longest as usize, 0);
        if own.len() * self.size > MESSAGE_BYTES {
            let from = |rank| decode(&self.broadcast_value(rank, (rank == self.rank).then(|| own.clone())));
            return (0..self.size).map(from).collect();
        }
        let mut all = vec![0_u8; own.len() * self.size];
        metered(own.len(), || mpi.all_gather_into(&own[..], &mut all[..]));
        all.chunks(own.len()).map(decode).collect()
    }

    /// Adds real or complex values over the ranks, leaving the sum on all of them.
    pub(crate) fn sum<P: Pod>(&self, data: &mut [P]) {
        let Some(mpi) = &self.mpi else { return };
        for part in bytemuck::cast_slice_mut::<P, f64>(data).chunks_mut(MESSAGE_BYTES / 8) {
            let own = part.to_vec();
            metered(8 * own.len(), || mpi.all_reduce_into(&own[..], part, SystemOperation::sum()));
        }
    }

    /// The sum of one number over the ranks.
    pub(crate) fn total(&self, value: f64) -> f64 {
        let mut sum = [value];
        self.sum(&mut sum);
        sum[0]
    }

    /// Adds real or complex values over the ranks, leaving the sum on `owner` only.
    pub(crate) fn sum_to<P: Pod>(&self, owner: usize, data: &mut [P]) {
        let Some(mpi) = &self.mpi else { return };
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

    /// Whether the flag is set on any rank.
    pub(crate) fn any(&self, flag: bool) -> bool {
        self.total(f64::from(u8::from(flag))) > 0.0
    }

    /// Turns one rank's error into every rank's, so that none is left waiting. The lowest rank wins.
    pub(crate) fn agree<V>(&self, outcome: Result<V>) -> Result<V> {
        self.agree_earliest(outcome.map_err(|error| ((), error)))
    }

    /// The same for errors that come with a position: the least position wins.
    pub(crate) fn agree_earliest<V, K>(&self, outcome: Result<V, (K, Error)>) -> Result<V>
    where
        K: Ord + Copy + Serialize + DeserializeOwned,
    {
        if !self.any(outcome.is_err()) {
            return outcome.map_err(|(_, error)| error);
        }
        let positions = self.all_gather(outcome.as_ref().err().map(|(position, _)| *position));
        let first =
            positions.iter().enumerate().filter_map(|(rank, position)| Some(((*position)?, rank))).min();
        Err(self.broadcast_value(first.map_or(0, |(_, rank)| rank), outcome.err().map(|(_, error)| error)))
    }

    /// Does `work` on rank 0 while the others rest. All see its error; only rank 0 has its value.
    pub(crate) fn on_root<V>(&self, work: impl FnOnce() -> Result<V>) -> Result<Option<V>> {
        let outcome = self.is_root().then(work).transpose();
        self.rest();
        self.agree(outcome)
    }

    /// Does `work` on rank 0, and gives every rank its value or its error.
    pub(crate) fn shared<V: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce() -> Result<V>,
    ) -> Result<V> {
        Ok(self.broadcast_value(0, self.on_root(work)?))
    }

    /// Sends to a rank that calls `receive` with the same length.
    pub(crate) fn send<P: Pod>(&self, to: usize, data: &[P]) {
        for part in bytemuck::cast_slice::<P, u8>(data).chunks(MESSAGE_BYTES) {
            metered(part.len(), || self.peers().process_at_rank(to as i32).send(part));
        }
    }

    pub(crate) fn receive<P: Pod>(&self, from: usize, data: &mut [P]) {
        for part in bytemuck::cast_slice_mut::<P, u8>(data).chunks_mut(MESSAGE_BYTES) {
            metered(0, || self.peers().process_at_rank(from as i32).receive_into_with_tag(part, 0));
        }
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
