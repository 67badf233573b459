//! Counts the time this rank spends in MPI, and the bytes it hands over.

use std::cell::Cell;
use std::time::Instant;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub seconds: f64,
    pub bytes: u64,
}

thread_local!(static TOTAL: Cell<Traffic> = Cell::default());

/// The totals since the program began.
pub(crate) fn traffic() -> Traffic {
    TOTAL.get()
}

pub(super) fn metered<V>(bytes: usize, exchange: impl FnOnce() -> V) -> V {
    let start = Instant::now();
    let value = exchange();
    let total = TOTAL.get();
    TOTAL.set(Traffic {
        seconds: total.seconds + start.elapsed().as_secs_f64(),
        bytes: total.bytes + bytes as u64,
    });
    value
}
