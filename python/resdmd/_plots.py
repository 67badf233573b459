"""Pictures on matplotlib axes. Only these functions import matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError
from ._input import real_array
from ._labels import optional
from ._session import whole_number

if TYPE_CHECKING:
    from ._fit import Fit

VERIFIED = "#d55e00"
OTHERS = "#555555"
PARTS: dict[str, Any] = {"real": np.real, "imag": np.imag, "abs": np.abs}
DEFAULT_GRID = np.linspace(-1.5, 1.5, 61)
MOST_CURVES = 8
# An axis this short, beside longer ones, counts the components of a vector.
MOST_COMPONENTS = 3
# A picture whose sides differ by more than this factor is stretched to fill its axes.
MOST_ELONGATED = 8


def _axes(ax: Any) -> Any:
    return optional("matplotlib.pyplot", "a plot").subplots(layout="constrained")[1] if ax is None else ax


def spectrum(fit: Fit, ax: Any) -> Any:
    if "spectrum" not in fit:
        raise InputError("this fit has no spectrum, since it had no dictionary")
    ax = _axes(ax)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    ax.plot(circle.real, circle.imag, color=OTHERS, linewidth=0.6, zorder=1)

    others = fit.eigenvalues[~fit.verified]
    verified = fit.eigenvalues[fit.verified]
    passed = "within ε" if fit.bound is None else "verified"
    ax.scatter(
        verified.real, verified.imag, 36, VERIFIED, edgecolors="w", label=f"{passed} ({len(verified)})", zorder=3
    )
    if len(others):
        ax.scatter(
            others.real, others.imag, 16, "w", edgecolors=OTHERS, label=f"not {passed} ({len(others)})", zorder=2
        )
    ax.set(xlabel="Re λ", ylabel="Im λ", aspect="equal")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def pseudospectrum(fit: Fit, ax: Any, re: ArrayLike | None, im: ArrayLike | None) -> Any:
    if re is None and im is None and "pseudospectrum" in fit:
        x, y, tau = (fit.pseudospectrum[name] for name in ("re", "im", "tau"))
    else:
        x = DEFAULT_GRID if re is None else real_array(re, "re").ravel()
        y = DEFAULT_GRID if im is None else real_array(im, "im").ravel()
        tau = fit.tau(x + 1j * y[:, None])
    if min(tau.shape) < 2:
        raise InputError("a picture of the pseudospectrum needs two points or more in re and in im")

    ax = _axes(ax)
    # A point that happens to lie on an eigenvalue must not stretch the scale.
    logarithm = np.log10(np.maximum(tau, np.quantile(tau, 0.002) + 1e-16))
    filled = ax.contourf(x, y, logarithm, levels=12, cmap="Blues_r", zorder=0)
    ax.figure.colorbar(filled, ax=ax, label=r"$\log_{10} \tau$")
    spectrum(fit, ax).set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    return ax


def measure(fit: Fit, ax: Any) -> Any:
    if "measure" not in fit:
        raise InputError("this fit has no spectral measure; ask for one with the keyword lags")
    stored = fit.measure
    ax = _axes(ax)
    curves = stored.psd[:MOST_CURVES]
    for channel, psd in zip(stored.channels, curves, strict=False):
        ax.plot(stored.frequency, np.where(psd > 0, psd, np.nan), linewidth=1, label=f"channel {channel}")
    ax.set(yscale="log", ylabel="power spectral density")
    ax.set_xlabel("wavenumber" if "axis" in stored else f"frequency (cycles per {fit.time_unit or 'unit time'})")
    if len(curves) > 1:
        ax.legend(frameon=False)
    return ax


def mode(fit: Fit, index: int | None, ax: Any, name: str, part: str, component: int) -> Any:
    if part not in PARTS:
        raise InputError(f"part must be one of {list(PARTS)}, not {part!r}")
    index = _strongest(fit) if index is None else index
    values = PARTS[part](np.asarray(fit.mode(index, name)))
    ax = _axes(ax)

    limit = float(np.max(abs(values), where=np.isfinite(values), initial=0)) or 1.0
    colours = {"cmap": "viridis", "vmin": 0} if part == "abs" else {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    # A rank's part is not where the results say that the whole is.
    is_whole = list(values.shape) == fit._fields[name]["shape"]
    drawn = _at_places(fit, name, values, component, ax, colours) if is_whole else None
    if drawn is None:
        drawn = _on_grid(values, fit._fields[name]["axes"] if is_whole else [], component, ax, colours)

    if drawn is None:
        ax.set_ylabel(f"{name} ({part})")
    else:
        ax.figure.colorbar(drawn, ax=ax, label=f"{name} ({part})")
        # Masked places must not look like zeros.
        ax.set_facecolor("0.8" if np.isnan(values).any() else ax.get_facecolor())
        width, height = ax.dataLim.size
        if max(width, height) <= MOST_ELONGATED * min(width, height):
            ax.set_aspect("equal")
    ax.set_title(f"mode {index}: frequency {fit.frequency[index]:.5g}, {fit.verdict[index]}")
    return ax


def _strongest(fit: Fit) -> int:
    index = fit.mode_index
    if not len(index):
        raise InputError("this fit has no mode to draw; select='all' keeps those that are not verified too")
    return int(index[np.lexsort((-index, fit.amplitude, fit.verified[index], fit.frequency[index] != 0))[-1]])


def _component(values: NDArray[Any], axis: int, component: int) -> NDArray[Any]:
    return np.take(values, whole_number("component", component, 0, values.shape[axis] - 1), axis)


def _at_places(fit: Fit, name: str, values: NDArray[Any], component: int, ax: Any, colours: dict[str, Any]) -> Any:
    """Draws a field on the mesh or at the scattered points of the results, if it lies on either."""
    if "mesh" in fit and values.ndim:
        scalars = _component(values.reshape(len(values), -1), 1, component)
        if picture := fit._results.section(name, scalars):
            collection = optional("matplotlib.collections", "a plot").PolyCollection
            polygons = collection(picture["polygons"], array=picture["values"], cmap=colours["cmap"], edgecolors="face")
            polygons.set_clim(colours["vmin"], colours.get("vmax"))
            ax.add_collection(polygons)
            ax.margins(0)
            ax.set(xlabel="xyz"[picture["axes"][0]], ylabel="xyz"[picture["axes"][1]])
            return polygons

    points = fit["coordinates"] if "coordinates" in fit else np.empty((0, 0))
    if points.shape[1] < 2 or len(points) not in (values.size, np.prod(values.shape[:-1]), *values.shape[:1]):
        return None
    ax.set(xlabel="x", ylabel="y")
    scalars = _component(values.reshape(len(points), -1), 1, component)
    return ax.scatter(points[:, 0], points[:, 1], np.clip(4e4 / len(points), 1, 40), scalars, **colours)


def _on_grid(values: NDArray[Any], axes: list[Any], component: int, ax: Any, colours: dict[str, Any]) -> Any:
    """Draws a plane, through the middle of any further axes; or a line, for which nothing is returned."""
    axes = [axis for axis, length in zip(axes or [{}] * values.ndim, values.shape, strict=True) if length > 1]
    values = values.squeeze()
    if values.ndim > 1 and min(values.shape) <= MOST_COMPONENTS:
        shortest = int(np.argmin(values.shape))
        values = _component(values, shortest, component)
        del axes[shortest]
    while values.ndim > 2:
        values = values[len(values) // 2]
        del axes[0]

    places = [axis.get("coordinates") or np.arange(n) for axis, n in zip(axes, values.shape, strict=True)]
    labels = [_label(axis) for axis in axes]
    if values.ndim < 2:
        ax.plot(*places, values, marker="o" if values.size < 50 else None)
        ax.set_xlabel(labels[0] if labels else "")
        return None
    # Rows run up the page, unless their name says that they run across it.
    across = 0 if str(axes[0].get("name")).lower() in ("x", "lon", "longitude") else 1
    ax.set(xlabel=labels[across], ylabel=labels[1 - across])
    return ax.pcolormesh(places[across], places[1 - across], values if across else values.T, **colours)


def _label(axis: dict[str, Any]) -> str:
    name = axis.get("name") or ("position" if axis.get("coordinates") else "index")
    # Dollar signs would start mathematics.
    return (f"{name} ({axis['units']})" if axis.get("units") else str(name)).replace("$", r"\$")
