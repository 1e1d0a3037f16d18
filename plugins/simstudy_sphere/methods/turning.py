"""A randomisation test of axial symmetry.

If the time steps are independent and axially symmetric, turning each by its own longitude leaves
their joint law as it was. A turn by θ multiplies the coefficients of order m by exp(imθ).
"""

from dataclasses import dataclass

import numpy as np

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.field import GridField
from simstudy_sphere.methods.harmonic_test import HarmonicTest
from simstudy_sphere.methods.moments import squared_products

# Besag and Clifford (1991): after so many larger statistics, stopping leaves the p-value valid.
ENOUGH = 10


def by_order(series: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The order of each complex coefficient, and its series (cosine + i·sine) of mean square 1."""
    m, n = np.triu_indices(degree + 1)
    waves = series[n**2 + np.maximum(2 * m - 1, 0)] + 1j * series[n**2 + 2 * m] * (m > 0)[:, None]
    # The cosine and sine share one scale, since a turn mixes them.
    scales = np.sqrt(1 + (m > 0)) / np.maximum(np.linalg.norm(waves, axis=1), 1e-300)
    return m, waves * scales[:, None]


def all_products(waves: np.ndarray, zonal: int) -> float:
    """The sum of squared correlations among the real series. The first `zonal` have no sine."""
    return squared_products(np.vstack([waves.real, waves.imag[zonal:]]))


def within_orders(m: np.ndarray, waves: np.ndarray) -> float:
    """The part of `all_products` that axial symmetry allows, and that no turn changes."""
    blocks = [waves[m == order] for order in range(m[-1] + 1)]
    return float(
        sum(
            np.sum(np.abs(block @ block.conj().T) ** 2) / (1 + (order > 0))
            for order, block in enumerate(blocks)
        )
    )


@simstudy.register("sh_axial")
@dataclass(frozen=True)
class ShAxial(HarmonicTest):
    """Axial symmetry, by the squared correlations between coefficients of different orders.

    The orders m and −m count as different. The sum is compared with that of copies whose time steps are
    turned about the axis at random. The test is exact for independent steps, and nearly so for AR(1)
    steps after `prewhiten`.

    Parameters
    ----------
    randomisations : int
        The most copies that are made. The test stops early where the p-value is large.

    Examples
    --------
    >>> field = simstudy.create("sphere_land_ocean", epsilon=0.5).sample(simstudy.stream(0))
    >>> bool(simstudy.apply(ShAxial(), field).pvalue < 0.05)
    True
    """

    revision = 1
    null = "axial_symmetry"
    randomisations: int = 199

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            1 <= self.randomisations <= 10**6,
            f"randomisations must be from 1 to 1,000,000, not {self.randomisations}.",
        )

    def run(self, data: GridField, rng: np.random.Generator) -> simstudy.Result:
        """Test one field."""
        series, details = self.free_series(data)
        degree = details["degree"]
        m, waves = by_order(series, degree)
        observed, reached, drawn = all_products(waves, degree + 1), 0, 0
        phases = np.ones((degree + 1, waves.shape[1]), complex)
        while reached < ENOUGH and drawn < self.randomisations:
            turn = np.exp(2j * np.pi * rng.random(waves.shape[1]))
            np.cumprod(np.broadcast_to(turn, phases[1:].shape), axis=0, out=phases[1:])
            reached += all_products(waves * phases[m], degree + 1) >= observed
            drawn += 1
        pvalue = reached / drawn if reached == ENOUGH else (reached + 1) / (drawn + 1)
        return simstudy.Result(
            (observed - within_orders(m, waves)) / 2, pvalue, details | {"randomisations": drawn}
        )

    def explain(self, data: GridField, result: simstudy.Result) -> str:
        """The caveats."""
        floor = f"The p-value is random, and at least 1/{self.randomisations + 1}: see test.randomisations."
        return f"{floor}\n{super().explain(data, result)}"
