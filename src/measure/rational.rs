//! Spectral measures by convolution with rational kernels (Colbrook and Townsend, Comm. Pure Appl. Math. 77, 2024).
//!
//! For order m and smoothing s, with zⱼ = e^{iθ}(1 + s pⱼ) and uⱼ = (K − zⱼ)⁻¹ f:
//!
//! ```text
//! ν(θ) = −(1/2π) Σⱼ Re[ cⱼ z̄ⱼ uⱼ* f + dⱼ f* K uⱼ ]
//! ```
//!
//! K is triangular, so an angle costs O(mn²). The shifts differ only on the diagonal, so many are solved together
//! and nearly all of that is matrix products.

use ndarray::{Array2, ArrayView1, ArrayView2, array, s};
use std::f64::consts::TAU;

use super::angles;
use crate::comm::{Comm, blocks, elements, share};
use crate::linalg::{C64, Scalar, Schur, add_product, add_scaled, adjoint, complexify, product};

/// Beyond this the weights pass 1e4, and cost more digits than the order gains.
pub(crate) const HIGHEST_ORDER: usize = 12;
const ANGLES_AT_ONCE: usize = 32;
/// The rows that back substitution takes one at a time, between matrix products.
const DIAGONAL_BLOCK: usize = 64;

/// The kernel's order m and its width s, in radians.
#[derive(Clone, Copy)]
pub(crate) struct RationalKernel {
    pub order: usize,
    pub smoothing: f64,
}

/// One term of the kernel.
struct Pole {
    /// 1 + s p, which is the shift z at θ = 0.
    offset: C64,
    c: C64,
    d: C64,
}

impl RationalKernel {
    fn poles(self) -> Vec<Pole> {
        let height = |j: usize| 2.0 * j as f64 / (self.order + 1) as f64 - 1.0;
        let outside: Vec<C64> = (1..=self.order).map(|j| C64::new(1.0, height(j))).collect();
        // The mirror images of the poles in the unit circle, on the same scale.
        let inside: Vec<C64> =
            outside.iter().map(|p| -p.conj() / (1.0 + self.smoothing * p.conj())).collect();

        let pole = |j: usize| Pole {
            offset: 1.0 + self.smoothing * outside[j],
            c: lagrange_at_zero(&inside, j),
            d: lagrange_at_zero(&outside, j),
        };
        (0..self.order).map(pole).collect()
    }
}

/// The Lagrange polynomial of node `j` at zero. These solve the Vandermonde systems that define the weights.
fn lagrange_at_zero(nodes: &[C64], j: usize) -> C64 {
    let others = (0..nodes.len()).filter(|&other| other != j);
    others.map(|other| nodes[other] / (nodes[other] - nodes[j])).product()
}

/// ν on `points` angles, a row for each column of coordinates in `observables`, on every rank. `k` is in Schur
/// form. The ranks share the angles. Collective.
pub(crate) fn density<T: Scalar>(
    k: &Array2<T>,
    observables: &Array2<T>,
    kernel: RationalKernel,
    points: usize,
    comm: &Comm,
) -> Array2<f64> {
    let (k, observables) = triangular(k, observables);
    // With K* f at hand, f* K u is one inner product.
    let pulled_back = product(adjoint(&k), &observables);
    let poles = kernel.poles();
    let theta = angles(points);

    let mut density = Array2::zeros((observables.ncols(), points));
    for part in blocks(share(points, comm.size(), comm.rank()), ANGLES_AT_ONCE) {
        let shifts = shifts(&theta[part.clone()], &poles);
        for (channel, f) in observables.columns().into_iter().enumerate() {
            let u = solve_shifted(&k, f, &shifts);
            let f_u = product(adjoint(observables.slice(s![.., channel..=channel])), &u);
            let f_k_u = product(adjoint(pulled_back.slice(s![.., channel..=channel])), &u);

            for (column, z) in shifts.iter().enumerate() {
                let angle = part.start + column / poles.len();
                let pole = &poles[column % poles.len()];
                let term = pole.c * (z * f_u[[0, column]]).conj() + pole.d * f_k_u[[0, column]];
                density[[channel, angle]] -= term.re / TAU;
            }
        }
    }

    comm.sum(elements(&mut density));
    density
}

/// The shift z of every pole at the first angle, then at the second, and so on.
fn shifts(theta: &[f64], poles: &[Pole]) -> Vec<C64> {
    theta.iter().flat_map(|&theta| poles.iter().map(move |pole| C64::cis(theta) * pole.offset)).collect()
}

/// Makes a real Schur form triangular, by one rotation of the coordinates for each 2 × 2 block. Returns the
/// operator and the observables in the new coordinates.
fn triangular<T: Scalar>(k: &Array2<T>, observables: &Array2<T>) -> (Array2<C64>, Array2<C64>) {
    let eigenvalues = Schur::eigenvalues(k);
    let mut k = complexify(k);
    let mut observables = complexify(observables);

    for j in 1..k.nrows() {
        if k[[j, j - 1]] == C64::ZERO {
            continue;
        }
        // The rotation's first column is the block's eigenvector (a, b).
        let a = k[[j - 1, j]];
        let b = eigenvalues[j - 1] - k[[j - 1, j - 1]];
        let rotation = array![[a, -b.conj()], [b, a.conj()]] / C64::from(a.norm().hypot(b.norm()));

        for matrix in [&mut k, &mut observables] {
            let rows = product(adjoint(&rotation), matrix.slice(s![j - 1..=j, ..]));
            matrix.slice_mut(s![j - 1..=j, ..]).assign(&rows);
        }
        let columns = product(k.slice(s![.., j - 1..=j]), &rotation);
        k.slice_mut(s![.., j - 1..=j]).assign(&columns);
        k[[j, j - 1]] = C64::ZERO;
    }
    (k, observables)
}

/// (K − z)⁻¹ f for each shift z, a column each, by back substitution in blocks.
fn solve_shifted(k: &Array2<C64>, f: ArrayView1<C64>, shifts: &[C64]) -> Array2<C64> {
    let copies = f.broadcast((shifts.len(), f.len())).expect("a row for each shift");
    let mut u = complexify(&copies.t());

    let row_blocks: Vec<_> = blocks(0..f.len(), DIAGONAL_BLOCK).collect();
    for rows in row_blocks.into_iter().rev() {
        let (mut above, mut block) = u.multi_slice_mut((s![..rows.start, ..], s![rows.clone(), ..]));
        let diagonal_block = k.slice(s![rows.clone(), rows.clone()]);
        for (mut column, &z) in block.columns_mut().into_iter().zip(shifts) {
            back_substitute(diagonal_block, z, column.as_slice_mut().expect("column-major"));
        }
        // The part of K above the diagonal block is the same for every shift.
        add_product(-1.0, k.slice(s![..rows.start, rows]), block.view(), &mut above);
    }
    u
}

/// Replaces `x` by (T − z)⁻¹ x, for an upper triangular T.
fn back_substitute(t: ArrayView2<C64>, z: C64, x: &mut [C64]) {
    for j in (0..x.len()).rev() {
        x[j] /= t[[j, j]] - z;
        let above_diagonal = t.slice(s![..j, j]);
        add_scaled(-x[j], above_diagonal.to_slice().expect("column-major"), &mut x[..j]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::column_major;

    #[test]
    fn a_known_density_is_approached_at_the_order_of_the_kernel() {
        // For a long cyclic shift, f = (1, ½, 0, …) has the density |1 + ½e^{iθ}|² / 2π.
        let n = 400;
        let shift = Array2::from_shape_fn((n, n), |(i, j)| f64::from(i == (j + 1) % n));
        let Schur { t, z } = Schur::new(column_major(&shift)).unwrap();
        let f = product(adjoint(&z), &Array2::from_shape_fn((n, 1), |(i, _)| [1.0, 0.5, 0.0][i.min(2)]));
        let error = |order, smoothing| {
            let found = density(&t, &f, RationalKernel { order, smoothing }, 8, &Comm::serial());
            let exact = angles(8).into_iter().map(|theta| (1.25 + theta.cos()) / TAU);
            exact.zip(&found).map(|(exact, found)| (found - exact).abs()).fold(0.0, f64::max)
        };

        for order in [1, 2, 4, 6] {
            let observed = (error(order, 0.12) / error(order, 0.06)).log2();
            assert!((observed - order as f64).abs() < 0.6, "order {order} converges like {observed}");
        }
    }

    #[test]
    fn an_atom_keeps_its_mass_and_its_angle() {
        let k = array![[C64::cis(TAU / 8.0)]];
        let f = array![[C64::new(0.0, 2.0)]];
        for order in [1, 6, HIGHEST_ORDER] {
            let found = density(&k, &f, RationalKernel { order, smoothing: 0.05 }, 2048, &Comm::serial());
            assert!((found.sum() * TAU / 2048.0 - 4.0).abs() < 1e-8);
            assert!(found.iter().all(|&nu| nu <= found[[0, 1280]]));
        }
    }
}
