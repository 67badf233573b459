//! The wake of a cylinder in a channel at Reynolds number 100, on its limit cycle (the paper's Example I).
//!
//! Lengths are in diameters D and speeds in the mean inflow U, which also define the Reynolds number.

use std::f64::consts::PI;

use super::lattice::{Channel, Lattice};
use super::record::Record;
use crate::error::{Result, failure};

const REYNOLDS: f64 = 100.0;
const HEIGHT: usize = 5;
const INLET_DISTANCE: f64 = 2.0;

/// The time between snapshots: 24.615 to a period on the default grid, as the paper's λ₁ implies.
const DT: f64 = 0.14156;

/// The largest U in cells a step. The Mach number is √3 times this.
const SPEED_LIMIT: f64 = 0.08;

/// Recording starts when this many successive periods agree to this many digits.
const SETTLED_PERIODS: usize = 5;
const SETTLED_DIGITS: usize = 11;
const LONGEST_TRANSIENT: f64 = 2000.0;

pub(super) fn simulate(
    record: &mut Record,
    diameter: usize,
    length: usize,
    snapshots: usize,
) -> Result<String> {
    let columns = length * diameter;
    let rows = HEIGHT * diameter;
    let cells = diameter as f64;
    // The speed is lowered from its limit until a whole number of steps lies between snapshots.
    let steps_per_snapshot = (DT * cells / SPEED_LIMIT).ceil();
    let speed = DT * cells / steps_per_snapshot;
    let channel = Channel {
        columns,
        rows,
        centre: [INLET_DISTANCE * cells, rows as f64 / 2.0],
        radius: cells / 2.0,
        mean_speed: speed,
        viscosity: speed * cells / REYNOLDS,
    };

    let mut lattice = Lattice::new(channel);
    let period = settle(&mut lattice, &channel, SETTLED_DIGITS, |digits| {
        record.report("settling (digits of the period)", digits, SETTLED_DIGITS);
    })?;

    record.axis("time", "D/U", snapshots, 0.0, DT)?;
    record.axis("x", "D", columns, 0.5 / cells - INLET_DISTANCE, 1.0 / cells)?;
    record.axis("y", "D", rows, (0.5 - channel.centre[1]) / cells, 1.0 / cells)?;
    let u = record.stream("u", "U", &[snapshots], &[rows, columns])?;
    let v = record.stream("v", "U", &[snapshots], &[rows, columns])?;

    for _ in 0..snapshots {
        let velocities = (0..rows * columns).map(|cell| lattice.velocity(cell % columns, cell / columns));
        let (along, across): (Vec<_>, Vec<_>) = velocities.map(|[u, v]| (u / speed, v / speed)).unzip();
        record.append(u, &along)?;
        record.append(v, &across)?;
        for _ in 0..steps_per_snapshot as usize {
            lattice.step(1.0, 0.0);
        }
    }
    Ok(format!(
        "Simulated cylinder wake at Re {REYNOLDS}: Strouhal number {:.6}, {:.3} snapshots a period",
        1.0 / period,
        period / DT
    ))
}

/// Starts the flow and runs it until its period has `wanted` digits. Returns the period, in D/U.
fn settle(
    lattice: &mut Lattice,
    channel: &Channel,
    wanted: usize,
    mut report: impl FnMut(usize),
) -> Result<f64> {
    let time_step = channel.mean_speed / (2.0 * channel.radius);
    // The probe lies far downstream, where the transient ends last.
    let probe_column = channel.columns * 5 / 6;
    let probe_row = channel.rows / 2;

    let mut timer = PeriodTimer::default();
    let mut digits = 0;
    for step in 0..(LONGEST_TRANSIENT / time_step) as usize {
        let time = step as f64 * time_step;
        lattice.step(throttle(time), spin(time) * channel.mean_speed);

        let [_, sideways] = lattice.velocity(probe_column, probe_row);
        let Some(period) = timer.observe(sideways) else { continue };
        digits = digits.max(-period.spread.log10() as usize).min(wanted);
        report(digits);
        if digits == wanted {
            return Ok(period.steps * time_step);
        }
    }
    Err(failure!(
        "the wake's period settled to only {digits} digits in {LONGEST_TRANSIENT} D/U; try a larger --diameter"
    ))
}

/// The inflow as a part of its full speed. A smooth start makes little sound.
fn throttle(time: f64) -> f64 {
    (PI / 2.0 * (time / 4.0).min(1.0)).sin().powi(2)
}

/// The speed of the cylinder's surface, in U. One brief turn breaks the symmetry, so that shedding starts soon.
fn spin(time: f64) -> f64 {
    if (3.0..6.0).contains(&time) { (PI * time / 3.0).sin().powi(2) } else { 0.0 }
}

/// The latest period of a signal.
struct Period {
    steps: f64,
    /// The largest relative difference from it of the few periods before.
    spread: f64,
}

/// Times the upward zero crossings of a smooth signal to a tiny fraction of a step.
#[derive(Default)]
struct PeriodTimer {
    latest: [f64; 8],
    steps: usize,
    crossings: Vec<f64>,
}

impl PeriodTimer {
    /// Takes the next sample. Returns the period at a crossing, once there have been enough of them.
    fn observe(&mut self, value: f64) -> Option<Period> {
        self.latest.rotate_left(1);
        self.latest[7] = value;
        self.steps += 1;

        let crosses_midway = self.latest[3] < 0.0 && self.latest[4] >= 0.0;
        let rises = self.latest.is_sorted_by(|a, b| a < b);
        if !(crosses_midway && rises) {
            return None;
        }
        self.crossings.push(self.steps as f64 + zero_crossing(&self.latest));

        let recent = self.crossings.last_chunk::<{ SETTLED_PERIODS + 1 }>()?;
        let steps = recent[SETTLED_PERIODS] - recent[SETTLED_PERIODS - 1];
        let differences = recent.windows(2).map(|pair| ((pair[1] - pair[0]) / steps - 1.0).abs());
        Some(Period { steps, spread: differences.fold(0.0, f64::max) })
    }
}

/// Where rising samples pass through zero, by Lagrange interpolation of the index as a function of the value.
fn zero_crossing(samples: &[f64]) -> f64 {
    let weight = |i: usize| -> f64 {
        let others = (0..samples.len()).filter(|&j| j != i);
        others.map(|j| samples[j] / (samples[j] - samples[i])).product()
    };
    (0..samples.len()).map(|i| i as f64 * weight(i)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_timer_finds_a_period_and_notices_a_drift() {
        let time = |drift: f64| {
            let mut timer = PeriodTimer::default();
            let phases = (0..4000).map(|n| 2.0 * PI * f64::from(n) / 345.678 * (1.0 + drift * f64::from(n)));
            phases.filter_map(|phase| timer.observe(phase.sin() + 0.2 * (2.0 * phase).cos())).last().unwrap()
        };
        let Period { steps, spread } = time(0.0);
        assert!((steps - 345.678).abs() < 1e-9 && spread < 1e-11, "{steps} {spread}");
        assert!(time(1e-12).spread > 1e-9);
    }

    /// Schäfer and Turek's benchmark 2D-2 has the Strouhal number 0.30. This coarse grid falls a little short.
    #[test]
    fn vortices_are_shed_at_the_benchmark_frequency() {
        let channel = Channel {
            columns: 120,
            rows: 41,
            centre: [20.0; 2],
            radius: 5.0,
            mean_speed: 0.08,
            viscosity: 0.008,
        };
        let strouhal = 1.0 / settle(&mut Lattice::new(channel), &channel, 3, |_| ()).unwrap();
        assert!((strouhal / 0.30 - 1.0).abs() < 0.07, "{strouhal}");
    }
}
