//! Finds the masks, the mean and the scales, which turn the open input into pairs of states.

use super::Context;
use super::survey::Sources;
use crate::data::{Distribution, Frame, Mask, Pairs, Record, Snapshots, statistics};
use crate::error::{Result, input_error, require};
use crate::linalg::Scalar;
use crate::store::{digest, to_json};

/// Datasets whose sizes differ by more than this cannot all count in one inner product.
const MIXED_UNITS: f64 = 1e4;

pub(super) struct Data<T> {
    pub pairs: Pairs<'static, T>,
    pub observables: Option<Record<'static>>,
    /// The user's weights of this rank's values.
    pub state_weights: Option<Vec<f64>>,
    pub ensemble_weights: Option<Vec<f64>>,
}

pub(super) fn prepare<T: Scalar>(context: &Context, sources: Sources) -> Result<Data<T>> {
    let (survey, config) = (&context.survey, &context.job.config);
    let Sources { state, next, observables, weights, ensemble_weights, state_weights } = sources;
    let first_pair = [&survey.split.train, &survey.split.verify]
        .into_iter()
        .filter(|set| !set.is_empty())
        .map(|set| set.start)
        .min();
    let origin = match first_pair.and_then(|pair| survey.numbering.segments(pair..pair + 1).pop()) {
        Some(segment) => (segment.trajectory, segment.snapshots.start),
        None => (survey.layout.lengths.iter().position(|&length| length > 0).unwrap_or(0), 0),
    };
    let record = masked(context, "mask", state, origin)?;
    let (kept, positions) = (record.mask.kept(), record.mask.positions());
    if kept < positions {
        context.describe(format!(
            "{} values are missing from every snapshot, and are masked; {kept} are kept",
            positions - kept
        ));
    }
    let mut pairs = Pairs {
        next: next.into_iter().map(|next| Record::new(next, record.mask.clone(), None)).collect(),
        record,
        numbering: survey.numbering.clone(),
        weights,
        frame: Frame::raw(),
        distribution: Distribution::new(context.comm, context.plan.by_values, context.plan.block),
    };
    let state_weights = state_weights.map(|weights| own_weights(&pairs, &weights)).transpose()?;
    super::channels::check_mask(context.job, &pairs.record)?;

    let mut squares = state_weights.clone();
    if (config.data.subtract_mean || config.data.normalize) && !context.job.recipes.is_empty() {
        let sweep = context.sweep("statistics", &context.keys.statistics, "pairs");
        let (mean, variance) = statistics(&pairs, survey.split.reference(), &sweep)?;
        pairs.frame.mean = config.data.subtract_mean.then_some(mean);
        let (fields, sizes) = field_sizes(&pairs, &variance, squares.as_deref());
        if config.data.normalize {
            let weights = squares.get_or_insert_with(|| vec![1.0; fields.len()]);
            weights
                .iter_mut()
                .zip(fields)
                .filter(|(_, field)| sizes[*field] > 0.0)
                .for_each(|(weight, field)| *weight /= sizes[field]);
        } else {
            warn_of_mixed_units(context, &sizes);
        }
    }
    pairs.frame.scale = squares.map(|squares| squares.into_iter().map(f64::sqrt).collect());
    let observables =
        observables.map(|source| masked(context, "observables-mask", source, origin)).transpose()?;
    Ok(Data { pairs, observables, state_weights, ensemble_weights })
}

fn masked(
    context: &Context,
    name: &str,
    source: Box<dyn Snapshots>,
    origin: (usize, usize),
) -> Result<Record<'static>> {
    let names: Vec<_> = source.layout().fields.iter().map(|field| &field.name).collect();
    let key = digest(&(&context.keys.snapshots, names, origin));
    if let Some((reader, _)) = context.restore(name, &key) {
        let mask = Mask::new(context.comm.shared(|| reader.value("/", "runs"))?, source.layout().values());
        return Ok(Record::new(source, mask, Some(origin)));
    }
    let record = Record::masked_as(source, origin, context.comm)?;
    context.save(name, &key, |writer| writer.text("/", "runs", &to_json(&record.mask.runs())));
    Ok(record)
}

/// The checked weights of this rank's kept values. Those of masked cells may be anything.
fn own_weights<T: Scalar>(pairs: &Pairs<T>, weights: &[f64]) -> Result<Vec<f64>> {
    let mask = &pairs.record.mask;
    let weight = |position: usize| weights[position % weights.len()];
    if let Some(position) = mask
        .runs()
        .iter()
        .cloned()
        .flatten()
        .find(|&position| !(weight(position).is_finite() && weight(position) >= 0.0))
    {
        let index = position % weights.len();
        return Err(input_error!(
            "data.state_weights is {} at position {index}; weights must be finite and not negative",
            weights[index]
        ));
    }
    require!(
        mask.runs().iter().cloned().flatten().any(|position| weight(position) > 0.0),
        "data.state_weights are all zero; give cell volumes or areas"
    );
    Ok(pairs.own().map(|value| weight(mask.position(value))).collect())
}

/// The field of each of this rank's values, and each field's weighted variance, summed over its values. Collective.
fn field_sizes<T: Scalar>(
    pairs: &Pairs<T>,
    variance: &[f64],
    weights: Option<&[f64]>,
) -> (Vec<usize>, Vec<f64>) {
    let ends = pairs.record.layout().fields.iter().scan(0, |end, field| {
        *end += field.values();
        Some(*end)
    });
    let ends: Vec<usize> = ends.collect();
    let fields: Vec<usize> = pairs
        .own()
        .map(|value| ends.partition_point(|&end| end <= pairs.record.mask.position(value)))
        .collect();
    let mut sizes = vec![0.0; ends.len()];
    for (value, (&field, variance)) in fields.iter().zip(variance).enumerate() {
        sizes[field] += variance * weights.map_or(1.0, |weights| weights[value]);
    }
    pairs.distribution.values.sum(&mut sizes);
    (fields, sizes)
}

fn warn_of_mixed_units(context: &Context, sizes: &[f64]) {
    let varying = || sizes.iter().zip(&context.survey.layout.fields).filter(|(size, _)| **size > 0.0);
    let (least, most) =
        (varying().min_by(|a, b| a.0.total_cmp(b.0)), varying().max_by(|a, b| a.0.total_cmp(b.0)));
    if let Some(((least, small), (most, large))) = least.zip(most)
        && (most / least).sqrt() > MIXED_UNITS
        && context.job.recipes.iter().any(|recipe| recipe.is_learned())
    {
        context.warn(&format!(
            "{:?} varies {:.0e} times more than {:?}, so the dictionary hardly sees the second; if their units differ, set data.normalize = true",
            large.name,
            (most / least).sqrt(),
            small.name
        ));
    }
}
