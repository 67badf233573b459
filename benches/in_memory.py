"""The Python package against PyDMD and the program, on a wide field in memory: in_memory.py [VALUES [THREADS]].

Each contender runs in a process of its own. Its extra memory is the rise of the peak over what the process held with
the array loaded. All do plain DMD of the same snapshots, modes included, and their eigenvalues must agree. One more
row is the package's default, which learns from only a part of the pairs and so has other eigenvalues.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import h5py
import numpy as np
import workloads
from compare import CORES, RESDMD, agreement, spectral_distance

SNAPSHOTS = 501
RANK = 50
REPEATS = 3
JOB = f"""
data.path = 'field.npy'
dictionary = [{{kind = 'dmd', size = {RANK}}}]
spectrum.residual = 'dual'
modes = {{select = 'all', compression = false}}
"""


@dataclass
class Cost:
    seconds: float
    processor_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.processor_seconds:.2f} s of processor time, {self.megabytes:.0f} MB"


def prepare(name: str) -> Callable[[np.ndarray], np.ndarray]:
    """Imports a contender, and returns its way from snapshots to eigenvalues."""
    if name == "PyDMD":
        from pydmd import DMD

        def theirs(snapshots: np.ndarray) -> np.ndarray:
            dmd = DMD(svd_rank=RANK).fit(snapshots.T)
            assert dmd.modes.shape[1] == RANK
            return np.asarray(dmd.eigs)

        return theirs

    import resdmd

    residual = "dual" if name == "resdmd" else "verification"

    def ours(snapshots: np.ndarray) -> np.ndarray:
        fit = resdmd.fit(snapshots, dictionary=resdmd.DMD(RANK), residual=residual, select="all", progress=False)
        assert len(fit.modes) == RANK
        return fit.eigenvalues

    return ours


def megabytes(label: str) -> float:
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(label))
    return int(line.split()[1]) * 1024 / 1e6


def contend(name: str) -> None:
    """The child's part: prints its cost, and leaves its eigenvalues in the folder."""
    warnings.simplefilter("ignore")
    solve = prepare(name)
    snapshots = np.load("field.npy")
    before = megabytes("VmRSS")
    start = time.perf_counter()
    processor_start = time.process_time()
    values = solve(snapshots)
    cost = Cost(time.perf_counter() - start, time.process_time() - processor_start, megabytes("VmHWM") - before)
    np.save("eigenvalues.npy", values)
    print(json.dumps(asdict(cost)))


def package(name: str, folder: Path) -> tuple[Cost, np.ndarray]:
    printed = subprocess.run([sys.executable, __file__, name], cwd=folder, check=True, stdout=subprocess.PIPE).stdout
    return Cost(**json.loads(printed)), np.load(folder / "eigenvalues.npy")


def program(folder: Path) -> tuple[Cost, np.ndarray]:
    """As a whole process, which also writes its checkpoints, results and report."""
    (folder / "job.toml").write_text(JOB)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    start = time.perf_counter()
    command = [RESDMD, "run", str(folder / "job.toml"), "--output", str(folder / "out")]
    subprocess.run(command, check=True, capture_output=True)
    seconds = time.perf_counter() - start
    after = resource.getrusage(resource.RUSAGE_CHILDREN)

    stages = json.loads((folder / "out/timings.json").read_text())["stages"]
    peak = max(stage["peak_bytes"]["max"] for stage in stages) / 1e6
    processor_seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    with h5py.File(folder / "out/results.h5") as file:
        return Cost(seconds, processor_seconds, peak), file["spectrum/eigenvalues"][()]


def compare(values: int, threads: int, folder: Path) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(threads)
    with h5py.File(workloads.field(folder / "field.h5", SNAPSHOTS, values)) as file:
        np.save(folder / "field.npy", file["x"][()].astype(float))
    print(f"in memory: {SNAPSHOTS} snapshots of {values:,} doubles, rank {RANK}, {threads} thread(s)")

    def best(contender: Callable[[], tuple[Cost, np.ndarray]], repeats: int) -> tuple[Cost, np.ndarray]:
        return min((contender() for _ in range(repeats)), key=lambda run: run[0].processor_seconds)

    ours, eigenvalues = best(lambda: package("resdmd", folder), REPEATS)
    print(f"  resdmd.fit: {ours}")
    print(f"  resdmd.fit with its default split and a holdout: {best(lambda: package('split', folder), REPEATS)[0]}")
    others = {"PyDMD": best(lambda: package("PyDMD", folder), 1), "resdmd run": best(lambda: program(folder), REPEATS)}
    for name, (cost, theirs) in others.items():
        print(
            f"  {name}: {cost}; over resdmd.fit {cost.seconds / ours.seconds:.2f}, "
            f"{cost.processor_seconds / ours.processor_seconds:.2f} and {cost.megabytes / ours.megabytes:.2f}; "
            + agreement(spectral_distance(eigenvalues, theirs), 1e-7)
        )


if __name__ == "__main__":
    arguments = sys.argv[1:]
    if arguments in (["resdmd"], ["split"], ["PyDMD"]):
        contend(arguments[0])
    else:
        width, thread_count = [*map(int, arguments), *[80_000, CORES][len(arguments) :]]
        with tempfile.TemporaryDirectory() as scratch:
            compare(width, thread_count, Path(scratch))
