//! Control inputs, and modes at a chosen frequency.

use ndarray::{Array2, Axis, array, concatenate, s};
use resdmd::{Analysis, Complex64, Data, Method, Verdict};
use std::f64::consts::TAU;

use crate::harness::{RANKS, Scratch, assert_close, noise};
use crate::known::*;

/// x ← xA + uB, whose eigenvalues are 0.9 ± 0.3i and 0.8.
struct Driven {
    b: Array2<f64>,
    inputs: Array2<f64>,
    states: Array2<f64>,
}

impl Driven {
    /// The inputs are noise of this size, plus `feedback` times the first two values of the state.
    fn new(steps: usize, size: f64, feedback: f64) -> Self {
        let a = array![[0.9, 0.3, 0.0], [-0.3, 0.9, 0.0], [0.0, 0.0, 0.8]];
        let b = 0.3 * noise((2, 3), 1);
        let mut inputs = size * noise((steps, 2), 2);
        let mut states = Array2::ones((steps, 3));
        for n in 0..steps - 1 {
            inputs.row_mut(n).scaled_add(feedback, &states.slice(s![n, ..2]));
            let next = states.row(n).dot(&a) + inputs.row(n).dot(&b);
            states.row_mut(n + 1).assign(&next);
        }
        Self { b, inputs, states }
    }
}

#[test]
fn inputs_are_separated_from_the_dynamics_and_drive_forecasts() {
    let scratch = Scratch::new();
    let system = Driven::new(300, 1.0, 0.0);
    scratch.save("in.h5", "x", &system.states);
    scratch.save("in.h5", "u", &system.inputs);
    let job = format!(
        "{TRAJECTORY}inputs = 'u'\n{IDENTITY}[split]\nholdout = [150, 250]\ntest = [250, 299]\n[forecast]\nsteps = 40"
    );
    for ranks in RANKS {
        let results = scratch.run(ranks, &job);
        results.find(Complex64::new(0.9, 0.3), 1e-12);
        assert_eq!(results.array::<u8>("spectrum/verified").sum(), 3);
        assert!(results.real("spectrum/drift").iter().all(|&drift| drift < 1e-12));
        assert_close(results.real("model/B"), system.b.iter().copied(), 1e-12);
        assert!(results.real("forecast/relative_error")[0] < 1e-11);
    }

    scratch.resdmd(2, &["predict", "out", "in.h5", "--start", "100", "--steps", "150"]).succeeded();
    assert!(scratch.results("out/prediction.h5").real("forecast/relative_error")[0] < 1e-11);
    let too_far = ["predict", "out", "in.h5", "--steps", "400", "--force"];
    assert!(scratch.resdmd(1, &too_far).refused().contains("rows of data.inputs"));

    // Without its inputs the motion looks random.
    let unforced = scratch.run(1, &format!("{TRAJECTORY}{IDENTITY}[split]\nholdout = [150, 250]"));
    assert_eq!(unforced.array::<u8>("spectrum/verified").sum(), 0);
}

#[test]
fn a_wide_driven_field_is_split_by_values() {
    let scratch = Scratch::new();
    let system = Driven::new(200, 1.0, 0.0);
    scratch.save("in.h5", "x", &system.states.dot(&noise((3, 300), 3)));
    scratch.save("in.h5", "u", &system.inputs);
    let job = format!(
        "{TRAJECTORY}inputs = 'u'\n[[dictionary]]\nkind = 'dmd'\nsize = 3\n[split]\ntest = [170, 199]\n[forecast]\nsteps = 29"
    );
    assert!(scratch.run(3, &job).real("forecast/relative_error")[0] < 1e-10);
}

#[test]
fn the_library_drives_forecasts_by_either_method_and_over_long_turns() {
    let system = Driven::new(12_000, 1.0, 0.0);
    let data = || Data::trajectories(&[system.states.view()]).inputs(&[system.inputs.slice(s![..-1, ..])]);
    for (method, tolerance) in [(Method::Tsqr, 1e-11), (Method::Gram, 1e-9)] {
        let fit = Analysis::new()
            .identity()
            .method(method)
            .verify(0..500)
            .holdout(600..11_999)
            .fit_data(data())
            .unwrap();
        assert_eq!(fit.verdicts(), [Verdict::Verified; 3]);
        assert!(fit.warnings().iter().all(|warning| !warning.contains("feedback")));
        let modes = fit.decomposition().unwrap();
        let forecast =
            modes.forecast_with_inputs(system.states.row(7), system.inputs.slice(s![7..27, ..])).unwrap();
        assert_close(forecast, system.states.slice(s![8..28, ..]).iter().copied(), tolerance);
        assert!(modes.forecast(system.states.row(7), 5).is_err());
    }
}

#[test]
fn feedback_is_said_and_a_dead_input_is_refused() {
    let system = Driven::new(60, 1e-4, 0.2);
    let fit = |inputs: &Array2<f64>| {
        Analysis::new()
            .identity()
            .fit_data(Data::trajectories(&[system.states.view()]).inputs(&[inputs.view()]))
    };
    assert!(fit(&system.inputs).unwrap().warnings().iter().any(|warning| warning.contains("feedback")));
    let with_zero = concatenate![Axis(1), system.inputs, Array2::zeros((60, 1))];
    assert!(fit(&with_zero).err().unwrap().to_string().contains("Data::inputs"));
}

/// A phase that advances by 0.6 a step and diffuses, in a shape that travels. Its spectrum is continuous, and the
/// function exp(i phase) has the residual² 2 − 2 exp(−0.3²/2) cos(θ − 0.6) at the angle θ.
fn diffusing_wave(steps: usize) -> Array2<f64> {
    let mut phases = 0.6 + 0.3 * noise((steps, 1), 4);
    phases.accumulate_axis_inplace(Axis(0), |last, next| *next += last);
    Array2::from_shape_fn((steps, 130), |(n, j)| (phases[[n, 0]] - 0.2 * j as f64).cos())
}

#[test]
fn a_packet_is_the_structure_of_a_broadband_peak() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &diffusing_wave(3000));
    let job = |packets: &str| {
        format!(
            "{TRAJECTORY}dt = 0.5\n[[dictionary]]\nkind = 'dmd'\nsize = 2\n[split]\ntrain = [0, 50]\nholdout = [2000, 2999]\n[packets]\n{packets}"
        )
    };
    let exact = |angle: f64| (2.0 - 2.0 * (-0.045_f64).exp() * (angle - 0.6).cos()).sqrt();

    let found = scratch.run(1, &job(""));
    assert_eq!(found.array::<u8>("spectrum/verified").sum(), 0);
    assert_close(found.real("packets/frequency"), [0.6 / TAU / 0.5], 0.01);
    assert_close(found.real("packets/residuals"), [exact(0.6)], 0.02);
    assert!(found.real("packets/bound")[0] > exact(0.6) && found.real("packets/drift")[0] > 0.5);
    let shape = found.complex("packets/fields/x");
    assert_close(
        shape.iter().map(|value| value / shape[0]),
        (0..130).map(|j| Complex64::cis(-0.2 * f64::from(j))),
        0.05,
    );
    assert_close([shape[0].norm()], [0.5], 0.02);

    let asked = "frequencies = [0.1, 0.3]";
    let alone = scratch.run(1, &job(asked));
    assert_close(
        alone.real("packets/residuals"),
        [0.1, 0.3].map(|frequency| exact(TAU * frequency * 0.5)),
        0.02,
    );
    for ranks in [2, 3, 7] {
        assert_close(
            scratch.run(ranks, &job(asked)).complex("packets/fields/x"),
            alone.complex("packets/fields/x"),
            1e-4,
        );
    }
    scratch.launch(2, &job(asked), &["--resume"]).succeeded();
    assert_close(
        scratch.results("out/results.h5").complex("packets/fields/x"),
        alone.complex("packets/fields/x"),
        1e-4,
    );
    assert!(scratch.refusal(1, &job("frequencies = 1.5")).contains("above 1"));
}
