//! Which axis of an array counts snapshots, and whether another counts trajectories.
//!
//! Read along space, a wave gives a wavenumber with a perfect residual, so no later test can catch a wrong axis.
//! The evidence, strongest first: what the file declares, the length of a vector of times, the coordinates, the
//! lengths of the axes, and along which of them values follow from each other.

use super::coordinates::spatial_axes;
use super::evidence::Order;
use super::names::names_trial;
use crate::formats::{Contents, Variable};

/// An axis shorter than this counts components, if another is longer.
const FEWEST_SNAPSHOTS: usize = 5;
/// An axis shorter than this is unlikely to be time beside one that is many times longer.
const FEW_SNAPSHOTS: usize = 16;
const MANY_TIMES: usize = 8;

/// The axis taken for time.
pub(super) struct TimeAxis {
    pub axis: usize,
    pub reason: &'static str,
    /// The axes that the evidence does not rule out.
    pub rivals: Vec<usize>,
}

/// For an array of several long axes, none declared as time. `order` reads it along an axis.
pub(super) fn time(
    contents: &Contents,
    main: &Variable,
    trajectory_axis: Option<usize>,
    order: impl FnMut(usize) -> Order,
) -> TimeAxis {
    let shape = &main.shape;
    let spatial = spatial_axes(contents, main);
    let has_times = |axis: usize| contents.times().any(|time| time.size() == shape[axis]);
    let tests: [(&dyn Fn(usize) -> bool, &str); 3] = [
        (&has_times, "The file has a time for each entry along it"),
        (&|axis| !spatial.contains(&axis), "The coordinates account for the other axes"),
        (&|axis| shape[axis] >= FEWEST_SNAPSHOTS, "The other axes are space, or too short"),
    ];

    let mut possible: Vec<usize> =
        (0..shape.len()).filter(|&axis| shape[axis] > 1 && Some(axis) != trajectory_axis).collect();
    for (passes, reason) in tests {
        if possible.iter().any(|&axis| passes(axis)) {
            possible.retain(|&axis| passes(axis));
        }
        if let [axis] = possible[..] {
            return TimeAxis { axis, reason, rivals: Vec::new() };
        }
    }
    // MATLAB's users put time last.
    if contents.matlab {
        possible.reverse();
    }
    by_values(shape, &possible, order)
}

/// Chooses among axes, the most usual of which comes first.
fn by_values(shape: &[usize], possible: &[usize], mut order: impl FnMut(usize) -> Order) -> TimeAxis {
    let orders: Vec<Order> = possible.iter().map(|&axis| order(axis)).collect();
    let usual = possible[0];
    let is_dwarfed =
        |axis: usize, by: usize| shape[axis] < FEW_SNAPSHOTS && shape[by] >= MANY_TIMES * shape[axis];
    let others = |chosen: usize| possible.iter().copied().filter(|&axis| axis != chosen).collect();

    if let Some(k) = orders.iter().position(|&order| order == Order::Sequence)
        && orders[0] == Order::Unrelated
    {
        let axis = possible[k];
        return TimeAxis { axis, reason: "Values follow from each other along it", rivals: others(axis) };
    }
    if let [_, axis] = *possible
        && is_dwarfed(usual, axis)
    {
        return TimeAxis { axis, reason: "It is by far the longest", rivals: others(axis) };
    }

    let is_ruled_out = |k: usize| {
        is_dwarfed(possible[k], usual) || orders[0] == Order::Sequence && orders[k] == Order::Unrelated
    };
    let rivals: Vec<usize> = (1..possible.len()).filter(|&k| !is_ruled_out(k)).map(|k| possible[k]).collect();
    let reason = if rivals.is_empty() { "No other axis looks like time" } else { "The usual place of time" };
    TimeAxis { axis: usual, reason, rivals }
}

/// The axis whose name says that it counts runs.
pub(super) fn named_trajectories(main: &Variable) -> Option<usize> {
    main.dimensions.iter().position(|name| names_trial(name)).filter(|&axis| main.shape[axis] > 1)
}

/// Whether the array looks like (runs, time, values), with nothing to say that its first axis is space.
pub(super) fn starts_with_trajectories(contents: &Contents, main: &Variable, time: usize) -> bool {
    let has_coordinates = main.dimensions.first().is_some_and(|name| contents.variable(name).is_some());
    time == 1
        && main.shape.len() >= 3
        && main.shape[0] > 1
        && !contents.matlab
        && !has_coordinates
        && !spatial_axes(contents, main).contains(&0)
}
