//! Freezes the eigenpairs and the packets, and judges them on the held-out pairs.

use ndarray::{Array2, Axis, concatenate};

use super::fit::Fit;
use super::packets::{self, Packets};
use crate::dictionary::Evaluator;
use crate::digest::digest;
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, Plan};
use crate::error::Result;
use crate::galerkin::Operator;
use crate::linalg::{
    C64, Scalar, column_norms, conjugate_groups, mixed_product, select_columns, unpack_columns,
};
use crate::packets::coherent_periods;
use crate::results::Results;
use crate::spectrum::pick;
use crate::verdict::{
    Candidate, Drift, Frozen, Judgement, Level, MOST_SAMPLES, Measured, Rule, Verdict, measure,
};

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "holdout", runs: |survey, _| survey.has_holdout(), cost };

/// The drift is needed only where the bound is within ε, which is not known until the pass ends. So the pass follows
/// the eigenpairs whose residual is within this many ε, and in the rare case that it missed one it is repeated.
const FOLLOWED_RESIDUALS: f64 = 3.0;

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let survey = sizes.survey;
    let pairs = survey.split.holdout.len() as f64;
    let states = pairs * sizes.dimensions.states_per_pair;
    // A complex function of real data is two numbers, and stands for its conjugate too. A few are real.
    let columns =
        if survey.layout.complex { sizes.n } else { 1.1 * sizes.n } + 2.0 * packets::count(survey) as f64;
    let series = 2.0 + f64::from(survey.inputs > 0) + f64::from(survey.spec.settings.data.weights.is_some());
    let samples = series * pairs.min(MOST_SAMPLES as f64) * columns;

    let mut counts = sizes.evaluation(states);
    let block = sizes.block(plan, pairs) * sizes.per_pair();
    counts.held = sizes.resident(plan) + sizes.eigenproblem() + 4.0 * sizes.n * columns + block + samples;
    counts.sent += samples;
    counts.parallel += 2.0 * sizes.n * columns * (states / sizes.ranks + sizes.n);
    counts
}

/// Returns a judgement for each eigenpair, on every rank.
pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    evaluator: &mut Evaluator<T>,
    fit: &Fit<T>,
    packets: Option<&Packets>,
    results: &mut Results,
) -> Result<Option<Vec<Judgement>>> {
    context.stage_if_planned(&STAGE, || {
        let survey = context.survey;
        let rule = Rule {
            epsilon: context.spec.settings.spectrum.epsilon,
            delay: survey.numbering.delay,
            complex: T::COMPLEX,
            verify: survey.split.verify.clone(),
            holdout: survey.split.holdout.clone(),
        };

        // Of a conjugate pair only the first is measured.
        let groups = conjugate_groups::<T>(&fit.spectrum.values);
        let firsts: Vec<usize> = groups.iter().map(|group| group.start).collect();
        let vectors = select_columns(&unpack_columns(&fit.spectrum.vectors, &fit.spectrum.values), &firsts);
        let candidates = candidates(fit, &firsts, &vectors);
        let frozen = freeze(&fit.operator, &candidates, vectors, packets, rule.epsilon);
        let key = digest(&(&fit.key, packets.map(|packets| &packets.key), &rule.holdout));
        let measured = measure_all(context, evaluator, frozen, &key, &rule)?;
        let (of_eigenpairs, of_packets) = measured.split_at(candidates.len());

        let mut judgements = Vec::new();
        for ((group, candidate), measured) in groups.iter().zip(&candidates).zip(of_eigenpairs) {
            judgements.extend(group.clone().map(|_| rule.judge(candidate, measured)));
        }
        record(results, &judgements, measured[0].drift != Drift::Untestable);
        if let Some(packets) = packets {
            record_packets(results, packets, of_packets);
        }
        Ok(judgements)
    })
}

/// The eigenpairs at the positions `firsts`, whose coordinates are the columns of `vectors`.
fn candidates<T: Scalar>(fit: &Fit<T>, firsts: &[usize], vectors: &Array2<C64>) -> Vec<Candidate> {
    let (sums, mass) = fit.operator.sums().expect("a job with a holdout takes the means");
    let totals = mixed_product(&sums, vectors);
    // The vectors have unit norm with any inputs projected out.
    let along_inputs = match &fit.operator.forcing {
        Some(forcing) => column_norms(&mixed_product(&forcing.x, vectors)),
        None => vec![0.0; firsts.len()],
    };

    let values = pick(&fit.spectrum.values, firsts);
    let residuals = pick(&fit.spectrum.residuals, firsts);
    let candidate = |j: usize| Candidate {
        value: values[j],
        residual: residuals[j],
        level: Level { mean: totals[[0, j]] / mass, mean_square: (1.0 + along_inputs[j].powi(2)) / mass },
    };
    (0..firsts.len()).map(candidate).collect()
}

/// The eigenfunctions, followed by the packets' functions.
fn freeze<T: Scalar>(
    operator: &Operator<T>,
    candidates: &[Candidate],
    mut vectors: Array2<C64>,
    packets: Option<&Packets>,
    epsilon: f64,
) -> Frozen {
    let mut values: Vec<C64> = candidates.iter().map(|candidate| candidate.value).collect();
    if let Some(packets) = packets {
        values.extend(&packets.points);
        vectors = concatenate![Axis(1), vectors, packets.vectors];
    }
    let is_followed = |&j: &usize| {
        candidates.get(j).is_none_or(|candidate| candidate.residual <= FOLLOWED_RESIDUALS * epsilon)
    };
    Frozen {
        coefficients: mixed_product(&operator.basis, &vectors),
        forcing: operator.forcing.as_ref().map(|forcing| forcing.of_complex(&vectors, &values)),
        followed: (0..values.len()).filter(is_followed).collect(),
        values,
    }
}

fn measure_all<T: Scalar>(
    context: &Context,
    evaluator: &mut Evaluator<T>,
    mut frozen: Frozen,
    key: &str,
    rule: &Rule,
) -> Result<Vec<Measured>> {
    let mut pass = |name: &str, frozen: &Frozen| {
        let sweep = context.sweep(name, &digest(&(key, &frozen.followed)), "pairs");
        measure(evaluator, rule.holdout.clone(), frozen, &sweep)
    };
    let measured = pass(STAGE.name, &frozen)?;

    let was_missed =
        |&j: &usize| measured[j].bound <= rule.epsilon && measured[j].drift == Drift::NotFollowed;
    let missed: Vec<usize> = (0..measured.len()).filter(was_missed).collect();
    if missed.is_empty() {
        return Ok(measured);
    }
    frozen.followed.extend(missed);
    pass("holdout-again", &frozen)
}

fn record(results: &mut Results, judgements: &[Judgement], drift_tested: bool) {
    let Some(spectrum) = &mut results.spectrum else { return };
    spectrum.verified = judgements.iter().map(|judgement| judgement.verdict == Verdict::Verified).collect();
    spectrum.verdict = Some(judgements.iter().map(|judgement| judgement.verdict).collect());
    spectrum.bound = Some(judgements.iter().map(|judgement| judgement.bound).collect());
    spectrum.drift = Some(judgements.iter().map(|judgement| judgement.drift).collect());
    spectrum.steady = Some(judgements.iter().map(|judgement| judgement.steady).collect());
    spectrum.drift_tested = Some(drift_tested);
}

fn record_packets(results: &mut Results, packets: &Packets, measured: &[Measured]) {
    let Some(recorded) = &mut results.packets else { return };
    let bounds: Vec<f64> = measured.iter().map(|measured| measured.bound).collect();
    let angles: Vec<f64> = packets.points.iter().map(|point| point.arg()).collect();
    recorded.periods = coherent_periods(&angles, &bounds);
    recorded.bound = Some(bounds);
    recorded.drift = Some(measured.iter().map(|measured| measured.drift.value()).collect());
}
