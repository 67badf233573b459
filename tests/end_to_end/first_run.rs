//! What `init` advises, followed by `run`.

use ndarray::{Array1, Array2, Array3, s};
use num_complex::Complex64;
use std::f64::consts::TAU;

use crate::harness::{Results, Scratch, assert_close, noise};
use crate::input::{ANGLE, assert_finds_wave, wave};

struct FirstRun {
    config: toml::Table,
    /// What `init` said on standard error.
    doubts: String,
    results: Results,
}

/// Runs what `init` prints, from another folder than the data's.
#[track_caller]
fn first_run(scratch: &Scratch, arguments: &[&str]) -> FirstRun {
    let init = scratch.resdmd(1, &[&["init"], arguments].concat()).succeeded();
    scratch.write("elsewhere/job.toml", &init.stdout);
    let _ = std::fs::remove_dir_all(scratch.path("out"));
    scratch.resdmd(1, &["run", "elsewhere/job.toml", "--output", "out"]).succeeded();
    FirstRun {
        config: init.stdout.parse().unwrap(),
        doubts: init.stderr,
        results: scratch.results("out/results.h5"),
    }
}

/// The first run on a bare matrix.
#[track_caller]
fn first_run_on(snapshots: &Array2<f64>) -> FirstRun {
    let scratch = Scratch::new();
    scratch.save("in.h5", "u", snapshots);
    first_run(&scratch, &["in.h5"])
}

impl FirstRun {
    /// Asserts that these angles a stored snapshot are verified, and no other oscillation.
    #[track_caller]
    fn assert_verifies(&self, angles: &[f64], tolerance: f64) {
        let verified = self.results.array::<u8>("spectrum/verified");
        let all = self.results.real("spectrum/frequency").into_iter().zip(verified);
        let mut found: Vec<f64> =
            all.filter(|&(f, verified)| f > 0.0 && verified == 1).map(|(f, _)| TAU * f).collect();
        found.sort_by(f64::total_cmp);
        assert_eq!(found.len(), angles.len(), "{found:?} from\n{}", self.config);
        if !angles.is_empty() {
            assert_close(found, angles.iter().copied(), tolerance);
        }
    }

    fn data(&self, key: &str) -> Option<String> {
        self.config["data"].get(key).map(ToString::to_string)
    }
}

fn signal(length: usize, value: impl Fn(f64) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((length, 1), |(n, _)| value(n as f64))
}

fn field(snapshots: usize, places: usize) -> Array2<f64> {
    Array2::from_shape_fn((snapshots, places), |(n, place)| wave(n, place))
}

#[test]
fn a_stride_is_taken_only_where_it_folds_nothing() {
    let slow = signal(20_000, |n| (0.003 * n).cos()) + 0.02 * noise((20_000, 1), 1);
    let run = first_run_on(&(slow + signal(20_000, |n| 0.03 * (1.1 * n).cos())));
    assert_eq!(run.data("stride"), None);
    run.assert_verifies(&[0.003, 1.1], 1e-4);

    let slower = first_run_on(&(signal(200_000, |n| (3e-4 * n).cos()) + 0.2 * noise((200_000, 1), 1)));
    assert!(slower.data("stride").is_some());
    slower.assert_verifies(&[3e-4], 3e-6);
}

#[test]
fn a_users_own_stride_warns_if_it_aliases() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "u", &signal(4000, |n| (0.02 * n).cos() + 0.01 * (0.5 * n).cos()));
    let warns = |stride: usize| {
        let config = format!("[data]\npath = 'in.h5'\nstride = {stride}\n[measure]\nlags = 10\n");
        scratch.launch(2, &config, &["--force"]).succeeded().stderr.contains("aliases")
    };
    assert!(warns(10) && !warns(4));
}

#[test]
fn a_ring_down_after_a_silence_is_analysed_while_it_lasts() {
    let ringing = |n: f64| (-0.002 * n).exp() * (0.1 * n).sin() + (-0.02 * n).exp() * (0.9 * n).sin();
    let tap = signal(5000, |n| if n < 400.0 { 0.0 } else { ringing(n - 400.0) }) + 1e-4 * noise((5000, 1), 2);
    let run = first_run_on(&tap);
    run.assert_verifies(&[0.1, 0.9], 1e-3);
    run.results.find(Complex64::new(-0.02, 0.9).exp(), 1e-3);
}

#[test]
fn a_start_up_is_left_out_and_said_to_be() {
    // The frequency shifts as the oscillation saturates.
    let growth = |n: f64| 1.0 + (0.02 * (500.0 - n)).exp();
    let run = first_run_on(&signal(2000, |n| (0.3 * n + 3.0 * growth(n).ln()).sin() / growth(n).sqrt()));
    assert!(run.doubts.contains("data.range"), "{}", run.doubts);
    let position = run.results.find(Complex64::cis(0.3), 1e-6);
    assert_eq!(run.results.array::<u8>("spectrum/verified")[[position]], 1);
}

#[test]
fn standing_waves_get_delays() {
    let mode = |k: f64, n: usize, place: usize| (0.05 * k * place as f64).sin() * (0.07 * k * n as f64).cos();
    let string = Array2::from_shape_fn((400, 64), |(n, place)| mode(1.0, n, place) + mode(2.3, n, place));
    first_run_on(&string).assert_verifies(&[0.07, 0.161], 1e-8);
}

#[test]
fn rounding_is_not_a_harmonic() {
    let rounded = signal(600, |n| ((TAU * n / 12.0 + 0.3).cos() * 1000.0).round() / 1000.0);
    first_run_on(&rounded).assert_verifies(&[TAU / 12.0], 1e-4);
}

#[test]
fn broadband_fields_get_a_measure_and_packets_and_no_tone() {
    let mut red = noise((400, 60), 3);
    for n in 1..400 {
        let before = red.row(n - 1).to_owned();
        red.row_mut(n).scaled_add(0.98, &before);
    }
    let run = first_run_on(&red);
    run.assert_verifies(&[], 0.0);
    assert!(!run.results.real("measure/psd").is_empty() && !run.results.real("packets/frequency").is_empty());
}

#[test]
fn the_time_axis_is_found_from_evidence_or_doubted() {
    let scratch = Scratch::new();
    let time_last = field(90, 300).reversed_axes();
    scratch.save("bare.h5", "u", &time_last);
    assert!(first_run(&scratch, &["bare.h5"]).doubts.contains("--time-axis"));

    scratch.save("placed.h5", "u", &time_last);
    scratch.save("placed.h5", "x", &Array1::linspace(0.0, 1.0, 300));
    let placed = first_run(&scratch, &["placed.h5"]);
    assert_eq!(placed.doubts, "");
    placed.assert_verifies(&[ANGLE], 1e-8);

    // Close up this is noise along time, and a wave along space.
    let slow = Array2::from_shape_fn((3000, 40), |(n, place)| (0.002 * n as f64 - 0.1 * place as f64).cos());
    scratch.save("slow.h5", "u", &(slow + 0.3 * noise((3000, 40), 4)));
    assert!(scratch.resdmd(1, &["init", "slow.h5"]).succeeded().stdout.contains("time_axis = 0"));

    let phases = noise((300, 1), 4);
    let scattered =
        Array2::from_shape_fn((300, 90), |(point, n)| (ANGLE * n as f64 + 9.0 * phases[[point, 0]]).cos());
    first_run_on(&scattered).assert_verifies(&[ANGLE], 1e-8);
}

#[test]
fn meshes_and_counters_are_not_the_state() {
    let scratch = Scratch::new();
    for n in 0..40 {
        scratch.save("run.h5", &format!("grid{n}"), &noise((50, 8), 5));
        scratch.save("run.h5", &format!("p{n}"), &Array2::from_shape_fn((5, 8), |(y, x)| wave(n, x + y)));
        scratch.save("run.h5", &format!("q{n}"), &Array2::from_shape_fn((5, 8), |(y, x)| wave(n, x + 2 * y)));
    }
    let run = first_run(&scratch, &["run.h5"]);
    assert_eq!(run.data("dataset").unwrap(), r#"["p*", "q*"]"#);
    run.assert_verifies(&[ANGLE], 1e-8);

    let rows: String = (0..200).map(|n| format!("{n},{},{}\n", wave(n, 0), 7 + 3 * n)).collect();
    scratch.write("log.csv", format!("t,p,ticks\n{rows}"));
    assert_eq!(first_run(&scratch, &["log.csv"]).data("dataset").unwrap(), r#""p""#);
}

#[test]
fn many_files_may_be_trials_or_chunks() {
    let scratch = Scratch::new();
    let phases = noise((16, 1), 6);
    let long =
        Array2::from_shape_fn((16 * 30, 20), |(n, place)| (0.11 * n as f64 - 0.3 * place as f64).cos());
    for k in 0..16 {
        let trial =
            |(n, place): (usize, usize)| (ANGLE * n as f64 - 0.3 * place as f64 + 9.0 * phases[[k, 0]]).cos();
        scratch.save(&format!("a{k}.h5"), "u", &Array2::from_shape_fn((30, 20), trial));
        scratch.save(&format!("b{k}.h5"), "u", &long.slice(s![30 * k..30 * (k + 1), ..]).to_owned());
    }
    let trials = first_run(&scratch, &["a*.h5"]);
    assert!(trials.doubts.contains("--files"), "{}", trials.doubts);
    trials.assert_verifies(&[ANGLE], 1e-8);
    first_run(&scratch, &["b*.h5"]).assert_verifies(&[0.11], 1e-8);
}

#[test]
fn pairs_are_known_by_their_names() {
    let scratch = Scratch::new();
    let states = field(201, 12);
    let shuffled = |shift: usize| {
        Array2::from_shape_fn((200, 12), |(m, place)| states[[m * m * 7 % 200 + shift, place]])
    };
    scratch.save("separate.h5", "X", &shuffled(0));
    scratch.save("separate.h5", "Xprime", &shuffled(1));
    let separate = first_run(&scratch, &["separate.h5"]);
    assert_eq!(separate.data("next").unwrap(), r#""Xprime""#);
    separate.assert_verifies(&[ANGLE], 1e-8);

    // As in the textbooks, with a snapshot a column.
    scratch.save("chained.h5", "X1", &states.slice(s![..-1, ..]).t().to_owned());
    scratch.save("chained.h5", "X2", &states.slice(s![1.., ..]).t().to_owned());
    first_run(&scratch, &["chained.h5"]).assert_verifies(&[ANGLE], 1e-8);
}

#[test]
fn separate_pairs_of_an_affine_map_get_a_constant() {
    let scratch = Scratch::new();
    let x = noise((200, 2), 9);
    let rotation = ndarray::array![[ANGLE.cos(), ANGLE.sin()], [-ANGLE.sin(), ANGLE.cos()]];
    scratch.save("in.h5", "X", &x);
    scratch.save("in.h5", "Y", &(0.9 * x.dot(&rotation) + 1.0));
    first_run(&scratch, &["in.h5"]).assert_verifies(&[ANGLE], 1e-8);
}

#[test]
fn gaps_are_masked_or_trimmed_or_refused() {
    let mut gappy = field(200, 40);
    gappy.column_mut(0).fill(f64::NAN);
    gappy.slice_mut(s![..;7, 3..6]).fill(f64::NAN);
    gappy.slice_mut(s![190.., ..]).fill(f64::NAN);
    gappy[[1, 9]] = f64::INFINITY;
    let run = first_run_on(&gappy);
    assert_eq!([run.data("gaps").unwrap(), run.data("range").unwrap()], [r#""mask""#, "[2, 190]"]);
    run.assert_verifies(&[ANGLE], 1e-8);

    let scratch = Scratch::new();
    scratch.save("sieve.h5", "u", &noise((200, 40), 7).mapv(|x| if x > 1.0 { f64::NAN } else { x }));
    assert!(scratch.resdmd(1, &["init", "sieve.h5"]).refused().contains("interpolate"));
}

#[test]
fn a_short_record_runs_or_is_refused_and_says_if_nothing_is_held_out() {
    for snapshots in [5, 8, 13, 21, 34] {
        let run = first_run_on(&noise((snapshots, 3), 8));
        assert_eq!(
            run.config["split"].get("holdout").is_none(),
            run.doubts.contains("too short"),
            "{snapshots}"
        );
    }
    let scratch = Scratch::new();
    scratch.save("in.h5", "u", &noise((3, 2), 8));
    assert!(scratch.resdmd(1, &["init", "in.h5"]).refused().contains("too few pairs"));
}

#[test]
fn complex_data_keeps_the_sign_of_its_frequency() {
    let scratch = Scratch::new();
    scratch.save(
        "iq.h5",
        "z",
        &Array1::from_shape_fn(300, |n| Complex64::cis(0.4 * n as f64) + Complex64::cis(-ANGLE * n as f64)),
    );
    let run = first_run(&scratch, &["iq.h5"]);
    run.assert_verifies(&[0.4], 1e-8);
    run.results.find(Complex64::cis(-ANGLE), 1e-8);
}

#[test]
fn it_handles_a_masked_field_with_awkward_names() {
    let scratch = Scratch::new();
    let field =
        Array3::from_shape_fn((6, 8, 90), |(y, x, n)| if y + x == 0 { f64::NAN } else { wave(n, x + y) });
    let file = "it's \"new\" [1].h5";
    scratch.save(file, "u\n\"'''", &field);
    scratch.save(file, "t", &Array1::from_shape_fn(90, |n| 0.5 * n as f64));
    let FirstRun { config, results, .. } = first_run(&scratch, &[file]);
    assert_eq!(config["data"]["time_axis"].as_integer(), Some(2));
    assert_finds_wave(&results, 0.5);
    assert!(results.real("forecast/relative_error")[0] < 1e-8);
}

#[test]
fn a_single_signal_gets_eigenvalues_and_a_measure() {
    let scratch = Scratch::new();
    let rows: String = (0..2000).map(|n| format!("{:.2} {} 1\n", 0.01 * n as f64, wave(n, 0))).collect();
    scratch.write("probe.dat", format!("# Time p status\n{rows}"));
    let FirstRun { config, results, .. } = first_run(&scratch, &["probe.dat"]);
    assert_eq!(config["data"]["dataset"].as_str(), Some("p"));
    assert_finds_wave(&results, 0.01);
    let psd = results.real("measure/psd");
    let peak = (0..psd.len()).max_by(|&a, &b| psd[a].total_cmp(&psd[b])).unwrap();
    assert!((results.real("measure/frequency")[peak] - 100.0 * ANGLE / std::f64::consts::TAU).abs() < 0.05);
}

#[test]
fn it_orders_the_files_that_a_shell_lists() {
    let scratch = Scratch::new();
    let mut names: Vec<String> = (0..40).map(|n| format!("step{n}.h5")).collect();
    for (n, name) in names.iter().enumerate() {
        scratch.save(name, "u", &Array2::from_shape_fn((5, 8), |(y, x)| wave(n, x + y)));
    }
    names.sort();
    let FirstRun { config, results, .. } =
        first_run(&scratch, &names.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(config["data"]["path"].as_str().unwrap().ends_with("step*.h5"));
    assert_finds_wave(&results, 1.0);
    let message = scratch.resdmd(2, &["init", "absent.h5"]).refused();
    assert!(message.contains("absent.h5"), "{message}");
}

/// Rounding fills the rank, and the mean of the training set's few periods is not the true one.
#[test]
fn it_keeps_the_frequency_of_coarsely_stored_data() {
    let scratch = Scratch::new();
    let stored = |(n, place): (usize, usize)| (9000.0 * wave(n, place) + 70.0 * place as f64).round() as i16;
    scratch.save("packed.h5", "u", &Array2::from_shape_fn((70, 50), stored));
    first_run(&scratch, &["packed.h5"]).results.find(Complex64::cis(ANGLE), 1e-4);
}

#[test]
fn it_sees_small_waves_on_a_large_mean_and_finds_their_points() {
    let scratch = Scratch::new();
    let pressure = |(n, place): (usize, usize)| 1e5 + wave(n, place) + 0.1 * wave(3 * n, 2 * place);
    scratch.save("probes.h5", "p", &Array2::from_shape_fn((90, 40), pressure));
    scratch.save("probes.h5", "points", &crate::harness::noise((40, 3), 1));
    let FirstRun { config, results, .. } = first_run(&scratch, &["probes.h5"]);
    assert_eq!(config["dictionary"][0]["size"].as_integer(), Some(5));
    results.find(Complex64::cis(3.0 * ANGLE), 1e-8);
    assert_eq!(results.array::<f64>("coordinates").shape(), [40, 3]);
}
