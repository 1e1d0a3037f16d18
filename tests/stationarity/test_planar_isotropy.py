"""`planar_isotropy`, and the warning of `split_domain` about persistent records."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import simstudy
import toy
from simstudy_spatial import GridField, PointField, remove
from simstudy_stationarity import HardPlane, PlanarIsotropy, SplitDomain
from simstudy_stationarity.numerics import matern, stretch
from twins import real_maps


def drawn(seed=0, **traits):
    return HardPlane(**traits).sample(simstudy.stream(seed))


def statistic(field):
    return PlanarIsotropy().run(field, None).statistic


@pytest.mark.parametrize(
    ("traits", "chosen"),
    [
        ({"smoothness": 0.3}, {0.5, 1.5}),
        ({"smoothness": 2.5, "range": 0.3}, {1.5, 2.5}),
        ({"hole": True, "nugget": 0.02}, {0}),
    ],
)
def test_it_is_its_plain_twin(traits, chosen):
    field = drawn(sites=60, **traits)
    expected, smoothness = real_maps.planar_statistic(
        np.column_stack([field.lon, field.lat]), field.values[0]
    )
    assert statistic(field) == pytest.approx(expected, rel=1e-4)
    assert smoothness in chosen


@pytest.mark.parametrize("traits", [{"sites": 80}, {"sites": 441, "layout": "grid"}])
def test_order_units_rotation_and_a_monotone_change_do_not_matter(traits):
    field = drawn(stretch=2, **traits)
    places, order = (
        (field.lon + 1j * field.lat) * 70 * np.exp(0.6j) + 1e4,
        simstudy.stream(1).permutation(len(field.lat)),
    )
    other = PointField(
        np.exp(field.values[0, order]), places.imag[order], places.real[order], spherical=False
    )
    assert statistic(other) == pytest.approx(statistic(field), rel=1e-5)


def test_a_grid_is_its_sites():
    field = drawn(sites=64, layout="grid", covariate=1)
    values, stripes = (each.values.reshape(8, 8).T for each in (field, field.covariates[0]))
    grid = GridField(values, np.arange(8), np.arange(8), spherical=False, covariates=[stripes])
    assert statistic(grid) == pytest.approx(statistic(field))


def test_the_likelihood_and_its_gradient():
    field = drawn(sites=40)
    points, z = np.column_stack([field.lon, field.lat]), field.values[0]
    patch, theta = matern.Patch(points, np.empty((40, 0))), np.array([0.3, 0.4, -1.5, -2])
    turned = (points @ [1, 1j]) * np.exp(-0.5j * np.arctan2(0.4, 0.3))
    turned = turned.real * np.exp(-0.25) + 1j * turned.imag * np.exp(0.25)
    for nu in (*matern.SMOOTHNESSES, matern.WAVE):
        covariance = real_maps.correlation(
            abs(turned[:, None] - turned) / np.exp(-1.5), nu
        ) + np.exp(-2) * np.eye(40)
        value, gradient = stretch.deviance(theta, [patch], [z], nu)
        assert value == pytest.approx(real_maps.deviance(z, patch.regressors, covariance))
        expected = optimize.approx_fprime(
            theta, lambda t, nu=nu: stretch.deviance(t, [patch], [z], nu)[0], 1e-7
        )
        np.testing.assert_allclose(gradient, expected, atol=1e-3)


def test_the_ratio_and_the_angle_are_found():
    details = simstudy.apply(
        "planar_isotropy", drawn(sites=300, stretch=3, angle=120, smoothness=1.5)
    ).details
    (low, high), (start, stop) = details["ratio_interval"], details["angle_interval"]
    assert 2 < low < 3 < high < 4.5
    assert 105 < start < 120 < stop < 135


def test_covariates_and_a_hole_effect_keep_the_level():
    design = [{"covariate": 2.0}, {"hole": True, "nugget": 0.05}]
    toy.assert_rate(
        toy.run(
            HardPlane(sites=100), "planar_isotropy", design=design, replicates=400
        ).summary.rejection_rate,
        0.05,
        400,
    )
    with pytest.warns(UserWarning, match="hole effect"):
        simstudy.apply("planar_isotropy", drawn(sites=100, **design[1]))


def test_from_the_command_line(cli):
    field = drawn(sites=70, stretch=3, covariate=1)
    table = {
        "x": 1e3 * field.lon,
        "y": 1e3 * field.lat,
        "z": field.values[0],
        "c": field.covariates[0].values[0],
    }
    pd.DataFrame(table).to_csv("a.csv", index=False)
    words = "a.csv", "--var", "z", "--covariates", "c"
    shown = cli("apply", *words, "test=planar_isotropy", "--plot", "a.png")
    assert f"{statistic(field):.5g}"[:5] in shown.out
    assert "times as far (95% interval" in shown.out
    assert "ignores" not in shown.err
    assert Path("a.png").stat().st_size > 10_000
    assert "ignores the covariates" in cli("apply", *words, "test=maity_isotropy").err
    assert cli("calibrate", *words, "test=planar_isotropy", "replicates=20", "n_jobs=1").status == 0


@pytest.mark.parametrize(("rho", "warns"), [(0.4, False), (0.8, False), (0.98, True)])
def test_split_domain_warns_of_a_persistent_record(rho, warns):
    field = simstudy.create("sphere_var1", rho=rho, times=240).sample(simstudy.stream(0))
    assert bool(SplitDomain().check_assumptions(remove(field, "time_mean"))) == warns
