//! The serial step from the summed factor to the operator.
//!
//! The columns are scaled to unit norm, so units do not matter. Directions of the dictionary that are weaker on
//! the x than the rank tolerance are dropped, from the y too. What is left is made orthonormal.

use ndarray::{Array2, Axis, concatenate, s};

use super::{Factor, Method, Moments, Operator};
use crate::error::{Result, require};
use crate::linalg::{
    Scalar, Side, Upper, add_gram, adjoint, column_major, column_norms, eigh, fill_lower, gram, identity,
    product, scale_columns, scale_rows, singular_values, square_root, svd,
};

impl<T: Scalar> Factor<T> {
    pub fn reduce(mut self, tolerance: f64) -> Result<(Operator<T>, Moments<T>)> {
        require!(self.pairs > 0, "every verification pair has weight zero; check data.weights");
        match self.method {
            Method::Tsqr => self.reduce_triangle(tolerance),
            Method::Gram => {
                fill_lower(&mut self.matrix);
                self.reduce_gram(tolerance)
            }
        }
    }

    /// Block (i, j) of the matrix, where 0 stands for X, 1 for Y and 2 for the noise.
    fn block(&self, i: usize, j: usize) -> ndarray::ArrayView2<'_, T> {
        let n = self.probes.ncols();
        self.matrix.slice(s![i * n..(i + 1) * n, j * n..(j + 1) * n])
    }

    fn is_stochastic(&self) -> bool {
        self.matrix.ncols() == 3 * self.probes.ncols()
    }

    fn reduce_triangle(self, tolerance: f64) -> Result<(Operator<T>, Moments<T>)> {
        let n = self.probes.ncols();
        let scale = self.scales(column_norms(&self.block(0, 0)));
        let mut scaled = column_major(&self.block(0, 0));
        scale_columns(&mut scaled, |j| scale[j]);
        let sigma = singular_values(scaled.clone())?;
        let rank = self.rank(&sigma, tolerance)?;

        let (mut basis, mut u) = (identity(n), None);
        if rank == n {
            Upper::new(scaled.view()).solve(Side::Left, &mut basis);
        } else {
            let parts = svd(scaled.clone())?;
            (basis, u) = (column_major(&parts.v.slice(s![.., ..rank])), Some(parts.u));
            scale_columns(&mut basis, |j| 1.0 / parts.s[j]);
        }
        drop(scaled);
        scale_rows(&mut basis, |i| scale[i]);
        let (mut k, mut b) = (product(self.block(0, 1), &basis), product(self.block(1, 1), &basis));
        if let Some(u) = u {
            // What Y has along the dropped directions of X now lies outside the span.
            let inside = product(adjoint(&u), &k);
            (k, b) = (
                column_major(&inside.slice(s![..rank, ..])),
                concatenate![Axis(0), inside.slice(s![rank.., ..]), b],
            );
        }
        let noise = self.is_stochastic().then(|| product(self.matrix.slice(s![.., 2 * n..]), &basis));

        let mut l = gram(&self.matrix.slice(s![..2 * n, n..2 * n]));
        if self.is_stochastic() {
            add_gram(self.matrix.slice(s![.., 2 * n..]), &mut l);
            fill_lower(&mut l);
        }
        let (g, a) = (gram(&self.block(0, 0)), product(adjoint(self.block(0, 0)), self.block(0, 1)));
        drop(self.matrix);
        Ok((
            Operator::new(k, &b, noise.as_ref(), &basis, &self.probes)?,
            Moments { g, a, l, singular_values: sigma },
        ))
    }

    fn reduce_gram(self, tolerance: f64) -> Result<(Operator<T>, Moments<T>)> {
        let [g, a, mut l] = [(0, 0), (0, 1), (1, 1)].map(|(i, j)| column_major(&self.block(i, j)));
        let scale = self.scales(g.diag().iter().map(|square| square.real().sqrt()).collect());
        let mut scaled = g.clone();
        scale_columns(&mut scaled, |j| scale[j]);
        scale_rows(&mut scaled, |i| scale[i]);
        let (squares, v) = eigh(scaled)?;
        let sigma: Vec<f64> = squares.iter().rev().map(|square| square.max(0.0).sqrt()).collect();
        let mut basis = column_major(&v.slice(s![.., sigma.len() - self.rank(&sigma, tolerance)?..;-1]));
        drop(v);
        scale_columns(&mut basis, |j| 1.0 / sigma[j]);
        scale_rows(&mut basis, |i| scale[i]);

        let restrict = |matrix: ndarray::ArrayView2<T>| product(adjoint(&basis), &product(matrix, &basis));
        let k = restrict(a.view());
        let b = square_root(restrict(l.view()) - gram(&k), true)?.0;
        let mut noise = None;
        if self.is_stochastic() {
            noise = Some(square_root(restrict(self.block(2, 2)), true)?.0);
            l += &self.block(2, 2);
        }
        drop(self.matrix);
        Ok((
            Operator::new(k, &b, noise.as_ref(), &basis, &self.probes)?,
            Moments { g, a, l, singular_values: sigma },
        ))
    }

    fn rank(&self, sigma: &[f64], tolerance: f64) -> Result<usize> {
        require!(
            sigma[0] > 0.0,
            "the dictionary is zero on every verification snapshot: the data is all zero (or constant, with the mean \
             removed), or the kernel's gamma is far too large; check data.dataset and split.verify"
        );
        let rank = sigma.partition_point(|&value| value > tolerance * sigma[0]);
        require!(
            self.pairs > rank,
            "too few pairs: {} verification pairs for a dictionary of rank {rank} make every residual vanish by \
             construction. Use a smaller dictionary or more pairs, or set spectrum.residual = \"dual\" with a dmd or \
             kernel dictionary, which needs no second set",
            self.pairs
        );
        Ok(rank)
    }

    /// The factors that give unit columns. A dead column gets 0, which drops it. So does one that is only rounding
    /// beside the others of its family; columns that the user gave may be in any units.
    fn scales(&self, mut norms: Vec<f64>) -> Vec<f64> {
        for family in &self.families {
            let norms = &mut norms[family.clone()];
            let noise = 1e-13 * norms.iter().copied().fold(0.0, f64::max);
            norms.iter_mut().filter(|norm| **norm < noise).for_each(|norm| *norm = 0.0);
        }
        norms.into_iter().map(|norm| if norm < f64::MIN_POSITIVE { 0.0 } else { 1.0 / norm }).collect()
    }
}

impl<T: Scalar> Operator<T> {
    /// The operator of G = I and the given A and L, whose residuals are resolved to about 1e-8.
    pub(super) fn from_moments(a: Array2<T>, l: Array2<T>) -> Result<Self> {
        let (b, n) = (square_root(l - gram(&a), true)?.0, a.nrows());
        Self::new(a, &b, None, &identity(n), &Array2::zeros((0, n)))
    }
}
