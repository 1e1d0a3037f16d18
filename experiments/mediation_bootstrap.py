"""Three tests of a mediated effect, as in MacKinnon, Lockwood and Williams (2004).

Multivariate Behavioral Research 39, 99–128. X and the errors are standard normal, M = aX + e₁ and
Y = bM + e₂. The effect is the product ab of two least-squares slopes.
"""

import numpy as np
from scipy import special

import simstudy

RESAMPLES = 1000


@simstudy.register("mediated_sample")
def mediated_sample(
    rng: np.random.Generator, n: int = 100, a: float = 0, b: float = 0
) -> np.ndarray:
    """The rows X, M and Y, of shape (3, n)."""
    x, first, second = rng.normal(size=(3, n))
    return np.array([x, a * x + first, b * (a * x + first) + second])


def _sums(data: np.ndarray) -> np.ndarray:
    """The centred sums of squares and products (…, 3, 3) of data (…, 3, n)."""
    totals = data.sum(axis=-1, keepdims=True)
    return np.asarray(data @ data.mT - totals * totals.mT / data.shape[-1])


@simstudy.batched
def product(data: np.ndarray) -> np.ndarray:
    """The estimate of ab."""
    sums = _sums(data)
    xx, xm, xy = np.moveaxis(sums[..., 0, :], -1, 0)
    mm, my = sums[..., 1, 1], sums[..., 1, 2]
    return np.asarray(xm / xx * (xx * my - xm * xy) / (xx * mm - xm**2))


@simstudy.batched
def cases(data: np.ndarray, rng: np.random.Generator, batch: int) -> np.ndarray:
    """Resamples of the cases, of shape (batch, 3, n)."""
    n = data.shape[-1]
    return data.take(rng.integers(n, size=(batch, n)), axis=1).swapaxes(0, 1)


@simstudy.register("sobel_z")
def sobel_z(data: np.ndarray) -> float:
    """ab over its first-order SE, referred to the normal."""
    n, sums = data.shape[-1], _sums(data)
    given_x = sums[1:, 1:] - np.outer(sums[0, 1:], sums[0, 1:]) / sums[0, 0]
    # Each slope's squared t ratio, from a squared correlation r² as df·r²/(1 − r²).
    r2 = np.array(
        [
            sums[0, 1] ** 2 / (sums[0, 0] * sums[1, 1]),
            given_x[0, 1] ** 2 / given_x.diagonal().prod(),
        ]
    )
    t2 = np.array([n - 2, n - 3]) * r2 / (1 - r2)
    return float(2 * special.ndtr(-np.sqrt(t2.prod() / t2.sum())))


simstudy.register("percentile_bootstrap")(
    simstudy.resampled(product, cases, resamples=RESAMPLES, tail="both", null=0)
)


@simstudy.register("bc_bootstrap")
def bc_bootstrap(data: np.ndarray, rng: np.random.Generator) -> float:
    """The level at which the bias-corrected interval just leaves out 0.

    Its limits are the quantiles Φ(2z₀ ± z) of the resampled estimates, where Φ(z₀) of those lie below
    the data's. So 0, which lies at the quantile q, is outside where |Φ⁻¹(q) − 2z₀| exceeds z.
    """
    resampled = product(cases(data, rng, RESAMPLES))
    bias = special.ndtri(np.mean(resampled < product(data)))
    return float(2 * special.ndtr(-abs(special.ndtri(np.mean(resampled < 0)) - 2 * bias)))
