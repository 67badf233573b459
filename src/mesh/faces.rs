//! Cells from a list of faces, as finite-volume solvers such as OpenFOAM keep them.
//!
//! Tetrahedra, pyramids, wedges and hexahedra are recognised, since viewers handle them far faster than polyhedra.

use super::sizes::edges;
use super::{Cells, Geometry, Mesh, Point, cell_type};
use crate::error::{Result, require};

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
        let mut cells = Cells::default();
        let mut stream = Vec::new();
        for (cell, bounds) in starts.windows(2).enumerate() {
            let sides = &sides[bounds[0]..bounds[1]];
            require!(!sides.is_empty(), "the mesh is damaged: cell {cell} has no faces; write it again");
            stream.clear();
            stream.push(sides.len());
            for &side in sides {
                faces.append_outward(side, &mut stream);
            }
            match recognise(&super::face_stream(&stream).unwrap_or_default()) {
                Some((kind, corners)) => cells.push(kind, &corners),
                None => cells.push(cell_type::POLYHEDRON, &stream),
            }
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
        let mut sides = vec![0; starts[cells]];
        for (cell, side) in all {
            sides[next[cell]] = side;
            next[cell] += 1;
        }
        Ok((starts, sides))
    }

    fn append_outward(&self, side: usize, stream: &mut Vec<usize>) {
        let face = side / 2;
        let start = if face == 0 { 0 } else { self.ends[face - 1] };
        let points = &self.points[start..self.ends[face]];

        stream.push(points.len());
        if side.is_multiple_of(2) {
            stream.extend(points);
        } else {
            stream.extend(points.iter().rev());
        }
    }
}

/// The type and corners of a cell with these outward faces, if it is a standard one.
fn recognise(faces: &[&[usize]]) -> Option<(u8, Vec<usize>)> {
    let with = |corners: usize| faces.iter().filter(|face| face.len() == corners).count();
    let (kind, base_corners, apexes) = match (faces.len(), with(3), with(4)) {
        (4, 4, 0) => (cell_type::TETRAHEDRON, 3, 1),
        (5, 4, 1) => (cell_type::PYRAMID, 4, 1),
        (5, 2, 3) => (cell_type::WEDGE, 3, 3),
        (6, 0, 6) => (cell_type::HEXAHEDRON, 4, 4),
        _ => return None,
    };

    // VTK wants the base's normal to point into the cell.
    let base = faces.iter().find(|face| face.len() == base_corners)?;
    let mut corners: Vec<usize> = base.iter().rev().copied().collect();

    for corner in 0..apexes {
        let foot = corners[corner];
        let mut all_edges = faces.iter().flat_map(|face| edges(face));
        let (_, top) = all_edges.find(|(from, to)| *from == foot && !base.contains(to))?;
        if corners.contains(&top) {
            return None;
        }
        corners.push(top);
    }

    let complete = faces.iter().copied().flatten().all(|point| corners.contains(point));
    if complete { Some((kind, corners)) } else { None }
}
