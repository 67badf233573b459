//! What the commands that compute share: the thread count, and the checks of the machine.

use clap::builder::RangedU64ValueParser;

use crate::comm::Comm;
use crate::engine::resources::choose_threads;
use crate::linalg::slow_kernel;

/// The values that `--threads` takes.
pub(super) fn thread_count() -> RangedU64ValueParser<usize> {
    (1..=1024).into()
}

/// Sets the thread count, and returns what would make a run needlessly slow on any rank. Collective.
pub(super) fn prepare_machine(threads: Option<usize>, comm: &Comm) -> Vec<String> {
    let crowded = choose_threads(threads, comm);
    let slow = comm.all_gather(slow_kernel()).into_iter().flatten().next();
    crowded.into_iter().chain(slow).collect()
}
