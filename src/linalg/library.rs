//! Which OpenBLAS this is, and whether the kernel that it chose suits the processor.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char};

unsafe extern "C" {
    safe fn openblas_get_config() -> *const c_char;
    safe fn openblas_get_corename() -> *const c_char;
}

/// The x86 kernels that use neither AVX2 nor FMA. OpenBLAS falls back to these on a processor newer than itself.
const OLD_KERNELS: &str = "unknown generic katmai coppermine northwood prescott banias atom core2 penryn dunnington \
    nehalem athlon opteron opteron_sse3 barcelona nano bobcat sandybridge";

fn text(get: extern "C" fn() -> *const c_char) -> String {
    // SAFETY: both functions return a static, terminated string.
    unsafe { CStr::from_ptr(get()) }.to_string_lossy().trim().to_owned()
}

/// The version and the build options.
pub(crate) fn blas_library() -> String {
    text(openblas_get_config)
}

pub(crate) fn blas_kernel() -> String {
    text(openblas_get_corename)
}

/// The kernel for this processor's widest vectors, if they are AVX2 or wider.
fn suitable_kernel() -> Option<&'static str> {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        return Some(if is_x86_feature_detected!("avx512vl") { "SkylakeX" } else { "Haswell" });
    }
    None
}

/// A warning, if OpenBLAS leaves this processor's vector units idle.
pub(crate) fn slow_kernel() -> Option<String> {
    advice(&blas_kernel(), suitable_kernel(), blas_library().contains("DYNAMIC_ARCH"))
}

fn advice(kernel: &str, suitable: Option<&str>, chosen_at_run_time: bool) -> Option<String> {
    let suitable = suitable.filter(|_| OLD_KERNELS.split(' ').any(|old| old.eq_ignore_ascii_case(kernel)))?;
    let remedy = if chosen_at_run_time {
        format!("Set OPENBLAS_CORETYPE={suitable}, or use a newer OpenBLAS")
    } else {
        format!("Use an OpenBLAS built with DYNAMIC_ARCH=1 or TARGET={}", suitable.to_uppercase())
    };
    Some(format!(
        "OpenBLAS uses its {kernel} kernel, which is several times too slow for this processor. {remedy}"
    ))
}

#[cfg(test)]
mod tests {
    use super::advice;

    #[test]
    fn only_an_old_kernel_on_a_new_processor_is_slow() {
        assert!(advice("Prescott", Some("Haswell"), true).unwrap().contains("OPENBLAS_CORETYPE=Haswell"));
        assert!(advice("NEHALEM", Some("SkylakeX"), false).unwrap().contains("TARGET=SKYLAKEX"));
        assert_eq!(advice("Nehalem", None, true), None);
        assert_eq!(advice("Zen", Some("SkylakeX"), true), None);
    }
}
