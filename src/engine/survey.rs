//! Opens the input and checks the job against its shapes, without reading a snapshot where the format allows.

use ndarray::Array2;
use std::ops::Range;
use std::path::PathBuf;

use super::channels;
use crate::comm::Comm;
use crate::config::{Job, KINETIC_ENERGY, SamplingKind, Unit};
use crate::data::{Field, Layout, Numbering, Pairs, Segment, Snapshots, Split, Weights};
use crate::error::{Result, require};
use crate::formats::{FileStamp, Input};
use crate::galerkin::Method;
use crate::store::{FieldEntry, Role};

/// The shape of a job, the same on every rank.
pub(crate) struct Survey {
    pub layout: Layout,
    pub numbering: Numbering,
    /// All empty if there is no dictionary.
    pub split: Split,
    /// The state's fields, then the further observables, then the energy.
    pub fields: Vec<FieldEntry>,
    pub points: Option<Array2<f64>>,
    pub stamps: Vec<FileStamp>,
    /// The memory that all the readers need.
    pub reader_bytes: usize,
    pub dt: f64,
    pub time_unit: String,
    pub warnings: Vec<String>,
}

/// The open input.
pub(crate) struct Sources {
    pub state: Box<dyn Snapshots>,
    pub next: Vec<Box<dyn Snapshots>>,
    pub observables: Option<Box<dyn Snapshots>>,
    pub weights: Weights<'static>,
    /// One for each trajectory of an ensemble measure.
    pub ensemble_weights: Option<Vec<f64>>,
    /// One for each position of a snapshot, or of each of its equal parts.
    pub state_weights: Option<Vec<f64>>,
}

impl Survey {
    /// Collective.
    pub fn open(job: &Job, scratch: Option<PathBuf>, comm: &Comm) -> Result<(Self, Sources)> {
        let (config, data) = (&job.config, &job.config.data);
        let input = Input::open(&job.files(scratch), comm)?;
        let state = input.snapshots(&data.dataset, comm)?;
        let open_next = |names| {
            input
                .snapshots(names, comm)
                .and_then(|next| Pairs::<f64>::check_successor(&*state, &*next).map(|()| next))
        };
        let next = data.next.chunks(data.dataset.len().max(1)).map(open_next).collect::<Result<Vec<_>>>()?;
        let names = config.modes.as_ref().map(|modes| &modes.observables).filter(|names| !names.is_empty());
        let observables = names.map(|names| input.snapshots(names, comm)).transpose()?;

        let mut layout = state.layout().clone();
        let all = || [&state].into_iter().chain(&next).chain(&observables).map(|source| source.layout());
        layout.complex = all().any(|layout| layout.complex);
        let numbering = Numbering::new(&layout.lengths, data.delay, next.len());
        let mut survey = Self {
            split: if job.recipes.is_empty() {
                Split { train: 0..0, verify: 0..0, test: 0..0 }
            } else {
                split(job, &layout, &numbering)?
            },
            fields: fields(job, &layout, observables.as_deref().map(Snapshots::layout))?,
            points: input.points(&layout, comm)?,
            stamps: input.stamps(),
            reader_bytes: all().map(|layout| layout.reader_bytes).sum(),
            dt: layout.dt.unwrap_or(data.stride as f64),
            time_unit: data
                .time_unit
                .clone()
                .or(layout.time_unit.clone())
                .unwrap_or(if layout.dt.is_some() { "" } else { "step" }.into()),
            warnings: layout.warnings.clone(),
            layout,
            numbering,
        };
        survey.check(job)?;
        let (weights, ensemble_weights) = survey.weights(job, &input, comm)?;
        let state_weights = data.state_weights.as_ref().map(|name| input.array(name, comm)).transpose()?;
        let state_weights = state_weights
            .map(|(shape, weights)| survey.check_state_weights(&shape).map(|()| weights))
            .transpose()?;
        Ok((survey, Sources { state, next, observables, weights, ensemble_weights, state_weights }))
    }

    /// The test trajectories.
    pub fn tests(&self) -> Vec<Segment> {
        self.numbering.segments(self.split.test.clone())
    }

    fn check(&mut self, job: &Job) -> Result<()> {
        let (config, Split { train, verify, test }) = (&job.config, &self.split);
        let learned = job.recipes.iter().any(|recipe| recipe.is_learned());
        let shared = Split::overlap(train, verify);
        if learned && shared > 0 && !job.is_dual() {
            self.warnings.push(format!(
                "the training and verification sets overlap in {shared} pairs, so residuals may be too small; make split.train and split.verify disjoint"
            ));
        }
        if config.forecast.is_some() && Split::overlap(test, train) + Split::overlap(test, verify) > 0 {
            self.warnings.push("the test set overlaps the data that the model was fitted to, so forecast errors may be too small; hold split.test out".into());
        }
        if config.solver.method == Method::Gram && job.rank_tolerance < 1e-8 {
            self.warnings.push("the Gram matrices resolve nothing below 1e-8, so this solver.rank_tolerance keeps rounding errors as functions; raise it, or remove solver.method".into());
        }
        let (first, second) = config.data.next.split_at(config.data.next.len() / 2);
        if config.data.samples() == 2 && first == second {
            self.warnings.push("data.next names one sample twice, so the residual of the mean still includes the variance; give two independent samples".into());
        }
        let short = self.layout.lengths.iter().filter(|&&length| length <= config.data.delay).count();
        if short > 0 && !job.recipes.is_empty() && config.data.next.is_empty() {
            self.warnings.push(format!("{short} trajectories are too short for one pair, and are left out; lower data.delay to use them"));
        }
        if let Some(forecast) = &config.forecast {
            if let Some(test) = self.tests().iter().min_by_key(|test| test.snapshots.len()) {
                require!(
                    test.snapshots.len() >= forecast.steps,
                    "forecast.steps is {}, but the test set has only {} steps in trajectory {}; lower forecast.steps or lengthen split.test",
                    forecast.steps,
                    test.snapshots.len(),
                    test.trajectory
                );
            }
            for name in forecast.average.iter() {
                require!(
                    self.fields.iter().any(|field| field.name == *name),
                    "forecast.average names {name:?}, which is not in data.dataset or modes.observables, nor {KINETIC_ENERGY:?}"
                );
            }
        }
        channels::check(job, &self.layout)
    }

    fn weights(&self, job: &Job, input: &Input, comm: &Comm) -> Result<(Weights<'static>, Option<Vec<f64>>)> {
        let (pairs, trajectories) = (self.numbering.count(), self.layout.lengths.len());
        let ensemble =
            job.config.measure.as_ref().is_some_and(|measure| measure.sampling == SamplingKind::Ensemble);
        let Some(name) = &job.config.data.weights else {
            return Ok((Weights::Equal, ensemble.then(|| vec![1.0 / trajectories as f64; trajectories])));
        };
        let series = input.series(name, comm)?;
        let count = series.layout().lengths[0];
        if ensemble {
            require!(
                count == trajectories,
                "data.weights has {count} values, but an ensemble measure needs one for each of the {trajectories} trajectories"
            );
            let weights = comm.shared(|| Weights::read_signal(&*series, 0, 0..count))?;
            require!(
                weights.iter().any(|&weight| weight > 0.0),
                "every trajectory has weight zero; check data.weights"
            );
            return Ok((Weights::PerTrajectory(weights.clone()), Some(weights)));
        }
        if count == pairs {
            return Ok((Weights::PerPair(series), None));
        }
        // The weights of explicit pairs are stored beside them, so the range and the stride apply to them too.
        let aligned = (self.numbering.explicit > 0)
            .then(|| input.snapshots(std::slice::from_ref(name), comm).ok())
            .flatten();
        let aligned = aligned
            .filter(|signal| signal.layout().lengths == self.layout.lengths && signal.layout().values() == 1);
        let mismatch = || {
            crate::error::input_error!(
                "data.weights has {count} values, but there are {pairs} pairs; give one weight for each pair"
            )
        };
        Ok((Weights::Aligned(aligned.ok_or_else(mismatch)?), None))
    }

    fn check_state_weights(&self, shape: &[usize]) -> Result<()> {
        let (count, fields) = (shape.iter().product::<usize>(), &self.layout.fields);
        let long = |shape: &[usize]| shape.iter().copied().filter(|&length| length != 1).collect::<Vec<_>>();
        // A shape that is only a permutation of the field's would be misread, so it must match or be flat.
        let fits = |field: &Field| {
            long(&field.shape).ends_with(&long(shape)) || long(shape).len() == 1 && field.values() == count
        };
        require!(
            count > 0
                && (fields.iter().all(fits)
                    || count == self.layout.values()
                        && (long(shape).len() == 1 || fields.len() > 1 && shape[0] == fields.len())),
            "data.state_weights has shape {shape:?}, but the snapshots have shape {:?}; give one weight for each value of a snapshot, or of each field",
            fields.iter().map(|field| &field.shape).collect::<Vec<_>>()
        );
        Ok(())
    }

    /// How the data was understood, in lines for the summary.
    pub fn description(&self, job: &Job) -> Vec<String> {
        let (layout, data, mut lines) = (&self.layout, &job.config.data, self.layout.notes.clone());
        let field = |field: &Field| {
            if field.shape.is_empty() {
                field.name.clone()
            } else {
                format!("{} {:?}", field.name, field.shape)
            }
        };
        let mut names: Vec<String> = layout.fields.iter().take(8).map(field).collect();
        names.extend((layout.fields.len() > 8).then(|| format!("and {} more", layout.fields.len() - 8)));
        let trajectories = match layout.lengths.len() {
            1 => String::new(),
            count => format!(" in {count} trajectories"),
        };
        let (snapshots, kind) =
            (layout.lengths.iter().sum::<usize>(), if layout.complex { "complex" } else { "real" });
        lines.push(format!(
            "{snapshots} snapshots{trajectories}, each of {} {kind} value(s): {}",
            layout.values(),
            names.join(", ")
        ));
        // The reader's notes have the file's own step already.
        let as_stored = data.dt.is_none() && data.stride == 1 && data.time_unit.is_none();
        lines.extend((layout.dt.is_none() || !as_stored).then(|| {
            match layout.dt {
                Some(dt) => format!(
                    "time step analysed: {} {}",
                    format!("{dt:.6e}").parse().unwrap_or(dt),
                    self.time_unit
                )
                .trim_end()
                .into(),
                None => "no time step is known, so rates are per step; data.dt gives one".into(),
            }
        }));
        if !job.recipes.is_empty() {
            let Split { train, verify, test } = &self.split;
            let sets = if job.is_dual() {
                vec![("one set", verify), ("test", test)]
            } else {
                vec![("train", train), ("verify", verify), ("test", test)]
            };
            let sets: Vec<_> = sets
                .iter()
                .filter(|(_, set)| !set.is_empty())
                .map(|(name, set)| format!("{name} [{}, {})", set.start, set.end))
                .collect();
            let kind = match (self.numbering.explicit, data.delay) {
                (0, 1) => "pairs".into(),
                (0, delay) => format!("pairs of states of {delay} snapshots"),
                (1, _) => "explicit pairs".into(),
                _ => "states with two samples of the next".into(),
            };
            lines.push(format!(
                "{} {kind}: {}{}",
                self.numbering.count(),
                sets.join(", "),
                if data.subtract_mean { "; mean removed" } else { "" }
            ));
        }
        lines
    }
}

fn split(job: &Job, layout: &Layout, numbering: &Numbering) -> Result<Split> {
    let (given, delay) = (&job.config.split, numbering.delay);
    require!(
        numbering.count() > 0,
        "too few pairs: a pair needs {} snapshots (data.delay + 1), but the longest trajectory has {}; check data.time_axis, data.range and data.files",
        delay.saturating_add(1),
        layout.lengths.iter().max().unwrap_or(&0)
    );
    let in_pairs = |name: &str, range: Option<[usize; 2]>| -> Result<Option<Range<usize>>> {
        let Some([first, end]) = range else { return Ok(None) };
        if given.unit == Unit::Pairs {
            return Ok(Some(first..end));
        }
        let count = numbering.trajectories();
        require!(
            first < end && end <= count,
            "split.{name} = [{first}, {end}] is empty or goes past the {count} trajectories; give [first, end) within them"
        );
        Ok(Some(numbering.of_trajectories(first..end)))
    };
    let ranges =
        [in_pairs("train", given.train)?, in_pairs("verify", given.verify)?, in_pairs("test", given.test)?];
    let mut split = Split::new(
        numbering.count(),
        ranges,
        !job.is_dual() && job.recipes.iter().any(|recipe| recipe.is_learned()),
    )?;
    if job.is_dual() {
        split.train = split.verify.clone();
    }
    Ok(split)
}

fn fields(job: &Job, state: &Layout, observables: Option<&Layout>) -> Result<Vec<FieldEntry>> {
    let mut fields: Vec<(Field, Role)> =
        state.fields.iter().map(|field| (field.clone(), Role::State)).collect();
    if let Some(observables) = observables {
        require!(
            observables.lengths == state.lengths,
            "modes.observables must be aligned in time with the state, but they have {} snapshots and it has {}",
            observables.lengths.iter().sum::<usize>(),
            state.lengths.iter().sum::<usize>()
        );
        fields.extend(observables.fields.iter().map(|field| (field.clone(), Role::Observable)));
    }
    if job.config.modes.as_ref().is_some_and(|modes| modes.kinetic_energy) {
        fields.push((Field { name: KINETIC_ENERGY.into(), ..Field::default() }, Role::Energy));
    }
    for (j, (field, _)) in fields.iter().enumerate().skip(state.fields.len()) {
        require!(
            fields[..j].iter().all(|(other, _)| other.name != field.name),
            "the modes of {:?} are asked for twice; name it once",
            field.name
        );
    }
    Ok(FieldEntry::list(fields))
}
