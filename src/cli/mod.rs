//! The command line: arguments, printing and the exit status. Not part of the library's interface.

mod console;
mod doctor;
mod export;
mod generate;
mod init;
mod machine;
mod manual;
mod plan;
mod predict;
mod report;
mod run;
mod scaling;

use clap::{Parser, Subcommand};
use std::ffi::OsString;
use std::process::ExitCode;
use std::time::Duration;

use crate::comm::{Comm, SeparateCopies, Session, is_first_process, mpi_library};
use crate::error::{Error, Result};
use console::print_note;

const SUCCESS: u8 = 0;
/// The exit status for bad arguments, configuration or input.
const BAD_INPUT: u8 = 2;
/// A launcher may end all processes when one fails, so the silent ones give the first this long to speak.
const TIME_TO_SPEAK: Duration = Duration::from_secs(3);

/// Residual dynamic mode decomposition: Koopman spectra with error bounds, on a laptop or under MPI.
#[derive(Parser)]
#[command(name = "resdmd", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Analyse snapshots as a configuration says; alone, or under mpirun or srun
    Run(run::Arguments),
    /// Look into data files and print a configuration that runs as it is
    Init(init::Arguments),
    /// Check a configuration, and predict its memory and work on some number of ranks
    Plan(plan::Arguments),
    /// Forecast from new snapshots with the model of a finished run
    Predict(predict::Arguments),
    /// Simulate the data of an example
    Generate(generate::Arguments),
    /// Draw the report of a finished run again
    Report(report::Arguments),
    /// Write the modes on their mesh as a VTK file for ParaView
    Export(export::Arguments),
    /// Tabulate and plot speed-up and efficiency by stage, from runs on several rank counts
    Scaling(scaling::Arguments),
    /// Show MPI, HDF5, the BLAS kernel, threads and binding, and check that they compute correctly
    Doctor(doctor::Arguments),
    /// Print a completion script for a shell
    Completions(manual::Arguments),
    /// Print the man page; read it with `resdmd manual | man -l -`
    Manual,
}

impl Command {
    /// The others never start MPI, which a launched task may do only once, and only together with all the others.
    fn needs_ranks(&self) -> bool {
        matches!(self, Self::Run(_) | Self::Predict(_) | Self::Doctor(_))
    }

    fn run(self, comm: &Comm) -> Result<()> {
        match self {
            Self::Run(arguments) => run::run(arguments, comm),
            Self::Plan(arguments) => plan::run(arguments, comm),
            Self::Predict(arguments) => predict::run(arguments, comm),
            Self::Init(arguments) => init::run(arguments, comm),
            Self::Generate(arguments) => generate::run(arguments, comm),
            Self::Report(arguments) => report::run(arguments, comm),
            Self::Export(arguments) => export::run(arguments, comm),
            Self::Scaling(arguments) => scaling::run(arguments, comm),
            Self::Doctor(arguments) => doctor::run(arguments, comm),
            Self::Completions(arguments) => manual::completions(arguments),
            Self::Manual => manual::manual(),
        }
    }
}

/// Runs the program on this process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(run(std::env::args_os()))
}

/// Runs the program on these arguments, of which the first is its name, and returns the exit status.
pub(crate) fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let command = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli.command,
        Err(mistake) if mistake.use_stderr() => return refuse_once(|| drop(mistake.print())),
        Err(help) => {
            if is_first_process() {
                let _ = help.print();
            }
            return SUCCESS;
        }
    };
    crate::engine::resources::tune_allocator();

    if !command.needs_ranks() {
        return if is_first_process() { execute(command, Session::alone().comm()) } else { SUCCESS };
    }
    let session = Session::start();
    match SeparateCopies::detect(session.comm().size()) {
        Some(copies) => refuse_once(|| print_error(&Error::Input(copies.message(&mpi_library())))),
        None => execute(command, session.comm()),
    }
}

/// Collective.
fn execute(command: Command, comm: &Comm) -> u8 {
    let Err(error) = command.run(comm) else { return SUCCESS };
    if comm.is_root() {
        print_error(&error);
    }
    match error {
        Error::Failure(_) => 1,
        Error::Input(_) => BAD_INPUT,
        Error::Stopped(_) => 75,
    }
}

/// Ends processes that MPI has not joined, with one explanation for all of them.
fn refuse_once(explain: impl FnOnce()) -> u8 {
    if is_first_process() {
        explain();
    } else {
        std::thread::sleep(TIME_TO_SPEAK);
    }
    BAD_INPUT
}

fn print_error(error: &Error) {
    let label = if matches!(error, Error::Stopped(_)) { "" } else { "error: " };
    print_note(&format!("{label}{error}"));
}
