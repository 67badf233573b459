//! The eigenproblem, whose Schur form rank 0 finds alone.

mod solve;

use super::fit::Fit;
use super::pseudospectrum;
use super::verification::{Basis, Evidence, SOLVED};
use crate::comm::Comm;
use crate::dictionary::Union;
use crate::digest::digest;
use crate::engine::cost::{Counts, MIB, Sizes, Stage};
use crate::engine::{Context, Plan};
use crate::error::Result;
use crate::galerkin::{Method, Reduced, dual};
use crate::linalg::Scalar;
use crate::model::write_operator;
use crate::results::dictionary::Training;
use crate::results::{self, Results, Word};
use crate::spec::Kind;
use crate::spectrum::{OperatorKind, Spectrum, frequency, growth_rate};
use crate::store::Solved;
use crate::verdict::Verdict;
use solve::{Solution, solve};

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "spectrum", runs: |survey, _| survey.spec.has_dictionary(), cost };

/// Inputs of which the dictionary explains all but this share are taken for feedback.
const FEEDBACK: f64 = 0.1;

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let spec = sizes.survey.spec;
    let is_stochastic = spec.kind == Kind::Stochastic;

    // All in units of n³.
    const SCHUR: f64 = 25.0;
    const EIGENPAIRS: f64 = 13.0 / 3.0;
    let (restricting, reporting) = match (spec.settings.solver.method, is_stochastic) {
        (Method::Tsqr, false) => (5.0 / 3.0, 23.0 / 3.0),
        (Method::Tsqr, true) => (23.0 / 3.0, 32.0 / 3.0),
        (Method::Gram, false) => (61.0 / 3.0, 0.0),
        (Method::Gram, true) => (31.0, 0.0),
    };
    let mut serial = restricting + SCHUR + if sizes.ranks == 1.0 { reporting } else { 0.0 };
    let mut shared = EIGENPAIRS + if is_stochastic { 12.0 } else { 6.0 };
    if spec.is_dual() {
        serial = EIGENPAIRS + 10.0;
        shared = 0.0;
    }
    if spec.settings.spectrum.operator == OperatorKind::MeasurePreserving {
        serial += SCHUR + 22.0;
    }

    let square = sizes.n * sizes.n;
    let writing = (24.0 * MIB / sizes.width).min(4.0 * square);
    let mut held = sizes.resident(plan) + (sizes.groups.powi(2) + 9.0) * square + writing;
    let serial = serial * sizes.n.powi(3);
    let mut parallel = shared * sizes.n.powi(3) / sizes.ranks;
    if let Some(ahead) = pseudospectrum::cost_of_head_start(sizes, plan) {
        held = held.max(ahead.held);
        // Only what outlasts the Schur form adds to the stage.
        parallel += (ahead.parallel - serial).max(0.0);
    }
    Counts {
        held,
        sent: 2.0 * sizes.eigenproblem() + sizes.groups.powi(2) * square,
        parallel,
        serial,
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
        let restored_identity =
            if let Basis::Solved(found) = &evidence.basis { Some(found.checksum) } else { None };
        let Solution { solved, training, early_tau } = solution(context, dictionary, evidence.basis)?;
        let identity = restored_identity
            .unwrap_or_else(|| context.save(SOLVED, &evidence.key, |writer| solved.write(writer, comm)));

        write_operator(context.hooks.results, &solved.operator, &solved.moments, comm);
        if comm.is_root() {
            describe_dictionary(context, dictionary, solved.operator.rank());
            warn_of_small_residuals(context, &solved);
            warn_of_feedback(context, &solved);
            results.dictionary =
                Some(results::Dictionary { singular_values: solved.moments.singular_values, training });
        }
        results.spectrum = Some(record_spectrum(context, &solved.spectrum));
        Ok(Fit {
            key: digest(&(&evidence.key, comm.broadcast_value(0, Some(identity)))),
            operator: solved.operator,
            spectrum: solved.spectrum,
            judgements: None,
            early_tau,
        })
    })
}

/// Collective.
fn solution<T: Scalar>(context: &Context, dictionary: &Union<T>, basis: Basis<T>) -> Result<Solution<T>> {
    let comm = context.comm;
    let solved = match basis {
        Basis::Summed(factor) => return solve(context, dictionary, *factor),
        Basis::Solved(found) => {
            context.hooks.clock.mark_reused();
            context.announce_reuse("the verification pass and the spectrum");
            comm.on_root(|| Solved::read(&found.reader))?
        }
        Basis::Dual(reduced) => comm.on_root(|| {
            let Reduced { operator, moments } = *reduced.expect("rank 0 has the dual operator");
            let spectrum =
                Spectrum::new(&operator, context.spec.settings.spectrum.operator, &Comm::serial())?;
            Ok(Solved { operator, moments, spectrum, pairs: context.survey.split.verify.len() })
        })?,
    };
    let training = if comm.is_root() { record_training(context, dictionary) } else { Vec::new() };
    Ok(Solution { solved: Solved::broadcast(solved, comm)?, training, early_tau: Vec::new() })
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

fn record_training<T: Scalar>(context: &Context, dictionary: &Union<T>) -> Vec<Training> {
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
    training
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
