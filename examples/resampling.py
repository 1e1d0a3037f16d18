"""How often the t interval covers the mean of a skewed real population.

The data are North Carolina's sudden infant deaths by county, 1979–84 (Cressie, 1993), from libpysal.
"""

import numpy as np
from libpysal import examples, io

import simstudy

population = np.array(io.open(examples.get_path("sids2.dbf")).by_col("SID79"))


def counties(rng, n=10):
    return rng.choice(population, n)


def mean(data):
    return simstudy.Estimate(data.mean(), data.std(ddof=1) / len(data) ** 0.5, df=len(data) - 1)


results = simstudy.run(
    counties, mean, design={"n": [10, 100]}, truth=population.mean(), replicates=4000
)
print(results)
results.plot("zip").savefig("resampling.png", dpi=150)
