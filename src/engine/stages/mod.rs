//! The stages of a job. Each file has a stage's work, the key of its checkpoint and its cost.
//!
//! A stage only feeds the numerical modules and records what they give. Every `run` is collective.

pub(super) mod compression;
pub(super) mod dictionary;
pub(super) mod eigenfunctions;
pub(super) mod fit;
pub(super) mod forecast;
pub(super) mod holdout;
pub(super) mod measure;
pub(super) mod model;
pub(super) mod modes;
pub(super) mod operator_measures;
pub(super) mod packets;
pub(super) mod prepare;
pub(super) mod pseudospectrum;
pub(super) mod spectrum;
pub(super) mod verification;

use super::cost::Stage;

/// In the order in which they run. The plan is the sum of their costs.
pub(super) const ALL: &[&Stage] = &[
    &prepare::STAGE,
    &dictionary::STAGE,
    &verification::STAGE,
    &spectrum::STAGE,
    &packets::STAGE,
    &holdout::STAGE,
    &pseudospectrum::STAGE,
    &modes::STAGE,
    &eigenfunctions::STAGE,
    &forecast::STAGE,
    &operator_measures::STAGE,
    &model::STAGE,
    &measure::STAGE,
];
