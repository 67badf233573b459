//! Two independent runs of a chaotic field, in place of the paper's wall jet (Example III).
//!
//! The Kuramoto–Sivashinsky equation u_t + u u_x + u_xx + u_xxxx = 0, periodic on a length of 22.

use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::normal;
use super::pseudospectral::Solver;
use super::record::Record;
use crate::error::Result;

const LENGTH: f64 = 22.0;
const POINTS: usize = 64;
const RUNS: usize = 2;
const DT: f64 = 1.0;
const STEPS_PER_SNAPSHOT: usize = 8;
const TRANSIENT_SNAPSHOTS: usize = 500;

fn solver() -> Solver {
    Solver::new(POINTS, LENGTH, DT / STEPS_PER_SNAPSHOT as f64, |k| k.powi(2) - k.powi(4))
}

/// Small noise of mean zero. The mean is conserved, so runs with different means would not share an attractor.
fn initial_field(random: &mut Pcg64) -> [f64; POINTS] {
    let noise: [f64; POINTS] = std::array::from_fn(|_| 0.1 * normal(random));
    let mean = noise.iter().sum::<f64>() / POINTS as f64;
    noise.map(|value| value - mean)
}

pub(super) fn simulate(record: &mut Record, snapshots: usize) -> Result<String> {
    record.axis("time", "", snapshots, 0.0, DT)?;
    record.axis("x", "", POINTS, 0.0, LENGTH / POINTS as f64)?;
    let field = record.stream("u", "", &[RUNS, snapshots], &[POINTS])?;

    let solver = solver();
    let mut random = Pcg64::seed_from_u64(3);
    for _ in 0..RUNS {
        let mut u = initial_field(&mut random);
        for snapshot in 0..TRANSIENT_SNAPSHOTS + snapshots {
            solver.advance(&mut u, STEPS_PER_SNAPSHOT);
            if snapshot >= TRANSIENT_SNAPSHOTS {
                record.append(field, &u)?;
            }
        }
    }
    Ok(format!("Simulated Kuramoto-Sivashinsky equation on a length of {LENGTH}: {RUNS} independent runs"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_waves_grow_at_the_linear_rate() {
        for waves in [2.0, 5.0] {
            let k = std::f64::consts::TAU * waves / LENGTH;
            let mut u: Vec<_> =
                (0..POINTS).map(|i| 1e-9 * (k * LENGTH * i as f64 / POINTS as f64).cos()).collect();
            solver().advance(&mut u, STEPS_PER_SNAPSHOT);
            assert!(((u[0] / 1e-9).ln() / DT - k * k * (1.0 - k * k)).abs() < 1e-6);
        }
    }
}
