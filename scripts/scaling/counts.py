"""Checks that each rank's reading, arithmetic and memory fall with the rank count, from 1 to 32 ranks.

These are counts, not times, so the machine may have fewer cores than ranks. RESDMD names the program.
Given a folder, it only writes the job and its data there.
"""

import sys
import tempfile
from pathlib import Path

from widejob import Stages, WideJob, plan, print_table, run

JOB = WideJob(values=65_536, train=256, size=64, verify=1024, grid=9, modes=16)
RANKS = [1, 2, 4, 8, 16, 32]
MIB = 2**20
# What a rank may have beyond an exact share: snapshots that two blocks share, and small matrices.
SLACK = 1.25


def total(stages: Stages, meter: str, which: str) -> float:
    return float(sum(stage[meter][which] for stage in stages.values()))


def peak(stages: Stages, which: str) -> float:
    return float(max(stage["peak_bytes"][which] for stage in stages.values()))


def main() -> None:
    if len(sys.argv) > 1:
        Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
        print(JOB.write(Path(sys.argv[1])))
        return
    with tempfile.TemporaryDirectory() as folder:
        config = JOB.write(Path(folder))
        runs = {ranks: run(config, ranks) for ranks in RANKS}
        plans = {ranks: plan(config, ranks) for ranks in RANKS}

    rows, faults = [], []
    for ranks, stages in runs.items():
        planned = plans[ranks].values()
        memory = max(stage["bytes"] for stage in planned)
        serial = sum(stage["serial_operations"] for stage in planned)
        read, operations = total(stages, "bytes_read", "max"), total(stages, "operations", "max")
        bounds = {
            "bytes read": (read, SLACK * total(runs[1], "bytes_read", "max") / ranks),
            "operations": (operations, SLACK * total(runs[1], "operations", "max") / ranks + serial),
            "memory": (peak(stages, "max"), min(memory, peak(runs[1], "max"))),
        }
        faults += [f"{name} on {ranks} ranks: {a:.3g} > {b:.3g}" for name, (a, b) in bounds.items() if a > b]
        gflop = [f"{total(stages, 'operations', which) / 1e9:.2f}" for which in ("min", "max")]
        sizes = [read, total(stages, "bytes_sent", "max"), peak(stages, "min"), peak(stages, "max"), memory]
        rows.append([str(ranks), *gflop, *(f"{size / MIB:.0f}" for size in sizes)])
    heading = ["Ranks", "Gflop, least", "Gflop, most", "Read", "Sent", "Memory, least", "Memory, most", "Planned"]
    print_table(heading, rows)
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
