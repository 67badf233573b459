//! How a record runs from its start to its end: whether it waits for an impulse, settles down, or dies away.
//!
//! These are only leads. Each names a part of the record to try, and the verdict decides between them.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use crate::error::Result;
use crate::linalg::{eigh, gram, product};

/// The record is compared with its last quarter in up to this many parts, of at least this many rows.
const MOST_PARTS: usize = 24;
const PART_ROWS: usize = 12;
/// A direction fades if it has this many times the variance in the first eighth as in the second half.
const FADING: f64 = 16.0;
/// So many leading directions are looked at, in states of at least so many numbers.
const DIRECTIONS: usize = 12;
const STATE_NUMBERS: usize = 16;
/// A glitch has at most this many rows, and ends with a step this many times larger than any later one.
const GLITCH_ROWS: usize = 4;
const GLITCH: f64 = 30.0;

/// Rows are counted from the first that was given.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Course {
    /// The row after a glitch, or after a silent start and the blow that ends it; else 0.
    pub onset: usize,
    /// Whether some part of the motion dies out.
    pub fades: bool,
    pub settling: Option<Settling>,
}

/// A record whose end is statistically steady, and whose start is not like it.
#[derive(Debug, PartialEq)]
pub(super) struct Settling {
    pub row: usize,
    pub start: Start,
}

/// What the part before a steady end looks like.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Start {
    /// It differs only a little.
    Similar,
    /// A spike or a growth, after which the motion goes on.
    Onset,
    /// It is the signal, and what follows is little but noise.
    RingDown,
}

impl Course {
    pub fn of(rows: ArrayView2<f64>) -> Result<Self> {
        if rows.nrows() < 32 {
            return Ok(Self::default());
        }
        let first = after_glitch(rows);
        let mut onset = first + after_silence(rows.slice(s![first.., ..]));
        // A short pause in a motion that goes on, such as half a square wave, is part of it.
        if 20 * onset < rows.nrows() && !fades(rows.slice(s![onset.., ..]))? {
            onset = first;
        }

        let rows = rows.slice_move(s![onset.., ..]);
        let settling = settling(rows).map(|settling| Settling { row: onset + settling.row, ..settling });
        Ok(Self { onset, fades: fades(rows)?, settling })
    }
}

fn mean_row(rows: ArrayView2<f64>) -> Array1<f64> {
    rows.mean_axis(Axis(0)).expect("there are rows")
}

fn distance(a: ArrayView1<f64>, b: ArrayView1<f64>) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// The root mean square distance of the rows from their mean.
fn spread(rows: ArrayView2<f64>) -> f64 {
    rows.var_axis(Axis(0), 0.0).sum().sqrt()
}

/// The first rows are a glitch if the step from them dwarfs all later ones, as a solver's first output can.
fn after_glitch(rows: ArrayView2<f64>) -> usize {
    let steps: Vec<f64> = (1..rows.nrows()).map(|n| distance(rows.row(n), rows.row(n - 1))).collect();
    let dwarfs_the_rest = |&n: &usize| steps[n] > GLITCH * steps[n + 1..].iter().copied().fold(0.0, f64::max);
    (0..GLITCH_ROWS).rfind(dwarfs_the_rest).map_or(0, |last| last + 1)
}

fn after_silence(rows: ArrayView2<f64>) -> usize {
    let departures: Vec<f64> = rows.rows().into_iter().map(|row| distance(row, rows.row(0))).collect();
    let largest = departures.iter().copied().fold(0.0, f64::max);
    let loud = departures.iter().position(|&departure| departure > 0.5 * largest).unwrap_or(0);
    let lead = loud * 3 / 4;
    if lead < 2 {
        return 0;
    }

    // Silence is flat, unlike the slow start of a smooth motion.
    let level = |part: &[f64]| part.iter().sum::<f64>() / part.len().max(1) as f64;
    let early = level(&departures[1..=lead / 2]);
    let late = level(&departures[lead / 2..=lead]);
    if late > 0.1 * largest || late > 1.5 * early + 1e-3 * largest {
        return 0;
    }

    // A blow lasts about twice as long again as it takes to rise.
    let last_silent =
        departures[..loud].iter().rposition(|&departure| departure <= 2.0 * late).unwrap_or(lead);
    let onset = loud + 2 * (loud - last_silent);
    if onset + 16 <= rows.nrows() { onset } else { 0 }
}

/// Looks at each principal direction on its own, since a weak mode may die long before a strong one.
fn fades(rows: ArrayView2<f64>) -> Result<bool> {
    let delay = STATE_NUMBERS.div_ceil(rows.ncols()).min(rows.nrows() / 16).max(1);
    let count = rows.nrows() + 1 - delay;
    let width = rows.ncols();
    let mut states = Array2::from_shape_fn((count, delay * width), |(n, k)| rows[[n + k / width, k % width]]);
    states -= &mean_row(states.slice(s![count / 2.., ..]));

    let (energies, directions) = eigh(gram(&states))?;
    let strongest = energies[energies.len() - 1];
    let coordinates = product(&states, &directions);
    let leading = (0..energies.len()).rev().take(DIRECTIONS).filter(|&k| energies[k] > 1e-10 * strongest);
    let is_fading = |coordinate: ArrayView1<f64>| {
        let early = coordinate.slice(s![..(count / 8).max(4)]).var(0.0);
        early > FADING * coordinate.slice(s![count / 2..]).var(0.0)
    };
    Ok(leading.map(|k| coordinates.column(k)).any(is_fading))
}

/// One part of a record beside its last quarter.
struct Level {
    spread: f64,
    /// How far its mean is from that of the last quarter.
    offset: f64,
}

fn settling(rows: ArrayView2<f64>) -> Option<Settling> {
    let count = (rows.nrows() / PART_ROWS).min(MOST_PARTS) / 4 * 4;
    if count < 12 {
        return None;
    }
    let edge = |part: usize| part * rows.nrows() / count;
    let first_late = count * 3 / 4;
    let end = rows.slice(s![edge(first_late).., ..]);
    let centre = mean_row(end);
    let level = |part: usize| {
        let rows = rows.slice(s![edge(part)..edge(part + 1), ..]);
        Level { spread: spread(rows), offset: distance(mean_row(rows).view(), centre.view()) }
    };
    let levels: Vec<Level> = (0..count).map(level).collect();
    let (early, late) = levels.split_at(first_late);

    // The end is steady if its parts are alike, and it moves within them more than between them.
    let size = spread(end);
    let least = late.iter().map(|level| level.spread).fold(f64::INFINITY, f64::min);
    let most = late.iter().map(|level| level.spread).fold(0.0, f64::max);
    let wander = late.iter().map(|level| level.offset).fold(0.0, f64::max);
    if most > 2.0 * least || wander > size || size == 0.0 {
        return None;
    }

    let slack = 2.0 * (most - least) + 0.02 * size;
    let is_unlike = |level: &Level| {
        !(least - slack..=most + slack).contains(&level.spread) || level.offset > 3.0 * wander + 0.02 * size
    };
    let settled = early.iter().rposition(is_unlike)? + 1;

    let loud_parts = early.iter().filter(|level| level.spread > 5.0 * most).count();
    let first = &early[0];
    let is_far =
        first.spread < 0.4 * least || first.spread > 2.5 * most || first.offset > 3.0 * wander + size;
    let start = if loud_parts >= 2 || loud_parts == 1 && is_white(end) {
        Start::RingDown
    } else if is_far {
        Start::Onset
    } else {
        Start::Similar
    };
    Some(Settling { row: edge(settled), start })
}

/// Whether consecutive rows are no closer than any two.
fn is_white(rows: ArrayView2<f64>) -> bool {
    let steps = &rows.slice(s![1.., ..]) - &rows.slice(s![..-1, ..]);
    spread(steps.view()) > 1.2 * spread(rows)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::random;

    fn course(signal: impl Fn(f64) -> f64) -> Course {
        let rows = Array2::from_shape_fn((2400, 1), |(n, _)| signal(n as f64));
        Course::of((rows + 1e-3 * random::<f64>(2400, 1, 5)).view()).unwrap()
    }

    #[test]
    fn steady_motion_has_no_course() {
        for frequency in [0.002, 0.01, 0.3, 2.0] {
            assert_eq!(course(|n| (frequency * n).cos()), Course::default(), "{frequency}");
        }
        assert_eq!(course(|_| 0.0), Course::default());
    }

    #[test]
    fn a_ring_down_after_a_silence_is_the_signal() {
        let found = course(|n| if n < 300.0 { 0.0 } else { (-0.006 * (n - 300.0)).exp() * (0.2 * n).sin() });
        assert!((300..330).contains(&found.onset) && found.fades, "{found:?}");
        assert_eq!(found.settling.unwrap().start, Start::RingDown);
    }

    #[test]
    fn growth_to_a_limit_cycle_is_a_start_up() {
        let found = course(|n| (0.3 * n).sin() / (1.0 + (0.01 * (600.0 - n)).exp()).sqrt());
        let settling = found.settling.unwrap();
        assert!(settling.start == Start::Onset && (700..1100).contains(&settling.row), "{settling:?}");
    }
}
