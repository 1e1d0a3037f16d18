import numpy as np
import pytest

import simstudy
import toy
from simstudy_spatial import GridField, remove
from simstudy_sphere import ShEigenvalue, SphereIsotropic
from simstudy_stationarity import PlaneStationary, SphereVar1, SplitDomain

QUIET = {"n_jobs": 1, "progress": False}


def test_columbus(cli, columbus):
    command = [
        "--formula",
        "CRIME ~ INC + HOVAL",
        "--weights",
        columbus[1],
        "--id",
        "POLYID",
        "test=fd",
        "test.harmonics=1",
        "replicates=3000",
        "n_jobs=1",
    ]
    found = cli("calibrate", columbus[0], *command, "--json").json
    # These are from 4,000 data sets with random signs, fitted by dense matrices and a general optimiser.
    for name, expected in (("size", 0.150), ("simulated_pvalue", 0.1165)):
        error = (expected * (1 - expected) * (1 / 3000 + 1 / 4000)) ** 0.5
        assert abs(found[name] - expected) < 3.5 * error
    assert (found["verdict"], round(found["pvalue"], 3)) == ("liberal", 0.036)


def test_the_fitted_spectrum_is_that_of_the_data():
    field = SphereIsotropic(times=4000, ar1=True, max_degree=8)
    model = ShEigenvalue(fit_degree=8).null_model(field.sample(simstudy.stream(0)))
    n = np.arange(9)
    rho, count = np.where(n, 0.9 / np.sqrt(np.maximum(n, 1)), 0.99), 4000 * (2 * n + 1)
    assert np.all(abs(model.power / field.power() - 1) < toy.Z * np.sqrt(2 / count))
    assert np.all(abs(model.rho - rho) < toy.Z * np.sqrt((1 - rho**2) / count))


def test_simulated_fields_go_through_the_users_preprocessing():
    raw = SphereIsotropic(times=16, max_degree=18).sample(simstudy.stream(0))
    plain, treated = (
        simstudy.calibrate(ShEigenvalue(15, prewhiten=False), data, replicates=400, **QUIET)
        for data in (raw, remove(raw, "seasonal", period=4))
    )
    assert (plain.verdict, treated.verdict) == ("holds", "liberal")
    assert treated.result.pvalue < treated.simulated_pvalue


def test_the_exponential_model_keeps_gaps_and_finds_the_dependence():
    drawn = SphereVar1(times=3000, rho=0.6, range=2000).sample(simstudy.stream(0))
    data = GridField.on(drawn.grid, np.where(np.eye(11), np.nan, drawn.values))
    model = SplitDomain().null_model(data)
    assert (model.rho, model.range, model.sill) == pytest.approx(
        (0.6, 2000 / 6371 / np.radians(9), 1), rel=0.05
    )
    assert np.array_equal(model.sample(simstudy.stream(1)).missing, data.missing)


def test_a_planar_test_and_one_without_a_null_model():
    found = simstudy.calibrate(
        "guan_isotropy",
        PlaneStationary(anisotropy=3, range=5).sample(simstudy.stream(0)),
        replicates=99,
        **QUIET,
    )
    assert found.simulated_pvalue == 0.01
    with pytest.raises(simstudy.UsageError, match="no null_model"):
        simstudy.calibrate("z", np.ones(3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "generator"),
    [
        (
            "cov_isotropy",
            {"name": "hard_field", "n_lat": 6, "n_lon": 12, "marginal": "t", "times": 60},
        ),
        ("split_domain", {"name": "hard_field", "n_lat": 8, "n_lon": 16, "times": 60}),
        ("sh_correlation", {"name": "hard_field", "times": 60}),
        ("sh_correlation", {"name": "hard_field", "marginal": "rain", "times": 60}),
        ("guan_isotropy", {"name": "plane_stationary"}),
        ("maity_isotropy", {"name": "plane_stationary"}),
        ("planar_isotropy", {"name": "plane_stationary", "rows": 8}),
        ("areal_isotropy", {"name": "voronoi_sar", "cells": 60}),
    ],
)
def test_rounding_does_not_change_what_is_simulated(test, generator):
    options = {key: value for key, value in generator.items() if key != "name"}

    def simulated(slip):
        data = simstudy.create(generator["name"], **options).sample(simstudy.stream(0))
        values = data.y if test == "areal_isotropy" else data.values
        noise = slip * simstudy.stream(1).normal(size=values.shape)
        if test == "areal_isotropy":
            data = type(data)(values + noise, data.areas, order="areas")
        else:
            data = type(data).on(data.grid, values * (1 + noise))
        return simstudy.calibrate(test, data, replicates=5, **QUIET).study.replicates["statistic"]

    assert np.allclose(simulated(0), simulated(1e-13), rtol=1e-4)
