//! The second pass over the verification pairs: the inner products of observables with functions of the dictionary.
//!
//! The owner of each block shares its few columns √W Ψ_X F, and every rank multiplies them into its own values of
//! the observables. So no rank holds more than its share of any mode.

use ndarray::{Array1, Array2, Axis, s};
use std::ops::Range;

use crate::comm::elements;
use crate::data::{Block, Frame, Pairs, Record, Rows, Segment, Sweep, Tally};
use crate::dictionary::Evaluator;
use crate::error::Result;
use crate::linalg::{Scalar, add_product, adjoint, product, scale_rows};

/// A function of the state with one or many values, which are split over the ranks like the state's.
pub(crate) enum Observable<'a> {
    /// The constant 1.
    One,
    /// The newest snapshot, less the mean.
    State,
    /// ½ Σ w|u|² over the newest snapshot, with this rank's weights. It must follow `State`, whose read it shares.
    KineticEnergy(Option<&'a [f64]>),
    /// Another record, aligned in time.
    Other(&'a Record<'a>),
    /// These positions of the newest snapshot, as they are stored.
    Channels(&'a [usize]),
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

/// Projects each observable on its range of the columns of `functions`, which are coefficients in the dictionary.
/// The results are complete on one set of ranks that hold every value. Collective.
pub(crate) fn project<T: Scalar>(
    evaluator: &mut Evaluator<T>,
    verify: Range<usize>,
    functions: &Array2<T>,
    observables: &[(Observable, Range<usize>)],
    sweep: &dyn Sweep<T>,
) -> Result<Vec<Projection<T>>> {
    let pairs = evaluator.pairs;
    let distribution = &pairs.distribution;
    let tally = |(observable, columns): &(Observable, Range<usize>)| {
        Tally::of_values(columns.len() + 2, observable.values(pairs), distribution)
    };
    let mut tallies: Vec<Tally<T>> = observables.iter().map(tally).collect();
    let mut small = Block::zeros((0, 0));
    sweep.run(distribution, verify.clone(), &mut tallies, &mut |round, tallies| {
        let mut own = evaluator.round(round.clone(), Rows::X)?.map(|(_, psi)| product(&psi, functions));
        for (owner, part) in distribution.blocks(round) {
            let weights = distribution.values.agree(pairs.weights(part.clone(), verify.len()))?;
            let mut weighted = distribution
                .values
                .broadcast_matrix(owner, own.take_if(|_| owner == distribution.values.rank()));
            scale_rows(&mut weighted, |i| weights[i]);
            let segments = pairs.numbering.segments(part);
            for ((observable, columns), tally) in observables.iter().zip(tallies.iter_mut()) {
                let h = observable.read(pairs, &segments, &mut evaluator.block, &mut small)?;
                let (mut sum, mut square, mut products) =
                    tally.matrix.multi_slice_mut((s![0, ..], s![1, ..], s![2.., ..]));
                add_product(1.0, adjoint(weighted.slice(s![.., columns.clone()])), h, &mut products);
                for (row, &weight) in h.rows().into_iter().zip(&weights) {
                    ndarray::azip!((sum in &mut sum, square in &mut square, &h in row) {
                        *sum += h.times(weight);
                        *square += T::from_real(weight * h.square());
                    });
                }
            }
        }
        Ok(())
    })?;
    evaluator.release();
    let finish = |Tally { matrix, .. }: Tally<T>| Projection {
        sum: matrix.row(0).to_owned(),
        square: distribution.values.total(matrix.row(1).sum().real()),
        products: matrix.slice_move(s![2.., ..]),
    };
    Ok(tallies.into_iter().map(finish).collect())
}

impl Observable<'_> {
    fn values<T: Scalar>(&self, pairs: &Pairs<T>) -> usize {
        match self {
            Self::One | Self::KineticEnergy(_) => 1,
            Self::State => pairs.record.mask.kept(),
            Self::Other(record) => record.mask.kept(),
            Self::Channels(positions) => positions.len(),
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
        let (rows, values) =
            (segments.iter().map(|segment| segment.snapshots.len()).sum(), &pairs.distribution.values);
        let own = pairs.distribution.own(self.values(pairs));
        match self {
            Self::State => {
                pairs.read_snapshots(&pairs.record, segments, large)?;
                pairs.frame.shift(-1.0, elements(large));
                return Ok(large);
            }
            Self::Other(record) => {
                pairs.read_snapshots(record, segments, large)?;
                return Ok(large);
            }
            Self::One => *small = Array2::ones((rows, own.len())),
            Self::KineticEnergy(weights) => {
                let mut energy = Array1::from_iter(
                    large.rows().into_iter().map(|row| kinetic_energy(row, &pairs.frame, *weights)),
                );
                values.sum_to(0, energy.as_slice_mut().expect("contiguous"));
                *small = energy.insert_axis(Axis(1)).slice_move(s![.., own]);
            }
            Self::Channels(positions) => {
                let read = |segment: &Segment| {
                    pairs.record.read_positions(
                        segment.trajectory,
                        segment.snapshots.clone(),
                        &positions[own.clone()],
                    )
                };
                let parts: Vec<Array2<T>> = values.agree_earliest(segments.iter().map(read).collect())?;
                *small = Array2::from_shape_vec((rows, own.len()), parts.into_iter().flatten().collect())
                    .expect("a row for each x");
            }
        }
        Ok(small)
    }
}

fn kinetic_energy<T: Scalar>(
    fluctuation: ndarray::ArrayView1<T>,
    frame: &Frame<T>,
    weights: Option<&[f64]>,
) -> T {
    let term = |(i, &u): (usize, &T)| {
        frame.mean.as_ref().map_or(u, |mean| u + mean[i]).square() * weights.map_or(1.0, |weights| weights[i])
    };
    T::from_real(0.5 * fluctuation.iter().enumerate().map(term).sum::<f64>())
}

impl<T: Scalar> Projection<T> {
    /// Turns the projection of h into that of h − `offset`, given the products of the same functions with 1.
    pub fn remove(&mut self, offset: &[T], of_one: ndarray::ArrayView1<T>) {
        for (mut row, &one) in self.products.rows_mut().into_iter().zip(of_one) {
            row.iter_mut().zip(offset).for_each(|(product, &offset)| *product -= one * offset);
        }
    }
}
