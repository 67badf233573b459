//! From stored bytes to rows of doubles.
//!
//! Every array format is reduced to a [`Storage`], which says where its numbers lie. A [`Store`] then reads
//! any [`Region`] of any of them with the same code. Nothing here knows how a file was catalogued.

mod arena;
mod blocks;
mod bytes;
mod deflated;
mod element;
mod filters;
mod gather;
pub(super) mod library;
mod pages;
mod recent;
mod region;
mod storage;
mod store;

pub(super) use arena::Arena;
pub(super) use blocks::{Blocks, Pipeline};
pub(super) use bytes::{Bytes, Fields, Stream, damaged};
pub(super) use deflated::Deflated;
pub(super) use element::{Element, Number};
pub(super) use filters::Filter;
pub(super) use region::{Region, Run};
pub(super) use storage::{Place, Storage, Strided, packed};
pub(super) use store::{Array, Cache, Store};
