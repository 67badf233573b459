//! Room for what cannot be read by slabs, and so is decoded ahead of reading by one rank.
//!
//! A small arena stays in memory and is then copied to all ranks. A large one spills into a scratch file,
//! which they read like any other file.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{Result, failure, input_error};

const SCRATCH_PREFIX: &str = "resdmd-decoded-";
/// Decoded data up to this size, over all ranks, is kept in memory.
const SMALL_BYTES: usize = 32 << 20;
/// The same where there is no scratch folder.
const MEMORY_BYTES: usize = 1 << 30;

/// What one rank decodes in one round.
pub(in crate::formats) struct Arena {
    pub number: usize,
    length: u64,
    memory: Vec<u8>,
    memory_limit: usize,
    folder: Option<PathBuf>,
    spilled: Option<(ScratchFile, File)>,
}

/// An arena that is complete. Its bytes are in the file if it has one, and else in memory.
pub(super) struct Filled {
    pub memory: Vec<u8>,
    pub file: Option<ScratchFile>,
}

/// A file that is removed when this is dropped.
pub(super) struct ScratchFile(pub PathBuf);

impl Drop for ScratchFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

impl Arena {
    /// The arena of one of `ranks` ranks, which may spill into `folder`.
    pub(super) fn new(number: usize, folder: Option<PathBuf>, ranks: usize) -> Self {
        let memory_limit = if folder.is_some() { SMALL_BYTES / ranks } else { MEMORY_BYTES };
        Self { number, length: 0, memory: Vec::new(), memory_limit, folder, spilled: None }
    }

    /// The offset of the next byte.
    pub fn end(&self) -> u64 {
        self.length
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        if self.spilled.is_none() && self.length <= self.memory_limit as u64 {
            self.memory.extend_from_slice(bytes);
            return Ok(());
        }

        let Some(folder) = self.folder.clone() else {
            return Err(input_error!("it decodes to more than 1 GiB; save it as HDF5 or .npy"));
        };
        self.spill(&folder, bytes)
            .map_err(|error| failure!("cannot write the decoded data to {}: {error}", folder.display()))
    }

    fn spill(&mut self, folder: &Path, bytes: &[u8]) -> io::Result<()> {
        static FILES_MADE: AtomicUsize = AtomicUsize::new(0);

        if let Some((_, file)) = &mut self.spilled {
            return file.write_all(bytes);
        }

        std::fs::create_dir_all(folder)?;
        let serial = FILES_MADE.fetch_add(1, Ordering::Relaxed);
        let path = folder.join(format!("{SCRATCH_PREFIX}{}-{}-{serial}", self.number, std::process::id()));
        let file = File::create_new(&path)?;
        let (_, file) = self.spilled.insert((ScratchFile(path), file));
        file.write_all(&std::mem::take(&mut self.memory))?;
        file.write_all(bytes)
    }

    /// Closes the scratch file, which makes it visible to other nodes.
    pub(super) fn finish(self) -> Filled {
        Filled { memory: self.memory, file: self.spilled.map(|(path, _)| path) }
    }
}

/// Removes the scratch files in a folder.
pub(super) fn sweep(folder: &Path) {
    let Ok(entries) = folder.read_dir() else { return };
    for entry in entries.flatten() {
        if entry.file_name().to_string_lossy().starts_with(SCRATCH_PREFIX) {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}
