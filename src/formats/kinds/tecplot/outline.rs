//! The variables and zones of a Tecplot file, found in one pass over its lines that reads no numbers.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::path::Path;

use super::numbers;
use super::records::{self, Record};
use super::zone::Zone;
use crate::error::{Result, require};
use crate::formats::kinds::text::decode;
use crate::formats::reading::damaged;

#[derive(Default)]
pub(super) struct Outline {
    pub variables: Vec<String>,
    pub zones: Vec<Zone>,
    pub is_grid_only: bool,
}

impl Outline {
    /// Stops once it has found `enough` zones.
    pub fn read(path: &Path, enough: usize) -> Result<Self> {
        let file = File::open(path).map_err(damaged)?;
        let mut reader = BufReader::with_capacity(1 << 16, &file);
        let mut outline = Self::default();

        let mut line = Vec::new();
        let mut text = Vec::new();
        let mut numbers: Option<Range<u64>> = None;
        let mut start = 0;
        while outline.zones.len() < enough {
            line.clear();
            let end = start + reader.read_until(b'\n', &mut line).map_err(damaged)? as u64;
            let content = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line).trim_ascii();
            if line.is_empty() {
                outline.add(text, numbers.unwrap_or(end..end), &file)?;
                break;
            } else if numbers::starts_line(content) {
                numbers.get_or_insert(start..end).end = end;
            } else if !matches!(content, [] | [b'#', ..] | b"\x1a") {
                if let Some(numbers) = numbers.take() {
                    outline.add(std::mem::take(&mut text), numbers, &file)?;
                }
                require!(!content.contains(&b'\r'), "its lines end with CR alone; save it with LF or CRLF");
                text.extend(content);
                text.push(b'\n');
            }
            start = end;
        }
        Ok(outline)
    }

    /// Takes in some records, the last of which owns the numbers.
    fn add(&mut self, text: Vec<u8>, numbers: Range<u64>, file: &File) -> Result<()> {
        let records = records::parse(&decode(text, None)?.text)?;
        let count = records.len();
        for (k, record) in records.into_iter().enumerate() {
            match record {
                // Files that were joined repeat their variables.
                Record::Variables(names) => {
                    require!(
                        self.zones.is_empty() || names == self.variables,
                        "its variables change from one zone to the next; save each dataset in a file of its own"
                    );
                    self.variables = names;
                }
                Record::Zone(settings) => {
                    require!(
                        !self.variables.is_empty(),
                        "it has no VARIABLES line; add one that names the columns"
                    );
                    let own = if k + 1 == count { numbers.clone() } else { numbers.start..numbers.start };
                    self.zones.push(Zone::new(&settings, self.variables.len(), &self.zones, own, file)?);
                }
                Record::GridOnly => self.is_grid_only = true,
                Record::Drawing => {}
            }
        }
        Ok(())
    }
}
