//! Modes, compression, forecasts and `predict`.

use ndarray::{Array2, Axis, s};
use num_complex::Complex64;

use crate::harness::{RANKS, Scratch, assert_close, noise};
use crate::known::*;

const DMD: &str = "[[dictionary]]\nkind = 'dmd'\nsize = 5\n";

#[test]
fn modes_and_eigenfunctions_rebuild_a_linear_system_in_its_own_shape() {
    let (scratch, waves) = (Scratch::new(), Waves::new(480));
    let mut data = waves.real(0, 120);
    data.column_mut(17).fill(f64::NAN);
    scratch.save("in.h5", "x", &data.clone().into_shape_with_order((120, 20, 24)).unwrap());
    scratch.save("in.h5", "p", &(&data.slice(s![.., ..3]) * 2.0));
    let stages = "[modes]\neigenfunctions = true\nobservables = 'p'\n[forecast]\nsteps = 15";
    for ranks in RANKS {
        let results = scratch
            .run(ranks, &format!("{TRAJECTORY}{DMD}[split]\ntrain = [0, 30]\ntest = [100, 119]\n{stages}"));
        assert_eq!(results.array::<Complex64>("modes/fields/x").shape(), [5, 20, 24]);
        let (modes, functions) = (
            results.matrix::<Complex64>("modes/fields/x"),
            results.matrix::<Complex64>("modes/eigenfunctions"),
        );
        assert_close(functions.dot(&modes), data.slice(s![30..100, ..]).iter().copied(), 1e-11);
        assert_close(results.complex("modes/fields/p"), &modes.slice(s![.., ..3]) * 2.0, 1e-11);
        for (k, value) in waves.values.iter().enumerate() {
            // The eigenfunction is λⁿ, of unit mean square and positive at the first verification state.
            let (j, size) = (
                results.find(*value, 1e-12),
                (0..70).map(|n| value.norm().powi(2 * n) / 70.0).sum::<f64>().sqrt(),
            );
            assert_close(functions.column(j).to_vec(), (0..70).map(|n| value.powi(n) / size), 1e-10);
            let mut exact = waves
                .shapes
                .row(k)
                .mapv(|shape| shape * value.powi(30) * size * if k < 2 { 0.5 } else { 1.0 });
            exact[17] = Complex64::ZERO;
            assert_close(
                [results.real("modes/amplitude")[j]],
                [exact.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt()],
                1e-10,
            );
            exact[17] = f64::NAN.into();
            assert_close(modes.row(j).to_vec(), exact, 1e-10);
        }
        assert_close(results.real("forecast/fields/x"), data.slice(s![101..116, ..]).iter().copied(), 1e-10);
        assert_close(results.real("forecast/probes/forecast"), results.real("forecast/probes/truth"), 1e-10);
        assert_close(results.real("forecast/relative_error"), [0.0], 1e-11);
    }
}

/// The energy of a wave is a constant plus its second harmonic, which a quadratic kernel holds exactly.
#[test]
fn the_energy_has_modes_and_an_average_forecast() {
    let scratch = Scratch::new();
    let data = Array2::from_shape_fn((91, 2), |(n, j)| {
        [2.0 * (0.5 * n as f64).cos() + 3.0, (0.5 * n as f64).sin()][j]
    });
    scratch.save("in.h5", "x", &data);
    scratch.save("in.h5", "area", &ndarray::array![1.0, 0.5]);
    scratch.save("in.h5", "p", &(&data.column(1) + 1e3));
    let energy = |n: usize| 0.5 * (data[[n, 0]].powi(2) + 0.5 * data[[n, 1]].powi(2));
    let averages = |h: &dyn Fn(usize) -> f64| {
        (0..=10).map(|step| (20..80).map(|n| h(n + step) / 60.0).sum::<f64>()).collect::<Vec<_>>()
    };
    for (ranks, distribution) in [(1, "pairs"), (3, "pairs"), (3, "values")] {
        let job = format!(
            "{TRAJECTORY}state_weights = 'area'\nsubtract_mean = true\n[[dictionary]]\nkind = 'kernel'\nkernel = 'polynomial'\nsize = 5\n\
             [split]\ntrain = [0, 20]\nverify = [20, 80]\n[solver]\ndistribution = '{distribution}'\n\
             [modes]\nobservables = 'p'\n[forecast]\nsteps = 10\naverage = ['kinetic_energy', 'p']"
        );
        let results = scratch.run(ranks, &job);
        assert_close(results.real("forecast/average/kinetic_energy"), averages(&energy), 1e-10);
        assert_close(results.real("forecast/average_truth/kinetic_energy"), [averages(&energy)[0]], 1e-12);
        assert_close(results.real("forecast/average/p"), averages(&|n| data[[n, 1]] + 1e3), 1e-10);
    }
    // A linear dictionary has no constant, so the mean must be added back.
    let linear = format!(
        "{TRAJECTORY}subtract_mean = true\n{IDENTITY}[modes]\nselect = 'all'\n[forecast]\nsteps = 1\naverage = 'kinetic_energy'"
    );
    let results = scratch.run(1, &linear);
    assert_close(
        [results.real("forecast/average/kinetic_energy")[0]],
        results.real("forecast/average_truth/kinetic_energy"),
        1e-12,
    );
}

#[test]
fn the_compression_curves_are_the_errors_of_the_compressed_runs() {
    let (scratch, data) = (Scratch::new(), chaos(500, 6));
    scratch.save("in.h5", "x", &data.clone().into_shape_with_order((10, 50, 6)).unwrap());
    let job = |modes: &str| {
        format!(
            "{TRAJECTORY}trajectory_axis = 0\ntime_axis = 1\nsubtract_mean = true\n[[dictionary]]\nkind = 'kernel'\nsize = 20\n\
             [split]\nunit = 'trajectories'\ntrain = [0, 2]\nverify = [2, 8]\ntest = [8, 10]\n\
             [forecast]\nsteps = 6\n[modes]\neigenfunctions = true\n{modes}"
        )
    };
    let curves = scratch.run(2, &job("select = 'all'\n[solver]\ndistribution = 'values'"));
    let x = |trajectories: std::ops::Range<usize>| {
        data.select(Axis(0), &trajectories.flat_map(|t| 50 * t..50 * t + 49).collect::<Vec<_>>())
    };
    let fluctuation = x(2..8) - x(0..2).mean_axis(Axis(0)).unwrap();
    for (ordering, count) in [("residual", 4), ("residual", 11), ("modulus", 7)] {
        let results = scratch.run(3, &job(&format!("select = '{ordering}'\ncount = {count}")));
        let kept = results.array::<i64>("modes/index").len();
        assert!(kept == count || kept == count + 1);
        let rebuilt = results
            .matrix::<Complex64>("modes/eigenfunctions")
            .dot(&results.matrix::<Complex64>("modes/fields/x"));
        assert_close(rebuilt.iter().map(|value| value.im), vec![0.0; rebuilt.len()], 1e-12);
        let error =
            ((rebuilt.mapv(|value| value.re) - &fluctuation).pow2().sum() / fluctuation.pow2().sum()).sqrt();
        assert_close([curves.real(&format!("compression/by_{ordering}"))[count - 1]], [error], 1e-9);
        let mean = results.real("forecast/relative_error").iter().sum::<f64>() / 2.0;
        assert_close([curves.real(&format!("compression/forecast_by_{ordering}"))[count - 1]], [mean], 1e-9);
    }
}

#[test]
fn predict_equals_the_forecast_without_the_original_data() {
    let scratch = Scratch::new();
    let mut data = chaos(400, 40);
    data.column_mut(3).fill(f64::NAN);
    for dictionaries in
        ["kind = 'kernel'\nsize = 15\n[[dictionary]]\nkind = 'dmd'\nsize = 4", "kind = 'identity'"]
    {
        scratch.save("in.h5", "x", &data);
        scratch.save("in.h5", "p", &(noise((400, 2), 1) + 5.0));
        let job = format!(
            "{TRAJECTORY}delay = 2\nsubtract_mean = true\nnormalize = true\n[[dictionary]]\n{dictionaries}\n[split]\ntrain = [0, 60]\ntest = [380, 398]\n\
             [modes]\nselect = 'residual'\ncount = 9\nobservables = 'p'\nkinetic_energy = true\n[forecast]\nsteps = 12"
        );
        let results = scratch.run(2, &job);
        std::fs::remove_file(scratch.path("in.h5")).unwrap();
        scratch.save("new.h5", "x", &data.slice(s![378.., ..]).to_owned());
        for ranks in [1, 3] {
            scratch.resdmd(ranks, &["predict", "out", "new.h5", "--start", "2", "--force"]).succeeded();
            let predicted = scratch.results("out/prediction.h5");
            for name in ["fields/x", "fields/p", "fields/kinetic_energy", "relative_error"]
                .map(|name| format!("forecast/{name}"))
            {
                assert_close(predicted.real(&name), results.real(&name), 1e-11);
            }
        }
    }
    let refusal =
        |arguments: &[&str]| scratch.resdmd(2, &[&["predict", "out"], arguments].concat()).refused();
    assert!(refusal(&["new.h5"]).contains("--force"));
    assert!(refusal(&["new.h5", "--force", "--start", "21"]).contains("--start"));
    assert!(refusal(&["new.h5", "--force", "--output", "out/results.h5"]).contains("inputs"));
    scratch.save("narrow.h5", "x", &noise((5, 39), 1));
    assert!(refusal(&["narrow.h5", "--force"]).contains("[[39]], but the model needs [[40]]"));
}

#[test]
fn a_single_complex_snapshot_is_enough_to_predict_from() {
    let (scratch, waves) = (Scratch::new(), Waves::new(9));
    scratch.save("in.h5", "x", &waves.complex(0, 40));
    scratch.run(1, &format!("{TRAJECTORY}{DMD}[modes]"));
    scratch.save("one.h5", "x", &waves.complex(70, 1).row(0).to_owned());
    scratch
        .resdmd(2, &["predict", "out/results.h5", "one.h5", "--steps", "5", "--output", "next.h5"])
        .succeeded();
    assert_close(scratch.results("next.h5").complex("forecast/fields/x"), waves.complex(71, 5), 1e-10);
}

#[test]
fn an_empty_selection_keeps_the_spectrum_and_a_growing_mode_is_flagged() {
    let scratch = Scratch::new();
    let job = format!("{TRAJECTORY}{IDENTITY}[split]\ntest = [90, 99]\n[forecast]\nsteps = 3");
    scratch.save("in.h5", "x", &noise((100, 3), 1));
    let results = scratch.run(2, &job);
    assert!(results.text("warnings").contains("no eigenvalue is verified"));
    assert_eq!(
        (results.real("spectrum/residuals").len(), results.array::<Complex64>("modes/fields/x").shape()),
        (3, &[0, 3][..])
    );
    assert!(scratch.resdmd(1, &["predict", "out", "in.h5"]).refused().contains("no mode"));
    scratch.save("in.h5", "x", &Array2::from_shape_fn((100, 1), |(n, _)| 1.01_f64.powi(n as i32)));
    assert!(scratch.run(1, &job).text("warnings").contains("the largest modulus is 1.010000"));
}

/// Every eigenvalue of K̃ has modulus 1 here, so the modulus alone cannot choose.
#[test]
fn a_kernel_dictionary_of_periodic_data_keeps_the_strongest_harmonics() {
    let scratch = Scratch::new();
    for (kernel, period) in [("laplacian", 24.0), ("gaussian", 24.6)] {
        let turn = std::f64::consts::TAU;
        let wave = |(n, j): (usize, usize)| (turn * (j as f64 / 400.0 - n as f64 / period)).sin().exp();
        scratch.save("in.h5", "x", &Array2::from_shape_fn((300, 400), wave));
        let job = format!("{TRAJECTORY}[[dictionary]]\nkind = 'kernel'\nkernel = '{kernel}'\nsize = 9\n");
        for ranks in [1, 2, 3] {
            let results = scratch.run(ranks, &job);
            for harmonic in 0..5 {
                results.find(Complex64::cis(turn * f64::from(harmonic) / period), 1e-6);
            }
        }
    }
}

#[test]
fn a_forecast_is_compared_with_the_best_constant_and_keeps_its_time_step() {
    let scratch = Scratch::new();
    // Over whole periods, 3 + cos has the mean square 9.5 and the variance 0.5.
    let wave = |(n, j): (usize, usize)| 3.0 + (std::f64::consts::TAU * n as f64 / 10.0 + j as f64).cos();
    for (file, dt) in [("in.h5", 0.5), ("fine.h5", 0.25)] {
        scratch.save(file, "x", &Array2::from_shape_fn((101, 300), wave));
        scratch.save(file, "dt", &ndarray::arr0(dt));
    }
    let job = format!(
        "{TRAJECTORY}[split]\ntest = [80, 100]\n[[dictionary]]\nkind = 'dmd'\nsize = 3\n[forecast]\nsteps = 20\n"
    );
    for ranks in [1, 3] {
        assert_close(
            scratch.run(ranks, &job).real("forecast/constant_error"),
            [(0.5_f64 / 9.5).sqrt()],
            1e-13,
        );
    }
    assert!(scratch.resdmd(2, &["predict", "out", "fine.h5"]).refused().contains("data.stride"));
    scratch.resdmd(2, &["predict", "out", "fine.h5", "--set", "data.stride=2"]).succeeded();

    let page = std::fs::read(scratch.path("out/report.html")).unwrap();
    scratch.resdmd(1, &["report", "out/prediction.h5"]).succeeded();
    assert!(
        scratch.path("out/prediction.html").exists()
            && scratch.path("out/prediction-figures/forecast.svg").exists()
    );
    assert!(
        std::fs::read(scratch.path("out/report.html")).unwrap() == page
            && scratch.path("out/figures/residuals.svg").exists()
    );
}

#[test]
fn the_modes_of_a_trend_come_with_a_warning() {
    let scratch = Scratch::new();
    let job = format!("{TRAJECTORY}{IDENTITY}[modes]\n");
    scratch.save(
        "in.h5",
        "x",
        &Array2::from_shape_fn((50, 3), |(n, power)| (n as f64 / 50.0).powi(power as i32)),
    );
    assert!(scratch.run(2, &job).text("warnings").contains("nearly dependent"));
    scratch.save("in.h5", "x", &Waves::new(5).real(0, 50));
    assert_eq!(scratch.run(2, &job).text("warnings"), "[]");
}

#[test]
fn normalising_leaves_alone_a_field_that_varies_only_by_rounding() {
    let scratch = Scratch::new();
    let waves = Waves::new(40);
    scratch.save("in.h5", "x", &waves.real(0, 90));
    scratch.save("in.h5", "density", &crate::harness::noise((90, 40), 4).mapv(|x| 1.0 + 2e-16 * x));
    let job = "[data]\npath = 'in.h5'\ndataset = ['x', 'density']\nnormalize = true\n[[dictionary]]\nkind = 'dmd'\nsize = 6\n";
    scratch.run(2, job).find(waves.values[1], 1e-10);
}

#[test]
fn data_whose_squares_overflow_comes_with_a_warning() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &(Waves::new(5).real(0, 50) * 1e160));
    assert!(
        scratch
            .run(2, &format!("{TRAJECTORY}{IDENTITY}[modes]\n"))
            .text("warnings")
            .contains("rescale the data")
    );
}
