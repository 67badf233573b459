"""A kernel job on a wide field, shaped like the paper's wall jet, and ways to plan and run it."""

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

    def write(self, folder: Path, *, with_data: bool) -> Path:
        """Returns the configuration. Without data the file has only a shape, which is all that a plan reads."""
        snapshots = self.train + self.verify + 1
        with h5py.File(folder / "field.h5", "w") as file:
            field = file.create_dataset("u", (snapshots, self.values), "f4")
            # resdmd refuses an array that was never written. One value leaves the file sparse.
            field[0, 0] = 0
            if with_data:
                # Forty travelling waves in noise.
                generator = np.random.default_rng(0)
                shapes = generator.standard_normal((80, self.values), "f4")
                speeds = generator.uniform(0, np.pi, 40)
                for step in range(snapshots):
                    phases = np.concatenate([np.cos(step * speeds), np.sin(step * speeds)]).astype("f4")
                    field[step] = phases @ shapes + generator.standard_normal(self.values, "f4")
        config = folder / "job.toml"
        config.write_text(
            'data = { path = "field.h5", dataset = "u" }\n'
            f"split = {{ train = [0, {self.train}], verify = [{self.train}, {snapshots - 1}] }}\n"
            f'dictionary = [{{ kind = "kernel", size = {self.size} }}]\n'
            f"pseudospectrum = {{ re = [-1.5, 1.5, {self.grid}], im = [-1.5, 1.5, {self.grid}] }}\n"
            f'modes = {{ select = "residual", count = {self.modes} }}\n'
        )
        return config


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
