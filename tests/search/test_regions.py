from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import known_answers as known
import simstudy
import toy
from simstudy import between


def anything(rng, n=1, sd=1.0, law="a"):
    return rng.normal(size=4)


DESIGN = {"n": between(10, 200), "sd": between(0.25, 4, log=True), "law": ["a", "b", "c"]}


def cells(design=DESIGN, **settings):
    return toy.run(anything, design=design, replicates=2, **settings).summary


def test_points_are_spread_evenly():
    summary = cells(points=256)
    n, sd = summary["generator.n"], summary["generator.sd"]
    assert (len(summary), n.dtype.kind, n.min(), n.max()) == (256, "i", 10, 200)
    # Random points would lie about 0.05 from the uniform law.
    assert stats.kstest(np.log(sd / 0.25) / np.log(16), "uniform").statistic < 0.01
    assert np.histogram2d(n, np.log(sd), 4)[0].min() >= 14
    assert summary["generator.law"].value_counts().min() >= 84


def test_the_points_never_change():
    expected = [
        "anything(law=c, n=153, sd=0.4163)",
        "anything(law=b, n=58, sd=1.665)",
        "anything(n=106, sd=0.8326)",
    ]
    assert list(cells(points=3)["scenario"]) == expected
    turned = dict(reversed(DESIGN.items()))
    assert list(cells(turned, points=3, seed=5)["scenario"]) == expected


def test_more_points_extend_the_store():
    first = cells(points=10, out="o")
    plan = simstudy.dry_run(anything, "z", design=DESIGN, points=25, replicates=2, out="o")
    assert list(plan["missing"]) == [0] * 10 + [2] * 15
    assert list(cells(points=25, out="o")["scenario"][:10]) == list(first["scenario"])


@pytest.mark.parametrize(
    "exclude", ["n > 50 * sd", lambda n, sd: n > 50 * sd, "generator.n > 50 * sd"]
)
def test_exclude_leaves_as_many_points(exclude):
    summary = cells(points=40, exclude=exclude)
    assert len(summary) == 40
    assert (summary["generator.n"] <= 50 * summary["generator.sd"]).all()


def test_exclude_spares_a_generator_what_it_refuses():
    design = {"rho": between(0.0, 0.9), "even": between(0.0, 0.9), "cells": 30}
    settings = {"design": design, "points": 8, "replicates": 1}
    assert (
        len(toy.run("hard_areas", "areal_isotropy", exclude="rho + even >= 1", **settings).cells)
        == 8
    )


def test_a_small_region_has_only_so_many_points():
    assert sorted(cells({"n": between(2, 5), "law": ["a", "b"]})["generator.n"]) == [
        2,
        2,
        3,
        3,
        4,
        4,
        5,
        5,
    ]


def test_whole_ends_of_a_float_give_fractions_too():
    assert len(set(cells({"sd": between(0, 1)})["generator.sd"]) - {0, 1}) > 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(between, 2, 1), "must rise"),
        (partial(between, 0, 1, log=True), "positive"),
        (partial(between, "1", 2), "two finite numbers"),
        (partial(between, 0, np.inf), "two finite numbers"),
        (partial(cells, {"n": [1, 2]}, points=5), "leave points out"),
        (partial(cells, [{"n": between(1, 5)}]), "as a mapping"),
        (partial(cells, {"n": [between(1, 5), 7]}), "as a mapping"),
        (partial(cells, points=0), "at least 1"),
        (partial(cells, {"n": between(1, 5)}, exclude="n > 0"), "No point"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(simstudy.UsageError, match=message):
        call()


@pytest.mark.slow
def test_configs_give_the_same_points(cli):
    design = {"n": between(2, 50), "shift": between(0.01, 1.0, log=True)}
    expected = toy.run(design=design, points=6, replicates=2).cells
    Path("e.yaml").write_text(
        "generator: normals\ntest: z\npoints: 6\n"
        "design:\n  n: between(2, 50)\n  shift: {between: [1e-2, 1.0], log: true}\n"
    )
    typed = "generator=normals", "test=z", "generator.n=between(2,50)", "points=6"
    for out, words in {
        "a": ["experiment=e.yaml"],
        "b": [*typed, "design.shift=between(0.01,1.0,log=true)"],
    }.items():
        assert cli("run", *words, "replicates=2", "n_jobs=1", f"out={out}").status == 0
        assert simstudy.load(out).cells == expected


def test_a_surface_follows_the_power_of_the_t_test(drawn_in, cli):
    design = {"n": between(5, 100, log=True), "shift": between(0.0, 0.6)}
    toy.run(known.normals, known.t_test, design=design, points=64, out="o")
    surface = simstudy.load("o").surface("rejection_rate")
    fit = surface.predict(n=[6, 12, 25, 50, 90], shift=[0.05, 0.15, 0.3, 0.45, 0.55])
    truth, half = toy.t_power(fit["shift"], fit["n"]), (fit["ci_high"] - fit["ci_low"]) / 2
    assert (abs(fit["estimate"] - truth) <= toy.Z / 1.96 * half).all()
    assert (
        half.mean() < 1.96 * np.sqrt(truth * (1 - truth) / 1000).mean()
    )  # better than a cell there
    assert [axes.get_xlabel() for axes in surface.plot().axes] == ["n", "shift"]
    with pytest.raises(simstudy.UsageError, match="outside the simulated range"):
        surface.predict(n=500, shift=0.3)
    with pytest.raises(simstudy.UsageError, match="shift too"):
        surface.predict(n=50)

    assert "narrow spike" in cli("surface", "o", "--plot", "s.png").out
    (row,) = cli("surface", "o", "--at", "n=25", "--at", "shift=0.3", "--json").json
    assert row["estimate"] == pytest.approx(fit["estimate"][12])
    assert drawn_in("s.png").min() >= 4


def test_a_surface_tells_categories_apart():
    design = {"a": between(0.2, 0.4), "b": 0.7, "law": ["t", "plain", "skew"]}
    results = toy.run(known.hill, known.as_given, design=design, points=24, replicates=8000)
    fit = results.surface().predict(a=0.3, law=["t", "plain", "skew"])
    assert list(fit["estimate"]) == pytest.approx([0.07, 0.11, 0.07], abs=toy.Z * 0.002)
