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

mod figure;
mod output;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use crate::error::{Result, input_error, require};
use crate::results::timings::Timings;
use crate::store::FORMAT_VERSION;

/// The name under which whole runs are listed, after their stages.
const TOTAL: &str = "total";

/// One run of the job.
struct Run {
    /// As the user gave it.
    path: String,
    timings: Timings,
}

/// How a run used its cores. These sort by cores, and then with the fewest threads first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Team {
    cores: usize,
    threads: usize,
    ranks: usize,
}

/// One stage on one team.
struct Row {
    team: Team,
    /// The time of each repeat, rising.
    times: Vec<f64>,
    baseline_cores: usize,
    /// Absent if this time or the baseline's is zero.
    speedup: Option<f64>,
}

impl Row {
    fn seconds(&self) -> f64 {
        median(&self.times)
    }

    fn efficiency(&self) -> Option<f64> {
        Some(self.speedup? * self.baseline_cores as f64 / self.team.cores as f64)
    }

    fn serial_fraction(&self) -> Option<f64> {
        let speedup = self.speedup?;
        let p = self.team.cores as f64;
        let p0 = self.baseline_cores as f64;
        let denominator = speedup * (1.0 - 1.0 / p) - (1.0 - 1.0 / p0);
        if p > p0 && denominator > 0.0 { Some((1.0 / p0 - speedup / p) / denominator) } else { None }
    }
}

fn median(rising: &[f64]) -> f64 {
    (rising[(rising.len() - 1) / 2] + rising[rising.len() / 2]) / 2.0
}

/// One stage, or the total, with its rows by rising cores.
struct Stage {
    name: String,
    rows: Vec<Row>,
}

impl Stage {
    /// Compares the runs that timed this stage, if any did.
    fn compare(name: &str, runs: &[Run]) -> Option<Self> {
        let mut repeats = BTreeMap::<Team, Vec<f64>>::new();
        for Run { timings, .. } in runs {
            let Some(seconds) = seconds(timings, name) else { continue };
            let team = Team {
                cores: timings.ranks * timings.threads,
                threads: timings.threads,
                ranks: timings.ranks,
            };
            repeats.entry(team).or_default().push(seconds);
        }
        for times in repeats.values_mut() {
            times.sort_by(f64::total_cmp);
        }

        let (baseline, baseline_times) = repeats.first_key_value()?;
        let mut rows = Vec::new();
        for (&team, times) in &repeats {
            let ratio = median(baseline_times) / median(times);
            let speedup = if ratio.is_normal() { Some(ratio) } else { None };
            rows.push(Row { team, times: times.clone(), baseline_cores: baseline.cores, speedup });
        }
        Some(Self { name: name.into(), rows })
    }
}

/// The time that a run spent on a stage, if it did all of that stage's work itself.
fn seconds(run: &Timings, name: &str) -> Option<f64> {
    let parts: Vec<_> = run.stages.iter().filter(|stage| name == TOTAL || stage.name == name).collect();
    if parts.iter().any(|stage| stage.reused) {
        None
    } else if name == TOTAL {
        Some(run.seconds)
    } else {
        parts.iter().map(|stage| stage.seconds).reduce(|sum, seconds| sum + seconds)
    }
}

/// What becomes of runs whose data or settings differ.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DifferentJobs {
    Refuse,
    Warn,
}

/// The comparison of several runs.
pub(crate) struct Scaling {
    stages: Vec<Stage>,
    /// What was left out or assumed.
    pub warnings: Vec<String>,
}

impl Scaling {
    /// Compares the runs in these folders, or `timings.json` files.
    pub fn read(paths: &[PathBuf], different_jobs: DifferentJobs) -> Result<Self> {
        let mut runs = Vec::new();
        let mut seen = HashSet::new();
        for path in paths {
            let file = if path.is_dir() { path.join("timings.json") } else { path.clone() };
            runs.push(Run { path: path.display().to_string(), timings: read_timings(&file)? });

            let is_new = seen.insert(file.canonicalize().unwrap_or(file));
            require!(is_new, "{} is given twice; name each run once", path.display());
        }
        Self::compare(&runs, different_jobs)
    }

    fn compare(runs: &[Run], different_jobs: DifferentJobs) -> Result<Self> {
        let mut warnings = Vec::new();
        if let Some(difference) = difference_of_jobs(runs) {
            require!(
                different_jobs == DifferentJobs::Warn,
                "{difference}. Give runs of one job, or compare them anyway with --different-jobs"
            );
            warnings.push(format!("{difference}, so the speed-ups may compare unequal work"));
        }
        warnings.extend(runs.iter().filter_map(reuse_warning));

        let stages: Vec<_> =
            stage_names(runs).into_iter().filter_map(|name| Stage::compare(name, runs)).collect();
        require!(
            stages.iter().any(|stage| stage.rows.len() > 1),
            "there is nothing to compare: give runs on at least two numbers of ranks or threads, made without --resume"
        );
        Ok(Self { stages, warnings })
    }
}

fn difference_of_jobs(runs: &[Run]) -> Option<String> {
    let first = runs.first()?;
    let other = runs.iter().find(|run| run.timings.job != first.timings.job)?;
    Some(format!(
        "{} and {} are runs of different jobs: their data or settings differ",
        first.path, other.path
    ))
}

fn reuse_warning(run: &Run) -> Option<String> {
    let reused = run.timings.stages.iter().filter(|stage| stage.reused);
    let names: Vec<_> = reused.map(|stage| stage.name.as_str()).collect();
    if names.is_empty() {
        return None;
    }
    let names = names.join(", ");
    Some(format!("{} reused {names}; that and its total are left out. Run it without --resume", run.path))
}

/// Every stage's name once, in the order in which they ran, and then the total's.
fn stage_names(runs: &[Run]) -> Vec<&str> {
    let mut names = Vec::new();
    for stage in runs.iter().flat_map(|run| &run.timings.stages) {
        let name = stage.name.as_str();
        if name != TOTAL && !names.contains(&name) {
            names.push(name);
        }
    }
    names.push(TOTAL);
    names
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
    fn amdahl(ranks: usize, threads: usize, slowed: f64) -> Run {
        let seconds = slowed * 100.0 * (0.1 + 0.9 / (ranks * threads) as f64);
        let stages = vec![StageTimings { name: "modes".into(), seconds, ..Default::default() }];
        let timings = Timings { ranks, threads, seconds, stages, job: "job".into(), ..Default::default() };
        Run { path: format!("p{ranks}"), timings }
    }

    #[test]
    fn the_serial_fraction_is_amdahls_from_any_baseline() {
        for baseline in [1, 4] {
            let runs = [amdahl(8, 4, 1.0), amdahl(baseline, 1, 1.0), amdahl(8, 1, 1.0)];
            let scaling = Scaling::compare(&runs, DifferentJobs::Refuse).unwrap();
            let rows = &scaling.stages[0].rows;
            assert_eq!(rows.iter().map(|row| row.team.cores).collect::<Vec<_>>(), [baseline, 8, 32]);
            assert_eq!(rows[0].efficiency(), Some(1.0));
            assert_eq!(rows[0].serial_fraction(), None);
            assert!(rows[1..].iter().all(|row| (row.serial_fraction().unwrap() - 0.1).abs() < 1e-12));
        }
    }

    #[test]
    fn repeats_count_by_their_median_and_reused_stages_not_at_all() {
        let mut resumed = amdahl(2, 1, 0.001);
        resumed.timings.stages[0].reused = true;
        let runs = [amdahl(1, 1, 1.0), amdahl(2, 1, 9.0), amdahl(2, 1, 0.9), amdahl(2, 1, 1.0), resumed];
        let scaling = Scaling::compare(&runs, DifferentJobs::Refuse).unwrap();
        assert_eq!(scaling.stages.len(), 2);
        assert_eq!(scaling.warnings.len(), 1);
        for Stage { rows, .. } in &scaling.stages {
            assert_eq!(rows[1].times.len(), 3);
            assert!((rows[1].speedup.unwrap() - 1.0 / 0.55).abs() < 1e-12);
        }
    }

    #[test]
    fn unlike_runs_are_refused() {
        let mut runs = [amdahl(1, 1, 1.0), amdahl(2, 1, 1.0)];
        assert!(Scaling::compare(&runs[..1], DifferentJobs::Refuse).is_err());
        runs[1].timings.job = "other".into();
        assert!(Scaling::compare(&runs, DifferentJobs::Refuse).is_err());
        assert_eq!(Scaling::compare(&runs, DifferentJobs::Warn).unwrap().warnings.len(), 1);
    }
}
