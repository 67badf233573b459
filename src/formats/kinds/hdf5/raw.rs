//! The few calls to the HDF5 library for which its Rust crate has no safe form.
#![allow(unsafe_code)]

use hdf5::{Dataset, Dataspace, Datatype, from_id, h5check, sync::sync};
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::h5t::{H5T_class_t, H5T_order_t, H5T_sign_t};
use hdf5_sys::{h5, h5d, h5p, h5s, h5t};
use std::ffi::CStr;
use std::ptr::{null, null_mut};

use crate::formats::reading::{Element, Number};

// In the library since 1.10.2, but not in its bindings.
unsafe extern "C" {
    fn H5Dget_chunk_storage_size(
        dataset: hdf5_sys::h5i::hid_t,
        corner: *const u64,
        bytes: *mut u64,
    ) -> h5::herr_t;
}

/// One axis of a block: `count` indices from `first`, in a buffer with room for `extent`.
pub(in crate::formats) struct Span {
    pub first: usize,
    pub count: usize,
    pub extent: usize,
}

pub(super) enum Kind {
    Plain(Element),
    /// A number that only the library can convert.
    Unusual,
    /// Named members, each with its offset.
    Compound(Vec<(String, usize, Kind)>),
    Text,
    Other,
}

pub(super) fn kind(datatype: &Datatype) -> Kind {
    let id = datatype.id();
    // SAFETY: `datatype` keeps its identifier alive and the library's lock is held. Identifiers that the
    // calls return are given to `from_id`, which closes them; a member's name is copied before it is freed.
    sync(|| unsafe {
        let size = u8::try_from(h5t::H5Tget_size(id)).unwrap_or(0);
        let number = match h5t::H5Tget_class(id) {
            H5T_class_t::H5T_INTEGER if h5t::H5Tget_sign(id) == H5T_sign_t::H5T_SGN_NONE => {
                Number::Unsigned(size)
            }
            H5T_class_t::H5T_INTEGER => Number::Signed(size),
            H5T_class_t::H5T_FLOAT
                if matches!((size, h5t::H5Tget_ebias(id)), (2, 15) | (4, 127) | (8, 1023)) =>
            {
                Number::Float(size)
            }
            H5T_class_t::H5T_FLOAT => return Kind::Unusual,
            H5T_class_t::H5T_STRING => return Kind::Text,
            H5T_class_t::H5T_ENUM => {
                return from_id(h5t::H5Tget_super(id)).map_or(Kind::Other, |base| kind(&base));
            }
            H5T_class_t::H5T_COMPOUND => {
                let member = |k| {
                    let pointer = std::ptr::NonNull::new(h5t::H5Tget_member_name(id, k))?.as_ptr();
                    let name = CStr::from_ptr(pointer).to_string_lossy().into_owned();
                    h5::H5free_memory(pointer.cast());
                    Some((
                        name,
                        h5t::H5Tget_member_offset(id, k),
                        kind(&from_id(h5t::H5Tget_member_type(id, k)).ok()?),
                    ))
                };
                let members = (0..h5t::H5Tget_nmembers(id).max(0) as u32).map(member).collect::<Option<_>>();
                return members.map_or(Kind::Other, Kind::Compound);
            }
            _ => return Kind::Other,
        };
        let element = Element::new(number, h5t::H5Tget_order(id) == H5T_order_t::H5T_ORDER_BE);
        element
            .filter(|element| h5t::H5Tget_precision(id) == 8 * element.size())
            .map_or(Kind::Unusual, Kind::Plain)
    })
}

/// The registered numbers of a dataset's filters, in the order of writing.
pub(super) fn filters(dataset: &Dataset) -> hdf5::Result<Vec<i32>> {
    let properties = dataset.dcpl()?;
    let id = properties.id();
    // SAFETY: the property list is alive, the lock is held, and every output is null, which is allowed.
    sync(|| unsafe {
        let filter =
            |k| h5p::H5Pget_filter2(id, k, null_mut(), null_mut(), null_mut(), 0, null_mut(), null_mut());
        Ok((0..h5check(h5p::H5Pget_nfilters(id))? as u32).map(filter).collect())
    })
}

/// The file and the name of each source of a virtual dataset. The crate's own list fails on irregular selections.
pub(super) fn sources(dataset: &Dataset) -> hdf5::Result<Vec<(String, String)>> {
    let properties = dataset.dcpl()?;
    let (id, mut count, mut buffer) = (properties.id(), 0, [0_u8; 4096]);
    // SAFETY: the property list is alive, the lock is held, and each name is cut to the buffer's length.
    sync(|| unsafe {
        h5check(h5p::H5Pget_virtual_count(id, &mut count))?;
        let source = |k| {
            let [file, name] = [h5p::H5Pget_virtual_filename, h5p::H5Pget_virtual_dsetname].map(|get| {
                let length = get(id, k, buffer.as_mut_ptr().cast(), buffer.len());
                String::from_utf8_lossy(&buffer[..(length.max(0) as usize).min(buffer.len() - 1)])
                    .into_owned()
            });
            (file, name)
        };
        Ok((0..count).map(source).collect())
    })
}

/// Reads a chunk as it is stored, and returns a bit for each filter that was skipped in writing it.
/// `None` if it is not stored, or longer than `limit`.
pub(in crate::formats) fn read_chunk(
    dataset: &Dataset,
    axes: &[Span],
    limit: usize,
    chunk: &mut Vec<u8>,
) -> Option<u32> {
    let corner: Vec<u64> = axes.iter().map(|axis| axis.first as u64).collect();
    let (mut length, mut skipped) = (0, 0);
    if corner.len() != dataset.ndim() {
        return None;
    }
    // SAFETY: `corner` has an entry for each axis, and `chunk` has the length that the library states.
    sync(|| unsafe {
        let found = H5Dget_chunk_storage_size(dataset.id(), corner.as_ptr(), &mut length) >= 0;
        (found && (1..=limit as u64).contains(&length)).then(|| chunk.resize(length as usize, 0))?;
        let status = h5d::H5Dread_chunk1(
            dataset.id(),
            H5P_DEFAULT,
            corner.as_ptr(),
            &mut skipped,
            chunk.as_mut_ptr().cast(),
        );
        (status >= 0).then_some(skipped)
    })
}

/// Reads a box into the corner of a row-major block, as doubles if `converted` and otherwise as stored.
pub(in crate::formats) fn read_box(
    dataset: &Dataset,
    axes: &[Span],
    converted: bool,
    block: &mut [u8],
) -> hdf5::Result<()> {
    let list = |entry: fn(&Span) -> usize| axes.iter().map(|axis| entry(axis) as u64).collect::<Vec<_>>();
    let (first, origin, counts) = (list(|axis| axis.first), list(|_| 0), list(|axis| axis.count));
    let extents: Vec<usize> = axes.iter().map(|axis| axis.extent).collect();
    let datatype = if converted { Datatype::from_type::<f64>()? } else { dataset.dtype()? };
    let (stored, memory) = (dataset.space()?, Dataspace::try_new(&extents[..])?);
    if stored.ndim() != axes.len() || block.len() != memory.size() * datatype.size() {
        return Err("the dataset changed while it was read".into());
    }
    // SAFETY: the lists have an entry for each axis of both spaces, and `block` has the size of `memory`.
    sync(|| unsafe {
        for (space, start) in [(&stored, &first), (&memory, &origin)].into_iter().filter(|_| !axes.is_empty())
        {
            let set = h5s::H5S_seloper_t::H5S_SELECT_SET;
            h5check(h5s::H5Sselect_hyperslab(
                space.id(),
                set,
                start.as_ptr(),
                null(),
                counts.as_ptr(),
                null(),
            ))?;
        }
        let target = block.as_mut_ptr().cast();
        h5check(h5d::H5Dread(dataset.id(), datatype.id(), memory.id(), stored.id(), H5P_DEFAULT, target))
            .map(drop)
    })
}
