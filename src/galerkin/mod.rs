//! From the rows of Ψ to the one small object that carries the analysis, C = [K; B].
//!
//! [`accumulate()`] streams √W [Ψ_X Ψ_Y] into a [`Factor`], which rank 0 reduces to an [`Operator`].

mod accumulate;
pub(crate) mod dual;
mod operator;
mod reduce;

pub use accumulate::Method;
pub(crate) use accumulate::{Factor, accumulate, probe_pairs};
pub(crate) use operator::{Moments, Operator};
