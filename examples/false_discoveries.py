"""Benjamini and Hochberg's false discovery rate is the level times the share of true nulls."""

import numpy as np
from scipy import stats

import simstudy


@simstudy.batched
def pvalues(rng, batch, tests=50, nulls=40, effect=3.0):
    means = np.where(np.arange(tests) < nulls, 0.0, effect)
    return stats.norm.sf(rng.normal(means, 1, (batch, tests)))


@simstudy.batched
def benjamini_hochberg(pvalues):
    return simstudy.Result(pvalue=stats.false_discovery_control(pvalues, axis=-1))


results = simstudy.run(
    pvalues,
    benjamini_hochberg,
    design={"nulls": [10, 25, 50]},
    null=lambda tests, nulls: np.arange(tests) < nulls,
    level=0.1,
    replicates=20_000,
)
print(results)
results.plot("lollipop").savefig("false_discoveries.png", dpi=150)
