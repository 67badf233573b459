//! Checkpoints, signals, and what may happen to an output folder.

use ndarray::Array2;
use std::fs;
use std::process::Command;

use crate::harness::{Results, Running, Scratch, assert_close};
use crate::known::*;

/// Every kind of pass, with a checkpoint after each round. The budget keeps the rounds short.
const LONG_JOB: &str = "[data]\npath = 'in.h5'\nsubtract_mean = true\n\
    [[dictionary]]\nkind = 'kernel'\nsize = 60\nselection = 'pca'\n[split]\ntrain = [0, 300]\n\
    [pseudospectrum]\nre = [-1.2, 1.2, 70]\nim = [0, 1.2, 40]\n[modes]\nselect = 'residual'\ncount = 8\n\
    [checkpoint]\nevery_seconds = 0.001\n";

/// Returns whether the rank was there to get it.
#[must_use]
fn signal_last_rank(job: &Running, signal: &str) -> bool {
    let mut process = job.child.id().to_string();
    // Some launchers put a proxy between themselves and the ranks.
    while let Some(child) = fs::read_to_string(format!("/proc/{process}/task/{process}/children"))
        .unwrap_or_default()
        .split_whitespace()
        .last()
    {
        process = child.to_owned();
    }
    Command::new("sh").args(["-c", &format!("kill -{signal} {process}")]).status().unwrap().success()
}

fn assert_same_results(found: &Results, expected: &Results) {
    assert_close(found.real("pseudospectrum/tau"), expected.real("pseudospectrum/tau"), 1e-8);
    for name in ["spectrum/eigenvalues", "modes/fields/x"] {
        assert_close(found.complex(name), expected.complex(name), 1e-8);
    }
}

fn total_read(scratch: &Scratch) -> f64 {
    let timings: serde_json::Value =
        serde_json::from_str(&fs::read_to_string(scratch.path("out/timings.json")).unwrap()).unwrap();
    timings["stages"]
        .as_array()
        .unwrap()
        .iter()
        .map(|stage| stage["bytes_read"]["max"].as_f64().unwrap())
        .sum()
}

/// Runs the job until a checkpoint appears, and sends it a signal there. The last rank is halted meanwhile, so a
/// signal is sent only while the stage is certain to be unfinished, and then it must take effect. Returns the log,
/// or `None` if the stage was over before the rank could be halted.
fn signal_midway(
    scratch: &Scratch,
    ranks: usize,
    arguments: &[&str],
    checkpoint: &str,
    signal: &str,
) -> Option<String> {
    let path = scratch.path(&format!("out/checkpoint/{checkpoint}.h5"));
    let mut job = scratch.start(ranks, arguments);
    job.wait_until(|| path.exists());
    if !signal_last_rank(&job, "STOP") {
        return None;
    }
    let midway = has_far_to_go(&path);
    assert!(signal_last_rank(&job, if midway { signal } else { "KILL" }));
    // After a KILL there is nothing left to continue.
    let _ = signal_last_rank(&job, "CONT");
    let finished = job.finish();
    if !midway {
        return None;
    }

    assert!(finished.status != Some(0) && (signal == "KILL" || finished.status == Some(75)), "{finished:?}");
    assert!(!scratch.path("out/results.h5").exists());
    Some(finished.stderr)
}

/// Whether a checkpoint holds less than half of its pass, or of its grid.
fn has_far_to_go(checkpoint: &std::path::Path) -> bool {
    let Ok(file) = hdf5::File::with_options().with_fapl(|access| access.file_locking(false)).open(checkpoint)
    else {
        return false;
    };
    let checkpoint = Results(file);
    if checkpoint.0.link_exists("tau") {
        let taus = checkpoint.real("tau");
        return 2 * taus.iter().filter(|tau| tau.is_nan()).count() > taus.len();
    }
    checkpoint.text("done").parse::<usize>().unwrap() < 25_000
}

/// Stops the job midway through three stages, each on another rank count, and then lets it finish. `None` says that
/// no signal could be sent in time; any fault fails the test at once.
fn stop_and_resume(scratch: &Scratch, distribution: &str) -> Option<()> {
    fs::remove_dir_all(scratch.path("out")).unwrap();
    let setting = format!("solver.distribution={distribution}");
    let arguments = ["run", "job.toml", "--output", "out", "--resume", "--set", &setting];
    let mut log = String::new();
    for (ranks, checkpoint, signal) in
        [(2, "verification", "USR1"), (3, "grid-tau", "KILL"), (1, "projection", "TERM")]
    {
        log += &signal_midway(scratch, ranks, &arguments, checkpoint, signal)?;
    }
    log += &scratch.resdmd(3, &arguments).succeeded().stderr;
    assert!(!log.contains("49699 of 49699"), "a pass went on to its end after its signal: {log}");
    for expected in [
        "nothing to resume",
        "the dictionary",
        "of the pass `verification`",
        "points of `grid-tau`",
        "of the pass `projection`",
    ] {
        assert!(log.contains(expected), "{expected} in {log}");
    }
    Some(())
}

#[test]
fn a_job_stopped_in_any_stage_resumes_on_other_rank_counts() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &chaos(50_000, 12));
    let clean = scratch.run(1, LONG_JOB);
    for distribution in ["pairs", "values"] {
        // On a busy machine a stage may be over before the test can halt it.
        (0..5)
            .find_map(|_| stop_and_resume(&scratch, distribution))
            .expect("no stage could be halted midway");
        assert_same_results(&scratch.results("out/results.h5"), &clean);
    }
}

#[test]
fn other_columns_under_the_same_name_are_other_settings() {
    let scratch = Scratch::new();
    let row =
        |(n, row): (usize, ndarray::ArrayView1<f64>)| format!("{} {} {}\n", 0.5 * n as f64, row[0], row[1]);
    scratch.write("in.txt", chaos(60, 2).rows().into_iter().enumerate().map(row).collect::<String>());
    let job = format!("[data]\npath = 'in.txt'\n{IDENTITY}");
    scratch.run(1, &job);
    assert!(
        scratch
            .launch(2, &job, &["--resume", "--set", "data.time=false"])
            .refused()
            .contains("other settings")
    );
}

#[test]
fn a_change_reuses_the_stages_that_it_does_not_touch() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &chaos(400, 100));
    let job = format!(
        "{TRAJECTORY}subtract_mean = true\n[[dictionary]]\nkind = 'dmd'\nsize = 12\n[split]\ntrain = [0, 50]\n{GRID}[modes]\n[measure]\nlags = 9"
    );
    let changes = [
        "--set",
        "spectrum.epsilon=5",
        "--set",
        "pseudospectrum.re=[-1, 1, 14]",
        "--set",
        "measure.filter=bump",
    ];
    scratch.launch(1, &job, &changes).succeeded();
    let expected = scratch.results("out/results.h5");
    let first = scratch.run(2, &job).text("job");
    assert!(total_read(&scratch) > 0.0);

    assert!(scratch.launch(1, &job, &changes).refused().contains("--force"));
    let resume = [&changes[..], &["--resume"]].concat();
    scratch.launch(3, &job, &resume).succeeded();
    assert_eq!(total_read(&scratch), 0.0);
    assert_same_results(&scratch.results("out/results.h5"), &expected);
    assert_close(
        scratch.results("out/results.h5").real("measure/density"),
        expected.real("measure/density"),
        1e-12,
    );
    assert_eq!(scratch.results("out/results.1.h5").text("job"), first);

    for name in ["dictionary", "spectrum"] {
        let path = scratch.path(&format!("out/checkpoint/{name}.h5"));
        let mut bytes = fs::read(&path).unwrap();
        let middle = bytes.len() / 2;
        if name == "dictionary" {
            bytes.truncate(middle)
        } else {
            bytes[middle] ^= 1
        }
        fs::write(path, bytes).unwrap();
        assert!(
            scratch.launch(2, &job, &resume).succeeded().stderr.contains(&format!("`{name}` is damaged"))
        );
        assert_same_results(&scratch.results("out/results.h5"), &expected);
    }

    assert!(
        scratch.launch(2, &job, &["--resume", "--set", "data.stride=2"]).refused().contains("other settings")
    );
    scratch.save("in.h5", "x", &(chaos(400, 100) + 1.0));
    assert!(scratch.launch(2, &job, &["--resume"]).refused().contains("other data"));
    assert!(!scratch.launch(2, &job, &["--resume", "--force"]).succeeded().stderr.contains("reusing"));
}

/// A job without modes leaves the training states out of its checkpoint.
#[test]
fn modes_can_be_added_to_a_finished_kernel_job() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &chaos(300, 200));
    let kernel = |name: &str| format!("[[dictionary]]\nkind = 'kernel'\nkernel = '{name}'\nsize = 6\n");
    let job = format!("{TRAJECTORY}delay = 2\n{}{}", kernel("gaussian"), kernel("polynomial"));
    let with_modes = format!("{job}{GRID}[modes]\nselect = 'all'");
    let expected = scratch.run(1, &with_modes);
    scratch.run(2, &job);
    scratch.launch(3, &format!("{job}{GRID}"), &["--resume"]).succeeded();
    assert_eq!(total_read(&scratch), 0.0);
    assert!(
        scratch.launch(7, &with_modes, &["--resume"]).succeeded().stderr.contains("reusing the dictionary")
    );
    assert_same_results(&scratch.results("out/results.h5"), &expected);
}

#[test]
fn an_unusable_folder_is_refused_before_the_work() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &chaos(50_000, 12));
    scratch.write("job.toml", LONG_JOB);
    assert!(
        scratch.resdmd(2, &["run", "job.toml", "--output", "job.toml/out"]).refused().contains("--output")
    );

    let mut first = scratch.start(1, &["run", "job.toml", "--output", "out"]);
    first.wait_until(|| scratch.path("out/checkpoint").exists());
    assert!(signal_last_rank(&first, "STOP"));
    let second = scratch.launch(2, LONG_JOB, &["--force"]);
    assert!(signal_last_rank(&first, "CONT"));
    assert!(second.refused().contains("another job"));
    first.finish().succeeded();
}

/// A limit on the size of files fails writes as a full disk does.
#[test]
fn a_failed_write_leaves_the_earlier_results_whole() {
    let scratch = Scratch::new();
    scratch.save(
        "in.h5",
        "x",
        &Array2::from_shape_fn((60, 40_000), |(n, j)| {
            (0.3 * n as f64 + j as f64).sin() + (0.11 * (n * j) as f64).cos()
        }),
    );
    scratch.run(1, &format!("{TRAJECTORY}[[dictionary]]\nkind = 'dmd'\nsize = 20"));
    let earlier = fs::read(scratch.path("out/results.h5")).unwrap();
    for ranks in [1, 2] {
        let script = "trap '' XFSZ; ulimit -f 20000; exec \"$0\" run job.toml --output out --force --set modes.select=all";
        let finished = scratch.start_program(ranks, "sh", &["-c", script, crate::harness::BINARY]).finish();
        assert!(
            finished.status == Some(1) && finished.stderr.contains("error: cannot write"),
            "{finished:?}"
        );
        assert!(
            fs::read(scratch.path("out/results.h5")).unwrap() == earlier
                && !scratch.path("out/results.h5.partial").exists()
        );
    }
}
