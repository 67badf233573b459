//! Eigenvalues, residuals and τ, for every dictionary and every way of describing the data.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

use crate::harness::{RANKS, Results, Scratch, assert_close, noise};
use crate::known::*;

#[track_caller]
fn assert_exact(results: &Results, values: &[Complex64], tolerance: f64) {
    let residuals = results.real("spectrum/residuals");
    for &value in values {
        assert!(
            residuals[results.find(value, tolerance)] <= tolerance,
            "{value} among the residuals {residuals:?}"
        );
    }
}

#[track_caller]
fn assert_same_spectrum(found: &Results, expected: &Results, tolerance: f64) {
    assert_close(found.complex("spectrum/eigenvalues"), expected.complex("spectrum/eigenvalues"), tolerance);
    assert_close(found.real("spectrum/residuals"), expected.real("spectrum/residuals"), tolerance);
    assert_close(found.real("pseudospectrum/tau"), expected.real("pseudospectrum/tau"), tolerance);
}

#[test]
fn a_rotation_is_exact_to_rounding_on_any_rank_count() {
    let scratch = Scratch::new();
    let frequencies: Vec<f64> = (-5..=5).map(f64::from).collect();
    save_circle_map(&scratch, &even_angles(30), &frequencies, |angle| angle + 0.7);
    let exact: Vec<_> = frequencies.iter().map(|k| Complex64::cis(0.7 * k)).collect();
    let near = exact[7] * (1.0 + 1e-11);
    for ranks in RANKS {
        let points = format!("points = [[{:?}, {:?}]]\n[spectrum]\ntau = true\n", near.re, near.im);
        let results = scratch.run(ranks, &format!("{PAIRS}dt = 0.5\n{IDENTITY}{GRID}{points}"));
        assert_exact(&results, &exact, 1e-13);
        let distance =
            |z: Complex64| exact.iter().map(|value| (value - z).norm()).fold(f64::INFINITY, f64::min);
        assert_close(results.real("pseudospectrum/tau"), results.grid().into_iter().map(distance), 1e-9);
        assert_close(results.real("pseudospectrum/points_tau"), [1e-11], 1e-14);
        assert_close(results.real("spectrum/tau"), [0.0; 11], 1e-13);
        assert_close(
            results.complex("pseudospectrum/points_eigenfunctions"),
            (0..11).map(|k| f64::from(k == 7)),
            1e-10,
        );
        assert_close([results.real("spectrum/frequency")[results.find(exact[6], 1e-13)]], [0.7 / PI], 1e-13);
    }
}

/// A reflection has the spectrum {1, −1}. The function cos α·even + sin α·odd makes up the eigenvalue cos 2α.
#[test]
fn the_residual_rejects_an_eigenvalue_that_is_provably_spurious() {
    let (scratch, alpha) = (Scratch::new(), 0.6_f64);
    let angles = even_angles(40);
    for (name, sign) in [("x", 1.0), ("y", -1.0)] {
        let functions =
            |t: f64| [alpha.cos() * t.cos() + alpha.sin() * t.sin(), (2.0 * t).sin(), (3.0 * t).cos()];
        scratch.save("in.h5", name, &Array2::from_shape_fn((40, 3), |(m, k)| functions(sign * angles[m])[k]));
    }
    for method in ["tsqr", "gram"] {
        let results = scratch.run(2, &format!("{PAIRS}{IDENTITY}[solver]\nmethod = '{method}'"));
        assert_eq!(results.find((2.0 * alpha).cos().into(), 1e-13), 2);
        assert_close(results.real("spectrum/residuals"), [0.0, 0.0, (2.0 * alpha).sin()], 1e-7);
        assert_eq!(results.array::<u8>("spectrum/verified").as_slice().unwrap(), [1, 1, 0]);
        assert_close(results.real("model/G"), Array2::<f64>::eye(3) / 2.0, 1e-14);
        assert_close(results.real("model/L"), Array2::<f64>::eye(3) / 2.0, 1e-14);
        assert_close(
            results.real("model/A"),
            Array2::from_diag(&ndarray::array![(2.0 * alpha).cos(), -1.0, 1.0]) / 2.0,
            1e-14,
        );
        let table = std::fs::read_to_string(scratch.path("out/eigenvalues.csv")).unwrap();
        assert_eq!(
            table.lines().nth(3).unwrap().split(',').nth(6).unwrap().parse(),
            Ok(results.real("spectrum/residuals")[2])
        );
    }
}

/// The doubling map shifts e^{iθ}, e^{2iθ}, e^{4iθ}, …, so τ_N² = 1 + |z|² − 2|z| cos(π/(N + 1)).
/// The nodes are uneven, so only the quadrature weights give that.
#[test]
fn tau_falls_to_its_limit_as_the_dictionary_grows() {
    let scratch = Scratch::new();
    let even = even_angles(301);
    let nodes: Vec<f64> = even.iter().map(|t| t + 0.4 * t.sin()).collect();
    scratch.save("in.h5", "w", &Array1::from_iter(even.iter().map(|t| 1.0 + 0.4 * t.cos())));
    let mut last = vec![f64::INFINITY; 72];
    for (size, ranks) in [(1, 1), (2, 3), (4, 2), (6, 7)] {
        save_circle_map(
            &scratch,
            &nodes,
            &(0..size).map(|j| f64::from(1 << j)).collect::<Vec<_>>(),
            |angle| 2.0 * angle,
        );
        let results = scratch.run(ranks, &format!("{PAIRS}weights = 'w'\n{IDENTITY}{GRID}"));
        let exact =
            |z: Complex64| (1.0 + z.norm_sqr() - 2.0 * z.norm() * (PI / f64::from(size + 1)).cos()).sqrt();
        let tau = results.real("pseudospectrum/tau");
        assert_close(tau.clone(), results.grid().into_iter().map(exact), 1e-9);
        assert!(tau.iter().zip(&last).all(|(tau, last)| tau <= last));
        last = tau;
    }
}

#[test]
fn linear_dictionaries_find_a_linear_system_and_say_that_its_rank_is_short() {
    let scratch = Scratch::new();
    for (width, kind, ranks) in [
        (8, "kind = 'dmd'", 3),
        (500, "kind = 'dmd'", 7),
        (70, "kind = 'dmd'", 2),
        (500, "kind = 'kernel'\nkernel = 'linear'", 2),
    ] {
        let waves = Waves::new(width);
        let job = format!("{TRAJECTORY}[[dictionary]]\n{kind}\nsize = 7\n");
        scratch.save("in.h5", "x", &waves.real(0, 100));
        let results = scratch.run(ranks, &job);
        assert_exact(&results, &[waves.values, waves.values.map(|value| value.conj())].concat(), 1e-12);
        assert!(results.text("warnings").contains("has 5 functions, not the 7"));
        scratch.save("in.h5", "x", &waves.complex(0, 100));
        assert_exact(&scratch.run(ranks, &job), &waves.values, 1e-12);
    }
}

/// On an exactly periodic orbit every kernel matrix is circulant, and every state is met again.
#[test]
fn every_kernel_finds_the_harmonics_of_a_periodic_orbit() {
    let scratch = Scratch::new();
    let orbit =
        Array2::from_shape_fn((100, 200), |(n, j)| (TAU * ((n % 12) as f64 / 12.0 - j as f64 / 200.0)).cos());
    let harmonics: Vec<_> = (-2..=2).map(|k| Complex64::cis(TAU * f64::from(k) / 12.0)).collect();
    for (kernel, offset) in [("laplacian", 1e3), ("gaussian", 1e3), ("lorentzian", 1e3), ("polynomial", 0.0)]
    {
        scratch.save("in.h5", "x", &(&orbit + offset));
        for (selection, size, ranks) in [("pca", 5, 3), ("eigenvectors", 12, 1)] {
            let dictionary = format!(
                "[[dictionary]]\nkind = 'kernel'\nkernel = '{kernel}'\nselection = '{selection}'\nsize = {size}\n"
            );
            assert_exact(
                &scratch.run(ranks, &format!("{TRAJECTORY}{dictionary}[split]\ntrain = [0, 36]")),
                &harmonics,
                1e-11,
            );
        }
    }
}

#[test]
fn neither_the_rank_count_nor_the_distribution_changes_a_chaotic_spectrum() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &chaos(600, 5).into_shape_with_order((3, 200, 5)).unwrap());
    let job = |solver: &str| {
        let dictionaries =
            "[[dictionary]]\nkind = 'kernel'\nsize = 12\n[[dictionary]]\nkind = 'dmd'\nsize = 6\n";
        format!(
            "{TRAJECTORY}trajectory_axis = 0\ntime_axis = 1\ndelay = 3\nsubtract_mean = true\n{dictionaries}{GRID}[solver]\n{solver}"
        )
    };
    let serial = scratch.run(1, &job(""));
    assert!(serial.real("spectrum/residuals")[0] > 1e-3);
    // Seven ranks are more than there are values.
    for (ranks, solver) in [
        (2, ""),
        (7, ""),
        (3, "distribution = 'values'"),
        (7, "distribution = 'values'"),
        (3, "method = 'gram'"),
    ] {
        assert_same_spectrum(&scratch.run(ranks, &job(solver)), &serial, 1e-9);
    }
}

#[test]
fn units_dead_channels_and_repeats_change_nothing() {
    let (scratch, field) = (Scratch::new(), chaos(300, 4));
    let job = |dictionary: &str| {
        format!("{TRAJECTORY}{dictionary}{GRID}[split]\ntrain = [0, 50]\nverify = [50, 299]")
    };
    scratch.save("in.h5", "x", &field);
    let plain = scratch.run(1, &job(IDENTITY));
    let scaled = &field * &ndarray::array![1e-14, 1.0, 1e5, 1e16];
    scratch.save(
        "in.h5",
        "x",
        &concatenate![Axis(1), scaled, Array2::zeros((300, 1)), field.slice(s![.., ..2])],
    );
    for dictionary in [IDENTITY, "[[dictionary]]\nkind = 'dmd'\nsize = 7\n"] {
        assert_same_spectrum(&scratch.run(2, &job(dictionary)), &plain, 1e-10);
    }
}

#[test]
fn the_keys_of_data_do_what_could_be_done_to_the_array() {
    let (scratch, field) = (Scratch::new(), chaos(700, 6));
    let rest = format!(
        "[[dictionary]]\nkind = 'kernel'\nsize = 10\n[[dictionary]]\nkind = 'dmd'\nsize = 3\n{GRID}[split]\ntrain = [0, 80]"
    );
    let (used, areas) = (field.slice(s![30..690;3, ..]), ndarray::array![4.0, 0.25, 1.0]);
    let mut by_hand = (&used - &used.slice(s![..80, ..]).mean_axis(Axis(0)).unwrap())
        * concatenate![Axis(0), areas, areas].sqrt();
    for mut part in by_hand.axis_chunks_iter_mut(Axis(1), 3) {
        part /= part.slice(s![..80, ..]).pow2().sum().sqrt();
    }
    scratch.save("in.h5", "x", &by_hand);
    let expected = scratch.run(1, &format!("{TRAJECTORY}{rest}"));

    // A masked cell, a time axis stored last, and the second dataset in other units.
    let with_gap = |part: Array2<f64>| {
        concatenate![Axis(1), Array2::from_elem((700, 1), f64::NAN), part].reversed_axes()
    };
    scratch.save("two.h5", "u", &with_gap(field.slice(s![.., ..3]).to_owned()));
    scratch.save("two.h5", "p", &with_gap(&field.slice(s![.., 3..]) * 1e6));
    scratch.save("two.h5", "area", &concatenate![Axis(0), ndarray::array![f64::NAN], areas]);
    let keys = "dataset = ['u', 'p']\ntime_axis = 1\nrange = [30, 690]\nstride = 3\nsubtract_mean = true\nstate_weights = 'area'\nnormalize = true";
    for distribution in ["pairs", "values"] {
        let job =
            format!("[data]\npath = 'two.h5'\n{keys}\n{rest}\n[solver]\ndistribution = '{distribution}'");
        assert_same_spectrum(&scratch.run(3, &job), &expected, 1e-9);
    }
}

#[test]
fn delays_find_the_waves_in_one_signal() {
    let (scratch, waves) = (Scratch::new(), Waves::new(1));
    scratch.save("in.h5", "x", &waves.real(0, 60).column(0).to_owned());
    assert_exact(&scratch.run(2, &format!("{TRAJECTORY}delay = 8\n{IDENTITY}")), &waves.values, 1e-11);
}

#[test]
fn ranks_may_own_no_pair() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &noise((3, 2), 1));
    scratch.save("in.h5", "y", &(noise((3, 2), 1) * ndarray::array![0.5, -0.25]));
    let results = scratch.run(7, &format!("{PAIRS}{IDENTITY}[modes]"));
    assert_exact(&results, &[0.5.into(), (-0.25).into()], 1e-14);
    assert!(results.text("warnings").contains("fewer than twice"));
}

#[test]
fn functions_that_vanish_on_the_verification_set_are_dropped() {
    let (scratch, shapes) = (Scratch::new(), noise((1, 30), 1));
    // Two waves in orthogonal shapes train the dictionary, and only the first is met again.
    let wave = |(run, n, j): (usize, usize, usize)| {
        let k = (1 + run % 2) as f64;
        k * (0.4 * k * n as f64 + TAU * k * j as f64 / 30.0 + shapes[[0, run]]).cos()
    };
    scratch.save("in.h5", "x", &ndarray::Array3::from_shape_fn((3, 40, 30), wave));
    let job = "trajectory_axis = 0\ntime_axis = 1\n[[dictionary]]\nkind = 'dmd'\nsize = 4\n[split]\nunit = 'trajectories'\ntrain = [0, 2]";
    let results = scratch.run(2, &format!("{TRAJECTORY}{job}"));
    assert_close(results.complex("spectrum/eigenvalues"), [Complex64::cis(0.4), Complex64::cis(-0.4)], 1e-12);
}

/// A radial kernel sees complex snapshots as real ones of twice the length.
#[test]
fn complex_snapshots_give_a_radial_kernel_whole_conjugate_pairs() {
    let (scratch, field) = (Scratch::new(), chaos(200, 6));
    scratch.save("real.h5", "x", &field);
    scratch.save(
        "in.h5",
        "x",
        &Array2::from_shape_fn((200, 3), |(n, j)| Complex64::new(field[[n, j]], field[[n, j + 3]])),
    );
    for size in 2..7 {
        let dictionary = format!("[[dictionary]]\nkind = 'kernel'\nsize = {size}");
        let real = scratch.run(1, &format!("[data]\npath = 'real.h5'\n{dictionary}"));
        assert_close(
            scratch.run(1, &format!("{TRAJECTORY}{dictionary}")).real("spectrum/residuals"),
            real.real("spectrum/residuals"),
            1e-9,
        );
    }
}
