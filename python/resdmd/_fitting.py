"""Analyses of arrays."""

from collections.abc import Sequence
from typing import Any

from . import _core
from ._core import InputError
from ._dictionaries import Entry, Function, entries
from ._fit import Fit
from ._input import Input, doubts_about
from ._session import Progress, session, several_ranks, together
from ._shapes import Shape


def fit(
    snapshots: Any,
    y: Any = None,
    y2: Any = None,
    *,
    dictionary: Entry | Sequence[Entry] | None = None,
    comm: Any = None,
    threads: int | None = None,
    progress: Progress = None,
    **keywords: Any,
) -> Fit:
    """Finds the eigenvalues and modes of some snapshots, and says which of them are verified.

    Args:
        snapshots: An array with a snapshot along its first axis, of any numeric type, strides and further axes. It
            may be masked, memory-mapped, an h5py dataset or an xarray DataArray, and is read in blocks. A list of
            arrays is several trajectories, and a dict or an xarray Dataset is several fields.
        y: The successor of each snapshot, if the data is separate pairs.
        y2: A second, independent successor of each, for a stochastic system.
        dictionary: Such as `DMD(20)` or `Kernel(100)`, or a function from states to their values, each one a row; or
            a list of those. Without it, the dictionary, the delay and the usable part of the record are chosen from
            the data, as `resdmd init` chooses them.
        comm: An mpi4py communicator. Each rank then passes its own part of every snapshot, and the same keywords.
        threads: The most threads to use.
        progress: True or False to show progress or not, or a function of the stage, the work done and the total.
            By default long work shows it in a terminal and in a notebook.
        **keywords: Keys of the configuration, such as `dt=0.1`, `delay=2`, `epsilon=0.05`, `holdout=(1510, 2000)` or
            `select="all"`, and its sections, such as `pseudospectrum=True` or `measure={"lags": 100}`. Those that
            name a dataset there take an array here: `inputs`, `observables`, `weights`, `state_weights`, `time` and
            `coordinates`. Without a split, the pairs are split as `resdmd init` would, holdout included.

    Raises:
        InputError: The data or the settings cannot be analysed. It is a ValueError.
        Failure: The machine failed.

    Warns:
        Doubt: For each doubt about the data or the results.

    The map (a, b) -> (0.9 a, 0.5 b + a^2) has the eigenvalues 0.9, 0.81 and 0.5 in these functions:

    >>> x = np.random.default_rng(0).uniform(-1, 1, (300, 2))
    >>> y = np.c_[0.9 * x[:, 0], 0.5 * x[:, 1] + x[:, 0] ** 2]
    >>> fit = resdmd.fit(x, y, dictionary=lambda states: np.c_[states, states**2])
    >>> np.sort(fit.eigenvalues[fit.verified].real).round(6)
    array([0.5 , 0.81, 0.9 ])
    """
    comm = several_ranks(comm)
    functions: list[Function] = []
    with together(comm):
        if y is None and y2 is not None:
            raise InputError("y2 is a second successor, so it needs y")
        successors = {name: sample for name, sample in (("y", y), ("y2", y2)) if sample is not None}
        arrays = Input.take(snapshots, successors, keywords)
        if dictionary is not None:
            keywords["dictionary"], functions = entries(dictionary)

    with session(comm, threads, progress) as opened:
        opened.listener.doubts += doubts_about(snapshots)
        results = _core.fit(arrays, keywords, functions, opened)
    return Fit(results, {field.name: Shape(field.shape, field.labels) for field in arrays.fields}, comm=comm)


def measure(snapshots: Any, lags: int, **keywords: Any) -> Fit:
    """Computes only the spectral measure, which needs no dictionary. It is `fit.measure` of the result.

    Args:
        snapshots: As for `fit`. Each of its values is a channel.
        lags: The longest lag of the autocorrelations.
        **keywords: As for `fit`, such as `dt`, `filter`, `channels` and `average`.

    >>> signal = np.sin(2 * np.pi * 0.125 * np.arange(4000))
    >>> round(resdmd.measure(signal, lags=200).measure.peak, 3)
    0.125
    """
    return fit(snapshots, dictionary=[], lags=lags, **keywords)
