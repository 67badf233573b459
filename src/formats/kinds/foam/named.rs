//! Field files that are named one by one or by a glob, such as `case/*/U` or `case/processor*/*/p`.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::PathBuf;

use super::file::{self, Body};
use super::times::Spot;

/// The field files that a glob or a list names.
pub(super) struct NamedFiles {
    /// The first file of each time stands for that time.
    pub spots: HashMap<PathBuf, Spot>,
    pub fields: BTreeSet<String>,
    /// Files in folders such as `0.orig`.
    pub backups: usize,
}

impl NamedFiles {
    pub fn new(paths: &[PathBuf]) -> Option<Self> {
        let head = file::head(&paths[0]).ok()?;
        let first = Body::first(&head).ok()?;
        let mut spots: Vec<(&PathBuf, Spot)> =
            paths.iter().filter_map(|path| Some((path, Spot::of_field(path)?))).collect();

        // A folder such as `5.orig` passes for a region of the folder above, should that have a number for its name.
        let region = spots.iter().map(|(_, spot)| spot.region.clone()).min().unwrap_or_default();
        spots.retain(|(_, spot)| spot.region == region || !region.is_empty());
        let names: BTreeSet<&str> = spots.iter().filter_map(|(path, _)| file::plain_name(path)).collect();
        let times: HashSet<&str> = spots.iter().map(|(_, spot)| spot.time.as_str()).collect();
        let is_by_time = 2 * spots.len() >= paths.len() && (times.len() > 1 || paths.len() == 1);
        let is_named_as_field = first.header.object.is_empty() || names.contains(first.header.object);
        if !is_by_time || !is_named_as_field {
            return Some(Self::loose(paths, first.header.object));
        }

        let fields = names.into_iter().map(str::to_owned).collect();
        let backups = paths.len() - spots.len();
        let spans_subdomains =
            first.is_collated || spots.iter().any(|(_, spot)| spot.root != spots[0].1.root);
        let mut seen = HashSet::new();
        let mut firsts = HashMap::new();
        for (path, mut spot) in spots {
            if spans_subdomains {
                spot = spot.in_all_subdomains().unwrap_or(spot);
            }
            if seen.insert(spot.clone()) {
                firsts.insert(path.clone(), spot);
            }
        }
        Some(Self { spots: firsts, fields, backups })
    }

    /// Files that were taken out of their case or renamed, each of which is one time of the field `object`.
    fn loose(paths: &[PathBuf], object: &str) -> Self {
        let spot = |path: &PathBuf| Spot {
            root: path.parent().unwrap_or(path).to_owned(),
            file: path.file_name().map(|name| name.to_string_lossy().into_owned()),
            ..Spot::default()
        };
        let field = if object.is_empty() { "x" } else { object };
        Self {
            spots: paths.iter().map(|path| (path.clone(), spot(path))).collect(),
            fields: [field.to_owned()].into(),
            backups: 0,
        }
    }
}
