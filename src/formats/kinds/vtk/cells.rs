//! The ways in which VTK's files list cells.
//!
//! The points of all cells follow one another in `connectivity`. Either `offsets` says where each cell ends, or each
//! cell starts with its number of points. In XML, a polyhedron's faces are apart: in `faces`, or since VTK 9.4 in a
//! list of faces that the polyhedra point into.

use std::fs::File;

use super::array::{Array, indices};
use crate::error::{Error, Result, input_error};
use crate::mesh::{Cells, cell_type};

/// Cells of a piece, with their arrays under the names that XML files give them.
pub(super) struct CellList {
    pub family: Family,
    pub count: usize,
    pub arrays: Vec<Array>,
}

/// What decides the types of cells. Polygonal data numbers its cells in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Family {
    Vertices,
    Lines,
    Polygons,
    Strips,
    /// The array `types`.
    Mixed,
}

/// Lists of indices, one after the other.
#[derive(Default)]
struct Lists {
    ends: Vec<usize>,
    entries: Vec<usize>,
}

impl Lists {
    fn get(&self, index: usize) -> Option<&[usize]> {
        let start = if index == 0 { 0 } else { *self.ends.get(index - 1)? };
        self.entries.get(start..*self.ends.get(index)?)
    }

    /// From lists that each start with their length.
    fn from_counted(counted: &[usize]) -> Option<Self> {
        let mut lists = Self::default();
        let mut rest = counted;
        while let Some((&length, tail)) = rest.split_first() {
            let (list, tail) = tail.split_at_checked(length)?;
            lists.entries.extend_from_slice(list);
            lists.ends.push(lists.entries.len());
            rest = tail;
        }
        Some(lists)
    }
}

impl CellList {
    pub fn append_to(&self, cells: &mut Cells, file: &File) -> Result<()> {
        if self.count == 0 {
            return Ok(());
        }
        let points = self.points(file)?;
        let types = self.types(&points, file)?;
        let faces = if types.contains(&cell_type::POLYHEDRON) { self.faces(file)? } else { None };

        cells.connectivity.reserve(points.entries.len());
        for (cell, kind) in types.into_iter().enumerate() {
            let entries = match &faces {
                Some(faces) if kind == cell_type::POLYHEDRON => faces.get(cell),
                _ => points.get(cell),
            };
            cells.push(kind, entries.ok_or_else(|| misfit("offsets"))?);
        }
        Ok(())
    }

    fn array(&self, name: &str) -> Option<&Array> {
        self.arrays.iter().find(|array| array.name.eq_ignore_ascii_case(name))
    }

    fn read(&self, name: &str, file: &File) -> Result<Vec<f64>> {
        self.array(name).ok_or_else(|| misfit(name))?.values(file)
    }

    fn points(&self, file: &File) -> Result<Lists> {
        let entries = indices(self.read("connectivity", file)?)?;
        let mut lists = match self.array("offsets") {
            Some(offsets) => Lists { ends: indices(offsets.values(file)?)?, entries },
            None => Lists::from_counted(&entries).ok_or_else(|| misfit("connectivity"))?,
        };
        if lists.ends.len() > self.count && lists.ends[0] == 0 {
            lists.ends.remove(0);
        }
        lists.ends.truncate(self.count);
        if lists.ends.len() == self.count && lists.ends.is_sorted() {
            Ok(lists)
        } else {
            Err(misfit("offsets"))
        }
    }

    fn types(&self, points: &Lists, file: &File) -> Result<Vec<u8>> {
        if self.family == Family::Mixed {
            let array =
                self.array("types").filter(|array| array.components == 1).ok_or_else(|| misfit("types"))?;
            return Ok(array.tuples(file, self.count)?.into_iter().map(|kind| kind as u8).collect());
        }
        let kind = |cell: usize| match (self.family, points.get(cell).map_or(0, <[usize]>::len)) {
            (Family::Vertices, 1) => cell_type::VERTEX,
            (Family::Vertices, _) => cell_type::POLY_VERTEX,
            (Family::Lines, 2) => cell_type::LINE,
            (Family::Lines, _) => cell_type::POLY_LINE,
            (Family::Polygons, 3) => cell_type::TRIANGLE,
            (Family::Polygons, 4) => cell_type::QUAD,
            (Family::Polygons, _) => cell_type::POLYGON,
            (Family::Strips | Family::Mixed, _) => cell_type::TRIANGLE_STRIP,
        };
        Ok((0..self.count).map(kind).collect())
    }

    /// The faces of each cell as a mesh keeps them, unless they are in the connectivity already.
    fn faces(&self, file: &File) -> Result<Option<Lists>> {
        if self.array("polyhedron_to_faces").is_some() {
            return self.shared_faces(file).map(Some);
        }
        if self.array("faces").is_none() {
            return Ok(None);
        }

        // Other cells have the offset −1.
        let mut ends = Vec::new();
        for end in self.read("faceoffsets", file)? {
            ends.push(ends.last().copied().unwrap_or(0).max(end as usize));
        }
        Ok(Some(Lists { ends, entries: indices(self.read("faces", file)?)? }))
    }

    fn shared_faces(&self, file: &File) -> Result<Lists> {
        let lists = |ends: &str, entries: &str| -> Result<Lists> {
            Ok(Lists { ends: indices(self.read(ends, file)?)?, entries: indices(self.read(entries, file)?)? })
        };
        let faces = lists("face_offsets", "face_connectivity")?;
        let of_cells = lists("polyhedron_offsets", "polyhedron_to_faces")?;
        // A face has two sides, and each takes one count and its points.
        let most = self.count + 2 * (faces.ends.len() + faces.entries.len());

        let mut streams = Lists::default();
        for cell in 0..self.count {
            let own = of_cells.get(cell).ok_or_else(|| misfit("polyhedron_offsets"))?;
            streams.entries.push(own.len());
            for &face in own {
                match faces.get(face) {
                    Some(points) if streams.entries.len() <= most => {
                        streams.entries.push(points.len());
                        streams.entries.extend_from_slice(points);
                    }
                    _ => return Err(misfit("polyhedron_to_faces")),
                }
            }
            streams.ends.push(streams.entries.len());
        }
        Ok(streams)
    }
}

fn misfit(name: &str) -> Error {
    input_error!(
        "the mesh is damaged: the array {name:?} is missing or does not fit its cells; write it again"
    )
}
