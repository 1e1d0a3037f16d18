"""`simstudy apply FILE` runs one test, or refuses with a command for each choice."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import simstudy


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
}


def offered(cli, *words):
    """The commands that a refusal shows."""
    outcome = cli("apply", *words)
    assert outcome.refused()
    return re.findall(r"simstudy (apply .*)", outcome.err)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "asked", "suggested"),
    [
        ("two fields.nc", [], ["--var a", "--var b"]),
        ("levels.nc", [], ["--select level=500", "--select level=850"]),
        ("region.nc", ["test=fd"], ["test=cov_isotropy"]),
        ("named.csv", [], ["--coords Xloc,Yloc"]),
    ],
)
def test_there_is_a_command_for_each_choice(cli, name, asked, suggested):
    WRITERS[name](name)
    for part, command in zip(suggested, offered(cli, name, *asked), strict=True):
        assert part in command
        assert cli(*shlex.split(command)).out.startswith("verdict")


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("region.nc", "test=cov_isotropy"),
        ("masked.nc", "--var tas test=cov_isotropy"),
        ("points.csv", "--var zinc test=planar_isotropy"),
        ("stations.csv", "--var rain test=cov_isotropy test.instruments=any"),
    ],
)
def test_the_recommended_test_runs_and_is_named(cli, name, named):
    WRITERS[name](name)
    bare, asked = cli("apply", name), cli("apply", name, "--json", *named.split()).json
    assert bare.out.startswith("verdict    isotropy is not rejected at level 0.05\n")
    assert re.findall(r"(?m)^p-value +(\S+)", bare.out) == [f"{asked['pvalue']:.5g}"]
    assert re.search(f"{asked['test']} runs.*recommended", bare.err)
    assert len((bare.out + bare.err).splitlines()) <= 15


def test_options_go_to_the_recommended_test(cli):
    WRITERS["stations.csv"]("a.csv")
    found = cli("apply", "a.csv", "--json", "test.instruments=same").json
    assert (found["test"], found["parameters"]["instruments"]) == ("cov_isotropy", "same")


def test_where_no_test_applies_no_other_question_is_answered(cli):
    globe_of_sites()[:30].to_csv("globe.csv", index=False)
    region()[:12].to_netcdf("short.nc")
    for name, words in (("globe.csv", "No recommended test"), ("short.nc", "12 time steps")):
        found = cli("apply", name)
        assert found.refused(words)
        assert not found.out
        assert "split_domain" not in found.err


def test_calibrate_takes_the_same_test(cli):
    scattered()[:40].to_csv("a.csv", index=False)
    assert (
        cli("calibrate", "a.csv", "replicates=3", "n_jobs=1", "--json").json["test"]
        == "planar_isotropy"
    )


def test_a_papers_test_gives_its_numbers_but_no_verdict_where_its_assumptions_fail(cli):
    for marginal in ("gaussian", "lognormal"):
        field = simstudy.create("hard_field", marginal=marginal, times=300)
        field.sample(simstudy.stream(0)).save(Path(f"{marginal}.nc"))
    assert cli("apply", "gaussian.nc", "--json", "test=sh_eigenvalue").json["verdict"]
    named = cli("apply", "lognormal.nc", "--json", "test=sh_eigenvalue").json
    assert named["verdict"] is None
    assert named["pvalue"] < 1e-10
    assert "not Gaussian" in named["broken_assumptions"][0]
    text = cli("apply", "lognormal.nc", "test=sh_eigenvalue").out
    assert text.startswith("No verdict")
    assert "nominal p-value" in text
    assert "rejected" not in text
    bare = cli("apply", "lognormal.nc", "--json").json
    assert (bare["test"], bare["verdict"]) == ("cov_isotropy", "not rejected")


def test_a_declined_data_set_gets_status_2_and_the_reason(cli):
    field = simstudy.create(
        "hard_field", sites="plane", stations=40, time="ar", rho=0.95, drift=0.1, times=120
    )
    field.sample(simstudy.stream(0)).save(Path("a.csv"))
    found = cli("apply", "a.csv")
    assert found.refused("declines", "120 steps", "times as long")
    assert not found.out


def test_polygons_are_led_to_the_areal_test(cli, columbus):
    for path in Path(columbus[0]).parent.glob("columbus.*"):
        shutil.copy(path, ".")
    responses = [each.split()[-1] for each in offered(cli, "columbus.shp")]
    assert responses == ["HOVAL", "INC", "CRIME", "OPEN", "PLUMB", "DISCBD"]
    assert cli("apply", "columbus.shp", "--var", "INC", "--json").json["test"] == "areal_isotropy"


def test_a_response_called_y_is_no_coordinate(cli):
    cli("sample", "-o", "a.gpkg", "generator=voronoi_sar", "generator.cells=60")
    assert any(command.endswith("--var y") for command in offered(cli, "a.gpkg"))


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


def test_data_that_no_flag_would_help_get_no_command(cli):
    (0 * region()[0]).to_netcdf("flat.nc")
    scattered()[:20].drop(columns="soil").to_csv("few.csv", index=False)
    for name, words in (("flat.nc", "all the values are equal"), ("few.csv", "needs 30 sites")):
        found = cli("apply", name)
        assert found.refused(words)
        assert "simstudy apply" not in found.err
