"""Finds the harmonics of a noisy oscillator from one sensor: python van_der_pol.py [PICTURE]

On its limit cycle the Van der Pol oscillator has Koopman eigenvalues at all multiples of one frequency, and the
position holds the odd ones. The verdict tells those from the eigenvalues that the noise makes up.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

import resdmd

DT = 0.2
# Of x'' = (1 - x^2) x' - x.
PERIOD = 6.6632869

times = 50 + DT * np.arange(3000)
orbit = solve_ivp(lambda _, u: [u[1], (1 - u[0] ** 2) * u[1] - u[0]], (0, times[-1]), [2, 0], t_eval=times, rtol=1e-8)
signal = orbit.y[0] + 0.01 * np.random.default_rng(0).normal(size=len(times))

fit = resdmd.fit(signal[:2800], dt=DT, delay=100, dictionary=resdmd.DMD(30), pseudospectrum=True)
print(fit)

harmonics = np.sort(PERIOD * fit.frequency[fit.verified & (fit.frequency > 0)])
print("\nverified multiples of the true frequency:", harmonics.round(3))
np.testing.assert_allclose(harmonics[:3], [1, 3, 5], atol=0.01)
np.testing.assert_allclose(harmonics % 2, 1, atol=0.01)

ahead = fit.forecast(signal[:2800], steps=200)
np.testing.assert_allclose(ahead, orbit.y[0, 2800:], atol=0.05)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
fit.plot_pseudospectrum(left)
right.plot(times[2700:], signal[2700:], ".", color="grey", label="measured")
right.plot(times[2800:], ahead, label="forecast")
right.set(xlabel="time", ylabel="position")
right.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
if sys.argv[1:]:
    figure.savefig(sys.argv[1])
else:
    plt.show()
