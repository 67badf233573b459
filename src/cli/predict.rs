//! `resdmd predict`: forecasts from new snapshots with a stored model.

use clap::Args;
use clap::builder::RangedU64ValueParser;
use std::path::{Path, PathBuf};

use super::console::{print_lines, print_warnings};
use crate::comm::Comm;
use crate::engine::resources::choose_threads;
use crate::error::{Result, require};
use crate::job::predict::{Prediction, predict};
use crate::store::results_path;
use crate::summary::summary;

#[derive(Args)]
pub(super) struct Arguments {
    /// The results.h5 of a run with modes, or its folder
    results: PathBuf,
    /// The new snapshots; each trajectory is forecast from its first state
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// Steps to forecast [default: as in the run, else 100]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::from(1..=10_000_000))]
    steps: Option<usize>,
    /// The snapshot at which the first state begins, counted after the stride
    #[arg(long, value_name = "SNAPSHOT", default_value_t = 0)]
    start: usize,
    /// Override how the data is read, as in --set data.dataset=u
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The HDF5 file to write [default: prediction.h5 beside the results]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

/// Collective.
pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    choose_threads(None, comm);
    let results = results_path(&arguments.results);
    let output = match &arguments.output {
        Some(folder) if folder.is_dir() => folder.join("prediction.h5"),
        Some(file) => file.clone(),
        None => results.with_file_name("prediction.h5"),
    };
    comm.on_root(|| prepare_output(&arguments, &results, &output))?;

    let request = Prediction {
        results: &results,
        data: &arguments.data,
        overrides: &arguments.set,
        steps: arguments.steps,
        start: arguments.start,
        output: &output,
    };
    let prediction = predict(&request, comm)?;
    if comm.is_root() {
        print_warnings(prediction.warnings());
        print_lines(&[summary(&prediction), vec![format!("forecast: {}", output.display())]].concat());
    }
    Ok(())
}

/// Refuses to overwrite anything unasked, and creates the file's folder.
fn prepare_output(arguments: &Arguments, results: &PathBuf, output: &Path) -> Result<()> {
    let shown = output.display();
    if let Ok(existing) = output.canonicalize() {
        let is_the_output = |path: &PathBuf| path.canonicalize().is_ok_and(|path| path == existing);
        require!(
            !arguments.data.iter().chain([results]).any(is_the_output),
            "{shown} is one of the inputs; choose another --output"
        );
        require!(arguments.force, "{shown} exists; choose another --output, or add --force to replace it");
    }
    if let Some(folder) = output.parent()
        && results.exists()
    {
        require!(
            std::fs::create_dir_all(folder).is_ok(),
            "cannot create the folder of {shown}; choose another --output"
        );
    }
    Ok(())
}
