//! Dual residuals from one set of pairs (a later method of the paper's first author).
//!
//! With T = UΣ⁻¹ from S(X, X) = UΣ²U*, let K̂ = T* S(Y, X) T and L̂ = T* S(Y, Y) T. A left eigenvector w of K̂
//! has the residual² w*L̂w/‖w‖² − |λ|². It concerns the adjoint in the kernel's own space, not L².
//!
//! This is ordinary ResDMD for K̂ᵀ and L̂ᵀ. For DMD those are the moments of the columns XᵀT̄ and YᵀT̄, with a row
//! for each value of the state, so a tall-skinny QR over the values avoids the squaring.

use ndarray::{Array2, ArrayView2, Axis, s};
use std::ops::Range;

use super::{Factor, Method, Moments, Operator, probe_pairs};
use crate::comm::Comm;
use crate::data::{Block, Pairs, Rows, merge_triangles};
use crate::dictionary::{Expansion, Kernel, KernelSelection, Part, Recipe, Union, dmd, kedmd};
use crate::error::{Result, require};
use crate::linalg::{
    Scalar, Triangle, add_product, adjoint, column_major, conjugate, gram, identity, least_squares, product,
    scale_columns, scale_rows, zeros,
};

/// An operator with its moments, on rank 0.
pub(crate) type Reduced<T> = Option<(Operator<T>, Moments<T>)>;

/// Learns the dictionary and the dual operator from the pairs `range`, which are split by values. Collective.
pub(crate) fn fit<T: Scalar>(
    pairs: &Pairs<T>,
    range: Range<usize>,
    recipe: Recipe,
    tolerance: f64,
) -> Result<(Union<T>, Reduced<T>)> {
    let (comm, count) = (&pairs.distribution.values, range.len());
    let linear = !matches!(recipe, Recipe::Kernel(options) if options.kernel != Kernel::Linear);
    require!(
        !linear || count <= pairs.state_size(),
        "the dual residual of a linear dictionary needs no more pairs than values in a state, but there are {count} pairs of \
         {} values; with that many pairs use the ordinary residual, or a kernel dictionary",
        pairs.state_size()
    );
    let (mut states, successors) =
        (Block::zeros((0, 0)), pairs.numbering.successors(range.clone()).remove(0));
    pairs.read(range, Rows::XAndY, &mut states)?;

    let mut centre = None;
    let (expansion, reduced) = if let (Recipe::Kernel(options), false) = (recipe, linear) {
        centre = options.kernel.is_radial().then(|| Union::centre_states(&mut states, count));
        let (expansion, matrix) =
            kedmd::from_states(states, &successors, options.selection(KernelSelection::Pca), comm)?;
        let reduced = comm.on_root(|| {
            from_kernel(&expansion, &matrix.expect("rank 0 has the kernel matrix"), &successors)
        })?;
        (expansion, reduced)
    } else {
        let (expansion, u) = dmd::from_wide(
            states.slice(s![..count, ..]),
            recipe.size().unwrap_or_default(),
            tolerance,
            comm,
        )?;
        let reduced = from_values(&expansion, &u, states.view(), &successors, comm)?;
        (expansion, reduced)
    };
    require!(
        !linear || expansion.size() < pairs.state_size(),
        "a linear dictionary of all {} values makes every dual residual vanish by construction; use a smaller size",
        pairs.state_size()
    );
    Ok((Union { parts: vec![Part::Learned(expansion)], centre }, reduced))
}

/// The part of Ψ_Y that no linear map of Ψ_X gives, with each function scaled to unit norm. G is diagonal.
pub(crate) fn misfit<T: Scalar>(Moments { g, a, l, .. }: &Moments<T>) -> f64 {
    let square = |j: usize| g[[j, j]].real();
    let explained: f64 = a.indexed_iter().map(|((i, j), entry)| entry.square() / square(i) / square(j)).sum();
    let total: f64 = (0..g.nrows()).map(|j| l[[j, j]].real() / square(j)).sum();
    (1.0 - explained / total).max(0.0).sqrt()
}

fn from_kernel<T: Scalar>(
    expansion: &Expansion<T>,
    matrix: &Array2<T>,
    successors: &[usize],
) -> Result<(Operator<T>, Moments<T>)> {
    let (t, count) = (expansion.mix.as_ref().expect("a kernel dictionary mixes"), successors.len());
    let at_y = matrix.select(Axis(0), successors);
    let psi_y = product(at_y.slice(s![.., ..count]), t);
    let l = product(adjoint(t), &product(&at_y.select(Axis(1), successors), t));
    let operator =
        Operator::from_moments(column_major(&product(adjoint(t), &psi_y).t()), column_major(&l.t()))?;
    with_functions(
        operator,
        &expansion.header.singular_values,
        &product(matrix.slice(s![..count, ..count]), t),
        &psi_y,
    )
}

fn from_values<T: Scalar>(
    expansion: &Expansion<T>,
    u: &Array2<T>,
    states: ArrayView2<T>,
    successors: &[usize],
    comm: &Comm,
) -> Result<Reduced<T>> {
    let ((count, n), sigma) = (u.dim(), &expansion.header.singular_values);
    // Row i of `mix` says how much of state i goes into each of the 2N columns.
    let (mut t, mut mix) = (conjugate(u), zeros(states.nrows(), 2 * n));
    scale_columns(&mut t, |j| 1.0 / sigma[j]);
    mix.slice_mut(s![..count, ..n]).assign(&t);
    for (pair, &row) in successors.iter().enumerate() {
        mix.slice_mut(s![row, n..]).assign(&t.row(pair));
    }
    let mut r = zeros(2 * n, 2 * n);
    for strip in states.axis_chunks_iter(Axis(1), dmd::STRIP) {
        Triangle::new(&mut r).fold(product(strip.t(), &mix).view_mut());
    }
    merge_triangles(&mut r, comm);
    let mut psi = zeros(states.nrows(), n);
    add_product(1.0, states, adjoint(&expansion.vectors), &mut psi);
    comm.sum_to(0, crate::comm::elements(&mut psi));
    comm.on_root(|| {
        let factor = Factor {
            method: Method::Tsqr,
            matrix: r,
            probes: zeros(0, n),
            pairs: usize::MAX,
            families: Vec::new(),
        };
        let psi_x = column_major(&psi.slice(s![..count, ..]));
        with_functions(factor.reduce(0.0)?.0, sigma, &psi_x, &psi.select(Axis(0), successors))
    })
}

/// Adds what modes and forecasts need. The columns of `psi_x` are multiples of those of U.
fn with_functions<T: Scalar>(
    mut operator: Operator<T>,
    sigma: &[f64],
    psi_x: &Array2<T>,
    psi_y: &Array2<T>,
) -> Result<(Operator<T>, Moments<T>)> {
    let (count, n) = psi_x.dim();
    // K̂ acts on coefficients of UΣ, and its right eigenvectors are the inverse transpose of those of K̂ᵀ.
    let mut dual = column_major(&least_squares(&operator.basis, &identity(n))?.t());
    scale_rows(&mut dual, |i| sigma[i]);
    let mean = |sum: Array2<T>| sum.mapv_into(|x| x.times(1.0 / count as f64));
    let (g, a, l) = (mean(gram(psi_x)), mean(product(adjoint(psi_x), psi_y)), mean(gram(psi_y)));
    operator.basis = identity(n);
    scale_columns(&mut operator.basis, |j| 1.0 / g[[j, j]].real().sqrt());
    operator.probes =
        product(&psi_x.select(Axis(0), &probe_pairs(0..count).collect::<Vec<_>>()), &operator.basis);
    operator.dual = Some(dual);
    Ok((operator, Moments { g, a, l, singular_values: vec![1.0; n] }))
}
