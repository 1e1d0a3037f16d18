"""A study of every kind of plugin, as release 0.2 ran it. Editing this file outdates its store."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special, stats

import simstudy

WEIGHTS = np.array([1.0, 0.5, 0.25, 0.125, 1e-9])
OPTIONS = {"limit": 2.0}


def plain_function(rng, n=5, shift=0.0):
    values = rng.normal(shift, 1, n)
    if values[1] > 2:
        raise ValueError("a rare draw")
    if values[2] > 1.5:
        warnings.warn("a large draw", stacklevel=1)
    return values


@simstudy.batched(size=64)
def batched_function(rng, batch, n=5, shift=0.0):
    return rng.normal(shift, 1, (batch, n))


@dataclass(frozen=True)
class PlainClass(simstudy.Generator):
    n: int = 5
    shift: float = 0.0

    def sample(self, rng):
        return stats.norm.rvs(self.shift, size=self.n)


@dataclass(frozen=True)
class BatchedClass(simstudy.Generator):
    n: int = 5
    shift: float = 0.0

    @simstudy.batched(size=40)
    def sample(self, rng, batch):
        return rng.normal(self.shift, 1, (batch, self.n))


def z(data, scale=1.0):
    OPTIONS.setdefault("unused", 0)
    if data[0] > OPTIONS["limit"]:
        raise ArithmeticError("too large")
    if data[0] < -1.5:
        warnings.warn("rather small", stacklevel=1)
    return special.ndtr(-scale * data[:5] @ WEIGHTS)


@simstudy.batched
def noisy(data, rng):
    if (data[:, 0] > 2).any():
        raise ArithmeticError("too large")
    return special.ndtr(np.log(data[:, 1] + 2) + rng.normal(size=len(data)))


def skipping(data, scenario):
    if scenario["n"] == 6:
        raise simstudy.Skip("it needs an odd number")
    return {"first": data[0], "positive": data[0] > 0}


@dataclass(frozen=True)
class Mean(simstudy.Estimator):
    def run(self, data, rng):
        value = np.nan if data[0] > 1.5 else data.mean() + rng.normal() / 100
        return simstudy.Estimates({"mean": simstudy.Estimate(value, 0.4, df=4)}, {"n": len(data)})


@dataclass(frozen=True)
class Sum(simstudy.HypothesisTest):
    @simstudy.batched(size=16)
    def run(self, data, rng):
        total = data.sum(axis=1)
        return simstudy.Result(total, np.where(total > 5, 1.5, special.ndtr(-total / 2)))


def run(replicates, **settings):
    return simstudy.run(
        [plain_function, batched_function, PlainClass, BatchedClass],
        [partial(z, scale=2), noisy, skipping, Mean(), Sum()],
        design=[{"n": 5, "shift": 0}, {"n": 6.0, "shift": 0.5}],
        null="shift == 0",
        truth={"mean": "shift"},
        replicates=replicates,
        progress=False,
        **settings,
    )
