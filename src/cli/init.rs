//! `resdmd init`: prints the adviser's configuration on standard output, and its doubts on standard error.

mod sheet;

use std::path::PathBuf;

use super::console::{print_document, print_warnings};
use crate::advice::{Reading, Request};
use crate::comm::Comm;
use crate::error::{Result, input_error};
use crate::formats::{FileRole, TextOptions};
use crate::spec::respell;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Data files, a quoted glob, or a solver's case
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// A dataset or column of the state; may be repeated [default: guessed]
    #[arg(long, value_name = "NAME")]
    dataset: Vec<String>,
    /// What each of several files is [default: guessed]
    #[arg(long, value_name = "trajectories|chunks|snapshots", value_parser = role)]
    files: Option<FileRole>,
    /// The axis that counts snapshots, from 0 [default: guessed]
    #[arg(long, value_name = "AXIS")]
    time_axis: Option<usize>,
    /// An axis that counts separate runs, from 0 [default: guessed, unless --time-axis is given]
    #[arg(long, value_name = "AXIS")]
    trajectory_axis: Option<usize>,
    /// A key of [data.text], such as decimal=, or skip_lines=3; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    text: Vec<String>,
}

fn role(word: &str) -> Result<FileRole, toml::de::Error> {
    toml::Value::from(word).try_into()
}

fn text_options(settings: &[String]) -> Result<TextOptions> {
    let mut table = toml::Table::new();
    for setting in settings {
        let (key, value) =
            setting.split_once('=').ok_or_else(|| input_error!("--text {setting} is not KEY=VALUE"))?;
        table.insert(key.into(), value.parse().unwrap_or_else(|_| value.replace("\\t", "\t").into()));
    }
    table.try_into().map_err(|error: toml::de::Error| input_error!("--text: {}", error.message()))
}

pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    comm.on_root(|| {
        let reading = advise(arguments).map_err(|error| error.reworded(with_flags))?;
        let doubts: Vec<String> = reading.advice.doubts.iter().map(|doubt| with_flags(doubt)).collect();
        print_warnings(&doubts);
        print_document(sheet::write(&reading).as_bytes())
    })
    .map(drop)
}

fn advise(arguments: Arguments) -> Result<Reading> {
    let mut reading = Reading::guess(&Request {
        paths: arguments.data,
        datasets: arguments.dataset,
        files: arguments.files,
        time_axis: arguments.time_axis,
        trajectory_axis: arguments.trajectory_axis,
        text: text_options(&arguments.text)?,
    })?;
    reading.advice.choose_analysis(&*reading.snapshots, reading.next.as_deref())?;
    Ok(reading)
}

/// Spells the keys about reading as the flags of this command, since the rest of the advice depends on them.
fn with_flags(message: &str) -> String {
    respell(message, |key| match key.strip_prefix("data.")? {
        name @ ("dataset" | "files" | "time_axis" | "trajectory_axis") => {
            Some(format!("--{}", name.replace('_', "-")))
        }
        name => name.strip_prefix("text.").map(|option| format!("{key} (here --text {option}=VALUE)")),
    })
}
