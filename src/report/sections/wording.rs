//! The words for each kind of residual. Every label comes from here, so that none can mislead.

use crate::results::Spectrum;

/// What a stochastic system's second residual is called.
pub(super) const WITH_VARIANCE: &str = "residual with variance";

/// What the residuals measure.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Residual {
    /// The paper's L² residual on the verification set.
    Verification,
    /// That of the adjoint in the kernel's own space, which is no L² bound.
    Dual,
    /// That of a stochastic system's mean evolution.
    Mean,
}

impl Residual {
    pub fn of(spectrum: &Spectrum) -> Self {
        if spectrum.is_dual() {
            Self::Dual
        } else if spectrum.variance_residuals.is_some() {
            Self::Mean
        } else {
            Self::Verification
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Verification => "residual",
            Self::Dual => "dual residual",
            Self::Mean => "residual of the mean",
        }
    }

    /// The name where it stands without any other explanation.
    pub fn label(self) -> &'static str {
        if self == Self::Dual { "dual residual (not the L² bound)" } else { self.name() }
    }

    /// The least residual at a point.
    pub fn tau(self) -> &'static str {
        match self {
            Self::Verification => "τ",
            Self::Dual => "dual τ",
            Self::Mean => "τ of the mean",
        }
    }

    /// An eigenpair that passes.
    pub fn passed(self) -> &'static str {
        match self {
            Self::Verification => "verified",
            Self::Dual => "dual residual ≤ ε",
            Self::Mean => "mean verified",
        }
    }

    /// An eigenpair that does not.
    pub fn failed(self) -> &'static str {
        match self {
            Self::Verification => "not verified",
            Self::Dual => "dual residual > ε",
            Self::Mean => "mean not verified",
        }
    }
}
