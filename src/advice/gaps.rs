//! Missing values, and the way around them that keeps the most data.
//!
//! Values that every snapshot lacks, such as land, need no setting. For the others there are two ways: keep the
//! longest stretch of snapshots without any, or leave out each value that is ever missing (`data.gaps = "mask"`)
//! over the longest stretch without a blank snapshot.

use std::ops::Range;

use super::scan::{Row, Scan, parts};
use crate::data::{Layout, Snapshots};
use crate::error::{Result, require};

/// A record of up to this many values is searched completely.
const SCANNED_VALUES: usize = 1 << 26;
/// A shorter stretch is of no use.
const FEWEST_SNAPSHOTS: usize = 4;

/// The part of a record that can be analysed.
pub(super) struct Usable {
    /// Of each trajectory. Unless these are all snapshots, every trajectory has them.
    pub snapshots: Range<usize>,
    /// For each value of a snapshot, whether it is left out.
    pub missing: Vec<bool>,
    /// How many of those some snapshots do have.
    pub intermittent: usize,
    /// Whether the run must look for values that are only sometimes missing.
    pub needs_mask: bool,
}

/// Consecutive snapshots of one trajectory that lack the same values.
struct Run {
    trajectory: usize,
    snapshots: Range<usize>,
    holes: Holes,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Holes {
    count: usize,
    /// A hash of their positions.
    pattern: usize,
    infinite: bool,
}

impl Holes {
    fn of(numbers: &[f64]) -> Self {
        let mut holes = Self::default();
        for (position, number) in numbers.iter().enumerate().filter(|(_, number)| !number.is_finite()) {
            holes.count += 1;
            holes.pattern = holes.pattern.wrapping_mul(1_000_003).wrapping_add(position + 1);
            holes.infinite |= number.is_infinite();
        }
        holes
    }
}

impl Usable {
    /// `sources` are the snapshots and, for explicit pairs, their successors.
    pub fn find(sources: &[&dyn Snapshots]) -> Result<Self> {
        let layout = sources[0].layout();
        let scan = Scan::new(layout, SCANNED_VALUES / sources.len());
        let runs = runs(&scan, sources)?;
        let fewest = runs.iter().map(|run| run.holes).min_by_key(|holes| holes.count).unwrap_or_default();
        let present = layout.values() * parts(layout) - fewest.count;

        let is_flawed = |holes: Holes| holes != fewest || holes.infinite || present == 0;
        let is_blank = |holes: Holes| holes.infinite || 2 * (holes.count - fewest.count) >= present;
        let flawless = longest_stretch(&runs, is_flawed, scan.unseen, layout);
        let filled = longest_stretch(&runs, is_blank, scan.unseen, layout);

        let mut usable = Self {
            snapshots: filled,
            missing: vec![false; layout.values()],
            intermittent: 0,
            needs_mask: false,
        };
        if runs.iter().all(|run| run.holes.count == 0) {
            return Ok(usable);
        }
        let counts = count_missing(&scan, sources, &usable.snapshots)?;
        let masked_size =
            usable.snapshots.len() * counts.of_value.iter().filter(|&&count| count == 0).count();
        let trimmed_size = flawless.len() * present / parts(layout);
        if trimmed_size >= masked_size && flawless.len() >= FEWEST_SNAPSHOTS && flawless != usable.snapshots {
            usable.snapshots = flawless;
            usable.leave_out(&count_missing(&scan, sources, &usable.snapshots)?);
        } else {
            usable.leave_out(&counts);
        }
        // Where some snapshots have gaps, those that were passed over may have others.
        usable.needs_mask =
            usable.intermittent > 0 || scan.unseen > 0 && runs.iter().any(|run| is_flawed(run.holes));

        require!(
            usable.snapshots.len() >= FEWEST_SNAPSHOTS.min(longest(layout))
                && usable.missing.contains(&false),
            "values are missing or infinite all through the record, so that no stretch and no part of it is complete. \
             Nothing is filled in: interpolate the gaps first, or choose another data.dataset"
        );
        Ok(usable)
    }

    fn leave_out(&mut self, counts: &Counts) {
        self.missing = counts.of_value.iter().map(|&count| count > 0).collect();
        self.intermittent =
            counts.of_value.iter().filter(|count| (1..counts.snapshots).contains(count)).count();
    }
}

fn longest(layout: &Layout) -> usize {
    layout.lengths.iter().copied().max().unwrap_or(0)
}

fn runs(scan: &Scan, sources: &[&dyn Snapshots]) -> Result<Vec<Run>> {
    let mut runs: Vec<Run> = Vec::new();
    for source in sources {
        scan.run(*source, |Row { trajectory, snapshot, numbers }| {
            let holes = Holes::of(numbers);
            match runs.last_mut() {
                Some(run)
                    if run.trajectory == trajectory
                        && run.snapshots.end == snapshot
                        && run.holes == holes =>
                {
                    run.snapshots.end += 1;
                }
                _ => runs.push(Run { trajectory, snapshots: snapshot..snapshot + 1, holes }),
            }
        })?;
    }
    Ok(runs)
}

/// The longest range of snapshots that is good in every trajectory. It stays `margin` away from the bad ones.
fn longest_stretch(
    runs: &[Run],
    is_bad: impl Fn(Holes) -> bool,
    margin: usize,
    layout: &Layout,
) -> Range<usize> {
    let mut bad: Vec<Range<usize>> = runs
        .iter()
        .filter(|run| is_bad(run.holes))
        .map(|run| run.snapshots.start.saturating_sub(margin)..run.snapshots.end + margin)
        .collect();
    if bad.is_empty() {
        return 0..longest(layout);
    }
    let shortest = layout.lengths.iter().copied().min().unwrap_or(0);
    bad.push(shortest..usize::MAX);
    bad.sort_by_key(|range| range.start);

    let mut best = 0..0;
    let mut start = 0;
    for range in bad {
        if (start..range.start).len() > best.len() {
            best = start..range.start;
        }
        start = start.max(range.end);
    }
    best
}

/// In how many of some snapshots each value is missing.
struct Counts {
    of_value: Vec<u32>,
    snapshots: u32,
}

fn count_missing(scan: &Scan, sources: &[&dyn Snapshots], within: &Range<usize>) -> Result<Counts> {
    let mut counts = Counts { of_value: vec![0; sources[0].layout().values()], snapshots: 0 };
    for source in sources {
        let parts = parts(source.layout());
        scan.run(*source, |row| {
            if within.contains(&row.snapshot) {
                counts.snapshots += 1;
                for (count, value) in counts.of_value.iter_mut().zip(row.numbers.chunks(parts)) {
                    *count += u32::from(value.iter().any(|number| number.is_nan()));
                }
            }
        })?;
    }
    Ok(counts)
}
