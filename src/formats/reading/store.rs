//! The bytes behind all arrays of an input: a few open files, and what was decoded ahead of reading.

use ndarray::ArrayViewMut2;
use std::cell::RefCell;
use std::fs::File;
use std::path::{Path, PathBuf};

use super::arena::{self, Filled, ScratchFile};
use super::gather::gather;
use super::library::OpenDataset;
use super::pages::{Paged, Pages};
use super::recent::Recent;
use super::{Arena, Blocks, Bytes, Deflated, Place, Region, Storage, damaged};
use crate::comm::Comm;
use crate::error::{Error, Result, input_error};
use crate::formats::paths::Listed;

const OPEN_FILES: usize = 16;

/// What one field keeps between reads.
pub(in crate::formats) struct Cache {
    /// By the number of their array and their own.
    blocks: Recent<(usize, usize), Vec<u8>>,
    pages: Option<Pages>,
}

impl Cache {
    pub fn new(block_bytes: usize, page_bytes: usize) -> Self {
        let pages = if page_bytes > 0 { Some(Pages::new(page_bytes)) } else { None };
        Self { blocks: Recent::new(block_bytes), pages }
    }
}

/// An array to be read.
#[derive(Clone, Copy)]
pub(in crate::formats) struct Array<'a> {
    pub file: usize,
    pub storage: &'a Storage,
    /// Tells it from the other arrays that share its cache.
    pub number: usize,
}

/// A finished arena, as every rank sees it.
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
    /// Those that this rank wrote, and so removes.
    scratch_files: RefCell<Vec<ScratchFile>>,
    handles: RefCell<Recent<Handle, File>>,
    datasets: RefCell<Recent<(usize, String), OpenDataset>>,
    /// Working space for converting numbers, and for undoing filters.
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
    pub fn sweep(scratch: &Path) {
        arena::sweep(scratch);
    }

    pub fn has_scratch(&self) -> bool {
        self.scratch.is_some()
    }

    /// The memory that decoded data takes on each rank.
    pub fn resident_bytes(&self) -> usize {
        let bytes = |arena: &Decoded| match arena {
            Decoded::Memory(bytes) => bytes.len(),
            Decoded::File(_) => 0,
        };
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
        // The system's temporary folder is not shared between nodes, so it serves a single rank only.
        let folder = match &self.scratch {
            None if comm.size() == 1 => Some(std::env::temp_dir()),
            scratch => scratch.clone(),
        };
        let mut arena = Arena::new(self.arenas.borrow().len() + comm.rank(), folder, comm.size());
        let outcome = work(&mut arena);
        let filled = arena.finish();

        comm.rest();
        let value = comm.agree(outcome)?;
        self.share(filled, comm);
        Ok(value)
    }

    /// Gives every rank the bytes of each rank's arena, or the path of its file. Collective.
    fn share(&self, own: Filled, comm: &Comm) {
        let Filled { mut memory, file } = own;
        let path = file.as_ref().map(|file| file.0.clone().into_os_string());
        self.scratch_files.borrow_mut().extend(file);

        for (rank, (length, path)) in comm.all_gather((memory.len(), path)).into_iter().enumerate() {
            let decoded = match path {
                Some(path) => Decoded::File(path.into()),
                None => {
                    let mut bytes =
                        if rank == comm.rank() { std::mem::take(&mut memory) } else { vec![0; length] };
                    comm.broadcast(rank, &mut bytes);
                    Decoded::Memory(bytes)
                }
            };
            self.arenas.borrow_mut().push(decoded);
        }
    }

    /// Appends a compressed stream of a file to the arena, decoded.
    pub fn inflate(&self, file: usize, stream: Deflated, arena: &mut Arena) -> Result<()> {
        stream.inflate(&File::open(self.files[file].path()).map_err(damaged)?, arena)
    }

    /// Decodes one block of a dataset.
    pub fn block(&self, file: usize, blocks: &Blocks, number: usize, block: &mut Vec<u8>) -> Result<()> {
        let mut datasets = self.datasets.borrow_mut();
        let open = |_| OpenDataset::new(self.files[file].path(), &blocks.dataset, &blocks.sources);
        let open = datasets.get((file, blocks.dataset.clone()), 1, open)?;
        blocks.decode(&open.dataset, number, block, &mut self.spare.borrow_mut())
    }

    /// Reads a region of an array into its place in `out`.
    pub fn read(
        &self,
        array: Array,
        region: &Region,
        cache: &mut Cache,
        out: &mut ArrayViewMut2<f64>,
    ) -> Result<()> {
        let staging = &mut self.staging.borrow_mut();
        let mut read = |source: &dyn Bytes, base, region: &Region| {
            gather(source, base, array.storage, region, out, staging).map_err(damaged)
        };
        let read_whole = |source: &dyn Bytes| match &cache.pages {
            Some(pages) => read(&Paged { pages, array: array.number, source }, 0, region),
            None => read(source, 0, region),
        };

        let outcome = match &array.storage.place {
            Place::File => self.with_bytes(Handle::Input(array.file), read_whole),
            Place::Decoded(arena) => self.with_bytes(Handle::Arena(*arena), read_whole),
            Place::Blocks(blocks) if blocks.decoded.is_empty() => blocks.visit(region, |number, part| {
                let decode = |spare: Option<Vec<u8>>| {
                    let mut block = spare.unwrap_or_default();
                    self.block(array.file, blocks, number, &mut block)?;
                    Ok(block)
                };
                read(cache.blocks.get((array.number, number), blocks.bytes(), decode)?, 0, part)
            }),
            Place::Blocks(blocks) => blocks.visit(region, |number, part| {
                let arena = blocks.decoded[number % blocks.decoded.len()];
                let base = (number / blocks.decoded.len() * blocks.bytes()) as u64;
                self.with_bytes(Handle::Arena(arena), |bytes| read(bytes, base, part))
            }),
            Place::Deflated(_) => unreachable!("compressed streams are decoded before they are read"),
        };
        outcome.map_err(self.blame(array.file))
    }

    fn with_bytes(&self, handle: Handle, read: impl FnOnce(&dyn Bytes) -> Result<()>) -> Result<()> {
        let arenas = self.arenas.borrow();
        let path = match handle {
            Handle::Input(file) => self.files[file].path(),
            Handle::Arena(arena) => match &arenas[arena] {
                Decoded::Memory(bytes) => return read(bytes),
                Decoded::File(path) => path,
            },
        };
        let unseen = |error| input_error!("cannot open {}: {error}; every node must see it", path.display());
        read(self.handles.borrow_mut().get(handle, 1, |_| File::open(path).map_err(unseen))?)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.scratch_files.get_mut().clear();
        if let Some(scratch) = &self.scratch {
            // This succeeds for the last rank to leave, when the folder is empty.
            let _ = std::fs::remove_dir(scratch);
        }
    }
}
