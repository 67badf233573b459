//! Files in several formats and arrangements on several ranks.

use ndarray::{Array1, Array2};
use num_complex::Complex64;

use crate::harness::{RANKS, Results, Scratch};
use crate::known::IDENTITY;

pub const ANGLE: f64 = 0.7;

/// A wave that advances by `ANGLE` a snapshot.
pub fn wave(snapshot: usize, place: usize) -> f64 {
    (ANGLE * snapshot as f64 - 0.9 * place as f64).cos()
}

#[track_caller]
pub fn assert_finds_wave(results: &Results, dt: f64) {
    let position = results.find(Complex64::cis(ANGLE), 1e-9);
    assert!(results.real("spectrum/residuals")[position] < 1e-9);
    let frequency = results.real("spectrum/frequency")[position];
    assert!((frequency * std::f64::consts::TAU * dt - ANGLE).abs() < 1e-8, "{frequency}");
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
fn numbered_groups_count_as_files() {
    let scratch = Scratch::new();
    let field = |n: usize| Array2::from_shape_fn((5, 8), |(y, x)| wave(n, x + y));
    for n in 0..40 {
        scratch.save("groups.h5", &format!("step_{n}/u"), &field(n));
        scratch.save("groups.h5", &format!("step_{n}/time"), &Array1::from(vec![0.25 * n as f64]));
        scratch.save("rate.h5", &format!("step_{n}/u"), &field(n));
    }
    let config = "[data]\npath = 'groups.h5'\ndataset = 'step_*/u'\nfiles = 'snapshots'\n[[dictionary]]\nkind = 'dmd'\nsize = 2\n";
    for ranks in RANKS {
        assert_finds_wave(&scratch.run(ranks, config), 0.25);
    }
    scratch.save("rate.h5", "fs", &ndarray::arr0(8.0));
    assert_finds_wave(&scratch.run(2, &config.replace("groups.h5", "rate.h5")), 0.125);
    assert!(scratch.refusal(2, &config.replace("step_", "frame_")).contains("nothing matches \"frame_*\""));
    scratch.save("groups.h5", "step_17/u", &Array2::<f64>::zeros((5, 7)));
    assert!(scratch.refusal(3, config).contains("groups.h5 (step_17)"));
}
