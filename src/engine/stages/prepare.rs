//! Finds the masks, the mean and the scales, which turn the open input into pairs of states.

use crate::data::{
    Distribution, Frame, Mask, Masked, Pairs, Record, Snapshots, Source, Statistics, Weights, masking,
    statistics,
};
use crate::digest::{digest, to_json};
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, Plan, Survey, channels};
use crate::error::{Result, require};
use crate::linalg::Scalar;
use crate::results::{Results, Subject};
use crate::spec::settings::Gaps;

pub(in crate::engine) const STAGE: Stage = Stage { name: "prepare", runs: |_, _| true, cost };

/// Datasets whose sizes differ by more than this cannot all count in one inner product.
const MIXED_UNITS: f64 = 1e4;
/// The attribute of a mask's checkpoint.
const RUNS: &str = "runs";

pub(in crate::engine) struct Prepared<'a, T> {
    pub pairs: Pairs<'a, T>,
    pub observables: Option<Record<'a>>,
    /// The user's weights of this rank's values.
    pub state_weights: Option<Vec<f64>>,
}

/// Names the snapshots as they are read.
pub(super) fn snapshots_key(survey: &Survey) -> String {
    let data = &survey.spec.settings.data;
    let layout = &survey.layout;
    let mut names: Vec<String> = layout.fields.iter().map(|field| field.name.clone()).collect();
    names.extend(layout.columns.iter().map(|columns| format!("columns {columns:?}")));

    let input = &survey.provenance.digest;
    let key = digest(&(
        input,
        layout.complex,
        data.files,
        names,
        data.time_axis,
        data.trajectory_axis,
        data.range,
        data.stride,
        &data.text,
    ));
    match data.gaps {
        Gaps::Refuse => key,
        Gaps::Mask => digest(&(key, data.gaps, &data.next)),
    }
}

/// Names the pass for the mean and the variances.
pub(super) fn statistics_key(survey: &Survey) -> String {
    let data = &survey.spec.settings.data;
    digest(&(snapshots_key(survey), data.delay, &data.next, survey.split.reference()))
}

fn needs_statistics(survey: &Survey) -> bool {
    let data = &survey.spec.settings.data;
    survey.spec.has_dictionary() && (data.subtract_mean || data.normalize)
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let survey = sizes.survey;
    let values = survey.layout.values() as f64;
    let mut counts = Counts { read: values, ..Counts::default() };
    if survey.spec.settings.data.gaps == Gaps::Mask {
        let records = 1 + survey.numbering.explicit;
        counts.read += (records * survey.layout.lengths.iter().sum::<usize>()) as f64 * values / sizes.ranks;
    }
    if needs_statistics(survey) {
        let pairs = sizes.dimensions.train;
        counts.held =
            (sizes.block(plan, pairs) + 6.0) * sizes.dimensions.local / survey.numbering.delay as f64;
        counts.read += pairs * values / sizes.ranks;
    }
    counts
}

pub(in crate::engine) fn run<'a, T: Scalar>(
    context: &Context,
    source: Source<'a>,
    weights: Weights<'a>,
) -> Result<Prepared<'a, T>> {
    context.stage(&STAGE, || {
        if let Some(points) = &source.geometry.points {
            Subject::coordinates().write_matrix(context.hooks.results, points);
        }
        if let Some(mesh) = source.geometry.mesh {
            Results::write_mesh(context.hooks.results, &mesh);
        }

        let distribution = Distribution::new(context.comm, context.plan.by_values, context.plan.block);
        let record = masked(context, "mask", source.state, &source.next, &distribution)?;
        describe_mask(context, &record.mask);
        channels::check_mask(&context.spec.settings, &record)?;
        let observables =
            source.observables.map(|other| masked(context, "observables-mask", other, &[], &distribution));

        let like_state = context.spec.settings.data.gaps.with_given_mask();
        let mut pairs = Pairs {
            next: source
                .next
                .into_iter()
                .map(|next| Record::new(next, record.mask.clone(), like_state))
                .collect(),
            inputs: source.inputs.map(Record::whole),
            record,
            numbering: context.survey.numbering.clone(),
            weights,
            frame: Frame::raw(),
            distribution,
        };
        let state_weights = source.state_weights.map(|weights| own_weights(&pairs, &weights)).transpose()?;
        pairs.frame = frame(context, &pairs, state_weights.clone())?;
        Ok(Prepared { pairs, observables: observables.transpose()?, state_weights })
    })
}

/// The trajectory and the snapshot from which masks are taken: the first that is fitted.
fn first_snapshot(survey: &Survey) -> (usize, usize) {
    let fitted = [&survey.split.train, &survey.split.verify];
    match fitted.into_iter().filter(|set| !set.is_empty()).map(|set| set.start).min() {
        Some(pair) => {
            let segment = survey.numbering.segments(pair..pair + 1).swap_remove(0);
            (segment.trajectory, segment.snapshots.start)
        }
        None => (survey.layout.lengths.iter().position(|&length| length > 0).unwrap_or(0), 0),
    }
}

/// A record with its mask, which also covers the gaps in the records `beside` it.
fn masked<'a>(
    context: &Context,
    name: &str,
    source: Box<dyn Snapshots + 'a>,
    beside: &[Box<dyn Snapshots + 'a>],
    distribution: &Distribution,
) -> Result<Record<'a>> {
    let (trajectory, snapshot) = first_snapshot(context.survey);
    let names: Vec<_> = source.layout().fields.iter().map(|field| &field.name).collect();
    let key = digest(&(snapshots_key(context.survey), names, (trajectory, snapshot)));

    if context.spec.settings.data.gaps == Gaps::Mask {
        let records: Vec<&dyn Snapshots> =
            [&source].into_iter().chain(beside).map(|record| &**record as _).collect();
        let mask =
            masking::of_all_snapshots(&records, distribution, &context.sweep(name, &key, "snapshots"))?;
        return Ok(Record::new(source, mask, Masked::WhereEverMissing));
    }

    let mask = match context.restore(name, &key) {
        Some(found) => {
            Mask::new(context.comm.shared(|| found.reader.value("/", RUNS))?, source.layout().values())
        }
        None => {
            let mask = masking::of_snapshot(&*source, trajectory, snapshot, context.comm)?;
            context.save(name, &key, |writer| writer.text("/", RUNS, &to_json(&mask.runs())));
            mask
        }
    };
    Ok(Record::new(source, mask, Masked::AsIn(trajectory, snapshot)))
}

fn describe_mask(context: &Context, mask: &Mask) {
    let masked = mask.positions() - mask.kept();
    let snapshots = match context.spec.settings.data.gaps {
        Gaps::Refuse => "every snapshot",
        Gaps::Mask => "some snapshots",
    };
    if masked > 0 {
        context.describe(format!(
            "{masked} values are missing from {snapshots}, and are masked; {} are kept",
            mask.kept()
        ));
    }
}

/// The checked weights of this rank's kept values. Those of masked cells may be anything.
fn own_weights<T: Scalar>(pairs: &Pairs<T>, weights: &[f64]) -> Result<Vec<f64>> {
    let mask = &pairs.record.mask;
    require!(
        !weights.is_empty() && mask.positions().is_multiple_of(weights.len()),
        "data.state_weights has {} values, but a snapshot has {}; give one weight for each",
        weights.len(),
        mask.positions()
    );
    let kept_positions = || mask.runs().iter().cloned().flatten().map(|position| position % weights.len());
    for position in kept_positions() {
        let weight = weights[position];
        require!(
            weight.is_finite() && weight >= 0.0,
            "data.state_weights is {weight} at position {position}; weights must be finite and not negative"
        );
    }
    require!(
        kept_positions().any(|position| weights[position] > 0.0),
        "data.state_weights are all zero; give cell volumes or areas"
    );
    Ok(pairs.own().map(|value| weights[mask.position(value) % weights.len()]).collect())
}

/// The mean that is removed, and the scales that follow from the weights and from `normalize`.
fn frame<T: Scalar>(context: &Context, pairs: &Pairs<T>, mut weights: Option<Vec<f64>>) -> Result<Frame<T>> {
    let data = &context.spec.settings.data;
    let mut frame = Frame::raw();
    if needs_statistics(context.survey) {
        let sweep = context.sweep("statistics", &statistics_key(context.survey), "pairs");
        let Statistics { mean, variance } = statistics(pairs, context.survey.split.reference(), &sweep)?;
        if data.subtract_mean {
            frame.mean = Some(mean);
        }

        let fields = field_of_each_value(pairs);
        let sizes = field_sizes(pairs, &fields, &variance, weights.as_deref());
        if data.normalize {
            for (weight, field) in
                weights.get_or_insert_with(|| vec![1.0; fields.len()]).iter_mut().zip(fields)
            {
                if sizes[field] > 0.0 {
                    *weight /= sizes[field];
                }
            }
        } else if context.spec.learns() {
            warn_of_mixed_units(context, &sizes);
        }
    }
    frame.scale = weights.map(|weights| weights.into_iter().map(f64::sqrt).collect());
    Ok(frame)
}

/// The field that each of this rank's values belongs to.
fn field_of_each_value<T: Scalar>(pairs: &Pairs<T>) -> Vec<usize> {
    let mut ends = Vec::new();
    for field in &pairs.record.layout().fields {
        ends.push(ends.last().unwrap_or(&0) + field.values());
    }
    let field_of = |value| ends.partition_point(|&end| end <= pairs.record.mask.position(value));
    pairs.own().map(field_of).collect()
}

/// Each field's weighted variance, summed over its values. Collective.
fn field_sizes<T: Scalar>(
    pairs: &Pairs<T>,
    fields: &[usize],
    variance: &[f64],
    weights: Option<&[f64]>,
) -> Vec<f64> {
    let mut sizes = vec![0.0; pairs.record.layout().fields.len()];
    for (value, (&field, variance)) in fields.iter().zip(variance).enumerate() {
        sizes[field] += variance * weights.map_or(1.0, |weights| weights[value]);
    }
    pairs.distribution.values.sum(&mut sizes);
    sizes
}

fn warn_of_mixed_units(context: &Context, sizes: &[f64]) {
    let mut varying: Vec<usize> = (0..sizes.len()).filter(|&field| sizes[field] > 0.0).collect();
    varying.sort_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    let [least, .., most] = varying[..] else { return };
    let ratio = (sizes[most] / sizes[least]).sqrt();
    if ratio > MIXED_UNITS {
        let fields = &context.survey.layout.fields;
        context.warn(&format!(
            "{:?} varies {ratio:.0e} times more than {:?}, so the dictionary hardly sees the second; if their units differ, set data.normalize = true",
            fields[most].name, fields[least].name
        ));
    }
}
