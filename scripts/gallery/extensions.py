"""Dual residuals, the measure-preserving operator and stochastic systems, each against what is known of its system."""

import numpy as np
from bench import Bench, draw_mode, draw_pseudospectrum, mode_near, nearest, panels


def dual_residual(bench: Bench) -> None:
    data, results = bench.data("membrane"), bench.run("membrane")
    m, n = np.transpose([(1, 1), (2, 1), (3, 1), (1, 2), (3, 2), (5, 1)])
    exact = np.exp((2j * np.pi - 0.1) * np.hypot(m / 2, n) / 2 * data["time"][1])
    values, residuals = results["spectrum/eigenvalues"], results["spectrum/residuals"]
    index = nearest(values, np.append(exact, exact.conj()))
    print(f"{results['spectrum/verified'].sum()} of {len(values)} verified")
    print("true modes: errors", *(f"{e:.1e}" for e in abs(values[index[:6]] - exact)))
    print("  dual residuals", *(f"{r:.1e}" for r in residuals[index[:6]]))
    print(f"the others: dual residuals from {np.delete(residuals, index).min():.3f}")
    figure, axes = panels("abc;ade")
    draw_pseudospectrum(axes["a"], results, "Dual pseudospectrum", 0.01)
    for panel, k in zip("bcde", (0, 1, 3, 4), strict=True):
        mode = mode_near(results, "height", exact[k])
        peak = mode.flat[abs(mode).argmax()]
        draw_mode(axes[panel], data, mode / peak, f"Mode ({m[k]}, {n[k]})")
    bench.save(figure, "membrane")


def measure_preserving(bench: Bench) -> None:
    data = bench.data("pendulum")
    runs = {"measure-preserving": bench.run("pendulum")}
    runs["Galerkin"] = bench.run("pendulum", "spectrum.operator=galerkin", without=("discrete_measure",))
    figure, axes = panels("abc")
    truth = data["g"][:100, 20:]
    for name, results in runs.items():
        forecast = results["forecast/fields/g"]
        energy = (forecast**2).mean(axis=0) / (truth**2).mean()
        moduli, residuals = abs(results["spectrum/eigenvalues"]), results["spectrum/residuals"]
        print(f"{name}: |λ| from {moduli.min():.3f}; residuals {residuals[0]:.3f} to {residuals[-1]:.3f}")
        print(f"  energy of the last 20 steps {energy[-20:].mean():.3f}")
        print(f"  error of all forecasts {np.linalg.norm(forecast - truth) / np.linalg.norm(truth):.3f}")
        axes["c"].plot(np.arange(1, 101), energy, label=name)
    axes["c"].set(title="Energy, forecast over true", xlabel="time")
    results = runs["measure-preserving"]
    draw_pseudospectrum(axes["a"], results, "Measure-preserving eigenvalues", 0.1)
    order = np.argsort(results["discrete_measure/theta"])
    atoms, mass = results["discrete_measure/theta"][order], results["discrete_measure/mass"][0, order]
    print(f"total mass {mass.sum():.6f}; exact {np.sqrt(np.pi) / 20:.6f}")
    theta, density = results["rational_measure/theta"], results["rational_measure/density"][0]
    axes["b"].step([-np.pi, *atoms, np.pi], np.cumsum([0, *mass, 0]), where="post", label="discrete")
    axes["b"].plot(theta, np.cumsum(density) * (theta[1] - theta[0]), label="rational kernel")
    axes["b"].set(title="Cumulative spectral measure", xlabel="θ")
    for panel in "bc":
        axes[panel].legend()
    bench.save(figure, "pendulum")


def stochastic(bench: Bench) -> None:
    bench.data("oscillator")
    results = bench.run("oscillator")
    values, residuals = results["spectrum/eigenvalues"], results["spectrum/residuals"]
    with_variance = results["spectrum/variance_residuals"]
    print(f"{results['spectrum/verified'].sum()} of {len(values)} verified")
    for m, n in ((1, 0), (1, 1), (2, 0), (3, 0), (4, 0)):
        exact = np.exp((1j * (m - n) - 0.2 * (m + n)) * 0.5)
        k = abs(values - exact).argmin()
        print(
            f"({m}, {n}): error {abs(values[k] - exact):.4f}, residual {residuals[k]:.3f},",
            f"bound {results['spectrum/bound'][k]:.3f},",
            f"with the variance {with_variance[k]:.3f}, exact {np.sqrt(1 - abs(exact) ** 2):.3f}",
        )
    figure, axes = panels("abc")
    draw_pseudospectrum(axes["a"], results, "Mean evolution", 0.03)
    draw_pseudospectrum(axes["b"], results, "With the variance", 0.03, "variance_tau")
    moduli = np.linspace(abs(values).min(), 1, 200)
    axes["c"].plot(moduli, np.sqrt(1 - moduli**2), color="0.6", label="√(1 − |λ|²)")
    axes["c"].plot(abs(values), with_variance, "o", label="with the variance")
    axes["c"].plot(abs(values), residuals, "s", label="mean evolution")
    axes["c"].plot(abs(values), results["spectrum/bound"], "^", label="its bound on the holdout")
    axes["c"].axhline(0.1, color="0.6", linestyle="--", label="ε")
    axes["c"].set(title="Residuals", xlabel="|λ|", ylabel="residual")
    axes["c"].legend(loc="center left", fontsize="small")
    bench.save(figure, "oscillator")
