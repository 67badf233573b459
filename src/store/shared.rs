//! A file that all ranks write to, without parallel HDF5.
//!
//! A contiguous dataset is a plain array at some offset in its file. Rank 0 has HDF5 set that room aside, and the ranks
//! then write into it. Writes from different nodes to neighbouring bytes can undo each other on NFS, so the ranks must
//! share one kernel, or a file system that is known to keep such writes apart.

use bytemuck::Pod;
use hdf5::H5Type;
use ndarray::ArrayRef2;
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::fs::{File, read_to_string};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::writer::Urgency;
use super::{Dataset, Writer};
use crate::comm::Comm;

/// As the table of mounts names them.
const PARALLEL_FILE_SYSTEMS: [&str; 2] = ["lustre", "gpfs"];

/// What rank 0 tells the others.
#[derive(Serialize, Deserialize)]
struct Invitation {
    path: OsString,
    /// Of each dataset.
    offsets: Vec<u64>,
    kernel: Option<String>,
    on_parallel_file_system: bool,
    urgency: Urgency,
    /// It lies where the widest dataset will begin, and tells this file from another node's of the same name.
    mark: u64,
    mark_offset: u64,
}

pub(super) struct SharedFile {
    file: File,
    offsets: Vec<u64>,
    urgency: Urgency,
    /// Whether rank 0's wait for the disk covers this rank's writes too.
    is_beside_root: bool,
    outcome: io::Result<()>,
}

impl SharedFile {
    /// Creates the datasets, and opens their file on every rank if all can write to it safely. Collective.
    pub fn open<V: H5Type>(writer: &Writer, datasets: &[Dataset], comm: &Comm) -> Option<Self> {
        let invitation = comm.broadcast_value(0, Some(Invitation::new::<V>(writer, datasets)))?;
        let is_beside_root = comm.is_root() || invitation.kernel.is_some() && invitation.kernel == kernel();
        let file =
            if is_beside_root || invitation.on_parallel_file_system { invitation.accept() } else { None };
        if comm.any(file.is_none()) {
            return None;
        }
        let Invitation { offsets, urgency, .. } = invitation;
        Some(Self { file: file?, offsets, urgency, is_beside_root, outcome: Ok(()) })
    }

    /// Writes whole rows of one of the datasets. The first error is kept for `close`.
    pub fn write<V: Pod>(&mut self, dataset: usize, first_row: usize, rows: &ArrayRef2<V>) {
        if self.outcome.is_err() || rows.is_empty() {
            return;
        }
        let offset = self.offsets[dataset] + (first_row * rows.ncols() * size_of::<V>()) as u64;
        let rows = rows.as_standard_layout();
        let bytes: &[u8] = bytemuck::cast_slice(rows.as_slice().expect("standard layout"));
        self.outcome = self.file.write_all_at(bytes, offset);
        if self.urgency == Urgency::Awaited {
            start_writing_back(&self.file, offset, bytes.len());
        }
    }

    /// Makes any rank's error the writer's. Collective.
    pub fn close(self, writer: &Writer, comm: &Comm) {
        let outcome =
            self.outcome.and_then(|()| if self.is_beside_root { Ok(()) } else { self.file.sync_data() });
        let errors = comm.all_gather(outcome.err().map(|error| error.to_string()));
        if let Some(error) = errors.into_iter().flatten().next() {
            writer.attempt(|_| Err(error.into()));
        }
    }
}

impl Invitation {
    /// `None` where the writer has no file on a disk, or has failed.
    fn new<V: H5Type>(writer: &Writer, datasets: &[Dataset]) -> Option<Self> {
        let offsets: Vec<Option<u64>> =
            datasets.iter().map(|dataset| writer.reserve::<V>(&dataset.name, &dataset.shape)).collect();
        let offsets: Vec<u64> = offsets.into_iter().collect::<Option<_>>()?;
        let path = writer.path()?.canonicalize().ok()?;

        let widest = (0..datasets.len()).max_by_key(|&number| datasets[number].width())?;
        let mark_offset = offsets[widest];
        let mark = std::time::UNIX_EPOCH.elapsed().ok()?.as_nanos() as u64;
        File::options().write(true).open(&path).ok()?.write_all_at(&mark.to_le_bytes(), mark_offset).ok()?;

        let mounts = read_to_string("/proc/self/mounts").unwrap_or_default();
        Some(Self {
            on_parallel_file_system: PARALLEL_FILE_SYSTEMS.contains(&file_system(&path, &mounts)),
            path: path.into(),
            offsets,
            kernel: kernel(),
            urgency: writer.urgency,
            mark,
            mark_offset,
        })
    }

    fn accept(&self) -> Option<File> {
        let file = File::options().read(true).write(true).open(&self.path).ok()?;
        let mut mark = [0; 8];
        file.read_exact_at(&mut mark, self.mark_offset).ok()?;
        if mark == self.mark.to_le_bytes() { Some(file) } else { None }
    }
}

/// Names the running kernel, and with it the cache that writes go through.
fn kernel() -> Option<String> {
    read_to_string("/proc/sys/kernel/random/boot_id").ok()
}

/// The type of the innermost and latest mount that holds `path`.
fn file_system<'a>(path: &Path, mounts: &'a str) -> &'a str {
    let mut innermost = (0, "");
    for line in mounts.lines() {
        let [_, point, kind, ..] = line.split(' ').collect::<Vec<_>>()[..] else { continue };
        let point = point.replace("\\040", " ");
        if path.starts_with(&point) && point.len() >= innermost.0 {
            innermost = (point.len(), kind);
        }
    }
    innermost.1
}

/// Sends these bytes on their way to the disk without waiting, so that little is left when the file is published.
#[allow(unsafe_code, unused_variables)]
fn start_writing_back(file: &File, offset: u64, length: usize) {
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes only integers, and the descriptor is open. A failure shows in the later wait.
    unsafe {
        use std::os::fd::AsRawFd;
        libc::sync_file_range(file.as_raw_fd(), offset as _, length as _, libc::SYNC_FILE_RANGE_WRITE);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_on_its_innermost_mount() {
        let mounts =
            "/dev/a / ext4 rw 0 0\nm:/fs /scratch lustre rw 0 0\nn:/old /scratch/old\\040runs nfs4 rw 0 0\n";
        for (path, kind) in
            [("/scratch/a", "lustre"), ("/scratch/old runs/a", "nfs4"), ("/scratchy/a", "ext4")]
        {
            assert_eq!(file_system(Path::new(path), mounts), kind);
        }
    }

    #[test]
    fn another_file_of_the_same_name_is_not_written_to() {
        let scratch = tempfile::tempdir().unwrap();
        let writer = Writer::new(scratch.path().join("file.h5"), &Comm::serial());
        let invitation =
            Invitation::new::<f64>(&writer, &[Dataset { name: "a".into(), shape: vec![4, 4] }]).unwrap();
        assert!(invitation.accept().is_some());

        let length = Path::new(&invitation.path).metadata().unwrap().len();
        std::fs::remove_file(&invitation.path).unwrap();
        std::fs::write(&invitation.path, vec![0; length as usize]).unwrap();
        assert!(invitation.accept().is_none());
    }
}
