//! The output folder: its lock, and the earlier results in it. For rank 0 alone.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{Draft, RESULTS};
use crate::error::{Result, failure, input_error, require};

/// A folder that this job alone writes to, for as long as the value lives.
pub(crate) struct Folder {
    path: PathBuf,
    /// The system releases it however the job ends, so it is never stale. It names the job until that finishes.
    lock: File,
    /// False on a file system without locks.
    pub locked: bool,
}

/// What to do if the file system has no locks, and the last job in the folder has not finished.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unfinished {
    /// It may still be running.
    Refuse,
    /// The user knows that it is not.
    Replace,
}

impl Folder {
    /// Creates the folder if need be, and locks it. A folder that another job may be using is left untouched.
    pub fn claim(path: &Path) -> Result<Self> {
        Self::claim_with(path, Unfinished::Refuse, File::try_lock)
    }

    /// The same with a choice for unfinished jobs, and with the way to take a lock.
    pub fn claim_with(
        path: &Path,
        unfinished: Unfinished,
        try_lock: fn(&File) -> Result<(), TryLockError>,
    ) -> Result<Self> {
        let shown = path.display();
        let unwritable = |error| {
            input_error!("cannot write to the output folder {shown}: {error}; choose another with --output")
        };
        fs::create_dir_all(path).map_err(unwritable)?;
        let lock_path = path.join(".lock");
        let mut lock = File::options().create(true).append(true).open(&lock_path).map_err(unwritable)?;
        let holder = fs::read_to_string(&lock_path).unwrap_or_default();

        let attempt = try_lock(&lock);
        match attempt {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(input_error!(
                    "another job ({holder}) is writing to {shown}; wait for it, or choose another folder with --output"
                ));
            }
            Err(TryLockError::Error(_)) => require!(
                holder.is_empty() || unfinished == Unfinished::Replace,
                "{shown} is on a file system without locks, and the job that last wrote there ({holder}) has not finished; \
                 if it is no longer running, add --force"
            ),
        }

        let host =
            fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_else(|_| "an unknown host".into());
        lock.set_len(0).map_err(unwritable)?;
        write!(lock, "process {} on {}", std::process::id(), host.trim()).map_err(unwritable)?;
        File::create(Draft::new(path.join(RESULTS)).path()).map_err(unwritable)?;
        Ok(Self { path: path.into(), lock, locked: attempt.is_ok() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Keeps the present results under the first free name `results.N.h5`, which is returned.
    pub fn keep_results(&self) -> Result<PathBuf> {
        let results = self.path.join(RESULTS);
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

#[cfg(test)]
mod tests {
    use super::*;

    fn no_locks(_: &File) -> Result<(), TryLockError> {
        Err(TryLockError::Error(std::io::ErrorKind::Unsupported.into()))
    }

    #[test]
    fn without_locks_a_refused_job_touches_nothing() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path();
        let running = Folder::claim_with(path, Unfinished::Refuse, no_locks).unwrap();
        fs::write(path.join("results.h5.partial"), "half of the results").unwrap();
        let holder = fs::read_to_string(path.join(".lock")).unwrap();

        let refusal = Folder::claim_with(path, Unfinished::Refuse, no_locks).err().unwrap().to_string();
        assert!(refusal.contains(&holder) && refusal.contains("--force"), "{refusal}");
        assert_eq!(fs::read_to_string(path.join("results.h5.partial")).unwrap(), "half of the results");
        assert_eq!(fs::read_to_string(path.join(".lock")).unwrap(), holder);

        assert!(Folder::claim_with(path, Unfinished::Replace, no_locks).is_ok());
        drop(running);
        assert!(Folder::claim_with(path, Unfinished::Refuse, no_locks).is_ok());
    }
}
