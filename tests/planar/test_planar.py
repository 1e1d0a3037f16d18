"""spTest's four tests, against its own results and our plain twins."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import simstudy
import toy
from simstudy_planar.numerics import bootstrap, scattered
from simstudy_spatial import GridField, PointField

REFERENCE = toy.ROOT / "tests" / "data" / "planar"
LAGS = ((1, 0), (0, 1), (1, 1), (-1, 1))


@pytest.fixture
def cases():
    def of(test):
        reference = json.loads((REFERENCE / "sptest_reference.json").read_text())
        for case in next(value for value in reference.values() if isinstance(value, list)):
            if case["test"] == test:
                yield case, case["arguments"], pd.read_csv(REFERENCE / case["data"])

    return of


def grid_of(frame):
    wide = frame.pivot(index="y", columns="x", values="z")
    return GridField(wide.to_numpy(), wide.index, wide.columns, spherical=False)


def test_guan_on_a_grid_with_oblong_windows(cases):
    for case, given, frame in cases("GuanTestGrid"):
        found = simstudy.apply(
            {"name": "guan_isotropy", "window": given["window.dims"]}, grid_of(frame)
        )
        ours = [found.statistic, found.pvalue, found.details["subsampling_pvalue"]]
        assert_allclose(ours, [case["statistic"], case["p_chisq"], case["p_finite"]], 1e-9)


def test_guan_at_points(cases):
    for case, given, frame in cases("GuanTestUnif"):
        region = (*given["xlims"], *given["ylims"])
        test = simstudy.create(
            "guan_scattered",
            lags=LAGS,
            bandwidth=0.7,
            window=given["window.dims"],
            step=1,
            region=region,
        )
        found = simstudy.apply(
            test, PointField(frame["z"], frame["y"], frame["x"], spherical=False)
        )
        assert_allclose(found.details["estimates"], case["estimate"], 1e-9)
        ours = [
            found.statistic * 0.7**2,
            found.details["subsampling_pvalue"],
            found.details["windows"],
        ]
        assert_allclose(ours, [case["statistic"], case["p_finite"], case["n_subblocks"]], 1e-9)


def test_maity_with_the_same_draws(cases):
    for case, given, frame in cases("MaityTest"):
        points, z, lags = frame[["x", "y"]].to_numpy(), frame["z"].to_numpy(), np.array(LAGS, float)
        extent = given["xlims"][1], given["ylims"][1]
        windows = scattered.Windows(*np.array([(0, 0), extent, given["block.dims"], (1, 1)], float))
        draws = np.loadtxt(REFERENCE / case["draws"], int, delimiter=",")
        assert_allclose(bootstrap.covariances(points, z, lags), case["estimate"], 1e-9)
        again = bootstrap.Blocks(points, windows).resampled(z, lags, draws)
        assert_allclose(np.cov(again.T), case["sigma_hat"], 1e-8)


@pytest.mark.parametrize(
    ("symmetry", "theirs"), [("reflection", "reflection"), ("diagonal", "complete")]
)
def test_lu(cases, symmetry, theirs):
    for case, given, frame in cases("LuTest"):
        found = simstudy.apply({"name": "lu_symmetry", "symmetry": symmetry}, grid_of(frame))
        assert_allclose(
            [found.statistic, found.details["ratios"]],
            [case[theirs]["cvm"], case[theirs]["n_ratios"]],
            1e-9,
        )
        toy.assert_rate(case[f"p_{theirs}"], found.pvalue, given["nsim"])


@pytest.mark.parametrize(("rows", "columns", "ratios"), [(20, 60, 90), (22, 22, 110)])
def test_lu_loses_no_frequency_to_rounding(rows, columns, ratios):
    field = simstudy.create("plane_stationary", rows=rows, columns=columns).sample(
        simstudy.stream(0)
    )
    assert (
        simstudy.apply({"name": "lu_symmetry", "symmetry": "diagonal"}, field).details["ratios"]
        == ratios
    )


@pytest.mark.slow
def test_the_fast_sums_are_the_plain_ones(monkeypatch):
    monkeypatch.setattr(scattered, "PAIRS_AT_ONCE", 50)
    rng = simstudy.stream(1)
    points, z, lags = rng.uniform(0, 6, (80, 2)), rng.normal(size=80), np.array(LAGS, float)
    d = points[None] - points[:, None]

    def weights(h):
        return np.maximum(1 - ((lags[:, None, None] - d) / h) ** 2, 0).prod(axis=-1)

    def gamma(inside):
        w = weights(0.8) * np.outer(inside, inside)
        return (w * np.subtract.outer(z, z) ** 2).sum(axis=(1, 2)) / (2 * w.sum(axis=(1, 2)))

    windows = scattered.Windows(*np.array([(0, 0), (6, 6), (4, 3), (2, 3)], float))
    whole, parts = scattered.semivariograms(points, z, lags, 0.8, "epanechnikov", windows)
    held = [
        ((points >= c) & (points < np.add(c, (4, 3)))).all(axis=1)
        for c in [(0, 0), (0, 3), (2, 0), (2, 3)]
    ]
    assert_allclose([whole, *parts], [gamma(each) for each in [np.ones(80), *held]])
    apart = ~np.eye(80, dtype=bool)
    w = weights(d[apart].std(axis=0, ddof=1) * apart.sum() ** -0.2) * apart
    plain = (w * np.outer(z - z.mean(), z - z.mean())).sum(axis=(1, 2)) / w.sum(axis=(1, 2))
    assert_allclose(bootstrap.covariances(points, z, lags), plain)


@pytest.mark.parametrize("test", ["guan_scattered", "maity_isotropy"])
@pytest.mark.parametrize("on_lattice", [False, True])
def test_units_origin_and_order_change_nothing(test, on_lattice):
    field = simstudy.create("plane_scattered", sites=196).sample(simstudy.stream(2))
    x, y = np.divmod(np.arange(196.0), 14) if on_lattice else (field.lon, field.lat)
    one = PointField(field.values, y, x, spherical=False)
    other = PointField(
        7 - 30 * field.values[0, ::-1], 1e3 * y[::-1] + 5e6, 1e3 * x[::-1], spherical=False
    )
    assert simstudy.apply(test, other).statistic == pytest.approx(
        simstudy.apply(test, one).statistic, 1e-6
    )


def test_a_region_of_the_sphere_is_mapped_without_a_stretch():
    field = simstudy.create("plane_scattered").sample(simstudy.stream(3))
    north = PointField(field.values, 60 + field.lat / 1e3, 179.99 + field.lon / 500)
    ours, plane = (
        simstudy.apply("guan_scattered", each).details["estimates"] for each in (north, field)
    )
    assert_allclose(ours, plane, 0.01)


def test_the_generator_has_its_covariance():
    generator = simstudy.create(
        "plane_scattered", sites=2, width=3, height=3, anisotropy=2, angle=90, nugget=0.3
    )
    scores = []
    for number in range(1500):
        field = generator.sample(simstudy.stream(number))
        rho = 0.7 * np.exp(-np.hypot(2 * np.ptp(field.lon), np.ptp(field.lat)) / 2)
        a, b = field.values[0]
        scores.append(a * b - rho)
    assert abs(np.mean(scores)) < toy.Z * stats.sem(scores)


@pytest.mark.parametrize("test", ["guan_scattered", "maity_isotropy"])
def test_meuse_with_the_defaults(cli, real_data, test):
    words = [real_data / "meuse.csv", "--var", "zinc", f"test={test}"]
    assert len(cli("apply", *words, "--json", "--plot", "p.png").json["details"]["estimates"]) == 4
    assert cli("calibrate", *words, "--json", "replicates=20", "n_jobs=1").json["failures"] == 0


@pytest.mark.parametrize("name", ["guan_scattered", "maity_isotropy"])
def test_default_lags_reach_across_dense_lines_of_sites(name):
    y, x = (axis.ravel() for axis in np.meshgrid(np.arange(80) / 4, np.arange(20.0)))
    field = PointField(simstudy.stream(0).normal(size=1600), y, x, spherical=False)
    assert simstudy.apply(name, field).details["lags"][0] == [1, 0]


def test_lus_pvalue_far_in_the_tail_is_that_of_the_limiting_distribution():
    field = simstudy.create("plane_stationary", range=8, anisotropy=4, angle=45, rows=30)
    result = simstudy.apply("lu_symmetry", field.sample(simstudy.stream(0)))
    # Smirnov's formula. Its first integral is the whole tail to many digits.
    tail, _ = integrate.quad(
        lambda u: np.exp(-result.statistic * (u * u - np.pi**2) / 2) / np.sqrt(-u * np.sin(u)),
        np.pi,
        2 * np.pi,
    )
    exact = np.log(2 / np.pi * tail) - result.statistic * np.pi**2 / 2
    assert result.statistic > 2
    assert np.log(result.pvalue) == pytest.approx(exact, abs=0.05)
