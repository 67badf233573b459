//! The public Rust interface, without MPI and on a communicator of the caller's.

use ndarray::s;
use resdmd::{
    Analysis, Comm, Complex64, Error, Filter, Fit, Job, KernelOptions, Method, Selection, spectral_measure,
};

use crate::harness::{Scratch, assert_close, noise};
use crate::known::*;

/// Seeded random problems, against identities that hold for any data.
#[test]
fn tau_is_bounded_by_the_residuals_and_ignores_the_basis() {
    for seed in 0..25 {
        let (n, m) = (1 + seed as usize % 9, 30 + 40 * seed as usize);
        let x = noise((m, n), seed);
        let y = x.dot(&noise((n, n), seed + 100)).mapv(|value| (0.4 * value).tanh());
        let weights = noise((m, 1), seed + 200).abs();
        let analysis = || Analysis::new().identity().weights(weights.column(0));
        let fit = analysis().fit_pairs(x.view(), y.view()).unwrap();
        assert!(fit.residuals().is_sorted());
        assert!(
            fit.tau(fit.eigenvalues())
                .unwrap()
                .iter()
                .zip(fit.residuals())
                .all(|(tau, residual)| *tau <= residual + 1e-12)
        );

        let points: Vec<Complex64> =
            noise((12, 2), seed).rows().into_iter().map(|z| Complex64::new(z[0], z[1])).collect();
        let (tau, mix) = (fit.tau(&points).unwrap(), noise((n, n + 2), seed + 300));
        assert!((1..12).all(|j| (tau[j] - tau[0]).abs() <= (points[j] - points[0]).norm()));
        for method in [Method::Tsqr, Method::Gram] {
            let mixed = analysis().method(method).fit_pairs(x.dot(&mix).view(), y.dot(&mix).view()).unwrap();
            assert_close(mixed.residuals().to_vec(), fit.residuals().to_vec(), 1e-8);
            assert_close(mixed.tau(&points).unwrap(), tau.clone(), 1e-8);
        }
    }
}

#[test]
fn the_library_and_the_program_agree() {
    let (scratch, data) = (Scratch::new(), chaos(300, 4));
    scratch.save("in.h5", "x", &data);
    let job = "delay = 2\n[[dictionary]]\nkind = 'kernel'\nsize = 14\n[split]\ntest = [290, 298]\n[modes]\nselect = 'modulus'\ncount = 5\n\
               [forecast]\nsteps = 4\n[measure]\nlags = 20\npoints = 50\nchannels = 1";
    let results = scratch.run(2, &format!("{TRAJECTORY}{job}"));
    let fit = Analysis::new().kernel(KernelOptions::new(14)).delay(2).fit(data.slice(s![..292, ..])).unwrap();
    assert_close(fit.eigenvalues().to_vec(), results.complex("spectrum/eigenvalues"), 1e-10);
    let decomposition = fit.decompose(Selection::ByModulus(5)).unwrap();
    assert_close(decomposition.modes(), results.complex("modes/fields/x"), 1e-10);
    let state = ndarray::concatenate![ndarray::Axis(0), data.row(291), data.row(290)];
    assert_close(decomposition.forecast(state.view(), 4).unwrap(), results.real("forecast/fields/x"), 1e-10);
    assert_close(
        spectral_measure(data.column(1), 20, Filter::Cosine, 50).unwrap(),
        results.real("measure/density"),
        1e-14,
    );

    assert!(matches!(decomposition.forecast(data.row(0), 4), Err(Error::Input(_))));
    assert!(matches!(Analysis::new().fit(data.view()), Err(Error::Input(_))));
    assert!(matches!(Analysis::new().dmd(2).verify(0..300).fit(data.view()), Err(Error::Input(_))));
}

/// Run alone, this starts itself under `mpirun`.
#[test]
fn a_callers_communicator_gives_every_rank_the_serial_fit() {
    if !["OMPI_COMM_WORLD_SIZE", "PMI_RANK"].iter().any(|name| std::env::var_os(name).is_some()) {
        let (program, name) = (
            std::env::current_exe().unwrap(),
            "library::a_callers_communicator_gives_every_rank_the_serial_fit",
        );
        let finished = Scratch::new()
            .start_program(3, program.to_str().unwrap(), &["--exact", name])
            .finish()
            .succeeded();
        return assert_eq!(finished.stdout.matches("1 passed").count(), 3);
    }
    let universe = resdmd::mpi::initialize().unwrap();
    let (comm, data, points) =
        (Comm::duplicate(&universe.world()), chaos(2000, 5), [Complex64::I, Complex64::ONE]);
    let analysis = || Analysis::new().dmd(4).kernel(KernelOptions::new(10)).train(0..100);
    let (shared, alone) =
        (analysis().comm(&comm).fit(data.view()).unwrap(), analysis().fit(data.view()).unwrap());
    assert_close(shared.tau_on(&points, &comm).unwrap(), alone.tau(&points).unwrap(), 1e-9);
    assert_close(
        shared.decompose(Selection::All).unwrap().modes(),
        alone.decompose(Selection::All).unwrap().modes(),
        1e-9,
    );
}

#[test]
fn a_saved_fit_loads_predicts_and_keeps_earlier_results() {
    let scratch = Scratch::new();
    let mut data = Waves::new(30).real(0, 80);
    data.column_mut(4).fill(f64::NAN);
    let fit = Analysis::new().dmd(5).dt(0.5).holdout(60..79).set("measure.lags", 8).fit(data.view()).unwrap();
    assert!(fit.decomposition().unwrap().modes().column(4).iter().all(|value| value.is_nan()));
    assert_eq!(fit.array::<f64>("measure/autocorrelation").unwrap().shape(), [29, 9]);
    let saved = fit.save(scratch.path("out")).unwrap();
    assert!(scratch.path("out/report.html").exists() && scratch.path("out/eigenvalues.csv").exists());

    let loaded = Fit::<f64>::load(&saved).unwrap();
    assert_eq!((loaded.eigenvalues(), loaded.bounds()), (fit.eigenvalues(), fit.bounds()));
    assert_close(
        loaded.tau(&[Complex64::cis(0.4), Complex64::I]).unwrap(),
        fit.tau(&[Complex64::cis(0.4), Complex64::I]).unwrap(),
        1e-12,
    );
    let forecast = loaded.decomposition().unwrap().forecast(data.row(0), 9).unwrap();
    assert_close(forecast, data.slice(s![1..10, ..]).iter().copied(), 1e-9);
    assert!(Fit::<Complex64>::load(&saved).is_err() && loaded.decompose(Selection::All).is_err());

    scratch.save("new.h5", "x", &data);
    scratch.resdmd(2, &["predict", "out", "new.h5", "--steps", "20"]).succeeded();
    assert!(scratch.results("out/prediction.h5").real("forecast/relative_error")[0] < 1e-9);

    Analysis::new().dmd(3).fit(data.view()).unwrap().save(scratch.path("out")).unwrap();
    assert_eq!(Fit::<f64>::load(scratch.path("out/results.1.h5")).unwrap().eigenvalues(), fit.eigenvalues());
}

#[test]
fn files_and_jobs_give_the_fit_of_their_arrays() {
    let scratch = Scratch::new();
    let data = chaos(200, 6);
    scratch.save("in.h5", "x", &data);
    scratch.write("job.toml", format!("{TRAJECTORY}[[dictionary]]\nkind = 'dmd'\nsize = 3"));
    let of_arrays = Analysis::new().dmd(4).fit(data.view()).unwrap();
    let of_files = Analysis::<f64>::new().dmd(4).fit_files(&[scratch.path("in.h5")], &["x"]).unwrap();
    let job = Job::new(scratch.path("job.toml")).set("dictionary.0.size=4");
    let of_job = Fit::<f64>::load(job.run(scratch.path("out")).unwrap()).unwrap();
    assert_close(of_files.residuals().to_vec(), of_arrays.residuals().to_vec(), 1e-12);
    assert_close(of_job.residuals().to_vec(), of_arrays.residuals().to_vec(), 1e-12);
}

#[test]
fn errors_and_warnings_name_the_librarys_methods() {
    let data = chaos(30, 12);
    let refusal = |analysis: Analysis<f64>| analysis.fit(data.view()).err().unwrap().to_string();
    assert!(refusal(Analysis::new().dmd(2).verify(0..300)).starts_with("Analysis::verify ends at pair 300"));
    assert!(refusal(Analysis::new().identity().verify(0..10)).contains("Analysis::dual"));
    assert!(refusal(Analysis::new().identity().set("data.stride", 2)).contains("fit_files"));
    assert!(refusal(Analysis::new().identity().set("spectrum.epsilom", 2)).contains("epsilon"));

    let overlapping = Analysis::new().dmd(2).train(0..20).verify(10..29).fit(data.view()).unwrap();
    assert!(
        overlapping
            .warnings()
            .iter()
            .any(|warning| warning.contains("make Analysis::train and Analysis::verify disjoint"))
    );
}

#[test]
fn threads_share_a_fit() {
    let fit = Analysis::new().identity().fit(chaos(200, 30).view()).unwrap();
    let points: Vec<Complex64> = (0..40).map(|k| Complex64::cis(0.07 * f64::from(k))).collect();
    let expected = fit.tau(&points).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| assert_close(fit.tau(&points).unwrap(), expected.clone(), 1e-6));
        }
    });
}

/// Every residual is rounding, which differs between rank counts.
#[test]
fn exactly_periodic_data_gives_the_same_modes_on_any_ranks() {
    let scratch = Scratch::new();
    let harmonics = |(n, j): (usize, usize)| {
        (1..=6).map(|k| (f64::from(k) * (0.3 * n as f64 - 0.05 * j as f64)).cos()).sum::<f64>()
    };
    scratch.save("in.h5", "x", &ndarray::Array2::from_shape_fn((150, 500), harmonics));
    for (ranks, order) in [(1, "residual"), (2, "modulus"), (3, "residual"), (7, "modulus")] {
        let job = format!(
            "{TRAJECTORY}[[dictionary]]\nkind = 'dmd'\nsize = 12\n[modes]\nselect = '{order}'\ncount = 4"
        );
        let mut angles: Vec<f64> =
            scratch.run(ranks, &job).complex("model/eigenvalues").iter().map(|value| value.arg()).collect();
        angles.sort_by(f64::total_cmp);
        assert_close(angles, [-0.6, -0.3, 0.3, 0.6], 1e-10);
    }
}

#[test]
fn predict_keeps_its_warnings_off_standard_output() {
    let scratch = Scratch::new();
    scratch.save("in.h5", "x", &ndarray::Array2::from_shape_fn((40, 1), |(n, _)| 1.01_f64.powi(n as i32)));
    scratch.run(1, &format!("{TRAJECTORY}{IDENTITY}[modes]"));
    let finished = scratch.resdmd(1, &["predict", "out", "in.h5"]).succeeded();
    assert!(
        finished.stderr.contains("warning: 1 selected mode(s) grow") && !finished.stdout.contains("grow"),
        "{finished:?}"
    );
}
