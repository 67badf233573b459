//! The file formats. Each recognises its files by their content, and catalogues the arrays in them.

mod conventions;
mod foam;
pub(super) mod hdf5;
mod matlab;
mod netcdf;
mod npy;
mod npz;
pub(super) mod text;
mod vtk;
mod wav;
mod xdmf;

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use super::contents::Contents;
use super::reading::{Arena, Bytes, Fields, Place, Stream, damaged};
use super::selection::{Intent, Selection, TextOptions};
use super::solver::{Candidate, Recognise, Solver};
use crate::error::{Result, input_error, require};

/// A file to be catalogued.
struct Source<'a> {
    path: &'a Path,
    file: File,
    length: u64,
    /// The first bytes.
    head: Vec<u8>,
    text: &'a TextOptions,
}

impl Source<'_> {
    /// The file from an offset on.
    fn fields(&self, at: u64, big_endian: bool) -> Fields<BufReader<Stream<'_>>> {
        Fields::new(BufReader::new(Stream { bytes: &self.file, at, end: self.length }), big_endian)
    }
}

/// A source of arrays. To add a format, implement this and list it in [`FORMATS`].
trait Format {
    fn recognises(&self, source: &Source) -> bool;

    /// Says where each array lies. A format whose numbers cannot be pointed at decodes them into `arena`.
    /// Messages leave out the file's name.
    fn scan(&self, source: &Source, arena: &mut Arena) -> Result<Contents>;
}

const FORMATS: &[&dyn Format] =
    &[&npy::Npy, &npz::Npz, &netcdf::Netcdf, &wav::Wav, &matlab::Matlab, &hdf5::Hdf5, &text::Text];

/// The readers of fields on a mesh. They are asked before the [`FORMATS`].
const SOLVERS: &[Recognise] = &[
    // One line a format.
    foam::recognise,
    vtk::recognise,
    xdmf::recognise,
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
    let source = Source { path, file, length, head, text };
    let format =
        FORMATS.iter().find(|format| format.recognises(&source)).ok_or_else(|| unknown(&source.head))?;
    let contents = format.scan(&source, arena)?;
    for variable in &contents.variables {
        let end = variable.storage.end(&variable.shape);
        let (needed, present) = match variable.storage.place {
            Place::File => (end, length),
            Place::Deflated(stream) if end > stream.decoded_length => (end, stream.decoded_length),
            Place::Deflated(stream) => (stream.offset.saturating_add(stream.length), length),
            Place::Decoded(_) | Place::Blocks(_) => continue,
        };
        require!(
            needed <= present,
            "the file is cut off or corrupt: {} needs {needed} bytes, and there are {present}; copy or save it again",
            variable.describe()
        );
    }
    Ok(contents)
}

fn unknown(head: &[u8]) -> crate::error::Error {
    const KNOWN: [(&[u8], &str); 8] = [
        (b"\x1f\x8b", "it is compressed with gzip; unpack it first"),
        (b"\xd0\xcf\x11\xe0", "it is an Excel workbook; save the sheet as CSV"),
        (b"GRIB", "it is GRIB; convert it to NetCDF"),
        (b"TDSm", "it is LabVIEW's TDMS; export it as text or HDF5"),
        (b"PAR1", "it is Parquet; export it as CSV or .npy"),
        (b"fLaC", "it is FLAC; convert it to WAV"),
        (b"\x0e\x03\x13\x01", "it is HDF4; convert it to HDF5"),
        (b"\x80", "it looks like a Python pickle; save the array with numpy.save"),
    ];
    let advice = KNOWN.iter().find(|(magic, _)| head.starts_with(magic)).map(|(_, advice)| *advice);
    let general =
        "it is not HDF5, NetCDF, .npy, .npz, MATLAB v5 or later, WAV or text; save it as one of these";
    input_error!("{}", advice.unwrap_or(general))
}
