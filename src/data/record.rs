//! Checked reading: masked values are left out, and every other value must be finite.

use ndarray::{Array2, ArrayViewMut2};
use std::cell::Cell;
use std::ops::Range;
use std::time::Instant;

use super::{Distribution, Layout, Mask, Segment, Snapshots};
use crate::comm::blocks;
use crate::error::{Error, Result, input_error};
use crate::linalg::Element;

/// An error, with the trajectory and snapshot at which it was met, so that ranks can agree on the first.
pub(crate) type Fault = ((usize, usize), Error);

/// Tries all reads, since the earliest fault need not come first.
pub(super) fn earliest(reads: impl Iterator<Item = Result<(), Fault>>) -> Result<(), Fault> {
    reads.filter_map(Result::err).min_by_key(|(position, _)| *position).map_or(Ok(()), Err)
}

/// Seconds spent reading, and the bytes read as doubles.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    pub seconds: f64,
    pub bytes: u64,
}

thread_local!(static TOTAL: Cell<Reading> = Cell::default());

/// This rank's totals since the program began.
pub(crate) fn reading() -> Reading {
    TOTAL.get()
}

/// Positions closer than this are fetched in one read.
const NEAR: usize = 256;
/// The most values in a temporary buffer.
const BUFFER_VALUES: usize = 1 << 21;
/// So many values fit the processor's second-level cache.
const CACHED_VALUES: usize = 1 << 16;

/// Where a mask came from, which decides what a value at a masked position means.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Masked {
    /// From this trajectory and snapshot. All others must lack the same values.
    AsIn(usize, usize),
    /// From other data, whose mask this must match.
    LikeOtherData,
    /// From all the gaps in the record, so a masked position may well hold a value.
    WhereEverMissing,
}

/// A source of snapshots with its mask.
pub(crate) struct Record<'a> {
    source: Box<dyn Snapshots + 'a>,
    pub mask: Mask,
    masked: Masked,
}

impl<'a> Record<'a> {
    pub fn new(source: Box<dyn Snapshots + 'a>, mask: Mask, masked: Masked) -> Self {
        Self { source, mask, masked }
    }

    /// A record from which no value may be missing.
    pub fn whole(source: Box<dyn Snapshots + 'a>) -> Self {
        let mask = Mask::none(source.layout().values());
        Self::new(source, mask, Masked::LikeOtherData)
    }

    /// This rank's kept values: those that it holds itself, or else an even share.
    pub fn own(&self, distribution: &Distribution) -> Range<usize> {
        match self.source.held() {
            Some(held) => self.mask.kept_before(held.start)..self.mask.kept_before(held.end),
            None => distribution.own(self.mask.kept()),
        }
    }

    /// The positions that this rank reads for these kept values.
    pub fn span(&self, values: Range<usize>) -> Range<usize> {
        let span = self.mask.span(values);
        match self.source.held() {
            Some(held) => span.start.clamp(held.start, held.end)..span.end.clamp(held.start, held.end),
            None => span,
        }
    }

    /// See [`Snapshots::held`].
    pub fn held(&self) -> Option<Range<usize>> {
        self.source.held()
    }

    pub fn layout(&self) -> &Layout {
        self.source.layout()
    }

    pub fn locate(&self, trajectory: usize, snapshot: usize, position: usize) -> String {
        self.source.locate(trajectory, snapshot, position)
    }

    pub(super) fn stored_together(&self, trajectory: usize, snapshot: usize) -> Option<Range<usize>> {
        self.source.stored_together(trajectory, snapshot)
    }

    /// Fills `out` with these kept values, a snapshot after the other.
    pub(super) fn read_segments<T: Element>(
        &self,
        segments: &[Segment],
        values: Range<usize>,
        mut out: &mut [T],
    ) -> Result<(), Fault> {
        if out.is_empty() {
            return Ok(());
        }
        let span = self.span(values.clone());
        let rows = self.rows_at_once(span.len());
        let mut buffer = Vec::new();

        let read_segment = |segment: &Segment| {
            let out = out.split_off_mut(..segment.len() * values.len()).expect("room for every snapshot");
            // A few snapshots at a time, so that they are checked while they are in cache.
            for (part, out) in
                blocks(segment.snapshots.clone(), rows).zip(out.chunks_mut(rows * values.len()))
            {
                if span.len() == values.len() {
                    self.fetch_checked(segment.trajectory, part, span.clone(), out)?;
                } else {
                    self.read_masked(&segment.with(part), values.clone(), &mut buffer, out)?;
                }
            }
            Ok(())
        };
        earliest(segments.iter().map(read_segment))
    }

    /// The same where masked positions lie among the values. Strips of them pass through `buffer`.
    fn read_masked<T: Element>(
        &self,
        segment: &Segment,
        values: Range<usize>,
        buffer: &mut Vec<T>,
        out: &mut [T],
    ) -> Result<(), Fault> {
        let read_strip = |strip: Range<usize>| {
            let span = self.span(strip.clone());
            buffer.resize(segment.len() * span.len(), T::zero());
            self.fetch_checked(segment.trajectory, segment.snapshots.clone(), span.clone(), buffer)?;

            let runs = self.mask.runs_in(span.clone());
            for (snapshot, row) in buffer.chunks(span.len()).zip(out.chunks_mut(values.len())) {
                copy_runs(snapshot, &runs, &mut &mut row[strip.start - values.start..]);
            }
            Ok(())
        };
        earliest(blocks(values.clone(), BUFFER_VALUES / segment.len()).map(read_strip))
    }

    /// The values at these positions, none of them masked, with a snapshot a row.
    pub fn read_positions<T: Element>(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        positions: &[usize],
    ) -> Result<Array2<T>, Fault> {
        let mut out = Array2::zeros((snapshots.len(), positions.len()));
        let mut columns: Vec<usize> = (0..positions.len()).collect();
        columns.sort_by_key(|&column| positions[column]);

        let mut buffer = Vec::new();
        for near in columns.chunk_by(|&a, &b| positions[b] - positions[a] <= NEAR) {
            let span = positions[near[0]]..positions[near[near.len() - 1]] + 1;
            let rows = self.rows_at_once(span.len()).min(BUFFER_VALUES / span.len());
            for part in blocks(snapshots.clone(), rows) {
                buffer.resize(part.len() * span.len(), T::zero());
                self.fetch(trajectory, part.clone(), span.clone(), &mut buffer)?;
                for (snapshot, row) in part.zip(buffer.chunks(span.len())) {
                    for &column in near {
                        let value = row[positions[column] - span.start];
                        if !value.to_complex().is_finite() {
                            return Err(self.fault(trajectory, snapshot, positions[column], value));
                        }
                        out[[snapshot - snapshots.start, column]] = value;
                    }
                }
            }
        }
        Ok(out)
    }

    /// Snapshots in one read: as many as fit the second-level cache, or as many as the source reads well.
    fn rows_at_once(&self, width: usize) -> usize {
        self.layout().snapshots_per_read.max(CACHED_VALUES / width).max(1)
    }

    fn fetch<T: Element>(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        span: Range<usize>,
        out: &mut [T],
    ) -> Result<(), Fault> {
        let position = (trajectory, snapshots.start);
        fetch(&*self.source, trajectory, snapshots, span, out).map_err(|error| (position, error))
    }

    /// Fills `out` with all positions of `span`, and checks them against the mask.
    pub(super) fn fetch_checked<T: Element>(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        span: Range<usize>,
        out: &mut [T],
    ) -> Result<(), Fault> {
        self.fetch(trajectory, snapshots.clone(), span.clone(), out)?;
        let runs = self.mask.runs_in(span.clone());
        let kept: usize = runs.iter().map(Range::len).sum();
        if kept == span.len() && all_finite(out) {
            return Ok(());
        }

        let allows_masked_values = self.masked == Masked::WhereEverMissing;
        for (snapshot, row) in snapshots.zip(out.chunks(span.len())) {
            // Counting is quick. Only a snapshot that fails is searched value by value.
            let missing = || row.iter().filter(|value| value.to_complex().is_nan()).count();
            let kept_are_finite = runs.iter().all(|run| all_finite(&row[run.clone()]));
            if kept_are_finite && (allows_masked_values || missing() + kept == span.len()) {
                continue;
            }
            for (position, value) in span.clone().zip(row) {
                let z = value.to_complex();
                let is_valid = if self.mask.keeps(position) {
                    z.is_finite()
                } else {
                    allows_masked_values || z.is_nan()
                };
                if !is_valid {
                    return Err(self.fault(trajectory, snapshot, position, *value));
                }
            }
        }
        Ok(())
    }

    fn fault<T: Element>(&self, trajectory: usize, snapshot: usize, position: usize, value: T) -> Fault {
        const REMEDY: &str = "Only values missing from every snapshot count as a mask, and nothing is filled in; \
                              leave out every value that is ever missing with data.gaps = \"mask\", or the snapshot with data.range";

        let place = self.locate(trajectory, snapshot, position);
        let z = value.to_complex();
        let error = match self.masked {
            _ if z.is_nan() => input_error!("{place} is missing (NaN). {REMEDY}"),
            _ if !z.is_finite() => {
                input_error!("{place} is infinite; repair it, or leave it out with data.range")
            }
            Masked::AsIn(trajectory, snapshot) => {
                input_error!(
                    "{} is missing (NaN), but other snapshots have it. {REMEDY}",
                    self.locate(trajectory, snapshot, position)
                )
            }
            Masked::LikeOtherData | Masked::WhereEverMissing => {
                input_error!("{place} has a value where the analysed data has none; give both the same mask")
            }
        };
        ((trajectory, snapshot), error)
    }
}

/// Copies these runs of a snapshot to the front of `room`, which then starts after them.
pub(super) fn copy_runs<T: Copy>(snapshot: &[T], runs: &[Range<usize>], room: &mut &mut [T]) {
    for run in runs {
        let target = room.split_off_mut(..run.len()).expect("room for the kept values");
        target.copy_from_slice(&snapshot[run.clone()]);
    }
}

/// Reads raw values, and counts them. Real data is widened where `T` is complex.
pub(super) fn fetch<T: Element>(
    source: &dyn Snapshots,
    trajectory: usize,
    snapshots: Range<usize>,
    span: Range<usize>,
    out: &mut [T],
) -> Result<()> {
    let start = Instant::now();
    let complex = source.layout().complex;
    assert!(T::COMPLEX || !complex, "complex data needs a complex analysis");

    let count = out.len();
    let row_length = span.len() * if complex { 2 } else { 1 };
    let read = snapshots.len() * row_length;
    let doubles: &mut [f64] = bytemuck::cast_slice_mut(out);
    let view = ArrayViewMut2::from_shape((snapshots.len(), row_length), &mut doubles[..read]);
    source.read(trajectory, snapshots, span, view.expect("as many as the shape"))?;
    if T::COMPLEX && !complex {
        for k in (0..count).rev() {
            doubles[2 * k] = doubles[k];
            doubles[2 * k + 1] = 0.0;
        }
    }

    let total = TOTAL.get();
    TOTAL.set(Reading {
        seconds: total.seconds + start.elapsed().as_secs_f64(),
        bytes: total.bytes + 8 * read as u64,
    });
    Ok(())
}

/// Without an early exit, so that the loop is vectorised.
fn all_finite<T: Element>(values: &[T]) -> bool {
    const EXPONENT: u64 = 0x7ff << 52;
    // Adding one to an exponent of all ones carries into the sign bit.
    let carries = bytemuck::cast_slice::<T, u64>(values)
        .iter()
        .fold(0, |any, bits| any | ((bits & EXPONENT) + (1 << 52)));
    carries >> 63 == 0
}
