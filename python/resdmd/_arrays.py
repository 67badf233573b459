"""Describes the user's arrays to the engine, which reads them in blocks. Nothing here copies an array."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import InputError
from ._labels import Axis, Labels, Times, is_instance, is_labelled, time_axis_of, units_of
from ._session import whole_number


@dataclass
class Axes:
    """Which axes of an array count snapshots and trajectories: positions, or names of dimensions."""

    time: int | str | None = None
    trajectory: int | str | None = None


class Trajectory:
    """One field along time, in anything that can be sliced as an array is."""

    def __init__(self, source: Any, time_axis: int, fixed: dict[int, int]) -> None:
        """`fixed` gives the index along each axis that belongs neither to time nor to a snapshot."""
        self._source = source
        self._time_axis = time_axis
        self._fixed = fixed
        self._snapshot_axes = [axis for axis in range(len(source.shape)) if axis != time_axis and axis not in fixed]

        self.length: int = source.shape[time_axis]
        self.shape: tuple[int, ...] = tuple(source.shape[axis] for axis in self._snapshot_axes)
        self.is_complex: bool = source.dtype.kind == "c"
        # Views with time first, which the engine reads itself if it knows their type.
        self.memory: NDArray[Any] | None = None
        self.mask: NDArray[Any] | None = None
        if isinstance(source, np.ndarray):
            whole = self._slice(slice(None), slice(None))
            self.memory = np.asarray(np.ma.getdata(whole))
            if np.ma.getmask(whole) is not np.ma.nomask:
                self.mask = np.ma.getmaskarray(whole)

    def _slice(self, snapshots: slice, first_axis: slice) -> NDArray[Any]:
        chosen = {self._time_axis: snapshots, **dict(zip(self._snapshot_axes, [first_axis], strict=False))}
        index = [self._fixed.get(axis, chosen.get(axis, slice(None))) for axis in range(len(self._source.shape))]
        block = self._source[tuple(index)]
        block = block.toarray() if hasattr(block, "toarray") else np.asanyarray(block)
        return np.moveaxis(block, self._time_axis - sum(axis < self._time_axis for axis in self._fixed), 0)

    def read(self, first: int, count: int, stride: int, start: int, end: int) -> NDArray[np.float64]:
        """Some values of `count` snapshots as doubles, two for a complex value, and NaN where they are masked."""
        inner = math.prod(self.shape[1:])
        snapshots = slice(first, first + (count - 1) * stride + 1, stride)
        block = self._slice(snapshots, slice(start // inner, -(-end // inner)))
        rows = as_doubles(block, self.is_complex).reshape(count, -1)[:, start % inner :][:, : end - start]
        return np.require(rows, requirements=["C", "A"]).view(float)


def as_doubles(array: NDArray[Any], is_complex: bool) -> NDArray[Any]:
    """A plain array with NaN where this one is masked."""
    return np.asarray(np.ma.filled(array.astype(complex if is_complex else float, copy=False), np.nan))


@dataclass
class Field:
    """One quantity, with an array for each trajectory."""

    name: str
    trajectories: list[Trajectory]
    units: str | None = None
    axes: list[Axis] = field(default_factory=list)
    labels: Labels | None = None
    times: list[Times | None] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.trajectories[0].shape

    @property
    def lengths(self) -> list[int]:
        return [trajectory.length for trajectory in self.trajectories]


@dataclass
class Record:
    """The fields of one argument."""

    name: str
    fields: list[Field]
    times: list[NDArray[np.float64]] = field(default_factory=list)
    time_unit: str | None = None


def record(value: Any, argument: str, default_name: str, axes: Axes, like: Record | None = None) -> Record:
    """Describes an array, a mapping of arrays by their names, or a list of either, with one for each trajectory.

    Names of fields and of dimensions are put in the order that they have in `like`.
    """
    runs = [_by_name(run, default_name) for run in _runs(value, argument)]
    if len(runs[0]) == 1:
        runs = [dict(zip(runs[0], run.values(), strict=True)) if len(run) == 1 else run for run in runs]
    names = list(runs[0])
    if not names or any(run.keys() != runs[0].keys() for run in runs):
        raise InputError(f"{argument} must have at least one field, and the same ones in every trajectory")

    patterns = [None] * len(names) if like is None else [other.labels for other in like.fields]
    if like is not None and max(len(names), len(like.fields)) > 1:
        if set(names) != {other.name for other in like.fields}:
            raise InputError(f"{argument} has the fields {names}, which are not those of {like.name}")
        names = [other.name for other in like.fields]

    fields = []
    for name, pattern in zip(names, patterns, strict=True):
        place = argument if len(names) == 1 else f"{argument}[{name!r}]"
        fields.append(_field(name, [run[name] for run in runs], place, axes, pattern))
        if fields[-1].lengths != fields[0].lengths:
            raise InputError(f"{place} has other numbers of snapshots than {names[0]!r}; the fields must be aligned")
    return Record(argument, fields)


def _runs(value: Any, argument: str) -> list[Any]:
    if not isinstance(value, list | tuple):
        return [value]
    if not value:
        raise InputError(f"{argument} is empty; give an array with a snapshot along its first axis")
    # Nested lists of numbers are one array.
    is_array = [isinstance(item, Mapping) or len(getattr(item, "shape", ())) > 0 for item in value]
    return list(value) if any(is_array) else [value]


def _by_name(run: Any, default_name: str) -> dict[str, Any]:
    if isinstance(run, Mapping):
        return {str(name): array for name, array in run.items()}
    return {str(run.name) if is_labelled(run) and run.name else default_name: run}


def _field(name: str, arrays: list[Any], argument: str, axes: Axes, pattern: Labels | None) -> Field:
    described = Field(name, [])
    for array in arrays:
        source = sliceable(array, argument)
        time_axis, trajectory_axis = _positions(array, len(source.shape), axes, argument)
        if is_labelled(array):
            counting = [time_axis] if trajectory_axis is None else [time_axis, trajectory_axis]
            if pattern is not None:
                array = pattern.align(array, argument, counting)
                source = sliceable(array, argument)
            if described.labels is None:
                described.labels = pattern = Labels.of(array, counting)
                described.axes = described.labels.axes()
                described.units = units_of(array)

        runs = [{}] if trajectory_axis is None else [{trajectory_axis: k} for k in range(source.shape[trajectory_axis])]
        described.trajectories += [Trajectory(source, time_axis, fixed) for fixed in runs]
        described.times += [Times.of(array, time_axis)] * len(runs)

    if not any(described.lengths):
        raise InputError(f"{argument} has no snapshots")
    for number, trajectory in enumerate(described.trajectories):
        if trajectory.shape != described.shape:
            raise InputError(
                f"a list is several trajectories, but in {argument} the snapshots of number {number} have the shape "
                f"{trajectory.shape}, and those of the first {described.shape}"
            )
    return described


def sliceable(array: Any, argument: str) -> Any:
    """An array of numbers, or a dataset that reads them when it is sliced."""
    if isinstance(array, str) or hasattr(array, "__fspath__"):
        raise InputError(f"{argument} must be an array, not {array!r}; only resdmd.run and resdmd.advise read files")
    try:
        source = _unwrapped(array)
    except (ValueError, TypeError) as error:
        raise InputError(f"{argument} is not an array of numbers: {error}") from None
    if source.dtype.kind not in "biufc":
        raise InputError(f"{argument} must hold real or complex numbers, but its type is {source.dtype}")
    return source


def _unwrapped(array: Any) -> Any:
    if is_labelled(array):
        # Asking for the values would load a variable that is still in its file.
        return array.values if getattr(array.variable, "_in_memory", False) else array.variable
    if is_instance(array, "pandas", "DataFrame", "Series"):
        values = array.to_numpy()
        return array.to_numpy(dtype=float, na_value=np.nan) if values.dtype == object else values
    if isinstance(array, np.ma.MaskedArray):
        return array
    is_dataset = isinstance(getattr(array, "dtype", None), np.dtype) and hasattr(array, "__getitem__")
    if is_dataset and getattr(array, "shape", None) and not isinstance(array, np.ndarray):
        return array.tocsr() if hasattr(array, "tocsr") else array
    return np.asarray(array)


def _positions(array: Any, count: int, axes: Axes, argument: str) -> tuple[int, int | None]:
    """Those of the time axis and of the trajectory axis, among `count` axes."""
    if count == 0:
        raise InputError(f"{argument} is a single number; give an array with a snapshot along its first axis")

    def position(keyword: str, axis: int | str) -> int:
        if not isinstance(axis, str):
            return whole_number(f"for {argument}, {keyword}", axis, -count, count - 1) % count
        if not is_labelled(array) or axis not in array.dims:
            raise InputError(f"{keyword} is {axis!r}, but {argument} has no dimension of that name")
        return int(array.dims.index(axis))

    trajectory = None if axes.trajectory is None else position("trajectory_axis", axes.trajectory)
    if axes.time is not None and (count > 1 or argument == "snapshots"):
        time = position("time_axis", axes.time)
    elif is_labelled(array) and time_axis_of(array) != trajectory:
        time = time_axis_of(array)
    else:
        time = 1 if trajectory == 0 and count > 1 else 0
    if time == trajectory:
        raise InputError(f"axis {time} of {argument} cannot count both snapshots and trajectories")
    return time, trajectory
