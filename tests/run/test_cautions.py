"""A slip is refused. A fact about a method is a caution, which follows its cells into tables and plots."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import special, stats

import simstudy
import toy
from simstudy.report.plots import KINDS


def sample(rng, n=10, mu=0.0):
    return rng.normal(mu, 1, n)


def z(data):
    return special.ndtr(data.sum(axis=-1) / data.shape[-1] ** 0.5)


@simstudy.batched(size=200)
def samples(rng, batch, slip=None):
    own = rng.normal(size=(batch, 10))
    if slip == "effect":
        return own + rng.normal()
    if slip == "design":
        return own * rng.uniform(1, 2, 10)
    if slip == "seed":  # which is no slip
        return own + np.random.default_rng(rng.integers(2**32)).normal(size=(batch, 1))
    return own + rng.normal(size=(batch, 1))


def bootstrap(data, rng, axis):
    means = data[:, rng.integers(0, 10, (50, 10))].mean(axis=-1)
    return simstudy.Estimate(data.mean(axis=-1), means.std(axis=axis))


def parametric(data, rng, axis):
    counts = rng.poisson(np.abs(data) * 30) + rng.poisson(np.abs(data) * 20)
    return simstudy.Estimate(data.mean(axis=-1), counts.std(axis=axis))


def amputed(data, rng):
    return {"m": simstudy.shared(data, "amputed", lambda: data[rng.random(10) > 0.1]).mean()}


def batched(function, **options):
    return partial(simstudy.batched(function), **options)


SLIPS = {
    "same function": {"tests": {f"{p}": lambda d: {"m": stats.trim_mean(d, p)} for p in (0, 0.4)}},  # noqa: B023
    "is 0 or 1": {"tests": lambda data: int(z(data) < 0.3)},
    "Did you mean 'Welch'": {"tests": {"Welch": z}, "exclude": "method == 'welch'"},
    "looks for 'welch'": {"tests": {"Welch": z}, "exclude": lambda method: method == "welch"},
    "The design sets n": {"generators": partial(sample, n=5), "design": {"n": [10]}},
    "own default for mu": {"tests": lambda data, mu=0.0: z(data - mu), "design": {"mu": [1]}},
    "axis=-1": {"generators": samples, "tests": batched(bootstrap, axis=None)},
    "axis=-1 missing": {"generators": samples, "tests": batched(parametric, axis=None)},
    "others in its batch": {"tests": batched(lambda d: special.ndtr(d[:, 0].cumsum()))},
    "once for a whole batch": {"generators": partial(samples, slip="effect")},
    "not independent": {"generators": partial(samples, slip="design")},
    "as a plain array": {"generators": lambda rng: pd.Series(rng.random(3)), "tests": batched(z)},
}
SOUND = [
    {"tests": {f"{p}": lambda d, p=p: {"m": stats.trim_mean(d, p)} for p in (0, 0.4)}},
    {"tests": lambda data: min(1, 2 * z(data))},
    {"tests": {"Welch": z, "other": z}, "exclude": "method == 'Welch' or n > 99"},
    {"generators": partial(sample, n=5), "design": {"mu": [1]}},
    {"tests": partial(lambda data, mu=0.0: z(data - mu), mu=0), "design": {"mu": [1]}},
    {"generators": samples, "tests": [batched(bootstrap, axis=-1), batched(parametric, axis=-1)]},
    {
        "generators": partial(samples, slip="seed"),
        "tests": batched(lambda d: simstudy.Estimate(d[:, 0], 1)),
    },
]


def run(**study):
    return toy.run(**{"generators": sample, "tests": z, "replicates": 60} | study)


@pytest.mark.slow
@pytest.mark.parametrize("words", SLIPS)
def test_a_slip_is_refused_before_anything_is_stored(words):
    with pytest.raises(simstudy.UsageError, match=words):
        run(**SLIPS[words], out="o")
    assert not Path("o/store.json").exists()
    assert not list(Path("o").rglob("*.parquet"))


def test_a_caution_is_warned_of_and_stays_with_its_table():
    words = "shared_rng"
    with pytest.warns(UserWarning, match=words) as raised:
        run(tests=amputed, out="o")
    assert raised[0].filename == toy.__file__
    shown = simstudy.table("o")
    assert ")‡" in shown.replace("↑", "").replace("↓", "")
    assert words in shown


@pytest.mark.slow
@pytest.mark.parametrize("study", SOUND)
def test_its_sound_neighbour_is_not(study):
    with warnings.catch_warnings(action="error"):
        assert run(**study).cautions == {}


@pytest.mark.filterwarnings("ignore")
def test_every_format_and_plot_shows_it_for_those_cells_alone():
    def fit(data, converges=False):
        return simstudy.Estimate(
            data.mean(), 0.3, pvalue=z(data), converged=converges or data[0] > 9, draws=data
        )

    methods = {"shaky": fit, "sound": partial(fit, converges=True)}
    results = run(tests=methods, design={"mu": [0, 1, 2, 3, 4]}, null="mu == 0", truth="mu")
    words = "did not converge"
    for format in ("text", "markdown", "csv", "latex"):
        for content in ("rates", "measures", "differences"):
            shown = simstudy.table(results, content, format=format)
            assert any(words in line for line in shown.splitlines() if not line.startswith("%"))
    assert simstudy.table(results).count("‡") == 5 + 1
    assert words not in simstudy.table(results, where={"method": "sound"})
    for kind in KINDS:
        texts = [" ".join(text.get_text().split()) for text in results.plot(kind).findobj(Text)]
        assert any(words in text for text in texts), kind
    assert words in str(results)
    assert words in results._repr_html_()
    assert words in simstudy.report(results).read_text("utf-8")


@pytest.mark.parametrize("condition", [lambda mean: mean == 0, lambda mean: not mean])
def test_a_misspelt_parameter_of_a_condition_is_refused(condition):
    with pytest.raises(simstudy.UsageError, match="Unknown parameter 'mean'"):
        run(null=condition)
    assert run(null=lambda whole: whole.mu == 0).summary["kind"].item() == "size"


@pytest.mark.filterwarnings("ignore")
def test_random_shared_work_does_not_depend_on_the_order_of_the_methods():
    one, other = (run(tests=dict.fromkeys(labels, amputed)).replicates for labels in ("ab", "ba"))
    pd.testing.assert_frame_equal(one, other)


def test_no_method_alters_shared_work_for_the_next():
    def prepared(data):
        return simstudy.shared(data, "prepared", lambda: {"frame": pd.DataFrame({"y": data})})

    def meddling(data):
        prepared(data)["frame"]["y"] = 0
        return {"m": prepared(data).pop("frame")["y"].mean()}

    def centring(data):
        data -= data.mean()
        return {"m": prepared(data)["frame"]["y"].mean()}

    methods = [centring, meddling, lambda d: {"m": prepared(d)["frame"]["y"].mean() - d.mean()}]
    found = run(tests=methods).tidy().query("method == 'lambda'")
    assert found["estimate"].abs().max() < 1e-12


def test_a_great_many_small_scenarios_are_still_examined():
    def fixed(rng, k):
        return (np.random.default_rng(0) if k == 290 else rng).normal(size=3)

    with pytest.raises(simstudy.UsageError, match="fixed seed"):
        run(generators=fixed, design={"k": range(300)}, replicates=3)


def test_constant_data_are_a_fact_and_no_slip():
    with pytest.warns(UserWarning, match="the same data set"):
        assert run(generators=lambda rng: np.ones(3)).cautions
