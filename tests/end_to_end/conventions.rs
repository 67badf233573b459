//! Files that follow the less travelled parts of their specifications, and layouts that ranks read in tiles.

use ndarray::{Array2, Array3, s};
use num_complex::Complex64;
use std::fs;

use crate::harness::{RANKS, Scratch, assert_close};

const JOB: &str = "[data]\npath = 'in.h5'\n[[dictionary]]\nkind = 'dmd'\nsize = 2\n";

/// A travelling wave that turns by `angle` in each step.
fn wave(angle: f64, snapshots: usize, values: usize) -> Array2<f64> {
    Array2::from_shape_fn((snapshots, values), |(t, k)| (angle * t as f64 + 0.7 * k as f64).cos())
}

/// Writes `in.h5`, with a virtual dataset of `length` snapshots whose first 40 are in `source`.
fn save_virtual(scratch: &Scratch, source: &str, length: usize) {
    let dataset = scratch.edit("in.h5").new_dataset::<f64>().shape([length, 6]);
    dataset.virtual_map(source, "u", [40, 6], .., [length, 6], (0..40, ..)).create("u").unwrap();
}

#[test]
fn resuming_never_reuses_what_came_from_another_source() {
    let scratch = Scratch::new();
    scratch.save("source.h5", "u", &wave(0.3, 40, 6));
    save_virtual(&scratch, "source.h5", 40);
    scratch.run(1, JOB).find(Complex64::cis(0.3), 1e-10);

    scratch.save("source.h5", "u", &wave(0.9, 40, 6));
    assert!(scratch.launch(1, JOB, &["--resume"]).refused().contains("files have changed"));
}

#[test]
fn snapshots_without_a_source_are_named_and_can_be_left_out() {
    let scratch = Scratch::new();
    scratch.save("source.h5", "u", &wave(0.3, 40, 6));
    save_virtual(&scratch, "source.h5", 50);
    assert!(scratch.refusal(1, JOB).contains("snapshot 40"));
    scratch.run(1, &JOB.replace("[data]", "[data]\nrange = [0, 40]")).find(Complex64::cis(0.3), 1e-10);
}

#[test]
fn sources_are_sought_under_the_prefix_of_the_environment() {
    let scratch = Scratch::new();
    scratch.write("job.toml", JOB);
    save_virtual(&scratch, "source.h5", 40);
    let arguments =
        ["HDF5_VDS_PREFIX=${ORIGIN}/parts", crate::harness::BINARY, "run", "job.toml", "--output", "out"];
    let run = || scratch.start_program(1, "env", &arguments).finish();
    assert!(run().refused().contains("\"source.h5\" missing"));

    fs::create_dir(scratch.path("parts")).unwrap();
    scratch.save("parts/source.h5", "u", &wave(0.3, 40, 6));
    run().succeeded();
    scratch.results("out/results.h5").find(Complex64::cis(0.3), 1e-10);
}

#[test]
fn compressed_chunks_give_the_same_modes_on_any_number_of_ranks() {
    let scratch = Scratch::new();
    let mut field: Array3<f64> = wave(0.2, 90, 1800).into_shape_with_order((90, 30, 60)).unwrap();
    field.slice_mut(s![.., 10..14, 25..]).fill(f64::NAN);
    let save = |name: &str, field: &Array3<f64>, chunk: [usize; 3]| {
        let builder = scratch.edit("in.h5").new_dataset_builder();
        builder.chunk(chunk).deflate(1).with_data(field).create(name).unwrap();
    };
    save("whole", &field, [1, 30, 60]);
    save("deep", &field, [7, 16, 25]);
    field[[45, 29, 59]] = f64::INFINITY;
    save("faulty", &field, [1, 30, 60]);

    let job = |name: &str| {
        let data = format!("[data]\ndataset = '{name}'\nrange = [3, 90]\nstride = 2\ndelay = 2");
        JOB.replace("[data]", &data) + "[modes]\nselect = 'all'\n[solver]\ndistribution = 'values'\n"
    };
    let moduli = |ranks, name| {
        let results = scratch.run(ranks, &job(name));
        results.find(Complex64::cis(0.4), 1e-10);
        results.complex(&format!("modes/fields/{name}")).into_iter().map(Complex64::norm).collect::<Vec<_>>()
    };
    let serial = moduli(1, "whole");
    for (ranks, name) in RANKS[1..].iter().zip(["whole", "deep", "deep"]) {
        assert_close(moduli(*ranks, name), serial.clone(), 1e-9);
    }
    assert!(scratch.refusal(3, &job("faulty")).contains("snapshot 45, position [29, 59]"));
}
