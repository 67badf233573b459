//! Messages between two ranks, and between all pairs of ranks.

use bytemuck::Pod;
use mpi::request::scope;
use mpi::traits::{Communicator, Destination, Source};

use super::waiting::sleep_until_done;
use super::{Comm, MESSAGE_BYTES, Tag, metered};

/// An empty message ahead of the data, which tells each side that the other has arrived.
const KNOCK: &[u8; 0] = &[];

impl Comm {
    /// Sends to a rank that calls `receive` with the same length, and waits until it does.
    pub(crate) fn send<P: Pod>(&self, to: usize, data: &[P]) {
        let peer = self.peers().process_at_rank(to as i32);
        let bytes: &[u8] = bytemuck::cast_slice(data);
        metered(bytes.len(), || {
            scope(|scope| {
                let knock = peer.immediate_synchronous_send_with_tag(scope, &KNOCK[..], Tag::Knock as i32);
                // Posted at once, so that a receiver that can fetch the data need not wait for this rank to wake.
                let post = |part| peer.immediate_send_with_tag(scope, part, Tag::Data as i32);
                let transfers: Vec<_> = bytes.chunks(MESSAGE_BYTES).map(post).collect();
                sleep_until_done(knock);
                for transfer in transfers {
                    transfer.wait();
                }
            });
        });
    }

    pub(crate) fn receive<P: Pod>(&self, from: usize, data: &mut [P]) {
        let peer = self.peers().process_at_rank(from as i32);
        let mut knock = *KNOCK;
        metered(0, || {
            scope(|scope| {
                sleep_until_done(peer.immediate_receive_into_with_tag(
                    scope,
                    &mut knock[..],
                    Tag::Knock as i32,
                ));
            });
            for part in bytemuck::cast_slice_mut::<P, u8>(data).chunks_mut(MESSAGE_BYTES) {
                peer.receive_into_with_tag(part, Tag::Data as i32);
            }
        });
    }

    /// Sends part k of `outgoing` to rank k, and fills part k of `incoming` from rank k. The parts lie end to end,
    /// and may be empty or of any length. Collective.
    pub(crate) fn all_to_all<P: Pod>(
        &self,
        outgoing: &[P],
        outgoing_counts: &[usize],
        incoming: &mut [P],
        incoming_counts: &[usize],
    ) {
        let mut outgoing = outgoing;
        let mut incoming = incoming;
        let sent = outgoing_counts.iter().map(|&count| outgoing.split_off(..count).expect("enough to send"));
        let received =
            incoming_counts.iter().map(|&count| incoming.split_off_mut(..count).expect("room to receive"));
        self.exchange_parts(sent.collect(), received.collect());
    }

    /// Sends `outgoing[k]` to rank k, and fills `incoming[k]` from rank k. Collective.
    fn exchange_parts<P: Pod>(&self, mut outgoing: Vec<&[P]>, mut incoming: Vec<&mut [P]>) {
        assert!(outgoing.len() == self.size && incoming.len() == self.size, "a part for each rank");
        std::mem::take(&mut incoming[self.rank]).copy_from_slice(std::mem::take(&mut outgoing[self.rank]));
        let Some(mpi) = &self.mpi else { return };

        self.rest();
        metered(outgoing.iter().map(|part| size_of_val(*part)).sum(), || {
            scope(|scope| {
                let mut transfers = Vec::new();
                for (rank, part) in incoming.into_iter().enumerate() {
                    let peer = mpi.process_at_rank(rank as i32);
                    for piece in bytemuck::cast_slice_mut::<P, u8>(part).chunks_mut(MESSAGE_BYTES) {
                        transfers.push(peer.immediate_receive_into_with_tag(scope, piece, Tag::Data as i32));
                    }
                }
                // Each rank begins with its neighbour, so that they do not all send to the same one.
                for rank in (self.rank..self.size).chain(0..self.rank) {
                    let peer = mpi.process_at_rank(rank as i32);
                    for piece in bytemuck::cast_slice::<P, u8>(outgoing[rank]).chunks(MESSAGE_BYTES) {
                        transfers.push(peer.immediate_send_with_tag(scope, piece, Tag::Data as i32));
                    }
                }
                for transfer in transfers {
                    transfer.wait();
                }
            });
        });
    }
}
