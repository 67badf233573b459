"""Runs the program on an array, as a user would, in a scratch folder."""

import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

Results = dict[str, NDArray[Any]]
# The other sections of a first configuration draw pictures, and have no say in the verdict.
DECIDING_SECTIONS = ("[data]", "[split]", "[[dictionary]]", "[spectrum]")


@dataclass
class Program:
    binary: Path
    folder: Path

    def first_run(self, snapshots: NDArray[np.float64]) -> Results:
        """`init`, told only that time is the first axis, and then `run`."""
        np.save(self.folder / "x.npy", snapshots)
        sections = self.call("init", "--time-axis", "0", "x.npy").split("\n\n")
        return self.run_job("\n\n".join(text for text in sections if text.startswith(DECIDING_SECTIONS)))

    def run(self, snapshots: NDArray[np.float64], sections: str) -> Results:
        np.save(self.folder / "x.npy", snapshots)
        return self.run_job(f'[data]\npath = "x.npy"\n{sections}')

    def run_job(self, job: str) -> Results:
        (self.folder / "job.toml").write_text(job, encoding="utf-8")
        self.call("run", "job.toml", "--output", "out", "--force")
        with h5py.File(self.folder / "out" / "results.h5") as file:
            groups = (file[name] for name in ("spectrum", "modes") if name in file)
            datasets = (entry for group in groups for entry in group.values() if isinstance(entry, h5py.Dataset))
            return {dataset.name.lstrip("/"): dataset[()] for dataset in datasets}

    def call(self, *arguments: str) -> str:
        done = subprocess.run([self.binary, *arguments], cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"resdmd {' '.join(arguments)} failed:\n{done.stderr}")
        return done.stdout
