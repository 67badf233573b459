//! Where the cells and points of a block's pieces lie in the whole block, so that each counts once.
//!
//! Pieces of a grid go where their extents say, and what only ghosts or blanked cells cover has no value. Other pieces
//! follow one another without their ghost cells, and a point that several pieces have at one position is one point.

use super::part::{Block, Extent, Part};
use crate::error::{Result, require};
use crate::mesh::{self, Geometry, Location, Mesh};

/// The ghost flags of a cell that is a duplicate (1), refined by others (8) or hidden (32).
const UNUSED_CELL: u8 = 1 | 8 | 32;
/// Those of a point that is a duplicate (1) or hidden (2).
const UNUSED_POINT: u8 = 1 | 2;

/// For each cell or point of a piece, its number in the whole, or none.
type Places = Vec<Option<usize>>;

/// The places to which each piece supplies values.
#[derive(Default)]
pub(super) struct Targets {
    pub count: usize,
    pub pieces: Vec<Places>,
}

pub(super) struct Numbering {
    pub cells: Targets,
    pub points: Targets,
}

impl Numbering {
    /// The numbering of a block, and its mesh.
    pub fn of(block: &Block) -> Result<(Self, Mesh)> {
        let meshes: Vec<Mesh> = block.iter().map(|piece| piece.mesh()).collect::<Result<_>>()?;
        match block.iter().map(|piece| piece.extent()).collect::<Option<Vec<_>>>() {
            Some(extents) => by_extents(block, &extents, &meshes),
            None => in_turn(block, &meshes),
        }
    }

    pub fn at(&self, location: Location) -> &Targets {
        match location {
            Location::Cells => &self.cells,
            Location::Points => &self.points,
        }
    }
}

/// Whether each cell or point is a ghost or hidden.
fn unused(piece: &dyn Part, location: Location) -> Result<Vec<bool>> {
    let mask = if location == Location::Cells { UNUSED_CELL } else { UNUSED_POINT };
    Ok(match piece.ghosts(location)? {
        Some(flags) => flags.into_iter().map(|flags| flags & mask != 0).collect(),
        None => vec![false; piece.count(location)],
    })
}

fn by_extents(block: &Block, extents: &[Extent], meshes: &[Mesh]) -> Result<(Numbering, Mesh)> {
    let first = [0, 1, 2].map(|axis| extents.iter().map(|extent| extent.first[axis]).min().unwrap_or(0));
    let start = |extent: &Extent| [0, 1, 2].map(|axis| (extent.first[axis] - first[axis]) as usize);
    let end = |axis: usize| extents.iter().map(|extent| start(extent)[axis] + extent.points[axis]).max();
    let whole = Extent { first, points: [0, 1, 2].map(|axis| end(axis).unwrap_or(0)) };
    let incomplete = || {
        let path = block[0].path().display();
        format!("{path}: this piece and the others do not fill their grid; restore the missing piece")
    };
    let present: usize = extents.iter().map(|extent| extent.count(Location::Points)).sum();
    require!(whole.count(Location::Points) <= present, "{}", incomplete());

    let targets = |location: Location| -> Result<Targets> {
        let count = whole.count(location);
        let mut covered = vec![false; count];
        let mut pieces = Vec::new();
        for (piece, extent) in block.iter().zip(extents) {
            // A piece that is flat where the grid is not has no cell of it.
            let is_flat = (0..3).any(|axis| extent.points[axis] == 1 && whole.points[axis] > 1);
            let mut places = vec![None; piece.count(location)];
            if location == Location::Points || !is_flat {
                let numbers = box_numbers(
                    start(extent),
                    location.in_grid(extent.points),
                    location.in_grid(whole.points),
                );
                for ((place, number), unused) in
                    places.iter_mut().zip(numbers).zip(unused(&**piece, location)?)
                {
                    covered[number] = true;
                    *place = if unused { None } else { Some(number) };
                }
            }
            pieces.push(places);
        }
        // Pieces with data on points alone need not share the points between them.
        let is_needed =
            location == Location::Points || block[0].fields().iter().any(|field| field.location == location);
        require!(!is_needed || !covered.contains(&false), "{}", incomplete());
        Ok(Targets { count, pieces })
    };

    let numbering = Numbering { cells: targets(Location::Cells)?, points: targets(Location::Points)? };
    let starts: Vec<_> = extents.iter().map(start).collect();
    Ok((numbering, Mesh::new(whole_grid(whole.points, &starts, meshes))?))
}

/// The numbers, in a grid of the shape `whole`, of the entries of a box.
fn box_numbers(start: [usize; 3], shape: [usize; 3], whole: [usize; 3]) -> impl Iterator<Item = usize> {
    (0..shape[1] * shape[2]).flat_map(move |row| {
        let first =
            start[0] + whole[0] * (start[1] + row % shape[1] + whole[1] * (start[2] + row / shape[1]));
        first..first + shape[0]
    })
}

fn whole_grid(dimensions: [usize; 3], starts: &[[usize; 3]], meshes: &[Mesh]) -> Geometry {
    if meshes.iter().all(|mesh| matches!(mesh.geometry(), Geometry::Rectilinear { .. })) {
        let mut axes = dimensions.map(|length| vec![0.0; length]);
        for (mesh, start) in meshes.iter().zip(starts) {
            let Geometry::Rectilinear { axes: own } = mesh.geometry() else { continue };
            for axis in 0..3 {
                axes[axis][start[axis]..][..own[axis].len()].copy_from_slice(&own[axis]);
            }
        }
        return Geometry::Rectilinear { axes };
    }

    let mut points = vec![[0.0; 3]; dimensions.iter().product()];
    for (mesh, &start) in meshes.iter().zip(starts) {
        let numbers = box_numbers(start, mesh.dimensions().unwrap_or_default(), dimensions);
        for (number, point) in numbers.zip(mesh.points()) {
            points[number] = point;
        }
    }
    Geometry::Curvilinear { dimensions, points }
}

/// A point of a piece that belongs to the whole.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Kept {
    position: [u64; 3],
    /// Of the copies of a point, one that is no ghost sorts first, and supplies the values.
    is_ghost: bool,
    piece: usize,
    point: usize,
}

fn in_turn(block: &Block, meshes: &[Mesh]) -> Result<(Numbering, Mesh)> {
    let mut cells = Targets::default();
    let mut kept = Vec::new();
    for (number, (piece, mesh)) in block.iter().zip(meshes).enumerate() {
        let ghost_cells = unused(&**piece, Location::Cells)?;
        let places =
            ghost_cells.iter().map(|&is_ghost| if is_ghost { None } else { Some(next(&mut cells.count)) });
        cells.pieces.push(places.collect());

        let ghost_points = unused(&**piece, Location::Points)?;
        for point in needed_points(mesh, &ghost_cells, &ghost_points) {
            // Adding zero makes −0 the same as 0.
            let position = mesh.point(point).map(|x| (x + 0.0).to_bits());
            kept.push(Kept { position, is_ghost: ghost_points[point], piece: number, point });
        }
    }

    let mut points = Targets {
        count: 0,
        pieces: meshes.iter().map(|mesh| vec![None; mesh.count(Location::Points)]).collect(),
    };
    let mut all_points = points.pieces.clone();
    for copies in group_copies(&mut kept) {
        let number = Some(next(&mut points.count));
        points.pieces[copies[0].piece][copies[0].point] = number;
        for copy in copies {
            all_points[copy.piece][copy.point] = number;
        }
    }

    let piece =
        |at: usize| mesh::Piece { mesh: &meshes[at], cells: &cells.pieces[at], points: &all_points[at] };
    let mesh = Mesh::join(&(0..meshes.len()).map(piece).collect::<Vec<_>>())?;
    Ok((Numbering { cells, points }, mesh))
}

/// The points of the cells that stay, and those of no cell that are not ghosts.
fn needed_points(mesh: &Mesh, ghost_cells: &[bool], ghost_points: &[bool]) -> Vec<usize> {
    let mut needed: Vec<bool> = ghost_points.iter().map(|is_ghost| !is_ghost).collect();
    for of_ghosts in [true, false] {
        for cell in (0..ghost_cells.len()).filter(|&cell| ghost_cells[cell] == of_ghosts) {
            for &point in mesh.cell(cell).points().iter() {
                needed[point] = !of_ghosts;
            }
        }
    }
    (0..needed.len()).filter(|&point| needed[point]).collect()
}

/// The copies of each point of the whole, in the order of their suppliers.
///
/// Where one piece has two points at a position, its writer keeps points apart for fields that jump, and none are merged.
fn group_copies(kept: &mut [Kept]) -> Vec<&[Kept]> {
    kept.sort_unstable();
    let mut groups: Vec<&[Kept]> = kept.chunk_by(|a, b| a.position == b.position).collect();
    let repeats_a_piece = |copies: &&[Kept]| copies.windows(2).any(|pair| pair[0].piece == pair[1].piece);
    if groups.iter().any(repeats_a_piece) {
        groups = kept.chunks(1).collect();
    }
    groups.sort_by_cached_key(|copies| (copies[0].piece, copies[0].point));
    groups
}

fn next(count: &mut usize) -> usize {
    *count += 1;
    *count - 1
}
