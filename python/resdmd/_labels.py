"""What xarray and pandas know about an array: its time axis, its times and its coordinates."""

import datetime
import importlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import InputError

# Dates and durations are counted in the largest of these that fits in a step.
SECONDS_IN = {"day": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0}
NAMES_OF_TIME = ("time", "t", "times")


def optional(package: str, purpose: str) -> ModuleType:
    """Imports a package that is needed only for some purpose."""
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        name = package.partition(".")[0]
        raise ModuleNotFoundError(f"{purpose} needs {name}; install it with `pip install {name}`") from error


def is_instance(value: object, package: str, *classes: str) -> bool:
    """Whether the value is of a class of some package, without importing that."""
    module = sys.modules.get(package)
    return module is not None and isinstance(value, tuple(getattr(module, name) for name in classes))


def is_labelled(value: object) -> bool:
    return is_instance(value, "xarray", "DataArray")


@dataclass
class Axis:
    """An axis of a snapshot, as the results store it."""

    name: str | None = None
    units: str | None = None
    coordinates: NDArray[np.float64] | None = None


@dataclass
class Labels:
    """The dimensions and coordinates of a snapshot of a DataArray."""

    dims: tuple[Any, ...]
    coords: dict[Any, Any]

    @classmethod
    def of(cls, array: Any, others: list[int]) -> "Labels":
        """Those that do not involve the `others` of its axes."""
        dims = tuple(dim for axis, dim in enumerate(array.dims) if axis not in others)
        coords = {
            name: coord.variable.compute() for name, coord in array.coords.items() if set(coord.dims) <= set(dims)
        }
        return cls(dims, coords)

    def axes(self) -> list[Axis]:
        axes = []
        for dim in self.dims:
            axis = Axis(str(dim))
            coord = self.coords.get(dim)
            if coord is not None and coord.dtype.kind in "iuf" and np.isfinite(coord.values).all():
                axis.units = units_of(coord)
                axis.coordinates = np.array(coord.values, dtype=float)
            axes.append(axis)
        return axes

    def align(self, array: Any, argument: str, others: Sequence[int] = ()) -> Any:
        """A DataArray of the same places, with its dimensions in this order. Its `others` axes stay where they are."""
        own = [dim for axis, dim in enumerate(array.dims) if axis not in others]
        if set(own) != set(self.dims):
            raise InputError(f"{argument} has the dimensions {own}, where a snapshot has {list(self.dims)}")
        for dim in own:
            if dim in array.coords and dim in self.coords and not _agree(array[dim].values, self.coords[dim].values):
                raise InputError(f"{argument} has other coordinates along {dim!r} than the snapshots; align them first")
        ordered = iter(self.dims)
        return array.transpose(*(dim if axis in others else next(ordered) for axis, dim in enumerate(array.dims)))

    def on(self, values: NDArray[Any], name: str, **leading: Any) -> Any:
        """A DataArray of snapshots, after one leading dimension whose coordinates are given, its own first."""
        xarray = optional("xarray", "a labelled array")
        first = next(iter(leading), None)
        while first in self.dims:
            first = f"{first}_"
        along = {name: (first, values) for name, values in leading.items()}
        return xarray.DataArray(values, along | self.coords, self.dims if first is None else (first, *self.dims), name)


def _agree(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Whether coordinates are the same but for rounding."""
    if first.shape == second.shape and first.size and first.dtype.kind == second.dtype.kind == "f":
        return bool(np.allclose(first, second, rtol=0, atol=1e-5 * np.ptp(second), equal_nan=True))
    return np.array_equal(first, second)


def units_of(array: Any) -> str | None:
    units = array.attrs.get("units")
    return None if units is None else str(units)


def time_axis_of(array: Any) -> int:
    """The axis of a DataArray that is marked or named as time, or has dates. Otherwise it is the first."""

    def is_named(dim: Any) -> bool:
        return str(dim).lower() in NAMES_OF_TIME or dim in array.coords and array[dim].attrs.get("axis") == "T"

    def has_dates(dim: Any) -> bool:
        return dim in array.coords and _is_temporal(array[dim].values)

    for test in (is_named, has_dates):
        found = [dim for dim in array.dims if test(dim)]
        if len(found) > 1:
            raise InputError(f"the dimensions {found} could each be the time; name it with time_axis")
        if found:
            return int(array.dims.index(found[0]))
    return 0


@dataclass
class Times:
    """The time of each snapshot: numbers, dates or durations."""

    values: NDArray[Any]
    unit: str | None = None

    @classmethod
    def of(cls, array: Any, axis: int) -> "Times | None":
        """The times that label this axis, if any do."""
        if is_instance(array, "pandas", "DataFrame", "Series"):
            index = array.axes[axis]
            # Whole numbers in an index only count the rows.
            is_time = index.dtype.kind in "mM" or index.dtype.kind == "f" and str(index.name).lower() in NAMES_OF_TIME
            return cls(np.asarray(index.values)) if is_time else None
        if not is_labelled(array):
            return None

        dim = array.dims[axis]
        along = [name for name, coord in array.coords.items() if coord.dims == (dim,)]
        for name in [name for name in along if str(name).lower() in NAMES_OF_TIME] + [dim] * (dim in along):
            coord = array.coords[name]
            if coord.dtype.kind in "iuf" or _is_temporal(coord.values):
                unit = (units_of(coord) or "").partition(" since ")[0]
                return cls(coord.values, unit or None)
        return None

    def until(self, later: "Times") -> "Times | None":
        """Times whose steps are those from each of these to the same one of `later`, unless the labels are equal."""
        if self.values.shape != later.values.shape or self.values.dtype.kind != later.values.dtype.kind:
            return None
        if (self.values == later.values).all():
            return None
        return Times(np.cumsum(later.values - self.values), self.unit)


def _is_temporal(values: NDArray[Any]) -> bool:
    if values.dtype.kind == "O" and values.size:
        return isinstance(values.flat[0], datetime.timedelta) or hasattr(values.flat[0], "timetuple")
    return values.dtype.kind in "mM"


def as_numbers(trajectories: list[Times]) -> tuple[list[NDArray[np.float64]], str | None]:
    """The times of each trajectory in one unit, and that unit."""
    if all(times.values.dtype.kind in "iuf" for times in trajectories):
        units = {times.unit for times in trajectories}
        if len(units) > 1:
            raise InputError("the trajectories count time in different units; convert them, or give time=False and dt")
        return [np.array(times.values, dtype=float) for times in trajectories], units.pop()
    if not all(_is_temporal(times.values) for times in trajectories):
        raise InputError("time must hold numbers, dates or durations, and the same kind in every trajectory")

    seconds = [_seconds(times.values) for times in trajectories]
    steps = np.diff(seconds[0])
    usual = np.median(steps) if steps.size else 1.0
    unit = next((unit for unit, length in SECONDS_IN.items() if usual >= length), "s")
    return [times / SECONDS_IN[unit] for times in seconds], unit


def _seconds(values: NDArray[Any]) -> NDArray[np.float64]:
    """From the first."""
    if values.dtype.kind == "O":
        return np.array([(value - values[0]).total_seconds() for value in values])
    if values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in ("M", "Y"):
        values = values.astype("datetime64[D]")
    return np.asarray((values - values[:1]) / np.timedelta64(1, "s"))
