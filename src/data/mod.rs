//! From files to pairs of states.
//!
//! [`Snapshots`] is any source of raw values. A [`Record`] adds the mask and checks each value read.
//! [`Pairs`] numbers the pairs (x, y) through the trajectories, and builds their states on demand.

mod distribution;
mod mask;
mod memory;
mod pairs;
mod record;
mod snapshots;
mod split;
mod statistics;
mod sweep;

pub(crate) use distribution::Distribution;
pub(crate) use mask::Mask;
pub(crate) use memory::InMemory;
pub(crate) use pairs::{Block, Frame, Numbering, Pairs, Rows, Segment, Weights};
pub(crate) use record::{Fault, Record, reading};
pub(crate) use snapshots::{Axis, Field, Layout, Snapshots};
pub(crate) use split::Split;
pub(crate) use statistics::statistics;
pub(crate) use sweep::{Merge, Step, Sweep, Tally, Uninterrupted, merge_triangles};
