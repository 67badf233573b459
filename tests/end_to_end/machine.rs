//! The program under launchers: which commands start MPI, and who speaks when it is not started.

use crate::harness::{BINARY, Finished, Scratch};
use crate::known::*;

const RUN: &str = "run job.toml --output out";

fn small_job() -> Scratch {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &chaos(60, 3));
    scratch.write("job.toml", format!("{TRAJECTORY}{IDENTITY}"));
    scratch
}

/// Runs a shell script on each rank. In it, `$0` is the program.
fn shell(scratch: &Scratch, ranks: usize, script: &str) -> Finished {
    scratch.start_program(ranks, "sh", &["-c", script, BINARY]).finish()
}

#[test]
fn commands_that_need_no_ranks_speak_once_and_leave_mpi_to_the_run() {
    let scratch = small_job();
    let script = format!(r#""$0" --version && "$0" --version && "$0" plan job.toml --ranks 2 && "$0" {RUN}"#);
    let printed = shell(&scratch, 3, &script).succeeded().stdout;
    assert_eq!(printed.matches(concat!("resdmd ", env!("CARGO_PKG_VERSION"))).count(), 2, "{printed}");
    assert_eq!(printed.matches("A model of the busiest").count(), 1, "{printed}");
    assert!(scratch.path("out/results.h5").exists());
}

#[test]
fn a_mistake_on_several_ranks_is_explained_once() {
    let scratch = Scratch::new();
    assert!(scratch.resdmd(2, &["run", "--no-such-flag"]).refused().contains("--no-such-flag"));
    assert!(scratch.resdmd(2, &["init", "absent.h5"]).refused().contains("absent.h5"));
}

#[test]
fn a_launchers_only_task_can_run_one_job_after_another() {
    let scratch = small_job();
    let launcher = std::env::var("RESDMD_MPIEXEC").unwrap_or("mpirun".into());
    let script = format!(r#""$0" {RUN} && "$0" {RUN}2"#);
    scratch.start_program(1, &launcher, &["-n", "1", "sh", "-c", &script, BINARY]).finish().succeeded();
    assert!(scratch.path("out2/results.h5").exists());
}

/// The variables are those that a foreign launcher leaves, without the one that would start MPI.
#[test]
fn separate_copies_are_refused_once_before_they_write() {
    let scratch = small_job();
    let script = format!(r#"MV2_COMM_WORLD_SIZE=4 "$0" {RUN}"#);
    let message = shell(&scratch, 1, &script).refused();
    assert!(message.contains("4 separate one-rank copies"), "{message}");
    assert!(!scratch.path("out").exists());
    shell(&scratch, 1, &format!("RESDMD_SEPARATE_COPIES=1 {script}")).succeeded();
}

/// `script` supplies the terminal, and `set -m` the job control of an interactive shell.
#[test]
fn a_command_typed_in_the_shell_of_srun_runs_alone() {
    let scratch = small_job();
    let task =
        "export SLURM_PTY_PORT=1 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 PMIX_RANK=0 PMI_RANK=0 PMI_SIZE=4";
    scratch.write("typed", format!("{task}\nset -m\n'{BINARY}' {RUN}\nexit $?\n"));
    shell(&scratch, 1, "SHELL=/bin/sh script --quiet --return --command 'exec bash typed' /dev/null")
        .succeeded();
    assert!(scratch.path("out/results.h5").exists());
}
