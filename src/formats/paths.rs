//! From paths and globs to an ordered list of files, and what identifies each.

use serde::{Deserialize, Serialize};
use std::cmp::Ordering;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use super::steps::{Steps, judge};
use crate::error::{Result, input_error, require};

/// What tells whether an input file is still the one that a result came from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FileStamp {
    pub path: String,
    pub size: u64,
    pub modified_ns: u64,
}

/// A file that exists, under the name by which the user knows it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Listed {
    /// As bytes, because a path need not be text.
    path: std::ffi::OsString,
    pub shown: String,
    pub stamp: FileStamp,
    pub is_part: bool,
}

impl Listed {
    pub fn new(path: &Path, folder: &Path) -> Result<Self> {
        let whole = path.display();
        require!(
            !path.is_dir(),
            "{whole} is a folder, and no OpenFOAM case; name its files with a glob such as \"{whole}/*\""
        );
        Ok(Self { path: path.into(), shown: shown(path, folder), stamp: stamp(path)?, is_part: false })
    }

    pub fn path(&self) -> &Path {
        Path::new(&self.path)
    }

    /// A member of this file, which counts as a file of its own.
    pub fn part(&self, name: &str) -> Self {
        Self { shown: format!("{} ({name})", self.shown), is_part: true, ..self.clone() }
    }
}

/// The files and folders in the order typed, with each glob's matches in natural order.
pub(super) fn expand(typed_paths: &[PathBuf], folder: &Path) -> Result<Vec<PathBuf>> {
    require!(!typed_paths.is_empty(), "data.path is empty; name a file, a list of files or a glob");
    let mut paths = Vec::new();
    for typed in typed_paths {
        let literal = folder.join(typed);
        if !literal.exists() && typed.to_string_lossy().contains(['*', '?', '[']) {
            paths.extend(matches(typed, folder)?);
        } else {
            paths.push(literal);
        }
    }

    let mut seen = HashSet::new();
    for path in &paths {
        let is_new = seen.insert(stamp(path)?.path);
        require!(is_new, "data.path names {} twice; list each file once", shown(path, folder));
        require!(
            path.is_file() || path.is_dir(),
            "{} is not a regular file; save the data to one first",
            path.display()
        );
    }
    Ok(paths)
}

/// The files that match a glob; or the folders, which may be cases, if no file does.
fn matches(typed: &Path, folder: &Path) -> Result<Vec<PathBuf>> {
    let start = PathBuf::from(glob::Pattern::escape(&folder.to_string_lossy()));
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..Default::default() };
    let found = glob::glob_with(&start.join(typed).to_string_lossy(), options).map_err(|error| {
        input_error!("data.path {typed:?} is neither a file nor a valid glob: {}", error.msg)
    })?;
    let mut found: Vec<PathBuf> =
        found.collect::<Result<_, _>>().map_err(|error| input_error!("data.path {typed:?}: {error}"))?;
    require!(!found.is_empty(), "no file matches {}; check data.path", folder.join(typed).display());

    if found.iter().any(|path| !path.is_dir()) {
        found.retain(|path| !path.is_dir());
    }
    sort_naturally(&mut found);
    Ok(found)
}

/// A path as the user knows it.
pub(super) fn shown(path: &Path, folder: &Path) -> String {
    let relative = path.strip_prefix(folder).ok().filter(|relative| !relative.as_os_str().is_empty());
    relative.unwrap_or(path).display().to_string()
}

pub(super) fn stamp(path: &Path) -> Result<FileStamp> {
    let unreadable = |error| input_error!("cannot read {}: {error}; check data.path", path.display());
    let metadata = path.metadata().map_err(unreadable)?;
    let modified = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    Ok(FileStamp {
        path: path.canonicalize().map_err(unreadable)?.display().to_string(),
        size: metadata.len(),
        modified_ns: modified.map_or(0, |since| since.as_nanos() as u64),
    })
}

#[derive(Clone, Debug, PartialEq, PartialOrd)]
enum Token {
    /// The digits settle what a double cannot, such as timestamps in nanoseconds.
    Number(f64, String),
    Text(String),
}

/// Cuts a path into text and numbers. A fraction or an exponent belongs to its number, and so does a
/// minus sign that cannot be a hyphen.
fn tokens(path: &str) -> Vec<Token> {
    let bytes = path.as_bytes();
    let digits = |from: usize| bytes.iter().skip(from).take_while(|byte| byte.is_ascii_digit()).count();
    let mut found = Vec::new();
    let mut text_start = 0;
    let mut at = 0;
    while at < bytes.len() {
        let signed = bytes[at] == b'-' && (at == 0 || b"/_=".contains(&bytes[at - 1]));
        let mut end = at + usize::from(signed);
        if digits(end) == 0 {
            at += 1;
            continue;
        }
        end += digits(end);
        if bytes.get(end) == Some(&b'.') && digits(end + 1) > 0 {
            end += 1 + digits(end + 1);
        }
        if matches!(bytes.get(end..end + 2), Some([b'e' | b'E', b'+' | b'-'])) && digits(end + 2) > 0 {
            end += 2 + digits(end + 2);
        }

        found.push(Token::Text(path[text_start..at].to_owned()));
        let number = &path[at..end];
        let exact = if number.len() > 15 { number } else { "" };
        found.push(Token::Number(number.parse().unwrap_or(0.0), exact.to_owned()));
        text_start = end;
        at = end;
    }
    found.push(Token::Text(path[text_start..].to_owned()));
    found
}

/// Orders paths by the numbers in them: 0.05, 0.1, 0.15, 2, 10.
pub(crate) fn sort_naturally(paths: &mut Vec<PathBuf>) {
    let mut keyed: Vec<_> = paths.drain(..).map(|path| (tokens(&path.to_string_lossy()), path)).collect();
    keyed.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
    paths.extend(keyed.into_iter().map(|(_, path)| path));
}

/// The one number in which the names of some files differ.
pub(super) struct Numbering {
    pub numbers: Vec<f64>,
    /// Whether it is the whole name of a folder, as OpenFOAM's times are.
    pub names_folders: bool,
}

impl Numbering {
    pub fn of(names: &[impl AsRef<str>]) -> Option<Self> {
        let names: Vec<Vec<Token>> = names.iter().map(|name| tokens(name.as_ref())).collect();
        let first = names.first()?;
        if names.iter().any(|name| name.len() != first.len()) {
            return None;
        }

        let varying: Vec<usize> =
            (0..first.len()).filter(|&k| names.iter().any(|name| name[k] != first[k])).collect();
        let [k] = varying[..] else { return None };
        let number = |name: &Vec<Token>| match name[k] {
            Token::Number(value, _) => Some(value),
            Token::Text(_) => None,
        };
        let numbers = names.iter().map(number).collect::<Option<_>>()?;

        let (Token::Text(before), Token::Text(after)) = (&first[k - 1], &first[k + 1]) else { return None };
        let starts_name = before.ends_with('/') || (k == 1 && before.is_empty());
        Some(Self { numbers, names_folders: starts_name && after.starts_with('/') })
    }

    /// A warning if the numbers skip one.
    pub fn jump(&self, names: &[String]) -> Option<String> {
        let Steps::Broken { index, .. } = judge(&self.numbers) else { return None };
        Some(format!(
            "the files' numbers jump from {} to {}; check that none is missing",
            names[index - 1],
            names[index]
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_ordered_as_numbers() {
        for ordered in [
            &["-1/U", "0/U", "1e-05/U", "0.05/U", "0.1/U", "0.15/U", "2/U", "10/U"][..],
            &["step-1.h5", "step-2.h5", "step-10.h5"],
            &["run2_t0.5.csv", "run2_t0.75.csv", "run10_t0.25.csv"],
            &["2023-12-31.nc", "2024-01-02.nc", "2024-01-10.nc"],
        ] {
            let mut paths: Vec<PathBuf> = ordered.iter().rev().map(PathBuf::from).collect();
            sort_naturally(&mut paths);
            assert_eq!(paths, ordered.iter().map(PathBuf::from).collect::<Vec<_>>());
        }
    }
}
