import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import integrate

import simstudy
import toy
from simstudy_spatial import Grid, GridField
from simstudy_sphere import ShEigenvalue, tracy_widom
from simstudy_sphere.methods.eigenvalue import largest_eigenvalue
from simstudy_sphere.numerics import harmonics
from simstudy_sphere.numerics.projection import Projection
from twins import sphere


def noise(times, lat, lon):
    return GridField(simstudy.stream(1).standard_normal((times, len(lat), len(lon))), lat, lon)


@pytest.mark.parametrize("prewhiten", [False, True])
@pytest.mark.parametrize(("times", "degree"), [(40, 3), (40, 9), (200, 12), (170, 13)])
def test_against_dense_matrices(times, degree, prewhiten):
    field = noise(times, np.linspace(-85, 85, 18), np.arange(5, 360, 10))
    result = ShEigenvalue(degree, 14, prewhiten).run(field, simstudy.stream(2))
    p = (degree + 1) ** 2
    series = (sphere.fit_matrix(field.grid, 14) @ field.values.reshape(times, -1).T)[:p]
    series = sphere.residuals(series) if prewhiten else series
    t = series.shape[1]
    top = sphere.top_eigenvalue(series, np.sqrt(simstudy.stream(2).chisquare(t, p)))
    a, b = np.sqrt(max(t, p) - 1), np.sqrt(min(t, p))
    assert result.statistic == pytest.approx(
        (top - (a + b) ** 2) / (a + b) / np.cbrt(1 / a + 1 / b), abs=1e-7
    )
    assert result.details["largest_eigenvalue"] == pytest.approx(sphere.top_eigenvalue(series))


def test_fit_degree_rule_against_the_dense_condition_number():
    grid = Grid.with_poles(12, 40)
    weights = np.repeat(grid.row_areas(), 40)
    stable = [
        np.linalg.cond((s := sphere.basis(grid, n)).T * weights @ s) < 1000 for n in range(13)
    ]
    assert harmonics.fit_degree_rule(grid) == stable.index(False) - 1


@pytest.mark.slow
def test_size_and_independence_of_workers_and_company():
    field = {"name": "sphere_isotropic", "times": 80}
    tests = {"name": "sh_eigenvalue", "degree": [12, 3, 10], "prewhiten": False}
    together = toy.run(field, tests, replicates=400, n_jobs=2)
    toy.assert_rate(together.summary["rejection_rate"], 0.05, 400)
    alone = toy.run(field, tests | {"degree": 10}, replicates=400).replicates
    assert_frame_equal(together.replicates[:400], alone, check_exact=True)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (noise(20, np.arange(10, 60, 5), np.arange(0, 90, 5)), "whole sphere"),
        (noise(2, np.linspace(-90, 90, 9), np.arange(0, 360, 20)), "time steps"),
        (
            GridField(np.ones((20, 9, 18)), np.linspace(-90, 90, 9), np.arange(0, 360, 20)),
            "zero but for rounding",
        ),
    ],
)
def test_data_that_cannot_be_tested(field, message):
    with pytest.raises(simstudy.UsageError, match=message):
        simstudy.apply("sh_eigenvalue", field)


def test_tracy_widom_quantiles_and_moments():
    quantiles = [tracy_widom.ppf(p) for p in (0.9, 0.95, 0.99, 0.999)]
    assert quantiles == pytest.approx([0.450143, 0.979316, 2.023449, 3.272196], abs=1e-6)
    mean = integrate.quad(tracy_widom.sf, -10, 12)[0] - 10
    variance = (
        integrate.quad(lambda s: 2 * (s + 10) * tracy_widom.sf(s), -10, 12)[0] - (mean + 10) ** 2
    )
    assert (mean, variance) == pytest.approx((-1.2065336, 1.6077810), abs=1e-6)


def test_tracy_widom_tail():
    tail = np.array([tracy_widom.sf(s) for s in [-np.inf, *np.arange(-20, 1000, 0.05), np.inf]])
    assert (tail[0], tail[-1]) == (1, 0)
    assert np.all(np.diff(tail) <= 0)
    assert tracy_widom.sf(30) == pytest.approx(
        -tracy_widom.log_cdf_by_quadrature(30), rel=1e-3, abs=0
    )


@pytest.mark.parametrize(
    ("remove", "eigenvalue", "statistic", "spread"),
    [
        (["time_mean"], 177.327273, 502, 6),
        (["seasonal", "--period", 12], 85.454746, 210, 3),
        (["seasonal,scale", "--period", 12], 58.551572, 125, 2),
    ],
)
def test_hadcm3(cli, real_data, remove, eigenvalue, statistic, spread):
    path = real_data / "hadcm3_tas_monthly_2031_2035.nc"
    found = cli(
        "apply",
        path,
        "--var",
        "tas",
        "--json",
        "--remove",
        *remove,
        "test=sh_eigenvalue",
        "test.degree=25",
    ).json
    assert found["details"]["largest_eigenvalue"] == pytest.approx(eigenvalue, abs=1e-6)
    assert found["statistic"] == pytest.approx(statistic, abs=toy.Z * spread)


@pytest.mark.parametrize("rank", [1, 30, 200, 2000])
def test_lanczos_against_lapack(rank):
    for seed in range(10):
        x = simstudy.stream(rank, seed).standard_normal((200, rank))
        assert largest_eigenvalue(np.asfortranarray(np.triu(x @ x.T))) == pytest.approx(
            np.linalg.eigvalsh(x @ x.T)[-1], rel=1e-11
        )


@pytest.mark.parametrize("whiten", [False, True])
def test_a_projection_that_keeps_only_low_degrees_gives_the_same_ones(whiten):
    field = simstudy.create("sphere_axial", times=12).sample(simstudy.stream(1))
    whole, low = Projection(field, 9, whiten), Projection(field, 9, whiten, highest=4)
    np.testing.assert_allclose(low.series(4)[0], whole.series(4)[0], atol=1e-12)
