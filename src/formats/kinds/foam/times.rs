//! Which time folders of a case are its snapshots, and where the fields of each lie.

use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

use super::domain::Domain;
use super::field::{self, Class};
use super::file::{self, Body};
use super::folders::{self, Storage, subdomain_of, time_of};
use crate::error::{Result, require};
use crate::formats::steps::{Steps, judge};

/// Where the fields of one time lie.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Spot {
    pub root: PathBuf,
    /// The name of the time's folder. It is empty for a file outside any.
    pub time: String,
    /// Empty unless the case has several.
    pub region: String,
    pub is_decomposed: bool,
    /// The one file that holds the field, where its name does not tell.
    pub file: Option<String>,
}

impl Spot {
    /// Reads a path of the form `ROOT[/processorN]/TIME[/REGION]/FIELD`.
    pub fn of_field(path: &Path) -> Option<Self> {
        let name = |folder: &Path| Some(folder.file_name()?.to_str()?.to_owned());
        let mut folder = path.parent()?;
        let mut region = String::new();
        if time_of(&name(folder)?).is_none() {
            region = name(folder)?;
            folder = folder.parent()?;
        }

        let time = name(folder).filter(|time| time_of(time).is_some())?;
        Some(Self { root: folder.parent()?.to_owned(), time, region, ..Self::default() })
    }

    /// The same time in all subdomains, if this is that of one.
    pub fn in_all_subdomains(&self) -> Option<Self> {
        subdomain_of(self.root.file_name()?.to_str()?)?;
        Some(Self { root: self.root.parent()?.to_owned(), is_decomposed: true, ..self.clone() })
    }
}

/// A field's file in a time folder.
pub(super) struct FieldFile {
    pub name: String,
    pub class: Class,
    pub units: Option<String>,
}

impl FieldFile {
    pub fn at(path: &Path) -> Option<Self> {
        let head = file::head(path).ok()?;
        let body = Body::first(&head).ok()?;
        Some(Self {
            name: file::plain_name(path)?.to_owned(),
            class: Class::of(&body)?,
            units: field::units(&body),
        })
    }

    /// The fields on cells or points in a folder.
    pub fn all_in(folder: &Path) -> Vec<Self> {
        let paths =
            folders::names(folder).into_iter().map(|name| folder.join(name)).filter(|path| path.is_file());
        let mut fields: Vec<Self> = paths.filter_map(|path| Self::at(&path)).collect();
        fields.sort_by(|a, b| a.name.cmp(&b.name));
        fields.dedup_by(|a, b| a.name == b.name);
        fields
    }

    /// Whether it is a backup, or the level of an earlier time that a scheme keeps.
    pub fn is_copy(&self) -> bool {
        ["_0", ".orig", ".org", ".bak", "~"].iter().any(|ending| self.name.ends_with(ending))
    }
}

/// The times of a case, with notes on those that were left out.
pub(super) struct Times {
    pub spots: Vec<Spot>,
    pub notes: Vec<String>,
}

/// A time, and which of the fields it has.
struct Written {
    spot: Spot,
    fields: usize,
}

/// Finds the times of the case at `root` for these fields of a region. Without names, all fields count.
pub(super) fn find(root: &Path, region: &str, names: &[String]) -> Result<Times> {
    let storages = storages(root, region)?;
    let mut times: Vec<String> = storages.iter().flat_map(Storage::times).collect();
    folders::sort_times(&mut times);
    require!(
        !times.is_empty(),
        "the OpenFOAM case {} has no time folders; run the solver first",
        root.display()
    );

    let mut notes = Vec::new();
    let middle: Vec<PathBuf> =
        storages.iter().map(|storage| storage.folders[0].join(&times[times.len() / 2])).collect();
    let mut region = region.to_owned();
    let mut names = names.to_vec();
    if names.is_empty() {
        region = default_region(&middle, &mut notes);
        let fields = middle.iter().flat_map(|folder| FieldFile::all_in(&folder.join(&region)));
        names = fields.filter(|field| !field.is_copy()).map(|field| field.name).collect();
    }

    let written = |time: String| {
        let count = |storage: &&Storage| {
            let has_field = |name: &&String| storage.has(&Path::new(&time).join(&region).join(name));
            (names.iter().filter(has_field).count(), storage.folders[0].join(&time).is_dir())
        };
        // Of two copies that are equally complete, the undivided one is quicker to read.
        let storage = storages.iter().rev().max_by_key(count).expect("a case has a storage");
        let fields = count(&storage).0;
        let spot = Spot {
            root: root.to_owned(),
            time,
            region: region.clone(),
            is_decomposed: storage.is_divided,
            file: None,
        };
        Written { spot, fields }
    };
    let mut written: Vec<Written> = times.into_iter().map(written).collect();
    leave_out_start(&mut written, &names, &mut notes);
    leave_out_empty(&mut written, &mut notes);
    Ok(Times { spots: written.into_iter().map(|written| written.spot).collect(), notes })
}

/// The undivided storage and the decomposed one, as far as their values can be taken together.
fn storages(root: &Path, region: &str) -> Result<Vec<Storage>> {
    let whole = Storage::whole(root);
    let Some(decomposed) = Storage::decomposed(root)? else { return Ok(vec![whole]) };
    let times = decomposed.times();
    if times.last().is_some_and(|last| Domain::new(decomposed.clone(), region).is_addressed(last)) {
        return Ok(vec![whole, decomposed]);
    }
    Ok(vec![if whole.times().len() >= times.len() { whole } else { decomposed }])
}

/// No region if the time folders hold fields themselves, and else the one with the most fields.
fn default_region(time_folders: &[PathBuf], notes: &mut Vec<String>) -> String {
    let count = |region: &String| {
        time_folders.iter().map(|folder| FieldFile::all_in(&folder.join(region)).len()).max()
    };
    let mut regions: Vec<String> = time_folders.iter().flat_map(|folder| folders::names(folder)).collect();
    regions.retain(|region| count(region) > Some(0));
    regions.sort();
    regions.dedup();
    if !regions.is_empty() {
        notes.push(format!(
            "the case has the regions {}; a field of one is named \"REGION/FIELD\"",
            regions.join(", ")
        ));
    }

    if count(&String::new()) > Some(0) {
        return String::new();
    }
    regions.into_iter().rev().max_by_key(count).unwrap_or_default()
}

/// The folder `0` holds the user's initial conditions, which need not be a snapshot of the run.
fn leave_out_start(written: &mut Vec<Written>, names: &[String], notes: &mut Vec<String>) {
    let [start, _, _, ..] = &written[..] else { return };
    if start.spot.time != "0" {
        return;
    }

    let reason = if start.fields < written[1].fields {
        "lacks a field"
    } else if !are_even(&written[..3]) && are_even(&written[1..written.len().min(4)]) {
        "is not one step before the next"
    } else if names.iter().any(|name| is_computed(&start.spot, name)) {
        "has values that only OpenFOAM can compute"
    } else {
        return;
    };
    notes.push(format!("time 0 {reason}, and is left out"));
    written.remove(0);
}

fn is_computed(spot: &Spot, name: &str) -> bool {
    let Some(path) = file::find(&spot.root.join(&spot.time).join(&spot.region).join(name)) else {
        return false;
    };
    let Ok(head) = file::head(&path) else { return false };
    !spot.is_decomposed && Body::first(&head).is_ok_and(|body| field::is_computed(&body, &path))
}

/// Function objects write some fields more often than others, or from a later time on. Where leaving out the times
/// without any of the fields would make a gap, they stay, so that reading them names what is missing.
fn leave_out_empty(written: &mut Vec<Written>, notes: &mut Vec<String>) {
    let (kept, empty): (Vec<&Written>, Vec<&Written>) =
        written.iter().partition(|written| written.fields > 0);
    if kept.is_empty() || empty.is_empty() || !are_even(kept) {
        return;
    }
    notes.push(format!(
        "{} times from {} on have none of the fields, and are left out",
        empty.len(),
        empty[0].spot.time
    ));
    written.retain(|written| written.fields > 0);
}

fn are_even<'a>(written: impl IntoIterator<Item = &'a Written>) -> bool {
    let times: Vec<f64> = written.into_iter().filter_map(|written| time_of(&written.spot.time)).collect();
    times.len() < 2 || !matches!(judge(&times), Steps::Broken { .. })
}
