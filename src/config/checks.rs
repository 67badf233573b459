//! All that can be checked without the data.

use super::{Config, Data, Kind, OperatorKind, Residual, SamplingKind, Select, Spread};
use crate::dictionary::{KernelSelection, Recipe};
use crate::error::{Result, require};
use crate::galerkin::Method;
use crate::measure::rational::HIGHEST_ORDER;
use crate::pseudospectrum::LARGEST_POINT;

/// The most points of a pseudospectrum, and the most angles of a measure.
pub(super) const MOST_POINTS: usize = 1 << 22;
const MOST_STEPS: usize = 10_000_000;

pub(super) fn check_data(data: &Data) -> Result<()> {
    require!(!data.path.is_empty(), "data.path is missing; name the file of snapshots there");
    require!(data.stride >= 1, "data.stride must be at least 1");
    require!(data.delay >= 1, "data.delay must be at least 1, which is a state of one snapshot");
    require!(data.dt.is_none_or(is_positive), "data.dt must be a positive number");
    require!(
        data.range.is_none_or(|[first, end]| first < end),
        "data.range is empty; give [first, end) with first < end"
    );
    require!(
        data.next.is_empty()
            || [data.dataset.len().max(1), 2 * data.dataset.len().max(1)].contains(&data.next.len()),
        "data.next needs one name for each of data.dataset, or twice as many for a stochastic system"
    );
    require!(
        data.next.is_empty() || data.delay == 1,
        "data.delay needs trajectories, but data.next gives separate pairs; remove one"
    );
    Ok(())
}

fn is_positive(number: f64) -> bool {
    number.is_finite() && number > 0.0
}

pub(super) fn check_numbers(config: &Config) -> Result<()> {
    require!(config.spectrum.epsilon >= 0.0, "spectrum.epsilon must be a number, 0 or more");
    require!(
        config.solver.rank_tolerance.is_none_or(|tolerance| (0.0..1.0).contains(&tolerance)),
        "solver.rank_tolerance must be from 0 to below 1"
    );
    require!(
        is_positive(config.checkpoint.every_seconds),
        "checkpoint.every_seconds must be a positive number"
    );
    if let Some(grid) = &config.pseudospectrum {
        for (name, (first, last, count)) in [("re", grid.re), ("im", grid.im)] {
            require!(
                first.abs() < LARGEST_POINT
                    && last.abs() < LARGEST_POINT
                    && (first < last && count >= 1 || first == last && count == 1),
                "pseudospectrum.{name} must be [first, last, count], with first < last and a count of at least 1"
            );
        }
        require!(
            grid.re.2.saturating_mul(grid.im.2) <= MOST_POINTS,
            "the pseudospectrum's grid has more than {MOST_POINTS} points; use fewer"
        );
        require!(
            grid.points.iter().flatten().all(|part| part.abs() < LARGEST_POINT),
            "pseudospectrum.points must be finite"
        );
        require!(
            (1e-14..1.0).contains(&grid.tolerance),
            "pseudospectrum.tolerance must be from 1e-14 to below 1"
        );
    }
    if let Some(forecast) = &config.forecast {
        require!(
            (1..=MOST_STEPS).contains(&forecast.steps),
            "forecast.steps must be given, from 1 to {MOST_STEPS}"
        );
    }
    if let Some(measure) = &config.measure {
        require!(measure.lags >= 1, "measure.lags must be given, and at least 1");
        require!(
            measure.points.is_none_or(|points| (1..=MOST_POINTS).contains(&points)),
            "measure.points must be from 1 to {MOST_POINTS}"
        );
        require!(measure.spacing.is_none_or(is_positive), "measure.spacing must be a positive number");
    }
    if let Some(measure) = &config.rational_measure {
        require!(
            (1..=HIGHEST_ORDER).contains(&measure.order),
            "rational_measure.order must be from 1 to {HIGHEST_ORDER}"
        );
        require!(
            measure.smoothing > 0.0 && measure.smoothing <= 1.0,
            "rational_measure.smoothing must be above 0, and at most 1"
        );
        require!(
            (1..=MOST_POINTS).contains(&measure.points.saturating_mul(measure.channels.len().max(1))),
            "rational_measure.points times its channels must be from 1 to {MOST_POINTS}"
        );
    }
    Ok(())
}

pub(super) fn check_stages(config: &Config) -> Result<()> {
    let data = &config.data;
    if config.dictionary.is_empty() {
        require!(
            config.measure.is_some(),
            "there is nothing to compute; add a [[dictionary]] for a spectrum, or [measure] for a spectral measure"
        );
        for (name, present) in [
            ("[pseudospectrum]", config.pseudospectrum.is_some()),
            ("[forecast]", config.forecast.is_some()),
            ("[modes]", config.modes.is_some()),
            ("[rational_measure]", config.rational_measure.is_some()),
            ("[discrete_measure]", config.discrete_measure.is_some()),
            ("[spectrum]", config.spectrum != Default::default()),
            ("[split]", config.split != Default::default()),
        ] {
            require!(
                !present,
                "{name} needs a [[dictionary]]; add one, or remove the section (data.range chooses the snapshots of a [measure])"
            );
        }
    }
    let has_identity = config.dictionary.iter().any(|entry| entry.kind == Some(Kind::Identity));
    require!(
        !has_identity || config.solver.distribution != Spread::Values,
        "an identity dictionary needs whole states on each rank; remove solver.distribution"
    );
    if let Some(forecast) = &config.forecast {
        let tested = config.split.test.is_some();
        require!(
            tested || !forecast.average.is_empty(),
            "[forecast] needs data to compare with; hold some out with split.test, or set forecast.average"
        );
        require!(
            !tested || data.next.is_empty(),
            "a forecast is compared with trajectories, but data.next gives separate pairs; use forecast.average"
        );
    }
    if let Some(measure) = &config.measure {
        let ensemble = measure.sampling == SamplingKind::Ensemble;
        require!(
            measure.center || !data.subtract_mean || !config.dictionary.is_empty(),
            "data.subtract_mean is for dictionaries, and contradicts measure.center = false; remove one of them"
        );
        require!(
            data.next.is_empty(),
            "[measure] needs trajectories, but data.next gives separate pairs; use [rational_measure]"
        );
        require!(
            measure.axis.is_some() || measure.spacing.is_none(),
            "measure.spacing belongs to measure.axis; in time, use data.dt"
        );
        require!(
            measure.axis.is_none() || !ensemble,
            "measure.axis already averages over all snapshots; remove measure.sampling"
        );
        require!(
            ensemble || data.weights.is_none() || !config.dictionary.is_empty(),
            "ergodic sampling weighs all snapshots alike; remove data.weights, or set measure.sampling = \"ensemble\""
        );
    }
    Ok(())
}

/// Refuses the combinations of the later methods that have no meaning.
pub(super) fn check_extensions(config: &Config, recipes: &[Recipe]) -> Result<()> {
    let (stochastic, unitary) =
        (config.data.samples() == 2, config.spectrum.operator == OperatorKind::MeasurePreserving);
    require!(
        !stochastic || !(unitary || config.rational_measure.is_some()),
        "the mean evolution of a stochastic system loses energy, so a measure-preserving operator or a [rational_measure] has no \
         meaning for it; remove that, or the second name in data.next"
    );
    require!(
        !unitary || !config.modes.as_ref().is_some_and(|modes| modes.select == Select::Modulus),
        "every eigenvalue of a measure-preserving operator has modulus 1; set modes.select = \"residual\""
    );
    require!(
        unitary || config.discrete_measure.is_none(),
        "[discrete_measure] needs orthonormal eigenvectors; set spectrum.operator = \"measure-preserving\""
    );
    if config.spectrum.residual == Residual::Dual {
        let by_eigenvectors = |recipe: &Recipe| matches!(recipe, Recipe::Kernel(options) if options.selection != KernelSelection::Pca);
        for (conflict, reason) in [
            (
                recipes.len() != 1 || !recipes[0].is_learned(),
                "lives in the space of one kernel; give exactly one dmd or kernel dictionary",
            ),
            (
                recipes.iter().any(by_eigenvectors),
                "is defined on the leading principal components; remove the dictionary's selection",
            ),
            (
                unitary,
                "concerns the adjoint in the kernel's space, where no measure is preserved; remove operator = \"measure-preserving\"",
            ),
            (stochastic, "cannot separate the variance of a stochastic system; give one name in data.next"),
            (
                config.split.train.is_some() || config.split.verify.is_some(),
                "uses all pairs as one set; remove split.train and split.verify (data.range chooses snapshots)",
            ),
            (config.data.weights.is_some(), "involves no quadrature; remove data.weights"),
            (
                config.rational_measure.is_some(),
                "gives no operator in L², which [rational_measure] needs; remove one of them",
            ),
            (
                config.solver.method == Method::Gram,
                "has no pass over verification pairs; remove solver.method",
            ),
            (
                config.solver.distribution == Spread::Pairs,
                "always splits the data by values; remove solver.distribution",
            ),
        ] {
            require!(!conflict, "the dual residual {reason}");
        }
    }
    Ok(())
}
