//! An approximate 97.5% upper confidence limit on a residual, from its sums over blocks of held-out pairs.
//!
//! The residual² is a ratio Σa / Σc, with a the squared error of a pair and c the function's squared size. Neighbouring
//! pairs are correlated, so the sampling error comes from a jackknife that deletes one block at a time. Ten blocks can
//! agree by chance, so the limit is never below that of a χ² variable with the degrees of freedom that a function of
//! this residual has: it forgets its past in about 2 / residual² steps.

use statrs::distribution::{ChiSquared, ContinuousCDF, StudentsT};

pub(super) const BLOCKS: usize = 10;
const CONFIDENCE: f64 = 0.975;
/// The normal distribution's quantile at that level.
const NORMAL_QUANTILE: f64 = 1.959963984540054;
/// From here on the Wilson–Hilferty formula gives a χ² quantile to 1e-6.
const MANY_DEGREES: f64 = 1000.0;

/// One function's sums over each block.
pub(super) struct BlockSums<'a> {
    /// Σ w |g(y) − λ g(x)|². For a stochastic system, the products of the two samples' errors, which may be negative.
    pub errors: &'a [f64],
    /// Σ w |g(x)|².
    pub squares: &'a [f64],
}

pub(super) struct Limits {
    /// The held-out pairs; with unequal weights, as many equal ones as would be as informative.
    pairs: f64,
    /// Student's quantile for the number of blocks.
    quantile: f64,
}

impl Limits {
    pub fn new(pairs: f64, blocks: usize) -> Self {
        let student = StudentsT::new(0.0, 1.0, (blocks - 1) as f64).expect("there are at least two blocks");
        Self { pairs, quantile: student.inverse_cdf(CONFIDENCE) }
    }

    /// The bound for a deterministic system. `parts` is 1 for a real function, and 2 for a complex one.
    pub fn deterministic(&self, sums: &BlockSums, parts: f64) -> f64 {
        let residual = sums.ratio(None).sqrt();
        let spread = sums.jackknife(|ratio| ratio.max(f64::MIN_POSITIVE).ln() / 2.0);
        let bound = residual * (self.quantile * spread).exp().max(self.floor(residual, parts));
        if residual.is_finite() && spread.is_finite() { bound } else { f64::INFINITY }
    }

    /// The bound for the mean evolution of a stochastic system. Its square is bounded additively, from zero if the
    /// sampled square is negative. `scatter` is the root of the sum of the squared terms of the errors.
    pub fn stochastic(&self, sums: &BlockSums, scatter: f64, parts: f64) -> f64 {
        let ratio = sums.ratio(None);
        let spread = sums.jackknife(|ratio| ratio);
        if !(ratio.is_finite() && spread.is_finite()) {
            return f64::INFINITY;
        }
        let if_independent = scatter / sums.squares.iter().sum::<f64>();
        let margin = (self.quantile * spread).max(NORMAL_QUANTILE * if_independent);
        let residual = ratio.max(0.0).sqrt();
        (residual * residual + margin).sqrt().max(residual * self.floor(residual, parts))
    }

    /// The least factor by which a residual is raised.
    fn floor(&self, residual: f64, parts: f64) -> f64 {
        let degrees = parts * (1.0 + self.pairs * residual * residual / 2.0);
        if degrees < MANY_DEGREES {
            let chi_squared = ChiSquared::new(degrees).expect("the degrees of freedom are positive");
            return (chi_squared.inverse_cdf(CONFIDENCE) / degrees).sqrt();
        }
        let variance = 2.0 / (9.0 * degrees);
        (1.0 - variance + NORMAL_QUANTILE * variance.sqrt()).powf(1.5)
    }
}

impl BlockSums<'_> {
    /// Σa / Σc, with one block left out if that is given.
    fn ratio(&self, left_out: Option<usize>) -> f64 {
        let sum = |terms: &[f64]| -> f64 {
            terms.iter().enumerate().filter(|&(block, _)| Some(block) != left_out).map(|(_, term)| term).sum()
        };
        sum(self.errors) / sum(self.squares)
    }

    /// The standard error of a function of the ratio. It is not finite if a single block holds all of the function.
    fn jackknife(&self, statistic: impl Fn(f64) -> f64) -> f64 {
        let ratios: Vec<f64> = (0..self.errors.len()).map(|block| self.ratio(Some(block))).collect();
        if ratios.iter().any(|ratio| !ratio.is_finite()) {
            return f64::INFINITY;
        }
        let blocks = ratios.len() as f64;
        let mean = ratios.iter().map(|&ratio| statistic(ratio)).sum::<f64>() / blocks;
        let variance = ratios.iter().map(|&ratio| (statistic(ratio) - mean).powi(2)).sum::<f64>() / blocks;
        ((blocks - 1.0) * variance).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_blocks_give_the_chi_squared_floor() {
        // A complex function with 2 (1 + 400 × 0.1² / 2) = 6 degrees of freedom, whose quantile is 14.449375.
        let sums = BlockSums { errors: &[0.01; 10], squares: &[1.0; 10] };
        let bound = Limits::new(400.0, 10).deterministic(&sums, 2.0);
        assert!((bound - 0.1 * (14.449375_f64 / 6.0).sqrt()).abs() < 1e-7, "{bound}");
    }

    #[test]
    fn the_floor_is_continuous_where_its_formula_changes() {
        let limits = Limits::new(2.0, 10);
        let [below, above] = [-1e-6, 1e-6].map(|step| limits.floor((MANY_DEGREES - 1.0 + step).sqrt(), 1.0));
        assert!((below - above).abs() < 2e-6, "{below} and {above}");
    }

    #[test]
    fn a_negative_sampled_square_is_not_a_certain_zero() {
        let errors = [-0.2, 0.1, -0.1, 0.1, -0.2, 0.1, 0.0, -0.1, 0.1, -0.1];
        let bound =
            Limits::new(100.0, 10).stochastic(&BlockSums { errors: &errors, squares: &[1.0; 10] }, 0.0, 1.0);
        assert!(bound > 0.25, "{bound}");
    }

    #[test]
    fn a_function_that_lives_in_one_block_has_no_bound() {
        let sums = BlockSums { errors: &[1e-20, 0.0, 0.0], squares: &[1.0, 0.0, 0.0] };
        assert_eq!(Limits::new(30.0, 3).deterministic(&sums, 1.0), f64::INFINITY);
    }
}
