//! From what was typed to a job: the defaults that depend on other keys, and the numerical modules' own types.

use std::path::PathBuf;

use super::checks::{self, MOST_POINTS};
use super::{Config, Data, Dictionary, KernelName, Kind, Modes, OperatorKind, Residual, Select};
use crate::dictionary::{Kernel, KernelOptions, KernelSelection, Recipe};
use crate::error::{Result, input_error, require};
use crate::formats::{Selection as FileSelection, TimeChoice};
use crate::modes::Selection;

pub(crate) const KINETIC_ENERGY: &str = "kinetic_energy";

/// A configuration that has passed its checks.
pub(crate) struct Job {
    /// With every default filled in.
    pub config: Config,
    /// Where relative paths start.
    pub folder: PathBuf,
    pub recipes: Vec<Recipe>,
    pub rank_tolerance: f64,
    /// In bytes.
    pub memory_per_rank: Option<usize>,
    /// The modes asked for.
    pub selection: Option<Selection>,
}

impl Job {
    pub fn new(mut config: Config, folder: PathBuf) -> Result<Self> {
        checks::check_data(&config.data)?;
        let dual = config.spectrum.residual == Residual::Dual;
        let recipes =
            config.dictionary.iter_mut().map(|entry| entry.resolve(dual)).collect::<Result<Vec<_>>>()?;
        let rank_tolerance =
            *config.solver.rank_tolerance.get_or_insert(config.solver.method.default_tolerance());
        if let Some(forecast) = &config.forecast {
            let modes = config.modes.get_or_insert_default();
            modes.kinetic_energy |= forecast.average.iter().any(|name| name == KINETIC_ENERGY);
        }
        if let Some(measure) = &mut config.measure {
            measure
                .points
                .get_or_insert((4 * measure.lags.min(MOST_POINTS / 4)).max(4096).next_power_of_two());
        }
        checks::check_numbers(&config)?;
        checks::check_stages(&config)?;
        checks::check_extensions(&config, &recipes)?;
        let selection =
            config.modes.as_ref().map(|modes| modes.selection(config.spectrum.epsilon)).transpose()?;
        let memory_per_rank = config.solver.memory_per_rank.as_deref().map(parse_bytes).transpose()?;
        Ok(Self { config, folder, recipes, rank_tolerance, memory_per_rank, selection })
    }

    pub fn is_dual(&self) -> bool {
        self.config.spectrum.residual == Residual::Dual
    }

    pub fn is_measure_preserving(&self) -> bool {
        self.config.spectrum.operator == OperatorKind::MeasurePreserving
    }

    /// Whether observables are projected, in a second pass over the verification pairs.
    pub fn has_second_pass(&self) -> bool {
        let config = &self.config;
        config.modes.is_some() || config.rational_measure.is_some() || config.discrete_measure.is_some()
    }

    /// Whether the results need the dictionary: to forecast with, or to give meaning to the points' eigenfunctions.
    pub fn stores_model(&self) -> bool {
        self.config.modes.is_some()
            || self.config.pseudospectrum.as_ref().is_some_and(|grid| !grid.points.is_empty())
    }

    /// What to ask of the files. Caches get a sixteenth of a memory budget.
    pub fn files(&self, scratch: Option<PathBuf>) -> FileSelection {
        let data = &self.config.data;
        let observables = self.config.modes.iter().flat_map(|modes| modes.observables.iter());
        FileSelection {
            paths: data.path.to_vec(),
            folder: self.folder.clone(),
            names: (data.dataset.iter().chain(data.next.iter()).chain(observables))
                .chain(data.time.as_ref().and_then(TimeChoice::name))
                .cloned()
                .collect(),
            files: data.files,
            time_axis: data.time_axis,
            trajectory_axis: data.trajectory_axis,
            range: data.range,
            stride: data.stride,
            dt: data.dt,
            time: data.time.clone(),
            coordinates: data.coordinates.to_vec(),
            text: data.text.clone(),
            scratch,
            cache_bytes: self.memory_per_rank.map_or(0, |budget| (budget / 16).max(1)),
        }
    }
}

impl Data {
    /// The explicit samples of y: 0, 1 or 2.
    pub fn samples(&self) -> usize {
        self.next.len() / self.dataset.len().max(1)
    }
}

impl Dictionary {
    fn resolve(&mut self, dual: bool) -> Result<Recipe> {
        let kind = self.kind.ok_or_else(|| {
            input_error!("a [[dictionary]] has no kind; give \"identity\", \"dmd\" or \"kernel\"")
        })?;
        let of_kernels = self.kernel.is_some()
            || self.degree.is_some()
            || self.gamma.is_some()
            || self.selection.is_some();
        require!(
            kind == Kind::Kernel || !of_kernels,
            "kernel, degree, gamma and selection belong to a dictionary of kind = \"kernel\"; remove them"
        );
        if kind == Kind::Identity {
            require!(
                self.size.is_none(),
                "an identity dictionary has one function for each value, and no size; remove it, or use kind = \"dmd\""
            );
            return Ok(Recipe::Identity);
        }
        let size = self
            .size
            .ok_or_else(|| input_error!("a learned [[dictionary]] needs a size, its number of functions"))?;
        let mut recipe = Recipe::Dmd { size };
        if kind == Kind::Kernel {
            let kernel = match self.kernel.get_or_insert_default() {
                KernelName::Laplacian => Kernel::Laplacian,
                KernelName::Gaussian => Kernel::Gaussian,
                KernelName::Lorentzian => Kernel::Lorentzian,
                KernelName::Polynomial => Kernel::Polynomial { degree: *self.degree.get_or_insert(2) },
                KernelName::Linear => Kernel::Linear,
            };
            require!(
                self.degree.is_none() || self.kernel == Some(KernelName::Polynomial),
                "degree belongs to kernel = \"polynomial\"; remove it"
            );
            require!(
                self.gamma.is_none() || kernel != Kernel::Linear,
                "the linear kernel has no gamma; remove it"
            );
            let selection = *self.selection.get_or_insert(if dual {
                KernelSelection::Pca
            } else {
                KernelSelection::default()
            });
            recipe = Recipe::Kernel(KernelOptions { size, kernel, selection, gamma: self.gamma });
        }
        recipe.check().map(|()| recipe)
    }
}

impl Modes {
    fn selection(&self, epsilon: f64) -> Result<Selection> {
        match (self.select, self.count) {
            (Select::Verified, None) => Ok(Selection::Verified(epsilon)),
            (Select::All, None) => Ok(Selection::All),
            (Select::Residual, Some(count @ 1..)) => Ok(Selection::ByResidual(count)),
            (Select::Modulus, Some(count @ 1..)) => Ok(Selection::ByModulus(count)),
            (Select::Residual | Select::Modulus, _) => {
                Err(input_error!("modes.select needs modes.count, the number of modes to keep (at least 1)"))
            }
            _ => Err(input_error!(
                "modes.count needs an ordering; set modes.select to \"residual\" or \"modulus\""
            )),
        }
    }
}

/// K, M, G and T alone are binary, as SLURM takes them; kB, MB, GB and TB are decimal.
fn parse_bytes(text: &str) -> Result<usize> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.trim().to_lowercase();
    let factor =
        ["k", "m", "g", "t"].iter().zip(1..).find_map(|(prefix, power)| match unit.strip_prefix(prefix)? {
            "" | "ib" => Some(1024_f64.powi(power)),
            "b" => Some(1000_f64.powi(power)),
            _ => None,
        });
    let bytes = number.trim().parse::<f64>().ok().zip(factor).map(|(number, factor)| number * factor);
    bytes.filter(|&bytes| bytes >= 1.0).map(|bytes| bytes as usize).ok_or_else(|| {
        input_error!("solver.memory_per_rank = {text:?} is not an amount of memory; write it like \"4GiB\" or \"500MB\"")
    })
}
