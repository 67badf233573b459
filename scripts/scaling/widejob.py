"""Jobs on a wide field, such as the paper's wall jet, and ways to plan and run them."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

Stages = dict[str, dict[str, Any]]

# More ranks than cores: waiting ranks must give way.
OVERSUBSCRIBED = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
PROGRAM = os.environ.get("RESDMD", "resdmd")


@dataclass(frozen=True)
class WideJob:
    values: int
    train: int
    size: int
    verify: int
    grid: int
    modes: int
    kind: str = "kernel"

    def write(self, folder: Path) -> Path:
        """Writes forty travelling waves in noise, and returns the configuration."""
        snapshots = self.train + self.verify + 1
        generator = np.random.default_rng(0)
        shapes = generator.standard_normal((80, self.values), "f4")
        speeds = generator.uniform(0, np.pi, 40)
        with h5py.File(folder / "field.h5", "w") as file:
            field = file.create_dataset("u", (snapshots, self.values), "f4")
            for first in range(0, snapshots, 100):
                angles = np.outer(np.arange(first, min(first + 100, snapshots)), speeds)
                waves = np.hstack([np.cos(angles), np.sin(angles)]).astype("f4") @ shapes
                field[first : first + 100] = waves + 4 * generator.random(waves.shape, "f4") - 2
        config = folder / "job.toml"
        config.write_text(
            'data = { path = "field.h5", dataset = "u" }\n'
            f"split = {{ train = [0, {self.train}], verify = [{self.train}, {snapshots - 1}] }}\n"
            f'dictionary = [{{ kind = "{self.kind}", size = {self.size} }}]\n'
            f"pseudospectrum = {{ re = [-1.5, 1.5, {self.grid}], im = [-1.5, 1.5, {self.grid}] }}\n"
            f'modes = {{ select = "residual", count = {self.modes} }}\n'
        )
        return config


# The paper's wall jet with every size halved, and a long record of a wide field with a small DMD dictionary.
HALF_JET = WideJob(values=51_150, train=1000, size=1000, verify=6000, grid=61, modes=328)
WAKE = WideJob(values=200_000, train=1000, size=200, verify=3000, grid=61, modes=40, kind="dmd")


def plan(config: Path, ranks: int, threads: int = 1) -> Stages:
    command = [PROGRAM, "plan", str(config), "--json", f"--ranks={ranks}", f"--threads={threads}"]
    return by_name(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout)


def run(config: Path, ranks: int) -> Stages:
    """Runs the job into `out` beside it, and returns its timings."""
    output = config.parent / "out"
    command = ["mpirun", "-n", str(ranks), PROGRAM, "run", str(config), "--threads=1", f"--output={output}"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | OVERSUBSCRIBED)
    return by_name((output / "timings.json").read_text())


def by_name(text: str) -> Stages:
    return {stage["name"]: stage for stage in json.loads(text)["stages"]}


def print_table(heading: list[str], rows: list[list[str]]) -> None:
    for row in [heading, ["---:"] * len(heading), *rows]:
        print(f"| {' | '.join(row)} |")
