"""The AR(1) recursion, compiled. Import it where it is used: numba is slow to load."""

import numpy as np

from simstudy_spatial.numerics.compiling import compiled


@compiled
def autoregress(series: np.ndarray, rho: np.ndarray) -> None:
    """Turn innovations (copy, i, time) into x_t = rho[i]·x_{t−1} + e_t, in place."""
    for copy in range(series.shape[0]):
        for i in range(series.shape[1]):
            previous = 0.0
            for t in range(series.shape[2]):
                previous = series[copy, i, t] = rho[i] * previous + series[copy, i, t]
