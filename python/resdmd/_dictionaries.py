"""The kinds of dictionary. Each is an entry of the configuration, whose keys the engine checks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError


class Dictionary:
    """An entry of any kind, with the keys that the configuration gives that kind.

    >>> Dictionary("kernel", size=100, kernel="gaussian").entry
    {'kind': 'kernel', 'size': 100, 'kernel': 'gaussian'}
    """

    def __init__(self, kind: str, **keys: Any) -> None:
        self.entry = {"kind": kind} | {key: value for key, value in keys.items() if value is not None}

    def __repr__(self) -> str:
        shown = {key: value for key, value in self.entry.items() if key != "kind" or type(self) is Dictionary}
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in shown.items())})"


class Identity(Dictionary):
    """The values of the state themselves."""

    def __init__(self) -> None:
        super().__init__("identity")


class DMD(Dictionary):
    """The `size` leading linear functions of the training set, as in ordinary DMD of that rank."""

    def __init__(self, size: int, **keys: Any) -> None:
        super().__init__("dmd", size=size, **keys)


class Kernel(Dictionary):
    """`size` functions that a kernel learns from the training set.

    Args:
        kernel: "laplacian" (the default), "gaussian", "lorentzian", "polynomial" or "linear".
        **keys: `gamma`, `degree` and `selection`.
    """

    def __init__(self, size: int, kernel: str | None = None, **keys: Any) -> None:
        super().__init__("kernel", size=size, kernel=kernel, **keys)


class Polynomial(Dictionary):
    """All polynomials up to a total degree. Further keys are those of the configuration, such as `pod`."""

    def __init__(self, degree: int, **keys: Any) -> None:
        super().__init__("polynomial", degree=degree, **keys)


class Fourier(Dictionary):
    """All waves whose wave numbers add up to at most `degree`, with one period, or one for each value."""

    def __init__(self, degree: int, period: float | Sequence[float] | None = None, **keys: Any) -> None:
        super().__init__("fourier", degree=degree, period=period, **keys)


class RBF(Dictionary):
    """Radial functions about `size` centres in the training set. Further keys are `kernel`, `gamma` and `seed`."""

    def __init__(self, size: int, **keys: Any) -> None:
        super().__init__("rbf", size=size, **keys)


# A function takes states, one a row, and returns a row of its values for each.
Entry = Dictionary | Callable[[NDArray[Any]], ArrayLike] | Mapping[str, Any] | str


class Function:
    """The user's function, with what it returns checked and converted for the engine."""

    def __init__(self, function: Callable[[NDArray[Any]], ArrayLike]) -> None:
        self._function = function

    def output(self, states: NDArray[Any]) -> tuple[int, bool]:
        """The number of its values, and whether they are complex."""
        psi = self._evaluate(states)
        return psi.shape[1], psi.dtype.kind == "c"

    def __call__(self, states: NDArray[Any], is_complex: bool) -> NDArray[Any]:
        psi = self._evaluate(states)
        if psi.dtype.kind == "c" and not is_complex:
            raise InputError("the dictionary returned real values at first, and then complex ones; keep to one type")
        return np.require(psi, complex if is_complex else float, "A")

    def _evaluate(self, states: NDArray[Any]) -> NDArray[Any]:
        count = len(states)
        returned = self._function(states)
        try:
            psi = np.asarray(returned)
        except ValueError as error:
            raise InputError(f"the dictionary must return an array with a row for each state: {error}") from None
        if psi.dtype.kind not in "biufc":
            raise InputError(f"the dictionary must return an array of numbers, not {type(returned).__name__}")
        if psi.ndim not in (1, 2) or len(psi) != count or psi.size == 0:
            raise InputError(
                f"the dictionary returned shape {psi.shape} for {count} states; it must return a row for each state, "
                "with a column for each function"
            )
        if np.ma.is_masked(returned):
            raise InputError("the dictionary returned masked values; its functions must be defined at every state")
        return psi.reshape(count, -1)


def entries(dictionary: Any) -> tuple[list[Mapping[str, Any]], list[Function]]:
    """The configuration's entries, and the function of each whose kind is "custom"."""
    listed: list[Mapping[str, Any]] = []
    functions = []
    for entry in dictionary if isinstance(dictionary, list | tuple) else [dictionary]:
        if isinstance(entry, type) and issubclass(entry, Dictionary):
            raise InputError(f"dictionary is the class {entry.__name__}; call it, as in resdmd.DMD(20)")
        if callable(entry):
            listed.append({"kind": "custom"})
            functions.append(Function(entry))
            continue

        keys = entry.entry if isinstance(entry, Dictionary) else {"kind": entry} if isinstance(entry, str) else entry
        if not isinstance(keys, Mapping) or keys.get("kind") == "custom":
            raise InputError(
                f"dictionary must be such as resdmd.DMD(20), or a function, or a list of those; not {entry!r}"
            )
        listed.append(keys)
    return listed, functions
