//! Runs the engine without the GIL, while the caller's thread stays ready for Ctrl-C.
//!
//! A factorisation cannot be interrupted, so the work goes to a thread of its own, which never enters Python. The
//! caller's thread shows the progress, looks for signals, and does whatever the worker needs of Python, such as calling
//! the user's functions. After an exception it waits only briefly. A worker that is left behind can no longer read the
//! caller's arrays, and ends at its next check.
//!
//! MPI may allow calls from the caller's thread only, so on a communicator the work stays there, and looks for signals
//! between its rounds.

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use pyo3::prelude::*;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::ranks;
use super::spelling::Terms;
use crate::comm::Comm;
use crate::engine::Observer;
use crate::error::{Error, Result, failure};

/// The time between two looks for signals.
const TICK: Duration = Duration::from_millis(50);
/// How long a stopped worker is waited for.
const GRACE: Duration = Duration::from_millis(300);
const STACK_BYTES: usize = 16 << 20;

/// How a call is to be run: `resdmd._session.Session`.
#[derive(FromPyObject)]
pub(super) struct Session {
    /// The Fortran handle of a communicator.
    pub handle: Option<i32>,
    threads: Option<usize>,
    /// It is called with the stage, the work done and the total, and at last with each warning.
    listener: Py<PyAny>,
}

type Errand = Box<dyn FnOnce(Python) + Send>;

/// What the two threads share.
struct Shared {
    listener: Py<PyAny>,
    report: Mutex<Report>,
    /// The exception that ends the call.
    raised: Mutex<Option<PyErr>>,
    /// Whether the work must stop. It is locked while the caller's arrays are read.
    stopped: Mutex<bool>,
}

#[derive(Default)]
struct Report {
    stage: String,
    done: usize,
    total: usize,
    warnings: Vec<String>,
}

/// The working thread's tie to its caller. It has no errands to send if it is the caller's own.
#[derive(Clone)]
struct Link {
    shared: Arc<Shared>,
    errands: Option<Sender<Errand>>,
}

thread_local!(static LINK: RefCell<Option<Link>> = const { RefCell::new(None) });

static LEFT_BEHIND: Mutex<Vec<JoinHandle<()>>> = Mutex::new(Vec::new());

fn lock<V>(mutex: &Mutex<V>) -> MutexGuard<'_, V> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn link() -> Option<Link> {
    LINK.with_borrow(Clone::clone)
}

fn stopped() -> Error {
    Error::Stopped("the analysis was stopped".into())
}

impl Session {
    /// Does `work`, whose errors and warnings are spelled in these terms. Collective.
    pub fn run<V: Send + 'static>(
        self,
        py: Python,
        terms: Terms,
        work: impl FnOnce(&Comm) -> Result<V> + Send + 'static,
    ) -> PyResult<V> {
        let Self { handle, threads, listener } = self;
        let shared = Arc::new(Shared {
            listener,
            report: Mutex::default(),
            raised: Mutex::default(),
            stopped: Mutex::default(),
        });
        let work = move || {
            let comm = handle.map_or(Ok(Comm::serial()), ranks::duplicate)?;
            let _threads = ranks::borrow_threads(threads, &comm);
            work(&comm)
        };

        let outcome = match handle {
            Some(_) => py.detach(|| linked(Link { shared: shared.clone(), errands: None }, work)),
            None => on_own_thread(py, &shared, work),
        };
        let raised = lock(&shared.raised).take();
        if let Some(exception) = raised {
            return Err(exception);
        }
        let value = outcome.map_err(|error| terms.exception(error))?;
        let warnings = std::mem::take(&mut lock(&shared.report).warnings);
        for warning in warnings {
            shared.listener.call_method1(py, "warning", (terms.respell(&warning),))?;
        }
        Ok(value)
    }
}

/// Does `work` with this thread tied to a caller, and turns a panic into an error.
fn linked<V>(link: Link, work: impl FnOnce() -> Result<V>) -> Result<V> {
    // A user's function may itself call this package.
    let outer = LINK.replace(Some(link));
    let outcome = catch_unwind(AssertUnwindSafe(work));
    LINK.set(outer);
    outcome.unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        Err(failure!("an internal fault of resdmd: {}", text.unwrap_or("no message")))
    })
}

fn on_own_thread<V: Send + 'static>(
    py: Python,
    shared: &Arc<Shared>,
    work: impl FnOnce() -> Result<V> + Send + 'static,
) -> Result<V> {
    let (errands, inbox) = crossbeam_channel::unbounded();
    let (finish, outcome) = crossbeam_channel::bounded(1);
    let link = Link { shared: shared.clone(), errands: Some(errands) };
    let worker = thread::Builder::new()
        .name("resdmd".into())
        .stack_size(STACK_BYTES)
        .spawn(move || drop(finish.send(linked(link, work))))
        .map_err(|error| failure!("cannot start a thread: {error}"))?;

    serve(py, shared, inbox);
    let outcome = py
        .detach(|| if shared.is_stopped() { outcome.recv_timeout(GRACE).ok() } else { outcome.recv().ok() });
    match outcome {
        Some(_) => py.detach(|| drop(worker.join())),
        None => leave_behind(worker),
    }
    outcome.unwrap_or_else(|| Err(stopped()))
}

/// Runs the worker's errands until it ends or an exception is raised.
fn serve(py: Python, shared: &Shared, inbox: Receiver<Errand>) {
    let mut next_tick = Instant::now() + TICK;
    while !shared.is_stopped() {
        match py.detach(|| inbox.recv_deadline(next_tick)) {
            Ok(errand) => errand(py),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        if Instant::now() >= next_tick {
            shared.tick(py);
            next_tick = Instant::now() + TICK;
        }
    }
}

impl Shared {
    /// The exception is asked for, not the flag, whose lock a long read may hold.
    fn is_stopped(&self) -> bool {
        lock(&self.raised).is_some()
    }

    /// Keeps the first exception, and stops the work. Once this returns, the caller's arrays are not read again.
    fn raise(&self, exception: PyErr) {
        lock(&self.raised).get_or_insert(exception);
        *lock(&self.stopped) = true;
    }

    /// Runs Python's signal handlers, and shows the progress.
    fn tick(&self, py: Python) {
        let progress = {
            let report = lock(&self.report);
            (report.stage.clone(), report.done, report.total)
        };
        let shown = py.check_signals().and_then(|()| self.listener.call_method1(py, "progress", progress));
        if let Err(exception) = shown {
            self.raise(exception);
        }
    }
}

#[allow(unsafe_code)]
fn leave_behind(worker: JoinHandle<()>) {
    extern "C" fn wait_at_exit() {
        for worker in std::mem::take(&mut *lock(&LEFT_BEHIND)) {
            let _ = worker.join();
        }
    }

    // OpenBLAS and HDF5 free their memory at exit, after this has run. A script that Ctrl-C ends runs none of the three.
    static REGISTERED: Once = Once::new();
    // SAFETY: the function takes and returns nothing, and Python never unloads an extension module.
    REGISTERED.call_once(|| _ = unsafe { libc::atexit(wait_at_exit) });

    let mut workers = lock(&LEFT_BEHIND);
    workers.retain(|worker| !worker.is_finished());
    workers.push(worker);
}

/// Waits for the workers that were left behind, which may still hold an output folder.
pub(super) fn wait_for_earlier_work(py: Python) -> PyResult<()> {
    while !lock(&LEFT_BEHIND).iter().all(JoinHandle::is_finished) {
        py.detach(|| thread::sleep(TICK));
        py.check_signals()?;
    }
    Ok(())
}

/// Whether the caller has given up.
pub(super) fn should_stop() -> bool {
    let Some(link) = link() else { return false };
    if link.errands.is_none() {
        Python::attach(|py| link.shared.tick(py));
    }
    *lock(&link.shared.stopped)
}

/// Reads the caller's memory, unless the caller has given up and may have freed it.
pub(super) fn while_caller_waits(read: impl FnOnce()) -> Result<()> {
    let link = link().ok_or_else(|| failure!("arrays can be read only during the call that gave them"))?;
    let is_stopped = lock(&link.shared.stopped);
    if *is_stopped {
        return Err(stopped());
    }
    read();
    Ok(())
}

/// Does `errand` on the caller's thread. Its exception stops the work, and reaches the caller unchanged.
pub(super) fn in_python<V: Send + 'static>(
    errand: impl FnOnce(Python) -> PyResult<V> + Send + 'static,
) -> Result<V> {
    let Link { shared, errands } =
        link().ok_or_else(|| failure!("Python can be called only during a call"))?;
    let errand = move |py: Python| errand(py).map_err(|exception| shared.raise(exception)).ok();
    let Some(errands) = errands else { return Python::attach(errand).ok_or_else(stopped) };

    let (reply, answer) = crossbeam_channel::bounded(1);
    errands.send(Box::new(move |py| drop(reply.send(errand(py))))).map_err(|_| stopped())?;
    answer.recv().ok().flatten().ok_or_else(stopped)
}

/// Tells the caller of the progress.
pub(super) struct Progress;

impl Progress {
    fn update(change: impl FnOnce(&mut Report)) {
        if let Some(link) = link() {
            change(&mut lock(&link.shared.report));
        }
    }
}

impl Observer for Progress {
    fn stage(&self, name: &str) {
        Self::update(|report| report.stage = name.into());
        self.progress(0, 0);
    }

    fn progress(&self, done: usize, total: usize) {
        Self::update(|report| {
            report.done = done;
            report.total = total;
        });
    }

    fn warning(&self, text: &str) {
        Self::update(|report| report.warnings.push(text.into()));
    }
}
