"""The benchmarks: compare.py [CASE...]. `scripts/bench` sets up its environments and runs it.

resdmd is timed as a whole process. Each comparison also checks that the answers agree.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.linalg
import workloads
from threadpoolctl import threadpool_limits

RESDMD = os.environ.get("RESDMD", "target/release/resdmd")
DATAFOLD_PYTHON = os.environ.get("DATAFOLD_PYTHON", sys.executable)
CORES = 2
IDENTITY = "[[dictionary]]\nkind = 'identity'\n"


@dataclass
class Run:
    seconds: float
    processor_seconds: float
    stages: dict[str, Any]
    results: Path

    @property
    def megabytes(self) -> float:
        return float(max(stage["peak_bytes"]["max"] for stage in self.stages.values()) / 1e6)

    def read(self, name: str) -> np.ndarray:
        with h5py.File(self.results) as file:
            return np.asarray(file[name])

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB a rank"


def children_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def resdmd(data: Path, settings: str, ranks: int = CORES, threads: int = 1) -> Run:
    """Runs a job whose configuration goes on from the path in [data]."""
    job, output = data.with_name("job.toml"), data.with_name("out")
    job.write_text(f"[data]\npath = '{data.name}'\n{settings}")
    shutil.rmtree(output, ignore_errors=True)
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    # Or the job would wait while the data that was just made goes to the disk.
    os.sync()
    start, used = time.perf_counter(), children_time()
    command = [*launcher, RESDMD, "run", str(job), "--output", str(output), "--threads", str(threads)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    stages = json.loads((output / "timings.json").read_text())["stages"]
    return Run(seconds, children_time() - used, {stage["name"]: stage for stage in stages}, output / "results.h5")


def peer(name: str, job: dict[str, Any], threads: int) -> tuple[np.ndarray, float]:
    python = DATAFOLD_PYTHON if name == "datafold" else sys.executable
    command = [python, str(Path(__file__).with_name("peers.py")), name, json.dumps(job)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": str(threads), "OMP_NUM_THREADS": str(threads)}
    answer = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment).stdout)
    return np.array(answer["re"]) + 1j * np.array(answer["im"]), answer["seconds"]


def agreement(difference: float, tolerance: float) -> str:
    if not difference <= tolerance:
        sys.exit(f"the answers differ by {difference:.1e}, more than {tolerance}")
    return f"agrees to {difference:.0e}"


def spectral_distance(a: np.ndarray, b: np.ndarray) -> float:
    distances = abs(a[:, None] - b[None, :])
    return float(max(distances.min(axis=0).max(), distances.min(axis=1).max()))


def grid(folder: Path, size: int, samples: int) -> None:
    """The 61 x 61 pseudospectrum on one core. The peers compute a sample of its points."""
    data = workloads.evaluated_dictionary(folder / "psi.h5", size)
    run = resdmd(data, IDENTITY + "[pseudospectrum]", ranks=1)
    seconds = run.stages["pseudospectrum"]["seconds"]
    print(f"  resdmd: {seconds:.2f} s for the grid, {1e3 * seconds / 61**2:.2f} ms a point; whole run {run}")
    rows, columns = np.random.default_rng(0).integers(61, size=(2, samples))
    points = np.c_[run.read("pseudospectrum/re")[columns], run.read("pseudospectrum/im")[rows]]
    tau = run.read("pseudospectrum/tau")[rows, columns]
    # datafold forms and regularises the Gram matrix, which costs it digits.
    for name, tolerance in (("SciPy", 2e-6), ("datafold", 1e-3)):
        theirs, their_seconds = peer(name, {"path": str(data), "points": points.tolist()}, threads=1)
        each, verdict = their_seconds / samples, agreement(abs(theirs / tau - 1).max(), tolerance)
        print(f"  {name}: {1e3 * each:.0f} ms a point, {each * 61**2 / seconds:.0f} times as long; {verdict}")
    for ranks, threads in ((CORES, 1), (1, CORES)):
        shared = resdmd(data, IDENTITY + "[pseudospectrum]", ranks, threads).stages["pseudospectrum"]["seconds"]
        print(f"  {ranks} rank(s) of {threads} thread(s): {shared / seconds:.2f} of the time")


def fit(folder: Path) -> None:
    """The DMD dictionary at the size of the paper's cylinder, and plain DMD of its training set."""
    data = workloads.field(folder / "field.h5", 1501, 80_000)
    dmd = "[[dictionary]]\nkind = 'dmd'\nsize = 200\n"
    for name, settings, job in (
        ("NumPy", dmd + "[split]\ntrain = [0, 500]", {"train": 500}),
        ("PyDMD", f"range = [0, 501]\n{dmd}[spectrum]\nresidual = 'dual'", {"snapshots": 501}),
    ):
        run = resdmd(data, settings)
        theirs, seconds = peer(name, {"path": str(data), "size": 200} | job, CORES)
        verdict = agreement(spectral_distance(theirs, run.read("spectrum/eigenvalues")), 1e-7)
        print(f"  resdmd {run}; {name} {seconds:.2f} s, {seconds / run.seconds:.1f} times as long; {verdict}")


def processor_time(work: Callable[[], object]) -> float:
    """The least of five, on one thread."""
    times = []
    for _ in range(5):
        with threadpool_limits(1):
            start = time.thread_time()
            work()
            times.append(time.thread_time() - start)
    return min(times)


def machine(folder: Path) -> None:
    """One core's processor time against that of OpenBLAS's own routines."""
    left, right = np.random.default_rng(0).standard_normal((2, 2000, 2000))
    rate = 2 * 2000**3 / processor_time(lambda: left @ right)
    print(f"  a square matrix product: {rate / 1e9:.1f} Gflop/s")

    for name, entry, values, train, verify, per_value in (
        ("kernel", "size = 400\nselection = 'pca'", 40_000, 1000, 6000, 1000 * (1000 + 2 * 6000)),
        ("dmd", "size = 200", 80_000, 500, 1000, 2 * 500**2 + 2 * 200 * (500 + 1000)),
    ):
        data = workloads.field(folder / "field.h5", train + verify + 1, values)
        run = resdmd(data, f"[[dictionary]]\nkind = '{name}'\n{entry}\n[split]\ntrain = [0, {train}]", ranks=1)
        ratio = run.processor_seconds * rate / (values * per_value)
        print(f"  {name}: {run.processor_seconds:.1f} s, {ratio:.2f} times its products; {run.megabytes:.0f} MB")

    data = workloads.evaluated_dictionary(folder / "psi.h5", 400)
    without, with_grid = (resdmd(data, IDENTITY + more, ranks=1).processor_seconds for more in ("", "[pseudospectrum]"))
    hermitian = np.asfortranarray(400 * np.eye(400, dtype=complex) + 1)
    cholesky = processor_time(lambda: scipy.linalg.lapack.zpotrf(hermitian, clean=False))
    print(f"  grid, N = 400: {(with_grid - without) / 61**2 / cholesky:.2f} Cholesky factorisations a point")


def storage(folder: Path) -> None:
    """One kernel job on the same field, stored in different ways, and on threads."""
    with h5py.File(workloads.field(folder / "field.h5", 3001, 20_000)) as file:
        array = file["x"][()]
    job = "[[dictionary]]\nkind = 'kernel'\nsize = 200\nselection = 'pca'\n[split]\ntrain = [0, 500]"
    plain = resdmd(folder / "field.h5", job)
    values = plain.read("spectrum/eigenvalues")
    print(f"  contiguous: {plain}")
    gzip: dict[str, Any] = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    for label, time_axis, options in (
        ("time last", 1, {}),
        ("gzip, a snapshot a chunk", 0, gzip | {"chunks": (1, 20_000)}),
        ("gzip, time last, chunks of 500 x 200", 1, gzip | {"chunks": (500, 200)}),
    ):
        data = workloads.save(folder / "other.h5", array.T if time_axis else array, **options)
        run = resdmd(data, f"time_axis = {time_axis}\n{job}")
        verdict = agreement(spectral_distance(values, run.read("spectrum/eigenvalues")), 1e-9)
        print(f"  {label}: {run}, {run.seconds / plain.seconds:.2f} of the time; {verdict}")
    one, threaded = (resdmd(folder / "field.h5", job, 1, threads).seconds for threads in (1, CORES))
    print(
        f"  against one core: {CORES} ranks {plain.seconds / one:.2f}, {CORES} threads {threaded / one:.2f} of the time"
    )


def tall(folder: Path) -> None:
    """A delay state of 10 samples, and the measure of many channels."""
    data = workloads.signals(folder / "signal.h5", 10**7 + 10, 1)
    for pairs in (10**6, 10**7):
        print(f"  {pairs:,} pairs:", resdmd(data, f"delay = 10\nrange = [0, {pairs + 10}]\n{IDENTITY}"))
    data = workloads.signals(folder / "signals.h5", 400_000, 100)
    print("  100 channels of 400,000 samples, 4000 lags:", resdmd(data, "[measure]\nlags = 4000"))


def wall_jet(folder: Path) -> None:
    """The size of the paper's wall jet, from a file many times the memory budget of a rank."""
    data = workloads.field(folder / "jet.h5", 14_001, 102_300)
    job = "[[dictionary]]\nkind = 'kernel'\nsize = 2000\n[split]\ntrain = [0, 2000]\n[pseudospectrum]\n"
    run = resdmd(data, job + "[modes]\nselect = 'residual'\ncount = 656\n[solver]\nmemory_per_rank = '2GB'")
    print(f"  a file of {data.stat().st_size / 1e9:.1f} GB: {run}")
    for name, stage in run.stages.items():
        read, work, peak = (stage[meter]["max"] for meter in ("read_seconds", "operations", "peak_bytes"))
        print(f"  {name}: {stage['seconds']:.1f} s ({read:.1f} reading), {work / 1e9:.0f} Gflop, {peak / 1e6:.0f} MB")


CASES: dict[str, Callable[[Path], None]] = {
    "grid400": lambda folder: grid(folder, 400, 60),
    "fit": fit,
    "machine": machine,
    "storage": storage,
    "tall": tall,
    "grid2000": lambda folder: grid(folder, 2000, 4),
    "wall-jet": wall_jet,
}
QUICK = ("grid400", "fit", "machine", "storage", "tall")

if __name__ == "__main__":
    chosen = sys.argv[1:] or QUICK
    if unknown := [case for case in chosen if case not in CASES]:
        sys.exit(f"there is no case {unknown[0]}; choose from {', '.join(CASES)}")
    for case in chosen:
        print(f"{case}:", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            CASES[case](Path(scratch))
