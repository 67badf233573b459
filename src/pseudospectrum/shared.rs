//! τ at a tile of points that share one factorisation.
//!
//! Each point makes its own [`Descent`], preconditioned with the Cholesky factor of M = H(z₀) − σ at the tile's
//! centre. The points advance together, so all the work is in matrix products.
//!
//! The solve w = M⁻¹r also gives most of H(z)w, which is r + (H(z) − M)w: the second term needs only K. Both are
//! in single precision wherever the scale of C allows it, so a step costs as much as 6N² operations in double.

use super::descent::{Descent, Goal, Mapped, State};
use super::vector::{entries, length, start_at, to_columns};
use super::{Minimum, Pencil};
use crate::linalg::{C32, C64, Potrf, Scalar, Side, Solver, Upper, add_scaled};

/// Steps at the centre before the first factorisation.
const SCOUTING_STEPS: usize = 30;
/// Steps after which the shift is reconsidered.
const STEPS_PER_ROUND: usize = 8;
/// Rounds after which slow points are regrouped around new factors, and after which a lone one is given up.
const ROUNDS: usize = 3;
const LONE_ROUNDS: usize = 8;
/// The shift stays this part of δ(τ + δ) below τ² at the centre, for a tile of radius δ. The least eigenvalues
/// change places within the tile, so a closer shift would only favour the centre's.
const SHIFT_MARGIN: f64 = 0.15;
/// When drift swamps one residual, all those of which it is this part are computed afresh, as one product.
const DRIFT_SOON: f64 = 0.003;

/// The minimum at each point, or `None` where τ is too small to be squared or the search does not converge.
pub(super) fn minima<T: Scalar>(pencil: &Pencil<T>, points: &[C64], accuracy: f64) -> Vec<Option<Minimum>> {
    let scale = pencil.norm + points.iter().fold(0.0, |largest, z| z.norm().max(largest));
    let found = if (0.01..30.0).contains(&scale) {
        Tile::<T, C32>::new(pencil, scale, accuracy).solve(points)
    } else {
        Tile::<T, C64>::new(pencil, scale, accuracy).solve(points)
    };
    found.unwrap_or_else(|| vec![None; points.len()])
}

/// The work on one tile, with its factor in the precision `P`.
struct Tile<'a, T, P> {
    pencil: &'a Pencil<'a, T>,
    goal: Goal,
    /// The rounding error of H in the factor's precision.
    rounding: f64,
    /// The Cholesky factor of H(`centre`) − `shift`.
    factor: Solver<P>,
    centre: C64,
    shift: f64,
}

impl<'a, T: Scalar, P: Potrf> Tile<'a, T, P> {
    const IS_SINGLE: bool = size_of::<P>() == size_of::<C32>();

    /// `scale` bounds ‖C − z [I; 0]‖ in the tile.
    fn new(pencil: &'a Pencil<'a, T>, scale: f64, accuracy: f64) -> Self {
        let precision = if Self::IS_SINGLE { f32::EPSILON.into() } else { f64::EPSILON };
        Self {
            pencil,
            goal: Goal { accuracy, noise: 5.0 * f64::EPSILON * scale * scale },
            rounding: precision * scale * scale,
            factor: Solver::with_room(pencil.size()),
            centre: C64::ZERO,
            shift: 0.0,
        }
    }

    /// `None` if H cannot be factorised at all.
    fn solve(mut self, points: &[C64]) -> Option<Vec<Option<Minimum>>> {
        let disc = self.pencil.geometry.disc(points);
        let scout = self.scout(points[disc.centre]);
        let margin = margin(&scout, disc.radius) + 2.0 * scout.doubt();
        // H is not negative, so a shift just below zero is safe whatever the scout has found.
        let safe_margin = 2.0 * disc.radius * disc.radius;
        if scout.quotient - margin > -safe_margin {
            self.factorise(scout.z, scout.quotient, margin)?;
        } else {
            self.factorise(scout.z, 0.0, safe_margin)?;
        }

        // One inverse iteration clears the random vectors of H's large eigenvalues. A second would favour the
        // centre's branch so much that a point could miss its own.
        let random: Vec<_> = points.iter().map(|&z| start_at(z, self.pencil.size())).collect();
        let starts = self.precondition(points, &random);
        let mut descents: Vec<Descent> =
            points.iter().zip(starts).map(|(&z, start)| Descent::new(z, start, self.goal)).collect();

        self.refine(&mut descents.iter_mut().collect::<Vec<_>>());
        Some(descents.into_iter().map(Descent::into_minimum).collect())
    }

    /// A few steps at one point without a preconditioner. They cost less than a factorisation, and tell its shift.
    fn scout(&mut self, z: C64) -> Descent {
        // With its diagonal halved, the upper triangle and its adjoint add up to H.
        let half = self.factor.matrix();
        self.pencil.write_shifted(z, 0.0, half);
        half.diag_mut().mapv_inplace(|x| x.times(0.5));
        let upper = Upper::new(half.view());
        let mapped = |vector: Vec<C64>| {
            let mut first = to_columns::<P>(&[&vector], vector.len());
            let mut second = first.clone();
            upper.multiply(Side::Left, &mut first);
            upper.adjoint().multiply(Side::Left, &mut second);
            Mapped { image: entries(&(first + second), 0).collect(), vector, error: 0.0 }
        };

        let mut scout = Descent::new(z, mapped(start_at(z, self.pencil.size())), self.goal);
        for _ in 0..SCOUTING_STEPS {
            if scout.is_searching() {
                scout.step(mapped(scout.residual.clone()));
            }
        }
        scout
    }

    /// Iterates, moving the shift closer as τ² becomes known, then regroups the points that are still searching.
    fn refine(&mut self, group: &mut [&mut Descent]) -> Option<()> {
        let disc = self.pencil.geometry.disc(&points_of(group));
        let rounds = if group.len() == 1 { LONE_ROUNDS } else { ROUNDS };
        for round in 1..=rounds {
            let centre = &group[disc.centre];
            let margin = margin(centre, disc.radius);
            let is_far = centre.quotient - self.shift > 2.0 * margin.max(self.least_margin());
            // At first the scout knows more than the centre's own search.
            let is_stale = centre.z != self.centre || (is_far && round > 1);
            if is_stale && any_is_searching(group) {
                self.factorise(centre.z, centre.quotient, margin)?;
                for descent in group.iter_mut() {
                    descent.restart();
                }
            }

            self.iterate(group, STEPS_PER_ROUND);
            if round == rounds || !any_is_searching(group) {
                self.refresh(those(group, |descent| descent.state == State::Unconfirmed));
            }
        }
        if group.len() > 1 {
            self.regroup(group, disc.radius);
        }
        Some(())
    }

    /// Gives the slow points of a group one new factor if they lie close together, and otherwise two.
    fn regroup(&mut self, group: &mut [&mut Descent], radius: f64) {
        let members = group.len();
        let mut slow = those(group, Descent::is_searching);
        if slow.is_empty() {
            return;
        }
        let geometry = self.pencil.geometry;
        geometry.sort(&mut slow, |descent| descent.z);
        let is_narrower = slow.len() < members && geometry.disc(&points_of(&slow)).radius <= 0.6 * radius;
        let each = if is_narrower { slow.len() } else { slow.len().div_ceil(2) };
        for part in slow.chunks_mut(each) {
            self.refine(part);
        }
    }

    /// The least distance from singularity that the factor's precision can represent.
    fn least_margin(&self) -> f64 {
        32.0 * self.rounding
    }

    /// Factorises H(z) − σ for σ = `estimate` − `margin`, with a wider margin if that is not below τ².
    fn factorise(&mut self, z: C64, estimate: f64, margin: f64) -> Option<()> {
        for attempt in 0..20 {
            self.shift = estimate - margin.max(self.least_margin()) * 3_f64.powi(attempt);
            self.pencil.write_shifted(z, self.shift, self.factor.matrix());
            if self.factor.factorise() {
                self.centre = z;
                return Some(());
            }
        }
        // No point equals this, so the broken factor is never taken for a good one.
        self.centre = f64::NAN.into();
        None
    }

    fn iterate(&self, group: &mut [&mut Descent], steps: usize) {
        for _ in 0..steps {
            if group.iter().any(|descent| descent.is_searching() && descent.drift_exceeds(1.0)) {
                self.refresh(those(group, |descent| {
                    descent.is_searching() && descent.drift_exceeds(DRIFT_SOON)
                }));
            }
            let active = those(group, Descent::is_searching);
            if active.is_empty() {
                return;
            }
            let residuals: Vec<&[C64]> = active.iter().map(|descent| &descent.residual[..]).collect();
            let gradients = self.precondition(&points_of(&active), &residuals);
            for (descent, gradient) in active.into_iter().zip(gradients) {
                descent.step(gradient);
            }
        }
    }

    fn refresh(&self, group: Vec<&mut Descent>) {
        if group.is_empty() {
            return;
        }
        let vectors: Vec<&[C64]> = group.iter().map(|descent| &descent.x[..]).collect();
        let evaluations = self.pencil.evaluate(&points_of(&group), &vectors);
        for (descent, exact) in group.into_iter().zip(evaluations) {
            descent.refresh(exact);
        }
    }

    /// w = M⁻¹r for each point's r, with H(z)w.
    fn precondition(&self, points: &[C64], right_sides: &[impl AsRef<[C64]>]) -> Vec<Mapped> {
        let mut columns = to_columns::<P>(right_sides, self.pencil.size());
        self.factor.solve(&mut columns);
        let vectors: Vec<Vec<C64>> = (0..points.len()).map(|j| entries(&columns, j).collect()).collect();

        let images = if Self::IS_SINGLE {
            let mut images = self.pencil.departures(self.centre, self.shift, points, &vectors);
            for (image, right_side) in images.iter_mut().zip(right_sides) {
                add_scaled(C64::ONE, right_side.as_ref(), image);
            }
            images
        } else {
            self.pencil.evaluate(points, &vectors).into_iter().map(|exact| exact.image).collect()
        };
        let mapped = |(vector, image): (Vec<C64>, _)| Mapped {
            error: 0.3 * self.rounding * length(&vector),
            vector,
            image,
        };
        vectors.into_iter().zip(images).map(mapped).collect()
    }
}

/// How far below the centre's θ the shift should lie, in a group of this radius.
fn margin(centre: &Descent, radius: f64) -> f64 {
    let tau = centre.quotient.max(0.0).sqrt();
    SHIFT_MARGIN * radius * (tau + radius) + centre.doubt()
}

fn any_is_searching(group: &[&mut Descent]) -> bool {
    group.iter().any(|descent| descent.is_searching())
}

fn those<'a>(group: &'a mut [&mut Descent], chosen: impl Fn(&Descent) -> bool) -> Vec<&'a mut Descent> {
    group.iter_mut().map(|descent| &mut **descent).filter(|descent| chosen(descent)).collect()
}

fn points_of(group: &[&mut Descent]) -> Vec<C64> {
    group.iter().map(|descent| descent.z).collect()
}
