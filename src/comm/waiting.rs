//! Waiting without using the processor.
//!
//! MPI's blocking calls spin, on a core that a working rank or thread could use. So every wait for another rank to
//! arrive is a poll with sleeps, and a blocking call is made only once all of its ranks are there. The transfer
//! itself must not sleep, because many transports move data only while both sides are inside MPI.

use mpi::request::{Request, Scope};
use std::time::{Duration, Instant};

/// Ranks in step arrive within this time, so it passes without sleep.
const ALERT: Duration = Duration::from_micros(100);
/// A sleep is this many times shorter than the wait so far, so that waking late costs a small part of the wait.
const WAIT_PER_SLEEP: u32 = 32;
const LONGEST_SLEEP: Duration = Duration::from_millis(2);
/// A poll may only drive MPI's progress, or one round of a collective, so each waking makes several.
const POLLS_PER_WAKING: usize = 4;

pub(super) fn sleep_until_done<'a, D: ?Sized, S: Scope<'a>>(mut request: Request<'a, D, S>) {
    let start = Instant::now();
    loop {
        for _ in 0..POLLS_PER_WAKING {
            match request.test() {
                Ok(_) => return,
                Err(pending) => request = pending,
            }
        }
        let waited = start.elapsed();
        if waited > ALERT {
            std::thread::sleep(LONGEST_SLEEP.min(waited / WAIT_PER_SLEEP));
        }
    }
}
