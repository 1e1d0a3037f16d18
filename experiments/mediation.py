"""Three tests of a mediated effect, as in Fritz and MacKinnon (2007), Psychological Science 18, 233–239.

X and the errors are standard normal, M = aX + e₁ and Y = direct·X + bM + e₂. Least squares with an
intercept needs only the centred sums of squares and products of (X, M, Y). So those are drawn, from their
Wishart law, and a sample of 20,000 costs no more than one of 20.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

import simstudy

X, M, Y = range(3)


@simstudy.register("mediation")
@simstudy.batched
def mediation(
    rng: np.random.Generator,
    batch: int,
    n: int = 100,
    a: float = 0,
    b: float = 0,
    direct: float = 0,
) -> np.ndarray:
    """The sums of squares and products (batch, 3, 3), by Bartlett's decomposition."""
    root = np.tril(rng.normal(size=(batch, 3, 3)), -1)
    root[:, range(3), range(3)] = np.sqrt(rng.chisquare(n - 1 - np.arange(3), (batch, 3)))
    root = np.array([[1, 0, 0], [a, 1, 0], [direct + a * b, b, 1]]) @ root
    return np.asarray(root @ root.mT)


def slope(
    sums: np.ndarray, n: int, of: int, on: int, given: int | None = None
) -> tuple[Any, Any, int]:
    """A regression's slope, its t ratio and their degrees of freedom."""
    df = n - 2
    if given is not None:  # take that variable out of the other two
        column = sums[:, :, given, None]
        sums, df = sums - column * column.mT / sums[:, given, given, None, None], n - 3
    estimate = sums[:, of, on] / sums[:, on, on]
    variance = (sums[:, of, of] / sums[:, on, on] - estimate**2) / df
    return estimate, estimate / np.sqrt(variance), df


def _pvalue(fit: tuple[Any, Any, int]) -> Any:
    return 2 * special.stdtr(fit[2], -np.abs(fit[1]))


@simstudy.register("joint_significance")
@simstudy.batched
def joint_significance(sums: np.ndarray, scenario: Mapping[str, Any]) -> Any:
    """The t tests of both a and b must reject."""
    n = scenario["n"]
    return np.maximum(_pvalue(slope(sums, n, M, X)), _pvalue(slope(sums, n, Y, M, X)))


@simstudy.register("causal_steps")
@simstudy.batched
def causal_steps(sums: np.ndarray, scenario: Mapping[str, Any]) -> Any:
    """Baron and Kenny's steps: so must that of the total effect, which must exceed the direct one."""
    total, direct = slope(sums, scenario["n"], Y, X), slope(sums, scenario["n"], Y, X, M)
    largest = np.maximum(joint_significance(sums, scenario), _pvalue(total))
    return np.where(direct[0] < total[0], largest, 1.0)


@simstudy.register("sobel")
@simstudy.batched
def sobel(sums: np.ndarray, scenario: Mapping[str, Any]) -> Any:
    """ab over its first-order SE, referred to the normal."""
    t_a, t_b = slope(sums, scenario["n"], M, X)[1], slope(sums, scenario["n"], Y, M, X)[1]
    return 2 * special.ndtr(-np.abs(t_a * t_b) / np.hypot(t_a, t_b))
