"""The compiled half of the package, from `src/python`. It is no public interface."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from ._dictionaries import Function
from ._input import Input
from ._running import Output
from ._session import Session

__all__ = [
    "VERSION",
    "Failure",
    "InputError",
    "Results",
    "Stopped",
    "advise",
    "command",
    "export",
    "fit",
    "load",
    "restore",
    "run",
]

VERSION: str

class InputError(ValueError):
    """The data or the settings cannot be analysed as they are."""

class Failure(RuntimeError):
    """The machine failed: a full disk, or a factorisation that did not converge."""

class Stopped(RuntimeError):
    """The work was stopped by another rank."""

@type_check_only
class Picture(TypedDict):
    axes: list[int]
    polygons: list[list[list[float]]]
    values: list[float]

@final
class Results:
    """A finished analysis. Whatever takes a session raises `InputError`, `Failure` or the user's own exception."""

    def is_complex(self) -> bool:
        """Whether the model works on complex numbers."""
    def summary(self) -> str:
        """What the program prints at the end of a run."""
    def warnings(self) -> list[str]:
        """The doubts that are stored with the results."""
    def figures(self) -> list[str]:
        """The report's main figures, as SVG."""
    def verdicts(self) -> list[str]:
        """One for each eigenpair."""
    def columns(self) -> list[tuple[str, list[Any]]]:
        """Those of `eigenvalues.csv`, with NaN for an empty cell."""
    def names(self, group: str) -> list[str] | None:
        """The members and attributes of a group, or None if there is no such group."""
    def read(self, path: str) -> Any:
        """A dataset or an attribute, or None if there is neither."""
    def modes(self, field: str, first: int, end: int) -> NDArray[np.complex128]:
        """This rank's part of some of the selected modes, each flattened into a row."""
    def section(self, field: str, values: NDArray[np.float64]) -> Picture | None:
        """Polygons that show a value for each cell or point, or None if the field has no mesh to draw."""
    def tau(self, points: NDArray[np.complex128], session: Session) -> NDArray[np.float64]:
        """The least residual at each point."""
    def eigenfunctions(
        self, snapshots: NDArray[np.complex128], stride: int, session: Session
    ) -> NDArray[np.complex128]:
        """The selected eigenfunctions at each state along flattened snapshots, oldest first. Collective."""
    def forecast(
        self, snapshots: NDArray[np.complex128], stride: int, inputs: NDArray[np.complex128], session: Session
    ) -> NDArray[Any]:
        """What follows the one state of these snapshots: a row for each row of `inputs`. Collective."""
    def save(self, folder: Path, session: Session) -> Path:
        """Writes the files of a run, and returns the path of the results. Collective."""
    def images(self) -> tuple[bytes, bytes | None]:
        """The arguments of `restore`. The model must be whole."""

def fit(input: Input, keywords: dict[str, Any], functions: Sequence[Function], session: Session) -> Results:
    """Analyses arrays. The keywords' dictionary has an entry of kind "custom" for each function. Collective."""

def run(
    job: Path | dict[str, Any], keywords: dict[str, Any], output: Output | None, session: Session
) -> Results | None:
    """Runs a job into a folder, or without one in memory, and returns the results in that case only. Collective."""

def advise(keywords: dict[str, Any], session: Session) -> str:
    """The configuration that `resdmd init` would write, as TOML."""

def export(results: Path, output: Path | None, only: Sequence[str], frames: int | None, session: Session) -> Path:
    """Writes modes for ParaView, or with `frames` a period of the first of `only`. Returns the file to open."""

def load(path: Path) -> Results:
    """Opens a results file, or the one in a folder."""

def restore(image: bytes, model: bytes | None) -> Results:
    """The reverse of `Results.images`."""

def command(arguments: Sequence[str]) -> int:
    """Runs the program in this process, which it then owns, and returns its exit status."""
