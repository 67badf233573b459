//! The kinds of pseudospectrum: their words, and where their values are.

use ndarray::Array2;

use crate::report::sections::eigenpairs::Eigenpair;
use crate::report::sections::wording::{Residual, WITH_VARIANCE};
use crate::results::Pseudospectrum;

/// One kind of residual, and the pseudospectrum that belongs to it. A stochastic system has two.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum View {
    Main(Residual),
    WithVariance,
}

impl View {
    /// How the names of its figures' files begin.
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Main(Residual::Verification | Residual::Mean) => "",
            Self::Main(Residual::Dual) => "dual-",
            Self::WithVariance => "variance-",
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Main(Residual::Verification) => "Pseudospectrum",
            Self::Main(Residual::Dual) => "Dual pseudospectrum",
            Self::Main(Residual::Mean) => "Pseudospectrum of the mean evolution",
            Self::WithVariance => "Pseudospectrum with variance",
        }
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::Main(Residual::Verification) => "τ is measured on the verification pairs.",
            Self::Main(Residual::Dual) => {
                "It concerns the adjoint in the kernel's own space, and is not the L² pseudospectrum."
            }
            Self::Main(Residual::Mean) => {
                "τ(z) is the least residual at z of the expected evolution, without the noise."
            }
            Self::WithVariance => {
                "It is small only where single realisations are coherent, and not just their mean."
            }
        }
    }

    pub fn tau_label(self) -> &'static str {
        match self {
            Self::Main(residual) => residual.tau(),
            Self::WithVariance => "τ with variance",
        }
    }

    pub fn residual_label(self) -> &'static str {
        match self {
            Self::Main(residual) => residual.label(),
            Self::WithVariance => WITH_VARIANCE,
        }
    }

    pub fn residual(self, pair: &Eigenpair) -> f64 {
        match self {
            Self::Main(_) => pair.residual,
            Self::WithVariance => pair.variance_residual.unwrap_or(f64::NAN),
        }
    }

    pub fn tau(self, grid: &Pseudospectrum) -> Option<&Array2<f64>> {
        match self {
            Self::Main(_) => Some(&grid.tau),
            Self::WithVariance => grid.variance_tau.as_ref(),
        }
    }

    pub fn tau_at_points(self, grid: &Pseudospectrum) -> Option<&Vec<f64>> {
        match self {
            Self::Main(_) => grid.points_tau.as_ref(),
            Self::WithVariance => grid.points_variance_tau.as_ref(),
        }
    }
}
