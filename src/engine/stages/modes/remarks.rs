//! Warnings about the modes that were selected.

use ndarray::Array2;

use crate::engine::Context;
use crate::engine::stages::fit::Fit;
use crate::linalg::{Scalar, norm};
use crate::model::Decomposition;
use crate::model::forecast::describe_growth;
use crate::modes::Selection;

/// Eigenvectors with a larger condition number than this are nearly dependent.
const DEPENDENT: f64 = 1e6;

/// `analysis` is the pseudoinverse of the selected eigenvectors.
pub(super) fn warn<T: Scalar>(
    context: &Context,
    fit: &Fit<T>,
    decomposition: &Decomposition<T>,
    analysis: &Array2<T>,
) {
    let kept = decomposition.positions.len();
    match context.spec.selection {
        // With a holdout, the summary leads with this, and says why.
        Some(Selection::Verified(epsilon)) if kept == 0 && fit.judgements.is_none() => context.warn(&format!(
            "no eigenvalue is verified (the least residual is {:.2e}, and epsilon is {epsilon:?}), so there are no modes and no forecast; \
             raise spectrum.epsilon, or set modes.select = \"residual\" with a modes.count",
            fit.spectrum.residuals[0]
        )),
        Some(Selection::ByResidual(count) | Selection::ByModulus(count)) if count > kept => {
            context.warn(&format!("modes.count is {count}, but there are only {kept} eigenpairs, so all are kept; lower it"));
        }
        _ => {}
    }

    let steps = context.spec.settings.forecast.as_ref().map_or(0, |forecast| forecast.steps);
    if let Some(growth) = describe_growth(&decomposition.eigenfunctions.values, steps) {
        context.warn(&format!(
            "{growth}. If the flow is statistically steady, keep forecasts short, select fewer modes, or set \
             spectrum.operator = \"measure-preserving\""
        ));
    }

    // The eigenvectors have unit norm, so the norm of their pseudoinverse says how nearly dependent they are.
    let condition = norm(analysis);
    if condition > DEPENDENT {
        context.warn(&format!(
            "the selected eigenfunctions are nearly dependent (condition number {condition:.0e}), as for a trend or a repeated eigenvalue, so \
             their modes are large and cancel, and forecasts may lose digits; remove any trend, or select fewer modes"
        ));
    }
}
