"""The pooled z test of two proportions looks sound on a grid, and has a size of 0.091 beside it."""

import numpy as np
from scipy import stats

import simstudy

N1, N2 = 10, 40


@simstudy.batched
def counts(rng, batch, p):
    return rng.binomial(N1, p, batch), rng.binomial(N2, p, batch)


@simstudy.batched
def pooled_z(data):
    x, y = data
    pooled = (x + y) / (N1 + N2)
    se = np.sqrt(pooled * (1 - pooled) * (1 / N1 + 1 / N2))
    return 2 * stats.norm.sf(np.abs(x / N1 - y / N2) / np.where(se > 0, se, 1))


if __name__ == "__main__":
    grid = {"p": [0.1, 0.2, 0.3, 0.4, 0.5]}
    print(simstudy.table(simstudy.run(counts, pooled_z, design=grid, null=True, replicates=20_000)))

    region = {"p": simstudy.between(0.005, 0.5)}
    found = simstudy.worst_case(counts, pooled_z, design=region, null=True)
    print(f"\n{found}")
    found.plot().savefig("worst_case.png")
