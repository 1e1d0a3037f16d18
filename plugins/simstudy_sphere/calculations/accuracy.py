"""The Karhunen–Loève paper's checks of its simulation method (section 4.3)."""

from dataclasses import dataclass

import numpy as np

import simstudy
from simstudy_spatial.numerics.covariances import Pairs
from simstudy_sphere.generators.karhunen_loeve import SphereKarhunenLoeve

LATITUDES = np.array([-70.0, -30.0, 10.0, 50.0])
LONGITUDES = 250


def variograms(
    realisations: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Figure 4.7: the lags in degrees, the model (latitude, lag), and that of each realisation."""
    field = SphereKarhunenLoeve(order_cutoff=10, times=realisations)
    lon = np.arange(LONGITUDES) * 360 / LONGITUDES
    values = field.sample_at(
        np.repeat(LATITUDES, LONGITUDES), np.tile(lon, len(LATITUDES)), rng
    ).values
    values = values.reshape(realisations, -1, LONGITUDES)
    steps = np.arange(0, LONGITUDES // 2 + 1, 5)
    found = np.stack(
        [np.mean((values - np.roll(values, step, axis=2)) ** 2, axis=2) / 2 for step in steps],
        axis=2,
    )
    covariance = field.covariance(Pairs(LATITUDES[:, None], LATITUDES[:, None], lon[steps]))
    return lon[steps], covariance[:, :1] - covariance, found


def squared_errors(
    degrees: np.ndarray, n_lat: int, realisations: int, rng: np.random.Generator
) -> np.ndarray:
    """Figure 4.8: the squared largest error on a grid of stopping at each degree rather than 1,000."""
    field = SphereKarhunenLoeve(order_cutoff=10, max_degree=1000, n_lat=n_lat, n_lon=2 * n_lat)
    loadings, errors = field.loadings(field.grid.lat), np.empty((realisations, len(degrees)))
    turns = np.exp(1j * np.outer(np.arange(len(loadings)), np.radians(field.grid.lon)))
    for errors_of_one in errors:
        normals = [rng.standard_normal((each.shape[1], 2)) for each in loadings]
        for index, degree in enumerate(degrees):
            tails = [
                each[:, degree + 1 - m :] @ z[degree + 1 - m :] @ [1, 1j]
                for m, (each, z) in enumerate(zip(loadings, normals, strict=True))
            ]
            errors_of_one[index] = np.abs((np.transpose(tails) @ turns).real).max() ** 2
    return errors


@simstudy.register("kl_variogram_error")
@dataclass(frozen=True)
class KlVariogramError(simstudy.Calculation):
    """The largest gap between simulated and model variograms, in standard errors (Figure 4.7).

    Parameters
    ----------
    realisations : int
        The number of simulated fields.
    seed : int
        Fixes those fields.

    Examples
    --------
    >>> bool(KlVariogramError(realisations=20).compute() < 6)
    True
    """

    revision = 1

    realisations: int = 1000
    seed: int = 0

    def compute(self) -> float:
        """Over 25 lags on each of four parallels."""
        _, model, found = variograms(self.realisations, simstudy.stream("variograms", self.seed))
        gaps = (found - model)[..., 1:]
        return float(
            np.max(np.abs(gaps.mean(axis=0)) / gaps.std(axis=0, ddof=1))
            * np.sqrt(self.realisations)
        )


@simstudy.register("kl_convergence_rate")
@dataclass(frozen=True)
class KlConvergenceRate(simstudy.Calculation):
    """The power of N at which the squared largest truncation error falls (Figure 4.8).

    Parameters
    ----------
    n_lat : int
        The number of latitudes at which the error is measured.
    realisations : int
        The number of simulated fields.
    seed : int
        Fixes those fields.

    Examples
    --------
    >>> bool(np.isfinite(KlConvergenceRate(n_lat=20, realisations=3).compute()))
    True
    """

    revision = 1

    n_lat: int = 100
    realisations: int = 200
    seed: int = 0

    def compute(self) -> float:
        """The slope on logarithmic scales, over N = 16, 32, …, 256."""
        degrees = 2 ** np.arange(4, 9)
        errors = squared_errors(
            degrees, self.n_lat, self.realisations, simstudy.stream("truncation", self.seed)
        )
        return float(np.polyfit(np.log(degrees), np.log(errors.mean(axis=0)), 1)[0])
