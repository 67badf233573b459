//! What to compute. [`Settings`] are what a user gave, and a [`Spec`] is that after checking, with every default
//! filled in and every choice made once.
//!
//! Messages name a setting by its dotted key, such as `split.verify`. A front with other names applies [`respell`].

mod checks;
pub(crate) mod settings;
mod spelling;

use crate::dictionary::{KernelOptions, KernelSelection, Kind as _, Recipe};
use crate::error::{Result, input_error};
use crate::galerkin::dual::Space;
pub(crate) use crate::list::List;
use crate::modes::Selection;
use checks::MOST_POINTS;
pub(crate) use settings::Settings;
use settings::{Residual, Select};
pub(crate) use spelling::respell;

/// The name under which the kinetic energy is a field.
pub(crate) const KINETIC_ENERGY: &str = "kinetic_energy";

/// The kind of analysis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// The paper's: residuals on a verification set.
    Ordinary,
    /// Dual residuals in this space, from one set of pairs.
    Dual(Space),
    /// Two samples of each y, which separate the mean evolution from the variance.
    Stochastic,
}

pub(crate) struct Spec {
    /// With every default filled in.
    pub settings: Settings,
    pub kind: Kind,
    /// One for each entry of the dictionary; none if the job is only a spectral measure.
    pub recipes: Vec<Recipe>,
    pub rank_tolerance: f64,
    /// In bytes.
    pub memory_per_rank: Option<usize>,
    /// The modes asked for.
    pub selection: Option<Selection>,
    /// Whether the state is projected on the whole dictionary and kept, so that other modes can be selected later.
    pub keeps_projection: bool,
}

impl Spec {
    pub fn new(mut settings: Settings) -> Result<Self> {
        checks::check_data(&settings.data)?;
        fill_in_defaults(&mut settings);
        let recipes = settings.dictionary.iter_mut().map(Recipe::new).collect::<Result<Vec<_>>>()?;
        checks::check_numbers(&settings)?;
        checks::check_stages(&settings, &recipes)?;
        checks::check_combinations(&settings)?;

        let kind = match settings.spectrum.residual {
            Residual::Dual => Kind::Dual(checks::dual_space(&settings, &recipes)?),
            Residual::Verification if settings.data.samples() == 2 => Kind::Stochastic,
            Residual::Verification => Kind::Ordinary,
        };
        let solver = &settings.solver;
        Ok(Self {
            kind,
            recipes,
            rank_tolerance: solver.rank_tolerance.unwrap_or(solver.method.default_tolerance()),
            memory_per_rank: solver.memory_per_rank.as_deref().map(parse_bytes).transpose()?,
            selection: selection(&settings)?,
            keeps_projection: false,
            settings,
        })
    }

    pub fn is_dual(&self) -> bool {
        matches!(self.kind, Kind::Dual(_))
    }

    pub fn has_dictionary(&self) -> bool {
        !self.recipes.is_empty()
    }

    /// Whether any entry of the dictionary is learned from a training set.
    pub fn learns(&self) -> bool {
        self.recipes.iter().any(|recipe| recipe.needs().training)
    }

    /// Whether modes of the fields are wanted, at eigenvalues or at chosen frequencies.
    pub fn projects_fields(&self) -> bool {
        self.settings.modes.is_some() || self.settings.packets.is_some()
    }

    /// Whether observables are projected, in a second pass over the verification pairs.
    pub fn has_second_pass(&self) -> bool {
        self.projects_fields() || self.has_operator_measures()
    }

    pub fn has_operator_measures(&self) -> bool {
        self.settings.rational_measure.is_some() || self.settings.discrete_measure.is_some()
    }

    /// Whether the results need the dictionary: to forecast with, or to give meaning to the points' eigenfunctions.
    pub fn stores_model(&self) -> bool {
        let has_points = self.settings.pseudospectrum.as_ref().is_some_and(|grid| !grid.points.is_empty());
        self.settings.modes.is_some() || has_points
    }
}

/// The defaults that depend on other keys.
fn fill_in_defaults(settings: &mut Settings) {
    let solver = &mut settings.solver;
    solver.rank_tolerance.get_or_insert(solver.method.default_tolerance());

    if settings.spectrum.residual == Residual::Dual {
        for entry in &mut settings.dictionary {
            if entry.kind.as_deref() == Some(KernelOptions::NAME) {
                entry.selection.get_or_insert(KernelSelection::Pca);
            }
        }
    }
    if let Some(forecast) = &settings.forecast {
        let modes = settings.modes.get_or_insert_default();
        modes.kinetic_energy |= forecast.average.iter().any(|name| name == KINETIC_ENERGY);
    }
    if let Some(measure) = &mut settings.measure {
        let enough = 4 * measure.lags.min(MOST_POINTS / 4);
        measure.points.get_or_insert(enough.max(4096).next_power_of_two());
    }
}

fn selection(settings: &Settings) -> Result<Option<Selection>> {
    let Some(modes) = &settings.modes else { return Ok(None) };
    match (modes.select, modes.count) {
        (Select::Verified, None) => Ok(Some(Selection::Verified(settings.spectrum.epsilon))),
        (Select::All, None) => Ok(Some(Selection::All)),
        (Select::Residual, Some(count @ 1..)) => Ok(Some(Selection::ByResidual(count))),
        (Select::Modulus, Some(count @ 1..)) => Ok(Some(Selection::ByModulus(count))),
        (Select::Residual | Select::Modulus, _) => {
            Err(input_error!("modes.select needs modes.count, the number of modes to keep (at least 1)"))
        }
        (Select::Verified | Select::All, Some(_)) => Err(input_error!(
            "modes.count needs an ordering; set modes.select to \"residual\" or \"modulus\""
        )),
    }
}

/// K, M, G and T alone are binary, as SLURM takes them; kB, MB, GB and TB are decimal.
fn parse_bytes(text: &str) -> Result<usize> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.trim().to_lowercase();
    let factor = |(prefix, power): (&str, i32)| match unit.strip_prefix(prefix)? {
        "" | "ib" => Some(1024_f64.powi(power)),
        "b" => Some(1000_f64.powi(power)),
        _ => None,
    };
    match (number.trim().parse::<f64>(), ["k", "m", "g", "t"].into_iter().zip(1..).find_map(factor)) {
        (Ok(number), Some(factor)) if number * factor >= 1.0 => Ok((number * factor) as usize),
        _ => Err(input_error!(
            "solver.memory_per_rank = {text:?} is not an amount of memory; write it like \"4GiB\" or \"500MB\""
        )),
    }
}
