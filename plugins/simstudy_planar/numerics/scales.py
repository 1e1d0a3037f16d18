"""The scale on which a trend and covariates add to a Gaussian field, fitted with that field's model.

The scale must be smooth in the values. Normal scores are jagged, and on a field with little noise their
jags follow the contours of the trend, and pass for anisotropy. So a simple transform is chosen by
restricted likelihood, and then bent by a rising spline where that fits clearly better.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from simstudy_planar.numerics.matern import NUGGETS, Model
from simstudy_planar.numerics.spectra import Spectra, deviances

POWERS = (0, 1 / 3, 1 / 2)  # Box and Cox's λ
STARTS = (0.1, 0.5)  # shifted values start as far above 0 as these quantiles lie above the least
WIDTHS = (0.1, 0.5)  # of asinh, in standard deviations
PIECES, DEGREE = (2, 6, 16), 3  # of the splines
SHORTLIST = 12  # so many shapes are tried while a spline is being fitted
VALUES_EACH = 3  # distinct values, that each parameter of a spline needs
GAIN = 3.0  # in deviance, that each parameter of a spline must bring


class Scale(NamedTuple):
    """The values on some scale, and that scale's slope at each of them."""

    z: np.ndarray
    slope: np.ndarray


class Fit(NamedTuple):
    """A scale, with the isotropic model that fits best on it."""

    deviance: float
    scale: Scale
    model: Model
    shortlist: list[int]  # the shapes that fit best
    is_bent: bool = False  # whether the scale needed a spline


def simple_scales(values: np.ndarray) -> Iterator[Scale]:
    """The values, Box–Cox transforms against a long tail on either side, and asinh against both."""
    yield Scale(values - np.median(values), np.ones(len(values)))
    for sign in (1, -1):
        above = sign * values - (sign * values).min()
        for start in ((sign * values).min(), *np.quantile(above, STARTS)):
            if start > 0:
                shifted = above + start
                for power in POWERS:
                    yield Scale(sign * scipy.special.boxcox(shifted, power), shifted ** (power - 1))
    for width in WIDTHS:
        reach = width * values.std()
        relative = (values - np.median(values)) / reach
        yield Scale(np.arcsinh(relative), 1 / (reach * np.hypot(1, relative)))


class Fitting:
    """The search for a scale and a model. `indices` has each patch's positions among the values."""

    def __init__(self, spectra: Sequence[Spectra], indices: Sequence[np.ndarray]) -> None:
        self.spectra, self.indices = spectra, indices
        self.used = np.concatenate(indices)
        # The restricted likelihood is that of fewer values than there are sites.
        self.weight = sum(each.patch.freedom for each in spectra) / len(self.used)

    def best(self, values: np.ndarray) -> Fit:
        """The scale and the model of the least deviance."""
        every_shape = list(range(len(self.spectra[0].shapes)))
        simple = min(self.fits(list(simple_scales(values)), every_shape), key=lambda f: f.deviance)
        distinct = len(np.unique(simple.scale.z[self.used]))
        affordable = [pieces for pieces in PIECES if (pieces + DEGREE) * VALUES_EACH <= distinct]
        if not affordable:
            return simple
        splines = [_splines(simple.scale, self.used, pieces) for pieces in affordable]
        bent = [simple] * len(splines)
        for among in (simple.shortlist, every_shape):
            bent = self.fits([self._bent(*each) for each in zip(splines, bent, strict=True)], among)
        best, least = simple, simple.deviance
        for spline, fit in zip(splines, bent, strict=True):
            # One of its heights only sets the variance.
            deviance = fit.deviance + GAIN * (spline.z.shape[1] - 1)
            if deviance < least:
                best, least = fit._replace(is_bent=True), deviance
        return best

    def fits(self, scales: Sequence[Scale], among: Sequence[int]) -> list[Fit]:
        """The best model on each scale, of these shapes. Its deviance includes the scale's Jacobian."""
        columns = np.column_stack([scale.z for scale in scales])
        tables = deviances(self.spectra, [columns[index] for index in self.indices], among)
        found = []
        for scale, table in zip(scales, np.moveaxis(tables, 2, 0), strict=True):
            rows = np.argsort(table.min(axis=1))[:SHORTLIST]
            shortlist = [among[row] for row in rows]
            nugget = float(NUGGETS[table[rows[0]].argmin()])
            smoothness, reach = self.spectra[0].shapes[shortlist[0]]
            model = Model(smoothness, reach, nugget)
            jacobian = self.weight * np.log(scale.slope[self.used]).sum()
            found.append(Fit(table.min() - 2 * jacobian, scale, model, shortlist))
        return found

    def _bent(self, spline: Scale, fit: Fit) -> Scale:
        """The sum of the spline's curves that fits best, with the model and variances of `fit`."""
        squares = np.zeros((spline.z.shape[1],) * 2)
        for spectra, index in zip(self.spectra, self.indices, strict=True):
            white = spectra.residuals(fit.model, np.column_stack([fit.scale.z, spline.z])[index])
            squares += white[:, 1:].T @ white[:, 1:] / np.mean(white[:, 0] ** 2)
        heights = _heights(squares, spline.slope[self.used])
        return Scale(spline.z @ heights, spline.slope @ heights)


def _splines(scale: Scale, used: np.ndarray, pieces: int) -> Scale:
    """Curves of this scale that rise from 0 to 1 in turn, with their slopes: (value, curve).

    The knots are quantiles of the distinct values that are `used`. Beyond those, each curve is straight.
    """
    distinct = np.unique(scale.z[used])
    knots = np.pad(np.quantile(distinct, np.linspace(0, 1, pieces + 1)), DEGREE, mode="edge")
    # Each curve is the sum of all the B-splines from one onwards.
    count = pieces + DEGREE
    curves = scipy.interpolate.BSpline(knots, np.tri(count, count - 1, -1), DEGREE)
    inside = np.clip(scale.z, distinct[0], distinct[-1])
    slopes = curves(inside, nu=1)
    straight = (scale.z - inside)[:, None] * slopes
    return Scale(curves(inside) + straight, slopes * scale.slope[:, None])


def _heights(squares: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The h that minimises ½h′Sh − Σ log(slopes·h). That is convex, so Newton's method finds it."""

    def objective(h: np.ndarray) -> float:
        at_sites = slopes @ h
        return float(h @ squares @ h / 2 - np.log(at_sites).sum()) if at_sites.min() > 0 else np.inf

    heights = np.ones(len(squares))
    heights *= np.sqrt(len(slopes) / (heights @ squares @ heights))
    for _ in range(60):
        relative = slopes / (slopes @ heights)[:, None]
        gradient = squares @ heights - relative.sum(axis=0)
        hessian = squares + relative.T @ relative
        units = np.sqrt(np.diag(hessian))
        step = np.linalg.lstsq(hessian / np.outer(units, units), gradient / units)[0] / units
        if gradient @ step < 1e-7:
            break
        before = objective(heights)
        while objective(heights - step) > before:
            step /= 2
        heights = heights - step
    return heights
