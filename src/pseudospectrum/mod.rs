//! τ_N(z) = σ_min(C − z [I; 0]) at many points: the paper's Algorithm 2.
//!
//! The points are cut into [`tiles`], which ranks and threads take as they fall idle. The points of a tile share
//! one Cholesky factorisation ([`shared`]). Where τ is too small for that, a point is solved on its own without
//! squaring ([`precise`]). Either way τ is the norm ‖(C − z [I; 0]) g‖ of the unit vector found, so it is an upper
//! bound whatever happened, which is the side that the paper's guarantee needs.

mod pencil;
mod precise;
mod shared;
#[cfg(test)]
mod tests;
mod tiles;

use crate::comm::Comm;
use crate::linalg::{C64, Scalar, blas_threads};
pub(crate) use pencil::Pencil;
pub(crate) use tiles::{Distinct, grid_line};

pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-6;
/// Squares of points up to this size cannot overflow.
pub(crate) const LARGEST_POINT: f64 = 1e50;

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
    let workers = comm.all_gather(threads).iter().sum();
    // Rounding may differ between ranks, so one of them decides.
    let cut = || pencil.geometry.cut(request.points, pencil.size(), workers);
    let tiles = comm.broadcast_value(0, comm.is_root().then(cut));
    let work = |tile: usize| {
        let points: Vec<C64> = tiles[tile].iter().map(|&point| request.points[point]).collect();
        let mut minima = shared::solve(pencil, &points, request.tolerance);
        if !request.vectors {
            minima.iter_mut().for_each(|(_, vector)| *vector = Vec::new());
        }
        minima
    };
    comm.farm(tiles.len(), threads, &work, interrupted, &mut |tile, minima| found(&tiles[tile], minima));
}

/// The minimum at each point, on every rank. Collective.
pub(crate) fn minima<T: Scalar>(pencil: &Pencil<T>, request: Request, comm: &Comm) -> Vec<Minimum> {
    let mut all = vec![(f64::NAN, Vec::new()); request.points.len()];
    search(pencil, request, comm, &|| false, &mut |points, minima| {
        points.iter().zip(minima).for_each(|(&point, minimum)| all[point] = minimum);
    });
    comm.broadcast_value(0, Some(all))
}
