"""The simulated counterparts of the paper's three experiments."""

import numpy as np
from bench import Bench, Results, draw_pseudospectrum, panels


def turbulent_signal(bench: Bench) -> None:
    dt = bench.data("lorenz96")["time"][1]
    shipped = bench.run("lorenz96")
    figure, axes = panels("ab")
    frequency, psd = shipped["measure/frequency"], shipped["measure/psd"][0]
    welch_frequency, welch = shipped["measure/welch_frequency"][1:-1], shipped["measure/welch_psd"][0, 1:-1]
    shown = frequency >= welch_frequency[0]
    axes["a"].loglog(frequency[shown], psd[shown], label="spectral measure, cosine filter")
    axes["a"].loglog(welch_frequency, welch, "--", label="Welch")
    axes["a"].set(title="Power spectral density, 400 lags", xlabel="frequency")
    gap = abs(10 * np.log10(np.interp(welch_frequency, frequency, psd) / welch))
    print(f"measure against Welch: median {np.median(gap):.3f} dB, at the lowest frequency {gap[0]:.2f} dB")

    # The integral of exp(sin θ), whose Fourier series converges long before the last lag.
    series = np.fft.rfft(np.exp(np.sin(2 * np.pi * np.arange(64) / 64))).real[:32] / 64
    correlation = shipped["measure/autocorrelation"][0, :32].real
    limit = 2 * series @ correlation - series[0] * correlation[0]
    lags = [10, 20, 40, 80, 160, 320, 640]
    errors = {}
    for name in ("hat", "cosine", "four", "bump"):
        runs = [bench.run("lorenz96", f"measure.filter={name}", f"measure.lags={n}") for n in lags]
        errors[name] = [abs(integral(results) / limit - 1) for results in runs]
    errors["Welch"] = [abs(welch_integral(results, dt) / limit - 1) for results in runs]
    print("relative error of the integral for lags", lags)
    for name, row in errors.items():
        print(f"  {name}:", " ".join(f"{e:.1e}" for e in row), f"; last order {np.log2(row[-2] / row[-1]):.2f}")
        axes["b"].loglog(lags, np.maximum(row, 1e-16), "o-", label=name)
    axes["b"].set(title="Relative error of ∫ exp(sin θ) dν", xlabel="lags")
    for panel in axes.values():
        panel.legend()
    bench.save(figure, "lorenz96")


def integral(results: Results) -> float:
    return float(2 * np.pi * np.mean(np.exp(np.sin(results["measure/theta"])) * results["measure/density"][0]))


def welch_integral(results: Results, dt: float) -> float:
    """The estimate is one-sided, so it meets the even part of the test function."""
    frequency, psd = results["measure/welch_frequency"], results["measure/welch_psd"][0]
    return float(np.sum(np.cosh(np.sin(2 * np.pi * dt * frequency)) * psd) * frequency[1])


def chaotic_field(bench: Bench) -> None:
    x = bench.data("kuramoto-sivashinsky")["x"][()]
    runs = {"linear": bench.run("kuramoto-sivashinsky-linear"), "kernel": bench.run("kuramoto-sivashinsky")}
    figure, axes = panels("abc")
    for kind, results in runs.items():
        energy = (results["forecast/average/kinetic_energy"] / results["forecast/average_truth/kinetic_energy"]).ravel()
        moduli, residuals = abs(results["spectrum/eigenvalues"]), results["spectrum/residuals"]
        verified = results["spectrum/verified"] == 1
        print(f"{kind}: {verified.sum()} of {len(moduli)} verified, |λ| from {moduli[verified].min():.3f}")
        print(f"  {sum(residuals <= 0.1)} residuals under 0.1, the least {residuals[0]:.1e}")
        print(f"  energy at steps 0 and 100: {energy[0]:.4f}, {energy[100]:.4f}")
        axes["c"].plot(energy, label=kind)
    axes["c"].set(title="Mean energy, forecast over true", xlabel="time")
    axes["c"].legend()
    kernel = runs["kernel"]
    draw_pseudospectrum(axes["a"], kernel, "Kernel dictionary", 0.03)
    values = kernel["spectrum/eigenvalues"][kernel["modes/index"]]
    for k in np.argsort(-kernel["modes/amplitude"] * (values.imag > 0))[:3]:
        residual = kernel["spectrum/residuals"][kernel["modes/index"][k]]
        axes["b"].plot(x, kernel["modes/fields/u"][k].real, label=f"λ = {values[k]:.2f}, residual {residual:.2f}")
    axes["b"].set(title="The strongest oscillating modes", xlabel="x")
    axes["b"].legend(fontsize="x-small", loc="lower left")
    bench.save(figure, "kuramoto-sivashinsky")


def blast_pulse(bench: Bench) -> None:
    data = bench.data("blast")
    time, truth = data["time"][()], data["pressure"][60]
    runs = {"linear": bench.run("blast-linear"), "union": bench.run("blast")}
    for order in ("residual", "modulus"):
        runs[f"40 by {order}"] = bench.run("blast", f"modes.select={order}", "modes.count=40")
    figure, axes = panels("abc")
    for panel in "ab":
        axes[panel].plot(time, truth, color="0.75", linewidth=4, label="truth")
        axes[panel].axvline(time[9], color="0.5", linestyle="--")
        axes[panel].set(xlabel="time / T", ylabel="pressure / P")
    for (name, results), panel in zip(runs.items(), "aabb", strict=True):
        print(f"{name}: mean forecast error {results['forecast/relative_error'].mean():.3f}")
        axes[panel].plot(time[10:], results["forecast/fields/pressure"][0], label=name)
    union = runs["union"]
    for order in ("residual", "modulus"):
        axes["c"].semilogy(union["compression/count"], union[f"compression/forecast_by_{order}"], label=f"by {order}")
    axes["a"].set(title="An unseen shot, from its first 10 samples")
    axes["b"].set(title="The same with 40 modes of the union")
    axes["c"].set(title="Mean forecast error", xlabel="modes")
    for panel_axes in axes.values():
        panel_axes.legend()
    bench.save(figure, "blast")
    for delay in (5, 15, 20):
        settings = (f"data.delay={delay}", f"dictionary.0.size={delay}", f"forecast.steps={len(time) - delay}")
        pair = (bench.run(name, *settings, without=("pseudospectrum",)) for name in ("blast-linear", "blast"))
        print(f"delay {delay}, linear and union:", *(f"{r['forecast/relative_error'].mean():.3f}" for r in pair))
