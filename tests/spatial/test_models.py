"""The fitted models, and their exports, which are held to the other programs' own covariances."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import simstudy
import stretched
from simstudy_spatial import PointField, to_gstools
from simstudy_spatial.data.grid import unit_vectors
from simstudy_spatial.data.models import as_vgm

MODEL = {
    "family": "matern",
    "smoothness": 1.5,
    "range": 300.0,
    "minor_range": 100.0,
    "azimuth": 30.0,
    "sill": 2.0,
    "nugget": 0.25,
    "scale": "identity",
    "space": "plane",
}
LAGS = np.array([[100.0, 0], [0, 100], [70, 70], [-70, 70], [20, -250]])
needs_r = pytest.mark.skipif(
    not (os.environ.get("SIMSTUDY_TEST_R") or shutil.which("Rscript")), reason="needs R with gstat"
)


def matern(h):
    """The manual's covariance at this many ranges, for a smoothness of 1.5."""
    return 2 * (1 + np.sqrt(3) * h) * np.exp(-np.sqrt(3) * h)


def on_the_plane(lags):
    along, across = [special.sindg(30), special.cosdg(30)], [special.cosdg(30), -special.sindg(30)]
    return matern(np.hypot(lags @ along / 300, lags @ across / 100))


def exported(**changes):
    return to_gstools(simstudy.Result(0.0, 1.0, {"model": MODEL | changes}))


def test_gstools_has_the_same_covariance():
    model = exported()
    np.testing.assert_allclose(model.cov_spatial(LAGS.T), on_the_plane(LAGS))
    assert model.nugget == 0.25


def test_gstools_has_the_same_covariance_on_the_sphere():
    lat, lon = np.array([0.0, 1, 0, 2]), np.array([0.0, 0, 1.5, 1])
    chords = 6371 * (unit_vectors(lat, lon)[1:] - unit_vectors(lat, lon)[0])
    model = exported(space="sphere", minor_range=300.0)
    places = model.isometrize([lat, lon]).T
    found = model.covariance(np.linalg.norm(places[1:] - places[0], axis=1))
    np.testing.assert_allclose(found, matern(np.linalg.norm(chords, axis=1) / 300), rtol=1e-3)
    for azimuth, ranges in [(0, [100, 100, 300]), (90, [300, 300, 100])]:
        found = exported(space="sphere", azimuth=azimuth).cov_spatial(chords.T)
        np.testing.assert_allclose(found, matern(np.linalg.norm(chords / ranges, axis=1)))


@needs_r
def test_gstat_has_the_same_covariance():
    lines = [
        f"variogramLine({as_vgm(MODEL)}, dist_vector = {h}, dir = c({x / h}, {y / h}, 0))$gamma"
        for (x, y), h in zip(LAGS, np.hypot(*LAGS.T), strict=True)
    ]
    Path("a.R").write_text(f"library(gstat); cat({', '.join(lines)})")
    printed = subprocess.run(["Rscript", "a.R"], capture_output=True, text=True, check=True).stdout
    np.testing.assert_allclose(np.array(printed.split(), float), 2.25 - on_the_plane(LAGS), 2e-3)


def test_a_record_gives_its_axis_ratio_and_model():
    field = stretched.record(simstudy.stream(0), sites=50, times=200)
    details = simstudy.apply("cov_isotropy", field).details
    model = details["model"]
    # Each tolerance is about four SEs.
    assert details["ratio"] == pytest.approx(2, rel=0.2)
    assert details["azimuth"] == pytest.approx(30, abs=8)
    assert model["azimuth"] == pytest.approx(details["azimuth"])
    assert model["range"] == pytest.approx(300, rel=0.25)
    assert model["range"] / model["minor_range"] == pytest.approx(details["ratio"])


def test_a_record_of_noise_sets_no_limit_and_has_an_isotropic_model():
    rng = simstudy.stream(0)
    field = PointField(rng.normal(size=(60, 30)), *rng.uniform(0, 1000, (2, 30)), spherical=False)
    found = simstudy.apply("cov_isotropy", field)
    assert found.pvalue > 0.05
    assert found.details["ratio_interval"] == [1, np.inf]
    assert found.details["model"]["range"] == found.details["model"]["minor_range"]


def test_one_field_has_an_isotropic_model_unless_the_test_rejects():
    for stretch in (1, 5):
        generator = simstudy.create("hard_plane", sites=120, stretch=stretch, angle=60)
        found = simstudy.apply("planar_isotropy", generator.sample(simstudy.stream(0)))
        model = found.details["model"]
        assert (model["range"] > model["minor_range"]) == (found.pvalue <= 0.05) == (stretch > 1)
    assert model["azimuth"] == pytest.approx(30, abs=15)


@pytest.mark.slow
def test_the_exported_model_kriges_nearly_as_well_as_the_true_one():
    fitted, best = np.mean([stretched.kriging_errors(simstudy.stream(n)) for n in range(4)], 0)
    assert np.sqrt(fitted / best) < 1.05


def trial():
    rng, (x, y) = simstudy.stream(0), np.indices((10, 8)).reshape(2, -1)
    variety = rng.permutation(np.repeat(range(8), 10))
    columns = {"variety": np.array(list("ABCDEFGH"))[variety], "code": variety}
    crop = 30 + np.array([0, 9, 2, 7, 1, 8, 3, 5])[variety] + rng.normal(size=80)
    return pd.DataFrame({"x": 500 * x, "y": 500 * y, "crop": crop, **columns})


def test_names_and_marked_numbers_are_the_same_factor(cli):
    trial().to_csv("trial.csv", index=False)
    named, marked, slope = (
        cli("apply", "trial.csv", "--var", "crop", "--covariates", each, "--json").json
        for each in ("variety", "C(code)", "code")
    )
    assert named["statistic"] == pytest.approx(marked["statistic"])
    models = [each["details"]["model"] for each in (named, slope)]
    assert models[0]["sill"] + models[0]["nugget"] < 2 < models[1]["sill"] + models[1]["nugget"]


def test_a_transform_gives_what_a_file_of_the_changed_values_gives(cli):
    table = trial()[["x", "y", "crop"]]
    table.to_csv("raw.csv", index=False)
    table.assign(crop=np.log(table.crop)).to_csv("logs.csv", index=False)
    found = cli("apply", "raw.csv", "--transform", "log", "--json").json
    assert found["statistic"] == pytest.approx(cli("apply", "logs.csv", "--json").json["statistic"])
    assert found["details"]["model"]["scale"] == "log"
    table.assign(crop=(table.crop - 30).clip(0)).to_csv("zeros.csv", index=False)
    assert cli("apply", "zeros.csv", "--transform", "log").refused("sqrt, which takes zeros")


def test_an_offset_and_numpys_files_are_named(cli):
    trial().to_csv("trial.csv", index=False)
    formula = "crop ~ offset(log(code))"
    assert cli("apply", "trial.csv", "--coords", "x,y", "--formula", formula).refused("offset")
    np.savez("dem.npz", elevation=np.eye(9))
    assert cli("apply", "dem.npz").refused("NumPy's format", "GridField")


@needs_r
def test_rs_matrices_beside_their_positions(cli):
    Path("a.R").write_text("""
        set.seed(1); loc <- data.frame(lon=runif(20, -108, -102), lat=runif(20, 37, 41))
        rain <- matrix(rnorm(20 * 60), 20); save(loc, rain, file="record.rda")
        long <- data.frame(loc, time=rep(1:60, each=20), rain=c(rain))
        write.csv(long, "record.csv", row.names=FALSE)
        survey <- list(loc=cbind(runif(60), runif(60)) * 1000, z=rnorm(60)); save(survey, file="survey.rda")
        write.csv(data.frame(x=survey$loc[, 1], y=survey$loc[, 2], z=survey$z), "survey.csv", row.names=FALSE)
    """)
    subprocess.run(["Rscript", "a.R"], check=True)
    for name in ("record", "survey"):
        ours, plain = (cli("apply", f"{name}.{kind}", "--json").json for kind in ("rda", "csv"))
        assert ours["statistic"] == pytest.approx(plain["statistic"], rel=1e-3)


@pytest.mark.parametrize("samples", [150, 2000])
def test_scattered_samples_get_advice_that_runs_or_are_too_few(cli, samples):
    rng = simstudy.stream(0)
    x, y = rng.uniform(0, 1000, (2, samples))
    pd.DataFrame({"x": x, "y": y, "v": rng.normal(0, 1 + x / 200)}).to_csv("a.csv", index=False)
    first = cli("apply", "a.csv", "test=split_domain")
    if samples == 150:
        assert first.refused("too few")
        assert "--cell" not in first.err
    else:
        cell = first.err.split("--cell")[1].split()[0].rstrip(".,")
        assert cli("apply", "a.csv", "test=split_domain", "--cell", cell).status == 0
