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

use ndarray::{Array2, ArrayView1, s};

use super::angles;
use crate::comm::{Comm, blocks, elements, share};
use crate::linalg::{C64, Scalar, Schur, add_product, add_scaled, adjoint, complexify, product};

/// Beyond this the weights pass 1e4, and cost more digits than the order gains.
pub(crate) const HIGHEST_ORDER: usize = 12;
const ANGLES_AT_ONCE: usize = 32;
const DIAGONAL_BLOCK: usize = 64;

#[derive(Clone, Copy)]
pub(crate) struct RationalKernel {
    pub order: usize,
    pub smoothing: f64,
}

impl RationalKernel {
    /// Each pole's offset 1 + s p, with its weights c and d.
    fn terms(self) -> Vec<(C64, C64, C64)> {
        let poles: Vec<C64> =
            (1..=self.order).map(|j| C64::new(1.0, 2.0 * j as f64 / (self.order + 1) as f64 - 1.0)).collect();
        let mirrored: Vec<C64> =
            poles.iter().map(|p| -p.conj() / (1.0 + self.smoothing * p.conj())).collect();
        // The Vandermonde systems are solved by the Lagrange polynomials at zero.
        let weight = |nodes: &[C64], j: usize| {
            (0..nodes.len()).filter(|&l| l != j).map(|l| nodes[l] / (nodes[l] - nodes[j])).product()
        };
        (0..self.order)
            .map(|j| (1.0 + self.smoothing * poles[j], weight(&mirrored, j), weight(&poles, j)))
            .collect()
    }
}

/// ν on `points` angles, a row for each column of coordinates in `observables`, on every rank. Collective.
pub(crate) fn density<T: Scalar>(
    k: &Array2<T>,
    observables: &Array2<T>,
    kernel: RationalKernel,
    points: usize,
    comm: &Comm,
) -> Array2<f64> {
    let (k, observables) = triangular(k, observables);
    let (terms, theta, backward) = (kernel.terms(), angles(points), product(adjoint(&k), &observables));
    let mut density = Array2::zeros((observables.ncols(), points));
    for part in blocks(share(points, comm.size(), comm.rank()), ANGLES_AT_ONCE) {
        let shifts: Vec<C64> = theta[part.clone()]
            .iter()
            .flat_map(|&theta| terms.iter().map(move |term| C64::cis(theta) * term.0))
            .collect();
        for (channel, f) in observables.columns().into_iter().enumerate() {
            let u = solve_shifted(&k, f, &shifts);
            let [with_f, with_kf] = [&observables, &backward]
                .map(|left| product(adjoint(left.slice(s![.., channel..=channel])), &u));
            for (column, z) in shifts.iter().enumerate() {
                let (_, c, d) = terms[column % terms.len()];
                let term = c * (z * with_f[[0, column]]).conj() + d * with_kf[[0, column]];
                density[[channel, part.start + column / terms.len()]] -= term.re / std::f64::consts::TAU;
            }
        }
    }
    comm.sum(elements(&mut density));
    density
}

/// Makes a Schur form triangular, by one rotation of the coordinates for each 2 × 2 block.
fn triangular<T: Scalar>(k: &Array2<T>, observables: &Array2<T>) -> (Array2<C64>, Array2<C64>) {
    let (values, mut k, mut f) = (Schur::eigenvalues(k), complexify(k), complexify(observables));
    for j in 1..k.nrows() {
        if k[[j, j - 1]] != C64::ZERO {
            // The rotation's first column is the block's eigenvector.
            let (a, b) = (k[[j - 1, j]], values[j - 1] - k[[j - 1, j - 1]]);
            let rotation =
                ndarray::array![[a, -b.conj()], [b, a.conj()]] / C64::from(a.norm().hypot(b.norm()));
            for matrix in [&mut k, &mut f] {
                let rotated = product(adjoint(&rotation), matrix.slice(s![j - 1..=j, ..]));
                matrix.slice_mut(s![j - 1..=j, ..]).assign(&rotated);
            }
            let rotated = product(k.slice(s![.., j - 1..=j]), &rotation);
            k.slice_mut(s![.., j - 1..=j]).assign(&rotated);
            k[[j, j - 1]] = C64::ZERO;
        }
    }
    (k, f)
}

/// (K − z)⁻¹ f for each shift z, a column each.
fn solve_shifted(k: &Array2<C64>, f: ArrayView1<C64>, shifts: &[C64]) -> Array2<C64> {
    let mut u = complexify(&f.broadcast((shifts.len(), f.len())).expect("a row for each shift").t());
    for rows in blocks(0..f.len(), DIAGONAL_BLOCK).collect::<Vec<_>>().into_iter().rev() {
        let (mut above, mut block) = u.multi_slice_mut((s![..rows.start, ..], s![rows.clone(), ..]));
        for (mut column, z) in block.columns_mut().into_iter().zip(shifts) {
            let column = column.as_slice_mut().expect("column-major");
            for (local, j) in rows.clone().enumerate().rev() {
                column[local] /= k[[j, j]] - z;
                let entries = k.slice(s![rows.start..j, j]);
                add_scaled(-column[local], entries.to_slice().expect("column-major"), &mut column[..local]);
            }
        }
        add_product(-1.0, k.slice(s![..rows.start, rows]), block.view(), &mut above);
    }
    u
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::TAU;

    #[test]
    fn a_known_density_is_approached_at_the_order_of_the_kernel() {
        // For a long cyclic shift, f = (1, ½, 0, …) has the density |1 + ½e^{iθ}|² / 2π.
        let n = 400;
        let shift =
            crate::linalg::column_major(&Array2::from_shape_fn((n, n), |(i, j)| f64::from(i == (j + 1) % n)));
        let Schur { t, z } = Schur::new(shift).unwrap();
        let f = product(adjoint(&z), &Array2::from_shape_fn((n, 1), |(i, _)| [1.0, 0.5, 0.0][i.min(2)]));
        let error = |order, smoothing| {
            let found = density(&t, &f, RationalKernel { order, smoothing }, 8, &Comm::serial());
            angles(8)
                .iter()
                .zip(&found)
                .fold(0.0_f64, |error, (theta, nu)| error.max((nu - (1.25 + theta.cos()) / TAU).abs()))
        };
        for order in [1, 2, 4, 6] {
            let observed = (error(order, 0.12) / error(order, 0.06)).log2();
            assert!((observed - order as f64).abs() < 0.6, "order {order} converges like {observed}");
        }
    }

    #[test]
    fn an_atom_keeps_its_mass_and_its_angle() {
        let (k, f) = (ndarray::array![[C64::cis(TAU / 8.0)]], ndarray::array![[C64::new(0.0, 2.0)]]);
        for order in [1, 6, HIGHEST_ORDER] {
            let found = density(&k, &f, RationalKernel { order, smoothing: 0.05 }, 2048, &Comm::serial());
            assert!((found.sum() * TAU / 2048.0 - 4.0).abs() < 1e-8);
            assert!(found.iter().all(|&nu| nu <= found[[0, 1280]]));
        }
    }
}
