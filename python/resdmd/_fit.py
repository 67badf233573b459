"""The result of an analysis, and what can be computed from it without the data."""

import os
import tempfile
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _plots
from ._arrays import as_doubles, sliceable
from ._core import InputError, Results
from ._findings import Findings
from ._labels import optional
from ._session import session, several_ranks, together, whole_number
from ._shapes import Shape, bundle, history, stored_labels

MOST_STEPS = 10**9
MOST_FRAMES = 1000


def as_path(path: Any, argument: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{argument} must be a path, not {type(path).__name__}")
    return Path(path)


class Fit(Findings):
    """What `fit`, `run` and `load` return: the eigenpairs with their verdicts, the modes, and a model that forecasts.

    The eigenpairs are ordered by rising residual, with conjugates adjacent. A fit prints its summary, shows its figures
    in a notebook, and pickles.

    Attributes:
        path: The results' file, if they were loaded from one.
    """

    __module__ = "resdmd"

    def __init__(
        self, results: Results, shapes: dict[str, Shape] | None = None, path: Path | None = None, comm: Any = None
    ) -> None:
        super().__init__(results)
        stored = {name: Shape(tuple(field["shape"])) for name, field in self._fields.items()}
        self._shapes = stored | (shapes or {})
        self._state = {name: self._shapes[name] for name, field in self._fields.items() if field["role"] == "state"}
        self._comm = comm
        self.path = path

    def __reduce__(self) -> tuple[Any, ...]:
        if self._comm is not None:
            raise InputError("this fit is spread over ranks, so it cannot be pickled; save it on all, and load that")
        return _unpickle, (*self._results.images(), self._shapes)

    def __getitem__(self, name: str) -> Any:
        # A fit in memory keeps its modes in its model.
        for field in self._fields.values():
            if name == f"modes/fields/{field['path']}":
                return np.asarray(self.modes_of(field["name"]))
        return super().__getitem__(name)

    @cached_property
    def modes(self) -> Any:
        """The selected modes of the state, each in the shape of a snapshot, and NaN where that is masked.

        `mode_index` says which eigenvalues they belong to. They are labelled if the snapshots were, and several fields
        come by their names. With `comm`, each rank has its own part.

        >>> wave_fit.modes.shape
        (2, 50)
        """
        return bundle({name: self.modes_of(name) for name in self._state})

    def modes_of(self, field: str) -> Any:
        """The selected modes of one field: of the state, of `observables`, or "kinetic_energy"."""
        field = self._field(field)
        return self._shapes[field].dress(self._mode_rows(field), field, **self._mode_labels())

    def mode(self, index: int, field: str | None = None) -> Any:
        """The mode of the eigenvalue at this position, of the first field by default. Only that is read from a file."""
        field = self._field(field)
        selected = self.mode_index.tolist()
        if isinstance(index, bool) or np.ndim(index) or index not in selected:
            raise InputError(
                f"eigenvalue {index!r} has no mode; those of fit.mode_index do, and select='all' keeps all"
            )
        row = selected.index(index)
        labels = {name: values[row : row + 1] for name, values in self._mode_labels().items()}
        return self._shapes[field].dress(self._results.modes(field, row, row + 1), field, **labels)[0]

    def to_xarray(self) -> Any:
        """The modes of every field as a Dataset, with their eigenvalues and the coordinates that the results have."""
        arrays = {}
        for name, shape in self._shapes.items():
            field = self._fields[name]
            is_whole = list(shape.lengths) == field["shape"]
            labels = shape.labels or stored_labels(field if is_whole else field | {"shape": shape.lengths, "axes": []})
            arrays[name] = Shape(shape.lengths, labels).dress(self._mode_rows(name), name, **self._mode_labels())
        return optional("xarray", "to_xarray").Dataset(arrays)

    def _field(self, name: str | None) -> str:
        if name is not None and name not in list(self._shapes):
            raise InputError(f"there is no field {name!r}; this fit has {list(self._shapes)}")
        return name or next(iter(self._shapes))

    def _mode_rows(self, field: str) -> NDArray[np.complex128]:
        if "modes/index" not in self:
            raise InputError("this fit has no modes; give its job a modes section, or fit with modes=True")
        count = len(self.mode_index)
        return self._results.modes(field, 0, count) if count else np.empty((0, self._shapes[field].size), complex)

    def _mode_labels(self) -> dict[str, NDArray[Any]]:
        index = self.mode_index
        names = ("frequency", "growth_rate", "verified")
        return {"mode": index, "eigenvalue": self.eigenvalues[index]} | {n: getattr(self, n)[index] for n in names}

    def tau(self, z: ArrayLike) -> Any:
        """The least residual that any function of the dictionary has at each point z, in the shape of z.

        The points where it is below ε lie in the ε-pseudospectrum. It is not collective.

        >>> bool(wave_fit.tau(wave_fit.eigenvalues[0]) < 1e-10), wave_fit.tau([0, 2j]).shape
        (True, (2,))
        """
        points = as_doubles(np.asanyarray(sliceable(z, "z")), is_complex=True)
        with session() as opened:
            return self._results.tau(points.flatten(), opened).reshape(points.shape)[()]

    def forecast(self, state: Any, steps: int | None = None, inputs: ArrayLike | None = None) -> Any:
        """The snapshots 1 to `steps` steps of `dt` ahead, from the selected modes. With `comm` it is collective.

        Args:
            state: The snapshot to start from. With a `delay`, the snapshots up to then, oldest first and spaced as
                those that were fitted; the last (delay - 1) * stride + 1 are used.
            steps: How far to go. By default as far as the inputs do.
            inputs: For a system with control inputs, a row of them for each step.

        >>> ahead = wave_fit.forecast(wave[0], steps=20)
        >>> bool(np.allclose(ahead, wave[1:21]))
        True
        """
        comm = several_ranks(self._comm)
        with together(comm):
            reach = (self.delay - 1) * self.stride + 1
            snapshots = self._numbers(history(self._state, state, "state", last=reach), "state")
            driving = self._numbers(_inputs(inputs, steps), "inputs")
        with session(comm) as opened:
            rows = self._results.forecast(snapshots, self.stride, driving, opened)

        parts = np.split(rows, np.cumsum([shape.size for shape in self._state.values()])[:-1], axis=1)
        count = np.arange(1, len(rows) + 1)
        named = zip(self._state.items(), parts, strict=True)
        return bundle(
            {name: shape.dress(part, name, step=count, lead=count * self.dt) for (name, shape), part in named}
        )

    def eigenfunctions(self, snapshots: Any) -> NDArray[np.complex128]:
        """The eigenfunctions of the selected modes along some snapshots. With `comm` it is collective.

        There is a column for each mode, and a row for each snapshot that ends a state: all of them, without a delay.

        >>> g = wave_fit.eigenfunctions(wave)
        >>> bool(np.allclose(g[1:], g[:-1] * wave_fit.eigenvalues))
        True
        """
        comm = several_ranks(self._comm)
        with together(comm):
            rows = self._numbers(history(self._state, snapshots, "snapshots"), "snapshots")
        with session(comm) as opened:
            return self._results.eigenfunctions(rows, self.stride, opened)

    def _numbers(self, rows: NDArray[Any], argument: str) -> NDArray[np.complex128]:
        if rows.dtype.kind == "c" and not self._results.is_complex():
            raise InputError(f"{argument} is complex, but this fit is of real data")
        return rows.astype(complex)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes the results, the table and the report as the program does, and returns the path of the results.

        Other results in the folder are kept under a new name. With `comm` it is collective, and joins the parts.
        """
        comm = several_ranks(self._comm)
        with together(comm):
            target = as_path(folder, "folder")
        with session(comm) as opened:
            return self._results.save(target, opened)

    def export(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        only: Sequence[int | str] = (),
        animate: int | str | None = None,
        frames: int = 24,
    ) -> Path:
        """Writes the modes on their mesh or grid for ParaView, as `resdmd export` does. Returns the file to open.

        Args:
            output: The file, or a folder for it. By default it is beside the results that were loaded.
            only: Positions among the eigenvalues, or packets such as "packet0". By default all.
            animate: One of those, of which a period is written as a time series instead.
            frames: The number of times in that period.
        """
        if self._comm is not None or (self.path is None and output is None):
            raise InputError("this fit is in no file; name an output, or with comm save it and export what you load")
        target = None if output is None else as_path(output, "output")
        chosen = [str(index) for index in np.atleast_1d(np.array(only if animate is None else animate, dtype=object))]
        count = None if animate is None else whole_number("frames", frames, 2, MOST_FRAMES)
        with tempfile.TemporaryDirectory() as scratch, session() as opened:
            return _core.export(self.path or self.save(scratch), target, chosen, count, opened)

    def plot_spectrum(self, ax: Any = None) -> Any:
        """Draws the eigenvalues and the unit circle on matplotlib axes, new ones by default, and returns those."""
        return _plots.spectrum(self, ax)

    def plot_pseudospectrum(self, ax: Any = None, re: ArrayLike | None = None, im: ArrayLike | None = None) -> Any:
        """Draws τ under the eigenvalues: on the grid of these coordinates, else on the stored or the default one."""
        return _plots.pseudospectrum(self, ax, re, im)

    def plot_mode(
        self,
        index: int | None = None,
        ax: Any = None,
        *,
        field: str | None = None,
        part: Literal["real", "imag", "abs"] = "real",
        component: int = 0,
    ) -> Any:
        """Draws a mode along its line, on its grid, at its points or on its mesh, and returns the axes.

        Args:
            index: A position among the eigenvalues. By default that of the strongest oscillation, verified if any is.
            ax: The matplotlib axes; new ones by default.
            field: Its name; the first by default.
            part: What to show of the complex values.
            component: Which, of a vector field.
        """
        return _plots.mode(self, index, ax, self._field(field), part, component)

    def plot_measure(self, ax: Any = None) -> Any:
        """Draws the spectral measure as a power spectrum, of up to eight channels, and returns the axes."""
        return _plots.measure(self, ax)


def _inputs(inputs: ArrayLike | None, steps: int | None) -> NDArray[Any]:
    """A row for each step, which has no columns if there are no inputs."""
    if inputs is None:
        return np.zeros((whole_number("steps", steps, 1, MOST_STEPS), 0))
    array = np.atleast_1d(np.asanyarray(sliceable(inputs, "inputs")))
    count = whole_number("steps", len(array) if steps is None else steps, 1, MOST_STEPS)
    if len(array) < count:
        raise InputError(f"inputs has {len(array)} rows, but each of the {count} steps needs one")
    return as_doubles(array[:count], array.dtype.kind == "c").reshape(count, -1)


def _unpickle(image: bytes, model: bytes | None, shapes: dict[str, Shape]) -> Fit:
    return Fit(_core.restore(image, model), shapes)
