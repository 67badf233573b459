//! The output folder: its lock, and the rules for what is already in it. For rank 0 alone.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{Draft, open_results, text_attribute};
use crate::error::{Result, failure, input_error};

/// A folder that this job alone writes to, for as long as the value lives.
pub(crate) struct Folder {
    path: PathBuf,
    /// The system releases it however the job ends, so it is never stale.
    lock: File,
    /// False on a file system without locks.
    pub locked: bool,
    /// Who held the folder last, if they did not finish.
    pub unfinished: Option<String>,
}

impl Folder {
    /// Creates the folder if need be, proves that it can be written to, and locks it.
    pub fn claim(path: &Path) -> Result<Self> {
        let shown = path.display();
        let unwritable = |error| {
            input_error!("cannot write to the output folder {shown}: {error}; choose another with --output")
        };
        fs::create_dir_all(path).map_err(unwritable)?;
        let lock_path = path.join(".lock");
        let mut lock = File::options().create(true).append(true).open(&lock_path).map_err(unwritable)?;
        let holder = fs::read_to_string(&lock_path).ok().filter(|holder| !holder.is_empty());
        let locked = match lock.try_lock() {
            Ok(()) => true,
            Err(TryLockError::Error(_)) => false,
            Err(TryLockError::WouldBlock) => {
                let holder = holder.map_or(String::new(), |holder| format!(" ({holder})"));
                return Err(input_error!(
                    "another job{holder} is writing to {shown}; wait for it, or choose another folder with --output"
                ));
            }
        };
        let host =
            fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_else(|_| "an unknown host".into());
        lock.set_len(0)
            .and_then(|()| write!(lock, "process {} on {}", std::process::id(), host.trim()))
            .map_err(unwritable)?;
        File::create(Draft::new(path.join("results.h5")).path()).map_err(unwritable)?;
        Ok(Self { path: path.into(), lock, locked, unfinished: holder })
    }

    /// Whether the folder holds finished results that are not those of `job`.
    pub fn has_other_results(&self, job: &str) -> bool {
        let results = self.path.join("results.h5");
        results.exists()
            && open_results(&results)
                .and_then(|file| text_attribute(&file, "job"))
                .ok()
                .is_none_or(|stored| stored != job)
    }

    /// Keeps the present results under the first free name `results.N.h5`, which is returned.
    pub fn keep_results(&self) -> Result<PathBuf> {
        let results = self.path.join("results.h5");
        let kept = (1..)
            .map(|number| self.path.join(format!("results.{number}.h5")))
            .find(|path| !path.exists())
            .unwrap_or_default();
        // A link leaves no moment without a results.h5; not every file system has them.
        fs::hard_link(&results, &kept)
            .or_else(|_| fs::rename(&results, &kept))
            .map_err(|error| failure!("cannot keep the earlier results as {}: {error}", kept.display()))?;
        Ok(kept)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = self.lock.set_len(0);
    }
}
