//! `resdmd generate`, and every shipped configuration at a reduced size against what is known of its system.

use num_complex::Complex64;
use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};
use std::fs;
use std::path::Path;

use crate::harness::{Results, Scratch, assert_close};

const CONFIGS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/configs");

const SMALL_WAKE: &[&str] = &["split.train=[0,150]", "split.verify=[150,390]", "dictionary.0.size=51"];
const PAPER_WAKE: &[&str] =
    &["data.path=data/cylinder.h5", "split.train=[0,100]", "split.verify=[100,300]", "dictionary.0.size=21"];

/// Each configuration, with the settings that fit it to the record of `generate --quick`.
const REDUCED: [(&str, &[&str]); 14] = [
    ("blast", &["forecast.steps=38", "dictionary.1.size=100"]),
    ("blast-linear", &["forecast.steps=38"]),
    ("cylinder", SMALL_WAKE),
    ("cylinder-linear", SMALL_WAKE),
    ("cylinder-paper", PAPER_WAKE),
    ("cylinder-paper-linear", PAPER_WAKE),
    ("forced", &[]),
    ("kuramoto-sivashinsky", &["split.train=[0,400]", "split.verify=[1000,2000]", "dictionary.0.size=80"]),
    ("kuramoto-sivashinsky-linear", &["split.train=[0,400]", "split.verify=[1000,2000]"]),
    ("lorenz96", &[]),
    ("membrane", &[]),
    ("oscillator", &["split.holdout=[9000,10000]"]),
    ("pendulum", &[]),
    ("pendulum-pairs", &["dictionary.0.degree=8"]),
];

fn generated(system: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.resdmd(1, &["generate", system, "--quick"]).succeeded();
    scratch
}

/// Runs a shipped configuration on two ranks and a coarse grid, with further settings.
fn run(scratch: &Scratch, name: &str, further: &[&str]) -> Results {
    let (file, text) =
        (format!("configs/{name}.toml"), fs::read_to_string(format!("{CONFIGS}/{name}.toml")).unwrap());
    let mut settings = REDUCED.iter().find(|(known, _)| *known == name).unwrap().1.to_vec();
    if text.contains("[pseudospectrum]") {
        settings.extend(["pseudospectrum.re=[-1.2,1.2,9]", "pseudospectrum.im=[-1.2,1.2,9]"]);
    }
    scratch.write(&file, text);
    let _ = fs::remove_dir_all(scratch.path("out"));
    let mut arguments = vec!["run", &file];
    arguments.extend(settings.iter().chain(further).flat_map(|setting| ["--set", setting]));
    scratch.resdmd(2, &arguments).succeeded();
    assert!(scratch.path(&format!("out/{name}/report.html")).exists());
    scratch.results(&format!("out/{name}/results.h5"))
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn every_configuration_has_a_test() {
    let stem = |file: &Path| file.file_stem().unwrap().to_string_lossy().into_owned();
    let shipped: BTreeSet<_> =
        fs::read_dir(CONFIGS).unwrap().map(|entry| stem(&entry.unwrap().path())).collect();
    assert_eq!(shipped, REDUCED.iter().map(|(name, _)| name.to_string()).collect());
    for name in shipped {
        assert!(
            include_str!("examples.rs").contains(&format!("run(&scratch, \"{name}\"")),
            "no test runs {name}"
        );
    }
}

/// Asserts that the powers of `first` up to `highest` are verified eigenvalues, to within their residuals.
#[track_caller]
fn assert_lattice(results: &Results, first: Complex64, highest: i32) {
    let (values, residuals) = (results.complex("spectrum/eigenvalues"), results.real("spectrum/residuals"));
    let verified = results.array::<u8>("spectrum/verified");
    for j in 1..=highest {
        let k = results.find(first.powi(j), 0.01);
        assert_eq!(verified[k], 1, "j = {j}");
        let (error, residual) = ((values[k] - first.powi(j)).norm(), residuals[k]);
        assert!(
            residual <= 0.01 && error <= residual + 1e-11,
            "j = {j}: error {error:e}, residual {residual:e}"
        );
    }
}

#[test]
fn the_wake_has_a_lattice_of_eigenvalues_on_the_unit_circle() {
    let scratch = generated("cylinder");
    let linear = run(&scratch, "cylinder-linear", &[]);
    // The quick grid sheds at a Strouhal number near 0.265.
    let position = linear.find(Complex64::cis(TAU * 0.265 * 0.14156), 0.005);
    let first = linear.complex("spectrum/eigenvalues")[position];
    assert!(linear.real("spectrum/residuals")[position] < 1e-9);
    assert_lattice(&linear, first, 15);
    assert!(linear.real("forecast/relative_error")[0] < 1e-6);
    assert!(linear.complex("modes/fields/u").iter().any(|value| value.is_nan()), "the cylinder is masked");
    assert_lattice(&run(&scratch, "cylinder", &[]), first, 10);
    assert_lattice(&run(&scratch, "cylinder-paper", &[]), first, 3);
    assert_lattice(&run(&scratch, "cylinder-paper-linear", &[]), first, 3);

    // Powers up to 13 reach the far side of the circle, which is 0.5 from the point.
    let tau = [5, 11, 21, 41].map(|size| {
        run(&scratch, "cylinder-linear", &[&format!("dictionary.0.size={size}")])
            .real("pseudospectrum/points_tau")[0]
    });
    assert!(tau.is_sorted_by(|a, b| a > b) && tau[0] > 1.0 && (0.5..0.51).contains(&tau[3]), "{tau:?}");
}

#[test]
fn the_turbulent_signals_measure_holds_its_variance() {
    let scratch = generated("lorenz96");
    let signal = scratch.results("data/lorenz96.h5").real("probe");
    let variance = mean(&signal.iter().map(|x| x * x).collect::<Vec<_>>()) - mean(&signal).powi(2);
    let results = run(&scratch, "lorenz96", &[]);
    assert_close([TAU * mean(&results.real("measure/density"))], [variance], 1e-8);
    // The model's standard deviation at this forcing is 3.6, and a step of 0.05 puts Nyquist at 10.
    assert_close([variance.sqrt(), *results.real("measure/frequency").last().unwrap()], [3.6, 10.0], 0.15);
}

#[test]
fn only_a_nonlinear_dictionary_forecasts_the_chaotic_fields_energy() {
    let scratch = generated("kuramoto-sivashinsky");
    let kept = |results: Results| {
        results.real("forecast/average/kinetic_energy")[100]
            / results.real("forecast/average_truth/kinetic_energy")[0]
    };
    let kernel = kept(run(&scratch, "kuramoto-sivashinsky", &[]));
    let linear = kept(run(&scratch, "kuramoto-sivashinsky-linear", &[]));
    assert!((kernel - 1.0).abs() < 0.2 && linear.abs() < 0.3, "{kernel} {linear}");
}

#[test]
fn the_union_forecasts_unseen_blasts_better_than_the_linear_dictionary() {
    let scratch = generated("blast");
    let union = mean(&run(&scratch, "blast", &[]).real("forecast/relative_error"));
    let linear = mean(&run(&scratch, "blast-linear", &[]).real("forecast/relative_error"));
    assert!(union < linear / 2.0, "{union} {linear}");
}

#[test]
fn dual_residuals_tell_the_membranes_modes_from_noise() {
    let scratch = generated("membrane");
    let results = run(&scratch, "membrane", &[]);
    let verified = results.array::<u8>("spectrum/verified");
    for (m, n) in [(1.0, 1.0), (2.0, 1.0), (3.0, 1.0), (1.0, 2.0), (3.0, 2.0), (5.0, 1.0)] {
        let exact = (Complex64::new(-0.1, TAU) * f64::hypot(m / 2.0, n) / 2.0 * 0.1).exp();
        assert_eq!(verified[results.find(exact, 0.02)], 1, "mode ({m}, {n})");
    }
    assert_eq!(verified.sum(), 12);
}

#[test]
fn the_pendulums_measure_lies_on_the_circle_and_has_the_exact_mass() {
    let scratch = generated("pendulum");
    let results = run(&scratch, "pendulum", &[]);
    assert_close(results.complex("spectrum/eigenvalues").iter().map(|value| value.norm()), [1.0; 20], 1e-12);
    // The mean of p² exp(−p²) over |p| < 5.
    assert_close([results.real("discrete_measure/mass").iter().sum::<f64>()], [PI.sqrt() / 20.0], 2e-3);
}

#[test]
fn tau_falls_towards_the_distance_from_the_circle_as_the_pendulums_dictionary_grows() {
    let scratch = generated("pendulum-pairs");
    let mut last = [f64::INFINITY; 2];
    for degree in [2, 4, 8] {
        let results = run(&scratch, "pendulum-pairs", &[&format!("dictionary.0.degree={degree}")]);
        let tau = results.real("pseudospectrum/points_tau");
        assert!(tau[0] < last[0] && tau[1] < last[1] && tau[1] > 0.499, "{tau:?} after {last:?}");
        last = [tau[0], tau[1]];

        // The operator is unitary, so an eigenvalue that lies d inside the circle has a residual of at least d.
        let values = results.complex("spectrum/eigenvalues");
        assert!(
            values
                .iter()
                .zip(results.real("spectrum/residuals"))
                .all(|(value, residual)| residual + 1e-3 > 1.0 - value.norm())
        );
    }
}

#[test]
fn the_forced_chain_gives_its_eigenvalues_and_its_input_matrix() {
    let scratch = generated("forced");
    let results = run(&scratch, "forced", &[]);
    for k in [1.0, 2.0, 3.0] {
        let natural = 2.0 * (k * PI / 8.0).sin();
        results.find((Complex64::new(-0.1, (natural * natural - 0.01).sqrt()) * 0.5).exp(), 1e-8);
    }
    assert_eq!(results.array::<u8>("spectrum/verified").sum(), 6);
    assert_close(results.real("model/B"), scratch.results("data/forced.h5").real("exact_b"), 1e-10);
    assert_eq!(run(&scratch, "forced", &["data.inputs=[]"]).array::<u8>("spectrum/verified").sum(), 0);
}

#[test]
fn noise_explains_the_oscillators_ordinary_residual() {
    let scratch = generated("oscillator");
    let results = run(&scratch, "oscillator", &[]);
    let exact = (Complex64::new(-0.2, 1.0) * 0.5).exp();
    let k = results.find(exact, 0.02);
    assert_close([results.real("spectrum/variance_residuals")[k]], [(1.0 - exact.norm_sqr()).sqrt()], 0.02);
    assert!(results.real("spectrum/residuals")[k] < 0.1);
}

#[test]
fn a_record_is_the_same_under_mpi_and_replaces_only_its_own_kind() {
    let scratch = generated("oscillator");
    let read = |file: &str| fs::read(scratch.path(file)).unwrap();
    let alone = read("data/oscillator.h5");
    let again = scratch.resdmd(3, &["generate", "oscillator", "--quick"]).succeeded();
    assert_eq!(again.stdout.matches("Wrote").count(), 1);
    assert!(alone == read("data/oscillator.h5"));

    scratch.save("mine.h5", "x", &ndarray::arr1(&[1.0]));
    let (mine, command) = (read("mine.h5"), ["generate", "oscillator", "--quick", "--output", "mine.h5"]);
    assert!(scratch.resdmd(2, &command).refused().contains("--force"));
    assert!(mine == read("mine.h5"));
    scratch.resdmd(1, &[&command[..], &["--force"]].concat()).succeeded();
    assert!(alone == read("mine.h5"));

    assert!(
        scratch
            .resdmd(1, &["generate", "blast", "--output", "data"])
            .refused()
            .contains("not an ordinary file")
    );
    assert!(scratch.resdmd(1, &["generate", "cylinder", "--diameter", "2"]).refused().contains("6..=200"));
    assert_eq!(scratch.path("data").read_dir().unwrap().count(), 1);
}
