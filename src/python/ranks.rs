//! mpi4py's communicators, and the threads that a call may use. Nothing here starts MPI.

use mpi::ffi;
use mpi::raw::FromRaw;
use mpi::topology::SimpleCommunicator;

use crate::comm::{Comm, mpi_library};
use crate::engine::resources::choose_threads;
use crate::error::{Result, require};
use crate::linalg::{BlasThreads, blas_threads, set_blas_threads};

/// A private duplicate of the intracommunicator with this Fortran handle. Collective.
#[allow(unsafe_code)]
pub(super) fn duplicate(handle: i32) -> Result<Comm> {
    require!(
        mpi::environment::is_initialized() && !mpi::environment::is_finalized(),
        "mpi4py has not started the MPI that resdmd was built with ({}); build both with the same one",
        mpi_library()
    );
    // SAFETY: MPI is running, and the package passes only the handles of live intracommunicators. The wrapper frees what
    // it is given, so it gets a duplicate that nothing else uses.
    let theirs = unsafe {
        let mut copy = ffi::RSMPI_COMM_NULL;
        ffi::MPI_Comm_dup(ffi::RSMPI_Comm_f2c(handle), &mut copy);
        SimpleCommunicator::from_raw(copy)
    };
    Ok(Comm::duplicate(&theirs))
}

/// The thread count for one call: as asked, or on several ranks each one's share of the cores. Collective.
pub(super) fn borrow_threads(asked: Option<usize>, comm: &Comm) -> Option<BlasThreads> {
    if comm.size() == 1 {
        return asked.map(BlasThreads::limit);
    }
    // The program's choice holds for good, but this process is not ours.
    let before = blas_threads();
    choose_threads(asked, comm);
    let chosen = blas_threads();
    set_blas_threads(before);
    Some(BlasThreads::limit(chosen))
}
