"""A study gives what the user's own plain loop gives. Each new way to run a study joins this test."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

import simstudy
from random_studies import random_study
from simstudy.search.rounds import searching
from simstudy.study.outlines import cells_of, outline_of
from twins.plain_loop import plain_loop, rows_of


def run(study, methods=None, **settings):
    settings = {"replicates": study.replicates, "n_jobs": 1, "progress": False} | settings
    with warnings.catch_warnings(record=True):
        return simstudy.run(
            study.generator,
            methods or study.methods,
            design=study.design,
            seed=study.seed,
            **settings,
        )


def on_two_workers(study):
    return run(study, n_jobs=2)


def resumed(study):
    run(study, dict(reversed(list(study.methods.items())[1:])), replicates=11, out="o")
    run(study, replicates=max(study.replicates // 2, 11), out="o")
    study.replicates = max(study.replicates, 11)
    return run(study, out="o")


def in_shares(study):
    for share in (3, 1, 2):
        run(study, shard=f"{share}/3", out=f"share{share}")
    return simstudy.merge(["share2", "share3", "share1"], "o")


def in_rounds(study):
    """As a search asks for its cells: one by one, and some of them twice."""
    outline, settings = outline_of(
        study.generator,
        study.methods,
        design=study.design,
        seed=study.seed,
        n_jobs=1,
        progress=False,
    )
    cells = cells_of(outline.blocks())
    with warnings.catch_warnings(record=True), searching("test", settings, 1) as search:
        search.run(
            [replace(cell, replicates=max(study.replicates // 3, 1)) for cell in cells[:5:2]]
        )
        search.run([replace(cell, replicates=study.replicates) for cell in cells])
        return search.results()


WAYS = {
    run: range(60),
    on_two_workers: range(60, 66),
    resumed: range(70, 90),
    in_shares: range(90, 105),
    in_rounds: range(105, 120),
}


@pytest.mark.parametrize(
    ("way", "number"), [(way, n) for way, numbers in WAYS.items() for n in numbers]
)
def test_a_random_study(way, number):
    study = random_study(number)
    results = way(study)
    labels = list(results.catalogue.scenarios)
    rows = dict(zip(labels, study.design, strict=True))
    methods = {
        label: lambda data, rng, scenario, twin=twin: twin(data, rng, rows[scenario])
        for label, twin in study.twins.items()
    }
    scenarios = dict(zip(labels, study.draws, strict=True))
    expected, stored = (
        plain_loop(scenarios, methods, study.replicates, study.seed),
        rows_of(results),
    )
    assert stored.keys() == expected.keys()
    for key, row in expected.items():
        assert stored[key] == row, key
    others = [text for text in results.cautions if "given up" not in text]
    if np.isinf(results.tidy()[["estimate", "se"]]).any(axis=None):
        others = [text for text in others if "Wild estimates" not in text]
    assert others == []


def _shifted(rng, shift=0.0):
    return rng.normal(shift, 1, 6)


def _flip(x, rng):
    return x * rng.choice([-1, 1], len(x))


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_resampling_families_draws_and_text(way):
    methods = {
        "flips": simstudy.resampled(np.sum, _flip, resamples=59),
        "family": lambda x: simstudy.Result(pvalue=special.ndtr(-x)),
        "draws": lambda x: simstudy.Estimate(x[0], truth=0.0, draws=x),
        "text": lambda x: {"sign": "up" if x[0] > 0 else "down"},
    }
    study = SimpleNamespace(
        generator=_shifted,
        methods=methods,
        design=[{"shift": 1.0}, {"shift": 2.0}],
        seed=3,
        replicates=24,
    )
    rows = way(study).tidy().query("estimand != 'sign=down'").sort_values("replicate")
    assert len(rows) == 2 * 4 * 24
    for row in rows.to_dict("records"):
        name = 3, row["scenario"], row["replicate"]
        x = _shifted(simstudy.stream(*name, "data"), row["generator.shift"])
        rng = simstudy.stream(*name, "method", "flips")
        extreme = sum(_flip(x, rng).sum() >= x.sum() for _ in range(59))
        column, plain = {
            "flips": ("rejected", (extreme + 1) / 60 <= 0.05),
            "family": ("discoveries", np.sum(special.ndtr(-x) <= 0.05)),
            "draws": ("rank", np.sum(x < 0)),
            "text": ("estimate", x[0] > 0),
        }[row["method"]]
        assert row[column] == plain, row
