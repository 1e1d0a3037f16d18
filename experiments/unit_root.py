"""Dickey and Fuller's statistics for a unit root, as tabulated by Fuller (1976)."""

from typing import Literal

import numpy as np

import simstudy


@simstudy.register("random_walk")
@simstudy.batched(size=1000)
def random_walk(rng: np.random.Generator, batch: int, n: int = 100) -> np.ndarray:
    """The n values that a Gaussian random walk takes after leaving 0."""
    return rng.normal(size=(batch, n)).cumsum(axis=-1)


@simstudy.register("dickey_fuller")
@simstudy.batched
def dickey_fuller(
    y: np.ndarray,
    statistic: Literal["tau", "n_rho"] = "tau",
    terms: Literal["none", "constant", "trend"] = "none",
) -> simstudy.Result:
    """Regress Δyₜ on yₜ₋₁ and the terms, for t = 2…n: the t ratio, or n times the coefficient."""
    n, count = y.shape[-1], ("none", "constant", "trend").index(terms)
    basis = np.linalg.qr(np.vander(np.arange(n - 1.0), 2, increasing=True))[0][:, :count]
    change, before = np.diff(y), y[:, :-1]

    def product(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Of what the terms leave of two series."""
        return np.asarray(np.vecdot(u, v) - np.vecdot(u @ basis, v @ basis))

    squares = product(before, before)
    coefficient = product(before, change) / squares
    if statistic == "n_rho":
        return simstudy.Result(n * coefficient)
    variance = (product(change, change) / squares - coefficient**2) / (n - 2 - count)
    return simstudy.Result(coefficient / np.sqrt(variance))
