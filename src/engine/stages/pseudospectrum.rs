//! τ on the grid, at the eigenvalues and at the user's points.

use ndarray::Array2;

use super::spectrum::Fit;
use crate::digest::digest;
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, Plan, Survey};
use crate::error::Result;
use crate::galerkin::ResidualForm;
use crate::linalg::{C64, Scalar, mixed_product};
use crate::packets::with_fixed_phases;
use crate::pseudospectrum::{Distinct, Pencil, Request, grid_line, minima, search};
use crate::results::{Pseudospectrum, Results};
use crate::spec::settings;
use crate::spectrum::pick;

pub(in crate::engine) const STAGE: Stage = Stage { name: "pseudospectrum", runs, cost };

/// The dataset of a checkpoint, which holds NaN where a point is still to do.
const TAU: &str = "tau";

fn runs(survey: &Survey, _: &Plan) -> bool {
    survey.spec.settings.pseudospectrum.is_some() || survey.spec.settings.spectrum.tau
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let settings = &sizes.survey.spec.settings;
    let mut points = if settings.spectrum.tau { sizes.n } else { 0.0 };
    let mut symmetric = true;
    if let Some(grid) = &settings.pseudospectrum {
        let forms = sizes.groups - 1.0;
        points += forms * (grid.re.2 * grid.im.2 + grid.points.len()) as f64;
        symmetric = grid.im.0 == -grid.im.1;
    }
    // For real data, mirror images are computed once.
    let distinct = if symmetric && !sizes.survey.layout.complex { points / 2.0 } else { points };
    cost_of_points(sizes, plan, distinct)
}

pub(super) fn cost_of_points(sizes: &Sizes, plan: &Plan, points: f64) -> Counts {
    // Measured on a chaotic system: steps for each point, and points for each factorisation.
    const STEPS: f64 = 24.0;
    const SHARING: f64 = 20.0;
    let square = sizes.n * sizes.n;
    let complex = 16.0 / sizes.width;
    let sharing = (points / (6.0 * sizes.ranks * sizes.threads)).clamp(0.5, SHARING);
    let real_operations = 16.0 * STEPS * square + 4.0 / 3.0 * sizes.n.powi(3) / sharing;
    let workers = sizes.threads * complex * (2.0 * square + 800.0 * sizes.n);
    Counts {
        held: sizes.resident(plan) + (2.0 + 2.0 * sizes.groups) * square + workers + 20.0 * points,
        parallel: points * real_operations / sizes.ranks / sizes.arithmetic + 2.0 * sizes.n.powi(3),
        ..Counts::default()
    }
}

/// Returns the approximate eigenfunctions at the user's points, as columns of coefficients in the dictionary.
pub(in crate::engine) fn run<T: Scalar>(
    context: &Context,
    fit: &Fit<T>,
    results: &mut Results,
) -> Result<Option<Array2<C64>>> {
    let at_points = context.stage_if_planned(&STAGE, || {
        let settings = &context.spec.settings;
        let form = fit.operator.residual_form(context.comm)?;
        let tau = Tau::new(context, fit, "tau", &form);
        if let Some(spectrum) = &mut results.spectrum
            && settings.spectrum.tau
        {
            spectrum.tau = Some(tau.resumably("eigenvalues", &fit.spectrum.values)?);
        }
        let Some(grid) = &settings.pseudospectrum else { return Ok(None) };

        let mut recorded =
            Pseudospectrum { re: line(grid.re), im: line(grid.im), ..Pseudospectrum::default() };
        recorded.tau = tau.on_grid(&recorded)?;
        let at_points = record_points(&tau, grid, &mut recorded);
        drop(tau);
        if let Some(form) = fit.operator.variance_form() {
            let tau = Tau::new(context, fit, "variance-tau", &form);
            recorded.variance_tau = Some(tau.on_grid(&recorded)?);
            recorded.points_variance_tau = recorded.points.as_ref().map(|points| tau.with_vectors(points).0);
        }
        results.pseudospectrum = Some(recorded);
        Ok(at_points)
    });
    Ok(at_points?.flatten())
}

fn line((first, last, count): (f64, f64, usize)) -> Vec<f64> {
    grid_line(first, last, count)
}

fn record_points<T: Scalar>(
    tau: &Tau<T>,
    grid: &settings::Pseudospectrum,
    recorded: &mut Pseudospectrum,
) -> Option<Array2<C64>> {
    if grid.points.is_empty() {
        return None;
    }
    let points: Vec<C64> = grid.points.iter().map(|&[re, im]| C64::new(re, im)).collect();
    let (taus, vectors) = tau.with_vectors(&points);
    recorded.points = Some(points);
    recorded.points_tau = Some(taus);

    // The dual problem's vectors are approximate modes in the kernel's space, not functions of the state.
    if tau.context.spec.is_dual() {
        return None;
    }
    let operator = &tau.fit.operator;
    let coefficients = mixed_product(&operator.basis, &with_fixed_phases(operator, vectors));
    recorded.points_eigenfunctions = Some(coefficients.t().to_owned());
    Some(coefficients)
}

/// One kind of τ. A stochastic system has two.
struct Tau<'a, T: Scalar> {
    context: &'a Context<'a>,
    fit: &'a Fit<T>,
    /// In the names of its checkpoints.
    name: &'static str,
    form: &'a ResidualForm<'a, T>,
    pencil: Pencil<'a, T>,
    tolerance: f64,
}

impl<'a, T: Scalar> Tau<'a, T> {
    fn new(context: &'a Context, fit: &'a Fit<T>, name: &'static str, form: &'a ResidualForm<T>) -> Self {
        let wanted = context.spec.settings.pseudospectrum.clone().unwrap_or_default().tolerance;
        let pencil = Pencil::new(&fit.operator.k, &form.triangle);
        Self { context, fit, name, form, pencil, tolerance: form.tolerance(wanted) }
    }

    /// On rank 0. Collective.
    fn on_grid(&self, Pseudospectrum { re, im, .. }: &Pseudospectrum) -> Result<Array2<f64>> {
        let points: Vec<C64> = im.iter().flat_map(|&im| re.iter().map(move |&re| C64::new(re, im))).collect();
        let taus = self.resumably("grid", &points)?;
        Ok(Array2::from_shape_vec((im.len(), re.len()), taus).expect("a value for each point"))
    }

    /// τ at a few points with the functions that attain it, on every rank. Collective.
    fn with_vectors(&self, points: &[C64]) -> (Vec<f64>, Vec<Vec<C64>>) {
        let request = Request { points, tolerance: self.tolerance, vectors: true };
        let found = minima(&self.pencil, request, self.context.comm);
        found.into_iter().map(|(tau, vector)| (self.form.unshifted(tau), vector)).unzip()
    }

    /// τ at many points, on rank 0, with checkpoints. Collective.
    fn resumably(&self, what: &str, points: &[C64]) -> Result<Vec<f64>> {
        let context = self.context;
        let comm = context.comm;
        let distinct = Distinct::new(points, !T::COMPLEX);
        let name = format!("{what}-{}", self.name);
        let key = digest(&(
            &self.fit.key,
            self.tolerance,
            xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&distinct.points)),
        ));
        let save = |taus: &[f64]| context.save(&name, &key, |writer| writer.list(TAU, taus));

        let mut taus = vec![f64::NAN; distinct.points.len()];
        let restored = context.restore(&name, &key);
        if let Some(found) = &restored {
            taus = comm.shared(|| found.reader.list(TAU))?;
        }
        let open: Vec<usize> = (0..taus.len()).filter(|&point| taus[point].is_nan()).collect();
        let mut done = taus.len() - open.len();
        if restored.is_some() {
            context.announce_reuse(&format!("{done} of {} points of `{name}`", taus.len()));
        }

        let request =
            Request { points: &pick(&distinct.points, &open), tolerance: self.tolerance, vectors: false };
        search(&self.pencil, request, comm, context.hooks.stop, &mut |tile, minima| {
            for (&point, (tau, _)) in tile.iter().zip(minima) {
                taus[open[point]] = tau;
            }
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
        Ok(distinct.places.iter().map(|&place| self.form.unshifted(taus[place])).collect())
    }
}
