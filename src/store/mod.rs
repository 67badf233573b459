//! Our own files: writing and reading them, checkpoints, and the output folder.
//!
//! What the results file holds is the business of [`results`](crate::results).

mod checkpoint;
mod draft;
mod folder;
pub(crate) mod image;
mod reader;
mod shared;
mod slabs;
mod solved;
mod writer;

use hdf5::types::VarLenUnicode;
use std::path::{Path, PathBuf};

use crate::error::{Result, input_error, require};
pub(crate) use checkpoint::{Checkpoints, Found, Lookup, Manifest};
pub(crate) use draft::Draft;
pub(crate) use folder::{Folder, Unfinished};
pub(crate) use reader::{Pick, Reader, scatter_rows};
pub(crate) use slabs::Dataset;
pub(crate) use solved::Solved;
pub(crate) use writer::Writer;

/// The layout of results, models, checkpoints and timings. A change needs a migration and a new test fixture.
pub(crate) const FORMAT_VERSION: u64 = 2;

/// The name of the results file in an output folder.
pub(crate) const RESULTS: &str = "results.h5";

/// Matrices pass between the ranks and a file in pieces of about this size.
const PIECE_BYTES: usize = 1 << 22;

/// The results file at `path`, or in the folder `path`.
pub(crate) fn results_path(path: &Path) -> PathBuf {
    if path.is_dir() { path.join(RESULTS) } else { path.into() }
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

fn text_attribute(location: &hdf5::Location, name: &str) -> Result<String> {
    match location.attr(name).and_then(|attribute| attribute.read_scalar::<VarLenUnicode>()) {
        Ok(text) => Ok(text.to_string()),
        Err(error) => Err(input_error!(
            "{} is damaged: cannot read its attribute {name} ({error})",
            location.filename()
        )),
    }
}

/// HDF5's own locks fail on Lustre, and nothing else opens a file before it is published.
pub(crate) fn unlocked() -> hdf5::FileBuilder {
    let mut builder = hdf5::File::with_options();
    builder.with_fapl(|access| access.file_locking(false));
    builder
}
