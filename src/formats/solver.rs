//! What a reader of a solver's output provides: times, fields on a mesh at each time, and the mesh.
//!
//! A [`Solver`] knows one format and nothing of ranks, scratch files, ranges or time steps, which are
//! the business of `cases`. To add a format, implement it and list its [`Recognise`] in `kinds`.

use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

use super::reading::Element;
use super::selection::{Intent, Selection};
use crate::data::Field;
use crate::error::{Error, Result, input_error};
use crate::mesh::{Location, Mesh};

/// The paths that the user named, for a format to claim.
pub(super) struct Candidate<'a> {
    /// At least one. A path may be a folder.
    pub paths: &'a [PathBuf],
    /// The first bytes of the first path, or none for a folder.
    pub head: &'a [u8],
    pub selection: &'a Selection,
    pub intent: Intent,
}

/// Gives a reader if the paths are of its format. Every rank makes its own.
pub(super) type Recognise = fn(&Candidate) -> Option<Box<dyn Solver>>;

/// A reader of one format. Any rank may be asked for any step, so a [`Step`] says all that is needed to
/// find it, and the reader's own state is only a cache. Messages name the file at fault.
pub(super) trait Solver {
    /// Such as "VTK XML".
    fn format(&self) -> String;

    /// The times that one of the paths holds or lists, in order. This decodes no field.
    fn steps(&mut self, path: &Path) -> Result<Vec<Step>>;

    /// The fields of a step, each name once.
    fn catalogue(&mut self, step: &Step) -> Result<Vec<Entry>>;

    /// Decodes the named fields of a step and no others, each over all the pieces.
    fn read(&mut self, step: &Step, fields: &[Entry]) -> Result<Frame>;

    /// The whole mesh of a step, in the order of the fields' values, or `None` if it is absent.
    fn mesh(&mut self, step: &Step) -> Result<Option<Mesh>>;

    /// Lines for the summary, on what was left out or assumed. Asked of rank 0 after `catalogue`.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

/// One time of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Step {
    pub time: Option<f64>,
    /// The file or folder that stands for the step in messages.
    pub path: PathBuf,
    /// Where the step lies in that file, or what its pieces are, in the reader's own notation.
    pub within: String,
}

/// A field, without its values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Entry {
    pub name: String,
    pub location: Location,
    /// The cells or points of all pieces together.
    pub count: usize,
    pub components: usize,
    pub units: Option<String>,
}

/// The name of the first axis of a field that lies there.
pub(super) fn axis_name(location: Location) -> &'static str {
    match location {
        Location::Cells => "cell",
        Location::Points => "point",
    }
}

impl Entry {
    pub fn values(&self) -> usize {
        self.count.saturating_mul(self.components)
    }
}

/// Puts a file's name before a message about it.
pub(super) fn blame(path: &Path) -> impl Fn(Error) -> Error {
    move |error| input_error!("{}: {error}", path.display())
}

/// The fields of one step.
#[derive(Default)]
pub(super) struct Frame {
    /// One for each field asked for, or `None` where the step lacks it. The caller checks the lengths.
    pub fields: Vec<Option<Values>>,
    /// A hash of the points and cells as they are stored. Where it differs between steps, the mesh moves.
    pub geometry: u64,
    /// Every file that was read, so that resuming notices a change.
    pub files: Vec<PathBuf>,
}

/// Takes the bytes of stored numbers, a stretch at a time.
pub(super) type Sink<'a> = &'a mut dyn FnMut(&[u8]);
pub(super) type Decode = Box<dyn FnOnce(Sink) -> Result<()>>;

/// The numbers of a field, with the components of each cell or point side by side.
pub(super) enum Values {
    Decoded(Vec<f64>),
    /// Numbers that are decoded on demand, and never held whole. That fails unless there are `count` of them.
    Streamed {
        count: usize,
        element: Element,
        decode: Decode,
    },
    /// Numbers that lie so in a file, and are read from there.
    InPlace {
        path: PathBuf,
        offset: u64,
        count: usize,
        element: Element,
    },
}

/// Where a field of a solver's output lies on its mesh.
pub(crate) fn location(field: &Field) -> Option<Location> {
    let name = field.axes.first()?.name.as_deref()?;
    [Location::Cells, Location::Points].into_iter().find(|&location| axis_name(location) == name)
}
