"""The forced chain of masses, with and without its input, against the exact system and PyDMD's DMDc."""

import numpy as np
from bench import Array, Bench, Results, nearest, panels
from matplotlib.axes import Axes

# As in configs/forced.toml.
FITTED_PAIRS = 500
FORECAST_START = 890


def forced_chain(bench: Bench) -> None:
    data = bench.data("forced")
    exact = exact_eigenvalues(data["time"][1])
    exact_b = data["exact_b"][0]
    # Nothing is verified without the input, so that forecast must be told to use every mode.
    runs = {
        "with the input": bench.run("forced"),
        "without it": bench.run("forced", "data.inputs=[]", "modes.select=all"),
    }
    for name, results in runs.items():
        describe(name, results, exact)
    print(f"error of B {abs(runs['with the input']['model/B'][0] - exact_b).max():.1e}")

    values, b = fit_pydmd(data["state"][: FITTED_PAIRS + 1], data["u"][:FITTED_PAIRS])
    ours = runs["with the input"]
    print(f"PyDMD: error of λ {largest_error(values, exact):.1e}, of B {abs(b - exact_b).max():.1e}")
    print(f"  difference from our λ {largest_error(values, ours['spectrum/eigenvalues']):.1e}")
    print(f"  difference from our B {abs(b - ours['model/B'][0]).max():.1e}")

    figure, axes = panels("abb")
    draw_eigenvalues(axes["a"], runs, exact)
    draw_forecasts(axes["b"], runs, data["time"][FORECAST_START + 1 :], data["state"][FORECAST_START + 1 :, 0])
    bench.save(figure, "forced")


def exact_eigenvalues(dt: float) -> Array:
    natural = 2 * np.sin(np.arange(1, 4) * np.pi / 8)
    upper = np.exp((-0.1 + 1j * np.sqrt(natural**2 - 0.01)) * dt)
    return np.append(upper, upper.conj())


def largest_error(values: Array, exact: Array) -> float:
    return float(abs(values[nearest(values, exact)] - exact).max())


def describe(name: str, results: Results, exact: Array) -> None:
    bounds = results["spectrum/bound"]
    print(f"{name}: {results['spectrum/verified'].sum()} verified, bounds {bounds.min():.1e} to {bounds.max():.1e}")
    print(f"  error of λ {largest_error(results['spectrum/eigenvalues'], exact):.1e}")
    print(f"  error of the forecast {results['forecast/relative_error'][0]:.1e}")


def fit_pydmd(states: Array, inputs: Array) -> tuple[Array, Array]:
    """The eigenvalues and B of DMDc without truncation."""
    # Imported here so that the other studies run without PyDMD.
    from pydmd import DMDc

    model = DMDc(svd_rank=-1, svd_rank_omega=-1)
    model.fit(states.T, inputs.T)
    return model.eigs, model.B[:, 0]


def draw_eigenvalues(axes: Axes, runs: dict[str, Results], exact: Array) -> None:
    angles = np.linspace(0, np.pi / 2, 100)
    axes.plot(np.cos(angles), np.sin(angles), color="0.5", linewidth=0.6)
    axes.plot(exact.real, exact.imag, "o", color="0.75", markersize=11, label="exact")
    for (name, results), style in zip(runs.items(), ".x", strict=True):
        values = results["spectrum/eigenvalues"]
        axes.plot(values.real, values.imag, style, label=name)
    axes.set(title="Eigenvalues", xlabel="Re λ", ylabel="Im λ", xlim=(0.5, 1), ylim=(0.3, 0.8), aspect="equal")
    axes.legend(loc="lower left")


def draw_forecasts(axes: Axes, runs: dict[str, Results], time: Array, truth: Array) -> None:
    forecasts = {name: results["forecast/fields/state"][0, :, 0] for name, results in runs.items()}
    steps = len(forecasts["with the input"])
    axes.plot(time[:steps], truth[:steps], color="0.75", linewidth=4, label="truth")
    for name, forecast in forecasts.items():
        axes.plot(time[:steps], forecast, label=name)
    axes.set(title="Forecast of the first mass", xlabel="time", ylabel="displacement")
    axes.legend(ncols=3)
