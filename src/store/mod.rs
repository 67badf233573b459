//! What is kept on disk: results, models, checkpoints and timings. Only rank 0 touches these files.

mod checkpoint;
mod fields;
mod folder;
pub(crate) mod model;
mod reader;
mod table;
pub(crate) mod timings;
mod writer;

use hdf5::types::VarLenUnicode;
use serde::Serialize;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, failure, input_error, require};
pub(crate) use checkpoint::{Checkpoints, Lookup, Manifest};
pub(crate) use fields::{FieldEntry, FieldSet, Role};
pub(crate) use folder::Folder;
pub(crate) use reader::Reader;
pub(crate) use table::{Eigenvalue, optional_columns, to_csv};
pub(crate) use writer::Writer;

/// The layout of results, models, checkpoints and timings. A change needs a migration and a new test fixture.
pub(crate) const FORMAT_VERSION: u64 = 1;

/// Matrices pass between the ranks and a file in pieces of about this size.
const PIECE_BYTES: usize = 1 << 22;

/// The results file at `path`, or in the folder `path`.
pub(crate) fn results_path(path: &Path) -> PathBuf {
    if path.is_dir() { path.join("results.h5") } else { path.into() }
}

/// Opens a results file, given its path or its folder, and checks its version.
pub(crate) fn open_results(path: &Path) -> Result<hdf5::File> {
    let path = results_path(path);
    let name = path.display();
    require!(path.exists(), "{name} does not exist; give the results.h5 of a finished run, or its folder");
    let foreign = |_| {
        input_error!(
            "{name} is not a results file of resdmd, or is damaged; give the results.h5 of a finished run"
        )
    };
    let file = unlocked().open(&path).map_err(foreign)?;
    let version: u64 =
        file.attr("format_version").and_then(|attribute| attribute.read_scalar()).map_err(foreign)?;
    require!(version <= FORMAT_VERSION, "{name} has format version {version}; open it with a newer resdmd");
    Ok(file)
}

pub(crate) fn text_attribute(location: &hdf5::Location, name: &str) -> Result<String> {
    let text = location.attr(name).and_then(|attribute| attribute.read_scalar::<VarLenUnicode>());
    Ok(text
        .map_err(|error| {
            input_error!("{} is damaged: cannot read its attribute {name} ({error})", location.filename())
        })?
        .to_string())
}

/// HDF5's own locks fail on Lustre, and nothing else opens a file before it is published.
pub(crate) fn unlocked() -> hdf5::FileBuilder {
    let mut builder = hdf5::File::with_options();
    builder.with_fapl(|access| access.file_locking(false));
    builder
}

/// A short name for a value, the same in every version of the program.
pub(crate) fn digest(value: &impl Serialize) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128(to_json(value).as_bytes()))
}

pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("stored values are plain data")
}

/// A file that is being written beside its final name. It is removed unless it is published.
pub(crate) struct Draft {
    path: PathBuf,
    target: PathBuf,
}

impl Draft {
    pub fn new(target: PathBuf) -> Self {
        let mut path = target.clone().into_os_string();
        path.push(".partial");
        Self { path: path.into(), target }
    }

    pub fn with_text(target: PathBuf, text: &str) -> Result<Self> {
        let draft = Self::new(target);
        std::fs::write(&draft.path, text).map_err(|error| draft.failure(error))?;
        Ok(draft)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Waits until the content is on the disk, which is also when a network file system reports that it is full.
    pub fn sync(&self) -> Result<()> {
        std::fs::File::open(&self.path).and_then(|file| file.sync_all()).map_err(|error| self.failure(error))
    }

    pub fn publish(self) -> Result<()> {
        std::fs::rename(&self.path, &self.target).map_err(|error| self.failure(error))
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        failure!(
            "cannot write {}: {cause}. If the disk or the quota is full, free some space or choose another output",
            self.target.display()
        )
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}
