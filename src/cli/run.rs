//! `resdmd run`: the analysis.

use clap::Args;
use signal_hook::consts::{SIGTERM, SIGUSR1};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::console::{Console, print_lines};
use super::machine::{prepare_machine, thread_count};
use crate::comm::Comm;
use crate::error::{Result, failure};
use crate::job::{Finished, Job, Run};
use crate::summary::summary;

/// The arguments that name a job.
#[derive(Args)]
pub(super) struct JobArguments {
    /// The configuration, a TOML file; `resdmd init DATA` writes one
    pub config: PathBuf,
    /// Override a key, as in --set spectrum.epsilon=0.05 or --set dictionary.0.size=100
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl JobArguments {
    /// Collective.
    pub fn load(&self, comm: &Comm) -> Result<Job> {
        Job::load(&self.config, &self.set, comm)
    }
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
    let signalled = comm.agree(listen_for_signals())?;
    let job = arguments.job.load(comm)?;
    let console = Console::new(comm.is_root());
    let name = arguments.job.config.file_stem().unwrap_or_default();
    let run = Run {
        output: arguments.output.unwrap_or_else(|| Path::new("out").join(name)),
        resume: arguments.resume,
        force: arguments.force,
        stop: &|| signalled.load(Ordering::Relaxed),
        observer: &console,
        warnings: prepare_machine(arguments.threads, comm),
    };
    let finished = job.run(&run, comm)?;

    drop(console);
    if comm.is_root() {
        print_lines(&[summary(&finished.results), closing_lines(&finished)].concat());
    }
    Ok(())
}

/// A flag that is set once the job is asked to save and stop.
fn listen_for_signals() -> Result<Arc<AtomicBool>> {
    let signalled = Arc::new(AtomicBool::new(false));
    for signal in [SIGTERM, SIGUSR1] {
        signal_hook::flag::register(signal, signalled.clone())
            .map_err(|error| failure!("cannot catch signals: {error}"))?;
    }
    Ok(signalled)
}

fn closing_lines(Finished { results, path, report, timings }: &Finished) -> Vec<String> {
    let warnings = match results.warnings().len() {
        0 => String::new(),
        count => format!(", with {count} warning(s)"),
    };
    let mut lines = vec![
        format!(
            "finished in {:.2} s on {} rank(s) of {} thread(s){warnings}",
            timings.seconds, timings.ranks, timings.threads
        ),
        format!("results: {}", path.display()),
    ];
    lines.extend(report.iter().map(|report| format!("report:  {}", report.display())));
    lines
}
