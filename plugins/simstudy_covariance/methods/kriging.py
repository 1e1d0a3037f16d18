"""The stretch and the Matérn model of a record, fitted to the correlations of its sites.

The errors come from two jackknives, of which the wider counts. Leaving out stretches of time allows for
heavy tails and memory. Leaving out sites allows for a model that does not quite fit, and for instruments.
"""

from typing import Any

import numpy as np
import scipy

from simstudy_covariance.methods.records import Record
from simstudy_planar.methods.kriging import as_model
from simstudy_planar.numerics import fitting, inversion, patches
from simstudy_planar.numerics.fitting import Sample
from simstudy_planar.numerics.stretch import LARGEST_LOG_RATIO
from simstudy_spatial.data import maps
from simstudy_spatial.data.grid import unit_vectors
from simstudy_spatial.numerics.scores import compass

MOST_SITES = 70  # in each group
FEWEST_PARTS, MOST_PARTS = 6, 20  # of a jackknife


def correlations(residuals: np.ndarray) -> np.ndarray:
    """Each over the steps that both sites have. Gaps can leave negative eigenvalues, which are dropped."""
    values, present = np.nan_to_num(residuals), (~np.isnan(residuals)).astype(float)
    squares = (values**2).T @ present
    matrix = values.T @ values / np.maximum(np.sqrt(squares * squares.T), 1e-300)
    if present.all():
        return np.asarray(matrix)
    sizes, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(sizes, 0) @ vectors.T)


class RecordModel:
    """The fit to a record's residuals (time, site), which are worth so many independent steps."""

    def __init__(
        self, record: Record, residuals: np.ndarray, stretches: float, *, less_space_mean: bool
    ) -> None:
        self.space, self.points = "plane", np.column_stack([record.x, record.y])
        if record.spherical and maps.is_small(record.y, record.x):
            self.space, self.points = "map", maps.mapped(record.y, record.x)
        elif record.spherical:
            self.space, self.points = "sphere", unit_vectors(record.y, record.x)
        self.residuals, self.stretches, self.less_space_mean = residuals, stretches, less_space_mean
        self.groups = fitting.near_and_far(self.points, np.nanvar(residuals, axis=0), MOST_SITES)
        self.variance = float(np.nanmean(residuals**2) * record.unit**2)
        self.fit = fitting.fitted(self._samples(), 1.0, stretch=None, weight=stretches)

    def _samples(self, steps: Any = slice(None), is_kept: np.ndarray | None = None) -> list[Sample]:
        samples = []
        for group in self.groups:
            index = group if is_kept is None else group[is_kept[group]]
            patch = patches.patch_of(self.points[index], np.empty((len(index), 0)))
            constant = np.ones((len(index), int(self.less_space_mean)))
            samples.append(Sample(patch, constant, correlations(self.residuals[steps][:, index])))
        return samples

    def _gradient(self, samples: list[Sample], step: Any = 0.0) -> np.ndarray:
        return fitting.deviance(self.fit.theta + step, samples, self.fit.smoothness)[1]

    def _spread(self) -> tuple[np.ndarray, int]:
        """The variance of the stretch (a, b), and the number of parts of the jackknife that gave it."""
        whole = self._samples()
        hessian = (
            np.array(
                [
                    self._gradient(whole, 0.01 * e) - self._gradient(whole, -0.01 * e)
                    for e in np.eye(4)
                ]
            )
            / 0.02
        )
        # One step of Newton's method stands for each refit.
        to_stretch = np.linalg.pinv((hessian + hessian.T) / 2, 1e-7)[:2]
        times, sites = self.residuals.shape
        count = int(np.clip(self.stretches / 4, FEWEST_PARTS, MOST_PARTS))
        spans = np.arange(times) * count // times
        parts = [[self._samples(spans != part) for part in range(count)]]
        count = min(sites, MOST_PARTS)
        kinds = np.random.default_rng(0).permutation(sites) % count
        parts.append([self._samples(is_kept=kinds != part) for part in range(count)])
        found = []
        for each in parts:
            moves = np.array([to_stretch @ self._gradient(samples) for samples in each])
            found.append((np.cov(moves.T) * (len(each) - 1) ** 2 / len(each), len(each)))
        return max(found, key=lambda each: np.trace(each[0]))

    def details(self, level: float, *, is_rejected: bool, scale: str) -> dict[str, Any]:
        """The ratio and the azimuth with their intervals, and the model."""
        estimate, (variance, count) = self.fit.theta[:2], self._spread()
        df = 1 if self.space == "sphere" else 2
        critical = df * (count - 1) / (count - df) * scipy.special.fdtri(df, count - df, 1 - level)
        sizes, vectors = np.linalg.eigh(variance)
        turns = np.linspace(0, 2 * np.pi, 360, endpoint=False)
        edge = vectors * np.sqrt(critical * np.maximum(sizes, 0)) @ [np.cos(turns), np.sin(turns)]
        excess = float(estimate @ np.linalg.pinv(variance) @ estimate / critical)
        # Where the test does not reject, no interval may say that it should.
        excess = excess if is_rejected else min(excess, 0.99)
        edge = estimate + edge.T
        is_bounded = np.linalg.norm(edge, axis=1).max() < LARGEST_LOG_RATIO
        found = inversion.extent(estimate, edge, is_bounded=is_bounded, excess=excess)
        fit = self.fit
        if excess < 1:
            fit = fitting.fitted(
                self._samples(), fit.smoothness, stretch=np.zeros(2), weight=self.stretches
            )
        azimuth = (90 - found.angle) % 180
        return {
            "ratio": found.ratio,
            "ratio_interval": found.ratio_interval,
            "azimuth": azimuth,
            "azimuth_interval": [
                azimuth + found.angle - each for each in found.angle_interval[::-1]
            ],
            "model": as_model(
                fit,
                scale=scale,
                space=self.space,
                variance=1.0 if scale == "standardised" else self.variance,
            ),
        }


def in_words(details: Any, level: float) -> str:
    """How much farther the correlation reaches, and along which axis."""
    (low, high), interval = details["ratio_interval"], f"{100 * (1 - level):g}% interval"
    if low == 1 and np.isinf(high):
        return "No one direction stands out, and the data set no limit to the ratio of the ranges."
    if low == 1:
        return (
            f"No one direction stands out: the longest range is 1 to {high:.2f} times the shortest "
            f"({interval})."
        )
    start, stop = details["azimuth_interval"]
    axis = f"at azimuth {details['azimuth']:.0f}° ({start:.0f}° to {stop:.0f}°)"
    if details["model"]["space"] == "sphere":
        axis = "at the equator"
    limits = f"{low:.2f} to {high:.2f}" if np.isfinite(high) else f"{low:.2f} or more"
    return (
        f"The correlation reaches {details['ratio']:.2f} times as far ({interval} {limits}) "
        f"{compass(90 - details['azimuth'])} as across that axis, {axis}."
    )
