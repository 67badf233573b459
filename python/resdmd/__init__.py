"""Residual dynamic mode decomposition: Koopman eigenvalues with error bounds, modes, pseudospectra and measures.

`fit` analyses arrays, `run` runs a job on files, and `load` opens the results of either. Each returns a `Fit`.

>>> import numpy as np, resdmd
>>> t, x = 0.1 * np.arange(400)[:, None], np.linspace(0, 1, 50)
>>> fit = resdmd.fit(np.sin(2 * np.pi * (0.7 * t - x)), dt=0.1)
>>> fit.frequency[fit.verified].round(6)
array([ 0.7, -0.7])
"""

from ._core import VERSION as __version__
from ._core import Failure, InputError
from ._dictionaries import DMD, RBF, Dictionary, Fourier, Identity, Kernel, Polynomial
from ._fit import Fit
from ._fitting import fit, measure
from ._groups import Group
from ._running import advise, load, run
from ._session import Doubt

__all__ = [
    "DMD",
    "RBF",
    "Dictionary",
    "Doubt",
    "Failure",
    "Fit",
    "Fourier",
    "Group",
    "Identity",
    "InputError",
    "Kernel",
    "Polynomial",
    "__version__",
    "advise",
    "fit",
    "load",
    "measure",
    "run",
]
