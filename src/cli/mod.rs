//! The command line: arguments, printing and the exit status. Not part of the library's interface.

mod generate;
mod init;
mod report;
mod scaling;

use clap::{Parser, Subcommand};
use std::process::ExitCode;

use crate::comm::{Comm, Session};
use crate::error::{Error, Result};

/// Residual dynamic mode decomposition: Koopman spectra with error bounds, on a laptop or under MPI.
#[derive(Parser)]
#[command(name = "resdmd", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Look into data files and print a configuration that runs as it is
    Init(init::Arguments),
    /// Simulate the data of an example
    Generate(generate::Arguments),
    /// Draw the report of a finished run again
    Report(report::Arguments),
    /// Tabulate and plot speed-up and efficiency by stage, from runs on several rank counts
    Scaling(scaling::Arguments),
}

fn dispatch(command: Command, comm: &Comm) -> Result<()> {
    match command {
        Command::Init(arguments) => init::run(arguments, comm),
        Command::Generate(arguments) => generate::run(arguments, comm),
        Command::Report(arguments) => report::run(arguments, comm),
        Command::Scaling(arguments) => scaling::run(arguments, comm),
    }
}

/// Runs the program on this process's arguments.
pub fn main() -> ExitCode {
    let session = Session::start();
    let comm = session.comm();
    let print_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print_panic(panic);
        crate::comm::abort(101)
    }));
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
        eprintln!("error: {error}");
    }
    ExitCode::from(match error {
        Error::Input(_) => 2,
        Error::Failure(_) => 1,
        Error::Stopped(_) => 75,
    })
}
