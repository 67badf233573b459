"""Runs the shipped configurations, and holds the drawing that the studies share."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
Array = NDArray[Any]
Results = dict[str, Array]

# For runs that need τ only at the configuration's further points.
SMALLEST_GRID = ("pseudospectrum.re=[-1,1,2]", "pseudospectrum.im=[-1,1,2]")


@dataclass
class Bench:
    command: list[str]
    images: Path

    def data(self, name: str, *arguments: str) -> h5py.File:
        """Opens data/NAME.h5, simulating it first if it is missing."""
        path = ROOT / "data" / f"{name}.h5"
        if not path.exists():
            self.call("generate", *(arguments or [name]), "--output", str(path))
        return h5py.File(path)

    def run(self, name: str, *settings: str, without: tuple[str, ...] = ()) -> Results:
        """The results of configs/NAME.toml with --set overrides, and without the sections named."""
        blocks = (ROOT / "configs" / f"{name}.toml").read_text(encoding="utf-8").split("\n\n")
        text = "\n\n".join(b for b in blocks if not b.startswith(tuple(f"[{s}]" for s in without)))
        with tempfile.TemporaryDirectory() as folder:
            job, output = Path(folder, "configs/job.toml"), Path(folder, "out")
            job.parent.mkdir()
            job.write_text(text, encoding="utf-8")
            Path(folder, "data").symlink_to(ROOT / "data")
            self.call("run", str(job), "--output", str(output), *(f"--set={s}" for s in settings))
            if not settings and not without:
                print(f"{name}.toml took {json.loads((output / 'timings.json').read_text())['seconds']:.1f} s")
            with h5py.File(output / "results.h5") as file:
                names: list[str] = []
                file.visit(names.append)
                wanted = (n for n in names if n == "model/B" or not n.startswith("model/"))
                return {n: file[n][()] for n in wanted if isinstance(file[n], h5py.Dataset)}

    def call(self, *arguments: str) -> None:
        done = subprocess.run([*self.command, *arguments], capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"resdmd {' '.join(arguments)} failed:\n{done.stderr}")

    def save(self, figure: Figure, name: str) -> None:
        self.images.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.images / f"{name}.png", dpi=90)


def panels(layout: str, height: float = 3.7) -> tuple[Figure, dict[str, Axes]]:
    figure = Figure(figsize=(12, height), layout="constrained")
    return figure, figure.subplot_mosaic(layout)


def draw_pseudospectrum(axes: Axes, results: Results, title: str, least: float, tau: str = "tau") -> None:
    """Contours of τ down to `least`, with the unit circle and the eigenvalues."""
    re, im, values = (results[f"pseudospectrum/{name}"] for name in ("re", "im", tau))
    levels = np.geomspace(least, 1, 11)
    filled = axes.contourf(re, im, np.maximum(values, least / 2), levels, norm=LogNorm(), cmap="Blues_r", extend="both")
    ticks = [tick for tick in (0.01, 0.03, 0.1, 0.3, 1) if tick >= least]
    axes.figure.colorbar(filled, label="τ", ticks=ticks, format="%g", shrink=0.8).minorticks_off()
    angles = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(angles), np.sin(angles), color="0.5", linewidth=0.6)
    eigenvalues, verified = results["spectrum/eigenvalues"], results["spectrum/verified"] == 1
    for chosen, style, label in ((verified, "o", "verified"), (~verified, "x", "not verified")):
        if chosen.any():
            colour = "tab:orange" if label == "verified" else "black"
            points = eigenvalues[chosen]
            axes.plot(points.real, points.imag, style, color=colour, markersize=3, mew=0.6, label=label)
    axes.set(title=title, xlabel="Re λ", ylabel="Im λ", aspect="equal")
    axes.legend(loc="lower left", fontsize="x-small", borderaxespad=0.2, ncols=2)


def draw_mode(axes: Axes, data: h5py.File, mode: Array, title: str) -> None:
    """The real part of a mode of a plane field, on its own symmetric scale."""
    limit = np.nanmax(abs(mode.real))
    mesh = axes.pcolormesh(data["x"][()], data["y"][()], mode.real, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.figure.colorbar(mesh, aspect=8, shrink=0.75, pad=0.02)
    axes.set(title=title, aspect="equal", facecolor="0.3")


def nearest(values: Array, targets: Array) -> Array:
    """For each target, the position of the closest value."""
    return np.asarray(abs(values[None, :] - targets[:, None]).argmin(axis=1))


def mode_near(results: Results, field: str, target: complex) -> Array:
    """The mode of the eigenvalue that is closest to the target."""
    closest = abs(results["spectrum/eigenvalues"] - target).argmin()
    stored = list(results["modes/index"])
    if closest not in stored:
        sys.exit(f"the run kept no mode for the eigenvalue closest to {target:.4f}; set modes.select=all")
    return np.asarray(results[f"modes/fields/{field}"][stored.index(closest)])
