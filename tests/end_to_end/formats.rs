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

#[test]
fn the_results_model_and_checkpoints_of_format_1_are_used_whole() {
    let scratch = stored_run(1);
    let stored = scratch.results("out/results.h5");
    scratch.resdmd(1, &["report", "out"]).succeeded();
    assert!(scratch.path("out/figures/pseudospectrum.svg").exists());
    scratch.resdmd(2, &["predict", "out", "waves.csv", "--start", "42"]).succeeded();
    assert_close(
        scratch.results("out/prediction.h5").real("forecast/fields/v"),
        stored.real("forecast/fields/v"),
        1e-12,
    );

    fs::rename(scratch.path("out/results.h5"), scratch.path("stored.h5")).unwrap();
    let log = scratch.resdmd(2, &["run", "job.toml", "--output", "out", "--resume"]).succeeded().stderr;
    for reused in [
        "pass `statistics`",
        "the dictionary",
        "the spectrum",
        "8 of 8 points",
        "pass `projection`",
        "pass `autocorrelation`",
    ] {
        assert!(
            log.lines().any(|line| line.contains("reusing") && line.contains(reused)),
            "{reused} in {log}"
        );
    }
    let resumed = scratch.results("out/results.h5");
    for name in ["spectrum/residuals", "pseudospectrum/tau", "forecast/fields/u", "measure/density"] {
        assert_close(resumed.real(name), stored.real(name), 1e-12);
    }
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
