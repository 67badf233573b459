"""How often the bound is at least the true residual.

With the identity dictionary an eigenfunction is g(x) = x·c, and its true residual follows from the second moments of
the pairs. Those are exact for the Gaussian systems, and come from a large ensemble for the chaotic ones.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from program import Program
from records import TURN, Array, lorenz96, phases, red_noise

VALUES = 8
FITTED = 400
HELD_OUT = 240
SNAPSHOTS = FITTED + 1 + HELD_OUT + 1
JOB = f"""
[split]
verify = [0, {FITTED}]
holdout = [{FITTED + 1}, {SNAPSHOTS - 1}]
[[dictionary]]
kind = "identity"
[modes]
select = "all"
eigenfunctions = true
"""


@dataclass
class Process:
    draw: Callable[[Generator], Array]
    # E[z zᵀ] for z = (x, y).
    moments: Array


def stationary(same: Array, lagged: Array) -> Array:
    return np.block([[same, lagged], [lagged.T, same]])


def autoregression(memory: float) -> Process:
    one = np.eye(VALUES)
    return Process(lambda random: red_noise(random, SNAPSHOTS, VALUES, memory), stationary(one, memory * one))


def wave_in_noise(frequency: float = 0.05, noise: float = 0.1) -> Process:
    places = 0.7 * np.arange(VALUES)
    apart = places[:, None] - places

    def draw(random: Generator) -> Array:
        wave = np.cos(phases(random, frequency, SNAPSHOTS) - places)
        return np.asarray(wave + noise * random.normal(size=wave.shape))

    same = np.cos(apart) / 2 + noise**2 * np.eye(VALUES)
    return Process(draw, stationary(same, np.cos(apart + TURN * frequency) / 2))


def chaos(step: float) -> Process:
    paths = lorenz96(np.random.default_rng(0), 41, step, (10_000, VALUES))
    pairs = np.concatenate([paths[:-1], paths[1:]], axis=-1).reshape(-1, 2 * VALUES)
    return Process(lambda random: lorenz96(random, SNAPSHOTS, step, (VALUES,)), pairs.T @ pairs / len(pairs))


PROCESSES: dict[str, Callable[[], Process]] = {
    "Red noise (0.5)": lambda: autoregression(0.5),
    "Red noise (0.9)": lambda: autoregression(0.9),
    "Red noise (0.99)": lambda: autoregression(0.99),
    "A wave in white noise": wave_in_noise,
    "Lorenz-96, step 0.05": lambda: chaos(0.05),
    "Lorenz-96, step 0.01": lambda: chaos(0.01),
}


@dataclass
class Covered:
    """For each eigenpair of one record, by rising residual."""

    by_residual: list[bool]
    by_bound: list[bool]


def trial(program: Program, process: Process, random: Generator) -> Covered:
    snapshots = process.draw(random)
    results = program.run(snapshots, JOB)
    index = results["modes/index"]
    coefficients = np.linalg.lstsq(snapshots[:FITTED], results["modes/eigenfunctions"], rcond=None)[0]

    def mean_square(on_x: NDArray[np.inexact], on_y: NDArray[np.inexact]) -> Array:
        both = np.vstack([on_x, on_y])
        return np.asarray(np.einsum("ij,ik,kj->j", both.conj(), process.moments, both).real)

    error = mean_square(-results["spectrum/eigenvalues"][index] * coefficients, coefficients)
    truth = np.sqrt(error / mean_square(coefficients, 0 * coefficients))
    return Covered(list(results["spectrum/residuals"][index] >= truth), list(results["spectrum/bound"][index] >= truth))
