//! Files stored by a release open in every later one. `tests/fixtures` keeps a run of each format version.

use std::fs::{self, File};
use std::path::Path;
use std::time::UNIX_EPOCH;

use crate::harness::{Scratch, assert_close};

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn stored_run(version: u64) -> Scratch {
    let scratch = Scratch::new();
    copy_folder(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/format-{version}")),
        &scratch.path(""),
    );
    // Checkpoints name their input by its time too, which git does not keep.
    File::options().append(true).open(scratch.path("waves.csv")).unwrap().set_modified(UNIX_EPOCH).unwrap();
    scratch
}

/// Draws the stored run, forecasts from `start` with its model, and resumes it from its checkpoints.
fn assert_used_whole(version: u64, start: &str, reused: &[&str], datasets: &[&str]) {
    let scratch = stored_run(version);
    let stored = scratch.results("out/results.h5");
    scratch.resdmd(1, &["report", "out"]).succeeded();
    assert!(scratch.path("out/figures/pseudospectrum.svg").exists());

    scratch.resdmd(2, &["predict", "out", "waves.csv", "--start", start]).succeeded();
    assert_close(
        scratch.results("out/prediction.h5").real("forecast/fields/v"),
        stored.real("forecast/fields/v"),
        1e-12,
    );

    fs::rename(scratch.path("out/results.h5"), scratch.path("stored.h5")).unwrap();
    let log = scratch.resdmd(2, &["run", "job.toml", "--output", "out", "--resume"]).succeeded().stderr;
    let in_every_version =
        ["the dictionary", "the spectrum", "8 of 8 points", "pass `projection`", "pass `autocorrelation`"];
    for stage in in_every_version.iter().chain(reused) {
        assert!(log.lines().any(|line| line.contains("reusing") && line.contains(stage)), "{stage} in {log}");
    }

    let resumed = scratch.results("out/results.h5");
    let in_every_version =
        ["spectrum/residuals", "pseudospectrum/tau", "forecast/fields/u", "measure/density"];
    for name in in_every_version.iter().chain(datasets) {
        assert_close(resumed.real(name), stored.real(name), 1e-12);
    }
}

#[test]
fn the_results_model_and_checkpoints_of_format_1_are_used_whole() {
    assert_used_whole(1, "42", &["pass `statistics`"], &[]);
}

#[test]
fn the_results_model_and_checkpoints_of_format_2_are_used_whole() {
    assert_used_whole(
        2,
        "80",
        &["pass `holdout`", "the packets"],
        &["spectrum/bound", "packets/residuals", "model/B"],
    );
}

#[test]
fn a_newer_format_is_refused_by_its_version() {
    let scratch = stored_run(1);
    scratch.edit("out/results.h5").attr("format_version").unwrap().write_scalar(&99_u64).unwrap();
    assert!(scratch.resdmd(1, &["predict", "out", "waves.csv"]).refused().contains("newer resdmd"));
    scratch.write("out/checkpoint/job.json", r#"{"format_version": 99}"#);
    assert!(
        scratch
            .resdmd(1, &["run", "job.toml", "--output", "out", "--resume"])
            .refused()
            .contains("newer resdmd")
    );
}
