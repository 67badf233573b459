//! Where the decoded fields of a case wait to be read: in scratch files, or in the solver's own.

use lru::LruCache;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::num::NonZeroUsize;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{Error, Result, failure, input_error};
use crate::formats::reading::{Element, Number, damaged};
use crate::formats::solver::{Decode, Values};

const OPEN_FILES: NonZeroUsize = NonZeroUsize::new(16).unwrap();
/// Numbers are converted in stretches that stay in the processor's cache.
const STRETCH: usize = 1 << 15;
/// Smaller writes cost the system more for each byte.
const WRITE_BYTES: usize = 1 << 17;

/// The start of one field of one step.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Place {
    path: PathBuf,
    offset: u64,
    element: Element,
}

/// The scratch file to which this rank is adding.
struct Writer {
    path: PathBuf,
    file: File,
    length: u64,
}

pub(super) struct Shelf {
    /// A folder that all ranks see. Without one, a rank has only what it decoded itself.
    scratch: Option<PathBuf>,
    writer: Option<Writer>,
    written: Vec<PathBuf>,
    handles: LruCache<PathBuf, File>,
}

impl Shelf {
    pub fn new(scratch: Option<PathBuf>) -> Self {
        Self { scratch, writer: None, written: Vec::new(), handles: LruCache::new(OPEN_FILES) }
    }

    pub fn is_shared(&self) -> bool {
        self.scratch.is_some()
    }

    pub fn put(&mut self, values: Values) -> Result<Place> {
        match values {
            Values::InPlace { path, offset, element, .. } => Ok(Place { path, offset, element }),
            Values::Decoded(numbers) => self.append(&numbers).map_err(|error| self.unwritable(error)),
            Values::Streamed { element, decode, .. } => self.append_stream(element, decode),
        }
    }

    /// Closes the scratch file, which makes it visible to other nodes.
    pub fn publish(&mut self) {
        if self.is_shared() {
            self.writer = None;
        }
    }

    /// Fills `out` with a field's numbers from the one at `first` on.
    pub fn read(&mut self, place: &Place, first: usize, out: &mut [f64]) -> Result<()> {
        let shown = place.path.display();
        let file = match &self.writer {
            Some(writer) if writer.path == place.path => &writer.file,
            _ => self
                .handles
                .try_get_or_insert_ref(&place.path, || File::open(&place.path))
                .map_err(|error| input_error!("cannot open {shown}: {error}; every node must see it"))?,
        };

        let offset = place.offset + (first * place.element.size()) as u64;
        read_numbers(file, offset, place.element, out)
            .map_err(|error| input_error!("{shown}: {}", damaged(error)))
    }

    fn folder(&self) -> PathBuf {
        self.scratch.clone().unwrap_or_else(std::env::temp_dir)
    }

    fn unwritable(&self, error: io::Error) -> Error {
        failure!("cannot write the decoded data to {}: {error}", self.folder().display())
    }

    fn append_stream(&mut self, element: Element, decode: Decode) -> Result<Place> {
        let mut writer = match self.writer.take() {
            Some(writer) => writer,
            None => self.create().map_err(|error| self.unwritable(error))?,
        };
        let place = Place { path: writer.path.clone(), offset: writer.length, element };

        let mut written = writer.file.seek(SeekFrom::Start(writer.length)).map(drop);
        let mut buffered = BufWriter::with_capacity(WRITE_BYTES, &writer.file);
        let decoded = decode(&mut |bytes| {
            if written.is_ok() {
                written = buffered.write_all(bytes);
                writer.length += bytes.len() as u64;
            }
        });
        let written = written.and(buffered.flush());
        drop(buffered);

        self.writer = Some(writer);
        written.map_err(|error| self.unwritable(error))?;
        decoded.map(|()| place)
    }

    /// Stores numbers in single precision where that loses nothing, since many solvers write no more.
    fn append(&mut self, numbers: &[f64]) -> io::Result<Place> {
        let mut writer = match self.writer.take() {
            Some(writer) => writer,
            None => self.create()?,
        };
        let are_single = numbers.iter().all(|&number| f64::from(number as f32) == number || number.is_nan());
        let size = if are_single { 4 } else { 8 };
        let element = Element::new(Number::Float(size), cfg!(target_endian = "big")).expect("a usual size");
        let place = Place { path: writer.path.clone(), offset: writer.length, element };

        for stretch in numbers.chunks(STRETCH) {
            if are_single {
                let singles: Vec<f32> = stretch.iter().map(|&number| number as f32).collect();
                writer.file.write_all_at(bytemuck::cast_slice(&singles), writer.length)?;
            } else {
                writer.file.write_all_at(bytemuck::cast_slice(stretch), writer.length)?;
            }
            writer.length += (stretch.len() * element.size()) as u64;
        }

        self.writer = Some(writer);
        Ok(place)
    }

    fn create(&mut self) -> io::Result<Writer> {
        static FILES_MADE: AtomicUsize = AtomicUsize::new(0);
        let folder = self.folder();
        std::fs::create_dir_all(&folder)?;

        // Processes on two nodes may have the same number.
        let (path, file) = loop {
            let serial = FILES_MADE.fetch_add(1, Ordering::Relaxed);
            let path = folder.join(format!("resdmd-decoded-case-{}-{serial}", std::process::id()));
            match File::options().read(true).write(true).create_new(true).open(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                file => break (path, file?),
            }
        };

        if self.is_shared() {
            self.written.push(path.clone());
        } else {
            // A file without a name is not left behind by a process that is killed.
            std::fs::remove_file(&path)?;
        }
        Ok(Writer { path, file, length: 0 })
    }
}

impl Drop for Shelf {
    fn drop(&mut self) {
        self.writer = None;
        self.handles.clear();
        for path in &self.written {
            let _ = std::fs::remove_file(path);
        }
        // This succeeds for the last rank to leave, when the folder is empty.
        if let Some(scratch) = &self.scratch {
            let _ = std::fs::remove_dir(scratch);
        }
    }
}

fn read_numbers(file: &File, mut offset: u64, element: Element, out: &mut [f64]) -> io::Result<()> {
    if element == Element::NATIVE_DOUBLE {
        return file.read_exact_at(bytemuck::cast_slice_mut(out), offset);
    }

    let mut bytes = Vec::new();
    for stretch in out.chunks_mut(STRETCH) {
        bytes.resize(stretch.len() * element.size(), 0);
        file.read_exact_at(&mut bytes, offset)?;
        stretch.copy_from_slice(&element.values(&bytes));
        offset += bytes.len() as u64;
    }
    Ok(())
}
