"""Tests of isotropy by all the correlations, and by the variances, of the harmonic coefficients."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

import simstudy
from simstudy_spatial.data.field import GridDesign, GridField
from simstudy_sphere.methods.eigenvalue import IS_RANDOM, ShEigenvalue, too_short_for_its_means
from simstudy_sphere.methods.harmonic_test import DEFAULT_DEGREE, HarmonicTest
from simstudy_sphere.numerics import harmonics


def squared_products(series: np.ndarray) -> float:
    """Σ_ij (x_i·x_j)² over the rows, through the smaller of the two Gram matrices."""
    short = series if len(series) <= series.shape[1] else series.T
    gram = short @ short.T
    return float(np.vdot(gram, gram))


def schott(series: np.ndarray) -> float:
    """Σ_{i<j} r_ij² of rows with mean zero, standardised as in Schott (2005)."""
    p, t = series.shape
    total = (squared_products(series / np.linalg.norm(series, axis=1, keepdims=True)) - p) / 2
    return float(
        (total - p * (p - 1) / (2 * t)) / np.sqrt(p * (p - 1) * (t - 1) / (t**2 * (t + 2)))
    )


def bartlett(series: np.ndarray, degree: int) -> float:
    """Bartlett's statistic for equal variances within each degree from 1 up, summed over those."""
    squares, t = np.vecdot(series, series), series.shape[1]
    firsts, sizes = np.arange(1, degree + 1) ** 2, 2 * np.arange(1, degree + 1) + 1
    spread = sizes * np.log(np.add.reduceat(squares, firsts) / sizes) - np.add.reduceat(
        np.log(squares), firsts
    )
    return float(np.sum(t * spread / (1 + (sizes + 1) / (3 * sizes * t))))


def safe_degree(design: GridDesign) -> int:
    """Up to here aliasing leaves sh_variance near its level, on fields as rough as C_l = l⁻².

    The rule is fitted to simulations. Aliasing adds a fixed bias, which a longer record shows sooner.
    """
    resolved = harmonics.fit_degree_rule(design.grid)
    return max(1, int(10 * (resolved / 18) ** 0.8 * min(1, 360 / design.times) ** 0.25 + 1e-9))


@simstudy.register("sh_correlation")
@dataclass(frozen=True)
class ShCorrelation(HarmonicTest):
    """Isotropy on the sphere, by the sum of all squared correlations between the coefficients.

    Schott's statistic is referred to the normal's upper tail. It sees many weak correlations that the
    top eigenvalue misses.

    Examples
    --------
    >>> field = simstudy.create("sphere_axial", psi=0.5).sample(simstudy.stream(0))
    >>> bool(simstudy.apply(ShCorrelation(), field).pvalue < 0.05)
    True
    """

    revision = 1
    null = "isotropy"
    blind_spot = (
        "The test sees correlation between coefficients, not variances that differ by order."
    )

    def run(self, data: GridField, rng: np.random.Generator) -> simstudy.Result:
        """Test one field."""
        series, details = self.free_series(data)
        statistic = schott(series[self.project(data)[0].skipped :])
        return simstudy.Result(statistic, float(scipy.special.ndtr(-statistic)), details)


@dataclass(frozen=True)
class _UsesVariances(HarmonicTest):
    null = "isotropy"

    def default_degree(self, design: GridDesign) -> int:
        """A margin below the degree at which aliasing begins to count."""
        return min(DEFAULT_DEGREE, max(1, round(0.8 * safe_degree(design))))


@simstudy.register("sh_variance")
@dataclass(frozen=True)
class ShVariance(_UsesVariances):
    """Isotropy on the sphere, by whether the coefficients of each degree have equal variances.

    Bartlett's statistics of the degrees 1 to L are summed, and referred to χ² on L(L + 1) degrees of
    freedom. Aliasing makes the test liberal at a high degree. The default is safe, and an unsafe degree
    gives a warning.

    Examples
    --------
    >>> field = simstudy.create("sphere_product").sample(simstudy.stream(0))
    >>> bool(simstudy.apply(ShVariance(), field).pvalue < 0.05)
    True
    """

    revision = 1
    blind_spot = (
        "The test sees variances that differ by order, not correlation between coefficients."
    )

    def run(self, data: GridField, rng: np.random.Generator) -> simstudy.Result:
        """Test one field."""
        series, details = self.free_series(data)
        degree, safe = details["degree"], safe_degree(data.design())
        if degree > safe:
            warnings.warn(
                f"Above degree {safe}, aliasing on this grid can make the test of variances reject "
                f"an isotropic field.",
                stacklevel=2,
            )
        statistic, df = bartlett(series, degree), degree * (degree + 1)
        return simstudy.Result(
            statistic, float(scipy.special.chdtrc(df, statistic)), details | {"df": df}
        )


@simstudy.register("sh_omnibus")
@dataclass(frozen=True)
class ShOmnibus(_UsesVariances):
    """Isotropy on the sphere, by sh_eigenvalue, sh_correlation and sh_variance together.

    The statistic is the smallest of their p-values, and the p-value is three times that (Bonferroni).
    `parts` in the details has each one's p-value times three. A part rejects where that is within the
    level.

    Examples
    --------
    >>> field = simstudy.create("sphere_axial", psi=0.5).sample(simstudy.stream(0))
    >>> bool(simstudy.apply(ShOmnibus(), field).pvalue < 0.05)
    True
    """

    revision = 1

    def run(self, data: GridField, rng: np.random.Generator) -> simstudy.Result:
        """Test one field."""
        degree, fit_degree = self.degrees(data.design())
        tests: dict[str, Any] = {
            "sh_eigenvalue": ShEigenvalue,
            "sh_correlation": ShCorrelation,
            "sh_variance": ShVariance,
        }
        pvalues = {
            name: cls(degree, fit_degree, self.prewhiten).run(data, rng).pvalue
            for name, cls in tests.items()
        }
        parts = {name: min(1.0, 3 * p) for name, p in pvalues.items()}
        smallest = min(pvalues, key=pvalues.__getitem__)
        rejecting = ", ".join(name for name, p in parts.items() if p <= 0.05) or "none"
        details = {
            "degree": degree,
            "fit_degree": fit_degree,
            "parts": parts,
            "strongest": smallest,
            "rejected_at_5_percent": rejecting,
        }
        return simstudy.Result(pvalues[smallest], parts[smallest], details)

    def explain(self, data: GridField, result: simstudy.Result) -> str:
        """What each part found, and the caveats."""
        seen = (
            "one strong pattern of correlation",
            "many weak correlations",
            "variances that differ by order",
        )
        lines = [
            f"{name:15} adjusted p = {p:<9.3g} {what}"
            for (name, p), what in zip(result.details["parts"].items(), seen, strict=True)
        ]
        return "\n".join([*lines, IS_RANDOM])

    def check_assumptions(self, data: GridField) -> list[str]:
        """Also look for a record that is too short for the means that were removed."""
        return [*super().check_assumptions(data), *too_short_for_its_means(data)]
