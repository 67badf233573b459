"""Projects the time of the paper's wall jet on up to 1024 ranks. This is a model, not a measurement.

`resdmd plan` gives the busiest rank's operations and bytes; the rates below turn them into seconds.
With --calibrate it instead runs a smaller job of the same kind on one rank, and prints this machine's rates.
RESDMD names the program.
"""

import argparse
import math
import tempfile
from pathlib import Path

from widejob import Stages, WideJob, plan, print_table, run

WALL_JET = WideJob(values=102_300, train=2000, size=2000, verify=12_000, grid=61, modes=656)
REPLICA = WideJob(values=16_000, train=800, size=800, verify=3200, grid=61, modes=262)
RANKS = [1, 4, 16, 64, 128, 256, 1024]
GIGA = 1e9
RATES = {
    "products": (30.0, "Gflop/s of a core in matrix products and QR"),
    "grid": (31.0, "Gflop/s of a core in the pseudospectrum"),
    "serial": (20.0, "Gflop/s of rank 0 in eigenproblems"),
    "read": (1.0, "GB/s that one rank reads"),
    "file-system": (10.0, "GB/s that all ranks read together"),
    "network": (5.0, "GB/s along each level of a reduction tree"),
    "write": (0.5, "GB/s that rank 0 gathers and writes"),
}


def bytes_written(job: WideJob) -> int:
    """The training set and the modes, each in a checkpoint and in the results; the plan leaves these out."""
    return job.values * (2 * 8 * job.train + (8 + 16) * job.modes)


def seconds(stages: Stages, ranks: int, rates: argparse.Namespace) -> dict[str, float]:
    """The time by cause. Nothing is assumed to overlap."""

    def total(key: str) -> float:
        return float(sum(stage[key] for stage in stages.values())) / GIGA

    grid = stages["pseudospectrum"]["parallel_operations"] / GIGA
    merges = stages["verification"]["serial_operations"] / GIGA
    return {
        "Products": (total("parallel_operations") - grid) / rates.products,
        "Grid": grid / rates.grid,
        "Reading": total("bytes_read") / min(rates.read, rates.file_system / ranks),
        "Messages": total("bytes_sent") * math.ceil(math.log2(ranks)) / rates.network,
        "QR tree": merges / rates.products,
        "Rank 0 alone": (total("serial_operations") - merges) / rates.serial,
        "Writing": bytes_written(WALL_JET) / GIGA / rates.write,
    }


def project(folder: Path, rates: argparse.Namespace) -> None:
    config = WALL_JET.write(folder, with_data=False)
    plans = {ranks: plan(config, ranks) for ranks in RANKS}
    times = {ranks: seconds(stages, ranks, rates) for ranks, stages in plans.items()}
    rows = []
    for ranks, parts in times.items():
        whole, memory = sum(parts.values()), max(stage["bytes"] for stage in plans[ranks].values())
        cells = [f"{part:.1f}" for part in parts.values()]
        speedup = sum(times[1].values()) / whole
        limit = max(parts, key=parts.__getitem__)
        rows.append([str(ranks), *cells, f"{whole:.0f}", f"{speedup:.1f}", f"{memory / 2**30:.2f}", limit])
    print("A projection, in seconds; not a measurement.\n")
    print_table(["Ranks", *times[1], "Total", "Speed-up", "GiB a rank", "Largest part"], rows)


def calibrate(folder: Path) -> None:
    """Rates in the plan's own operations, so that errors in its constants cancel."""
    config = REPLICA.write(folder, with_data=True)
    planned, measured = plan(config, 1), run(config, 1)
    for rate, stage in [("products", "verification"), ("grid", "pseudospectrum"), ("serial", "spectrum")]:
        operations = planned[stage]["parallel_operations"] + planned[stage]["serial_operations"]
        print(f"--{rate} {operations / GIGA / measured[stage]['compute_seconds']['max']:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calibrate", action="store_true", help="measure the first three rates, on an idle machine")
    for name, (default, meaning) in RATES.items():
        parser.add_argument(f"--{name}", type=float, default=default, help=f"{meaning} (default {default})")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.calibrate:
            calibrate(Path(folder))
        else:
            project(Path(folder), arguments)


if __name__ == "__main__":
    main()
