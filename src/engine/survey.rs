//! The shape of a job, checked against that of its data without reading a snapshot.

use std::ops::Range;

use super::channels;
use crate::comm::Comm;
use crate::data::{
    Field, GivenSplit, GivenWeights, Layout, Numbering, Provenance, Segment, Source, Split, Weights, overlap,
};
use crate::error::{Result, input_error, require};
use crate::galerkin::Method;
use crate::results::{FieldEntry, Role};
use crate::spec::settings::{SamplingKind, Unit};
use crate::spec::{KINETIC_ENERGY, Kind, Spec};

/// It is the same on every rank.
pub(crate) struct Survey<'a> {
    pub spec: &'a Spec,
    /// The state's, but complex if any record is.
    pub layout: Layout,
    pub numbering: Numbering,
    /// All empty if there is no dictionary.
    pub split: Split,
    /// The state's fields, then the further observables, then the energy.
    pub fields: Vec<FieldEntry>,
    /// The number of control inputs.
    pub inputs: usize,
    /// Whether each rank can read only its own part of every snapshot.
    pub scattered: bool,
    pub provenance: Provenance,
    /// The memory that all the readers need.
    pub reader_bytes: usize,
    /// The time from x to y.
    pub dt: f64,
    pub time_unit: String,
    pub warnings: Vec<String>,
}

impl<'a> Survey<'a> {
    pub fn new(spec: &'a Spec, source: &Source) -> Result<Self> {
        let data = &spec.settings.data;
        check_alignment(source)?;
        require!(
            source.state.held().is_none() || spec.recipes.iter().all(|recipe| !recipe.needs().whole_states),
            "this dictionary needs whole states, but each rank has only a part of them; use a dmd or kernel dictionary, or a pod"
        );
        let mut layout = source.state.layout().clone();
        layout.complex = source.layouts().any(|layout| layout.complex);
        let numbering = Numbering::new(&layout.lengths, data.delay, source.next.len());

        // A stride only thins explicit pairs. It does not move a y further from its x.
        let between_snapshots = layout.dt.unwrap_or(data.stride as f64);
        let dt =
            if source.next.is_empty() { between_snapshots } else { between_snapshots / data.stride as f64 };
        let unnamed_unit = if layout.dt.is_some() { "" } else { "step" };

        let mut survey = Self {
            spec,
            split: if spec.has_dictionary() { split(spec, &layout, &numbering)? } else { Split::default() },
            fields: fields(spec, source)?,
            inputs: source.inputs.as_ref().map_or(0, |inputs| inputs.layout().values()),
            scattered: source.state.held().is_some(),
            provenance: source.provenance.clone(),
            reader_bytes: source.layouts().map(|layout| layout.reader_bytes).sum(),
            dt,
            time_unit: data
                .time_unit
                .as_deref()
                .or(layout.time_unit.as_deref())
                .unwrap_or(unnamed_unit)
                .into(),
            warnings: [&layout.warnings[..], &source.warnings].concat(),
            layout,
            numbering,
        };
        survey.check_forecast()?;
        survey.check_packets()?;
        channels::check(&spec.settings, &survey.layout)?;
        survey.add_doubts();
        Ok(survey)
    }

    /// The test trajectories of the forecast.
    pub fn tests(&self) -> Vec<Segment> {
        if self.spec.settings.forecast.is_some() {
            self.numbering.segments(self.split.test.clone())
        } else {
            Vec::new()
        }
    }

    pub fn has_holdout(&self) -> bool {
        !self.split.holdout.is_empty()
    }

    fn check_forecast(&self) -> Result<()> {
        let Some(forecast) = &self.spec.settings.forecast else { return Ok(()) };
        if let Some(test) = self.tests().iter().min_by_key(|test| test.len()) {
            require!(
                test.len() >= forecast.steps,
                "forecast.steps is {}, but the test set has only {} steps in trajectory {}; lower forecast.steps or lengthen split.test",
                forecast.steps,
                test.len(),
                test.trajectory
            );
        }
        for name in forecast.average.iter() {
            require!(
                self.fields.iter().any(|field| field.name == *name),
                "forecast.average names {name:?}, which is not in data.dataset or modes.observables, nor {KINETIC_ENERGY:?}"
            );
        }
        Ok(())
    }

    fn check_packets(&self) -> Result<()> {
        let Some(packets) = &self.spec.settings.packets else { return Ok(()) };
        let nyquist = 0.5 / self.dt;
        for frequency in packets.frequencies.iter() {
            require!(
                frequency.abs() <= nyquist * (1.0 + 1e-9),
                "packets.frequencies has {frequency}, but this time step resolves nothing above {nyquist} cycles per unit time; \
                 lower it, or check data.dt and data.stride"
            );
        }
        Ok(())
    }

    /// Warns of settings that run, but may mislead.
    fn add_doubts(&mut self) {
        let spec = self.spec;
        let data = &spec.settings.data;
        let Split { train, verify, test, .. } = &self.split;

        let shared = overlap(train, verify);
        if shared > 0 && spec.learns() && !spec.is_dual() {
            self.warnings.push(format!(
                "the training and verification sets overlap in {shared} pairs, so residuals may be too small; make split.train and split.verify disjoint"
            ));
        }
        if spec.settings.forecast.is_some() && overlap(test, train) + overlap(test, verify) > 0 {
            self.warnings.push(
                "the test set overlaps the data that the model was fitted to, so forecast errors may be too small; set split.test apart".into(),
            );
        }
        if spec.settings.solver.method == Method::Gram && spec.rank_tolerance < 1e-8 {
            self.warnings.push(
                "the Gram matrices resolve nothing below 1e-8, so this solver.rank_tolerance keeps rounding errors as functions; \
                 raise it, or remove solver.method"
                    .into(),
            );
        }
        let (first, second) = data.next.split_at(data.next.len() / 2);
        if spec.kind == Kind::Stochastic && first == second {
            self.warnings.push(
                "data.next names one sample twice, so the residual of the mean still includes the variance; give two independent samples".into(),
            );
        }
        let short = self.layout.lengths.iter().filter(|&&length| length <= data.delay).count();
        if short > 0 && spec.has_dictionary() && data.next.is_empty() {
            self.warnings.push(format!("{short} trajectories are too short for one pair, and are left out; lower data.delay to use them"));
        }
    }

    /// Says what the weights belong to, by their number. Collective.
    pub(super) fn weights<'w>(&self, given: Option<GivenWeights<'w>>, comm: &Comm) -> Result<Weights<'w>> {
        let Some(GivenWeights { series, aligned }) = given else { return Ok(Weights::Equal) };
        let count = series.layout().lengths[0];

        let measure = self.spec.settings.measure.as_ref();
        if measure.is_some_and(|measure| measure.sampling == SamplingKind::Ensemble) {
            let trajectories = self.layout.lengths.len();
            require!(
                count == trajectories,
                "data.weights has {count} values, but an ensemble measure needs one for each of the {trajectories} trajectories"
            );
            let weights = comm.shared(|| Weights::read_signal(&*series, 0, 0..count))?;
            require!(
                weights.iter().any(|&weight| weight > 0.0),
                "every trajectory has weight zero; check data.weights"
            );
            return Ok(Weights::PerTrajectory(weights));
        }

        let pairs = self.numbering.count();
        match aligned {
            _ if count == pairs => Ok(Weights::PerPair(series)),
            Some(signal)
                if signal.layout().lengths == self.layout.lengths && signal.layout().values() == 1 =>
            {
                Ok(Weights::Aligned(signal))
            }
            _ => Err(input_error!(
                "data.weights has {count} values, but there are {pairs} pairs; give one weight for each pair"
            )),
        }
    }
}

/// Checks that all records have the state's snapshots.
fn check_alignment(source: &Source) -> Result<()> {
    let state = source.state.layout();
    let snapshots = |layout: &Layout| layout.lengths.iter().sum::<usize>();
    let shapes = |layout: &Layout| layout.fields.iter().map(|field| field.shape.clone()).collect::<Vec<_>>();
    require!(state.values() > 0, "the snapshots hold no values; check data.dataset and data.time_axis");

    for next in source.next.iter().map(|next| next.layout()) {
        require!(
            next.lengths == state.lengths && shapes(next) == shapes(state),
            "explicit pairs need y in the shape of x, but x has {} snapshots of shape {:?} and y (data.next) has {} of shape {:?}",
            snapshots(state),
            shapes(state),
            snapshots(next),
            shapes(next)
        );
    }
    if let Some(observables) = &source.observables {
        require!(
            observables.layout().lengths == state.lengths,
            "modes.observables must be aligned in time with the state, but they have {} snapshots and it has {}",
            snapshots(observables.layout()),
            snapshots(state)
        );
    }
    if let Some(inputs) = source.inputs.as_ref().map(|inputs| inputs.layout()) {
        // No input acts after the last snapshot of a trajectory, so its row may be absent.
        let spare = usize::from(source.next.is_empty());
        let fits = |(&rows, &length): (&usize, &usize)| rows <= length && rows + spare >= length;
        require!(
            inputs.values() > 0
                && inputs.lengths.len() == state.lengths.len()
                && inputs.lengths.iter().zip(&state.lengths).all(fits),
            "data.inputs must have a row for each snapshot, which acts until the next, but it has {} rows for {} snapshots",
            snapshots(inputs),
            snapshots(state)
        );
    }
    Ok(())
}

fn split(spec: &Spec, layout: &Layout, numbering: &Numbering) -> Result<Split> {
    require!(
        numbering.count() > 0,
        "too few pairs: a pair needs {} snapshots (data.delay + 1), but the longest trajectory has {}; check data.time_axis, data.range and data.files",
        numbering.delay.saturating_add(1),
        layout.lengths.iter().max().unwrap_or(&0)
    );
    let settings = &spec.settings.split;
    let in_pairs = |name: &str, range: Option<[usize; 2]>| -> Result<Option<Range<usize>>> {
        let Some([first, end]) = range else { return Ok(None) };
        if settings.unit == Unit::Pairs {
            return Ok(Some(first..end));
        }
        let count = numbering.trajectories();
        require!(
            first < end && end <= count,
            "split.{name} = [{first}, {end}] is empty or goes past the {count} trajectories; give [first, end) within them"
        );
        Ok(Some(numbering.of_trajectories(first..end)))
    };
    let given = GivenSplit {
        train: in_pairs("train", settings.train)?,
        verify: in_pairs("verify", settings.verify)?,
        holdout: in_pairs("holdout", settings.holdout)?,
        test: in_pairs("test", settings.test)?,
    };

    let mut split = Split::new(numbering.count(), given, spec.learns() && !spec.is_dual())?;
    if spec.is_dual() {
        split.train = split.verify.clone();
    }
    Ok(split)
}

fn fields(spec: &Spec, source: &Source) -> Result<Vec<FieldEntry>> {
    let of_state = &source.state.layout().fields;
    let mut fields: Vec<(Field, Role)> = of_state.iter().map(|field| (field.clone(), Role::State)).collect();

    let mut further = Vec::new();
    if let Some(observables) = &source.observables {
        further.extend(observables.layout().fields.iter().map(|field| (field.clone(), Role::Observable)));
    }
    if spec.settings.modes.as_ref().is_some_and(|modes| modes.kinetic_energy) {
        further.push((Field { name: KINETIC_ENERGY.into(), ..Field::default() }, Role::Energy));
    }
    for (field, role) in further {
        let name = &field.name;
        require!(
            fields.iter().all(|(other, _)| other.name != *name),
            "the modes of {name:?} are asked for twice; name it once"
        );
        fields.push((field, role));
    }
    Ok(FieldEntry::list(fields))
}
