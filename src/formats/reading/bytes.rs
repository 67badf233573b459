//! Bytes at an offset, from a file or from memory, and the fields of a header read in turn.

use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::FileExt;

use crate::error::{Error, Result, input_error, require};

/// Anything that can be read at an offset.
pub(in crate::formats) trait Bytes {
    /// Fills `buffer`, or fails.
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// Reading over a gap of this many bytes costs about as much as starting another read.
    fn gap(&self) -> usize {
        128
    }
}

impl Bytes for std::fs::File {
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }

    fn gap(&self) -> usize {
        4096
    }
}

impl Bytes for Vec<u8> {
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.get(offset as usize..).unwrap_or_default().read_exact(buffer)
    }
}

/// The message for a failed read. The caller adds the file's name.
pub(in crate::formats) fn damaged(error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::UnexpectedEof => input_error!("the file is cut off; copy or save it again"),
        ErrorKind::InvalidInput | ErrorKind::InvalidData => {
            input_error!("the file is corrupt ({error}); copy or save it again")
        }
        _ => input_error!("cannot read it: {error}"),
    }
}

/// A stretch of bytes, read from its start to its end.
pub(in crate::formats) struct Stream<'a> {
    pub bytes: &'a dyn Bytes,
    pub at: u64,
    pub end: u64,
}

impl Read for Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.end.saturating_sub(self.at).min(buffer.len() as u64) as usize;
        self.bytes.fill(self.at, &mut buffer[..count])?;
        self.at += count as u64;
        Ok(count)
    }
}

/// Reads the fields of a header in turn, and never allocates more than the file really has.
pub(in crate::formats) struct Fields<R> {
    reader: R,
    pub position: u64,
    pub big_endian: bool,
}

impl<R: Read> Fields<R> {
    /// The longest name, attribute or list in a header.
    const LONGEST: u64 = 1 << 26;

    pub fn new(reader: R, big_endian: bool) -> Self {
        Self { reader, position: 0, big_endian }
    }

    pub fn bytes(&mut self, count: u64) -> Result<Vec<u8>> {
        require!(count <= Self::LONGEST, "its header claims an entry of {count} bytes; the file is corrupt");
        let mut bytes = Vec::new();
        self.copy(count, &mut bytes)?;
        Ok(bytes)
    }

    pub fn skip(&mut self, count: u64) -> Result<()> {
        self.copy(count, &mut io::sink())
    }

    fn copy(&mut self, count: u64, to: &mut impl io::Write) -> Result<()> {
        let copied = io::copy(&mut self.reader.by_ref().take(count), to).map_err(damaged)?;
        self.position += copied;
        if copied < count {
            return Err(damaged(ErrorKind::UnexpectedEof.into()));
        }
        Ok(())
    }

    /// An unsigned integer of up to 8 bytes.
    pub fn unsigned(&mut self, size: usize) -> Result<u64> {
        let mut bytes = [0; 8];
        self.reader.read_exact(&mut bytes[..size]).map_err(damaged)?;
        self.position += size as u64;
        if self.big_endian {
            bytes[..size].reverse();
        }
        Ok(u64::from_le_bytes(bytes))
    }
}
