//! Dictionaries: the functions Ψ(x) in whose span the Koopman operator is approximated.
//!
//! Both learned kinds are an [`Expansion`]: a kernel against stored vectors, times a matrix. [`dmd`] and
//! [`kedmd`] learn them (the paper's Algorithms 3 and 4), and a [`Union`] evaluates any mixture.

pub(crate) mod dmd;
mod expansion;
pub(crate) mod kedmd;
mod kernel;
mod learn;
mod union;

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

pub(crate) use expansion::{Expansion, Header};
pub use kernel::Kernel;
pub(crate) use kernel::KernelFunction;
pub(crate) use learn::learn;
pub(crate) use union::{Evaluator, Part, Union};

/// A dictionary of your own.
pub trait Dictionary<T>: Send + Sync {
    /// The number of functions, N.
    fn size(&self) -> usize;

    /// The functions at each state: a row of N values for each row of `states`.
    fn evaluate(&self, states: ArrayView2<T>) -> Array2<T>;
}

/// Which functions of the kernel's space make up a kernel dictionary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum KernelSelection {
    /// The invariant subspace of the kEDMD eigenvalues largest in modulus, as in the paper's Algorithm 4.
    #[default]
    Eigenvectors,
    /// The leading kernel principal components.
    Pca,
}

/// The settings of a kernel dictionary.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct KernelOptions {
    pub(crate) size: usize,
    pub(crate) kernel: Kernel,
    pub(crate) selection: KernelSelection,
    pub(crate) gamma: Option<f64>,
}

impl KernelOptions {
    /// `size` functions of the Laplacian kernel, chosen as in the paper.
    pub fn new(size: usize) -> Self {
        Self { size, kernel: Kernel::Laplacian, selection: KernelSelection::default(), gamma: None }
    }

    /// Uses another kernel.
    #[must_use]
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Chooses the functions in another way.
    #[must_use]
    pub fn selection(self, selection: KernelSelection) -> Self {
        Self { selection, ..self }
    }

    /// Sets the kernel's inverse length, by default one over the mean norm of the training states.
    #[must_use]
    pub fn gamma(self, gamma: f64) -> Self {
        Self { gamma: Some(gamma), ..self }
    }
}

/// One entry of a dictionary, before it is learned.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) enum Recipe {
    Identity,
    Dmd { size: usize },
    Kernel(KernelOptions),
}

impl Recipe {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Dmd { .. } => "dmd",
            Self::Kernel(_) => "kernel",
        }
    }

    /// The size asked for; `None` for the identity, which has one function for each number in the state.
    pub fn size(&self) -> Option<usize> {
        match self {
            Self::Identity => None,
            Self::Dmd { size } | Self::Kernel(KernelOptions { size, .. }) => Some(*size),
        }
    }

    pub fn is_learned(&self) -> bool {
        self.size().is_some()
    }

    pub fn check(&self) -> crate::Result<()> {
        crate::error::require!(self.size() != Some(0), "a dictionary's size must be at least 1");
        if let Self::Kernel(options) = self {
            let gamma = options.gamma.unwrap_or(1.0);
            crate::error::require!(
                gamma.is_finite() && gamma > 0.0,
                "the kernel's gamma is {gamma}; it must be positive"
            );
            if let Kernel::Polynomial { degree } = options.kernel {
                crate::error::require!(
                    (1..=100).contains(&degree),
                    "the kernel's degree is {degree}; it must be from 1 to 100"
                );
            }
        }
        Ok(())
    }
}
