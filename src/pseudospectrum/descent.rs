//! One point's search for τ², the least eigenvalue of H(z), by preconditioned conjugate gradients on the Rayleigh
//! quotient θ = x*Hx. Each step goes to the least θ in the plane of x and a Polak–Ribière direction.
//!
//! The residual Hx − θx is carried along from products that may be in single precision, so it drifts. The search
//! keeps count of that, and is finished only when a residual computed afresh in double precision is small enough.
//!
//! It starts from a random vector, because a neighbour's may be an exact eigenvector of the wrong branch.

use super::Minimum;
use super::pencil::Evaluation;
use super::vector::{length, scale};
use crate::linalg::{C64, add_scaled, dot};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Searching,
    /// The carried residual is small enough.
    Unconfirmed,
    /// So is the true one, and this is τ.
    Found(f64),
    /// Rounding in H hides τ².
    TooSmall,
}

/// When a search ends.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// The residual to reach, over θ.
    pub accuracy: f64,
    /// The rounding error of a residual in double precision.
    pub noise: f64,
}

/// A vector with its product by H.
pub(super) struct Mapped {
    pub vector: Vec<C64>,
    pub image: Vec<C64>,
    /// An estimate of the error in the image.
    pub error: f64,
}

pub(super) struct Descent {
    pub z: C64,
    pub state: State,
    /// A unit vector.
    pub x: Vec<C64>,
    pub quotient: f64,
    pub residual: Vec<C64>,
    residual_length: f64,
    /// An estimate of the error in the residual.
    drift: f64,
    /// How far the last step lowered θ.
    last_fall: f64,
    previous: Option<Previous>,
    goal: Goal,
}

/// What the next direction needs of the last step.
struct Previous {
    direction: Mapped,
    gradient: Vec<C64>,
    slope: f64,
}

impl Descent {
    pub fn new(z: C64, start: Mapped, goal: Goal) -> Self {
        let factor = 1.0 / length(&start.vector);
        let mut descent = Self {
            z,
            state: State::Searching,
            x: start.vector,
            quotient: 0.0,
            residual: start.image,
            residual_length: 0.0,
            drift: start.error * factor,
            last_fall: 0.0,
            previous: None,
            goal,
        };
        scale(&mut descent.x, factor);
        scale(&mut descent.residual, factor);
        descent.last_fall = descent.settle();
        descent
    }

    pub fn is_searching(&self) -> bool {
        self.state == State::Searching
    }

    /// Whether the drift is more than this part of the residual, and large enough to matter.
    pub fn drift_exceeds(&self, part: f64) -> bool {
        self.drift > part * self.residual_length && self.drift > 0.5 * self.goal.accuracy * self.quotient
    }

    /// How far θ may still be above τ². Its last fall and its residual both hint at that.
    pub fn doubt(&self) -> f64 {
        (4.0 * self.last_fall).min(self.residual_length).max(0.05 * self.residual_length)
    }

    /// Drops the last direction, which a new preconditioner makes useless.
    pub fn restart(&mut self) {
        self.previous = None;
    }

    pub fn into_minimum(self) -> Option<Minimum> {
        match self.state {
            State::Found(tau) => Some((tau, self.x)),
            _ => None,
        }
    }

    /// Takes one step, given the preconditioned residual.
    pub fn step(&mut self, preconditioned: Mapped) {
        let gradient = preconditioned.vector.clone();
        let slope = dot(&self.residual, &gradient).re;
        let mut direction = preconditioned;
        if let Some(previous) = &self.previous {
            let weight = (slope - dot(&self.residual, &previous.gradient).re) / previous.slope;
            direction.add(weight.max(0.0), &previous.direction);
        }
        self.remove_x(&mut direction);
        self.move_along(&direction);
        self.last_fall = self.settle();
        self.previous = Some(Previous { direction, gradient, slope });
    }

    /// Makes a direction orthogonal to x.
    fn remove_x(&self, direction: &mut Mapped) {
        // Twice, because the preconditioner amplifies x itself the most.
        let mut removed = C64::ZERO;
        for _ in 0..2 {
            let part = dot(&self.x, &direction.vector);
            add_scaled(-part, &self.x, &mut direction.vector);
            removed += part;
        }
        add_scaled(-removed * self.quotient, &self.x, &mut direction.image);
        add_scaled(-removed, &self.residual, &mut direction.image);
    }

    /// Turns x towards an orthogonal direction d, by the angle that gives the least θ.
    fn move_along(&mut self, direction: &Mapped) {
        let size = length(&direction.vector);
        let coupling = dot(&direction.vector, &self.residual) / size;
        let gap = dot(&direction.vector, &direction.image).re / (size * size) - self.quotient;
        let (sine, cosine) = (0.5 * (2.0 * coupling.norm()).atan2(gap)).sin_cos();
        let along = -C64::from_polar(sine / size, coupling.arg());

        scale(&mut self.x, cosine);
        add_scaled(along, &direction.vector, &mut self.x);
        // With the old θ, the new residual is cos·r + along·(Hd − θd).
        scale(&mut self.residual, cosine);
        add_scaled(along, &direction.image, &mut self.residual);
        add_scaled(-along * self.quotient, &direction.vector, &mut self.residual);
        self.drift += along.norm() * direction.error;
    }

    /// Replaces the carried residual by the true one, given the evaluation of x.
    pub fn refresh(&mut self, exact: Evaluation) {
        self.residual = exact.image;
        add_scaled((-self.quotient).into(), &self.x, &mut self.residual);
        self.drift = 0.0;
        self.settle();
        if self.state == State::Unconfirmed {
            self.state = State::Found(exact.residual);
        }
    }

    /// Updates θ so that the residual is orthogonal to x again, and decides whether to go on. Returns θ's change.
    fn settle(&mut self) -> f64 {
        let change = dot(&self.x, &self.residual);
        add_scaled(-change, &self.x, &mut self.residual);
        self.quotient += change.re;
        self.residual_length = length(&self.residual);

        let allowed = self.goal.accuracy * self.quotient;
        self.state = if allowed.is_nan() || allowed <= self.goal.noise {
            State::TooSmall
        } else if self.residual_length + self.drift.min(0.2 * allowed) <= allowed {
            // The room left for the drift spares most points a second confirmation.
            State::Unconfirmed
        } else {
            State::Searching
        };
        change.re.abs()
    }
}

impl Mapped {
    fn add(&mut self, weight: f64, other: &Self) {
        add_scaled(weight.into(), &other.vector, &mut self.vector);
        add_scaled(weight.into(), &other.image, &mut self.image);
        self.error += weight * other.error;
    }
}
