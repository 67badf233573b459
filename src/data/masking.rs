//! Finds which values of a snapshot are missing: in one snapshot, or in any.

use super::record::fetch;
use super::{Distribution, Mask, Numbering, Segment, Snapshots, Sweep, Tally};
use crate::comm::{Comm, blocks};
use crate::error::{Result, require};
use crate::linalg::C64;

/// The most values that are looked at at once.
const BUFFER_VALUES: usize = 1 << 20;

/// Keeps the values that one snapshot has. Collective.
pub(crate) fn of_snapshot(
    source: &dyn Snapshots,
    trajectory: usize,
    snapshot: usize,
    comm: &Comm,
) -> Result<Mask> {
    let everything = if comm.is_root() { 0..source.layout().values() } else { 0..0 };
    let span = source.held().unwrap_or(everything);
    let mut values = vec![C64::ZERO; span.len()];
    comm.agree(fetch(source, trajectory, snapshot..snapshot + 1, span, &mut values))?;

    let own = Mask::from_flags(values.iter().map(|value| !value.is_nan()));
    let mask = Mask::join(&comm.all_gather(own));
    require!(
        mask.kept() > 0,
        "{} is missing (NaN), as is that whole snapshot; leave it out with data.range",
        source.locate(trajectory, snapshot, 0)
    );
    Ok(mask)
}

/// Keeps the values that every snapshot of these records has, which takes a pass over them. Collective.
pub(crate) fn of_all_snapshots(
    records: &[&dyn Snapshots],
    distribution: &Distribution,
    sweep: &dyn Sweep<f64>,
) -> Result<Mask> {
    let layout = records[0].layout();
    let numbering = Numbering::of_snapshots(&layout.lengths);
    let span = records[0].held().unwrap_or_else(|| distribution.own(layout.values()));

    let mut tallies = [Tally::of_values(1, span.len(), layout.values())];
    sweep.run(distribution, 0..numbering.count(), &mut tallies, &mut |round, tallies| {
        let gaps = tallies[0].matrix.as_slice_mut().expect("one row");
        for (_, block) in distribution.blocks(round) {
            for segment in numbering.segments(block) {
                for &record in records {
                    count_gaps(record, &segment, span.start, gaps)?;
                }
            }
        }
        Ok(())
    })?;

    let own = Mask::from_flags(tallies[0].matrix.iter().map(|&gaps| gaps == 0.0));
    let mask = Mask::join(&distribution.values.all_gather(own));
    let mask = distribution.pairs.broadcast_value(0, Some(mask));
    require!(
        mask.kept() > 0,
        "every value is missing in some snapshot, so data.gaps = \"mask\" leaves nothing; leave out empty snapshots with data.range"
    );
    Ok(mask)
}

/// Adds to `gaps` how often each position from `first` on is missing.
fn count_gaps(record: &dyn Snapshots, segment: &Segment, first: usize, gaps: &mut [f64]) -> Result<()> {
    if gaps.is_empty() {
        return Ok(());
    }
    let mut buffer = Vec::new();
    for part in blocks(segment.snapshots.clone(), BUFFER_VALUES / gaps.len()) {
        buffer.resize(part.len() * gaps.len(), C64::ZERO);
        fetch(record, segment.trajectory, part, first..first + gaps.len(), &mut buffer)?;
        for snapshot in buffer.chunks(gaps.len()) {
            for (count, value) in gaps.iter_mut().zip(snapshot) {
                *count += f64::from(value.is_nan());
            }
        }
    }
    Ok(())
}
