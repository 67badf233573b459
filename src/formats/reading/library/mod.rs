//! Opens HDF5 files and datasets for reading, always without locks.
//!
//! Locks fail on Lustre, and refuse a file that a solver or a viewer has open. The library reads a source of a
//! virtual dataset that it cannot open as zeros. So each source is first opened here in the same way, where a
//! failure is seen, and held while it is in use.

mod raw;

use hdf5::Dataset;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::Once;

use crate::error::{Error, Result, input_error};
pub(in crate::formats) use raw::allow_many_open_files;
pub(super) use raw::{Span, read_box, read_chunk};

/// A dataset of another file. HDF5 has the names of files as text.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(in crate::formats) struct Address {
    pub file: String,
    pub dataset: String,
}

/// A dataset with its sources, if it is virtual.
pub(super) struct OpenDataset {
    pub dataset: Dataset,
    _sources: Vec<Dataset>,
}

impl OpenDataset {
    pub fn new(path: &Path, name: &str, sources: &[Address]) -> Result<Self> {
        let dataset = open_file(path).and_then(|file| file.dataset(name)).map_err(unreadable)?;
        allow_many_open_files(sources.len());
        let open = |source: &Address| {
            let file = open_source(&dataset, Path::new(&source.file));
            file.and_then(|file| file.dataset(&source.dataset)).map_err(|error| {
                input_error!("cannot open its source {} ({error}); every node must see it", source.file)
            })
        };
        let sources = sources.iter().map(open).collect::<Result<_>>()?;
        Ok(Self { dataset, _sources: sources })
    }
}

/// The message for a file that the library rejects. The caller adds the file's name.
pub(in crate::formats) fn unreadable(error: hdf5::Error) -> Error {
    input_error!(
        "HDF5 cannot read it ({error}); if it is cut off or still being written, copy or save it again"
    )
}

/// Opens a file without the library's chunk cache, which ours replaces.
pub(in crate::formats) fn open_file(path: &Path) -> hdf5::Result<hdf5::File> {
    static PREPARED: Once = Once::new();
    PREPARED.call_once(|| {
        raw::unlock_by_default();
        raw::register_lzf();
    });
    hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false).chunk_cache(1, 0, 1.0))
        .open(path)
}

/// Opens a source's file with the properties that the library will use for it.
pub(in crate::formats) fn open_source(virtual_dataset: &Dataset, path: &Path) -> hdf5::Result<hdf5::File> {
    let access = virtual_dataset.file()?.access_plist()?;
    hdf5::File::with_options().set_access_plist(&access)?.open(path)
}
