//! The complex vectors of the iterations, and their layout as the columns of a matrix.
//!
//! A real matrix stays real: each vector becomes two columns, its real and its imaginary part.

use ndarray::Array2;

use crate::linalg::{C64, Element, dot, random_vector, zeros};

/// A random unit vector that depends on the point alone.
pub(super) fn start_at(z: C64, size: usize) -> Vec<C64> {
    normalized(random_vector(size, z.re.to_bits() ^ z.im.to_bits().rotate_left(32)))
}

pub(super) fn length(vector: &[C64]) -> f64 {
    dot(vector, vector).re.sqrt()
}

pub(super) fn scale(vector: &mut [C64], factor: f64) {
    for x in vector {
        *x *= factor;
    }
}

pub(super) fn normalized(mut vector: Vec<C64>) -> Vec<C64> {
    let factor = 1.0 / length(&vector);
    scale(&mut vector, factor);
    vector
}

/// The vectors, which have `size` entries, as columns.
pub(super) fn to_columns<E: Element>(vectors: &[impl AsRef<[C64]>], size: usize) -> Array2<E> {
    let parts = if E::COMPLEX { 1 } else { 2 };
    let mut columns = zeros(size, parts * vectors.len());
    for (j, column) in columns.columns_mut().into_iter().enumerate() {
        let entries = column.into_slice().expect("column-major").iter_mut().zip(vectors[j / parts].as_ref());
        if j % parts == 0 {
            for (to, &from) in entries {
                *to = E::from_complex(from);
            }
        } else {
            for (to, from) in entries {
                *to = E::from_real(from.im);
            }
        }
    }
    columns
}

/// The entries of vector `j` in such columns.
pub(super) fn entries<E: Element>(columns: &Array2<E>, j: usize) -> impl Iterator<Item = C64> {
    let [first, second] = if E::COMPLEX { [j, j] } else { [2 * j, 2 * j + 1] };
    let join = |(first, second): (&E, &E)| {
        if E::COMPLEX { first.to_complex() } else { C64::new(first.real(), second.real()) }
    };
    column_of(columns, first).iter().zip(column_of(columns, second)).map(join)
}

pub(super) fn column_of<E>(matrix: &Array2<E>, j: usize) -> &[E] {
    matrix.column(j).to_slice().expect("column-major")
}
