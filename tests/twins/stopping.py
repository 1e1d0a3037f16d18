"""The exact law of the stopping rule, by carrying the binomial distribution through its checkpoints."""

import numpy as np
from scipy import stats

from simstudy.run.intervals import wilson


def exact(rate, stops, precision):
    """The coverage of the final interval, and the mean number of replicates."""
    going, done, coverage, mean = np.ones(1), 0, 0.0, 0.0
    for stop in stops:
        going = np.convolve(going, stats.binom.pmf(np.arange(stop - done + 1), stop - done, rate))
        low, high = wilson(np.arange(stop + 1), np.array(stop))
        ends = ((high - low) / 2 <= precision) | (stop == stops[-1])
        coverage += going[ends & (low <= rate) & (rate <= high)].sum()
        mean += stop * going[ends].sum()
        going[ends], done = 0, stop
    return coverage, mean
