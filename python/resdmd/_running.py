"""Jobs on files, and their results."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _core
from ._core import InputError
from ._dictionaries import entries
from ._fit import Fit, as_path
from ._session import Progress, session, several_ranks, together

PathLike = str | os.PathLike[str]


@dataclass
class Output:
    """Where a job's results go, and what becomes of those that are there."""

    folder: Path
    resume: bool
    force: bool


def run(
    job: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    resume: bool = False,
    force: bool = False,
    comm: Any = None,
    threads: int | None = None,
    progress: Progress = None,
    **keywords: Any,
) -> Fit:
    """Runs a job as `resdmd run` does: on files of any format and size, with checkpoints and a report.

    Args:
        job: A configuration file, or a dict of its sections.
        output: The folder for the results. For NAME.toml it is out/NAME by default; a dict without it writes nothing.
        resume: Reuse the checkpoints in that folder.
        force: Replace the results of a different job there.
        comm: An mpi4py communicator, whose ranks share the work. Each gets all the results.
        threads: As for `fit`.
        progress: As for `fit`.
        **keywords: Keys and sections that overrule the job's, as for `fit`.

    Raises:
        InputError: The data or the settings cannot be analysed.
        Failure: The machine failed.

    >>> np.save("wave.npy", np.sin(0.3 * np.arange(200)[:, None] - np.arange(20)))
    >>> fit = resdmd.run({"data": {"path": "wave.npy"}, "dictionary": [{"kind": "dmd", "size": 2}]}, "out/wave")
    >>> np.angle(fit.eigenvalues).round(6)
    array([ 0.3, -0.3])
    """
    comm = several_ranks(comm)
    with together(comm):
        configuration = _with_entries(dict(job)) if isinstance(job, Mapping) else as_path(job, "job")
        if output is None and isinstance(configuration, Path):
            output = Path("out", configuration.stem)
        if output is None and (comm is not None or resume):
            raise InputError("with comm or resume, a job that is a dict needs an output folder")
        target = None if output is None else Output(as_path(output, "output"), bool(resume), bool(force))
        if keywords.get("path") is not None:
            # Those in a file start from its folder, but this one was typed here.
            keywords["path"] = _absolute(keywords["path"])
        keywords = _with_entries(keywords)

    with session(comm, threads, progress) as opened:
        results = _core.run(configuration, keywords, target, opened)
        if target is not None:
            return load(target.folder)
    assert results is not None
    return Fit(results)


def _with_entries(sections: dict[str, Any]) -> dict[str, Any]:
    if sections.get("dictionary") is None:
        return sections
    listed, functions = entries(sections["dictionary"])
    if functions:
        raise InputError("a job cannot store a function as its dictionary; give the arrays to resdmd.fit")
    return sections | {"dictionary": listed}


def _absolute(paths: Any) -> list[Path]:
    return [as_path(path, "path").absolute() for path in (paths if isinstance(paths, list | tuple) else [paths])]


def advise(
    path: PathLike | list[PathLike],
    *,
    dataset: str | list[str] | None = None,
    files: str | None = None,
    time_axis: int | None = None,
    trajectory_axis: int | None = None,
    text: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Looks into data files, and returns the job that `resdmd init` would write, as a dict for `run`.

    The keywords are the keys of the configuration. Whatever they leave open is guessed.

    >>> np.save("wave.npy", np.sin(0.3 * np.arange(200)[:, None] - np.arange(20)))
    >>> resdmd.advise("wave.npy")["dictionary"]
    [{'kind': 'dmd', 'size': 2}]
    """
    known = {"dataset": dataset, "files": files, "time_axis": time_axis, "trajectory_axis": trajectory_axis}
    with session() as opened:
        return tomllib.loads(_core.advise({"path": _absolute(path), "text": text, **known}, opened))


def load(path: PathLike) -> Fit:
    """Opens the results of any release, given their file or its folder. Large parts are read when they are asked for.

    Raises:
        InputError: These are not the results of a run, or they are damaged.

    >>> _ = wave_fit.save("out/mine")
    >>> resdmd.load("out/mine").modes.shape
    (2, 50)
    """
    file = as_path(path, "path").absolute()
    return Fit(_core.load(file), path=file / "results.h5" if file.is_dir() else file)
