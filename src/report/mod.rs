//! The report: one self-contained page, and its figures as SVG files, drawn from a results file alone.
//!
//! `sections` decides what is shown, `plot` draws it, and `page` sets it in HTML. Whatever cannot be
//! drawn becomes a note in the page. `scaling` compares the timings of several runs.

mod numbers;
mod page;
mod plot;
mod results;
pub(crate) mod scaling;
mod sections;
mod units;

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{Result, failure};
use crate::store::{Draft, results_path};
use page::Page;
use plot::Svg;
use results::Results;

/// Writes `report.html` and `figures/` beside a results file, or into its folder if that is given.
///
/// For a file of another name, such as `prediction.h5`, they are `prediction.html` and `prediction-figures/`.
/// Returns the page's path. The results are only read.
pub(crate) fn draw(path: &Path) -> Result<PathBuf> {
    let path = results_path(path);
    let results = Results::open(&path)?;
    let folder = path.parent().unwrap_or(&path);
    let [report, figures] = match path.file_stem().filter(|_| !path.ends_with("results.h5")) {
        Some(stem) => [".html", "-figures"].map(|ending| format!("{}{ending}", stem.display())),
        None => ["report.html", "figures"].map(String::from),
    };
    let mut page = Page::new(&figures);
    sections::write_all(&mut page, &results, folder);

    let [report, figures] = [report, figures].map(|name| folder.join(name));
    create_folder(&figures)?;
    for (name, svg) in &page.figures {
        save(&figures.join(format!("{name}.svg")), svg)?;
    }

    save(&report, &page.html(&title(folder), &sections::byline(&results)))?;
    remove_stale_figures(&figures, &page);
    Ok(report)
}

/// The folder's name, which is how users tell their runs apart.
fn title(folder: &Path) -> String {
    let absolute = Path::new(".").join(folder).canonicalize().unwrap_or_default();
    absolute.file_name().map_or("Results".into(), |name| name.to_string_lossy().into())
}

fn create_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).map_err(|error| failure!("cannot create {}: {error}", folder.display()))
}

/// Replaces a file in one step, so that a full disk leaves the earlier one whole.
fn save(path: &Path, text: &str) -> Result<()> {
    Draft::with_text(path.into(), text)?.publish()
}

/// Removes the figures of an earlier report. Each states its own file's name, so a user's copy stays.
fn remove_stale_figures(folder: &Path, page: &Page) {
    for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let Some(name) = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".svg")) else {
            continue;
        };
        if !path.is_file() || page.figures.iter().any(|(current, _)| current == name) {
            continue;
        }
        let opening = Svg::opening(name).into_bytes();
        let mut start = vec![0; opening.len()];
        if fs::File::open(&path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == opening
        {
            let _ = fs::remove_file(&path);
        }
    }
}
