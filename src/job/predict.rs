//! Forecasts from new snapshots with the model in a results file.

use std::path::{Path, PathBuf};

use super::Job;
use super::fitted::{is_complex, stored_settings};
use crate::comm::Comm;
use crate::config;
use crate::data::{Distribution, Layout, Numbering, Pairs, Record, Segment, Source, Weights};
use crate::dictionary::{Custom, Evaluator, Kind};
use crate::error::{Result, input_error, require};
use crate::formats::{self, Datasets, FileRole, Intent, SAME_STEP, Selection};
use crate::linalg::{C64, Scalar};
use crate::model::Model;
use crate::model::forecast::{Forecaster, describe_growth};
use crate::results::{self, Account, FieldEntry, Json, Results, Subject};
use crate::spec::{List, Settings};
use crate::store::{Writer, results_path};

const DEFAULT_STEPS: usize = 100;

pub(crate) struct Prediction<'a> {
    pub results: &'a Path,
    pub data: &'a [PathBuf],
    /// Overrides of the stored keys of `data`.
    pub overrides: &'a [String],
    pub steps: Option<usize>,
    /// The first snapshot of each first state.
    pub start: usize,
    pub output: &'a Path,
}

/// Writes the forecast, and on rank 0 returns its small parts. Collective.
pub(crate) fn predict(request: &Prediction, comm: &Comm) -> Result<Results> {
    let stored = comm.on_root(|| Results::open(request.results)?.whole())?;
    let on_root = || stored.as_ref().expect("rank 0 has the results");
    let configuration = comm.shared(|| Ok(config::to_toml(&stored_settings(on_root())?)))?;
    let complex = comm.shared(|| Ok(is_complex(on_root())))?;
    let subject = Subject {
        dt: comm.shared(|| Ok(on_root().subject.dt))?,
        time_unit: comm.shared(|| Ok(on_root().subject.time_unit.clone()))?,
        fields: Json(comm.shared(|| Ok(on_root().subject.fields.0.clone()))?),
    };
    let job = job_for_new_data(request, &configuration)?;

    let predictor = Predictor { request, job: &job, stored: stored.as_ref(), subject, comm };
    if complex { predictor.run::<C64>() } else { predictor.run::<f64>() }
}

/// The stored job, turned to the new files.
fn job_for_new_data(request: &Prediction, configuration: &str) -> Result<Job> {
    let mut stored = config::parse(configuration, &[], "the stored configuration")?;
    require!(
        stored.dictionary.iter().all(|entry| entry.kind.as_deref() != Some(Custom::NAME)),
        "this model has functions of your own, which cannot be stored; forecast where it was fitted"
    );
    stored.data.path = List(request.data.to_vec());
    stored.data.range = None;
    stored.data.coordinates = List::default();

    let settings = config::parse(&config::to_toml(&stored), request.overrides, "--set")?;
    let only_data_differs = settings == Settings { data: settings.data.clone(), ..stored.clone() };
    require!(
        only_data_differs && settings.data.delay == stored.data.delay,
        "predict can only --set the keys of [data] that say how to read the new file"
    );
    Job::new(settings, PathBuf::new())
}

struct Predictor<'a> {
    request: &'a Prediction<'a>,
    job: &'a Job,
    /// On rank 0.
    stored: Option<&'a Results>,
    subject: Subject,
    comm: &'a Comm,
}

impl Predictor<'_> {
    fn run<T: Scalar>(self) -> Result<Results> {
        let comm = self.comm;
        let spec = &self.job.spec;
        let by_values = spec.recipes.iter().all(|recipe| !recipe.needs().whole_states);
        let model = Model::<T>::read(self.stored, spec.settings.data.delay, by_values, comm)?;
        let decomposition = model.decomposition.as_ref().expect("a stored model has modes");

        let source = self.open()?;
        require!(
            T::COMPLEX || source.layouts().all(|layout| !layout.complex),
            "the new snapshots are complex, but the model was fitted to real data"
        );
        let layout = source.state.layout().clone();
        self.check_time_step(&layout)?;
        let tests = self.tests(&layout)?;
        let steps = self.steps(&source, &tests, decomposition.input_size())?;

        let writer = Writer::new(self.request.output.into(), comm);
        if let Some(mesh) = &source.geometry.mesh {
            Results::write_mesh(&writer, mesh);
        }
        comm.agree(writer.check())?;
        let pairs = self.pairs(source, &model);
        let mut results = Results::new(self.subject.clone());
        pairs.distribution.on_one_copy(|| {
            let starts = Evaluator::new(&pairs, &model.dictionary).at_starts(&tests)?;
            Forecaster { pairs: &pairs, decomposition, steps, writer: &writer }.run(
                &tests,
                &starts,
                &mut results,
            )
        })?;

        let other_unit = self.describe_other_unit(&layout);
        let mut description = layout.notes;
        description.push(format!(
            "{} first state(s), {} modes, {steps} steps",
            tests.len(),
            decomposition.positions.len()
        ));
        let mut warnings = layout.warnings;
        warnings.extend(other_unit);
        warnings.extend(describe_growth(&decomposition.eigenfunctions.values, steps));
        results.account = Some(Account { description: Json(description), warnings: Json(warnings) });
        results.prediction =
            Some(results::Prediction { model: results_path(self.request.results).display().to_string() });
        results.write(&writer);
        comm.on_root(|| writer.publish())?;
        Ok(results)
    }

    /// Opens the new data as the old was opened. Failing that, it tries one trajectory, the format's defaults, and
    /// files without a time axis, and takes the first way that gives snapshots of the model's shape.
    fn open(&self) -> Result<Source<'static>> {
        let data = &self.job.spec.settings.data;
        let mut stored = self.job.selection(None);
        stored
            .names
            .retain(|name| !self.job.datasets().observables.contains(name) && !data.next.contains(name));
        let axes_before_time =
            |time: usize| usize::from(data.trajectory_axis.is_some_and(|axis| axis < time));
        let time_axis = data.time_axis.map(|time| time - axes_before_time(time));
        let plain =
            |time_axis, files| Selection { time_axis, files, trajectory_axis: None, ..stored.clone() };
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
            for state in [&data.dataset[..], &[]] {
                match self.open_as(selection, state) {
                    Ok(source) => return Ok(source),
                    Err(error) => first_error = first_error.or(Some(error)),
                }
            }
        }
        Err(first_error.unwrap_or_else(|| input_error!("there is no data to forecast from")))
    }

    fn open_as(&self, selection: &Selection, state: &[formats::Name]) -> Result<Source<'static>> {
        let data = &self.job.spec.settings.data;
        let datasets = Datasets {
            state,
            next: &[],
            observables: &[],
            inputs: &data.inputs,
            weights: None,
            state_weights: None,
        };
        let source = formats::open(Intent::Plan, selection, datasets, self.comm)?;

        let fields = &source.state.layout().fields;
        let found: Vec<&Vec<usize>> = fields.iter().map(|field| &field.shape).collect();
        let expected: Vec<&Vec<usize>> =
            self.subject.state_fields().map(|field: &FieldEntry| &field.shape).collect();
        require!(
            found == expected,
            "the new snapshots, from {:?}, have the shape {found:?}, but the model needs {expected:?}; name the dataset and its \
             axes with --set data.dataset=… and --set data.time_axis=…",
            fields.iter().map(|field| &field.name).collect::<Vec<_>>()
        );
        // Another name stands in for the stored one only where the format has no names.
        require!(state == &data.dataset[..] || fields[0].name == "x", "the new data has other datasets");
        Ok(source)
    }

    fn check_time_step(&self, layout: &Layout) -> Result<()> {
        let Subject { dt, time_unit, .. } = &self.subject;
        if let Some(own) = layout.dt
            && time_unit != "step"
            && self.job.spec.settings.data.next.is_empty()
        {
            require!(
                (own / dt - 1.0).abs() <= SAME_STEP,
                "the new snapshots are {own:.4e} apart, but the model advances by {dt:.4e}; match them with --set data.stride=…, or with \
                 --set data.dt=… if the file's times are in another unit"
            );
        }
        Ok(())
    }

    /// Says so if the files name different units of time, since steps that are equal as numbers may then differ.
    fn describe_other_unit(&self, layout: &Layout) -> Option<String> {
        let data = &self.job.spec.settings.data;
        let own = layout.time_unit.as_deref()?;
        let stored = self.subject.time_unit.as_str();
        let is_overruled = data.dt.is_some() || data.time_unit.is_some();
        if is_overruled || ["", "step", own].contains(&stored) {
            return None;
        }
        Some(format!(
            "the new times are in {own:?} and the model's in {stored:?}, so the steps may differ even if their numbers \
             agree; give the new step in the model's unit with --set data.dt=…"
        ))
    }

    /// Each trajectory from its first state on.
    fn tests(&self, layout: &Layout) -> Result<Vec<Segment>> {
        let data = &self.job.spec.settings.data;
        let start = self.request.start;
        let newest = start.saturating_add(data.delay - 1);
        let mut tests = Vec::new();
        for (trajectory, &length) in layout.lengths.iter().enumerate() {
            require!(
                newest < length,
                "the first state needs {} snapshot(s) from snapshot {start}, but trajectory {trajectory} has only {length}; give more, or lower --start",
                data.delay
            );
            // Rows of explicit pairs do not follow one another, so there is nothing to compare with.
            let end = if data.next.is_empty() { length - 1 } else { newest };
            tests.push(Segment { trajectory, snapshots: newest..end });
        }
        Ok(tests)
    }

    /// The steps to forecast, for each of which a driven system needs a row of inputs.
    fn steps(&self, source: &Source, tests: &[Segment], input_size: usize) -> Result<usize> {
        let forecast = self.job.spec.settings.forecast.as_ref();
        let usual = forecast.map_or(DEFAULT_STEPS, |forecast| forecast.steps);
        let given = source.inputs.as_ref().map(|inputs| inputs.layout());
        require!(
            given.map_or(0, Layout::values) == input_size
                && given.is_none_or(|inputs| inputs.lengths.len() == tests.len()),
            "the model has {input_size} control input(s), which each new trajectory must have too; name them with --set data.inputs=…"
        );
        let Some(inputs) = given else { return Ok(self.request.steps.unwrap_or(usual)) };

        let rows_left = |test: &Segment| inputs.lengths[test.trajectory].saturating_sub(test.snapshots.start);
        let available = tests.iter().map(rows_left).min().unwrap_or(0);
        let steps = self.request.steps.unwrap_or(usual.min(available).max(1));
        require!(
            steps <= available,
            "{steps} steps need as many rows of data.inputs from the first state on, but there are {available}; give more, or lower --steps"
        );
        Ok(steps)
    }

    fn pairs<T: Scalar>(&self, source: Source<'static>, model: &Model<T>) -> Pairs<'static, T> {
        let masked = self.job.spec.settings.data.gaps.with_given_mask();
        Pairs {
            numbering: Numbering::new(&source.state.layout().lengths, model.delay, 0),
            record: Record::new(source.state, model.mask.clone(), masked),
            next: Vec::new(),
            inputs: source.inputs.map(Record::whole),
            weights: Weights::Equal,
            frame: model.frame.clone(),
            distribution: Distribution::new(self.comm, model.by_values, 64),
        }
    }
}
