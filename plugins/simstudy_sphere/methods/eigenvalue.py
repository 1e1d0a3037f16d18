"""The largest-eigenvalue test of isotropy.

Sahoo, Guinness and Reich (2019), A test for isotropy on a sphere using spherical harmonic
functions, Statistica Sinica, section 3.2.
"""

import math
from dataclasses import dataclass

import numpy as np

import simstudy
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.removal import removes_cell_means
from simstudy_sphere.methods.harmonic_test import HarmonicTest
from simstudy_sphere.numerics import tracy_widom
from simstudy_sphere.numerics.projection import Projection

LANCZOS_FROM = 100  # below this size a direct method is faster


def largest_eigenvalue(gram: np.ndarray) -> float:
    """The top eigenvalue of a symmetric matrix in Fortran order, read from its upper triangle.

    At these sizes ARPACK spends twice as long on bookkeeping as on products, hence plain Lanczos.
    Its vectors lose orthogonality only once an eigenvalue has converged, which does no harm here.
    """
    from scipy.linalg import blas, lapack

    size = len(gram)
    vector, before = simstudy.stream("Lanczos").standard_normal(size), np.zeros(size)
    vector /= np.linalg.norm(vector)
    diagonal, beside, length = np.empty(size), np.empty(size), 0.0
    for step in range(size if size >= LANCZOS_FROM else 0):
        ahead = blas.dsymv(1.0, gram, vector, -length, before, overwrite_y=1)
        diagonal[step] = blas.ddot(ahead, vector)
        length = beside[step] = blas.dnrm2(blas.daxpy(vector, ahead, a=-diagonal[step]))
        if length <= 1e-10 * diagonal[0]:
            break
        if step >= 19 and step % 5 == 4:
            _, values, vectors, _ = lapack.dstemr(
                diagonal[: step + 1], beside[: step + 1].copy(), 2, 0, 0, step + 1, step + 1
            )
            # This bounds the residual; the eigenvalue's error is about its square.
            if length * abs(vectors[-1, 0]) < 1e-7 * values[0]:
                return float(values[0])
        before, vector = vector, blas.dscal(1 / length, ahead)
    return float(lapack.dsyevr(gram, compute_v=0, range="I", il=size, iu=size)[0][0])


class ScaledGram:
    """The Gram matrix of the coefficient series, each rescaled to a given length.

    With more series than time steps, the T × T matrix has the same eigenvalues, and it grows by one
    degree at a time, so that a higher degree carries on from a lower one.
    """

    def __init__(self, projection: Projection, lengths: np.ndarray) -> None:
        self.projection, self.lengths = projection, lengths
        self._sum = np.empty((0, 0))
        self._degrees = 0  # how many are in the sum

    def top(self, degree: int) -> float:
        """The largest eigenvalue for the degrees up to this one."""
        from scipy.linalg.blas import dsyrk

        series, norms = self.projection.series(degree)
        count, times = series.shape
        scale, used = np.zeros((count, 1)), slice(self.projection.skipped, count)
        scale[used, 0] = self.lengths[used] / norms[used]
        if count <= times:
            return largest_eigenvalue(dsyrk(1.0, (series * scale).T, trans=1))
        if not 0 < self._degrees <= degree + 1:
            self._degrees = math.isqrt(times)
            first = slice(self._degrees**2)
            self._sum = dsyrk(1.0, (series[first] * scale[first]).T)
        for each in range(self._degrees, degree + 1):
            span = slice(each**2, (each + 1) ** 2)
            self._sum = dsyrk(1.0, (series[span] * scale[span]).T, 1.0, self._sum, overwrite_c=1)
        self._degrees = degree + 1
        return largest_eigenvalue(self._sum)


def standardise(eigenvalue: float, times: int, count: int) -> float:
    """(l₁ − μ)/σ with Johnstone's constants; T and p swap roles when T < p."""
    large, small = math.sqrt(max(times, count) - 1), math.sqrt(min(times, count))
    return float(
        (eigenvalue - (large + small) ** 2) / ((large + small) * (1 / large + 1 / small) ** (1 / 3))
    )


IS_RANDOM = "The eigenvalue statistic uses random multipliers, and changes with seed=."
FEWEST_STEPS_LESS_MEANS = 200


def too_short_for_its_means(data: GridField) -> list[str]:
    """A sentence, if means were removed from so few steps that the eigenvalue statistic is liberal."""
    if not removes_cell_means(data.removed) or data.times >= FEWEST_STEPS_LESS_MEANS:
        return []
    return [
        f"Removing a mean, trend or season from only {data.times} time steps makes the eigenvalue "
        "statistic reject too often. `simstudy calibrate` gives a simulated p-value."
    ]


@simstudy.register("sh_eigenvalue")
@dataclass(frozen=True)
class ShEigenvalue(HarmonicTest):
    """Isotropy on the sphere, by the top eigenvalue of the harmonic coefficients' correlation.

    The field must be Gaussian with mean zero. Each series is rescaled to a random χ_T length, which
    gives the eigenvalue a Tracy–Widom law. So the statistic depends on the seed, while
    `largest_eigenvalue` in the details does not.

    Examples
    --------
    >>> field = simstudy.create("sphere_axial", psi=0.5).sample(simstudy.stream(0))
    >>> bool(simstudy.apply(ShEigenvalue(degree=5), field).pvalue < 0.05)
    True
    """

    revision = 1
    null = "isotropy"
    blind_spot = "The test is blind to variances that differ by order; sh_omnibus is not."

    def run(self, data: GridField, rng: np.random.Generator) -> simstudy.Result:
        """Test one field."""
        projection, degree, fit_degree = self.project(data)
        projection.require_signal(degree)
        count, times = (degree + 1) ** 2 - projection.skipped, projection.length

        def with_chi_lengths() -> ScaledGram:
            chi_squared = simstudy.shared_rng("chi", rng).chisquare(times, (fit_degree + 1) ** 2)
            return ScaledGram(projection, np.sqrt(chi_squared))

        gram = simstudy.shared(data, ("chi Gram", fit_degree, self.prewhiten), with_chi_lengths)
        statistic = standardise(gram.top(degree), times, count)
        details = simstudy.Details(
            {"degree": degree, "fit_degree": fit_degree, "coefficients": count, "times": times},
            largest_eigenvalue=lambda: ScaledGram(projection, np.ones((degree + 1) ** 2)).top(
                degree
            ),
        )
        return simstudy.Result(statistic, tracy_widom.sf(statistic), details)

    def check_assumptions(self, data: GridField) -> list[str]:
        """Also look for a record that is too short for the means that were removed."""
        return [*super().check_assumptions(data), *too_short_for_its_means(data)]

    def explain(self, data: GridField, result: simstudy.Result) -> str:
        """That the statistic is random, and what the test cannot see."""
        return f"{IS_RANDOM}\n{super().explain(data, result)}"
