//! Checks all that can be checked without the data, and fills in the defaults that depend on other keys.

use std::path::PathBuf;

use super::{
    Config, Data, Dictionary, KernelName, Kind, Modes, OperatorKind, Residual, SamplingKind, Select, Spread,
};
use crate::data::files::Selection as FileSelection;
use crate::dictionary::{Kernel, KernelOptions, KernelSelection, Recipe};
use crate::error::{Result, input_error, require};
use crate::galerkin::Method;
use crate::measure::rational::HIGHEST_ORDER;
use crate::modes::Selection;
use crate::pseudospectrum::LARGEST_POINT;

/// The most points of a pseudospectrum, and the most angles of a measure.
const MOST_POINTS: usize = 1 << 22;
const MOST_STEPS: usize = 10_000_000;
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
        config.data.check()?;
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
        check_numbers(&config)?;
        check_stages(&config)?;
        check_extensions(&config, &recipes)?;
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

    /// What to ask of the files. Caches get a sixteenth of a memory budget.
    pub fn files(&self, scratch: Option<PathBuf>) -> FileSelection {
        let data = &self.config.data;
        FileSelection {
            paths: data.path.to_vec(),
            folder: self.folder.clone(),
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
    fn check(&self) -> Result<()> {
        require!(!self.path.is_empty(), "data.path is missing; name the file of snapshots there");
        require!(self.stride >= 1, "data.stride must be at least 1");
        require!(self.delay >= 1, "data.delay must be at least 1, which is a state of one snapshot");
        require!(self.dt.is_none_or(is_positive), "data.dt must be a positive number");
        require!(
            self.range.is_none_or(|[first, end]| first < end),
            "data.range is empty; give [first, end) with first < end"
        );
        require!(
            self.next.is_empty()
                || [self.dataset.len().max(1), 2 * self.dataset.len().max(1)].contains(&self.next.len()),
            "data.next needs one name for each of data.dataset, or twice as many for a stochastic system"
        );
        require!(
            self.next.is_empty() || self.delay == 1,
            "data.delay needs trajectories, but data.next gives separate pairs; remove one"
        );
        Ok(())
    }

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

fn is_positive(number: f64) -> bool {
    number.is_finite() && number > 0.0
}

fn check_numbers(config: &Config) -> Result<()> {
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

fn check_stages(config: &Config) -> Result<()> {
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
fn check_extensions(config: &Config, recipes: &[Recipe]) -> Result<()> {
    let (stochastic, unitary) =
        (config.data.samples() == 2, config.spectrum.operator == OperatorKind::MeasurePreserving);
    require!(
        !stochastic || !(unitary || config.rational_measure.is_some()),
        "the mean evolution of a stochastic system loses energy, so a measure-preserving operator or a [rational_measure] has no \
         meaning for it; remove that, or the second name in data.next"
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
