//! The end of a run: the files of an output folder, which appear together. For rank 0.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use crate::comm::Comm;
use crate::config::to_toml;
use crate::digest::digest;
use crate::engine::{Observer, Survey};
use crate::error::{Result, failure};
use crate::results::timings::Timings;
use crate::results::{Json, Origin, Results};
use crate::spec::{Settings, settings};
use crate::store::{Draft, Folder, RESULTS, Writer};

const TABLE: &str = "eigenvalues.csv";
const TIMINGS: &str = "timings.json";
const REPORT: &str = "report.html";

/// Which job this is. Its timings are still to come. `folder` is where its relative paths start.
pub(super) fn origin(survey: &Survey, folder: &Path, comm: &Comm) -> Origin {
    Origin {
        configuration: to_toml(&as_run(survey, folder)),
        job: job_digest(survey),
        input: Json(survey.provenance.files.clone()),
        ranks: comm.size(),
        timings: Json::default(),
    }
}

/// Names everything that decides the results. Where the files are named from, and how the machine is used, do not.
fn job_digest(survey: &Survey) -> String {
    let mut deciding = survey.spec.settings.clone();
    deciding.data.path = Default::default();
    deciding.checkpoint = Default::default();
    deciding.solver.memory_per_rank = None;
    deciding.solver.distribution = Default::default();
    digest(&(&survey.provenance.digest, to_toml(&deciding)))
}

/// The settings with the split that was used, and with paths that hold in any folder.
fn as_run(survey: &Survey, folder: &Path) -> Settings {
    let mut settings = survey.spec.settings.clone();
    let bounds = |set: &Range<usize>| if set.is_empty() { None } else { Some([set.start, set.end]) };
    if !survey.spec.is_dual() {
        settings.split = settings::Split {
            unit: settings::Unit::Pairs,
            train: bounds(&survey.split.train),
            verify: bounds(&survey.split.verify),
            holdout: bounds(&survey.split.holdout),
            test: bounds(&survey.split.test),
        };
    }
    for path in &mut settings.data.path.0 {
        if let Ok(absolute) = std::path::absolute(folder.join(&*path))
            && absolute.to_str().is_some()
        {
            *path = absolute;
        }
    }
    settings
}

/// Whether the folder holds finished results that are not those of `job`.
pub(super) fn has_other_results(folder: &Path, job: &str) -> bool {
    let path = folder.join(RESULTS);
    let stored = Results::open(&path).ok().and_then(|results| results.origin);
    path.exists() && stored.is_none_or(|origin| origin.job != job)
}

/// What becomes of another job's results in the folder.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OtherResults {
    /// Under a new name.
    Keep,
    Replace,
}

#[derive(Clone, Copy)]
pub(super) struct Publication<'a> {
    pub folder: &'a Folder,
    pub results: &'a Results,
    pub observer: &'a dyn Observer,
}

impl Publication<'_> {
    fn path(self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Finishes the results that `writer` has, and puts them in place with the table and the timings.
    pub fn put_in_place(self, writer: Writer, others: OtherResults) -> Result<()> {
        let origin = self.results.origin.clone().unwrap_or_default();

        // Everything is written before anything is replaced, so a full disk leaves earlier results whole.
        let results = writer.finish()?.expect("rank 0 has the file");
        results.sync()?;
        let timings = self.timings_draft(&origin.timings)?;
        let table =
            self.results.to_csv().map(|text| Draft::with_text(self.path(TABLE), &text)).transpose()?;

        if others == OtherResults::Keep && has_other_results(self.folder.path(), &origin.job) {
            let kept = self.folder.keep_results()?;
            self.observer.note(&format!("the earlier results are kept as {}", kept.display()));
        }
        results.publish()?;
        match table {
            Some(table) => table.publish()?,
            None => drop(std::fs::remove_file(self.path(TABLE))),
        }
        timings.publish()
    }

    fn timings_draft(self, timings: &Timings) -> Result<Draft> {
        Draft::with_text(self.path(TIMINGS), &serde_json::to_string_pretty(timings).unwrap_or_default())
    }

    /// The file without the last stages is in place already, and stays if this fails.
    pub fn update_timings(self, timings: &Timings) {
        let _ = self.timings_draft(timings).and_then(Draft::publish);
    }

    /// The results are safe by now, so no fault in drawing, not even a panic, may fail the job.
    pub fn draw_report(self) -> Option<PathBuf> {
        self.observer.stage("report");
        // If drawing fails, no page of earlier results may pass for that of these.
        let _ = std::fs::remove_file(self.path(REPORT));

        let abort_on_panic = std::panic::take_hook();
        let drawn = catch_unwind(AssertUnwindSafe(|| crate::report::draw(&self.path(RESULTS))));
        std::panic::set_hook(abort_on_panic);

        match drawn.unwrap_or_else(|_| Err(failure!("an internal fault"))) {
            Ok(page) => Some(page),
            Err(error) => {
                self.observer.warning(&format!(
                    "the results are complete, but the report was not drawn ({error}); `resdmd report` tries again"
                ));
                None
            }
        }
    }
}
