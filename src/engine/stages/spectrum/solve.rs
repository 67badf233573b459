//! The schedule of the eigenproblem. Rank 0 finds the Schur form alone, so the others do what need not wait for it:
//!
//! | Rank | Meanwhile |
//! |---|---|
//! | 1 | G, A, L and the singular values, which are only reported |
//! | 2 and up | τ at the first points of the grid |
//!
//! The products that follow the Schur form are shared among all ranks.

use super::record_training;
use crate::dictionary::Union;
use crate::engine::Context;
use crate::engine::stages::pseudospectrum::{FIRST_ON_GRID, head_start};
use crate::error::Result;
use crate::galerkin::{Factor, Moments, Operator, Restricted, Unreported};
use crate::linalg::Scalar;
use crate::results::dictionary::Training;
use crate::spectrum::Spectrum;
use crate::store::Solved;

/// The rank that finds what is only reported.
const REPORTER: usize = 1;

pub(super) struct Solution<T> {
    pub solved: Solved<T>,
    /// On rank 0.
    pub training: Vec<Training>,
    pub early_tau: Vec<f64>,
}

/// `factor` is complete on rank 0. Collective.
pub(super) fn solve<T: Scalar>(
    context: &Context,
    dictionary: &Union<T>,
    factor: Factor<T>,
) -> Result<Solution<T>> {
    let comm = context.comm;
    let pairs = factor.pairs;
    let mut restricted = None;
    let mut inputs = None;
    if let Some(Restricted { operator, unreported, input_model }) =
        comm.on_root(|| factor.restrict(context.spec.rank_tolerance))?
    {
        restricted = Some((operator, unreported));
        inputs = input_model;
    }
    let (operator, unreported) = restricted.unzip();
    let mut operator = Operator::broadcast(operator, comm)?;

    let reporter = REPORTER.min(comm.size() - 1);
    let is_on_grid = comm.rank() >= FIRST_ON_GRID;
    let team = comm.split(usize::from(is_on_grid));
    let unreported = Unreported::hand_over(unreported, reporter, comm);

    // No exchange joins the three parts until all have ended.
    let reported =
        unreported.map(|own| Ok((own.moments()?, record_training(context, dictionary)))).transpose();
    let mut schur = Ok(None);
    let mut early_tau = Vec::new();
    if comm.is_root() {
        schur = operator.take_schur_form().map(Some);
    } else if is_on_grid {
        early_tau = head_start(context, &operator, &team);
    }

    let (moments, training) = comm.agree(reported)?.unzip();
    let operator = operator.rotated(comm.agree(schur)?, comm);
    let spectrum = Spectrum::new(&operator, context.spec.settings.spectrum.operator, comm)?;
    let moments = Moments { inputs, ..Moments::broadcast(reporter, moments, comm) };
    Ok(Solution {
        solved: Solved { operator, moments, spectrum, pairs },
        training: comm.broadcast_value(reporter, training),
        early_tau: comm.broadcast_value(FIRST_ON_GRID.min(comm.size() - 1), Some(early_tau)),
    })
}
