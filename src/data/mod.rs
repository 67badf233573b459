//! From files to pairs of states.

pub(crate) mod files;
mod snapshots;

pub(crate) use snapshots::{Axis, Field, Layout, Snapshots};
