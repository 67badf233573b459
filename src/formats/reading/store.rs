//! The bytes behind all arrays of an input: a few open files, and what was decoded ahead of reading.
//!
//! What cannot be read by slabs is decoded by one rank into its [`Arena`]. A small arena is then copied
//! to all ranks; a large one is a scratch file that they read like any other.

use ndarray::ArrayViewMut2;
use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::gather::gather;
use super::pages::{Paged, Pages};
use super::recent::Recent;
use super::{Blocks, Bytes, Deflated, Place, Region, Storage, Stream, damaged};
use crate::comm::Comm;
use crate::error::{Error, Result, failure, input_error, require};
use crate::formats::kinds::hdf5;
use crate::formats::paths::Listed;

const SCRATCH_PREFIX: &str = "resdmd-decoded-";
const OPEN_FILES: usize = 16;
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

struct ScratchFile(PathBuf);

impl Drop for ScratchFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

impl Arena {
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

    fn spill(&mut self, folder: &std::path::Path, bytes: &[u8]) -> io::Result<()> {
        static FILES_MADE: AtomicUsize = AtomicUsize::new(0);
        let file = match &mut self.spilled {
            Some((_, file)) => file,
            None => {
                std::fs::create_dir_all(folder)?;
                let serial = FILES_MADE.fetch_add(1, Ordering::Relaxed);
                let path =
                    folder.join(format!("{SCRATCH_PREFIX}{}-{}-{serial}", self.number, std::process::id()));
                let file = File::create_new(&path)?;
                let (_, file) = self.spilled.insert((ScratchFile(path), file));
                file.write_all(&std::mem::take(&mut self.memory))?;
                file
            }
        };
        file.write_all(bytes)
    }
}

/// What one field keeps between reads.
pub(in crate::formats) struct Cache {
    /// By the number of their array and their own.
    blocks: Recent<(usize, usize), Vec<u8>>,
    pages: Option<Pages>,
}

impl Cache {
    pub fn new(block_bytes: usize, page_bytes: usize) -> Self {
        Self { blocks: Recent::new(block_bytes), pages: (page_bytes > 0).then(|| Pages::new(page_bytes)) }
    }
}

enum Decoded {
    Memory(Vec<u8>),
    File(PathBuf),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Handle {
    Input(usize),
    Arena(usize),
}

pub(in crate::formats) struct Store {
    pub files: Vec<Listed>,
    scratch: Option<PathBuf>,
    arenas: RefCell<Vec<Decoded>>,
    scratch_files: RefCell<Vec<ScratchFile>>,
    handles: RefCell<Recent<Handle, File>>,
    datasets: RefCell<Recent<(usize, String), ::hdf5::Dataset>>,
    staging: RefCell<Vec<u8>>,
    spare: RefCell<Vec<u8>>,
}

impl Store {
    pub fn new(files: Vec<Listed>, scratch: Option<PathBuf>) -> Self {
        Self {
            files,
            scratch,
            arenas: RefCell::default(),
            scratch_files: RefCell::default(),
            handles: RefCell::new(Recent::new(OPEN_FILES)),
            datasets: RefCell::new(Recent::new(OPEN_FILES)),
            staging: RefCell::default(),
            spare: RefCell::default(),
        }
    }

    /// Removes what a run that was killed left in its scratch folder.
    pub fn sweep(scratch: &std::path::Path) {
        for entry in scratch.read_dir().into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(SCRATCH_PREFIX) {
                drop(ScratchFile(entry.path()));
            }
        }
    }

    pub fn has_scratch(&self) -> bool {
        self.scratch.is_some()
    }

    /// The memory that decoded data takes on each rank.
    pub fn resident_bytes(&self) -> usize {
        let bytes = |arena: &Decoded| if let Decoded::Memory(bytes) = arena { bytes.len() } else { 0 };
        self.arenas.borrow().iter().map(bytes).sum()
    }

    /// Puts a file's name before a message about it.
    pub fn blame(&self, file: usize) -> impl Fn(Error) -> Error {
        move |error| match error {
            Error::Input(message) => input_error!("{}: {message}", self.files[file].shown),
            other => other,
        }
    }

    /// Lets each rank decode into an arena, and makes all arenas readable everywhere. Collective.
    pub fn decode<V>(&self, comm: &Comm, work: impl FnOnce(&mut Arena) -> Result<V>) -> Result<V> {
        let folder = self.scratch.clone().or_else(|| (comm.size() == 1).then(std::env::temp_dir));
        let mut arena = Arena {
            number: self.arenas.borrow().len() + comm.rank(),
            length: 0,
            memory: Vec::new(),
            memory_limit: if folder.is_some() { SMALL_BYTES / comm.size() } else { MEMORY_BYTES },
            folder,
            spilled: None,
        };
        let outcome = work(&mut arena);
        // Closing the file makes it visible to other nodes.
        let scratch_file = arena.spilled.map(|(path, _)| path);
        comm.rest();
        let value = comm.agree(outcome)?;
        let path = scratch_file.as_ref().map(|file| file.0.clone().into_os_string());
        self.scratch_files.borrow_mut().extend(scratch_file);
        for (rank, (length, path)) in comm.all_gather((arena.memory.len(), path)).into_iter().enumerate() {
            let mut bytes =
                if rank == comm.rank() { std::mem::take(&mut arena.memory) } else { vec![0; length] };
            comm.broadcast(rank, &mut bytes);
            let decoded = path.map_or(Decoded::Memory(bytes), |path| Decoded::File(path.into()));
            self.arenas.borrow_mut().push(decoded);
        }
        Ok(value)
    }

    /// Appends a compressed stream of a file to the arena, decoded.
    pub fn inflate(&self, file: usize, stream: Deflated, arena: &mut Arena) -> Result<()> {
        let bytes = File::open(self.files[file].path()).map_err(damaged)?;
        let mut reader = stream.open(&bytes).take(stream.decoded_length + 8);
        let (start, mut crc, mut buffer) = (arena.end(), flate2::Crc::new(), vec![0; 1 << 18]);
        while let count @ 1.. = reader.read(&mut buffer).map_err(damaged)? {
            crc.update(&buffer[..count]);
            arena.append(&buffer[..count])?;
        }
        require!(
            arena.end() - start >= stream.decoded_length && stream.crc.is_none_or(|sum| sum == crc.sum()),
            "the file is corrupt: its compressed data does not match its header; copy or save it again"
        );
        Ok(())
    }

    /// Decodes one block of a dataset.
    pub fn block(&self, file: usize, blocks: &Blocks, number: usize, block: &mut Vec<u8>) -> Result<()> {
        let mut datasets = self.datasets.borrow_mut();
        let open = |_| hdf5::open_dataset(self.files[file].path(), &blocks.dataset);
        let dataset = datasets.get((file, blocks.dataset.clone()), 1, open)?;
        blocks.decode(dataset, number, block, &mut self.spare.borrow_mut())
    }

    /// Reads a region of an array of `file`. The cache knows the array by the number `array`.
    pub fn read(
        &self,
        file: usize,
        storage: &Storage,
        region: &Region,
        (cache, array): (&mut Cache, usize),
        out: &mut ArrayViewMut2<f64>,
    ) -> Result<()> {
        let staging = &mut self.staging.borrow_mut();
        let mut read = |source: &dyn Bytes, base, region: &Region| {
            gather(source, base, storage, region, out, staging).map_err(damaged)
        };
        let read_whole = |source: &dyn Bytes| match &cache.pages {
            Some(pages) => read(&Paged { pages, array, source }, 0, region),
            None => read(source, 0, region),
        };
        match &storage.place {
            Place::File => self.with_bytes(Handle::Input(file), read_whole),
            Place::Decoded(arena) => self.with_bytes(Handle::Arena(*arena), read_whole),
            Place::Blocks(blocks) if blocks.decoded.is_empty() => blocks.visit(region, |number, part| {
                let block = cache.blocks.get((array, number), blocks.bytes(), |spare| {
                    let mut block = spare.unwrap_or_default();
                    self.block(file, blocks, number, &mut block).map(|()| block)
                })?;
                read(block, 0, part)
            }),
            Place::Blocks(blocks) => blocks.visit(region, |number, part| {
                let arena = blocks.decoded[number % blocks.decoded.len()];
                let base = (number / blocks.decoded.len() * blocks.bytes()) as u64;
                self.with_bytes(Handle::Arena(arena), |bytes| read(bytes, base, part))
            }),
            Place::Deflated(_) => unreachable!("compressed streams are decoded before they are read"),
        }
        .map_err(self.blame(file))
    }

    fn with_bytes(&self, handle: Handle, read: impl FnOnce(&dyn Bytes) -> Result<()>) -> Result<()> {
        let (arenas, mut handles) = (self.arenas.borrow(), self.handles.borrow_mut());
        let path = match handle {
            Handle::Input(file) => self.files[file].path(),
            Handle::Arena(arena) => match &arenas[arena] {
                Decoded::Memory(bytes) => return read(bytes),
                Decoded::File(path) => path,
            },
        };
        let unseen = |error| input_error!("cannot open {}: {error}; every node must see it", path.display());
        read(handles.get(handle, 1, |_| File::open(path).map_err(unseen))?)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.scratch_files.get_mut().clear();
        // This succeeds for the last rank to leave, when the folder is empty.
        let _ = self.scratch.as_ref().map(std::fs::remove_dir);
    }
}

impl Deflated {
    /// The decoded bytes, from their start.
    pub fn open(self, bytes: &dyn Bytes) -> Box<dyn Read + '_> {
        let stream = Stream { bytes, at: self.offset, end: self.offset.saturating_add(self.length) };
        match self.crc {
            Some(_) => Box::new(flate2::read::DeflateDecoder::new(stream)),
            None => Box::new(flate2::read::ZlibDecoder::new(stream)),
        }
    }

    /// Refuses a header that claims more than the stream can hold: deflate shrinks by at most 1032.
    pub fn plausible(self) -> Result<Self> {
        let Self { length, decoded_length, .. } = self;
        require!(
            decoded_length / 1032 <= length,
            "its header claims {decoded_length} bytes in a stream of {length}; the file is corrupt"
        );
        Ok(self)
    }
}
