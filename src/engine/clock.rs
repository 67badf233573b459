//! Measures each stage: its time, and what each rank read, sent, computed and held.

use serde::{Deserialize, Serialize};
use std::cell::{Cell, RefCell};
use std::time::Instant;

use super::resources::peak_bytes;
use crate::comm::{Comm, traffic};
use crate::data::reading;
use crate::linalg::{blas_threads, operations};
use crate::results::timings::{Spread, StageTimings, Timings};
use crate::store::FORMAT_VERSION;

/// One rank's totals, or their change over a stage.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Meters {
    seconds: f64,
    read_seconds: f64,
    wait_seconds: f64,
    bytes_read: u64,
    bytes_sent: u64,
    operations: u64,
    peak_bytes: usize,
}

/// A stage that has ended.
struct Timed {
    name: &'static str,
    /// Whether any of it came from a checkpoint.
    reused: bool,
    meters: Meters,
}

pub(crate) struct Clock {
    start: Instant,
    stages: RefCell<Vec<Timed>>,
    reused: Cell<bool>,
}

impl Clock {
    pub fn start() -> Self {
        Self { start: Instant::now(), stages: RefCell::default(), reused: Cell::new(false) }
    }

    fn meters(&self) -> Meters {
        let read = reading();
        let sent = traffic();
        Meters {
            seconds: self.start.elapsed().as_secs_f64(),
            read_seconds: read.seconds,
            wait_seconds: sent.seconds,
            bytes_read: read.bytes,
            bytes_sent: sent.bytes,
            operations: operations(),
            peak_bytes: peak_bytes(),
        }
    }

    pub fn time<V>(&self, name: &'static str, work: impl FnOnce() -> V) -> V {
        let before = self.meters();
        let value = work();
        let after = self.meters();
        let change = Meters {
            seconds: after.seconds - before.seconds,
            read_seconds: after.read_seconds - before.read_seconds,
            wait_seconds: after.wait_seconds - before.wait_seconds,
            bytes_read: after.bytes_read - before.bytes_read,
            bytes_sent: after.bytes_sent - before.bytes_sent,
            operations: after.operations - before.operations,
            ..after
        };
        self.stages.borrow_mut().push(Timed { name, reused: self.reused.take(), meters: change });
        value
    }

    /// Marks the present stage as restored from a checkpoint.
    pub fn mark_reused(&self) {
        self.reused.set(true);
    }

    /// The stages so far, over all ranks. Collective.
    pub fn timings(&self, job: &str, comm: &Comm) -> Timings {
        let stages = self.stages.borrow();
        let ranks = comm.all_gather(stages.iter().map(|stage| stage.meters).collect::<Vec<_>>());
        let summarise = |(stage, &Timed { name, reused, meters: own }): (usize, &Timed)| {
            let spread = |meter: fn(Meters) -> f64| Spread::of(ranks.iter().map(|rank| meter(rank[stage])));
            StageTimings {
                name: name.into(),
                seconds: own.seconds,
                reused,
                read_seconds: spread(|rank| rank.read_seconds),
                compute_seconds: spread(|rank| {
                    (rank.seconds - rank.read_seconds - rank.wait_seconds).max(0.0)
                }),
                wait_seconds: spread(|rank| rank.wait_seconds),
                bytes_read: spread(|rank| rank.bytes_read as f64),
                bytes_sent: spread(|rank| rank.bytes_sent as f64),
                operations: spread(|rank| rank.operations as f64),
                peak_bytes: spread(|rank| rank.peak_bytes as f64),
            }
        };
        Timings {
            format_version: FORMAT_VERSION,
            ranks: comm.size(),
            threads: blas_threads(),
            job: job.into(),
            seconds: self.start.elapsed().as_secs_f64(),
            stages: stages.iter().enumerate().map(summarise).collect(),
        }
    }
}
