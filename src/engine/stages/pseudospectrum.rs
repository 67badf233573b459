//! τ on the grid, at the eigenvalues and at the user's points.

use ndarray::Array2;
use std::borrow::Cow;
use std::cell::OnceCell;

use super::fit::Fit;
use crate::comm::Comm;
use crate::digest::digest;
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, Plan, Survey};
use crate::error::Result;
use crate::galerkin::{Operator, ResidualForm};
use crate::linalg::{C64, Scalar, blas_threads, column_major, mixed_product, r_factor};
use crate::packets::with_fixed_phases;
use crate::pseudospectrum::{Distinct, Minimum, Pencil, Request, grid_line, minima, search};
use crate::results::{Pseudospectrum, Results};
use crate::spec::{Kind, settings};
use crate::spectrum::pick;

pub(in crate::engine) const STAGE: Stage = Stage { name: "pseudospectrum", runs, cost };

/// The dataset of a checkpoint, which holds NaN where a point is still to do.
const TAU: &str = "tau";

/// The first of the ranks that take part in the [`head_start`]. Those before it work on the eigenproblem.
pub(super) const FIRST_ON_GRID: usize = 2;
/// While rank 0 finds a Schur form of order n, another thread can find τ at about n times this many points.
const POINTS_PER_ORDER: f64 = 0.125;

fn runs(survey: &Survey, _: &Plan) -> bool {
    survey.spec.settings.pseudospectrum.is_some() || survey.spec.settings.spectrum.tau
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let settings = &sizes.survey.spec.settings;
    let mut points = 0.0;
    if settings.spectrum.tau {
        points += if sizes.survey.layout.complex { sizes.n } else { sizes.n / 2.0 };
    }
    if let Some(grid) = &settings.pseudospectrum {
        let forms = sizes.groups - 1.0;
        points += forms * (distinct_points(sizes, grid) + grid.points.len() as f64);
    }
    cost_of_points(sizes, plan, points - points_ahead(sizes))
}

/// For real data, mirror images are computed once.
fn distinct_points(sizes: &Sizes, grid: &settings::Pseudospectrum) -> f64 {
    let is_mirrored = grid.im.0 == -grid.im.1 && !sizes.survey.layout.complex;
    grid.re.2 as f64 * if is_mirrored { grid.im.2.div_ceil(2) } else { grid.im.2 } as f64
}

/// The points of the [`head_start`].
fn points_ahead(sizes: &Sizes) -> f64 {
    let spec = sizes.survey.spec;
    let workers = (sizes.ranks - FIRST_ON_GRID as f64).max(0.0) * sizes.threads;
    match &spec.settings.pseudospectrum {
        Some(grid) if spec.kind == Kind::Ordinary => {
            early_points(sizes.n, workers).min(distinct_points(sizes, grid))
        }
        _ => 0.0,
    }
}

/// For a rank that takes part in it, if any does.
pub(super) fn cost_of_head_start(sizes: &Sizes, plan: &Plan) -> Option<Counts> {
    // A step with a full K has 16n² operations in place of 12n².
    const WITHOUT_SCHUR_FORM: f64 = 4.0 / 3.0;
    let points = points_ahead(sizes);
    if points == 0.0 {
        return None;
    }
    let mut counts = cost_of_points(sizes, plan, points);
    counts.parallel *= WITHOUT_SCHUR_FORM * sizes.ranks / (sizes.ranks - FIRST_ON_GRID as f64);
    Some(counts)
}

pub(super) fn cost_of_points(sizes: &Sizes, plan: &Plan, points: f64) -> Counts {
    // Counted on a chaotic system: the steps for each point, and the factorisations for each tile.
    const STEPS: f64 = 16.0;
    const FACTORISATIONS: f64 = 1.4;
    let n = sizes.n;
    let square = n * n;
    let per_step = if sizes.survey.layout.complex { 16.0 } else { 12.0 };
    let tile = (2.4 * n.sqrt()).clamp(16.0, 64.0).min(points / (3.0 * sizes.ranks * sizes.threads)).max(1.0);
    let real_operations = (STEPS * per_step + 17.0) * square + FACTORISATIONS * 4.0 / 3.0 * n.powi(3) / tile;
    let pencil = if points > 0.0 { 2.0 / 3.0 * n.powi(3) } else { 0.0 };

    let complex = 16.0 / sizes.width;
    let workers = sizes.threads * complex * (2.0 * square + 1000.0 * n);
    Counts {
        held: sizes.resident(plan) + (2.0 + 2.0 * sizes.groups) * square + workers + 20.0 * points,
        parallel: points * real_operations / sizes.ranks / sizes.arithmetic + pencil,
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
            spectrum.tau = Some(tau.resumably("eigenvalues", &fit.spectrum.values, &[])?);
        }
        let Some(grid) = &settings.pseudospectrum else { return Ok(None) };

        let mut recorded =
            Pseudospectrum { re: line(grid.re), im: line(grid.im), ..Pseudospectrum::default() };
        recorded.tau = tau.on_grid(grid, &fit.early_tau)?;
        let at_points = record_points(&tau, grid, &mut recorded);
        drop(tau);
        if let Some(form) = fit.operator.variance_form() {
            let tau = Tau::new(context, fit, "variance-tau", &form);
            recorded.variance_tau = Some(tau.on_grid(grid, &[])?);
            recorded.points_variance_tau = recorded.points.as_ref().map(|points| tau.with_vectors(points).0);
        }
        results.pseudospectrum = Some(recorded);
        Ok(at_points)
    });
    Ok(at_points?.flatten())
}

/// τ at the first of the grid's distinct points, on the first rank of `team`, from an operator that is not yet in Schur
/// form. How many is decided by a model and not by the clock, so that a run can be repeated exactly. Collective.
pub(super) fn head_start<T: Scalar>(context: &Context, operator: &Operator<T>, team: &Comm) -> Vec<f64> {
    let Some(grid) = &context.spec.settings.pseudospectrum else { return Vec::new() };
    if operator.noise.is_some() {
        return Vec::new();
    }
    let mut points = Distinct::new(&grid_points(grid), !T::COMPLEX).points;
    points.truncate(early_points(operator.rank() as f64, team.total(blas_threads() as f64)) as usize);

    // B is a triangle already, unless the dictionary has lost directions.
    let b = if operator.b.is_square() {
        Cow::Borrowed(&operator.b)
    } else {
        Cow::Owned(r_factor(column_major(&operator.b)))
    };
    let request = Request { points: &points, tolerance: grid.tolerance, vectors: false };
    let mut taus = vec![f64::NAN; points.len()];
    search(&Pencil::new(&operator.k, &b), request, team, context.hooks.stop, &mut |tile, minima| {
        for (&point, (tau, _)) in tile.iter().zip(minima) {
            taus[point] = tau;
        }
    });
    taus
}

fn early_points(order: f64, workers: f64) -> f64 {
    (POINTS_PER_ORDER * order * workers).floor()
}

fn grid_points(grid: &settings::Pseudospectrum) -> Vec<C64> {
    let re = line(grid.re);
    line(grid.im).into_iter().flat_map(|im| re.iter().map(move |&re| C64::new(re, im))).collect()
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
    /// Not needed where all points are known already.
    pencil: OnceCell<Pencil<'a, T>>,
    tolerance: f64,
}

impl<'a, T: Scalar> Tau<'a, T> {
    fn new(context: &'a Context, fit: &'a Fit<T>, name: &'static str, form: &'a ResidualForm<T>) -> Self {
        let wanted = context.spec.settings.pseudospectrum.clone().unwrap_or_default().tolerance;
        Self { context, fit, name, form, pencil: OnceCell::new(), tolerance: form.tolerance(wanted) }
    }

    fn pencil(&self) -> &Pencil<'a, T> {
        self.pencil.get_or_init(|| Pencil::new(&self.fit.operator.k, &self.form.triangle))
    }

    /// On rank 0. Collective.
    fn on_grid(&self, grid: &settings::Pseudospectrum, known: &[f64]) -> Result<Array2<f64>> {
        let taus = self.resumably("grid", &grid_points(grid), known)?;
        Ok(Array2::from_shape_vec((grid.im.2, grid.re.2), taus).expect("a value for each point"))
    }

    /// τ at a few points with the functions that attain it, on every rank. Collective.
    fn with_vectors(&self, points: &[C64]) -> (Vec<f64>, Vec<Vec<C64>>) {
        let request = Request { points, tolerance: self.tolerance, vectors: true };
        let found = minima(self.pencil(), request, self.context.comm);
        found.into_iter().map(|(tau, vector)| (self.form.unshifted(tau), vector)).unzip()
    }

    /// τ at many points, on rank 0, with checkpoints. It is `known` at the first of the distinct ones. Collective.
    fn resumably(&self, what: &str, points: &[C64], known: &[f64]) -> Result<Vec<f64>> {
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
        taus[..known.len()].copy_from_slice(known);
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
        let mut record = |tile: &[usize], minima: Vec<Minimum>| {
            for (&point, (tau, _)) in tile.iter().zip(minima) {
                taus[open[point]] = tau;
            }
            done += tile.len();
            context.observe(|observer| observer.progress(done, taus.len()));
            if context.checkpoint_is_due() {
                save(&taus);
            }
        };
        if !open.is_empty() {
            search(self.pencil(), request, comm, context.hooks.stop, &mut record);
        }
        if !open.is_empty() || restored.is_none() {
            save(&taus);
        }
        if comm.any(comm.is_root() && done < taus.len()) {
            return Err(context.stopped());
        }
        Ok(distinct.places.iter().map(|&place| self.form.unshifted(taus[place])).collect())
    }
}
