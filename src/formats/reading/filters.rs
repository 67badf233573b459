//! The common filters of HDF5 chunks, undone here because that is faster than in the library.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::formats) enum Filter {
    Deflate,
    Shuffle,
    Lzf,
}

/// The number under which LZF is registered with the HDF Group.
pub(super) const LZF: i32 = 32000;

impl Filter {
    /// The filter of this registered number, if it is undone here.
    pub fn registered_as(number: i32) -> Option<Self> {
        match number {
            1 => Some(Self::Deflate),
            2 => Some(Self::Shuffle),
            LZF => Some(Self::Lzf),
            _ => None,
        }
    }

    /// Fills `to` exactly, or fails. An entry of the chunk has `item` bytes.
    pub(super) fn undo(self, from: &[u8], item: usize, to: &mut [u8]) -> Option<()> {
        match self {
            Self::Deflate => inflate(from, to),
            Self::Shuffle if from.len() != to.len() => None,
            Self::Shuffle => {
                unshuffle(from, item, to);
                Some(())
            }
            Self::Lzf => expand_lzf(from, to),
        }
    }
}

fn inflate(from: &[u8], to: &mut [u8]) -> Option<()> {
    let mut stream = flate2::Decompress::new(true);
    let status = stream.decompress(from, to, flate2::FlushDecompress::Finish).ok()?;
    let is_complete = status == flate2::Status::StreamEnd && stream.total_out() == to.len() as u64;
    is_complete.then_some(())
}

/// The shuffle filter stores all first bytes, then all second bytes, and so on.
fn unshuffle(from: &[u8], item: usize, to: &mut [u8]) {
    /// With the size known, the compiler vectorises the loop.
    fn fixed<const SIZE: usize>(from: &[u8], to: &mut [u8]) {
        let (items, _) = to.as_chunks_mut::<SIZE>();
        let count = items.len();
        let planes: [&[u8]; SIZE] = std::array::from_fn(|byte| &from[byte * count..][..count]);
        for (k, item) in items.iter_mut().enumerate() {
            *item = std::array::from_fn(|byte| planes[byte][k]);
        }
    }

    match item {
        2 => fixed::<2>(from, to),
        4 => fixed::<4>(from, to),
        8 => fixed::<8>(from, to),
        _ => {
            for (byte, plane) in from.chunks(from.len() / item).enumerate() {
                for (to, from) in to[byte..].iter_mut().step_by(item).zip(plane) {
                    *to = *from;
                }
            }
        }
    }
}

/// An LZF stream is a sequence of these.
enum Token<'a> {
    Literal(&'a [u8]),
    /// A copy of `length` bytes that start `back` bytes before the end of the output so far.
    Repeat {
        back: usize,
        length: usize,
    },
}

/// Takes a token off the stream. The top three bits of its first byte are 0 for a literal, and else a length.
fn lzf_token<'a>(stream: &mut &'a [u8]) -> Option<Token<'a>> {
    let control = usize::from(*stream.split_off_first()?);
    let low_bits = control & 31;
    let length = match control >> 5 {
        0 => return stream.split_off(..=low_bits).map(Token::Literal),
        7 => 7 + usize::from(*stream.split_off_first()?),
        short => short,
    };
    let back = (low_bits << 8) + usize::from(*stream.split_off_first()?);
    Some(Token::Repeat { back: back + 1, length: length + 2 })
}

/// The number of bytes that an LZF stream expands to.
pub(super) fn lzf_length(mut stream: &[u8]) -> Option<usize> {
    let mut total = 0;
    while !stream.is_empty() {
        total += match lzf_token(&mut stream)? {
            Token::Literal(bytes) => bytes.len(),
            Token::Repeat { length, .. } => length,
        };
    }
    Some(total)
}

/// Undoes LZF, which h5py offers and the library lacks. Fills `to` exactly, or fails.
pub(super) fn expand_lzf(mut stream: &[u8], to: &mut [u8]) -> Option<()> {
    let mut at = 0;
    while !stream.is_empty() {
        match lzf_token(&mut stream)? {
            Token::Literal(bytes) => {
                to.get_mut(at..at + bytes.len())?.copy_from_slice(bytes);
                at += bytes.len();
            }
            // Byte by byte, because a copy may overlap its own output.
            Token::Repeat { back, length } => {
                for _ in 0..length {
                    *to.get_mut(at)? = *to.get(at.checked_sub(back)?)?;
                    at += 1;
                }
            }
        }
    }
    (at == to.len()).then_some(())
}
