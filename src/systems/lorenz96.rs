//! One probe in the chaotic Lorenz-96 model: a broadband signal, in place of the paper's hot wire (Example II).
//!
//! On a ring of 40 sites, dx_i/dt = (x_{i+1} − x_{i−2}) x_{i−1} − x_i + 8.

use super::record::Record;
use super::runge_kutta::advance;
use crate::error::Result;

const SITES: usize = 40;
const FORCING: f64 = 8.0;
const DT: f64 = 0.05;
const STEPS_PER_SNAPSHOT: usize = 2;
const TRANSIENT_SNAPSHOTS: usize = 2000;

fn slope(x: &[f64; SITES]) -> [f64; SITES] {
    let at = |site: usize| x[site % SITES];
    std::array::from_fn(|i| (at(i + 1) - at(i + SITES - 2)) * at(i + SITES - 1) - x[i] + FORCING)
}

pub(super) fn simulate(record: &mut Record, snapshots: usize) -> Result<String> {
    // A nudge moves the ring off its unstable equilibrium, and the transient takes it to the attractor.
    let mut x = [FORCING; SITES];
    x[0] += 0.01;
    x = advance(slope, x, DT * TRANSIENT_SNAPSHOTS as f64, STEPS_PER_SNAPSHOT * TRANSIENT_SNAPSHOTS);

    record.axis("time", "", snapshots, 0.0, DT)?;
    let probe = record.stream("probe", "", &[snapshots], &[])?;
    for _ in 0..snapshots {
        record.append(probe, &x[..1])?;
        x = advance(slope, x, DT, STEPS_PER_SNAPSHOT);
    }
    Ok(format!("Simulated Lorenz-96 model, {SITES} sites at forcing {FORCING}: the signal at one site"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_forcing_and_damping_change_the_energy() {
        let x: [f64; SITES] = std::array::from_fn(|i| 5.0 * ((i * i) as f64).sin());
        let power: f64 = x.iter().zip(slope(&x)).map(|(x, rate)| x * rate).sum();
        assert!((power - x.iter().map(|x| x * (FORCING - x)).sum::<f64>()).abs() < 1e-10);
    }
}
