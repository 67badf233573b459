//! The files that were typed, as paths that hold wherever the configuration is saved.

use std::path::{Path, PathBuf};

use crate::error::{Result, input_error};
use crate::formats::sort_naturally;

/// A list of this many files is written as a glob.
const LONG_LIST: usize = 12;

/// Absolute paths in natural order, which is not the shell's; a long list as a glob, if one gives the same.
pub(super) fn absolute(typed: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let here =
        std::env::current_dir().map_err(|error| input_error!("cannot find the current folder: {error}"))?;
    let mut paths: Vec<PathBuf> = typed.iter().map(|path| from_folder(&here, path)).collect();
    sort_naturally(&mut paths);

    let mut texts = Vec::new();
    for path in &paths {
        texts.push(path.to_str().ok_or_else(|| input_error!("the path {path:?} is not Unicode; rename it"))?);
    }
    if texts.len() >= LONG_LIST
        && let Some(pattern) = common_glob(&texts, &paths)
    {
        return Ok(vec![pattern.into()]);
    }
    Ok(paths)
}

fn from_folder(folder: &Path, path: &Path) -> PathBuf {
    let is_glob = !path.exists() && path.to_string_lossy().contains(['*', '?', '[']);
    let start =
        if is_glob { glob::Pattern::escape(&folder.to_string_lossy()).into() } else { folder.to_owned() };
    start.join(path).components().collect()
}

/// A glob of what the paths begin and end with, if it matches these paths and no others.
fn common_glob(texts: &[&str], paths: &[PathBuf]) -> Option<String> {
    let first = texts[0];
    let cuts = || first.char_indices().map(|(at, _)| at);
    let start = cuts().rfind(|&at| texts.iter().all(|text| text.starts_with(&first[..at]))).unwrap_or(0);
    let end = cuts()
        .find(|&at| at >= start && texts.iter().all(|text| text.ends_with(&first[at..])))
        .unwrap_or(first.len());

    let before = glob::Pattern::escape(&first[..start]);
    let after = glob::Pattern::escape(&first[end..]);
    ["*", "[0-9]*"].into_iter().map(|middle| format!("{before}{middle}{after}")).find(|pattern| {
        let mut found: Vec<_> = glob::glob(pattern).into_iter().flatten().flatten().collect();
        sort_naturally(&mut found);
        found == paths
    })
}
