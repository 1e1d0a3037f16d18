"""`simstudy apply FILE` answers, or ends with commands that do."""

import re
import shlex
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import simstudy
from simstudy.cli import guiding


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """So that what is offered does not depend on the machine's speed."""
    monkeypatch.setattr(guiding, "SECONDS", 600)


def grid(times, lat, lon):
    values = simstudy.stream(0).normal(size=(times, len(lat), len(lon)))
    return xarray.DataArray(values, {"time": np.arange(times), "lat": lat, "lon": lon}, name="tas")


def region():
    return grid(60, np.arange(40.0, 52), np.arange(12.0))


def scattered():
    x, y, value = simstudy.stream(0).uniform(0, 1000, (3, 200))
    return pd.DataFrame({"x": x, "y": y, "zinc": value, "soil": np.arange(200) % 3})


def globe_of_sites():
    height, turn, value = simstudy.stream(0).uniform(-1, 1, (3, 9000))
    return pd.DataFrame({"lat": np.degrees(np.arcsin(height)), "lon": 180 * turn, "v": value})


def stations():
    places = scattered()[:15].rename(columns={"zinc": "height"})
    table = places.merge(pd.DataFrame({"time": range(80)}), how="cross")
    return table.assign(rain=simstudy.stream(1).normal(size=len(table)))


def levels():
    return region().expand_dims(level=[500, 850])


WRITERS = {
    "both.nc": lambda name: xarray.Dataset({"a": levels(), "b": -levels()}).to_netcdf(name),
    "masked.nc": lambda name: xarray.Dataset(
        {"tas": region(), "lsm": region()[0, ...].drop_vars("time")}
    ).to_netcdf(name),
    "stations.csv": lambda name: stations().to_csv(name, index=False),
    "named.csv": lambda name: scattered().rename(columns={"x": "Xloc", "y": "Yloc"}).to_csv(name),
    "region.nc": lambda name: region().to_netcdf(name),
    "two fields.nc": lambda name: xarray.Dataset({"a": region(), "b": -region()}).to_netcdf(name),
    "levels.nc": lambda name: levels().to_netcdf(name),
    "points.csv": lambda name: scattered().to_csv(name, index=False),
    "globe.csv": lambda name: globe_of_sites().to_csv(name, index=False),
}


def followed(cli, *words):
    """The suggested commands, which have all been run here."""
    outcome = cli("apply", *words)
    assert outcome.refused("works:")
    commands = re.findall(r"simstudy (apply .*)", outcome.err)
    for command in commands:
        again = cli(*shlex.split(command))
        assert again.status == 0, again.err
        assert "p-value" in again.out
    return commands


@pytest.mark.parametrize(
    ("name", "asked", "suggested"),
    [
        ("region.nc", ["test=guan_scattered"], ["--select time=59 test=guan_scattered"]),
        ("region.nc", ["test=fd"], ["test=cov_isotropy"]),
        ("region.nc", ["test.degree=5"], ["test=cov_isotropy"]),
        ("two fields.nc", [], ["--var a", "--var b"]),
        ("levels.nc", [], ["--select level=500", "--select level=850"]),
        ("levels.nc", ["test=sh_omnibus"], ["=500 test=cov_isotropy", "=850 test=cov_isotropy"]),
        ("both.nc", [], ["a --select level=500", "level=850", "b --select level=500", "level=850"]),
        ("points.csv", ["test=fd"], ["--formula 'zinc ~ 1'"]),
        ("named.csv", [], ["--coords Xloc,Yloc"]),
        ("globe.csv", [], ["--select lat="]),
    ],
)
def test_there_is_a_working_command_for_each_choice(cli, name, asked, suggested):
    WRITERS[name](name)
    for part, command in zip(suggested, followed(cli, name, *asked), strict=True):
        assert part in command


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("region.nc", "test=cov_isotropy"),
        ("masked.nc", "--var tas test=cov_isotropy"),
        ("points.csv", "--var zinc test=planar_isotropy"),
        ("stations.csv", "--var rain test=cov_isotropy test.instruments=any"),
    ],
)
def test_the_recommended_test_runs_where_the_default_cannot(cli, name, named):
    WRITERS[name](name)
    bare = cli("apply", name, "--json")
    assert bare.json == cli("apply", name, "--json", *named.split()).json
    assert re.search(f"sh_eigenvalue, cannot.*{bare.json['test']}.*recommended", bare.err)


def test_calibrate_takes_the_same_test(cli):
    scattered()[:40].to_csv("a.csv", index=False)
    assert (
        cli("calibrate", "a.csv", "replicates=3", "n_jobs=1", "--json").json["test"]
        == "planar_isotropy"
    )


def test_the_recommended_test_stands_beside_a_default_whose_assumptions_fail(cli):
    for marginal in ("gaussian", "lognormal"):
        field = simstudy.create("hard_field", marginal=marginal, times=200)
        field.sample(simstudy.stream(0)).save(Path(f"{marginal}.nc"))
    assert "recommended" not in cli("apply", "gaussian.nc", "--json").json
    both = cli("apply", "lognormal.nc", "--json").json
    assert (
        both.pop("recommended") == cli("apply", "lognormal.nc", "--json", "test=cov_isotropy").json
    )
    assert both == cli("apply", "lognormal.nc", "--json", "test=sh_eigenvalue").json
    assert re.findall(r"(?m)^test +(\w+)", cli("apply", "lognormal.nc").out) == [
        "sh_eigenvalue",
        "cov_isotropy",
    ]


def test_polygons_are_led_to_the_areal_test(cli, columbus):
    for path in Path(columbus[0]).parent.glob("columbus.*"):
        shutil.copy(path, ".")
    responses = [re.search(r"'(\w+) ~ 1'", each)[1] for each in followed(cli, "columbus.shp")]
    assert responses == ["HOVAL", "INC", "CRIME", "OPEN", "PLUMB", "DISCBD"]
    assert cli("apply", "columbus.shp", "--var", "INC", "--json").json["test"] == "areal_isotropy"


def test_a_response_called_y_is_no_coordinate(cli):
    cli("sample", "-o", "a.gpkg", "generator=voronoi_sar", "generator.cells=60")
    assert any("'y ~ 1'" in command for command in followed(cli, "a.gpkg"))


@pytest.mark.parametrize(
    "column",
    [
        {"SITE_ID": lambda d: d.index * 7 % 1009},
        {"sample": lambda d: d.index * 7 % 200},
        {"E": lambda d: 5e5 + 0.9 * d.x - 0.2 * d.y},
        {"Yloc": lambda d: d.y.round(-1)},
        {"northing": lambda d: d.zinc},
    ],
)
def test_a_coordinate_or_an_id_is_never_taken_unasked(cli, column):
    scattered().assign(**column).drop(columns=["zinc", "soil"]).to_csv("a.csv", index=False)
    assert cli("apply", "a.csv").refused("no measured variable", *column, "--var")


def test_a_gas_called_no_is_a_real_choice(cli):
    table = scattered().assign(NO=lambda d: d.zinc.round() % 50).rename(columns={"zinc": "NO2"})
    table.to_csv("a.csv", index=False)
    assert cli("apply", "a.csv").refused("--var NO2\n", "--var NO\n")


def test_no_command_is_given_where_none_works(cli):
    scattered()[:5].drop(columns="soil").to_csv("a.csv", index=False)
    outcome = cli("apply", "a.csv")
    assert outcome.status == 2
    assert "simstudy apply" not in outcome.err


def test_commands_that_time_left_untried_are_not_said_to_work(cli, monkeypatch):
    monkeypatch.setattr(guiding, "SECONDS", 0)
    monkeypatch.setattr(guiding, "FEWEST_SECONDS", 0.5)
    monkeypatch.setattr(guiding, "apply", lambda *_, **__: time.sleep(600))
    WRITERS["two fields.nc"]("a.nc")
    assert cli("apply", "a.nc").refused("Try one of these", "--var a", "--var b")


def test_each_choice_gets_its_region_before_any_test_is_run(cli, monkeypatch):
    def run_out_of_time(*_, **__):
        raise guiding._OutOfTime

    monkeypatch.setattr(guiding, "apply", run_out_of_time)
    globe = grid(1, np.arange(-88.0, 90, 4), np.arange(0.0, 360, 4))
    xarray.Dataset({"a": globe, "b": -globe}).to_netcdf("a.nc")
    outcome = cli("apply", "a.nc")
    assert outcome.refused("Try one of these", "a --select lat=", "b --select lat=")
    for command in re.findall(r"simstudy (apply .*)", outcome.err):
        assert cli(*shlex.split(command)).status == 0


def test_nothing_is_suggested_where_nothing_can_work(cli):
    (0 * region()[0]).to_netcdf("flat.nc")
    found = cli("apply", "flat.nc")
    assert found.refused("all the values are equal")
    assert "simstudy apply" not in found.err
    xarray.Dataset({"u": np.nan * region(), "v": np.nan * region()}).to_netcdf("empty.nc")
    assert cli("apply", "empty.nc").refused("None of them works", "all are missing")
    scattered()[:20].assign(lead=lambda d: d.zinc**0.5).to_csv("few.csv", index=False)
    assert cli("apply", "few.csv").refused("None of them works", "needs 30 sites")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no alarm")
def test_time_that_runs_out_in_a_finaliser_leaves_no_traceback(monkeypatch):
    class Slow:
        def __del__(self):
            time.sleep(60)

    reported = []
    monkeypatch.setattr(sys, "unraisablehook", reported.append)
    with guiding._time_limit(0.05):
        Slow()
        time.sleep(60)
        pytest.fail("The block went on.")
    assert not reported
