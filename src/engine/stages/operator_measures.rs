//! The spectral measures that follow from the operator.

use ndarray::Axis;

use super::fit::Fit;
use super::modes::Projected;
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, Plan};
use crate::error::Result;
use crate::linalg::{Scalar, adjoint, complexify, product, unpack_columns};
use crate::measure::angles;
use crate::measure::rational::{self, RationalKernel};
use crate::results::{DiscreteMeasure, RationalMeasure, Results};

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "operator measures", runs: |survey, _| survey.spec.has_operator_measures(), cost };

/// An operator this far from an isometry does not preserve a measure.
const ISOMETRY_DEFECT: f64 = 0.5;

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let square = sizes.n * sizes.n;
    let mut counts = Counts {
        held: sizes.resident(plan) + sizes.eigenproblem() + 6.0 * square,
        serial: 5.0 * sizes.n.powi(3),
        ..Counts::default()
    };
    if let Some(measure) = &sizes.survey.spec.settings.rational_measure {
        let values = (measure.points * measure.channels.len()) as f64;
        counts.held += values;
        counts.parallel = 4.0 * values * measure.order as f64 * square / sizes.ranks / sizes.arithmetic;
    }
    counts
}

pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    fit: &Fit<T>,
    projected: &Projected<T>,
    results: &mut Results,
) -> Result<()> {
    context.stage_if_planned(&STAGE, || {
        let settings = &context.spec.settings;
        let rational_channels =
            settings.rational_measure.as_ref().map_or(0, |measure| measure.channels.len());
        let (of_rational, of_discrete) = projected.channels.view().split_at(Axis(1), rational_channels);

        if let Some(defect) = context.comm.on_root(|| fit.operator.isometry_defect())? {
            remark_on_isometry(context, defect);
            if let Some(spectrum) = &mut results.spectrum {
                spectrum.isometry_defect = Some(defect);
            }
        }

        if let Some(measure) = &settings.rational_measure {
            let kernel = RationalKernel { order: measure.order, smoothing: measure.smoothing };
            results.rational_measure = Some(RationalMeasure {
                channels: measure.channels.to_vec(),
                theta: angles(measure.points),
                density: rational::density(
                    &fit.operator.k,
                    &of_rational.to_owned(),
                    kernel,
                    measure.points,
                    context.comm,
                ),
            });
        }
        if let Some(measure) = &settings.discrete_measure {
            let vectors = unpack_columns(&fit.spectrum.vectors, &fit.spectrum.values);
            results.discrete_measure = Some(DiscreteMeasure {
                channels: measure.channels.to_vec(),
                theta: fit.spectrum.values.iter().map(|value| value.arg()).collect(),
                mass: product(adjoint(&complexify(&of_discrete)), &vectors)
                    .mapv(|overlap| overlap.norm_sqr()),
            });
        }
        Ok(())
    })?;
    Ok(())
}

fn remark_on_isometry(context: &Context, defect: f64) {
    context
        .describe(format!("distance from an isometry, which the operator's measures assume: {defect:.2e}"));
    if defect > ISOMETRY_DEFECT {
        context.warn(&format!(
            "the operator is far from an isometry (‖C*C − I‖ = {defect:.2}), so its spectral measure is doubtful; use data from the \
             attractor, more pairs or a smaller dictionary"
        ));
    }
}
