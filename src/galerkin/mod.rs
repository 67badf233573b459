//! From the rows of Ψ to the one small object that carries the analysis, C = [K; B].
//!
//! [`accumulate()`] streams √W [Ψ_X Ψ_Y] into a [`Factor`], which rank 0 reduces to an [`Operator`]. Control
//! [`inputs`] are projected out on the way, and [`dual`] reaches an operator from one set of pairs.

mod accumulate;
pub(crate) mod dual;
mod inputs;
mod moments;
mod operator;
mod reduce;

pub use accumulate::Method;
pub(crate) use accumulate::{Factor, Verification, accumulate, probe_pairs};
pub(crate) use inputs::{Forcing, InputModel};
pub(crate) use moments::{Moments, Unreported};
pub(crate) use operator::{Operator, Reduced, ResidualForm, shared_product};
pub(crate) use reduce::Restricted;
