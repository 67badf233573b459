//! A chain of three masses, shaken by a random force: a linear system with a control input.
//!
//! Unit masses lie between two walls, joined by four unit springs, and the force u acts on the first. With the
//! stiffness matrix S = tridiag(−1, 2, −1), the displacements q obey q″ + γ q′ + S q = u e₁. The force is held for
//! a step, so the state x = (q, q′) follows xₘ₊₁ = A xₘ + B uₘ exactly, where
//!
//! ```text
//! eigenvalues of A:  exp((−γ/2 ± i √(ωₖ² − γ²/4)) dt),  ωₖ = 2 sin(kπ/8),  k = 1, 2, 3
//! B:                 the state one step after rest, under a unit force
//! ```
//!
//! The record holds B as well, under `exact_b`. Without the input the motion looks random, and no eigenvalue has a
//! small residual.

use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::normal;
use super::record::Record;
use super::runge_kutta::advance;
use crate::error::Result;

const DAMPING: f64 = 0.2;
const DT: f64 = 0.5;

/// Enough for the eigenvalues to be those of the formula to 1e-10.
const STEPS_PER_SNAPSHOT: usize = 200;

/// The three displacements, then the three speeds.
type State = [f64; 6];

const REST: State = [0.0; 6];

fn slope(&[q1, q2, q3, v1, v2, v3]: &State, force: f64) -> State {
    let a1 = q2 - 2.0 * q1 - DAMPING * v1 + force;
    let a2 = q1 - 2.0 * q2 + q3 - DAMPING * v2;
    let a3 = q2 - 2.0 * q3 - DAMPING * v3;
    [v1, v2, v3, a1, a2, a3]
}

fn next(state: State, force: f64) -> State {
    advance(|state| slope(state, force), state, DT, STEPS_PER_SNAPSHOT)
}

pub(super) fn simulate(record: &mut Record, snapshots: usize) -> Result<String> {
    let exact_b = record.stream("exact_b", "", &[1], &[REST.len()])?;
    record.append(exact_b, &next(REST, 1.0))?;

    record.axis("time", "", snapshots, 0.0, DT)?;
    let states = record.stream("state", "", &[snapshots], &[REST.len()])?;
    let forces = record.stream("u", "", &[snapshots], &[1])?;

    let mut random = Pcg64::seed_from_u64(7);
    let mut state = REST;
    for _ in 0..snapshots {
        let force = normal(&mut random);
        record.append(states, &state)?;
        record.append(forces, &[force])?;
        state = next(state, force);
    }
    Ok(format!(
        "Simulated chain of three masses with damping {DAMPING}: row m of the force u acts after snapshot m"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use num_complex::Complex64;
    use std::f64::consts::PI;

    #[test]
    fn each_modal_coordinate_has_its_eigenvalue_and_its_share_of_the_force() {
        let state = [0.3, -1.0, 0.7, 0.2, 0.5, -0.4];
        let force = 1.7;
        for k in [1.0, 2.0, 3.0] {
            let shape = [1.0, 2.0, 3.0].map(|mass| (k * mass * PI / 4.0).sin());
            let omega = 2.0 * (k * PI / 8.0).sin();
            let rate = Complex64::new(-DAMPING / 2.0, (omega * omega - DAMPING * DAMPING / 4.0).sqrt());
            // This function of the state obeys g′ = rate × g + shape₁ × u.
            let g =
                |x: State| -> Complex64 { (0..3).map(|j| shape[j] * (x[j + 3] - rate.conj() * x[j])).sum() };

            let eigenvalue = (rate * DT).exp();
            let expected = eigenvalue * g(state) + (eigenvalue - 1.0) / rate * shape[0] * force;
            assert!((g(next(state, force)) - expected).norm() < 1e-10, "mode {k}");
        }
    }
}
