//! Dual residuals from one set of pairs (a later method of the paper's first author).
//!
//! With T = UΣ⁻¹ from S(X, X) = UΣ²U*, let K̂ = T* S(Y, X) T and L̂ = T* S(Y, Y) T. A left eigenvector w of K̂
//! has the residual² w*L̂w/‖w‖² − |λ|². It concerns the adjoint in the kernel's own space, not L².
//!
//! This is ordinary ResDMD for K̂ᵀ and L̂ᵀ. For DMD those are the moments of the columns XᵀT̄ and YᵀT̄, with a row
//! for each value of the state, so a tall-skinny QR over the values avoids the squaring.

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};
use std::ops::Range;

use super::{Factor, Method, Moments, Operator, Reduced, probe_pairs};
use crate::comm::{Comm, elements, merge_triangles};
use crate::data::{Block, Columns, Pairs, Rows, StripSweep};
use crate::dictionary::dmd::{self, Wide};
use crate::dictionary::{Expansion, Kernel, KernelOptions, Part, Recipe, Union, centre_states, kedmd};
use crate::error::{Result, require};
use crate::linalg::{
    Scalar, Triangle, add_product, adjoint, column_major, conjugate, gram, identity, least_squares, product,
    scale_columns, scale_rows, zeros,
};

/// The space in which a dual residual is measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Space {
    /// That of the states, with a dictionary of this size.
    Linear(usize),
    Kernel(KernelOptions),
}

impl Space {
    /// The space of a dictionary, if it has one.
    pub fn of(recipe: &Recipe) -> Option<Self> {
        if let Recipe::Dmd(dmd) = recipe {
            return Some(Self::Linear(dmd.size));
        }
        let Recipe::Kernel(options) = recipe else { return None };
        Some(if options.kernel == Kernel::Linear {
            Self::Linear(options.size)
        } else {
            Self::Kernel(*options)
        })
    }
}

/// The dictionary on every rank, and the dual operator on rank 0.
pub(crate) struct Fitted<T> {
    pub dictionary: Union<T>,
    pub reduced: Option<Reduced<T>>,
}

/// Learns the dictionary and the dual operator from the pairs `range`, which are split by values. Collective.
pub(crate) fn fit<T: Scalar>(
    pairs: &Pairs<T>,
    range: Range<usize>,
    space: Space,
    tolerance: f64,
    sweep: &dyn StripSweep<T>,
) -> Result<Fitted<T>> {
    let columns = Columns::of(pairs);
    let comm = &pairs.distribution.values;
    let count = range.len();
    let state_size = pairs.state_size();
    require!(
        count <= state_size || matches!(space, Space::Kernel(_)),
        "the dual residual of a linear dictionary needs no more pairs than values in a state, but there are {count} pairs of \
         {state_size} values; with that many pairs use the ordinary residual, or a kernel dictionary"
    );
    let successors = pairs.numbering.successors(range.clone()).swap_remove(0);
    let mut states = Block::zeros((0, 0));
    pairs.read(range, Rows::XAndY, &mut states)?;

    match space {
        Space::Linear(size) => {
            let wide = dmd::from_wide(states.slice(s![..count, ..]), size, tolerance, &columns, sweep)?;
            require!(
                wide.expansion.size() < state_size,
                "a linear dictionary of all {state_size} values makes every dual residual vanish by construction; use a smaller size"
            );
            let reduced = from_values(&wide, states.view(), &successors, comm)?;
            Ok(Fitted { dictionary: Union { parts: vec![wide.expansion.shared()], centre: None }, reduced })
        }
        Space::Kernel(options) => {
            let centre =
                if options.kernel.is_radial() { Some(centre_states(&mut states, count)) } else { None };
            let kedmd::Learned { expansion, kernel_matrix } =
                kedmd::from_states(states, &successors, options, kedmd::Basis::Principal, &columns, sweep)?;
            let reduced = comm.on_root(|| {
                from_kernel(&expansion, &kernel_matrix.expect("rank 0 has the kernel matrix"), &successors)
            })?;
            Ok(Fitted { dictionary: Union { parts: vec![expansion.shared()], centre }, reduced })
        }
    }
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
) -> Result<Reduced<T>> {
    let t = expansion.mix.as_ref().expect("a kernel dictionary mixes");
    let count = successors.len();
    let at_y = matrix.select(Axis(0), successors);
    let psi_x = product(matrix.slice(s![..count, ..count]), t);
    let psi_y = product(at_y.slice(s![.., ..count]), t);

    let k_hat = product(adjoint(t), &psi_y);
    let l_hat = product(adjoint(t), &product(&at_y.select(Axis(1), successors), t));
    let operator = Operator::from_orthonormal_moments(column_major(&k_hat.t()), column_major(&l_hat.t()))?;
    with_functions(operator, &expansion.header.singular_values, &psi_x, &psi_y)
}

/// Collective.
fn from_values<T: Scalar>(
    Wide { expansion, u }: &Wide<T>,
    states: ArrayView2<T>,
    successors: &[usize],
    comm: &Comm,
) -> Result<Option<Reduced<T>>> {
    let (count, n) = u.dim();
    let sigma = &expansion.header.singular_values;
    let mut t = conjugate(u);
    scale_columns(&mut t, |j| 1.0 / sigma[j]);

    // Row i of `mix` says how much of state i goes into each of the 2N columns.
    let mut mix = zeros(states.nrows(), 2 * n);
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
    comm.sum_to(0, elements(&mut psi));

    comm.on_root(|| {
        let operator = Factor::bare(Method::Tsqr, r, n).reduce(0.0)?.operator;
        let psi_x = column_major(&psi.slice(s![..count, ..]));
        with_functions(operator, sigma, &psi_x, &psi.select(Axis(0), successors))
    })
}

/// Adds what modes, forecasts and the verdict need. The columns of `psi_x` are multiples of those of U.
fn with_functions<T: Scalar>(
    mut operator: Operator<T>,
    sigma: &[f64],
    psi_x: &Array2<T>,
    psi_y: &Array2<T>,
) -> Result<Reduced<T>> {
    let (count, n) = psi_x.dim();

    // K̂ acts on coefficients of UΣ, and its right eigenvectors are the inverse transpose of those of K̂ᵀ.
    let mut dual = column_major(&least_squares(&operator.basis, &identity(n))?.t());
    scale_rows(&mut dual, |i| sigma[i]);
    operator.dual = Some(dual);

    let mean = |sum: Array2<T>| sum.mapv_into(|x| x.times(1.0 / count as f64));
    let g = mean(gram(psi_x));
    let a = mean(product(adjoint(psi_x), psi_y));
    let l = mean(gram(psi_y));

    operator.basis = identity(n);
    scale_columns(&mut operator.basis, |j| 1.0 / g[[j, j]].real().sqrt());
    let probes: Vec<usize> = probe_pairs(0..count).collect();
    operator.probes = product(&psi_x.select(Axis(0), &probes), &operator.basis);
    let means = mean(psi_x.sum_axis(Axis(0)).insert_axis(Axis(0)));
    operator.set_sums(&concatenate![Axis(1), means, identity(1)]);

    Ok(Reduced { operator, moments: Moments { g, a, l, singular_values: vec![1.0; n], inputs: None } })
}
