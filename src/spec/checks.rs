//! All that can be checked without the data.

use super::Settings;
use super::settings::{
    Data, Measure, Packets, Pseudospectrum, RationalMeasure, SamplingKind, Select, Spread,
};
use crate::dictionary::{KernelSelection, Recipe};
use crate::error::{Result, input_error, require};
use crate::galerkin::Method;
use crate::galerkin::dual::Space;
use crate::measure::rational::HIGHEST_ORDER;
use crate::pseudospectrum::LARGEST_POINT;
use crate::spectrum::OperatorKind;

/// The most points of a pseudospectrum, and the most angles of a measure.
pub(super) const MOST_POINTS: usize = 1 << 22;
const MOST_STEPS: usize = 10_000_000;
const MOST_PACKETS: usize = 1000;

pub(super) fn check_data(data: &Data) -> Result<()> {
    require!(data.stride >= 1, "data.stride must be at least 1");
    require!(data.delay >= 1, "data.delay must be at least 1, which is a state of one snapshot");
    require!(data.dt.is_none_or(is_positive), "data.dt must be a positive number");
    require!(
        data.range.is_none_or(|[first, end]| first < end),
        "data.range is empty; give [first, end) with first < end"
    );
    let datasets = data.dataset.len().max(1);
    require!(
        [0, datasets, 2 * datasets].contains(&data.next.len()),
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

pub(super) fn check_numbers(settings: &Settings) -> Result<()> {
    require!(settings.spectrum.epsilon >= 0.0, "spectrum.epsilon must be a number, 0 or more");
    require!(
        settings.solver.rank_tolerance.is_none_or(|tolerance| (0.0..1.0).contains(&tolerance)),
        "solver.rank_tolerance must be from 0 to below 1"
    );
    require!(
        is_positive(settings.checkpoint.every_seconds),
        "checkpoint.every_seconds must be a positive number"
    );

    if let Some(grid) = &settings.pseudospectrum {
        check_grid(grid)?;
    }
    if let Some(forecast) = &settings.forecast {
        require!(
            (1..=MOST_STEPS).contains(&forecast.steps),
            "forecast.steps must be given, from 1 to {MOST_STEPS}"
        );
    }
    if let Some(packets) = &settings.packets {
        check_packets(packets)?;
    }
    if let Some(measure) = &settings.measure {
        check_measure(measure)?;
    }
    if let Some(measure) = &settings.rational_measure {
        check_rational_measure(measure)?;
    }
    Ok(())
}

fn check_grid(grid: &Pseudospectrum) -> Result<()> {
    for (name, (first, last, count)) in [("re", grid.re), ("im", grid.im)] {
        let finite = first.abs() < LARGEST_POINT && last.abs() < LARGEST_POINT;
        let ordered = if first == last { count == 1 } else { first < last && count >= 1 };
        require!(
            finite && ordered,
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
    Ok(())
}

fn check_packets(packets: &Packets) -> Result<()> {
    require!(
        packets.count.is_none() || packets.frequencies.is_empty(),
        "packets.count is for frequencies that are chosen from the data; remove it, or packets.frequencies"
    );
    require!(
        packets.count.is_none_or(|count| (1..=MOST_PACKETS).contains(&count))
            && packets.frequencies.len() <= MOST_PACKETS,
        "there can be from 1 to {MOST_PACKETS} packets; change packets.count or packets.frequencies"
    );
    Ok(())
}

fn check_measure(measure: &Measure) -> Result<()> {
    require!(measure.lags >= 1, "measure.lags must be given, and at least 1");
    require!(
        measure.points.is_none_or(|points| (1..=MOST_POINTS).contains(&points)),
        "measure.points must be from 1 to {MOST_POINTS}"
    );
    require!(measure.spacing.is_none_or(is_positive), "measure.spacing must be a positive number");
    Ok(())
}

fn check_rational_measure(measure: &RationalMeasure) -> Result<()> {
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
    Ok(())
}

/// Checks that each stage has what it builds on.
pub(super) fn check_stages(settings: &Settings, recipes: &[Recipe]) -> Result<()> {
    let data = &settings.data;
    if recipes.is_empty() {
        check_without_dictionary(settings)?;
    }
    for recipe in recipes {
        require!(
            !recipe.needs().whole_states || settings.solver.distribution != Spread::Values,
            "the {} dictionary needs whole states on each rank; remove solver.distribution",
            recipe.name()
        );
    }

    if let Some(forecast) = &settings.forecast {
        let tested = settings.split.test.is_some();
        require!(
            tested || !forecast.average.is_empty(),
            "a forecast needs data to compare with; set some aside with split.test, or set forecast.average"
        );
        require!(
            !tested || data.next.is_empty(),
            "a forecast is compared with trajectories, but data.next gives separate pairs; use forecast.average"
        );
    }

    if let Some(measure) = &settings.measure {
        let ensemble = measure.sampling == SamplingKind::Ensemble;
        require!(
            measure.center || !data.subtract_mean || !recipes.is_empty(),
            "data.subtract_mean is for dictionaries, and contradicts measure.center = false; remove one of them"
        );
        require!(
            data.next.is_empty(),
            "a measure from autocorrelations needs trajectories, but data.next gives separate pairs; use rational_measure"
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
            ensemble || data.weights.is_none() || !recipes.is_empty(),
            "ergodic sampling weighs all snapshots alike; remove data.weights, or set measure.sampling = \"ensemble\""
        );
    }
    Ok(())
}

fn check_without_dictionary(settings: &Settings) -> Result<()> {
    require!(
        settings.measure.is_some(),
        "there is nothing to compute; add a dictionary for a spectrum, or measure.lags for a spectral measure"
    );
    let dependent = [
        ("pseudospectrum", settings.pseudospectrum.is_some()),
        ("forecast", settings.forecast.is_some()),
        ("modes", settings.modes.is_some()),
        ("packets", settings.packets.is_some()),
        ("rational_measure", settings.rational_measure.is_some()),
        ("discrete_measure", settings.discrete_measure.is_some()),
        ("spectrum", settings.spectrum != Default::default()),
        ("split", settings.split != Default::default()),
        ("data.inputs", !settings.data.inputs.is_empty()),
    ];
    for (name, present) in dependent {
        require!(
            !present,
            "`{name}` needs a dictionary; add one, or remove `{name}` (data.range chooses the snapshots of a measure)"
        );
    }
    Ok(())
}

/// Refuses the combinations of methods that have no meaning.
pub(super) fn check_combinations(settings: &Settings) -> Result<()> {
    let stochastic = settings.data.samples() == 2;
    let unitary = settings.spectrum.operator == OperatorKind::MeasurePreserving;
    require!(
        !stochastic || !(unitary || settings.rational_measure.is_some()),
        "the mean evolution of a stochastic system loses energy, so a measure-preserving operator or a rational_measure has no \
         meaning for it; remove that, or the second name in data.next"
    );
    require!(
        !unitary || !settings.modes.as_ref().is_some_and(|modes| modes.select == Select::Modulus),
        "every eigenvalue of a measure-preserving operator has modulus 1; set modes.select = \"residual\""
    );
    require!(
        unitary || settings.discrete_measure.is_none(),
        "a discrete_measure needs orthonormal eigenvectors; set spectrum.operator = \"measure-preserving\""
    );
    if settings.data.inputs.is_empty() {
        return Ok(());
    }

    let conflicts = [
        (unitary, "preserves no measure; remove spectrum.operator"),
        (settings.rational_measure.is_some(), "preserves no measure; remove rational_measure"),
        (
            settings.forecast.as_ref().is_some_and(|forecast| !forecast.average.is_empty()),
            "has no forecast without its inputs; remove forecast.average",
        ),
        (
            settings.modes.as_ref().is_some_and(|modes| modes.compression == Some(true)),
            "has no curves of compression; remove modes.compression",
        ),
    ];
    for (conflict, reason) in conflicts {
        require!(!conflict, "a system that is driven by data.inputs {reason}");
    }
    Ok(())
}

/// The space of a dual residual, if the other settings allow one.
pub(super) fn dual_space(settings: &Settings, recipes: &[Recipe]) -> Result<Space> {
    let only = if let [recipe] = recipes { Space::of(recipe) } else { None };
    let space = only.ok_or_else(|| {
        input_error!(
            "the dual residual lives in the space of one kernel; give exactly one dmd or kernel dictionary"
        )
    })?;

    let conflicts = [
        (
            settings.dictionary[0].selection == Some(KernelSelection::Eigenvectors),
            "is defined on the leading principal components; remove the dictionary's selection",
        ),
        (
            settings.spectrum.operator == OperatorKind::MeasurePreserving,
            "concerns the adjoint in the kernel's space, where no measure is preserved; remove spectrum.operator = \"measure-preserving\"",
        ),
        (
            settings.data.samples() == 2,
            "cannot separate the variance of a stochastic system; give one name in data.next",
        ),
        (
            settings.split.train.is_some() || settings.split.verify.is_some(),
            "uses all pairs as one set; remove split.train and split.verify (data.range chooses snapshots)",
        ),
        (settings.data.weights.is_some(), "involves no quadrature; remove data.weights"),
        (
            !settings.data.inputs.is_empty(),
            "has no form with control inputs; remove data.inputs or spectrum.residual",
        ),
        (
            settings.rational_measure.is_some(),
            "gives no operator in L², which rational_measure needs; remove one of them",
        ),
        (
            settings.packets.is_some(),
            "gives no approximate eigenfunctions, which packets need; remove one of them",
        ),
        (settings.solver.method == Method::Gram, "has no pass over verification pairs; remove solver.method"),
        (
            settings.solver.distribution == Spread::Pairs,
            "always splits the data by values; remove solver.distribution",
        ),
    ];
    for (conflict, reason) in conflicts {
        require!(!conflict, "the dual residual {reason}");
    }
    Ok(space)
}
