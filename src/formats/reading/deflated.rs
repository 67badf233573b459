//! A compressed stream inside a file, as in `.npz` and MATLAB v7. It can only be decoded from its start.

use serde::{Deserialize, Serialize};
use std::io::Read;

use super::{Arena, Bytes, Stream, damaged};
use crate::error::{Result, require};

/// Deflate cannot shrink anything by a larger factor.
const BEST_RATIO: u64 = 1032;
/// A MATLAB variable may be padded beyond its stated length.
const PADDING: u64 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::formats) struct Deflated {
    pub offset: u64,
    pub length: u64,
    pub decoded_length: u64,
    /// The checksum of a bare stream. Without one it is a zlib stream, which carries its own.
    pub crc: Option<u32>,
}

impl Deflated {
    /// The decoded bytes, from their start.
    pub fn open(self, bytes: &dyn Bytes) -> Box<dyn Read + '_> {
        let stream = Stream { bytes, at: self.offset, end: self.offset.saturating_add(self.length) };
        match self.crc {
            Some(_) => Box::new(flate2::read::DeflateDecoder::new(stream)),
            None => Box::new(flate2::read::ZlibDecoder::new(stream)),
        }
    }

    /// Refuses a header that claims more than the stream can hold.
    pub fn plausible(self) -> Result<Self> {
        let Self { length, decoded_length, .. } = self;
        require!(
            decoded_length / BEST_RATIO <= length,
            "its header claims {decoded_length} bytes in a stream of {length}; the file is corrupt"
        );
        Ok(self)
    }

    /// Appends the decoded bytes to the arena, and checks their length and checksum.
    pub(super) fn inflate(self, bytes: &dyn Bytes, arena: &mut Arena) -> Result<()> {
        let mut reader = self.open(bytes).take(self.decoded_length + PADDING);
        let start = arena.end();
        let mut crc = flate2::Crc::new();
        let mut buffer = vec![0; 1 << 18];
        while let count @ 1.. = reader.read(&mut buffer).map_err(damaged)? {
            crc.update(&buffer[..count]);
            arena.append(&buffer[..count])?;
        }

        require!(
            arena.end() - start >= self.decoded_length && self.crc.is_none_or(|sum| sum == crc.sum()),
            "the file is corrupt: its compressed data does not match its header; copy or save it again"
        );
        Ok(())
    }
}
