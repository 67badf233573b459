//! The pass over the verification pairs, unless the eigenproblem that follows from it has been solved already.

use crate::dictionary::Evaluator;
use crate::digest::digest;
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, Plan, Survey};
use crate::error::Result;
use crate::galerkin::{Factor, Method, Reduced, Verification, accumulate};
use crate::linalg::Scalar;
use crate::spectrum::OperatorKind;
use crate::store::Found;

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "verification", runs: |survey, _| survey.spec.has_dictionary(), cost };

/// The name of the checkpoint that makes this pass needless.
pub(super) const SOLVED: &str = "spectrum";

/// What the eigenproblem starts from.
pub(in crate::engine) struct Evidence<T> {
    pub basis: Basis<T>,
    /// The key under which the solved eigenproblem is saved.
    pub key: String,
}

/// Only rank 0's is complete.
pub(in crate::engine) enum Basis<T> {
    Summed(Box<Factor<T>>),
    Dual(Option<Box<Reduced<T>>>),
    Solved(Found),
}

/// Names the settings of the pass, beside the dictionary.
fn settings_key(survey: &Survey) -> String {
    let settings = &survey.spec.settings;
    let key = digest(&(&survey.split.verify, &settings.data.weights, settings.solver.method));
    if survey.has_holdout() || survey.inputs > 0 {
        digest(&(key, survey.has_holdout(), &settings.data.inputs))
    } else {
        key
    }
}

fn solved_key(survey: &Survey, dictionary_key: &str) -> String {
    let unitary = survey.spec.settings.spectrum.operator == OperatorKind::MeasurePreserving;
    digest(&(dictionary_key, settings_key(survey), survey.spec.rank_tolerance, unitary))
}

/// Whether the eigenproblem of this dictionary can be restored. Collective.
pub(super) fn is_solved(context: &Context, dictionary_key: &str) -> bool {
    context.can_restore(SOLVED, &solved_key(context.survey, dictionary_key))
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let spec = sizes.survey.spec;
    if spec.is_dual() {
        return Counts { held: sizes.resident(plan), ..Counts::default() };
    }
    let columns = sizes.survey.inputs as f64 + sizes.groups * sizes.n;
    let square = columns * columns;
    let mut counts = sizes.evaluation(sizes.verify * sizes.dimensions.states_per_pair);
    // Rows wait for the merge beside the triangle. With very many ranks, some join several pipelines.
    let triangles = if sizes.ranks == 1.0 {
        1.0
    } else if 32.0 * sizes.ranks <= columns {
        2.0
    } else {
        4.0
    };
    counts.read += sizes.verify * sizes.survey.inputs as f64 / sizes.ranks;
    counts.held =
        sizes.resident(plan) + sizes.block(plan, sizes.verify) * sizes.per_pair() + triangles * square;
    counts.sent += square / 2.0;
    match spec.settings.solver.method {
        Method::Tsqr => {
            counts.parallel += 2.0 * sizes.verify * square / sizes.ranks;
            if sizes.ranks > 1.0 && sizes.verify / sizes.ranks > columns {
                counts.parallel += 2.0 / 3.0 * columns.powi(3);
            }
        }
        Method::Gram => counts.parallel += sizes.verify * square / sizes.ranks,
    }
    counts
}

pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    evaluator: &mut Evaluator<T>,
    dictionary_key: &str,
    dual: Option<Reduced<T>>,
) -> Result<Evidence<T>> {
    context.stage(&STAGE, || {
        let survey = context.survey;
        let key = solved_key(survey, dictionary_key);
        let basis = if let Some(found) = context.restore(SOLVED, &key) {
            Basis::Solved(found)
        } else if context.spec.is_dual() {
            Basis::Dual(dual.map(Box::new))
        } else {
            if context.plan.keeps_psi {
                evaluator.allow_keeping();
            }
            let method = context.spec.settings.solver.method;
            let verification =
                Verification { pairs: survey.split.verify.clone(), method, means: survey.has_holdout() };
            let sweep = context.sweep(STAGE.name, &digest(&(dictionary_key, settings_key(survey))), "pairs");
            Basis::Summed(Box::new(accumulate(evaluator, &verification, &sweep)?))
        };
        Ok(Evidence { basis, key })
    })
}
