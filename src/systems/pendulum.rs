//! The frictionless pendulum θ″ = −sin θ, started from quadrature nodes: a measure-preserving system.
//!
//! The flow preserves area in the plane of the angle θ and the speed p. The period of an orbit varies with its
//! energy, so the spectrum is the whole unit circle, and the only eigenvalue is 1. There are two records:
//!
//! - Orbits of the observable p exp(−p²/2). It is smooth and vanishes for fast orbits, so an even grid with equal
//!   weights integrates it to high order.
//! - Pairs of states, for dictionaries of functions of θ and p. Their weights are those of the invariant density
//!   exp(−E/T), for the energy E = p²/2 − cos θ. Polynomials in p have finite norms under it.

use std::f64::consts::{PI, TAU};

use super::record::Record;
use super::runge_kutta::advance;
use crate::error::Result;

const STEPS_PER_SNAPSHOT: usize = 25;

/// Orbits shear apart in speed, so that axis needs more nodes.
const SPEEDS_PER_ANGLE: usize = 4;

const ORBITS_DT: f64 = 1.0;
const ORBITS_TOP_SPEED: f64 = 5.0;

/// The angles of a coarse grid whose 100 orbits come first, for testing forecasts.
const TEST_ANGLES: usize = 5;

const PAIRS_DT: f64 = 0.5;
const TEMPERATURE: f64 = 1.0;

/// The density has fallen to 2e-22 here, far enough for polynomials of degree 25 or so.
const PAIRS_TOP_SPEED: f64 = 10.0;

/// The angle and the speed.
type State = [f64; 2];

fn after(dt: f64, state: State) -> State {
    advance(|&[angle, speed]| [speed, -angle.sin()], state, dt, STEPS_PER_SNAPSHOT)
}

fn observable([_, speed]: State) -> f64 {
    speed * (-speed * speed / 2.0).exp()
}

fn invariant_density([angle, speed]: State) -> f64 {
    let energy = speed * speed / 2.0 - angle.cos();
    (-energy / TEMPERATURE).exp()
}

/// The nodes of the midpoint rule, which converges exponentially for periodic or fast decaying functions.
fn nodes(angles: usize, top_speed: f64) -> impl Iterator<Item = State> {
    let speeds = SPEEDS_PER_ANGLE * angles;
    (0..angles * speeds).map(move |node| {
        let angle = TAU * ((node % angles) as f64 + 0.5) / angles as f64 - PI;
        let speed = top_speed * ((2 * (node / angles) + 1) as f64 / speeds as f64 - 1.0);
        [angle, speed]
    })
}

/// Records the observable along an orbit from each node.
pub(super) fn simulate(record: &mut Record, angles: usize, snapshots: usize) -> Result<String> {
    let tests = nodes(TEST_ANGLES, ORBITS_TOP_SPEED).count();
    let orbits = nodes(angles, ORBITS_TOP_SPEED).count();
    record.axis("time", "", snapshots, 0.0, ORBITS_DT)?;
    let signal = record.stream("g", "", &[tests + orbits, snapshots], &[])?;

    for mut state in nodes(TEST_ANGLES, ORBITS_TOP_SPEED).chain(nodes(angles, ORBITS_TOP_SPEED)) {
        for _ in 0..snapshots {
            record.append(signal, &[observable(state)])?;
            state = after(ORBITS_DT, state);
        }
    }
    Ok(format!("Simulated pendulum: {tests} orbits for testing, then {orbits} from quadrature nodes"))
}

/// Records each node, its successor and its weight. The weights add up to 1.
pub(super) fn simulate_pairs(record: &mut Record, angles: usize) -> Result<String> {
    let pairs = nodes(angles, PAIRS_TOP_SPEED).count();
    let total: f64 = nodes(angles, PAIRS_TOP_SPEED).map(invariant_density).sum();
    let states = record.stream("state", "", &[pairs], &[2])?;
    let successors = record.stream("next", "", &[pairs], &[2])?;
    let weights = record.stream("weights", "", &[pairs], &[])?;

    for state in nodes(angles, PAIRS_TOP_SPEED) {
        let [angle, speed] = after(PAIRS_DT, state);
        let wrapped_angle = (angle + PI).rem_euclid(TAU) - PI;
        record.append(states, &state)?;
        record.append(successors, &[wrapped_angle, speed])?;
        record.append(weights, &[invariant_density(state) / total])?;
    }
    Ok(format!(
        "Simulated pendulum: angle and speed at {pairs} weighted quadrature nodes, and {PAIRS_DT} later"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flow_preserves_the_norm_of_the_observable() {
        let mut states: Vec<_> = nodes(32, ORBITS_TOP_SPEED).collect();
        for _ in 0..3 {
            let sum: f64 = states.iter().map(|&state| observable(state).powi(2)).sum();
            let integral = 2.0 * ORBITS_TOP_SPEED * sum / states.len() as f64;
            assert!((integral - PI.sqrt() / 2.0).abs() < 1e-4, "{integral}");
            states = states.into_iter().map(|state| after(ORBITS_DT, state)).collect();
        }
    }

    #[test]
    fn the_weighted_pairs_have_the_same_gaussian_moments_before_and_after_a_step() {
        let nodes: Vec<_> = nodes(16, PAIRS_TOP_SPEED).collect();
        let total: f64 = nodes.iter().copied().map(invariant_density).sum();
        for dt in [0.0, PAIRS_DT] {
            let term = |&state: &State| invariant_density(state) * after(dt, state)[1].powi(4);
            let fourth_moment = nodes.iter().map(term).sum::<f64>() / total;
            assert!((fourth_moment - 3.0 * TEMPERATURE.powi(2)).abs() < 1e-7, "{fourth_moment}");
        }
    }
}
