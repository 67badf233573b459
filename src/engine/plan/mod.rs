//! Predicts the memory and the work of each stage, and chooses block sizes that fit the memory there is.

mod costs;

use super::Survey;
use super::resources::show_bytes;
use crate::config::{Job, Spread};
use crate::data::Distribution;
use crate::dictionary::Recipe;
use crate::error::{Result, input_error};
pub(crate) use costs::Cost;
use costs::PROGRAM_BYTES;

const MIB: f64 = (1 << 20) as f64;
/// Up to this many functions × values, the state is projected on the whole dictionary.
const CHEAP_PROJECTION: f64 = (1 << 24) as f64;
/// LAPACK indexes a matrix with 32 bits.
const MOST_COLUMNS: f64 = 46_000.0;
const MOST_RANKS: usize = 1 << 20;

#[derive(Clone)]
pub(crate) struct Plan {
    pub by_values: bool,
    /// The pairs in a block.
    pub block: usize,
    /// Whether Ψ_X is kept for the second pass.
    pub keeps_psi: bool,
    pub projects_whole: bool,
    pub compresses: bool,
    pub channels_at_once: usize,
    pub stages: Vec<Cost>,
}

impl Plan {
    /// The plan for these ranks, or the refusal of a job that cannot fit in its budget or in the memory `present`.
    pub fn fitting(
        job: &Job,
        survey: &Survey,
        ranks: usize,
        threads: usize,
        present: Option<usize>,
    ) -> Result<Self> {
        let limit = job.memory_per_rank.or(present).map_or(f64::INFINITY, |bytes| bytes as f64);
        let sizes = Sizes::new(job, survey, ranks, threads);
        let plan = sizes.plan(limit);
        if plan.peak() <= limit && sizes.widest() <= MOST_COLUMNS {
            return Ok(plan);
        }
        let stage =
            plan.stages.iter().max_by(|a, b| a.bytes.total_cmp(&b.bytes)).map_or("", |stage| stage.name);
        let fits = |ranks: &usize| Sizes::new(job, survey, *ranks, threads).plan(limit).peak() <= limit;
        let enough = std::iter::successors(Some(ranks), |ranks| Some(2 * ranks))
            .take_while(|&ranks| ranks <= MOST_RANKS)
            .find(fits);
        let remedy = match enough.filter(|_| sizes.widest() <= MOST_COLUMNS) {
            Some(enough) => format!("it would fit on {} ranks with that much each", (enough / 2..enough).skip(1).find(fits).unwrap_or(enough)),
            None if job.recipes.contains(&Recipe::Identity) => {
                "no rank count would do: an identity dictionary has a function for each value, so use kind = \"dmd\" with a size, or allow more memory".into()
            }
            None => "no rank count would do: use a smaller dictionary, fewer training pairs or fewer channels, or allow more memory".into(),
        };
        let bound = match job.memory_per_rank {
            _ if plan.peak() <= limit => {
                format!("its matrices pass LAPACK's limit of {MOST_COLUMNS} columns")
            }
            Some(_) => format!("solver.memory_per_rank is {}", show_bytes(limit)),
            None => format!(
                "this machine has {} for each (solver.memory_per_rank overrides that)",
                show_bytes(limit)
            ),
        };
        Err(input_error!(
            "on {ranks} rank(s) the {stage} stage needs about {} of memory a rank, but {bound}; {remedy}",
            show_bytes(plan.peak())
        ))
    }

    /// The memory of the busiest rank in the largest stage.
    pub fn peak(&self) -> f64 {
        self.stages.iter().map(|stage| stage.bytes).fold(0.0, f64::max)
    }
}

/// The dimensions of a job, as floating-point numbers so that absurd ones cannot overflow.
struct Sizes<'a> {
    job: &'a Job,
    survey: &'a Survey,
    ranks: f64,
    threads: f64,
    by_values: bool,
    /// Bytes in a number, and real operations in one of its operations.
    width: f64,
    arithmetic: f64,
    /// Numbers in a state, and in a rank's part of one.
    state: f64,
    local: f64,
    train: f64,
    verify: f64,
    /// The dictionary's size.
    n: f64,
    /// The stored vectors of all learned parts, and the entries of their mixing matrices.
    vectors: f64,
    mixes: f64,
    /// States read for each pair, and the groups of N columns in the factor.
    states_per_pair: f64,
    groups: f64,
}

impl<'a> Sizes<'a> {
    fn new(job: &'a Job, survey: &'a Survey, ranks: usize, threads: usize) -> Self {
        let (values, delay, explicit) =
            (survey.layout.values(), survey.numbering.delay, survey.numbering.explicit as f64);
        let learned = !job.recipes.is_empty() && job.recipes.iter().all(Recipe::is_learned);
        let by_values = match job.config.solver.distribution {
            Spread::Auto => {
                job.is_dual()
                    || learned && Distribution::prefers_values(values, delay, survey.split.train.len(), ranks)
            }
            choice => choice == Spread::Values,
        };
        let (state, train) = (values as f64 * delay as f64, survey.split.train.len() as f64);
        let (mut n, mut vectors, mut mixes) = (0.0, 0.0, 0.0);
        for recipe in &job.recipes {
            let size = recipe.size().map_or(state, |size| train.min(size as f64));
            match recipe {
                Recipe::Identity => n += size,
                Recipe::Dmd { .. } => (n, vectors) = (n + size.min(state), vectors + size.min(state)),
                Recipe::Kernel(_) => (n, vectors, mixes) = (n + size, vectors + train, mixes + train * size),
            }
        }
        let parts = if survey.layout.complex { 2.0 } else { 1.0 };
        Self {
            job,
            survey,
            ranks: ranks as f64,
            threads: threads as f64,
            by_values,
            width: 8.0 * parts,
            arithmetic: parts * parts,
            state,
            local: if by_values { values.div_ceil(ranks) as f64 * delay as f64 } else { state },
            train,
            verify: survey.split.verify.len() as f64,
            n,
            vectors,
            mixes,
            states_per_pair: 1.0
                + explicit.max(
                    (survey.numbering.trajectories() as f64 / survey.numbering.count().max(1) as f64)
                        .min(1.0),
                ),
            groups: 1.0 + explicit.max(1.0),
        }
    }

    fn streams_training(&self) -> bool {
        !self.by_values && self.state <= self.train
    }

    /// The columns of the widest square matrix.
    fn widest(&self) -> f64 {
        let held = |recipe: &Recipe| {
            matches!(recipe, Recipe::Kernel(_)) || recipe.is_learned() && !self.streams_training()
        };
        (self.groups * self.n).max(if self.job.recipes.iter().any(held) { self.train * 1.5 } else { 0.0 })
    }

    /// Starts from blocks that are a modest part of the memory held anyway, and gives up comforts until the job fits.
    fn plan(&self, limit: f64) -> Plan {
        let config = &self.job.config;
        let cheap = self.n * self.survey.layout.values() as f64 <= CHEAP_PROJECTION;
        let asked = config.modes.as_ref().map(|modes| modes.compression);
        let mut plan = Plan {
            by_values: self.by_values,
            block: 0,
            keeps_psi: false,
            projects_whole: cheap || asked == Some(Some(true)),
            compresses: asked.is_some_and(|asked| asked.unwrap_or(cheap && !self.job.is_dual())),
            channels_at_once: 1,
            stages: Vec::new(),
        };
        let peak = |plan: &mut Plan| {
            plan.stages = self.stages(plan);
            plan.peak()
        };
        let allowance = (0.47 * (peak(&mut plan) - PROGRAM_BYTES)).clamp(12.0 * MIB, 256.0 * MIB);
        let rows = |bytes: f64| (bytes / (self.width * self.per_pair()).max(1.0)) as usize;
        plan.block = rows(allowance)
            .clamp(32, 4096)
            .max(self.survey.layout.snapshots_per_read.min(rows(4.0 * allowance)));
        plan.channels_at_once = ((64.0 * MIB / self.per_channel()) as usize).clamp(1, 1024);
        while peak(&mut plan) > limit && (plan.block > 8 || plan.channels_at_once > 1) {
            (plan.block, plan.channels_at_once) =
                ((plan.block * 3 / 4).max(8), plan.channels_at_once.div_ceil(2));
        }
        if peak(&mut plan) > limit && asked == Some(None) {
            (plan.projects_whole, plan.compresses) = (false, false);
        }
        // Unasked, Ψ may add a fifth, so that memory hardly grows with the pairs. A budget may be used up.
        let room = if self.job.memory_per_rank.is_some() { limit } else { limit.min(1.2 * peak(&mut plan)) };
        plan.keeps_psi = self.vectors > 0.0 && self.job.has_second_pass();
        if peak(&mut plan) > room {
            plan.keeps_psi = false;
            peak(&mut plan);
        }
        plan
    }
}
