//! The probes and forces that OpenFOAM writes anew at each restart, as in `postProcessing/probes/*/p`.
//!
//! A restart begins at the last saved time, so it repeats the rows that the run before had written since.
//! Its own are the ones that the later rows follow from. A run that ended at once leaves only a header.

use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

/// A folder's name has six digits of its time.
const ROUNDING: f64 = 1e-5;
/// A file with a longer line is no log.
const LONGEST_LINE: u64 = 1 << 24;

/// One file that adds rows to the run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Stretch {
    /// Its place among the paths.
    pub path: usize,
    /// How many of its rows no later file repeats, or more if that is all of them.
    pub rows: usize,
    /// Whether the run was killed while it wrote a row that the restart wrote again.
    pub is_cut_off: bool,
}

struct Log {
    times: Vec<f64>,
    is_cut_off: bool,
}

/// The files that add rows, if all the paths are logs of one function object.
pub(super) fn find(paths: &[PathBuf]) -> Option<Vec<Stretch>> {
    let function = |path: &PathBuf| Some(path.parent()?.parent()?.to_owned());
    if paths.len() < 2
        || paths.iter().any(|path| function(path) != function(&paths[0]))
        || !share_a_name(paths)
    {
        return None;
    }

    let mut stretches = Vec::new();
    let mut repeated_from = f64::INFINITY;
    for (index, path) in paths.iter().enumerate().rev() {
        let start: f64 = path.parent()?.file_name()?.to_str()?.parse().ok()?;
        let log = Log::read(path)?;
        let Some(&first) = log.times.first() else { continue };
        // Folders that are numbered for another reason hold separate runs, which begin before their numbers.
        if first < start - ROUNDING * start.abs() {
            return None;
        }

        let rows = log.times.iter().take_while(|&&time| time < repeated_from).count();
        if stretches.is_empty() {
            stretches.push(Stretch { path: index, rows: usize::MAX, is_cut_off: false });
        } else if rows > 0 {
            stretches.push(Stretch { path: index, rows, is_cut_off: log.is_cut_off });
        } else if path.parent() != paths[index + 1].parent() {
            return None;
        }
        repeated_from = repeated_from.min(first);
    }

    stretches.reverse();
    if stretches.is_empty() { None } else { Some(stretches) }
}

/// A second start from the same time writes `force_0.5.dat` beside `force.dat`.
fn share_a_name(paths: &[PathBuf]) -> bool {
    let stem = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let name = name.strip_suffix(".dat").unwrap_or(&name);
        match name.rsplit_once('_') {
            Some((stem, time)) if time.parse::<f64>().is_ok() => stem.to_owned(),
            _ => name.to_owned(),
        }
    };
    paths.iter().all(|path| stem(path) == stem(&paths[0]))
}

impl Log {
    /// The time of each complete row, if the file is comments, one of which starts with "Time", and then rows.
    fn read(path: &Path) -> Option<Self> {
        let mut reader = BufReader::new(File::open(path).ok()?);
        let mut log = Self { times: Vec::new(), is_cut_off: false };
        let mut names_time = false;
        let mut line = String::new();
        loop {
            line.clear();
            if reader.by_ref().take(LONGEST_LINE).read_line(&mut line).ok()? == 0 {
                return Some(log);
            }

            if let Some(comment) = line.strip_prefix('#') {
                names_time |= comment.split_whitespace().next() == Some("Time");
            } else if !names_time {
                return None;
            } else if !line.ends_with('\n') {
                log.is_cut_off = !line.trim().is_empty();
            } else if let Some(time) = line.split_whitespace().next() {
                log.times.push(time.parse().ok()?);
            }
        }
    }
}
