//! Where the HDF5 library looks for the files behind a dataset. The search is repeated here because the library
//! does not say which file it found, or that it found none.

use hdf5::Dataset;
use std::path::{Path, PathBuf};

/// The places for a source of a virtual dataset, in the library's order.
pub(super) fn source_places(dataset: &Dataset, name: &str) -> Vec<PathBuf> {
    let own = PathBuf::from(dataset.filename());
    if name == "." {
        return vec![own];
    }

    // An absolute path that leads nowhere is tried again by its last part.
    let mut places = Vec::new();
    let mut name = Path::new(name);
    if name.is_absolute() {
        places.push(name.to_owned());
        name = name.file_name().map_or(name, Path::new);
    }

    if let Ok(list) = std::env::var("HDF5_VDS_PREFIX") {
        places.extend(std::env::split_paths(&list).map(|prefix| prefix.join(name)));
        places.push(expand_origin(&list, &own).join(name));
    }
    places.push(own.with_file_name(name));
    places.push(name.to_owned());
    if let Ok(behind_links) = own.canonicalize() {
        places.push(behind_links.with_file_name(name));
    }
    places
}

/// The one place for a file of raw data: the current folder, unless the environment names another.
pub(super) fn raw_file_place(dataset: &Dataset, name: &str) -> PathBuf {
    let prefix = std::env::var("HDF5_EXTFILE_PREFIX").unwrap_or_default();
    expand_origin(&prefix, Path::new(&dataset.filename())).join(name)
}

/// At the start of a prefix, `${ORIGIN}` stands for the folder of the file that has the dataset.
fn expand_origin(prefix: &str, own: &Path) -> PathBuf {
    match prefix.strip_prefix("${ORIGIN}") {
        Some(rest) => own.with_file_name(rest.trim_start_matches('/')),
        None => prefix.into(),
    }
}
