//! Writes the modes and the dictionary into the results, unless the caller is to have them.

use super::modes;
use crate::engine::cost::{Counts, MIB, Sizes, Stage};
use crate::engine::{Context, ModelGoes, Plan};
use crate::error::Result;
use crate::linalg::Scalar;
use crate::model::Model;

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "model", runs: |survey, _| survey.spec.stores_model(), cost };

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let modes = modes::selected(sizes) * sizes.observed();
    let vectors = sizes.total(|part| part.vectors) * sizes.dimensions.local;
    Counts {
        held: sizes.resident(plan) + sizes.eigenproblem() + modes + 24.0 * MIB / sizes.width,
        sent: 2.0 * modes + vectors,
        ..Counts::default()
    }
}

pub(in crate::engine) fn run<T: Scalar>(context: &Context, model: Model<T>) -> Result<Option<Model<T>>> {
    if context.hooks.model == ModelGoes::ToCaller {
        return Ok(Some(model));
    }
    context.stage_if_planned(&STAGE, || {
        model.write(context.hooks.results, context.comm);
        context.comm.agree(context.hooks.results.check())
    })?;
    Ok(None)
}
