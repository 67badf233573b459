//! The pass over the held-out pairs, which measures every frozen function's bound and some functions' drift.
//!
//! Cost for each pair: one evaluation of Ψ, and 2Nn operations where verification has 8N².

use ndarray::{Array2, ArrayView1, Axis, s};
use std::ops::Range;

use super::bound::{BLOCKS, BlockSums, Limits};
use super::drift::{MOST_SAMPLES, Samples, Sampling, Trajectories, turn};
use super::{Drift, Level, Measured};
use crate::comm::share;
use crate::data::{Merge, Pairs, Rows, Sweep, Tally, Weights};
use crate::dictionary::{Evaluated, Evaluator};
use crate::error::{Result, require};
use crate::linalg::{C64, Scalar, mixed_product, product, random_vector};

/// Explicit pairs are searched for chains as far as this.
const MOST_CHAINED: usize = 1 << 20;
/// Two states are the same if their fingerprints agree to this part of the fingerprints' spread.
const SAME_STATE: f64 = 1e-5;

/// Functions with the eigenvalue that is claimed for each. Of a conjugate pair one is enough.
pub(crate) struct Frozen {
    pub values: Vec<C64>,
    /// Their coefficients in the dictionary, a column for each.
    pub coefficients: Array2<C64>,
    /// What each control input adds to each in a step.
    pub forcing: Option<Array2<C64>>,
    /// The functions whose drift is wanted.
    pub followed: Vec<usize>,
}

/// The tallies of the pass. All are sums, to which each pair adds once.
struct Sums<'a> {
    /// A row for each block, and a column for each function; see [`BlockSums`].
    errors: &'a mut Array2<C64>,
    squares: &'a mut Array2<C64>,
    /// One row each: Σ w g(x), and the sum of the squared terms of `errors`.
    totals: &'a mut Array2<C64>,
    scatter: &'a mut Array2<C64>,
    /// Σ w and Σ w².
    mass: &'a mut Array2<C64>,
    /// A row for each cell, and a column for each followed function; see [`Samples`].
    before: &'a mut Array2<C64>,
    after: &'a mut Array2<C64>,
    forced: &'a mut Array2<C64>,
    weights: &'a mut Array2<C64>,
    /// For explicit pairs, one number that stands for x, and one for y.
    fingerprints: &'a mut Array2<C64>,
}

impl<'a> Sums<'a> {
    fn of(tallies: &'a mut [Tally<C64>]) -> Self {
        let mut matrices = tallies.iter_mut().map(|tally| &mut tally.matrix);
        let [errors, squares, totals, scatter, mass, before, after, forced, weights, fingerprints] =
            std::array::from_fn(|_| matrices.next().expect("a tally for each"));
        Self { errors, squares, totals, scatter, mass, before, after, forced, weights, fingerprints }
    }
}

/// What is fixed before the pass.
struct Pass<'a, T> {
    pairs: &'a Pairs<'a, T>,
    holdout: Range<usize>,
    frozen: &'a Frozen,
    /// The held-out pairs of each trajectory or file.
    trajectories: Trajectories,
    /// Where each block ends, counted from the start of the holdout.
    block_ends: Vec<usize>,
    /// One for each followed function.
    samplings: Vec<Sampling>,
    /// The explicit pairs that are searched for chains.
    chained: usize,
}

/// The frozen functions on one block of pairs.
struct Values<'a> {
    /// Its first pair, counted from the start of the holdout.
    first: usize,
    weights: &'a [f64],
    /// A row for each state, of which the x come first.
    g: &'a Array2<C64>,
    successors: &'a [Vec<usize>],
    /// What the inputs add in each step.
    pushes: Option<&'a Array2<C64>>,
}

/// Measures the frozen functions on the pairs `holdout`, for every rank. Collective.
pub(crate) fn measure<T: Scalar>(
    evaluator: &mut Evaluator<T>,
    holdout: Range<usize>,
    frozen: &Frozen,
    sweep: &dyn Sweep<C64>,
) -> Result<Vec<Measured>> {
    let distribution = &evaluator.pairs.distribution;
    let pass = Pass::new(evaluator.pairs, holdout.clone(), frozen);
    let mut tallies = pass.tallies();
    sweep.run(distribution, holdout, &mut tallies, &mut |round, tallies| match evaluator
        .round(round, Rows::XAndY)?
    {
        Some(own) => pass.add(&own, &mut Sums::of(tallies)),
        None => Ok(()),
    })?;
    evaluator.release();
    distribution.world.shared(|| pass.finish(&Sums::of(&mut tallies)))
}

impl<'a, T: Scalar> Pass<'a, T> {
    fn new(pairs: &'a Pairs<'a, T>, holdout: Range<usize>, frozen: &'a Frozen) -> Self {
        let mut trajectories = Trajectories(Vec::new());
        for segment in pairs.numbering.segments(holdout.clone()) {
            let first = trajectories.0.last().map_or(0, |last| last.end);
            trajectories.0.push(first..first + segment.len());
        }

        let count = holdout.len();
        let block_ends = if trajectories.are_many() {
            let last_of = |block| share(trajectories.0.len(), BLOCKS, block).end - 1;
            (0..BLOCKS).map(|block| trajectories.0[last_of(block)].end).collect()
        } else {
            let blocks = BLOCKS.min(count);
            (1..=blocks).map(|block| block * count / blocks).collect()
        };

        let explicit = pairs.numbering.explicit;
        let chained = if explicit == 1 { count.min(MOST_CHAINED) } else { 0 };
        let sampled = if explicit == 0 { count } else { chained };
        let sampling = |&function: &usize| {
            let turn = turn(frozen.values[function], pairs.numbering.delay);
            Sampling::new(trajectories.longest_lag().min(turn as usize), sampled)
        };
        let samplings = if sampled > 0 { frozen.followed.iter().map(sampling).collect() } else { Vec::new() };
        Self { pairs, holdout, frozen, trajectories, block_ends, samplings, chained }
    }

    /// In the order of [`Sums`].
    fn tallies(&self) -> Vec<Tally<C64>> {
        let functions = self.frozen.values.len();
        let followed = self.samplings.len();
        let cells = self.holdout.len().min(MOST_SAMPLES);
        let forced_cells = if self.frozen.forcing.is_some() { cells } else { 0 };
        let weighted_cells = if matches!(self.pairs.weights, Weights::Equal) { 0 } else { cells };
        let shapes = [
            (self.block_ends.len(), functions),
            (self.block_ends.len(), functions),
            (1, functions),
            (1, functions),
            (1, 2),
            (cells, followed),
            (cells, followed),
            (forced_cells, followed),
            (weighted_cells, followed),
            (self.chained, 2),
        ];
        shapes.into_iter().map(|(rows, columns)| Tally::new(rows, columns, Merge::Sum)).collect()
    }

    fn add(&self, own: &Evaluated<T>, sums: &mut Sums) -> Result<()> {
        let numbering = &self.pairs.numbering;
        let inputs = self.pairs.read_inputs(&numbering.segments(own.pairs.clone()))?;
        let pushes = self.frozen.forcing.as_ref().map(|forcing| mixed_product(&inputs, forcing));
        let values = Values {
            first: own.pairs.start - self.holdout.start,
            weights: &self.pairs.weights(own.pairs.clone(), self.holdout.len())?,
            g: &mixed_product(&own.psi, &self.frozen.coefficients),
            successors: &numbering.successors(own.pairs.clone()),
            pushes: pushes.as_ref(),
        };

        for &weight in values.weights {
            sums.mass[[0, 0]] += weight;
            sums.mass[[0, 1]] += weight * weight;
        }
        self.add_errors(&values, sums);
        self.add_samples(&values, sums);
        if values.first < self.chained {
            self.add_fingerprints(&own.psi, &values, sums);
        }
        Ok(())
    }

    fn add_errors(&self, values: &Values, sums: &mut Sums) {
        let block_of = |row: usize| self.block_ends.partition_point(|&end| end <= values.first + row);
        let blocks: Vec<usize> = (0..values.weights.len()).map(block_of).collect();
        // Without a second sample of y, the product of the two errors is the squared error.
        let first_sample = &values.successors[0];
        let second_sample = values.successors.get(1).unwrap_or(first_sample);

        for (function, (g, value)) in values.g.columns().into_iter().zip(&self.frozen.values).enumerate() {
            for (row, (&weight, &block)) in values.weights.iter().zip(&blocks).enumerate() {
                let predicted =
                    value * g[row] + values.pushes.map_or(C64::ZERO, |pushes| pushes[[row, function]]);
                let error = (g[first_sample[row]] - predicted) * (g[second_sample[row]] - predicted).conj();
                sums.errors[[block, function]] += weight * error.re;
                sums.squares[[block, function]] += weight * g[row].norm_sqr();
                sums.totals[[0, function]] += weight * g[row];
                sums.scatter[[0, function]] += (weight * error.re).powi(2);
            }
        }
    }

    fn add_samples(&self, values: &Values, sums: &mut Sums) {
        for (column, (sampling, &function)) in self.samplings.iter().zip(&self.frozen.followed).enumerate() {
            let g = values.g.column(function);
            let rows = values.weights.len().min(sampling.span().saturating_sub(values.first));
            for row in 0..rows {
                let pair = values.first + row;
                let place = [pair / sampling.stride, column];
                let steps_left = sampling.stride - 1 - pair % sampling.stride;
                if pair.is_multiple_of(sampling.stride) {
                    sums.before[place] = g[row];
                    if let Some(weight) = sums.weights.get_mut(place) {
                        *weight = values.weights[row].into();
                    }
                }
                if steps_left == 0 {
                    sums.after[place] = g[values.successors[0][row]];
                }
                if let Some(pushes) = values.pushes {
                    sums.forced[place] +=
                        self.frozen.values[function].powu(steps_left as u32) * pushes[[row, function]];
                }
            }
        }
    }

    /// A fingerprint is one random combination of the dictionary's functions.
    fn add_fingerprints(&self, psi: &Array2<T>, values: &Values, sums: &mut Sums) {
        let combination = ndarray::Array1::from(random_vector::<T>(psi.ncols(), 1)).insert_axis(Axis(1));
        let fingerprints = product(psi, &combination);
        for row in 0..values.weights.len().min(self.chained - values.first) {
            sums.fingerprints[[values.first + row, 0]] = fingerprints[[row, 0]].to_complex();
            sums.fingerprints[[values.first + row, 1]] =
                fingerprints[[values.successors[0][row], 0]].to_complex();
        }
    }

    fn finish(&self, sums: &Sums) -> Result<Vec<Measured>> {
        let mass = sums.mass[[0, 0]].re;
        require!(mass > 0.0, "every held-out pair has weight zero; check data.weights and split.holdout");
        let limits = Limits::new(mass * mass / sums.mass[[0, 1]].re, self.block_ends.len());

        let chains = chains(sums.fingerprints);
        let trajectories =
            if self.pairs.numbering.explicit == 0 { Some(&self.trajectories) } else { chains.as_ref() };
        let unknown = if trajectories.is_some() { Drift::NotFollowed } else { Drift::Untestable };

        let mut all = Vec::new();
        for (function, value) in self.frozen.values.iter().enumerate() {
            let errors = real_parts(sums.errors.column(function));
            let squares = real_parts(sums.squares.column(function));
            let blocks = BlockSums { errors: &errors, squares: &squares };
            let parts = if value.im == 0.0 { 1.0 } else { 2.0 };
            let bound = match self.pairs.numbering.explicit {
                2 => limits.stochastic(&blocks, sums.scatter[[0, function]].re.sqrt(), parts),
                _ => limits.deterministic(&blocks, parts),
            };
            let level = Level {
                mean: sums.totals[[0, function]] / mass,
                mean_square: squares.iter().sum::<f64>() / mass,
            };
            let error = (errors.iter().sum::<f64>() / mass).max(0.0).sqrt();
            all.push(Measured { bound, error, level, drift: unknown, spread_within: None });
        }

        let Some(trajectories) = trajectories else { return Ok(all) };
        for (column, (&sampling, &function)) in self.samplings.iter().zip(&self.frozen.followed).enumerate() {
            let value = self.frozen.values[function];
            let [before, after, forced, weights] = [&sums.before, &sums.after, &sums.forced, &sums.weights]
                .map(|matrix| matrix.slice(s![.., column]));
            let samples = Samples { value, sampling, before, after, forced, weights };
            all[function].drift = samples.drift(trajectories, turn(value, self.pairs.numbering.delay));
            if trajectories.are_many() {
                all[function].spread_within = Some(samples.spread_within(trajectories));
            }
        }
        Ok(all)
    }
}

fn real_parts(column: ArrayView1<C64>) -> Vec<f64> {
    column.iter().map(|entry| entry.re).collect()
}

/// The stretches of explicit pairs in which each y is the next x, if at least half of the pairs are so linked.
fn chains(fingerprints: &Array2<C64>) -> Option<Trajectories> {
    let x = fingerprints.column(0);
    let y = fingerprints.column(1);
    let count = x.len();
    let mean = x.sum() / count as f64;
    let spread = (x.iter().map(|x| (x - mean).norm_sqr()).sum::<f64>() / count as f64).sqrt();
    let tolerance = SAME_STATE * spread + 1e-13 * mean.norm();

    let mut chains = Vec::new();
    let mut first = 0;
    for end in 1..=count {
        if end == count || (y[end - 1] - x[end]).norm() > tolerance {
            chains.push(first..end);
            first = end;
        }
    }
    if count > 0 && 2 * chains.len() <= count { Some(Trajectories(chains)) } else { None }
}
