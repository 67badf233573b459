//! HDF5 files that exist only in memory, and their bytes. The `hdf5` crate does not wrap the calls for that.
#![allow(unsafe_code)]

use hdf5::plist::FileAccess;
use hdf5_sys::h5f::{H5F_ACC_RDONLY, H5Fget_file_image, H5Fopen};
use hdf5_sys::h5p::H5Pset_file_image;
use std::ffi::CString;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Reader;
use crate::error::{Result, failure, input_error};

/// A file in memory grows by this much at a time.
const INCREMENT: usize = 1 << 18;

/// HDF5 tells open files apart by their names.
fn fresh_name() -> String {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    format!("results in memory ({})", COUNT.fetch_add(1, Ordering::Relaxed))
}

fn access() -> hdf5::Result<FileAccess> {
    FileAccess::build().core_options(INCREMENT, false).finish()
}

pub(super) fn create() -> hdf5::Result<hdf5::File> {
    hdf5::File::with_options().set_access_plist(&access()?)?.create(fresh_name())
}

/// The bytes that the file would have on a disk.
pub(super) fn of(file: &hdf5::File) -> Result<Vec<u8>> {
    // It fails on a file that is only being read, which has nothing to flush.
    let _ = file.flush();
    let copy = |buffer: &mut [u8]| {
        let start = if buffer.is_empty() { std::ptr::null_mut() } else { buffer.as_mut_ptr().cast() };
        // SAFETY: the file is open, and HDF5 writes at most the buffer's length; given no buffer, it writes nothing.
        let length = hdf5::sync::sync(|| unsafe { H5Fget_file_image(file.id(), start, buffer.len()) });
        usize::try_from(length).map_err(|_| failure!("cannot copy the results in {}", file.filename()))
    };
    let mut bytes = vec![0; copy(&mut [])?];
    copy(&mut bytes)?;
    Ok(bytes)
}

impl Reader {
    /// Reads a copy of these bytes as a file.
    pub fn of_image(bytes: &[u8]) -> Result<Self> {
        let open = || {
            let access = access()?;
            let start = bytes.as_ptr().cast_mut().cast();
            let name = CString::new(fresh_name()).expect("a name without a NUL");
            // SAFETY: the list is open, and HDF5 only copies the buffer, despite the pointer's type. Nothing else owns
            // the new identifier, and `from_id` refuses an invalid one.
            hdf5::sync::sync(|| unsafe {
                H5Pset_file_image(access.id(), start, bytes.len());
                hdf5::from_id::<hdf5::File>(H5Fopen(name.as_ptr(), H5F_ACC_RDONLY, access.id()))
            })
        };
        open()
            .map(|file| Self(Some(file)))
            .map_err(|error| input_error!("these are not the bytes of results: {error}"))
    }

    pub fn image(&self) -> Result<Vec<u8>> {
        of(self.file())
    }
}
