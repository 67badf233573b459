//! How many threads OpenBLAS uses, and which cores this process may run on.
//!
//! Most builds of OpenBLAS keep one count for the whole process, which other code may rely on too. So the library
//! only ever borrows it: each [`BlasThreads`] is a request, and when the last one ends the count is put back.
//! A build with OpenMP keeps a count for each thread instead, and a new thread starts with all the cores.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::library::optional_function;

unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: c_int);
    safe fn openblas_get_num_threads() -> c_int;
    safe fn openblas_get_parallel() -> c_int;
}

/// What `openblas_get_parallel` returns for a build with OpenMP.
const OPENMP: c_int = 2;

static REQUESTS: Mutex<Requests> = Mutex::new(Requests { before: 1, counts: Vec::new(), workers: 0 });

/// The requests in force, from all threads of the process.
struct Requests {
    /// The count before the first of them.
    before: usize,
    /// The counts asked for, oldest first.
    counts: Vec<usize>,
    /// The worker threads that are running, which each want BLAS to start no others.
    workers: usize,
}

impl Requests {
    fn lock() -> MutexGuard<'static, Self> {
        let mut requests = REQUESTS.lock().unwrap_or_else(PoisonError::into_inner);
        if requests.counts.is_empty() && requests.workers == 0 {
            requests.before = present_count();
        }
        requests
    }

    fn available(&self) -> usize {
        self.counts.last().copied().unwrap_or(self.before)
    }

    fn enforce(&self) {
        let wanted = if self.workers > 0 { 1 } else { self.available() };
        if wanted != present_count() {
            openblas_set_num_threads(c_int::try_from(wanted).unwrap_or(c_int::MAX));
        }
    }
}

fn present_count() -> usize {
    usize::try_from(openblas_get_num_threads()).unwrap_or(1)
}

/// A thread count that holds until this is dropped. Requests may overlap in any order; the newest wins.
#[must_use]
pub(crate) struct BlasThreads(Request);

enum Request {
    Count(usize),
    Worker,
    /// OpenMP's count for one thread, which ends with that thread.
    OwnThread,
}

impl BlasThreads {
    /// Makes `threads` the count, for BLAS and for [`blas_threads`].
    pub fn limit(threads: usize) -> Self {
        let mut requests = Requests::lock();
        requests.counts.push(threads.max(1));
        requests.enforce();
        Self(Request::Count(threads.max(1)))
    }

    /// Keeps each BLAS call on its caller's thread, and leaves [`blas_threads`] as it is. Each worker thread
    /// makes its own.
    pub fn for_worker() -> Self {
        if openblas_get_parallel() == OPENMP
            && let Some(address) = optional_function(c"omp_set_num_threads")
        {
            // SAFETY: this is the signature that OpenMP gives the function.
            let set_own_count: extern "C" fn(c_int) = unsafe { std::mem::transmute(address) };
            set_own_count(1);
            return Self(Request::OwnThread);
        }
        let mut requests = Requests::lock();
        requests.workers += 1;
        requests.enforce();
        Self(Request::Worker)
    }
}

impl Drop for BlasThreads {
    fn drop(&mut self) {
        let mut requests = Requests::lock();
        match self.0 {
            Request::Count(threads) => {
                let own = requests.counts.iter().rposition(|&count| count == threads);
                requests.counts.remove(own.expect("each request is listed"));
            }
            Request::Worker => requests.workers -= 1,
            Request::OwnThread => return,
        }
        requests.enforce();
    }
}

/// Sets the count for good. This is for the program, which owns its process.
pub(crate) fn set_blas_threads(threads: usize) {
    let mut requests = Requests::lock();
    requests.before = threads;
    requests.enforce();
}

/// The threads that this process may keep busy.
pub(crate) fn blas_threads() -> usize {
    Requests::lock().available()
}

/// The cores that this process is bound to; empty where the system does not say.
pub(crate) fn allowed_cores() -> Vec<usize> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let list = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap_or_default();
    let span = |span: &str| {
        let (first, last) = span.split_once('-').unwrap_or((span, span));
        Some(first.parse().ok()?..=last.parse().ok()?)
    };
    list.trim().split(',').filter_map(span).flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::in_own_process;

    #[test]
    fn overlapping_requests_leave_the_count_as_they_found_it() {
        if !in_own_process(&[]) {
            return;
        }
        set_blas_threads(3);
        let found = present_count();

        let first = BlasThreads::for_worker();
        assert_eq!(blas_threads(), found, "a second caller sees the threads that it may use");
        let second = BlasThreads::for_worker();
        let limit = BlasThreads::limit(2);
        drop(first);
        assert_eq!(blas_threads(), 2);
        assert!(present_count() == 1 || openblas_get_parallel() == OPENMP);

        drop(limit);
        drop(second);
        assert_eq!(present_count(), found);
    }
}
