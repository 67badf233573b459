//! What the program does with files: `resdmd.run`, `resdmd.advise`, exports, and the `resdmd` command itself.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::host::{Progress, Session, should_stop, wait_for_earlier_work};
use super::keywords::{Keywords, table_of};
use super::modelling::Analysed;
use super::results::Results;
use super::spelling::Terms;
use crate::advice::{Reading, Request};
use crate::comm::Comm;
use crate::config;
use crate::engine::Observer;
use crate::error::{Error, Result, input_error, require};
use crate::export::{self as paraview, Content, Index};
use crate::formats::{Intent, read_text};
use crate::job::{Fitted, Job, Run};
use crate::linalg::slow_kernel;
use crate::spec::Settings;

/// A job as the user gave it.
enum Configuration {
    File(PathBuf),
    Table(toml::Table),
}

/// Where the results go: `resdmd._running.Output`.
#[derive(FromPyObject)]
pub(super) struct Output {
    folder: PathBuf,
    resume: bool,
    force: bool,
}

/// Runs a job into a folder, or without one in memory, and returns the results in that case only. Collective.
#[pyfunction]
pub(super) fn run(
    py: Python,
    job: &Bound<PyAny>,
    keywords: &Bound<PyDict>,
    output: Option<Output>,
    session: Session,
) -> PyResult<Option<Results>> {
    let given = || -> PyResult<_> {
        let configuration = match job.cast::<PyDict>() {
            Ok(table) => Configuration::Table(table_of(table.as_mapping(), 0)?),
            Err(_) => Configuration::File(job.extract()?),
        };
        Ok((configuration, Keywords::new(keywords)?))
    };
    // A mistake may be on one rank only, so it is raised once the ranks have met.
    let given = given().map_err(|error| Error::Input(error.value(py).to_string()));

    wait_for_earlier_work(py)?;
    session.run(py, Terms::Job, move |comm| {
        let (configuration, keywords) = comm.agree(given)?;
        let job = comm.agree(configuration.job(&keywords, comm))?;
        Progress.stage("open");
        let Some(Output { folder, resume, force }) = output else { return in_memory(&job, comm).map(Some) };
        let warnings = slow_kernel().into_iter().collect();
        job.run(
            &Run { output: folder, resume, force, stop: &should_stop, observer: &Progress, warnings },
            comm,
        )?;
        Ok(None)
    })
}

impl Configuration {
    /// Collective.
    fn job(self, keywords: &Keywords, comm: &Comm) -> Result<Job> {
        match self {
            Self::Table(table) => {
                Job::new(keywords.over(&config::from_table(table, "the job")?)?, PathBuf::new())
            }
            Self::File(path) => {
                let text = comm.shared(|| read_text(&path))?;
                let settings = config::parse(&text, &[], &path.display().to_string())?;
                Job::new(keywords.over(&settings)?, path.parent().unwrap_or(Path::new("")).into())
            }
        }
    }
}

fn in_memory(job: &Job, comm: &Comm) -> Result<Results> {
    let source = job.open(Intent::Run, None, comm)?;
    let analysed = if source.layouts().any(|layout| layout.complex) {
        Analysed::Complex(Fitted::run(&job.spec, source, &Progress, &should_stop, comm)?)
    } else {
        Analysed::Real(Fitted::run(&job.spec, source, &Progress, &should_stop, comm)?)
    };
    Ok(Results::new(analysed, None, Terms::Job))
}

/// The configuration that `resdmd init` would write, as TOML. The keywords say what is known of the files.
#[pyfunction]
pub(super) fn advise(py: Python, keywords: &Bound<PyDict>, session: Session) -> PyResult<String> {
    let data = Keywords::new(keywords)?.over(&Settings::default())?.data;
    let request = Request {
        paths: data.path.0,
        datasets: data.dataset.iter().map(ToString::to_string).collect(),
        files: keywords.get_item("files")?.is_some_and(|files| !files.is_none()).then_some(data.files),
        time_axis: data.time_axis,
        trajectory_axis: data.trajectory_axis,
        text: data.text,
    };
    session.run(py, Terms::Job, move |_| {
        require!(!request.paths.is_empty(), "there are no files to look at; name at least one");
        Progress.stage("choosing the settings");
        let mut reading = Reading::guess(&request)?;
        reading.advice.choose_analysis(&*reading.snapshots, reading.next.as_deref())?;
        for doubt in &reading.advice.doubts {
            Progress.warning(doubt);
        }
        Ok(config::to_toml(&reading.advice.settings))
    })
}

/// Writes modes for ParaView, or with `frames` a period of the first of `only`. Returns the file to open.
#[pyfunction]
pub(super) fn export(
    py: Python,
    results: PathBuf,
    output: Option<PathBuf>,
    only: Vec<String>,
    frames: Option<usize>,
    session: Session,
) -> PyResult<PathBuf> {
    let index = |text: &String| {
        text.parse::<Index>().map_err(|remedy| input_error!("there is no mode {text}; {remedy}"))
    };
    let only = only.iter().map(index).collect::<Result<Vec<_>>>()?;
    let content = match (frames, only.first()) {
        (Some(frames), Some(&index)) => Content::Animation { index, frames },
        _ => Content::Modes { only },
    };
    let request = paraview::Request { results, output, content };
    session.run(py, Terms::Job, move |_| {
        Progress.stage("export");
        Ok(paraview::export(&request)?.path)
    })
}

/// Runs the program in this process, which it then owns, and returns its exit status.
#[pyfunction]
pub(super) fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crate::cli::run(arguments))
}
