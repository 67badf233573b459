//! What a user meets on a new machine: the doctor, a foreign launcher, a slow BLAS, the manual and completions.

use crate::harness::{BINARY, Running, Scratch};
use crate::known::*;

const RUN: [&str; 4] = ["run", "job.toml", "--output", "out"];

fn small_job() -> Scratch {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &chaos(60, 3));
    scratch.write("job.toml", format!("{TRAJECTORY}{IDENTITY}"));
    scratch
}

fn start_with(scratch: &Scratch, variables: &[&str], arguments: &[&str]) -> Running {
    scratch.start_program(1, "env", &[variables, &[BINARY], arguments].concat())
}

#[test]
fn the_doctor_lists_every_rank_and_passes_a_sound_machine() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("trial")).unwrap();
    for ranks in [1, 3] {
        let report = scratch.resdmd(ranks, &["doctor", "--output", "trial"]).succeeded().stdout;
        assert!(
            report.contains(&format!("{ranks} rank(s) on 1 node(s)")) && report.contains("OpenBLAS"),
            "{report}"
        );
        assert_eq!(
            report.lines().filter(|line| line.starts_with(char::is_numeric)).count(),
            ranks,
            "{report}"
        );
        assert!(report.contains("ok      a whole analysis") && !report.contains("FAILED"), "{report}");
    }
    assert_eq!(std::fs::read_dir(scratch.path("trial")).unwrap().count(), 0);
}

#[test]
fn the_doctor_fails_where_results_cannot_be_written() {
    let finished = Scratch::new().resdmd(2, &["doctor", "--output", "absent"]);
    assert!(finished.status == Some(1) && finished.stdout.matches("FAILED").count() == 1, "{finished:?}");
    assert!(finished.stderr.contains("these checks failed: files"), "{finished:?}");
}

/// The variables are those that a foreign launcher leaves, without the one that would start MPI.
#[test]
fn separate_copies_are_refused_once_before_they_write() {
    let scratch = small_job();
    let first = ["MV2_COMM_WORLD_SIZE=4"];
    let message = start_with(&scratch, &first, &RUN).finish().refused();
    assert!(message.contains("4 separate one-rank copies"), "{message}");
    assert!(!scratch.path("out").exists());
    start_with(&scratch, &[first[0], "RESDMD_SEPARATE_COPIES=1"], &RUN).finish().succeeded();
}

#[cfg(target_arch = "x86_64")]
#[test]
fn a_slow_kernel_is_named_in_the_log_and_the_results() {
    let (scratch, slow) = (small_job(), ["OPENBLAS_CORETYPE=Prescott"]);
    // Only an OpenBLAS with several kernels can be made to take a slow one.
    let switchable = start_with(&scratch, &slow, &["doctor"]).finish().stdout.contains("DYNAMIC_ARCH");
    if switchable && is_x86_feature_detected!("avx2") {
        let log = start_with(&scratch, &slow, &RUN).finish().succeeded().stderr;
        assert_eq!(log.matches("Prescott kernel").count(), 1, "{log}");
        assert!(scratch.results("out/results.h5").text("warnings").contains("OPENBLAS_CORETYPE"));
        let log = start_with(&scratch, &["OPENBLAS_CORETYPE=Haswell"], &RUN).finish().succeeded().stderr;
        assert!(!log.contains("OpenBLAS"), "{log}");
    }
}

#[test]
fn the_manual_covers_each_command_and_bash_completes_options() {
    let scratch = Scratch::new();
    let page = scratch.resdmd(1, &["manual"]).succeeded().stdout;
    for expected in [".TH resdmd 1", "RESDMD RUN", "RESDMD DOCTOR", r"\-\-resume", "EXIT STATUS"] {
        assert!(page.contains(expected), "{expected} in {page}");
    }
    scratch.write("resdmd.bash", scratch.resdmd(1, &["completions", "bash"]).succeeded().stdout);
    let typed = ". ./resdmd.bash; COMP_WORDS=(resdmd run --res); COMP_CWORD=2; _resdmd resdmd --res run; echo $COMPREPLY";
    assert_eq!(scratch.start_program(1, "bash", &["-c", typed]).finish().stdout.trim(), "--resume");
}
