"""One small field, which the tests of readers write in many layouts and must get back."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray

import simstudy
from simstudy_spatial import GridReader

LAT, LON = np.arange(55.0, 63), np.arange(10.0, 20)
VALUES = simstudy.stream(0).normal(280, 5, (12, 8, 10)).round(2)
MONTHS = pd.date_range("2000-01-01", periods=12, freq="MS")


def field(values=VALUES):
    coordinates = {"time": MONTHS, "lat": LAT, "lon": LON}
    return xarray.DataArray(values, coordinates, list(coordinates), "tas")


def reading(*paths, **flags):
    return GridReader(**{"remove": "none"} | flags).read([Path(path) for path in paths])


def assert_holds(data, values=VALUES, lat=LAT[:, None], lon=LON):
    """The data are on the sphere, and have these series at these places, in any order."""
    lat, lon = (each.ravel() for each in np.broadcast_arrays(lat, lon))
    found_lat, found_lon, missing = data.places()
    kept = np.flatnonzero(missing < data.times)
    found = np.vstack([found_lat[kept], found_lon[kept] % 360, data.series(kept)])
    expected = np.vstack([lat, lon % 360, values.reshape(len(values), -1)])
    assert data.is_spherical
    found, expected = (each[:, np.lexsort(each[:2].round(3))] for each in (found, expected))
    np.testing.assert_allclose(found, expected, atol=1e-3)
