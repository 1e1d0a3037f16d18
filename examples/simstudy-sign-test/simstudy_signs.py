"""The sign test, and data to try it on."""

from dataclasses import dataclass

import numpy as np

import simstudy


@simstudy.register("laplace_sample")
@dataclass(frozen=True)
class LaplaceSample(simstudy.Generator):
    """n independent Laplace values with this median."""

    makes = np.ndarray
    n: int = 30
    median: float = 0.0

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return rng.laplace(self.median, 1.0, self.n)

    def properties(self) -> set[str]:
        return {"zero_median", "zero_mean"} if self.median == 0 else set()


@simstudy.register("sign_test")
@dataclass(frozen=True)
class SignTest(simstudy.HypothesisTest):
    """The exact two-sided test of a zero median."""

    takes = np.ndarray
    null = "zero_median"

    def run(self, data: np.ndarray, rng: np.random.Generator) -> simstudy.Result:
        from scipy import stats  # here, so that `simstudy list` stays quick

        positive = int(np.sum(data > 0))
        return simstudy.Result(positive, stats.binomtest(positive, np.count_nonzero(data)).pvalue)
