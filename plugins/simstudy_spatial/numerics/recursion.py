"""The AR(1) recursion, compiled. Import it where it is used: numba is slow to load."""

import numba
import numpy as np


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def autoregress(series: np.ndarray, rho: np.ndarray) -> None:
    """Turn innovations (copy, i, time) into x_t = rho[i]·x_{t−1} + e_t, in place."""
    for copy in range(series.shape[0]):
        for i in range(series.shape[1]):
            previous = 0.0
            for t in range(series.shape[2]):
                previous = series[copy, i, t] = rho[i] * previous + series[copy, i, t]
