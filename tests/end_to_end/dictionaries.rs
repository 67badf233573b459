//! Polynomial, Fourier and radial dictionaries.

use ndarray::{Array2, Axis, concatenate};
use resdmd::{Analysis, Complex64, Fit, Scalar, Selection};
use std::f64::consts::TAU;

use crate::harness::{RANKS, Scratch, assert_close, noise};
use crate::known::*;

/// The residual of the eigenvalue nearest `exact`, which must be within `tolerance` of it.
#[track_caller]
fn residual_at<T: Scalar>(fit: &Fit<T>, exact: impl Into<Complex64>, tolerance: f64) -> f64 {
    let exact = exact.into();
    let distances = fit.eigenvalues().iter().map(|value| (value - exact).norm()).zip(fit.residuals());
    let (distance, residual) = distances.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    assert!(distance <= tolerance, "the nearest eigenvalue to {exact} is {distance:e} away");
    *residual
}

/// (a, b) ↦ (0.9 a, 0.5 b + 0.3 a²), whose eigenvalues are 0.9ʲ 0.5ᵏ, with eigenfunctions of degree j + 2k.
fn parabola(x: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn(x.dim(), |(m, k)| [0.9 * x[[m, 0]], 0.5 * x[[m, 1]] + 0.3 * x[[m, 0]].powi(2)][k])
}

#[test]
fn polynomials_hold_the_eigenfunctions_of_their_degree_on_any_ranks() {
    let scratch = Scratch::new();
    let x = noise((300, 2), 1);
    scratch.save("in.h5", "x", &x);
    scratch.save("in.h5", "y", &parabola(&x));
    for ranks in RANKS {
        let job =
            format!("{PAIRS}[[dictionary]]\nkind = 'polynomial'\ndegree = 3\n[split]\nholdout = [200, 300]");
        let results = scratch.run(ranks, &job);
        assert_eq!(results.real("spectrum/residuals").len(), 10);
        for exact in [1.0, 0.9, 0.81, 0.729, 0.5, 0.45] {
            assert!(results.real("spectrum/bound")[results.find(exact.into(), 1e-10)] < 1e-10);
        }
    }
}

#[test]
fn a_high_degree_far_from_the_origin_and_correlated_values_keep_their_rank() {
    let x = noise((2000, 1), 2).mapv(f64::tanh);
    let fit = Analysis::new().polynomial(20).fit_pairs((&x + 1e3).view(), (0.9 * &x + 1e3).view()).unwrap();
    assert_eq!(fit.eigenvalues().len(), 21);
    assert!(residual_at(&fit, 0.9_f64.powi(4), 1e-6) < 1e-6);

    let nearly_equal = concatenate![Axis(1), x, &x + 1e-5 * noise((2000, 1), 3)];
    let fit =
        Analysis::new().polynomial(6).fit_pairs(nearly_equal.view(), (0.9 * &nearly_equal).view()).unwrap();
    assert_eq!(fit.eigenvalues().len(), 28);
}

#[test]
fn polynomials_of_complex_data_have_the_powers_of_its_eigenvalue() {
    let value = Complex64::from_polar(0.95, 0.7);
    let x =
        noise((200, 2), 4).map_axis(Axis(1), |parts| Complex64::new(parts[0], parts[1])).insert_axis(Axis(1));
    let fit = Analysis::new().polynomial(5).fit_pairs(x.view(), (&x * value).view()).unwrap();
    assert!((0..=5).all(|power| residual_at(&fit, value.powi(power), 1e-10) < 1e-10));
}

#[test]
fn waves_follow_a_rotation_of_the_torus_whatever_the_weights() {
    let periods = [1.0, 2.5];
    let x = noise((400, 2), 5);
    let y = Array2::from_shape_fn(x.dim(), |(m, k)| (x[[m, k]] + [0.137, 0.41][k]).rem_euclid(periods[k]));
    let analysis = Analysis::new().fourier(3, &periods).state_weights(ndarray::aview1(&[4.0, 0.3]));
    let fit = analysis.fit_pairs(x.view(), y.view()).unwrap();
    assert_eq!(fit.eigenvalues().len(), 25);
    assert!(residual_at(&fit, Complex64::cis(TAU * (2.0 * 0.137 - 0.41 / 2.5)), 1e-12) < 1e-12);
}

#[test]
fn a_value_without_a_period_takes_polynomials() {
    let x = noise((400, 2), 6) * 2.0;
    let y = Array2::from_shape_fn(x.dim(), |(m, k)| [x[[m, 0]] + 0.6, 0.8 * x[[m, 1]]][k]);
    let fit = Analysis::new().fourier(3, &[TAU, 0.0]).fit_pairs(x.view(), y.view()).unwrap();
    assert_eq!(fit.eigenvalues().len(), 16);
    assert!(residual_at(&fit, Complex64::from_polar(0.64, 0.6), 1e-11) < 1e-11);
}

#[test]
fn radial_functions_include_the_linear_ones_and_forecast_a_nonlinear_map() {
    let x = noise((1200, 2), 7).mapv(f64::tanh);
    let y = parabola(&x);
    for kernel in ["thin-plate", "gaussian"] {
        let fit =
            Analysis::new().rbf(60).set("dictionary.0.kernel", kernel).fit_pairs(x.view(), y.view()).unwrap();
        assert_eq!(fit.eigenvalues().len(), 63);
        assert!(residual_at(&fit, 0.9, 1e-9) < 1e-9, "{kernel}");
        let modes = fit.decompose(Selection::All).unwrap();
        for pair in 0..20 {
            assert_close(modes.forecast(x.row(pair), 1).unwrap(), y.row(pair).to_vec(), 0.03);
        }
    }
}

/// A travelling wave has two POD coordinates, and their products hold its harmonics.
#[test]
fn a_union_on_pod_coordinates_resumes_and_predicts_on_other_ranks() {
    let scratch = Scratch::new();
    scratch.save(
        "in.h5",
        "x",
        &Array2::from_shape_fn((200, 400), |(n, j)| (0.37 * n as f64 - 0.1 * j as f64).cos()),
    );
    let job = format!(
        "{TRAJECTORY}delay = 2\n[[dictionary]]\nkind = 'polynomial'\ndegree = 3\npod = 2\n[[dictionary]]\nkind = 'rbf'\nsize = 5\npod = 2\n\
         [split]\ntrain = [0, 40]\nholdout = [140, 198]\n[spectrum]\nepsilon = 1e-6\n[modes]"
    );
    let alone = scratch.run(1, &job);
    for harmonic in 0..=3 {
        let position = alone.find(Complex64::cis(0.37 * f64::from(harmonic)), 1e-9);
        assert_eq!(alone.array::<u8>("spectrum/verified")[position], 1);
    }
    let shared = scratch.run(3, &job);
    assert_close(shared.real("spectrum/residuals"), alone.real("spectrum/residuals"), 1e-7);

    std::fs::remove_file(scratch.path("out/checkpoint/holdout.h5")).unwrap();
    let resumed = scratch.launch(2, &job, &["--resume", "--set", "solver.distribution=pairs"]).succeeded();
    assert!(resumed.stderr.contains("reusing the dictionary"));
    assert_close(
        scratch.results("out/results.h5").real("spectrum/bound"),
        alone.real("spectrum/bound"),
        1e-6,
    );
    scratch.resdmd(2, &["predict", "out", "in.h5", "--steps", "30"]).succeeded();
    assert!(scratch.results("out/prediction.h5").real("forecast/relative_error")[0] < 1e-8);
}

#[test]
fn a_dictionary_that_cannot_fit_is_refused_by_its_key() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &noise((10, 30_000), 8));
    for (entry, key) in [
        ("kind = 'polynomial'\ndegree = 900", "degree"),
        ("kind = 'fourier'\ndegree = 2\nperiod = 1", "degree"),
        ("kind = 'fourier'\ndegree = 2", "period"),
        ("kind = 'fourier'\ndegree = 1\nperiod = [1, 2, 3]\npod = 2", "3 periods"),
        ("kind = 'rbf'\nsize = 2", "pod"),
        ("kind = 'polynomial'\nsize = 5", "size"),
    ] {
        let message = scratch.refusal(1, &format!("{TRAJECTORY}[[dictionary]]\n{entry}"));
        assert!(message.contains(key), "{entry}: {message}");
    }
}
