"""Emulates a strong-scaling study on a machine with fewer cores than ranks. Linux and Open MPI only.

All ranks of the real program are pinned to one core, which the kernel shares evenly among those that have work.
So in a short window the busiest rank's processor time is what the window would last with a core for each rank, and
the sum over the windows is the critical path. That sees serial steps, imbalance and copying. It does not see a
network, a shared disk or contention for memory, so a cluster will do worse.

A job is `jet`, `wake` or a configuration file. RESDMD names the program.
"""

import argparse
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from widejob import HALF_JET, OVERSUBSCRIBED, PROGRAM, WAKE, print_table

JOBS = {"jet": HALF_JET, "wake": WAKE}
# A window ends when some rank has worked this long. Shorter ones would count the scheduler's turns as imbalance.
WINDOW_SECONDS = 0.03
LOOK_SECONDS = 0.01
OUTSIDE = "start and exit"


@dataclass(frozen=True)
class Window:
    middle: float  # by the wall clock
    seconds: float  # of the busiest rank
    mean_seconds: float


def processor_time(process: int) -> float:
    """Of all its threads; 0 once it is gone. The clock's number is that of clock_getcpuclockid(3)."""
    try:
        return time.clock_gettime((~process << 3) | 2)
    except OSError:
        return 0.0


def wait_for_ranks(launcher: subprocess.Popen[bytes], ranks: int) -> list[int]:
    found: list[int] = []
    while len(found) < ranks and launcher.poll() is None:
        time.sleep(LOOK_SECONDS)
        lists = Path(f"/proc/{launcher.pid}/task").glob("*/children")
        found = [int(child) for children in lists for child in children.read_text().split()]
    return found


def watch(job: subprocess.Popen[bytes], processes: list[int]) -> list[Window]:
    windows = []
    opened = time.time()
    counted = np.zeros(len(processes))
    used = counted
    running = True
    while running:
        time.sleep(LOOK_SECONDS)
        used = np.maximum(used, [processor_time(process) for process in processes])
        running = job.poll() is None
        fresh = used - counted
        if fresh.max() >= WINDOW_SECONDS or not running:
            closed = time.time()
            windows.append(Window((opened + closed) / 2, fresh.max(), fresh.mean()))
            opened = closed
            counted = used
    return windows


def emulate(config: Path, output: Path, ranks: int, core: int) -> list[Window]:
    shutil.rmtree(output, ignore_errors=True)
    launcher = ["mpirun", "--bind-to", "none", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, PROGRAM, "run", str(config), "--threads=1", f"--output={output}"]
    with tempfile.TemporaryFile("w+") as log:
        job = subprocess.Popen(
            ["taskset", "-c", str(core), *command], env=os.environ | OVERSUBSCRIBED, stdout=log, stderr=log
        )
        windows = watch(job, wait_for_ranks(job, ranks) if ranks > 1 else [job.pid])
        if job.returncode != 0:
            log.seek(0)
            raise SystemExit(log.read())
    return windows


def by_stage(windows: list[Window], timings_file: Path) -> dict[str, list[Window]]:
    """Gives each window to the stage that rank 0 was in. The file was written as the last stage ended."""
    timings = json.loads(timings_file.read_text())
    stages: dict[str, list[Window]] = {stage["name"]: [] for stage in timings["stages"]}
    names = [OUTSIDE, *(stage["name"] for stage in timings["stages"]), OUTSIDE]
    edges = np.cumsum([0, *(stage["seconds"] for stage in timings["stages"])])
    edges += timings_file.stat().st_mtime - edges[-1]
    for window in windows:
        stages.setdefault(names[int(np.searchsorted(edges, window.middle))], []).append(window)
    return stages


def study(config: Path, output: Path, rank_counts: list[int], core: int) -> None:
    paths: dict[int, Counter[str]] = {}
    busy = {}
    for ranks in rank_counts:
        windows = emulate(config, output, ranks, core)
        stages = by_stage(windows, output / "timings.json")
        paths[ranks] = Counter({name: sum(window.seconds for window in part) for name, part in stages.items()})
        busy[ranks] = sum(window.mean_seconds for window in windows) / paths[ranks].total()

    names = dict.fromkeys(name for path in paths.values() for name in path)
    rows = [[name, *(f"{path[name]:.2f}" for path in paths.values())] for name in names]
    rows.append(["Critical path", *(f"{path.total():.2f}" for path in paths.values())])
    rows.append(["Speed-up", *(f"{paths[rank_counts[0]].total() / path.total():.1f}" for path in paths.values())])
    rows.append(["Share of time at work", *(f"{share:.2f}" for share in busy.values())])
    print_table(["Emulated seconds", *(f"{ranks} rank(s)" for ranks in rank_counts)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 8, 32])
    parser.add_argument("--core", type=int, default=min(os.sched_getaffinity(0)), help="the one that the ranks share")
    arguments = parser.parse_args()
    for job in arguments.jobs:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            config = JOBS[job].write(folder) if job in JOBS else Path(job)
            print(f"\n{job}\n", flush=True)
            study(config, folder / "out", arguments.ranks, arguments.core)


if __name__ == "__main__":
    main()
