//! The pseudospectrum stage: τ on the grid, at the eigenvalues and at the user's points.

use ndarray::{Array2, ShapeBuilder};
use std::sync::atomic::Ordering;

use super::fit::Fit;
use super::{Context, Outcome};
use crate::config::Pseudospectrum;
use crate::error::Result;
use crate::linalg::{C64, Scalar, mixed_product};
use crate::pseudospectrum::{Distinct, Pencil, Request, grid_line, minima, search};
use crate::spectrum::{phases, pick};
use crate::store::digest;

/// One kind of τ. A stochastic system has two.
struct Kind<'a, T> {
    /// Its name in the results.
    name: &'static str,
    pencil: Pencil<'a, T>,
    /// What τ² exceeds the wanted square by.
    shift: f64,
    tolerance: f64,
}

impl<T> Kind<'_, T> {
    fn unshifted(&self, tau: f64) -> f64 {
        if self.shift > 0.0 { (tau * tau - self.shift).max(0.0).sqrt() } else { tau }
    }
}

/// Returns the approximate eigenfunctions at the user's points, as columns of coefficients in the dictionary.
pub(super) fn pseudospectrum<T: Scalar>(
    context: &Context,
    fit: &Fit<T>,
    outcome: &mut Outcome,
) -> Result<Option<Array2<C64>>> {
    let (config, comm, operator) = (&context.job.config, context.comm, &fit.operator);
    let tolerance = config.pseudospectrum.clone().unwrap_or_default().tolerance;
    let Some(noise) = &operator.noise else {
        return evaluate(
            context,
            fit,
            &Kind { name: "tau", pencil: Pencil::new(&operator.k, &operator.b), shift: 0.0, tolerance },
            outcome,
        );
    };
    let with_variance = operator.with_variance(noise);
    evaluate(
        context,
        fit,
        &Kind {
            name: "variance_tau",
            pencil: Pencil::new(&operator.k, &with_variance),
            shift: 0.0,
            tolerance,
        },
        outcome,
    )?;
    let (triangle, shift) = comm.on_root(|| operator.without_variance(noise))?.unzip();
    let (triangle, shift) = (comm.broadcast_matrix(0, triangle), comm.broadcast_value(0, shift));
    // Removing the shift magnifies the relative error, so the search is stricter.
    evaluate(
        context,
        fit,
        &Kind {
            name: "tau",
            pencil: Pencil::new(&operator.k, &triangle),
            shift,
            tolerance: tolerance.min(1e-8),
        },
        outcome,
    )
}

fn evaluate<T: Scalar>(
    context: &Context,
    fit: &Fit<T>,
    kind: &Kind<T>,
    outcome: &mut Outcome,
) -> Result<Option<Array2<C64>>> {
    let (config, results, principal) = (&context.job.config, &context.results, kind.name == "tau");
    if config.spectrum.tau && principal {
        let taus = resumable(context, fit, kind, "eigenvalues", &fit.spectrum.values)?;
        outcome.eigenvalues.iter_mut().zip(&taus).for_each(|(row, &tau)| row.tau = Some(tau));
        results.list("spectrum/tau", &taus);
    }
    let Some(Pseudospectrum { re, im, points, .. }) = &config.pseudospectrum else { return Ok(None) };
    let [re, im] = [re, im].map(|&(first, last, count)| grid_line(first, last, count));
    let grid: Vec<C64> = im.iter().flat_map(|&im| re.iter().map(move |&re| C64::new(re, im))).collect();
    let taus = Array2::from_shape_vec((im.len(), re.len()), resumable(context, fit, kind, "grid", &grid)?)
        .expect("a value for each point");
    results.matrix(&format!("pseudospectrum/{}", kind.name), &taus);

    let points: Vec<C64> = points.iter().map(|&[re, im]| C64::new(re, im)).collect();
    let request = Request { points: &points, tolerance: kind.tolerance, vectors: principal };
    let (at_points, vectors): (Vec<f64>, Vec<_>) = minima(&kind.pencil, request, context.comm)
        .into_iter()
        .map(|(tau, vector)| (kind.unshifted(tau), vector))
        .unzip();
    if !points.is_empty() {
        results.list(&format!("pseudospectrum/points_{}", kind.name), &at_points);
    }
    if !principal {
        return Ok(None);
    }
    results.list("pseudospectrum/re", &re);
    results.list("pseudospectrum/im", &im);
    let label = if context.job.is_dual() { "dual tau" } else { "tau" };
    let (least, most) =
        taus.iter().fold((f64::INFINITY, 0.0), |(least, most), tau| (tau.min(least), tau.max(most)));
    outcome.findings.push(format!(
        "pseudospectrum: {label} from {least:.2e} to {most:.2e} on a {} x {} grid",
        re.len(),
        im.len()
    ));
    outcome
        .findings
        .extend(points.iter().zip(&at_points).take(8).map(|(z, tau)| format!("{label}({z}) = {tau:.6e}")));
    if !points.is_empty() {
        results.list("pseudospectrum/points", &points);
    }
    // The dual problem's vectors are approximate modes in the kernel's space, not functions of the state.
    if points.is_empty() || context.job.is_dual() {
        return Ok(None);
    }
    let mut vectors = Array2::from_shape_vec((fit.operator.rank(), points.len()).f(), vectors.concat())
        .expect("a vector for each point");
    vectors *= &ndarray::Array1::from(phases(&mixed_product(&fit.operator.probes, &vectors)));
    let coefficients = mixed_product(&fit.operator.basis, &vectors);
    results.matrix("pseudospectrum/points_eigenfunctions", &coefficients.t());
    Ok(Some(coefficients))
}

/// τ at each point, on rank 0, with checkpoints. Those hold NaN where a point is still to do.
fn resumable<T: Scalar>(
    context: &Context,
    fit: &Fit<T>,
    kind: &Kind<T>,
    what: &str,
    points: &[C64],
) -> Result<Vec<f64>> {
    let (comm, distinct) = (context.comm, Distinct::new(points, !T::COMPLEX));
    let name = format!("{what}-{}", kind.name.replace('_', "-"));
    let key = digest(&(
        &fit.key,
        kind.tolerance,
        xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&distinct.points)),
    ));
    let mut taus = vec![f64::NAN; distinct.points.len()];
    if let Some((reader, _)) = context.restore(&name, &key) {
        taus = comm.shared(|| reader.list("tau"))?;
        context.announce_reuse(&format!(
            "{} of {} points of `{name}`",
            taus.iter().filter(|tau| !tau.is_nan()).count(),
            taus.len()
        ));
    }
    let open: Vec<usize> = (0..taus.len()).filter(|&point| taus[point].is_nan()).collect();
    let save = |taus: &[f64]| context.save(&name, &key, |writer| writer.list("tau", taus));
    let (request, stop) = (
        Request { points: &pick(&distinct.points, &open), tolerance: kind.tolerance, vectors: false },
        context.run.stop,
    );
    let mut done = taus.len() - open.len();
    search(&kind.pencil, request, comm, &|| stop.load(Ordering::Relaxed), &mut |tile, minima| {
        tile.iter().zip(minima).for_each(|(&point, (tau, _))| taus[open[point]] = tau);
        done += tile.len();
        context.observe(|observer| observer.progress(done, taus.len()));
        if context.checkpoint_is_due() {
            save(&taus);
        }
    });
    if !open.is_empty() {
        save(&taus);
    }
    if comm.any(comm.is_root() && done < taus.len()) {
        return Err(context.stopped());
    }
    Ok(distinct.places.iter().map(|&place| kind.unshifted(taus[place])).collect())
}
