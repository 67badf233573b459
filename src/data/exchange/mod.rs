//! Reading in whole tiles, which are then dealt out by values.
//!
//! Where data is split by values, each rank needs a sliver of every snapshot. Were it to read that itself, all
//! ranks would inflate the same chunks, and a parallel file system would see a storm of tiny reads. So the ranks
//! read the source's [`Tiles`] in turn, and each sends every other its part. This is the two-phase reading of
//! collective I/O.
//!
//! A tile's reader follows from its place in the record alone. So a chunk that two blocks share, or that a later
//! pass returns to, is asked of the rank that may still have it in its cache.
//!
//! Every rank works out the same rounds, each of which fits its buffers and takes one all-to-all exchange.

use std::ops::Range;

use super::record::{Fault, copy_runs, earliest};
use super::{Distribution, Record, Segment, Tiles};
use crate::comm::{Comm, share};
use crate::linalg::Element;

/// Fills `out` with this rank's values of these snapshots, by an exchange if the source asks for one.
///
/// Collective over the values, but a fault is returned only on the rank that met it.
pub(super) fn read_own<T: Element>(
    record: &Record,
    segments: &[Segment],
    distribution: &Distribution,
    out: &mut [T],
) -> Result<(), Fault> {
    match Exchange::of(record, &distribution.values) {
        Some(exchange) => exchange.read(segments, out),
        None => record.read_segments(segments, record.own(distribution), out),
    }
}

/// The part of a tile that is wanted.
struct Tile {
    reader: usize,
    trajectory: usize,
    snapshots: Range<usize>,
    positions: Range<usize>,
    /// The kept values at those positions.
    values: Range<usize>,
    /// The row of the output that its first snapshot fills.
    row: usize,
}

/// What one rank gets of a tile.
struct Part {
    rank: usize,
    values: Range<usize>,
}

struct Exchange<'a> {
    record: &'a Record<'a>,
    tiles: &'a Tiles,
    comm: &'a Comm,
    /// The kept values of each rank.
    shares: Vec<Range<usize>>,
}

/// Kept from one round to the next.
struct Buffers<T> {
    tile: Vec<T>,
    outgoing: Vec<T>,
    incoming: Vec<T>,
}

impl<'a> Exchange<'a> {
    /// `None` where each rank had better read its own values.
    fn of(record: &'a Record<'a>, comm: &'a Comm) -> Option<Self> {
        let tiles = record.layout().tiles.as_ref()?;
        if comm.size() == 1 {
            return None;
        }
        let shares = (0..comm.size()).map(|rank| share(record.mask.kept(), comm.size(), rank)).collect();
        Some(Self { record, tiles, comm, shares })
    }

    /// Collective. A rank that meets a fault still takes part to the end.
    fn read<T: Element>(&self, segments: &[Segment], out: &mut [T]) -> Result<(), Fault> {
        let tiles = self.deal(segments);
        let mut buffers = Buffers { tile: Vec::new(), outgoing: Vec::new(), incoming: Vec::new() };
        let mut outcomes = Vec::new();
        let mut rest = &tiles[..];
        while !rest.is_empty() {
            let (round, later) = rest.split_at(self.round_length(rest));
            outcomes.push(self.round(round, &mut buffers, out));
            rest = later;
        }
        earliest(outcomes.into_iter())
    }

    /// The tiles that hold these snapshots, in the order of the output.
    fn deal(&self, segments: &[Segment]) -> Vec<Tile> {
        let mask = &self.record.mask;
        let depth = self.tiles.depth;
        let strips = self.tiles.strips().len();
        let layers_in_trajectory = self.record.layout().lengths[0].div_ceil(depth);

        let mut tiles = Vec::new();
        let mut row = 0;
        for &Segment { trajectory, snapshots: Range { mut start, end } } in segments {
            while start < end {
                let stored_together = self.record.stored_together(trajectory, start);
                let layer = stored_together.unwrap_or_else(|| self.tiles.even_layer(start));
                let number = trajectory * layers_in_trajectory + layer.start.div_ceil(depth);
                let snapshots = start..layer.end.min(end);
                for (strip, positions) in self.tiles.strips().enumerate() {
                    let reader = (number * strips + strip) % self.comm.size();
                    let values = mask.kept_before(positions.start)..mask.kept_before(positions.end);
                    tiles.push(Tile {
                        reader,
                        trajectory,
                        snapshots: snapshots.clone(),
                        positions,
                        values,
                        row,
                    });
                }
                row += snapshots.len();
                start = snapshots.end;
            }
        }
        tiles
    }

    /// The ranks whose shares overlap a tile.
    fn parts(&self, tile: &Tile) -> impl Iterator<Item = Part> {
        let first = self.shares.partition_point(|share| share.end <= tile.values.start);
        let end = self.shares.partition_point(|share| share.start < tile.values.end);
        (first..end).map(|rank| Part { rank, values: overlap(&self.shares[rank], &tile.values) })
    }

    /// How many of these tiles fit the buffers of every rank. One always does.
    fn round_length(&self, tiles: &[Tile]) -> usize {
        let most_sent = self.tiles.most_sent();
        let most_received = self.tiles.most_received();
        let mut sent = vec![0; self.comm.size()];
        let mut received = vec![0; self.comm.size()];
        for (count, tile) in tiles.iter().enumerate() {
            sent[tile.reader] += tile.snapshots.len() * tile.values.len();
            let mut fits = sent[tile.reader] <= most_sent;
            for part in self.parts(tile) {
                received[part.rank] += tile.snapshots.len() * part.values.len();
                fits &= received[part.rank] <= most_received;
            }
            if !fits {
                return count.max(1);
            }
        }
        tiles.len()
    }

    /// Reads this rank's tiles of a round, exchanges their parts, and puts those that arrive in place. Collective.
    fn round<T: Element>(
        &self,
        tiles: &[Tile],
        buffers: &mut Buffers<T>,
        out: &mut [T],
    ) -> Result<(), Fault> {
        let own_share = &self.shares[self.comm.rank()];
        let own_tiles = || tiles.iter().filter(|tile| tile.reader == self.comm.rank());

        let mut outgoing_counts = vec![0; self.comm.size()];
        for tile in own_tiles() {
            for part in self.parts(tile) {
                outgoing_counts[part.rank] += tile.snapshots.len() * part.values.len();
            }
        }
        let mut incoming_counts = vec![0; self.comm.size()];
        for tile in tiles {
            incoming_counts[tile.reader] += tile.snapshots.len() * overlap(own_share, &tile.values).len();
        }

        let mut messages = cut(&mut buffers.outgoing, &outgoing_counts);
        let outcome = earliest(own_tiles().map(|tile| self.pack(tile, &mut buffers.tile, &mut messages)));
        resize(&mut buffers.incoming, incoming_counts.iter().sum());
        self.comm.all_to_all(&buffers.outgoing, &outgoing_counts, &mut buffers.incoming, &incoming_counts);

        let mut messages = cut(&mut buffers.incoming, &incoming_counts);
        for tile in tiles {
            unpack(tile, own_share, &mut messages[tile.reader], out);
        }
        outcome
    }

    /// Reads a tile, and adds each rank's kept values to the message for it.
    fn pack<T: Element>(
        &self,
        tile: &Tile,
        whole: &mut Vec<T>,
        messages: &mut [&mut [T]],
    ) -> Result<(), Fault> {
        let mask = &self.record.mask;
        resize(whole, tile.snapshots.len() * tile.positions.len());
        self.record.fetch_checked(tile.trajectory, tile.snapshots.clone(), tile.positions.clone(), whole)?;

        for part in self.parts(tile) {
            let span = overlap(&mask.span(part.values), &tile.positions);
            let runs = mask.runs_in(span.clone());
            for snapshot in whole.chunks(tile.positions.len()) {
                copy_runs(&snapshot[span.start - tile.positions.start..], &runs, &mut messages[part.rank]);
            }
        }
        Ok(())
    }
}

/// Takes this rank's part of a tile off the message from its reader.
fn unpack<T: Copy>(tile: &Tile, own_share: &Range<usize>, message: &mut &mut [T], out: &mut [T]) {
    let values = overlap(own_share, &tile.values);
    if values.is_empty() {
        return;
    }
    for row in tile.row..tile.row + tile.snapshots.len() {
        let start = row * own_share.len() + values.start - own_share.start;
        let received = message.split_off_mut(..values.len()).expect("it was counted");
        out[start..start + values.len()].copy_from_slice(received);
    }
}

/// What two ranges have in common, which may be nothing.
fn overlap(one: &Range<usize>, other: &Range<usize>) -> Range<usize> {
    let start = one.start.max(other.start);
    start..one.end.min(other.end).max(start)
}

/// Makes a buffer into parts of these lengths that lie end to end.
fn cut<'a, T: Element>(buffer: &'a mut Vec<T>, lengths: &[usize]) -> Vec<&'a mut [T]> {
    resize(buffer, lengths.iter().sum());
    let mut rest = &mut buffer[..];
    lengths.iter().map(|&length| rest.split_off_mut(..length).expect("room for all parts")).collect()
}

/// Grows a buffer no further than it must, since its size was declared. Its contents may be lost.
fn resize<T: Element>(buffer: &mut Vec<T>, length: usize) {
    if buffer.capacity() < length {
        *buffer = Vec::new();
        buffer.reserve_exact(length);
    }
    buffer.resize(length, T::zero());
}

#[cfg(test)]
mod tests;
