//! What a reader of arrays is given, and what it provides.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use crate::error::Result;
use crate::formats::contents::Contents;
use crate::formats::reading::{Arena, Fields, Stream};
use crate::formats::selection::TextOptions;

/// A file to be catalogued.
pub(super) struct Source<'a> {
    pub path: &'a Path,
    pub file: File,
    pub length: u64,
    /// The first bytes.
    pub head: Vec<u8>,
    pub text: &'a TextOptions,
}

impl Source<'_> {
    /// The file from an offset on.
    pub fn fields(&self, at: u64, big_endian: bool) -> Fields<BufReader<Stream<'_>>> {
        Fields::new(BufReader::new(Stream { bytes: &self.file, at, end: self.length }), big_endian)
    }
}

/// A source of arrays. To add a format, implement this and list it in `kinds`.
pub(super) trait Format {
    fn recognises(&self, source: &Source) -> bool;

    /// Says where each array lies. A format whose numbers cannot be pointed at decodes them into `arena`.
    /// Messages leave out the file's name.
    fn scan(&self, source: &Source, arena: &mut Arena) -> Result<Contents>;
}
