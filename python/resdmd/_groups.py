"""The datasets of the results by their names."""

from collections.abc import Iterator, Mapping
from typing import Any

from ._core import Results


class Group(Mapping[str, Any]):
    """A group of the results, whose datasets and attributes are read when they are asked for.

    `group["psd"]` and `group.psd` are the same. The manual's page on results lists the names.

    >>> sorted(wave_fit["spectrum"])[:3]
    ['bound', 'drift', 'drift_tested']
    """

    def __init__(self, results: Results, path: str) -> None:
        self._results = results
        self._path = path

    def __getitem__(self, name: str) -> Any:
        if isinstance(name, str) and name.strip("/"):
            path = f"{self._path}/{name.strip('/')}".lstrip("/")
            if self._results.names(path) is not None:
                return Group(self._results, path)
            if (value := self._results.read(path)) is not None:
                return value
        raise KeyError(f"the results have no {name!r}; here they have {', '.join(self)}")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._results.names(self._path or "/") or [])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return f"<resdmd.Group {self._path!r} with {', '.join(self)}>"
