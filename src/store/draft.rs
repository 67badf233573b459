//! Files that replace their earlier selves in one step, so that a full disk leaves those whole.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result, failure};

/// A file that is being written beside its final name. It is removed unless it is published.
pub(crate) struct Draft {
    path: PathBuf,
    target: PathBuf,
}

impl Draft {
    pub fn new(target: PathBuf) -> Self {
        let mut path = target.clone().into_os_string();
        path.push(".partial");
        Self { path: path.into(), target }
    }

    pub fn with_text(target: PathBuf, text: &str) -> Result<Self> {
        Self::with_content(target, text.as_bytes())
    }

    pub fn with_content(target: PathBuf, content: &[u8]) -> Result<Self> {
        let draft = Self::new(target);
        std::fs::write(&draft.path, content).map_err(|error| draft.failure(error))?;
        Ok(draft)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Waits until the content is on the disk, which is also when a network file system reports that it is full.
    pub fn sync(&self) -> Result<()> {
        std::fs::File::open(&self.path).and_then(|file| file.sync_all()).map_err(|error| self.failure(error))
    }

    pub fn publish(self) -> Result<()> {
        std::fs::rename(&self.path, &self.target).map_err(|error| self.failure(error))
    }

    pub(super) fn failure(&self, cause: impl std::fmt::Display) -> Error {
        failure!(
            "cannot write {}: {cause}. If the disk or the quota is full, free some space or choose another output",
            self.target.display()
        )
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}
