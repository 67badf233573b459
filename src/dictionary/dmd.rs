//! The DMD dictionary, the paper's Algorithm 3: Ψ(x) = x V Σ⁻¹, where X/√M = UΣV* is the training set's SVD.
//!
//! The SVD comes from a tall-skinny QR along the longer axis of X, so small singular values keep their accuracy.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::{Expansion, Header, KernelFunction};
use crate::comm::Comm;
use crate::data::merge_triangles;
use crate::error::{Result, require};
use crate::layout::copy;
use crate::linalg::{
    Scalar, Triangle, add_product, adjoint, column_major, column_norms, conjugate, scale_columns, scale_rows,
    svd, zeros,
};

/// Values of each state that are factorised at once.
pub(crate) const STRIP: usize = 2048;

/// Learns from states whose values are spread over `values`, and also returns U. Collective.
pub(crate) fn from_wide<T: Scalar>(
    x: ArrayView2<T>,
    size: usize,
    tolerance: f64,
    values: &Comm,
) -> Result<(Expansion<T>, Array2<T>)> {
    let count = x.nrows();
    let (mut r, mut buffer) = (zeros(count, count), zeros(STRIP.min(x.ncols()), count));
    for strip in x.axis_chunks_iter(Axis(1), STRIP) {
        let mut rows = buffer.slice_mut(s![..strip.ncols(), ..]);
        copy(&strip.t(), rows.view_mut());
        Triangle::new(&mut r).fold(rows);
    }
    drop(buffer);
    merge_triangles(&mut r, values);
    let (u, sigma) = values
        .on_root(|| {
            // Xᵀ = QR, so X's left singular vectors are the conjugates of R's right ones.
            let parts = svd(r)?;
            let kept = size.min(rank(&parts.s, tolerance)?);
            Ok((column_major(&conjugate(&parts.v.slice(s![.., ..kept]))), parts.s))
        })?
        .unzip();
    let (u, sigma) = (values.broadcast_matrix(0, u), values.broadcast_value(0, sigma));

    // V* = Σ⁻¹U*X. Its error lies mostly along stronger singular vectors, which the dictionary spans anyway.
    let mut vectors = zeros(x.ncols(), u.ncols()).reversed_axes();
    let mut left = u.clone();
    scale_columns(&mut left, |j| 1.0 / sigma[j]);
    add_product(1.0, adjoint(&left), x, &mut vectors);
    Ok((expansion(vectors, &sigma, &sigma, count, values), u))
}

/// Learns from the R factor of `count` whole states.
pub(crate) fn from_tall<T: Scalar>(
    r: &Array2<T>,
    count: usize,
    size: usize,
    tolerance: f64,
) -> Result<Expansion<T>> {
    let plain = svd(r.clone())?;
    let plain_rank = rank(&plain.s, tolerance)?;
    let rows =
        |v: &Array2<T>, kept: usize| column_major(&conjugate(&v.slice(s![.., ..kept]))).reversed_axes();

    // A dictionary with room for every linear function must not lose those of channels in small units.
    let scale: Vec<f64> =
        column_norms(r).iter().map(|&norm| if norm > 0.0 { 1.0 / norm } else { 0.0 }).collect();
    let mut scaled = r.clone();
    scale_columns(&mut scaled, |j| scale[j]);
    let mut scaled = svd(scaled)?;
    let full_rank = rank(&scaled.s, tolerance)?;
    if full_rank <= size && (full_rank > plain_rank || full_rank == r.ncols()) {
        scale_rows(&mut scaled.v, |i| scale[i]);
        return Ok(expansion(rows(&scaled.v, full_rank), &scaled.s, &plain.s, count, &Comm::serial()));
    }
    Ok(expansion(rows(&plain.v, size.min(plain_rank)), &plain.s, &plain.s, count, &Comm::serial()))
}

/// The training set never passes through a Gram matrix, so a coarser tolerance for the verification set is not its own.
pub(crate) fn training_tolerance(rank_tolerance: f64) -> f64 {
    rank_tolerance.min(1e-10)
}

fn rank(singular_values: &[f64], tolerance: f64) -> Result<usize> {
    require!(
        singular_values[0] > 0.0,
        "the training snapshots are all zero (or constant, with the mean removed); check data.dataset and split.train"
    );
    Ok(singular_values.partition_point(|&sigma| sigma > training_tolerance(tolerance) * singular_values[0]))
}

/// Scales the rows of V* by their `strengths`, so that each function has unit mean square on the training set.
fn expansion<T: Scalar>(
    mut vectors: Array2<T>,
    strengths: &[f64],
    sigma: &[f64],
    count: usize,
    values: &Comm,
) -> Expansion<T> {
    let root = (count as f64).sqrt();
    scale_rows(&mut vectors, |j| root / strengths[j]);
    let header = Header {
        function: KernelFunction::LINEAR,
        singular_values: sigma.iter().map(|sigma| sigma / root).collect(),
    };
    Expansion::new(header, vectors, None, values)
}
