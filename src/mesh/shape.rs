//! VTK's cell types, and the faces of each. A curved cell is taken as the straight one on its corners, which come first.

use super::Cell;

/// The numbers of VTK's straight cells.
pub(crate) mod cell_type {
    pub const VERTEX: u8 = 1;
    pub const POLY_VERTEX: u8 = 2;
    pub const LINE: u8 = 3;
    pub const POLY_LINE: u8 = 4;
    pub const TRIANGLE: u8 = 5;
    pub const TRIANGLE_STRIP: u8 = 6;
    pub const POLYGON: u8 = 7;
    pub const PIXEL: u8 = 8;
    pub const QUAD: u8 = 9;
    pub const TETRAHEDRON: u8 = 10;
    pub const VOXEL: u8 = 11;
    pub const HEXAHEDRON: u8 = 12;
    pub const WEDGE: u8 = 13;
    pub const PYRAMID: u8 = 14;
    pub const POLYHEDRON: u8 = 42;
}

/// Loops of corners that all turn the same way, seen from outside.
type Loops = &'static [&'static [usize]];

const TETRAHEDRON: Loops = &[&[0, 2, 1], &[0, 1, 3], &[1, 2, 3], &[2, 0, 3]];
const PYRAMID: Loops = &[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]];
const VOXEL: Loops =
    &[&[0, 2, 3, 1], &[4, 5, 7, 6], &[0, 1, 5, 4], &[1, 3, 7, 5], &[3, 2, 6, 7], &[2, 0, 4, 6]];

/// What a cell type has in common with others.
#[derive(Clone, Copy)]
pub(super) enum Shape {
    Vertices,
    /// A line between the first two points.
    Segment,
    Path,
    /// One polygon through these corners.
    Flat(&'static [usize]),
    Polygon,
    /// A polygon whose corners are followed by the middles of its sides.
    CurvedPolygon,
    Strip,
    Solid(Loops),
    /// Two polygons of so many corners, one above the other.
    Prism(usize),
    Polyhedron,
}

impl Shape {
    /// Types from 21 to 37 are quadratic or cubic, from 68 Lagrange cells, and from 75 Bézier cells.
    pub fn of(kind: u8) -> Option<Self> {
        Some(match kind {
            0 | cell_type::VERTEX | cell_type::POLY_VERTEX => Self::Vertices,
            cell_type::LINE | 21 | 35 | 68 | 75 => Self::Segment,
            cell_type::POLY_LINE => Self::Path,
            cell_type::TRIANGLE | 22 | 34 | 69 | 76 => Self::Flat(&[0, 1, 2]),
            cell_type::QUAD | 23 | 28 | 30 | 70 | 77 => Self::Flat(&[0, 1, 2, 3]),
            cell_type::PIXEL => Self::Flat(&[0, 1, 3, 2]),
            cell_type::POLYGON => Self::Polygon,
            36 => Self::CurvedPolygon,
            cell_type::TRIANGLE_STRIP => Self::Strip,
            cell_type::TETRAHEDRON | 24 | 71 | 78 => Self::Solid(TETRAHEDRON),
            cell_type::PYRAMID | 27 | 37 | 74 | 81 => Self::Solid(PYRAMID),
            cell_type::VOXEL => Self::Solid(VOXEL),
            cell_type::WEDGE | 26 | 31 | 32 | 73 | 80 => Self::Prism(3),
            cell_type::HEXAHEDRON | 25 | 29 | 33 | 72 | 79 => Self::Prism(4),
            15 => Self::Prism(5),
            16 => Self::Prism(6),
            cell_type::POLYHEDRON => Self::Polyhedron,
            _ => return None,
        })
    }

    /// Whether a cell's entries hold every corner.
    pub fn fits(self, entries: &[usize]) -> bool {
        match self {
            Self::Vertices | Self::Path | Self::Polygon | Self::CurvedPolygon | Self::Strip => true,
            Self::Segment => entries.len() >= 2,
            Self::Flat(corners) => entries.len() >= corners.len(),
            Self::Solid(faces) => faces.iter().copied().flatten().all(|&corner| corner < entries.len()),
            Self::Prism(sides) => entries.len() >= 2 * sides,
            Self::Polyhedron => face_stream(entries).is_some(),
        }
    }
}

/// The faces in a polyhedron's entries, unless their counts are wrong.
pub(crate) fn face_stream(entries: &[usize]) -> Option<Vec<&[usize]>> {
    let (&count, mut rest) = entries.split_first()?;
    let mut faces = Vec::new();
    while let Some((&length, tail)) = rest.split_first() {
        let (face, tail) = tail.split_at_checked(length)?;
        faces.push(face);
        rest = tail;
    }
    if faces.len() == count { Some(faces) } else { None }
}

impl Cell<'_> {
    fn shape(&self) -> Shape {
        Shape::of(self.kind).expect("a mesh holds only known types")
    }

    pub fn dimension(&self) -> usize {
        match self.shape() {
            Shape::Vertices => 0,
            Shape::Segment | Shape::Path => 1,
            Shape::Flat(_) | Shape::Polygon | Shape::CurvedPolygon | Shape::Strip => 2,
            Shape::Solid(_) | Shape::Prism(_) | Shape::Polyhedron => 3,
        }
    }

    /// Visits the points of each face of a solid cell, of each polygon of a flat one, or of each segment of a line.
    pub(super) fn visit_parts(&self, mut visit: impl FnMut(&[usize])) {
        let entries = &self.entries[..];
        let mut visit_corners = |corners: &[usize]| {
            let mut points = [0; 6];
            for (point, &corner) in points.iter_mut().zip(corners) {
                *point = entries[corner];
            }
            visit(&points[..corners.len()]);
        };

        match self.shape() {
            Shape::Vertices => {}
            Shape::Segment => visit_corners(&[0, 1]),
            Shape::Flat(corners) => visit_corners(corners),
            Shape::Solid(faces) => faces.iter().copied().for_each(visit_corners),
            Shape::Prism(sides) => {
                visit_corners(&[5, 4, 3, 2, 1, 0][6 - sides..]);
                visit_corners(&[0, 1, 2, 3, 4, 5].map(|corner| corner + sides)[..sides]);
                for corner in 0..sides {
                    let next = (corner + 1) % sides;
                    visit_corners(&[corner, next, next + sides, corner + sides]);
                }
            }
            Shape::Polygon => visit(entries),
            Shape::CurvedPolygon => visit(&entries[..entries.len() / 2]),
            Shape::Path => entries.windows(2).for_each(visit),
            Shape::Strip => entries.windows(3).for_each(visit),
            Shape::Polyhedron => face_stream(entries).into_iter().flatten().for_each(visit),
        }
    }
}
