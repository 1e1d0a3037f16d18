"""Four studies to look at: of tests, of estimators with failures, of a family, and of a region."""

import warnings

import numpy as np
from scipy import special, stats

import simstudy
from simstudy import Estimate, Result, batched

HOSTILE = "</script><b>x</b><img src=x onerror=document.title=1>"
LONG = "standard_deviation_of_the_second_group"


@batched(size=1000)
def groups(rng, batch, n=10, shift=0.0, standard_deviation_of_the_second_group=1.0, ratio=1):
    second = rng.normal(0, standard_deviation_of_the_second_group, (batch, n * ratio))
    return rng.normal(shift, 1, (batch, n)), second


@batched
def student(data):
    return stats.ttest_ind(*data, axis=-1)


@batched
def welch(data):
    return stats.ttest_ind(*data, axis=-1, equal_var=False)


@batched
def timid(data):
    return np.minimum(3 * welch(data).pvalue, 1)


def run(*study, **settings):
    with warnings.catch_warnings(action="ignore"):
        return simstudy.run(
            *study, **{"replicates": 1000, "n_jobs": 1, "progress": False} | settings
        )


def of_tests(sizes=(6, 8, 12, 20, 40), **settings):
    """48 cells for each size, with 8 null scenarios."""
    design = {"n": list(sizes), "shift": [0, 1], LONG: [0.25, 0.5, 1, 2], "ratio": [1, 3]}
    tests = {"Student": student, "Welch": welch, "Timid": timid}
    return run(groups, tests, design=design, null="shift == 0", **settings)


def of_estimators():
    def sample(rng, n=10, sd=1):
        return rng.normal(0, sd, n)

    def mean(x):
        return Estimate(x.mean(), x.std(ddof=1) / len(x) ** 0.5, df=len(x) - 1)

    def fragile(x):
        if len(x) == 20 or (len(x) == 40 and x[0] > 0):
            raise ValueError("singular")
        return Estimate(x.mean(), 1e4 if x[1] > 2 * x.std() else x.std() / len(x) ** 0.5 / 2)

    design = {"n": [10, 20, 40], "sd": [1, 2]}
    return run(sample, {"mean": mean, HOSTILE: fragile}, design=design, truth=0, replicates=400)


def of_a_family():
    @batched(size=1000)
    def pvalues(rng, batch, nulls=10, effect=3.0):
        return special.ndtr(-rng.normal(np.where(np.arange(20) < nulls, 0, effect), 1, (batch, 20)))

    tests = {
        "Bonferroni": batched(lambda p: Result(pvalue=np.minimum(20 * p, 1))),
        "BH": batched(lambda p: Result(pvalue=stats.false_discovery_control(p, axis=-1))),
    }
    return run(
        pvalues,
        tests,
        design={"nulls": [10, 15, 20], "effect": [2, 3]},
        null=lambda nulls: np.arange(20) < nulls,
    )


def of_a_region():
    design = {"n": simstudy.between(5, 40), LONG: simstudy.between(0.25, 4.0), "ratio": [1, 3]}
    return run(groups, {"Student": student, "Welch": welch}, design=design, null=True)
