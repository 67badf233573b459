//! Checked reading: masked values are left out, and every other value must be finite.

use ndarray::{Array2, ArrayViewMut2};
use std::cell::Cell;
use std::ops::Range;
use std::time::Instant;

use super::{Layout, Mask, Snapshots};
use crate::comm::{Comm, blocks};
use crate::error::{Error, Result, input_error, require};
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
const CACHED_VALUES: usize = 1 << 16;

/// A source of snapshots with its mask.
pub(crate) struct Record<'a> {
    source: Box<dyn Snapshots + 'a>,
    pub mask: Mask,
    /// Names a position in the snapshot from which the mask was taken.
    origin: Option<(usize, usize)>,
}

impl<'a> Record<'a> {
    /// A record whose mask is known already.
    pub fn new(source: Box<dyn Snapshots + 'a>, mask: Mask, origin: Option<(usize, usize)>) -> Self {
        Self { source, mask, origin }
    }

    /// Takes the mask from one snapshot; all later reads must match it. Collective.
    pub fn masked_as(
        source: Box<dyn Snapshots + 'a>,
        (trajectory, snapshot): (usize, usize),
        comm: &Comm,
    ) -> Result<Self> {
        let positions = source.layout().values();
        let mut record = Self::new(source, Mask::none(positions), Some((trajectory, snapshot)));
        let runs = comm.shared(|| {
            require!(positions > 0, "the snapshots hold no values; check data.dataset and data.time_axis");
            let mut row = vec![crate::linalg::C64::default(); positions];
            record.fetch(trajectory, snapshot..snapshot + 1, 0..positions, &mut row)?;
            let mask = Mask::from_flags(row.iter().map(|value| !value.is_nan()));
            let place = record.source.locate(trajectory, snapshot, 0);
            require!(
                mask.kept() > 0,
                "{place} is missing (NaN), as is that whole snapshot; leave it out with data.range"
            );
            Ok(mask.runs().to_vec())
        })?;
        record.mask = Mask::new(runs, positions);
        Ok(record)
    }

    pub fn layout(&self) -> &Layout {
        self.source.layout()
    }

    pub fn locate(&self, trajectory: usize, snapshot: usize, position: usize) -> String {
        self.source.locate(trajectory, snapshot, position)
    }

    /// Fills `out` with these kept values, a snapshot after the other.
    pub fn read<T: Element>(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        out: &mut [T],
    ) -> Result<(), Fault> {
        let span = self.mask.span(values.clone());
        if out.is_empty() {
            return Ok(());
        }
        if span.len() == values.len() {
            // A few snapshots at a time, so that they are checked while they are in cache.
            let rows = self.rows_at_once(span.len());
            let mut parts = blocks(snapshots, rows).zip(out.chunks_mut(rows * span.len()));
            return parts.try_for_each(|(part, out)| self.fetch_checked(trajectory, part, span.clone(), out));
        }
        let (rows, mut whole) = (self.rows_at_once(span.len()).min(snapshots.len()), Vec::new());
        for (part, out) in blocks(snapshots, rows).zip(out.chunks_mut(rows * values.len())) {
            let read_strip = |strip: Range<usize>| {
                let span = self.mask.span(strip.clone());
                whole.resize(part.len() * span.len(), T::zero());
                self.fetch_checked(trajectory, part.clone(), span.clone(), &mut whole)?;
                let runs = self.mask.runs_in(span.clone());
                for (from, to) in whole.chunks(span.len()).zip(out.chunks_mut(values.len())) {
                    let mut to = &mut to[strip.start - values.start..];
                    for run in &runs {
                        to.split_off_mut(..run.len())
                            .expect("room for the kept values")
                            .copy_from_slice(&from[run.clone()]);
                    }
                }
                Ok(())
            };
            earliest(blocks(values.clone(), BUFFER_VALUES / rows).map(read_strip))?;
        }
        Ok(())
    }

    /// The values at these positions, none of them masked, with a snapshot a row.
    pub fn read_positions<T: Element>(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        positions: &[usize],
    ) -> Result<Array2<T>, Fault> {
        let mut out = Array2::zeros((snapshots.len(), positions.len()));
        let mut order: Vec<usize> = (0..positions.len()).collect();
        order.sort_by_key(|&column| positions[column]);
        for near in order.chunk_by(|&a, &b| positions[b] - positions[a] <= NEAR) {
            let span = positions[near[0]]..positions[near[near.len() - 1]] + 1;
            for part in
                blocks(snapshots.clone(), self.rows_at_once(span.len()).min(BUFFER_VALUES / span.len()))
            {
                let mut whole = vec![T::zero(); part.len() * span.len()];
                self.fetch(trajectory, part.clone(), span.clone(), &mut whole)
                    .map_err(|error| ((trajectory, part.start), error))?;
                for (snapshot, row) in part.zip(whole.chunks(span.len())) {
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

    fn fetch_checked<T: Element>(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        span: Range<usize>,
        out: &mut [T],
    ) -> Result<(), Fault> {
        self.fetch(trajectory, snapshots.clone(), span.clone(), out)
            .map_err(|error| ((trajectory, snapshots.start), error))?;
        let runs = self.mask.runs_in(span.clone());
        let kept: usize = runs.iter().map(Range::len).sum();
        if kept == span.len() && all_finite(out) {
            return Ok(());
        }
        for (snapshot, row) in snapshots.zip(out.chunks(span.len())) {
            let missing = row.iter().filter(|value| value.to_complex().is_nan()).count();
            if missing + kept == span.len() && runs.iter().all(|run| all_finite(&row[run.clone()])) {
                continue;
            }
            for (position, value) in span.clone().zip(row) {
                let z = value.to_complex();
                if if self.mask.keeps(position) { !z.is_finite() } else { !z.is_nan() } {
                    return Err(self.fault(trajectory, snapshot, position, *value));
                }
            }
        }
        Ok(())
    }

    fn fault<T: Element>(&self, trajectory: usize, snapshot: usize, position: usize, value: T) -> Fault {
        const REMEDY: &str = "Only values missing from every snapshot count as a mask, and nothing is filled in; \
                              repair the value, or leave it out with data.range or data.dataset";
        let (place, z) = (self.locate(trajectory, snapshot, position), value.to_complex());
        let error = match self.origin {
            _ if z.is_nan() => input_error!("{place} is missing (NaN). {REMEDY}"),
            _ if !z.is_finite() => {
                input_error!("{place} is infinite; repair it, or leave it out with data.range")
            }
            Some(origin) => {
                input_error!(
                    "{} is missing (NaN), but other snapshots have it. {REMEDY}",
                    self.locate(origin.0, origin.1, position)
                )
            }
            None => {
                input_error!("{place} has a value where the analysed data has none; give both the same mask")
            }
        };
        ((trajectory, snapshot), error)
    }

    /// Reads raw values. Real data is widened where `T` is complex.
    fn fetch<T: Element>(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        span: Range<usize>,
        out: &mut [T],
    ) -> Result<()> {
        let (start, complex) = (Instant::now(), self.layout().complex);
        assert!(T::COMPLEX || !complex, "complex data needs a complex analysis");
        let shape = (snapshots.len(), span.len() * if complex { 2 } else { 1 });
        let count = out.len();
        let doubles: &mut [f64] = bytemuck::cast_slice_mut(out);
        let view = ArrayViewMut2::from_shape(shape, &mut doubles[..shape.0 * shape.1])
            .expect("as many as the shape");
        self.source.read(trajectory, snapshots, span, view)?;
        if T::COMPLEX && !complex {
            for k in (0..count).rev() {
                (doubles[2 * k], doubles[2 * k + 1]) = (doubles[k], 0.0);
            }
        }
        let total = TOTAL.get();
        TOTAL.set(Reading {
            seconds: total.seconds + start.elapsed().as_secs_f64(),
            bytes: total.bytes + 8 * (shape.0 * shape.1) as u64,
        });
        Ok(())
    }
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
