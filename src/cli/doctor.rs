//! `resdmd doctor`: shows the libraries and each rank's place, and checks that they compute correctly.

mod checks;

use std::path::PathBuf;

use super::console::{print_lines, print_warnings};
use super::machine::{prepare_machine, thread_count};
use crate::comm::{Comm, mpi_library};
use crate::engine::resources::{memory_per_rank, show_bytes};
use crate::error::{Result, failure};
use crate::linalg::{allowed_cores, blas_kernel, blas_library, blas_threads};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Threads on each rank [default: the cores that the rank has to itself]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
    /// The folder in which to try writing, locking and reading [default: the temporary folder]
    #[arg(long, short, value_name = "DIR")]
    output: Option<PathBuf>,
}

/// Collective.
pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    let say = |lines: &[String]| {
        if comm.is_root() {
            print_lines(lines);
        }
    };
    let warnings = prepare_machine(arguments.threads, comm);
    say(&libraries(comm));
    say(&places(comm));
    if comm.is_root() {
        print_warnings(&warnings);
    }

    let folder = arguments.output.unwrap_or_else(std::env::temp_dir);
    let mut failed = Vec::new();
    for (name, check) in checks::all(&folder) {
        let outcome = check(comm).map_err(|error| failure!("on rank {}: {error}", comm.rank()));
        match comm.agree(outcome) {
            Ok(remark) => say(&[format!("ok      {name}: {remark}")]),
            Err(error) => {
                say(&[format!("FAILED  {name} {error}")]);
                failed.push(name);
            }
        }
    }
    if failed.is_empty() {
        return Ok(());
    }
    Err(failure!(
        "these checks failed: {}. For wrong numbers, try another OpenBLAS or OPENBLAS_CORETYPE; for files, another --output",
        failed.join(", ")
    ))
}

fn libraries(comm: &Comm) -> Vec<String> {
    let (major, minor, patch) = hdf5::library_version();
    let gzip = if hdf5::filters::deflate_available() { "with" } else { "without" };
    let nodes = comm.total(f64::from(comm.node().is_root()));
    let memory = memory_per_rank(comm).map_or("unknown".into(), |bytes| show_bytes(bytes as f64));
    vec![
        format!("resdmd  {}", env!("CARGO_PKG_VERSION")),
        format!("MPI     {}; {} rank(s) on {nodes} node(s)", mpi_library(), comm.size()),
        format!("HDF5    {major}.{minor}.{patch}, {gzip} gzip"),
        format!("BLAS    {}", blas_library()),
        format!("memory  {memory} a rank\n"),
    ]
}

/// A table with a row for each rank.
fn places(comm: &Comm) -> Vec<String> {
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_else(|_| "unknown".into());
    let own = [
        comm.rank().to_string(),
        host.trim().into(),
        blas_kernel(),
        blas_threads().to_string(),
        spans(&allowed_cores()),
    ];
    let mut rows = comm.all_gather(own);
    rows.insert(0, ["rank", "host", "kernel", "threads", "cores"].map(String::from));
    let width = rows.iter().map(|row| row[1].len()).max().unwrap_or(0);
    let line = |[rank, host, kernel, threads, cores]: &[String; 5]| {
        format!("{rank:<8}{host:<width$}  {kernel:<16}{threads:<9}{cores}")
    };
    rows.iter().map(line).chain([String::new()]).collect()
}

/// Rising numbers in the form `0-3,8`.
fn spans(cores: &[usize]) -> String {
    let span = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    cores.chunk_by(|a, b| a + 1 == *b).map(span).collect::<Vec<_>>().join(",")
}
