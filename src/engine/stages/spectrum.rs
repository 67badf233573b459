//! The eigenproblem, which rank 0 solves alone.

use super::verification::{Basis, Evidence, SOLVED};
use crate::dictionary::Union;
use crate::digest::digest;
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, Plan};
use crate::error::Result;
use crate::galerkin::{Method, Operator, Reduced, dual};
use crate::linalg::Scalar;
use crate::model::write_operator;
use crate::results::dictionary::Training;
use crate::results::{self, Results, Word};
use crate::spec::Kind;
use crate::spectrum::{OperatorKind, Spectrum, frequency, growth_rate};
use crate::store::Solved;
use crate::verdict::{Judgement, Verdict};

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "spectrum", runs: |survey, _| survey.spec.has_dictionary(), cost };

/// Inputs of which the dictionary explains all but this share are taken for feedback.
const FEEDBACK: f64 = 0.1;

/// The operator and its spectrum, on every rank.
pub(in crate::engine) struct Fit<T> {
    pub operator: Operator<T>,
    pub spectrum: Spectrum<T>,
    /// One for each eigenpair, once a holdout has judged them.
    pub judgements: Option<Vec<Judgement>>,
    /// Names this computation of them, for stages that depend on their coordinates.
    pub key: String,
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let settings = &sizes.survey.spec.settings;
    let mut cubes = match (sizes.survey.spec.kind, settings.solver.method) {
        (Kind::Dual(_), _) => 14.0,
        (Kind::Ordinary, Method::Tsqr) => 48.0,
        (Kind::Ordinary, Method::Gram) => 56.0,
        (Kind::Stochastic, _) => 70.0,
    };
    if settings.spectrum.operator == OperatorKind::MeasurePreserving {
        cubes += 47.0;
    }
    let square = sizes.n * sizes.n;
    Counts {
        held: sizes.resident(plan) + (sizes.groups.powi(2) + 9.0) * square,
        sent: sizes.eigenproblem(),
        serial: cubes * sizes.n.powi(3),
        ..Counts::default()
    }
}

pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    dictionary: &Union<T>,
    evidence: Evidence<T>,
    results: &mut Results,
) -> Result<Fit<T>> {
    let comm = context.comm;
    context.stage(&STAGE, || {
        let solved = comm.on_root(|| {
            let (solved, identity) =
                solve(context, evidence.basis.expect("rank 0 has the evidence"), &evidence.key)?;
            write_operator(context.hooks.results, &solved.operator, &solved.moments);
            describe_dictionary(context, dictionary, solved.operator.rank());
            warn_of_small_residuals(context, &solved);
            warn_of_feedback(context, &solved);
            results.dictionary = Some(record_dictionary(context, dictionary, solved.moments.singular_values));
            Ok(((solved.operator, solved.spectrum), identity))
        })?;

        let (parts, identity) = solved.unzip();
        let (operator, spectrum) = parts.unzip();
        let fit = Fit {
            key: digest(&(&evidence.key, comm.broadcast_value(0, identity))),
            operator: Operator::broadcast(operator, comm)?,
            spectrum: Spectrum::broadcast(spectrum, comm),
            judgements: None,
        };
        results.spectrum = Some(record_spectrum(context, &fit.spectrum));
        Ok(fit)
    })
}

/// The solved eigenproblem, and the number that identifies this computation of it.
fn solve<T: Scalar>(context: &Context, basis: Basis<T>, key: &str) -> Result<(Solved<T>, u64)> {
    let mut pairs = context.survey.split.verify.len();
    let Reduced { operator, moments } = match basis {
        Basis::Solved(found) => {
            context.hooks.clock.mark_reused();
            context.announce_reuse("the verification pass and the spectrum");
            return Ok((Solved::read(&found.reader)?, found.checksum));
        }
        Basis::Dual(reduced) => *reduced,
        Basis::Summed(factor) => {
            pairs = factor.pairs;
            factor.reduce(context.spec.rank_tolerance)?
        }
    };
    let spectrum = Spectrum::new(&operator, context.spec.settings.spectrum.operator)?;
    let solved = Solved { operator, moments, spectrum, pairs };
    let identity = context.save(SOLVED, key, |writer| solved.write(writer));
    Ok((solved, identity))
}

/// The table as it stands without a holdout.
fn record_spectrum<T: Scalar>(context: &Context, spectrum: &Spectrum<T>) -> results::Spectrum {
    let settings = &context.spec.settings.spectrum;
    let dt = context.survey.dt;
    let verdicts: Vec<Verdict> =
        spectrum.residuals.iter().map(|&residual| Verdict::of_residual(residual, settings.epsilon)).collect();
    results::Spectrum {
        eigenvalues: spectrum.values.clone(),
        residuals: spectrum.residuals.clone(),
        verified: verdicts.iter().map(|&verdict| verdict == Verdict::Verified).collect(),
        frequency: spectrum.values.iter().map(|&value| frequency(value, dt)).collect(),
        growth_rate: spectrum.values.iter().map(|&value| growth_rate(value, dt)).collect(),
        variance_residuals: spectrum.variance_residuals.clone(),
        verdict: Some(verdicts),
        epsilon: settings.epsilon,
        residual: Word(settings.residual),
        operator: Word(settings.operator),
        ..results::Spectrum::default()
    }
}

fn record_dictionary<T: Scalar>(
    context: &Context,
    dictionary: &Union<T>,
    singular_values: Vec<f64>,
) -> results::Dictionary {
    let mut training = Vec::new();
    for (entry, (part, recipe)) in dictionary.parts.iter().zip(&context.spec.recipes).enumerate() {
        if let Some(values) = part.singular_values() {
            training.push(Training {
                entry,
                kind: recipe.name().into(),
                size: part.size(),
                singular_values: values.to_vec(),
            });
        }
    }
    results::Dictionary { singular_values, training }
}

fn describe_dictionary<T: Scalar>(context: &Context, dictionary: &Union<T>, rank: usize) {
    let mut parts = Vec::new();
    for (part, recipe) in dictionary.parts.iter().zip(&context.spec.recipes) {
        let name = recipe.name();
        let size = part.size();
        parts.push(match part.remark() {
            Some(remark) => format!("{size} {name} ({remark})"),
            None => format!("{size} {name}"),
        });
        if let Some(asked) = recipe.asked()
            && asked > size
        {
            context.warn(&format!(
                "the {name} dictionary has {size} functions, not the {asked} asked for, because the training set has no higher rank; \
                 for more, train on more pairs, or use delays or a kernel (and data.normalize if units are mixed)"
            ));
        }
    }

    let set = if context.spec.is_dual() { "" } else { " on the verification set" };
    context.describe(format!("dictionary: {} functions; rank {rank}{set}", parts.join(" + ")));
    if rank < dictionary.size() {
        context.warn(&format!(
            "the dictionary's {} functions have rank {rank} on the verification set, so the dependent directions were dropped; \
             that is harmless, and solver.rank_tolerance sets the threshold",
            dictionary.size()
        ));
    }
}

fn warn_of_small_residuals<T: Scalar>(context: &Context, solved: &Solved<T>) {
    let pairs = solved.pairs;
    let rank = solved.operator.rank();
    if context.spec.is_dual() {
        let all_vanish = solved.spectrum.residuals.iter().all(|&residual| residual < 1e-5);
        if all_vanish && dual::misfit(&solved.moments) > 0.01 {
            context.warn(
                "the dictionary spans all the snapshots, so every dual residual vanishes by construction, although the model does not fit the \
                 pairs; use a smaller dictionary, or the ordinary residual",
            );
        }
    } else if pairs < 2 * rank {
        context.warn(&format!(
            "{pairs} verification pairs are fewer than twice the dictionary's rank of {rank}, so residuals may be too small; use more pairs or a smaller dictionary"
        ));
    }
}

fn warn_of_feedback<T: Scalar>(context: &Context, solved: &Solved<T>) {
    if let Some(inputs) = &solved.moments.inputs
        && inputs.independence < FEEDBACK
    {
        context.warn(&format!(
            "the inputs are nearly a function of the state (all but {:.1e} of them), as under feedback or steady periodic forcing, so the \
             dynamics and the inputs' effect cannot be separated, and neither the eigenvalues nor B need be the system's; add an \
             independent signal to the inputs, or remove data.inputs to analyse the closed loop",
            inputs.independence
        ));
    }
}
