//! Products with C − z [I; 0] and with H(z) = C*C − z K* − z̄ K + |z|² I, for many z at once.
//!
//! Real K and B stay real: complex vectors are split into their two parts for each product.

use ndarray::{Array2, ShapeBuilder};

use super::tiles::Geometry;
use crate::linalg::{C64, Element, Scalar, Side, Upper, gram, norm, product, random_vector, zeros};

/// K in Schur form and the triangle B, with what all points share.
pub(crate) struct Pencil<'a, T> {
    pub(super) k: &'a Array2<T>,
    pub(super) b: &'a Array2<T>,
    /// C*C.
    square: Array2<T>,
    /// An estimate of ‖C‖₂.
    pub(super) norm: f64,
    pub(super) geometry: Geometry,
}

impl<'a, T: Scalar> Pencil<'a, T> {
    pub fn new(k: &'a Array2<T>, b: &'a Array2<T>) -> Self {
        let mut square = gram(k);
        square += &gram(b);
        let mut vector =
            Array2::from_shape_vec((k.nrows(), 1).f(), random_vector(k.nrows(), 0)).expect("one column");
        for _ in 0..10 {
            let length = norm(&vector).max(f64::MIN_POSITIVE);
            vector = product(&square, &vector.mapv(|x: T| x.times(1.0 / length)));
        }
        let mean = square.diag().sum().times(1.0 / k.nrows() as f64);
        let departure = |((i, j), &entry): ((usize, usize), &T)| {
            if i == j { (entry - mean).square() } else { entry.square() }
        };
        // The factor and the least value were tuned on a chaotic, a periodic and a unitary operator.
        let omega = 3.0 * square.t().indexed_iter().map(departure).sum::<f64>().sqrt() / norm(&k.t());
        let geometry = Geometry { omega: if omega.is_nan() { 1.0 } else { omega.clamp(0.005, 1e6) } };
        Self { k, b, square, norm: norm(&vector).sqrt(), geometry }
    }

    pub(super) fn size(&self) -> usize {
        self.k.nrows()
    }

    /// H(zⱼ) xⱼ for each point and vector.
    pub(super) fn apply(&self, at: &[(C64, &[C64])]) -> Vec<Vec<C64>> {
        let x = self.split(at);
        let (square, forward, backward) =
            (product(&self.square, &x), self.advance(&x, false), self.advance(&x, true));
        let image = |(j, &(z, x)): (usize, &(C64, &[C64]))| {
            let terms = x.iter().zip(joined(&square, j)).zip(joined(&forward, j).zip(joined(&backward, j)));
            terms
                .map(|((x, square), (forward, backward))| {
                    square - z * backward - z.conj() * forward + z.norm_sqr() * x
                })
                .collect()
        };
        at.iter().enumerate().map(image).collect()
    }

    /// ‖(C − zⱼ [I; 0]) xⱼ‖ / ‖xⱼ‖, without squaring.
    pub(super) fn residuals(&self, at: &[(C64, &[C64])]) -> Vec<f64> {
        let mut outside = self.split(at);
        let forward = self.advance(&outside, false);
        Upper::new(self.b.view()).multiply(Side::Left, &mut outside);
        let residual = |(j, &(z, x)): (usize, &(C64, &[C64]))| {
            let inside = joined(&forward, j).zip(x).map(|(forward, x)| forward - z * x);
            norm(&inside.chain(joined(&outside, j)).collect::<Vec<_>>()) / norm(x)
        };
        at.iter().enumerate().map(residual).collect()
    }

    /// Writes the upper triangle of H(z) − `shift` I.
    pub(super) fn write_shifted<P: Element>(&self, z: C64, shift: f64, out: &mut Array2<P>) {
        for (j, mut column) in out.columns_mut().into_iter().enumerate() {
            let column = &mut column.as_slice_mut().expect("column-major")[..=j];
            let (square, k) = (column_of(&self.square, j), column_of(self.k, j));
            let entry = |square: T, k: T| {
                square.to_complex() - if T::COMPLEX { z.conj() * k.to_complex() } else { z.conj() * k.real() }
            };
            column
                .iter_mut()
                .zip(square.iter().zip(k))
                .for_each(|(to, (&square, &k))| *to = P::from_complex(entry(square, k)));
            // K* reaches the upper triangle only on the diagonal and next to it.
            for i in j.saturating_sub(1)..=j {
                let diagonal = if i == j { z.norm_sqr() - shift } else { 0.0 };
                column[i] = P::from_complex(
                    entry(square[i], k[i]) - z * self.k[[j, i]].to_complex().conj() + diagonal,
                );
            }
        }
    }

    /// Kx or K*x.
    fn advance(&self, x: &Array2<T>, adjoint: bool) -> Array2<T> {
        let (mut image, upper) = (x.clone(), Upper::new(self.k.view()));
        if adjoint { upper.adjoint() } else { upper }.multiply(Side::Left, &mut image);
        if !T::COMPLEX {
            let below: Vec<T> = (1..self.size()).map(|i| self.k[[i, i - 1]]).collect();
            for (j, mut column) in image.columns_mut().into_iter().enumerate() {
                let (to, from) = (column.as_slice_mut().expect("column-major"), column_of(x, j));
                let (to, from) = if adjoint { (to, &from[1..]) } else { (&mut to[1..], from) };
                to.iter_mut()
                    .zip(from.iter().zip(&below))
                    .for_each(|(to, (&from, &below))| *to += below * from);
            }
        }
        image
    }

    /// The vectors as columns of `T`: two for each where that is real.
    fn split(&self, at: &[(C64, &[C64])]) -> Array2<T> {
        let parts = if T::COMPLEX { 1 } else { 2 };
        let mut columns = zeros(self.size(), parts * at.len());
        for (j, mut column) in columns.columns_mut().into_iter().enumerate() {
            let entries = column.as_slice_mut().expect("column-major").iter_mut().zip(at[j / parts].1);
            if j % parts == 0 {
                entries.for_each(|(to, &from)| *to = T::from_complex(from));
            } else {
                entries.for_each(|(to, from)| *to = T::from_real(from.im));
            }
        }
        columns
    }
}

pub(super) fn column_of<T>(matrix: &Array2<T>, j: usize) -> &[T] {
    matrix.column(j).to_slice().expect("column-major")
}

/// Complex vector `j` of split columns.
fn joined<T: Scalar>(columns: &Array2<T>, j: usize) -> impl Iterator<Item = C64> {
    let (first, second) = if T::COMPLEX { (j, j) } else { (2 * j, 2 * j + 1) };
    let parts = column_of(columns, first).iter().zip(column_of(columns, second));
    parts.map(
        |(first, second)| if T::COMPLEX { first.to_complex() } else { C64::new(first.real(), second.real()) },
    )
}
