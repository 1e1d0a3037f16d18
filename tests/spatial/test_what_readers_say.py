"""A reader names the user's file, says what it leaves out, and calls a file cut short only if it is."""

import gzip
from pathlib import Path

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray

import simstudy
from one_field import field, reading
from simstudy.io import archives, cells, limits


def table():
    return field()[0].drop_vars("time").to_dataframe().reset_index()


def points():
    return geopandas.GeoDataFrame(
        table(), geometry=geopandas.points_from_xy(table().lon, table().lat), crs=4326
    )


WRITERS = {
    "a.nc": lambda name: field().to_netcdf(name),
    "a.parquet": lambda name: table().to_parquet(name),
    "a.xlsx": lambda name: table().to_excel(name),
    "a.dta": lambda name: table().to_stata(name, version=118),
    "a.sqlite": lambda name: points().to_file(name, driver="SQLite"),
    "a.csv.zip": lambda name: table().to_csv(name),
    **dict.fromkeys(("a.gpkg", "a.geojson", "a.shp"), lambda name: points().to_file(name)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_cut_short_is_said_only_of_a_file_that_is(name):
    WRITERS[name](name)
    whole = Path(name).read_bytes()
    Path(name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(simstudy.UsageError, match=f"^{name} is cut short"):
        reading(name)
    Path(name).write_bytes(b"<html>Please log in</html>")
    with pytest.raises(simstudy.UsageError, match=name) as raised:
        reading(name)
    assert "cut short" not in str(raised.value)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.nc.gz", "a.rds.gz", "a.geojson.gz"])
@pytest.mark.parametrize(
    "content", [b"", b"x,y,z\n1,2,3\n1,2\n4,5,6", gzip.compress(b"junk", mtime=0)]
)
def test_a_message_names_the_archive_and_not_its_copy(name, content):
    Path(name).write_bytes(gzip.compress(content))
    with pytest.raises(simstudy.UsageError, match=f"^(In )?{name}") as raised:
        reading(name)
    assert "simstudy-" not in str(raised.value)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.gz", "a.rds"])
def test_unpacking_stops_at_the_limit_for_a_table(name, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 10**6)
    monkeypatch.setattr(archives, "MAX_BYTES", 3 * 10**6)  # which must not be reached
    Path(name).write_bytes(gzip.compress(b"1,2\n" * 10**6))
    with pytest.raises(simstudy.UsageError, match=f"^{name} holds more .* limit for a table"):
        simstudy.toolkit.read_table(name)


def test_a_table_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 10**8)
    Path("a.csv").write_bytes(b"a,b\n" + b"1,2\n" * 10**6)
    with pytest.raises(simstudy.UsageError, match=r"about 2,000,00\d values"):
        simstudy.toolkit.read_table("a.csv")


def test_reading_in_pieces_changes_nothing(monkeypatch):
    values = np.arange(60_000).reshape(-1, 3) / 4
    text = pd.DataFrame(values, columns=list("abc")).to_csv(sep=";", decimal=",", index=False)
    Path("a.csv").write_text(f"A title\n{text}# a remark\na;b;c\n1;2;3\nSource: our own survey\n")
    for at_a_time in (3000, 10**9):
        monkeypatch.setattr(cells, "_AT_A_TIME", at_a_time)
        found = simstudy.toolkit.read_table("a.csv")
        assert np.array_equal(found.frame, [*values, [1, 2, 3]])
        for words in ("comments in line 20003", "headings in line 20004", "text in line 20006"):
            assert words in " ".join(found.notes)


def test_what_is_left_out_is_said():
    with pd.ExcelWriter("a.xlsx") as book:
        table().to_excel(book, sheet_name="data")
        table()["tas"].to_excel(book, sheet_name="remarks", index=False)
    assert "remarks" in reading("a.xlsx").notes[0]
    field().to_netcdf("a.nc")
    field().to_netcdf("a.nc", "a", group="forecast")
    assert "forecast" in reading("a.nc").notes[0]
    xarray.Dataset(
        {"tas": field().assign_attrs(ancillary_variables="sd"), "sd": field()}
    ).to_netcdf("b.nc")
    assert "Left out sd" in reading("b.nc").notes[0]


def test_a_librarys_warning_is_passed_on():
    field().to_netcdf("a.nc", encoding={"tas": {"_FillValue": -1.0}})
    with netCDF4.Dataset("a.nc", "a") as file:
        file["tas"].missing_value = -2.0
    assert "multiple fill values" in reading("a.nc").notes[0]


def test_positions_in_whole_degrees_give_way_to_the_maps_axes():
    y, x = 12_000.0 * np.arange(40), 12_000.0 * np.arange(50)
    system = pyproj.CRS("+proj=laea +lat_0=48 +lon_0=10")
    lon, lat = pyproj.Proj(system)(*np.meshgrid(x, y), inverse=True)
    values = simstudy.stream(0).normal(size=(1, 40, 50))
    positions = {"lat": (("y", "x"), lat.astype(int)), "lon": (("y", "x"), lon.astype(int))}
    array = xarray.DataArray(values[0], {"y": y, "x": x} | positions, ("y", "x"), "tas")
    array.assign_coords(crs=((), 0, system.to_cf())).to_netcdf("a.nc")
    found = reading("a.nc")
    assert np.array_equal(found.data.values, values)
    assert np.allclose(found.data.located, [lat.ravel(), lon.ravel()])
    assert "so rounded" in " ".join(found.notes)


def test_a_raster_of_classes_is_refused():
    import rasterio

    layout = {"height": 8, "width": 10, "count": 1, "dtype": "uint8"}
    with rasterio.open(
        "a.tif", "w", transform=rasterio.Affine(2, 0, 0, 0, -2, 9), **layout
    ) as file:
        file.write(np.arange(80, dtype="uint8").reshape(1, 8, 10) % 7)
        file.write_colormap(1, {code: (30 * code, 0, 0) for code in range(7)})
    with pytest.raises(simstudy.UsageError, match="codes of classes"):
        reading("a.tif")


@pytest.mark.parametrize("name", ["ID_1", "CD_GEOCODB", "X_COOR", "site_id", "FIPS"])
def test_an_id_or_a_coordinate_is_not_offered(name):
    table().assign(**{name: simstudy.stream(0).integers(0, 50, 80)}).to_csv("a.csv", index=False)
    assert f"Left out {name}" in reading("a.csv").notes[0]


def test_the_only_column_of_numbers_is_taken_unless_it_is_an_id_or_a_coordinate():
    places = table()[["lat", "lon"]]
    slope = 0.5 * places.lat + places.lon
    for name, values, remarks in [
        ("value", np.arange(80), 0),
        ("tas", slope, 1),
    ]:
        places.assign(**{name: values}).to_csv("a.csv", index=False)
        assert " ".join(reading("a.csv").notes).count("a function of the position") == remarks
    for name, values in [("sample", np.arange(80)), ("Yloc", slope)]:
        places.assign(**{name: values}).to_csv("a.csv", index=False)
        with pytest.raises(simstudy.UsageError, match="no measured variable"):
            reading("a.csv")


def test_a_row_of_totals_is_named():
    Path("a.csv").write_text("site,lon,lat,zinc\nA,5,51,1\nB,6,52,2\nC,8,50,4\nTotal,19,153,7\n")
    found = reading("a.csv")
    assert (len(found.data.lat), found.notes[0]) == (3, "The totals in line 5 are left out.")


@pytest.mark.parametrize("form", ["%.18e", "%.3f"])
def test_a_first_row_of_data_is_not_taken_for_headings(cli, form):
    rows = simstudy.stream(0).uniform(size=(40, 3))
    np.savetxt("a.txt", rows, form)
    assert cli("apply", "a.txt").refused("no headings")
    as_named = ",".join(form % value for value in rows[0, :2])
    assert cli("apply", "a.txt", "--coords", as_named).refused("no headings")
    pd.DataFrame(rows).to_csv("counted.csv", index=False)
    assert "40 places" in cli("apply", "counted.csv", "--coords", "0,1").err
