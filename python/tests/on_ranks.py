"""The checks of test_ranks.py. Each compares a fit of the ranks' parts with one of the whole."""

import warnings
from typing import Any

import numpy as np
import pytest
from known import assert_same, noisy

import resdmd


def own(array: Any, comm: Any) -> Any:
    """Uneven parts of axis 1, of which the second rank has none if there are more than two."""
    cuts = {1: [], 2: [3], 3: [5, 5], 7: [1, 1, 2, 4, 5, 6]}[comm.size]
    return np.split(array, cuts, axis=1)[comm.rank]


def check_fits(comm: Any) -> None:
    s = noisy().reshape(-1, 8, 3)
    s[:, 2:4, 2] = s[:, 3, 0] = s[:, 5, 0] = np.nan
    weights = np.linspace(1, 2, 24).reshape(1, 8, 3)
    cases: list[dict[str, Any]] = [
        {"dictionary": [resdmd.DMD(5), resdmd.Kernel(5)], "delay": 2, "subtract_mean": True, "frequencies": [0.11]},
        {"dictionary": lambda states: np.sqrt(states[:, 2:30:3]), "delay": 2},
        {"dictionary": resdmd.Kernel(5), "residual": "dual", "channels": [22, 0, 13], "lags": 20},
        {"dictionary": resdmd.Polynomial(2, pod=4)},
        {},
    ]
    for number, keywords in enumerate(cases):
        whole = resdmd.fit(s, state_weights=weights[0], observables=s[:, ::-1], select="all", **keywords)
        mine = {"state_weights": own(weights, comm)[0], "observables": own(s[:, ::-1], comm)}
        fit = resdmd.fit(own(s, comm), select="all", comm=comm, **mine, **keywords)
        assert_same(fit, whole)
        np.testing.assert_allclose(fit.modes, own(whole.modes, comm), atol=1e-6)
        np.testing.assert_allclose(fit.modes_of("observable"), own(whole.modes_of("observable"), comm), atol=1e-6)
        np.testing.assert_allclose(fit.forecast(own(s, comm), 3), own(whole.forecast(s, 3), comm), atol=1e-6)
        np.testing.assert_allclose(fit.eigenfunctions(own(s, comm)), whole.eigenfunctions(s), atol=1e-6)
        if "measure" in whole:
            np.testing.assert_allclose(fit.measure.psd, whole.measure.psd, atol=1e-6)
        if comm.rank == 0:
            assert fit.tau(0.5j) == pytest.approx(whole.tau(0.5j))

        loaded = resdmd.load(fit.save(f"out{number}"))
        np.testing.assert_allclose(loaded.modes, whole.modes, atol=1e-6)
        if not callable(keywords.get("dictionary")):
            np.testing.assert_allclose(loaded.forecast(s, 3), whole.forecast(s, 3), atol=1e-6)


def check_errors(comm: Any) -> None:
    is_last = comm.rank == comm.size - 1
    s = own(noisy(), comm)

    def fails_on_rank_0(states: Any) -> Any:
        return states[:, :4] * (1 / comm.rank)

    faulty = s.copy()
    if is_last:
        faulty[271, 1] = np.inf
    cases: list[tuple[dict[str, Any], type[Exception], str]] = [
        ({"snapshots": faulty}, ValueError, r"snapshot 271, position \[1\]"),
        ({"snapshots": s.astype(str) if is_last else s}, ValueError, "numbers"),
        ({"delay": "two" if is_last else 2}, ValueError, "delay"),
        ({"epsilom": 1} if is_last else {}, ValueError, "epsilom"),
        ({"dictionary": fails_on_rank_0}, ZeroDivisionError, "by zero"),
    ]
    if comm.size > 1:
        cases.append(({"snapshots": s[1:] if is_last else s}, ValueError, "split the values and not the time"))
        cases.append(({"inputs": np.full(300, comm.rank)}, ValueError, "different keywords"))
        cases.append(({"delay": 2 if is_last else 1}, ValueError, "different keywords"))
    for arguments, kind, message in cases:
        with pytest.raises(kind, match=message):
            resdmd.fit(**{"snapshots": s, "dictionary": resdmd.DMD(4), "comm": comm} | arguments)


def check_a_failure_in_any_stage(comm: Any, rank: int) -> None:
    """A function fails on one rank at its first call, then at its second, and so on."""
    calls_left = 0

    def function(states: Any) -> Any:
        nonlocal calls_left
        calls_left -= 1
        if calls_left == 0 and comm.rank == rank:
            raise KeyError("mine")
        return states[:, :5]

    def fit() -> None:
        keywords: dict[str, Any] = {"test": (0, 20), "steps": 5, "eigenfunctions": True}
        resdmd.fit(own(noisy(), comm), dictionary=function, holdout=(200, 299), epsilon=0.5, comm=comm, **keywords)

    fit()
    for call in range(comm.bcast(-calls_left, rank)):
        calls_left = call + 1
        with pytest.raises(KeyError, match="mine"):
            fit()


def check_a_job_on_some_ranks(comm: Any) -> None:
    half = comm.Split(comm.rank % 2)
    name = f"half{comm.rank % 2}"
    if half.rank == 0:
        np.save(f"{name}.npy", noisy())
    half.Barrier()
    fit = resdmd.run({"data": {"path": f"{name}.npy"}, "dictionary": resdmd.DMD(4)}, name, comm=half)
    assert fit["ranks"] == half.size
    assert_same(fit, resdmd.fit(noisy(), dictionary=resdmd.DMD(4), train=(0, 99)))


if __name__ == "__main__":
    from mpi4py.MPI import COMM_WORLD

    warnings.simplefilter("ignore", resdmd.Doubt)
    check_errors(COMM_WORLD)
    for failing in sorted({0, COMM_WORLD.size - 1}):
        check_a_failure_in_any_stage(COMM_WORLD, failing)
    check_fits(COMM_WORLD)
    check_a_job_on_some_ranks(COMM_WORLD)
    COMM_WORLD.Barrier()
    if COMM_WORLD.rank == 0:
        print("passed")
