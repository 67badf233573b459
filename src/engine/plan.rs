//! Adds up the costs that the stages state, and chooses block sizes that fit the memory there is.

use super::Survey;
use super::cost::{Cost, MIB, PROGRAM_BYTES, Sizes};
use super::resources::{memory_per_rank, show_bytes};
use super::stages::{self, measure};
use crate::comm::Comm;
use crate::error::{Error, Result, input_error, require};
use crate::linalg::{LARGEST_ORDER, LARGEST_SVD, blas_threads};

/// Up to this many functions × values, the state is projected on the whole dictionary.
const CHEAP_PROJECTION: f64 = (1 << 24) as f64;
const MOST_RANKS: usize = 1 << 20;
const LEAST_BLOCK: usize = 8;

/// What a job runs on.
#[derive(Clone, Copy)]
pub(crate) struct Machine {
    pub ranks: usize,
    /// On each rank.
    pub threads: usize,
    /// The bytes that each rank may use, where that is known.
    pub memory: Option<usize>,
}

impl Machine {
    /// These ranks as they are. Collective.
    pub fn of(comm: &Comm) -> Self {
        Self {
            ranks: comm.size(),
            threads: comm.broadcast_value(0, Some(blas_threads())),
            memory: memory_per_rank(comm),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Plan {
    pub by_values: bool,
    /// The pairs in a block.
    pub block: usize,
    /// Whether Ψ_X is kept for the second pass.
    pub keeps_psi: bool,
    /// Whether the fields are projected on the whole dictionary, and not only on the selected eigenfunctions.
    pub projects_whole: bool,
    /// Whether the curves of compression are computed.
    pub compresses: bool,
    pub channels_at_once: usize,
    pub stages: Vec<Cost>,
}

impl Plan {
    /// The plan for this machine, or the refusal of a job that cannot fit in its budget or in the memory there is.
    pub fn fitting(survey: &Survey, machine: &Machine) -> Result<Self> {
        let limit =
            survey.spec.memory_per_rank.or(machine.memory).map_or(f64::INFINITY, |bytes| bytes as f64);
        let sizes = Sizes::new(survey, machine);
        check_orders(&sizes)?;
        let plan = Self::within(&sizes, limit);
        if plan.peak() <= limit { Ok(plan) } else { Err(plan.refusal(&sizes, machine, limit)) }
    }

    /// The memory of the busiest rank in the largest stage.
    pub fn peak(&self) -> f64 {
        self.stages.iter().map(|stage| stage.bytes).fold(0.0, f64::max)
    }

    /// Starts from blocks that are a modest part of the memory held anyway, and gives up comforts until the job fits.
    fn within(sizes: &Sizes, limit: f64) -> Self {
        let survey = sizes.survey;
        let spec = survey.spec;
        let cheap = sizes.n * survey.layout.values() as f64 <= CHEAP_PROJECTION;
        let compression = spec.settings.modes.as_ref().map_or(Some(false), |modes| modes.compression);
        let must_project_whole = compression == Some(true) || spec.keeps_projection;
        let mut plan = Self {
            by_values: sizes.dimensions.by_values,
            block: 0,
            keeps_psi: false,
            projects_whole: cheap || must_project_whole,
            compresses: compression.unwrap_or(cheap && !spec.is_dual() && survey.inputs == 0),
            channels_at_once: 1,
            stages: Vec::new(),
        };

        let allowance = (0.47 * (plan.costed(sizes) - PROGRAM_BYTES)).clamp(12.0 * MIB, 256.0 * MIB);
        let pairs_in = |bytes: f64| (bytes / (sizes.width * sizes.per_pair()).max(1.0)) as usize;
        let well_read = survey.layout.snapshots_per_read.min(pairs_in(4.0 * allowance));
        plan.block = pairs_in(allowance).clamp(32, 4096).max(well_read);
        plan.channels_at_once = ((64.0 * MIB / measure::bytes_per_channel(sizes)) as usize).clamp(1, 1024);

        while plan.costed(sizes) > limit && (plan.block > LEAST_BLOCK || plan.channels_at_once > 1) {
            plan.block = (plan.block * 3 / 4).max(LEAST_BLOCK);
            plan.channels_at_once = plan.channels_at_once.div_ceil(2);
        }
        if plan.peak() > limit && compression.is_none() {
            plan.projects_whole = must_project_whole;
            plan.compresses = false;
        }

        // Unasked, Ψ may add a fifth, so that memory hardly grows with the pairs. A budget may be used up.
        let without_psi = plan.costed(sizes);
        let room = if spec.memory_per_rank.is_some() { limit } else { limit.min(1.2 * without_psi) };
        plan.keeps_psi = sizes.total(|part| part.vectors) > 0.0 && spec.has_second_pass() && !spec.is_dual();
        if plan.costed(sizes) > room {
            plan.keeps_psi = false;
            plan.costed(sizes);
        }
        plan
    }

    /// Asks each stage for its cost with the present choices, and returns the peak.
    fn costed(&mut self, sizes: &Sizes) -> f64 {
        let planned = stages::ALL.iter().filter(|stage| (stage.runs)(sizes.survey, self));
        self.stages = planned.map(|stage| sizes.cost(stage.name, (stage.cost)(sizes, self))).collect();
        self.peak()
    }

    fn refusal(&self, sizes: &Sizes, machine: &Machine, limit: f64) -> Error {
        let survey = sizes.survey;
        let stage =
            self.stages.iter().max_by(|a, b| a.bytes.total_cmp(&b.bytes)).map_or("", |stage| stage.name);
        let bound = match survey.spec.memory_per_rank {
            Some(_) => format!("solver.memory_per_rank is {}", show_bytes(limit)),
            None => format!(
                "this machine has {} for each (solver.memory_per_rank overrides that)",
                show_bytes(limit)
            ),
        };
        let remedy = match least_ranks(survey, machine, limit) {
            Some(ranks) => format!("it would fit on {ranks} ranks with that much each"),
            None => format!("no rank count would do: {}, or allow more memory", how_to_shrink(sizes)),
        };
        input_error!(
            "on {} rank(s) the {stage} stage needs about {} of memory a rank, but {bound}; {remedy}",
            machine.ranks,
            show_bytes(self.peak())
        )
    }
}

/// Refuses matrices that LAPACK cannot take.
fn check_orders(sizes: &Sizes) -> Result<()> {
    let learned = sizes.footprints.iter().map(|part| part.order).fold(0.0, f64::max);
    let decomposed = learned.max(sizes.n);
    let folded = sizes.groups * sizes.n + sizes.survey.inputs as f64;
    for (order, limit) in [(decomposed, LARGEST_SVD), (folded, LARGEST_ORDER)] {
        require!(
            order <= limit as f64,
            "this job would factorise a matrix of order {order:.3e}, and LAPACK's 32-bit sizes allow {limit}; {}",
            how_to_shrink(sizes)
        );
    }
    Ok(())
}

fn how_to_shrink(sizes: &Sizes) -> &'static str {
    let entries = sizes.survey.spec.recipes.iter().zip(&sizes.footprints);
    let largest = entries.max_by(|(_, a), (_, b)| a.functions.total_cmp(&b.functions));
    largest.map_or("use fewer measure.channels or measure.lags", |(recipe, _)| recipe.how_to_shrink())
}

/// The fewest ranks beyond the machine's on which the job fits.
fn least_ranks(survey: &Survey, machine: &Machine, limit: f64) -> Option<usize> {
    let fits = |&ranks: &usize| {
        Plan::within(&Sizes::new(survey, &Machine { ranks, ..*machine }), limit).peak() <= limit
    };
    let doublings = std::iter::successors(Some(machine.ranks), |ranks| Some(2 * ranks));
    let enough = doublings.take_while(|&ranks| ranks <= MOST_RANKS).find(fits)?;
    (enough / 2 + 1..=enough).find(fits)
}
