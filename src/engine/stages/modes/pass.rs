//! Decides what the second pass projects on what, and names the sums that come out.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use std::borrow::Cow;
use std::ops::Range;

use super::lent::{Lending, RUNNING};
use crate::comm::elements;
use crate::data::{Pairs, Sweep};
use crate::dictionary::Evaluator;
use crate::digest::digest;
use crate::engine::Context;
use crate::engine::channels::operator_channels;
use crate::engine::stages::fit::Fit;
use crate::engine::stages::packets::Packets;
use crate::engine::stages::prepare::Prepared;
use crate::error::Result;
use crate::galerkin::shared_product;
use crate::linalg::{Scalar, add_product, conjugate, product};
use crate::modes::{Observable, Projection, Wanted, project};
use crate::results::Role;
use crate::spectrum::pick;

/// The state's values from which the eigenfunctions' strengths are estimated.
pub(super) const MOST_SAMPLED: usize = 512;

/// The functions are the operator's coordinates, followed by any that serve only the fields.
pub(super) struct Sums<T> {
    /// Σ w, and Σ w f̄ for each function f.
    pub mass: f64,
    pub of_one: Array1<T>,
    /// The functions on which the fields were projected.
    pub of_fields: Range<usize>,
    /// The state comes first.
    pub records: Vec<(Role, Projection<T>)>,
    /// Some of the state's values on the coordinates, if the job has a holdout.
    pub sample: Option<Projection<T>>,
    /// On every rank, a column of coordinates for each channel of the operator's measures.
    pub channels: Array2<T>,
}

impl<T: Scalar> Sums<T> {
    /// The mean of each function whose coordinates are a column of `vectors`.
    pub fn means(&self, vectors: &Array2<T>) -> Array1<T> {
        let of_coordinates =
            self.of_one.slice(s![..vectors.nrows()]).mapv(|sum| sum.conjugate().times(1.0 / self.mass));
        product(of_coordinates.view().insert_axis(Axis(0)), vectors).row(0).to_owned()
    }
}

/// `rows` take an observable's coordinates to what is wanted of it: the modes at `positions`, and the packets.
pub(super) fn run<T: Scalar>(
    context: &Context,
    data: &Prepared<T>,
    evaluator: &mut Evaluator<T>,
    fit: &Fit<T>,
    rows: &Array2<T>,
    positions: &[usize],
    packets: Option<&Packets>,
) -> Result<Sums<T>> {
    let pairs = &data.pairs;
    let basis = &fit.operator.basis;
    let coordinates = 0..fit.operator.rank();

    // A small projection on the whole dictionary serves every later selection; a large one is made for this one only.
    let whole = context.plan.projects_whole;
    let mut functions = Cow::Borrowed(basis);
    if !whole {
        let for_fields = shared_product(basis, &conjugate(rows).reversed_axes(), context.comm);
        functions = Cow::Owned(concatenate![Axis(1), *basis, for_fields]);
    }
    let of_fields = if whole { coordinates.clone() } else { coordinates.end..functions.ncols() };

    let channels = operator_channels(&context.spec.settings);
    let mut wanted = vec![
        Wanted { observable: Observable::One, functions: 0..functions.ncols() },
        Wanted { observable: Observable::Channels(&channels), functions: coordinates.clone() },
    ];
    let state = wanted.len();
    let mut roles = Vec::new();
    for (role, observable) in records(context, data) {
        let functions = if role.is_some() { of_fields.clone() } else { coordinates.clone() };
        wanted.push(Wanted { observable, functions });
        roles.push(role);
    }

    let key = key(context, fit, &channels, positions, packets);
    let eigenvalues = pick(&fit.spectrum.values, positions);
    let sweep: &dyn Sweep<T> = if whole || positions.is_empty() || context.hooks.checkpoints.is_none() {
        &context.sweep(RUNNING, &key, "pairs")
    } else {
        &Lending { context, pairs, key: &key, state, eigenvalues: &eigenvalues }
    };
    let mut projections =
        project(evaluator, context.survey.split.verify.clone(), &functions, &wanted, sweep)?.into_iter();
    let [one, of_channels] = std::array::from_fn(|_| projections.next().expect("both are always projected"));

    let of_one = on_every_rank(pairs, &one.products, 1).remove_axis(Axis(1));
    let mut sums = Sums {
        mass: on_every_rank(pairs, &one.sum.insert_axis(Axis(0)), 1)[[0, 0]].real(),
        channels: centred(
            pairs,
            &channels,
            on_every_rank(pairs, &of_channels.products, channels.len()),
            &of_one,
        ),
        of_one,
        of_fields,
        records: Vec::new(),
        sample: None,
    };
    for (role, projection) in roles.into_iter().zip(projections) {
        match role {
            Some(role) => sums.records.push((role, projection)),
            None => sums.sample = Some(projection),
        }
    }
    Ok(sums)
}

/// The records whose modes are wanted, and the sample of the state, which has no role. They are in the order in which
/// they can share their reads.
fn records<'a, T: Scalar>(context: &Context, data: &'a Prepared<T>) -> Vec<(Option<Role>, Observable<'a>)> {
    if !context.spec.projects_fields() {
        return Vec::new();
    }
    let mut records = vec![(Some(Role::State), Observable::State)];
    if context.survey.has_holdout() {
        // A stride without the factors 2 and 3 meets every component of a vector field.
        let least = data.pairs.record.mask.kept().div_ceil(MOST_SAMPLED);
        let stride = (least..).find(|stride| stride % 2 != 0 && stride % 3 != 0).unwrap_or(least);
        records.push((None, Observable::Sample { stride }));
    }
    if context.survey.fields.iter().any(|field| field.role == Role::Energy) {
        records.push((Some(Role::Energy), Observable::KineticEnergy(data.state_weights.as_deref())));
    }
    if let Some(record) = &data.observables {
        records.push((Some(Role::Observable), Observable::Other(record)));
    }
    records
}

fn key<T>(
    context: &Context,
    fit: &Fit<T>,
    channels: &[usize],
    positions: &[usize],
    packets: Option<&Packets>,
) -> String {
    let fields = if context.spec.projects_fields() { &context.survey.fields[..] } else { &[] };
    let names: Vec<&String> = fields.iter().map(|field| &field.name).collect();
    if context.plan.projects_whole {
        return digest(&(&fit.key, names, channels, None::<()>));
    }
    let key = digest(&(&fit.key, names, channels, positions));
    match packets {
        Some(packets) => digest(&(key, &packets.key)),
        None => key,
    }
}

/// A small matrix whose `columns` are split like the values, whole. Collective.
fn on_every_rank<T: Scalar>(pairs: &Pairs<T>, own: &Array2<T>, columns: usize) -> Array2<T> {
    let values = &pairs.distribution.values;
    values.broadcast_matrix(0, values.gather_columns(own, columns))
}

/// The channels' coordinates, with the state's mean removed from them as from the state. Collective.
fn centred<T: Scalar>(
    pairs: &Pairs<T>,
    channels: &[usize],
    mut coordinates: Array2<T>,
    of_one: &Array1<T>,
) -> Array2<T> {
    let Some(mean) = &pairs.frame.mean else { return coordinates };
    let own = pairs.own();
    let mut means = Array2::zeros((1, channels.len()));
    for (entry, &channel) in means.iter_mut().zip(channels) {
        let value = pairs.record.mask.kept_before(channel);
        if own.contains(&value) {
            *entry = mean[value - own.start];
        }
    }
    pairs.distribution.values.sum(elements(&mut means));
    let of_one = of_one.slice(s![..coordinates.nrows()]).insert_axis(Axis(1));
    add_product(-1.0, of_one, &means, &mut coordinates);
    coordinates
}
