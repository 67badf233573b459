"""The package as a guest in the user's process."""

import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pytest
import threadpoolctl
from known import ENVIRONMENT, assert_tones, script, succeed, tones

import resdmd
from resdmd import _session

OTHERS = "import scipy.linalg, h5py, netCDF4"


@pytest.mark.parametrize("imports", [f"import resdmd; {OTHERS}", f"{OTHERS}; import resdmd"])
def test_it_lives_with_other_libraries(imports: str) -> None:
    text = f"""
        import os, sys, threadpoolctl
        def variables():
            return {{name: value for name, value in os.environ.items() if name.startswith(("OMP", "OPENBLAS"))}}
        environment = variables()
        {imports}
        import known
        before = threadpoolctl.threadpool_info()
        with h5py.File("s.h5", "w") as file, netCDF4.Dataset("s.nc", "w") as other:
            other.createDimension("time"), other.createDimension("x", 24)
            other.createVariable("s", "f8", ("time", "x"))[:] = known.tones()
            known.assert_tones(resdmd.fit(other["s"], dictionary=resdmd.DMD(4)))
            fit = resdmd.fit(file.create_dataset("s", data=known.tones()), threads=1)
        with h5py.File(fit.save("out")) as file:
            assert (file["spectrum/eigenvalues"][:] == resdmd.load("out").eigenvalues).all()
        assert threadpoolctl.threadpool_info() == before and variables() == environment
        assert not {{"mpi4py", "matplotlib", "pandas", "xarray"}} & set(sys.modules)

        import mpi4py
        mpi4py.rc.initialize = False
        from mpi4py import MPI
        assert not MPI.Is_initialized()
    """
    assert succeed(script(text)).stderr == ""


def test_fits_run_side_by_side() -> None:
    def fit(values: int) -> resdmd.Fit:
        return resdmd.fit(tones(values=values), dictionary=lambda states: states[:, :4], pseudospectrum=True)

    before = threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(fit, range(4, 12)):
            assert_tones(found)
    assert threadpoolctl.threadpool_info() == before


def test_a_function_runs_on_the_caller_s_thread_and_may_fit() -> None:
    def function(states: Any) -> Any:
        assert threading.current_thread() is threading.main_thread()
        assert_tones(resdmd.fit(tones(), dictionary=resdmd.DMD(4)))
        return states[:, :4]

    assert_tones(resdmd.fit(tones(), dictionary=function))


def test_other_threads_run_during_a_fit() -> None:
    class Enough(Exception):
        pass

    counts = [0]
    seen = []
    finished = threading.Event()

    def count() -> None:
        while not finished.wait(0.001):
            counts[0] += 1

    def progress(stage: str, done: int, total: int) -> None:
        seen.append(counts[0])
        if len(seen) == 3:
            raise Enough

    thread = threading.Thread(target=count)
    thread.start()
    endless = np.broadcast_to(np.arange(1.0, 5), (10**10, 4))
    with pytest.raises(Enough):
        resdmd.fit(endless, dictionary="identity", progress=progress)
    finished.set()
    thread.join()
    assert seen[0] < seen[-1]


def test_ctrl_c_does_not_wait_for_a_factorisation() -> None:
    text = """
        import os, signal, numpy as np, resdmd, known
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def progress(stage, done, total):
            if stage == "spectrum":
                print("now", flush=True)
        noise = np.random.default_rng(0).normal(size=(1300, 1200))
        try:
            resdmd.fit(noise, dictionary="identity", verify=(0, 1299), method="gram", progress=progress)
        except KeyboardInterrupt:
            del noise
            threads = [open(f"/proc/self/task/{task}/comm").read() for task in os.listdir("/proc/self/task")]
            assert "resdmd\\n" in threads, "the factorisation is still running"
            known.assert_tones(resdmd.fit(known.tones(), dictionary=resdmd.DMD(4)))
            print("alive")
    """
    with subprocess.Popen(script(text), env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None and process.stdout.readline() == "now\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().endswith("alive\n")
    assert process.returncode == 0


def test_progress_is_shown_and_cleared(capsys: pytest.CaptureFixture[str], monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(_session, "SILENT_SECONDS", 0)
    for progress in (None, True):
        with _session.session(progress=progress) as session:
            session.listener.progress("modes", 1, 4)
        shown = capsys.readouterr().err
        assert ("modes [######  " in shown and "25%" in shown and shown.endswith(" \r")) if progress else shown == ""
