"""Benjamini and Hochberg's false discovery rate is the level times the share of true nulls."""

import numpy as np
from scipy import stats

import simstudy


@simstudy.batched
def pvalues(rng, batch, tests=50, nulls=40, effect=3.0):
    means = np.where(np.arange(tests) < nulls, 0.0, effect)
    return stats.norm.sf(rng.normal(means, 1, (batch, tests)))


@simstudy.batched
def benjamini_hochberg(data, scenario, level=0.1):
    found = stats.false_discovery_control(data, axis=-1) <= level
    false = found[:, : scenario["nulls"]].sum(axis=-1)
    return {
        "false share": false / np.maximum(found.sum(axis=-1), 1),
        "discoveries": found.sum(axis=-1),
    }


results = simstudy.run(
    pvalues, benjamini_hochberg, design={"nulls": [10, 25, 50]}, replicates=20_000
)
print(results)
results.plot("lollipop").savefig("false_discoveries.png", dpi=150)
