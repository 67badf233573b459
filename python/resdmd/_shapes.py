"""Between the user's snapshots and the engine's flat rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import as_doubles, sliceable
from ._core import InputError
from ._labels import Labels, is_labelled, optional


@dataclass
class Shape:
    """A field's snapshot as this rank knows it."""

    lengths: tuple[int, ...]
    labels: Labels | None = None

    @property
    def size(self) -> int:
        return math.prod(self.lengths)

    def dress(self, rows: NDArray[Any], name: str, **leading: Any) -> Any:
        """Flat rows in this shape. If it has labels, `leading` are the coordinates of the rows."""
        values = rows.reshape(len(rows), *self.lengths)
        return values if self.labels is None else self.labels.on(values, name, **leading)

    def history(self, snapshots: Any, argument: str, last: int | None) -> NDArray[Any]:
        """One snapshot or a sequence of them as flat rows; only the `last` few, if that is given."""
        if self.labels is not None and is_labelled(snapshots):
            in_time = [dim for dim in snapshots.dims if dim not in self.labels.dims][:1]
            snapshots = self.labels.align(snapshots.transpose(*in_time, ...), argument, range(len(in_time)))

        array = sliceable(snapshots, argument)
        shape = tuple(array.shape)
        if shape != self.lengths and shape[1:] in (self.lengths, (self.size,)) and shape:
            array = array[max(shape[0] - (last or shape[0]), 0) :]
            count = array.shape[0]
        elif shape in (self.lengths, (self.size,)):
            array = array[...]
            count = 1
        else:
            raise InputError(
                f"{argument} has the shape {shape}, but a snapshot has {self.lengths}; give one, or several along a "
                "first axis, oldest first"
            )
        return as_doubles(np.asanyarray(array), array.dtype.kind == "c").reshape(count, self.size)


def history(shapes: dict[str, Shape], snapshots: Any, argument: str, last: int | None = None) -> NDArray[Any]:
    """The same for all fields of the state, side by side."""
    if not isinstance(snapshots, Mapping):
        whole = next(iter(shapes.values())) if len(shapes) == 1 else Shape((sum(s.size for s in shapes.values()),))
        return whole.history(snapshots, argument, last)

    if missing := [name for name in shapes if name not in snapshots]:
        raise InputError(f"{argument} lacks the fields {missing}")
    parts = [shape.history(snapshots[name], f"{argument}[{name!r}]", last) for name, shape in shapes.items()]
    if len({len(part) for part in parts}) > 1:
        raise InputError(f"the fields of {argument} have different numbers of snapshots")
    return np.hstack(parts)


def bundle(fields: dict[str, Any]) -> Any:
    """The only field's array, or all of them by name: in a Dataset if they are labelled."""
    if len(fields) == 1:
        return next(iter(fields.values()))
    if all(is_labelled(array) for array in fields.values()):
        return optional("xarray", "a labelled array").Dataset(fields)
    return fields


def stored_labels(field: Mapping[str, Any]) -> Labels:
    """The labels that the results have for a field."""
    variable = optional("xarray", "a labelled array").Variable
    axes = field["axes"] or [{}] * len(field["shape"])
    dims = tuple(axis.get("name") or f"{field['name']}_axis{k}" for k, axis in enumerate(axes))
    coords = {}
    for dim, axis in zip(dims, axes, strict=True):
        if axis.get("coordinates") is not None:
            coords[dim] = variable(dim, axis["coordinates"], {"units": axis["units"]} if axis["units"] else {})
    return Labels(dims, coords)
