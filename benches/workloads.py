"""Synthetic data for the benchmarks. All of it is driven by one chaotic system."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.signal
import scipy.spatial.distance

SITES = 40


def lorenz96(steps: int) -> np.ndarray:
    """A trajectory on the attractor, by Heun's method with five steps between snapshots."""

    def rate(u: np.ndarray) -> np.ndarray:
        return np.roll(u, 1) * (np.roll(u, -1) - np.roll(u, 2)) + 8 - u

    u, snapshots = np.random.default_rng(0).normal(8, 1, SITES), np.empty((steps + 100, SITES))
    for snapshot in snapshots:
        for _ in range(5):
            first = rate(u)
            u = u + 0.005 * (first + rate(u + 0.01 * first))
        snapshot[:] = u
    return snapshots[100:]


def save(path: Path, array: np.ndarray, **storage: Any) -> Path:
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=array, **storage)
    return path


def evaluated_dictionary(path: Path, size: int) -> Path:
    """A Laplacian kernel dictionary of this size along six times as many snapshots."""
    train = max(size, 500)
    states = lorenz96(train + 6 * size)
    length = np.linalg.norm(states - states.mean(axis=0), axis=1).mean()
    kernel = np.exp(-scipy.spatial.distance.cdist(states, states[:train]) / length)
    values, vectors = np.linalg.eigh(kernel[:train])
    return save(path, kernel[train:] @ (vectors[:, -size:] / np.sqrt(values[-size:])))


def field(path: Path, snapshots: int, values: int) -> Path:
    """A wide single-precision field, written a block at a time."""
    states = (lorenz96(snapshots) / 20).astype(np.float32)
    patterns = np.random.default_rng(1).standard_normal((SITES, values), dtype=np.float32)
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("x", (snapshots, values), np.float32)
        for first in range(0, snapshots, 200):
            dataset[first : first + 200] = np.tanh(states[first : first + 200] @ patterns)
    return path


def signals(path: Path, samples: int, channels: int) -> Path:
    """Noise through a resonant filter."""
    noise = np.random.default_rng(2).standard_normal((samples, channels), dtype=np.float32)
    return save(path, scipy.signal.lfilter([1], [1, -1.6, 0.9], noise, axis=0).astype(np.float32))
