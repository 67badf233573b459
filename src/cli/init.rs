//! `resdmd init`: looks into data files and prints a configuration that runs as it is.
//!
//! `guess` decides how to read the files, with `arrays`; `survey` looks at a sample of the values, `analysis` chooses
//! what to compute, and `sheet` is the commented TOML.

mod analysis;
mod arrays;
mod guess;
mod sheet;
mod survey;

use std::io::Write;
use std::path::PathBuf;

use crate::comm::Comm;
use crate::error::{Result, failure, input_error};
use crate::formats::{FileRole, TextOptions};
use guess::Reading;
use sheet::Sheet;
use survey::Survey;

const LISTED: usize = 40;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Data files, or a quoted glob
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
        let text = configuration(&arguments).map_err(|error| match error.to_string() {
            message if message.contains("data.text.") => input_error!("{message} (here as --text KEY=VALUE)"),
            _ => error,
        })?;
        match std::io::stdout().write_all(text.as_bytes()) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(failure!("cannot print: {error}"))
            }
            _ => Ok(()),
        }
    })
    .map(drop)
}

fn configuration(arguments: &Arguments) -> Result<String> {
    let mut reading = Reading::guess(arguments, text_options(&arguments.text)?)?;
    let mut survey = Survey::of(&*reading.snapshots)?;
    if arguments.dataset.is_empty() && reading.leave_out(&survey.useless_fields())? {
        survey = Survey::of(&*reading.snapshots)?;
    }
    let mut sheet = Sheet::default();
    sheet.comment(
        "Save this as job.toml and run `resdmd run job.toml`. docs/configuration.md explains every key.",
    );
    sheet.comment("");
    let layout = reading.snapshots.layout();
    layout.notes.iter().for_each(|note| sheet.comment(note));
    layout.warnings.iter().for_each(|warning| sheet.comment(&format!("Warning: {warning}")));
    sheet.comment("Contents:");
    let entries = reading.input.contents().entries();
    entries.iter().take(LISTED).for_each(|entry| sheet.comment(&format!("  {entry}")));
    if entries.len() > LISTED {
        sheet.comment(&format!("  and {} more", entries.len() - LISTED));
    }
    reading.write(&mut sheet);
    analysis::write(&reading, &survey, &mut sheet)?;
    Ok(sheet.finish())
}
