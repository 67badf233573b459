//! The public Rust interface, without MPI and on a communicator of the caller's.

use ndarray::s;
use resdmd::{Analysis, Comm, Complex64, Error, Filter, KernelOptions, Method, Selection, spectral_measure};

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
