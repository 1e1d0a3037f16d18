"""A complete plugin file.

simstudy run 'plugins=[examples/t_test.py]' generator=normal_sample 'generator.shift=[0,0.5]' test=t_test
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import simstudy


@simstudy.register("normal_sample")
@dataclass(frozen=True)
class NormalSample(simstudy.Generator):
    """n independent normal values with mean `shift`."""

    n: int = 20
    shift: float = 0.0

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.shift, 1.0, self.n)

    def properties(self) -> set[str]:
        return {"zero_mean"} if self.shift == 0 else set()


@simstudy.register("t_test")
@dataclass(frozen=True)
class TTest(simstudy.HypothesisTest):
    """Student's one-sample test."""

    null = "zero_mean"

    def run(self, data: np.ndarray, rng: np.random.Generator) -> simstudy.Result:
        outcome = stats.ttest_1samp(data, 0.0)
        return simstudy.Result(statistic=outcome.statistic, pvalue=outcome.pvalue)
