"""How a call runs: its ranks and threads, its progress, its warnings, and the errors that ranks share."""

import contextlib
import numbers
import os
import pickle
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, TextIO

from ._core import InputError, Stopped

# None shows progress only in a terminal or a notebook. A function is given the stage, the work done and the total.
Progress = bool | Callable[[str, int, int], object] | None

# Quick work shows no progress.
SILENT_SECONDS = 1.0
BAR_WIDTH = 24
MOST_THREADS = 1024


class Doubt(UserWarning):
    """A doubt about the data or the results, with what to do about it."""

    __module__ = "resdmd"


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """An argument that must be an integer within these limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


class Listener:
    """Hears from the engine."""

    def __init__(self, progress: Progress, speaks: bool) -> None:
        self.doubts: list[str] = []
        self._report = progress if callable(progress) and speaks else None
        self._stream = _stream_for(progress) if speaks else None
        self._start = time.monotonic()
        self._line = ""

    def warning(self, text: str) -> None:
        self.doubts.append(text)

    def progress(self, stage: str, done: int, total: int) -> None:
        if self._report is not None and stage:
            self._report(stage, done, total)
        seconds = time.monotonic() - self._start
        if seconds >= SILENT_SECONDS:
            bar = f" [{'#' * (BAR_WIDTH * done // total):{BAR_WIDTH}}] {100 * done // total}%" if total else ""
            self._show(f"resdmd: {stage or 'working'}{bar} ({seconds:.0f} s)")

    def close(self) -> None:
        self._show("")

    def _show(self, line: str) -> None:
        if self._stream is None or line == self._line:
            return
        # A closed stream must not end the work.
        with contextlib.suppress(OSError, ValueError):
            self._stream.write("\r" + line.ljust(len(self._line)) + ("" if line else "\r"))
            self._stream.flush()
        self._line = line


def _stream_for(progress: Progress) -> TextIO | None:
    if progress is False or callable(progress):
        return None
    # A notebook shows standard error as if it were a fault.
    if "ipykernel" in sys.modules and type(sys.stdout).__module__.startswith("ipykernel"):
        return sys.stdout
    is_terminal = getattr(sys.stderr, "isatty", bool)()
    return sys.stderr if progress or is_terminal else None


class Session:
    """The circumstances of one call into the engine."""

    def __init__(self, comm: Any, threads: int | None, progress: Progress) -> None:
        self.handle: int | None = None if comm is None else comm.py2f()
        self.threads = None if threads is None else whole_number("threads", threads, 1, MOST_THREADS)
        self.listener = Listener(progress, speaks=comm is None or comm.rank == 0)


@contextlib.contextmanager
def session(comm: Any = None, threads: int | None = None, progress: Progress = None) -> Iterator[Session]:
    """A session whose doubts become warnings, on rank 0, and whose errors are raised on every rank. Collective."""
    with together(comm):
        opened = Session(comm, threads, progress)
    with together(comm):
        with contextlib.closing(opened.listener):
            yield opened
        for doubt in opened.listener.doubts:
            warnings.warn(doubt, Doubt, stacklevel=_depth_of_the_user())


def _depth_of_the_user() -> int:
    """The stack level, from the caller, of the first frame outside this package."""
    ours = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(ours):
        frame = frame.f_back
        depth += 1
    return depth


def several_ranks(comm: Any) -> Any:
    """The communicator, checked, or None if there is just this process."""
    if comm is None:
        return None
    # Importing mpi4py here would start MPI.
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise InputError(f"comm must be an intracommunicator of mpi4py, such as MPI.COMM_WORLD, not {comm!r}")
    if not mpi.Is_initialized() or mpi.Is_finalized():
        raise InputError("comm was given, but MPI is not running")
    return comm if comm.size > 1 else None


@contextlib.contextmanager
def together(comm: Any) -> Iterator[None]:
    """Raises on every rank what any rank raises inside. Collective."""
    if comm is None:
        yield
        return
    try:
        yield
    except Stopped:
        _raise_first(comm.allgather(None))
        raise
    except BaseException as error:
        comm.allgather(_portable(error))
        raise
    _raise_first(comm.allgather(None))


def _portable(error: BaseException) -> bytes:
    """The exception as bytes, or if it does not survive pickling, its text."""
    try:
        pickled = pickle.dumps(error)
        pickle.loads(pickled)
    except Exception:
        return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))
    return pickled


def _raise_first(errors: list[bytes | None]) -> None:
    for rank, pickled in enumerate(errors):
        if pickled is not None:
            error = pickle.loads(pickled)
            error.add_note(f"It was raised on rank {rank}.")
            raise error from None
