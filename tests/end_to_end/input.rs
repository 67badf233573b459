//! Files in several formats and arrangements on several ranks, and the configurations that `init` writes.

use ndarray::{Array1, Array2, Array3};
use num_complex::Complex64;

use crate::harness::{RANKS, Results, Scratch};
use crate::known::IDENTITY;

const ANGLE: f64 = 0.7;

/// A wave that advances by `ANGLE` a snapshot.
fn wave(snapshot: usize, place: usize) -> f64 {
    (ANGLE * snapshot as f64 - 0.9 * place as f64).cos()
}

#[track_caller]
fn assert_finds_wave(results: &Results, dt: f64) {
    let position = results.find(Complex64::cis(ANGLE), 1e-9);
    assert!(results.real("spectrum/residuals")[position] < 1e-9);
    let frequency = results.real("spectrum/frequency")[position];
    assert!((frequency * std::f64::consts::TAU * dt - ANGLE).abs() < 1e-8, "{frequency}");
}

/// Runs what `init` prints, from another folder than the data's.
fn init_and_run(scratch: &Scratch, arguments: &[&str]) -> (toml::Table, Results) {
    let config = scratch.resdmd(1, &[&["init"], arguments].concat()).succeeded().stdout;
    scratch.write("elsewhere/job.toml", &config);
    scratch.resdmd(1, &["run", "elsewhere/job.toml", "--output", "out"]).succeeded();
    (config.parse().unwrap(), scratch.results("out/results.h5"))
}

#[test]
fn text_files_are_decoded_by_different_ranks_and_joined() {
    let scratch = Scratch::new();
    for part in 0..11 {
        let row =
            |n: usize| format!("{};{};{}\r\n", 0.25 * n as f64, wave(n, 0), wave(n, 1)).replace('.', ",");
        let rows: String = (5 * part..5 * part + 5).map(row).collect();
        scratch.write(&format!("log{part}.csv"), format!("Zeit;u;v\r\n{rows}"));
    }
    let config = format!("\u{feff}[data]\r\npath = 'log*.csv'\r\nfiles = 'chunks'\r\n{IDENTITY}");
    for ranks in RANKS {
        assert_finds_wave(&scratch.run(ranks, &config), 0.25);
    }
    scratch.write("log7.csv", "Zeit;u;v\n8,75;1,5;2\n9;1,5;2\n9,25;?;2\n");
    let message = scratch.refusal(3, &config);
    assert!(message.contains("log7.csv: line 4, column \"u\""), "{message}");
}

#[test]
fn no_pair_crosses_from_one_file_to_the_next() {
    let scratch = Scratch::new();
    for (run, length) in [9, 30, 4].into_iter().enumerate() {
        scratch.save(&format!("run{run}.h5"), "p", &Array1::from_shape_fn(length, |n| wave(n, 2 * run)));
    }
    assert_finds_wave(&scratch.run(2, &format!("[data]\npath = 'run*.h5'\ndelay = 2\n{IDENTITY}")), 1.0);
}

#[test]
fn compressed_arrays_serve_every_rank() {
    let scratch = Scratch::new();
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/input/v7.mat");
    scratch.write("v7.mat", std::fs::read(fixture).unwrap());
    // The signal 0, 16, 32, 48, 64 has the mean square 1536.
    let config = "[data]\npath = 'v7.mat'\ndataset = 'run.p'\n[measure]\nlags = 2\ncenter = false\n";
    assert!((scratch.run(3, config).real("measure/autocorrelation")[0] - 1536.0).abs() < 1e-9);
}

#[test]
fn init_handles_a_masked_field_with_awkward_names() {
    let scratch = Scratch::new();
    let field =
        Array3::from_shape_fn((6, 8, 90), |(y, x, n)| if y + x == 0 { f64::NAN } else { wave(n, x + y) });
    let file = "it's \"new\" [1].h5";
    scratch.save(file, "u\n\"'''", &field);
    scratch.save(file, "t", &Array1::from_shape_fn(90, |n| 0.5 * n as f64));
    let (config, results) = init_and_run(&scratch, &[file]);
    assert_eq!(config["data"]["time_axis"].as_integer(), Some(2));
    assert_finds_wave(&results, 0.5);
    assert!(results.real("forecast/relative_error")[0] < 1e-8);
}

#[test]
fn init_measures_a_single_signal() {
    let scratch = Scratch::new();
    let rows: String = (0..2000).map(|n| format!("{:.2} {} 1\n", 0.01 * n as f64, wave(n, 0))).collect();
    scratch.write("probe.dat", format!("# Time p status\n{rows}"));
    let (config, results) = init_and_run(&scratch, &["probe.dat"]);
    assert_eq!((config["data"]["dataset"].as_str(), config.get("dictionary")), (Some("p"), None));
    let psd = results.real("measure/psd");
    let peak = (0..psd.len()).max_by(|&a, &b| psd[a].total_cmp(&psd[b])).unwrap();
    assert!((results.real("measure/frequency")[peak] - 100.0 * ANGLE / std::f64::consts::TAU).abs() < 0.05);
}

#[test]
fn init_orders_the_files_that_a_shell_lists() {
    let scratch = Scratch::new();
    let mut names: Vec<String> = (0..40).map(|n| format!("step{n}.h5")).collect();
    for (n, name) in names.iter().enumerate() {
        scratch.save(name, "u", &Array2::from_shape_fn((5, 8), |(y, x)| wave(n, x + y)));
    }
    names.sort();
    let (config, results) = init_and_run(&scratch, &names.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(config["data"]["path"].as_str().unwrap().ends_with("step*.h5"));
    assert_finds_wave(&results, 1.0);
    let message = scratch.resdmd(2, &["init", "absent.h5"]).refused();
    assert!(message.contains("absent.h5"), "{message}");
}

#[test]
fn numbered_groups_and_datasets_count_as_files() {
    let scratch = Scratch::new();
    let field = |n: usize, shift: usize| Array2::from_shape_fn((5, 8), |(y, x)| wave(n, x + y + shift));
    for n in 0..40 {
        scratch.save("groups.h5", &format!("step_{n}/u"), &field(n, 0));
        scratch.save("groups.h5", &format!("step_{n}/time"), &Array1::from(vec![0.25 * n as f64]));
        scratch.save("flat.h5", &format!("u{n}"), &field(n, 0));
        scratch.save("rate.h5", &format!("step_{n}/u"), &field(n, 0));
        scratch.save("flat.h5", &format!("v{n}"), &field(n, 3));
    }
    scratch.save("flat.h5", "t", &Array1::from_shape_fn(40, |n| 0.5 * n as f64));
    let config = "[data]\npath = 'groups.h5'\ndataset = 'step_*/u'\nfiles = 'snapshots'\n[[dictionary]]\nkind = 'dmd'\nsize = 2\n";
    for ranks in RANKS {
        assert_finds_wave(&scratch.run(ranks, config), 0.25);
    }
    scratch.save("rate.h5", "fs", &ndarray::arr0(8.0));
    assert_finds_wave(&scratch.run(2, &config.replace("groups.h5", "rate.h5")), 0.125);
    assert!(scratch.refusal(2, &config.replace("step_", "frame_")).contains("nothing matches \"frame_*\""));
    scratch.save("groups.h5", "step_17/u", &Array2::<f64>::zeros((5, 7)));
    assert!(scratch.refusal(3, config).contains("groups.h5 (step_17)"));

    let (config, results) = init_and_run(&scratch, &["flat.h5"]);
    assert_eq!(config["data"]["dataset"], toml::Value::from(vec!["u*", "v*"]));
    assert_finds_wave(&results, 0.5);
}

/// Rounding fills the rank, and the mean of the training set's few periods is not the true one.
#[test]
fn init_keeps_the_frequency_of_coarsely_stored_data() {
    let scratch = Scratch::new();
    let stored = |(n, place): (usize, usize)| (9000.0 * wave(n, place) + 70.0 * place as f64).round() as i16;
    scratch.save("packed.h5", "u", &Array2::from_shape_fn((70, 50), stored));
    init_and_run(&scratch, &["packed.h5"]).1.find(Complex64::cis(ANGLE), 1e-4);
}

#[test]
fn init_sees_small_waves_on_a_large_mean_and_finds_their_points() {
    let scratch = Scratch::new();
    let pressure = |(n, place): (usize, usize)| 1e5 + wave(n, place) + 0.1 * wave(3 * n, 2 * place);
    scratch.save("probes.h5", "p", &Array2::from_shape_fn((90, 40), pressure));
    scratch.save("probes.h5", "points", &crate::harness::noise((40, 3), 1));
    let (config, results) = init_and_run(&scratch, &["probes.h5"]);
    assert_eq!(config["dictionary"][0]["size"].as_integer(), Some(5));
    results.find(Complex64::cis(3.0 * ANGLE), 1e-8);
    assert_eq!(results.array::<f64>("coordinates").shape(), [40, 3]);
}
