"""Kriging as an estimator: its parameters, and its scores on places that were held out."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import scipy

import simstudy
from simstudy import Estimate
from simstudy.toolkit import require
from simstudy_spatial.data.field import Field, GridDesign
from simstudy_spatial.data.points import PointDesign
from simstudy_sphere.numerics.kriging import Kriging, Name

Z95 = NormalDist().inv_cdf(0.975)


def crps(errors: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of normal predictions with these standard deviations."""
    z = errors / np.maximum(spread, 1e-150)
    density = np.exp(-(np.minimum(np.abs(z), 40) ** 2) / 2) / np.sqrt(2 * np.pi)
    return np.asarray(
        errors * (2 * scipy.special.ndtr(z) - 1) + spread * (2 * density - 1 / np.sqrt(np.pi))
    )


@simstudy.register("kriging")
@dataclass(frozen=True)
class HeldOutKriging(simstudy.Estimator):
    """Maximum likelihood and kriging on the sphere, scored on held-out places.

    It uses the first time step, and all covariances get the same places. The estimates are the
    predictions' rmse and crps, the coverage of their 95% intervals, and the parameters, with 95%
    intervals for the ranges.

    Parameters
    ----------
    covariance : str
        The model that is fitted; see `Kriging`.
    nugget : bool
        Also fit a variance that is independent from place to place.
    train : int
        The number of places, drawn by area, to which the model is fitted.
    held_out : int
        The most other places that are predicted.

    Examples
    --------
    >>> field = simstudy.create("sphere_product", times=1).sample(simstudy.stream(0))
    >>> "rmse" in simstudy.apply(HeldOutKriging(train=60, held_out=20), field).estimates
    True
    """

    revision = 1
    takes = Field
    covariance: Name = "product"
    nugget: bool = False
    train: int = 400
    held_out: int = 2000

    def __post_init__(self) -> None:
        require(
            self.train >= 15 and self.held_out >= 1,
            "train must be at least 15, and held_out at least 1.",
        )

    def check(self, design: GridDesign | PointDesign) -> None:
        """Refuse a planar grid, or one with too few cells."""
        if isinstance(design, PointDesign):
            self._require_places(design.places)
            return
        require(design.grid.spherical, f"it needs places on the sphere, not a {design.grid}.")
        self._require_places(design.grid.shape[0] * design.grid.shape[1])

    def _require_places(self, count: int) -> None:
        require(
            count > self.train,
            f"train={self.train} leaves none of the {count} places to predict. Lower it.",
        )

    def run(self, data: Field, rng: np.random.Generator) -> simstudy.Estimates:
        """Fit and score on one field."""
        lat, lon, areas, values = data.sites()
        self._require_places(len(values))
        order = np.argsort(simstudy.shared_rng("places", rng).exponential(1 / areas))
        known, unknown = order[: self.train], order[self.train : self.train + self.held_out]
        fit = Kriging(lat[known], lon[known], values[known], self.covariance, nugget=self.nugget)
        means, variances = fit.predict(lat[unknown], lon[unknown])
        errors, spread = values[unknown] - means, np.sqrt(variances)
        estimates = {
            "rmse": Estimate(float(np.sqrt(np.mean(errors**2)))),
            "crps": Estimate(float(crps(errors, spread).mean())),
            "coverage": Estimate(float(np.mean(np.abs(errors) <= Z95 * spread))),
        }
        exponential = not fit.family.others  # else the scale is no variance, and errors are costly
        for name in fit.family.ranges:
            value = fit.parameters[name]
            se = fit.log_range_errors.get(name) if exponential else None
            estimates[name] = (
                Estimate(
                    value, value * se, *(value * np.exp(np.clip([-Z95 * se, Z95 * se], -700, 700)))
                )
                if se
                else Estimate(value)
            )
        estimates |= {"variance": Estimate(fit.variance)} if exponential else {}
        estimates |= {"nugget": Estimate(fit.nugget)} if self.nugget else {}
        details = {"log_likelihood": fit.log_likelihood, "mean": fit.mean} | {
            name: fit.parameters[name] for name in fit.family.others
        }
        return simstudy.Estimates(estimates, details)
