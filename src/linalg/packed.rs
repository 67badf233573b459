//! Eigenvectors kept in the arithmetic of the data.
//!
//! For real data they are *packed*: of a conjugate pair the eigenvalue with positive imaginary part comes first,
//! and the pair's two columns hold the real and the imaginary part of its eigenvector. That halves the memory and
//! quarters the work. For complex data packing changes nothing.

use ndarray::{Array2, ArrayRef2};
use std::ops::Range;

use super::{C64, Element, column_norms, complexify};

/// The positions of each real eigenvalue or conjugate pair. For complex data every eigenvalue stands alone.
pub(crate) fn conjugate_groups<T: Element>(values: &[C64]) -> Vec<Range<usize>> {
    let mut groups = Vec::new();
    for (j, value) in values.iter().enumerate() {
        if T::COMPLEX || value.im == 0.0 {
            groups.push(j..j + 1);
        } else if value.im > 0.0 {
            groups.push(j..j + 2);
        }
    }
    groups
}

/// The complex columns that packed ones stand for.
pub(crate) fn unpack_columns<T: Element>(packed: &ArrayRef2<T>, values: &[C64]) -> Array2<C64> {
    let mut columns = complexify(packed);
    for pair in conjugate_groups::<T>(values).into_iter().filter(|group| group.len() == 2) {
        for mut row in columns.rows_mut() {
            row[pair.start].im = row[pair.start + 1].re;
            row[pair.start + 1] = row[pair.start].conj();
        }
    }
    columns
}

/// The norm of each complex column.
pub(crate) fn packed_norms<T: Element>(packed: &ArrayRef2<T>, values: &[C64]) -> Vec<f64> {
    let mut norms = column_norms(packed);
    for group in conjugate_groups::<T>(values) {
        let norm = norms[group.clone()].iter().fold(0.0_f64, |sum, part| sum.hypot(*part));
        norms[group].fill(norm);
    }
    norms
}

/// Multiplies each complex column by its factor. The second of a pair takes the conjugate of the first's.
pub(crate) fn multiply_packed<T: Element>(packed: &mut ArrayRef2<T>, values: &[C64], factors: &[C64]) {
    for group in conjugate_groups::<T>(values) {
        let j = group.start;
        for mut row in packed.rows_mut() {
            if group.len() == 2 {
                let z = C64::new(row[j].real(), row[j + 1].real()) * factors[j];
                row[j] = T::from_real(z.re);
                row[j + 1] = T::from_real(z.im);
            } else {
                row[j] *= T::from_complex(factors[j]);
            }
        }
    }
}

/// The positions of the first `count` eigenvalues by rising `key`, and one more where that would split a pair.
pub(crate) fn leading<T: Element>(values: &[C64], count: usize, key: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut groups = conjugate_groups::<T>(values);
    groups.sort_by(|a, b| key(a.start).total_cmp(&key(b.start)));
    let mut positions = Vec::new();
    for group in groups {
        if positions.len() < count {
            positions.extend(group);
        }
    }
    positions
}
