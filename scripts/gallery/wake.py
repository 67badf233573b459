"""The cylinder wake: the lattice of eigenvalues, τ_N(−0.5), and modes from both dictionaries."""

import h5py
import numpy as np
from bench import SMALLEST_GRID, Array, Bench, Results, draw_mode, draw_pseudospectrum, mode_near, nearest, panels
from matplotlib.axes import Axes

MODES = (1, 2, 20)

# The paper's ε. The lattice is followed for as long as the residuals are within it.
RESOLVED = 0.01


def default_size(bench: Bench) -> None:
    data = bench.data("cylinder")
    runs = {"linear": bench.run("cylinder-linear"), "kernel": bench.run("cylinder")}
    first = fundamental(runs["linear"])
    print("forecast error:", {kind: f"{r['forecast/relative_error'][0]:.1e}" for kind, r in runs.items()})
    # The kernel's mode 20 is not verified, so the shipped configuration does not keep it.
    all_modes = bench.run("cylinder", "modes.select=all")
    compare(bench, data, {"linear": runs["linear"], "kernel": all_modes}, "cylinder-dictionaries")

    figure, axes = panels("aabb;aacc;aadd", 5)
    draw_pseudospectrum(axes["a"], runs["kernel"], "Pseudospectrum and eigenvalues", 0.01)
    for panel, j in zip("bcd", (1, 2, 5), strict=True):
        draw_mode(axes[panel], data, mode_near(runs["kernel"], "u", first**j), f"Mode {j} of u")
        axes[panel].set(ylabel="y / D", xlabel="x / D" if panel == "d" else "")
    bench.save(figure, "cylinder")

    print("τ_N(−0.5) for M″ = 250, 320, 500")
    for kind in ("dmd", "kernel"):
        for size in (5, 11, 25, 51):
            row = [tau_at_point(bench, kind, size, pairs) for pairs in (250, 320, 500)]
            print(f"  {kind} N = {size}:", " ".join(f"{tau:.6f}" for tau in row))


def paper_size(bench: Bench) -> None:
    data = bench.data("cylinder-paper", "cylinder", "--diameter=20", "--length=20", "--snapshots=1501")
    runs = {"linear": bench.run("cylinder-paper-linear"), "kernel": bench.run("cylinder-paper")}
    compare(bench, data, runs, "cylinder-paper")


def tau_at_point(bench: Bench, kind: str, size: int, pairs: int) -> float:
    settings = [f"dictionary.0.size={size}", f"split.verify=[250,{250 + pairs}]"]
    # The holdout has no part in τ, and only makes way for the longest verification set.
    settings += ["split.holdout=[750,800]", *SMALLEST_GRID]
    name = "cylinder" if kind == "kernel" else "cylinder-linear"
    return float(bench.run(name, *settings, without=("modes", "forecast"))["pseudospectrum/points_tau"][0])


def fundamental(results: Results) -> complex:
    """The eigenvalue of the strongest oscillating mode."""
    values = results["spectrum/eigenvalues"][results["modes/index"]]
    return complex(values[np.argmax(results["modes/amplitude"] * (values.imag > 1e-6))])


def compare(bench: Bench, data: h5py.File, runs: dict[str, Results], name: str) -> None:
    first = fundamental(runs["linear"])
    print(f"{data.attrs['description']}; λ₁ = {first:.4f}")
    figure, axes = panels("abc;abc;abc;def;ghi", 7.2)
    for (kind, results), spectrum, row in zip(runs.items(), "ab", ("def", "ghi"), strict=True):
        residuals, verified = results["spectrum/residuals"], results["spectrum/verified"].sum()
        tau = results["pseudospectrum/points_tau"][0]
        print(f"{kind}: rank {len(residuals)}, {verified} verified, τ(−0.5) = {tau:.6f}")
        print(f"  residuals from {residuals[0]:.1e} to {residuals[-1]:.1e}")
        print(f"  {sum(residuals <= RESOLVED)} of them within {RESOLVED}")
        draw_pseudospectrum(axes[spectrum], results, f"{kind.capitalize()} dictionary", 0.01)
        lattice(axes["c"], results, first, kind)
        for panel, j in zip(row, MODES, strict=True):
            draw_mode(axes[panel], data, mode_near(results, "u", first**j), f"Mode {j} of u, {kind}")
    axes["c"].set(title="The lattice", xlabel="j", ylim=(1e-20, 0.1))
    axes["c"].legend(fontsize="small", loc="lower right")
    for j in MODES:
        linear, kernel = (mode_near(results, "u", first**j) for results in runs.values())
        print(f"mode {j}: the dictionaries' modes have the alignment {alignment(linear, kernel):.6f}")
    bench.save(figure, name)


def lattice(axes: Axes, results: Results, first: complex, kind: str) -> None:
    """Pairs each power of λ₁ with the nearest eigenvalue, for as long as that is a new one and resolved."""
    values = results["spectrum/eigenvalues"]
    powers = first ** np.arange(len(values) // 2 + 1)
    index = nearest(values, powers)
    found = (results["spectrum/residuals"][index] <= RESOLVED) & (nearest(powers, values[index]) == range(len(powers)))
    j = np.arange(1, np.argmin(np.append(found, False)))
    errors, residuals = abs(values[index] - powers)[j], results["spectrum/residuals"][index][j]
    print(f"  λ₁^j is found up to j = {j[-1]}; the error is under the residual for {sum(errors <= residuals)}")
    print(f"  residual of λ₁ {residuals[0]:.1e}; largest error {errors.max():.1e}")
    if "spectrum/bound" in results:
        passed = np.append(results["spectrum/verified"][index] == 1, False)
        print(f"  verified up to j = {passed.argmin() - 1}; bound of λ₁ {results['spectrum/bound'][index[1]]:.1e}")
    (line,) = axes.semilogy(j, residuals, label=f"residual, {kind}")
    axes.semilogy(j[1:], errors[1:], ".", color=line.get_color(), markersize=3, label=f"|λⱼ − λ₁ʲ|, {kind}")


def alignment(a: Array, b: Array) -> float:
    """The cosine of the angle between two modes."""
    a, b = np.nan_to_num(a), np.nan_to_num(b)
    return float(abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b))
