//! A field of an undivided ASCII case, decoded a stretch at a time so that neither its text nor its numbers are held.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::field::{self, Class};
use super::file::{self, Body};
use super::lines;
use super::list::List;
use super::syntax::{Cursor, cut_off};
use crate::error::Result;
use crate::formats::reading::{Element, damaged};
use crate::formats::solver::{Entry, Sink, Values, blame};

/// So much text and its numbers fit in the processor's cache.
const STRETCH: usize = 1 << 18;

/// The values of a field whose file starts a list of the due length as a solver does.
pub(super) fn values(path: &Path, entry: &Entry) -> Option<Values> {
    let path = file::find(path)?;
    let head = file::head(&path).ok()?;
    let body = Body::first(&head).ok()?;
    if body.is_collated || body.cursor.encoding.is_binary || Class::of(&body)?.components != entry.components
    {
        return None;
    }

    let mut cursor = field::seek_list(&body)?;
    if cursor.length().ok()? != Some(entry.count) || !cursor.take(b'(') || !cursor.rest().starts_with(b"\n") {
        return None;
    }

    let count = entry.values();
    let list = TextList { path, offset: cursor.at as u64 + 1, count, components: entry.components };
    let decode = Box::new(move |sink: Sink| list.decode(sink));
    Some(Values::Streamed { count, element: Element::NATIVE_DOUBLE, decode })
}

struct TextList {
    path: PathBuf,
    /// Of the first item, in the unpacked file.
    offset: u64,
    /// The numbers that are due.
    count: usize,
    components: usize,
}

/// How far the usual lines went.
enum Progress {
    Complete,
    StoppedAfter(usize),
}

impl TextList {
    fn decode(&self, sink: Sink) -> Result<()> {
        let Progress::StoppedAfter(passed) = self.pass_lines(sink).map_err(blame(&self.path))? else {
            return Ok(());
        };

        // The full syntax reads what is unusual, and names what is wrong.
        file::each_body(&self.path, |body| match field::values(&body, self.components, &self.path)? {
            List::Each(numbers) if numbers.len() == self.count && passed <= self.count => {
                sink(bytemuck::cast_slice(&numbers[passed..]));
                Ok(())
            }
            _ => Err(cut_off()),
        })?;
        Ok(())
    }

    fn pass_lines(&self, sink: Sink) -> Result<Progress> {
        let mut source = file::open(&self.path)?;
        io::copy(&mut source.by_ref().take(self.offset), &mut io::sink()).map_err(damaged)?;

        let mut text = vec![0; STRETCH];
        let mut filled = 0;
        let mut numbers = Vec::new();
        let mut passed = 0;
        // What follows the usual lines piles up, until the buffer is full or the file ends.
        while filled < STRETCH {
            let read = source.read(&mut text[filled..]).map_err(damaged)?;
            if read == 0 {
                break;
            }
            filled += read;

            numbers.clear();
            let run = lines::scalars(&text[..filled], self.components, &mut numbers);
            sink(bytemuck::cast_slice(&numbers));
            passed += numbers.len();

            text.copy_within(run.bytes..filled, 0);
            filled -= run.bytes;
        }

        let mut after = Cursor::new(&text[..filled], Default::default());
        if passed != self.count || !after.take(b')') || !after.take(b';') {
            return Ok(Progress::StoppedAfter(passed));
        }
        // gzip checks its sum only at the end.
        io::copy(&mut source, &mut io::sink()).map_err(damaged)?;
        Ok(Progress::Complete)
    }
}
