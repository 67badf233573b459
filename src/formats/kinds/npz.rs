//! NumPy's .npz: a zip archive of .npy files, stored or deflated.

use zip::{CompressionMethod, ZipArchive};

use super::format::{Format, Source};
use super::npy;
use crate::error::{Result, input_error, require};
use crate::formats::contents::{Contents, Variable};
use crate::formats::reading::{Arena, Deflated, Fields, Place};

pub(super) struct Npz;

impl Format for Npz {
    fn recognises(&self, source: &Source) -> bool {
        source.head.starts_with(b"PK\x03\x04")
    }

    fn scan(&self, source: &Source, _: &mut Arena) -> Result<Contents> {
        let corrupt =
            |error| input_error!("the archive is cut off or corrupt ({error}); copy or save it again");
        let mut archive = ZipArchive::new(std::io::BufReader::new(&source.file)).map_err(corrupt)?;
        let mut contents = Contents::new("NumPy archive", Vec::new());
        for index in 0..archive.len() {
            let member = archive.by_index_raw(index).map_err(corrupt)?;
            let path = String::from_utf8_lossy(member.name_raw());
            require!(!path.starts_with("xl/"), "it is an Excel workbook; save the sheet as CSV");
            let Some(name) = path.strip_suffix(".npy") else { continue };
            let Some(offset) = member.data_start() else { continue };

            let length = member.compressed_size();
            let array = if member.compression() == CompressionMethod::STORE {
                stored(name, source, offset, length)?
            } else if member.compression() == CompressionMethod::DEFLATE {
                let stream =
                    Deflated { offset, length, decoded_length: member.size(), crc: Some(member.crc32()) };
                deflated(name, source, stream.plausible()?)?
            } else {
                Err("compressed by a method that NumPy does not use".into())
            };
            contents.add(name, array);
        }

        require!(
            contents.variables.len() + contents.unreadable.len() > 0,
            "it is a zip archive without .npy arrays; unpack it first"
        );
        Ok(contents)
    }
}

/// An array that lies in the archive as it is, or what the member is instead.
fn stored(name: &str, source: &Source, offset: u64, length: u64) -> Result<Result<Variable, String>> {
    let mut array = npy::array(name, &mut source.fields(offset, false))?;
    if let Ok(variable) = &mut array {
        if variable.storage.end(&variable.shape) > length {
            return Ok(Err("cut off".into()));
        }
        for part in variable.storage.parts_mut() {
            part.offset += offset;
        }
    }
    Ok(array)
}

/// The same for a compressed member, of which only the header is decoded now.
fn deflated(name: &str, source: &Source, stream: Deflated) -> Result<Result<Variable, String>> {
    let mut array = npy::array(name, &mut Fields::new(stream.open(&source.file), false))?;
    if let Ok(variable) = &mut array {
        variable.storage.place = Place::Deflated(stream);
    }
    Ok(array)
}
