"""A smooth fit to noisy figures over a region: a Gaussian process."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from threadpoolctl import threadpool_limits

from simstudy.errors import require
from simstudy.study.regions import Point, Region

# A factor's length is the share of its range over which the measure changes markedly.
SHORTEST, LONGEST = 0.05, 50.0
MOST_FOR_LENGTHS = 256  # points; finding the lengths takes memory for all their pairs and factors
MOST_POINTS = 5000


class GaussianProcess:
    """The fit, on a scale on which the noise is known: for a rate, arcsin √rate.

    Its kernel is Matérn's 5/2 with a length for each factor, and a nugget for what is not smooth, such
    as the saw teeth of a discrete test.

    Parameters
    ----------
    region : Region
    points : sequence of Point
    estimates, errors, counts : sequence of float
        The figure at each point, its Monte Carlo SE and its replicates.
    is_rate : bool
        Whether the figures are shares of their replicates.
    shared : float
        The share of their errors' variance that they have in common, as on the same draws.

    Attributes
    ----------
    fitted : array
        The best guess at each of the points, with its own share of the nugget.
    """

    def __init__(
        self,
        region: Region,
        points: Sequence[Point],
        estimates: Sequence[float],
        errors: Sequence[float],
        counts: Sequence[int],
        *,
        is_rate: bool,
        shared: float = 0.0,
    ) -> None:
        require(
            len(points) <= MOST_POINTS,
            f"A surface takes at most {MOST_POINTS:,} cells, not {len(points):,}. Use fewer points.",
        )
        self.region, self.is_rate = region, is_rate
        values, tries = np.asarray(estimates, float), np.asarray(counts, float)
        if is_rate:  # Anscombe's transform
            values = np.arcsin(np.sqrt((values * tries + 3 / 8) / (tries + 3 / 4)))
            noise = 1 / (4 * tries + 2)
        else:
            noise = np.nan_to_num(np.square(errors), nan=values.var())
        # No number of points averages a shared error away, so the band keeps it.
        self._shared = np.sqrt(shared * noise.mean())
        self._centre = values.mean()
        self._scale = max(values.std(), np.sqrt(noise.mean())) or 1.0
        standard, noise = (values - self._centre) / self._scale, noise / self._scale**2
        inputs = region.encoded(points)

        lengths = Matern(np.full(inputs.shape[1], 0.5), (SHORTEST, LONGEST), nu=2.5)
        kernel = ConstantKernel(1.0, (1e-3, 1e3)) * lengths + WhiteKernel(1e-2, (1e-7, 1.0))
        few = slice(None, None, math.ceil(len(points) / MOST_FOR_LENGTHS))
        # A length at its bound only says that a factor does not matter. With one thread, the fit is
        # the same whatever the number of cores.
        with (
            warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
            threadpool_limits(1),
        ):
            first = GaussianProcessRegressor(kernel, alpha=noise[few]).fit(
                inputs[few], standard[few]
            )
            self._process = GaussianProcessRegressor(first.kernel_, alpha=noise, optimizer=None)
            self._process.fit(inputs, standard)
        self.fitted = self._centre + self._scale * (standard - noise * self._process.alpha_)

    def predict(self, points: Sequence[Point]) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the SD at any points, on the fit's own scale."""
        with threadpool_limits(1):
            mean, sd = self._process.predict(self.region.encoded(points), return_std=True)
        return self._centre + self._scale * mean, np.hypot(self._scale * sd, self._shared)

    def restored(self, values: np.ndarray) -> np.ndarray:
        """Values of the fit's own scale, as values of the measure."""
        return np.sin(np.clip(values, 0, np.pi / 2)) ** 2 if self.is_rate else values
