//! Running a unit test under `mpirun`.

use std::process::Output;

use super::{Comm, Session};
use crate::linalg::testing::{assert_passed, is_restarted, restart};

/// Runs the present test again on this many ranks.
pub fn restart_on(ranks: usize) -> Output {
    let launcher = std::env::var("RESDMD_MPIEXEC").unwrap_or("mpirun".into());
    // Launchers that share a session folder race to create it.
    let session_folder = tempfile::tempdir().unwrap();
    let variables = [
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
        ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
        ("OMPI_MCA_hwloc_base_binding_policy", "none"),
        ("OMPI_MCA_orte_tmpdir_base", session_folder.path().to_str().unwrap()),
        ("OPENBLAS_NUM_THREADS", "1"),
    ];
    restart(&[&launcher, "-n", &ranks.to_string()], &variables)
}

/// Runs `check` on communicators of 7, 4, 3, 2 and 1 ranks, all in one launch.
pub fn on_several_rank_counts(check: impl Fn(&Comm)) {
    if !is_restarted() {
        return assert_passed(&restart_on(7));
    }
    let session = Session::start();
    let world = session.comm();
    assert_eq!(world.size(), 7);
    check(world);
    check(&world.split([0, 1, 0, 1, 0, 1, 0][world.rank()]));
    check(&world.split([0, 0, 1, 2, 2, 3, 4][world.rank()]));
    world.rest();
}
