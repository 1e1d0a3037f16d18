import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy_areal import ArealData, Fd, Qabe
from simstudy_areal.methods.isotropy import CONSTANT
from simstudy_areal.numerics import contiguity

FORMULA = "CRIME ~ INC + HOVAL"


@pytest.fixture(scope="module")
def frame(columbus):
    return geopandas.read_file(columbus[0])


@pytest.fixture(scope="module")
def data(frame, columbus):
    return ArealData.from_frame(frame, FORMULA, columbus[1], id="POLYID")


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        (Fd(1), [-179.339871, 6.668202, 0.035647, 0.431403, -0.116693, 0.330904]),
        (
            Fd(2),
            [-178.266136, 8.815672, 0.065876, 0.449123, -0.066885, 0.346248, -0.230822, 0.184493],
        ),
        (Qabe(2), [-180.673793, 4.000357, 0.045491, 0.588502, 0.228782]),
        (Qabe(4), [-180.122525, 5.102895, 0.164416, 0.528241, 0.679843, 0.324936, 0.151571]),
        (
            Fd(2, model="error"),
            [-181.918776, 3.661305, 0.453779, 0.5585, -0.122964, 0.319797, 0.267515, 0.510701],
        ),
    ],
)
def test_columbus(data, test, expected):
    found = simstudy.apply(test, data)
    details = found.details
    assert [
        details["log_likelihood"],
        found.statistic,
        found.pvalue,
        *details["coefficients"].values(),
    ] == pytest.approx(expected, abs=2e-6)
    null = {"lag": [-182.673972, 0.423325], "error": [-183.749428, 0.546753]}[test.model]
    assert [details["null_log_likelihood"], details["null_coefficients"]["rho"]] == pytest.approx(
        null, abs=2e-6
    )


@pytest.mark.parametrize("model", ["lag", "error", "durbin"])
def test_isotropic_fits_against_spreg(data, model):
    import spreg

    fit = Fd(model=model).fit(data, CONSTANT)
    w = libpysal.weights.W.from_sparse(data.areas.weights)
    w.transform = "r"
    theirs = (spreg.ML_Error if model == "error" else spreg.ML_Lag)(
        data.y[:, None],
        np.array(data.areas.x[:, 1:]),
        w,
        slx_lags=int(model == "durbin"),
        method="full",
    )
    assert fit.log_likelihood == pytest.approx(theirs.logll, abs=1e-6)
    ours = [*(beta for beta, _ in fit.regressors.values()), fit.coefficients["rho"]]
    assert ours == pytest.approx(theirs.betas.ravel(), rel=1e-4)


def test_only_the_invariant_test_ignores_a_shift(data):
    centred = ArealData(data.y - data.y.mean(), data.areas, order="areas")
    assert simstudy.apply(Fd(1), centred).pvalue == pytest.approx(0.734, abs=5e-4)
    for shifted in (data, centred):
        assert simstudy.apply(Fd(1, shift_invariant=True), shifted).statistic == pytest.approx(
            2.821682, abs=1e-6
        )


def test_every_form_of_weights_follows_shuffled_rows(frame):
    graph = libpysal.graph.Graph.build_contiguity(frame, rook=False)
    shuffled = frame.sample(frac=1, random_state=0)
    forms = ["queen", graph, graph.to_W(), graph.to_networkx(), frame]
    found = [
        simstudy.apply("fd", ArealData.from_frame(shuffled, FORMULA, form)).statistic
        for form in forms
    ]
    by_position = simstudy.apply("fd", ArealData.from_frame(frame, FORMULA, graph.sparse)).statistic
    assert found == pytest.approx([by_position] * 5, abs=1e-9)


def test_apply_prints_the_table_and_both_tests(drawn_in, cli, columbus):
    shown = cli(
        "apply",
        columbus[0],
        "--formula",
        FORMULA,
        "--weights",
        columbus[1],
        "--id",
        "POLYID",
        "test=fd",
        "test.harmonics=1",
        "--plot",
        "f.png",
    )
    assert all(
        part in shown.out for part in ("ν = 0", "-179.3399", "0.035647", "2.82168", "bootstrap")
    )
    assert drawn_in("f.png").min() >= 4


def test_a_sample_reads_back(cli):
    assert cli("sample", "-o", "a.gpkg", "generator=voronoi_sar", "generator.cells=50").status == 0
    found = cli(
        "apply", "a.gpkg", "--formula", "y ~ x", "--weights", "a.gwt", "--json", "test=fd"
    ).json
    stored = simstudy.run({"name": "voronoi_sar", "cells": 50}, "fd", replicates=1, n_jobs=1)
    assert found["statistic"] == pytest.approx(stored.replicates["statistic"][0], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "formula", "words"),
    [
        (
            lambda t: t.assign(INC=t.INC.mask(t.POLYID == 7)),
            FORMULA,
            ["INC for 7", "--missing drop"],
        ),
        (
            lambda t: t.assign(TWICE=2 * t.INC),
            FORMULA + " + TWICE",
            ["TWICE is a combination of INC"],
        ),
        (
            lambda t: t.assign(POLYID=t.POLYID.replace(7, 70)),
            FORMULA,
            ["weights lack 70", "table lacks 7"],
        ),
        (lambda t: t.assign(POLYID=t.POLYID.replace(7, 8)), FORMULA, ["more than once", "8"]),
        (
            lambda t: t.assign(INC=t.INC.astype(str).mask(t.POLYID == 7, "about 12")),
            FORMULA,
            ["'about 12' in 7"],
        ),
        (lambda t: t, "log(CRIME - 1) ~ INC", ["not a finite number"]),
        (lambda t: t, "CRIME ~ INCOME", ["Did you mean 'INC'"]),
    ],
)
def test_doubtful_rows_and_columns_are_named(cli, frame, columbus, change, formula, words):
    change(pd.DataFrame(frame.drop(columns="geometry"))).to_csv("c.csv", index=False)
    assert cli(
        "apply",
        "c.csv",
        "--formula",
        formula,
        "--weights",
        columbus[1],
        "--id",
        "POLYID",
        "--coords",
        "X,Y",
        "test=fd",
    ).refused(*words)


def test_bearings_in_a_geographic_crs():
    points = geopandas.points_from_xy(
        [0, 0.002, 0.1, 0.3, 0.7], [60, 60.001, 60.2, 60.5, 60.9], crs=4326
    )
    frame = geopandas.GeoDataFrame({"y": [1, 4, 2, 8, 5]}, geometry=points)
    assert np.degrees(
        ArealData.from_frame(frame, "y ~ 1", "knn:1").areas.angles[0]
    ) == pytest.approx(45, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("islands", "rho", "log_likelihood", "pvalues"),
    [
        ("keep", 0.40335, 616.0601, [0.10506, 0.12556, 0.02788]),
        ("drop", 0.76322, 922.4143, [0.02041, 0.04577, 0.00038]),
    ],
)
def test_soybean(cli, real_data, islands, rho, log_likelihood, pvalues):
    # The pinned figures take the degrees for a plane, which they are only under other names.
    table = pd.read_csv(real_data / "soybean_2014.csv", dtype=str)
    table.rename(columns={"lon": "x", "lat": "y"}).to_csv("plane.csv", index=False)
    command = [
        "apply",
        "plane.csv",
        "--formula",
        "log(bushels_per_acre) ~ C(basin)",
        "--coords",
        "x,y",
        "--crs",
        "plane",
        "--weights",
        real_data / "soybean_2014.gal",
        "--id",
        "fips",
        "--json",
        "test=fd",
    ]
    assert cli(*command).refused("3 areas have no neighbour", "--islands")
    found = [cli(*command, "--islands", islands, f"test.harmonics={n}").json for n in (1, 2, 3)]
    assert [each["pvalue"] for each in found] == pytest.approx(pvalues, abs=1e-5)
    assert found[0]["details"]["null_coefficients"]["rho"] == pytest.approx(rho, abs=1e-5)
    assert found[0]["details"]["null_log_likelihood"] == pytest.approx(log_likelihood, abs=1e-4)


def test_the_fast_queen_contiguity_is_libpysals(frame):
    polygons = np.asarray(frame.geometry)
    assert (
        contiguity.sharing_a_vertex(polygons) != contiguity.of_polygons(polygons, queen=True)
    ).nnz == 0
