//! The file formats. Each recognises its files by their content, and catalogues the arrays in them.

mod columns;
mod conventions;
mod foam;
pub(super) mod foreign;
mod format;
pub(super) mod hdf5;
mod matlab;
mod netcdf;
mod npy;
mod npz;
mod point_table;
mod tecplot;
pub(super) mod text;
mod vtk;
mod wav;
mod xdmf;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::contents::Contents;
use super::reading::{Arena, Bytes, Place, damaged};
use super::selection::{Intent, Selection, TextOptions};
use super::solver::{Candidate, Recognise, Solver};
use super::variable::Variable;
use crate::error::{Result, require};
use format::{Format, Source};

/// The readers of arrays and tables, in the order in which they are asked.
const FORMATS: &[&dyn Format] = &[
    &npy::Npy,
    &npz::Npz,
    &netcdf::Netcdf,
    &wav::Wav,
    &matlab::Matlab,
    &hdf5::Hdf5,
    &tecplot::History,
    &text::Text,
];

/// The readers of fields on a mesh. They are asked before the [`FORMATS`].
const SOLVERS: &[Recognise] = &[
    // One line a format.
    foam::recognise,
    vtk::recognise,
    xdmf::recognise,
    tecplot::recognise,
    point_table::recognise,
];

/// The reader for these paths, if they are a solver's output.
pub(super) fn solver(paths: &[PathBuf], selection: &Selection, intent: Intent) -> Option<Box<dyn Solver>> {
    // A folder has no head, and a file that cannot be read is refused when it is scanned.
    let mut head = Vec::new();
    let _ = File::open(&paths[0]).and_then(|file| file.take(4096).read_to_end(&mut head));

    let candidate = Candidate { paths, head: &head, selection, intent };
    SOLVERS.iter().find_map(|recognise| recognise(&candidate))
}

/// Catalogues a file of any format.
pub(super) fn scan(path: &Path, text: &TextOptions, arena: &mut Arena) -> Result<Contents> {
    let file = File::open(path).map_err(damaged)?;
    let length = file.metadata().map_err(damaged)?.len();
    require!(length > 0, "the file is empty");
    let mut head = vec![0; length.min(4096) as usize];
    file.fill(0, &mut head).map_err(damaged)?;
    if let Some(refusal) = foreign::deceptive(path, &head) {
        return Err(refusal);
    }

    let source = Source { path, file, length, head, text };
    let format = FORMATS.iter().find(|format| format.recognises(&source));
    let contents = format.ok_or_else(|| foreign::unknown(path, &source.head))?.scan(&source, arena)?;
    for variable in &contents.variables {
        check_length(variable, length)?;
    }
    Ok(contents)
}

/// Refuses an array that would end past the end of its file or its stream.
fn check_length(variable: &Variable, file_length: u64) -> Result<()> {
    let fits = |needed: u64, present: u64| {
        require!(
            needed <= present,
            "the file is cut off or corrupt: {} needs {needed} bytes, and there are {present}; copy or save it again",
            variable.describe()
        );
        Ok(())
    };

    let end = variable.storage.end(&variable.shape);
    match variable.storage.place {
        Place::File => fits(end, file_length),
        Place::Deflated(stream) => {
            fits(end, stream.decoded_length)?;
            fits(stream.offset.saturating_add(stream.length), file_length)
        }
        Place::Decoded(_) | Place::Blocks(_) => Ok(()),
    }
}
