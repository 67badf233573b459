//! Orbits of the frictionless pendulum θ″ = −sin θ from quadrature nodes: a measure-preserving system.
//!
//! The flow preserves area in the plane of the angle θ and the speed p. The observable p exp(−p²/2) is smooth
//! and vanishes for fast orbits, so an even grid with equal weights integrates it to high order.

use std::f64::consts::{PI, TAU};

use super::record::Record;
use super::runge_kutta::advance;
use crate::error::Result;

const TOP_SPEED: f64 = 5.0;
const DT: f64 = 1.0;
const STEPS_PER_SNAPSHOT: usize = 25;

/// Orbits shear apart in speed, so that axis needs more nodes.
const SPEEDS_PER_ANGLE: usize = 4;

/// The angles of a coarse grid whose 100 orbits come first, for testing forecasts.
const TEST_ANGLES: usize = 5;

fn next(state: [f64; 2]) -> [f64; 2] {
    advance(|&[angle, speed]| [speed, -angle.sin()], state, DT, STEPS_PER_SNAPSHOT)
}

fn observable([_, speed]: [f64; 2]) -> f64 {
    speed * (-speed * speed / 2.0).exp()
}

/// The nodes of the midpoint rule.
fn nodes(angles: usize) -> impl Iterator<Item = [f64; 2]> {
    let speeds = SPEEDS_PER_ANGLE * angles;
    (0..angles * speeds).map(move |node| {
        let angle = TAU * ((node % angles) as f64 + 0.5) / angles as f64 - PI;
        [angle, TOP_SPEED * ((2 * (node / angles) + 1) as f64 / speeds as f64 - 1.0)]
    })
}

pub(super) fn simulate(record: &mut Record, angles: usize, snapshots: usize) -> Result<String> {
    let (tests, orbits) = (nodes(TEST_ANGLES).count(), nodes(angles).count());
    record.axis("time", "", snapshots, 0.0, DT)?;
    let signal = record.stream("g", "", &[tests + orbits, snapshots], &[])?;
    for mut state in nodes(TEST_ANGLES).chain(nodes(angles)) {
        for _ in 0..snapshots {
            record.append(signal, &[observable(state)])?;
            state = next(state);
        }
    }
    Ok(format!("Simulated pendulum: {tests} orbits for testing, then {orbits} from quadrature nodes"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flow_preserves_the_norm_of_the_observable() {
        let mut states: Vec<_> = nodes(32).collect();
        for _ in 0..3 {
            let mean =
                states.iter().map(|&state| observable(state).powi(2)).sum::<f64>() / states.len() as f64;
            assert!((2.0 * TOP_SPEED * mean - PI.sqrt() / 2.0).abs() < 1e-4, "{mean}");
            states = states.into_iter().map(next).collect();
        }
    }
}
