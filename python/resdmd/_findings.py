"""The half of a `Fit` that only reads the results."""

import base64
import html
import json
import tomllib
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import Results
from ._groups import Group
from ._labels import optional


class Findings:
    """The eigenpairs are ordered by rising residual, with conjugates adjacent."""

    # Without this, Python would iterate by asking for the items 0, 1 and so on.
    __iter__ = None

    def __init__(self, results: Results) -> None:
        self._results = results

    def __getitem__(self, name: str) -> Any:
        """A dataset, an attribute or a `Group` of the results, by its name in the manual.

        >>> wave_fit["model/G"].shape
        (2, 2)
        """
        return Group(self._results, "")[name]

    def __contains__(self, name: str) -> bool:
        parent, _, member = name.strip("/").rpartition("/")
        return member in (self._results.names(parent or "/") or [])

    def _list(self, name: str, dtype: type) -> NDArray[Any]:
        values = self._results.read(name)
        return np.asarray([] if values is None else values, dtype=dtype)

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """Those of one step. There are as many as the dictionary's numerical rank."""
        return self._list("spectrum/eigenvalues", complex)

    @property
    def residuals(self) -> NDArray[np.float64]:
        """The error |Kg - λg| / |g| of each eigenpair, on the verification pairs."""
        return self._list("spectrum/residuals", float)

    @property
    def bound(self) -> NDArray[np.float64] | None:
        """An approximate 97.5% upper confidence limit on each residual, from the holdout; None without one."""
        return self._list("spectrum/bound", float) if "spectrum/bound" in self else None

    @property
    def drift(self) -> NDArray[np.float64] | None:
        """How far each eigenfunction strays in a period or an e-folding, or NaN; None without a holdout."""
        return self._list("spectrum/drift", float) if "spectrum/drift" in self else None

    @property
    def verified(self) -> NDArray[np.bool_]:
        """Whether each eigenpair passed the verdict, or without a holdout, has a residual within epsilon."""
        return self._list("spectrum/verified", bool)

    @property
    def verdict(self) -> NDArray[np.str_]:
        """For each eigenpair "verified", or the reason why it is not."""
        return np.array(self._results.verdicts(), dtype=str)

    @property
    def frequency(self) -> NDArray[np.float64]:
        """In cycles per `time_unit`."""
        return self._list("spectrum/frequency", float)

    @property
    def growth_rate(self) -> NDArray[np.float64]:
        """ln |λ| per `time_unit`."""
        return self._list("spectrum/growth_rate", float)

    @property
    def mode_index(self) -> NDArray[np.int64]:
        """The position among the eigenvalues of each of the `modes`."""
        return self._list("modes/index", int)

    @property
    def amplitude(self) -> NDArray[np.float64]:
        """The norm of each of the `modes`."""
        return self._list("modes/amplitude", float)

    @property
    def dt(self) -> float:
        """The time of one step, which is `stride` times that between the snapshots given."""
        return float(self["dt"])

    @property
    def time_unit(self) -> str:
        """It is "step" where no time step is known, and empty where only its unit is not."""
        return str(self["time_unit"])

    @property
    def delay(self) -> int:
        """The number of snapshots in a state."""
        return int(self.settings["data"]["delay"])

    @property
    def stride(self) -> int:
        """One step is this many of the snapshots given."""
        return int(self.settings["data"]["stride"])

    @property
    def settings(self) -> dict[str, Any]:
        """The configuration that was run, with every default and every choice filled in."""
        return tomllib.loads(self["configuration"])

    @property
    def warnings(self) -> list[str]:
        """The doubts about the data or the results."""
        return self._results.warnings()

    @cached_property
    def _fields(self) -> dict[str, Any]:
        return {field["name"]: field for field in json.loads(self._results.read("fields"))}

    def _section(self, name: str) -> Group:
        if name not in self:
            raise AttributeError(f"this fit has no {name}; ask for it with the keyword {name}=")
        return Group(self._results, name)

    @property
    def pseudospectrum(self) -> Group:
        """The grid's `re`, `im` and `tau`, if `pseudospectrum=True` asked for them."""
        return self._section("pseudospectrum")

    @property
    def measure(self) -> Group:
        """The spectral measure's `frequency`, `psd`, `theta`, `density` and more, if `lags` asked for them."""
        return self._section("measure")

    @property
    def packets(self) -> Group:
        """The packets' `frequency`, `residuals` and `fields`, if `packets=True` asked for them."""
        return self._section("packets")

    @property
    def table(self) -> dict[str, NDArray[Any]]:
        """The columns of eigenvalues.csv."""
        flags = ("verified", "steady")
        return {name: np.array(cells, dtype=bool if name in flags else None) for name, cells in self._results.columns()}

    def to_pandas(self) -> Any:
        """The `table` as a DataFrame, with a row for each eigenpair.

        >>> wave_fit.to_pandas()[["frequency", "verdict"]].round(3)
               frequency   verdict
        index
        0            0.7  verified
        1           -0.7  verified
        """
        table = optional("pandas", "to_pandas").DataFrame(self.table)
        return table.set_index("index") if "index" in table else table

    def summary(self) -> str:
        """What is verified and why the rest is not, as the program prints it.

        >>> print(wave_fit.summary())
        2 of 2 eigenvalues are verified on held-out pairs ...
        """
        return self._results.summary()

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        headline, _, details = self.summary().partition("\n")
        parts = [f"<p><strong>{html.escape(headline)}</strong></p>"]
        parts += [f"<p>&#9888; {html.escape(warning)}</p>" for warning in self.warnings]
        parts.append(f'<pre style="white-space: pre-wrap">{html.escape(details)}</pre>')
        # As images, the figures of several fits cannot share styles or identifiers.
        for svg in self._results.figures():
            source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
            parts.append(f'<img src="{source}" alt="A figure of the spectrum" style="max-width: 100%">')
        return f"<div>{''.join(parts)}</div>"
