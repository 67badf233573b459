"""Reproduces the numbers and pictures of docs/gallery.md. Needs NumPy, h5py and Matplotlib, and PyDMD for `forced`."""

import argparse
import shlex
from pathlib import Path

import control
import convergence
import extensions
import studies
import wake
from bench import ROOT, Bench

STUDIES = {
    "cylinder": wake.default_size,
    "lorenz96": studies.turbulent_signal,
    "kuramoto-sivashinsky": studies.chaotic_field,
    "blast": studies.blast_pulse,
    "pendulum-pairs": convergence.growing_dictionary,
    "forced": control.forced_chain,
    "membrane": extensions.dual_residual,
    "pendulum": extensions.measure_preserving,
    "oscillator": extensions.stochastic,
    "cylinder-paper": wake.paper_size,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument(
        "--command",
        default=shlex.quote(str(ROOT / "target/release/resdmd")),
        help="how to start the program, such as 'mpirun -n 2 resdmd'",
    )
    parser.add_argument("--images", type=Path, default=ROOT / "out/gallery", help="the pictures' folder")
    arguments = parser.parse_args()
    bench = Bench(shlex.split(arguments.command), arguments.images)
    for name in arguments.studies:
        print(f"== {name}")
        STUDIES[name](bench)


if __name__ == "__main__":
    main()
