//! The zones of one time, read and joined: their values one after another, and their meshes side by side.

use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::Xxh3;

use super::zone::{Content, Origin, Shape, Zone};
use crate::error::Result;
use crate::formats::kinds::columns;
use crate::formats::reading::damaged;
use crate::mesh::{Cells, Geometry, Location, Mesh, Piece};

/// All that is needed to read one time.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    pub variables: Vec<String>,
    pub zones: Vec<Zone>,
    /// The zones of other times with which they share.
    shared: Vec<Zone>,
}

/// The numbers of the zones that were read last, by their index. The next time often shares some.
#[derive(Default)]
pub(super) struct Loaded {
    path: PathBuf,
    contents: BTreeMap<usize, Content>,
}

impl Snapshot {
    /// The zones at these indices among all of a file.
    pub fn new(variables: &[String], all: &[Zone], indices: &[usize]) -> Self {
        let mut sources: BTreeSet<usize> = indices.iter().flat_map(|&index| all[index].sources()).collect();
        for index in indices {
            sources.remove(index);
        }
        Self {
            variables: variables.to_vec(),
            zones: indices.iter().map(|&index| all[index].clone()).collect(),
            shared: sources.into_iter().map(|index| all[index].clone()).collect(),
        }
    }

    pub fn load(&self, path: &Path, loaded: &mut Loaded) -> Result<()> {
        if loaded.path != path {
            *loaded = Loaded { path: path.to_owned(), contents: BTreeMap::new() };
        }
        let mut before = std::mem::take(&mut loaded.contents);
        let file = File::open(path).map_err(damaged)?;
        for zone in self.zones.iter().chain(&self.shared) {
            let content = match before.remove(&zone.index) {
                Some(content) => content,
                None => zone.read(&file)?,
            };
            loaded.contents.insert(zone.index, content);
        }
        Ok(())
    }

    /// Where a variable lies, if the zones agree.
    pub fn location(&self, variable: usize) -> Option<Location> {
        let first = self.zones.first()?.locations[variable];
        self.zones.iter().all(|zone| zone.locations[variable] == first).then_some(first)
    }

    pub fn count(&self, location: Location) -> usize {
        self.zones.iter().map(|zone| zone.count(location)).sum()
    }

    pub fn values(&self, variable: usize, loaded: &Loaded) -> Vec<f64> {
        self.zones.iter().flat_map(|zone| loaded.values(zone, variable)).collect()
    }

    /// A hash of the positions and the cells.
    pub fn geometry(&self, loaded: &Loaded) -> u64 {
        let mut hash = Xxh3::new();
        for zone in &self.zones {
            for variable in columns::positions(&self.variables).into_iter().flatten() {
                hash.update(bytemuck::cast_slice(&loaded.values(zone, variable)));
            }
            hash.update(bytemuck::cast_slice(&loaded.contents[&zone.connectivity].corners));
        }
        hash.digest()
    }

    /// The mesh, unless a zone lacks its positions or its cells.
    pub fn mesh(&self, loaded: &Loaded) -> Result<Option<Mesh>> {
        let mut meshes = Vec::new();
        for zone in &self.zones {
            let Some(geometry) = self.zone_geometry(zone, loaded) else { return Ok(None) };
            meshes.push(Mesh::new(geometry)?);
        }
        if meshes.len() == 1 {
            return Ok(meshes.pop());
        }

        let [cells, points] = [Location::Cells, Location::Points].map(|location| {
            let mut next = 0..;
            let numbers =
                |mesh: &Mesh| next.by_ref().take(mesh.count(location)).map(Some).collect::<Vec<_>>();
            meshes.iter().map(numbers).collect::<Vec<_>>()
        });
        let numbered = meshes.iter().zip(cells.iter().zip(&points));
        Mesh::join(&numbered.map(|(mesh, (cells, points))| Piece { mesh, cells, points }).collect::<Vec<_>>())
            .map(Some)
    }

    fn zone_geometry(&self, zone: &Zone, loaded: &Loaded) -> Option<Geometry> {
        let coordinates =
            columns::positions(&self.variables).map(|variable| Some(loaded.values(zone, variable?)));
        let points = columns::points(coordinates.each_ref().map(Option::as_deref));
        if points.len() != zone.count(Location::Points) {
            return None;
        }

        match zone.shape {
            Shape::Ordered(dimensions) => Some(Geometry::Curvilinear { dimensions, points }),
            Shape::Elements { kind, .. } => {
                let (kind, corners) = kind?;
                let mut cells = Cells::default();
                for cell in loaded.contents[&zone.connectivity].corners.chunks(corners) {
                    cells.push(kind, cell);
                }
                if cells.types.is_empty() { None } else { Some(Geometry::Unstructured { points, cells }) }
            }
        }
    }
}

impl Loaded {
    fn values(&self, zone: &Zone, variable: usize) -> Vec<f64> {
        match zone.origins[variable] {
            Origin::Zone(index) => self.contents[&index].values[variable].clone(),
            Origin::Passive => vec![0.0; zone.count(zone.locations[variable])],
        }
    }
}
