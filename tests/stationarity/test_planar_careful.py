"""`planar_isotropy` with `careful`, and the warnings that point to it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
import toy
from simstudy_spatial import PointField
from simstudy_spatial.numerics.scores import normal_scores
from simstudy_stationarity import HardPlane, PlanarIsotropy
from simstudy_stationarity.methods.planar_analysis import Analysis
from twins import real_maps

CAREFUL = PlanarIsotropy(careful=True)
SMOOTH = {"sites": 120, "range": 0.2, "smoothness": 3}


def drawn(seed=0, **traits):
    return HardPlane(**traits).sample(simstudy.stream(seed))


def with_values(field, values, order=slice(None)):
    covariates = [each.values[0, order] for each in field.covariates]
    return PointField(
        values[order], field.lat[order], field.lon[order], spherical=False, covariates=covariates
    )


@pytest.mark.parametrize("sites", [120, 500])
def test_the_scale_on_which_a_covariate_adds_is_found(sites):
    field = drawn(**SMOOTH | {"sites": sites, "covariate": 2})
    analysis = Analysis(with_values(field, np.exp(field.values[0])), careful=True)
    true = np.log(analysis.values)  # in the order of its own sites

    def unexplained(scores):
        return 1 - np.corrcoef(scores, true)[0, 1] ** 2

    assert unexplained(analysis.z) < unexplained(normal_scores(true)) / 10


@pytest.mark.parametrize("sites", [80, 450])
def test_order_and_a_monotone_change_do_not_matter(sites):
    field = drawn(sites=sites, covariate=1, stretch=1.5)
    values = field.values[0].round(1)  # with ties
    other = with_values(field, np.exp(values), simstudy.stream(1).permutation(sites))
    expected = CAREFUL.run(with_values(field, values), None).statistic
    assert CAREFUL.run(other, None).statistic == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize(
    "traits",
    [SMOOTH | {"covariate": 2}, {"layout": "grid", "sites": 140, "range": 0.05, "hole": True}],
)
def test_it_holds_its_level_where_the_default_does_not(traits):
    found = toy.run(HardPlane(**traits), [PlanarIsotropy(), CAREFUL], replicates=150)
    default, careful = found.summary.rejection_rate
    assert careful < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150) < default


def test_it_sees_a_stretch():
    assert CAREFUL.run(drawn(**SMOOTH, covariate=2, stretch=2), None).pvalue < 0.01


def test_the_error_of_prediction_is_that_of_kriging_each_site_from_the_others():
    analysis = Analysis(drawn(sites=40, smoothness=1.5, covariate=1))
    points, z, (nu, reach, nugget) = analysis.points, analysis.z, analysis.model
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    covariance = real_maps.correlation(distance / reach, nu) + nugget * np.eye(40)
    x = np.column_stack([np.ones(40), points, analysis.covariates])
    errors = []
    for site in range(40):
        rest = np.arange(40) != site
        system = np.block([[covariance[rest][:, rest], x[rest]], [x[rest].T, np.zeros((4, 4))]])
        weights = np.linalg.solve(system, np.r_[covariance[site, rest], x[site]])[:39]
        errors.append(abs(z[site] - weights @ z[rest]))
    assert analysis.error_of_prediction() == pytest.approx(np.median(errors))


@pytest.mark.parametrize("traits", [{}, {"trend": 2}, {"covariate": 0.1}])
def test_a_very_smooth_field_is_warned_of(traits):
    smooth = drawn(range=0.5, smoothness=3, **traits)
    assert "test.careful=true" in " ".join(PlanarIsotropy().check_assumptions(smooth))
    assert "Distrust" in " ".join(CAREFUL.check_assumptions(smooth))
    assert not CAREFUL.check_assumptions(drawn(**traits))


def test_a_steep_trend_is_warned_of_also_beside_some_noise():
    traits = {"layout": "corner", "range": 0.5, "smoothness": 3, "nugget": 0.1}
    steep = drawn(trend=2, **traits)
    assert "steep trend" in " ".join(PlanarIsotropy().check_assumptions(steep))
    assert not CAREFUL.check_assumptions(steep)
    level = drawn(**traits | {"range": 0.1})
    assert "steep trend" not in " ".join(PlanarIsotropy().check_assumptions(level))


@pytest.mark.parametrize("test", [PlanarIsotropy(), CAREFUL])
def test_a_floor_is_warned_of_beside_covariates_alone(test):
    for covariate in (0, 0.7):
        field = drawn(covariate=covariate)
        said = test.check_assumptions(with_values(field, np.maximum(field.values[0], 0)))
        assert ("Many values are equal" in " ".join(said)) == bool(covariate)


def test_the_advice_can_be_followed_on_the_command_line(cli):
    field = drawn(**SMOOTH | {"sites": 70, "covariate": 2})
    table = {"x": 1e3 * field.lon, "y": 1e3 * field.lat, "z": field.values[0]}
    pd.DataFrame(table | {"c": field.covariates[0].values[0]}).to_csv("a.csv", index=False)
    words = "a.csv", "--var", "z", "--covariates", "c", "test=planar_isotropy"
    assert "test.careful=true" in cli("apply", *words).err
    words += ("test.careful=true",)
    shown = cli("apply", *words, "--plot", "a.png")
    assert f"{CAREFUL.run(field, None).statistic:.5g}"[:4] in shown.out
    assert Path("a.png").stat().st_size > 10_000
    assert cli("calibrate", *words, "replicates=20", "n_jobs=1").status == 0
