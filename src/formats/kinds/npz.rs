//! NumPy's .npz: a zip archive of .npy files, stored or deflated.

use zip::{CompressionMethod, ZipArchive};

use super::{Format, Source, npy};
use crate::error::{Result, input_error, require};
use crate::formats::contents::Contents;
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
            let (Some(name), Some(offset)) = (path.strip_suffix(".npy"), member.data_start()) else {
                continue;
            };
            let (length, decoded_length) = (member.compressed_size(), member.size());
            let array = if member.compression() == CompressionMethod::STORE {
                npy::array(name, &mut source.fields(offset, false))?.and_then(|mut variable| {
                    let fits = variable.storage.end(&variable.shape) <= length;
                    variable.storage.parts_mut().for_each(|part| part.offset += offset);
                    fits.then_some(variable).ok_or("cut off".into())
                })
            } else if member.compression() == CompressionMethod::DEFLATE {
                let stream =
                    Deflated { offset, length, decoded_length, crc: Some(member.crc32()) }.plausible()?;
                npy::array(name, &mut Fields::new(stream.open(&source.file), false))?.map(|mut variable| {
                    variable.storage.place = Place::Deflated(stream);
                    variable
                })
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
