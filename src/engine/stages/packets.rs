//! Finds the approximate eigenfunctions on the unit circle whose modes are the packets.

use ndarray::Array2;
use std::f64::consts::TAU;

use super::fit::Fit;
use super::pseudospectrum;
use crate::digest::{digest, to_json};
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, Plan, Survey};
use crate::error::Result;
use crate::linalg::{C64, Scalar};
use crate::packets::{self, CIRCLE_POINTS, Circle};
use crate::results::{self, Results};

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "packets", runs: |survey, _| survey.spec.settings.packets.is_some(), cost };

/// The packets that are chosen from the data, unless the user says how many.
const DEFAULT_COUNT: usize = 5;

/// On every rank.
pub(in crate::engine) struct Packets {
    /// On the unit circle.
    pub points: Vec<C64>,
    /// A unit vector in the operator's coordinates for each, as columns.
    pub vectors: Array2<C64>,
    /// Names this computation of them.
    pub key: String,
}

/// The most packets that the job can have.
pub(super) fn count(survey: &Survey) -> usize {
    match &survey.spec.settings.packets {
        None => 0,
        Some(packets) if packets.frequencies.is_empty() => packets.count.unwrap_or(DEFAULT_COUNT),
        Some(packets) => packets.frequencies.len(),
    }
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let points =
        CIRCLE_POINTS as f64 + sizes.n.min(CIRCLE_POINTS as f64) / 2.0 + 4.0 * count(sizes.survey) as f64;
    pseudospectrum::cost_of_points(sizes, plan, points)
}

pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    fit: &Fit<T>,
    results: &mut Results,
) -> Result<Option<Packets>> {
    context.stage_if_planned(&STAGE, || {
        let dt = context.survey.dt;
        let frequencies =
            context.spec.settings.packets.as_ref().map_or(&[][..], |packets| &packets.frequencies);
        let angles: Vec<f64> = frequencies.iter().map(|frequency| TAU * frequency * dt).collect();
        let key = digest(&(&fit.key, &angles, count(context.survey)));
        let (found, identity) = restore_or_find(context, fit, &angles, &key)?;

        let to_frequencies = |angles: &[f64]| angles.iter().map(|angle| angle / (TAU * dt)).collect();
        results.packets = Some(results::Packets {
            frequency: if frequencies.is_empty() {
                to_frequencies(&found.chosen.angles)
            } else {
                frequencies.to_vec()
            },
            periods: packets::coherent_periods(&found.chosen.angles, &found.chosen.taus),
            residuals: found.chosen.taus,
            circle_frequency: to_frequencies(&found.circle.angles),
            circle_tau: found.circle.taus,
            ..results::Packets::default()
        });
        let points = found.chosen.angles.into_iter().map(C64::cis).collect();
        Ok(Packets { points, vectors: found.vectors, key: digest(&(key, identity)) })
    })
}

/// An approximate eigenfunction need not be unique, so later passes must go on with the very one that they began with.
fn restore_or_find<T: Scalar>(
    context: &Context,
    fit: &Fit<T>,
    angles: &[f64],
    key: &str,
) -> Result<(packets::Found, u64)> {
    const CURVES: &str = "curves";
    const VECTORS: &str = "vectors";
    let comm = context.comm;
    if let Some(checkpoint) = context.restore(STAGE.name, key) {
        let [chosen, circle]: [Circle; 2] = comm.shared(|| checkpoint.reader.value("/", CURVES))?;
        let vectors = comm.broadcast_matrix(0, comm.on_root(|| checkpoint.reader.matrix(VECTORS))?);
        context.announce_reuse("the packets");
        return Ok((packets::Found { chosen, circle, vectors }, checkpoint.checksum));
    }

    let found = packets::find(&fit.operator, &fit.spectrum.values, angles, count(context.survey), comm)?;
    let identity = context.save(STAGE.name, key, |writer| {
        writer.text("/", CURVES, &to_json(&[&found.chosen, &found.circle]));
        writer.matrix(VECTORS, &found.vectors);
    });
    Ok((found, comm.broadcast_value(0, Some(identity))))
}
