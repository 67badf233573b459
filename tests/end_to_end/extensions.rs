//! Dual residuals, the measure-preserving operator, and stochastic systems.

use ndarray::{Array2, s};
use num_complex::Complex64;
use std::f64::consts::TAU;

use crate::harness::{RANKS, Scratch, assert_close, noise};
use crate::known::*;

const DUAL: &str = "[spectrum]\nresidual = 'dual'\n";

/// Each xₘ is a multiple of the axis eₘ, and F(eₘ) = λₘeₘ + bₘeₘ₊₄: the modes are the axes, with residuals |bₘ|.
#[test]
fn the_dual_residual_is_what_leaves_the_span_of_the_snapshots() {
    let scratch = Scratch::new();
    let (values, leaks) =
        ([0.9, -0.5, 0.3, 0.1].map(|re| Complex64::new(re, 0.2 * re * re)), [1e-12, 0.01, 0.2, 0.7]);
    let size = |m: usize| Complex64::from_polar(1.0 + m as f64, m as f64);
    scratch.save("in.h5", "x", &Array2::from_shape_fn((4, 9), |(m, j)| size(m) * f64::from(m == j)));
    scratch.save(
        "in.h5",
        "y",
        &Array2::from_shape_fn((4, 9), |(m, j)| {
            size(m) * (values[m] * f64::from(m == j) + leaks[m] * f64::from(m + 4 == j))
        }),
    );
    let cases = RANKS.map(|ranks| (ranks, "kind = 'dmd'", 1e-14)).into_iter().chain([(
        3,
        "kind = 'kernel'\nkernel = 'linear'",
        1e-14,
    )]);
    for (ranks, kind, tolerance) in cases {
        let results =
            scratch.run(ranks, &format!("{PAIRS}[[dictionary]]\n{kind}\nsize = 4\n{DUAL}{GRID}[modes]"));
        assert_close(results.complex("spectrum/eigenvalues"), values, 1e-14);
        assert_close(results.real("spectrum/residuals"), leaks, tolerance);
        let exact = |z: Complex64| {
            (0..4).map(|m| (z - values[m]).norm().hypot(leaks[m])).fold(f64::INFINITY, f64::min)
        };
        assert_close(results.real("pseudospectrum/tau"), results.grid().into_iter().map(exact), 1e-7);
        assert_close(
            results.complex("modes/fields/x"),
            Array2::from_shape_fn((2, 9), |(m, j)| size(m) * f64::from(m == j) / 2.0),
            1e-13,
        );
        assert!(
            std::fs::read_to_string(scratch.path("out/eigenvalues.csv")).unwrap().contains(",dual_residual,")
        );
    }
}

#[test]
fn one_short_run_gives_dual_modes_that_forecast() {
    let (scratch, waves) = (Scratch::new(), Waves::new(300));
    let circle = Array2::from_shape_fn((20, 300), |(n, j)| (TAU * n as f64 / 7.0 + j as f64).cos());
    for (data, dictionary, tolerance) in
        [(waves.real(0, 20), "kind = 'dmd'\nsize = 5", 1e-11), (circle, "kind = 'kernel'\nsize = 7", 1e-6)]
    {
        scratch.save("in.h5", "x", &data);
        let results = scratch.run(2, &format!("{TRAJECTORY}[[dictionary]]\n{dictionary}\n{DUAL}[split]\ntest = [12, 19]\n[forecast]\nsteps = 7"));
        assert!(results.real("spectrum/residuals").iter().all(|&residual| residual < tolerance));
        assert_close(results.real("forecast/fields/x"), data.slice(s![13.., ..]).iter().copied(), 1e-10);
    }
}

/// Projection makes a rotation look damped: here K = 0.8 times a rotation, and B = 0.6 I.
#[test]
fn the_measure_preserving_operator_is_the_polar_factor_and_keeps_the_energy() {
    let (scratch, angles) = (Scratch::new(), even_angles(24));
    let wave = |angle: f64, j: usize| [angle.cos(), angle.sin()][j];
    scratch.save("in.h5", "x", &Array2::from_shape_fn((24, 2), |(m, j)| wave(angles[m], j)));
    scratch.save(
        "in.h5",
        "y",
        &Array2::from_shape_fn((24, 2), |(m, j)| {
            0.8 * wave(angles[m] + 0.7, j) + 0.6 * wave(5.0 * angles[m], j)
        }),
    );
    scratch.save("start.h5", "x", &ndarray::array![[3.0, 0.0]]);
    for ranks in RANKS {
        let job = format!(
            "{PAIRS}{IDENTITY}[spectrum]\noperator = 'measure-preserving'\n[modes]\nselect = 'all'\n[discrete_measure]\nchannels = [1]"
        );
        let results = scratch.run(ranks, &job);
        assert_close(
            results.complex("spectrum/eigenvalues"),
            [Complex64::cis(0.7), Complex64::cis(-0.7)],
            1e-14,
        );
        assert_close(results.real("spectrum/residuals"), [0.2_f64.hypot(0.6); 2], 1e-14);
        assert_close(results.real("discrete_measure/theta"), [0.7, -0.7], 1e-14);
        assert_close(results.real("discrete_measure/mass"), [0.25, 0.25], 1e-14);
    }
    scratch.resdmd(1, &["predict", "out", "start.h5", "--steps", "1000"]).succeeded();
    let exact = Array2::from_shape_fn((1000, 2), |(n, j)| 3.0 * wave(0.7 * (n + 1) as f64, j));
    assert_close(scratch.results("out/prediction.h5").real("forecast/fields/x"), exact, 1e-10);
}

#[test]
fn the_discrete_measure_of_chaos_has_the_channels_mass() {
    let (scratch, data) = (Scratch::new(), chaos(400, 3));
    scratch.save("in.h5", "x", &data);
    let results = scratch.run(2, &format!("{TRAJECTORY}delay = 5\n{IDENTITY}[spectrum]\noperator = 'measure-preserving'\n[discrete_measure]\nchannels = [2]"));
    assert_close(results.complex("spectrum/eigenvalues").iter().map(|value| value.norm()), [1.0; 15], 1e-14);
    assert_close(
        [results.real("discrete_measure/mass").iter().sum::<f64>()],
        [data.slice(s![4..399, 2]).pow2().mean().unwrap()],
        1e-12,
    );
}

/// A rotation with kicks of ±0.4. All four pairs of kicks are sampled at each angle, so the averages are exact.
#[test]
fn two_samples_separate_the_variance_from_the_projection_error() {
    let (scratch, angles) = (Scratch::new(), even_angles(12));
    let kick = |m: usize, sample: usize| if m >> sample & 1 == 0 { 0.4 } else { -0.4 };
    let functions = |angle: &dyn Fn(usize) -> f64| {
        Array2::from_shape_fn((48, 2), |(m, k)| Complex64::cis((k + 1) as f64 * angle(m)))
    };
    scratch.save("in.h5", "x", &functions(&|m| angles[m / 4]));
    for (sample, name) in ["y", "y2"].into_iter().enumerate() {
        scratch.save("in.h5", name, &functions(&|m| angles[m / 4] + 0.7 + kick(m, sample)));
    }
    let exact = [1.0_f64, 2.0].map(|k| Complex64::from_polar((0.4 * k).cos(), 0.7 * k));
    for (ranks, method) in [(1, "tsqr"), (2, "gram"), (3, "tsqr"), (7, "tsqr")] {
        let results = scratch.run(
            ranks,
            &format!("{TRAJECTORY}next = ['y', 'y2']\n{IDENTITY}{GRID}[solver]\nmethod = '{method}'"),
        );
        let variance = results.real("spectrum/variance_residuals");
        assert_close(
            exact.map(|value| variance[results.find(value, 1e-13)]),
            [0.4_f64.sin(), 0.8_f64.sin()],
            1e-12,
        );
        assert_close(results.real("spectrum/residuals"), [0.0; 2], 1e-7);
        for (name, noise) in [("tau", 0.0), ("variance_tau", 1.0)] {
            let tau = |z: Complex64| {
                exact
                    .iter()
                    .map(|value| ((z - value).norm_sqr() + noise * (1.0 - value.norm_sqr())).sqrt())
                    .fold(f64::INFINITY, f64::min)
            };
            assert_close(
                results.real(&format!("pseudospectrum/{name}")),
                results.grid().into_iter().map(tau),
                1e-8,
            );
        }
    }
}

/// With finitely many samples the mean evolution's τ² is an indefinite form, clamped at zero.
#[test]
fn the_mean_pseudospectrum_is_clamped_where_sampling_makes_it_negative() {
    let (scratch, x) = (Scratch::new(), noise((50, 1), 1));
    let (y, y2) = (&x * 0.5 + noise((50, 1), 2), &x * 0.5 - noise((50, 1), 2) * 0.2);
    [("x", &x), ("y", &y), ("y2", &y2)]
        .into_iter()
        .for_each(|(name, array)| scratch.save("in.h5", name, array));
    let results = scratch.run(2, &format!("{TRAJECTORY}next = ['y', 'y2']\n{IDENTITY}{GRID}"));
    let inner = |a: &Array2<f64>, b: &Array2<f64>| (a * b).sum() / x.pow2().sum();
    let tau = |z: Complex64| {
        (inner(&y, &y2) - z.re * (inner(&x, &y) + inner(&x, &y2)) + z.norm_sqr()).max(0.0).sqrt()
    };
    assert!(results.real("pseudospectrum/tau").contains(&0.0));
    assert_close(results.real("pseudospectrum/tau"), results.grid().into_iter().map(tau), 1e-9);
}

#[test]
fn dual_residuals_that_vanish_by_construction_come_with_a_warning() {
    let scratch = Scratch::new();
    let job = |entry: &str| format!("{TRAJECTORY}[spectrum]\nresidual = 'dual'\n[[dictionary]]\n{entry}\n");
    scratch.save("in.h5", "x", &noise((120, 3), 1));
    let warnings = scratch.run(2, &job("kind = 'kernel'\nkernel = 'polynomial'\nsize = 10")).text("warnings");
    assert!(warnings.contains("vanishes by construction"), "{warnings}");
    // Here they vanish because the model is exact.
    scratch.save("in.h5", "x", &Waves::new(200).real(0, 40));
    assert_eq!(scratch.run(2, &job("kind = 'dmd'\nsize = 5")).text("warnings"), "[]");
}
