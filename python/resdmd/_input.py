"""Gathers the arguments of a fit that are arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Axes, Field, Record, as_doubles, record, sliceable
from ._core import InputError
from ._labels import Axis, Times, as_numbers, is_labelled

# From this many vectors of one length on, a list may well hold snapshots and not trajectories.
MANY = 20


@dataclass
class Input:
    """All that the engine reads."""

    state: Record
    next: list[Record] = field(default_factory=list)
    observables: Record | None = None
    inputs: Record | None = None
    weights: NDArray[np.float64] | None = None
    state_weights: NDArray[np.float64] | None = None
    points: NDArray[np.float64] | None = None

    @classmethod
    def take(cls, snapshots: Any, successors: dict[str, Any], keywords: dict[str, Any]) -> "Input":
        """Describes the snapshots, their explicit successors, and the arrays that it removes from the keywords."""
        _unnest(keywords)
        axes = Axes(keywords.pop("time_axis", None), keywords.pop("trajectory_axis", None))
        state = record(snapshots, "snapshots", "x", axes)
        taken = cls(state, [record(y, name, name, axes, like=state) for name, y in successors.items()])
        taken._set_times(keywords.pop("time", None))

        if (observables := keywords.pop("observables", None)) is not None:
            taken.observables = record(observables, "observables", "observable", axes)
        if (inputs := keywords.pop("inputs", None)) is not None:
            taken.inputs = record(inputs, "inputs", "u", axes)
        if (weights := keywords.pop("weights", None)) is not None:
            taken.weights = real_array(weights, "weights").ravel()
        if not isinstance(keywords.get("state_weights"), str | None):
            taken.state_weights = _state_weights(keywords.pop("state_weights"), state.fields)
        if (coordinates := keywords.pop("coordinates", None)) is not None:
            taken._set_coordinates(coordinates)
        return taken

    @property
    def fields(self) -> list[Field]:
        """Those that have modes."""
        return self.state.fields + (self.observables.fields if self.observables else [])

    def _set_times(self, time: Any) -> None:
        first = self.state.fields[0]
        if time is False:
            return
        times = first.times if time is None or time is True else _given_times(time, first.lengths)
        if self.next and times is first.times:
            # The step of explicit pairs is from each x to its y.
            pairs = zip(times, self.next[0].fields[0].times, strict=False)
            times = [x.until(y) if x and y else None for x, y in pairs]
        known = [own for own in times if own is not None]
        if len(known) == len(first.lengths):
            self.state.times, self.state.time_unit = as_numbers(known)

    def _set_coordinates(self, coordinates: Any) -> None:
        """Takes a vector for each axis of a snapshot, or the position of each point along its first axis."""
        shape = self.state.fields[0].shape
        if isinstance(coordinates, list | tuple) and coordinates and np.ndim(coordinates[0]) > 0:
            vectors = [real_array(vector, "coordinates") for vector in coordinates]
        else:
            matrix = real_array(coordinates, "coordinates")
            vectors = list(matrix.T) if matrix.ndim == 2 else [matrix]
        if not all(np.isfinite(vector).all() for vector in vectors):
            raise InputError("coordinates must be finite")

        shapes = [vector.shape for vector in vectors]
        if shapes == [(length,) for length in shape]:
            for described in self.fields:
                if described.shape == shape:
                    described.axes = [Axis(coordinates=vector) for vector in vectors]
        elif 1 <= len(shapes) <= 3 and set(shapes) in ({shape}, {shape[:1]}, {shape[:-1]}):
            self.points = np.column_stack([vector.ravel() for vector in vectors])
        else:
            raise InputError(
                f"coordinates do not fit a snapshot of shape {shape}; give a vector for each of its axes, or a row "
                "for each point"
            )


def _unnest(keywords: dict[str, Any]) -> None:
    """Makes bare keywords of those keys within a section that may concern arrays."""
    nested = {}
    if isinstance(keywords.get("data"), Mapping):
        nested = dict(keywords.pop("data"))
    if isinstance(keywords.get("modes"), Mapping) and "observables" in keywords["modes"]:
        keywords["modes"] = dict(keywords["modes"])
        nested["observables"] = keywords["modes"].pop("observables")
    if twice := nested.keys() & keywords.keys():
        raise InputError(f"{twice.pop()} is given twice; remove one")
    keywords.update(nested)


def doubts_about(snapshots: Any) -> list[str]:
    """A solver that appends each snapshot to a list makes what is taken for many signals."""
    if not isinstance(snapshots, list | tuple) or len(snapshots) < MANY:
        return []
    shapes = {getattr(item, "shape", ()) for item in snapshots}
    if [len(shape) for shape in shapes] != [1]:
        return []
    return [
        f"the list is taken for {len(snapshots)} trajectories of a single value; if its items are snapshots, pass "
        "np.stack of it, and if they are trajectories, pass that with trajectory_axis=0"
    ]


def _given_times(time: Any, lengths: list[int]) -> list[Times | None]:
    is_several = isinstance(time, list | tuple) and len(time) > 0 and np.ndim(time[0]) > 0
    vectors = [np.asarray(own) for own in time] if is_several else [np.asarray(time)] * len(lengths)
    if [vector.shape for vector in vectors] != [(length,) for length in lengths]:
        raise InputError("time must be False, or have an entry for each snapshot; for the step alone give dt")
    return [Times(vector) for vector in vectors]


def real_array(value: Any, argument: str) -> NDArray[np.float64]:
    """A small array of real numbers."""
    array = np.asanyarray(sliceable(value, argument))
    if array.dtype.kind == "c":
        raise InputError(f"{argument} must be real")
    return np.require(as_doubles(array, is_complex=False), requirements="A")


def _state_weights(weights: Any, fields: list[Field]) -> NDArray[np.float64]:
    """One for each value of a snapshot."""
    if isinstance(weights, Mapping):
        if set(weights) != {described.name for described in fields}:
            raise InputError(f"state_weights must name each field: {[described.name for described in fields]}")
        return np.concatenate([_spread(weights[described.name], described) for described in fields])
    flat = real_array(weights, "state_weights")
    if not is_labelled(weights) and flat.shape == (sum(math.prod(described.shape) for described in fields),):
        return flat
    return np.concatenate([_spread(weights, described) for described in fields])


def _spread(weights: Any, described: Field) -> NDArray[np.float64]:
    """Repeats weights along the axes of a field that they lack."""
    shape = described.shape
    labels = described.labels
    if is_labelled(weights) and labels is not None and set(weights.dims) <= set(labels.dims):
        lacking = [dim for dim in labels.dims if dim not in weights.dims]
        weights = labels.align(weights.drop_vars(lacking, errors="ignore").expand_dims(lacking), "state_weights")
    array = real_array(weights, "state_weights")

    # They may be those of the leading axes, as for the cells of a vector field, or of the trailing ones.
    spare = (1,) * (len(shape) - array.ndim)
    placements = {array.shape + spare, spare + array.shape} if array.ndim <= len(shape) else set()
    fitting = [own for own in placements if all(a in (1, b) for a, b in zip(own, shape, strict=True))]
    if len(fitting) != 1:
        raise InputError(
            f"state_weights has the shape {array.shape}, and a snapshot {shape}; give a weight for each value, or for "
            "some of the axes, with length 1 in the others where that is ambiguous"
        )
    return np.broadcast_to(array.reshape(fitting[0]), shape).ravel()
