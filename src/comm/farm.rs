//! Independent tasks of unequal cost, handed out as ranks and threads fall idle.
//!
//! Every rank, rank 0 too, computes on worker threads. Its main thread only passes messages: it sends each
//! answer to rank 0 and gets the next task in return. Rank 0 therefore knows all finished work at any time.

use mpi::traits::{Communicator, Destination, Source};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

use super::{Comm, decode, encode, metered};

const ANSWER: i32 = 1;
/// Rank 0 looks for answers this often in the time of a task. Each look disturbs its own workers, and a late one
/// leaves another rank idle.
const LOOKS_PER_TASK: f64 = 30.0;
const SHORTEST_SLEEP: Duration = Duration::from_micros(200);
const LONGEST_SLEEP: Duration = Duration::from_millis(20);

impl Comm {
    /// Runs `work` on `0..tasks`. On rank 0, `collect` gets each answer.
    /// If `interrupted` holds on any rank, no further task starts. Collective.
    pub(crate) fn farm<A: Serialize + DeserializeOwned + Send>(
        &self,
        tasks: usize,
        threads: usize,
        work: &(dyn Fn(usize) -> A + Sync),
        interrupted: &dyn Fn() -> bool,
        collect: &mut dyn FnMut(usize, A),
    ) {
        let counts = self.all_gather(threads);
        // Each thread's first task is known without asking.
        let first: usize = counts[..self.rank].iter().sum();
        let own = first.min(tasks)..(first + threads).min(tasks);
        let workers: usize = counts.iter().sum();
        let mut next = workers.min(tasks);
        let mut running = if self.is_root() { next } else { own.len() };

        let ((assign, assigned), (answer, answers)) = (mpsc::channel(), mpsc::channel());
        let assigned = Mutex::new(assigned);
        std::thread::scope(|scope| {
            let assign = move |task| assign.send(task).expect("the workers outlive the sender");
            for task in own {
                let (assigned, answer) = (&assigned, answer.clone());
                scope.spawn(move || {
                    while let Some(task) = assigned.lock().ok().and_then(|queue| queue.recv().ok()) {
                        let _ = answer.send((task, work(task)));
                    }
                });
                assign(task);
            }
            let (start, mut finished, mut stopping) = (Instant::now(), 0, false);
            while running > 0 {
                let (from, task, result, stop) = match self.waiting_answer() {
                    Some(remote) => remote,
                    None => {
                        let task_time = start.elapsed().mul_f64(workers as f64 / (finished + workers) as f64);
                        let sleep = task_time.div_f64(LOOKS_PER_TASK).clamp(SHORTEST_SLEEP, LONGEST_SLEEP);
                        let patience =
                            if self.is_root() && self.size > 1 { sleep } else { Duration::from_secs(1) };
                        let Ok((task, result)) = answers.recv_timeout(patience) else { continue };
                        (self.rank, task, result, interrupted())
                    }
                };
                finished += 1;
                let mut following = [tasks];
                if self.is_root() {
                    collect(task, result);
                    stopping |= stop;
                    if !stopping && next < tasks {
                        (following, next) = ([next], next + 1);
                    }
                    if from != 0 {
                        self.send(from, &following);
                    }
                } else {
                    let message = encode(&(task, result, stop));
                    metered(message.len(), || {
                        self.peers().process_at_rank(0).send_with_tag(&message[..], ANSWER)
                    });
                    self.receive(0, &mut following);
                }
                if following[0] == tasks {
                    running -= 1;
                } else if from == self.rank {
                    assign(following[0]);
                }
            }
        });
        self.rest();
    }

    /// On rank 0, an answer that another rank has sent.
    fn waiting_answer<A: DeserializeOwned>(&self) -> Option<(usize, usize, A, bool)> {
        let mpi = self.mpi.as_ref().filter(|_| self.is_root())?;
        // The first probe may only drive MPI's progress, and the second then finds the message.
        let probe = || mpi.any_process().immediate_probe_with_tag(ANSWER);
        let from = probe().or_else(probe)?.source_rank();
        let (message, _) = mpi.process_at_rank(from).receive_vec_with_tag::<u8>(ANSWER);
        let (task, result, stop) = decode(&message);
        Some((from as usize, task, result, stop))
    }
}
