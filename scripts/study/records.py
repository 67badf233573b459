"""Short records of systems whose answers are known. Each is a function of a random generator."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]
TURN = 2 * np.pi


@dataclass
class Record:
    """Snapshots along axis 0, and every frequency that they hold, in cycles a step."""

    snapshots: Array
    frequencies: list[float] = field(default_factory=list)


def red_noise(random: Generator, steps: int, channels: int, memory: float) -> Array:
    """A stationary autoregression of unit variance. It has no frequency."""
    path = random.normal(size=(steps, channels))
    for n in range(1, steps):
        path[n] = memory * path[n - 1] + np.sqrt(1 - memory**2) * path[n]
    return path


def integrate(slope: Callable[[Array], Array], state: Array, step: float, steps: int) -> Array:
    """The classical Runge-Kutta method. The path leaves the given state out."""
    path = np.empty((steps, *state.shape))
    for n in range(steps):
        a = slope(state)
        b = slope(state + step / 2 * a)
        c = slope(state + step / 2 * b)
        d = slope(state + step * c)
        state = path[n] = state + step / 6 * (a + 2 * b + 2 * c + d)
    return path


def lorenz96(random: Generator, steps: int, step: float, shape: tuple[int, ...] = (40,)) -> Array:
    """Paths on the attractor with forcing 8. The last axis of `shape` is the ring of sites."""
    sites = np.arange(shape[-1])
    ahead = (sites + 1) % shape[-1]

    def slope(x: Array) -> Array:
        return np.asarray((x[..., ahead] - x[..., sites - 2]) * x[..., sites - 1] - x + 8)

    start = integrate(slope, 8 + random.normal(size=shape), 0.05, 200)[-1]
    return integrate(slope, start, step, steps)


def lorenz63(random: Generator, steps: int, step: float) -> Array:
    def slope(state: Array) -> Array:
        x, y, z = state
        return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])

    start = integrate(slope, np.array([0, 0, 25]) + 8 * random.normal(size=3), 0.025, 600)[-1]
    return integrate(slope, start, step, steps)


def phases(random: Generator, frequency: float, steps: int) -> Array:
    """A column of angles that advance at this frequency from a random start."""
    return TURN * (frequency * np.arange(steps)[:, None] + random.uniform())


def draw_frequency(random: Generator, least: float = 0.02, most: float = 0.4) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def noisy_tone(random: Generator) -> Record:
    frequency = draw_frequency(random)
    tone = np.cos(phases(random, frequency, 1000))
    return Record(tone + 0.3 * random.normal(size=tone.shape), [frequency])


def tone_in_red_noise(random: Generator) -> Record:
    frequency = draw_frequency(random)
    return Record(np.cos(phases(random, frequency, 1000)) + 0.25 * red_noise(random, 1000, 1, 0.9), [frequency])


def strong_and_weak_tone(random: Generator) -> Record:
    slow = draw_frequency(random, 0.01, 0.03)
    fast = draw_frequency(random, 0.1, 0.4)
    probes = np.cos(phases(random, slow, 1000) - [0, 1]) + 0.05 * np.cos(phases(random, fast, 1000) - [0, 2])
    return Record(probes + 0.005 * random.normal(size=probes.shape), [slow, fast])


def noisy_wave(random: Generator) -> Record:
    frequency = draw_frequency(random)
    wave = 1 + np.cos(phases(random, frequency, 300) - 0.2 * np.arange(60))
    return Record(wave + 0.25 * random.normal(size=wave.shape), [frequency])


def standing_waves(random: Generator) -> Record:
    low = draw_frequency(random, 0.02, 0.1)
    high = low * random.uniform(1.5, 3.5)
    x = np.linspace(0, np.pi, 40)
    string = np.sin(x) * np.cos(phases(random, low, 400)) + 0.5 * np.sin(2 * x) * np.cos(phases(random, high, 400))
    return Record(string + 0.01 * random.normal(size=string.shape), [low, high])


def tone_in_chaos(random: Generator) -> Record:
    frequency = draw_frequency(random)
    chaos = lorenz96(random, 600, 0.05, (20,))
    return Record(chaos + 10 * np.cos(phases(random, frequency, 600) - TURN * random.uniform(size=20)), [frequency])


def ring_down(random: Generator) -> Record:
    frequency = draw_frequency(random, 0.03, 0.2)
    damping = random.uniform(0.005, 0.03)
    envelope = np.exp(-damping * TURN * frequency * np.arange(1000)[:, None])
    signal = envelope * np.cos(phases(random, frequency, 1000))
    return Record(signal + 0.002 * random.normal(size=signal.shape), [frequency])


System = Callable[[Generator], Record]

WITHOUT_TONES: dict[str, System] = {
    "White noise, 1000 × 1": lambda random: Record(random.normal(size=(1000, 1))),
    "Red noise (0.9), 1000 × 1": lambda random: Record(red_noise(random, 1000, 1, 0.9)),
    "Red noise (0.98), 300 × 50": lambda random: Record(red_noise(random, 300, 50, 0.98)),
    "Red noise (0.999), 500 × 10": lambda random: Record(red_noise(random, 500, 10, 0.999)),
    "Lorenz-96, step 0.025, 400 × 40": lambda random: Record(lorenz96(random, 400, 0.025)),
    "Lorenz-96, step 0.001, 400 × 40": lambda random: Record(lorenz96(random, 400, 0.001)),
    "Lorenz-63, step 0.02, 500 × 3": lambda random: Record(lorenz63(random, 500, 0.02)),
}

WITH_TONES: dict[str, System] = {
    "A tone in white noise of 0.3, 1000 × 1": noisy_tone,
    "A tone in red noise of 0.25, 1000 × 1": tone_in_red_noise,
    "Tones of 1 and 0.05 in noise of 0.005, 1000 × 2": strong_and_weak_tone,
    "A travelling wave in noise of 0.25, 300 × 60": noisy_wave,
    "Two standing waves in noise of 0.01, 400 × 40": standing_waves,
    "A tone of 10 added to Lorenz-96, 600 × 20": tone_in_chaos,
    "A ring-down in noise of 0.002, 1000 × 1": ring_down,
}
