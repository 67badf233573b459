//! The second pass, which projects every observable, and the modes that follow from it.

mod lent;
mod pass;
mod remarks;

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::fit::Fit;
use super::packets::{self, Packets};
use super::prepare::Prepared;
use crate::data::{Frame, Mask};
use crate::dictionary::Evaluator;
use crate::engine::cost::{Counts, MIB, Sizes, Stage};
use crate::engine::{Context, Plan};
use crate::error::Result;
use crate::linalg::{C64, Scalar, adjoint, packed_norms, product, select_columns};
use crate::model::Decomposition;
use crate::modes::{Eigenfunctions, Modes, Projection, Selection, analysis, product_by_rows};
use crate::results::{self, FieldSet, Results, Role};
use pass::{MOST_SAMPLED, Sums};

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "modes", runs: |survey, _| survey.spec.has_second_pass(), cost };

/// What the later stages need. Each rank has its own values of the fields.
pub(in crate::engine) struct Projected<T> {
    /// If modes were asked for.
    pub decomposition: Option<Decomposition<T>>,
    /// The mean over the verification states: of each of its records, and of each eigenfunction, packed.
    pub observed: Vec<Array1<T>>,
    pub mean_start: Array1<T>,
    /// The state's projection on the whole dictionary, if it is still needed.
    pub coordinates: Option<Projection<T>>,
    /// A column of coordinates for each channel of the operator's measures.
    pub channels: Array2<T>,
}

/// The most eigenpairs that the job can select.
pub(super) fn selected(sizes: &Sizes) -> f64 {
    match sizes.survey.spec.selection {
        None => 0.0,
        Some(Selection::ByResidual(count) | Selection::ByModulus(count)) => sizes.n.min(count as f64 + 1.0),
        Some(Selection::All | Selection::Verified(_)) => sizes.n,
    }
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let survey = sizes.survey;
    let n = sizes.n;
    let selected = selected(sizes);
    let rows = selected + 2.0 * packets::count(survey) as f64;
    let projected = if plan.projects_whole && rows > 0.0 { n } else { rows };
    let observed = if rows > 0.0 { sizes.observed() } else { 0.0 };
    let mut sampled = 0.0;
    if survey.has_holdout() && rows > 0.0 {
        let all = survey.layout.values().min(MOST_SAMPLED) as f64;
        sampled = if plan.by_values { (all / sizes.ranks).ceil() } else { all };
    }
    let needs_coordinates = sampled > 0.0 || survey.spec.has_operator_measures();
    let functions = match (plan.projects_whole, needs_coordinates) {
        (true, _) => n,
        (false, true) => n + rows,
        (false, false) => rows,
    };
    let own_pairs = if plan.by_values { sizes.verify } else { sizes.verify / sizes.ranks };

    let mut counts = if plan.keeps_psi { Counts::default() } else { sizes.evaluation(sizes.verify) };
    let fields = (projected + if plan.projects_whole { rows } else { 0.0 }) * observed;
    let block = sizes.block(plan, sizes.verify) * sizes.per_pair();
    counts.held =
        sizes.resident(plan) + 9.0 * n * n + fields + 2.0 * n * sampled + block + 24.0 * MIB / sizes.width;
    counts.read += own_pairs * observed;
    counts.sent += sizes.verify * functions / sizes.ranks;

    let in_the_pass =
        own_pairs * (projected * observed + n * sampled) + sizes.verify * n * functions / sizes.ranks;
    let for_the_fields = if plan.projects_whole { n * rows * observed } else { n * n * rows / sizes.ranks };
    counts.parallel += 2.0 * (in_the_pass + for_the_fields + n * n * sampled);
    // Every rank factorises the eigenvectors, and solves for its own columns of their pseudoinverse.
    let inverted = if survey.spec.is_dual() { n } else { selected };
    counts.parallel += (2.0 * n + inverted) * inverted * inverted
        + n * ((4.0 * n + inverted) * inverted + 2.0 * n * selected) / sizes.ranks;
    counts
}

pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    data: &Prepared<T>,
    evaluator: &mut Evaluator<T>,
    fit: &Fit<T>,
    packets: Option<&Packets>,
    results: &mut Results,
) -> Result<Option<Projected<T>>> {
    context.stage_if_planned(&STAGE, || {
        let comm = context.comm;
        let select = |selection: Selection| selection.positions(&fit.spectrum, fit.judgements.as_deref());
        let positions = context.spec.selection.map(select).unwrap_or_default();
        let of_modes = analysis(&fit.operator, &fit.spectrum, &positions, comm)?;
        let rows = with_packets(&of_modes, packets);

        let mut sums = pass::run(context, data, evaluator, fit, &rows, &positions, packets)?;
        if let (Some(spectrum), Some(sample)) = (&mut results.spectrum, sums.sample.take()) {
            spectrum.strength = Some(strengths(data, fit, &sums, sample));
        }

        let mut projected = Projected {
            decomposition: None,
            observed: Vec::new(),
            mean_start: sums.means(&select_columns(&fit.spectrum.vectors, &positions)),
            coordinates: None,
            channels: sums.channels.clone(),
        };
        let mut sets = Vec::new();
        for (role, projection) in std::mem::take(&mut sums.records) {
            let mut set = field_set(context, data, &sums, &rows, role, projection, &mut projected);
            split_off_packets(context, data, &mut set, positions.len());
            sets.push(set);
        }

        if context.spec.selection.is_some() {
            let eigenfunctions = Eigenfunctions::new(&fit.operator, &fit.spectrum, &positions, comm);
            let decomposition = Decomposition { positions, eigenfunctions, sets };
            results.modes = Some(record(context, data, &decomposition));
            remarks::warn(context, fit, &decomposition, &of_modes);
            projected.decomposition = Some(decomposition);
        }
        Ok(projected)
    })
}

/// The rows that take an observable's coordinates to its packed modes, and then two for each packet's vector v: the
/// real and the imaginary part of vᵀ. So real data stays real.
fn with_packets<T: Scalar>(of_modes: &Array2<T>, packets: Option<&Packets>) -> Array2<T> {
    let Some(Packets { vectors, .. }) = packets else { return of_modes.clone() };
    let part = |(row, coordinate): (usize, usize)| {
        let entry: C64 = vectors[[coordinate, row / 2]];
        T::from_real(if row % 2 == 0 { entry.re } else { entry.im })
    };
    concatenate![Axis(0), *of_modes, Array2::from_shape_fn((2 * vectors.ncols(), vectors.nrows()), part)]
}

/// The fields of one record, with a packed row for each of `rows`.
fn field_set<T: Scalar>(
    context: &Context,
    data: &Prepared<T>,
    sums: &Sums<T>,
    rows: &Array2<T>,
    role: Role,
    mut projection: Projection<T>,
    projected: &mut Projected<T>,
) -> FieldSet<T> {
    let mut observed = projection.sum.mapv(|sum| sum.times(1.0 / sums.mass));
    let mut frame = Frame::raw();
    if role == Role::State {
        frame.mean = data.pairs.frame.mean.clone();
        frame.add_mean(observed.as_slice_mut().expect("contiguous"));
    } else if context.spec.settings.data.subtract_mean {
        let mean = frame.mean.insert(observed.to_vec());
        projection.remove(mean, sums.of_one.slice(s![sums.of_fields.clone()]));
    }
    projected.observed.push(observed);

    let packed = if context.plan.projects_whole {
        let packed = product_by_rows(rows, &projection.products);
        if role == Role::State && (context.plan.compresses || context.spec.keeps_projection) {
            projected.coordinates = Some(projection);
        }
        packed
    } else {
        projection.products
    };
    let mask = match (role, &data.observables) {
        (Role::State, _) => data.pairs.record.mask.clone(),
        (Role::Observable, Some(record)) => record.mask.clone(),
        (Role::Energy | Role::Observable, _) => Mask::none(1),
    };
    let entries = context.survey.fields.iter().filter(|field| field.role == role).cloned().collect();
    FieldSet { entries, modes: Modes { packed, mask, frame } }
}

/// Writes the packets that the rows after the first `modes` stand for, and drops those rows.
fn split_off_packets<T: Scalar>(context: &Context, data: &Prepared<T>, set: &mut FieldSet<T>, modes: usize) {
    let rows = set.modes.packed.slice(s![modes.., ..]);
    if rows.nrows() == 0 {
        return;
    }
    let overlap = |(packet, value): (usize, usize)| {
        rows[[2 * packet, value]].to_complex() - C64::I * rows[[2 * packet + 1, value]].to_complex()
    };
    let packets = Array2::from_shape_fn((rows.nrows() / 2, rows.ncols()), overlap);

    let writer = context.hooks.results;
    let arrays = results::Packets::fields();
    set.declare::<C64>(writer, &arrays, &[packets.nrows()]);
    for (number, packet) in packets.axis_chunks_iter(Axis(0), 1).enumerate() {
        set.gather(&packet, &data.pairs.distribution.values, |entry, part| {
            arrays.of(entry).put(writer, &[], number, part)
        });
    }
    set.modes.packed.slice_collapse(s![..modes, ..]);
}

/// The share of the state's variance that each eigenfunction carries on its own, from a sample of the state's values.
fn strengths<T: Scalar>(
    data: &Prepared<T>,
    fit: &Fit<T>,
    sums: &Sums<T>,
    mut sample: Projection<T>,
) -> Vec<f64> {
    let comm = &data.pairs.distribution.values;
    let spectrum = &fit.spectrum;
    let mean: Vec<T> = sample.sum.iter().map(|sum| sum.times(1.0 / sums.mass)).collect();
    sample.remove(&mean, sums.of_one.slice(s![..fit.operator.rank()]));
    let variance = sample.square - sums.mass * comm.total(mean.iter().map(|mean| mean.square()).sum());

    let overlaps = product(adjoint(&sample.products), &spectrum.vectors);
    let mut squares: Vec<f64> =
        packed_norms(&overlaps, &spectrum.values).iter().map(|norm| norm * norm).collect();
    comm.sum(&mut squares);

    // Below this a variance is the rounding of the mean.
    let varies = variance > 1e-13 * sample.square;
    squares.into_iter().map(|square| if varies { (square / variance).min(1.0) } else { 0.0 }).collect()
}

fn record<T: Scalar>(
    context: &Context,
    data: &Prepared<T>,
    decomposition: &Decomposition<T>,
) -> results::Modes {
    let scale = data.pairs.frame.scale.as_deref();
    let mut squares =
        decomposition.sets[0].modes.squared_amplitudes(&decomposition.eigenfunctions.values, scale);
    data.pairs.distribution.values.sum(&mut squares);
    if !squares.is_empty() && !squares.iter().sum::<f64>().is_normal() {
        context.warn("the modes' squares are beyond the range of double precision, so amplitudes and errors are wrong; rescale the data");
    }
    results::Modes {
        index: decomposition.positions.clone(),
        amplitude: squares.into_iter().map(f64::sqrt).collect(),
    }
}
