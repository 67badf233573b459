//! Giving OpenBLAS a kernel that suits the processor.
//!
//! OpenBLAS chooses its kernel by the processor's model number, and on a model newer than itself falls back to one
//! that is several times too slow. We then choose by the processor's features, unless the user has chosen.
//!
//! A kernel must not change during a BLAS call, nor the environment while another thread reads it. So this happens
//! as the code is loaded: before `main` in a program, and on `import` in Python.
#![allow(unsafe_code)]

use ndarray::{Array2, ShapeBuilder};

use super::library::optional_function;
use super::{BlasThreads, C32, C64, Element, blas_kernel, blas_library, product};

/// The variable by which a user names the kernel.
const CHOICE: &str = "OPENBLAS_CORETYPE";

/// The x86 kernels that use neither AVX2 nor FMA.
const OLD_KERNELS: &str = "unknown generic katmai coppermine northwood prescott banias atom core2 penryn dunnington \
    nehalem athlon opteron opteron_sse3 barcelona nano bobcat sandybridge";

// SAFETY: the loader calls each function in this section once, after it has initialised the libraries that we link.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = replace_fallback;

/// Tries the suitable kernels in turn, and keeps the first that computes correctly.
extern "C" fn replace_fallback() {
    let fallback = blas_kernel();
    if !is_old(&fallback) || std::env::var_os(CHOICE).is_some() {
        return;
    }
    for kernel in suitable_kernels() {
        if switch_to(kernel) && multiplies_correctly() {
            return;
        }
        switch_to(&fallback);
    }
}

fn is_old(kernel: &str) -> bool {
    OLD_KERNELS.split(' ').any(|old| old.eq_ignore_ascii_case(kernel))
}

/// The kernels with AVX2 or wider vectors that this processor can run, fastest first.
fn suitable_kernels() -> &'static [&'static str] {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        let has_avx512 = is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512bw");
        return if has_avx512 { &["SkylakeX", "Haswell"] } else { &["Haswell"] };
    }
    &[]
}

/// Has OpenBLAS choose again, as if the user had named `kernel`. False if this build cannot, or lacks that kernel.
fn switch_to(kernel: &str) -> bool {
    let [Some(forget), Some(choose)] =
        [c"gotoblas_dynamic_quit", c"gotoblas_dynamic_init"].map(optional_function)
    else {
        return false;
    };
    // SAFETY: neither function has arguments or a result. While the code is being loaded, no other thread of ours
    // exists that could call BLAS or read the environment.
    unsafe {
        let forget: extern "C" fn() = std::mem::transmute(forget);
        let choose: extern "C" fn() = std::mem::transmute(choose);
        std::env::set_var(CHOICE, kernel);
        forget();
        choose();
        std::env::remove_var(CHOICE);
    }
    blas_kernel().eq_ignore_ascii_case(kernel)
}

fn multiplies_correctly() -> bool {
    // Another thread could need the loader's lock, which this one may hold.
    let _alone = BlasThreads::limit(1);
    product_is_exact::<f32>()
        && product_is_exact::<f64>()
        && product_is_exact::<C32>()
        && product_is_exact::<C64>()
}

/// Checks a product of small integers, which has no rounding, by the identity (AA)v = A(Av).
fn product_is_exact<T: Element>() -> bool {
    // Too large for the routines for small matrices, and odd, to leave ragged edges.
    const ORDER: usize = 111;
    let entry = |i: usize, j: usize| C64::new(((i + 2 * j) % 5) as f64 - 2.0, ((i * j) % 3) as f64 - 1.0);
    let a = Array2::from_shape_fn((ORDER, ORDER).f(), |(i, j)| T::from_complex(entry(i, j)));
    let v: Vec<C64> = (1..=ORDER).map(|j| C64::from(j as f64)).collect();

    let apply = |matrix: &Array2<T>, vector: &[C64]| -> Vec<C64> {
        let row_sum = |i: usize| (0..ORDER).map(|j| matrix[[i, j]].to_complex() * vector[j]).sum();
        (0..ORDER).map(row_sum).collect()
    };
    apply(&product(&a, &a), &v) == apply(&a, &apply(&a, &v))
}

/// A warning, if OpenBLAS still leaves this processor's vector units idle.
pub(crate) fn slow_kernel() -> Option<String> {
    advice(&blas_kernel(), suitable_kernels().first()?, &blas_library())
}

fn advice(kernel: &str, suitable: &str, library: &str) -> Option<String> {
    if !is_old(kernel) {
        return None;
    }
    let remedy = if library.contains("DYNAMIC_ARCH") {
        format!("Set {CHOICE}={suitable}, or use a newer OpenBLAS")
    } else {
        format!("Use an OpenBLAS built with DYNAMIC_ARCH=1 or TARGET={}", suitable.to_uppercase())
    };
    Some(format!(
        "OpenBLAS uses its {kernel} kernel, which is several times too slow for this processor. {remedy}"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::in_own_process;

    #[test]
    fn only_an_old_kernel_is_slow() {
        assert!(advice("Prescott", "Haswell", "DYNAMIC_ARCH").unwrap().contains("OPENBLAS_CORETYPE=Haswell"));
        assert!(advice("NEHALEM", "SkylakeX", "").unwrap().contains("TARGET=SKYLAKEX"));
        assert_eq!(advice("Zen", "SkylakeX", "DYNAMIC_ARCH"), None);
    }

    /// The variable puts OpenBLAS where an unknown processor would.
    #[test]
    fn a_fallback_is_replaced_but_a_choice_is_kept() {
        if !in_own_process(&[(CHOICE, "Prescott")]) {
            return;
        }
        let chosen = blas_kernel();
        let can_switch = optional_function(c"gotoblas_dynamic_init").is_some();
        let better = if can_switch { suitable_kernels().first() } else { None };
        assert!(better.is_none() || is_old(&chosen), "the user's choice gave way to {chosen}");

        // SAFETY: this process runs no other test.
        unsafe { std::env::remove_var(CHOICE) };
        replace_fallback();
        assert_eq!(blas_kernel(), *better.unwrap_or(&&*chosen));
        assert!(multiplies_correctly() && std::env::var_os(CHOICE).is_none());
    }
}
