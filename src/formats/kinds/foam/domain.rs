//! The fields and the mesh of a case, put together from its subdomains in the order of the undivided mesh.
//!
//! `cellProcAddressing` and `pointProcAddressing` give that order. A mesh that was made in parallel has none, and
//! its subdomains then follow one another.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::field::{self, Class};
use super::file::{self, Body};
use super::folders::{self, Storage, time_of};
use super::list::List;
use super::{polymesh, stream};
use crate::error::{Result, input_error, require};
use crate::formats::solver::{Entry, Values, axis_name, blame};
use crate::mesh::{Location, Mesh, Piece};

/// The number in the whole of each cell or point of each subdomain.
type Addressing = Vec<Vec<usize>>;

/// One region of a case, in one of its storages.
pub(super) struct Domain {
    storage: Storage,
    region: String,
    /// The times that have a mesh folder of their own, in order.
    mesh_times: Vec<String>,
    /// For each location: the file that was read last, and what it gave.
    addressing: HashMap<Location, (PathBuf, Option<Rc<Addressing>>)>,
    sizes: HashMap<Location, Vec<usize>>,
}

impl Domain {
    pub fn new(storage: Storage, region: &str) -> Self {
        let first = &storage.folders[0];
        let mut mesh_times = Storage::whole(first).times();
        mesh_times.retain(|time| first.join(time).join(region).join("polyMesh").is_dir());
        Self {
            storage,
            region: region.to_owned(),
            mesh_times,
            addressing: HashMap::new(),
            sizes: HashMap::new(),
        }
    }

    /// Where a field of a time lies within each folder.
    pub fn field_path(&self, time: &str, name: &str) -> PathBuf {
        Path::new(time).join(&self.region).join(name)
    }

    pub fn storage(&self) -> &Storage {
        &self.storage
    }

    /// Changes whenever a time has new points or faces.
    pub fn geometry(&self, time: &str) -> u64 {
        let instances = ["points", "faces"].map(|name| self.mesh_path(time, name));
        xxhash_rust::xxh3::xxh3_64(format!("{instances:?}").as_bytes())
    }

    /// The values of the field in the files at `relative`, or `None` if there are none.
    pub fn values(&mut self, time: &str, relative: &Path, entry: &Entry) -> Result<Option<Values>> {
        if let [folder] = &self.storage.folders[..] {
            let path = folder.join(relative);
            if let Some(values) = field::in_place(&path, entry.components) {
                return Ok(Some(values));
            }
            if !self.storage.is_divided
                && let Some(values) = stream::values(&path, entry)
            {
                return Ok(Some(values));
            }
        }

        let read = |body: Body, path: &Path| field::values(&body, entry.components, path);
        let Some(lists) = self.storage.read(relative, read)? else { return Ok(None) };
        let parts = self.expand(lists, time, entry)?;
        let whole = match self.addressing(time, entry.location)? {
            Some(addressing) => self.scatter(&parts, &addressing, relative, entry)?,
            None if parts.len() == 1 => parts.into_iter().next().unwrap_or_default(),
            None => parts.concat(),
        };
        Ok(Some(Values::Decoded(whole)))
    }

    /// The number of cells or points. The files at `fields` lie there, and tell it if they list their values.
    pub fn count(&mut self, time: &str, location: Location, fields: &[PathBuf]) -> Result<usize> {
        self.check_subdomains(fields)?;
        if let Some(addressing) = self.addressing(time, location)? {
            return Ok(whole_count(&addressing));
        }
        Ok(self.sizes(time, location, fields)?.iter().sum())
    }

    /// Whether the values of a decomposed case come in the order of the undivided mesh.
    pub fn is_addressed(&self, time: &str) -> bool {
        self.storage.has(&self.mesh_path(time, "cellProcAddressing"))
    }

    pub fn mesh(&mut self, time: &str) -> Result<Option<Mesh>> {
        let Some(mut meshes) = polymesh::read(&self.storage, |name| self.mesh_path(time, name))? else {
            return Ok(None);
        };
        if meshes.len() == 1 && self.addressing(time, Location::Cells)?.is_none() {
            return Ok(meshes.pop());
        }

        let cells = self.numbers(time, &meshes, Location::Cells)?;
        let points = self.numbers(time, &meshes, Location::Points)?;
        let numbered = meshes.iter().zip(cells.iter().zip(&points));
        let pieces: Vec<Piece> =
            numbered.map(|(mesh, (cells, points))| Piece { mesh, cells, points }).collect();
        Mesh::join(&pieces).map(Some).map_err(blame(&self.storage.folders[0]))
    }

    /// A file of the mesh: the latest that was written up to this time, or else the constant one.
    fn mesh_path(&self, time: &str, name: &str) -> PathBuf {
        let within = |instance: &str| Path::new(instance).join(&self.region).join("polyMesh").join(name);
        let earlier = self.mesh_times.iter().rev().filter(|own| time_of(own) <= time_of(time));
        let mut written = earlier.map(|own| within(own));
        written
            .find(|path| file::find(&self.storage.folders[0].join(path)).is_some())
            .unwrap_or(within("constant"))
    }

    fn addressing(&mut self, time: &str, location: Location) -> Result<Option<Rc<Addressing>>> {
        if !self.storage.is_divided {
            return Ok(None);
        }
        let relative = self.mesh_path(time, &format!("{}ProcAddressing", axis_name(location)));
        if let Some((_, known)) = self.addressing.get(&location).filter(|(path, _)| *path == relative) {
            return Ok(known.clone());
        }

        let addressing = self.storage.read(&relative, |body, _| polymesh::labels(body))?;
        if let Some(addressing) = &addressing {
            require!(
                is_complete(addressing, location),
                "{} and its like do not number every {} of the mesh; restore any missing subdomain, or decompose the case again",
                self.storage.folders[0].join(&relative).display(),
                axis_name(location)
            );
        }
        let addressing = addressing.map(Rc::new);
        self.addressing.insert(location, (relative, addressing.clone()));
        Ok(addressing)
    }

    /// The place in the whole of each cell or point of each subdomain's mesh.
    fn numbers(
        &mut self,
        time: &str,
        meshes: &[Mesh],
        location: Location,
    ) -> Result<Vec<Vec<Option<usize>>>> {
        let sizes = meshes.iter().map(|mesh| mesh.count(location));
        let Some(addressing) = self.addressing(time, location)? else {
            let mut next = 0..;
            return Ok(sizes.map(|size| next.by_ref().take(size).map(Some).collect()).collect());
        };
        require!(
            sizes.eq(addressing.iter().map(Vec::len)),
            "the {}ProcAddressing of {} and its like is not that of their mesh; decompose the case again",
            axis_name(location),
            self.storage.folders[0].display()
        );
        Ok(addressing.iter().map(|numbers| numbers.iter().copied().map(Some).collect()).collect())
    }

    /// Gives each cell or point of a subdomain with a uniform field its value.
    fn expand(&mut self, lists: Vec<List>, time: &str, entry: &Entry) -> Result<Vec<Vec<f64>>> {
        let mut sizes = vec![entry.count];
        if lists.len() > 1 && lists.iter().any(|list| matches!(list, List::Uniform(_))) {
            sizes = match self.addressing(time, entry.location)? {
                Some(addressing) => addressing.iter().map(Vec::len).collect(),
                None => self.sizes(time, entry.location, &[])?,
            };
        }

        let expand = |(subdomain, list): (usize, List)| match list {
            List::Each(numbers) => numbers,
            List::Uniform(item) => item.repeat(sizes.get(subdomain).copied().unwrap_or(0)),
        };
        Ok(lists.into_iter().enumerate().map(expand).collect())
    }

    fn scatter(
        &self,
        parts: &[Vec<f64>],
        addressing: &Addressing,
        relative: &Path,
        entry: &Entry,
    ) -> Result<Vec<f64>> {
        let width = entry.components;
        let mut whole = vec![0.0; whole_count(addressing) * width];
        for subdomain in 0..parts.len().max(addressing.len()) {
            let part = parts.get(subdomain).map_or(&[][..], Vec::as_slice);
            let numbers = addressing.get(subdomain).map_or(&[][..], Vec::as_slice);
            let folder = self.storage.folders.get(subdomain).unwrap_or(&self.storage.folders[0]);
            require!(
                part.len() == numbers.len() * width,
                "{}: subdomain {subdomain} has {} values, but its mesh has {}; if the mesh changes in time, map the fields to one",
                folder.join(relative).display(),
                part.len() / width,
                numbers.len()
            );
            for (item, &number) in part.chunks_exact(width).zip(numbers) {
                whole[number * width..][..width].copy_from_slice(item);
            }
        }
        Ok(whole)
    }

    /// The number of cells or points in each subdomain: from `fields`, else from the mesh, else from any field.
    fn sizes(&mut self, time: &str, location: Location, fields: &[PathBuf]) -> Result<Vec<usize>> {
        if let Some(known) = self.sizes.get(&location) {
            return Ok(known.clone());
        }

        let mut sizes = self.listed_sizes(fields.iter().cloned(), location);
        if sizes.is_none() {
            sizes = polymesh::sizes(&self.storage, |name| self.mesh_path(time, name), location)?;
        }
        if sizes.is_none() {
            let first = &self.storage.folders[0];
            let all_fields = self.storage.times().into_iter().rev().flat_map(|time| {
                let folder = self.field_path(&time, "");
                folders::names(&first.join(&folder)).into_iter().map(move |name| folder.join(name))
            });
            sizes = self.listed_sizes(all_fields, location);
        }

        let sizes = sizes.ok_or_else(|| {
            input_error!(
                "{}: the fields are uniform or cut off, and the mesh is absent, so nothing tells how many {}s there are; \
                 restore constant/polyMesh",
                self.storage.folders[0].join(time).display(),
                axis_name(location)
            )
        })?;
        self.sizes.insert(location, sizes.clone());
        Ok(sizes)
    }

    /// Reads fields until each subdomain has listed its values in one of them.
    fn listed_sizes(&self, fields: impl Iterator<Item = PathBuf>, location: Location) -> Option<Vec<usize>> {
        let length = |body: Body, _: &Path| {
            let lies_there = Class::of(&body).is_some_and(|class| class.location == location);
            Ok(if lies_there { field::length(&body) } else { None })
        };

        let mut sizes: Vec<Option<usize>> = Vec::new();
        for relative in fields {
            let Ok(Some(lengths)) = self.storage.read(&relative, length) else { continue };
            sizes.resize(lengths.len(), None);
            for (size, length) in sizes.iter_mut().zip(lengths) {
                *size = size.or(length);
            }
            if let Some(all) = sizes.iter().copied().collect() {
                return Some(all);
            }
        }
        None
    }

    /// A field names the neighbours of its subdomain, as in `procBoundary0to2`, which shows if the last is missing.
    fn check_subdomains(&self, fields: &[PathBuf]) -> Result<()> {
        const PATCH: &[u8] = b"procBoundary";
        let first = &self.storage.folders[0];
        let (Some(relative), true) = (fields.first(), self.storage.is_divided) else { return Ok(()) };

        let last_neighbour = |body: Body, _: &Path| {
            let bytes = body.cursor.rest();
            let neighbour = |start: usize| {
                let name = &bytes[start + PATCH.len()..];
                let name =
                    str::from_utf8(&name[..name.iter().position(|byte| !byte.is_ascii_alphanumeric())?])
                        .ok()?;
                name.split("to").nth(1)?.split("through").next()?.parse::<usize>().ok()
            };
            Ok(memchr::memmem::find_iter(bytes, PATCH).filter_map(neighbour).max().unwrap_or(0))
        };
        let neighbours = self.storage.read(relative, last_neighbour)?.unwrap_or_default();
        if neighbours.iter().any(|&neighbour| neighbour >= neighbours.len()) {
            return Err(folders::absent_subdomain(first.parent().unwrap_or(first), neighbours.len()));
        }
        Ok(())
    }
}

fn whole_count(addressing: &Addressing) -> usize {
    addressing.iter().flatten().max().map_or(0, |last| last + 1)
}

/// Whether every number from 0 is taken: for cells once, and for points, which subdomains share, at least once.
fn is_complete(addressing: &Addressing, location: Location) -> bool {
    let listed: usize = addressing.iter().map(Vec::len).sum();
    if addressing.iter().flatten().any(|&number| number >= listed) {
        return false;
    }

    let mut is_taken = vec![false; whole_count(addressing)];
    for &number in addressing.iter().flatten() {
        is_taken[number] = true;
    }
    !is_taken.contains(&false) && (location == Location::Points || is_taken.len() == listed)
}
