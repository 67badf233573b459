//! Decides whether ranks should read a record in whole tiles and exchange them, and cuts those tiles.
//!
//! An exchange costs a few copies of every value. It pays where each rank's own share of a snapshot is little
//! more than a chunk, which would be decoded by several ranks, or too small a read for the file system.

use std::path::Path;

use super::contents::Variable;
use super::reading::{Place, Store};
use super::record::{Axes, Piece};
use crate::comm::Comm;
use crate::data::{Layout, Tiles};

/// The least read that is worth its call to the system: on a disk of the node, and over a network.
const LEAST_LOCAL_READ: usize = 2 << 10;
const LEAST_REMOTE_READ: usize = 64 << 10;
/// Tiles are made about this large where the storage leaves a choice.
const TILE_BYTES: usize = 512 << 10;
/// Reads pass over the gaps between the shares of a smaller snapshot, and so are large anyway.
const LEAST_SNAPSHOT_VALUES: usize = 1024;

/// How one field may be cut: at every `step` values within each `row`.
struct Grain {
    values: usize,
    row: usize,
    step: usize,
    /// The stored size of a value.
    bytes: usize,
}

impl Grain {
    /// A field that can be cut anywhere.
    fn fine(values: usize, bytes: usize) -> Self {
        let strips = (values * bytes / TILE_BYTES).max(1);
        Self { values, row: values, step: values.div_ceil(strips), bytes }
    }

    /// A field in chunks of this extent. A strip spans the first axis along which chunks are longer than 1.
    fn chunked(spatial: &[(usize, usize)], extent: &[usize], bytes: usize) -> Self {
        let values = spatial.iter().map(|&(_, length)| length).product();
        let mut row = values;
        for &(axis, length) in spatial {
            let inner = row / length;
            if extent[axis].min(length) > 1 {
                return Self { values, row, step: extent[axis].min(length) * inner, bytes };
            }
            row = inner;
        }
        Self::fine(values, bytes)
    }
}

/// The circumstances in which a record is read.
pub(super) struct Tiling<'a> {
    pub comm: &'a Comm,
    /// What a rank may spend on the buffers of an exchange.
    pub budget: usize,
}

impl Tiling<'_> {
    /// Tiles a record whose fields each lie in one piece for each snapshot, in files near `path`. Collective.
    pub fn of_plain_fields(&self, path: &Path, layout: &mut Layout) {
        const VALUE_BYTES: usize = size_of::<f64>();
        if self.applies(layout) && self.share(layout) * VALUE_BYTES < self.least_read(path) {
            let grains: Vec<_> =
                layout.fields.iter().map(|field| Grain::fine(field.values(), VALUE_BYTES)).collect();
            self.set_tiles(&grains, None, layout);
        }
    }

    /// Tiles a record of arrays, of which every `stride`-th snapshot is read. The first file stands for all.
    /// Collective.
    pub fn of_arrays(&self, store: &Store, pieces: &[Piece], stride: usize, layout: &mut Layout) {
        if !self.applies(layout) {
            return;
        }
        let share = self.share(layout);
        let least_read = self.least_read(store.files[pieces[0].file].path());

        let mut grains = Vec::new();
        let mut wasted_values = 0;
        for (variable, axes) in &pieces[0].arrays {
            let Some((grain, is_wasteful)) = judge(variable, *axes, share, least_read) else { return };
            if is_wasteful {
                wasted_values += grain.values;
            }
            grains.push(grain);
        }

        // A small field beside a large one does not decide.
        if 4 * wasted_values >= layout.values() {
            let depth = pieces.iter().filter_map(Piece::block_depth).max();
            self.set_tiles(&grains, depth.map(|depth| depth.div_ceil(stride)), layout);
        }
    }

    fn applies(&self, layout: &Layout) -> bool {
        self.comm.size() > 1
            && layout.values() >= LEAST_SNAPSHOT_VALUES
            && layout.lengths.iter().sum::<usize>() > 1
    }

    /// The node that exports a folder sees it as local, and all ranks must decide alike. Collective.
    fn least_read(&self, path: &Path) -> usize {
        if self.comm.any(is_remote(path)) { LEAST_REMOTE_READ } else { LEAST_LOCAL_READ }
    }

    fn share(&self, layout: &Layout) -> usize {
        layout.values().div_ceil(self.comm.size())
    }

    /// `depth` is that of the chunks, if there are any. Tiles that exceed the budget are not used.
    fn set_tiles(&self, grains: &[Grain], depth: Option<usize>, layout: &mut Layout) {
        let snapshot_bytes: usize = grains.iter().map(|grain| grain.values * grain.bytes).sum();
        let depth = depth.unwrap_or((TILE_BYTES / 2 / snapshot_bytes).max(1));
        let tiles = Tiles { cuts: cuts(grains, TILE_BYTES / depth), depth };

        let bytes = tiles.buffered_values().saturating_mul(if layout.complex { 16 } else { 8 });
        if bytes <= self.budget {
            layout.reader_bytes += bytes;
            layout.tiles = Some(tiles);
        }
    }
}

/// An array's grain, and whether reading `share` values of each snapshot is wasteful. `None` if a snapshot is
/// not stored together, so that no tile would be a better read.
fn judge(variable: &Variable, axes: Axes, share: usize, least_read: usize) -> Option<(Grain, bool)> {
    let mut spatial = axes.spatial(&variable.shape);
    spatial.retain(|&(_, length)| length > 1);
    let values: usize = spatial.iter().map(|&(_, length)| length).product();
    let bytes = variable.element().size() * variable.storage.parts().count();

    if let Place::Blocks(blocks) = &variable.storage.place {
        if axes.trajectory.is_some_and(|axis| blocks.extent[axis] > 1) || !blocks.decoded.is_empty() {
            return None;
        }
        // About 1 + step / share ranks touch each block. Copying a block again costs far less than inflating it.
        let grain = Grain::chunked(&spatial, &blocks.extent, bytes);
        let is_wasteful = if blocks.compressed { 2 * grain.step >= share } else { grain.step >= 4 * share };
        return Some((grain, is_wasteful));
    }

    let strides = &variable.storage.real.strides;
    let Some(&(first_axis, _)) = spatial.first() else { return Some((Grain::fine(values, bytes), false)) };
    let slowest = spatial.iter().map(|&(axis, _)| strides[axis]).max()?;
    let mut others = axes.time.into_iter().chain(axes.trajectory);
    if others.any(|axis| variable.shape[axis] > 1 && strides[axis] < slowest) {
        return None;
    }

    // In MATLAB's order a share is scattered, with a piece for each index of the axes that are stored slower.
    let slower = spatial.iter().filter(|&&(axis, _)| strides[axis] > strides[first_axis]);
    let scattered: usize = slower.map(|&(_, length)| length).product();
    let grain = if scattered == 1 {
        Grain::fine(values, bytes)
    } else {
        Grain { values, row: values, step: values, bytes }
    };
    // Such pieces are read across their gaps, which on up to three ranks costs less than an exchange.
    let is_wasteful = share * bytes / scattered < least_read && (scattered == 1 || values >= 4 * share);
    Some((grain, is_wasteful))
}

/// Cuts the fields along their grain, into strips of at least about `least_bytes` a snapshot.
fn cuts(grains: &[Grain], least_bytes: usize) -> Vec<usize> {
    let mut cuts = vec![0];
    let mut position = 0;
    let mut bytes = 0;
    for grain in grains {
        for _ in 0..grain.values / grain.row {
            for start in (0..grain.row).step_by(grain.step) {
                let length = grain.step.min(grain.row - start);
                position += length;
                bytes += length * grain.bytes;
                if 2 * bytes >= least_bytes {
                    cuts.push(position);
                    bytes = 0;
                }
            }
        }
    }
    if bytes > 0 {
        cuts.push(position);
    }
    cuts
}

/// Whether a file is on anything but one of the usual file systems of a node's own disks and memory.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn is_remote(path: &Path) -> bool {
    use std::os::unix::ffi::OsStrExt;

    // The magic numbers of ext2 to ext4, XFS, Btrfs, ZFS, F2FS, tmpfs and overlayfs.
    const LOCAL: [u32; 7] =
        [0xef53, 0x5846_5342, 0x9123_683e, 0x2fc1_2fc1, 0xf2f5_2010, 0x0102_1994, 0x794c_7630];

    let Ok(path) = std::ffi::CString::new(path.as_os_str().as_bytes()) else { return false };
    // SAFETY: `statfs` is plain data, for which zeros are valid, and the call is given it and a C string.
    unsafe {
        let mut system: libc::statfs = std::mem::zeroed();
        libc::statfs(path.as_ptr(), &mut system) == 0 && !LOCAL.contains(&(system.f_type as u32))
    }
}

#[cfg(not(target_os = "linux"))]
fn is_remote(_: &Path) -> bool {
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::reading::{Element, Storage, packed};

    #[test]
    fn strips_end_where_chunks_do() {
        let spatial = [(1, 2), (2, 10), (3, 100)];
        let chunked =
            |extent: [usize; 4], least_bytes| cuts(&[Grain::chunked(&spatial, &extent, 4)], least_bytes);
        assert_eq!(chunked([1, 2, 10, 100], 0), [0, 2000]);
        assert_eq!(chunked([5, 1, 4, 30], 0), [0, 400, 800, 1000, 1400, 1800, 2000]);
        assert_eq!(chunked([5, 1, 4, 30], 4000), [0, 800, 1400, 2000]);
    }

    #[test]
    fn large_shares_of_an_uncompressed_snapshot_are_read_directly() {
        let is_wasteful = |first_axis_fastest, time, share| {
            let shape = vec![1000, 1000, 1000];
            let (strides, _) = packed(&shape, 8, first_axis_fastest).unwrap();
            let variable = Variable::new("u", shape, Storage::plain(0, strides, Element::NATIVE_DOUBLE));
            let axes = Axes { time: Some(time), ..Axes::default() };
            judge(&variable, axes, share, LEAST_REMOTE_READ).map(|(_, is_wasteful)| is_wasteful)
        };
        assert_eq!(is_wasteful(false, 0, 10_000), Some(false));
        assert_eq!(is_wasteful(false, 0, 8000), Some(true));
        assert_eq!(is_wasteful(true, 2, 10_000), Some(true));
        assert_eq!(is_wasteful(false, 2, 8000), None);
    }
}
