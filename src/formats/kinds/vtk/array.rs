//! An array in a VTK file: where its numbers lie and how they are encoded. It is decoded only when asked for.

use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use xxhash_rust::xxh3::Xxh3;

use super::binary::{self, Base64, Framing, MOST_COMPRESSION};
use crate::error::{Error, Result, input_error, require};
use crate::formats::reading::{Element, Number, Stream, damaged};
use crate::formats::solver::Sink;

/// Bytes handled at a time. They fit in the processor's cache.
pub(super) const CHUNK: usize = 1 << 16;

#[derive(Clone, Debug)]
pub(super) struct Array {
    pub name: String,
    pub components: usize,
    pub element: Element,
    pub encoding: Encoding,
    /// The bytes of the file that hold it, perhaps with others after them.
    pub span: Range<u64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Encoding {
    Text,
    /// Numbers side by side, as in a legacy file.
    Bare,
    Raw(Framing),
    Base64(Framing),
}

impl Array {
    /// The number of values in so many tuples, if the array's bytes can hold them.
    pub fn length(&self, tuples: usize) -> Result<usize> {
        let bytes = self.span.end.saturating_sub(self.span.start);
        let most = match self.encoding {
            Encoding::Raw(framing) | Encoding::Base64(framing) if framing.compressor.is_some() => {
                bytes.saturating_mul(MOST_COMPRESSION)
            }
            _ => bytes,
        };
        let length = tuples.saturating_mul(self.components);
        require!(
            length as u64 <= most,
            "the file is cut off or corrupt: {:?} should have {length} values in {bytes} bytes; copy or save it again",
            self.name
        );
        Ok(length)
    }

    /// Exactly so many tuples.
    pub fn tuples(&self, file: &File, tuples: usize) -> Result<Vec<f64>> {
        let length = self.length(tuples)?;
        let mut values = Vec::new();
        // The count is only the file's claim, so it must not end the program.
        values
            .try_reserve_exact(length)
            .map_err(|_| self.blame(input_error!("it is too large for memory")))?;

        self.decode(file, &mut values)?;
        self.check_length(values.len(), length)?;
        values.truncate(length);
        Ok(values)
    }

    /// The bytes of at least so many tuples of a binary array, without holding them.
    pub fn stream_tuples(&self, file: &File, tuples: usize, sink: Sink) -> Result<()> {
        let mut passed = 0;
        self.unpack(file, &mut |bytes| {
            passed += bytes.len();
            sink(bytes);
        })?;
        self.check_length(passed / self.element.size(), self.length(tuples)?)
    }

    /// All that is stored.
    pub fn values(&self, file: &File) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        self.decode(file, &mut values)?;
        Ok(values)
    }

    fn check_length(&self, found: usize, due: usize) -> Result<()> {
        // Some writers count the header among the bytes that it announces, and VTK forgives them.
        let spare = if matches!(self.encoding, Encoding::Raw(_)) { 8 / self.element.size() } else { 0 };
        require!(
            (due..=due + spare).contains(&found),
            "the file is cut off or corrupt: {:?} has {found} values where {due} are due; copy or save it again",
            self.name
        );
        Ok(())
    }

    fn decode(&self, file: &File, values: &mut Vec<f64>) -> Result<()> {
        if matches!(self.encoding, Encoding::Text) {
            return self.parse(self.stream(file), values).map_err(|error| self.blame(error));
        }
        // A stretch may end within a number.
        let mut pending = Vec::new();
        self.unpack(file, &mut |bytes| {
            pending.extend_from_slice(bytes);
            let whole = pending.len() - pending.len() % self.element.size();
            values.extend(self.element.values(&pending[..whole]));
            pending.drain(..whole);
        })
    }

    /// The bytes of a binary array's numbers.
    fn unpack(&self, file: &File, sink: Sink) -> Result<()> {
        let mut stream = self.stream(file);
        let unpacked = match self.encoding {
            _ if self.span.is_empty() => Ok(()),
            Encoding::Text | Encoding::Bare => {
                binary::copy(&mut stream, self.span.end - self.span.start, sink)
            }
            Encoding::Raw(framing) => framing.decode(&mut BufReader::new(stream), sink),
            Encoding::Base64(framing) => framing.decode(&mut Base64::new(stream), sink),
        };
        unpacked.map_err(|error| self.blame(error))
    }

    fn parse(&self, mut stream: Stream, values: &mut Vec<f64>) -> Result<()> {
        let mut text = Vec::new();
        loop {
            let kept = text.len();
            text.resize(kept + CHUNK, 0);
            let read = stream.read(&mut text[kept..]).map_err(damaged)?;
            text.truncate(kept + read);

            // The last word may go on in the next chunk.
            let whole = if read == 0 { Some(kept) } else { text.iter().rposition(u8::is_ascii_whitespace) };
            require!(kept < CHUNK, "it holds something other than numbers; write it again");
            let whole = whole.unwrap_or(0);
            match self.element.number() {
                Number::Float(4) => parse_numbers::<f32>(&text[..whole], values)?,
                _ => parse_numbers::<f64>(&text[..whole], values)?,
            }
            if read == 0 {
                return Ok(());
            }
            text.drain(..whole);
        }
    }

    /// The offset of so many tuples, if they lie in the file as plain numbers.
    pub fn plain_offset(&self, file: &File, tuples: usize) -> Option<u64> {
        let bytes = (self.length(tuples).ok()? as u64).checked_mul(self.element.size() as u64)?;
        let start = match self.encoding {
            Encoding::Bare => self.span.start,
            Encoding::Raw(framing) if framing.compressor.is_none() => {
                let mut stream = self.stream(file);
                if framing.number(&mut stream).ok()? != bytes {
                    return None;
                }
                stream.at
            }
            _ => return None,
        };
        if start.checked_add(bytes)? <= self.span.end { Some(start) } else { None }
    }

    /// Adds the stored bytes to a hash, without decoding them.
    pub fn hash(&self, file: &File, hasher: &mut Xxh3) -> Result<()> {
        let mut stream = self.stream(file);
        let mut chunk = vec![0; CHUNK];
        loop {
            match stream.read(&mut chunk).map_err(damaged)? {
                0 => return Ok(()),
                read => hasher.update(&chunk[..read]),
            }
        }
    }

    fn stream<'a>(&self, file: &'a File) -> Stream<'a> {
        Stream { bytes: file, at: self.span.start, end: self.span.end }
    }

    fn blame(&self, error: Error) -> Error {
        input_error!("array {:?}: {error}", self.name)
    }
}

/// Appends the numbers that blanks separate, each rounded to `T`.
pub(in crate::formats::kinds) fn parse_numbers<T>(text: &[u8], values: &mut Vec<f64>) -> Result<()>
where
    T: fast_float2::FastFloat + Into<f64>,
{
    let mut rest = text.trim_ascii_start();
    while !rest.is_empty() {
        match fast_float2::parse_partial::<T, _>(rest) {
            Ok((value, used)) if rest.get(used).is_none_or(u8::is_ascii_whitespace) => {
                values.push(value.into());
                rest = rest[used..].trim_ascii_start();
            }
            _ => {
                let word =
                    rest[..rest.len().min(40)].split(u8::is_ascii_whitespace).next().unwrap_or_default();
                return Err(input_error!(
                    "{:?} is not a number; write the file again",
                    String::from_utf8_lossy(word)
                ));
            }
        }
    }
    Ok(())
}

/// Numbers that count or name something.
pub(in crate::formats::kinds) fn indices(values: Vec<f64>) -> Result<Vec<usize>> {
    if let Some(value) = values.iter().find(|&&value| value as usize as f64 != value) {
        return Err(input_error!("the mesh is damaged: it has {value} as an index; write it again"));
    }
    Ok(values.into_iter().map(|value| value as usize).collect())
}
