//! The report: one self-contained page, and its figures as SVG files, drawn from a results file alone.
//!
//! `sections` decides what is shown, `pictures` lays out the fields of modes, `plot` draws, and `page` sets it all in
//! HTML. Whatever cannot be drawn becomes a note in the page. `scaling` compares the timings of several runs.

mod names;
mod numbers;
mod page;
mod pictures;
mod plot;
pub(crate) mod scaling;
mod sections;
mod units;

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{Result, failure};
use crate::results::Results;
use crate::store::{Draft, RESULTS, results_path};
use page::Page;
use plot::Svg;

/// Writes `report.html` and `figures/` beside a results file, or into its folder if that is given.
///
/// For a file of another name, such as `prediction.h5`, they are `prediction.html` and `prediction-figures/`.
/// Returns the page's path. The results are only read.
pub(crate) fn draw(path: &Path) -> Result<PathBuf> {
    let path = results_path(path);
    let results = Results::open(&path)?;
    let folder = path.parent().unwrap_or(&path);
    let names = FileNames::beside(&path);

    let mut page = Page::new(&names.figures);
    sections::write_all(&mut page, &results, folder);

    let figures = folder.join(names.figures);
    create_folder(&figures)?;
    for figure in &page.figures {
        save(&figures.join(format!("{}.svg", figure.name)), &figure.svg)?;
    }

    let report = folder.join(names.page);
    save(&report, &page.html(&title(folder), &sections::byline(&results)))?;
    remove_stale_figures(&figures, &page);
    Ok(report)
}

/// The SVG of the few figures that say most, for a notebook: the eigenvalues in their plane, and the spectral measure.
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub(crate) fn main_figures(results: &Results) -> Vec<String> {
    let mut page = Page::default();
    sections::write_main_figures(&mut page, results);
    page.figures.into_iter().map(|figure| figure.svg).collect()
}

/// What the page and the folder of figures are called.
struct FileNames {
    page: String,
    figures: String,
}

impl FileNames {
    fn beside(results: &Path) -> Self {
        if results.ends_with(RESULTS) {
            return Self { page: "report.html".into(), figures: "figures".into() };
        }
        let stem = results.file_stem().unwrap_or_default().display();
        Self { page: format!("{stem}.html"), figures: format!("{stem}-figures") }
    }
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

/// Removes the figures of an earlier report that this page does not have. One that cannot be removed does no harm.
fn remove_stale_figures(folder: &Path, page: &Page) {
    let Ok(entries) = fs::read_dir(folder) else { return };
    for entry in entries.flatten() {
        let file_name = entry.file_name();
        let Some(name) = file_name.to_str().and_then(|name| name.strip_suffix(".svg")) else { continue };
        let is_current = page.figures.iter().any(|figure| figure.name == name);
        if !is_current && is_our_figure(&entry.path(), name) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Each figure states its own file's name, so a user's renamed copy is not taken for ours.
fn is_our_figure(path: &Path, name: &str) -> bool {
    let opening = Svg::opening(name).into_bytes();
    let mut start = vec![0; opening.len()];
    path.is_file()
        && fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == opening
}
