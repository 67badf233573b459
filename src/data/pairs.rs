//! Pairs (x, y = F(x)) of states, built from the snapshots a block at a time.
//!
//! A state is `delay` snapshots, newest first. Along a trajectory y is the next x, so a block of m pairs has
//! m + 1 states. No pair and no delay window crosses from one trajectory to the next.

use ndarray::Array2;
use std::ops::Range;

use super::record::{Fault, earliest};
use super::{Distribution, Record, Snapshots};
use crate::error::{Result, input_error, require};
use crate::linalg::Scalar;

/// Consecutive pairs of one trajectory.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Segment {
    pub trajectory: usize,
    /// The newest snapshot of each x.
    pub snapshots: Range<usize>,
}

/// The numbers of the pairs, running on through the trajectories.
#[derive(Clone, Debug)]
pub(crate) struct Numbering {
    /// The first pair of each trajectory, and then the number of pairs.
    firsts: Vec<usize>,
    pub delay: usize,
    /// Records that hold y explicitly: none along trajectories, and two for a stochastic system.
    pub explicit: usize,
}

impl Numbering {
    pub fn new(lengths: &[usize], delay: usize, explicit: usize) -> Self {
        let ends = lengths.iter().scan(0, |pairs, &length| {
            *pairs += if explicit > 0 { length } else { length.saturating_sub(delay) };
            Some(*pairs)
        });
        Self { firsts: std::iter::once(0).chain(ends).collect(), delay, explicit }
    }

    pub fn trajectories(&self) -> usize {
        self.firsts.len() - 1
    }

    pub fn count(&self) -> usize {
        self.firsts[self.trajectories()]
    }

    pub fn of_trajectories(&self, trajectories: Range<usize>) -> Range<usize> {
        self.firsts[trajectories.start]..self.firsts[trajectories.end]
    }

    pub fn segments(&self, pairs: Range<usize>) -> Vec<Segment> {
        let first = self.firsts.partition_point(|&first| first <= pairs.start) - 1;
        let touched =
            (first..self.trajectories()).take_while(|&trajectory| self.firsts[trajectory] < pairs.end);
        let segment = |trajectory: usize| {
            let (first, end) = (self.firsts[trajectory], self.firsts[trajectory + 1]);
            let snapshot = |pair: usize| pair.clamp(first, end) - first + self.delay - 1;
            Segment { trajectory, snapshots: snapshot(pairs.start)..snapshot(pairs.end) }
        };
        touched.map(segment).filter(|segment| !segment.snapshots.is_empty()).collect()
    }

    /// For each sample of y, the row of a block of these pairs that holds each pair's y.
    pub fn successors(&self, pairs: Range<usize>) -> Vec<Vec<usize>> {
        let count = pairs.len();
        if self.explicit > 0 {
            return (1..=self.explicit)
                .map(|sample| (sample * count..(sample + 1) * count).collect())
                .collect();
        }
        let mut rows = Vec::with_capacity(count);
        for (number, segment) in self.segments(pairs).iter().enumerate() {
            rows.extend(rows.len() + 1..rows.len() + segment.snapshots.len());
            rows.push(count + number);
        }
        vec![rows]
    }
}

/// Which states of a block are wanted. The x come first, in order.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rows {
    X,
    /// Followed by each y that is not also an x; see [`Numbering::successors`].
    XAndY,
}

/// A reusable buffer of states, one a row, with this rank's share of the values.
pub(crate) type Block<T> = Array2<T>;

/// The quadrature weights.
pub(crate) enum Weights<'a> {
    /// One over the number of pairs in the sum.
    Equal,
    /// A signal with one weight for each pair.
    PerPair(Box<dyn Snapshots + 'a>),
    /// One weight for each trajectory, shared among its pairs.
    PerTrajectory(Vec<f64>),
    /// A signal that is aligned with explicit pairs.
    Aligned(Box<dyn Snapshots + 'a>),
}

impl Weights<'_> {
    /// Checked weights from a signal.
    pub fn read_signal(signal: &dyn Snapshots, trajectory: usize, range: Range<usize>) -> Result<Vec<f64>> {
        let mut weights = Array2::zeros((range.len(), 1));
        signal.read(trajectory, range.clone(), 0..1, weights.view_mut())?;
        match range.zip(&weights).find(|(_, weight)| !(weight.is_finite() && **weight >= 0.0)) {
            Some((index, weight)) => Err(input_error!(
                "the weight at {} is {weight}; weights must be finite and not negative",
                signal.locate(trajectory, index, 0)
            )),
            None => Ok(weights.into_raw_vec_and_offset().0),
        }
    }
}

/// The map from snapshots to the coordinates in which inner products are plain: scale × (s − mean).
#[derive(Clone, Default)]
pub(crate) struct Frame<T> {
    /// This rank's values of each.
    pub mean: Option<Vec<T>>,
    pub scale: Option<Vec<f64>>,
}

impl<T: Scalar> Frame<T> {
    pub fn raw() -> Self {
        Self { mean: None, scale: None }
    }

    /// Adds `sign` times the mean to snapshots that follow one another.
    pub fn shift(&self, sign: f64, snapshots: &mut [T]) {
        let Some(mean) = self.mean.as_ref().filter(|mean| !mean.is_empty()) else { return };
        for snapshot in snapshots.chunks_mut(mean.len()) {
            snapshot.iter_mut().zip(mean).for_each(|(value, mean)| *value += mean.times(sign));
        }
    }

    fn apply(&self, snapshots: &mut [T]) {
        self.shift(-1.0, snapshots);
        let Some(scale) = self.scale.as_ref().filter(|scale| !scale.is_empty()) else { return };
        for snapshot in snapshots.chunks_mut(scale.len()) {
            snapshot.iter_mut().zip(scale).for_each(|(value, scale)| *value = value.times(*scale));
        }
    }
}

/// All pairs of a job, as one rank sees them.
pub(crate) struct Pairs<'a, T> {
    pub record: Record<'a>,
    /// The explicit samples of y.
    pub next: Vec<Record<'a>>,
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

    /// This rank's kept values of a snapshot.
    pub fn own(&self) -> Range<usize> {
        self.distribution.own(self.record.mask.kept())
    }

    /// Reads the states of these pairs into `block`. Collective over the values.
    pub fn read(&self, pairs: Range<usize>, rows: Rows, block: &mut Block<T>) -> Result<()> {
        self.read_states(&self.numbering.segments(pairs), rows, block)
    }

    /// The same for states named by their newest snapshots.
    pub fn read_states(&self, segments: &[Segment], rows: Rows, block: &mut Block<T>) -> Result<()> {
        let mut reads: Vec<_> = segments.iter().map(|segment| (&self.record, segment.clone())).collect();
        if rows == Rows::XAndY && self.next.is_empty() {
            let last_y = |segment: &Segment| Segment {
                snapshots: segment.snapshots.end..segment.snapshots.end + 1,
                ..*segment
            };
            reads.extend(segments.iter().map(|segment| (&self.record, last_y(segment))));
        } else if rows == Rows::XAndY {
            reads.extend(
                self.next.iter().flat_map(|next| segments.iter().map(move |segment| (next, segment.clone()))),
            );
        }
        let width = self.own().len() * self.numbering.delay;
        let mut rest = resize(block, reads.iter().map(|(_, segment)| segment.snapshots.len()).sum(), width);
        let outcomes = reads.iter().map(|(record, segment)| {
            let out = rest.split_off_mut(..segment.snapshots.len() * width).expect("room for every state");
            self.embed(record, segment, out)
        });

        self.distribution.values.agree_earliest(earliest(outcomes))
    }

    fn embed(&self, record: &Record, segment: &Segment, out: &mut [T]) -> Result<(), Fault> {
        let (own, delay) = (self.own(), self.numbering.delay);
        let window = segment.snapshots.start + 1 - delay..segment.snapshots.end;
        if delay == 1 || own.is_empty() {
            record.read(segment.trajectory, window, own, out)?;
            self.frame.apply(out);
            return Ok(());
        }
        let mut snapshots = vec![T::zero(); window.len() * own.len()];
        record.read(segment.trajectory, window, own.clone(), &mut snapshots)?;
        self.frame.apply(&mut snapshots);
        // Once time runs backwards, each state is one contiguous window.
        let backwards: Vec<T> = snapshots.rchunks(own.len()).flatten().copied().collect();
        for (state, window) in out
            .chunks_mut(delay * own.len())
            .zip(backwards.windows(delay * own.len()).rev().step_by(own.len()))
        {
            state.copy_from_slice(window);
        }
        Ok(())
    }

    /// Reads this rank's values of a record that is aligned with the state, as they are stored.
    /// Collective over the values.
    pub fn read_snapshots(&self, record: &Record, segments: &[Segment], block: &mut Block<T>) -> Result<()> {
        let own = self.distribution.own(record.mask.kept());
        let mut rest = resize(block, segments.iter().map(|segment| segment.snapshots.len()).sum(), own.len());
        self.distribution.values.agree_earliest(segments.iter().try_for_each(|segment| {
            let out =
                rest.split_off_mut(..segment.snapshots.len() * own.len()).expect("room for every snapshot");
            record.read(segment.trajectory, segment.snapshots.clone(), own.clone(), out)
        }))
    }

    /// The weights of these pairs, in a sum over `total` pairs. Not collective.
    pub fn weights(&self, pairs: Range<usize>, total: usize) -> Result<Vec<f64>> {
        match &self.weights {
            Weights::Equal => Ok(vec![1.0 / total as f64; pairs.len()]),
            Weights::PerPair(signal) => Weights::read_signal(signal.as_ref(), 0, pairs),
            Weights::PerTrajectory(weights) => {
                let shared = |Segment { trajectory, snapshots }| {
                    let pairs = self.numbering.of_trajectories(trajectory..trajectory + 1).len();
                    vec![weights[trajectory] / pairs as f64; snapshots.len()]
                };
                Ok(self.numbering.segments(pairs).into_iter().flat_map(shared).collect())
            }
            Weights::Aligned(signal) => {
                let read =
                    |part: Segment| Weights::read_signal(signal.as_ref(), part.trajectory, part.snapshots);
                Ok(self.numbering.segments(pairs).into_iter().map(read).collect::<Result<Vec<_>>>()?.concat())
            }
        }
    }

    /// Checks that explicit samples of y are laid out like x.
    pub fn check_successor(x: &dyn Snapshots, y: &dyn Snapshots) -> Result<()> {
        let describe = |source: &dyn Snapshots| {
            let shapes: Vec<_> = source.layout().fields.iter().map(|field| field.shape.clone()).collect();
            (source.layout().lengths.clone(), shapes)
        };
        let (x, y) = (describe(x), describe(y));
        require!(
            x == y,
            "explicit pairs need y in the shape of x, but x has {} snapshots of shape {:?} and y (data.next) has {} of shape {:?}",
            x.0.iter().sum::<usize>(),
            x.1,
            y.0.iter().sum::<usize>(),
            y.1
        );
        Ok(())
    }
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
    use crate::data::{InMemory, Mask};

    #[test]
    fn delay_states_never_cross_between_trajectories() {
        let make = |trajectory: usize, length| {
            Array2::from_shape_fn((length, 2), |(n, k)| (100 * trajectory + 10 * n + k) as f64)
        };
        let data = [make(0, 5), make(1, 2), make(2, 4)];
        let source = InMemory::new("x", data.iter().map(|trajectory| trajectory.view()).collect());
        let pairs = Pairs::<f64> {
            numbering: Numbering::new(&source.layout().lengths, 2, 0),
            record: Record::new(Box::new(source), Mask::none(2), None),
            next: Vec::new(),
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
