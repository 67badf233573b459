//! The cells and points on which fields lie.
//!
//! Cell types, the order of their points and the numbering of structured grids are VTK's ("VTK File Formats", in the
//! VTK User's Guide). Every constructor checks its indices, so nothing that takes a [`Mesh`] needs to.

mod faces;
mod join;
mod room;
mod section;
mod shape;
mod sizes;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use std::borrow::Cow;

use crate::error::{Result, input_error, require};
pub(crate) use faces::Faces;
pub(crate) use join::Piece;
pub(crate) use room::room_for;
pub(crate) use section::{Corner, Polygon, Section, View};
use shape::Shape;
pub(crate) use shape::{cell_type, face_stream};

/// A position in space.
pub(crate) type Point = [f64; 3];

/// Where a field has its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Location {
    Cells,
    Points,
}

/// Points, and the cells between them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mesh(Geometry);

/// The flat arrays of a mesh. In a grid, the first index runs fastest, for points and cells alike.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Geometry {
    /// Every combination of an x, a y and a z.
    Rectilinear { axes: [Vec<f64>; 3] },
    /// A grid with so many points in each direction, which lie anywhere.
    Curvilinear { dimensions: [usize; 3], points: Vec<Point> },
    /// Any cells, or none for scattered points.
    Unstructured { points: Vec<Point>, cells: Cells },
}

/// A list of cells.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cells {
    /// One of [`cell_type`] for each cell.
    pub types: Vec<u8>,
    /// Where each cell's entries in `connectivity` end.
    pub ends: Vec<usize>,
    /// The points of each cell. A polyhedron has its number of faces, then each face's number of points and its points.
    pub connectivity: Vec<usize>,
}

impl Cells {
    pub fn push(&mut self, kind: u8, entries: &[usize]) {
        self.types.push(kind);
        self.connectivity.extend_from_slice(entries);
        self.ends.push(self.connectivity.len());
    }

    fn entries(&self, cell: usize) -> &[usize] {
        let start = if cell == 0 { 0 } else { self.ends[cell - 1] };
        &self.connectivity[start..self.ends[cell]]
    }

    fn check(&self, points: usize) -> Result<()> {
        require!(
            self.ends.len() == self.types.len()
                && self.ends.is_sorted()
                && self.ends.last().copied().unwrap_or(0) == self.connectivity.len(),
            "the mesh is damaged: its cell types, offsets and connectivity do not agree; write it again"
        );

        for (index, &kind) in self.types.iter().enumerate() {
            let entries = self.entries(index);
            let shape = Shape::of(kind).ok_or_else(|| {
                input_error!(
                    "cell {index} has VTK type {kind}, which is not read; apply ParaView's Tetrahedralize"
                )
            })?;
            require!(
                shape.fits(entries),
                "the mesh is damaged: cell {index} lacks points for its type {kind}; write it again"
            );
            let cell = Cell { kind, entries: Cow::Borrowed(entries) };
            if let Some(point) = cell.points().iter().find(|&&point| point >= points) {
                return Err(input_error!(
                    "the mesh is damaged: cell {index} names point {point} of {points}; write it again"
                ));
            }
        }
        Ok(())
    }
}

/// One cell of a mesh.
#[derive(Clone, Debug)]
pub(crate) struct Cell<'a> {
    pub kind: u8,
    /// As in [`Cells::connectivity`].
    pub entries: Cow<'a, [usize]>,
}

impl Cell<'_> {
    /// The cell's points; those of a polyhedron once each, in rising order.
    pub fn points(&self) -> Cow<'_, [usize]> {
        if self.kind != cell_type::POLYHEDRON {
            return Cow::Borrowed(&self.entries);
        }
        let mut points = face_stream(&self.entries).unwrap_or_default().concat();
        points.sort_unstable();
        points.dedup();
        Cow::Owned(points)
    }
}

impl Mesh {
    /// Checks that the arrays describe a mesh.
    pub fn new(geometry: Geometry) -> Result<Self> {
        let coordinates = match &geometry {
            Geometry::Rectilinear { axes } => {
                grid_points(axes.each_ref().map(Vec::len))?;
                Cow::Owned(axes.concat())
            }
            Geometry::Curvilinear { dimensions, points } => {
                require!(
                    grid_points(*dimensions)? == points.len(),
                    "the mesh is damaged: a grid of {dimensions:?} has {} points; write it again",
                    points.len()
                );
                Cow::Borrowed(points.as_flattened())
            }
            Geometry::Unstructured { points, cells } => {
                cells.check(points.len())?;
                Cow::Borrowed(points.as_flattened())
            }
        };
        require!(
            coordinates.iter().all(|x| x.is_finite()),
            "the mesh is damaged: a point has a coordinate that is not finite; write it again"
        );
        Ok(Self(geometry))
    }

    pub fn geometry(&self) -> &Geometry {
        &self.0
    }

    /// The number of points in each direction, for a grid.
    pub fn dimensions(&self) -> Option<[usize; 3]> {
        match &self.0 {
            Geometry::Rectilinear { axes } => Some(axes.each_ref().map(Vec::len)),
            Geometry::Curvilinear { dimensions, .. } => Some(*dimensions),
            Geometry::Unstructured { .. } => None,
        }
    }

    /// The number of cells or of points.
    pub fn count(&self, location: Location) -> usize {
        match (&self.0, location) {
            (Geometry::Unstructured { points, .. }, Location::Points) => points.len(),
            (Geometry::Unstructured { cells, .. }, Location::Cells) => cells.types.len(),
            (_, _) => self.dimensions().map_or(0, |points| location.in_grid(points).iter().product()),
        }
    }

    pub fn point(&self, index: usize) -> Point {
        match &self.0 {
            Geometry::Rectilinear { axes: [x, y, z] } => {
                [x[index % x.len()], y[index / x.len() % y.len()], z[index / x.len() / y.len()]]
            }
            Geometry::Curvilinear { points, .. } | Geometry::Unstructured { points, .. } => points[index],
        }
    }

    pub fn points(&self) -> impl Iterator<Item = Point> {
        (0..self.count(Location::Points)).map(|index| self.point(index))
    }

    pub fn cell(&self, index: usize) -> Cell<'_> {
        match &self.0 {
            Geometry::Rectilinear { axes } => grid_cell(axes.each_ref().map(Vec::len), index),
            Geometry::Curvilinear { dimensions, .. } => grid_cell(*dimensions, index),
            Geometry::Unstructured { cells, .. } => {
                Cell { kind: cells.types[index], entries: Cow::Borrowed(cells.entries(index)) }
            }
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        (0..self.count(Location::Cells)).map(|index| self.cell(index))
    }

    /// 3 if there are solid cells, else 2 if there are polygons, else 1 if there are lines, else 0.
    pub fn dimension(&self) -> usize {
        match &self.0 {
            Geometry::Unstructured { .. } => self.cells().map(|cell| cell.dimension()).max().unwrap_or(0),
            _ => self.cell(0).dimension(),
        }
    }
}

impl Location {
    /// The number of cells or points in each direction of a grid with so many points.
    pub fn in_grid(self, points: [usize; 3]) -> [usize; 3] {
        match self {
            Self::Points => points,
            Self::Cells => points.map(|count| if count > 1 { count - 1 } else { count }),
        }
    }
}

fn grid_points(dimensions: [usize; 3]) -> Result<usize> {
    match dimensions.iter().try_fold(1_usize, |count, &length| count.checked_mul(length)) {
        Some(count) if count > 0 => Ok(count),
        _ => Err(input_error!("the mesh is damaged: no grid has {dimensions:?} points; write it again")),
    }
}

/// A cell of a grid: a hexahedron, or less where the grid is one point thick.
fn grid_cell(dimensions: [usize; 3], index: usize) -> Cell<'static> {
    let [nx, ny, _] = Location::Cells.in_grid(dimensions);
    let strides = [1, dimensions[0], dimensions[0] * dimensions[1]];
    let first = index % nx + index / nx % ny * strides[1] + index / nx / ny * strides[2];

    let mut steps = (0..3).filter(|&axis| dimensions[axis] > 1).map(|axis| strides[axis]);
    let (kind, mut entries) = match [steps.next(), steps.next(), steps.next()] {
        [Some(i), Some(j), Some(k)] => {
            (cell_type::HEXAHEDRON, vec![0, i, i + j, j, k, i + k, i + j + k, j + k])
        }
        [Some(i), Some(j), _] => (cell_type::QUAD, vec![0, i, i + j, j]),
        [Some(i), ..] => (cell_type::LINE, vec![0, i]),
        _ => (cell_type::VERTEX, vec![0]),
    };
    for point in &mut entries {
        *point += first;
    }
    Cell { kind, entries: Cow::Owned(entries) }
}
