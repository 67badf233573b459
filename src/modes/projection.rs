//! The second pass over the verification pairs: the inner products of observables with functions of the dictionary.
//!
//! The owner of each block shares its few columns √W Ψ_X F, and every rank multiplies them into its own values of
//! the observables. So no rank holds more than its share of any mode.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use std::ops::Range;

use crate::comm::{Comm, elements};
use crate::data::{Block, Frame, Pairs, Record, Rows, Segment, Sweep, Tally};
use crate::dictionary::{Evaluated, Evaluator};
use crate::error::Result;
use crate::linalg::{Scalar, add_product, adjoint, product, scale_rows};

/// Rows of an observable's tally: Σ w h, Σ w |h|², and from there on Σ w f̄ h for each function f.
const SUM: usize = 0;
const SQUARE: usize = 1;
pub(crate) const PRODUCTS: usize = 2;

/// A function of the state with one or many values, which are split over the ranks like the state's.
pub(crate) enum Observable<'a> {
    /// The constant 1.
    One,
    /// The newest snapshot, less the mean.
    State,
    /// Every so many of its kept values, weighted as in the state's inner product. It shares the read of `State`,
    /// which must come before it, with no other record in between.
    Sample { stride: usize },
    /// ½ Σ w|u|² over the newest snapshot, with this rank's weights. It too shares the read of `State`.
    KineticEnergy(Option<&'a [f64]>),
    /// Another record, aligned in time.
    Other(&'a Record<'a>),
    /// These positions of the newest snapshot, as they are stored.
    Channels(&'a [usize]),
}

/// An observable, and the functions that it is to be projected on.
pub(crate) struct Wanted<'a> {
    pub observable: Observable<'a>,
    pub functions: Range<usize>,
}

impl Wanted<'_> {
    fn is_constant(&self) -> bool {
        matches!(self.observable, Observable::One)
    }
}

/// Weighted sums over the verification x, with this rank's values of an observable h.
pub(crate) struct Projection<T> {
    /// Σ w h.
    pub sum: Array1<T>,
    /// Σ w |h|², over all values.
    pub square: f64,
    /// Σ w f̄ h, a row for each function f.
    pub products: Array2<T>,
}

/// Projects observables on columns of `functions`, which are coefficients in the dictionary. Collective.
pub(crate) fn project<T: Scalar>(
    evaluator: &mut Evaluator<T>,
    verify: Range<usize>,
    functions: &Array2<T>,
    wanted: &[Wanted],
    sweep: &dyn Sweep<T>,
) -> Result<Vec<Projection<T>>> {
    let pairs = evaluator.pairs;
    let distribution = &pairs.distribution;
    let values = &distribution.values;
    let tally = |Wanted { observable, functions }: &Wanted| {
        Tally::of_values(PRODUCTS + functions.len(), observable.own(pairs).len(), observable.values(pairs))
    };
    let mut tallies: Vec<Tally<T>> = wanted.iter().map(tally).collect();

    // The sums of the constant need no values, so the owners take them. Only the other functions are shared.
    let is_read = |wanted: &Wanted| !wanted.is_constant() && wanted.observable.values(pairs) > 0;
    let ranges = wanted.iter().filter(|wanted| is_read(wanted)).map(|wanted| wanted.functions.clone());
    let shared = ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0);

    let mut small = Block::zeros((0, 0));
    sweep.run(distribution, verify.clone(), &mut tallies, &mut |round, tallies| {
        let mut sums = vec![T::zero(); PRODUCTS + functions.nrows()];
        let mut own = None;
        let weigh = |Evaluated { pairs: part, psi }: Evaluated<T>| {
            let weights = pairs.weights(part, verify.len())?;
            sum_functions(&psi, &weights, &mut sums);
            let mut weighted = product(&psi, functions.slice(s![.., shared.clone()]));
            scale_rows(&mut weighted, |i| weights[i]);
            own = Some(weighted);
            Ok(())
        };
        values.agree(evaluator.round(round.clone(), Rows::X)?.map_or(Ok(()), weigh))?;
        values.sum_to(0, &mut sums);

        for (owner, part) in distribution.blocks(round) {
            let weights = values.agree(pairs.weights(part.clone(), verify.len()))?;
            let weighted = values.broadcast_matrix(owner, own.take_if(|_| owner == values.rank()));
            let segments = pairs.numbering.segments(part);
            for (wanted, tally) in wanted.iter().zip(tallies.iter_mut()) {
                if !is_read(wanted) {
                    continue;
                }
                let h = wanted.observable.read(pairs, &segments, &mut evaluator.block, &mut small)?;
                let columns = wanted.functions.start - shared.start..wanted.functions.end - shared.start;
                add_block(h, &weights, weighted.slice(s![.., columns]), &mut tally.matrix);
            }
        }

        for (wanted, tally) in wanted.iter().zip(tallies) {
            if wanted.is_constant() && values.is_root() {
                add_constant(&sums, functions.slice(s![.., wanted.functions.clone()]), &mut tally.matrix);
            }
        }
        Ok(())
    })?;
    evaluator.release();

    let finish =
        |tally: Tally<T>| Projection::new(distribution.pairs.broadcast_matrix(0, Some(tally.matrix)), values);
    Ok(tallies.into_iter().map(finish).collect())
}

/// Fills `sums` like a tally of the constant, but for the functions of the dictionary itself.
fn sum_functions<T: Scalar>(psi: &Array2<T>, weights: &[f64], sums: &mut [T]) {
    sums[..PRODUCTS].fill(T::from_real(weights.iter().sum()));
    for (sum, function) in sums[PRODUCTS..].iter_mut().zip(psi.columns()) {
        for (value, &weight) in function.iter().zip(weights) {
            *sum += value.conjugate().times(weight);
        }
    }
}

fn add_constant<T: Scalar>(sums: &[T], functions: ArrayView2<T>, tally: &mut Array2<T>) {
    tally[[SUM, 0]] += sums[SUM];
    tally[[SQUARE, 0]] += sums[SQUARE];
    let of_dictionary = ndarray::aview1(&sums[PRODUCTS..]).insert_axis(Axis(1));
    add_product(1.0, adjoint(functions), of_dictionary, &mut tally.slice_mut(s![PRODUCTS.., ..]));
}

fn add_block<T: Scalar>(
    h: &Block<T>,
    weights: &[f64],
    weighted_functions: ArrayView2<T>,
    tally: &mut Array2<T>,
) {
    let (mut sum, mut square, mut products) =
        tally.multi_slice_mut((s![SUM, ..], s![SQUARE, ..], s![PRODUCTS.., ..]));
    add_product(1.0, adjoint(weighted_functions), h, &mut products);
    for (row, &weight) in h.rows().into_iter().zip(weights) {
        ndarray::azip!((sum in &mut sum, square in &mut square, &h in row) {
            *sum += h.times(weight);
            *square += T::from_real(weight * h.square());
        });
    }
}

impl Observable<'_> {
    fn values<T: Scalar>(&self, pairs: &Pairs<T>) -> usize {
        match self {
            Self::One | Self::KineticEnergy(_) => 1,
            Self::State => pairs.record.mask.kept(),
            Self::Sample { stride } => pairs.record.mask.kept().div_ceil(*stride),
            Self::Other(record) => record.mask.kept(),
            Self::Channels(positions) => positions.len(),
        }
    }

    /// This rank's share of its values.
    fn own<T: Scalar>(&self, pairs: &Pairs<T>) -> Range<usize> {
        match self {
            Self::One | Self::KineticEnergy(_) | Self::Channels(_) => {
                pairs.distribution.own(self.values(pairs))
            }
            Self::State => pairs.own(),
            Self::Sample { stride } => pairs.own().start.div_ceil(*stride)..pairs.own().end.div_ceil(*stride),
            Self::Other(record) => record.own(&pairs.distribution),
        }
    }

    /// This rank's values, a row for each x, in one of the two buffers. Collective over the values.
    fn read<'b, T: Scalar>(
        &self,
        pairs: &Pairs<T>,
        segments: &[Segment],
        large: &'b mut Block<T>,
        small: &'b mut Block<T>,
    ) -> Result<&'b Block<T>> {
        let rows = segments.iter().map(Segment::len).sum();
        let own = self.own(pairs);
        *small = match self {
            Self::State => {
                pairs.read_snapshots(&pairs.record, segments, large)?;
                pairs.frame.remove_mean(elements(large));
                return Ok(large);
            }
            Self::Other(record) => {
                pairs.read_snapshots(record, segments, large)?;
                return Ok(large);
            }
            Self::One => Array2::ones((rows, own.len())),
            Self::Sample { stride } => {
                let first = own.start * stride - pairs.own().start;
                let scale = |column: usize| pairs.frame.scale.as_ref().map_or(1.0, |scale| scale[column]);
                let value = |row: usize, column: usize| large[[row, column]].times(scale(column));
                Array2::from_shape_fn((rows, own.len()), |(row, k)| value(row, first + k * stride))
            }
            Self::KineticEnergy(weights) => {
                let mut energy: Vec<T> =
                    large.outer_iter().map(|row| kinetic_energy(row, &pairs.frame, *weights)).collect();
                pairs.distribution.values.sum_to(0, &mut energy);
                Array1::from(energy).insert_axis(Axis(1)).slice_move(s![.., own])
            }
            Self::Channels(positions) => read_channels(pairs, segments, &positions[own])?,
        };
        Ok(small)
    }
}

/// Collective over the values.
fn read_channels<T: Scalar>(
    pairs: &Pairs<T>,
    segments: &[Segment],
    positions: &[usize],
) -> Result<Array2<T>> {
    let read = |segment: &Segment| {
        pairs.record.read_positions(segment.trajectory, segment.snapshots.clone(), positions)
    };
    let parts: Vec<Array2<T>> =
        pairs.distribution.values.agree_earliest(segments.iter().map(read).collect())?;
    let shape = (segments.iter().map(Segment::len).sum(), positions.len());
    Ok(Array2::from_shape_vec(shape, parts.into_iter().flatten().collect()).expect("a row for each x"))
}

fn kinetic_energy<T: Scalar>(fluctuation: ArrayView1<T>, frame: &Frame<T>, weights: Option<&[f64]>) -> T {
    let term = |(i, &u): (usize, &T)| {
        let velocity = frame.mean.as_ref().map_or(u, |mean| u + mean[i]);
        velocity.square() * weights.map_or(1.0, |weights| weights[i])
    };
    T::from_real(0.5 * fluctuation.iter().enumerate().map(term).sum::<f64>())
}

impl<T: Scalar> Projection<T> {
    /// Collective.
    fn new(tally: Array2<T>, values: &Comm) -> Self {
        Self {
            sum: tally.row(SUM).to_owned(),
            square: values.total(tally.row(SQUARE).sum().real()),
            products: tally.slice_move(s![PRODUCTS.., ..]),
        }
    }

    /// Turns the products of h into those of h − `offset`, given the products of the same functions with 1.
    pub fn remove(&mut self, offset: &[T], of_one: ArrayView1<T>) {
        for (mut row, &one) in self.products.rows_mut().into_iter().zip(of_one) {
            for (product, &offset) in row.iter_mut().zip(offset) {
                *product -= one * offset;
            }
        }
    }
}
