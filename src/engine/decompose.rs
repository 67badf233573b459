//! The modes stage: one pass projects every observable, and the selected modes are written.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::channels::operator_channels;
use super::fit::Fit;
use super::forecast::describe_growth;
use super::prepare::Data;
use super::{Context, Outcome};
use crate::comm::elements;
use crate::data::{Frame, Mask, Rows};
use crate::dictionary::Evaluator;
use crate::error::Result;
use crate::linalg::{C64, Scalar, add_product, adjoint, mixed_product, norm, product, zeros};
use crate::modes::{
    Eigenfunctions, Modes, Observable, Projection, Selection, analysis, project, squared_amplitudes,
};
use crate::spectrum::pick;
use crate::store::model::{mean_name, write_values};
use crate::store::{FieldSet, Role, digest};

/// What the later stages need. The sets and coordinates exist on one set of ranks that hold every value.
pub(super) struct Decomposition<T> {
    pub eigenfunctions: Eigenfunctions<T>,
    /// The modes of each record, the state first, with the record's observed mean.
    pub sets: Vec<(FieldSet<T>, Array1<T>)>,
    /// The mean of each eigenfunction over the verification states, packed.
    pub mean_start: Array1<T>,
    /// The state's projection on the whole dictionary, if compression is to be assessed.
    pub coordinates: Option<Projection<T>>,
    /// On every rank, a column of coordinates for each channel of the operator's measures.
    pub channels: Option<Array2<T>>,
}

pub(super) fn decompose<T: Scalar>(
    context: &Context,
    data: &Data<T>,
    evaluator: &mut Evaluator<T>,
    fit: &Fit<T>,
    at_points: Option<&Array2<C64>>,
    outcome: &mut Outcome,
) -> Result<Decomposition<T>> {
    let (config, comm, pairs, rank) = (&context.job.config, context.comm, &data.pairs, fit.operator.rank());
    let positions =
        context.job.selection.map(|selection| selection.positions(&fit.spectrum)).unwrap_or_default();
    let eigenfunctions = Eigenfunctions::new(&fit.operator, &fit.spectrum, &positions);
    let analysis =
        comm.broadcast_matrix(0, comm.on_root(|| analysis(&fit.operator, &fit.spectrum, &positions))?);

    // A small projection on the whole dictionary serves every later selection; a large one is made for this one only.
    let (whole, channels) = (context.plan.projects_whole, operator_channels(context.job));
    let mut functions = fit.operator.basis.clone();
    if !whole {
        functions = concatenate![Axis(1), functions, product(&fit.operator.basis, adjoint(&analysis))];
    }
    let wanted = if whole { 0..rank } else { rank..functions.ncols() };
    let mut observables =
        vec![(Observable::One, 0..functions.ncols()), (Observable::Channels(&channels), 0..rank)];
    if let Some(modes) = &config.modes {
        let energy = modes.kinetic_energy.then_some(Observable::KineticEnergy(data.state_weights.as_deref()));
        let records = [Some(Observable::State), energy, data.observables.as_ref().map(Observable::Other)];
        observables.extend(records.into_iter().flatten().map(|observable| (observable, wanted.clone())));
    }
    let names: Vec<_> =
        context.survey.fields.iter().filter(|_| config.modes.is_some()).map(|field| &field.name).collect();
    let key = digest(&(&fit.key, names, &channels, (!whole).then_some(&positions)));
    let verify = context.survey.split.verify.clone();
    let mut projections =
        project(evaluator, verify, &functions, &observables, &context.sweep("projection", &key, "pairs"))?
            .into_iter();

    let (one, of_channels) = projections.next().zip(projections.next()).expect("both are always projected");
    let shared = |own: &Array2<T>, columns| {
        comm.broadcast_matrix(
            0,
            pairs.distribution.values.gather_columns(own, columns).filter(|_| comm.is_root()),
        )
    };
    let (of_one, mass) = (shared(&one.products, 1), shared(&one.sum.insert_axis(Axis(0)), 1)[[0, 0]].real());
    let channels = (!channels.is_empty())
        .then(|| centred_channels(data, &channels, shared(&of_channels.products, channels.len()), &of_one));
    let means = of_one.slice(s![..rank, ..]).t().mapv(|x| x.conjugate().times(1.0 / mass));
    let mean_start =
        product(&means, &crate::linalg::select_columns(&fit.spectrum.vectors, &positions)).row(0).to_owned();

    let mut parts =
        Decomposition { eigenfunctions, sets: Vec::new(), mean_start, coordinates: None, channels };
    let Some(settings) = &config.modes else { return Ok(parts) };
    let roles = [
        Some(Role::State),
        settings.kinetic_energy.then_some(Role::Energy),
        data.observables.as_ref().map(|_| Role::Observable),
    ];
    for (role, mut projection) in
        roles.into_iter().flatten().zip(projections).filter(|_| pairs.distribution.pairs.is_root())
    {
        let mut observed = projection.sum.mapv(|sum| sum.times(1.0 / mass));
        let (mask, mean) = match (role, &data.observables) {
            (Role::State, _) => {
                pairs.frame.shift(1.0, observed.as_slice_mut().expect("contiguous"));
                (pairs.record.mask.clone(), pairs.frame.mean.clone())
            }
            (_, observables) => {
                let mean = config.data.subtract_mean.then(|| observed.to_vec());
                mean.iter().for_each(|mean| projection.remove(mean, of_one.slice(s![wanted.clone(), 0])));
                let record = observables.as_ref().filter(|_| role == Role::Observable);
                (record.map_or(Mask::none(1), |record| record.mask.clone()), mean)
            }
        };
        let packed = if whole {
            let mut packed = zeros(projection.products.ncols(), positions.len()).reversed_axes();
            add_product(1.0, &analysis, &projection.products, &mut packed);
            parts.coordinates =
                parts.coordinates.or((role == Role::State && context.plan.compresses).then_some(projection));
            packed
        } else {
            projection.products
        };
        let entries = context.survey.fields.iter().filter(|field| field.role == role).cloned().collect();
        parts.sets.push((
            FieldSet { entries, modes: Modes { packed, mask, frame: Frame { mean, scale: None } } },
            observed,
        ));
    }
    write_modes(context, data, &parts, &positions, outcome);
    warn_of_selection(context, fit, &positions);
    warn_of_dependence(context, &analysis);
    if settings.eigenfunctions {
        write_eigenfunction_values(context, evaluator, &parts.eigenfunctions, at_points)?;
    }
    Ok(parts)
}

/// The channels' coordinates, with the state's mean removed from them as from the state.
fn centred_channels<T: Scalar>(
    data: &Data<T>,
    channels: &[usize],
    mut coordinates: Array2<T>,
    of_one: &Array2<T>,
) -> Array2<T> {
    let pairs = &data.pairs;
    if let Some(mean) = &pairs.frame.mean {
        let own_mean = |&channel: &usize| {
            pairs
                .record
                .mask
                .value(channel)
                .checked_sub(pairs.own().start)
                .and_then(|own| mean.get(own))
                .copied()
        };
        let mut means =
            Array2::from_shape_fn((1, channels.len()), |(_, j)| own_mean(&channels[j]).unwrap_or(T::zero()));
        pairs.distribution.values.sum(elements(&mut means));
        add_product(-1.0, of_one.slice(s![..coordinates.nrows(), ..]), &means, &mut coordinates);
    }
    coordinates
}

fn write_modes<T: Scalar>(
    context: &Context,
    data: &Data<T>,
    parts: &Decomposition<T>,
    positions: &[usize],
    outcome: &mut Outcome,
) {
    let (results, values, eigenvalues) =
        (&context.results, &data.pairs.distribution.values, &parts.eigenfunctions.values);
    let Some((state, _)) = parts.sets.first() else { return };
    let mut amplitudes =
        squared_amplitudes(&state.modes.packed, eigenvalues, data.pairs.frame.scale.as_deref());
    values.sum(&mut amplitudes);
    if !amplitudes.is_empty() && !amplitudes.iter().sum::<f64>().is_normal() {
        context.warn("the modes' squares are beyond the range of double precision, so amplitudes and errors are wrong; rescale the data");
    }
    for (amplitude, &position) in amplitudes.iter_mut().zip(positions) {
        *amplitude = amplitude.sqrt();
        outcome.eigenvalues[position].amplitude = Some(*amplitude);
    }
    results.list("modes/index", &positions.iter().map(|&position| position as i64).collect::<Vec<_>>());
    results.list("modes/amplitude", &amplitudes);
    results.matrix("model/eigenfunctions", &parts.eigenfunctions.coefficients);
    results.list("model/eigenvalues", eigenvalues);
    for (set, _) in &parts.sets {
        set.write_modes(results, eigenvalues, values);
        if set.entries[0].role != Role::State {
            write_values(
                results,
                &mean_name(set.entries[0].role),
                set.modes.frame.mean.as_ref(),
                set.modes.mask.kept(),
                values,
            );
        }
    }
    outcome.findings.push(format!("modes: {} of {} kept", positions.len(), outcome.eigenvalues.len()));
}

fn warn_of_selection<T: Scalar>(context: &Context, fit: &Fit<T>, positions: &[usize]) {
    if let (Some(Selection::Verified(epsilon)), []) = (context.job.selection, positions) {
        context.warn(&format!(
            "no eigenvalue is verified (the least residual is {:.2e}, and epsilon is {epsilon:?}), so there are no modes and no forecast; \
             raise spectrum.epsilon, or set modes.select = \"residual\" with a count. The spectrum is kept, and --resume reuses it",
            fit.spectrum.residuals[0]
        ));
    }
    if let Some(Selection::ByResidual(count) | Selection::ByModulus(count)) = context.job.selection
        && count > positions.len()
    {
        context.warn(&format!(
            "modes.count is {count}, but there are only {} eigenpairs, so all are kept; lower it",
            positions.len()
        ));
    }
    let steps = context.job.config.forecast.as_ref().map_or(0, |forecast| forecast.steps);
    if let Some(growth) = describe_growth(&pick(&fit.spectrum.values, positions), steps) {
        context.warn(&format!(
            "{growth}. If the flow is statistically steady, keep forecasts short, select fewer modes, or set \
             spectrum.operator = \"measure-preserving\""
        ));
    }
}

/// The eigenvectors have unit norm, so the norm of their pseudoinverse says how nearly dependent they are.
fn warn_of_dependence<T: Scalar>(context: &Context, analysis: &Array2<T>) {
    let condition = norm(analysis);
    if condition > 1e6 {
        context.warn(&format!(
            "the selected eigenfunctions are nearly dependent (condition number {condition:.0e}), as for a trend or a repeated eigenvalue, so \
             their modes are large and cancel, and forecasts may lose digits; remove any trend, or select fewer modes"
        ));
    }
}

/// One more pass, in which each block's owner sends its rows to the writer.
fn write_eigenfunction_values<T: Scalar>(
    context: &Context,
    evaluator: &mut Evaluator<T>,
    eigenfunctions: &Eigenfunctions<T>,
    at_points: Option<&Array2<C64>>,
) -> Result<()> {
    let (comm, results, verify) = (context.comm, &context.results, context.survey.split.verify.clone());
    let (modes, points) = (eigenfunctions.values.len(), at_points.map_or(0, Array2::ncols));
    results.declare::<C64>("modes/eigenfunctions", &[verify.len(), modes]);
    if points > 0 {
        results.declare::<C64>("pseudospectrum/points_values", &[verify.len(), points]);
    }
    for round in evaluator.pairs.distribution.rounds(verify.clone()) {
        let own = comm.agree(evaluator.round(round.clone(), Rows::X))?;
        let owners = comm.all_gather(own.as_ref().map(|(pairs, _)| pairs.clone()));
        let mut own = own.map(|(_, psi)| {
            let of_points = at_points
                .map_or(Array2::zeros((psi.nrows(), 0)), |coefficients| mixed_product(&psi, coefficients));
            concatenate![Axis(1), eigenfunctions.at(&psi), of_points]
        });
        for (owner, pairs) in owners.into_iter().enumerate() {
            let Some(pairs) = pairs else { continue };
            if let Some(rows) =
                comm.fetch_matrix(owner, own.take_if(|_| comm.rank() == owner), (pairs.len(), modes + points))
            {
                results.slab(
                    "modes/eigenfunctions",
                    &[],
                    pairs.start - verify.start,
                    &rows.slice(s![.., ..modes]),
                );
                results.slab(
                    "pseudospectrum/points_values",
                    &[],
                    pairs.start - verify.start,
                    &rows.slice(s![.., modes..]),
                );
            }
        }
        if comm.any(context.interrupted()) {
            return Err(context.stopped());
        }
    }
    evaluator.release();
    Ok(())
}
