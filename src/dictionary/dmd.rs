//! The DMD dictionary: Algorithm 3 of Colbrook, Ayton and Szőke, J. Fluid Mech. 955, A21 (2023).
//!
//! With X/√M = UΣV* the SVD of the M training states, Ψ(x) = x V Σ⁻¹ for the leading columns of V. The SVD comes
//! from a tall-skinny QR along the longer axis of X, so small singular values keep their accuracy.
//!
//! Cost: 2M²d operations for a field of d values, which is held; 2Md² for a short state, which is streamed.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::expansion::Header;
use super::kernel::KernelFunction;
use super::{Contents, Dimensions, Entry, Expansion, Footprint, Kind, Needs, SharedPart, Training};
use crate::comm::{Comm, merge_triangles};
use crate::data::{Block, Merge, Rows, Tally};
use crate::error::{Result, require};
use crate::layout::copy;
use crate::linalg::{
    Scalar, Triangle, add_product, adjoint, column_major, column_norms, conjugate, scale_columns, scale_rows,
    svd, zeros,
};

/// Values of each state that are factorised at once.
pub(crate) const STRIP: usize = 2048;

#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(crate) struct Dmd {
    pub size: usize,
}

impl Kind for Dmd {
    const NAME: &'static str = "dmd";
    const KEYS: &'static [&'static str] = &["size"];

    fn from_entry(entry: &mut Entry) -> Result<Self> {
        Ok(Self { size: entry.required_size()? })
    }

    fn asked(&self) -> Option<usize> {
        Some(self.size)
    }

    fn needs(&self) -> Needs {
        Needs { training: true, ..Needs::default() }
    }

    fn holds(&self, dimensions: &Dimensions) -> Option<Rows> {
        if is_tall(dimensions) { None } else { Some(Rows::X) }
    }

    fn footprint(&self, dimensions: &Dimensions) -> Footprint {
        let Dimensions { state, local, train, ranks, .. } = *dimensions;
        let functions = (self.size as f64).min(train).min(state);
        let stored = Footprint { functions, vectors: functions, ..Footprint::default() };
        let merges = 0.7 * ranks.log2().ceil();
        if is_tall(dimensions) {
            return Footprint {
                workspace: 11.0 * state * state,
                read: train * state / ranks,
                sent: state * state,
                shared_operations: 2.0 * train * state * state / ranks,
                serial_operations: (40.0 + merges) * state.powi(3),
                order: state,
                ..stored
            };
        }
        let factorising = train * (train + STRIP as f64);
        let combining = functions * (local + 3.0 * train);
        Footprint {
            workspace: factorising.max(7.0 * train * train).max(combining),
            sent: train * train,
            shared_operations: 2.0 * train * (train + functions) * local,
            serial_operations: (20.0 + merges) * train.powi(3),
            order: train,
            ..stored
        }
    }

    fn learn<T: Scalar>(&self, training: &mut Training<T>) -> Result<Option<SharedPart<T>>> {
        let distribution = &training.pairs.distribution;
        let tolerance = training.tolerance;
        if !is_tall(&training.dimensions) {
            return training.on_states(|training| {
                Ok(from_wide(training.x(), self.size, tolerance, &distribution.values)?.expansion.shared())
            });
        }
        let count = training.range.len();
        let r = streamed_factor(training)?;
        distribution.on_one_copy(|| Ok(from_tall(r, count, self.size, tolerance)?.shared()))
    }

    fn restore<T: Scalar>(contents: Contents<T>, _: usize, values: &Comm) -> Result<SharedPart<T>> {
        Ok(Expansion::restore(contents, values)?.shared())
    }
}

/// Whether there are more training pairs than numbers in a state, and each rank has whole states.
fn is_tall(dimensions: &Dimensions) -> bool {
    !dimensions.by_values && dimensions.state <= dimensions.train
}

/// The dictionary of a wide training set, with the left singular vectors U that it came from.
pub(crate) struct Wide<T> {
    pub expansion: Expansion<T>,
    pub u: Array2<T>,
}

/// Learns from states whose values are spread over `values`. Collective.
pub(crate) fn from_wide<T: Scalar>(
    x: ArrayView2<T>,
    size: usize,
    tolerance: f64,
    values: &Comm,
) -> Result<Wide<T>> {
    let r = factor_of_transpose(x, values);
    let leading = values.on_root(|| {
        // Xᵀ = QR, so X's left singular vectors are the conjugates of R's right ones.
        let parts = svd(r)?;
        let kept = size.min(rank(&parts.s, tolerance)?);
        Ok((column_major(&conjugate(&parts.v.slice(s![.., ..kept]))), parts.s))
    })?;
    let (u, sigma) = leading.unzip();
    let u = values.broadcast_matrix(0, u);
    let sigma: Vec<f64> = values.broadcast_value(0, sigma);

    // V* = Σ⁻¹U*X. Its error lies mostly along stronger singular vectors, which the dictionary spans anyway.
    let mut left = u.clone();
    scale_columns(&mut left, |j| 1.0 / sigma[j]);
    let mut vectors = zeros(x.ncols(), u.ncols()).reversed_axes();
    add_product(1.0, adjoint(&left), x, &mut vectors);

    Ok(Wide { expansion: expansion(vectors, &sigma, &sigma, x.nrows(), values), u })
}

/// The R factor of Xᵀ, on rank 0. Collective.
fn factor_of_transpose<T: Scalar>(x: ArrayView2<T>, values: &Comm) -> Array2<T> {
    let mut r = zeros(x.nrows(), x.nrows());
    let mut buffer = zeros(STRIP.min(x.ncols()), x.nrows());
    for strip in x.axis_chunks_iter(Axis(1), STRIP) {
        let mut rows = buffer.slice_mut(s![..strip.ncols(), ..]);
        copy(&strip.t(), rows.view_mut());
        Triangle::new(&mut r).fold(rows);
    }
    drop(buffer);
    merge_triangles(&mut r, values);
    r
}

/// The R factor of X, on rank 0, from one pass that serves every entry. Collective.
fn streamed_factor<'a, T: Scalar>(training: &'a mut Training<T>) -> Result<&'a Array2<T>> {
    if training.factor.is_none() {
        let pairs = training.pairs;
        let mut tallies = [Tally::new(pairs.state_size(), pairs.state_size(), Merge::Triangle)];
        let mut states = Block::zeros((0, 0));
        let sweep = (training.sweeps)("training".into());
        sweep.run(&pairs.distribution, training.range.clone(), &mut tallies, &mut |round, tallies| {
            for (_, block) in pairs.distribution.blocks(round) {
                pairs.read(block, Rows::X, &mut states)?;
                Triangle::new(&mut tallies[0].matrix).fold(column_major(&states).view_mut());
            }
            Ok(())
        })?;
        let [tally] = tallies;
        training.factor = Some(tally.matrix);
    }
    Ok(training.factor.as_ref().expect("it was just computed"))
}

/// Learns from the R factor of `count` whole states.
fn from_tall<T: Scalar>(r: &Array2<T>, count: usize, size: usize, tolerance: f64) -> Result<Expansion<T>> {
    let leading_rows =
        |v: &Array2<T>, kept: usize| column_major(&conjugate(&v.slice(s![.., ..kept]))).reversed_axes();
    let plain = svd(r.clone())?;
    let plain_rank = rank(&plain.s, tolerance)?;

    // A dictionary with room for every linear function must not lose those of channels in small units. So the SVD
    // is taken again with every channel scaled to unit norm.
    let scale: Vec<f64> =
        column_norms(r).iter().map(|&norm| if norm > 0.0 { 1.0 / norm } else { 0.0 }).collect();
    let mut scaled = r.clone();
    scale_columns(&mut scaled, |j| scale[j]);
    let mut scaled = svd(scaled)?;
    let full_rank = rank(&scaled.s, tolerance)?;

    if full_rank <= size && (full_rank > plain_rank || full_rank == r.ncols()) {
        scale_rows(&mut scaled.v, |i| scale[i]);
        return Ok(expansion(
            leading_rows(&scaled.v, full_rank),
            &scaled.s,
            &plain.s,
            count,
            &Comm::serial(),
        ));
    }
    Ok(expansion(leading_rows(&plain.v, size.min(plain_rank)), &plain.s, &plain.s, count, &Comm::serial()))
}

/// The training set never passes through a Gram matrix, so it does not take over that method's coarser tolerance.
pub(crate) fn training_tolerance(rank_tolerance: f64) -> f64 {
    rank_tolerance.min(1e-10)
}

fn rank(singular_values: &[f64], tolerance: f64) -> Result<usize> {
    require!(
        singular_values[0] > 0.0,
        "the training snapshots are all zero (or constant, with the mean removed); check data.dataset and split.train"
    );
    let least = training_tolerance(tolerance) * singular_values[0];
    Ok(singular_values.partition_point(|&sigma| sigma > least))
}

/// Scales the rows of V* by their `strengths`, so that each function has unit mean square on the training set.
fn expansion<T: Scalar>(
    mut vectors: Array2<T>,
    strengths: &[f64],
    sigma: &[f64],
    count: usize,
    values: &Comm,
) -> Expansion<T> {
    let root = (count as f64).sqrt();
    scale_rows(&mut vectors, |j| root / strengths[j]);
    let singular_values = sigma.iter().map(|sigma| sigma / root).collect();
    Expansion::new(Header { function: KernelFunction::LINEAR, singular_values }, vectors, None, values)
}
