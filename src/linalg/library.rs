//! Which OpenBLAS this is.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_void};
use std::ptr::NonNull;

unsafe extern "C" {
    safe fn openblas_get_config() -> *const c_char;
    safe fn openblas_get_corename() -> *const c_char;
}

/// The version and the build options.
pub(crate) fn blas_library() -> String {
    text(openblas_get_config)
}

/// The name of the processor whose routines are in use.
pub(crate) fn blas_kernel() -> String {
    text(openblas_get_corename)
}

fn text(get: extern "C" fn() -> *const c_char) -> String {
    // SAFETY: both functions return a static, terminated string.
    unsafe { CStr::from_ptr(get()) }.to_string_lossy().trim().to_owned()
}

/// The address of a function that only some builds of OpenBLAS have or link. The search is the one that bound our
/// other calls, so it does not see a private copy such as NumPy's.
pub(super) fn optional_function(name: &CStr) -> Option<NonNull<c_void>> {
    // SAFETY: the name is a terminated string, and the default handle is always valid.
    NonNull::new(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) })
}
