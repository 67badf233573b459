//! Decides what the axes of a field stand for: places in a mesh, scattered points, a grid, or components.
//!
//! Axes of length 1 are dropped. Each component gets a picture of its own.

use crate::mesh::{Location, Mesh};
use crate::results::FieldEntry;

/// A first or last axis of an array that is no longer than this counts components.
const MOST_COMPONENTS: usize = 4;
/// The values of a vector no longer than this are shown by name.
const MOST_NAMED: usize = 12;
/// The most scattered points that are read whole. Of more, a sample is read if they have a single axis.
const MOST_POINTS: usize = 1_000_000;

/// Where a field's values lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Lie {
    /// Nowhere: they are a few numbers with names.
    Nowhere,
    OnMesh(Location),
    /// At the coordinates that were given with the data.
    AtPoints,
    /// Along the array's own axes.
    OnGrid,
}

/// The roles of a field's axes.
#[derive(Debug, PartialEq)]
pub(super) struct Arrangement {
    pub lie: Lie,
    /// The axes that say where a value lies.
    pub spatial: Vec<usize>,
    pub components: Option<usize>,
}

impl Arrangement {
    /// `points` is the number of scattered points that the results hold coordinates of.
    pub fn of(field: &FieldEntry, mesh: Option<&Mesh>, points: Option<usize>) -> Self {
        let shape = &field.shape;
        let long_axes: Vec<usize> = (0..shape.len()).filter(|&axis| shape[axis] > 1).collect();
        let axes_with_coordinates = field.axes.iter().filter(|axis| axis.coordinates.is_some()).count();

        // An array that has its own coordinates in a plane also has their names and units, which a mesh lacks.
        if let Some(mesh) = mesh
            && axes_with_coordinates < 2
            && let Some(arrangement) = Self::on_mesh(field, &long_axes, mesh)
        {
            return arrangement;
        }

        let has_a_value_a_point = |axes: &[usize]| {
            let count = count(shape, axes);
            count > 1 && points == Some(count) && (axes.len() == 1 || count <= MOST_POINTS)
        };
        if has_a_value_a_point(&long_axes) {
            return Self { lie: Lie::AtPoints, spatial: long_axes, components: None };
        }

        let is_short_vector =
            field.values() <= MOST_NAMED && long_axes.len() == 1 && axes_with_coordinates == 0;
        if field.values() <= 1 || is_short_vector {
            return Self { lie: Lie::Nowhere, spatial: long_axes, components: None };
        }

        let components = component_axis(shape, &long_axes);
        let spatial: Vec<usize> = long_axes.into_iter().filter(|&axis| Some(axis) != components).collect();
        let lie = if has_a_value_a_point(&spatial) { Lie::AtPoints } else { Lie::OnGrid };
        Self { lie, spatial, components }
    }

    /// A field on a mesh has a value for each cell or point, or components along its last axis.
    fn on_mesh(field: &FieldEntry, long_axes: &[usize], mesh: &Mesh) -> Option<Self> {
        // A solver's field says where it lies. Any other is placed by its number of values.
        let locations =
            field.location().map_or(vec![Location::Cells, Location::Points], |location| vec![location]);

        let (&last, leading) = long_axes.split_last()?;
        for (spatial, components) in [(long_axes, None), (leading, Some(last))] {
            for &location in &locations {
                if !spatial.is_empty() && count(&field.shape, spatial) == mesh.count(location) {
                    return Some(Self { lie: Lie::OnMesh(location), spatial: spatial.into(), components });
                }
            }
        }
        None
    }
}

/// The number of values that these axes span.
fn count(shape: &[usize], axes: &[usize]) -> usize {
    axes.iter().map(|&axis| shape[axis]).product()
}

/// The shorter of the first and the last axis, if it is short and not the only one.
fn component_axis(shape: &[usize], long_axes: &[usize]) -> Option<usize> {
    let &[first, .., last] = long_axes else { return None };
    let shorter = if shape[last] < shape[first] { last } else { first };
    if shape[shorter] <= MOST_COMPONENTS { Some(shorter) } else { None }
}
