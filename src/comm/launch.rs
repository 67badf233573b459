//! Starting and ending MPI.

use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use super::Comm;

/// Variables that `mpirun`, `srun` and their relatives set for each rank.
const LAUNCHER_VARIABLES: [&str; 9] = [
    "OMPI_COMM_WORLD_SIZE",
    "PMIX_RANK",
    "PMI_RANK",
    "PMI_ID",
    "MPI_LOCALRANKID",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
    "RESDMD_MPI",
];

/// The exit status of a Rust program that panics.
const PANIC_STATUS: i32 = 101;

/// MPI for the life of the program, in which a panic on any rank ends them all.
/// A bare run never starts it, and so starts at once.
pub(crate) struct Session {
    // Declared first, so that it is freed before MPI is finalised.
    comm: Comm,
    _universe: Option<Universe>,
}

impl Session {
    pub fn start() -> Self {
        let launched = LAUNCHER_VARIABLES.iter().any(|name| std::env::var_os(name).is_some())
            || number("SLURM_STEP_NUM_TASKS").is_some_and(|tasks| tasks > 1);
        prefer_shared_memory();
        // Funnelled: BLAS and the grid use threads, and only the main one calls MPI.
        let universe = launched.then(|| mpi::initialize_with_threading(mpi::Threading::Funneled)).flatten();
        let universe = universe.map(|(universe, _)| universe);
        let comm = universe.as_ref().map_or_else(Comm::serial, |universe| Comm::duplicate(&universe.world()));
        let print_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            print_panic(panic);
            abort(PANIC_STATUS)
        }));
        Self { comm, _universe: universe }
    }

    pub fn comm(&self) -> &Comm {
        &self.comm
    }
}

/// Open MPI spends a fifth of a second looking for network adapters, which a job on one node never uses.
#[allow(unsafe_code)]
fn prefer_shared_memory() {
    let (ranks, on_this_node) = (number("OMPI_COMM_WORLD_SIZE"), number("OMPI_COMM_WORLD_LOCAL_SIZE"));
    let chosen = ["OMPI_MCA_pml", "OMPI_MCA_mtl"].iter().any(|name| std::env::var_os(name).is_some());
    if ranks.is_some() && ranks == on_this_node && !chosen {
        // SAFETY: this is the start of `main`. The only other threads are OpenBLAS's, which are idle.
        unsafe { std::env::set_var("OMPI_MCA_pml", "ob1") };
    }
}

fn number(variable: &str) -> Option<usize> {
    std::env::var(variable).ok()?.parse().ok()
}

/// Ends every rank at once. Unwinding would finalise MPI, which waits for the other ranks for ever.
fn abort(status: i32) -> ! {
    if mpi::environment::is_initialized() && !mpi::environment::is_finalized() {
        SimpleCommunicator::world().abort(status);
    }
    std::process::exit(status)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Run alone, this starts itself under `mpirun`.
    #[test]
    fn a_panic_on_one_rank_ends_the_job() {
        if std::env::var_os("RESDMD_MPI").is_some() {
            let session = Session::start();
            assert!(session.comm().is_root(), "the fault under test");
            return session.comm().rest();
        }
        let launcher = std::env::var("RESDMD_MPIEXEC").unwrap_or("mpirun".into());
        let permissions =
            ["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "OMPI_MCA_rmaps_base_oversubscribe"];
        let output = std::process::Command::new("timeout")
            .args(["60", &launcher, "-n", "2"])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", "comm::launch::tests::a_panic_on_one_rank_ends_the_job", "--nocapture"])
            .envs(permissions.into_iter().chain(["RESDMD_MPI"]).map(|name| (name, "1")))
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(PANIC_STATUS), "{output:?}");
    }
}
