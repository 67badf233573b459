//! `resdmd run`: the analysis.

use clap::Args;
use clap::builder::RangedU64ValueParser;
use signal_hook::consts::{SIGTERM, SIGUSR1};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::console::{Console, print_lines};
use super::doctor::prepare_machine;
use super::summary::summary;
use crate::comm::Comm;
use crate::config::Job;
use crate::engine::{self, Run};
use crate::error::{Result, failure};

/// The arguments that name a job.
#[derive(Args)]
pub(super) struct JobArguments {
    /// The configuration, a TOML file; `resdmd init DATA` writes one
    pub config: PathBuf,
    /// Override a key, as in --set spectrum.epsilon=0.05 or --set dictionary.0.size=100
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

pub(super) fn thread_count() -> RangedU64ValueParser<usize> {
    (1..=1024).into()
}

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    job: JobArguments,
    /// The folder for the results [default: out/NAME, for NAME.toml]
    #[arg(long, short, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Threads on each rank [default: the cores that the rank has to itself]
    #[arg(long, value_name = "N", value_parser = thread_count())]
    threads: Option<usize>,
    /// Reuse the checkpoints in the output folder, on any number of ranks
    #[arg(long)]
    resume: bool,
    /// Replace the results of a different job
    #[arg(long)]
    force: bool,
}

/// Collective.
pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    let stop = Arc::new(AtomicBool::new(false));
    let listen = |signal| {
        signal_hook::flag::register(signal, stop.clone())
            .map(drop)
            .map_err(|error| failure!("cannot catch signals: {error}"))
    };
    comm.agree([SIGTERM, SIGUSR1].into_iter().try_for_each(listen))?;

    let job = Job::load(&arguments.job.config, &arguments.job.set, comm)?;
    let console = Console::new(comm.is_root());
    let run = Run {
        output: arguments
            .output
            .unwrap_or_else(|| Path::new("out").join(arguments.job.config.file_stem().unwrap_or_default())),
        resume: arguments.resume,
        force: arguments.force,
        stop: &stop,
        observer: &console,
        warnings: prepare_machine(arguments.threads, comm),
    };
    let outcome = engine::run(&job, &run, comm)?;
    drop(console);
    if comm.is_root() {
        print_lines(&summary(&job, &outcome));
    }
    Ok(())
}
