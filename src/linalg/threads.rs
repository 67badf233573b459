//! How many threads OpenBLAS uses, and which cores this process may run on.
#![allow(unsafe_code)]

use std::ffi::c_int;

unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: c_int);
    safe fn openblas_get_num_threads() -> c_int;
}

pub(crate) fn set_blas_threads(threads: usize) {
    openblas_set_num_threads(c_int::try_from(threads).unwrap_or(c_int::MAX));
}

pub(crate) fn blas_threads() -> usize {
    usize::try_from(openblas_get_num_threads()).unwrap_or(1)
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
