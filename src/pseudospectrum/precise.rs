//! The least singular vector of C − z [I; 0] at one point, without squaring.
//!
//! K − z is triangular after one rotation for each 2 × 2 block of a Schur form, and B is triangular, so their stack
//! reduces to one triangle R in 8N³/3 real operations; a full K takes three times as many. Lanczos iteration then
//! finds the largest eigenvalue of (R*R)⁻¹, by solves that are backward stable in R. So τ is resolved down to ε‖C‖,
//! however far from normal K is.

use ndarray::{Array2, ShapeBuilder};

use super::pencil::Form;
use super::vector::{length, normalized, start_at};
use super::{Minimum, Pencil};
use crate::linalg::{
    C64, Scalar, Side, Triangle, Upper, add_scaled, complexify, dot, identity, leading_eigh, zeros,
};

pub(super) fn minimum<T: Scalar>(pencil: &Pencil<T>, z: C64, accuracy: f64) -> Minimum {
    let scale = (pencil.norm + z.norm()).max(f64::MIN_POSITIVE.sqrt());
    let mut r = stacked_triangle(pencil, z);
    r.mapv_inplace(|x| x / scale);

    let start = start_at(z, pencil.size());
    let mut found = lanczos(&r, accuracy, &start);
    if found.is_none() {
        // R is singular to working precision. Stacking εI under it keeps its singular vectors and bounds the solves.
        Triangle::new(&mut r).merge(identity::<C64>(pencil.size()) * C64::from(f64::EPSILON));
        found = lanczos(&r, accuracy, &start);
    }
    let vector = found.unwrap_or(start);
    (pencil.evaluate(&[z], &[&vector])[0].residual, vector)
}

/// The R factor of C − z [I; 0].
fn stacked_triangle<T: Scalar>(pencil: &Pencil<T>, z: C64) -> Array2<C64> {
    let mut shifted = complexify(pencil.k);
    shifted.diag_mut().mapv_inplace(|x| x - z);
    let mut r = complexify(pencil.b);
    match pencil.form {
        Form::Hessenberg => {
            rotate_to_triangle(&mut shifted);
            Triangle::new(&mut r).merge(shifted);
        }
        Form::Full => Triangle::new(&mut r).fold(shifted.view_mut()),
    }
    r
}

/// Removes the subdiagonal by Givens rotations.
fn rotate_to_triangle(a: &mut Array2<C64>) {
    for j in 1..a.nrows() {
        let top = a[[j - 1, j - 1]];
        let below = a[[j, j - 1]];
        if below == C64::ZERO {
            continue;
        }
        let size = top.norm().hypot(below.norm());
        let cosine = top / size;
        let sine = below / size;
        for column in j - 1..a.ncols() {
            let upper = a[[j - 1, column]];
            let lower = a[[j, column]];
            a[[j - 1, column]] = cosine.conj() * upper + sine.conj() * lower;
            a[[j, column]] = cosine * lower - sine * upper;
        }
        a[[j, j - 1]] = C64::ZERO;
    }
}

/// The dominant eigenvector of (R*R)⁻¹ for ‖R‖ ≈ 1, or `None` if the solves overflow.
fn lanczos(r: &Array2<C64>, accuracy: f64, start: &[C64]) -> Option<Vec<C64>> {
    let mut basis = vec![start.to_vec()];
    let mut diagonal = Vec::new();
    let mut beside = Vec::new();
    let mut next_check = 1;
    loop {
        let steps = basis.len();
        let mut image = solve(r, &basis[steps - 1])?;
        diagonal.push(dot(&basis[steps - 1], &image).re);
        // Twice is enough to keep the basis orthogonal.
        for vector in basis.iter().chain(&basis) {
            add_scaled(-dot(vector, &image), vector, &mut image);
        }
        let remainder = length(&image);

        let exhausted = steps == r.nrows() || remainder <= f64::EPSILON * diagonal[0];
        if steps >= next_check || exhausted {
            next_check = steps + 1 + steps / 6;
            let (largest, weights) = dominant_pair(&diagonal, &beside)?;
            // The solves are accurate to ε/τ, and nothing finer can be asked of them.
            let attainable = accuracy.max(f64::EPSILON * largest.sqrt()).min(0.01);
            if exhausted || remainder * weights[steps - 1].abs() <= attainable * largest {
                // What is left of the large singular values would swamp a tiny τ; one more solve removes it.
                return solve(r, &combination(&basis, &weights)).map(normalized);
            }
        }
        beside.push(remainder);
        basis.push(normalized(image));
    }
}

/// (R*R)⁻¹x, unless it comes near to overflowing.
fn solve(r: &Array2<C64>, x: &[C64]) -> Option<Vec<C64>> {
    let mut column = Array2::from_shape_vec((x.len(), 1).f(), x.to_vec()).expect("one column");
    Upper::new(r.view()).adjoint().solve(Side::Left, &mut column);
    Upper::new(r.view()).solve(Side::Left, &mut column);
    let (image, _) = column.into_raw_vec_and_offset();
    if length(&image) < 1e100 { Some(image) } else { None }
}

/// The largest eigenvalue of a symmetric tridiagonal matrix, with its eigenvector.
fn dominant_pair(diagonal: &[f64], beside: &[f64]) -> Option<(f64, Vec<f64>)> {
    let mut matrix = zeros::<f64>(diagonal.len(), diagonal.len());
    for (j, &entry) in diagonal.iter().enumerate() {
        matrix[[j, j]] = entry;
    }
    for (j, &entry) in beside.iter().enumerate() {
        matrix[[j, j + 1]] = entry;
    }
    let (values, vectors) = leading_eigh(matrix, 1).ok()?;
    Some((*values.last()?, vectors.column(0).to_vec()))
}

fn combination(basis: &[Vec<C64>], weights: &[f64]) -> Vec<C64> {
    let mut sum = vec![C64::ZERO; basis[0].len()];
    for (vector, &weight) in basis.iter().zip(weights) {
        add_scaled(weight.into(), vector, &mut sum);
    }
    sum
}
