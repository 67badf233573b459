//! One piece of a VTK dataset, whether from a legacy or an XML file.

use std::fs::File;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::Xxh3;

use super::array::{Array, Encoding};
use super::cells::CellList;
use super::part::{Extent, Part, open, within};
use crate::error::{Result, require};
use crate::formats::solver::{Entry, Sink, Values};
use crate::mesh::{Cells, Geometry, Location, Mesh, Point};

/// The arrays that mark ghost cells and points, in present and older files.
const GHOSTS: &str = "vtkGhostType";
const GHOST_LEVELS: &str = "vtkGhostLevels";

pub(super) struct Piece {
    pub path: PathBuf,
    pub structure: Structure,
    pub fields: Vec<(Location, Array)>,
}

/// How the points and cells are given.
pub(super) enum Structure {
    Image { extent: Extent, lattice: Lattice },
    Rectilinear { extent: Extent, axes: Box<[Array; 3]> },
    Curvilinear { extent: Extent, points: Array },
    Unstructured { count: usize, points: Array, lists: Vec<CellList> },
}

/// Point (i, j, k) of an image lies at origin + direction · (spacing ∘ (i, j, k)).
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    pub origin: Point,
    pub spacing: Point,
    /// By rows.
    pub direction: [f64; 9],
}

impl Lattice {
    pub const UNIT: Self = Self {
        origin: [0.0; 3],
        spacing: [1.0; 3],
        direction: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0],
    };

    fn geometry(&self, extent: Extent) -> Geometry {
        let offsets = |axis: usize| {
            let first = extent.first[axis] as f64;
            let spacing = self.spacing[axis];
            (0..extent.points[axis]).map(move |index| (first + index as f64) * spacing)
        };
        if self.direction == Self::UNIT.direction {
            let axes = [0, 1, 2].map(|axis| offsets(axis).map(|offset| self.origin[axis] + offset).collect());
            return Geometry::Rectilinear { axes };
        }

        let mut points = Vec::new();
        let rows = self.direction.as_chunks::<3>().0;
        for z in offsets(2) {
            for y in offsets(1) {
                let place = |x: f64| {
                    [0, 1, 2].map(|i| self.origin[i] + rows[i][0] * x + rows[i][1] * y + rows[i][2] * z)
                };
                points.extend(offsets(0).map(place));
            }
        }
        Geometry::Curvilinear { dimensions: extent.points, points }
    }
}

impl Piece {
    /// Checks that each field can be as long as the piece says.
    pub fn checked(self) -> Result<Self> {
        for (location, array) in &self.fields {
            array.length(self.count(*location))?;
        }
        Ok(self)
    }

    fn field(&self, name: &str, location: Location) -> Option<&Array> {
        self.fields.iter().find(|(at, array)| *at == location && array.name == name).map(|(_, array)| array)
    }

    fn ghost_array(&self, location: Location) -> Option<&Array> {
        self.field(GHOSTS, location)
            .or(self.field(GHOST_LEVELS, location))
            .filter(|array| array.components == 1)
    }

    fn read<T>(&self, read: impl FnOnce(&File) -> Result<T>) -> Result<T> {
        read(&open(&self.path)?).map_err(within(&self.path))
    }

    fn geometry(&self, file: &File) -> Result<Geometry> {
        let positions = |array: &Array| -> Result<Vec<Point>> {
            require!(
                array.components == 3,
                "its points have {} coordinates; write it with 3",
                array.components
            );
            Ok(array.tuples(file, self.count(Location::Points))?.as_chunks().0.to_vec())
        };
        Ok(match &self.structure {
            Structure::Image { extent, lattice } => lattice.geometry(*extent),
            Structure::Rectilinear { extent, axes } => {
                require!(
                    axes.iter().all(|axis| axis.components == 1),
                    "its axes are not lists; write it again"
                );
                let [x, y, z] = [0, 1, 2].map(|axis| axes[axis].tuples(file, extent.points[axis]));
                Geometry::Rectilinear { axes: [x?, y?, z?] }
            }
            Structure::Curvilinear { extent, points } => {
                Geometry::Curvilinear { dimensions: extent.points, points: positions(points)? }
            }
            Structure::Unstructured { points, lists, .. } => {
                let mut cells = Cells::default();
                for list in lists {
                    list.append_to(&mut cells, file)?;
                }
                Geometry::Unstructured { points: positions(points)?, cells }
            }
        })
    }
}

impl Part for Piece {
    fn path(&self) -> &Path {
        &self.path
    }

    fn extent(&self) -> Option<Extent> {
        match self.structure {
            Structure::Image { extent, .. }
            | Structure::Rectilinear { extent, .. }
            | Structure::Curvilinear { extent, .. } => Some(extent),
            Structure::Unstructured { .. } => None,
        }
    }

    fn count(&self, location: Location) -> usize {
        match (&self.structure, location) {
            (Structure::Unstructured { count, .. }, Location::Points) => *count,
            (Structure::Unstructured { lists, .. }, Location::Cells) => {
                lists.iter().fold(0, |count, list| list.count.saturating_add(count))
            }
            _ => self.extent().map_or(0, |extent| extent.count(location)),
        }
    }

    fn fields(&self) -> Vec<Entry> {
        let entry = |(location, array): &(Location, Array)| Entry {
            name: array.name.clone(),
            location: *location,
            count: self.count(*location),
            components: array.components,
            units: None,
        };
        let is_field = |entry: &Entry| entry.count > 0 && entry.name != GHOSTS && entry.name != GHOST_LEVELS;
        self.fields.iter().map(entry).filter(is_field).collect()
    }

    fn values(&self, name: &str, location: Location) -> Result<Option<Vec<f64>>> {
        let read = |array: &Array| self.read(|file| array.tuples(file, self.count(location)));
        self.field(name, location).map(read).transpose()
    }

    fn stored(&self, name: &str, location: Location) -> Option<Values> {
        let array =
            self.field(name, location).filter(|array| !matches!(array.encoding, Encoding::Text))?.clone();
        let tuples = self.count(location);
        let count = tuples * array.components;
        let element = array.element;
        let path = self.path.clone();

        if let Some(offset) = array.plain_offset(&open(&path).ok()?, tuples) {
            return Some(Values::InPlace { path, offset, count, element });
        }
        let decode =
            move |sink: Sink| array.stream_tuples(&open(&path)?, tuples, sink).map_err(within(&path));
        Some(Values::Streamed { count, element, decode: Box::new(decode) })
    }

    fn ghosts(&self, location: Location) -> Result<Option<Vec<u8>>> {
        let Some(array) = self.ghost_array(location) else { return Ok(None) };
        let values = self.read(|file| array.tuples(file, self.count(location)))?;
        // Any level above 0 means a duplicate, whose flag is 1.
        let most = if array.name == GHOST_LEVELS { 1 } else { u8::MAX };
        Ok(Some(values.into_iter().map(|flags| (flags as u8).min(most)).collect()))
    }

    fn mesh(&self) -> Result<Mesh> {
        self.read(|file| Mesh::new(self.geometry(file)?))
    }

    fn hash_mesh(&self, hasher: &mut Xxh3) -> Result<()> {
        let counts = [Location::Cells, Location::Points].map(|location| self.count(location));
        hasher.update(format!("{counts:?} {:?}", self.extent()).as_bytes());

        let mut arrays: Vec<&Array> = Vec::new();
        match &self.structure {
            Structure::Image { lattice: Lattice { origin, spacing, direction }, .. } => {
                hasher.update(bytemuck::cast_slice(&[&origin[..], spacing, direction].concat()));
            }
            Structure::Rectilinear { axes, .. } => arrays.extend(axes.iter()),
            Structure::Curvilinear { points, .. } => arrays.push(points),
            Structure::Unstructured { points, lists, .. } => {
                arrays.push(points);
                arrays.extend(lists.iter().flat_map(|list| &list.arrays));
            }
        }
        arrays.extend([Location::Cells, Location::Points].into_iter().filter_map(|at| self.ghost_array(at)));
        self.read(|file| arrays.iter().try_for_each(|array| array.hash(file, hasher)))
    }
}
