//! Snapshots that are already in memory, for the library's users.

use ndarray::{ArrayView2, ArrayViewMut2, s};
use std::ops::Range;

use super::{Field, Layout, Snapshots};
use crate::error::Result;
use crate::linalg::Element;

/// Trajectories with a snapshot a row, all equally wide.
pub(crate) struct InMemory<'a, T> {
    trajectories: Vec<ArrayView2<'a, T>>,
    layout: Layout,
}

impl<'a, T: Element> InMemory<'a, T> {
    pub fn new(name: &str, trajectories: Vec<ArrayView2<'a, T>>) -> Self {
        let shape = vec![trajectories.first().map_or(0, |first| first.ncols())];
        let layout = Layout {
            fields: vec![Field { name: name.into(), shape, ..Field::default() }],
            lengths: trajectories.iter().map(|trajectory| trajectory.nrows()).collect(),
            complex: T::COMPLEX,
            ..Layout::default()
        };
        Self { trajectories, layout }
    }

    /// With the time between two snapshots, if it is known.
    pub fn spaced(mut self, dt: Option<f64>) -> Self {
        self.layout.dt = dt;
        self
    }
}

impl<T: Element> Snapshots for InMemory<'_, T> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        let slab = self.trajectories[trajectory].slice(s![snapshots, values]);
        if T::COMPLEX && !slab.is_empty() {
            out.slice_mut(s![.., 0..;2]).zip_mut_with(&slab, |to, from| *to = from.real());
            out.slice_mut(s![.., 1..;2]).zip_mut_with(&slab, |to, from| *to = from.to_complex().im);
        } else if !slab.is_empty() {
            out.zip_mut_with(&slab, |to, from| *to = from.real());
        }
        Ok(())
    }

    fn locate(&self, trajectory: usize, snapshot: usize, value: usize) -> String {
        format!(
            "{}, trajectory {trajectory}, snapshot {snapshot}, position {value}",
            self.layout.fields[0].name
        )
    }
}
