//! A model of each stage: the arrays that it holds at its peak, and the textbook counts of its operations.

use super::{MIB, Plan, Sizes};
use crate::dictionary::{KernelSelection, Recipe};
use crate::engine::channels::Channels;
use crate::galerkin::Method;
use crate::measure::autocorrelation::Correlations;
use crate::modes::Selection;

/// The program with MPI and HDF5, and the buffers that OpenBLAS touches for each thread.
pub(super) const PROGRAM_BYTES: f64 = 45.0 * MIB;
const THREAD_BYTES: f64 = 10.0 * MIB;

/// The busiest rank's part in a stage.
#[derive(Clone, Default, serde::Serialize)]
pub(crate) struct Cost {
    pub name: &'static str,
    pub bytes: f64,
    pub bytes_read: f64,
    pub bytes_sent: f64,
    /// Floating-point operations that all ranks do side by side, and those that rank 0 does alone.
    pub parallel_operations: f64,
    pub serial_operations: f64,
}

impl Sizes<'_> {
    /// The values of the state and of further observables that one rank projects.
    fn observed(&self) -> f64 {
        let all: f64 = self.survey.fields.iter().map(|field| field.values() as f64).sum();
        if self.by_values { (all / self.ranks).ceil() } else { all }
    }

    /// The numbers that a block holds for each pair: states, kernel arguments twice, Ψ, and the rows to fold.
    pub(super) fn per_pair(&self) -> f64 {
        let copies = if self.survey.numbering.delay > 1 {
            1.0 + 2.0 / self.survey.numbering.delay as f64
        } else {
            1.0
        };
        self.states_per_pair * (copies * self.local + 3.0 * self.vectors + 2.0 * self.n)
            + self.groups * self.n
    }

    pub(super) fn per_channel(&self) -> f64 {
        let (layout, measure) = (&self.survey.layout, self.job.config.measure.as_ref());
        let series = measure.and_then(|measure| {
            Some((measure.lags, Channels::new(measure, layout).ok()?.longest(measure, layout)))
        });
        series.map_or(1.0, |(lags, longest)| {
            Correlations::<f64>::working_bytes(lags, longest) as f64 * self.width / 8.0
        })
    }

    pub(super) fn stages(&self, plan: &Plan) -> Vec<Cost> {
        let config = &self.job.config;
        let mut stages = Vec::new();
        if !self.job.recipes.is_empty() {
            let block = (plan.block as f64).min((self.verify / self.ranks).ceil().max(64.0));
            let held = self.vectors * self.local
                + self.mixes
                + if plan.keeps_psi { self.verify * self.n / self.ranks } else { 0.0 };
            stages.push(self.training(plan.block as f64));
            stages.extend((!self.job.is_dual()).then(|| self.verification(held, block)));
            let (square, cube) = (self.n * self.n, self.n.powi(3));
            stages.push(Cost {
                name: "spectrum",
                bytes: held + (self.groups.powi(2) + 9.0) * square,
                bytes_sent: 4.0 * square,
                serial_operations: 50.0 * cube,
                ..Cost::default()
            });
            stages.extend(
                (config.pseudospectrum.is_some() || config.spectrum.tau).then(|| self.pseudospectrum(held)),
            );
            stages.extend(self.job.has_second_pass().then(|| self.modes(plan, held, block)));
        }
        // So far everything was counted in numbers of the data's type.
        for stage in &mut stages {
            (stage.bytes, stage.bytes_read, stage.bytes_sent) =
                (stage.bytes * self.width, stage.bytes_read * self.width, stage.bytes_sent * self.width);
            (stage.parallel_operations, stage.serial_operations) =
                (stage.parallel_operations * self.arithmetic, stage.serial_operations * self.arithmetic);
        }
        stages.extend(self.measure(plan));
        // Rank 0 also passes whole snapshots to the files.
        let always = PROGRAM_BYTES
            + THREAD_BYTES * self.threads
            + self.survey.reader_bytes as f64
            + 3.0 * self.width * self.survey.layout.values() as f64;
        for stage in &mut stages {
            stage.bytes += always;
            stage.bytes_sent *= f64::from(self.ranks > 1.0);
        }
        stages
    }

    fn training(&self, block: f64) -> Cost {
        let (m, levels, dual) = (self.train, self.ranks.log2().ceil(), self.job.is_dual());
        let mut cost = Cost { name: "dictionary", ..Cost::default() };
        let (mut rows, mut workspace, mut kernels) = (0.0_f64, 0.0_f64, 0.0);
        for recipe in &self.job.recipes {
            let size = m.min(recipe.size().unwrap_or(0) as f64);
            let (held_rows, work, products, serial) = match recipe {
                Recipe::Identity => continue,
                Recipe::Dmd { .. } if self.streams_training() => {
                    cost.parallel_operations += 2.0 * m * self.state.powi(2) / self.ranks;
                    cost.bytes_read += m * self.state / self.survey.numbering.delay as f64 / self.ranks;
                    (
                        0.0,
                        11.0 * self.state.powi(2) + 3.0 * block * self.state,
                        0.0,
                        40.0 * self.state.powi(3),
                    )
                }
                Recipe::Dmd { .. } => {
                    let dual_work = if dual { 14.0 * size * size } else { 0.0 };
                    let stored = size * self.local;
                    let work = (m * m + 2048.0 * m).max(7.0 * m * m).max(stored + 3.0 * m * size + dual_work);
                    (
                        m * if dual { self.states_per_pair } else { 1.0 },
                        work,
                        2.0 * m * (m + size) * self.local,
                        (20.0 + 0.7 * levels) * m.powi(3),
                    )
                }
                Recipe::Kernel(options) => {
                    let chooses = options.selection == KernelSelection::Eigenvectors;
                    let states = m * if chooses || dual { self.states_per_pair } else { 1.0 };
                    kernels += 1.0;
                    let (squares, cubes) = if dual {
                        (4.0 + 10.0 * (size / m).powi(2), 10.0)
                    } else if chooses && size < m {
                        (5.0, 36.0)
                    } else {
                        (3.5, 5.0)
                    };
                    (
                        states,
                        states * states + squares * m * m,
                        states * states * self.local,
                        cubes * m.powi(3),
                    )
                }
            };
            (rows, workspace) = (rows.max(held_rows), workspace.max(work));
            *if self.by_values { &mut cost.parallel_operations } else { &mut cost.serial_operations } +=
                products;
            cost.serial_operations += serial;
            cost.bytes_sent += m.min(self.state.max(held_rows)).powi(2);
        }
        // A kernel dictionary takes over the training set's memory, unless another part still needs it.
        let earlier = if self.job.recipes.len() > 1 {
            (self.vectors - m * f64::min(kernels, 1.0)) * self.local + self.mixes
        } else {
            0.0
        };
        let delay = self.survey.numbering.delay as f64;
        cost.bytes =
            rows * self.local * if delay > 1.0 { 1.0 + 2.0 / delay } else { 1.0 } + workspace + earlier;
        cost.bytes_read += rows * self.local / delay;
        cost
    }

    /// The numbers read, the numbers sent and the operations to evaluate Ψ at `states` states.
    fn evaluation(&self, states: f64) -> (f64, f64, f64) {
        let read = states * self.survey.layout.values() as f64 / self.ranks;
        let sent = if self.by_values { states * self.vectors } else { 0.0 };
        (read, sent, 2.0 * states * (self.vectors * self.state + self.mixes) / self.ranks)
    }

    fn verification(&self, held: f64, block: f64) -> Cost {
        let (columns, (read, sent, operations)) =
            (self.groups * self.n, self.evaluation(self.verify * self.states_per_pair));
        let (factor, merges) = if self.job.config.solver.method == Method::Tsqr {
            (2.0, self.ranks.log2().ceil())
        } else {
            (1.0, 0.0)
        };
        Cost {
            name: "verification",
            bytes: held
                + block * self.per_pair()
                + columns * columns * if self.ranks > 1.0 { 2.0 } else { 1.0 },
            bytes_read: read,
            bytes_sent: sent + columns * columns / 2.0,
            parallel_operations: operations + factor * self.verify * columns * columns / self.ranks,
            serial_operations: merges * 2.0 / 3.0 * columns.powi(3),
        }
    }

    fn pseudospectrum(&self, held: f64) -> Cost {
        // Measured on a chaotic system: steps for each point, and points for each factorisation.
        const STEPS: f64 = 24.0;
        const SHARING: f64 = 20.0;
        let config = &self.job.config;
        let grid = config
            .pseudospectrum
            .as_ref()
            .map_or(0.0, |grid| (grid.re.2 * grid.im.2 + grid.points.len()) as f64);
        let points =
            (grid + if config.spectrum.tau { self.n } else { 0.0 }) * (self.groups - 1.0) * self.width / 16.0;
        let (square, complex) = (self.n * self.n, 16.0 / self.width);
        let sharing = (points / (6.0 * self.ranks * self.threads)).clamp(0.5, SHARING);
        Cost {
            name: "pseudospectrum",
            bytes: held
                + (2.0 + 2.0 * self.groups) * square
                + self.threads * complex * (2.0 * square + 800.0 * self.n)
                + 10.0 * grid,
            parallel_operations: points * (16.0 * STEPS * square + 4.0 / 3.0 * self.n.powi(3) / sharing)
                / self.ranks
                / self.arithmetic,
            serial_operations: 2.0 * self.n.powi(3),
            ..Cost::default()
        }
    }

    fn modes(&self, plan: &Plan, held: f64, block: f64) -> Cost {
        let selected = match self.job.selection {
            None => 0.0,
            Some(Selection::ByResidual(count) | Selection::ByModulus(count)) => {
                self.n.min(count as f64 + 1.0)
            }
            Some(_) => self.n,
        };
        let projected = if plan.projects_whole && selected > 0.0 { self.n } else { selected };
        let (read, sent, operations) =
            if plan.keeps_psi { (0.0, 0.0, 0.0) } else { self.evaluation(self.verify) };
        let pairs = if self.by_values { self.verify } else { self.verify / self.ranks };
        let results = (projected + if plan.projects_whole { selected } else { 0.0 }) * self.observed();
        Cost {
            name: "modes",
            bytes: held
                + if plan.compresses { 15.0 } else { 9.0 } * self.n * self.n
                + results
                + block * self.per_pair()
                + 24.0 * MIB / self.width,
            bytes_read: read + pairs * self.observed(),
            bytes_sent: sent
                + self.verify * (self.n + selected) / self.ranks
                + 2.0 * selected * self.observed(),
            parallel_operations: operations
                + 2.0 * pairs * projected * self.observed()
                + 2.0 * self.verify * self.n * (self.n + selected) / self.ranks,
            serial_operations: 6.0 * self.n * self.n * selected
                + if plan.compresses { 20.0 * self.n.powi(3) } else { 0.0 },
        }
    }

    fn measure(&self, plan: &Plan) -> Option<Cost> {
        let (measure, layout) = (self.job.config.measure.as_ref()?, &self.survey.layout);
        let all = Channels::new(measure, layout).ok()?;
        let channels = measure.channels.as_ref().map_or(all.count, |list| list.len()) as f64;
        let (own, height) =
            ((channels / self.ranks).ceil(), Correlations::<f64>::height(measure.lags) as f64 * self.width);
        let samples = own * all.length as f64 * layout.lengths.iter().sum::<usize>() as f64;
        let buffers =
            24.0 * MIB + 4.0 * self.threads * self.per_channel() + 100.0 * measure.points.unwrap_or(0) as f64;
        Some(Cost {
            name: "measure",
            bytes: own.min(plan.channels_at_once as f64) * self.per_channel()
                + if measure.average { 1.0 } else { channels } * height
                + buffers,
            bytes_read: samples * self.width * if measure.center { 2.0 } else { 1.0 },
            bytes_sent: own * height,
            parallel_operations: 25.0 * samples * (4.0 * measure.lags as f64).log2(),
            serial_operations: 0.0,
        })
    }
}
