//! What the values tell about a way of reading the files.

use ndarray::{Array2, Axis, s};

use crate::advice::scan::{Scan, parts};
use crate::data::{Snapshots, probe, snapshots_to_judge};
use crate::error::Result;
use crate::linalg::{least_squares, norm, product};

/// How much is read to see whether snapshots follow from each other.
const SNAPSHOTS: usize = 256;
const VALUES: usize = 64;
/// How much is read to see whether a field changes.
const SCANNED_VALUES: usize = 1 << 23;

/// Whether snapshots follow from those before them, as they do along time but not across trials or scattered points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Order {
    Sequence,
    Unrelated,
    Unclear,
}

/// Judges the first snapshots, and then a long record in block means, where a slow motion rises out of its noise.
pub(super) fn order(snapshots: &dyn Snapshots) -> Result<Order> {
    let layout = snapshots.layout();
    let rows = layout.lengths[0].min(snapshots_to_judge(layout.values()).max(SNAPSHOTS));
    let lines = finite_columns(probe(snapshots, 0, rows, VALUES)?);
    let close_up = order_of(lines.slice(s![..rows.min(SNAPSHOTS), ..]).to_owned())?;
    let block = rows / (SNAPSHOTS / 2);
    if close_up == Order::Sequence || block < 4 {
        return Ok(close_up);
    }

    let mean = |(k, column): (usize, usize)| {
        lines.slice(s![k * block..(k + 1) * block, column]).sum() / block as f64
    };
    let from_afar = order_of(Array2::from_shape_fn((rows / block, lines.ncols()), mean))?;
    Ok(if from_afar == Order::Unrelated { close_up } else { from_afar })
}

/// Predicts each column from its own past by one linear recurrence, which a fast tone obeys as well as a smooth motion.
fn order_of(mut lines: Array2<f64>) -> Result<Order> {
    let rows = lines.nrows();
    if rows < 8 || lines.is_empty() {
        return Ok(Order::Unclear);
    }
    // A profile along one axis that is the same all along the other says nothing about either.
    lines -= &lines.mean_axis(Axis(0)).expect("there are rows");
    if lines.ncols() >= 8 {
        lines -= &lines.mean_axis(Axis(1)).expect("there are columns").insert_axis(Axis(1));
    }

    let lags = (rows / 10).clamp(2, 8);
    let steps = rows - lags;
    let earlier = |equation: usize, lag: usize| lines[[equation % steps + lags - lag, equation / steps]];
    let past = Array2::from_shape_fn((steps * lines.ncols(), lags), |(equation, k)| earlier(equation, k + 1));
    let present = Array2::from_shape_fn((past.nrows(), 1), |(equation, _)| earlier(equation, 0));
    if norm(&past) == 0.0 {
        return Ok(Order::Unclear);
    }
    let predicted = product(&past, &least_squares(&past, &present)?);
    let explained = (norm(&predicted) / norm(&present)).powi(2);

    let by_chance = 0.05 + 3.0 * lags as f64 / steps as f64;
    Ok(if explained > by_chance.clamp(0.5, 0.9) {
        Order::Sequence
    } else if explained < by_chance.min(0.4) {
        Order::Unrelated
    } else {
        Order::Unclear
    })
}

fn finite_columns(all: Array2<f64>) -> Array2<f64> {
    let finite: Vec<usize> =
        (0..all.ncols()).filter(|&k| all.column(k).iter().all(|x| x.is_finite())).collect();
    all.select(Axis(1), &finite)
}

/// The first values of one snapshot, with 0 for those that are missing.
fn row(snapshots: &dyn Snapshots, trajectory: usize, snapshot: usize) -> Result<Array2<f64>> {
    let values = snapshots.layout().values().min(1 << 16);
    let mut row = Array2::zeros((1, values * parts(snapshots.layout())));
    snapshots.read(trajectory, snapshot..snapshot + 1, 0..values, row.view_mut())?;
    Ok(row.mapv(|number| if number.is_finite() { number } else { 0.0 }))
}

/// Whether each trajectory takes up where the one before ends, and does not just resemble it.
pub(super) fn continue_each_other(snapshots: &dyn Snapshots) -> Result<bool> {
    let lengths = &snapshots.layout().lengths;
    let mut seams = 0.0;
    let mut steps = 0.0;
    let mut restarts = 0.0;
    for (before, &length) in lengths.iter().enumerate().take((lengths.len() - 1).min(16)) {
        if length < 2 {
            return Ok(false);
        }
        let last = row(snapshots, before, length - 1)?;
        let next = row(snapshots, before + 1, 0)?;
        seams += norm(&(&next - &last));
        steps += norm(&(&last - &row(snapshots, before, length - 2)?));
        restarts += norm(&(&next - &row(snapshots, before, 0)?));
    }
    Ok(seams < 1.5 * steps && restarts > 2.0 * seams)
}

/// Whether each successor is the next state, in all pairs that are looked at.
pub(super) fn form_chain(states: &dyn Snapshots, successors: &dyn Snapshots) -> Result<bool> {
    let pairs = states.layout().lengths[0];
    let rows = pairs.min(((1 << 26) / states.layout().values()).max(16));
    if rows < 3 || successors.layout().lengths[0] != pairs {
        return Ok(false);
    }
    let x = finite_columns(probe(states, 0, rows, VALUES)?);
    let y = finite_columns(probe(successors, 0, rows, VALUES)?);
    Ok(!x.is_empty() && x != y && x.slice(s![1.., ..]) == y.slice(s![..-1, ..]))
}

/// What a field does from one snapshot to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Activity {
    Moves,
    Constant,
    /// One number that rises or falls in even steps.
    Counts,
    /// So small beside another field that it is a solver's rounding, like the third velocity of a plane flow.
    Negligible,
}

/// The range of the changes of a field's numbers, and their largest size.
#[derive(Clone, Copy)]
struct Changes {
    least: f64,
    most: f64,
    size: f64,
}

pub(super) fn activities(snapshots: &dyn Snapshots) -> Result<Vec<Activity>> {
    let layout = snapshots.layout();
    let none = Changes { least: f64::INFINITY, most: f64::NEG_INFINITY, size: 0.0 };
    let mut fields = vec![none; layout.fields.len()];
    let mut previous: Vec<f64> = Vec::new();
    let mut place = None;
    Scan::new(layout, SCANNED_VALUES).run(snapshots, |row| {
        if let Some((trajectory, snapshot)) = place
            && trajectory == row.trajectory
        {
            let steps = (row.snapshot - snapshot) as f64;
            let mut numbers = row.numbers.iter().zip(&previous);
            for (changes, field) in fields.iter_mut().zip(&layout.fields) {
                for (now, before) in numbers.by_ref().take(field.values() * parts(layout)) {
                    changes.least = changes.least.min((now - before) / steps);
                    changes.most = changes.most.max((now - before) / steps);
                    changes.size = changes.size.max(if now.is_finite() { now.abs() } else { 0.0 });
                }
            }
        }
        previous.clear();
        previous.extend(row.numbers);
        place = Some((row.trajectory, row.snapshot));
    })?;

    let is_constant = |changes: &Changes| changes.least >= 0.0 && changes.most <= 0.0;
    let counts = |changes: &Changes| changes.most - changes.least < 1e-3 * changes.most.abs();
    let moving = fields.iter().filter(|changes| !is_constant(changes) && !counts(changes));
    let largest_change = moving.map(|changes| changes.most.max(-changes.least)).fold(0.0, f64::max);
    let activity = |(changes, field): (&Changes, &crate::data::Field)| {
        if is_constant(changes) {
            Activity::Constant
        } else if field.values() == 1 && counts(changes) {
            Activity::Counts
        } else if changes.size < 1e-13 * largest_change.min(1e3) {
            Activity::Negligible
        } else {
            Activity::Moves
        }
    };
    Ok(fields.iter().zip(&layout.fields).map(activity).collect())
}
