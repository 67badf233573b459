//! Bad input ends every rank promptly, with status 2 and one message that names the cause.

use ndarray::{Array1, Array2};

use crate::harness::{Scratch, noise};
use crate::known::*;

const DMD: &str = "[[dictionary]]\nkind = 'dmd'\nsize = 3\n";
const KERNEL: &str = "[[dictionary]]\nkind = 'kernel'\nsize = 3\n";

#[test]
fn each_fault_is_named() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &noise((60, 4), 1));
    scratch.save("in.h5", "y", &noise((59, 4), 2));
    scratch.save("in.h5", "zero", &Array2::<f64>::zeros((60, 4)));
    scratch.save("in.h5", "huge", &(noise((60, 4), 1) * 1e200));
    scratch.save("in.h5", "w", &Array1::from_shape_fn(59, |m| if m == 41 { -1.0 } else { 1.0 }));
    scratch.save("in.h5", "none", &Array1::<f64>::zeros(59));
    let of = |dataset: &str, rest: &str| format!("[data]\npath = 'in.h5'\ndataset = '{dataset}'\n{rest}");
    let x = |rest: &str| of("x", rest);
    let cases = [
        (x(&format!("{IDENTITY}[spectrum]\nepsilom = 1")), "epsilon"),
        (x(""), "nothing to compute"),
        (format!("[data]\npath = 'absent.h5'\n{IDENTITY}"), "absent.h5"),
        (of("u", IDENTITY), "huge"),
        (format!("{PAIRS}{IDENTITY}"), "y (data.next) has 59"),
        (x(&format!("{DMD}[split]\nverify = [20, 60]")), "59 pairs"),
        (x(&format!("{DMD}[split]\ntrain = [5, 5]")), "split.train"),
        (x(&format!("delay = 60\n{IDENTITY}")), "too few pairs"),
        (x(&format!("delay = 20\n{IDENTITY}")), "dual"),
        (x(&format!("weights = 'w'\n{IDENTITY}")), "41"),
        (x(&format!("weights = 'none'\n{IDENTITY}")), "weight zero"),
        (x(&format!("weights = 'y'\n{IDENTITY}")), "236 values"),
        (x(&format!("state_weights = 'w'\n{DMD}")), "data.state_weights"),
        (of("zero", IDENTITY), "all zero"),
        (of("zero", DMD), "all zero"),
        (of("zero", KERNEL), "all zero"),
        (of("zero", "[measure]\nlags = 5"), "zero"),
        (of("huge", KERNEL), "overflow"),
        (x("[measure]\nlags = 60"), "60 samples"),
        (x("[measure]\nlags = 6\nchannels = [4]"), "4 channels"),
        (x(&format!("{IDENTITY}[split]\ntest = [50, 59]\n[forecast]\nsteps = 10")), "only 9 steps"),
        (x(&format!("{IDENTITY}[modes]\nobservables = 'y'")), "aligned in time"),
        (x(&format!("{DMD}[spectrum]\nresidual = 'dual'")), "no more pairs than values"),
    ];
    for (number, (config, expected)) in cases.iter().enumerate() {
        let message = scratch.refusal(1 + number % 3, config);
        assert!(message.contains(expected), "{config}\ngave: {message}");
    }
}

#[test]
fn the_first_bad_value_is_named_whichever_rank_sees_it() {
    let scratch = Scratch::new();
    for (bad, word) in [(f64::NAN, "NaN"), (f64::INFINITY, "infinite")] {
        let mut data = noise((900, 30), 1);
        (data[[871, 28]], data[[872, 0]]) = (bad, bad);
        scratch.save("in.h5", "x", &data);
        for stage in
            [format!("{DMD}[solver]\ndistribution = 'values'"), KERNEL.into(), "[measure]\nlags = 5".into()]
        {
            let message = scratch.refusal(3, &format!("{TRAJECTORY}{stage}"));
            assert!(
                message.contains("snapshot 871") && message.contains("28") && message.contains(word),
                "{message}"
            );
        }
    }
}

#[test]
fn a_gap_in_the_first_snapshot_is_no_mask() {
    let (scratch, mut data) = (Scratch::new(), noise((50, 3), 1));
    data[[0, 1]] = f64::NAN;
    scratch.save("in.h5", "x", &data);
    assert!(scratch.refusal(2, &format!("{TRAJECTORY}{IDENTITY}")).contains("snapshot 0"));
    scratch.run(2, &format!("{TRAJECTORY}range = [1, 50]\n{IDENTITY}"));
}

#[test]
fn overlapping_sets_warn_once() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &noise((60, 4), 1));
    let finished = scratch
        .launch(3, &format!("{TRAJECTORY}{DMD}[split]\ntrain = [0, 20]\nverify = [10, 59]"), &[])
        .succeeded();
    assert_eq!(finished.stderr.matches("overlap in 10 pairs").count(), 1);
    assert!(finished.stdout.contains("train [0, 20), verify [10, 59)"));
}
