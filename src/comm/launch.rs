//! Starting and ending MPI.

use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use super::Comm;
use super::launcher::{expects_mpi, number};

/// The exit status of a Rust program that panics.
const PANIC_STATUS: i32 = 101;

/// MPI for the life of the program, in which a panic on any rank ends them all.
pub(crate) struct Session {
    // Declared first, so that it is freed before MPI is finalised.
    comm: Comm,
    _universe: Option<Universe>,
}

impl Session {
    /// Joins the launcher's other processes. Without any, MPI is not started. Collective.
    pub fn start() -> Self {
        let mut session = Self::alone();
        if expects_mpi() {
            prefer_shared_memory();
            // Funnelled: BLAS and the grid use threads, and only the main one calls MPI.
            if let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) {
                session = Self { comm: Comm::duplicate(&universe.world()), _universe: Some(universe) };
            }
        }
        session
    }

    /// This process alone, whatever launched it.
    pub fn alone() -> Self {
        let print_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            print_panic(panic);
            abort(PANIC_STATUS)
        }));
        Self { comm: Comm::serial(), _universe: None }
    }

    pub fn comm(&self) -> &Comm {
        &self.comm
    }
}

/// Open MPI spends a fifth of a second looking for network adapters, which a job on one node never uses.
#[allow(unsafe_code)]
fn prefer_shared_memory() {
    let ranks = number("OMPI_COMM_WORLD_SIZE");
    let on_this_node = number("OMPI_COMM_WORLD_LOCAL_SIZE");
    let chosen = ["OMPI_MCA_pml", "OMPI_MCA_mtl"].iter().any(|name| std::env::var_os(name).is_some());
    if ranks.is_some() && ranks == on_this_node && !chosen {
        // SAFETY: this is the start of `main`. The only other threads are OpenBLAS's, which are idle.
        unsafe { std::env::set_var("OMPI_MCA_pml", "ob1") };
    }
}

/// The name and version of the MPI library. MPI need not have been started.
pub(crate) fn mpi_library() -> String {
    let text = mpi::environment::library_version().unwrap_or_default();
    let first_clause = text.split([',', '\n', '\0']).next().unwrap_or_default();
    first_clause.split_whitespace().collect::<Vec<_>>().join(" ")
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
    use crate::comm::testing::restart_on;
    use crate::linalg::testing::is_restarted;

    #[test]
    fn a_panic_on_one_rank_ends_the_job() {
        if is_restarted() {
            let session = Session::start();
            assert!(session.comm().is_root(), "the fault under test");
            return session.comm().rest();
        }
        let output = restart_on(2);
        assert_eq!(output.status.code(), Some(PANIC_STATUS), "{output:?}");
    }
}
