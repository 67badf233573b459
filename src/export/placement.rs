//! Which value of a field belongs to which point or cell, and to which component.
//!
//! A solver's field says so itself. Of a plain array, axes of length 1 are dropped, a short first or last axis counts
//! components, and the rest are x, y and z: as their names say, or else with x last.

use crate::error::Result;
use crate::mesh::{Cells, Geometry, Location, Mesh, Point};
use crate::results::FieldEntry;

/// An axis no longer than this may count components.
const MOST_COMPONENTS: usize = 4;
const AXIS_NAMES: [&[&str]; 3] =
    [&["x", "lon", "longitude"], &["y", "lat", "latitude"], &["z", "depth", "height", "level"]];

/// An order of a field's values. The position of each in the field is the sum of one offset from every list.
pub(super) struct Placement {
    pub location: Location,
    components: Vec<usize>,
    /// Along x, y and z.
    space: [Vec<usize>; 3],
}

impl Placement {
    pub fn components(&self) -> usize {
        self.components.len()
    }

    /// Positions in the field, in VTK's order: components fastest, then x, y and z.
    pub fn order(&self) -> impl Iterator<Item = usize> {
        let [x, y, z] = &self.space;
        let rows = z.iter().flat_map(move |z| y.iter().map(move |y| z + y));
        let points = rows.flat_map(move |row| x.iter().map(move |x| row + x));
        points.flat_map(|point| self.components.iter().map(move |component| point + component))
    }
}

/// A field of the shape (cells or points[, components]).
pub(super) fn on_mesh(field: &FieldEntry, mesh: &Mesh, location: Location) -> Option<Placement> {
    if *field.shape.first()? != mesh.count(location) {
        return None;
    }
    let inner: Vec<usize> = (1..field.shape.len()).collect();
    Some(Placement {
        location,
        components: offsets(field, &inner),
        space: [offsets(field, &[0]), vec![0], vec![0]],
    })
}

/// A field with a value, or a short vector, at each of these positions. With several axes it is a curved grid.
pub(super) fn at_positions(field: &FieldEntry, positions: &[Point]) -> Option<Result<(Mesh, Placement)>> {
    let axes = long_axes(field);
    let count = |axes: &[usize]| axes.iter().map(|&axis| field.shape[axis]).product::<usize>();
    let last = axes.len().checked_sub(1)?;
    let splits = [(&axes[..], &axes[..0]), (&axes[..last], &axes[last..]), (&axes[1..], &axes[..1])];
    let (space, components) =
        splits.into_iter().find(|(space, _)| !space.is_empty() && count(space) == positions.len())?;

    let points = positions.to_vec();
    let geometry = match *space {
        [y, x] => Geometry::Curvilinear { dimensions: [field.shape[x], field.shape[y], 1], points },
        [z, y, x] => Geometry::Curvilinear { dimensions: [x, y, z].map(|axis| field.shape[axis]), points },
        _ => Geometry::Unstructured { points, cells: Cells::default() },
    };
    let placement = Placement {
        location: Location::Points,
        components: offsets(field, components),
        space: [offsets(field, space), vec![0], vec![0]],
    };
    Some(Mesh::new(geometry).map(|mesh| (mesh, placement)))
}

/// Any field, on the coordinates of its axes or else on their indices.
pub(super) fn on_grid(field: &FieldEntry) -> Result<(Mesh, Placement)> {
    let mut axes = long_axes(field);
    let mut components = Vec::new();
    if let Some(at) = component_axis(field, &axes) {
        components.push(axes.remove(at));
    }
    components.splice(0..0, axes.drain(..axes.len().saturating_sub(3)));

    let mut coordinates = [0; 3].map(|_| vec![0.0]);
    let mut space = [0; 3].map(|_| vec![0]);
    for (direction, axis) in directions(field, &axes) {
        let indices = || (0..field.shape[axis]).map(|index| index as f64).collect();
        let along: Vec<f64> = coordinates_of(field, axis).map_or_else(indices, <[f64]>::to_vec);
        // VTK's filters expect rising coordinates.
        let mut stations: Vec<(f64, usize)> = along.into_iter().zip(offsets(field, &[axis])).collect();
        stations.sort_by(|a, b| a.0.total_cmp(&b.0));
        (coordinates[direction], space[direction]) = stations.into_iter().unzip();
    }

    let placement = Placement { location: Location::Points, components: offsets(field, &components), space };
    Ok((Mesh::new(Geometry::Rectilinear { axes: coordinates })?, placement))
}

fn long_axes(field: &FieldEntry) -> Vec<usize> {
    (0..field.shape.len()).filter(|&axis| field.shape[axis] != 1).collect()
}

fn coordinates_of(field: &FieldEntry, axis: usize) -> Option<&[f64]> {
    let coordinates = field.axes.get(axis)?.coordinates.as_deref()?;
    let are_usable = coordinates.len() == field.shape[axis] && coordinates.iter().all(|x| x.is_finite());
    if are_usable { Some(coordinates) } else { None }
}

/// The direction in space that an axis is named for.
fn named_direction(field: &FieldEntry, axis: usize) -> Option<usize> {
    let name = field.axes.get(axis)?.name.as_deref()?.rsplit('/').next()?.to_lowercase();
    AXIS_NAMES.iter().position(|names| names.contains(&name.as_str()))
}

/// Which of several axes counts components: the shorter of the outer two, unless it has a place in space.
fn component_axis(field: &FieldEntry, axes: &[usize]) -> Option<usize> {
    let can_be = |&at: &usize| {
        let axis = axes[at];
        let is_spatial = coordinates_of(field, axis).is_some() || named_direction(field, axis).is_some();
        axes.len() > 1 && field.shape[axis] <= MOST_COMPONENTS && !is_spatial
    };
    [axes.len().checked_sub(1)?, 0].into_iter().filter(can_be).min_by_key(|&at| field.shape[axes[at]])
}

/// A direction for each of up to three axes. Those without a telling name take the free ones, the last axis first.
fn directions(field: &FieldEntry, axes: &[usize]) -> Vec<(usize, usize)> {
    let mut taken = [None; 3];
    let mut unnamed = Vec::new();
    for &axis in axes {
        match named_direction(field, axis) {
            Some(direction) if taken[direction].is_none() => taken[direction] = Some(axis),
            _ => unnamed.push(axis),
        }
    }
    (0..3).filter_map(|direction| Some((direction, taken[direction].or_else(|| unnamed.pop())?))).collect()
}

/// The offsets in the field of every combination of indices along these axes, the last fastest.
fn offsets(field: &FieldEntry, axes: &[usize]) -> Vec<usize> {
    let mut offsets = vec![0];
    for &axis in axes {
        let stride: usize = field.shape[axis + 1..].iter().product();
        let along = |outer: usize| (0..field.shape[axis]).map(move |index| outer + index * stride);
        offsets = offsets.into_iter().flat_map(along).collect();
    }
    offsets
}
