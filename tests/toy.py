"""Cheap plugins with known behaviour, and checks with Monte Carlo tolerances."""

import math
import os
import signal
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np
import scipy  # whose parts load on first use, which worker processes never make

import simstudy

ROOT = Path(__file__).parents[1]
T_TEST = f"plugins=[{ROOT / 'examples' / 't_test.py'}]"
# In which other processes can import these plugins.
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
# A right implementation fails one check that uses this with probability 1e-4.
Z = NormalDist().inv_cdf(1 - 5e-5)


def assert_rate(observed, expected, replicates):
    """Each rate is within binomial error of its expected value."""
    low, high = scipy.stats.binom.interval(1 - 1e-4, replicates, expected)
    count = np.round(np.asarray(observed) * replicates)
    assert np.all((low <= count) & (count <= high)), (observed, expected)


def assert_covariance(samples, expected):
    """Independent zero-mean Gaussian rows have this covariance, entry by entry."""
    variances = np.diag(expected)
    errors = np.sqrt((np.outer(variances, variances) + expected**2) / len(samples))
    gaps = np.abs(samples.T @ samples / len(samples) - expected)
    assert np.all(gaps <= scipy.stats.norm.isf(1e-4 / expected.size) * errors + 1e-12)


def t_power(shift, n, level=0.05):
    critical = scipy.stats.t.isf(level / 2, n - 1)
    centre = np.asarray(shift) * np.sqrt(n)
    return scipy.stats.nct.sf(critical, n - 1, centre) + scipy.stats.nct.sf(
        critical, n - 1, -centre
    )


def run(generators="normals", tests="z", **settings):
    return simstudy.run(generators, tests, **{"n_jobs": 1, "progress": False} | settings)


def files_in(folder, pattern="*"):
    return {path: path.read_bytes() for path in Path(folder).rglob(pattern) if path.is_file()}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def is_alive(process):
    import psutil

    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@simstudy.register("normals")
@dataclass(frozen=True)
class Normals(simstudy.Generator):
    n: int = 4
    shift: float = 0.0

    def sample(self, rng):
        return rng.normal(self.shift, 1.0, self.n)

    def properties(self):
        return set() if self.shift else {"zero_mean"}

    def truth(self):
        return {"mean": self.shift}


@simstudy.register("z")
@dataclass(frozen=True)
class ZTest(simstudy.HypothesisTest):
    """One-sided, on the first `used` values. Its size is `inflation` times the level."""

    null = "zero_mean"
    inflation: float = 1.0
    used: int | None = None

    def run(self, data, rng):
        data = data[: self.used]
        z = data.sum() / math.sqrt(len(data))
        return simstudy.Result(z, math.erfc(z / math.sqrt(2)) / 2 / self.inflation)


@simstudy.register("coin")
@dataclass(frozen=True)
class Coin(simstudy.HypothesisTest):
    """Ignores the data for its p-value, and reports their first value."""

    pause: float = 0.0

    def run(self, data, rng):
        time.sleep(self.pause)
        return simstudy.Result(data[0], rng.random(), {"size": len(data)})


@simstudy.register("faulty")
@dataclass(frozen=True)
class Faulty(simstudy.HypothesisTest):
    """Misbehaves where the first value exceeds `above`."""

    how: str = "raise"
    above: float = 1.0

    def run(self, data, rng):
        first = data[0]
        if first > self.above:
            match self.how:
                case "raise":
                    raise ArithmeticError("too large")
                case "nan":
                    return simstudy.Result(first, math.nan)
                case "range":
                    return simstudy.Result(first, 1.5)
                case "tuple":
                    return first, 0.5
                case "warn":
                    warnings.warn("rather large", stacklevel=1)
                case "alter":
                    data[:] = 0
                case "die":
                    os._exit(1)
                case "hang":
                    time.sleep(600)
                case "freeze":  # as compiled code does, which sees no signal
                    signal.signal(signal.SIGALRM, signal.SIG_IGN)
                    time.sleep(600)
                case "flag" if Path(os.environ["TOY_FLAG"]).exists():
                    raise OSError("not now")
        return simstudy.Result(first, 0.01)


@simstudy.register("mean")
@dataclass(frozen=True)
class Mean(simstudy.Estimator):
    """The mean of unit normals plus `offset`, with the usual interval."""

    offset: float = 0.0

    def run(self, data, rng):
        value, se = data.mean() + self.offset, len(data) ** -0.5
        return simstudy.Estimates(
            {"mean": simstudy.Estimate(value, se, value - 1.959964 * se, value + 1.959964 * se)}
        )


def z_power(shift, n, level=0.05):
    return scipy.stats.norm.sf(scipy.stats.norm.isf(level) - np.asarray(shift) * np.sqrt(n))
