//! Products with C − z [I; 0] and with its square H(z) = C*C − zK* − z̄K + |z|²I, for many z at once.

use ndarray::{Array2, ShapeBuilder, s};

use super::tiles::Geometry;
use super::vector::{column_of, entries, length, to_columns};
use crate::comm::blocks;
use crate::linalg::{
    C32, C64, Element, Scalar, Side, Upper, add_gram, adjoint, fill_lower, norm, product, random_vector,
    zeros,
};

/// K and the upper triangle B, both column-major, with what all points share.
pub(crate) struct Pencil<'a, T> {
    pub(super) k: &'a Array2<T>,
    pub(super) b: &'a Array2<T>,
    pub(super) form: Form,
    k_single: Single,
    /// C*C.
    square: Array2<T>,
    /// An estimate of ‖C‖₂.
    pub(super) norm: f64,
    pub(super) geometry: Geometry,
}

/// The shape of K. Any will do, but a Schur form makes a point cheaper by about a quarter.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// Zero below the first subdiagonal, as a Schur form is.
    Hessenberg,
    Full,
}

/// A matrix in single precision.
enum Single {
    Real(Array2<f32>),
    Complex(Array2<C32>),
}

impl Single {
    fn of<T: Scalar>(matrix: &Array2<T>) -> Self {
        if T::COMPLEX {
            Self::Complex(matrix.mapv(|x| C32::from_complex(x.to_complex())))
        } else {
            Self::Real(matrix.mapv(|x| x.real() as f32))
        }
    }
}

/// What a vector x gives at a point z, in double precision.
pub(super) struct Evaluation {
    /// ‖(C − z [I; 0]) x‖ / ‖x‖, without squaring.
    pub residual: f64,
    /// H(z) x.
    pub image: Vec<C64>,
}

impl<'a, T: Scalar> Pencil<'a, T> {
    pub fn new(k: &'a Array2<T>, b: &'a Array2<T>) -> Self {
        let form = Form::of(k);
        let mut square = zeros(k.ncols(), k.ncols());
        form.add_gram(k, &mut square);
        Form::Hessenberg.add_gram(b, &mut square);
        fill_lower(&mut square);
        Self {
            k,
            b,
            form,
            k_single: Single::of(k),
            norm: largest_eigenvalue(&square).sqrt(),
            geometry: Geometry::new(k, &square),
            square,
        }
    }

    pub(super) fn size(&self) -> usize {
        self.k.nrows()
    }

    /// Evaluates each vector at its point.
    pub(super) fn evaluate(&self, points: &[C64], vectors: &[impl AsRef<[C64]>]) -> Vec<Evaluation> {
        // The two blocks of (C − z [I; 0]) x lie inside the dictionary's span and outside it.
        let mut outside = to_columns::<T>(vectors, self.size());
        let advanced = self.form.product(self.k, &outside);
        Upper::new(self.b.view()).multiply(Side::Left, &mut outside);
        let mut inside: Vec<Vec<C64>> = Vec::new();
        let mut residuals = Vec::new();
        for (j, (z, x)) in points.iter().zip(vectors).enumerate() {
            inside.push(entries(&advanced, j).zip(x.as_ref()).map(|(kx, x)| kx - z * x).collect());
            let bx: Vec<C64> = entries(&outside, j).collect();
            residuals.push(norm(&inside[j]).hypot(norm(&bx)) / length(x.as_ref()));
        }

        // H(z) x is the adjoint applied to them.
        Upper::new(self.b.view()).adjoint().multiply(Side::Left, &mut outside);
        outside += &self.form.adjoint_product(self.k, &to_columns(&inside, self.size()));
        let evaluation = |j: usize| Evaluation {
            residual: residuals[j],
            image: entries(&outside, j).zip(&inside[j]).map(|(sum, y)| sum - points[j].conj() * y).collect(),
        };
        (0..points.len()).map(evaluation).collect()
    }

    /// (H(z) − H(`centre`) + `shift`) x for each point and vector, in single precision. C*C cancels from this.
    pub(super) fn departures(
        &self,
        centre: C64,
        shift: f64,
        points: &[C64],
        vectors: &[Vec<C64>],
    ) -> Vec<Vec<C64>> {
        match &self.k_single {
            Single::Real(k) => self.departures_with(k, centre, shift, points, vectors),
            Single::Complex(k) => self.departures_with(k, centre, shift, points, vectors),
        }
    }

    fn departures_with<E: Element>(
        &self,
        k: &Array2<E>,
        centre: C64,
        shift: f64,
        points: &[C64],
        vectors: &[Vec<C64>],
    ) -> Vec<Vec<C64>> {
        let columns = to_columns(vectors, self.size());
        let forward = self.form.product(k, &columns);
        let backward = self.form.adjoint_product(k, &columns);
        let departure = |(j, z): (usize, &C64)| {
            let offset = z - centre;
            let diagonal = z.norm_sqr() - centre.norm_sqr() + shift;
            let terms = vectors[j].iter().zip(entries(&forward, j).zip(entries(&backward, j)));
            // With δ the offset, δ K*x + δ̄ Kx needs only real factors when it is written by δ's two parts.
            terms
                .map(|(x, (forward, backward))| {
                    let difference = backward - forward;
                    x * diagonal
                        - (backward + forward) * offset.re
                        - C64::new(-difference.im, difference.re) * offset.im
                })
                .collect()
        };
        points.iter().enumerate().map(departure).collect()
    }

    /// Writes the upper triangle of H(z) − `shift` I.
    pub(super) fn write_shifted<P: Element>(&self, z: C64, shift: f64, out: &mut Array2<P>) {
        for (j, column) in out.columns_mut().into_iter().enumerate() {
            let column = &mut column.into_slice().expect("column-major")[..=j];
            let square = column_of(&self.square, j);
            let k = column_of(self.k, j);
            let without_adjoint = |i: usize| {
                let z_k = if T::COMPLEX { z.conj() * k[i].to_complex() } else { z.conj() * k[i].real() };
                square[i].to_complex() - z_k
            };

            // The adjoint of a Hessenberg K reaches the upper triangle only on the diagonal and next to it.
            let reached = if self.form == Form::Hessenberg { j.saturating_sub(1) } else { 0 };
            for (i, entry) in column[..reached].iter_mut().enumerate() {
                *entry = P::from_complex(without_adjoint(i));
            }
            for (i, entry) in column.iter_mut().enumerate().skip(reached) {
                let diagonal = if i == j { z.norm_sqr() - shift } else { 0.0 };
                *entry =
                    P::from_complex(without_adjoint(i) - z * self.k[[j, i]].to_complex().conj() + diagonal);
            }
        }
    }
}

impl Form {
    fn of<T: Scalar>(k: &Array2<T>) -> Self {
        let is_zero_below = |j: usize| column_of(k, j).iter().skip(j + 2).all(|x| *x == T::zero());
        if (0..k.ncols()).all(is_zero_below) { Self::Hessenberg } else { Self::Full }
    }

    /// Adds K*K to the upper triangle of `sum`, in strips of rows that leave out most of the zeros.
    fn add_gram<T: Scalar>(self, k: &Array2<T>, sum: &mut Array2<T>) {
        for rows in blocks(0..k.nrows(), 128) {
            let first = if self == Self::Full { 0 } else { rows.start.saturating_sub(1) };
            add_gram(k.slice(s![rows, first..]), &mut sum.slice_mut(s![first.., first..]));
        }
    }

    /// KX.
    fn product<E: Element>(self, k: &Array2<E>, x: &Array2<E>) -> Array2<E> {
        if self == Self::Full {
            return product(k, x);
        }
        let mut image = x.clone();
        Upper::new(k.view()).multiply(Side::Left, &mut image);
        let below: Vec<E> = (1..k.nrows()).map(|i| k[[i, i - 1]]).collect();
        for (j, column) in image.columns_mut().into_iter().enumerate() {
            add_products(&below, column_of(x, j), &mut column.into_slice().expect("column-major")[1..]);
        }
        image
    }

    /// K*X.
    fn adjoint_product<E: Element>(self, k: &Array2<E>, x: &Array2<E>) -> Array2<E> {
        if self == Self::Full {
            return product(adjoint(k), x);
        }
        let mut image = x.clone();
        Upper::new(k.view()).adjoint().multiply(Side::Left, &mut image);
        let above: Vec<E> = (1..k.nrows()).map(|i| k[[i, i - 1]].conjugate()).collect();
        for (j, column) in image.columns_mut().into_iter().enumerate() {
            add_products(&above, &column_of(x, j)[1..], column.into_slice().expect("column-major"));
        }
        image
    }
}

fn add_products<E: Element>(a: &[E], b: &[E], sums: &mut [E]) {
    for (sum, (&a, &b)) in sums.iter_mut().zip(a.iter().zip(b)) {
        *sum += a * b;
    }
}

/// A rough value, by the power method.
fn largest_eigenvalue<T: Scalar>(hermitian: &Array2<T>) -> f64 {
    let n = hermitian.nrows();
    let mut vector = Array2::from_shape_vec((n, 1).f(), random_vector(n, 0)).expect("one column");
    for _ in 0..10 {
        let length = norm(&vector).max(f64::MIN_POSITIVE);
        vector = product(hermitian, &vector.mapv(|x: T| x.times(1.0 / length)));
    }
    norm(&vector)
}
