//! The cores and the memory that a rank really has.

use std::fs::read_to_string;
use std::path::Path;

use crate::comm::Comm;
use crate::linalg::{allowed_cores, set_blas_threads};

/// Sets the thread count: as asked, else as the environment says, else this rank's share of the cores it may use.
/// Returns a warning if that leaves several threads on one core. Collective.
pub(crate) fn choose_threads(asked: Option<usize>, comm: &Comm) -> Option<String> {
    let own = allowed_cores();
    let neighbours = comm.node().all_gather(own.clone());
    let users = |core: &usize| neighbours.iter().filter(|cores| cores.binary_search(core).is_ok()).count();
    let share: f64 = own.iter().map(|core| 1.0 / users(core) as f64).sum();
    // This also knows the quotas of containers, and systems that do not list the cores.
    let parallelism = std::thread::available_parallelism().map_or(1, usize::from);
    let cores = if own.is_empty() { parallelism / neighbours.len() } else { (share + 1e-9) as usize };
    let fair = cores.clamp(1, parallelism);
    let from_environment = ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"]
        .iter()
        .find_map(|name| std::env::var(name).ok()?.parse().ok());
    let threads = asked.or(from_environment.filter(|&threads| threads > 0)).unwrap_or(fair);
    set_blas_threads(threads);
    let crowded = comm.all_gather((threads > fair).then_some((threads, fair))).into_iter().flatten().next();
    crowded.map(|(threads, fair)| {
        format!(
            "a rank runs {threads} threads on {fair} core(s). Use --threads {fair}, or give each rank more cores: \
             mpirun --map-by slot:PE={threads}, or srun --cpus-per-task={threads}"
        )
    })
}

/// Makes the allocator keep small buffers and give back large ones. By default it does neither reliably: each block
/// of a pass faults its pages in again, while freed matrices stay in the heap.
#[allow(unsafe_code)]
pub(crate) fn tune_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` takes two integers, and may be called at any time.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 5 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
    }
}

/// The memory of the node, or of the job's control group, over the ranks there; the least of all ranks. Collective.
pub(crate) fn memory_per_rank(comm: &Comm) -> Option<usize> {
    let limits = control_group_limits().into_iter().chain(kilobytes("/proc/meminfo", "MemTotal:"));
    let ranks = comm.node().size();
    comm.all_gather(limits.min().map(|bytes| bytes / ranks)).into_iter().flatten().min()
}

/// The memory limits of this process's control groups and their parents, in either version of the interface.
fn control_group_limits() -> Vec<usize> {
    let limits = |line: &str| {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return Vec::new(),
        };
        let read =
            |group: &Path| read_to_string(Path::new(root).join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).collect()
    };
    read_to_string("/proc/self/cgroup").unwrap_or_default().lines().flat_map(limits).collect()
}

/// The high-water mark of this process's resident memory; 0 where the system does not say.
pub(crate) fn peak_bytes() -> usize {
    kilobytes("/proc/self/status", "VmHWM:").unwrap_or(0)
}

fn kilobytes(file: &str, label: &str) -> Option<usize> {
    let text = read_to_string(file).ok()?;
    let number = text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?;
    number.parse().ok().map(|kilobytes: usize| kilobytes * 1024)
}

/// An amount of memory for people to read.
pub(crate) fn show_bytes(bytes: f64) -> String {
    let power = (bytes.max(1.0).log2() / 10.0).floor().clamp(0.0, 5.0);
    let amount = bytes / 1024_f64.powf(power);
    format!(
        "{amount:.*} {}",
        usize::from(amount < 10.0 && power > 0.0),
        ["B", "KiB", "MiB", "GiB", "TiB", "PiB"][power as usize]
    )
}
