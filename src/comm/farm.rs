//! Independent tasks of unequal cost, handed out as ranks and threads fall idle.
//!
//! Every rank, rank 0 too, computes on worker threads. Its main thread only passes messages: it sends each
//! answer to rank 0 and gets the next task in return. Rank 0 therefore knows all finished work at any time.
//!
//! A panic in a worker stops the handing out. Once the running tasks have ended, every rank's caller panics.

use crossbeam_channel::{Receiver, Sender, unbounded};
use mpi::request::scope;
use mpi::traits::{Communicator, Destination, Source};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use super::waiting::sleep_until_done;
use super::{Comm, Tag, decode, encode, metered};
use crate::linalg::BlasThreads;

/// Rank 0 looks for answers this often in the time of a task. Each look disturbs its own workers, and a late one
/// leaves another rank idle.
const LOOKS_PER_TASK: f64 = 60.0;
const SHORTEST_SLEEP: Duration = Duration::from_micros(200);
const LONGEST_SLEEP: Duration = Duration::from_millis(20);
/// Sent in place of a task when there is no more to do.
const NO_TASK: usize = usize::MAX;

#[derive(Serialize, Deserialize)]
struct Answer<A> {
    task: usize,
    /// `None` if the work panicked.
    value: Option<A>,
}

/// An answer on its way to rank 0.
#[derive(Serialize, Deserialize)]
struct Delivery<A> {
    from: usize,
    interrupted: bool,
    answer: Answer<A>,
}

/// The main thread's ends of the channels to its workers.
struct Workers<A> {
    tasks: Sender<usize>,
    answers: Receiver<Answer<A>>,
}

impl<A> Workers<A> {
    fn assign(&self, task: usize) {
        self.tasks.send(task).expect("the workers outlive the sender");
    }
}

impl Comm {
    /// Runs `work` on `0..tasks`, on this many threads of this rank, each with one thread in BLAS. On rank 0,
    /// `collect` gets each answer. If `interrupted` holds on any rank, no further task starts. Collective.
    pub(crate) fn farm<A: Serialize + DeserializeOwned + Send>(
        &self,
        tasks: usize,
        threads: usize,
        work: &(dyn Fn(usize) -> A + Sync),
        interrupted: &dyn Fn() -> bool,
        collect: &mut dyn FnMut(usize, A),
    ) {
        // Each thread's first task is known without asking.
        let counts = self.all_gather(threads);
        let before: usize = counts[..self.rank].iter().sum();
        let first_tasks = before.min(tasks)..(before + threads).min(tasks);
        let unassigned = counts.iter().sum::<usize>().min(tasks)..tasks;

        let panicked = std::thread::scope(|scope| {
            let (task_sender, task_receiver) = unbounded();
            let (answer_sender, answer_receiver) = unbounded();
            let workers = Workers { tasks: task_sender, answers: answer_receiver };
            for task in first_tasks.clone() {
                let tasks = task_receiver.clone();
                let answers = answer_sender.clone();
                scope.spawn(move || work_through(&tasks, work, &answers));
                workers.assign(task);
            }
            if self.is_root() {
                self.hand_out(unassigned, &workers, interrupted, collect)
            } else {
                self.relay(first_tasks.len(), &workers, interrupted);
                false
            }
        });
        assert!(!self.any(panicked), "a worker thread panicked");
    }

    /// Rank 0's part. The tasks before `unassigned` are running already. Returns whether any task panicked.
    fn hand_out<A: DeserializeOwned>(
        &self,
        mut unassigned: Range<usize>,
        workers: &Workers<A>,
        interrupted: &dyn Fn() -> bool,
        collect: &mut dyn FnMut(usize, A),
    ) -> bool {
        let start = Instant::now();
        let all_workers = unassigned.start;
        let mut finished = 0;
        let mut panicked = false;
        while finished < unassigned.start {
            let task_time = start.elapsed().mul_f64(all_workers as f64 / (finished + all_workers) as f64);
            let Some(delivery) = self.next_delivery(workers, task_time, interrupted) else { continue };
            finished += 1;
            panicked |= delivery.answer.value.is_none();
            if delivery.interrupted || panicked {
                unassigned.end = unassigned.start;
            }

            match (delivery.from, unassigned.next()) {
                (0, Some(task)) => workers.assign(task),
                (0, None) => {}
                (rank, task) => {
                    let peer = self.peers().process_at_rank(rank as i32);
                    peer.send_with_tag(&task.unwrap_or(NO_TASK), Tag::Task as i32);
                }
            }
            if let Some(value) = delivery.answer.value {
                collect(delivery.answer.task, value);
            }
        }
        panicked
    }

    /// An answer from another rank or from one of rank 0's workers, if one comes in a small part of a task's time.
    fn next_delivery<A: DeserializeOwned>(
        &self,
        workers: &Workers<A>,
        task_time: Duration,
        interrupted: &dyn Fn() -> bool,
    ) -> Option<Delivery<A>> {
        let own = |answer| Delivery { from: 0, interrupted: interrupted(), answer };
        let Some(mpi) = &self.mpi else { return workers.answers.recv().ok().map(own) };

        // The first probe may only drive MPI's progress, and the second then finds the message.
        let probe = || mpi.any_process().immediate_probe_with_tag(Tag::Answer as i32);
        if let Some(waiting) = probe().or_else(probe) {
            let sender = mpi.process_at_rank(waiting.source_rank());
            return Some(decode(&sender.receive_vec_with_tag(Tag::Answer as i32).0));
        }
        let sleep = task_time.div_f64(LOOKS_PER_TASK).clamp(SHORTEST_SLEEP, LONGEST_SLEEP);
        workers.answers.recv_timeout(sleep).ok().map(own)
    }

    /// Another rank's part: trades each answer for a task, until none of its workers is `running`.
    fn relay<A: Serialize>(&self, mut running: usize, workers: &Workers<A>, interrupted: &dyn Fn() -> bool) {
        let root = self.peers().process_at_rank(0);
        while running > 0 {
            let answer = workers.answers.recv().expect("a running worker answers");
            let message = encode(&Delivery { from: self.rank, interrupted: interrupted(), answer });
            let mut task = NO_TASK;
            metered(message.len(), || {
                scope(|scope| {
                    sleep_until_done(root.immediate_send_with_tag(scope, &message[..], Tag::Answer as i32));
                    sleep_until_done(root.immediate_receive_into_with_tag(
                        scope,
                        &mut task,
                        Tag::Task as i32,
                    ));
                });
            });
            match task {
                NO_TASK => running -= 1,
                task => workers.assign(task),
            }
        }
    }
}

/// A worker's life. It answers every task, since the main thread waits for that.
fn work_through<A>(tasks: &Receiver<usize>, work: &(dyn Fn(usize) -> A + Sync), answers: &Sender<Answer<A>>) {
    let _one_thread = BlasThreads::for_worker();
    for task in tasks {
        let value = catch_unwind(AssertUnwindSafe(|| work(task))).ok();
        // The main thread has stopped listening only if it is panicking itself.
        let _ = answers.send(Answer { task, value });
    }
}
