//! What the user asks of the files: the keys of `[data]` that concern reading.

use serde::{Deserialize, Serialize};
use std::fmt;
use std::path::PathBuf;

/// Which files to read, and how to understand them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    /// Paths or globs as typed. A path that exists is never taken for a glob.
    pub paths: Vec<PathBuf>,
    /// Where relative paths start. It is never taken for a glob.
    pub folder: PathBuf,
    /// The datasets that will be asked for, since a `*` in them makes the members of a file count as files.
    pub names: Vec<Name>,
    pub files: FileRole,
    pub time_axis: Option<usize>,
    pub trajectory_axis: Option<usize>,
    pub range: Option<[usize; 2]>,
    /// 0 counts as 1.
    pub stride: usize,
    pub dt: Option<f64>,
    pub time: Option<TimeChoice>,
    pub coordinates: Vec<Name>,
    pub text: TextOptions,
    /// A folder of this input's own that all ranks see, for large decoded data. It exists only while needed.
    pub scratch: Option<PathBuf>,
    /// What a rank may spend on caches; 0 for the default.
    pub cache_bytes: usize,
}

impl Selection {
    pub(super) fn cache_budget(&self) -> usize {
        if self.cache_bytes == 0 { 256 << 20 } else { self.cache_bytes }
    }
}

/// Why files are opened, which decides how much of a solver's output is decoded ahead of reading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Intent {
    /// Every snapshot will be read, so the ranks decode and check them all at once.
    Run,
    /// Only the shapes matter. A snapshot is decoded if it is read.
    Plan,
    /// The same, to write a job: no names stand for all the fields that can be named.
    Explore,
}

/// What one of several files is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum FileRole {
    #[default]
    Trajectories,
    Chunks,
    Snapshots,
}

/// A dataset or a column by its name, or a column by its position from 0.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a name, or the position of a column counted from 0")]
pub(crate) enum Name {
    Text(String),
    Position(usize),
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Position(position) => position.fmt(f),
        }
    }
}

impl From<&str> for Name {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

/// Where the time is. `false` says that there is none, and `true` that it is to be found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a name, the position of a column counted from 0, or false")]
pub(crate) enum TimeChoice {
    Named(Name),
    Search(bool),
}

impl TimeChoice {
    pub fn name(&self) -> Option<&Name> {
        if let Self::Named(name) = self { Some(name) } else { None }
    }
}

/// `[data.text]`: settles what a table leaves open.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TextOptions {
    /// Between cells; a space stands for any run of blanks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub separator: Option<char>,
    /// The decimal mark. The other of point and comma may then group thousands.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<char>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// Lines to ignore at the top.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip_lines: Option<usize>,
    /// Lines to ignore at the end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip_footer: Option<usize>,
    /// Whether the first row names the columns, even if it looks like numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    /// Whether 01/02/2024 is the first of February.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub day_first: Option<bool>,
    /// A number that stands for a missing value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<f64>,
}
