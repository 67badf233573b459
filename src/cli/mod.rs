//! The command line: arguments, printing and the exit status. Not part of the library's interface.

mod console;
mod doctor;
mod generate;
mod init;
mod manual;
mod plan;
mod predict;
mod report;
mod run;
mod scaling;
mod summary;

use clap::{Parser, Subcommand};
use std::process::ExitCode;

use crate::comm::{Comm, Session};
use crate::engine::Observer;
use crate::error::{Error, Result};
use console::Console;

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
    /// Tabulate and plot speed-up and efficiency by stage, from runs on several rank counts
    Scaling(scaling::Arguments),
    /// Show MPI, HDF5, the BLAS kernel, threads and binding, and check that they compute correctly
    Doctor(doctor::Arguments),
    /// Print a completion script for a shell
    Completions(manual::Arguments),
    /// Print the man page; read it with `resdmd manual | man -l -`
    Manual,
}

fn dispatch(command: Command, comm: &Comm) -> Result<()> {
    doctor::refuse_separate_copies(comm)?;
    match command {
        Command::Run(arguments) => run::run(arguments, comm),
        Command::Plan(arguments) => plan::run(arguments, comm),
        Command::Predict(arguments) => predict::run(arguments, comm),
        Command::Init(arguments) => init::run(arguments, comm),
        Command::Generate(arguments) => generate::run(arguments, comm),
        Command::Report(arguments) => report::run(arguments, comm),
        Command::Scaling(arguments) => scaling::run(arguments, comm),
        Command::Doctor(arguments) => doctor::run(arguments, comm),
        Command::Completions(arguments) => manual::completions(arguments, comm),
        Command::Manual => manual::manual(comm),
    }
}

/// Runs the program on this process's arguments.
pub fn main() -> ExitCode {
    let session = Session::start();
    let comm = session.comm();
    crate::engine::resources::tune_allocator();

    let outcome = match Cli::try_parse() {
        Ok(cli) => dispatch(cli.command, comm),
        Err(usage) => {
            if comm.is_root() {
                let _ = usage.print();
            }
            return ExitCode::from(if usage.use_stderr() { 2 } else { 0 });
        }
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if comm.is_root() {
        Console::new(false)
            .note(&format!("{}{error}", if matches!(error, Error::Stopped(_)) { "" } else { "error: " }));
    }
    ExitCode::from(match error {
        Error::Input(_) => 2,
        Error::Failure(_) => 1,
        Error::Stopped(_) => 75,
    })
}
