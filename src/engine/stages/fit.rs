//! What the eigenproblem leaves for the stages after it.

use crate::galerkin::Operator;
use crate::spectrum::Spectrum;
use crate::verdict::Judgement;

/// The operator and its spectrum, on every rank.
pub(in crate::engine) struct Fit<T> {
    pub operator: Operator<T>,
    pub spectrum: Spectrum<T>,
    /// One for each eigenpair, once a holdout has judged them.
    pub judgements: Option<Vec<Judgement>>,
    /// τ at the first of the grid's distinct points, found during the Schur form. NaN where that was interrupted.
    pub early_tau: Vec<f64>,
    /// Names this computation of them, for stages that depend on their coordinates.
    pub key: String,
}
