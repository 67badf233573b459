//! The pass over the verification pairs: tall-skinny QR, or the Gram sums, of √W [Ψ_X Ψ_Y].
//!
//! Q is never formed: every later quantity is a norm ‖Av‖, which equals ‖Rv‖. With two samples of y the columns
//! are [Ψ_X, their mean, half their difference].
//!
//! Cost on each of P ranks: 8MN²/P operations, or half that for the Gram sums, and log₂P messages of 2N² values.

use ndarray::{Array2, ArrayRef2, ArrayViewMut1, s};
use serde::{Deserialize, Serialize};
use std::ops::Range;

use crate::data::{Merge, Rows, Sweep, Tally};
use crate::dictionary::Evaluator;
use crate::error::Result;
use crate::linalg::{Scalar, Triangle, add_gram, zeros};

/// The states at which the phases of eigenfunctions are fixed.
const PROBES: usize = 16;

/// How the verification pairs are summed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// A QR factorisation, which resolves residuals down to rounding.
    #[default]
    Tsqr,
    /// The paper's three Gram matrices: half the operations, but nothing is resolved below about 1e-8.
    Gram,
}

impl Method {
    pub(crate) fn default_tolerance(self) -> f64 {
        match self {
            Self::Tsqr => 1e-10,
            Self::Gram => 1e-7,
        }
    }
}

/// The sum over all pairs. It is complete on rank 0 only.
pub(crate) struct Factor<T> {
    pub method: Method,
    /// The upper triangle of R, or of the Gram matrix.
    pub matrix: Array2<T>,
    /// Ψ at the probe states.
    pub probes: Array2<T>,
    /// The pairs of positive weight.
    pub pairs: usize,
    /// Ranges of columns that were learned together, and so have comparable sizes.
    pub families: Vec<Range<usize>>,
}

/// The arithmetic of the pass, on tallies that someone else keeps.
struct Accumulator {
    pub method: Method,
    pub functions: usize,
    pub samples: usize,
}

impl Accumulator {
    /// The factor, the probes and the count of pairs.
    pub fn tallies<T: Scalar>(&self) -> [Tally<T>; 3] {
        let columns = self.functions * (1 + self.samples);
        let merge = if self.method == Method::Tsqr { Merge::Triangle } else { Merge::Sum };
        [
            Tally::new(columns, columns, merge),
            Tally::new(PROBES, self.functions, Merge::Sum),
            Tally::new(1, 1, Merge::Sum),
        ]
    }

    /// Adds pairs whose x are the first rows of `psi`, and whose y are its rows `successors`.
    pub fn add<T: Scalar>(
        &self,
        psi: &ArrayRef2<T>,
        successors: &[Vec<usize>],
        weights: &[f64],
        tallies: &mut [Tally<T>],
    ) {
        let (n, roots) = (self.functions, weights.iter().map(|weight| weight.sqrt()).collect::<Vec<_>>());
        let mut rows = zeros::<T>(weights.len(), n * (1 + self.samples));
        for (j, from) in psi.columns().into_iter().enumerate() {
            let from = from.to_slice().expect("Ψ is column-major");
            weigh(rows.column_mut(j), &roots, from.iter().copied());
            if let [first, second] = successors {
                let samples =
                    || first.iter().zip(second).map(|(&first, &second)| (from[first], from[second]));
                weigh(rows.column_mut(n + j), &roots, samples().map(|(a, b)| (a + b).times(0.5)));
                weigh(rows.column_mut(2 * n + j), &roots, samples().map(|(a, b)| (a - b).times(0.5)));
            } else {
                weigh(rows.column_mut(n + j), &roots, successors[0].iter().map(|&row| from[row]));
            }
        }
        match self.method {
            Method::Tsqr => Triangle::new(&mut tallies[0].matrix).fold(rows.view_mut()),
            Method::Gram => add_gram(rows.view(), &mut tallies[0].matrix),
        }
        tallies[2].matrix[[0, 0]] +=
            T::from_real(weights.iter().filter(|&&weight| weight > 0.0).count() as f64);
    }

    pub fn finish<T: Scalar>(
        &self,
        [factor, probes, count]: [Tally<T>; 3],
        families: Vec<Range<usize>>,
    ) -> Factor<T> {
        Factor {
            families,
            method: self.method,
            matrix: factor.matrix,
            probes: probes.matrix,
            pairs: count.matrix[[0, 0]].real() as usize,
        }
    }
}

fn weigh<T: Scalar>(column: ArrayViewMut1<T>, roots: &[f64], values: impl Iterator<Item = T>) {
    let column = column.into_slice().expect("a column is contiguous");
    column.iter_mut().zip(roots).zip(values).for_each(|((to, root), value)| *to = value.times(*root));
}

/// The probe pairs, evenly spaced from the first.
pub(crate) fn probe_pairs(pairs: Range<usize>) -> impl Iterator<Item = usize> {
    (0..PROBES).map(move |probe| pairs.start + probe * pairs.len() / PROBES)
}

/// Sums over the pairs `verify`. Collective.
pub(crate) fn accumulate<T: Scalar>(
    evaluator: &mut Evaluator<T>,
    verify: Range<usize>,
    method: Method,
    sweep: &dyn Sweep<T>,
) -> Result<Factor<T>> {
    let pairs = evaluator.pairs;
    let accumulator = Accumulator {
        method,
        functions: evaluator.dictionary.size(),
        samples: pairs.numbering.explicit.max(1),
    };
    let mut tallies = accumulator.tallies();
    sweep.run(&pairs.distribution, verify.clone(), &mut tallies, &mut |round, tallies| {
        let Some((own, psi)) = evaluator.round(round, Rows::XAndY)? else { return Ok(()) };
        accumulator.add(
            &psi,
            &pairs.numbering.successors(own.clone()),
            &pairs.weights(own.clone(), verify.len())?,
            tallies,
        );
        for (probe, pair) in probe_pairs(verify.clone()).enumerate().filter(|(_, pair)| own.contains(pair)) {
            tallies[1].matrix.slice_mut(s![probe, ..]).assign(&psi.row(pair - own.start));
        }
        Ok(())
    })?;
    evaluator.release();
    Ok(accumulator.finish(tallies, evaluator.dictionary.families()))
}
