//! Flow through a channel, past a cylinder, by the D2Q9 lattice-Boltzmann method.
//!
//! The equilibrium is the incompressible one, and populations are stored as deviations from rest. A collision
//! relaxes the shear stress at the rate that sets the viscosity and puts every other moment that is not
//! conserved at equilibrium. That keeps coarse grids stable, and damps sound by a large bulk viscosity.
//!
//! The grid has a rim of ghost cells. Each boundary condition writes, into a ghost or solid cell, the
//! population that its fluid neighbour is about to pull, so the main loop has no branches.
//! All quantities are in lattice units.

/// Opposite directions are neighbours in this list, after the rest direction.
const DIRECTIONS: [[isize; 2]; 9] =
    [[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1], [-1, 1], [1, -1]];
const AXIAL: f64 = 1.0 / 9.0;
const DIAGONAL: f64 = 1.0 / 36.0;
const WEIGHTS: [f64; 9] = [4.0 / 9.0, AXIAL, AXIAL, AXIAL, AXIAL, DIAGONAL, DIAGONAL, DIAGONAL, DIAGONAL];

/// Cells that the main loop takes at once, so that the compiler can use vector instructions.
const LANES: usize = 4;

/// A channel with walls at y = 0 and y = `rows`, and a parabolic inflow at x = 0. Cell (i, j) has its centre
/// at (i + ½, j + ½).
#[derive(Clone, Copy, Debug)]
pub(super) struct Channel {
    pub columns: usize,
    pub rows: usize,
    pub centre: [f64; 2],
    /// Zero for an empty channel.
    pub radius: f64,
    pub mean_speed: f64,
    pub viscosity: f64,
}

impl Channel {
    fn inflow(&self, y: f64) -> f64 {
        let height = y / self.rows as f64;
        6.0 * self.mean_speed * height * (1.0 - height)
    }

    fn in_cylinder(&self, [x, y]: [f64; 2]) -> bool {
        (x - self.centre[0]).hypot(y - self.centre[1]) < self.radius
    }

    /// The fraction of the step `c` from `point` at which the cylinder's surface is met.
    fn surface_fraction(&self, point: [f64; 2], c: [f64; 2]) -> f64 {
        let x = point[0] - self.centre[0];
        let y = point[1] - self.centre[1];

        // The lesser root q of |(x, y) + q c|² = radius².
        let quadratic = c[0] * c[0] + c[1] * c[1];
        let half_linear = x * c[0] + y * c[1];
        let constant = x * x + y * y - self.radius * self.radius;
        (-half_linear - (half_linear * half_linear - quadratic * constant).sqrt()) / quadratic
    }
}

/// A population that returns from a wall: a blend of two others, plus the momentum of the wall's motion.
struct Reflection {
    target: usize,
    sources: [usize; 2],
    /// The weight of the first source; the second has the rest.
    first_share: f64,
    /// The momentum added at the full inflow.
    inflow: f64,
    /// The momentum added when the cylinder's surface moves at unit speed.
    spin: f64,
}

/// The state of the flow.
pub(super) struct Lattice {
    channel: Channel,
    /// Cells in a row, ghosts included.
    width: usize,
    /// Cells in the plane of one direction.
    plane: usize,
    /// After collision, a plane for each direction.
    populations: Vec<f64>,
    next: Vec<f64>,
    reflections: Vec<Reflection>,
}

impl Lattice {
    /// The fluid at rest.
    pub fn new(channel: Channel) -> Self {
        let width = channel.columns + 2;
        let plane = width * (channel.rows + 2) + LANES;
        let rest = vec![0.0; 9 * plane];
        let mut lattice =
            Self { channel, width, plane, populations: rest.clone(), next: rest, reflections: Vec::new() };

        for row in 0..channel.rows {
            for column in 0..channel.columns {
                if channel.in_cylinder(centre(column, row)) {
                    continue;
                }
                for out in 1..9 {
                    if let Some(reflection) = lattice.reflection(column, row, out) {
                        lattice.reflections.push(reflection);
                    }
                }
            }
        }
        lattice
    }

    fn cell(&self, column: usize, row: usize) -> usize {
        (row + 1) * self.width + column + 1
    }

    /// How far a cell's neighbour in this direction lies from it in memory.
    fn offset(&self, direction: usize) -> isize {
        DIRECTIONS[direction][0] + DIRECTIONS[direction][1] * self.width as isize
    }

    /// What comes back of the population that leaves a fluid cell in direction `out`, if it meets a wall.
    /// Curved walls are interpolated linearly (Bouzidi, Firdaouss and Lallemand's rule).
    fn reflection(&self, column: usize, row: usize, out: usize) -> Option<Reflection> {
        let channel = &self.channel;
        let point = centre(column, row);
        let c = DIRECTIONS[out].map(|c| c as f64);
        let beyond = [point[0] + c[0], point[1] + c[1]];

        let back = if out % 2 == 1 { out + 1 } else { out - 1 };
        let leaving = out * self.plane + self.cell(column, row);
        let returning = back * self.plane + self.cell(column, row);
        let target = returning.wrapping_add_signed(self.offset(out));
        let bounce = Reflection { target, sources: [leaving; 2], first_share: 1.0, inflow: 0.0, spin: 0.0 };
        // What a wall adds to the population, for each unit of its speed along c.
        let push = -6.0 * WEIGHTS[out];

        if beyond[1] < 0.0 || beyond[1] > channel.rows as f64 {
            return Some(bounce);
        }
        if beyond[0] < 0.0 {
            return Some(Reflection {
                inflow: push * c[0] * channel.inflow(point[1] + c[1] / 2.0),
                ..bounce
            });
        }
        if !channel.in_cylinder(beyond) {
            return None;
        }

        let q = channel.surface_fraction(point, c);
        let torque_arm = (point[0] - channel.centre[0]) * c[1] - (point[1] - channel.centre[1]) * c[0];
        let spin = push * torque_arm / channel.radius;
        if q < 0.5 {
            let behind = leaving.wrapping_add_signed(-self.offset(out));
            Some(Reflection { sources: [leaving, behind], first_share: 2.0 * q, spin, ..bounce })
        } else {
            let sources = [leaving, returning];
            Some(Reflection { sources, first_share: 0.5 / q, spin: spin * 0.5 / q, ..bounce })
        }
    }

    /// One time step, with the inflow at the fraction `throttle` of its full speed and the cylinder's
    /// surface turning anticlockwise at the speed `spin`.
    pub fn step(&mut self, throttle: f64, spin: f64) {
        self.open_outlet(throttle);
        let f = &mut self.populations;
        for wall in &self.reflections {
            let blend = wall.first_share * f[wall.sources[0]] + (1.0 - wall.first_share) * f[wall.sources[1]];
            f[wall.target] = blend + throttle * wall.inflow + spin * wall.spin;
        }
        self.stream_and_collide();
        std::mem::swap(&mut self.populations, &mut self.next);
    }

    /// Copies the last column outwards, at the pressure of a plane sound wave that carries the excess flux.
    /// Such waves then leave; at a fixed pressure the channel would ring like an organ pipe.
    fn open_outlet(&mut self, throttle: f64) {
        let Channel { columns, rows, mean_speed, .. } = self.channel;
        let outflow = (0..rows).map(|row| self.moments(columns - 1, row)[1]).sum::<f64>() / rows as f64;
        let density = (outflow - throttle * mean_speed) * 3.0_f64.sqrt();
        for row in 0..rows {
            let correction = density - self.moments(columns - 1, row)[0];
            for inward in (0..9).filter(|&direction| DIRECTIONS[direction][0] < 0) {
                let last = inward * self.plane + self.cell(columns - 1, row);
                self.populations[last + 1] = self.populations[last] + WEIGHTS[inward] * correction;
            }
        }
    }

    /// Ghost and solid cells are swept too. What they hold is overwritten before a fluid cell reads it.
    fn stream_and_collide(&mut self) {
        let rate = 1.0 / (3.0 * self.channel.viscosity + 0.5);
        let first = self.cell(0, 0);
        let groups = (self.width * self.channel.rows - 2).div_ceil(LANES);
        let starts: [usize; 9] = std::array::from_fn(|direction| {
            (direction * self.plane + first).wrapping_add_signed(-self.offset(direction))
        });

        // Slices of one known length let the compiler drop the bounds checks from the loop.
        let sources = starts.map(|start| &self.populations[start..].as_chunks().0[..groups]);
        let mut planes = self.next.chunks_exact_mut(self.plane);
        let targets: [&mut [[f64; LANES]]; 9] = std::array::from_fn(|_| {
            &mut planes.next().expect("a plane for each direction")[first..].as_chunks_mut().0[..groups]
        });

        for group in 0..groups {
            let mut f = [[0.0; LANES]; 9];
            for direction in 0..9 {
                f[direction] = sources[direction][group];
            }
            collide(&mut f, rate);
            for direction in 0..9 {
                targets[direction][group] = f[direction];
            }
        }
    }

    /// The density's deviation, which is three times the pressure, and the velocity.
    fn moments(&self, column: usize, row: usize) -> [f64; 3] {
        let cell = self.cell(column, row);
        let mut density = 0.0;
        let [mut u, mut v] = [0.0; 2];
        for (direction, c) in DIRECTIONS.iter().enumerate() {
            let f = self.populations[direction * self.plane + cell];
            density += f;
            u += c[0] as f64 * f;
            v += c[1] as f64 * f;
        }
        [density, u, v]
    }

    /// The velocity in a cell; NaN inside the cylinder.
    pub fn velocity(&self, column: usize, row: usize) -> [f64; 2] {
        let [_, u, v] = self.moments(column, row);
        if self.channel.in_cylinder(centre(column, row)) { [f64::NAN; 2] } else { [u, v] }
    }
}

fn centre(column: usize, row: usize) -> [f64; 2] {
    [column as f64 + 0.5, row as f64 + 0.5]
}

/// Relaxes the shear stress of a few cells at this rate, and puts their other moments at equilibrium.
#[inline(always)]
fn collide(f: &mut [[f64; LANES]; 9], rate: f64) {
    let [rest, east, west, north, south, north_east, south_west, north_west, south_east] = f;
    for k in 0..LANES {
        // Sums and differences of opposite populations give every moment.
        let along = east[k] + west[k];
        let across = north[k] + south[k];
        let rising = north_east[k] + south_west[k];
        let falling = north_west[k] + south_east[k];
        let rising_flux = north_east[k] - south_west[k];
        let falling_flux = north_west[k] - south_east[k];

        let density = rest[k] + (along + across) + (rising + falling);
        let u = east[k] - west[k] + (rising_flux - falling_flux);
        let v = north[k] - south[k] + (rising_flux + falling_flux);

        // The momentum flux P after the collision: Pxx + Pyy, Pxx − Pyy and Pxy.
        let trace = u * u + v * v;
        let stretch = (1.0 - rate) * (along - across) + rate * (u * u - v * v);
        let shear = (1.0 - rate) * (rising - falling) + rate * (u * v);

        // Each population is w (ρ + 3 c·u + 4.5 (c c − I/3) : P).
        let axial = AXIAL * density + 1.0 / 12.0 * trace;
        let diagonal = DIAGONAL * density + 1.0 / 12.0 * trace;
        rest[k] = WEIGHTS[0] * density - 2.0 / 3.0 * trace;
        [east[k], west[k]] = opposite(axial + 0.25 * stretch, 1.0 / 3.0 * u);
        [north[k], south[k]] = opposite(axial - 0.25 * stretch, 1.0 / 3.0 * v);
        [north_east[k], south_west[k]] = opposite(diagonal + 0.25 * shear, 1.0 / 12.0 * (u + v));
        [north_west[k], south_east[k]] = opposite(diagonal - 0.25 * shear, 1.0 / 12.0 * (v - u));
    }
}

/// Two opposite populations, from the part that they share and the part that carries momentum.
#[inline(always)]
fn opposite(even: f64, odd: f64) -> [f64; 2] {
    [even + odd, even - odd]
}

#[cfg(test)]
mod tests {
    use super::*;

    const EMPTY: Channel =
        Channel { columns: 61, rows: 21, centre: [0.0; 2], radius: 0.0, mean_speed: 0.03, viscosity: 0.05 };

    fn steady(channel: Channel) -> Lattice {
        let mut lattice = Lattice::new(channel);
        for step in 0..5000 {
            lattice.step((f64::from(step) / 200.0).min(1.0), 0.0);
        }
        lattice
    }

    #[test]
    fn an_empty_channel_has_poiseuille_flow() {
        let lattice = steady(EMPTY);
        for row in 0..EMPTY.rows {
            let [u, v] = lattice.velocity(30, row);
            assert!(
                (u - EMPTY.inflow(row as f64 + 0.5)).hypot(v) < 0.01 * EMPTY.mean_speed,
                "{row}: {u} {v}"
            );
        }
        let gradient = (lattice.moments(20, 10)[0] - lattice.moments(40, 10)[0]) / 3.0 / 20.0;
        let exact = 12.0 * EMPTY.viscosity * EMPTY.mean_speed / (EMPTY.rows as f64).powi(2);
        assert!((gradient / exact - 1.0).abs() < 0.02, "{gradient} {exact}");
    }

    #[test]
    fn slow_flow_past_the_cylinder_is_symmetric_and_keeps_its_flux() {
        let channel = Channel { centre: [20.0, 10.5], radius: 3.3, ..EMPTY };
        let lattice = steady(channel);
        assert!(lattice.velocity(20, 10)[0].is_nan());
        for column in [10, 20, 40] {
            let velocities = (0..channel.rows).map(|row| lattice.velocity(column, row));
            let profile: Vec<_> = velocities.filter(|[u, _]| !u.is_nan()).collect();
            for ([u, v], [mirror_u, mirror_v]) in profile.iter().zip(profile.iter().rev()) {
                assert!((u - mirror_u).hypot(v + mirror_v) < 1e-13);
            }
            let mean = profile.iter().map(|[u, _]| u).sum::<f64>() / channel.rows as f64;
            assert!((mean / channel.mean_speed - 1.0).abs() < 0.02, "{column}: {mean}");
        }
    }
}
