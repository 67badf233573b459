//! A record of which each rank has its own part of every snapshot.
//!
//! The parts follow one another in rank order, along a snapshot's first axis. The engine works on them where they are.
//! For a dictionary that needs whole states they are [`Gathered`], and the adviser reads them through a [`Remote`].

use ndarray::{Array2, ArrayViewMut2, s};
use std::ops::Range;

use super::errors::require_memory;
use super::record::{Windowed, position};
use crate::comm::{Comm, blocks};
use crate::data::{Field, Layout, Snapshots};
use crate::error::{Result, require};

/// The most numbers that are gathered at once.
const BLOCK_NUMBERS: usize = 1 << 20;

pub(super) struct Part<'a> {
    own: Windowed<'a>,
    /// Of the whole record.
    layout: Layout,
    /// The shape of each rank's part, and this rank's positions in the whole.
    shapes: Vec<Vec<usize>>,
    held: Range<usize>,
}

impl<'a> Part<'a> {
    /// Collective.
    pub fn new(mut own: Windowed<'a>, name: &str, comm: &Comm) -> Result<Self> {
        let layouts = comm.all_gather(own.layout.clone());
        for (rank, layout) in layouts.iter().enumerate() {
            require!(
                layout.fields.len() == 1,
                "with comm, {name} must be one field; stack the fields along a last axis"
            );
            require!(
                layout.lengths == layouts[0].lengths,
                "rank {rank} has {} snapshots of {name} and rank 0 has {}, or their trajectories differ; each rank must pass \
                 its own part of every snapshot, so split the values and not the time",
                layout.lengths.iter().sum::<usize>(),
                layouts[0].lengths.iter().sum::<usize>()
            );
            require!(
                layout.dt == layouts[0].dt,
                "the time step of {name} differs between ranks 0 and {rank}"
            );
        }

        let fields: Vec<&Field> = layouts.iter().map(|layout| &layout.fields[0]).collect();
        let first: usize = fields[..comm.rank()].iter().map(|field| field.values()).sum();
        let layout = Layout {
            fields: vec![join(&fields)],
            complex: layouts.iter().any(|layout| layout.complex),
            snapshots_per_read: layouts.iter().map(|layout| layout.snapshots_per_read).max().unwrap_or(1),
            ..layouts[0].clone()
        };
        own.layout.complex = layout.complex;
        Ok(Self {
            held: first..first + own.layout.values(),
            shapes: fields.iter().map(|field| field.shape.clone()).collect(),
            own,
            layout,
        })
    }

    fn parts(&self) -> usize {
        if self.layout.complex { 2 } else { 1 }
    }

    /// A slab of the whole record, on rank 0. Collective.
    fn gather(&self, (trajectory, snapshots, values): Slab, comm: &Comm) -> Result<Option<Array2<f64>>> {
        let clamp = |position: usize| position.clamp(self.held.start, self.held.end);
        let own = clamp(values.start)..clamp(values.end);
        let mut block = Array2::zeros((snapshots.len(), own.len() * self.parts()));
        comm.agree(self.read(trajectory, snapshots, own, block.view_mut()))?;
        Ok(comm.gather_columns(&block, values.len() * self.parts()))
    }
}

/// A trajectory, some of its snapshots, and some of their values.
type Slab = (usize, Range<usize>, Range<usize>);

/// The whole of some parts. If they differ in more than their first axis, it is flat.
fn join(parts: &[&Field]) -> Field {
    let filled: Vec<&Field> = parts.iter().copied().filter(|part| part.values() > 0).collect();
    let mut whole = filled.first().copied().unwrap_or(parts[0]).clone();
    if whole.shape.is_empty() || filled.iter().any(|part| part.shape.get(1..) != whole.shape.get(1..)) {
        return Field {
            shape: vec![filled.iter().map(|part| part.values()).sum()],
            axes: Vec::new(),
            ..whole
        };
    }

    whole.shape[0] = filled.iter().map(|part| part.shape[0]).sum();
    if let Some(axis) = whole.axes.first_mut() {
        let of_parts: Option<Vec<_>> =
            filled.iter().map(|part| part.axes.first()?.coordinates.clone()).collect();
        axis.coordinates = of_parts.map(|coordinates| coordinates.concat());
    }
    whole
}

impl Snapshots for Part<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        require!(
            self.held.start <= values.start && values.end <= self.held.end,
            "this analysis needs values that another rank holds; leave out comm, or analyse a file with resdmd.run"
        );
        self.own.read(
            trajectory,
            snapshots,
            values.start - self.held.start..values.end - self.held.start,
            out,
        )
    }

    fn locate(&self, trajectory: usize, snapshot: usize, mut value: usize) -> String {
        let place = self.own.place(trajectory, snapshot);
        for (rank, shape) in self.shapes.iter().enumerate() {
            let size = shape.iter().product();
            if value < size {
                return format!("{place}{} on rank {rank}", position(shape, value));
            }
            value -= size;
        }
        place
    }

    fn held(&self) -> Option<Range<usize>> {
        Some(self.held.clone())
    }
}

/// The whole record, copied to every rank.
pub(super) struct Gathered<'a> {
    part: Part<'a>,
    trajectories: Vec<Array2<f64>>,
}

impl<'a> Gathered<'a> {
    /// Collective.
    pub fn new(part: Part<'a>, comm: &Comm) -> Result<Self> {
        let values = part.layout.values();
        let width = values * part.parts();
        let bytes = 8.0 * width as f64 * part.layout.lengths.iter().sum::<usize>() as f64;
        let what = "this dictionary takes whole states, so a copy of the whole record on each rank";
        require_memory(bytes, what, "use resdmd.DMD or resdmd.Kernel, which work on the parts", comm)?;

        let mut trajectories = Vec::new();
        for (trajectory, &length) in part.layout.lengths.iter().enumerate() {
            let mut whole = Array2::zeros((length, width));
            for snapshots in blocks(0..length, (BLOCK_NUMBERS / width.max(1)).max(1)) {
                let block = part.gather((trajectory, snapshots.clone(), 0..values), comm)?;
                whole.slice_mut(s![snapshots, ..]).assign(&comm.broadcast_matrix(0, block));
            }
            trajectories.push(whole);
        }
        Ok(Self { part, trajectories })
    }
}

impl Snapshots for Gathered<'_> {
    fn layout(&self) -> &Layout {
        &self.part.layout
    }

    fn read(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        let parts = self.part.parts();
        out.assign(
            &self.trajectories[trajectory].slice(s![snapshots, values.start * parts..values.end * parts]),
        );
        Ok(())
    }

    fn locate(&self, trajectory: usize, snapshot: usize, value: usize) -> String {
        self.part.locate(trajectory, snapshot, value)
    }
}

/// One of several records as rank 0 sees it, while the other ranks answer its reads.
struct Remote<'a> {
    part: &'a Part<'a>,
    number: usize,
    comm: &'a Comm,
}

/// Does `work` on rank 0, which can read the records whole. Only that rank gets the value. Collective.
pub(super) fn on_whole_records<V>(
    parts: &[Part],
    comm: &Comm,
    work: impl FnOnce(&[&dyn Snapshots]) -> Result<V>,
) -> Result<Option<V>> {
    if !comm.is_root() {
        while let Some((number, slab)) = comm.broadcast_value::<Option<(usize, Slab)>>(0, None) {
            // Rank 0 has the same error, and decides whether to go on.
            let _ = parts[number].gather(slab, comm);
        }
        return comm.agree(Ok(None));
    }

    let remotes: Vec<Remote> =
        parts.iter().enumerate().map(|(number, part)| Remote { part, number, comm }).collect();
    let outcome = work(&remotes.iter().map(|remote| remote as _).collect::<Vec<_>>());
    comm.broadcast_value::<Option<(usize, Slab)>>(0, Some(None));
    comm.agree(outcome.map(Some))
}

impl Snapshots for Remote<'_> {
    fn layout(&self) -> &Layout {
        &self.part.layout
    }

    fn read(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        let slab = (trajectory, snapshots, values);
        self.comm.broadcast_value(0, Some(Some((self.number, slab.clone()))));
        out.assign(&self.part.gather(slab, self.comm)?.expect("rank 0 has the slab"));
        Ok(())
    }

    fn locate(&self, trajectory: usize, snapshot: usize, value: usize) -> String {
        self.part.locate(trajectory, snapshot, value)
    }
}
