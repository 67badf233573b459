//! `resdmd report`: draws the report of a finished run again.

use std::path::PathBuf;

use super::console::print_lines;
use crate::comm::Comm;
use crate::error::Result;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A results.h5 or its folder, or a prediction. The report is written beside it
    results: PathBuf,
}

/// Collective; the first rank draws.
pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    if let Some(page) = comm.on_root(|| crate::report::draw(&arguments.results))? {
        print_lines(&[page.display().to_string()]);
    }
    Ok(())
}
