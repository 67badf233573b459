//! Spectral measures, from autocorrelations and from the operator.

use ndarray::{Array1, Array2, Array3, Axis};
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

use crate::harness::{RANKS, Scratch, assert_close, noise};
use crate::known::*;

fn trapezoid(y: &[f64], x: &[f64]) -> f64 {
    y.windows(2).zip(x.windows(2)).map(|(y, x)| (y[0] + y[1]) * (x[1] - x[0]) / 2.0).sum()
}

#[test]
fn autocorrelations_pool_the_sums_of_unequal_trajectories() {
    let (scratch, lags) = (Scratch::new(), 40);
    let parts = [chaos(9000, 5), noise((30, 5), 1), noise((4100, 5), 2)];
    parts.iter().enumerate().for_each(|(j, part)| scratch.save(&format!("part{j}.h5"), "x", part));
    let mean =
        parts.iter().map(|part| part.sum_axis(Axis(0))).fold(Array1::<f64>::zeros(5), |sum, part| sum + part)
            / 13130.0;
    let direct = |channel: usize, lengths: [usize; 3], n: usize| {
        let g = |part: usize, m: usize| parts[part][[m, channel]] - mean[channel];
        let products: Vec<f64> =
            (0..3).flat_map(|part| (n..lengths[part]).map(move |m| g(part, m - n) * g(part, m))).collect();
        products.iter().sum::<f64>() / products.len() as f64
    };
    let exact = |lengths| Array2::from_shape_fn((3, lags + 1), |(row, n)| direct([4, 0, 2][row], lengths, n));
    let (full, half) = (exact([9000, 30, 4100]), exact([6565, 0, 0]));
    let job = format!(
        "[data]\npath = 'part*.h5'\ndt = 0.25\n[measure]\nlags = {lags}\nchannels = [4, 0, 2]\npoints = 31\n"
    );
    for ranks in RANKS {
        let results = scratch.run(ranks, &job);
        assert_close(results.real("measure/autocorrelation"), full.clone(), 1e-13);
        assert_close(results.real("measure/autocorrelation_half"), half.clone(), 1e-13);
        let frequency = results.real("measure/frequency");
        assert_close([frequency[frequency.len() - 1]], [2.0], 1e-14);
        assert_close(
            [trapezoid(&results.real("measure/psd")[..frequency.len()], &frequency)],
            [full[[0, 0]]],
            1e-13,
        );
        assert!(results.text("warnings").contains("half the data"));
    }
    assert_close(
        scratch.run(2, &(job + "average = true")).real("measure/autocorrelation"),
        full.mean_axis(Axis(0)).unwrap(),
        1e-13,
    );
}

/// An autoregressive signal has a Lorentzian density, and a tone of amplitude 2 adds atoms of mass 1.
#[test]
fn a_known_density_and_a_known_atom_are_recovered_beside_welchs_estimate() {
    let scratch = Scratch::new();
    let mut signal = noise((300_000, 1), 4);
    (1..signal.len()).for_each(|n| signal[[n, 0]] += 0.5 * signal[[n - 1, 0]]);
    signal.indexed_iter_mut().for_each(|((n, _), g)| *g += 2.0 * (PI / 4.0 * n as f64).cos());
    scratch.save("in.h5", "x", &signal);
    let results = scratch.run(1, &format!("{TRAJECTORY}[measure]\nlags = 400\npoints = 64\nfilter = 'four'"));
    let density = |theta: f64| 1.0 / (1.25 - theta.cos()) / TAU;
    assert_close([results.real("measure/atoms")[40]], [1.0], 0.02);
    let away = || (0..64).filter(|j| ![24, 40].contains(j));
    let (theta, found) = (results.real("measure/theta"), results.real("measure/density"));
    assert_close(away().map(|j| found[j] / density(theta[j])), away().map(|_| 1.0), 0.12);
    let (frequency, welch) = (results.real("measure/welch_frequency"), results.real("measure/welch_psd"));
    assert_close((60..190).map(|j| welch[j] / (2.0 * TAU * density(TAU * frequency[j]))), [1.0; 130], 0.12);
    assert_eq!(results.text("warnings"), "[]");
}

/// Under the doubling map, g = e^{iθ} + ½i e^{2iθ} has ⟨g, g⟩ = 5/4, ⟨g, 𝒦g⟩ = i/2, and no later correlation.
#[test]
fn an_ensemble_with_quadrature_weights_is_exact() {
    let (scratch, even) = (Scratch::new(), even_angles(201));
    let g = |angle: f64| Complex64::cis(angle) + Complex64::new(0.0, 0.5) * Complex64::cis(2.0 * angle);
    scratch.save(
        "in.h5",
        "x",
        &Array2::from_shape_fn((201, 5), |(m, n)| g(f64::from(1 << n) * (even[m] + 0.3 * even[m].sin()))),
    );
    scratch.save("in.h5", "w", &Array1::from_iter(even.iter().map(|t| (1.0 + 0.3 * t.cos()) / 201.0)));
    let job = format!(
        "{TRAJECTORY}trajectory_axis = 0\ntime_axis = 1\nweights = 'w'\n[measure]\nlags = 4\nsampling = 'ensemble'\nfilter = 'hat'\npoints = 16"
    );
    let results = scratch.run(2, &job);
    assert_close(
        results.complex("measure/autocorrelation"),
        [1.25.into(), Complex64::new(0.0, 0.5), 0.0.into(), 0.0.into(), 0.0.into()],
        1e-12,
    );
    assert_close(
        results.real("measure/density"),
        results.real("measure/theta").iter().map(|theta| (1.25 - 0.75 * theta.sin()) / TAU),
        1e-12,
    );
}

#[test]
fn a_travelling_wave_has_its_wavenumber_along_a_spatial_axis() {
    let scratch = Scratch::new();
    let wave = |(n, i, row): (usize, usize, usize)| {
        (row + 1) as f64 * (0.9 * i as f64 - TAU * n as f64 / 8.0).cos() + (i * i) as f64
    };
    scratch.save("in.h5", "x", &Array3::from_shape_fn((16, 50, 3), wave));
    let results = scratch
        .run(2, &format!("{TRAJECTORY}[measure]\nlags = 30\naxis = 0\nspacing = 0.1\nchannels = [0, 2]"));
    assert_close(
        results.real("measure/autocorrelation"),
        [0.5, 4.5].iter().flat_map(|power| (0..=30).map(move |n| power * (0.9 * f64::from(n)).cos())),
        1e-10,
    );
    let psd = results.matrix::<f64>("measure/psd");
    let peak = (0..psd.ncols()).max_by(|&a, &b| psd[[0, a]].total_cmp(&psd[[0, b]])).unwrap();
    assert_close([results.real("measure/frequency")[peak]], [0.9 / TAU / 0.1], 0.003);
}

/// At first order the rational kernel is Poisson's.
#[test]
fn the_rational_measure_of_a_tone_is_its_smoothed_atoms() {
    let scratch = Scratch::new();
    let angles = even_angles(20);
    for (name, turn) in [("x", 0.0), ("y", 0.7)] {
        scratch.save(
            "in.h5",
            name,
            &Array2::from_shape_fn((20, 2), |(m, j)| {
                5.0 + (1 + j) as f64 * (angles[m] + turn + j as f64).cos()
            }),
        );
    }
    let poisson = |theta: f64| (1.0 - 0.64) / (1.64 - 1.6 * theta.cos()) / TAU;
    for ranks in RANKS {
        let results = scratch.run(ranks, &format!("{PAIRS}subtract_mean = true\n{IDENTITY}[rational_measure]\nchannels = [1]\norder = 1\nsmoothing = 0.25\npoints = 50"));
        let exact = results
            .real("rational_measure/theta")
            .into_iter()
            .map(|theta| poisson(theta - 0.7) + poisson(theta + 0.7));
        assert_close(results.real("rational_measure/density"), exact, 1e-12);
        assert!(
            results
                .0
                .group("spectrum")
                .unwrap()
                .attr("isometry_defect")
                .unwrap()
                .read_scalar::<f64>()
                .unwrap()
                < 1e-13
        );
    }
}
