//! OpenFOAM cases, named by their folder, by a `.foam` file in it, or by `named` field files.
//!
//! `times` finds the snapshots among the `folders`, and `domain` joins the subdomains of each. `field` and
//! `polymesh` read the bodies of a `file`, with its `syntax` and each `list`. `lines`, `decimal` and `stream` are
//! short cuts through ASCII as a solver writes it.

mod decimal;
mod domain;
mod field;
mod file;
mod folders;
mod lines;
mod list;
mod named;
mod polymesh;
mod stream;
mod syntax;
mod times;

use std::path::{Path, PathBuf};

use crate::error::{Result, input_error, require};
use crate::formats::solver::{Candidate, Entry, Frame, Solver, Step};
use crate::mesh::{Location, Mesh};
use domain::Domain;
use folders::{Storage, time_of};
use named::NamedFiles;
use times::{FieldFile, Spot};

pub(super) fn recognise(candidate: &Candidate) -> Option<Box<dyn Solver>> {
    let first = &candidate.paths[0];
    let named_files = match case_root(first) {
        Some(_) => None,
        None => Some(NamedFiles::new(candidate.paths)?),
    };
    let names = candidate.selection.names.iter().map(ToString::to_string).collect();
    Some(Box::new(Foam { names, named_files, domains: Vec::new(), notes: Vec::new() }))
}

/// The folder of the case that a path stands for.
fn case_root(path: &Path) -> Option<PathBuf> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if path.is_file() {
        let is_marker = path.extension().is_some_and(|ending| ending == "foam" || ending == "OpenFOAM");
        return is_marker.then(|| parent.to_owned());
    }

    let names = folders::names(path);
    let is_set_up = path.join("system/controlDict").is_file() || path.join("constant/polyMesh").is_dir();
    let is_decomposed = names.iter().any(|name| folders::subdomain_of(name).is_some());
    let mut times = names.iter().filter(|name| time_of(name).is_some());
    let is_case =
        is_set_up || is_decomposed || times.any(|time| !FieldFile::all_in(&path.join(time)).is_empty());
    is_case.then(|| path.to_owned())
}

struct Foam {
    /// The fields that the job names.
    names: Vec<String>,
    named_files: Option<NamedFiles>,
    /// The undivided and the decomposed domain of the case that was read last, each with a spot in it.
    domains: Vec<(Spot, Domain)>,
    notes: Vec<String>,
}

impl Foam {
    fn domain(&mut self, spot: &Spot) -> Result<&mut Domain> {
        self.domains.retain(|(own, _)| own.root == spot.root && own.region == spot.region);
        if let Some(known) = self.domains.iter().position(|(own, _)| own.is_decomposed == spot.is_decomposed)
        {
            return Ok(&mut self.domains[known].1);
        }

        let decomposed = if spot.is_decomposed { Storage::decomposed(&spot.root)? } else { None };
        let storage = decomposed.unwrap_or_else(|| Storage::whole(&spot.root));
        self.domains.push((spot.clone(), Domain::new(storage, &spot.region)));
        Ok(&mut self.domains.last_mut().expect("one was added").1)
    }

    /// The region of the named fields, which are written `REGION/FIELD`, and their names within it.
    fn region_and_fields(&self) -> Result<(String, Vec<String>)> {
        let parts: Vec<(&str, &str)> =
            self.names.iter().map(|name| name.rsplit_once('/').unwrap_or(("", name))).collect();
        let region = parts.first().map_or("", |(region, _)| region);
        require!(
            parts.iter().all(|(own, _)| *own == region),
            "data.dataset names fields of several regions, which have different meshes; analyse one region at a time"
        );
        Ok((region.to_owned(), parts.iter().map(|(_, field)| (*field).to_owned()).collect()))
    }

    /// The fields of a time that can be chosen, each with the name by which it is.
    fn fields(&self, spot: &Spot, folder: &Path) -> Result<Vec<(String, FieldFile)>> {
        let Some(named) = &self.named_files else {
            let with_region =
                |field: FieldFile| (Path::new(&spot.region).join(&field.name).display().to_string(), field);
            let all = FieldFile::all_in(folder).into_iter().map(with_region);
            return Ok(all.filter(|(name, field)| !field.is_copy() || self.names.contains(name)).collect());
        };

        if let Some(file) = &spot.file {
            let path = folder.join(file);
            let field = FieldFile::at(&path).ok_or_else(|| no_field(&path))?;
            return Ok(named.fields.first().cloned().into_iter().zip([field]).collect());
        }
        let all = FieldFile::all_in(folder).into_iter().map(|field| (field.name.clone(), field));
        Ok(all.filter(|(name, _)| named.fields.contains(name) || self.names.contains(name)).collect())
    }

    /// Refuses a field that is asked for and that the catalogue lacks, where its file tells why.
    fn check_unlisted(&mut self, spot: &Spot, entries: &[Entry]) -> Result<()> {
        let mut asked = self.names.clone();
        if asked.is_empty() {
            asked.extend(self.named_files.iter().flat_map(|named| named.fields.first().cloned()));
        }

        let domain = self.domain(spot)?;
        for name in asked.iter().filter(|name| entries.iter().all(|entry| entry.name != **name)) {
            if let Some(paths) =
                domain.storage().files(&domain.field_path(&spot.time, file_name(spot, name)))?
            {
                file::each_body(&paths[0], |_| Ok(()))?;
                return Err(no_field(&paths[0]));
            }
        }
        Ok(())
    }
}

impl Solver for Foam {
    fn format(&self) -> String {
        if self.named_files.is_some() { "OpenFOAM field".into() } else { "an OpenFOAM case".into() }
    }

    fn steps(&mut self, path: &Path) -> Result<Vec<Step>> {
        if let Some(named) = &self.named_files {
            return Ok(named.spots.get(path).map(|spot| step(spot, path.to_owned())).into_iter().collect());
        }

        let root = case_root(path)
            .ok_or_else(|| input_error!("{} is no OpenFOAM case; check data.path", path.display()))?;
        let (region, fields) = self.region_and_fields()?;
        let mut found = times::find(&root, &region, &fields)?;
        self.notes.append(&mut found.notes);
        Ok(found.spots.iter().map(|spot| step(spot, root.join(&spot.time))).collect())
    }

    fn catalogue(&mut self, step: &Step) -> Result<Vec<Entry>> {
        let spot = spot(step);
        let domain = self.domain(&spot)?;
        let folder = domain.storage().folders[0].join(domain.field_path(&spot.time, ""));
        let mut fields = self.fields(&spot, &folder)?;
        // The smallest file is the quickest to tell how many values there are.
        fields.sort_by_key(|(name, field)| (!self.names.contains(name), field.class.components));

        let domain = self.domain(&spot)?;
        let mut entries = Vec::new();
        for location in [Location::Cells, Location::Points] {
            let here: Vec<_> = fields.iter().filter(|(_, field)| field.class.location == location).collect();
            let paths: Vec<PathBuf> =
                here.iter().map(|(name, _)| domain.field_path(&spot.time, file_name(&spot, name))).collect();
            if paths.is_empty() {
                continue;
            }
            let count = domain.count(&spot.time, location, &paths)?;
            for (name, FieldFile { class, units, .. }) in here {
                entries.push(Entry {
                    name: name.clone(),
                    location,
                    count,
                    components: class.components,
                    units: units.clone(),
                });
            }
        }
        entries.sort_by(|a, b| a.name.cmp(&b.name));

        if spot.is_decomposed && !domain.is_addressed(&spot.time) {
            self.notes
                .push("there is no cellProcAddressing, so the subdomains' cells follow one another".into());
        }
        self.check_unlisted(&spot, &entries)?;
        Ok(entries)
    }

    fn read(&mut self, step: &Step, fields: &[Entry]) -> Result<Frame> {
        let spot = spot(step);
        let domain = self.domain(&spot)?;
        let mut frame = Frame { geometry: domain.geometry(&spot.time), ..Frame::default() };
        for entry in fields {
            let relative = domain.field_path(&spot.time, file_name(&spot, &entry.name));
            frame.files.extend(domain.storage().files(&relative)?.unwrap_or_default());
            frame.fields.push(domain.values(&spot.time, &relative, entry)?);
        }
        Ok(frame)
    }

    fn mesh(&mut self, step: &Step) -> Result<Option<Mesh>> {
        let spot = spot(step);
        if let Some(mesh) = self.domain(&spot)?.mesh(&spot.time)? {
            return Ok(Some(mesh));
        }

        // The undivided mesh and that of the subdomains stand in for each other, if they have the same order.
        if self.domain(&Spot { is_decomposed: true, ..spot.clone() })?.is_addressed(&spot.time) {
            return self
                .domain(&Spot { is_decomposed: !spot.is_decomposed, ..spot.clone() })?
                .mesh(&spot.time);
        }
        Ok(None)
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = self.notes.clone();
        if let Some(NamedFiles { backups: count @ 1.., .. }) = &self.named_files {
            notes.push(format!("{count} file(s) in folders whose names are not times are left out"));
        }
        notes
    }
}

fn step(spot: &Spot, path: PathBuf) -> Step {
    Step {
        time: time_of(&spot.time),
        path,
        within: serde_json::to_string(spot).expect("the paths are Unicode"),
    }
}

fn spot(step: &Step) -> Spot {
    serde_json::from_str(&step.within).expect("this reader made the step")
}

/// The name of the file that holds a field.
fn file_name<'a>(spot: &'a Spot, field: &'a str) -> &'a str {
    spot.file.as_deref().or(field.rsplit('/').next()).unwrap_or(field)
}

fn no_field(path: &Path) -> crate::error::Error {
    input_error!(
        "{} is no field on cells or points, or is cut off; values on faces, such as phi, are not read",
        path.display()
    )
}
