//! What launched this process, as far as the environment tells. Nothing here starts MPI.

/// Set by a user whose launcher is not among those below.
const FORCE_MPI: &str = "RESDMD_MPI";
/// Set by a user who starts separate copies on purpose, each with its own output.
const ON_PURPOSE: &str = "RESDMD_SEPARATE_COPIES";

/// A launcher, with its variables for the process count and for the process's own number.
struct Launcher {
    name: &'static str,
    count: &'static str,
    own: &'static str,
}

const OPEN_MPI: Launcher =
    Launcher { name: "Open MPI's mpirun", count: "OMPI_COMM_WORLD_SIZE", own: "OMPI_COMM_WORLD_RANK" };
const MVAPICH: Launcher =
    Launcher { name: "MVAPICH's mpirun_rsh", count: "MV2_COMM_WORLD_SIZE", own: "MV2_COMM_WORLD_RANK" };
const PMI: Launcher = Launcher {
    name: "a PMI launcher (the mpiexec of MPICH or Intel MPI, or srun --mpi=pmi2)",
    count: "PMI_SIZE",
    own: "PMI_RANK",
};
/// The other launchers use `srun` to start their daemons, so its variables count only where theirs are absent.
const SRUN: Launcher = Launcher { name: "srun", count: "SLURM_STEP_NUM_TASKS", own: "SLURM_PROCID" };

/// The process's number under every launcher that offers MPI a way to join the processes.
const RANK_VARIABLES: [&str; 8] = [
    OPEN_MPI.own,
    MVAPICH.own,
    PMI.own,
    "PMIX_RANK",
    "PMI_ID",
    "PALS_RANKID",
    "ALPS_APP_PE",
    "MPI_LOCALRANKID",
];
/// Variables that an `mpirun` sets, and `srun` never does.
const MPIRUN_VARIABLES: [&str; 3] = [OPEN_MPI.count, MVAPICH.count, "MPI_LOCALRANKID"];

pub(super) fn number(variable: &str) -> Option<usize> {
    std::env::var(variable).ok()?.parse().ok()
}

fn is_set(variable: &str) -> bool {
    std::env::var_os(variable).is_some()
}

/// Whether there may be other ranks to join. A task can start MPI only once, so a lone one leaves it alone.
pub(super) fn expects_mpi() -> bool {
    if is_set(FORCE_MPI) {
        return true;
    }
    if is_typed_under_srun() {
        return false;
    }
    if RANK_VARIABLES.into_iter().any(is_set) {
        let count = [OPEN_MPI, MVAPICH, PMI].iter().find_map(|launcher| number(launcher.count));
        return count != Some(1);
    }
    number(SRUN.count).is_some_and(|tasks| tasks > 1)
}

/// Whether this process should do work that needs no ranks: it is its launcher's first, or is meant to act alone.
pub(crate) fn is_first_process() -> bool {
    if is_set(ON_PURPOSE) {
        return true;
    }
    match RANK_VARIABLES.into_iter().find_map(number) {
        Some(rank) => rank == 0,
        None => !is_set(SRUN.count) || number(SRUN.own).is_none_or(|task| task == 0),
    }
}

/// Whether this command was typed in the shell of `srun --pty`. It inherits the variables of a task, but the other
/// tasks are not running it.
fn is_typed_under_srun() -> bool {
    if !is_set("SLURM_PTY_PORT") || MPIRUN_VARIABLES.into_iter().any(is_set) {
        return false;
    }
    // An interactive shell gives each command a process group of its own. A task, or its script, leads the session,
    // and the tasks of a further `srun` have no terminal.
    let status = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    let after_name = status.rsplit(')').next().unwrap_or_default();
    match after_name.split_whitespace().collect::<Vec<_>>()[..] {
        [_state, _parent, group, session, terminal, ..] => terminal != "0" && group != session,
        _ => false,
    }
}

/// Processes that were launched as one job, but that MPI has not joined. A launcher that speaks another protocol
/// than the library starts P processes, each of which believes itself alone.
pub(crate) struct SeparateCopies {
    launcher: &'static str,
    count: usize,
}

impl SeparateCopies {
    /// Compares the launcher's count with the number of `ranks` that MPI has joined.
    pub fn detect(ranks: usize) -> Option<Self> {
        if ranks > 1 || is_set(ON_PURPOSE) || is_typed_under_srun() {
            return None;
        }
        let launched = [OPEN_MPI, MVAPICH, PMI, SRUN]
            .iter()
            .find_map(|launcher| Some(Self { launcher: launcher.name, count: number(launcher.count)? }));
        launched.filter(|copies| copies.count > 1)
    }

    pub fn message(&self, mpi_library: &str) -> String {
        format!(
            "{} started {} separate one-rank copies instead of one job, because it does not match the MPI that resdmd \
             was built with ({mpi_library}). Use that MPI's own mpirun, or srun with its plugin (--mpi=pmix for Open \
             MPI, --mpi=pmi2 for MPICH and Intel MPI). If separate copies are what you want, set {ON_PURPOSE}=1",
            self.launcher, self.count,
        )
    }
}
