//! Counts floating-point operations by the textbook formula of each call.

use std::sync::atomic::{AtomicU64, Ordering};

use super::Element;

static TOTAL: AtomicU64 = AtomicU64::new(0);

/// The operations of this process so far.
pub(crate) fn operations() -> u64 {
    TOTAL.load(Ordering::Relaxed)
}

/// Adds `factor` times the product of `sizes`, and four times that in complex arithmetic.
pub(super) fn count<T: Element>(factor: f64, sizes: [usize; 3]) {
    let real = sizes.iter().fold(factor, |product, &size| product * size as f64);
    TOTAL.fetch_add((if T::COMPLEX { 4.0 * real } else { real }) as u64, Ordering::Relaxed);
}
