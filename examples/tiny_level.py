"""The score test for a rare allele, at the genome-wide level of 5e-8. Its exact size is 7.09e-5."""

import numpy as np
from scipy import stats

import simstudy

IS_CASE = np.arange(1000) < 50


@simstudy.batched
def genotypes(rng, batch, frequency=0.01):
    return rng.binomial(2, frequency, (batch, len(IS_CASE)))


@simstudy.batched
def score_test(g):
    variance = len(IS_CASE) * IS_CASE.var() * g.var(axis=-1)
    score = g @ (IS_CASE - IS_CASE.mean())
    return stats.chi2.sf(score**2 / np.where(variance > 0, variance, 1), 1)


if __name__ == "__main__":
    found = simstudy.tail_size(genotypes, score_test, level=5e-8)
    print(found)
    found.plot().savefig("tiny_level.png")
