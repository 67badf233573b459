//! The engine: from a [`Spec`], a [`Source`] and [`Hooks`] to [`Results`].
//!
//! [`Task::new`] surveys the data and plans the memory, so that a job which cannot work is refused before any of it
//! is done. [`Task::run`] then goes through the [`stages`]. The program, the library and Python all come through here.

mod channels;
mod clock;
mod context;
mod cost;
mod describe;
mod hooks;
mod plan;
pub(crate) mod resources;
mod stages;
mod survey;
mod sweep;
#[cfg(test)]
mod tests;

use crate::comm::Comm;
use crate::data::{Source, Weights};
use crate::dictionary::Evaluator;
use crate::error::{Result, require};
use crate::linalg::Scalar;
use crate::model::{Model, WholeProjection};
use crate::results::{Account, Json, Results, Subject};
use crate::spec::Spec;
use crate::store::{FORMAT_VERSION, Manifest};
pub(crate) use clock::Clock;
use context::Context;
pub(crate) use cost::Cost;
pub(crate) use hooks::{Hooks, ModelGoes, Observer, Silent};
pub(crate) use plan::{Machine, Plan};
use stages::prepare::Prepared;
pub(crate) use survey::Survey;

/// A job that has been checked against its data, and is ready to run.
pub(crate) struct Task<'a> {
    pub survey: Survey<'a>,
    pub plan: Plan,
    source: Source<'a>,
    weights: Weights<'a>,
}

/// What a run leaves. The spectrum is complete on every rank, and the rest of the results on rank 0.
pub(crate) struct Outcome<T> {
    /// Their large parts are in the hooks' writer, and their small parts are still to be written there.
    pub results: Results,
    /// If the hooks asked for it.
    pub model: Option<Model<T>>,
}

impl<'a> Task<'a> {
    /// Collective.
    pub fn new(spec: &'a Spec, mut source: Source<'a>, machine: &Machine, comm: &Comm) -> Result<Self> {
        let survey = Survey::new(spec, &source)?;
        let weights = survey.weights(source.weights.take(), comm)?;
        let plan = Plan::fitting(&survey, machine)?;
        Ok(Self { survey, plan, source, weights })
    }

    /// Whether the job must be run with complex numbers.
    pub fn is_complex(&self) -> bool {
        self.survey.layout.complex
    }

    /// What tells this job's checkpoints from those of another.
    pub fn manifest(&self) -> Manifest {
        let survey = &self.survey;
        let mut roots = Vec::new();
        if survey.spec.has_dictionary() {
            roots.push(stages::dictionary::key(survey));
        }
        roots
            .extend(survey.spec.settings.measure.iter().map(|measure| stages::measure::key(survey, measure)));
        Manifest { format_version: FORMAT_VERSION, input: survey.provenance.digest.clone(), roots }
    }

    /// Collective.
    pub fn run<T: Scalar>(self, hooks: &Hooks, comm: &Comm) -> Result<Outcome<T>> {
        require!(
            T::COMPLEX || !self.is_complex(),
            "the data is complex, so its analysis must be complex too"
        );
        let Self { survey, plan, source, weights } = self;
        let context = Context::new(&survey, &plan, hooks, comm);
        let mut results = Results::new(Subject {
            dt: survey.dt,
            time_unit: survey.time_unit.clone(),
            fields: Json(survey.fields.clone()),
        });

        let data = stages::prepare::run::<T>(&context, source, weights)?;
        let mut model = None;
        if survey.spec.has_dictionary() {
            model = analyse_operator(&context, &data, &mut results)?;
        }
        if let Some(measure) = &survey.spec.settings.measure {
            results.measure = stages::measure::run(&context, measure, &data.pairs)?;
        }

        comm.agree(hooks.results.check())?;
        let (description, warnings) = context.into_account();
        results.account = Some(Account { description: Json(description), warnings: Json(warnings) });
        Ok(Outcome { results, model })
    }
}

/// All the stages that need a dictionary, in their order. Collective.
fn analyse_operator<T: Scalar>(
    context: &Context,
    data: &Prepared<T>,
    results: &mut Results,
) -> Result<Option<Model<T>>> {
    let pairs = &data.pairs;

    // Algorithms 3 and 4.
    let mut learned = stages::dictionary::run(context, pairs)?;
    let mut evaluator = Evaluator::new(pairs, &learned.dictionary);

    // Algorithm 1, and the verdict.
    let evidence = stages::verification::run(context, &mut evaluator, &learned.key, learned.dual.take())?;
    let mut fit = stages::spectrum::run(context, &learned.dictionary, evidence, results)?;
    let packets = stages::packets::run(context, &fit, results)?;
    fit.judgements = stages::holdout::run(context, &mut evaluator, &fit, packets.as_ref(), results)?;

    // Algorithm 2.
    let at_points = stages::pseudospectrum::run(context, &fit, results)?;

    let mut projected = stages::modes::run(context, data, &mut evaluator, &fit, packets.as_ref(), results)?;
    if let Some(projected) = &projected {
        stages::eigenfunctions::run(context, &mut evaluator, projected, at_points.as_ref())?;
        stages::forecast::run(context, &mut evaluator, &fit, projected, results)?;
        stages::operator_measures::run(context, &fit, projected, results)?;
    }

    let coordinates = projected.as_mut().and_then(|projected| projected.coordinates.take());
    let projection = coordinates.filter(|_| context.spec.keeps_projection).map(|state| WholeProjection {
        operator: fit.operator,
        spectrum: fit.spectrum,
        judgements: fit.judgements,
        coordinates: state.products,
    });
    let model = Model {
        delay: pairs.numbering.delay,
        mask: pairs.record.mask.clone(),
        span: pairs.record.span(pairs.own()),
        by_values: pairs.distribution.by_values,
        frame: pairs.frame.clone(),
        dictionary: learned.dictionary,
        decomposition: projected.and_then(|projected| projected.decomposition),
        projection,
    };
    stages::model::run(context, model)
}
