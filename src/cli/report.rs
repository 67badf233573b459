//! `resdmd report`: draws the report of a finished run again.

use std::path::PathBuf;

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
        println!("{}", page.display());
    }
    Ok(())
}
