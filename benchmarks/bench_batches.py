"""Functions and batches, with the store and the summary, beside SciPy and a bare loop."""

import statistics
import tempfile
import time

import numpy as np
from measure import process, show
from scipy import stats
from threadpoolctl import threadpool_limits

import simstudy

STUDY = """
import simstudy
from scipy import stats

@simstudy.batched
def groups(rng, batch):
    return rng.normal(size=(batch, 30)), rng.normal(size=(batch, 30))

@simstudy.batched
def welch(data):
    return stats.ttest_ind(*data, axis=-1, equal_var=False)
"""
CLOSURE = """
import sys, numpy as np, simstudy
POPULATION = np.random.default_rng(0).normal(size=2_500_000)
def sample(rng, a=0): return rng.choice(POPULATION, 10) + a
design = {"a": range(int(sys.argv[1]))}
simstudy.run(sample, lambda d: {"m": d.mean()}, design=design, replicates=5, n_jobs=2, progress=False)
"""
study = {"__name__": "__main__"}
exec(STUDY, study)


def ours(generator, method, replicates, n_jobs, design=None):
    with tempfile.TemporaryDirectory() as out:
        results = simstudy.run(
            generator,
            method,
            replicates=replicates,
            n_jobs=n_jobs,
            design=design,
            out=out,
            progress=False,
        )
        assert (results.summary["pvalues"] == replicates).all()


def scipy_power(replicates):
    def welch(x, y, axis):
        return stats.ttest_ind(x, y, axis=axis, equal_var=False)

    draw = np.random.default_rng(0).normal
    stats.power(
        welch, (draw, draw), (30, 30), n_resamples=replicates, batch=5000, significance=0.05
    )


def ratio(first, second, turns=9):
    """The median ratio of their wall times. Short runs take turns, since a machine drifts."""
    ratios = []
    for _ in range(turns):
        times = [time.perf_counter()]
        for function in (first, second):
            function()
            times.append(time.perf_counter())
        ratios.append((times[1] - times[0]) / (times[2] - times[1]))
    return statistics.median(ratios)


def normals(rng, number=0):
    return rng.normal(size=20)


def z_test(data):
    return 1 / (1 + float(data.sum()) ** 2)


def bare_loop(replicates):
    rng = np.random.default_rng(0)
    return sum(z_test(normals(rng)) <= 0.05 for _ in range(replicates))


if __name__ == "__main__":
    welch = study["groups"], study["welch"]
    ours(*welch, 10_000, 1)
    with threadpool_limits(1):
        value = ratio(lambda: ours(*welch, 2_000_000, 1), lambda: scipy_power(2_000_000))
        show(
            "2 million batched Welch tests, one worker / scipy.stats.power", value, "×", at_most=1.1
        )
        began = time.perf_counter()
        bare_loop(500_000)
        each = (time.perf_counter() - began) * 2
        value = ratio(lambda: ours(normals, z_test, 300_000, 1), lambda: bare_loop(300_000))
        show(f"Plain functions of {each:.1f} µs / a bare loop", value, "×", at_most=7)
        many = {"number": range(5000)}
        value = ratio(
            lambda: ours(normals, z_test, 20, 1, many), lambda: ours(normals, z_test, 100_000, 1)
        )
        show("5,000 scenarios of 20 replicates / one of 100,000", value, "×", at_most=4)
    value = process("-c", CLOSURE, 100)[1] / process("-c", CLOSURE, 2)[1]
    show("Peak memory with 20 MB in a closure, 100 scenarios / 2", value, "×", at_most=1.25)
    value = ratio(lambda: ours(*welch, 20_000_000, 2), lambda: scipy_power(20_000_000), turns=1)
    show("20 million, two workers / scipy.stats.power", value, "×", at_most=0.9)
    with tempfile.TemporaryDirectory() as out:
        call = f"print(simstudy.run(groups, welch, replicates=10**8, out={out!r}))"
        show("100 million batched replicates", process("-c", STUDY + call)[1], "GB", at_most=1)
