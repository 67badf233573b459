//! The checkpoint folder: one HDF5 file for each stage, with a key and a checksum. For rank 0 alone.
//!
//! The key is a digest of all that the stage depends on. The checksum follows the HDF5 content as eight bytes, so
//! a torn file is found before HDF5 parses it, and the job need not wait for the disk after each save.

use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::writer::Urgency;
use super::{Draft, FORMAT_VERSION, RESULTS, Reader, Writer, open_results, unlocked};
use crate::comm::Comm;
use crate::digest::to_json;
use crate::error::{Result, require};

/// Whose checkpoints a folder holds.
#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub format_version: u64,
    /// A digest of the input files.
    pub input: String,
    /// The keys of the first expensive stages. Without one of them in common, two jobs can share nothing.
    pub roots: Vec<String>,
}

pub(crate) enum Lookup {
    Absent,
    /// Saved with other settings.
    Stale,
    Torn,
    Found(Found),
}

pub(crate) struct Found {
    pub reader: Reader,
    /// It tells this computation of the stage from any other.
    pub checksum: u64,
}

pub(crate) struct Checkpoints {
    folder: PathBuf,
    /// Whether those that are there already may be used.
    pub resume: bool,
    retired: RefCell<Vec<PathBuf>>,
}

impl Checkpoints {
    pub fn new(output: &Path, resume: bool) -> Self {
        Self { folder: output.join("checkpoint"), resume, retired: RefCell::default() }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.h5"))
    }

    pub fn manifest(&self) -> Result<Option<Manifest>> {
        let text = fs::read_to_string(self.folder.join("job.json")).unwrap_or_default();
        let version = serde_json::from_str::<serde_json::Value>(&text)
            .ok()
            .and_then(|json| json["format_version"].as_u64());
        require!(
            version.is_none_or(|version| version <= FORMAT_VERSION),
            "{} was written by a newer resdmd; resume with that, or start again without --resume",
            self.folder.display()
        );
        Ok(serde_json::from_str(&text).ok())
    }

    pub fn write_manifest(&self, manifest: &Manifest) -> Result<()> {
        // A failure here shows in the next line, with its cause.
        let _ = fs::create_dir_all(&self.folder);
        Draft::with_text(self.folder.join("job.json"), &to_json(manifest))?.publish()
    }

    /// Every rank may call this, and only rank 0's writer has a file.
    pub fn begin(&self, name: &str, key: &str, comm: &Comm) -> Writer {
        let mut writer = Writer::new(self.path(name), comm);
        writer.urgency = Urgency::Unhurried;
        writer.text("/", "key", key);
        writer
    }

    /// Seals a checkpoint and puts it in place of the last. Returns its checksum on rank 0.
    pub fn commit(writer: Writer) -> Result<u64> {
        let Some(draft) = writer.finish()? else { return Ok(0) };
        let seal = || {
            let mut file = File::options().read(true).append(true).open(draft.path())?;
            let sum = checksum(&mut file)?;
            file.write_all(&sum.to_le_bytes()).map(|()| sum)
        };
        let sum = seal().map_err(|error| draft.failure(error))?;
        draft.publish().map(|()| sum)
    }

    /// Marks a checkpoint for [`remove_retired`](Self::remove_retired).
    pub fn retire(&self, name: &str) {
        self.retired.borrow_mut().push(self.path(name));
    }

    /// For when the results are in place. Most of these were never written.
    pub fn remove_retired(&self) {
        for path in self.retired.take() {
            let _ = fs::remove_file(path);
        }
    }

    /// The results that the last finished job left beside the checkpoints.
    pub fn earlier_results(&self) -> Result<Reader> {
        open_results(&self.folder.with_file_name(RESULTS)).map(|file| Reader(Some(file)))
    }

    pub fn find(&self, name: &str, key: &str) -> Lookup {
        let path = self.path(name);
        let Ok(file) = File::open(&path) else { return Lookup::Absent };
        let Some(checksum) = intact_checksum(file) else { return Lookup::Torn };
        let Ok(file) = unlocked().open(path) else { return Lookup::Torn };
        let reader = Reader(Some(file));
        if reader.text("/", "key").is_ok_and(|stored| stored == key) {
            Lookup::Found(Found { reader, checksum })
        } else {
            Lookup::Stale
        }
    }
}

/// The checksum at the end of a file, if it is that of all that comes before.
fn intact_checksum(mut file: File) -> Option<u64> {
    let content = file.metadata().ok()?.len().checked_sub(8)?;
    let sum = checksum(&mut (&mut file).take(content)).ok()?;
    let mut stored = [0; 8];
    file.read_exact(&mut stored).ok()?;
    (stored == sum.to_le_bytes()).then_some(sum)
}

fn checksum(content: &mut impl Read) -> io::Result<u64> {
    let mut hash = xxhash_rust::xxh3::Xxh3::new();
    let mut buffer = vec![0; 1 << 18];
    loop {
        match content.read(&mut buffer) {
            Ok(0) => return Ok(hash.digest()),
            Ok(length) => hash.update(&buffer[..length]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}
