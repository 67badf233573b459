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

/// The rows of √W [Ψ_X Ψ_Y], for pairs whose x are the first rows of `psi` and whose y are its rows `successors`.
fn weighted_rows<T: Scalar>(psi: &ArrayRef2<T>, successors: &[Vec<usize>], weights: &[f64]) -> Array2<T> {
    let (n, roots) = (psi.ncols(), weights.iter().map(|weight| weight.sqrt()).collect::<Vec<_>>());
    let mut rows = zeros::<T>(weights.len(), n * (1 + successors.len()));
    for (j, from) in psi.columns().into_iter().enumerate() {
        let from = from.to_slice().expect("Ψ is column-major");
        weigh(rows.column_mut(j), &roots, from.iter().copied());
        if let [first, second] = successors {
            let samples = || first.iter().zip(second).map(|(&first, &second)| (from[first], from[second]));
            weigh(rows.column_mut(n + j), &roots, samples().map(|(a, b)| (a + b).times(0.5)));
            weigh(rows.column_mut(2 * n + j), &roots, samples().map(|(a, b)| (a - b).times(0.5)));
        } else {
            weigh(rows.column_mut(n + j), &roots, successors[0].iter().map(|&row| from[row]));
        }
    }
    rows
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
    let (pairs, functions) = (evaluator.pairs, evaluator.dictionary.size());
    let columns = functions * (1 + pairs.numbering.explicit.max(1));
    let mut tallies = [
        Tally::new(columns, columns, if method == Method::Tsqr { Merge::Triangle } else { Merge::Sum }),
        Tally::new(PROBES, functions, Merge::Sum),
        Tally::new(1, 1, Merge::Sum),
    ];
    sweep.run(&pairs.distribution, verify.clone(), &mut tallies, &mut |round, tallies| {
        let [factor, probes, count] = tallies else { unreachable!("the three tallies above") };
        let Some((own, psi)) = evaluator.round(round, Rows::XAndY)? else { return Ok(()) };
        let weights = pairs.weights(own.clone(), verify.len())?;
        let mut rows = weighted_rows(&psi, &pairs.numbering.successors(own.clone()), &weights);
        match method {
            Method::Tsqr => Triangle::new(&mut factor.matrix).fold(rows.view_mut()),
            Method::Gram => add_gram(rows.view(), &mut factor.matrix),
        }
        for (probe, pair) in probe_pairs(verify.clone()).enumerate().filter(|(_, pair)| own.contains(pair)) {
            probes.matrix.slice_mut(s![probe, ..]).assign(&psi.row(pair - own.start));
        }
        count.matrix[[0, 0]] += T::from_real(weights.iter().filter(|&&weight| weight > 0.0).count() as f64);
        Ok(())
    })?;
    evaluator.release();
    let [matrix, probes, count] = tallies.map(|tally| tally.matrix);
    let (pairs, families) = (count[[0, 0]].real() as usize, evaluator.dictionary.families());
    Ok(Factor { method, matrix, probes, pairs, families })
}
