//! Forecasts from new snapshots with the model in a results file.

use std::path::{Path, PathBuf};

use super::forecast::{Forecaster, describe_errors, describe_growth};
use crate::comm::Comm;
use crate::config::{Config, Job, List};
use crate::data::{Distribution, Frame, Numbering, Pairs, Record, Segment, Snapshots, Weights};
use crate::dictionary::Evaluator;
use crate::error::{Result, input_error, require};
use crate::formats::{FileRole, Input, SAME_STEP, Selection};
use crate::linalg::{C64, Scalar};
use crate::modes::Eigenfunctions;
use crate::store::model::{needs_whole_states, read_dictionary, read_modes, read_values};
use crate::store::{FieldEntry, Reader, Role, Writer, open_results, results_path, to_json};

const DEFAULT_STEPS: usize = 100;

pub(crate) struct Prediction<'a> {
    pub results: &'a Path,
    pub data: &'a [PathBuf],
    /// Overrides of the stored `[data]` section.
    pub overrides: &'a [String],
    pub steps: Option<usize>,
    /// The first snapshot of each first state.
    pub start: usize,
    pub output: &'a Path,
}

/// Writes the forecast, and returns lines for the summary. Collective.
pub(crate) fn predict(request: &Prediction, comm: &Comm) -> Result<Vec<String>> {
    let reader = Reader(comm.on_root(|| open_results(request.results))?);
    let (text, fields, complex): (String, Vec<FieldEntry>, bool) = comm.shared(|| {
        let shown = results_path(request.results).display().to_string();
        require!(reader.has("model/eigenvalues"), "{shown} holds no modes to forecast with; add [modes] to its job and run that again with --resume");
        require!(reader.shape("model/eigenvalues")? != [0], "{shown} has no mode, since none was verified; raise spectrum.epsilon or set modes.select, and run it again with --resume");
        Ok((reader.text("/", "configuration")?, reader.value("/", "fields")?, reader.value("model", "complex")?))
    })?;
    let mut stored = Config::parse(&text, &[], "the stored configuration")?;
    (stored.data.path, stored.data.range, stored.data.coordinates) =
        (List(request.data.to_vec()), None, List::default());
    let config = Config::parse(&stored.to_toml(), request.overrides, "--set")?;
    require!(
        config == Config { data: config.data.clone(), ..stored.clone() }
            && config.data.delay == stored.data.delay,
        "predict can only --set the keys of [data] that say how to read the new file"
    );
    let job = Job::new(config, PathBuf::new())?;
    let source = open_like(&job, &fields, comm)?;
    require!(
        complex || !source.layout().complex,
        "the new snapshots are complex, but the model was fitted to real data"
    );
    if complex {
        forecast::<C64>(request, &job, &reader, &fields, source, comm)
    } else {
        forecast::<f64>(request, &job, &reader, &fields, source, comm)
    }
}

/// Opens the new data as the old was opened. Failing that, it tries one trajectory, the format's defaults, and
/// files without a time axis, and takes the first way that gives snapshots of the model's shape.
fn open_like(job: &Job, fields: &[FieldEntry], comm: &Comm) -> Result<Box<dyn Snapshots>> {
    let (data, stored) = (&job.config.data, job.files(None));
    let expected: Vec<_> =
        fields.iter().filter(|field| field.role == Role::State).map(|field| field.shape.clone()).collect();
    let time_axis =
        data.time_axis.map(|time| time - usize::from(data.trajectory_axis.is_some_and(|axis| axis < time)));
    let plain = |time_axis, files| Selection { time_axis, files, trajectory_axis: None, ..stored.clone() };
    let ways = [
        stored.clone(),
        plain(time_axis, stored.files),
        plain(None, FileRole::Trajectories),
        // A single row would otherwise be taken for a signal.
        plain(Some(0), FileRole::Trajectories),
        plain(None, FileRole::Snapshots),
    ];
    let mut first_error = None;
    for selection in &ways {
        for names in [&data.dataset[..], &[]] {
            let opened = Input::open(selection, comm).and_then(|input| input.snapshots(names, comm)).and_then(|source| {
                let found: Vec<_> = source.layout().fields.iter().map(|field| field.shape.clone()).collect();
                require!(
                    found == expected,
                    "the new snapshots, from {:?}, have the shape {found:?}, but the model needs {expected:?}; name the dataset and its \
                     axes with --set data.dataset=… and --set data.time_axis=…",
                    source.layout().fields.iter().map(|field| &field.name).collect::<Vec<_>>()
                );
                // Another name stands in for the stored one only where the format has no names.
                require!(!names.is_empty() || data.dataset.is_empty() || source.layout().fields[0].name == "x", "the new data has other datasets");
                Ok(source)
            });
            match opened {
                Ok(source) => return Ok(source),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
    }
    Err(first_error.unwrap_or_else(|| input_error!("there is no data to forecast from")))
}

fn forecast<T: Scalar>(
    request: &Prediction,
    job: &Job,
    reader: &Reader,
    fields: &[FieldEntry],
    source: Box<dyn Snapshots>,
    comm: &Comm,
) -> Result<Vec<String>> {
    let (layout, delay) = (source.layout().clone(), job.config.data.delay);
    let (dt, unit) = comm.shared(|| Ok((reader.number("dt")?, reader.text("/", "time_unit")?)))?;
    if let Some(own) = layout.dt.filter(|_| unit != "step" && job.config.data.next.is_empty()) {
        require!(
            (own / dt - 1.0).abs() <= SAME_STEP,
            "the new snapshots are {own:.4e} apart, but the model advances by {dt:.4e}; match them with --set data.stride=…, or with \
             --set data.dt=… if the file's times are in another unit"
        );
    }
    let steps = request
        .steps
        .or(job.config.forecast.as_ref().map(|forecast| forecast.steps))
        .unwrap_or(DEFAULT_STEPS);
    let newest = request.start.saturating_add(delay - 1);
    let test = |(trajectory, &length): (usize, &usize)| {
        require!(
            newest < length,
            "the first state needs {delay} snapshot(s) from snapshot {}, but trajectory {trajectory} has only {length}; give more, or lower --start",
            request.start
        );
        // Rows of explicit pairs do not follow one another, so there is nothing to compare with.
        Ok(Segment {
            trajectory,
            snapshots: newest..if job.config.data.next.is_empty() { length - 1 } else { newest },
        })
    };
    let tests = layout.lengths.iter().enumerate().map(test).collect::<Result<Vec<_>>>()?;

    let by_values = !comm.shared(|| needs_whole_states(reader))?;
    let distribution = Distribution::new(comm, by_values, 64);
    let values: Vec<C64> = comm.shared(|| reader.list("model/eigenvalues"))?;
    let coefficients = comm.broadcast_matrix(0, comm.on_root(|| reader.matrix::<T>("model/eigenfunctions"))?);
    let read = |entries| read_modes::<T>(reader, entries, &values, &distribution);
    let sets = fields.chunk_by(|a, b| a.role == b.role).map(read).collect::<Result<Vec<_>>>()?;
    let state = &sets[0].modes;
    let pairs = Pairs {
        frame: Frame {
            mean: state.frame.mean.clone(),
            scale: read_values(reader, "model/scale", state.mask.kept(), &distribution)?,
        },
        record: Record::new(source, state.mask.clone(), None),
        next: Vec::new(),
        numbering: Numbering::new(&layout.lengths, delay, 0),
        weights: Weights::Equal,
        distribution,
    };
    let dictionary = read_dictionary(reader, &pairs, &|_| {
        Err(input_error!("the model is damaged: its kernel has no centres"))
    })?;
    comm.on_root(|| {
        reader.expect("model/eigenfunctions", coefficients.dim() == (dictionary.size(), values.len()))
    })?;
    let eigenfunctions = Eigenfunctions { values, coefficients };

    let writer = Writer::new(request.output.into(), comm);
    comm.agree(writer.check())?;
    writer.number("/", "dt", dt);
    writer.text("/", "time_unit", &unit);
    writer.text("/", "fields", &to_json(&fields));
    writer.text("/", "model", &results_path(request.results).display().to_string());
    let errors = pairs.distribution.on_one_copy(|| {
        let starts = Evaluator::new(&pairs, &dictionary, false).at_starts(&tests)?;
        Forecaster {
            pairs: &pairs,
            eigenfunctions: &eigenfunctions,
            sets: &sets.iter().collect::<Vec<_>>(),
            steps,
        }
        .write(&writer, &tests, &starts)
    })?;
    comm.on_root(|| writer.finish()?.map_or(Ok(()), |draft| draft.sync().and_then(|()| draft.publish())))?;

    let mut lines = layout.notes;
    lines.extend(layout.warnings.iter().map(|warning| format!("warning: {warning}")));
    lines.push(format!(
        "{} first state(s), {} modes, {steps} steps",
        tests.len(),
        eigenfunctions.values.len()
    ));
    lines.extend(describe_growth(&eigenfunctions.values, steps));
    lines.extend(errors.flatten().map(|errors| describe_errors(&errors, steps)));
    Ok(lines)
}
