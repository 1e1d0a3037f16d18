"""A field's harmonic coefficients over time, computed once for all the tests that use them."""

import math
import warnings

import numpy as np

import simstudy
from simstudy.toolkit import freeze, require
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.removal import time_regressors
from simstudy_sphere.numerics import harmonics


def prewhiten(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals and slopes of each row's regression on its own lag, with no intercept."""
    past, present = series[:, :-1], series[:, 1:]
    energy = np.vecdot(past, past)
    rho = np.vecdot(past, present) / np.where(energy > 0, energy, 1)
    return present - rho[:, None] * past, rho


class Projection:
    """The fit up to `fit_degree`, carried out only as far as it is asked for.

    Rows run by degree, and within one by order: m = 0, cos 1, sin 1, cos 2, … So the first (l + 1)²
    rows are the degrees up to l. The work is cut into the same pieces whatever is asked first,
    which makes each number independent of the other tests on the data set. To save memory, only the
    degrees up to `highest` may be kept.
    """

    def __init__(
        self, field: GridField, fit_degree: int, whiten: bool, highest: int | None = None
    ) -> None:
        self.field, self.whiten = field, whiten
        self.operators = harmonics.fit_operators(field.grid, fit_degree)
        if highest is None:  # the same matrices each time, since samplers cache their products
            highest = fit_degree
        else:
            self.operators = [self.operators[m][: highest + 1 - m] for m in range(highest + 1)]
        self.length = field.times - whiten
        self._firsts = np.arange(highest + 1) ** 2
        self._rows = np.empty(((highest + 1) ** 2, field.times))
        self._norms = np.empty(len(self._rows))
        self._rho = np.zeros(len(self._rows))
        self._done = 0  # degrees below this are ready
        self._centred = False
        # Taking out each step's mean makes degree 0 a combination of the others, and changes no other.
        self.skipped = int("space_mean" in field.removed)

    def series(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients (or their AR(1) residuals) up to `degree`, (row, time), and their norms."""
        while self._done <= degree:
            self._advance(self._done)
            self._done += 1
        count = (degree + 1) ** 2
        return freeze((self._rows[:count, : self.length], self._norms[:count]))

    def free(self, degree: int) -> np.ndarray:
        """`series` with one column for each degree of freedom that removing a mean or season left.

        Columns that were independent before the removal are so again.
        """
        from scipy.linalg import lapack

        self.require_signal(degree)
        series = self.series(degree)[0]
        steps = list(self.field.removed)
        if self._centred:
            steps.append("time_mean")
        removed = time_regressors(self.length, steps, self.field.periods)
        require(
            self.length - removed.shape[1] >= 2,
            "too few time steps are left after what was removed. Use a longer record.",
        )
        # The AR(1) estimates share a bias of about this size, which correlates all the residuals.
        bias = (removed.shape[1] + 1) / self.length
        if self.whiten and len(series) * bias**2 > 0.15:
            warnings.warn(
                "So few time steps make the prewhitened test liberal at this degree. Use a lower "
                "degree, `simstudy calibrate`, or prewhiten=false if the steps are independent.",
                stacklevel=2,
            )
        if not removed.size:
            return series
        reflectors, scales, *_ = lapack.dgeqrf(removed)
        turned = lapack.dormqr("L", "T", reflectors, scales, series.T, 64 * len(series))[0]
        return np.ascontiguousarray(turned[removed.shape[1] :].T)

    def slopes(self, degree: int) -> np.ndarray:
        """The AR(1) coefficient that was taken out of each row."""
        return self._rho[: len(self.series(degree)[1])].copy()

    def _advance(self, degree: int) -> None:
        """Fit the order m = `degree`, which is the last that this degree needs."""
        cosines, sines = self.field.combined(degree, self.operators[degree])
        self._rows[self._firsts[degree:] + 2 * degree] = sines
        self._rows[self._firsts[degree:] + max(2 * degree - 1, 0)] = cosines
        span = slice(degree**2, (degree + 1) ** 2)
        block = self._rows[span, : self.length]
        if degree == 1:  # three series do not all sum to nothing by chance
            raw = self._rows[span]
            self._centred = bool(np.all(raw.sum(axis=1) ** 2 < 1e-4 * np.vecdot(raw, raw)))
        if self.whiten:
            block[:], self._rho[span] = prewhiten(self._rows[span])
        self._norms[span] = np.sqrt(np.vecdot(block, block))

    def require_signal(self, degree: int) -> None:
        """Refuse coefficients that are zero but for rounding: standardised, they would be noise."""
        norms = self.series(degree)[1]
        sizes = 2 * np.arange(degree + 1) + 1
        peers = np.repeat(np.maximum.reduceat(norms, self._firsts[: degree + 1]), sizes)
        empty = np.flatnonzero(norms <= np.maximum(1e-6 * peers, 1e-12 * norms.max()))
        empty = empty[empty >= self.skipped]
        if len(empty):
            first = math.isqrt(empty[0])
            raise simstudy.UsageError(
                f"{len(empty)} of {len(norms)} coefficients are zero but for rounding, the first at "
                f"degree {first} and order {(empty[0] - first**2 + 1) // 2}. The field has no "
                "variation there" + (f": use degree={first - 1} or less." if first > 1 else ".")
            )
