//! Stopping a job at a known moment, which a signal cannot do, and resuming it.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use crate::comm::Comm;
use crate::comm::testing::on_several_rank_counts;
use crate::engine::Observer;
use crate::error::{Error, Result};
use crate::job::{Job, Run};
use crate::linalg::testing::random;
use crate::store::Writer;

/// Remembers what it is told.
#[derive(Default)]
struct Log(RefCell<String>);

impl Observer for Log {
    fn stage(&self, name: &str) {
        self.note(name);
    }

    fn progress(&self, _: usize, _: usize) {
        self.note("progress");
    }

    fn note(&self, text: &str) {
        self.0.borrow_mut().push_str(&format!("{text}\n"));
    }
}

/// The residuals and the log of a job, which may be stopped after the first round of its training.
fn run(folder: &Path, output: &str, stops: bool, comm: &Comm) -> Result<(Vec<f64>, String)> {
    let log = Log::default();
    let stop = || stops && log.0.borrow().contains("dictionary\nprogress");
    let run = Run {
        output: folder.join(output),
        resume: true,
        force: false,
        stop: &stop,
        observer: &log,
        warnings: Vec::new(),
    };
    let finished = Job::load(&folder.join("job.toml"), &[], comm)?.run(&run, comm)?;
    Ok((finished.results.spectrum.unwrap().residuals, log.0.take()))
}

#[test]
fn training_that_was_stopped_midway_goes_on_with_other_ranks() {
    on_several_rank_counts(|comm| {
        let scratch = tempfile::tempdir().unwrap();
        let folder: PathBuf = comm.broadcast_value(0, Some(scratch.path().into()));
        let alone = Comm::serial();
        let (kind, stopping, resuming) = match comm.size() {
            2 => ("dmd", comm, &alone),
            3 => ("kernel", &alone, comm),
            4 => ("kernel", comm, &alone),
            _ => return,
        };
        if comm.is_root() {
            let writer = Writer::new(folder.join("in.h5"), &alone);
            writer.matrix("x", &random::<f64>(32, 4500, 1));
            writer.publish().unwrap();
            let job = format!(
                "data = {{ path = 'in.h5', delay = 2 }}\nsplit.train = [0, 16]\ndictionary = [{{ kind = '{kind}', size = 4 }}]"
            );
            std::fs::write(folder.join("job.toml"), job).unwrap();
        }
        let takes_part = |among: &Comm| comm.is_root() || among.size() > 1;

        if takes_part(stopping) {
            assert!(matches!(run(&folder, "out", true, stopping), Err(Error::Stopped(_))));
        }
        let resumed =
            if takes_part(resuming) { Some(run(&folder, "out", false, resuming).unwrap()) } else { None };
        if comm.is_root() {
            let (found, log) = resumed.unwrap();
            let (expected, _) = run(&folder, "clean", false, &alone).unwrap();
            assert!(
                log.contains("of 9000 values of the pass `training-") && !log.contains("9000 of"),
                "{log}"
            );
            assert!(
                found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-9),
                "{found:?}, {expected:?}"
            );

            let mut left = folder.join("out/checkpoint").read_dir().unwrap();
            assert!(!left.any(|file| file.unwrap().file_name().to_string_lossy().starts_with("training")));
        }
        comm.rest();
    });
}

#[test]
fn a_dictionary_fitted_with_other_weights_is_not_resumed() {
    let folder = tempfile::tempdir().unwrap();
    let alone = Comm::serial();
    let writer = Writer::new(folder.path().join("in.h5"), &alone);
    writer.matrix("x", &random::<f64>(41, 2, 1));
    writer.list("even", &[1.0; 40]);
    writer.list("rising", &(1..=40).map(f64::from).collect::<Vec<_>>());
    writer.publish().unwrap();

    let run_with = |weights: &str| {
        let job = format!(
            "data = {{ path = 'in.h5', dataset = 'x', weights = '{weights}' }}\ndictionary = [{{ kind = 'polynomial', degree = 2 }}]"
        );
        std::fs::write(folder.path().join("job.toml"), job).unwrap();
        run(folder.path(), "out", false, &alone)
    };
    run_with("even").unwrap();
    assert!(run_with("even").unwrap().1.contains("reusing the dictionary"));
    assert!(run_with("rising").unwrap_err().to_string().contains("cannot resume"));
}
