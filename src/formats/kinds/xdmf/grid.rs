//! One XDMF grid: its geometry, and its attributes as fields.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::document::Element;
use super::{item, topology};
use crate::error::{Error, Result, input_error, require};
use crate::formats::kinds::vtk::part::{Part, within};
use crate::formats::solver::Entry;
use crate::mesh::{Geometry, Location, Mesh, Point};

/// The hash of the values of each item that a mesh uses, by the item's description. Times mostly share their mesh.
pub(super) type Hashes = Rc<RefCell<HashMap<u64, u64>>>;

pub(super) struct Grid {
    topology: Rc<Element>,
    geometry: Rc<Element>,
    dimensions: Option<[usize; 3]>,
    cells: usize,
    points: usize,
    /// Each with its `DataItem`.
    fields: Vec<(Entry, Rc<Element>)>,
    pub mesh_hash: u64,
}

impl Grid {
    pub fn new(element: &Element, hashes: &Hashes) -> Result<Self> {
        let part = |name: &str| {
            element
                .child(name)
                .cloned()
                .ok_or_else(|| input_error!("a Grid lacks its {name}; write the file again"))
        };
        let topology = part("Topology")?;
        let geometry = part("Geometry")?;
        let dimensions = topology::grid(&topology)?;
        let mut hasher = Xxh3::new();
        hasher.update(format!("{dimensions:?}").as_bytes());
        // Reading the mesh once also shows that it is as large as it claims.
        for data in topology.all("DataItem").chain(geometry.all("DataItem")) {
            hasher.update(&hash_values(data, hashes)?.to_le_bytes());
        }

        let mesh_hash = hasher.digest();
        let mut grid =
            Self { topology, geometry, dimensions, cells: 0, points: 0, fields: Vec::new(), mesh_hash };
        grid.find_counts()?;
        for attribute in element.all("Attribute") {
            grid.add_field(attribute)?;
        }
        Ok(grid)
    }

    /// Takes the fields of a grid with the same mesh.
    pub fn absorb(&mut self, other: Self) {
        self.fields.extend(other.fields);
    }

    fn geometry_type(&self) -> String {
        self.geometry.kind("GeometryType").unwrap_or("xyz".to_owned())
    }

    fn find_counts(&mut self) -> Result<()> {
        if let Some(dimensions) = self.dimensions {
            let count =
                |location: Location| location.in_grid(dimensions).into_iter().fold(1, usize::saturating_mul);
            self.cells = count(Location::Cells);
            self.points = count(Location::Points);
            return Ok(());
        }
        let length = item::length(self.geometry.child("DataItem").ok_or_else(misfit)?)?;
        self.points = match self.geometry_type().as_str() {
            "xyz" => length / 3,
            "xy" => length / 2,
            _ => length,
        };
        self.cells = topology::count(&self.topology, self.points)?;
        Ok(())
    }

    /// Attributes of faces, edges and whole grids are no fields.
    fn add_field(&mut self, attribute: &Element) -> Result<()> {
        let name = attribute.attributes.get("Name").unwrap_or("unnamed");
        require!(
            attribute.attributes.get("ItemType") != Some("FiniteElementFunction"),
            "{name:?} is a FEniCS checkpoint, whose values lie on no points; save it with write, not write_checkpoint"
        );
        let location = match attribute.attributes.get("Center").map(str::to_ascii_lowercase).as_deref() {
            Some("node") | None => Location::Points,
            Some("cell") => Location::Cells,
            Some(_) => return Ok(()),
        };
        let Some(data) = attribute.child("DataItem") else { return Ok(()) };

        let count = self.count(location);
        let length = item::length(data)?;
        if count > 0 {
            require!(
                length > 0 && length % count == 0,
                "{name:?} has {length} values for {count} cells or points; mend its Center or Dimensions"
            );
            let entry =
                Entry { name: name.to_owned(), location, count, components: length / count, units: None };
            self.fields.push((entry, data.clone()));
        }
        Ok(())
    }

    fn geometry(&self) -> Result<Geometry> {
        let lists: Vec<_> =
            self.geometry.all("DataItem").map(|data| item::values(data)).collect::<Result<_>>()?;
        let kind = self.geometry_type();
        let Some(dimensions) = self.dimensions else {
            let points = positions(&kind, lists).ok_or_else(misfit)?;
            let cells = topology::cells(&self.topology, points.len())?;
            if cells.types.len() != self.cells || points.len() != self.points {
                return Err(topology::misfit());
            }
            return Ok(Geometry::Unstructured { points, cells });
        };

        let axes = match (kind.as_str(), &lists[..]) {
            ("origin_dxdydz" | "origin_dxdy", [origin, spacing]) => {
                // Nothing but a field vouches for the size of such a grid.
                item::values(&self.fields.first().ok_or_else(misfit)?.1)?;
                // These too start with the slowest axis.
                let along = |list: &[f64], axis: usize| list.iter().rev().nth(axis).copied().unwrap_or(0.0);
                let coordinate =
                    |axis: usize, index: usize| along(origin, axis) + index as f64 * along(spacing, axis);
                [0, 1, 2].map(|axis| (0..dimensions[axis]).map(|index| coordinate(axis, index)).collect())
            }
            ("vxvyvz" | "vxvy", [x, y]) => [x.clone(), y.clone(), vec![0.0]],
            ("vxvyvz", [x, y, z]) => [x.clone(), y.clone(), z.clone()],
            _ => {
                return Ok(Geometry::Curvilinear {
                    dimensions,
                    points: positions(&kind, lists).ok_or_else(misfit)?,
                });
            }
        };
        if axes.each_ref().map(Vec::len) == dimensions {
            Ok(Geometry::Rectilinear { axes })
        } else {
            Err(misfit())
        }
    }
}

fn positions(kind: &str, lists: Vec<Vec<f64>>) -> Option<Vec<Point>> {
    let width = match (kind, lists.len()) {
        ("xyz", 1) | ("x_y_z", 3) => 3,
        ("xy", 1) | ("x_y" | "x_y_z", 2) => 2,
        ("x", 1) => 1,
        _ => return None,
    };
    let point = |own: &[f64]| [0, 1, 2].map(|axis| own.get(axis).copied().unwrap_or(0.0));
    Some(item::interleave(&lists)?.chunks_exact(width).map(point).collect())
}

fn misfit() -> Error {
    input_error!(
        "the mesh is damaged: its Geometry is of an unknown type, or does not fit its Topology; write it again"
    )
}

fn hash_values(data: &Element, hashes: &Hashes) -> Result<u64> {
    let description = xxh3_64(format!("{data:?}").as_bytes());
    if let Some(&hash) = hashes.borrow().get(&description) {
        return Ok(hash);
    }
    let hash = xxh3_64(bytemuck::cast_slice(&item::values(data)?));
    hashes.borrow_mut().insert(description, hash);
    Ok(hash)
}

impl Part for Grid {
    fn path(&self) -> &Path {
        &self.topology.path
    }

    fn files(&self) -> Vec<PathBuf> {
        let mut files = vec![self.path().to_owned()];
        for element in
            [&self.topology, &self.geometry].into_iter().chain(self.fields.iter().map(|(_, data)| data))
        {
            item::files(element, &mut files);
        }
        files.sort();
        files.dedup();
        files
    }

    fn count(&self, location: Location) -> usize {
        if location == Location::Cells { self.cells } else { self.points }
    }

    fn fields(&self) -> Vec<Entry> {
        self.fields.iter().map(|(entry, _)| entry.clone()).collect()
    }

    fn values(&self, name: &str, location: Location) -> Result<Option<Vec<f64>>> {
        let field = self.fields.iter().find(|(entry, _)| entry.name == name && entry.location == location);
        field.map(|(_, data)| item::values(data).map_err(within(&data.path))).transpose()
    }

    fn mesh(&self) -> Result<Mesh> {
        self.geometry().and_then(Mesh::new).map_err(within(self.path()))
    }

    fn hash_mesh(&self, hasher: &mut Xxh3) -> Result<()> {
        hasher.update(&self.mesh_hash.to_le_bytes());
        Ok(())
    }
}
