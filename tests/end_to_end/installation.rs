//! What a user meets on a new machine: the doctor, a slow BLAS, the manual and completions.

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

/// Only an OpenBLAS with several kernels can be made to take a slow one, so the doctor says which is in use.
#[cfg(target_arch = "x86_64")]
#[test]
fn a_run_warns_exactly_when_its_kernel_is_slow() {
    let scratch = small_job();
    let has_wide_vectors = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    for setting in ["OPENBLAS_CORETYPE=Prescott", "--unset=OPENBLAS_CORETYPE"] {
        let report = start_with(&scratch, &[setting], &["doctor"]).finish().succeeded().stdout;
        let rank_0 = report.lines().find(|line| line.starts_with("0 ")).expect("a row for the rank");
        let is_prescott = rank_0.to_lowercase().contains("prescott");
        if report.contains("DYNAMIC_ARCH") && has_wide_vectors {
            assert_eq!(is_prescott, setting.contains("Prescott"), "{report}");
        }

        let log = start_with(&scratch, &[setting], &RUN).finish().succeeded().stderr;
        let saved = scratch.results("out/results.h5").text("warnings");
        for text in [log, saved] {
            let warnings = text.to_lowercase().matches("prescott kernel").count();
            assert_eq!(warnings, usize::from(is_prescott && has_wide_vectors), "{text}");
        }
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
