"""The programs that resdmd is compared with: peers.py PEER JOB, with job and answer in JSON.

Each runs in a process of its own, since datafold needs other versions of NumPy and SciPy.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
import scipy.linalg

Job = dict[str, Any]
Answer = tuple[np.ndarray, float]


def load(job: Job) -> np.ndarray:
    with h5py.File(job["path"]) as file:
        return np.asarray(file["x"][: job.get("snapshots")], dtype=float)


def points_of(job: Job) -> np.ndarray:
    return np.array([complex(*point) for point in job["points"]])


def scipy_tau(job: Job) -> Answer:
    """The paper's Algorithm 2: the least eigenvalue of one Hermitian matrix for each point."""
    psi = load(job)
    q, r = np.linalg.qr(psi[:-1])
    y = scipy.linalg.solve_triangular(r, psi[1:].T, trans="T").T
    k, square, unit = q.T @ y, y.T @ y, np.eye(len(r))
    start = time.perf_counter()
    least = [
        scipy.linalg.eigvalsh(square - z * k.T - z.conjugate() * k + abs(z) ** 2 * unit, subset_by_index=[0, 0])[0]
        for z in points_of(job)
    ]
    return np.sqrt(least), time.perf_counter() - start


def datafold_tau(job: Job) -> Answer:
    from datafold import DMDStandard, TSCDataFrame

    dmd = DMDStandard(residual_filter=10.0, compute_pseudospectrum=True).fit(TSCDataFrame.from_array(load(job)))
    # Its set-up is repeated in every call, and is no part of the time for a point.
    start = time.perf_counter()
    dmd.pseudospectrum(points_of(job)[:0])
    middle = time.perf_counter()
    tau = dmd.pseudospectrum(points_of(job))
    return tau, time.perf_counter() - middle - (middle - start)


def numpy_fit(job: Job) -> Answer:
    """The paper's Algorithm 3, and the eigenvalues of its Algorithm 1."""
    start = time.perf_counter()
    snapshots, train = load(job), job["train"]
    _, sigma, vh = np.linalg.svd(snapshots[:train], full_matrices=False)
    psi = snapshots[train:] @ (vh[: job["size"]].T / sigma[: job["size"]])
    values = np.linalg.eigvals(np.linalg.lstsq(psi[:-1], psi[1:], rcond=None)[0])
    return values, time.perf_counter() - start


def pydmd_fit(job: Job) -> Answer:
    from pydmd import DMD

    start = time.perf_counter()
    values = DMD(svd_rank=job["size"]).fit(load(job).T).eigs
    return values, time.perf_counter() - start


PEERS: dict[str, Callable[[Job], Answer]] = {
    "SciPy": scipy_tau,
    "datafold": datafold_tau,
    "NumPy": numpy_fit,
    "PyDMD": pydmd_fit,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found, seconds = PEERS[sys.argv[1]](json.loads(sys.argv[2]))
    print(json.dumps({"re": np.real(found).tolist(), "im": np.imag(found).tolist(), "seconds": seconds}))
