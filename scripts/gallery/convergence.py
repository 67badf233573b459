"""The pendulum in a growing Fourier × polynomial dictionary. Its spectrum is the whole unit circle."""

from bench import SMALLEST_GRID, Bench, Results, draw_pseudospectrum, panels
from matplotlib.axes import Axes

DEGREES = (2, 4, 8, 12, 16, 24)
SHIPPED_DEGREE = 16

# The configuration's further points, by their names in the picture.
POINTS = {"i": 1j, "0.5i": 0.5j}

# An eigenvalue of a smaller modulus is more than ε from the true spectrum.
SPURIOUS_BELOW = 0.9


def growing_dictionary(bench: Bench) -> None:
    bench.data("pendulum-pairs")
    runs = {degree: run_at(bench, degree) for degree in DEGREES}
    for degree, results in runs.items():
        describe(degree, results)

    shipped = runs[SHIPPED_DEGREE]
    figure, axes = panels("abc")
    draw_pseudospectrum(axes["a"], shipped, f"N = {len(shipped['spectrum/eigenvalues'])}", 0.03)
    draw_residuals(axes["b"], shipped)
    draw_convergence(axes["c"], list(runs.values()))
    bench.save(figure, "pendulum-pairs")


def run_at(bench: Bench, degree: int) -> Results:
    if degree == SHIPPED_DEGREE:
        return bench.run("pendulum-pairs")
    return bench.run("pendulum-pairs", f"dictionary.0.degree={degree}", *SMALLEST_GRID)


def describe(degree: int, results: Results) -> None:
    values = results["spectrum/eigenvalues"]
    verified = results["spectrum/verified"] == 1
    spurious = abs(values) < SPURIOUS_BELOW
    print(f"degree {degree}, N = {len(values)}: τ", *(f"{tau:.4f}" for tau in results["pseudospectrum/points_tau"]))
    print(f"  {spurious.sum()} with |λ| < {SPURIOUS_BELOW}, of which {sum(spurious & verified)} are verified")
    print(f"  {verified.sum()} verified, with |λ| from {abs(values[verified]).min():.4f}")
    print("  those not within 0.01 of 1:", *(f"{value:.3f}" for value in values[verified & (abs(values - 1) >= 0.01)]))


def draw_residuals(axes: Axes, results: Results) -> None:
    """The operator is unitary, so no residual can be less than the eigenvalue's distance from the circle."""
    distances = 1 - abs(results["spectrum/eigenvalues"])
    residuals = results["spectrum/residuals"]
    verified = results["spectrum/verified"] == 1
    axes.plot(distances[verified], residuals[verified], "o", color="tab:orange", markersize=4, label="verified")
    axes.plot(distances[~verified], residuals[~verified], "x", color="black", markersize=4, label="not verified")
    axes.axline((0, 0), slope=1, color="0.6", label="residual = distance")
    axes.axhline(1 - SPURIOUS_BELOW, color="0.6", linestyle="--", label="ε")
    axes.set(title="The residuals of those eigenvalues", xlabel="distance from the unit circle", ylabel="residual")
    axes.legend(fontsize="small", loc="lower right", bbox_to_anchor=(1, 0.15))


def draw_convergence(axes: Axes, runs: list[Results]) -> None:
    sizes = [len(results["spectrum/eigenvalues"]) for results in runs]
    for k, (name, point) in enumerate(POINTS.items()):
        tau = [results["pseudospectrum/points_tau"][k] for results in runs]
        (line,) = axes.semilogx(sizes, tau, "o-", label=f"z = {name}")
        axes.axhline(1 - abs(point), color=line.get_color(), linestyle=":", label="its distance from the circle")
    axes.set(title="τ(z) as the dictionary grows", xlabel="N", ylabel="τ")
    axes.legend(fontsize="small", loc="upper right")
