//! The files of one export. They appear together once all are written, and replace nothing but an earlier export.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use super::{Request, vtk};
use crate::error::{Error, Result, failure, require};
use crate::results::Results;
use crate::store::{Draft, results_path};

const VTK_EXTENSIONS: [&str; 8] = ["vti", "vtr", "vts", "vtu", "vtp", "vtm", "vtk", "pvd"];

pub(super) struct Output {
    wanted: Option<PathBuf>,
    results: PathBuf,
    /// The run's input, which may itself have been exported.
    inputs: Vec<PathBuf>,
    drafts: Vec<Draft>,
}

/// Why a file was not written.
pub(super) enum Fault {
    Reading(Error),
    Writing(io::Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Reading(error)
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Writing(error)
    }
}

impl Output {
    pub fn new(request: &Request, results: &Results) -> Self {
        let stamps = results.origin.iter().flat_map(|origin| origin.input.iter());
        let inputs =
            stamps.filter_map(|stamp| Path::new(stamp["path"].as_str()?).canonicalize().ok()).collect();
        Self {
            wanted: request.output.clone(),
            results: results_path(&request.results),
            inputs,
            drafts: Vec::new(),
        }
    }

    /// The file to open: as the user named it but with this extension, or else with this stem.
    pub fn main_path(&self, stem: &str, extension: &str) -> Result<PathBuf> {
        let usual = format!("{stem}.{extension}");
        let path = match &self.wanted {
            None => self.results.with_file_name(usual),
            Some(folder) if folder.as_os_str().as_encoded_bytes().ends_with(b"/") => folder.join(usual),
            Some(folder) if folder.is_dir() => folder.join(usual),
            Some(file) if VTK_EXTENSIONS.iter().any(|known| file.extension() == Some(known.as_ref())) => {
                file.with_extension(extension)
            }
            Some(file) => {
                self.check(file)?;
                PathBuf::from_iter([[file.as_os_str(), extension.as_ref()].join(".".as_ref())])
            }
        };
        self.check(&path)?;
        Ok(path)
    }

    fn check(&self, path: &Path) -> Result<()> {
        let Ok(real) = path.canonicalize() else { return Ok(()) };
        let shown = path.display();
        require!(!self.inputs.contains(&real), "{shown} is input of the run; choose another --output");
        require!(is_export(&real), "{shown} exists, and is not an earlier export; choose another --output");
        Ok(())
    }

    /// Fills a file that will get this path.
    pub fn write(
        &mut self,
        path: &Path,
        fill: impl FnOnce(&mut BufWriter<File>) -> Result<(), Fault>,
    ) -> Result<()> {
        self.check(path)?;
        let draft = Draft::new(path.to_owned());
        let attempt = || {
            std::fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
            let mut file = BufWriter::with_capacity(1 << 18, File::create(draft.path())?);
            fill(&mut file)?;
            Ok(file.flush()?)
        };
        attempt().map_err(|fault| match fault {
            Fault::Reading(error) => error,
            Fault::Writing(error) => {
                failure!(
                    "cannot write {}: {error}; free some space, or choose another --output",
                    path.display()
                )
            }
        })?;

        draft.sync()?;
        self.drafts.push(draft);
        Ok(())
    }

    /// In the order of writing, so an index comes after the files that it names.
    pub fn publish(self) -> Result<()> {
        self.drafts.into_iter().try_for_each(Draft::publish)
    }
}

/// How an index file names one of its members, which lie in a folder of its own name.
pub(super) fn member_name(index: &Path, name: &str) -> String {
    format!("{}/{name}", index.file_stem().unwrap_or_default().to_string_lossy())
}

fn is_export(path: &Path) -> bool {
    let mut start = [0; vtk::OPENING.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == vtk::OPENING.as_bytes()
}
