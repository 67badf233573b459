//! The eigenfunctions' values along the verification data: one more pass, in which each block's owner sends its rows
//! to the writer.

use ndarray::{Array2, Axis, concatenate};

use super::modes::{self, Projected};
use crate::data::Rows;
use crate::dictionary::Evaluator;
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, Plan, Survey};
use crate::error::Result;
use crate::linalg::{C64, Scalar, mixed_product};
use crate::results::{Modes, Pseudospectrum};

pub(in crate::engine) const STAGE: Stage = Stage { name: "eigenfunctions", runs, cost };

fn runs(survey: &Survey, _: &Plan) -> bool {
    survey.spec.settings.modes.as_ref().is_some_and(|modes| modes.eigenfunctions)
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let selected = modes::selected(sizes);
    let mut counts = if plan.keeps_psi { Counts::default() } else { sizes.evaluation(sizes.verify) };
    let block = sizes.block(plan, sizes.verify) * (sizes.per_pair() + 6.0 * selected);
    counts.held = sizes.resident(plan) + sizes.eigenproblem() + selected * sizes.observed() + block;
    counts.sent += 2.0 * sizes.verify * selected / sizes.ranks;
    counts.parallel += 2.0 * sizes.verify * sizes.n * selected / sizes.ranks;
    counts
}

/// `at_points` are the approximate eigenfunctions at the user's points, as coefficients in the dictionary.
pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    evaluator: &mut Evaluator<T>,
    projected: &Projected<T>,
    at_points: Option<&Array2<C64>>,
) -> Result<()> {
    let Some(decomposition) = &projected.decomposition else { return Ok(()) };
    context.stage_if_planned(&STAGE, || {
        let comm = context.comm;
        let writer = context.hooks.results;
        let verify = &context.survey.split.verify;
        let modes = decomposition.positions.len();
        let no_points = Array2::zeros((evaluator.dictionary.size(), 0));
        let at_points = at_points.unwrap_or(&no_points);
        Modes::eigenfunctions().declare::<C64>(writer, &[verify.len(), modes]);
        if !at_points.is_empty() {
            Pseudospectrum::points_values().declare::<C64>(writer, &[verify.len(), at_points.ncols()]);
        }

        for round in evaluator.pairs.distribution.rounds(verify.clone()) {
            let own = comm.agree(evaluator.round(round, Rows::X))?;
            let blocks = comm.all_gather(own.as_ref().map(|own| own.pairs.clone()));
            let mut own = own.map(|own| {
                concatenate![
                    Axis(1),
                    decomposition.eigenfunctions.at(&own.psi),
                    mixed_product(&own.psi, at_points)
                ]
            });
            for (owner, block) in blocks.into_iter().enumerate() {
                let Some(block) = block else { continue };
                let shape = (block.len(), modes + at_points.ncols());
                let Some(rows) = comm.fetch_matrix(owner, own.take_if(|_| comm.rank() == owner), shape)
                else {
                    continue;
                };
                let (of_modes, of_points) = rows.view().split_at(Axis(1), modes);
                Modes::eigenfunctions().put(writer, &[], block.start - verify.start, &of_modes);
                Pseudospectrum::points_values().put(writer, &[], block.start - verify.start, &of_points);
            }
            context.stop_if_asked()?;
        }
        evaluator.release();
        Ok(())
    })?;
    Ok(())
}
