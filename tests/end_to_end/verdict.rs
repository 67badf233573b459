//! The verdict on held-out pairs, for systems whose residuals are known exactly.

use ndarray::{Array2, Array3, Axis, concatenate, s};
use resdmd::{Analysis, Complex64, Data, Fit, KernelOptions, Scalar, Verdict};
use std::f64::consts::TAU;

use crate::harness::{RANKS, Scratch, assert_close, noise};
use crate::known::*;

/// Independent series x ← memory x + noise. Every function of them has a residual of √(1 − memory²) or more.
fn red_noise(steps: usize, channels: usize, memory: f64, seed: u64) -> Array2<f64> {
    let mut series = noise((steps, channels), seed);
    series.row_mut(0).mapv_inplace(|x| x / (1.0 - memory * memory).sqrt());
    series.accumulate_axis_inplace(Axis(0), |last, next| *next += memory * last);
    series
}

/// The cosine and sine of a phase that advances by `angle` a step, with noise of this size.
fn tone(steps: usize, angle: f64, size: f64) -> Array2<f64> {
    Array2::from_shape_fn((steps, 2), |(n, k)| (angle * n as f64 - TAU / 4.0 * k as f64).cos())
        + size * noise((steps, 2), 9)
}

fn nearest<T: Scalar>(fit: &Fit<T>, value: Complex64) -> usize {
    let distance = |&j: &usize| (fit.eigenvalues()[j] - value).norm();
    (0..fit.eigenvalues().len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap()
}

fn verified<T: Scalar>(fit: &Fit<T>) -> usize {
    fit.verdicts().into_iter().filter(|&verdict| verdict == Verdict::Verified).count()
}

#[test]
fn tones_and_the_mean_are_verified_among_noise_on_any_ranks() {
    let scratch = Scratch::new();
    let constant = Array2::ones((900, 1));
    let data = concatenate![Axis(1), tone(900, 0.31, 0.01), constant, red_noise(900, 3, 0.997, 1) / 50.0];
    scratch.save("in.h5", "x", &data);
    let job = |solver: &str| {
        format!(
            "{TRAJECTORY}[[dictionary]]\nkind = 'dmd'\nsize = 6\n[split]\nholdout = [500, 899]\n[modes]\n[solver]\n{solver}"
        )
    };

    let alone = scratch.run(1, &job(""));
    let tone = alone.find(Complex64::cis(0.31), 1e-3);
    let mean = alone.find(Complex64::ONE, 1e-12);
    assert_eq!(alone.array::<u8>("spectrum/verified").sum(), 3);
    assert_eq!(alone.array::<u8>("spectrum/steady")[mean], 1);
    assert_eq!(alone.array::<i64>("modes/index").len(), 3);
    // The error of a step, like that of a period, is the noise of two states: 0.01 × 2 against a modulus of 1.
    assert_close([alone.real("spectrum/drift")[tone]], [0.02], 0.01);
    assert!((0.02..0.06).contains(&alone.real("spectrum/bound")[tone]));
    assert!(alone.real("spectrum/strength")[tone] > 0.4);

    for (ranks, distribution) in RANKS[1..].iter().zip(["pairs", "values", "values"]) {
        let shared = scratch.run(*ranks, &job(&format!("distribution = '{distribution}'")));
        for name in ["spectrum/bound", "spectrum/strength"] {
            assert_close(shared.real(name), alone.real(name), 1e-7);
        }
        assert_close([shared.real("spectrum/drift")[tone]], [alone.real("spectrum/drift")[tone]], 1e-9);
    }

    let resumed = scratch.launch(2, &job(""), &["--resume"]).succeeded();
    assert!(resumed.stderr.contains("399 of 399 pairs of the pass `holdout`"), "{resumed:?}");
    assert!(
        resumed.stdout.starts_with("3 of 6 eigenvalues are verified on held-out pairs")
            && resumed.stdout.contains("steady")
    );
    let table = std::fs::read_to_string(scratch.path("out/eigenvalues.csv")).unwrap();
    assert!(table.starts_with(
        "index,re,im,modulus,frequency,growth_rate,residual,verified,amplitude,bound,drift,verdict"
    ));
}

#[test]
fn the_bound_covers_the_true_residual_of_red_noise() {
    let covered = |seed: &u64| {
        let data = red_noise(600, 1, 0.9, *seed);
        let fit = Analysis::new().identity().holdout(300..599).fit(data.view()).unwrap();
        let value = fit.eigenvalues()[0].re;
        fit.bounds().unwrap()[0] >= (1.0 - 2.0 * 0.9 * value + value * value).sqrt()
    };
    assert!((0..100).filter(covered).count() >= 93);
}

#[test]
fn each_way_to_fail_has_its_verdict() {
    // Many functions of few independent samples fit well, and only by chance.
    let overfitted = Analysis::new().identity().holdout(0..149).verify(150..399);
    let overfitted = overfitted.fit(red_noise(400, 150, 0.98, 2).view()).unwrap();
    assert_eq!(overfitted.verdicts()[0], Verdict::FailsOnHoldout);
    assert_eq!((verified(&overfitted), overfitted.verdicts().pop()), (0, Some(Verdict::ResidualTooLarge)));

    // A long window of white noise hardly changes in a step.
    let windows = Analysis::new().identity().delay(80).epsilon(0.3).verify(0..1000).holdout(1100..2000);
    let windows = windows.fit(noise((2080, 1), 3).view()).unwrap();
    assert!(verified(&windows) == 0 && windows.verdicts().contains(&Verdict::Drifts));

    let slow = Analysis::new().identity().holdout(400..499).fit(tone(500, 0.02, 1e-4).view()).unwrap();
    assert_eq!(slow.verdicts(), [Verdict::RecordTooShort; 2]);

    let envelope = Array2::from_shape_fn((600, 1), |(n, _)| 0.95_f64.powi(n as i32));
    let ring_down = tone(600, 0.5, 0.0) * envelope + 1e-4 * noise((600, 2), 4);
    let late = Analysis::new().identity().holdout(400..599).fit(ring_down.view()).unwrap();
    assert_eq!(late.verdicts(), [Verdict::DiedOut; 2]);
    let early = Analysis::new().identity().verify(41..80).holdout(0..40).fit(ring_down.view()).unwrap();
    assert_eq!(verified(&early), 2);
}

#[test]
fn a_turn_longer_than_the_samples_is_followed_in_cells() {
    let fit = Analysis::new()
        .identity()
        .verify(0..5000)
        .holdout(5000..40_000)
        .fit(tone(40_001, 0.005, 1e-4).view())
        .unwrap();
    assert_eq!(verified(&fit), 2);
    assert!(fit.drifts().unwrap()[0] < 1e-3);
}

#[test]
fn pairs_that_chain_are_judged_as_their_trajectory() {
    let data = concatenate![Axis(1), tone(700, 0.4, 0.01), red_noise(700, 2, 0.999, 5)];
    let analysis = Analysis::new().identity().holdout(400..699);
    let along = analysis.fit(data.view()).unwrap();
    let chained = analysis.fit_pairs(data.slice(s![..699, ..]), data.slice(s![1.., ..])).unwrap();
    assert_eq!(chained.verdicts(), along.verdicts());
    assert_close(chained.drifts().unwrap().to_vec(), along.drifts().unwrap().to_vec(), 1e-9);

    let backwards = analysis.fit_pairs(data.slice(s![..699;-1, ..]), data.slice(s![1..;-1, ..])).unwrap();
    assert!(backwards.drifts().unwrap().iter().all(|drift| drift.is_nan()));
    assert!(backwards.summary().contains("drift was not tested") && !along.summary().contains("not tested"));
}

#[test]
fn many_short_trajectories_verify_a_slow_tone_and_a_conserved_quantity() {
    let starts = noise((120, 2), 6);
    let value = |(trial, n, k): (usize, usize, usize)| match k {
        2 => starts[[trial, 1]],
        _ => (3.0 * starts[[trial, 0]] + 0.1 * n as f64 + k as f64).cos(),
    };
    let trials = Array3::from_shape_fn((120, 12, 3), value)
        + 1e-3 * noise((1440, 3), 7).into_shape_with_order((120, 12, 3)).unwrap();
    let views: Vec<_> = trials.outer_iter().collect();
    let fit = Analysis::new().identity().holdout(11 * 70..11 * 120).fit_trajectories(&views).unwrap();
    assert_eq!(verified(&fit), 3);
    assert_eq!(fit.array::<f64>("spectrum/steady").unwrap()[nearest(&fit, Complex64::ONE)], 1.0);
}

#[test]
fn pairs_of_weight_zero_have_no_say() {
    let clean = tone(600, 0.3, 0.01);
    let mut y = clean.slice(s![1.., ..]).to_owned();
    y.slice_mut(s![450..460, ..]).fill(5.0);
    let weights =
        ndarray::Array1::from_shape_fn(599, |pair| if (420..460).contains(&pair) { 0.0 } else { 2.0 });
    let analysis = || Analysis::new().identity().holdout(300..599);
    let x = clean.slice(s![..599, ..]);
    assert_eq!(verified(&analysis().fit_pairs(x, y.view()).unwrap()), 0);
    assert_eq!(verified(&analysis().weights(weights.view()).fit_pairs(x, y.view()).unwrap()), 2);
}

#[test]
fn complex_kernel_and_dual_fits_are_judged_too() {
    let waves = Waves::new(200);
    let complex = Analysis::new().dmd(3).holdout(80..119).fit(waves.complex(0, 120).view()).unwrap();
    assert_eq!(verified(&complex), 3);
    let dual = Analysis::new().dmd(5).dual(true).holdout(80..119).fit(waves.real(0, 120).view()).unwrap();
    assert_eq!(verified(&dual), 5);

    let kernel = Analysis::new()
        .kernel(KernelOptions::new(21))
        .holdout(600..899)
        .fit(tone(900, 0.7, 0.0).view())
        .unwrap();
    assert_eq!(kernel.verdicts()[nearest(&kernel, Complex64::cis(1.4))], Verdict::Verified);
}

#[test]
fn a_stochastic_bound_is_never_a_certain_zero() {
    // x ↦ 0.8 x + noise: the mean evolution has the eigenfunction x exactly.
    let fit = |pairs: usize| {
        let x = noise((pairs, 1), 1);
        let [first, second] = [2, 3].map(|seed| 0.8 * &x + 0.3 * noise((pairs, 1), seed));
        let data = Data::stochastic(x.view(), first.view(), second.view());
        Analysis::new().identity().holdout(pairs / 2..pairs).fit_data(data).unwrap()
    };
    let few = fit(60);
    assert!(few.bounds().unwrap()[0] > 0.1 && verified(&few) == 0);
    let many = fit(40_000);
    assert!(many.bounds().unwrap()[0] > 0.01 && verified(&many) == 1);
}

#[test]
fn the_holdout_must_be_fresh_and_its_absence_is_said() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &tone(100, 0.3, 0.0));
    let job = format!("{TRAJECTORY}{IDENTITY}");
    assert!(scratch.launch(1, &job, &[]).succeeded().stdout.contains("split.holdout"));
    let overlapping = format!("{job}[split]\nverify = [0, 60]\nholdout = [50, 99]");
    assert!(scratch.refusal(2, &overlapping).contains("split.holdout shares 10 pairs"));
}

#[test]
fn a_stride_thins_explicit_pairs_and_leaves_their_step() {
    let scratch = Scratch::new();
    let data = tone(101, 0.3, 0.0);
    scratch.save("in.h5", "x", &data.slice(s![..100, ..]).to_owned());
    scratch.save("in.h5", "y", &data.slice(s![1.., ..]).to_owned());
    let results = scratch.run(1, &format!("{PAIRS}dt = 0.1\nstride = 2\n{IDENTITY}"));
    assert_close([results.real("spectrum/frequency")[0]], [0.3 / TAU / 0.1], 1e-12);
}

#[test]
fn values_that_are_ever_missing_can_be_masked() {
    let scratch = Scratch::new();
    let mut data = Waves::new(100).real(0, 90);
    data[[3, 7]] = f64::NAN;
    data[[80, 99]] = f64::NAN;
    scratch.save("in.h5", "x", &data);
    let job = |gaps: &str| {
        format!("{TRAJECTORY}{gaps}\n[[dictionary]]\nkind = 'dmd'\nsize = 5\n[modes]\n[solver]\n")
    };
    assert!(scratch.refusal(1, &job("")).contains("data.gaps"));
    for (ranks, distribution) in [(2, "pairs"), (3, "values")] {
        let results =
            scratch.run(ranks, &(job("gaps = 'mask'") + &format!("distribution = '{distribution}'")));
        results.find(Complex64::cis(0.4), 1e-10);
        let mode = results.matrix::<Complex64>("modes/fields/x");
        assert!((0..100).filter(|&j| mode[[0, j]].is_nan()).eq([7, 99]));
    }
    scratch.resdmd(2, &["predict", "out", "in.h5", "--steps", "50"]).succeeded();
    assert!(scratch.results("out/prediction.h5").real("forecast/relative_error")[0] < 1e-9);
}
