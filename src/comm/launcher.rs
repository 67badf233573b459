//! Which MPI this is, and whether the launcher's idea of the job agrees with it.
//!
//! A launcher that speaks another protocol than the library starts P processes, each of which believes itself alone.
//! Only the launcher's variables in the environment give that away.

use super::Comm;

/// Set by a user who starts separate copies on purpose, each with its own output.
const ON_PURPOSE: &str = "RESDMD_SEPARATE_COPIES";

/// Each launcher with its variables for the process count and the process's number. `srun` is last, because the
/// others use it to start their daemons.
const LAUNCHERS: [(&str, &str, &str); 4] = [
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("a PMI launcher (the mpiexec of MPICH or Intel MPI, or srun --mpi=pmi2)", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

/// The name and version of the MPI library. MPI need not have been started.
pub(crate) fn mpi_library() -> String {
    let text = mpi::environment::library_version().unwrap_or_default();
    text.split([',', '\n', '\0']).next().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Processes that were launched as one job, but that MPI has not joined.
pub(crate) struct SeparateCopies {
    launcher: &'static str,
    count: usize,
    /// Whether this process is the launcher's first.
    pub first: bool,
}

impl SeparateCopies {
    pub fn detect(world: &Comm) -> Option<Self> {
        // Under `srun --pty` the tasks are shells, and a command typed in one is meant to run alone.
        if world.size() > 1
            || [ON_PURPOSE, "SLURM_PTY_PORT"].iter().any(|name| std::env::var_os(name).is_some())
        {
            return None;
        }
        let number = |name| std::env::var(name).ok()?.parse::<usize>().ok();
        let launched = LAUNCHERS.iter().find_map(|&(launcher, count, own)| {
            Some(Self { launcher, count: number(count)?, first: number(own).is_none_or(|own| own == 0) })
        });
        launched.filter(|copies| copies.count > 1)
    }

    pub fn message(&self) -> String {
        format!(
            "{} started {} separate one-rank copies instead of one job, because it does not match the MPI that resdmd \
             was built with ({}). Use that MPI's own mpirun, or srun with its plugin (--mpi=pmix for Open MPI, \
             --mpi=pmi2 for MPICH and Intel MPI). If separate copies are what you want, set {ON_PURPOSE}=1",
            self.launcher,
            self.count,
            mpi_library()
        )
    }
}
