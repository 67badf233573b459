//! What the tests of all numerical modules share.

use ndarray::{Array2, ArrayRef2, ShapeBuilder};
use std::process::{Command, Output};

use super::{Element, norm, random_vector};

/// Marks a process that a test has started in order to run itself.
const RESTARTED: &str = "RESDMD_TEST_RESTARTED";

pub fn random<T: Element>(rows: usize, columns: usize, seed: u64) -> Array2<T> {
    Array2::from_shape_vec((rows, columns).f(), random_vector(rows * columns, seed)).unwrap()
}

pub fn distance<T: Element>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> f64 {
    assert_eq!(a.dim(), b.dim());
    norm(&(a - b))
}

pub fn is_restarted() -> bool {
    std::env::var_os(RESTARTED).is_some()
}

/// Runs the present test alone in a new process, behind the words of a launcher, for at most two minutes.
pub fn restart(launcher: &[&str], variables: &[(&str, &str)]) -> Output {
    let thread = std::thread::current();
    Command::new("timeout")
        .arg("120")
        .args(launcher)
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", thread.name().expect("a test's thread has its name"), "--nocapture"])
        .env(RESTARTED, "1")
        .envs(variables.iter().copied())
        .output()
        .unwrap()
}

#[track_caller]
pub fn assert_passed(output: &Output) {
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success() && stdout.contains("1 passed"), "{}\n{stdout}{stderr}", output.status);
}

/// For a test that changes its process: true in a process of its own, and false once that one has passed.
#[track_caller]
pub fn in_own_process(variables: &[(&str, &str)]) -> bool {
    if !is_restarted() {
        assert_passed(&restart(&[], variables));
    }
    is_restarted()
}
