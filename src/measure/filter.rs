//! The paper's four filters, which taper the autocorrelations.

use serde::{Deserialize, Serialize};

/// A filter φ on [−1, 1]. One of order m makes the measure converge like lags⁻ᵐ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Filter {
    /// 1 − |x|, of first order. Its measure is never negative.
    Hat,
    /// (1 + cos πx)/2, of second order.
    #[default]
    Cosine,
    /// A polynomial of degree 7, of fourth order.
    Four,
    /// A smooth bump, of infinite order.
    Bump,
}

impl Filter {
    /// φ(n / lags) for n = 0 to `lags`.
    pub(crate) fn taper(self, lags: usize) -> Vec<f64> {
        // Makes the bump ½ at ½.
        const BUMP: f64 = 0.109550455106347;
        let at = |x: f64| match self {
            Self::Hat => 1.0 - x,
            Self::Cosine => (1.0 + (std::f64::consts::PI * x).cos()) / 2.0,
            Self::Four => 1.0 - x.powi(4) * (35.0 + x * (-84.0 + x * (70.0 - 20.0 * x))),
            Self::Bump => (-2.0 / (1.0 - x) * (-BUMP / x.powi(4)).exp()).exp(),
        };
        (0..=lags).map(|n| at(n as f64 / lags as f64)).collect()
    }
}
