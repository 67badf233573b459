//! `resdmd scaling`: compares the timings of one job's runs on several rank counts.

use std::path::PathBuf;

use super::console::{print_lines, print_warnings};
use crate::comm::Comm;
use crate::error::Result;
use crate::report::scaling::{DifferentJobs, Scaling};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Output folders of runs of one job, or their timings.json files
    #[arg(required = true, value_name = "DIR")]
    runs: Vec<PathBuf>,
    /// The folder for scaling.csv and scaling.svg
    #[arg(short, long, value_name = "DIR", default_value = ".")]
    output: PathBuf,
    /// Compare the runs although their data or settings differ
    #[arg(long)]
    different_jobs: bool,
}

/// Collective; the first rank does the work.
pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    let different_jobs = if arguments.different_jobs { DifferentJobs::Warn } else { DifferentJobs::Refuse };
    comm.on_root(|| {
        let scaling = Scaling::read(&arguments.runs, different_jobs)?;
        print_warnings(&scaling.warnings);
        let [csv, svg] = scaling.save(&arguments.output)?;
        print_lines(&[format!("{}Wrote {} and {}.", scaling.table(), csv.display(), svg.display())]);
        Ok(())
    })?;
    Ok(())
}
