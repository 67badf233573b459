//! The creation properties that the Rust crate cannot list in full: a dataset's filters, and the mappings from
//! a virtual dataset to its sources.
#![allow(unsafe_code)]

use hdf5::{Dataset, Dataspace, from_id, h5check, sync::sync};
use hdf5_sys::h5s::{H5S_UNLIMITED, H5S_sel_type, H5S_seloper_t};
use hdf5_sys::{h5i, h5p, h5s};
use std::ffi::c_char;
use std::ops::Range;
use std::ptr::null_mut;

/// More boxes than this in one selection are refused.
const MOST_BOXES: usize = 1 << 20;

/// Along one axis, `count` runs of `block` indices that start `stride` apart. Either number may be unlimited.
#[derive(Clone, Copy)]
pub(super) struct Comb {
    start: u64,
    stride: u64,
    count: u64,
    block: u64,
}

impl Comb {
    fn run(indices: Range<usize>) -> Self {
        Self { start: indices.start as u64, stride: 1, count: 1, block: indices.len() as u64 }
    }

    pub fn is_unlimited(self) -> bool {
        self.count == H5S_UNLIMITED || self.block == H5S_UNLIMITED
    }

    pub fn block(self) -> u64 {
        self.block
    }

    /// The number of its indices.
    pub fn size(self) -> u64 {
        self.count.saturating_mul(self.block)
    }

    /// The number of its indices below `length`.
    pub fn size_below(self, length: usize) -> u64 {
        let span = (length as u64).saturating_sub(self.start);
        if self.count == 1 {
            return span.min(self.block);
        }
        let stride = self.stride.max(1);
        (span / stride * self.block + (span % stride).min(self.block)).min(self.size())
    }

    /// Its first `size` indices: whole runs, and then part of one.
    pub fn first(self, size: u64) -> [Self; 2] {
        let count = size / self.block.max(1);
        let rest = Self {
            start: self.start + count * self.stride,
            stride: 1,
            count: 1,
            block: size - count * self.block,
        };
        [Self { count, ..self }, rest]
    }
}

/// A regular hyperslab, with a comb for each axis.
pub(super) type Slab = Vec<Comb>;

#[derive(Clone)]
pub(super) enum Selected {
    All,
    /// They do not overlap.
    Slabs(Vec<Slab>),
}

/// Part of a virtual dataset, and the part of another dataset that fills it.
pub(super) struct Mapping {
    pub file: String,
    pub dataset: String,
    pub source: Selected,
    pub target: Selected,
}

/// The registered numbers of a dataset's filters, in the order of writing.
pub(super) fn filter_numbers(dataset: &Dataset) -> hdf5::Result<Vec<i32>> {
    let properties = dataset.dcpl()?;
    let id = properties.id();
    // SAFETY: the property list is alive, the lock is held, and every output is null, which is allowed.
    sync(|| unsafe {
        let number =
            |k| h5p::H5Pget_filter2(id, k, null_mut(), null_mut(), null_mut(), 0, null_mut(), null_mut());
        Ok((0..h5check(h5p::H5Pget_nfilters(id))? as u32).map(number).collect())
    })
}

pub(super) fn mappings(dataset: &Dataset) -> hdf5::Result<Vec<Mapping>> {
    let properties = dataset.dcpl()?;
    let id = properties.id();
    // SAFETY: the property list is alive and the lock is held. The spaces go to `from_id`, which closes them.
    sync(|| unsafe {
        let mut count = 0;
        h5check(h5p::H5Pget_virtual_count(id, &mut count))?;
        let mapping = |k| {
            Ok(Mapping {
                file: name(h5p::H5Pget_virtual_filename, id, k),
                dataset: name(h5p::H5Pget_virtual_dsetname, id, k),
                source: selected(&from_id(h5check(h5p::H5Pget_virtual_srcspace(id, k))?)?)?,
                target: selected(&from_id(h5check(h5p::H5Pget_virtual_vspace(id, k))?)?)?,
            })
        };
        (0..count).map(mapping).collect()
    })
}

type NameGetter = unsafe extern "C" fn(h5i::hid_t, usize, *mut c_char, usize) -> isize;

fn name(get: NameGetter, properties: h5i::hid_t, index: usize) -> String {
    let mut buffer = [0_u8; 4096];
    // SAFETY: the library checks the identifier, cuts the name to the buffer's length, and its lock is held.
    let length = sync(|| unsafe { get(properties, index, buffer.as_mut_ptr().cast(), buffer.len()) });
    String::from_utf8_lossy(&buffer[..(length.max(0) as usize).min(buffer.len() - 1)]).into_owned()
}

fn selected(space: &Dataspace) -> hdf5::Result<Selected> {
    let id = space.id();
    let [mut start, mut stride, mut count, mut block] = [[0; h5s::H5S_MAX_RANK as usize]; 4];
    // SAFETY: the space is alive, the lock is held, and each list has room for the most axes that a space has.
    sync(|| unsafe {
        match h5s::H5Sget_select_type(id) {
            H5S_sel_type::H5S_SEL_ALL => return Ok(Selected::All),
            H5S_sel_type::H5S_SEL_NONE => return Ok(Selected::Slabs(Vec::new())),
            _ => {}
        }
        if h5check(h5s::H5Sis_regular_hyperslab(id))? == 0 {
            let slab = |ranges: Vec<_>| ranges.into_iter().map(Comb::run).collect();
            return Ok(Selected::Slabs(boxes(space)?.into_iter().map(slab).collect()));
        }
        h5check(h5s::H5Sget_regular_hyperslab(
            id,
            start.as_mut_ptr(),
            stride.as_mut_ptr(),
            count.as_mut_ptr(),
            block.as_mut_ptr(),
        ))?;
        let comb = |k: usize| Comb { start: start[k], stride: stride[k], count: count[k], block: block[k] };
        Ok(Selected::Slabs(vec![(0..space.ndim()).map(comb).collect()]))
    })
}

/// The boxes of an array of this shape that lie in none of the slabs.
pub(super) fn uncovered(shape: &[usize], slabs: &[Slab]) -> hdf5::Result<Vec<Vec<Range<usize>>>> {
    let space = Dataspace::try_new(shape)?;
    let whole: Slab = shape.iter().map(|&length| Comb::run(0..length)).collect();
    combine(&space, H5S_seloper_t::H5S_SELECT_SET, &whole)?;
    for slab in slabs {
        if slab.iter().all(|comb| comb.size() > 0) {
            combine(&space, H5S_seloper_t::H5S_SELECT_NOTB, slab)?;
        }
    }
    if space.selection_size() == 0 { Ok(Vec::new()) } else { boxes(&space) }
}

fn combine(space: &Dataspace, operation: H5S_seloper_t, slab: &[Comb]) -> hdf5::Result<()> {
    if slab.len() != space.ndim() {
        return Err("a mapping has the wrong number of axes".into());
    }
    let list = |entry: fn(&Comb) -> u64| slab.iter().map(entry).collect::<Vec<_>>();
    let start = list(|comb| comb.start);
    let stride = list(|comb| comb.stride);
    let count = list(|comb| comb.count);
    let block = list(|comb| comb.block);
    // SAFETY: the space is alive, the lock is held, and each list has an entry for each axis.
    sync(|| unsafe {
        h5check(h5s::H5Sselect_hyperslab(
            space.id(),
            operation,
            start.as_ptr(),
            stride.as_ptr(),
            count.as_ptr(),
            block.as_ptr(),
        ))
    })?;
    Ok(())
}

/// The boxes that make up a selection of hyperslabs.
fn boxes(space: &Dataspace) -> hdf5::Result<Vec<Vec<Range<usize>>>> {
    // SAFETY: the space is alive and the lock is held.
    let count = sync(|| unsafe { h5check(h5s::H5Sget_select_hyper_nblocks(space.id())) })? as usize;
    if count > MOST_BOXES {
        return Err("its mappings are too intricate".into());
    }

    let axes = space.ndim();
    let mut corners = vec![0; count * 2 * axes];
    // SAFETY: as above, and `corners` has room for the first and the last index of each box.
    sync(|| unsafe {
        h5check(h5s::H5Sget_select_hyper_blocklist(space.id(), 0, count as u64, corners.as_mut_ptr()))
    })?;
    let ranges = |pair: &[u64]| (0..axes).map(|k| pair[k] as usize..pair[axes + k] as usize + 1).collect();
    Ok(corners.chunks(2 * axes).map(ranges).collect())
}
