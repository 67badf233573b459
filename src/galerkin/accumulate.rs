//! The pass over the verification pairs: tall-skinny QR, or the Gram sums, of √W [U Ψ_X Ψ_Y].
//!
//! U holds the control inputs, and mostly has no columns. With two samples of y, Ψ_Y is their mean, and half their
//! difference follows it. Q is never formed: every later quantity is a norm ‖Av‖, which equals ‖Rv‖.
//!
//! Cost on each of P ranks: 8MN²/P operations, or half that for the Gram sums, and 2N² values sent.

use ndarray::{Array2, ArrayRef2, ArrayViewMut1, s};
use serde::{Deserialize, Serialize};
use std::ops::Range;

use crate::data::{Merge, Rows, Sweep, Tally};
use crate::dictionary::{Evaluated, Evaluator};
use crate::error::Result;
use crate::linalg::{Scalar, add_gram, zeros};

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

/// What the pass is to sum.
pub(crate) struct Verification {
    pub pairs: Range<usize>,
    pub method: Method,
    /// Whether the functions' means are wanted, which tell a steady eigenfunction from others.
    pub means: bool,
}

/// The sum over all pairs. It is complete on rank 0 only.
pub(crate) struct Factor<T> {
    pub method: Method,
    /// The upper triangle of R, or of the Gram matrix.
    pub matrix: Array2<T>,
    /// The leading columns that belong to control inputs.
    pub inputs: usize,
    /// Ψ at the probe states.
    pub probes: Array2<T>,
    /// One row, if it was asked for: Σ w Ψ(x), and then Σ w.
    pub sums: Option<Array2<T>>,
    /// The pairs of positive weight.
    pub pairs: usize,
    /// Ranges of functions that have comparable sizes.
    pub families: Vec<Range<usize>>,
}

impl<T: Scalar> Factor<T> {
    /// A factor of `functions` columns for x and as many for y, about whose pairs nothing else is known.
    pub fn bare(method: Method, matrix: Array2<T>, functions: usize) -> Self {
        let probes = zeros(0, functions);
        Self { method, matrix, inputs: 0, probes, sums: None, pairs: usize::MAX, families: Vec::new() }
    }
}

/// The probe pairs, evenly spaced from the first.
pub(crate) fn probe_pairs(pairs: Range<usize>) -> impl Iterator<Item = usize> {
    (0..PROBES).map(move |probe| pairs.start + probe * pairs.len() / PROBES)
}

/// Sums over the verification pairs. Collective.
pub(crate) fn accumulate<T: Scalar>(
    evaluator: &mut Evaluator<T>,
    verification: &Verification,
    sweep: &dyn Sweep<T>,
) -> Result<Factor<T>> {
    let pairs = evaluator.pairs;
    let verify = &verification.pairs;
    let method = verification.method;
    let functions = evaluator.dictionary.size();
    let columns = pairs.input_size() + functions * (1 + pairs.numbering.explicit.max(1));

    let mut tallies = vec![
        Tally::new(columns, columns, if method == Method::Tsqr { Merge::Triangle } else { Merge::Sum }),
        Tally::new(PROBES, functions, Merge::Sum),
        Tally::new(1, 1, Merge::Sum),
    ];
    if verification.means {
        tallies.push(Tally::new(1, functions + 1, Merge::Sum));
    }

    sweep.run(&pairs.distribution, verify.clone(), &mut tallies, &mut |round, tallies| {
        let [factor, probes, count, sums @ ..] = tallies else { unreachable!("the tallies above") };
        let own = evaluator.round(round.clone(), Rows::XAndY)?;
        evaluator.keep(round, own.as_ref());
        let Some(own) = own else { return Ok(()) };

        let weights = pairs.weights(own.pairs.clone(), verify.len())?;
        let inputs = pairs.read_inputs(&pairs.numbering.segments(own.pairs.clone()))?;
        let successors = pairs.numbering.successors(own.pairs.clone());
        let rows = weighted_rows(&inputs, &own.psi, &successors, &weights);
        match method {
            Method::Tsqr => factor.fold(rows, &pairs.distribution.world),
            Method::Gram => add_gram(rows.view(), &mut factor.matrix),
        }

        copy_probes(&own, verify, &mut probes.matrix);
        count.matrix[[0, 0]] += T::from_real(weights.iter().filter(|&&weight| weight > 0.0).count() as f64);
        if let [sums] = sums {
            add_sums(&own.psi, &weights, &mut sums.matrix);
        }
        Ok(())
    })?;
    evaluator.release();

    let mut matrices = tallies.into_iter().map(|tally| tally.matrix);
    let [matrix, probes, count] = std::array::from_fn(|_| matrices.next().expect("three are always there"));
    Ok(Factor {
        method,
        matrix,
        inputs: pairs.input_size(),
        probes,
        sums: matrices.next(),
        pairs: count[[0, 0]].real() as usize,
        families: evaluator.dictionary.families(),
    })
}

/// The rows of √W [U Ψ_X Ψ_Y], for pairs whose x are the first rows of `psi` and whose y are its rows `successors`.
fn weighted_rows<T: Scalar>(
    inputs: &ArrayRef2<T>,
    psi: &ArrayRef2<T>,
    successors: &[Vec<usize>],
    weights: &[f64],
) -> Array2<T> {
    let n = psi.ncols();
    let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
    let mut rows = zeros::<T>(weights.len(), inputs.ncols() + n * (1 + successors.len()));
    for (j, input) in inputs.columns().into_iter().enumerate() {
        weigh(rows.column_mut(j), &roots, input.iter().copied());
    }

    let mut of_functions = rows.slice_mut(s![.., inputs.ncols()..]);
    for (j, function) in psi.columns().into_iter().enumerate() {
        let function = function.to_slice().expect("Ψ is column-major");
        weigh(of_functions.column_mut(j), &roots, function.iter().copied());
        if let [first, second] = successors {
            let samples =
                || first.iter().zip(second).map(|(&first, &second)| (function[first], function[second]));
            weigh(of_functions.column_mut(n + j), &roots, samples().map(|(a, b)| (a + b).times(0.5)));
            weigh(of_functions.column_mut(2 * n + j), &roots, samples().map(|(a, b)| (a - b).times(0.5)));
        } else {
            weigh(of_functions.column_mut(n + j), &roots, successors[0].iter().map(|&row| function[row]));
        }
    }
    rows
}

fn weigh<T: Scalar>(column: ArrayViewMut1<T>, roots: &[f64], values: impl Iterator<Item = T>) {
    let column = column.into_slice().expect("a column is contiguous");
    for ((entry, root), value) in column.iter_mut().zip(roots).zip(values) {
        *entry = value.times(*root);
    }
}

fn copy_probes<T: Scalar>(own: &Evaluated<T>, verify: &Range<usize>, probes: &mut Array2<T>) {
    for (probe, pair) in probe_pairs(verify.clone()).enumerate() {
        if own.pairs.contains(&pair) {
            probes.row_mut(probe).assign(&own.psi.row(pair - own.pairs.start));
        }
    }
}

fn add_sums<T: Scalar>(psi: &Array2<T>, weights: &[f64], sums: &mut Array2<T>) {
    for (sum, function) in sums.iter_mut().zip(psi.columns()) {
        for (value, &weight) in function.iter().zip(weights) {
            *sum += value.times(weight);
        }
    }
    sums[[0, psi.ncols()]] += T::from_real(weights.iter().sum());
}
