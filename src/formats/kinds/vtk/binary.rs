//! The binary arrays of VTK's XML files: base64, the header of sizes, and compression.
//!
//! A plain array starts with its size in bytes. A compressed one starts with its number of blocks, their size, the size
//! of the last (0 if it is full), and each block's compressed size. The header may be a base64 text of its own.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use flate2::{Decompress, FlushDecompress, Status};
use std::io::{self, Cursor, ErrorKind, Read};

use super::array::CHUNK;
use crate::error::{Result, require};
use crate::formats::reading::{Element, damaged};
use crate::formats::solver::Sink;

/// No compressor shrinks anything by more than this factor. LZMA comes nearest, at about 7,000.
pub(super) const MOST_COMPRESSION: u64 = 8192;

/// What surrounds the numbers of every binary array in a file.
#[derive(Clone, Copy, Debug)]
pub(super) struct Framing {
    /// The type of the sizes.
    pub header: Element,
    pub compressor: Option<Compressor>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Compressor {
    Zlib,
    Lz4,
    Lzma,
}

impl Framing {
    /// The next size in a header.
    pub fn number(self, source: &mut impl Read) -> Result<u64> {
        let bytes = &mut [0; 8][..self.header.size()];
        source.read_exact(bytes).map_err(damaged)?;
        Ok(self.header.values(bytes)[0] as u64)
    }

    pub fn decode(self, source: &mut impl Read, sink: Sink) -> Result<()> {
        let first = self.number(source)?;
        match self.compressor {
            None => copy(source, first, sink),
            Some(_) if first == 0 => Ok(()),
            Some(compressor) => self.decode_blocks(compressor, first, source, sink),
        }
    }

    fn decode_blocks(
        self,
        compressor: Compressor,
        count: u64,
        source: &mut impl Read,
        sink: Sink,
    ) -> Result<()> {
        let full_size = self.number(source)?;
        let last_size = self.number(source)?;
        let stored_sizes: Vec<u64> = (0..count).map(|_| self.number(source)).collect::<Result<_>>()?;

        let mut stored = Vec::new();
        let mut block = Vec::new();
        let mut zlib = Decompress::new(true);
        for (number, stored_size) in (1..).zip(stored_sizes) {
            stored.clear();
            if source.take(stored_size).read_to_end(&mut stored).map_err(damaged)? as u64 != stored_size {
                return Err(damaged(ErrorKind::UnexpectedEof.into()));
            }

            let size = if number == count && last_size > 0 { last_size } else { full_size };
            let mut is_sound = size <= stored_size * MOST_COMPRESSION;
            if is_sound {
                block.resize(size as usize, 0);
                is_sound = compressor.expand(&stored, &mut block, &mut zlib) == Some(size);
            }
            require!(
                is_sound,
                "block {number} of its compressed data is corrupt; copy or save the file again"
            );
            sink(&block);
        }
        Ok(())
    }
}

/// Passes on so many bytes.
pub(super) fn copy(source: &mut impl Read, mut bytes: u64, sink: Sink) -> Result<()> {
    let mut chunk = vec![0; CHUNK];
    while bytes > 0 {
        let chunk = &mut chunk[..bytes.min(CHUNK as u64) as usize];
        source.read_exact(chunk).map_err(damaged)?;
        sink(chunk);
        bytes -= chunk.len() as u64;
    }
    Ok(())
}

impl Compressor {
    /// Fills the start of `block`, and tells how much of it.
    fn expand(self, mut stored: &[u8], block: &mut [u8], zlib: &mut Decompress) -> Option<u64> {
        match self {
            Self::Zlib => {
                zlib.reset(true);
                let status = zlib.decompress(stored, block, FlushDecompress::Finish).ok()?;
                if status == Status::StreamEnd { Some(zlib.total_out()) } else { None }
            }
            Self::Lz4 => lz4_flex::block::decompress_into(stored, block).ok().map(|size| size as u64),
            Self::Lzma => {
                let mut filled = Cursor::new(block);
                lzma_rs::xz_decompress(&mut stored, &mut filled).ok()?;
                Some(filled.position())
            }
        }
    }
}

/// Decodes base64 texts that follow one another, each with its padding, and with blanks anywhere.
pub(super) struct Base64<R> {
    source: R,
    text: Vec<u8>,
    decoded: Cursor<Vec<u8>>,
}

const ENGINE: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

impl<R: Read> Base64<R> {
    pub fn new(source: R) -> Self {
        Self { source, text: Vec::new(), decoded: Cursor::default() }
    }

    /// Decodes the next chunk, and tells whether there was one.
    fn refill(&mut self) -> io::Result<bool> {
        let kept = self.text.len();
        self.text.resize(kept + CHUNK, 0);
        let read = self.source.read(&mut self.text[kept..])?;
        self.text.truncate(kept + read);
        if self.text.is_empty() {
            return Ok(false);
        }
        if self.text.iter().copied().min() <= Some(b' ') {
            self.text.retain(|&byte| byte > b' ');
        }

        let whole = if read == 0 { self.text.len() } else { self.text.len() / 4 * 4 };
        self.decoded.set_position(0);
        self.decoded.get_mut().clear();
        let mut rest = &self.text[..whole];
        while !rest.is_empty() {
            let end = memchr::memchr(b'=', rest).map_or(rest.len(), |at| (at / 4 * 4 + 4).min(rest.len()));
            let decoded = ENGINE.decode_vec(&rest[..end], self.decoded.get_mut());
            decoded.map_err(|_| io::Error::new(ErrorKind::InvalidData, "its base64 is broken"))?;
            rest = &rest[end..];
        }
        self.text.drain(..whole);
        Ok(true)
    }
}

impl<R: Read> Read for Base64<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.decoded.read(buffer)?;
            if read > 0 || buffer.is_empty() || !self.refill()? {
                return Ok(read);
            }
        }
    }
}
