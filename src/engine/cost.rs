//! The terms in which each stage states its cost: the sizes of the job, and counts of numbers and operations.

use super::{Machine, Plan, Survey};
use crate::data::Distribution;
use crate::dictionary::{Dimensions, Footprint};
use crate::spec::settings::Spread;

pub(super) const MIB: f64 = (1 << 20) as f64;
/// The program with MPI and HDF5, and the buffers that OpenBLAS touches for each thread.
pub(super) const PROGRAM_BYTES: f64 = 45.0 * MIB;
const THREAD_BYTES: f64 = 10.0 * MIB;

/// What the engine must know of a stage beside its work.
pub(super) struct Stage {
    /// As in the timings.
    pub name: &'static str,
    /// Whether a job has this stage.
    pub runs: fn(&Survey, &Plan) -> bool,
    pub cost: fn(&Sizes, &Plan) -> Counts,
}

/// The busiest rank's part in a stage, in numbers and operations of the data's type.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    /// At the peak.
    pub held: f64,
    pub read: f64,
    pub sent: f64,
    /// Operations that all ranks do side by side, and those that rank 0 does alone.
    pub parallel: f64,
    pub serial: f64,
}

/// The same in bytes and real floating-point operations.
#[derive(Clone, Default, serde::Serialize)]
pub(crate) struct Cost {
    pub name: &'static str,
    pub bytes: f64,
    pub bytes_read: f64,
    pub bytes_sent: f64,
    pub parallel_operations: f64,
    pub serial_operations: f64,
}

/// The dimensions of a job, as floating-point numbers so that absurd ones cannot overflow.
pub(super) struct Sizes<'a> {
    pub survey: &'a Survey<'a>,
    pub ranks: f64,
    pub threads: f64,
    /// Bytes in a number, and real operations in one of its operations.
    pub width: f64,
    pub arithmetic: f64,
    pub dimensions: Dimensions,
    /// One for each entry of the dictionary.
    pub footprints: Vec<Footprint>,
    pub verify: f64,
    /// The dictionary's size.
    pub n: f64,
    /// The groups of N columns in the factor: 2, or 3 for a stochastic system.
    pub groups: f64,
}

impl<'a> Sizes<'a> {
    pub fn new(survey: &'a Survey, machine: &Machine) -> Self {
        let numbering = &survey.numbering;
        let values = survey.layout.values();
        let by_values = splits_by_values(survey, machine.ranks);
        let own_values = if by_values { values.div_ceil(machine.ranks) } else { values };
        let explicit = numbering.explicit as f64;
        let last_states = (numbering.trajectories() as f64 / numbering.count().max(1) as f64).min(1.0);
        let dimensions = Dimensions {
            state: values as f64 * numbering.delay as f64,
            local: own_values as f64 * numbering.delay as f64,
            train: survey.split.reference().len() as f64,
            states_per_pair: 1.0 + explicit.max(last_states),
            ranks: machine.ranks as f64,
            by_values,
        };

        let footprints: Vec<Footprint> =
            survey.spec.recipes.iter().map(|recipe| recipe.footprint(&dimensions)).collect();
        let parts = if survey.layout.complex { 2.0 } else { 1.0 };
        Self {
            survey,
            ranks: machine.ranks as f64,
            threads: machine.threads as f64,
            width: 8.0 * parts,
            arithmetic: parts * parts,
            dimensions,
            verify: survey.split.verify.len() as f64,
            n: footprints.iter().map(|part| part.functions).sum(),
            footprints,
            groups: 1.0 + explicit.max(1.0),
        }
    }

    /// A quantity summed over the entries of the dictionary.
    pub fn total(&self, quantity: fn(&Footprint) -> f64) -> f64 {
        self.footprints.iter().map(quantity).sum()
    }

    /// The numbers that stay once the dictionary is learned: itself, and Ψ_X if that is kept.
    pub fn resident(&self, plan: &Plan) -> f64 {
        let kept_psi = if plan.keeps_psi { self.verify * self.n / self.ranks } else { 0.0 };
        self.total(|part| part.vectors) * self.dimensions.local + self.total(|part| part.entries) + kept_psi
    }

    /// The operator and the eigenvectors, which every rank has from the eigenproblem on.
    pub fn eigenproblem(&self) -> f64 {
        (2.0 + self.groups) * self.n * self.n
    }

    /// The copies of a block's states: a delay window is put together from two buffers of snapshots.
    pub fn copies(&self) -> f64 {
        let delay = self.survey.numbering.delay as f64;
        if delay > 1.0 { 1.0 + 2.0 / delay } else { 1.0 }
    }

    /// The numbers that a block holds for each pair: states, kernel arguments twice, Ψ, and the rows to fold.
    pub fn per_pair(&self) -> f64 {
        let per_state =
            self.copies() * self.dimensions.local + 3.0 * self.total(|part| part.vectors) + 2.0 * self.n;
        self.dimensions.states_per_pair * per_state + self.groups * self.n
    }

    /// The pairs in a block of a pass over this many.
    pub fn block(&self, plan: &Plan, pairs: f64) -> f64 {
        Distribution::typical_block(pairs, self.ranks, plan.block, plan.by_values)
    }

    /// What it takes to evaluate Ψ at this many states.
    pub fn evaluation(&self, states: f64) -> Counts {
        let vectors = self.total(|part| part.vectors);
        let per_state = 2.0 * vectors * self.dimensions.state + self.total(|part| part.evaluation);
        Counts {
            read: states * self.survey.layout.values() as f64 / self.ranks,
            sent: if self.dimensions.by_values { states * vectors } else { 0.0 },
            parallel: states * per_state / self.ranks,
            ..Counts::default()
        }
    }

    /// The values of the state and of further observables that one rank projects.
    pub fn observed(&self) -> f64 {
        let all: f64 = self.survey.fields.iter().map(|field| field.values() as f64).sum();
        if self.dimensions.by_values { (all / self.ranks).ceil() } else { all }
    }

    pub fn cost(&self, name: &'static str, counts: Counts) -> Cost {
        // Rank 0 also passes whole snapshots to the files.
        let whole_snapshots = 3.0 * self.width * self.survey.layout.values() as f64;
        let always =
            PROGRAM_BYTES + THREAD_BYTES * self.threads + self.survey.reader_bytes as f64 + whole_snapshots;
        Cost {
            name,
            bytes: counts.held * self.width + always,
            bytes_read: counts.read * self.width,
            bytes_sent: if self.ranks > 1.0 { counts.sent * self.width } else { 0.0 },
            parallel_operations: counts.parallel * self.arithmetic,
            serial_operations: counts.serial * self.arithmetic,
        }
    }
}

fn splits_by_values(survey: &Survey, ranks: usize) -> bool {
    let spec = survey.spec;
    match spec.settings.solver.distribution {
        _ if survey.scattered || spec.is_dual() => true,
        Spread::Values => true,
        Spread::Pairs => false,
        Spread::Auto => {
            let possible =
                spec.has_dictionary() && spec.recipes.iter().all(|recipe| !recipe.needs().whole_states);
            let training = survey.split.train.len();
            possible
                && Distribution::prefers_values(
                    survey.layout.values(),
                    survey.numbering.delay,
                    training,
                    ranks,
                )
        }
    }
}
