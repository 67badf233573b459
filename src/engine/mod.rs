//! The stages of a run, in order.

mod channels;
mod clock;
mod compress;
mod context;
mod decompose;
mod fit;
mod forecast;
mod grid;
mod keys;
mod measures;
mod outcome;
pub(crate) mod plan;
pub(crate) mod predict;
mod prepare;
mod publish;
pub(crate) mod resources;
mod resume;
mod survey;

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use crate::comm::Comm;
use crate::config::Job;
use crate::dictionary::Evaluator;
use crate::error::Result;
use crate::linalg::{C64, Scalar};
use context::Context;
pub(crate) use context::Observer;
pub(crate) use outcome::Outcome;
use survey::Sources;
pub(crate) use survey::Survey;

/// How a job is run, as opposed to what it computes.
pub(crate) struct Run<'a> {
    pub output: PathBuf,
    pub resume: bool,
    pub force: bool,
    /// Set on any rank, it makes the job save and stop.
    pub stop: &'a AtomicBool,
    pub observer: &'a dyn Observer,
    /// Doubts about the machine, to be kept with the results.
    pub warnings: Vec<String>,
}

/// Runs a job. Only rank 0's outcome is complete. Collective.
pub(crate) fn run(job: &Job, run: &Run, comm: &Comm) -> Result<Outcome> {
    let (context, sources) = Context::open(job, run, comm)?;
    let mut outcome = Outcome::default();
    if context.survey.layout.complex {
        analyse::<C64>(&context, sources, &mut outcome)?;
    } else {
        analyse::<f64>(&context, sources, &mut outcome)?;
    }
    publish::publish(context, outcome)
}

fn analyse<T: Scalar>(context: &Context, sources: Sources, outcome: &mut Outcome) -> Result<()> {
    let config = &context.job.config;
    let data = context.stage("prepare", || prepare::prepare::<T>(context, sources))?;

    if !context.job.recipes.is_empty() {
        // Algorithms 3 and 4, and then Algorithm 1.
        let mut learned = context.stage("dictionary", || fit::learn(context, &data.pairs))?;
        let mut evaluator = Evaluator::new(&data.pairs, &learned.dictionary, context.plan.keeps_psi);
        let fit = fit::solve(context, &mut evaluator, &learned.key, learned.dual.take())?;
        outcome.eigenvalues = fit::record_spectrum(context, &learned.dictionary, &fit);

        // Algorithm 2.
        let mut at_points = None;
        if config.pseudospectrum.is_some() || config.spectrum.tau {
            at_points = context.stage("pseudospectrum", || grid::pseudospectrum(context, &fit, outcome))?;
        }
        if context.job.has_second_pass() {
            let parts = context.stage("modes", || {
                decompose::decompose(context, &data, &mut evaluator, &fit, at_points.as_ref(), outcome)
            })?;
            if config.forecast.is_some() || context.plan.compresses {
                context
                    .stage("forecast", || forecast::assess(context, &mut evaluator, &fit, &parts, outcome))?;
            }
            if let Some(channels) = &parts.channels {
                context.stage("operator measures", || measures::from_operator(context, &fit, channels))?;
            }
        }
        if context.job.stores_model() {
            context.stage("model", || publish::write_model(context, &data.pairs, &learned.dictionary))?;
        }
    }
    // Algorithm 5.
    if let Some(measure) = &config.measure {
        context
            .stage("measure", || measures::from_autocorrelations::<T>(context, measure, &data, outcome))?;
    }
    Ok(())
}
