//! The user's arrays as snapshots: `resdmd._arrays.Record`, seen through a range and a stride.

use ndarray::{ArrayViewMut2, s};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use std::ops::Range;

use super::array::Array;
use crate::data::{Axis, Field, Layout, Snapshots};
use crate::error::{Result, input_error, require};
use crate::formats::{SAME_STEP, Selection, StoredStep, step};
use crate::spec::settings::Data;

/// Fields that are aligned in time.
#[derive(Clone, FromPyObject)]
pub(super) struct Record {
    /// The argument that gave it.
    pub name: String,
    pub fields: Vec<Arrays>,
    /// Of each trajectory, or of none.
    times: Vec<Doubles>,
    time_unit: Option<String>,
}

/// One field, with an array for each trajectory.
#[derive(Clone, FromPyObject)]
pub(super) struct Arrays {
    pub name: String,
    shape: Vec<usize>,
    units: Option<String>,
    axes: Vec<Labels>,
    trajectories: Vec<Array>,
}

#[derive(Clone, FromPyObject)]
struct Labels {
    name: Option<String>,
    units: Option<String>,
    coordinates: Option<Doubles>,
}

/// A copy of a NumPy vector.
#[derive(Clone)]
pub(super) struct Doubles(pub Vec<f64>);

impl FromPyObject<'_, '_> for Doubles {
    type Error = PyErr;

    fn extract(vector: Borrowed<PyAny>) -> PyResult<Self> {
        Ok(Self(vector.extract::<PyReadonlyArray1<f64>>()?.as_array().to_vec()))
    }
}

impl Arrays {
    fn field(&self) -> Field {
        let axis = |labels: &Labels| Axis {
            name: labels.name.clone(),
            units: labels.units.clone(),
            coordinates: labels.coordinates.clone().map(|coordinates| coordinates.0),
        };
        Field {
            name: self.name.clone(),
            shape: self.shape.clone(),
            units: self.units.clone(),
            axes: self.axes.iter().map(axis).collect(),
        }
    }
}

impl Record {
    fn lengths(&self) -> impl Iterator<Item = usize> {
        self.fields[0].trajectories.iter().map(|array| array.snapshots)
    }

    /// Checks the range that [`open`](Self::open) would cut short.
    pub fn check_range(&self, data: &Data) -> Result<()> {
        let shortest = self.lengths().min().unwrap_or(0);
        let [_, end] = data.range.unwrap_or_default();
        require!(
            end <= shortest,
            "data.range ends at {end}, but a trajectory has only {shortest} snapshots; end it there or before"
        );
        Ok(())
    }

    /// The snapshots within the settings' range, at their stride.
    pub fn open(&self, data: &Data) -> Result<Windowed<'_>> {
        let [first, end] = data.range.unwrap_or([0, usize::MAX]);
        let stride = data.stride.max(1);
        let fields: Vec<Field> = self.fields.iter().map(Arrays::field).collect();
        let values = fields.iter().map(Field::values).sum();
        let arrays = || self.fields.iter().flat_map(|field| &field.trajectories);

        let mut layout = Layout {
            fields,
            lengths: self.lengths().map(|length| (first..end.min(length)).len().div_ceil(stride)).collect(),
            complex: arrays().any(|array| array.complex),
            snapshots_per_read: arrays().map(|array| array.snapshots_per_read(values)).max().unwrap_or(1),
            ..Layout::default()
        };
        let selection = Selection { dt: data.dt, stride, time: data.time.clone(), ..Selection::default() };
        StoredStep::settle(self.stored_step(first..end), &selection, &mut layout)?;
        Ok(Windowed { record: self, first, stride, layout })
    }

    /// The step of the times within a range, which all trajectories must share.
    fn stored_step(&self, range: Range<usize>) -> Result<StoredStep> {
        let mut found =
            StoredStep { unit: self.time_unit.clone(), origin: "the times".into(), ..StoredStep::default() };
        for (trajectory, Doubles(times)) in self.times.iter().enumerate() {
            let Some(times @ [_, _, ..]) = times.get(range.start..range.end.min(times.len())) else {
                continue;
            };
            let (dt, warning) = step(times, |index| self.place(trajectory, range.start + index))?;
            let first = *found.dt.get_or_insert(dt);
            if (dt / first - 1.0).abs() > SAME_STEP {
                return Err(input_error!(
                    "trajectory {trajectory} has a time step of {dt}, and the first one of {first}"
                ));
            }
            found.warning = found.warning.or(warning);
        }
        Ok(found)
    }

    fn place(&self, trajectory: usize, snapshot: usize) -> String {
        if self.lengths().count() > 1 {
            format!("{}, trajectory {trajectory}, snapshot {snapshot}", self.name)
        } else {
            format!("{}, snapshot {snapshot}", self.name)
        }
    }
}

pub(super) struct Windowed<'a> {
    record: &'a Record,
    first: usize,
    stride: usize,
    pub layout: Layout,
}

impl Windowed<'_> {
    /// Names a snapshot as the user's array counts it.
    pub fn place(&self, trajectory: usize, snapshot: usize) -> String {
        self.record.place(trajectory, self.first + snapshot * self.stride)
    }
}

impl Snapshots for Windowed<'_> {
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
        let parts = if self.layout.complex { 2 } else { 1 };
        let first = self.first + snapshots.start * self.stride;
        let mut start = 0;
        for (arrays, field) in self.record.fields.iter().zip(&self.layout.fields) {
            let wanted = values.start.max(start)..values.end.min(start + field.values());
            if !wanted.is_empty() {
                let columns = (wanted.start - values.start) * parts..(wanted.end - values.start) * parts;
                let within = wanted.start - start..wanted.end - start;
                arrays.trajectories[trajectory].read(
                    first,
                    self.stride,
                    within,
                    out.slice_mut(s![.., columns]),
                )?;
            }
            start += field.values();
        }
        Ok(())
    }

    fn locate(&self, trajectory: usize, snapshot: usize, mut value: usize) -> String {
        let place = self.place(trajectory, snapshot);
        for field in &self.layout.fields {
            if value < field.values() {
                let name = if self.layout.fields.len() > 1 {
                    format!(", field {:?}", field.name)
                } else {
                    String::new()
                };
                return format!("{place}{name}{}", position(&field.shape, value));
            }
            value -= field.values();
        }
        place
    }
}

/// The indices of a value in a snapshot of this shape, as the end of a place.
pub(super) fn position(shape: &[usize], mut value: usize) -> String {
    let mut indices = vec![0; shape.len()];
    for (index, &length) in indices.iter_mut().zip(shape).rev() {
        *index = value % length.max(1);
        value /= length.max(1);
    }
    if indices.is_empty() { String::new() } else { format!(", position {indices:?}") }
}
