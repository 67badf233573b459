//! Memory: the plan against the measured peak, and budgets.

use ndarray::Array2;
use serde_json::Value;

use crate::harness::{Scratch, assert_close};
use crate::known::*;

const MIB: f64 = 1048576.0;

/// The largest value of a meter over the ranks, in each stage.
fn meter(scratch: &Scratch, name: &str) -> Vec<f64> {
    let timings: Value =
        serde_json::from_str(&std::fs::read_to_string(scratch.path("out/timings.json")).unwrap()).unwrap();
    timings["stages"].as_array().unwrap().iter().map(|stage| stage[name]["max"].as_f64().unwrap()).collect()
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
            let plan = scratch
                .resdmd(1, &["plan", "job.toml", "--ranks", &ranks.to_string(), "--json"])
                .succeeded()
                .stdout;
            let ratio = serde_json::from_str::<Value>(&plan).unwrap()["peak_bytes"].as_f64().unwrap()
                / peak(&scratch);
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
