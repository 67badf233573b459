//! The calls for reading HDF5 data of which the Rust crate has no safe form.
#![allow(unsafe_code)]

use hdf5::{Dataset, Dataspace, Datatype, h5check, sync::sync};
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::{h5, h5d, h5i, h5p, h5s, h5z};
use std::ffi::{c_uint, c_void};
use std::ptr::null;

use crate::formats::reading::filters::{LZF, expand_lzf, lzf_length};

// In the library since 1.10.2, but not in its bindings.
unsafe extern "C" {
    fn H5Dget_chunk_storage_size(dataset: h5i::hid_t, corner: *const u64, bytes: *mut u64) -> h5::herr_t;
}

/// One axis of a block: `count` indices from `first`, in a buffer with room for `extent`.
#[derive(Clone, Copy)]
pub(in crate::formats::reading) struct Span {
    pub first: usize,
    pub count: usize,
    pub extent: usize,
}

/// Turns off locks in the default properties for file access.
///
/// The library derives from these the properties with which it opens sources and external links. Older versions
/// do not carry over the setting of the file that names them; newer ones do, and may ignore this call.
pub(super) fn unlock_by_default() {
    // SAFETY: the default list lives as long as the library, whose lock is held.
    sync(|| unsafe { h5p::H5Pset_file_locking(*hdf5::globals::H5P_LST_FILE_ACCESS_ID, 0, 1) });
}

/// Raises the process's limit on open files as far as it may, if `count` more could come near the usual 1024.
pub(in crate::formats) fn allow_many_open_files(count: usize) {
    if count < 32 {
        return;
    }
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls are given a valid `rlimit`.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 && limit.rlim_cur < limit.rlim_max {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}

/// Teaches the library to undo LZF, so that it can read it beside other filters and behind virtual datasets.
pub(super) fn register_lzf() {
    let class = h5z::H5Z_class2_t {
        version: h5z::H5Z_CLASS_T_VERS as i32,
        id: LZF,
        encoder_present: 0,
        decoder_present: 1,
        name: c"lzf".as_ptr(),
        can_apply: None,
        set_local: None,
        filter: Some(undo_lzf),
    };
    // SAFETY: the library copies the class, whose name and function are static, and its lock is held.
    sync(|| unsafe {
        // A program that links this crate may have registered one that also writes.
        if h5z::H5Zfilter_avail(LZF) <= 0 {
            h5z::H5Zregister((&raw const class).cast());
        }
    });
}

/// Replaces the `length` bytes in `*buffer` by their expansion. Returns the new length, or 0 for a failure.
unsafe extern "C" fn undo_lzf(
    flags: c_uint,
    _parameter_count: usize,
    _parameters: *const c_uint,
    length: usize,
    capacity: *mut usize,
    buffer: *mut *mut c_void,
) -> usize {
    if flags & h5z::H5Z_FLAG_REVERSE == 0 {
        return 0;
    }
    // SAFETY: the library passes a buffer of its own allocator with `length` bytes set, and takes over the one
    // that is left in its place. The new one is cleared, and has the length that its slice is given.
    unsafe {
        let stream = std::slice::from_raw_parts((*buffer).cast::<u8>(), length);
        let Some(expanded @ 1..) = lzf_length(stream) else { return 0 };
        let output = h5::H5allocate_memory(expanded, 1);
        if output.is_null() {
            return 0;
        }
        if expand_lzf(stream, std::slice::from_raw_parts_mut(output.cast(), expanded)).is_none() {
            h5::H5free_memory(output);
            return 0;
        }

        h5::H5free_memory(*buffer);
        *buffer = output;
        *capacity = expanded;
        expanded
    }
}

/// Reads a chunk as it is stored, and returns a bit for each filter that was skipped in writing it.
/// `None` if it is not stored, or longer than `limit`.
pub(in crate::formats::reading) fn read_chunk(
    dataset: &Dataset,
    axes: &[Span],
    limit: usize,
    chunk: &mut Vec<u8>,
) -> Option<u32> {
    let corner: Vec<u64> = axes.iter().map(|axis| axis.first as u64).collect();
    if corner.len() != dataset.ndim() {
        return None;
    }

    let mut length = 0;
    // SAFETY: `corner` has an entry for each axis, and the library's lock is held.
    let status = sync(|| unsafe { H5Dget_chunk_storage_size(dataset.id(), corner.as_ptr(), &mut length) });
    if status < 0 || !(1..=limit as u64).contains(&length) {
        return None;
    }

    chunk.resize(length as usize, 0);
    let target = chunk.as_mut_ptr().cast();
    let mut skipped = 0;
    // SAFETY: as above, and `chunk` has the length that the library stated.
    let status = sync(|| unsafe {
        h5d::H5Dread_chunk1(dataset.id(), H5P_DEFAULT, corner.as_ptr(), &mut skipped, target)
    });
    (status >= 0).then_some(skipped)
}

/// Reads a box into the corner of a row-major block, as doubles if `converted` and otherwise as stored.
pub(in crate::formats::reading) fn read_box(
    dataset: &Dataset,
    axes: &[Span],
    converted: bool,
    block: &mut [u8],
) -> hdf5::Result<()> {
    let datatype = if converted { Datatype::from_type::<f64>()? } else { dataset.dtype()? };
    let extents: Vec<usize> = axes.iter().map(|axis| axis.extent).collect();
    let stored = dataset.space()?;
    let memory = Dataspace::try_new(&extents[..])?;
    if stored.ndim() != axes.len() || block.len() != memory.size() * datatype.size() {
        return Err("the dataset changed while it was read".into());
    }

    if !axes.is_empty() {
        select(&stored, axes, |axis| axis.first)?;
        select(&memory, axes, |_| 0)?;
    }
    let target = block.as_mut_ptr().cast();
    // SAFETY: `block` has the size of `memory`, and the library's lock is held.
    sync(|| unsafe {
        h5check(h5d::H5Dread(dataset.id(), datatype.id(), memory.id(), stored.id(), H5P_DEFAULT, target))
    })?;
    Ok(())
}

/// Selects a box in a space that has as many axes.
fn select(space: &Dataspace, axes: &[Span], first: fn(&Span) -> usize) -> hdf5::Result<()> {
    let start: Vec<u64> = axes.iter().map(|axis| first(axis) as u64).collect();
    let counts: Vec<u64> = axes.iter().map(|axis| axis.count as u64).collect();
    let set = h5s::H5S_seloper_t::H5S_SELECT_SET;
    // SAFETY: the lists have an entry for each axis of the space, and the library's lock is held.
    sync(|| unsafe {
        h5check(h5s::H5Sselect_hyperslab(space.id(), set, start.as_ptr(), null(), counts.as_ptr(), null()))
    })?;
    Ok(())
}
