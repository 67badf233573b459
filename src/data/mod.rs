//! From a source of snapshots to pairs of states.
//!
//! A [`Source`] is the open input, whose [`Snapshots`] give raw values. A [`Record`] adds the mask and checks each
//! value read. [`Pairs`] numbers the pairs (x, y) through the trajectories, and builds their states on demand.

mod aliasing;
mod columns;
mod distribution;
mod exchange;
mod frame;
mod mask;
pub(crate) mod masking;
mod memory;
mod numbering;
mod pairs;
mod record;
mod snapshots;
mod source;
mod split;
mod statistics;
mod sweep;
mod tiles;
mod weights;

pub(crate) use aliasing::{Power, folded, probe, snapshots_to_judge};
pub(crate) use columns::{Columns, LEAST_STRIP};
pub(crate) use distribution::{Distribution, Share};
pub(crate) use frame::Frame;
pub(crate) use mask::Mask;
pub(crate) use memory::InMemory;
pub(crate) use numbering::{Numbering, Segment};
pub(crate) use pairs::{Block, Pairs, Rows};
pub(crate) use record::{Fault, Masked, Record, reading};
pub(crate) use snapshots::{Axis, Field, Layout, Snapshots};
pub(crate) use source::{Geometry, GivenWeights, Provenance, Source};
pub(crate) use split::{GivenSplit, Split, overlap};
pub(crate) use statistics::{Statistics, statistics};
pub(crate) use sweep::{AnySweep, Merge, Step, StripStep, StripSweep, Sweep, Tally, Uninterrupted};
pub(crate) use tiles::Tiles;
pub(crate) use weights::Weights;
