"""A refusal of `simstudy apply` ends with a command, and that command works."""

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


WRITERS = {
    "region.nc": lambda name: region().to_netcdf(name),
    "two fields.nc": lambda name: xarray.Dataset({"a": region(), "b": -region()}).to_netcdf(name),
    "levels.nc": lambda name: region().expand_dims(level=[500, 850]).to_netcdf(name),
    "points.csv": lambda name: scattered().to_csv(name, index=False),
    "globe.csv": lambda name: globe_of_sites().to_csv(name, index=False),
}


def followed(cli, *words):
    """The suggested command, which has been run here."""
    outcome = cli("apply", *words)
    assert outcome.refused("this works: simstudy apply")
    command = outcome.err.partition("this works: simstudy ")[2].strip()
    again = cli(*shlex.split(command))
    assert again.status == 0, again.err
    assert "p-value" in again.out
    return command


@pytest.mark.parametrize(
    ("name", "asked", "suggested"),
    [
        ("region.nc", [], "test=cov_isotropy"),
        ("region.nc", ["test=guan_scattered"], "--select time=59 test=guan_scattered"),
        ("region.nc", ["test=fd"], "test=cov_isotropy"),
        ("two fields.nc", [], "--var a test=cov_isotropy"),
        ("levels.nc", ["test=sh_omnibus"], "--select level=500 test=cov_isotropy"),
        ("points.csv", [], "--var zinc test=planar_isotropy"),
        ("points.csv", ["test=fd"], "--formula 'zinc ~ 1'"),
        ("globe.csv", [], "--select lat="),
    ],
)
def test_the_suggested_command_works(cli, name, asked, suggested):
    WRITERS[name](name)
    assert suggested in followed(cli, name, *asked)


def test_polygons_are_led_to_the_areal_test(cli, columbus):
    for path in Path(columbus[0]).parent.glob("columbus.*"):
        shutil.copy(path, ".")
    command = followed(cli, "columbus.shp")
    assert "--formula" in command
    assert "AREA" not in command


def test_no_command_is_given_where_none_works(cli):
    scattered()[:5].drop(columns="soil").to_csv("a.csv", index=False)
    outcome = cli("apply", "a.csv")
    assert outcome.status == 2
    assert "this works" not in outcome.err
