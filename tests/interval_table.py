"""Every statistic that prints an SE, an interval or a band, under every option that can touch it.

Each entry simulates a problem with a known answer many times. `benchmarks/bench_intervals.py` prints
the whole table, and `test_intervals.py` runs a quick form. A new statistic must join `STATISTICS`.
"""

import functools
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import simstudy
from simstudy import Estimate, Result, batched, between
from simstudy.report.measured import values_of
from simstudy.results import factors

Z95, Z_LEVEL = stats.norm.isf([0.025, 0.05])
QUIET = {"n_jobs": 1, "progress": False, "verify": False}
LOST = 0.15  # the share of fits that fail, under the option `failures`
COINS = 30  # in the discrete test
OPTIONS = ("plain", "same_draws", "truth", "failures", "precision", "discrete", "few", "many")
REPLICATES = {"few": 100, "many": 50_000, "precision": 4000}


class Coverage(NamedTuple):
    """The share of intervals that hold the answer; the mean SE over the real SD; and their number."""

    share: float
    se_ratio: float
    count: int


def judged(value, low, high, se, exact):
    """An answer that is withheld, as NaN, makes no claim and is not counted."""
    value, low, high, se, exact = (np.asarray(x, float) for x in (value, low, high, se, exact))
    given = ~np.isnan(low)
    spread = np.std((value - exact)[given])
    has_se = spread > 0 and not np.isnan(se + value).all()
    ratio = np.nanmean((se + 0 * value)[given]) / spread if has_se else np.nan
    covers = (low <= exact + 1e-12) & (exact - 1e-12 <= high)
    return Coverage(covers[given].mean(), ratio, int(given.sum()))


def by_se(table, exact, value="estimate"):
    half = Z95 * table["mc_se"]
    return judged(table[value], table[value] - half, table[value] + half, table["mc_se"], exact)


def by_limits(table, value, exact):
    return judged(
        table[value], table["ci_low"], table["ci_high"], table.get("mc_se", np.nan), exact
    )


# ---- The problems. A data set is a shifted normal value, its shift, and a uniform value.


def scores(size):
    @batched(size=min(size, 4000))
    def sample(rng, batch, shift=0.0, copy=0):
        return rng.normal(shift, 1, batch), np.full(batch, shift), rng.random(batch)

    return sample


def z_test(option, stricter=0.0):
    """One-sided. Its discrete twin counts heads of coins whose chance rises with the shift."""

    @batched
    def test(data):
        z, shift, fate = data
        z, pvalue = z - stricter, special.ndtr(stricter - z)
        if option == "discrete":
            z = np.zeros(len(z))
            for chance in np.unique(shift):
                below = stats.binom.cdf(np.arange(COINS), COINS, 0.3 + chance / 12)
                z += (shift == chance) * np.searchsorted(
                    below, special.ndtr(data[0] - shift - stricter)
                )
            pvalue = special.bdtrc(z - 1, COINS, 0.3)
        return Result(z, np.where((option == "failures") & (fate < LOST), np.nan, pvalue))

    return test


def power(option, shift, stricter=0.0, size=None):
    """That of `z_test`; with `size`, at the critical value that has it."""
    if option != "discrete":
        return special.ndtr(shift - Z_LEVEL - (0 if size else stricter))
    tails = stats.binom.sf(np.arange(-1, COINS + 1), COINS, [[0.3], [0.3 + shift / 12]])
    if size:
        return np.interp(size, tails[0, ::-1], tails[1, ::-1])
    return special.ndtr(special.ndtri(tails[1][tails[0] <= 0.05][0]) - stricter)


def estimator(option, bias=0.0, shrink=1.0):
    """Its error is normal, with this bias and the SD `shrink`. It states an SE of 1."""

    @batched
    def estimate(data):
        z, shift, fate = data
        value = shift + bias * (1 + shift) + shrink * (z - shift)
        return Estimate(np.where((option == "failures") & (fate < LOST), np.nan, value), 1.0)

    return estimate


@batched(size=1000)
def noisy_shift(rng, batch, shift=0.0, copy=0):
    return rng.normal(shift, 1, batch)


def settings(option, seed, *, estimates=False):
    found = QUIET | {"seed": seed, "replicates": REPLICATES.get(option, 1000)}
    found |= {"same_draws": ["shift"]} if option == "same_draws" else {}
    found |= {"precision": 0.02} if option == "precision" else {}
    if estimates:
        found["truth"] = simstudy.simulated(noisy_shift, 1000) if option == "truth" else "shift"
    return found


@functools.lru_cache(maxsize=2)
def study(option, copies, estimates):
    """Each copy has draws of its own, and so stands for another seed."""
    own = settings(option, 0, estimates=estimates)
    methods = {"a": z_test(option), "b": z_test(option, 0.2)}
    if estimates:
        methods = {"a": estimator(option, 0.3), "b": estimator(option, 0.1, 0.8)}
    design = {"shift": [0.0, 1.0], "copy": list(range(copies))}
    sample = scores(own["replicates"])
    return simstudy.run(sample, methods, design=design, null="shift == 0", **own)


# ---- The statistics. Each gives a `Coverage` for each of its figures.


def rates(option, copies):
    table = study(option, copies, False).summary.query("method == 'a'")
    for shift, rows in table.groupby("generator.shift"):
        yield by_limits(rows, "rejection_rate", power(option, shift))


def measures(option, copies):
    table = study(option, copies, True).measures.query("method == 'a' and `generator.shift` == 1")
    covered = special.ndtr(Z95 - 0.6) - special.ndtr(-Z95 - 0.6)
    exact = {"bias": 0.6, "median_bias": 0.6, "relative_bias": 0.6, "mean": 1.6, "median": 1.6}
    exact |= {"empirical_se": 1, "relative_se_error": 0, "mse": 1.36, "rmse": 1.36**0.5}
    for name, value in (exact | {"coverage": covered}).items():
        yield by_se(table[table["measure"] == name], value)


def differences(option, copies):
    if option != "truth":
        results = study(option, copies, False)
        table = results.differences("b").query("`generator.shift` == 1")
        yield by_limits(table, "difference", power(option, 1) - power(option, 1, 0.2))
        table = results.differences(across="shift").query("method == 'a'")
        yield by_limits(table, "difference", power(option, 1) - power(option, 0))
    if option not in ("discrete", "precision"):
        results = study(option, copies, True)
        table = results.differences("b").query("`generator.shift` == 1")
        yield by_limits(table, "difference", 1.36 - 0.68)
        table = results.differences(measure="bias", across="shift").query("method == 'a'")
        yield by_limits(table, "difference", 0.3)


def adjusted_power(option, copies):
    table = study(option, copies, False).adjusted_power().query("method == 'a'")
    if table["adjusted_power"].notna().any():
        yield by_limits(table, "adjusted_power", power(option, 1, size=0.05))


def averages(option, copies):
    if option in ("discrete", "precision"):
        table = study(option, copies, False).average("method").query("kind == 'power'")
        yield by_se(table, (power(option, 1) + power(option, 1, 0.2)) / 2)
        return
    table = study(option, copies, True).average(["shift", "method"])
    yield by_se(table.query("measure == 'bias'"), 0.3)
    yield by_se(table.query("measure == 'mse'"), (1.09 + 1.36 + 0.65 + 0.68) / 4)


def importance(option, copies):
    of_tests = option in ("discrete", "precision")
    results, shares = study(option, copies, not of_tests), []
    exact = np.array([[0.3, 0.1], [0.6, 0.2]])
    if of_tests:
        exact = np.array([[power(option, shift, s) for s in (0, 0.2)] for shift in (0, 1)])
    share = 4 * np.var(exact.mean(axis=1)) / np.sum((exact - exact.mean()) ** 2)
    figures = results._figures()
    figures = figures[figures["measure"] == ("rejection_rate" if of_tests else "bias")]
    for _, own in figures.groupby("generator.copy"):  # as `Results.importance` does for one study
        table = factors.importance(own, results._sample)
        shares.append(table[table["term"] == "shift"])
    yield by_se(pd.concat(shares), share, "share")


def critical_values(option, copies):
    table = study(option, copies, False).critical_values(0.9).query("method == 'a'")
    exact = stats.binom.ppf(0.9, COINS, 0.3) if option == "discrete" else special.ndtri(0.9)
    yield by_limits(table, "value", exact)


@batched(size=1000)
def shrinking(rng, batch, n=10, copy=0):
    """As `scores`. The shift is no polynomial in 1/n, and its limit is 0."""
    return rng.normal(4 / (n + 5), 1, batch), np.zeros(batch), rng.random(batch)


def limits_of_critical_values(option, copies):
    own = settings(option, 0) | ({"same_draws": ["n"]} if option == "same_draws" else {})
    design = {"n": [5, 10, 20, 80], "copy": list(range(copies // 2))}
    results = simstudy.run(shrinking, z_test(option), design=design, null=True, **own)
    table = results.critical_values(0.9, limit_in="n")
    yield by_limits(table[np.isinf(table["generator.n"])], "value", special.ndtri(0.9))


def surfaces(option, copies):
    own, found = settings(option, 0, estimates=option == "truth"), []
    method = estimator(option, 0.3) if option == "truth" else z_test(option)
    measure, at = "bias" if option == "truth" else "rejection_rate", np.linspace(0.3, 1.7, 5)
    for seed in range(copies // 4):
        design = {"shift": between(0.0, 2.0)}
        run = simstudy.run(
            scores(own["replicates"]), method, design=design, points=10, **own | {"seed": seed}
        )
        found.append(run.surface(measure).predict(shift=list(at)))
    exact = 0.3 * (1 + at) if option == "truth" else [power(option, shift) for shift in at]
    table = pd.concat(found)
    table["mc_se"] = (table["ci_high"] - table["ci_low"]) / (2 * Z95)
    yield by_limits(table, "estimate", np.tile(exact, len(found)))


@batched(size=1000)
def coins(rng, batch, n=20, copy=0):
    return rng.binomial(n, 0.3, batch), np.full(batch, n)


@batched
def exact_test(data):
    return special.bdtrc(data[0] - 1, data[1], 0.15)


def solve(option, copies):
    own = settings(option, 0, estimates=option == "truth")
    own["replicates"] = {"few": 100, "many": 20_000}.get(option, 1000)
    question, sample = ("generator.shift", (0.0, 6.0)), scores(own["replicates"])
    own["design"] = {"copy": list(range(copies // (4 if option in ("discrete", "many") else 2)))}
    if option == "discrete":  # 48 is the first n at which the power is 0.8
        yield by_limits(
            simstudy.solve(coins, exact_test, "generator.n", (5, 300), **own), "value", 48
        )
    elif option == "truth":
        table = simstudy.solve(
            sample, estimator(option, 0.3), *question, measure="bias", target=1.2, **own
        )
        yield by_limits(table, "value", 3.0)
    else:
        exact = Z_LEVEL + special.ndtri(0.8 / (1 - LOST * (option == "failures")))
        yield by_limits(simstudy.solve(sample, z_test(option), *question, **own), "value", exact)


def budget_of(option):
    return {"few": 1000, "many": 200_000}.get(option, 5000)


def of_searches(option, seed):
    own = settings(option, seed, estimates=option == "truth")
    return {key: value for key, value in own.items() if key not in ("replicates", "precision")}


def cheapest(option, copies):
    method, question = z_test(option), {}
    if option == "truth":
        method, question = (
            estimator(option, 0.3),
            {"measure": "bias", "target": 1.2, "worse": "smaller"},
        )
    table = simstudy.solve(
        scores(budget_of(option) // 10),
        method,
        ["shift"],
        [(0.5, 5.0)],
        cost="shift",
        budget=budget_of(option),
        design={"copy": list(range(copies // 4))},
        **question | of_searches(option, 0),
    ).dropna(subset="reached")
    shifts, kept = table["generator.shift"], 1 - LOST * (option == "failures")
    exact = 0.3 * (1 + shifts) if option == "truth" else [kept * power(option, s) for s in shifts]
    table["mc_se"] = (table["ci_high"] - table["ci_low"]) / (2 * Z95)
    yield by_limits(table, "reached", exact)


def worst_case(option, copies):
    method, measure = z_test(option), "rejection_rate"
    if option == "truth":
        method, measure = estimator(option, 0.3), "bias"
    rows = []
    for seed in range(copies // 4):
        found = simstudy.worst_case(
            scores(budget_of(option) // 10),
            method,
            design={"shift": [0.8, 0.9, 1.0]},  # near enough for luck to pick the worst
            budget=budget_of(option),
            measure=measure,
            **of_searches(option, seed),
        )
        shift = found.scenario["shift"]
        exact = 0.3 * (1 + shift) if option == "truth" else power(option, shift)
        se = (found.ci_high - found.ci_low) / (2 * Z95)
        rows.append((found.value, found.ci_low, found.ci_high, se, exact))
    yield judged(*np.transpose(rows))


def tail_size(option, copies):
    level = 1e-5
    tails = stats.binom.sf(np.arange(COINS), COINS, 0.3)
    exact = tails[tails <= level][0] if option == "discrete" else level
    table = simstudy.tail_size(
        scores(1000),
        z_test(option),
        level=level,
        precision={"few": 0.9, "many": 0.15}.get(option, 0.4),
        design={"copy": list(range(copies // 4))},
        **QUIET,
    )
    table["mc_se"] = (table["ci_high"] - table["ci_low"]) / (2 * Z95)
    yield by_limits(table, "value", exact)


def _copies_of(option, copies, methods, **said):
    own = settings(option, 0, estimates="truth" in said) | {
        k: v for k, v in said.items() if k != "truth"
    }
    design = {"shift": [1.0], "copy": list(range(copies))}
    return simstudy.run(scores(own["replicates"]), methods, design=design, **own)


def families(option, copies):
    """Two hypotheses: a true null with a uniform p-value, and a false one."""

    @batched
    def family(data):
        # The last digits of the uniform value are as good as another one.
        pvalues = np.transpose([data[2] * 1e6 % 1, z_test(option)(data).pvalue])
        return Result(pvalue=np.where(np.isnan(pvalues[:, 1:]), np.nan, pvalues))

    results = _copies_of(option, copies, {"family": family}, null=[True, False])
    found, true = values_of(results, ["fwer", "fdr", "mean_power"]), power(option, 1.0)
    for measure, exact in {"fwer": 0.05, "fdr": 0.05 * (1 - true / 2), "mean_power": true}.items():
        yield by_limits(found[found["measure"] == measure], "estimate", exact)


def signs_and_magnitudes(option, copies):
    inner = estimator(option, shrink=2.0)
    method = batched(lambda data: Estimate(inner(data).value, 1.0, null=0.0))
    found = values_of(_copies_of(option, copies, {"a": method}, truth=True), ["type_s", "type_m"])
    above, below = stats.norm.sf(Z95, 1, 2), stats.norm.cdf(-Z95, 1, 2)
    size = above - below + 4 * stats.norm.pdf([Z95, -Z95], 1, 2).sum()
    for measure, exact in {"type_s": below, "type_m": size}.items():
        yield by_limits(found[found["measure"] == measure], "estimate", exact / (above + below))


def resampling(option, copies, *, warp_speed=False):
    """A z test whose null distribution is simulated. Its resamples cost, so it has 200 replicates."""

    @batched
    def statistic(data):
        return np.where((option == "failures") & (data[2] < LOST), np.nan, data[0])

    @batched
    def from_the_null(data, rng, batch):
        return rng.normal(size=batch), np.zeros(batch), np.ones(batch)

    test = simstudy.resampled(statistic, from_the_null, resamples=99, warp_speed=warp_speed)
    said = {"replicates": 200} if option != "precision" else {"precision": 0.06}
    found = _copies_of(option, copies, {"a": test}, **said).summary
    # The test rejects if at most four of 99 resamples lie above the score.
    z = np.linspace(-6, 8, 5001)
    of_99 = np.trapezoid(stats.norm.pdf(z - 1) * stats.binom.cdf(4, 99, stats.norm.sf(z)), z)
    yield by_limits(found, "rejection_rate", power(option, 1.0) if warp_speed else of_99)


def warp_speed(option, copies):
    yield from resampling(option, copies, warp_speed=True)


def _all_but(*options):
    return [option for option in OPTIONS if option not in options]


# Each statistic with the options that can touch it. A truth does not enter a rate, a test has no
# measures, searches set their own replicates, and a tail's size has one scenario.
STATISTICS = {
    rates: _all_but("truth"),
    measures: _all_but("precision", "discrete"),
    differences: OPTIONS,
    adjusted_power: _all_but("truth"),
    averages: OPTIONS,
    importance: OPTIONS,
    critical_values: _all_but("truth"),
    limits_of_critical_values: _all_but("truth", "discrete"),
    families: _all_but("truth"),
    signs_and_magnitudes: _all_but("precision", "discrete"),
    resampling: ("plain", "same_draws", "failures", "precision"),
    warp_speed: ("plain", "same_draws", "failures", "precision"),
    surfaces: OPTIONS,
    solve: _all_but("precision"),
    cheapest: _all_but("precision"),
    worst_case: _all_but("precision"),
    tail_size: _all_but("precision", "truth", "same_draws"),
}
REFUSED = {(limits_of_critical_values, "same_draws"), (warp_speed, "precision")}


def coverage(statistic, option, copies):
    """A `Coverage` for each figure of the statistic. There is none if it is refused."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return list(statistic(option, copies))
        except simstudy.UsageError:
            if (statistic, option) not in REFUSED:
                raise
            return []
