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
use crate::comm::{Comm, elements};
use crate::data::{Block, Columns, LEAST_STRIP, Merge, Rows, StripSweep, Tally};
use crate::error::{Result, require};
use crate::layout::copy;
use crate::linalg::{
    Scalar, Triangle, add_product, adjoint, column_major, column_norms, conjugate, gram, leading_eigh, norm,
    scale_columns, scale_rows, singular_values, svd, zeros,
};

/// Values of each state that are factorised at once.
pub(crate) const STRIP: usize = LEAST_STRIP;
/// The checkpoint of the R factor of a wide training set.
pub(crate) const PASS: &str = "training-factor";
/// A smaller R factor has its whole SVD in no time.
const LEAST_SQUARED: usize = 400;
/// Singular vectors come from R*R only down to this part of the largest singular value, so squaring costs at most
/// three digits in the choice of the subspace. The residuals are those of whatever subspace is chosen.
const WEAKEST_SQUARED: f64 = 1e-3;
/// A checkpoint holds vectors of up to this many values in all. Larger ones are made again from the data.
const MOST_SAVED: usize = 1 << 21;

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
        let merges = if ranks > 1.0 { 2.0 / 3.0 } else { 0.0 };
        if is_tall(dimensions) {
            return Footprint {
                workspace: 11.0 * state * state,
                read: train * state / ranks,
                sent: state * state,
                shared_operations: (2.0 * train / ranks + merges * state) * state * state,
                serial_operations: 40.0 * state.powi(3),
                order: state,
                ..stored
            };
        }
        let factorising = train * (3.0 * train + STRIP as f64);
        let small_problem = if has_few_vectors(train as usize, self.size) {
            let values_too = if ranks > 1.0 { 0.0 } else { 8.0 / 3.0 };
            (11.0 / 3.0 + values_too) * train + 2.0 * functions
        } else {
            20.0 * train
        };
        let combining = functions * (local + 3.0 * train);
        Footprint {
            workspace: factorising.max(7.0 * train * train).max(combining),
            sent: train * train,
            shared_operations: 2.0 * train * (train + functions) * local + merges * train.powi(3),
            serial_operations: small_problem * train * train,
            order: train,
            ..stored
        }
    }

    fn learn<T: Scalar>(&self, training: &mut Training<T>) -> Result<Option<SharedPart<T>>> {
        let distribution = &training.pairs.distribution;
        let tolerance = training.tolerance;
        if !is_tall(&training.dimensions) {
            return training.on_states(|training| {
                let columns = Columns::of(training.pairs);
                let sweep = (training.sweeps)(PASS.into());
                Ok(from_wide(training.x(), self.size, tolerance, &columns, &*sweep)?.expansion.shared())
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

/// Learns from states whose values are spread over the ranks. Collective.
pub(crate) fn from_wide<T: Scalar>(
    x: ArrayView2<T>,
    size: usize,
    tolerance: f64,
    columns: &Columns,
    sweep: &dyn StripSweep<T>,
) -> Result<Wide<T>> {
    let values = &columns.values;
    let r = factor_of_transpose(x, columns, sweep)?;
    // Xᵀ = QR, so X's left singular vectors are the conjugates of R's right ones.
    let (v, sigma) = leading_vectors(r, size, tolerance, values)?;
    let u = v.mapv_into(T::conjugate);

    // V* = Σ⁻¹U*X. Its error lies mostly along stronger singular vectors, which the dictionary spans anyway.
    let mut left = u.clone();
    scale_columns(&mut left, |j| 1.0 / sigma[j]);
    let mut vectors = zeros(x.ncols(), u.ncols()).reversed_axes();
    add_product(1.0, adjoint(&left), x, &mut vectors);

    let mut expansion = expansion(vectors, &sigma, &sigma, x.nrows(), values);
    // The combination has σ² in it, which must not leave the range of the numbers.
    if u.ncols() * columns.total() > MOST_SAVED && (1e-100..1e100).contains(&sigma[0]) {
        scale_columns(&mut left, |j| 1.0 / expansion.header.singular_values[j]);
        expansion.combination = Some(left.mapv_into(T::conjugate).reversed_axes());
    }
    Ok(Wide { expansion, u })
}

/// The R factor of Xᵀ, on rank 0. Collective.
fn factor_of_transpose<T: Scalar>(
    x: ArrayView2<T>,
    columns: &Columns,
    sweep: &dyn StripSweep<T>,
) -> Result<Array2<T>> {
    let mut tally = Tally::new(x.nrows(), x.nrows(), Merge::Triangle);
    let mut buffer = zeros(STRIP.min(x.ncols()), x.nrows());
    sweep.run_strips(columns, &mut tally, &mut |strip, tally| {
        for part in x.slice(s![.., strip]).axis_chunks_iter(Axis(1), STRIP) {
            let mut rows = buffer.slice_mut(s![..part.ncols(), ..]);
            copy(&part.t(), rows.view_mut());
            Triangle::new(&mut tally.matrix).fold(rows);
        }
    })?;
    Ok(tally.matrix)
}

/// Whether it pays to find only the leading vectors of an R factor of this order.
fn has_few_vectors(order: usize, size: usize) -> bool {
    order >= LEAST_SQUARED && size <= order / 2
}

/// Up to `size` right singular vectors of rank 0's `r`, and all its singular values, on every rank. Collective.
fn leading_vectors<T: Scalar>(
    mut r: Array2<T>,
    size: usize,
    tolerance: f64,
    comm: &Comm,
) -> Result<(Array2<T>, Vec<f64>)> {
    if has_few_vectors(r.nrows(), size) {
        // The values are not squared. Rank 1 finds them while rank 0 finds the vectors.
        let mut sigma = Ok(None);
        if comm.rank() == 1 {
            comm.receive(0, elements(&mut r));
            sigma = singular_values(std::mem::replace(&mut r, zeros(0, 0))).map(Some);
        } else if comm.is_root() && comm.size() > 1 {
            comm.send(1, elements(&mut r));
        }
        let vectors = comm.on_root(|| strong_vectors(&r, size))?.flatten();
        if comm.any(vectors.is_some()) {
            let sigma = match comm.size() {
                1 => singular_values(r)?,
                _ => comm.broadcast_value(1, comm.agree(sigma)?),
            };
            return Ok((comm.broadcast_matrix(0, vectors), sigma));
        }
    }

    let leading = comm.on_root(|| {
        let parts = svd(r)?;
        let kept = size.min(rank(&parts.s, tolerance)?);
        Ok((column_major(&parts.v.slice(s![.., ..kept])), parts.s))
    })?;
    let (vectors, sigma) = leading.unzip();
    Ok((comm.broadcast_matrix(0, vectors), comm.broadcast_value(0, sigma)))
}

/// The `size` leading eigenvectors of R*R, unless the last of them is too weak to survive the squaring.
fn strong_vectors<T: Scalar>(r: &Array2<T>, size: usize) -> Result<Option<Array2<T>>> {
    if !(1e-100..1e100).contains(&norm(&r.t())) {
        return Ok(None);
    }
    let (squares, vectors) = leading_eigh(gram(r), size)?;
    let is_strong = squares[r.nrows() - size] > WEAKEST_SQUARED.powi(2) * squares[r.nrows() - 1];
    Ok(if is_strong { Some(column_major(&vectors.slice(s![.., ..;-1]))) } else { None })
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
                tallies[0].fold(column_major(&states), &pairs.distribution.world);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::testing::on_several_rank_counts;
    use crate::linalg::testing::{distance, random};
    use crate::linalg::{C64, product, r_factor};

    /// The fifth singular value is strong in one case, and in the other so weak that squaring would lose its vector.
    #[test]
    fn the_leading_vectors_and_all_singular_values_are_those_of_the_svd() {
        on_several_rank_counts(|comm| {
            let n = LEAST_SQUARED;
            let [first, second] = [1, 2].map(|seed| svd(random::<C64>(n, 8, seed)).unwrap().u);
            for fall in [0.5_f64, 0.02] {
                let mut left = first.clone();
                scale_columns(&mut left, |j| fall.powi(j as i32));
                let r = if comm.is_root() { r_factor(product(&left, adjoint(&second))) } else { zeros(n, n) };

                let (v, sigma) = leading_vectors(r, 5, 1e-10, comm).unwrap();
                let expected = second.slice(s![.., ..5]);
                assert!(distance(&product(&v, adjoint(&v)), &product(expected, adjoint(expected))) < 1e-8);
                assert!((0..8).all(|j| (sigma[j] - fall.powi(j as i32)).abs() < 1e-14) && sigma[8] < 1e-14);
            }
        });
    }
}
