//! HDF5, and the two formats built on it: NetCDF-4 and MATLAB v7.3.
//!
//! `walk` finds the datasets, `datatype` the arrays in each, `backing` whether their numbers exist, and
//! `layout` where those lie.

mod attributes;
mod backing;
mod datatype;
mod layout;
mod mapping;
mod search;
mod walk;

use std::path::{Path, PathBuf};

use super::format::{Format, Source};
use crate::error::{Result, input_error};
use crate::formats::contents::Contents;
use crate::formats::reading::{Arena, Bytes, library};
use backing::Backing;

const MAGIC: &[u8; 8] = b"\x89HDF\r\n\x1a\n";

pub(super) struct Hdf5;

impl Format for Hdf5 {
    /// The signature is at the start, or after a user block of 512 bytes times a power of two.
    fn recognises(&self, source: &Source) -> bool {
        let offsets = std::iter::once(0).chain((9..40).map(|power| 1 << power));
        offsets.take_while(|&offset| offset < source.length).any(|offset| {
            let mut found = [0; 8];
            source.file.fill(offset, &mut found).is_ok() && &found == MAGIC
        })
    }

    fn scan(&self, source: &Source, _: &mut Arena) -> Result<Contents> {
        let contents = Contents { matlab: source.head.starts_with(b"MATLAB"), ..Contents::default() };
        let file = library::open_file(source.path).map_err(library::unreadable)?;
        walk::catalogue(&file, contents).map_err(library::unreadable)
    }
}

/// A dataset all of whose numbers exist, with the other files that hold them. Messages leave out the file's name.
pub(super) fn complete_dataset(path: &Path, name: &str) -> Result<(hdf5::Dataset, Vec<PathBuf>)> {
    let file = library::open_file(path).map_err(library::unreadable)?;
    let dataset =
        file.dataset(name).map_err(|error| input_error!("cannot open its dataset {name:?} ({error})"))?;
    let incomplete = |what: &str| input_error!("its dataset {name:?} is {what}; copy or save it again");

    let mut backing = Backing::of(&dataset).map_err(|Unreadable(what)| incomplete(&what))?;
    if let Some(hole) = backing.holes.first() {
        return Err(incomplete(&format!("virtual, with no source for {hole:?}")));
    }
    if backing.doubt.is_some() {
        return Err(incomplete("only partly written"));
    }
    if Path::new(&dataset.filename()) != path {
        backing.files.push(dataset.filename().into());
    }
    Ok((dataset, backing.files))
}

/// What a dataset is instead of an array that can be read. It completes the sentence "The dataset is …".
struct Unreadable(String);

impl From<&str> for Unreadable {
    fn from(what: &str) -> Self {
        Self(what.to_owned())
    }
}

impl From<hdf5::Error> for Unreadable {
    fn from(error: hdf5::Error) -> Self {
        Self(format!(
            "corrupt, or in a newer format than this HDF5 library's, as from h5py's libver=\"latest\" ({error})"
        ))
    }
}
