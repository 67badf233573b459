//! The plan against the measured memory and the counted work, budgets, and what is written.

use ndarray::Array2;
use resdmd::Complex64;
use serde_json::Value;
use std::fs;

use crate::harness::{Scratch, assert_close, noise};
use crate::known::*;

const MIB: f64 = 1048576.0;

/// The plan's operations and bytes read are within this factor of those counted, in every stage.
const PLAN_FACTOR: f64 = 2.0;
/// The same for the operations of the search for τ, whose number of steps depends on the operator.
const SEARCH_FACTOR: f64 = 3.0;
/// A difference below this part of the whole job's count is let pass.
const NEGLIGIBLE: f64 = 0.01;

fn stages(json: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(json).unwrap()["stages"].as_array().unwrap().clone()
}

fn timings(scratch: &Scratch) -> Vec<Value> {
    stages(&fs::read_to_string(scratch.path("out/timings.json")).unwrap())
}

/// Of the last job that was written.
fn plan(scratch: &Scratch, ranks: usize) -> String {
    scratch.resdmd(1, &["plan", "job.toml", "--ranks", &ranks.to_string(), "--json"]).succeeded().stdout
}

fn planned_peak(scratch: &Scratch, ranks: usize) -> f64 {
    serde_json::from_str::<Value>(&plan(scratch, ranks)).unwrap()["peak_bytes"].as_f64().unwrap()
}

/// The largest value of a meter over the ranks, in each stage.
fn meter(scratch: &Scratch, name: &str) -> Vec<f64> {
    timings(scratch).iter().map(|stage| stage[name]["max"].as_f64().unwrap()).collect()
}

fn in_stage(scratch: &Scratch, stage: &str, name: &str) -> f64 {
    timings(scratch).iter().find(|timed| timed["name"] == stage).unwrap()[name]["max"].as_f64().unwrap()
}

fn peak(scratch: &Scratch) -> f64 {
    meter(scratch, "peak_bytes").into_iter().fold(0.0, f64::max)
}

fn save_wide_field(scratch: &Scratch, snapshots: usize, values: usize) {
    let path = chaos(snapshots, 97);
    scratch.save(
        "in.h5",
        "x",
        &Array2::from_shape_fn((snapshots, values), |(n, j)| {
            (path[[n, j % 97]] * path[[n, j / 97 % 97]]) as f32
        }),
    );
}

#[test]
fn the_plan_bounds_the_measured_peak_and_the_work_falls_with_the_ranks() {
    let scratch = Scratch::new();
    save_wide_field(&scratch, 700, 40_000);
    for dictionary in ["kind = 'kernel'\nsize = 40", "kind = 'dmd'\nsize = 80"] {
        let mut alone = [0.0; 2];
        for ranks in [1, 3] {
            scratch.run(ranks, &format!("{TRAJECTORY}[[dictionary]]\n{dictionary}\n[split]\ntrain = [0, 300]\n[modes]\nselect = 'all'"));
            let ratio = planned_peak(&scratch, ranks) / peak(&scratch);
            assert!(
                (1.0..1.8).contains(&ratio),
                "{dictionary} on {ranks}: the plan is {ratio} times the peak"
            );
            let totals = ["bytes_read", "operations"].map(|name| meter(&scratch, name).iter().sum::<f64>());
            if ranks == 1 {
                alone = totals;
            }
            assert!(
                totals.iter().zip(alone).all(|(total, alone)| total * ranks as f64 <= 1.3 * alone),
                "{totals:?} on {ranks}, {alone:?} alone"
            );
        }
    }
}

#[test]
fn a_budget_is_kept_on_a_larger_file_or_refused_with_the_ranks_that_would_do() {
    let scratch = Scratch::new();
    save_wide_field(&scratch, 3000, 20_000);
    let job = |train: usize, solver: &str| {
        format!(
            "{TRAJECTORY}[[dictionary]]\nkind = 'kernel'\nsize = 20\n[split]\ntrain = [0, {train}]\n[modes]\nselect = 'all'\n[solver]\n{solver}"
        )
    };
    let budget = "memory_per_rank = '110MiB'";
    let (free, bounded) = (scratch.run(1, &job(60, "")), scratch.run(1, &job(60, budget)));
    assert!(
        peak(&scratch) <= 110.0 * MIB && scratch.path("in.h5").metadata().unwrap().len() as f64 > 220.0 * MIB
    );
    assert_close(bounded.complex("modes/fields/x"), free.complex("modes/fields/x"), 1e-9);

    let message = scratch.refusal(1, &job(400, budget));
    let enough: usize =
        message.split_once("it would fit on ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
    scratch.resdmd(1, &["plan", "job.toml", "--ranks", &(enough - 1).to_string()]).refused();
    scratch.run(enough, &job(400, budget));
    assert!(peak(&scratch) <= 110.0 * MIB);
    assert!(scratch.refusal(1, &format!("{TRAJECTORY}delay = 50\n{IDENTITY}")).contains("kind = \"dmd\""));
}

/// The ways in which the plan of the last job misses its counts.
fn misses(scratch: &Scratch, ranks: usize) -> Vec<String> {
    let mut misses = Vec::new();
    for stage in stages(&plan(scratch, ranks)) {
        let name = stage["name"].as_str().unwrap();
        let number = |key: &str| stage[key].as_f64().unwrap();
        let searches = ["pseudospectrum", "packets"].contains(&name);
        let operations = number("parallel_operations") + number("serial_operations");
        for (what, planned, factor) in [
            ("operations", operations, if searches { SEARCH_FACTOR } else { PLAN_FACTOR }),
            ("bytes_read", number("bytes_read"), PLAN_FACTOR),
        ] {
            // Only BLAS and LAPACK are counted, and this stage's work is in Fourier transforms.
            if (name, what) == ("measure", "operations") {
                continue;
            }
            let counted = in_stage(scratch, name, what);
            let negligible = NEGLIGIBLE * meter(scratch, what).iter().sum::<f64>();
            if planned.max(counted) > factor * planned.min(counted) + negligible {
                misses.push(format!("{name}: {planned:.2e} {what} planned, {counted:.2e} counted"));
            }
        }
    }
    misses
}

#[test]
fn the_plan_has_the_counted_work_of_every_stage_in_every_kind_of_job() {
    let scratch = Scratch::new();
    let field = chaos(400, 300);
    scratch.save("in.h5", "x", &field);
    scratch.save("in.h5", "z", &(field.mapv(Complex64::cis) + noise((400, 300), 1).mapv(Complex64::from)));
    scratch.save("in.h5", "u", &noise((400, 2), 2));
    for (name, seed) in [("y", 3), ("w", 4)] {
        scratch.save("in.h5", name, &(&field * 0.7 + noise((400, 300), seed) * 0.1));
    }

    let entry = |kind: &str, size: usize| format!("[[dictionary]]\nkind = '{kind}'\nsize = {size}\n");
    let dmd = entry("dmd", 40);
    let kernel = entry("kernel", 40);
    let split = "[split]\ntrain = [0, 80]\nverify = [80, 300]\n";
    let modes = "[modes]\nselect = 'residual'\ncount = 12\n";
    let measures = "[measure]\nlags = 50\n[discrete_measure]\n[rational_measure]\nchannels = [1, 2]\npoints = 50\n\
        [spectrum]\noperator = 'measure-preserving'\n";
    let data = "[data]\npath = 'in.h5'\n";
    let forecast = "test = [300, 390]\n[forecast]\nsteps = 50\n";
    let jobs = [
        (
            "ordinary",
            format!(
                "{TRAJECTORY}subtract_mean = true\n{kernel}{split}{forecast}{GRID}{modes}eigenfunctions = true"
            ),
        ),
        ("by pairs", format!("{TRAJECTORY}{dmd}{split}{modes}[solver]\ndistribution = 'pairs'")),
        ("Gram", format!("{TRAJECTORY}{dmd}{split}{modes}[solver]\nmethod = 'gram'")),
        ("dual", format!("{TRAJECTORY}range = [0, 100]\n{dmd}{modes}[spectrum]\nresidual = 'dual'")),
        ("dual kernel", format!("{TRAJECTORY}range = [0, 100]\n{kernel}{GRID}[spectrum]\nresidual = 'dual'")),
        ("stochastic", format!("{TRAJECTORY}next = ['y', 'w']\n{dmd}{split}{GRID}")),
        ("complex", format!("{data}dataset = 'z'\n{dmd}{split}{GRID}{modes}")),
        ("measures", format!("{TRAJECTORY}{}[split]\ntrain = [0, 160]\n{measures}", entry("dmd", 160))),
        ("holdout", format!("{TRAJECTORY}{kernel}{split}holdout = [300, 399]\n{modes}")),
        ("inputs", format!("{TRAJECTORY}inputs = 'u'\n{dmd}{split}{modes}")),
        ("packets", format!("{TRAJECTORY}{dmd}{split}[packets]\ncount = 3")),
    ];

    let mut faults = Vec::new();
    for (kind, job) in jobs {
        for ranks in [1, 3] {
            scratch.run(ranks, &job);
            faults.extend(misses(&scratch, ranks).iter().map(|miss| format!("{kind} on {ranks}, {miss}")));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// After a restart the two passes cut the pairs differently, so the second cannot use what the first has kept.
#[test]
fn resuming_on_other_ranks_keeps_the_values_of_the_dictionary_only_once() {
    const PAIRS: usize = 80_000;
    const FUNCTIONS: usize = 100;
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &chaos(PAIRS + FUNCTIONS, 4));
    let job = |budget: f64| {
        format!(
            "{TRAJECTORY}[[dictionary]]\nkind = 'kernel'\nsize = {FUNCTIONS}\n[split]\ntrain = [0, {FUNCTIONS}]\n[modes]\n\
             select = 'all'\n[checkpoint]\nevery_seconds = 0.001\n[solver]\nmemory_per_rank = '{}kB'",
            (budget / 1e3).ceil()
        )
    };
    scratch.write("job.toml", job(1e10));
    let budget = planned_peak(&scratch, 2);
    scratch.write("job.toml", job(budget));

    let mut stopped = scratch.start(1, &["run", "job.toml", "--output", "out", "--threads", "1"]);
    stopped.wait_until(|| scratch.path("out/checkpoint/verification.h5").exists());
    stopped.child.kill().unwrap();
    stopped.finish();
    let log = scratch.launch(2, &job(budget), &["--resume"]).succeeded().stderr;
    assert!(log.contains("pairs of the pass `verification`"), "{log}");

    let kept = (8 * PAIRS * FUNCTIONS / 2) as f64;
    let after = |stage| in_stage(&scratch, stage, "peak_bytes");
    assert!(after("verification") - after("dictionary") > 0.5 * kept, "nothing was kept");
    assert!(after("modes") - after("verification") < 0.5 * kept, "it was kept again");
    assert!(peak(&scratch) <= budget);
}

/// This job is large enough for all ranks to write, and for the modes to be projected on their own.
#[test]
fn what_the_results_hold_is_not_in_the_checkpoints_and_is_reused_all_the_same() {
    let scratch = Scratch::new();
    save_wide_field(&scratch, 110, 340_000);
    let job = format!(
        "{TRAJECTORY}[[dictionary]]\nkind = 'dmd'\nsize = 50\n[split]\ntrain = [0, 50]\n[modes]\nselect = 'residual'\ncount = 8\n"
    );
    let large = |scratch: &Scratch| {
        let results = scratch.results("out/results.h5");
        let vectors = results.0.dataset("model/dictionary/0/vectors").unwrap();
        (results.complex("modes/fields/x"), vectors.read_slice_1d::<f64, _>((49, ..)).unwrap().to_vec())
    };
    scratch.run(3, &job);
    let (modes, last_vector) = large(&scratch);

    // Two sums for each value are all that is large.
    let files = fs::read_dir(scratch.path("out/checkpoint")).unwrap();
    let bytes: u64 = files.map(|file| file.unwrap().metadata().unwrap().len()).sum();
    assert!(bytes < 3 * 8 * 340_000, "{bytes}");

    scratch.launch(2, &format!("{job}{GRID}"), &["--resume"]).succeeded();
    assert_eq!(
        in_stage(&scratch, "verification", "bytes_read") + in_stage(&scratch, "modes", "bytes_read"),
        0.0
    );
    let (reused, made_again) = large(&scratch);
    assert!(reused == modes);
    assert_close(made_again, last_vector, 1e-12);

    // Modes that are not the very same are not taken.
    let altered = scratch.edit("out/results.h5").dataset("modes/fields/x").unwrap();
    altered.write_slice(&[Complex64::new(1.0, 1.0)], (0, 5..6)).unwrap();
    drop(altered);
    scratch.launch(2, &job, &["--resume"]).succeeded();
    assert!(in_stage(&scratch, "modes", "bytes_read") > 0.0);
    assert_close(large(&scratch).0, modes, 1e-9);
}
