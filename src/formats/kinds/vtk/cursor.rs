//! The words and lines of a legacy VTK file, and ways to pass quickly over the numbers between them.

use std::fs::File;
use std::io::ErrorKind;
use std::str::FromStr;

use super::array::CHUNK;
use crate::error::{Error, Result, input_error, require};
use crate::formats::reading::{Bytes, damaged};

/// The most bytes of a word or a line.
const LONGEST: usize = 4096;

pub(super) struct Cursor<'a> {
    file: &'a File,
    length: u64,
    pub position: u64,
    buffer: Vec<u8>,
    buffer_at: u64,
}

impl<'a> Cursor<'a> {
    pub fn new(file: &'a File) -> Result<Self> {
        let length = file.metadata().map_err(damaged)?.len();
        Ok(Self { file, length, position: 0, buffer: Vec::new(), buffer_at: 0 })
    }

    /// The next bytes: at least [`LONGEST`] of them, unless the file ends.
    pub fn ahead(&mut self) -> Result<&[u8]> {
        let wanted = self.length.min(self.position + LONGEST as u64);
        if wanted > self.buffer_at + self.buffer.len() as u64 {
            self.buffer.resize((self.length - self.position).min(CHUNK as u64) as usize, 0);
            self.file.fill(self.position, &mut self.buffer).map_err(damaged)?;
            self.buffer_at = self.position;
        }
        Ok(&self.buffer[(self.position - self.buffer_at) as usize..])
    }

    pub fn skip(&mut self, bytes: u64) -> Result<()> {
        if bytes > self.length - self.position {
            return Err(cut_off());
        }
        self.position += bytes;
        Ok(())
    }

    /// Whether this keyword comes next. If so, it is passed.
    pub fn takes(&mut self, keyword: &str) -> Result<bool> {
        let ahead = self.ahead()?;
        let rest = ahead.trim_ascii_start();
        let word = rest.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        if !word.eq_ignore_ascii_case(keyword.as_bytes()) {
            return Ok(false);
        }
        self.position += (ahead.len() - rest.len() + word.len()) as u64;
        Ok(true)
    }

    /// The next word, which is empty at the end of the file.
    pub fn word(&mut self) -> Result<String> {
        loop {
            let ahead = self.ahead()?;
            match ahead.len() - ahead.trim_ascii_start().len() {
                0 => return self.until(u8::is_ascii_whitespace),
                blanks => self.position += blanks as u64,
            }
        }
    }

    pub fn number<T: FromStr>(&mut self) -> Result<T> {
        let word = self.word()?;
        word.parse().map_err(|_| unexpected(&word))
    }

    pub fn numbers<T: FromStr + Copy + Default, const N: usize>(&mut self) -> Result<[T; N]> {
        let mut numbers = [T::default(); N];
        for number in &mut numbers {
            *number = self.number()?;
        }
        Ok(numbers)
    }

    /// The rest of this line, without blanks around it.
    pub fn line(&mut self) -> Result<String> {
        let line = self.until(|&byte| byte == b'\n')?;
        self.position = self.length.min(self.position + 1);
        Ok(line.trim().to_owned())
    }

    fn until(&mut self, ends: impl Fn(&u8) -> bool) -> Result<String> {
        let text = self.ahead()?.split(ends).next().unwrap_or_default();
        require!(
            text.len() < LONGEST,
            "the file is corrupt: it has data where a keyword is due; save it again"
        );
        let length = text.len() as u64;
        let text = String::from_utf8_lossy(text).into_owned();
        self.position += length;
        Ok(text)
    }

    /// Passes so many words, and stops at the end of the last.
    pub fn skip_words(&mut self, mut count: usize) -> Result<()> {
        const STRETCH: usize = 128;
        while count > 0 {
            let ahead = self.ahead()?;
            let mut passed = 0;
            // A stretch holds at most half as many words as bytes. The compiler vectorises this count of their ends.
            while count > STRETCH
                && let Some(stretch) = ahead.get(passed..=passed + STRETCH)
            {
                let ends = stretch
                    .iter()
                    .zip(&stretch[1..])
                    .map(|(&this, &next)| u8::from((this > b' ') & (next <= b' ')));
                count -= usize::from(ends.fold(0, u8::wrapping_add));
                passed += STRETCH;
            }
            self.position += passed as u64;

            if passed == 0 {
                if self.word()?.is_empty() {
                    return Err(cut_off());
                }
                count -= 1;
            }
        }
        Ok(())
    }
}

pub(super) fn cut_off() -> Error {
    damaged(ErrorKind::UnexpectedEof.into())
}

pub(super) fn unexpected(word: &str) -> Error {
    if word.is_empty() {
        return cut_off();
    }
    let shown: String = word.chars().take(40).collect();
    input_error!("the file is corrupt, or a count in it is wrong: {shown:?} is out of place; save it again")
}
