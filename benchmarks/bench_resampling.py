"""Resampling tests that stop early, and large families, beside the loops that users would write."""

import tempfile
import time

import numpy as np
from measure import process, show
from scipy import special, stats

import simstudy

QUIET = {"n_jobs": 1, "progress": False}
FAMILY = """
import numpy as np, simstudy
from scipy import special, stats
IS_NULL = np.arange(10_000) < 9000
def pvalues(rng): return special.ndtr(-rng.normal(np.where(IS_NULL, 0, 3), 1))
def adjusted(p): return simstudy.Result(pvalue=stats.false_discovery_control(p))
def study(out=None):
    null = lambda: IS_NULL
    return simstudy.run(pvalues, adjusted, null=null, out=out, n_jobs=1, progress=False).measures
"""


def wall(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def stored(*study, **settings):
    with tempfile.TemporaryDirectory() as out:
        return simstudy.run(*study, out=out, **QUIET, **settings).summary


@simstudy.batched
def null_scores(z, rng, batch):
    return rng.normal(size=batch)


def score(rng, shift=0.0):
    return rng.normal(shift)


def savings(resamples, replicates, targets):
    """A z test, under the null and at a power of 0.8."""
    tests = (
        simstudy.resampled(
            simstudy.batched(lambda z: z), null_scores, resamples=resamples, stop=stop
        )
        for stop in (True, False)
    )
    design = {"shift": [0, special.ndtri([0.95, 0.8]).sum()]}
    stopped, full = (
        simstudy.run(score, {"z": t}, design=design, replicates=replicates, **QUIET) for t in tests
    )
    for name, mean, target in zip(
        ("null", "power 0.8"), stopped.summary["resamples"], targets, strict=True
    ):
        show(
            f"Times fewer than {resamples:,} resamples: {name}",
            resamples / mean,
            "",
            at_least=target,
        )
    differ = (stopped.replicates["pvalue"] <= 0.05) != (full.replicates["pvalue"] <= 0.05)
    show(
        f"Of 1,000 decisions, those that differ ({len(differ):,} in all)",
        1000 * differ.mean(),
        "",
        at_most=1,
    )


def pooled(rng):
    return rng.normal(size=60)


def difference(x):
    return x[..., :30].mean(axis=-1) - x[..., 30:].mean(axis=-1)


@simstudy.batched
def shuffles(x, rng):
    return rng.permuted(x, axis=-1)


def scipy_loop(replicates):
    def statistic(x, y, axis):
        return x.mean(axis) - y.mean(axis)

    rng, options = np.random.default_rng(0), {"n_resamples": 999, "alternative": "greater"}
    for _ in range(replicates):
        stats.permutation_test(
            pooled(rng).reshape(2, -1), statistic, vectorized=True, rng=rng, **options
        )


def costly(x):
    end = time.perf_counter() + 1e-3
    while time.perf_counter() < end:
        pass
    return difference(x)


def plain_loop(replicates):
    rng = np.random.default_rng(0)
    for _ in range(replicates):
        x = pooled(rng)
        observed = costly(x)
        sum(costly(rng.permutation(x)) >= observed for _ in range(999))


savings(999, 10_000, (12, 3.3))
savings(9999, 4000, (35, 10))
vectorised = simstudy.resampled(simstudy.batched(difference), shuffles)
ratio = wall(lambda: stored(pooled, vectorised, replicates=5000)) / wall(lambda: scipy_loop(5000))
show(
    "A permutation test's size study / a loop of scipy.stats.permutation_test",
    ratio,
    "",
    at_most=0.15,
)
plain = simstudy.resampled(costly, lambda x, rng: rng.permutation(x))
# Each replicate of the plain loop takes the same time, so a few stand for all.
ratio = wall(lambda: stored(pooled, plain, replicates=400)) / (100 * wall(lambda: plain_loop(4)))
show("The same with a statistic of 1 ms / a plain loop", ratio, "", at_most=0.1)

family = {"__name__": "__main__"}
exec(FAMILY, family)


def own_loop():
    rng, counts = np.random.default_rng(0), []
    for _ in range(1000):
        found = stats.false_discovery_control(family["pvalues"](rng)) <= 0.05
        counts.append((found[family["IS_NULL"]].sum(), found.sum()))


def with_store():
    with tempfile.TemporaryDirectory() as out:
        family["study"](out)


ratios = [wall(with_store) / wall(own_loop) for _ in range(3)]
show(
    "1,000 replicates of 10,000 hypotheses / the user's own loop", np.median(ratios), "", at_most=2
)
show("Their peak memory, GB", process("-c", FAMILY + "study()")[1], "", at_most=0.5)
