//! The folders of an OpenFOAM case: its times, its subdomains, and where the mesh of a time lies.
//!
//! A decomposed case has `processor0`, `processor1` and so on. A collated one has `processors8`, or
//! `processors8_0-3` and `processors8_4-7`, whose files hold several subdomains each.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::file;
use crate::error::{Result, input_error, require};

/// The folders that together hold one copy of the fields: the case's own, or those of its subdomains.
#[derive(Clone, Debug, Default)]
pub(super) struct Storage {
    pub folders: Vec<PathBuf>,
    pub is_divided: bool,
    /// The number of subdomains, where the folders' names state it.
    stated: Option<usize>,
}

/// The time that a folder's name stands for. `0.orig` and `constant` stand for none.
pub(super) fn time_of(name: &str) -> Option<f64> {
    name.parse().ok().filter(|time: &f64| time.is_finite())
}

/// The names of what a folder holds.
pub(super) fn names(folder: &Path) -> Vec<String> {
    // An empty path is the current folder.
    let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
    let mut names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}

/// Puts the names of time folders in order, each once.
pub(super) fn sort_times(times: &mut Vec<String>) {
    let time = |name: &String| time_of(name).unwrap_or(0.0);
    times.sort_by(|a, b| time(a).total_cmp(&time(b)).then(a.cmp(b)));
    times.dedup();
}

/// For the folder of one or several subdomains: what names the decomposition, and the first subdomain.
pub(super) fn subdomain_of(name: &str) -> Option<(&str, usize)> {
    let Some(collated) = name.strip_prefix("processors") else {
        return Some(("processor", name.strip_prefix("processor")?.parse().ok()?));
    };
    let (count, range) = collated.split_once('_').unwrap_or((collated, "0"));
    let first = range.split('-').next()?.parse().ok()?;
    count.bytes().all(|byte| byte.is_ascii_digit()).then_some((count, first))
}

impl Storage {
    pub fn whole(root: &Path) -> Self {
        Self { folders: vec![root.to_owned()], is_divided: false, stated: None }
    }

    /// The subdomains of a case, if it has any. Of several decompositions, that with the most times is taken.
    pub fn decomposed(root: &Path) -> Result<Option<Self>> {
        let names = names(root);
        let mut decompositions: BTreeMap<&str, BTreeMap<usize, PathBuf>> = BTreeMap::new();
        for name in names.iter().filter(|name| root.join(name).is_dir()) {
            if let Some((kind, first)) = subdomain_of(name) {
                decompositions.entry(kind).or_default().insert(first, root.join(name));
            }
        }

        let count_times = |folders: &BTreeMap<usize, PathBuf>| {
            folders.values().next().map(|first| Self::whole(first).times().len())
        };
        let Some((kind, folders)) =
            decompositions.into_iter().max_by_key(|(_, folders)| count_times(folders))
        else {
            return Ok(None);
        };
        if kind == "processor"
            && let Some(absent) = (0..folders.len()).find(|number| !folders.contains_key(number))
        {
            return Err(absent_subdomain(root, absent));
        }
        Ok(Some(Self {
            folders: folders.into_values().collect(),
            is_divided: true,
            stated: kind.parse().ok(),
        }))
    }

    /// The times that any of the folders has, in order.
    pub fn times(&self) -> Vec<String> {
        let mut times: Vec<String> = Vec::new();
        for folder in &self.folders {
            let is_new = |name: &String| time_of(name).is_some() && times.binary_search(name).is_err();
            let new: Vec<String> =
                names(folder).into_iter().filter(|name| is_new(name) && folder.join(name).is_dir()).collect();
            times.extend(new);
            times.sort();
        }
        sort_times(&mut times);
        times
    }

    /// Whether any of the folders has this file.
    pub fn has(&self, relative: &Path) -> bool {
        self.folders.iter().any(|folder| file::find(&folder.join(relative)).is_some())
    }

    /// This file in each of the folders, or `None` if none has it.
    pub fn files(&self, relative: &Path) -> Result<Option<Vec<PathBuf>>> {
        let found: Vec<Option<PathBuf>> =
            self.folders.iter().map(|folder| file::find(&folder.join(relative))).collect();
        match found.iter().position(Option::is_none) {
            Some(_) if found.iter().all(Option::is_none) => Ok(None),
            Some(lacking) => Err(input_error!(
                "{} is missing, though other subdomains have it; restore it, or leave its time out with data.range",
                self.folders[lacking].join(relative).display()
            )),
            None => Ok(found.into_iter().collect()),
        }
    }

    /// Reads each subdomain's body of a file, in order. Gives `None` if no folder has the file.
    pub fn read<V>(
        &self,
        relative: &Path,
        mut read: impl FnMut(file::Body, &Path) -> Result<V>,
    ) -> Result<Option<Vec<V>>> {
        let Some(paths) = self.files(relative)? else { return Ok(None) };
        let mut all = Vec::new();
        for path in &paths {
            all.extend(file::each_body(path, |body| read(body, path))?);
        }

        if let Some(stated) = self.stated {
            require!(
                all.len() == stated,
                "{} has {} of {stated} subdomains, with any like folders; it is cut off, or a folder is missing",
                paths[0].display(),
                all.len()
            );
        }
        Ok(Some(all))
    }
}

pub(super) fn absent_subdomain(root: &Path, number: usize) -> crate::error::Error {
    input_error!(
        "{} is missing; restore it, since every subdomain is needed",
        root.join(format!("processor{number}")).display()
    )
}
