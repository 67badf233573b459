//! The settings of a kernel dictionary, with their checks and their cost.

use serde::{Deserialize, Serialize};

use super::{Basis, LEAST_FACTORISED, PASSES, from_states};
use crate::comm::Comm;
use crate::data::{Columns, Rows};
use crate::dictionary::{
    Contents, Dimensions, Entry, Expansion, Footprint, Kernel, KernelName, Kind, Needs, SharedPart, Training,
};
use crate::error::{Result, input_error, require};
use crate::linalg::Scalar;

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

    /// The entry that asks for these settings.
    pub(crate) fn entry(self) -> Entry {
        let mut entry = Entry {
            gamma: self.gamma,
            selection: Some(self.selection),
            ..Entry::sized(Self::NAME, self.size)
        };
        entry.kernel = Some(match self.kernel {
            Kernel::Laplacian => KernelName::Laplacian,
            Kernel::Gaussian => KernelName::Gaussian,
            Kernel::Lorentzian => KernelName::Lorentzian,
            Kernel::Polynomial { degree } => {
                entry.degree = Some(degree);
                KernelName::Polynomial
            }
            Kernel::Linear => {
                entry.gamma = None;
                KernelName::Linear
            }
        });
        entry
    }

    pub(super) fn chooses_eigenvectors(&self) -> bool {
        self.selection == KernelSelection::Eigenvectors
    }
}

impl Kind for KernelOptions {
    const NAME: &'static str = "kernel";
    const KEYS: &'static [&'static str] = &["size", "kernel", "degree", "gamma", "selection"];

    fn from_entry(entry: &mut Entry) -> Result<Self> {
        let kernel = match entry.kernel.get_or_insert_default() {
            KernelName::Laplacian => Kernel::Laplacian,
            KernelName::Gaussian => Kernel::Gaussian,
            KernelName::Lorentzian => Kernel::Lorentzian,
            KernelName::Polynomial => Kernel::Polynomial { degree: *entry.degree.get_or_insert(2) },
            KernelName::Linear => Kernel::Linear,
            KernelName::ThinPlate => {
                return Err(input_error!(
                    "the thin-plate spline is not positive definite; use it with kind = \"rbf\""
                ));
            }
        };
        if let Some(degree) = entry.degree {
            require!(
                entry.kernel == Some(KernelName::Polynomial),
                "degree belongs to kernel = \"polynomial\"; remove it"
            );
            require!(
                (1..=100).contains(&degree),
                "the kernel's degree is {degree}; it must be from 1 to 100"
            );
        }
        if let Some(gamma) = entry.gamma {
            require!(kernel != Kernel::Linear, "the linear kernel has no gamma; remove it");
            require!(gamma.is_finite() && gamma > 0.0, "the kernel's gamma is {gamma}; it must be positive");
        }
        let selection = *entry.selection.get_or_insert_default();
        Ok(Self { size: entry.required_size()?, kernel, selection, gamma: entry.gamma })
    }

    fn asked(&self) -> Option<usize> {
        Some(self.size)
    }

    fn needs(&self) -> Needs {
        Needs { training: true, centring: self.kernel.is_radial(), ..Needs::default() }
    }

    fn holds(&self, _: &Dimensions) -> Option<Rows> {
        Some(if self.chooses_eigenvectors() { Rows::XAndY } else { Rows::X })
    }

    fn footprint(&self, dimensions: &Dimensions) -> Footprint {
        let train = dimensions.train;
        let functions = train.min(self.size as f64);
        let states = if self.chooses_eigenvectors() { train * dimensions.states_per_pair } else { train };
        let needs_schur_form = self.chooses_eigenvectors() && functions < train;
        let serial_work = if needs_schur_form {
            34.0 * train + 2.0 * functions
        } else if functions == train && train >= LEAST_FACTORISED as f64 {
            4.0 / 3.0 * train
        } else {
            8.0 / 3.0 * train + 2.0 * functions
        };
        Footprint {
            functions,
            vectors: train,
            entries: train * functions,
            evaluation: 2.0 * train * functions,
            workspace: states * states + if needs_schur_form { 5.0 } else { 3.5 } * train * train,
            read: 0.0,
            sent: states * states,
            shared_operations: states * states * dimensions.local,
            serial_operations: train * train * serial_work,
            order: train,
        }
    }

    fn learn<T: Scalar>(&self, training: &mut Training<T>) -> Result<Option<SharedPart<T>>> {
        training.on_states(|training| {
            if self.kernel.is_radial() {
                training.centre();
            }
            let columns = Columns::of(training.pairs);
            let sweep = (training.sweeps)(PASSES[usize::from(self.kernel.is_radial())].into());
            let states = training.take_states();
            let learned = from_states(states, &training.successors(), *self, Basis::Any, &columns, &*sweep)?;
            Ok(learned.expansion.shared())
        })
    }

    fn restore<T: Scalar>(contents: Contents<T>, _: usize, values: &Comm) -> Result<SharedPart<T>> {
        Ok(Expansion::restore(contents, values)?.shared())
    }
}
