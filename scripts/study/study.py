"""Measures how far "verified" can be trusted, on systems with known answers. Prints the tables of docs/study.md."""

import argparse
import sys
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from bounds import PROCESSES, trial
from numpy.random import Generator
from program import Program
from records import WITH_TONES, WITHOUT_TONES, Record

# A verified frequency within this part of a true one has found it. Any other is false.
TOLERANCE = 0.01


@dataclass
class Study:
    program: Program
    seeds: range
    only: str

    def generators(self, name: str) -> Iterator[Generator]:
        return (np.random.default_rng([zlib.crc32(name.encode()), seed]) for seed in self.seeds)

    def coverage(self) -> None:
        heading("System", "Residual covers", "Bound covers", "Bound covers, best eigenpair")
        for name, make in PROCESSES.items():
            if self.only not in name:
                continue
            process = make()
            trials = [trial(self.program, process, random) for random in self.generators(name)]
            row(
                name,
                percent([covers for each in trials for covers in each.by_residual]),
                percent([covers for each in trials for covers in each.by_bound]),
                percent([each.by_bound[0] for each in trials]),
            )

    def without_tones(self) -> None:
        heading("System", "An oscillation passes the residual", "An oscillation is verified", "A decay is verified")
        for name, system in WITHOUT_TONES.items():
            if self.only not in name:
                continue
            outcomes = [Outcome(self.program, system(random)) for random in self.generators(name)]
            row(
                name,
                self.count([outcome.passes_residual for outcome in outcomes]),
                self.count([outcome.has_false_tone for outcome in outcomes], f"{name}: a false tone"),
                self.count([outcome.has_decay for outcome in outcomes]),
            )

    def with_tones(self) -> None:
        heading("System", "Every tone is verified", "Another frequency is verified")
        for name, system in WITH_TONES.items():
            if self.only not in name:
                continue
            outcomes = [Outcome(self.program, system(random)) for random in self.generators(name)]
            self.count([not outcome.has_every_tone for outcome in outcomes], f"{name}: a missed tone")
            row(
                name,
                self.count([outcome.has_every_tone for outcome in outcomes]),
                self.count([outcome.has_false_tone for outcome in outcomes], f"{name}: a false tone"),
            )

    def count(self, happened: list[bool], fault: str = "") -> str:
        """The number of records. The seeds of a fault go to standard error, so that it can be looked into."""
        seeds = [seed for seed, has in zip(self.seeds, happened, strict=True) if has]
        if fault and seeds:
            print(f"{fault} at seeds {seeds}", file=sys.stderr)
        return f"{len(seeds)} of {len(happened)}"


class Outcome:
    """What `init` and then `run` say of a record."""

    def __init__(self, program: Program, record: Record) -> None:
        results = program.first_run(record.snapshots)
        frequency = results["spectrum/frequency"]
        verified = results["spectrum/verified"] == 1
        matches = abs(frequency[verified & (frequency > 0), None] / record.frequencies - 1) <= TOLERANCE

        self.has_every_tone = bool(matches.any(axis=0).all())
        self.has_false_tone = not matches.any(axis=1).all()
        self.has_decay = bool((verified & (frequency == 0) & (results["spectrum/steady"] == 0)).any())
        self.passes_residual = bool(((frequency > 0) & (results["spectrum/residuals"] <= 0.1)).any())


def percent(happened: list[bool]) -> str:
    return f"{100 * np.mean(happened):.1f}%"


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path(__file__).resolve().parents[2] / "target/release/resdmd")
    parser.add_argument("--seeds", type=int, default=200, help="records of each system")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="only the systems with this text in their names")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        study = Study(Program(arguments.binary.resolve(), Path(folder)), seeds, arguments.only)
        study.coverage()
        study.without_tones()
        study.with_tones()


if __name__ == "__main__":
    main()
