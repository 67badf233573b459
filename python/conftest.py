"""Every test and every docstring's example runs in a folder of its own."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import resdmd

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(autouse=True)
def own_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def names_in_examples(doctest_namespace: dict[str, Any]) -> None:
    """The examples speak of a travelling wave of frequency 0.7, and its fit."""
    wave = np.sin(2 * np.pi * (0.07 * np.arange(400)[:, None] - np.linspace(0, 1, 50)))
    wave_fit = resdmd.fit(wave, dt=0.1, dictionary=resdmd.DMD(2))
    doctest_namespace.update(np=np, resdmd=resdmd, wave=wave, wave_fit=wave_fit)
