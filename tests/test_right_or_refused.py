"""Studies that once printed a wrong number. Each now gives the right one, or is refused."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import simstudy
import toy
from simstudy import Estimate, UsageError, batched, between
from simstudy.io.masking import masked
from simstudy.store import parts

QUIET = {"n_jobs": 1, "progress": False}
needs_r = pytest.mark.skipif(not shutil.which("R"), reason="R is not installed")


@batched
def scores(rng, batch, shift=0.0):
    return rng.normal(shift, 1, batch)


upper = batched(lambda z: special.ndtr(-z))


def normals(rng, n=10, mu=0.0):
    return rng.normal(mu, 1, n)


def mean(x):
    return Estimate(x.mean(), len(x) ** -0.5)


# ---- Intervals


def test_the_error_of_truths_from_the_same_draws_does_not_average_away():
    times = np.linspace(0.5, 1.5, 10)
    alive = batched(lambda rng, batch: 1.0 * (rng.exponential(size=(batch, 1)) > times))
    exact = batched(lambda z: Estimate(np.exp(-times) + 1e-6 * z[:, None]))
    found = toy.run(scores, exact, truth=simstudy.simulated(alive, 10_000)).average("estimand")
    real = alive(simstudy.stream(0), 10**5).mean(axis=1).std() / 100
    assert found.query("measure == 'bias'").mc_se.item() == pytest.approx(real, rel=0.1)


def test_adjusted_power_on_the_same_draws_has_its_real_se():
    design = {"design": {"shift": [0, 0.2]}, "null": "shift == 0", "same_draws": ["shift"]}
    stated = toy.run(scores, upper, replicates=2000, **design).adjusted_power().mc_se.item()
    z = simstudy.stream(0).normal(size=(500, 2000))
    real = (z + 0.2 > np.quantile(z, 0.95, axis=1)[:, None]).mean(axis=1).std()
    assert 0.6 < stated / real < 1.5


def test_noise_has_no_importance_and_a_real_effect_has():
    results = toy.run(normals, mean, design={"n": [10, 40], "mu": [0, 1]}, truth="mu")
    assert results.importance("bias")["share"].isna().all()
    assert results.importance("rmse").set_index("term")["share"]["n"] > 0.95


def test_a_method_that_lacks_a_scenario_has_no_average():
    def choosy(x):
        if len(x) == 5:
            raise simstudy.Skip("too few")
        return mean(x)

    results = toy.run(normals, [mean, choosy], design={"n": [5, 20]}, truth=0, replicates=50)
    found = results.average("n").query("measure == 'rmse'").set_index("test")
    assert found["estimate"].isna().to_dict() == {"mean": False, "choosy": True}
    assert "n=5" in found["remark"]["choosy"]


def test_the_size_and_the_power_of_limits_are_averaged_apart():
    results = toy.run(normals, mean, design={"mu": [0, 2]}, null="mu == 0", truth="mu")
    found = results.average("mu").query("measure == 'power'").set_index("kind")["estimate"]
    assert (found["size"] < 0.08, found["power"]) == (True, 1)


def test_stops_for_futility_are_never_dropped():
    def staged(z):
        return False if z < 0.5 else float(special.ndtr(-z))

    results = toy.run(scores, staged, design={"shift": [0, 1]}, null="shift == 0")
    assert results.adjusted_power()["adjusted_power"].isna().all()
    assert results.at_level(0.1).summary["rejection_rate"].isna().all()


def test_precision_stops_several_tests_and_waits_for_a_small_level():
    both = batched(
        lambda z: {side: simstudy.Result(pvalue=special.ndtr(side * z)) for side in (1, -1)}
    )
    assert toy.run(scores, both, precision=0.02, replicates=20_000).summary.replicates.max() < 1000
    rare = toy.run(scores, upper, level=0.001, precision=0.01, replicates=10**5).summary
    assert 10_000 <= rare.replicates.item() < 12_000


# ---- Searches


@pytest.mark.slow
def test_power_is_short_for_target():
    found = [
        simstudy.solve(scores, upper, "generator.shift", (0, 6), replicates=50_000, **QUIET, **goal)
        for goal in ({}, {"power": 0.8}, {"target": 0.8})
    ]
    assert len({(each.value, each.ci_low) for each in found}) == 1
    assert found[0].value == pytest.approx(2.4865, abs=0.012)


@pytest.mark.slow
@pytest.mark.parametrize("decides", [False, True])
def test_a_discrete_test_gets_the_first_n_that_meets_the_target(decides):
    coins = batched(lambda rng, batch, n=20: (rng.binomial(n, 0.3, batch), np.full(batch, n)))

    @batched
    def exact(data):
        pvalue = stats.binom.sf(data[0] - 1, data[1], 0.15)
        return pvalue <= 0.05 if decides else pvalue

    with pytest.warns(UserWarning, match="saw teeth"):
        found = simstudy.solve(coins, exact, "generator.n", (5, 300), replicates=4000, **QUIET)
    assert (found.value, found.ci_high) == (48, 48)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*gave no result")
def test_failed_fits_do_not_reject_in_solve_and_stay_in_the_worst_case():
    test = batched(lambda d: np.where(d[1], np.nan, special.ndtr(-d[0])))
    trial = batched(
        lambda rng, batch, n=10: (rng.normal(0.5 * n**0.5, 1, batch), rng.random(batch) < 0.12)
    )
    found = simstudy.solve(trial, test, "generator.n", (3, 200), replicates=20_000, **QUIET)
    assert found.ci_low <= 36 <= found.ci_high <= found.ci_low + 3
    small = batched(
        lambda rng, batch, n=10: (rng.normal(0, 1 + 6 / n, batch), rng.random(batch) < 2.5 / n)
    )
    worst = simstudy.worst_case(small, test, design={"n": between(4, 40)}, budget=20_000, **QUIET)
    assert (worst.scenario, worst.value) == ({"n": 4}, pytest.approx(0.255, abs=0.045))


def annotated(rng, a: float = 1, b: int = 1):
    return rng.random()


@pytest.mark.parametrize(
    ("generator", "ends", "is_whole"),
    [
        (lambda rng, a=0.5: rng.random(), (0, 1), False),
        (lambda rng, a=2: rng.random(), (1, 6), True),
        (lambda rng, a=2: rng.random(), (1.0, 6.0), False),
        (lambda rng, a=0: rng.normal(a) % 1, (0, 5), False),
        (lambda rng, a=0: rng.random(a + 1)[0], (0, 5), True),
        (lambda rng, a: rng.random(), (10, 200), True),
        (annotated, (1, 6), False),
    ],
)
def test_a_range_is_whole_by_its_parameters_type(generator, ends, is_whole):
    results = toy.run(generator, lambda p: p, design={"a": between(*ends)}, points=4, replicates=2)
    assert (results.summary["generator.a"] % 1 == 0).all() == is_whole


# ---- Slips


def looped(wrap):
    return {f"trim {cut}": wrap(lambda x: Estimate(stats.trim_mean(x, cut))) for cut in (0, 0.4)}  # noqa: B023


@pytest.mark.parametrize(
    ("generator", "method", "options", "words"),
    [
        (normals, looped(lambda f: f), {}, "same function"),
        (normals, looped(lambda f: simstudy.chain(lambda x: x + 0, f)), {}, "same function"),
        (normals, lambda x: int(x.mean() > 0.5), {}, "0 or 1"),
        (normals, lambda x: float(x.mean() > 0.5), {}, "0 or 1"),
        (normals, lambda x: {"estimate": x.mean(), "se": 1.0}, {}, "as metrics"),
        (normals, lambda x: special.ndtr(x.mean()), {"truth": 0.5}, "read as a p-value"),
        (
            normals,
            lambda x: Estimate(pd.Series(x[:2], ["b", "a"])),
            {"truth": [1, 2]},
            "without names",
        ),
        (
            normals,
            lambda x, mu=0.0: special.ndtr(x[0] - mu),
            {"design": {"mu": [1]}},
            "default for mu",
        ),
        (lambda rng: np.random.default_rng(1).normal(size=5), mean, {}, "fixed seed"),
        (scores, batched(lambda z: special.ndtr(z / z.std())), {}, "axis=-1"),
    ],
)
def test_a_slip_is_refused_and_leaves_no_store(generator, method, options, words):
    with pytest.raises(UsageError, match=words):
        toy.run(generator, method, replicates=300, out="out", **options)
    assert not list(Path("out").rglob("*.json")) + list(Path("out").rglob("*.parquet"))
    assert len(toy.run(normals, {"lambda": mean}, replicates=5, out="out").replicates) == 5


def test_a_refused_run_leaves_earlier_results_as_they_were():
    before = toy.run(normals, mean, replicates=50, out="out").replicates
    with pytest.raises(UsageError, match="0 or 1"):
        toy.run(normals, {"mean": mean, "new": lambda x: int(x[0] > 0)}, replicates=50, out="out")
    pd.testing.assert_frame_equal(simstudy.load("out").replicates, before)
    toy.run(normals, {"mean": mean, "new": lambda x: bool(x[0] > 0)}, replicates=50, out="out")


def test_the_stored_summary_carries_the_facts():
    toy.run(normals, lambda x: Estimate(x[0], converged=x[1] > 0), replicates=20, out="out")
    for name in ("summary", "measures"):
        assert pd.read_parquet(f"out/{name}.parquet")["cautions"].str.contains("converge").all()


def test_text_for_a_flag_is_a_flag_and_a_superscript_is_no_digit():
    def paired(rng, flag=False, n=1):
        return rng.random(), flag

    Path("a.csv").write_text("flag\nyes\nF\n")
    found = toy.run(paired, lambda d: {"on": bool(d[1])}, design="a.csv", replicates=2).measures
    assert list(found.query("measure == 'mean'").estimate) == [1, 0]
    for text in ("flag\nnein\nja\n", "n\n10²\n10³\n"):
        Path("b.csv").write_text(text, "utf-8")
        with pytest.raises(UsageError, match=r"nein|10²"):
            toy.run(paired, lambda d: d[0], design="b.csv")


def test_an_import_does_not_pool_scenarios():
    n = np.repeat([20, 2000], 100)
    table = pd.DataFrame(
        {"n": n, "job": np.tile([1, 2], 100), "b": simstudy.stream(0).normal(0, n**-0.5)}
    )
    with pytest.raises(UsageError, match="differ by n"):
        simstudy.from_frame(table, estimate="b", truth=0)
    assert "job is not used" in " ".join(
        simstudy.from_frame(table, scenario="n", estimate="b").notes
    )


# ---- Results


def test_there_is_no_power_without_a_null():
    assert "power" not in set(toy.run(normals, mean, truth=0, replicates=9).measures["measure"])


def test_a_table_of_terms_has_the_limits_of_its_t():
    def table(x):
        t = x.mean() / stats.sem(x)
        row = {
            "Estimate": x.mean(),
            "Std. Error": stats.sem(x),
            "Pr(>|t|)": 2 * stats.t.sf(abs(t), 9),
        }
        return pd.DataFrame([row], ["mu"])

    rows = toy.run(normals, table, truth=0, replicates=200).tidy()
    assert (set(rows["estimand"]), set(rows["df"].dropna())) == ({"mu"}, {9})
    assert ((rows["low"] > 0) | (rows["high"] < 0)).equals(rows["pvalue"] <= 0.05)


def test_a_warning_of_no_convergence_is_read():
    import statsmodels.formula.api as smf

    def median(x):
        frame = pd.DataFrame({"y": x, "x": np.arange(10)})
        return smf.quantreg("y ~ x", frame).fit(max_iter=1 if x[0] > 0 else 5000)

    rows = toy.run(normals, median, replicates=20).tidy()
    assert list(~rows["converged"]) == list(
        rows["warnings"].str.contains("IterationLimit", na=False)
    )
    assert 0 < rows["converged"].mean() < 1


def test_tidy_has_the_details_and_the_decisions():
    results = toy.run(normals, lambda x: simstudy.Result(0, special.ndtr(x[0]), {"first": x[0]}))
    rows = results.tidy()
    assert np.allclose(special.ndtr(rows["details.first"]), rows["pvalue"])
    assert rows["rejected"].mean() == results.summary["rejection_rate"].item()
    assert results.without("first < 0").summary["rejections"].item() == 0


def test_a_cell_that_without_empties_is_shown():
    def method(x):
        return Estimate(x.mean(), converged=len(x) > 5)

    results = toy.run(normals, method, design={"n": [5, 20]}, truth=0, replicates=20)
    shown = simstudy.table(results.without("not converged"), measure="bias")
    assert "-‡" in shown
    assert "20 results are left out" in shown


@needs_r
def test_r_runs_as_under_rscript_and_limits_follow_the_fit():
    Path("m.R").write_text(
        "as_lm <- function(d) lm(y ~ x, d[, 1:2])\n"
        "as_glm <- function(d) glm(y ~ x, data = d)\n"
        "as_table <- function(d) coef(summary(lm(y ~ x, d)))\n"
        "pretest <- function(d) { p <- pt(d$y[1], 9); fit <- if (p < 2) lm(y ~ x, d); coef(fit)['x'] }\n"
    )
    methods = [
        simstudy.r_function("m.R", name) for name in ("as_lm", "as_glm", "as_table", "pretest")
    ]
    frames = lambda rng: pd.DataFrame({"x": np.arange(6.0), "y": rng.normal(size=6)})  # noqa: E731
    rows = toy.run(frames, methods, replicates=5).tidy().query("estimand == 'x'")
    low, value = (
        rows.pivot(index="replicate", columns="method", values=c) for c in ("low", "estimate")
    )
    assert np.allclose(low[["as_glm", "as_table"]], low[["as_lm"]])
    assert np.allclose(value["pretest"], value["as_lm"])


# ---- The store


def test_a_run_shows_the_replicates_that_it_asked_for():
    toy.run(scores, upper, replicates=5000, out="out")
    for options in ({"replicates": 100}, {"replicates": 5000, "precision": 0.02}):
        shown, fresh = (
            toy.run(scores, upper, out="out", **options),
            toy.run(scores, upper, **options),
        )
        pd.testing.assert_frame_equal(shown.summary, fresh.summary)
    assert pd.read_parquet("out/summary.parquet")["replicates"].item() == 5000


@pytest.mark.parametrize("folder", ["data", ".cache"])
def test_every_file_that_is_read_is_an_input(folder):
    def mapped(rng):
        return np.array(rng.choice(np.memmap(os.path.join(folder, "pool" + ".bin"), float), 5))

    Path(folder).mkdir()
    np.arange(5000.0).tofile(f"{folder}/pool.bin")
    toy.run(mapped, mean, replicates=20, out="out")
    np.r_[np.nan, 1:5000].tofile(f"{folder}/pool.bin")
    with pytest.raises(UsageError, match=r"pool\.bin"):
        toy.run(mapped, mean, replicates=20, out="out")


def test_no_password_and_no_value_of_the_data_is_stored(monkeypatch):
    def pay(rng, source="postgresql://me:hunter2@db/pay", api_key=None):
        if rng.random() < 0.2:
            raise OSError(f"cannot reach {source}")
        return rng.choice([31000.0, 987654.32], 20)

    results = toy.run(pay, mean, design={"api_key": ["hunter2"]}, replicates=30, out="out")
    simstudy.report("out")
    assert not any(b"hunter2" in content for content in toy.files_in("out").values())
    assert "hunter2" not in results.replicates.to_csv() + str(results)
    (sketches,) = json.loads(next(Path("out/runs").glob("*.json")).read_text())["sketches"].values()
    assert all(count == 20 and phase < 0.011 for count, phase in sketches.values())
    assert (
        masked("Server=db;Password=a1;x=2 http://host:80/a@b")
        == "Server=db;Password=***;x=2 http://host:80/a@b"
    )


def test_a_file_that_was_being_replaced_is_read():
    toy.run(scores, upper, replicates=100, out="out")
    for path in parts.list_parts(Path("out")):
        (folder := Path("out", parts.REPLACING, path.name)).mkdir(parents=True)
        path.replace(folder / f"part-9{path.name[5:]}")
    assert (
        len(simstudy.load("out").replicates) == len(simstudy.merge(["out"], "b").replicates) == 100
    )


def test_a_merge_that_stops_says_so(monkeypatch):
    for share in (1, 2):
        toy.run(scores, upper, replicates=100, shard=f"{share}/2", out=f"s{share}")
    with monkeypatch.context() as patch:
        patch.setattr(parts, "write_part", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            simstudy.merge(["s1", "s2"], "whole")
    assert "merge has not finished" in " ".join(simstudy.load("whole").notes)
    assert simstudy.merge(["s1", "s2"], "whole").notes == []


def written(body):
    """A method whose source is in a file, as a user's is."""
    Path("mine.py").write_text(
        f"import simstudy\n@simstudy.register('mine')\ndef mine(x):\n    {body}\n    return abs(x[0]) % 1\n"
    )
    return {
        "tests": "mine",
        "generators": normals,
        "plugins": ["mine.py"],
        "out": "out",
        "replicates": 40,
    }


def test_a_fixed_crash_is_tried_again_without_a_mark():
    failed = toy.run(**written("assert x[0] < 1")).failures
    assert failed["place"].item() == "mine.py, line 4"
    with pytest.raises(UsageError, match=r"now has `assert x\[0\] < 99`"):
        toy.run(**written("assert x[0] < 99"))
    with pytest.raises(UsageError, match="p-value was"):
        toy.run(**written("x = 2 * x"), retry_failed=True)
    results = toy.run(**written("assert x[0] < 99"), retry_failed=True)
    assert (results.summary["failures"].item(), results.cautions) == (0, {})


def test_recompute_clears_what_was_vouched_for():
    toy.run(**written("pass"))
    assert toy.run(**written("x = 1 * x"), changed_code="keep").cautions
    assert not toy.run(**written("x = 1 * x"), changed_code="recompute").cautions


def test_simulated_truths_of_one_name_are_computed_once_and_need_every_draw():
    truth = {
        "a": simstudy.simulated(lambda rng: rng.random(), 50),
        "b": simstudy.simulated(lambda rng: -rng.random(), 50),
    }
    for _ in range(2):
        toy.run(normals, lambda x: {"a": x[0], "b": x[1]}, truth=truth, replicates=5, out="out")
    assert not Path("out/truths/superseded").exists()
    gappy = simstudy.simulated(lambda rng: {"a": rng.choice([1, np.nan]), "b": 0.0}, 50)
    with pytest.raises(UsageError, match="no finite a"):
        toy.run(normals, lambda x: {"a": x[0]}, truth=gappy)


# ---- Limits


def nested(depth):
    return 0 if not depth else [nested(depth - 1)]


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: toy.run(scores, upper, replicates=2).without("pvalue > 9**9**9**9"),
        lambda: simstudy.solve(
            scores, upper, [f"p{i}" for i in range(30)], [(1, 9)] * 30, cost="p1"
        ),
        lambda: toy.run(scores, upper, design={"shift": [nested(200)]}),
        lambda: simstudy.simulated(scores, float("inf")),
        lambda: between(-1e308, 1e308),
        lambda: between(0, 10**400),
        lambda: simstudy.worst_case(scores, upper, design={"shift": [0, 1]}, budget=10**12),
    ],
)
def test_input_past_a_limit_is_refused(attempt):
    with pytest.raises(UsageError):
        attempt()


def test_a_data_file_that_changes_during_a_run_is_refused():
    np.save("pool.npy", np.zeros(3))

    def sample(rng):
        value = np.load("pool.npy")[0] + rng.normal()
        if value > 2:  # as if someone else saved it anew
            subprocess.run(["cp", "other" + ".npy", "pool.npy"], check=True)
        return value

    np.save("other.npy", np.ones(3))
    with pytest.raises(simstudy.UsageError, match=r"pool\.npy changed"):
        toy.run(sample, lambda x: {"x": x}, replicates=300, out="o")
    assert not Path("o/summary.parquet").exists()


def test_searches_refuse_a_misspelt_text_in_a_condition():
    def sample(rng, n=5, law="normal"):
        return rng.normal(size=n)

    said = {"exclude": "law == 'Cauchy'", "n_jobs": 1}
    laws = {"law": ["normal", "cauchy"]}
    with pytest.raises(simstudy.UsageError, match="'cauchy'"):
        simstudy.worst_case(sample, "z", design=laws | {"n": simstudy.between(2, 40)}, **said)
    with pytest.raises(simstudy.UsageError, match="'cauchy'"):
        simstudy.solve(sample, "z", "generator.n", (2, 40), design=laws, **said)
