"""Files as archives hand them out: compressed, or with a column for each month."""

import bz2
import calendar
import gzip
import json
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import simstudy
from simstudy.io import archives
from simstudy_spatial import GridReader

LAT, LON = np.array([50.3, 52.9, 57.1, 61.7]), np.array([4.2, 11.5, -3.8, 7.4])
VALUES = simstudy.stream(1).normal(size=(36, 4)).round(2)  # (month, station)
NAMES = list(calendar.month_abbr)[1:]


def reading(path, **flags):
    return GridReader(remove="none", **flags).read([Path(path)])


def series(path, **flags):
    data = reading(path, **flags).data
    return data.series(np.argsort(data.places()[0]))


def long_table():
    step, site = np.indices(VALUES.shape).reshape(2, -1)
    places = {"lat": LAT[site], "lon": LON[site]}
    return pd.DataFrame({"Year": 1990 + step // 12, "Month": step % 12 + 1, **places}).assign(
        tas=VALUES.ravel()
    )


def by_year(headings):
    wide = long_table().pivot(index=["lat", "lon", "Year"], columns="Month", values="tas")
    return wide.set_axis(headings, axis=1).assign(Annual=wide.mean(axis=1)).reset_index()


@pytest.mark.parametrize(("suffix", "packer"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_compressed_table(suffix, packer):
    packed = packer.compress(long_table().to_csv(index=False).encode())
    Path(f"a.csv.{suffix}").write_bytes(packed)
    np.testing.assert_array_equal(series(f"a.csv.{suffix}"), VALUES)
    assert len(simstudy.toolkit.read_table(f"a.csv.{suffix}").frame) == VALUES.size
    Path(f"cut.csv.{suffix}").write_bytes(packed[:-9])
    with pytest.raises(simstudy.UsageError, match="cut short"):
        reading(f"cut.csv.{suffix}")


def test_a_zipped_netcdf_file():
    values = VALUES.reshape(36, 2, 2)
    axes = {"time": np.arange(36), "lat": [50, 51], "lon": [3, 4]}
    xarray.DataArray(values, axes, list(axes), "tas").to_netcdf("a.nc")
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write("a.nc", "../folder/data_0.nc")
        archive.writestr("README.txt", "About the data")
        archive.writestr("__MACOSX/._data_0.nc", "")
    np.testing.assert_array_equal(reading("a.zip").data.values, values)
    assert not Path("../folder").exists()
    with zipfile.ZipFile("a.zip", "a") as archive:
        archive.write("a.nc", "data_1.nc")
    with pytest.raises(simstudy.UsageError, match=r"several files: .*data_1\.nc\. Unpack it"):
        reading("a.zip")


def test_an_archive_that_would_fill_the_disk_is_refused(monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 1000)
    Path("a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 1000))
    with pytest.raises(simstudy.UsageError, match="Unpack it where there is room"):
        reading("a.csv.gz")


def test_json_that_is_not_geojson_is_named():
    long_table().to_json("a.json", orient="records")
    with pytest.raises(simstudy.UsageError, match="JSON, but not GeoJSON"):
        reading("a.json")


def test_esri_json():
    features = [
        {"attributes": {"tas": value}, "geometry": {"x": x, "y": y}}
        for value, x, y in zip(VALUES[0], LON, LAT, strict=True)
    ]
    content = {
        "geometryType": "esriGeometryPoint",
        "spatialReference": {"wkid": 4326},
        "fields": [{"name": "tas", "type": "esriFieldTypeDouble"}],
        "features": features,
    }
    Path("a.json").write_text(json.dumps(content))
    np.testing.assert_array_equal(series("a.json"), VALUES[:1])


@pytest.mark.parametrize(
    "headings",
    [NAMES, [name.upper() for name in calendar.month_name[1:]], range(1, 13)],
)
def test_a_column_for_each_month(headings):
    wide = by_year(headings)
    wide[sorted(wide.columns, key=str)].to_csv("a.csv", index=False)
    np.testing.assert_array_equal(series("a.csv"), VALUES)
    np.testing.assert_array_equal(series("a.csv", select="month=7"), VALUES[6::12])
    np.testing.assert_array_equal(series("a.csv", var=str(headings[6])), VALUES[6::12])


@pytest.mark.parametrize("mark", [np.nan, -99.9])
def test_the_months_still_to_come_are_no_gaps(mark):
    wide = by_year(NAMES)
    wide.loc[wide["Year"] == 1992, ["Nov", "Dec"]] = mark
    wide.assign(id=wide["lat"].rank(method="dense").map("S{:.0f}".format)).drop(
        columns=["lat", "lon"]
    ).to_csv("a.csv", index=False)
    pd.DataFrame({"id": ["S1", "S2", "S3", "S4"], "lat": LAT, "lon": LON}).to_csv("b.csv")
    np.testing.assert_array_equal(series("a.csv", stations="b.csv", fill="-99.9"), VALUES[:-2])


def test_months_by_name():
    table = long_table()
    table.assign(Month=np.array(NAMES)[table["Month"] - 1])[::-1].to_csv("a.csv", index=False)
    np.testing.assert_array_equal(series("a.csv"), VALUES)
    np.testing.assert_array_equal(series("a.csv", select="Month=Feb"), VALUES[1::12])


def test_remarks_beside_the_stations_are_left_out_but_an_unlisted_station_is_not():
    table = pd.DataFrame(VALUES, pd.RangeIndex(1950, 1986, name="year"), list("ABCD"))
    table.assign(Remarks=["moved 200 m", *[""] * 35]).to_csv("a.csv")
    pd.DataFrame({"id": list("ABCD"), "lat": LAT, "lon": LON}).to_csv("b.csv", index=False)
    np.testing.assert_array_equal(series("a.csv", stations="b.csv"), VALUES)
    assert "Left out Remarks" in " ".join(reading("a.csv", stations="b.csv").notes)
    table.assign(E=1.5).to_csv("a.csv")
    with pytest.raises(simstudy.UsageError, match="lacks the stations E"):
        reading("a.csv", stations="b.csv")
