//! The pseudospectrum: Algorithm 2 of Colbrook, Ayton and Szőke, J. Fluid Mech. 955, A21 (2023).
//!
//! At each point z the algorithm finds the least residual that any function of the dictionary has there,
//!
//! ```text
//! τ_N(z) = min ‖(C − z [I; 0]) g‖ over unit vectors g,
//! ```
//!
//! and the g that attains it. The points with τ < ε lie in the ε-pseudospectrum, and their g are its approximate
//! eigenfunctions. The paper solves a dense eigenproblem at each point. Here the points are cut into [`tiles`],
//! which ranks and threads take as they fall idle, and [`minima_of_tile`] solves each.

mod descent;
mod pencil;
mod precise;
mod shared;
#[cfg(test)]
mod tests;
mod tiles;
mod vector;

use crate::comm::Comm;
use crate::linalg::{C64, Scalar, blas_threads};
pub(crate) use pencil::Pencil;
pub(crate) use tiles::{Distinct, grid_line};

pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-6;
/// Squares of points up to this size cannot overflow.
pub(crate) const LARGEST_POINT: f64 = 1e50;
/// A point stops when its residual, relative to τ², is this part of the tolerance. A mixture of two nearly crossing
/// branches does not get there until it has parted.
const GUARD: f64 = 0.003;

/// τ at one point, with the approximate eigenfunction's coordinates if they were asked for.
pub(crate) type Minimum = (f64, Vec<C64>);

/// What to compute, and how.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub points: &'a [C64],
    /// The relative error of τ.
    pub tolerance: f64,
    pub vectors: bool,
}

/// The minimum at each point, on every rank. Collective.
pub(crate) fn minima<T: Scalar>(pencil: &Pencil<T>, request: Request, comm: &Comm) -> Vec<Minimum> {
    let mut all = vec![(f64::NAN, Vec::new()); request.points.len()];
    search(pencil, request, comm, &|| false, &mut |points, minima| {
        for (&point, minimum) in points.iter().zip(minima) {
            all[point] = minimum;
        }
    });
    comm.broadcast_value(0, Some(all))
}

/// Finds the minimum at each point. Rank 0's `found` gets each tile's points with their minima.
/// No further tile starts once `interrupted` holds on any rank. Collective.
pub(crate) fn search<T: Scalar>(
    pencil: &Pencil<T>,
    request: Request,
    comm: &Comm,
    interrupted: &dyn Fn() -> bool,
    found: &mut dyn FnMut(&[usize], Vec<Minimum>),
) {
    let threads = blas_threads();
    let tiles = agreed_tiles(pencil, request.points, threads, comm);
    let work = |tile: usize| {
        let points: Vec<C64> = tiles[tile].iter().map(|&point| request.points[point]).collect();
        minima_of_tile(pencil, Request { points: &points, ..request })
    };
    comm.farm(tiles.len(), threads, &work, interrupted, &mut |tile, minima| found(&tiles[tile], minima));
}

/// The points of each tile. Rank 0 decides them, since another rank's rounding could cut them differently. Collective.
fn agreed_tiles<T: Scalar>(
    pencil: &Pencil<T>,
    points: &[C64],
    threads: usize,
    comm: &Comm,
) -> Vec<Vec<usize>> {
    let workers = comm.total(threads as f64) as usize;
    let tiles = if comm.is_root() { Some(pencil.geometry.cut(points, pencil.size(), workers)) } else { None };
    comm.broadcast_value(0, tiles)
}

/// The points first share one factorisation ([`shared`]). Where τ is too small for that, a point is solved on its
/// own without squaring ([`precise`]). Either way τ is the norm ‖(C − z [I; 0]) g‖ of the unit vector found, so it
/// is an upper bound whatever happened, which is the side that the paper's guarantee needs.
fn minima_of_tile<T: Scalar>(pencil: &Pencil<T>, request: Request) -> Vec<Minimum> {
    let accuracy = GUARD * request.tolerance;
    let mut minima = Vec::new();
    for (&z, found) in request.points.iter().zip(shared::minima(pencil, request.points, accuracy)) {
        let (tau, g) = found.unwrap_or_else(|| precise::minimum(pencil, z, accuracy));
        minima.push((tau, if request.vectors { g } else { Vec::new() }));
    }
    minima
}
