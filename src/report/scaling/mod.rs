//! Strong scaling: time, speed-up, efficiency and serial fraction by stage, from several runs of one job.
//!
//! Runs with the same ranks and threads are repeats, and their median counts. With p cores, and a baseline
//! of p₀ cores, the speed-up is S = T(p₀)/T(p) and the efficiency S p₀/p. The serial fraction is the f for
//! which Amdahl's law T(p) ∝ f + (1 − f)/p gives that speed-up:
//!
//! ```text
//! f = (1/p₀ − S/p) / (S (1 − 1/p) − (1 − 1/p₀))
//! ```
//!
//! For p₀ = 1 this is Karp and Flatt's (1/S − 1/p) / (1 − 1/p).

mod output;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::error::{Result, input_error, require};
use crate::results::timings::Timings;
use crate::store::FORMAT_VERSION;

/// The name under which whole runs are listed, after their stages.
const TOTAL: &str = "total";

/// One stage on one number of ranks and threads.
struct Row {
    ranks: usize,
    threads: usize,
    /// The time of each repeat, rising.
    times: Vec<f64>,
    baseline_cores: usize,
    speedup: Option<f64>,
}

impl Row {
    fn cores(&self) -> usize {
        self.ranks * self.threads
    }

    fn seconds(&self) -> f64 {
        (self.times[(self.times.len() - 1) / 2] + self.times[self.times.len() / 2]) / 2.0
    }

    fn efficiency(&self) -> Option<f64> {
        Some(self.speedup? * self.baseline_cores as f64 / self.cores() as f64)
    }

    fn serial_fraction(&self) -> Option<f64> {
        let (speedup, p, p0) = (self.speedup?, self.cores() as f64, self.baseline_cores as f64);
        let denominator = speedup * (1.0 - 1.0 / p) - (1.0 - 1.0 / p0);
        (p > p0 && denominator > 0.0).then(|| (1.0 / p0 - speedup / p) / denominator)
    }
}

/// The comparison of several runs.
pub(crate) struct Scaling {
    /// Each stage's name, and its rows by rising cores.
    stages: Vec<(String, Vec<Row>)>,
    /// What was left out or assumed.
    pub warnings: Vec<String>,
}

impl Scaling {
    /// Compares the runs in these folders, or `timings.json` files. Runs of different jobs are refused
    /// unless `mixed_jobs` allows them.
    pub fn read(paths: &[PathBuf], mixed_jobs: bool) -> Result<Self> {
        let (mut runs, mut seen) = (Vec::new(), Vec::new());
        for path in paths {
            let file = if path.is_dir() { path.join("timings.json") } else { path.clone() };
            let timings = read_timings(&file)?;
            let identity = file.canonicalize().unwrap_or(file);
            require!(!seen.contains(&identity), "{} is given twice; name each run once", path.display());
            seen.push(identity);
            runs.push((path.display().to_string(), timings));
        }
        Self::compare(&runs, mixed_jobs)
    }

    fn compare(runs: &[(String, Timings)], mixed_jobs: bool) -> Result<Self> {
        let mut warnings = Vec::new();
        if let Some((other, _)) = runs.iter().find(|(_, run)| run.job != runs[0].1.job) {
            let difference = format!(
                "{} and {other} are runs of different jobs: their data or settings differ",
                runs[0].0
            );
            require!(
                mixed_jobs,
                "{difference}. Give runs of one job, or compare them anyway with --different-jobs"
            );
            warnings.push(format!("{difference}, so the speed-ups may compare unequal work"));
        }
        let mut names: Vec<&str> = Vec::new();
        for stage in runs.iter().flat_map(|(_, run)| &run.stages) {
            if !names.contains(&&*stage.name) && stage.name != TOTAL {
                names.push(&stage.name);
            }
        }
        names.push(TOTAL);
        for (path, run) in runs {
            let reused: Vec<_> =
                run.stages.iter().filter(|stage| stage.reused).map(|stage| &*stage.name).collect();
            if !reused.is_empty() {
                let reused = reused.join(", ");
                warnings.push(format!(
                    "{path} reused {reused}; that and its total are left out. Run it without --resume"
                ));
            }
        }
        let stages = names.into_iter().map(|name| (name.to_owned(), rows(runs, name)));
        let stages: Vec<_> = stages.filter(|(_, rows)| !rows.is_empty()).collect();
        require!(
            stages.iter().any(|(_, rows)| rows.len() > 1),
            "there is nothing to compare: give runs on at least two numbers of ranks or threads, made without --resume"
        );
        Ok(Self { stages, warnings })
    }
}

/// The time that a run spent on a stage, if it did all of that stage's work itself.
fn seconds(run: &Timings, name: &str) -> Option<f64> {
    let mut parts = run.stages.iter().filter(|stage| name == TOTAL || stage.name == name);
    let seconds = if name == TOTAL {
        Some(run.seconds)
    } else {
        parts.clone().map(|stage| stage.seconds).reduce(|a, b| a + b)
    };
    seconds.filter(|_| parts.all(|stage| !stage.reused))
}

fn rows(runs: &[(String, Timings)], name: &str) -> Vec<Row> {
    let mut repeats = BTreeMap::<_, Vec<f64>>::new();
    for (run, seconds) in runs.iter().filter_map(|(_, run)| Some((run, seconds(run, name)?))) {
        repeats.entry((run.ranks * run.threads, run.threads, run.ranks)).or_default().push(seconds);
    }
    let mut baseline = None;
    let row = |((cores, threads, ranks), mut times): (_, Vec<f64>)| {
        times.sort_by(f64::total_cmp);
        let row = Row { ranks, threads, times, baseline_cores: cores, speedup: None };
        let (baseline_cores, baseline_seconds) = *baseline.get_or_insert((cores, row.seconds()));
        Row {
            baseline_cores,
            speedup: Some(baseline_seconds / row.seconds()).filter(|s| s.is_normal()),
            ..row
        }
    };
    repeats.into_iter().map(row).collect()
}

/// Reads a `timings.json`, and checks that its numbers make sense.
pub(super) fn read_timings(file: &Path) -> Result<Timings> {
    let remedy = "give the output folders of finished runs";
    let name = file.display();
    let unreadable =
        |error: &dyn std::fmt::Display| input_error!("cannot read timings from {name}: {error}; {remedy}");
    let reader = std::io::BufReader::new(std::fs::File::open(file).map_err(|error| unreadable(&error))?);
    let json: serde_json::Value = serde_json::from_reader(reader).map_err(|error| unreadable(&error))?;
    let version = json["format_version"].as_u64().unwrap_or(0);
    require!(
        version <= FORMAT_VERSION,
        "{name} has format version {version}, which is newer than this resdmd reads; upgrade it"
    );
    let timings: Timings = serde_json::from_value(json).map_err(|error| unreadable(&error))?;
    let counts_fit = [timings.ranks, timings.threads].iter().all(|count| (1..1 << 31).contains(count));
    let times_fit =
        timings.stages.iter().map(|stage| stage.seconds).chain([timings.seconds]).all(|time| time >= 0.0);
    require!(
        counts_fit && times_fit,
        "{name} has an impossible time, or number of ranks or threads; {remedy}"
    );
    Ok(timings)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::timings::StageTimings;

    /// A run of one stage that obeys Amdahl's law with a serial fraction of 0.1, slowed by a factor.
    fn amdahl(ranks: usize, threads: usize, slowed: f64) -> (String, Timings) {
        let seconds = slowed * 100.0 * (0.1 + 0.9 / (ranks * threads) as f64);
        let stages = vec![StageTimings { name: "modes".into(), seconds, ..Default::default() }];
        (
            format!("p{ranks}"),
            Timings { ranks, threads, seconds, stages, job: "job".into(), ..Default::default() },
        )
    }

    #[test]
    fn the_serial_fraction_is_amdahls_from_any_baseline() {
        for baseline in [1, 4] {
            let scaling =
                Scaling::compare(&[amdahl(8, 4, 1.0), amdahl(baseline, 1, 1.0), amdahl(8, 1, 1.0)], false)
                    .unwrap();
            let rows = &scaling.stages[0].1;
            assert_eq!(rows.iter().map(Row::cores).collect::<Vec<_>>(), [baseline, 8, 32]);
            assert_eq!((rows[0].efficiency(), rows[0].serial_fraction()), (Some(1.0), None));
            assert!(rows[1..].iter().all(|row| (row.serial_fraction().unwrap() - 0.1).abs() < 1e-12));
        }
    }

    #[test]
    fn repeats_count_by_their_median_and_reused_stages_not_at_all() {
        let mut resumed = amdahl(2, 1, 0.001);
        resumed.1.stages[0].reused = true;
        let runs = [amdahl(1, 1, 1.0), amdahl(2, 1, 9.0), amdahl(2, 1, 0.9), amdahl(2, 1, 1.0), resumed];
        let scaling = Scaling::compare(&runs, false).unwrap();
        assert_eq!((scaling.stages.len(), scaling.warnings.len()), (2, 1));
        for (_, rows) in &scaling.stages {
            assert_eq!(rows[1].times.len(), 3);
            assert!((rows[1].speedup.unwrap() - 1.0 / 0.55).abs() < 1e-12);
        }
    }

    #[test]
    fn unlike_runs_are_refused() {
        let mut runs = [amdahl(1, 1, 1.0), amdahl(2, 1, 1.0)];
        assert!(Scaling::compare(&runs[..1], false).is_err());
        runs[1].1.job = "other".into();
        assert!(Scaling::compare(&runs, false).is_err());
        assert_eq!(Scaling::compare(&runs, true).unwrap().warnings.len(), 1);
    }
}
