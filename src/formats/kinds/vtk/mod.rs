//! VTK's files: legacy and XML datasets, their parallel and multiblock forms, and lists of them in time.
//!
//! A file is first only mapped: `xml` and `legacy` find where each array lies. The fields that are asked for are then
//! decoded, and the mesh, which is most of a file and repeats at every time, is merely hashed. That is where the speed
//! comes from, and why this does not use the `vtkio` crate, which loads all of a file's arrays.
//!
//! `index` expands a time to blocks of pieces, and `whole` joins them.

pub(super) mod array;
mod binary;
mod cells;
mod cursor;
mod index;
mod legacy;
mod legacy_array;
pub(super) mod markup;
mod numbering;
pub(super) mod part;
mod piece;
#[cfg(test)]
mod tests;
pub(super) mod whole;
mod xml;

use std::fs::File;
use std::path::Path;

use crate::error::Result;
use crate::formats::reading::Number;
use crate::formats::solver::{Candidate, Entry, Frame, Solver, Step};
use crate::mesh::Mesh;
use array::Array;
use index::Expansion;
use whole::Joiner;

/// By its name, a file that is too damaged to be recognised gets an error of this format's.
const EXTENSIONS: &str = "vtk vti vtr vts vtu vtp pvti pvtr pvts pvtu pvtp vtm pvd series";

pub(super) fn recognise(candidate: &Candidate) -> Option<Box<dyn Solver>> {
    let head = candidate.head;
    let extension = candidate.paths[0].extension().unwrap_or_default();
    let is_series = head.trim_ascii_start().starts_with(b"{") && contains(head, "file-series-version");
    if legacy::recognises(head)
        || is_xml(head)
        || is_series
        || EXTENSIONS.split(' ').any(|known| extension == known)
    {
        Some(Box::new(Vtk::default()))
    } else {
        None
    }
}

fn is_xml(head: &[u8]) -> bool {
    opens_markup(head) && contains(head, "<VTKFile")
}

/// Whether a tag comes first, after any byte order mark.
pub(super) fn opens_markup(head: &[u8]) -> bool {
    head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start().starts_with(b"<")
}

pub(super) fn contains(head: &[u8], text: &str) -> bool {
    memchr::memmem::find(head, text.as_bytes()).is_some()
}

#[derive(Default)]
struct Vtk {
    joiner: Joiner,
}

impl Solver for Vtk {
    fn format(&self) -> String {
        "VTK".to_owned()
    }

    fn steps(&mut self, path: &Path) -> Result<Vec<Step>> {
        index::steps(path)
    }

    fn catalogue(&mut self, step: &Step) -> Result<Vec<Entry>> {
        self.joiner.catalogue(&Expansion::of(step)?.blocks)
    }

    fn read(&mut self, step: &Step, fields: &[Entry]) -> Result<Frame> {
        let expansion = Expansion::of(step)?;
        let mut frame = self.joiner.read(&expansion.blocks, fields)?;
        frame.files.extend(expansion.indices);
        Ok(frame)
    }

    fn mesh(&mut self, step: &Step) -> Result<Option<Mesh>> {
        self.joiner.mesh(&Expansion::of(step)?.blocks)
    }

    fn notes(&self) -> Vec<String> {
        self.joiner.notes()
    }
}

/// Whether an array of field data is the time, as ParaView and VisIt name it.
fn names_time(name: &str) -> bool {
    name.eq_ignore_ascii_case("TimeValue") || name.eq_ignore_ascii_case("TIME")
}

/// The one number of such an array. In single precision it stands for its shortest decimal, which keeps steps even.
fn time_in(array: &Array, file: &File) -> Option<f64> {
    let time = *array.tuples(file, 1).ok()?.first()?;
    if array.element.number() == Number::Float(4) {
        (time as f32).to_string().parse().ok()
    } else {
        Some(time)
    }
}
