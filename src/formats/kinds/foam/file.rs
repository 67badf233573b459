//! One OpenFOAM file: its header, and its body for each subdomain. It may be compressed with gzip.
//!
//! A collated file has the class `decomposedBlockData`, and holds each subdomain's file as a block of bytes.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::syntax::{Cursor, Encoding};
use crate::error::{Result, input_error, require};
use crate::formats::reading::damaged;
use crate::formats::solver::blame;
use crate::mesh::room_for;

/// This much of a file holds its header and, as a solver writes it, all that precedes its first list.
const HEAD_BYTES: u64 = 8192;

/// What the dictionary `FoamFile` says.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Header<'a> {
    pub class: &'a str,
    pub object: &'a str,
    format: &'a str,
    arch: &'a str,
    is_collated: bool,
    blocks: Option<usize>,
}

impl<'a> Header<'a> {
    /// Reads the header, if one comes next.
    fn read(cursor: &mut Cursor<'a>) -> Result<Option<Self>> {
        let mut ahead = cursor.clone();
        if ahead.word() != "FoamFile" {
            return Ok(None);
        }

        ahead.expect(b'{')?;
        let mut header = Self::default();
        while !ahead.take(b'}') {
            let key = ahead.word();
            let value = ahead.clone().word();
            ahead.skip_value()?;
            // A collated file may describe its data after itself.
            match key {
                "class" if value == "decomposedBlockData" => header.is_collated = true,
                "class" | "data.class" => header.class = value,
                "format" | "data.format" => header.format = value,
                "object" => header.object = value,
                "arch" => header.arch = value,
                "blocks" => header.blocks = value.parse().ok(),
                _ => {}
            }
        }
        *cursor = ahead;
        Ok(Some(header))
    }

    fn encoding(&self) -> Result<Encoding> {
        let is_binary = self.format == "binary";
        let size = |key: &str| match self.arch.split(';').find_map(|part| part.strip_prefix(key)) {
            Some("32") => Ok(Some(4)),
            Some("64") => Ok(Some(8)),
            Some(bits) if is_binary => Err(input_error!(
                "its numbers have {bits} bits; set writeFormat to ascii and run foamFormatConvert"
            )),
            _ => Ok(None),
        };
        let big_endian = self.arch.contains("MSB");
        Ok(Encoding { is_binary, big_endian, label_size: size("label=")?, scalar_size: size("scalar=")? })
    }
}

/// What follows the header, for one subdomain or for an undivided case.
pub(super) struct Body<'a> {
    pub header: Header<'a>,
    pub cursor: Cursor<'a>,
    pub is_collated: bool,
}

impl<'a> Body<'a> {
    /// The start of the first body, from the start of a file.
    pub fn first(head: &'a [u8]) -> Result<Self> {
        let mut cursor = Cursor::new(head, Encoding::default());
        let outer = Header::read(&mut cursor)?.ok_or_else(|| cursor.unexpected("the header FoamFile"))?;
        let mut header = outer;
        if outer.is_collated {
            block_length(&mut cursor)?;
            cursor.take(b'(');
            header = Header::read(&mut cursor)?.unwrap_or(outer);
        }
        cursor.encoding = header.encoding()?;
        Ok(Self { header, cursor, is_collated: outer.is_collated })
    }
}

/// The file of this name, or its compressed form.
pub(super) fn find(path: &Path) -> Option<PathBuf> {
    let mut compressed = path.as_os_str().to_owned();
    compressed.push(".gz");
    [path.to_owned(), compressed.into()].into_iter().find(|path| path.is_file())
}

/// A file's name without the ending of gzip.
pub(super) fn plain_name(path: &Path) -> Option<&str> {
    let name = path.file_name()?.to_str()?;
    Some(name.strip_suffix(".gz").unwrap_or(name))
}

/// Reads each body of a file. A file that is not collated has one.
pub(super) fn each_body<V>(path: &Path, read: impl FnMut(Body) -> Result<V>) -> Result<Vec<V>> {
    let bytes = load(path).map_err(blame(path))?;
    bodies(&bytes).and_then(|bodies| bodies.into_iter().map(read).collect()).map_err(blame(path))
}

pub(super) fn bodies(bytes: &[u8]) -> Result<Vec<Body<'_>>> {
    let first = Body::first(bytes)?;
    if !first.is_collated {
        return Ok(vec![first]);
    }

    let mut cursor = Cursor::new(bytes, Encoding::default());
    let stated = Header::read(&mut cursor)?.and_then(|header| header.blocks);
    let mut bodies = Vec::new();
    while cursor.peek().is_some() {
        let length = block_length(&mut cursor)?;
        let mut block = Cursor::new(cursor.block(length)?, first.cursor.encoding);
        cursor.take(b';');
        Header::read(&mut block)?;
        bodies.push(Body { cursor: block, ..first });
    }
    require!(
        bodies.len() >= stated.unwrap_or(1),
        "the file is cut off after {} subdomains; copy or write it again",
        bodies.len()
    );
    Ok(bodies)
}

/// Some versions name the subdomain before the length of its block.
fn block_length(cursor: &mut Cursor) -> Result<usize> {
    if cursor.peek().is_some_and(|byte| byte.is_ascii_alphabetic()) {
        cursor.word();
    }
    cursor.label()
}

/// The first bytes, unpacked.
pub(super) fn head(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.take(HEAD_BYTES).read_to_end(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}

pub(super) fn load(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = room_for(path.metadata().map_err(damaged)?.len() as usize);
    open(path)?.read_to_end(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}

pub(super) fn is_compressed(file: &File) -> bool {
    let mut magic = [0; 2];
    std::os::unix::fs::FileExt::read_exact_at(file, &mut magic, 0).is_ok() && magic == *b"\x1f\x8b"
}

/// The contents, unpacked.
pub(super) fn open(path: &Path) -> Result<Box<dyn Read>> {
    let file = File::open(path).map_err(damaged)?;
    if is_compressed(&file) {
        Ok(Box::new(flate2::read::MultiGzDecoder::new(file)))
    } else {
        Ok(Box::new(file))
    }
}
