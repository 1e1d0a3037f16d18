"""Resampling tests: against a plain loop, SciPy, and closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
import toy
from simstudy import batched, resampled
from simstudy.plugin import settling


def sample(rng, n=12, shift=0.0):
    return rng.normal(shift, 1, n)


def flip(x, rng):
    return x * rng.choice([-1, 1], len(x))


@batched
def total(x):
    return x.sum(axis=-1)


@batched
def flips(x, rng, batch):
    return x * rng.choice([-1, 1], (batch, len(x)))


@batched
def flip_copies(x, rng):
    return x * rng.choice([-1, 1], x.shape)


@batched
def null_scores(x, rng, batch):
    return rng.normal(size=batch)


def score(rng, shift=0.0):
    return rng.normal(shift)


def same(x):
    return x


def study(test, replicates=300, **settings):
    settings = {"design": {"shift": [0, 0.7]}, "null": "shift == 0"} | settings
    return toy.run(sample, {"test": test}, replicates=replicates, **settings)


@pytest.mark.parametrize("tail", ["upper", "lower", "both"])
@pytest.mark.parametrize(
    ("statistic", "resample"),
    [(np.sum, flip), (total, flip), (np.sum, flips), (total, flips), (total, flip_copies)],
)
def test_every_form_gives_the_plain_loops_pvalues_and_stops_within_its_resamples(
    statistic, resample, tail
):
    full, stopped = (
        study(resampled(statistic, resample, resamples=99, tail=tail, stop=stop), 8).replicates
        for stop in (False, True)
    )
    for whole, part in zip(full.itertuples(), stopped.itertuples(), strict=True):
        x = sample(
            simstudy.stream(0, whole.scenario, whole.replicate, "data"),
            shift=0.7 * ("0.7" in whole.scenario),
        )
        rng = simstudy.stream(0, whole.scenario, whole.replicate, "method", "test")
        sums = np.array([flip(x, rng).sum() for _ in range(99)])
        for row in (whole, part):
            first = sums[: int(row.resamples)]
            upper, lower = (
                (1 + beyond.sum()) / (1 + len(first))
                for beyond in (first >= x.sum() - 1e-12, first <= x.sum() + 1e-12)
            )
            assert (
                row.pvalue
                == {"upper": upper, "lower": lower, "both": min(2 * min(upper, lower), 1)}[tail]
            )
    assert set(full["resamples"]) == {99}
    assert stopped["resamples"].mean() < 80


def test_the_chance_of_a_final_rejection_is_beta_binomial():
    for resamples, done, level in [
        (999, 8, 0.05),
        (999, 140, 0.05),
        (199, 150, 0.1),
        (1000, 700, 0.025),
    ]:
        ours = settling.chances(resamples, done, level)
        extreme, most = np.arange(len(ours)), int(level * (resamples + 1) + 1e-9) - 1
        exact = stats.betabinom.cdf(
            most - extreme, resamples - done, extreme + 1, done - extreme + 1
        )
        np.testing.assert_allclose(ours, exact, rtol=1e-8, atol=1e-300)


def test_stopping_saves_resamples_and_changes_few_decisions():
    settings = {"design": {"shift": [0, 2.49]}, "replicates": 1500, "null": "shift == 0"}
    full, stopped = (
        toy.run(score, {"z": resampled(batched(same), null_scores, stop=stop)}, **settings)
        for stop in (False, True)
    )
    differ = (full.replicates["pvalue"] <= 0.05) != (stopped.replicates["pvalue"] <= 0.05)
    assert differ.sum() <= stats.binom.isf(1e-3, len(differ), 0.001)
    toy.assert_rate(stopped.summary["rejection_rate"], [0.05, 0.8], 1500)
    assert (999 / stopped.summary["resamples"] > [11, 3.2]).all()
    assert f"{stopped.summary['resamples'][0]:.0f} to" in simstudy.table(stopped)


def test_other_levels_and_adjusted_power_are_refused():
    results = study(resampled(total, flips, levels=[0.01]), out="o")
    full = study(resampled(total, flips, stop=False))
    assert (
        abs(
            results.at_level(0.01).summary["rejections"] - full.at_level(0.01).summary["rejections"]
        ).max()
        <= 1
    )
    for ask in (
        lambda: results.at_levels([0.05, 0.1]),
        results.adjusted_power,
        lambda: simstudy.load("o", level=0.1),
        lambda: simstudy.table("o", "adjusted_power"),
        lambda: simstudy.solve(sample, resampled(total, flips), "level", n_jobs=1, progress=False),
    ):
        with pytest.raises(simstudy.UsageError, match="stop=False"):
            ask()
    assert results.sizes()["ks_distance"].isna().all()
    assert full.adjusted_power()["adjusted_power"].notna().all()
    with pytest.raises(simstudy.UsageError, match="stopped at the levels"):
        study(resampled(total, flips, levels=[0.01]), out="o", level=0.1)
    assert "adjusted" not in simstudy.report(results, "r.html").read_text("utf-8")


def test_a_function_that_uses_the_pvalue_and_apply_get_all_resamples():
    test = resampled(total, flips, resamples=199)
    halved = study(
        lambda x, rng: {"p": test(x, rng).pvalue / 2, "drawn": test(x, rng).resamples}, 20
    )
    assert set(halved.tidy().query("estimand == 'drawn'")["estimate"]) == {199}
    assert simstudy.apply(test, np.array([1.0, -2, 0.5, 0.1])).resamples == 199


def test_ties_within_rounding_are_extreme_as_in_scipy():
    x = np.array([0.1, 0.2, 0.3, -0.6, 0.7, 0.1])
    exact = stats.permutation_test(
        (x,), np.sum, permutation_type="samples", alternative="greater"
    ).pvalue
    found = simstudy.apply(resampled(total, flips, resamples=99_999), x).pvalue
    toy.assert_rate(found, exact, 99_999)


def test_a_null_value_gives_the_test_by_a_percentile_interval():
    x = sample(simstudy.stream(1), 30, 0.3)

    def rows(x, rng):
        return rng.choice(x, len(x))

    found = simstudy.apply(resampled(np.mean, rows, resamples=9999, null=0, tail="both"), x).pvalue
    means = np.random.default_rng(0).choice(x, (200_000, 30)).mean(axis=1)
    toy.assert_rate(found / 2, min(np.mean(means <= 0), np.mean(means >= 0)), 9000)


def test_chains_draw_new_numbers_for_each_resample_and_a_chain_may_end_in_the_test():
    inner = resampled(simstudy.chain(same, np.sum), simstudy.chain(same, flip), resamples=99)
    results = study(simstudy.chain(same, inner), 150)
    assert results.summary["resamples"].max() < 99
    toy.assert_rate(results.summary["rejection_rate"][0], 0.05, 150)
    assert results.summary["rejection_rate"][1] > 0.5


def test_resamples_of_tables_and_a_function_that_works_in_place():
    def table(rng):
        return pd.DataFrame(rng.normal(size=(10, 2)), columns=["x", "y"])

    def spoil(rows, rng):
        rows["y"] = rng.permutation(rows["y"].to_numpy()) * 1000
        return rows

    test = resampled(lambda rows: stats.pearsonr(rows["x"], rows["y"]), spoil, resamples=19)
    assert toy.run(table, test, replicates=5).summary["failures"][0] == 0


def test_mistakes_are_named():
    with pytest.raises(simstudy.UsageError, match="tail"):
        resampled(np.sum, flip, tail="two-sided")
    wrong_axis = study(resampled(batched(lambda x: x.sum()), flips), 5)
    assert "axis=-1" in wrong_axis.failures["message"][0]

    def fixed(x, rng):
        return x * np.random.default_rng(1).choice([-1, 1], len(x))

    with pytest.raises(simstudy.UsageError, match="seed"):
        study(resampled(np.sum, fixed))


def test_warp_speed_has_the_power_of_infinitely_many_resamples_and_a_wider_error():
    tests = {"warp": resampled(batched(same), null_scores, warp_speed=True), "z": stats.norm.sf}
    results = toy.run(
        score, tests, design={"shift": [0, 2]}, null="shift == 0", replicates=3000, out="o"
    )
    warp = results.summary.query("method == 'warp'")
    assert (
        abs(warp["rejection_rate"] - [0.05, stats.norm.cdf(2 - 1.645)]) < toy.Z * warp["mc_se"]
    ).all()
    # Under the null, the critical value's error is as large as the rate's own.
    assert warp["mc_se"].iloc[0] == pytest.approx((2 * 0.05 * 0.95 / 3000) ** 0.5, rel=0.25)
    assert (results.differences()["mc_se"] > 0.002).all()
    assert "approximation" in simstudy.table("o")
    for settings in ({"precision": 0.01}, {"replicates": 50}):
        with pytest.raises(simstudy.UsageError, match="warp"):
            toy.run(score, tests, **settings)


@pytest.mark.slow
def test_in_searches():
    test, quiet = (
        resampled(batched(same), null_scores, resamples=199),
        {"n_jobs": 1, "progress": False},
    )
    found = simstudy.solve(
        score, test, "generator.shift", (0.0, 5.0), power=0.8, replicates=400, **quiet
    )
    assert found.value == pytest.approx(2.5, abs=0.2)
    design = {"shift": simstudy.between(-1.0, 1.0)}
    assert (
        simstudy.worst_case(score, test, design=design, budget=2000, **quiet).scenario["shift"]
        > 0.6
    )


@pytest.mark.slow
def test_in_an_experiment_file_with_a_sweep_and_two_workers(cli, monkeypatch):
    Path("flipping.py").write_text(
        "import numpy as np\n"
        "def sample(rng): return rng.normal(size=9)\n"
        "def total(x): return x.sum()\n"
        "def flip(x, rng): return x * rng.choice([-1, 1], len(x))\n"
        "import simstudy\n"
        "test = simstudy.resampled(total, flip, resamples=39)\n"
    )
    monkeypatch.syspath_prepend(".")
    start = "generator: {_target_: flipping.sample}\nreplicates: 20\n"
    Path("made.yaml").write_text(
        f"{start}test: {{_target_: simstudy.resampled, statistic: flipping.total, "
        "resample: {_target_: flipping.flip}, resamples: 39}"
    )
    Path("named.yaml").write_text(f"{start}test: {{_target_: flipping.test, stop: [true, false]}}")
    for name in ("made", "named"):
        ran = cli("run", f"experiment={name}.yaml", f"out={name}", "n_jobs=2")
        assert ran.status == 0, ran.err
    stopped, full = simstudy.load("named").summary.sort_values("resamples").itertuples()
    assert (full.resamples, full.rejections) == (39, stopped.rejections)
    assert simstudy.load("made").summary["resamples"][0] == stopped.resamples < 39


def test_the_bootstrap_of_fd_stops_within_its_own_resamples():
    tests = {"name": "fd", "statistic": "score", "bootstrap": 99, "stop": [True, False]}
    rows = toy.run("lattice_sar", tests, replicates=6).replicates
    stopped, full = (
        own.reset_index() for _, own in rows.groupby(rows["method"].str.contains("stop"))
    )
    assert list(stopped["pvalue"] <= 0.05) == list(full["pvalue"] <= 0.05)
    assert stopped["resamples"].mean() < 50
    assert set(full["resamples"]) == {99}
