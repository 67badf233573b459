//! Cells from a list of faces, as finite-volume solvers such as OpenFOAM keep them.
//!
//! Tetrahedra, pyramids, wedges and hexahedra are recognised, since viewers handle them far faster than polyhedra.

use super::{Cells, Geometry, Mesh, Point, cell_type, room_for};
use crate::error::{Result, require};

/// A hexahedron has the most faces and corners of the standard cells.
const MOST_FACES: usize = 6;
const MOST_CORNERS: usize = 8;

/// The points of a quadrilateral, or those of a triangle with one of them twice in a row.
type Quad = [usize; 4];

/// Faces whose normals, by the right-hand rule, point out of their owners.
#[derive(Clone, Copy)]
pub(crate) struct Faces<'a> {
    /// Where each face's entries in `points` end.
    pub ends: &'a [usize],
    pub points: &'a [usize],
    /// The cell behind each face.
    pub owner: &'a [usize],
    /// The cell before each inner face. Those faces come first.
    pub neighbour: &'a [usize],
}

impl Mesh {
    /// The mesh that the faces enclose, with the cells numbered as they number them.
    pub fn from_faces(points: Vec<Point>, faces: Faces) -> Result<Self> {
        faces.check()?;

        let (starts, sides) = faces.sides_by_cell()?;
        let count = starts.len() - 1;
        // Hexahedra have 8 corners for 6 sides, and tetrahedra 4 for 4.
        let connectivity = room_for(sides.len() * MOST_CORNERS / MOST_FACES);
        let mut cells = Cells { types: room_for(count), ends: room_for(count), connectivity };
        let mut entries = Vec::new();
        for (cell, bounds) in starts.windows(2).enumerate() {
            let sides = &sides[bounds[0]..bounds[1]];
            require!(!sides.is_empty(), "the mesh is damaged: cell {cell} has no faces; write it again");
            let kind = match faces.standard_cell(sides, &mut entries) {
                Some(kind) => kind,
                None => faces.polyhedron(sides, &mut entries),
            };
            cells.push(kind, &entries);
        }
        Self::new(Geometry::Unstructured { points, cells })
    }
}

impl Faces<'_> {
    fn check(&self) -> Result<()> {
        require!(
            self.ends.len() == self.owner.len() && self.neighbour.len() <= self.owner.len(),
            "the mesh is damaged: it has {} faces, {} owners and {} neighbours; write it again",
            self.ends.len(),
            self.owner.len(),
            self.neighbour.len()
        );
        require!(
            self.ends.is_sorted() && self.ends.last().copied().unwrap_or(0) == self.points.len(),
            "the mesh is damaged: the offsets of its faces do not fit their points; write it again"
        );
        Ok(())
    }

    /// Where each cell's sides start and the last one's end, and all sides, by a counting sort.
    /// A side is a face as one of its two cells sees it: 2 × face for the owner, and 1 more for the neighbour.
    fn sides_by_cell(&self) -> Result<(Vec<usize>, Vec<usize>)> {
        let owned = self.owner.iter().enumerate().map(|(face, &cell)| (cell, 2 * face));
        let faced = self.neighbour.iter().enumerate().map(|(face, &cell)| (cell, 2 * face + 1));
        let all = owned.chain(faced);
        let cells = all.clone().map(|(cell, _)| cell.saturating_add(1)).max().unwrap_or(0);
        require!(cells <= self.owner.len(), "the mesh is damaged: a cell has no faces; write it again");

        let mut starts = vec![0; cells + 1];
        for (cell, _) in all.clone() {
            starts[cell + 1] += 1;
        }
        for cell in 0..cells {
            starts[cell + 1] += starts[cell];
        }

        let mut next = starts.clone();
        let mut sides = room_for(starts[cells]);
        sides.resize(starts[cells], 0);
        for (cell, side) in all {
            sides[next[cell]] = side;
            next[cell] += 1;
        }
        Ok((starts, sides))
    }

    /// The points of a side's face, in the order that is outward for its owner.
    fn points_of(&self, side: usize) -> &[usize] {
        let face = side / 2;
        let start = if face == 0 { 0 } else { self.ends[face - 1] };
        &self.points[start..self.ends[face]]
    }

    /// Sets `entries` to a cell's outward faces, and gives its type.
    fn polyhedron(&self, sides: &[usize], entries: &mut Vec<usize>) -> u8 {
        entries.clear();
        entries.push(sides.len());
        for &side in sides {
            let points = self.points_of(side);
            entries.push(points.len());
            if side.is_multiple_of(2) {
                entries.extend(points);
            } else {
                entries.extend(points.iter().rev());
            }
        }
        cell_type::POLYHEDRON
    }

    /// Sets `corners` to those of a cell and gives its type, if it is a standard one.
    fn standard_cell(&self, sides: &[usize], corners: &mut Vec<usize>) -> Option<u8> {
        let mut quads = [Quad::default(); MOST_FACES];
        let quads = quads.get_mut(..sides.len())?;
        let mut triangles = 0;
        for (quad, &side) in quads.iter_mut().zip(sides) {
            let points = self.points_of(side);
            triangles += usize::from(points.len() == 3);
            *quad = match (points, side % 2) {
                (&[a, b, c], 0) => [a, b, c, c],
                (&[a, b, c], _) => [c, b, a, a],
                (&[a, b, c, d], 0) => [a, b, c, d],
                (&[a, b, c, d], _) => [d, c, b, a],
                _ => return None,
            };
        }

        let (kind, base_corners, apexes) = match (sides.len(), triangles) {
            (4, 4) => (cell_type::TETRAHEDRON, 3, 1),
            (5, 4) => (cell_type::PYRAMID, 4, 1),
            (5, 2) => (cell_type::WEDGE, 3, 3),
            (6, 0) => (cell_type::HEXAHEDRON, 4, 4),
            _ => return None,
        };

        // VTK wants the base's normal to point into the cell.
        let base = quads[sides.iter().position(|&side| self.points_of(side).len() == base_corners)?];
        corners.clear();
        corners.extend(base[..base_corners].iter().rev());
        for corner in 0..apexes {
            let top = above(corners[corner], base, quads)?;
            if corners.contains(&top) {
                return None;
            }
            corners.push(top);
        }

        let mut all = [corners[0]; MOST_CORNERS];
        all[..corners.len()].copy_from_slice(corners);
        let is_complete = quads.as_flattened().iter().all(|point| all.contains(point));
        if is_complete { Some(kind) } else { None }
    }
}

/// The far end of the first edge that leaves the base from `foot`.
fn above(foot: usize, base: Quad, faces: &[Quad]) -> Option<usize> {
    for &[a, b, c, d] in faces {
        for (from, to) in [(a, b), (b, c), (c, d), (d, a)] {
            if from == foot && !base.contains(&to) {
                return Some(to);
            }
        }
    }
    None
}
