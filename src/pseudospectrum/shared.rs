//! τ² as the least eigenvalue of H(z), for a tile of points that share one factorisation.
//!
//! Each point minimises its own Rayleigh quotient by conjugate gradients, preconditioned with the Cholesky factor
//! of H(z₀) − σ at the tile's centre. The points advance together, so all the work is in matrix products. The
//! factor is only a preconditioner, so single precision serves wherever the scale of C allows it.
//!
//! Two things keep a point from settling on its second-least eigenvalue. It starts from a random vector and not
//! from a neighbour's, which may be an exact eigenvector of the wrong branch. And it stops on its residual, at a
//! hundredth of the tolerance, which a mixture of two nearly crossing branches does not reach until it has parted.

use ndarray::Array2;

use super::pencil::column_of;
use super::{Minimum, Pencil, precise};
use crate::linalg::{C32, C64, Potrf, Scalar, Side, Upper, add_scaled, cholesky, dot, random_vector, zeros};

/// Steps with the first factor, which has no useful shift yet.
const SCOUTING_STEPS: usize = 2;
/// Steps after which the shift is reconsidered.
const STEPS_PER_ROUND: usize = 8;
/// Rounds after which slow points are regrouped around new factors, and after which a lone one is solved precisely.
const ROUNDS: usize = 4;
const LONE_ROUNDS: usize = 8;
/// The shift stays this part of δ(τ + δ) below τ² at the centre, for a tile of radius δ. The least eigenvalues
/// change places within the tile, so a closer shift would only favour the centre's.
const SHIFT_MARGIN: f64 = 0.05;
/// The residual at which a point stops, over the tolerance times τ².
const GUARD: f64 = 0.01;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Searching,
    Found,
    /// Rounding in H hides τ², or the iteration does not converge.
    NeedsPrecise,
}

/// The iteration at one point.
struct Search {
    z: C64,
    state: State,
    x: Vec<C64>,
    /// The Rayleigh quotient θ, and the residual Hx − θx.
    quotient: f64,
    residual: Vec<C64>,
    /// How far the last step lowered θ.
    descent: f64,
    previous: Option<Previous>,
}

struct Previous {
    direction: Vec<C64>,
    preconditioned: Vec<C64>,
    slope: f64,
}

pub(super) fn solve<T: Scalar>(pencil: &Pencil<T>, points: &[C64], tolerance: f64) -> Vec<Minimum> {
    let scale = pencil.norm + points.iter().fold(0.0, |largest, z| z.norm().max(largest));
    let mut searches: Vec<Search> = points.iter().map(|&z| Search::new(z, pencil.size())).collect();
    let mut group: Vec<&mut Search> = searches.iter_mut().collect();
    if (0.01..30.0).contains(&scale) {
        Tile::<T, C32>::new(pencil, scale, tolerance, f32::EPSILON.into()).solve(&mut group);
    } else {
        Tile::<T, C64>::new(pencil, scale, tolerance, f64::EPSILON).solve(&mut group);
    }
    for search in searches.iter_mut().filter(|search| search.state != State::Found) {
        search.x = precise::least_vector(pencil, search.z, GUARD * tolerance, search.start());
    }
    let taus = pencil.residuals(&searches.iter().map(|search| (search.z, &search.x[..])).collect::<Vec<_>>());
    taus.into_iter().zip(searches).map(|(tau, search)| (tau, search.x)).collect()
}

struct Tile<'a, T, P> {
    pencil: &'a Pencil<'a, T>,
    tolerance: f64,
    /// The rounding error of a residual.
    noise: f64,
    /// The least distance from singularity that the factor's precision can represent.
    least_margin: f64,
    factor: Array2<P>,
}

impl<'a, T: Scalar, P: Potrf> Tile<'a, T, P> {
    fn new(pencil: &'a Pencil<'a, T>, scale: f64, tolerance: f64, precision: f64) -> Self {
        let (noise, least_margin) = (16.0 * f64::EPSILON * scale * scale, 32.0 * precision * scale * scale);
        Self { pencil, tolerance, noise, least_margin, factor: zeros(pencil.size(), pencil.size()) }
    }

    fn solve(&mut self, group: &mut [&mut Search]) {
        let (centre, radius) = self.centre(group);
        let margin = (2.0 * radius * radius).max(self.least_margin);
        let Some(shift) = self.factorise(group[centre].z, 0.0, margin) else { return };
        for _ in 0..2 {
            let starts = self.precondition(&group.iter().map(|search| &search.x[..]).collect::<Vec<_>>());
            group.iter_mut().zip(starts).for_each(|(search, x)| search.x = normalized(x).0);
        }
        let images =
            self.pencil.apply(&group.iter().map(|search| (search.z, &search.x[..])).collect::<Vec<_>>());
        for (search, image) in group.iter_mut().zip(images) {
            search.residual = image;
            search.settle(self.tolerance, self.noise);
        }
        self.iterate(group, SCOUTING_STEPS);
        self.refine(group, Some(shift));
    }

    /// Iterates, moving the shift closer as τ² becomes known, then regroups the points that are still searching.
    fn refine(&mut self, group: &mut [&mut Search], mut shift: Option<f64>) {
        let (centre, radius) = self.centre(group);
        for _ in 0..if group.len() == 1 { LONE_ROUNDS } else { ROUNDS } {
            let searching = group.iter().filter(|search| search.state == State::Searching).count();
            if searching == 0 {
                return;
            }
            let Search { z, quotient, descent, ref residual, .. } = *group[centre];
            // θ is still above τ², by an amount that its last descent and its residual both hint at.
            let doubt = (4.0 * descent).min(length(residual)).max(0.05 * length(residual));
            let margin =
                (SHIFT_MARGIN * radius * (quotient.max(0.0).sqrt() + radius) + doubt).max(self.least_margin);
            if shift.is_none_or(|shift| quotient - shift > 2.0 * margin) {
                shift = self.factorise(z, quotient, margin);
                if shift.is_none() {
                    return;
                }
                group.iter_mut().for_each(|search| search.previous = None);
            }
            self.iterate(group, STEPS_PER_ROUND);
        }
        if group.len() == 1 {
            return;
        }
        let members = group.len();
        let mut slow: Vec<&mut Search> = group
            .iter_mut()
            .map(|search| &mut **search)
            .filter(|search| search.state == State::Searching)
            .collect();
        if slow.is_empty() {
            return;
        }
        self.pencil.geometry.sort(&mut slow, |search| search.z);
        let parts = if slow.len() == members || self.centre(&slow).1 > 0.6 * radius { 2 } else { 1 };
        let each = slow.len().div_ceil(parts);
        slow.chunks_mut(each).for_each(|part| self.refine(part, None));
    }

    fn centre(&self, group: &[&mut Search]) -> (usize, f64) {
        self.pencil.geometry.centre(&group.iter().map(|search| search.z).collect::<Vec<_>>())
    }

    /// Factorises H(z) − σ for σ = `estimate` − `margin`, with a wider margin if that is not below τ². Returns σ.
    fn factorise(&mut self, z: C64, estimate: f64, margin: f64) -> Option<f64> {
        (0..20).map(|attempt| estimate - margin * 3_f64.powi(attempt)).find(|&shift| {
            self.pencil.write_shifted(z, shift, &mut self.factor);
            cholesky(&mut self.factor)
        })
    }

    fn precondition(&self, vectors: &[&[C64]]) -> Vec<Vec<C64>> {
        let mut columns = zeros::<P>(self.pencil.size(), vectors.len());
        for (mut column, vector) in columns.columns_mut().into_iter().zip(vectors) {
            let column = column.as_slice_mut().expect("column-major");
            column.iter_mut().zip(*vector).for_each(|(to, &from)| *to = P::from_complex(from));
        }
        let upper = Upper::new(self.factor.view());
        upper.adjoint().solve(Side::Left, &mut columns);
        upper.solve(Side::Left, &mut columns);
        (0..vectors.len()).map(|j| column_of(&columns, j).iter().map(|x| x.to_complex()).collect()).collect()
    }

    fn iterate(&self, group: &mut [&mut Search], steps: usize) {
        for _ in 0..steps {
            let mut active: Vec<_> =
                group.iter_mut().filter(|search| search.state == State::Searching).collect();
            if active.is_empty() {
                return;
            }
            let gradients =
                self.precondition(&active.iter().map(|search| &search.residual[..]).collect::<Vec<_>>());
            let directions: Vec<_> = active
                .iter_mut()
                .zip(gradients)
                .map(|(search, gradient)| search.direction(gradient))
                .collect();
            let images = self.pencil.apply(
                &active
                    .iter()
                    .zip(&directions)
                    .map(|(search, (unit, _))| (search.z, &unit[..]))
                    .collect::<Vec<_>>(),
            );
            for ((search, direction), image) in active.iter_mut().zip(directions).zip(images) {
                search.step(direction, &image);
                search.settle(self.tolerance, self.noise);
            }
        }
    }
}

impl Search {
    fn new(z: C64, size: usize) -> Self {
        let mut search = Self {
            z,
            state: State::Searching,
            x: vec![C64::ZERO; size],
            quotient: 0.0,
            residual: Vec::new(),
            descent: 0.0,
            previous: None,
        };
        search.x = search.start();
        search
    }

    /// A random vector that depends on the point alone.
    fn start(&self) -> Vec<C64> {
        random_vector(self.x.len(), self.z.re.to_bits() ^ self.z.im.to_bits().rotate_left(32))
    }

    /// The next unit search direction, orthogonal to x, and its length before that (Polak–Ribière).
    fn direction(&mut self, preconditioned: Vec<C64>) -> (Vec<C64>, f64) {
        let (slope, mut direction) = (dot(&self.residual, &preconditioned).re, preconditioned.clone());
        if let Some(previous) = &self.previous {
            let weight = (slope - dot(&self.residual, &previous.preconditioned).re) / previous.slope;
            add_scaled(weight.max(0.0).into(), &previous.direction, &mut direction);
        }
        // Twice, because the preconditioner amplifies x itself the most.
        for _ in 0..2 {
            add_scaled(-dot(&self.x, &direction), &self.x, &mut direction);
        }
        self.previous = Some(Previous { direction: Vec::new(), preconditioned, slope });
        normalized(direction)
    }

    /// Moves to the least Rayleigh quotient in the plane of x and the unit vector u, given Hu.
    fn step(&mut self, (mut u, stretch): (Vec<C64>, f64), image: &[C64]) {
        let (coupling, gap) = (dot(&u, &self.residual), dot(&u, image).re - self.quotient);
        let (sine, cosine) = (0.5 * (2.0 * coupling.norm()).atan2(gap)).sin_cos();
        let along = -C64::from_polar(sine, coupling.arg());
        // With the old θ, the new residual is cos·r + along·(Hu − θu).
        self.residual.iter_mut().for_each(|r| *r *= cosine);
        add_scaled(along, image, &mut self.residual);
        add_scaled(-along * self.quotient, &u, &mut self.residual);
        for (x, u) in self.x.iter_mut().zip(&mut u) {
            (*x, *u) = (*x * cosine + along * *u, (*u * cosine - along.conj() * *x) * stretch);
        }
        if let Some(previous) = &mut self.previous {
            previous.direction = u;
        }
    }

    /// Updates θ so that the residual is orthogonal to x again, and decides whether to go on.
    fn settle(&mut self, tolerance: f64, noise: f64) {
        let change = dot(&self.x, &self.residual);
        add_scaled(-change, &self.x, &mut self.residual);
        (self.quotient, self.descent) = (self.quotient + change.re, change.re.abs());
        let allowed = GUARD * tolerance * self.quotient;
        if allowed.is_nan() || allowed <= noise {
            self.state = State::NeedsPrecise;
        } else if length(&self.residual) <= allowed {
            self.state = State::Found;
        }
    }
}

pub(super) fn length(vector: &[C64]) -> f64 {
    dot(vector, vector).re.sqrt()
}

pub(super) fn normalized(mut vector: Vec<C64>) -> (Vec<C64>, f64) {
    let length = length(&vector);
    let factor = 1.0 / length;
    vector.iter_mut().for_each(|x| *x *= factor);
    (vector, length)
}
