"""Data whose answers are known, and ways to run other processes."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import resdmd

# In cycles a step.
TONES = np.array([0.031, 0.11])
EIGENVALUES = np.exp(2j * np.pi * np.r_[TONES, -TONES])
ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "PYTHONPATH": str(Path(__file__).parent),
}


def patterns(values: int) -> NDArray[np.complex128]:
    """The complex shape of each tone."""
    real, imaginary = np.random.default_rng(0).normal(size=(2, len(TONES), values))
    return real + 1j * imaginary


def tones(count: int = 300, values: int = 24) -> NDArray[np.float64]:
    """A real field with the four EIGENVALUES."""
    return (np.exp(2j * np.pi * TONES * np.arange(count)[:, None]) @ patterns(values)).real.copy()


def noisy(count: int = 300, values: int = 24) -> NDArray[np.float64]:
    """Whole numbers below 100, which every type holds exactly, and of which each one changes the residuals."""
    noise = np.random.default_rng(1).normal(size=(count, values))
    return np.round(8 * tones(count, values) + noise) + 50


def assert_tones(fit: resdmd.Fit, expected: NDArray[Any] = EIGENVALUES, tolerance: float = 1e-9) -> None:
    """The verified eigenvalues are the expected ones."""
    distances = abs(fit.eigenvalues[fit.verified][:, None] - expected)
    assert distances.shape == (len(expected), len(expected))
    assert distances.min(axis=0).max() < tolerance


def assert_same(fit: resdmd.Fit, other: resdmd.Fit) -> None:
    np.testing.assert_allclose(fit.eigenvalues, other.eigenvalues, atol=1e-9)
    np.testing.assert_allclose(fit.residuals, other.residuals, atol=1e-9)
    np.testing.assert_array_equal(fit.verdict, other.verdict)


def script(text: str) -> list[str]:
    """The command that runs this script."""
    return [sys.executable, "-c", textwrap.dedent(text)]


def succeed(command: list[str]) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done
