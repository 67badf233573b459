//! The least singular vector of C − z [I; 0] at one point, without squaring.
//!
//! K − z is triangular after one rotation for each 2 × 2 block, and B is triangular, so their stack reduces to one
//! triangle R in 8n³/3 real operations. Lanczos iteration then finds the largest eigenvalue of (R*R)⁻¹, by solves
//! that are backward stable in R. So τ is resolved down to ε‖C‖, however far from normal K is.

use ndarray::{Array2, ShapeBuilder};

use super::Pencil;
use super::shared::{length, normalized};
use crate::linalg::{C64, Scalar, Side, Triangle, Upper, add_scaled, complexify, dot, eigh, identity, zeros};

pub(super) fn least_vector<T: Scalar>(
    pencil: &Pencil<T>,
    z: C64,
    tolerance: f64,
    start: Vec<C64>,
) -> Vec<C64> {
    let (n, scale) = (pencil.size(), (pencil.norm + z.norm()).max(f64::MIN_POSITIVE.sqrt()));
    let mut r = shifted_triangle(pencil.k, z);
    Triangle::new(&mut r).merge(complexify(pencil.b));
    r.mapv_inplace(|x| x / scale);
    lanczos(&r, tolerance, start.clone())
        .or_else(|| {
            // R is singular to working precision. Stacking εI under it keeps its singular vectors and bounds the solves.
            Triangle::new(&mut r).merge(identity::<C64>(n) * C64::from(f64::EPSILON));
            lanczos(&r, tolerance, start.clone())
        })
        .unwrap_or_else(|| normalized(start).0)
}

/// An upper triangle with the column inner products of K − z.
fn shifted_triangle<T: Scalar>(k: &Array2<T>, z: C64) -> Array2<C64> {
    let mut r = complexify(k);
    r.diag_mut().mapv_inplace(|x| x - z);
    for j in 1..r.nrows() {
        let (top, below) = (r[[j - 1, j - 1]], r[[j, j - 1]]);
        if below != C64::ZERO {
            let size = top.norm().hypot(below.norm());
            let (cosine, sine) = (top / size, below / size);
            for column in j - 1..r.ncols() {
                let (upper, lower) = (r[[j - 1, column]], r[[j, column]]);
                (r[[j - 1, column]], r[[j, column]]) =
                    (cosine.conj() * upper + sine.conj() * lower, cosine * lower - sine * upper);
            }
            r[[j, j - 1]] = C64::ZERO;
        }
    }
    r
}

/// The dominant eigenvector of (R*R)⁻¹ for ‖R‖ ≈ 1, or `None` if the solves overflow.
fn lanczos(r: &Array2<C64>, tolerance: f64, start: Vec<C64>) -> Option<Vec<C64>> {
    let (n, upper) = (r.nrows(), Upper::new(r.view()));
    let solve = |vector: &[C64]| {
        let mut column = Array2::from_shape_vec((n, 1).f(), vector.to_vec()).expect("one column");
        upper.adjoint().solve(Side::Left, &mut column);
        upper.solve(Side::Left, &mut column);
        Some(column.into_raw_vec_and_offset().0).filter(|image| length(image) < 1e100)
    };
    let (mut basis, mut diagonal, mut beside) = (vec![normalized(start).0], Vec::new(), Vec::new());
    let mut next_check = 1;
    loop {
        let (steps, last) = (basis.len(), &basis[basis.len() - 1]);
        let mut image = solve(last)?;
        diagonal.push(dot(last, &image).re);
        for vector in basis.iter().chain(&basis) {
            add_scaled(-dot(vector, &image), vector, &mut image);
        }
        let (image, remainder) = normalized(image);
        let exhausted = steps == n || remainder <= f64::EPSILON * diagonal[0];
        if steps >= next_check || exhausted {
            next_check = steps + 1 + steps / 6;
            let mut tridiagonal = zeros::<f64>(steps, steps);
            diagonal.iter().enumerate().for_each(|(j, &entry)| tridiagonal[[j, j]] = entry);
            beside.iter().enumerate().for_each(|(j, &entry)| tridiagonal[[j, j + 1]] = entry);
            let (values, vectors) = eigh(tridiagonal).ok()?;
            let (largest, weights) = (values[steps - 1], vectors.column(steps - 1));
            // The solves are accurate to ε/τ, and nothing finer can be asked of them.
            let attainable = tolerance.max(f64::EPSILON * largest.sqrt()).min(0.01);
            if exhausted || remainder * weights[steps - 1].abs() <= attainable * largest {
                let mut ritz = vec![C64::ZERO; n];
                basis
                    .iter()
                    .zip(weights)
                    .for_each(|(vector, &weight)| add_scaled(weight.into(), vector, &mut ritz));
                // What is left of the large singular values would swamp a tiny τ; one more solve removes it.
                return Some(normalized(solve(&ritz)?).0);
            }
        }
        beside.push(remainder);
        basis.push(image);
    }
}
