//! The quadrature weights of the pairs.

use ndarray::Array2;
use std::ops::Range;

use super::{Numbering, Snapshots};
use crate::error::{Result, require};

pub(crate) enum Weights<'a> {
    /// One over the number of pairs in the sum.
    Equal,
    /// A signal with one weight for each pair.
    PerPair(Box<dyn Snapshots + 'a>),
    /// One weight for each trajectory, shared among its pairs.
    PerTrajectory(Vec<f64>),
    /// A signal that is aligned with explicit pairs.
    Aligned(Box<dyn Snapshots + 'a>),
}

impl Weights<'_> {
    /// The weights of `pairs`, in a sum over `total` pairs. Not collective.
    pub fn of(&self, numbering: &Numbering, pairs: Range<usize>, total: usize) -> Result<Vec<f64>> {
        let mut weights = Vec::with_capacity(pairs.len());
        match self {
            Self::Equal => weights.resize(pairs.len(), 1.0 / total as f64),
            Self::PerPair(signal) => weights = Self::read_signal(signal.as_ref(), 0, pairs)?,
            Self::PerTrajectory(of_trajectory) => {
                for segment in numbering.segments(pairs) {
                    let sharing = numbering.of_trajectories(segment.trajectory..segment.trajectory + 1).len();
                    let weight = of_trajectory[segment.trajectory] / sharing as f64;
                    weights.extend(std::iter::repeat_n(weight, segment.len()));
                }
            }
            Self::Aligned(signal) => {
                for segment in numbering.segments(pairs) {
                    weights.extend(Self::read_signal(
                        signal.as_ref(),
                        segment.trajectory,
                        segment.snapshots,
                    )?);
                }
            }
        }
        Ok(weights)
    }

    /// Checked weights from a signal.
    pub fn read_signal(signal: &dyn Snapshots, trajectory: usize, range: Range<usize>) -> Result<Vec<f64>> {
        let mut weights = Array2::<f64>::zeros((range.len(), 1));
        signal.read(trajectory, range.clone(), 0..1, weights.view_mut())?;
        for (index, &weight) in range.zip(&weights) {
            require!(
                weight.is_finite() && weight >= 0.0,
                "the weight at {} is {weight}; weights must be finite and not negative",
                signal.locate(trajectory, index, 0)
            );
        }
        Ok(weights.into_raw_vec_and_offset().0)
    }
}
