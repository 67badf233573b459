//! Pairs (x, y = F(x)) of states, built from the snapshots a block at a time.
//!
//! A state is `delay` snapshots, newest first. Delay states exist only for the block that is being worked on.

use ndarray::Array2;
use std::ops::Range;

use super::exchange::read_own;
use super::record::{Fault, earliest};
use super::{Distribution, Frame, Numbering, Record, Segment, Share, Weights};
use crate::error::Result;
use crate::linalg::Scalar;

/// Which states of a block are wanted. The x come first, in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rows {
    X,
    /// Followed by each y that is not also an x; see [`Numbering::successors`].
    XAndY,
}

/// A reusable buffer of states, one a row, with this rank's share of the values.
pub(crate) type Block<T> = Array2<T>;

/// All pairs of a job, as one rank sees them.
pub(crate) struct Pairs<'a, T> {
    pub record: Record<'a>,
    /// The explicit samples of y.
    pub next: Vec<Record<'a>>,
    /// The control inputs, which every rank reads whole.
    pub inputs: Option<Record<'a>>,
    pub numbering: Numbering,
    pub weights: Weights<'a>,
    pub frame: Frame<T>,
    pub distribution: Distribution,
}

impl<T: Scalar> Pairs<'_, T> {
    /// The numbers in a whole state.
    pub fn state_size(&self) -> usize {
        self.record.mask.kept() * self.numbering.delay
    }

    /// The number of control inputs.
    pub fn input_size(&self) -> usize {
        self.inputs.as_ref().map_or(0, |inputs| inputs.mask.kept())
    }

    /// This rank's kept values of a snapshot.
    pub fn own(&self) -> Range<usize> {
        self.record.own(&self.distribution)
    }

    pub fn share(&self) -> Share<'_> {
        let kept = self.record.mask.kept();
        Share { distribution: &self.distribution, kept, own: self.own().len(), delay: self.numbering.delay }
    }

    /// Reads the states of these pairs into `block`. Collective over the values.
    pub fn read(&self, pairs: Range<usize>, rows: Rows, block: &mut Block<T>) -> Result<()> {
        self.read_states(&self.numbering.segments(pairs), rows, block)
    }

    /// The same for states named by their newest snapshots.
    pub fn read_states(&self, segments: &[Segment], rows: Rows, block: &mut Block<T>) -> Result<()> {
        let reads = self.reads(segments, rows);
        let count = reads.iter().map(|(_, segments)| count_snapshots(segments)).sum();
        let width = self.own().len() * self.numbering.delay;

        let mut rest = resize(block, count, width);
        let outcomes = reads.iter().map(|(record, segments)| {
            let out = rest.split_off_mut(..count_snapshots(segments) * width).expect("room for every state");
            self.fill_states(record, segments, out)
        });
        self.distribution.values.agree_earliest(earliest(outcomes))
    }

    /// Where the rows of a block come from, in their order.
    fn reads(&self, segments: &[Segment], rows: Rows) -> Vec<(&Record<'_>, Vec<Segment>)> {
        let mut of_record = segments.to_vec();
        if rows == Rows::XAndY && self.next.is_empty() {
            of_record.extend(segments.iter().map(Segment::last_y));
        }
        let mut reads = vec![(&self.record, of_record)];
        if rows == Rows::XAndY {
            reads.extend(self.next.iter().map(|next| (next, segments.to_vec())));
        }
        reads
    }

    /// Fills `out` with the states whose newest snapshots are those of `segments`. Collective over the values.
    fn fill_states(&self, record: &Record, segments: &[Segment], mut out: &mut [T]) -> Result<(), Fault> {
        if self.numbering.delay == 1 {
            read_own(record, segments, &self.distribution, out)?;
            self.frame.apply(out);
            return Ok(());
        }
        let width = self.own().len() * self.numbering.delay;
        earliest(segments.iter().map(|segment| {
            self.embed(
                record,
                segment,
                out.split_off_mut(..segment.len() * width).expect("room for every state"),
            )
        }))
    }

    /// The same for one segment of delay states.
    fn embed(&self, record: &Record, segment: &Segment, out: &mut [T]) -> Result<(), Fault> {
        let own = self.own().len();
        let delay = self.numbering.delay;
        let window = segment.with(segment.snapshots.start + 1 - delay..segment.snapshots.end);
        let mut snapshots = vec![T::zero(); window.len() * own];
        read_own(record, &[window], &self.distribution, &mut snapshots)?;
        if own == 0 {
            return Ok(());
        }
        self.frame.apply(&mut snapshots);

        // Once time runs backwards, each state is one contiguous window.
        let width = delay * own;
        let backwards: Vec<T> = snapshots.rchunks(own).flatten().copied().collect();
        let windows = backwards.windows(width).rev().step_by(own);
        for (state, window) in out.chunks_mut(width).zip(windows) {
            state.copy_from_slice(window);
        }
        Ok(())
    }

    /// Reads this rank's values of a record that is aligned with the state, as they are stored.
    /// Collective over the values.
    pub fn read_snapshots(&self, record: &Record, segments: &[Segment], block: &mut Block<T>) -> Result<()> {
        let out = resize(block, count_snapshots(segments), record.own(&self.distribution).len());
        self.distribution.values.agree_earliest(read_own(record, segments, &self.distribution, out))
    }

    /// The inputs that act on the x of these segments, a row for each. Not collective.
    pub fn read_inputs(&self, segments: &[Segment]) -> Result<Array2<T>> {
        let mut inputs = Array2::zeros((count_snapshots(segments), self.input_size()));
        if let Some(record) = &self.inputs {
            let out = inputs.as_slice_mut().expect("standard layout");
            record.read_segments(segments, 0..self.input_size(), out).map_err(|(_, error)| error)?;
        }
        Ok(inputs)
    }

    /// The weights of these pairs, in a sum over `total` pairs. Not collective.
    pub fn weights(&self, pairs: Range<usize>, total: usize) -> Result<Vec<f64>> {
        self.weights.of(&self.numbering, pairs, total)
    }
}

fn count_snapshots(segments: &[Segment]) -> usize {
    segments.iter().map(Segment::len).sum()
}

/// Gives the block this shape, keeping its memory: fresh pages cost as much as reading them.
fn resize<T: Scalar>(block: &mut Block<T>, rows: usize, width: usize) -> &mut [T] {
    let mut values = std::mem::replace(block, Array2::zeros((0, 0))).into_raw_vec_and_offset().0;
    if values.capacity() < rows * width {
        drop(values);
        values = bytemuck::zeroed_vec(rows * width);
    }
    values.resize(rows * width, T::zero());
    *block = Array2::from_shape_vec((rows, width), values).expect("as many as the shape");
    block.as_slice_mut().expect("standard layout")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::Comm;
    use crate::data::{InMemory, Snapshots};

    #[test]
    fn delay_states_never_cross_between_trajectories() {
        let make = |trajectory: usize, length| {
            Array2::from_shape_fn((length, 2), |(n, k)| (100 * trajectory + 10 * n + k) as f64)
        };
        let data = [make(0, 5), make(1, 2), make(2, 4)];
        let source = InMemory::new("x", data.iter().map(|trajectory| trajectory.view()).collect());
        let pairs = Pairs::<f64> {
            numbering: Numbering::new(&source.layout().lengths, 2, 0),
            record: Record::whole(Box::new(source)),
            next: Vec::new(),
            inputs: None,
            weights: Weights::Equal,
            frame: Frame::raw(),
            distribution: Distribution::new(&Comm::serial(), false, 8),
        };
        assert_eq!(pairs.numbering.count(), 5);
        let mut block = Block::default((0, 0));
        pairs.read(2..5, Rows::XAndY, &mut block).unwrap();
        let y = block.select(ndarray::Axis(0), &pairs.numbering.successors(2..5)[0]);
        let x = ndarray::array![[30., 31., 20., 21.], [210., 211., 200., 201.], [220., 221., 210., 211.]];
        assert_eq!(block.slice(ndarray::s![..3, ..]), x);
        assert_eq!(y, x + 10.0);
    }
}
