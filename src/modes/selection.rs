//! Which eigenpairs take part in a decomposition.

use crate::linalg::{Scalar, conjugate_groups};
use crate::spectrum::Spectrum;
use crate::verdict::{Judgement, Verdict};

/// Residuals below this, and moduli or angles that differ by less, may be decided by rounding. On exactly periodic
/// data they all are, and rounding depends on the rank count.
const ROUNDING: f64 = 1e-7;

/// Which eigenpairs take part in a decomposition. A conjugate pair of real data is never split, so a count may
/// be exceeded by one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Selection {
    /// Every eigenpair.
    All,
    /// Those with a residual up to this. If pairs were held out: those that are verified, with a bound up to this.
    Verified(f64),
    /// This many, by rising residual. Among residuals that are only rounding, the lowest frequencies come first.
    ByResidual(usize),
    /// This many, by falling modulus, and by rising residual among equals.
    ByModulus(usize),
}

impl Selection {
    /// The positions in the spectrum, best first. There are `judgements` if pairs were held out.
    pub(crate) fn ranked<T: Scalar>(
        self,
        spectrum: &Spectrum<T>,
        judgements: Option<&[Judgement]>,
    ) -> Vec<usize> {
        let all = 0..spectrum.values.len();
        let modulus = |j: usize| -rounded(spectrum.values[j].norm());
        let angle = |j: usize| rounded(spectrum.values[j].arg().abs());
        let sign = |j: usize| -spectrum.values[j].im.signum();
        // The spectrum is in the order of its residuals. Those that a stochastic system clamps are ordered too.
        let is_exact =
            |j: usize| spectrum.variance_residuals.as_ref().unwrap_or(&spectrum.residuals)[j] < ROUNDING;
        let residual = |j: usize| if is_exact(j) { -1.0 } else { j as f64 };

        match (self, judgements) {
            (Self::All, _) => all.collect(),
            (Self::Verified(epsilon), None) => (0..spectrum.within(epsilon)).collect(),
            (Self::Verified(epsilon), Some(judgements)) => all
                .filter(|&j| judgements[j].verdict == Verdict::Verified && judgements[j].bound <= epsilon)
                .collect(),
            (Self::ByResidual(count), _) => {
                first(spectrum, count, |j| [residual(j), angle(j), modulus(j), sign(j)])
            }
            (Self::ByModulus(count), _) => {
                first(spectrum, count, |j| [modulus(j), residual(j), angle(j), sign(j)])
            }
        }
    }

    /// The same, rising.
    pub(crate) fn positions<T: Scalar>(
        self,
        spectrum: &Spectrum<T>,
        judgements: Option<&[Judgement]>,
    ) -> Vec<usize> {
        let mut positions = self.ranked(spectrum, judgements);
        positions.sort_unstable();
        positions
    }
}

fn rounded(number: f64) -> f64 {
    (number / ROUNDING).round()
}

/// The first `count` eigenpairs in the order of `key`, and one more where that would split a conjugate pair.
fn first<T: Scalar>(spectrum: &Spectrum<T>, count: usize, key: impl Fn(usize) -> [f64; 4]) -> Vec<usize> {
    let mut groups = conjugate_groups::<T>(&spectrum.values);
    groups.sort_by(|a, b| key(a.start).partial_cmp(&key(b.start)).unwrap_or(std::cmp::Ordering::Equal));
    let mut positions = Vec::new();
    for group in groups {
        if positions.len() < count {
            positions.extend(group);
        }
    }
    positions
}
