//! τ against a dense SVD, in the cases that iterations find hard.

use ndarray::{Array2, Axis, concatenate, s};

use super::*;
use crate::comm::testing::on_several_rank_counts;
use crate::linalg::testing::{in_own_process, random};
use crate::linalg::{
    Element, Schur, adjoint, column_major, complexify, identity, product, r_factor, singular_values, svd,
    zeros,
};

const TOLERANCE: f64 = 1e-6;

fn grid(centre: C64, half: f64, count: usize) -> Vec<C64> {
    let line = grid_line(-half, half, count);
    line.iter().flat_map(|&im| line.iter().map(move |&re| centre + C64::new(re, im))).collect()
}

fn computed<T: Scalar>(k: &Array2<T>, b: &Array2<T>, points: &[C64]) -> Vec<f64> {
    let Schur { t, z } = Schur::new(column_major(k)).unwrap();
    without_schur(&t, &product(b, &z), points, &Comm::serial())
}

fn without_schur<T: Scalar>(k: &Array2<T>, b: &Array2<T>, points: &[C64], comm: &Comm) -> Vec<f64> {
    let request = Request { points, tolerance: TOLERANCE, vectors: false };
    let found = minima(&Pencil::new(&column_major(k), &r_factor(column_major(b))), request, comm);
    found.into_iter().map(|(tau, _)| tau).collect()
}

fn assert_matches_svd<T: Scalar>(k: &Array2<T>, b: &Array2<T>, points: &[C64]) {
    let with_full_k = without_schur(k, b, points, &Comm::serial());
    for (z, taus) in points.iter().zip(computed(k, b, points).into_iter().zip(with_full_k)) {
        let shifted = complexify(k) - identity::<C64>(k.nrows()) * *z;
        let sigma = singular_values(column_major(&concatenate![Axis(0), shifted, complexify(b)])).unwrap();
        let exact = sigma[sigma.len() - 1];
        let allowed = TOLERANCE * exact + 50.0 * f64::EPSILON * sigma[0];
        for tau in [taus.0, taus.1] {
            assert!((tau - exact).abs() <= allowed, "τ({z}) = {tau:e}, not {exact:e}");
        }
    }
}

fn scaled<T: Element>(rows: usize, seed: u64, factor: f64) -> Array2<T> {
    random::<T>(rows, rows, seed).mapv(|x| x.times(factor / (rows as f64).sqrt()))
}

#[test]
fn random_real_and_complex_operators() {
    for (seed, n) in [1, 2, 3, 8, 45, 131].into_iter().enumerate() {
        let seed = 2 * seed as u64;
        let points = grid(C64::new(0.1, 0.2), 1.2, if n < 100 { 13 } else { 4 });
        assert_matches_svd(&scaled::<f64>(n, seed, 0.8), &scaled(n, seed + 1, 0.3), &points);
        assert_matches_svd(&scaled::<C64>(n, seed, 0.6), &scaled(n, seed + 1, 0.01), &points);
    }
}

#[test]
fn a_normal_operator_gives_the_distance_to_its_spectrum_across_every_crossing() {
    let values = random::<C64>(150, 1, 7).mapv(|x| x * 0.4);
    let k = column_major(&Array2::from_diag(&values.column(0)));
    let mut points = grid(C64::ZERO, 1.0, 41);
    for a in &values {
        let others = values.iter().filter(|b| *b != a);
        let b = others.min_by(|b, c| (*b - a).norm().total_cmp(&(*c - a).norm())).unwrap();
        points.extend([0.0, 1e-6, -3e-6, 1e-5, -1e-4].map(|offset| (a + b) / 2.0 + (b - a) * offset));
    }
    for (z, tau) in points.iter().zip(computed(&k, &zeros(150, 150), &points)) {
        let exact = values.iter().fold(f64::INFINITY, |least, value| (value - z).norm().min(least));
        assert!((tau / exact - 1.0).abs() <= TOLERANCE, "τ({z}) = {tau:e}, not {exact:e}");
    }
}

#[test]
fn uncoupled_blocks_that_nearly_coincide() {
    for split in [0.0, 1e-5, 1e-3, 0.1] {
        let mut k = zeros::<f64>(40, 40);
        let mut b = zeros(40, 40);
        for (block, change) in [(0..20, 0.0), (20..40, split)] {
            k.slice_mut(s![block.clone(), block.clone()])
                .assign(&(scaled::<f64>(20, 1, 0.8) + scaled::<f64>(20, 2, change)));
            b.slice_mut(s![block.clone(), block]).assign(&scaled(20, 3, 0.2));
        }
        assert_matches_svd(&k, &b, &grid(C64::new(0.3, 0.5), 0.4, 15));
    }
}

#[test]
fn a_unitary_operator_whose_singular_values_cluster_at_the_origin() {
    let parts = svd(random::<f64>(80, 80, 4)).unwrap();
    let k = product(&parts.u, adjoint(&parts.v));
    for half in [1e-7, 1e-3, 0.2] {
        assert_matches_svd(&k, &scaled(80, 5, 1e-3), &grid(C64::ZERO, half, 5));
    }
}

#[test]
fn tiny_values_of_strongly_non_normal_operators() {
    let jordan = Array2::from_shape_fn((60, 60), |(i, j)| f64::from(j == i + 1));
    let grcar = Array2::from_shape_fn((60, 60), |(i, j)| {
        if i == j + 1 { -0.4 } else { 0.4 * f64::from((i..i + 4).contains(&j)) }
    });
    for k in [jordan.clone(), jordan * 1e4, grcar] {
        assert_matches_svd(&k, &zeros(60, 60), &grid(C64::ZERO, 1.2, 9));
    }
}

#[test]
fn extreme_scales() {
    for (k, b) in [(0.0, 0.0), (1e-9, 1e-9), (300.0, 0.1), (0.8, 1e5)] {
        assert_matches_svd(&scaled::<f64>(20, 1, k), &scaled(20, 2, b), &grid(C64::ZERO, 1.0, 7));
    }
}

#[test]
fn mirror_images_are_computed_once() {
    let points = grid(C64::ZERO, 1.5, 61);
    assert_eq!(Distinct::new(&points, false).points.len(), 61 * 61);
    let folded = Distinct::new(&points, true);
    assert_eq!(folded.points.len(), 61 * 31);
    assert!(
        points
            .iter()
            .zip(&folded.places)
            .all(|(z, &place)| folded.points[place] == C64::new(z.re, z.im.abs()))
    );
}

#[test]
fn a_near_tie_is_resolved_where_tau_is_small_beside_the_norm() {
    let mut b = identity::<f64>(60) * 1e-4;
    b[[7, 7]] *= 1.0 - 1e-5;
    assert_matches_svd(&identity(60), &b, &grid(C64::ONE, 1e-4, 7));
    b *= 1e4;
    b[[0, 0]] = 1e4;
    assert_matches_svd(&zeros(60, 60), &b, &grid(C64::ZERO, 0.1, 5));
}

/// Values that differ by a tenth of the tolerance may be confused, but that must be rare for the tolerance to hold.
#[test]
fn branches_far_closer_than_the_tolerance_are_nearly_always_told_apart() {
    const GAP: f64 = TOLERANCE / 10.0;
    let values = random::<C64>(30, 1, 3).mapv(|x| x * 0.4);
    let distance = |z: C64| values.iter().fold(f64::INFINITY, |least, value| (value - z).norm().min(least));
    let mut points = Vec::new();
    for (a, b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))).filter(|(a, b)| a != b) {
        for along in grid_line(-2.0, 2.0, 41) {
            let tie = (a + b) / 2.0 + (b - a) * C64::new(0.0, along);
            let z = tie + (b - a) * GAP * ((tie - a) / (b - a)).norm_sqr();
            if distance(z) == (b - z).norm() {
                points.push(z);
            }
        }
    }
    let taus = computed(&Array2::from_diag(&values.column(0)), &zeros(30, 30), &points);
    let confused = points.iter().zip(taus).filter(|(z, tau)| tau / distance(**z) > 1.0 + GAP / 2.0).count();
    assert!(points.len() > 1000 && confused * 100 < points.len(), "{confused} of {}", points.len());
}

#[test]
fn ranks_whose_matrices_would_cut_other_tiles_still_fill_every_point() {
    on_several_rank_counts(|comm| {
        // Another basis for each rank leaves τ as it is, and changes every rounding error.
        let rotation = svd(random::<f64>(12, 12, comm.rank() as u64)).unwrap().u;
        let k = scaled::<f64>(12, 1, 0.8);
        let b = scaled::<f64>(12, 2, 0.3);
        let rotated = product(adjoint(&rotation), &product(&k, &rotation));
        let points = grid(C64::ZERO, 1.0, 15);
        let found = without_schur(&rotated, &product(&b, &rotation), &points, comm);
        for (tau, exact) in found.iter().zip(computed(&k, &b, &points)) {
            assert!((tau / exact - 1.0).abs() <= TOLERANCE, "{tau}, not {exact}");
        }
    });
}

#[test]
fn callers_on_several_threads_leave_the_thread_count_alone() {
    if !in_own_process(&[("OPENBLAS_NUM_THREADS", "2")]) {
        return;
    }
    let before = blas_threads();
    let k = scaled::<f64>(30, 1, 0.8);
    std::thread::scope(|scope| {
        for count in [5, 15, 9, 25] {
            let k = &k;
            scope.spawn(move || without_schur(k, k, &grid(C64::ZERO, 1.0, count), &Comm::serial()));
        }
    });
    assert_eq!(blas_threads(), before);
}
