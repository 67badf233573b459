//! One mesh from the pieces that the ranks of a solver wrote.

use super::{Cells, Geometry, Location, Mesh, cell_type};
use crate::error::{Result, require};

/// A part of a mesh, and its place in the whole.
pub(crate) struct Piece<'a> {
    pub mesh: &'a Mesh,
    /// The number in the whole of each cell, or `None` for a ghost, which is left out.
    pub cells: &'a [Option<usize>],
    /// The same for each point. Pieces may share points, and a point that no kept cell uses may be left out.
    pub points: &'a [Option<usize>],
}

impl Mesh {
    /// Puts each cell and point of the pieces at its number, all of which must be taken.
    pub fn join(pieces: &[Piece]) -> Result<Self> {
        for piece in pieces {
            require!(
                piece.cells.len() == piece.mesh.count(Location::Cells)
                    && piece.points.len() == piece.mesh.count(Location::Points),
                "the numbering of a piece does not fit its mesh; write the pieces again"
            );
        }
        let point_sources = sources(pieces.iter().map(|piece| piece.points).collect(), "point")?;
        let cell_sources = sources(pieces.iter().map(|piece| piece.cells).collect(), "cell")?;

        let points = point_sources.iter().map(|&(piece, point)| pieces[piece].mesh.point(point)).collect();
        let mut cells = Cells::default();
        for (piece, cell) in cell_sources {
            let piece = &pieces[piece];
            let cell = piece.mesh.cell(cell);
            let start = cells.connectivity.len();
            cells.push(cell.kind, &cell.entries);
            // A point that was left out gets a number that the last check refuses.
            renumber(cell.kind, &mut cells.connectivity[start..], |point| {
                piece.points[point].unwrap_or(usize::MAX)
            });
        }
        Self::new(Geometry::Unstructured { points, cells })
    }
}

/// For each number in the whole, the first piece that has it and its number there.
fn sources(numberings: Vec<&[Option<usize>]>, what: &str) -> Result<Vec<(usize, usize)>> {
    let mut found = Vec::new();
    for (piece, numbering) in numberings.iter().enumerate() {
        found.extend(numbering.iter().enumerate().filter_map(|(own, whole)| Some(((*whole)?, piece, own))));
    }
    found.sort();
    found.dedup_by_key(|(whole, ..)| *whole);

    for (expected, (whole, ..)) in found.iter().enumerate() {
        require!(*whole == expected, "no piece of the mesh has {what} {expected}; a piece may be missing");
    }
    Ok(found.into_iter().map(|(_, piece, own)| (piece, own)).collect())
}

/// Changes the points in a cell's entries, and leaves a polyhedron's counts as they are.
fn renumber(kind: u8, entries: &mut [usize], number: impl Fn(usize) -> usize) {
    let is_polyhedron = kind == cell_type::POLYHEDRON;
    let mut left_in_face = if is_polyhedron { 0 } else { entries.len() };
    for entry in entries.iter_mut().skip(usize::from(is_polyhedron)) {
        if left_in_face == 0 {
            left_in_face = *entry;
        } else {
            *entry = number(*entry);
            left_in_face -= 1;
        }
    }
}
