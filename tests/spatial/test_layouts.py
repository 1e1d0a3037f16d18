"""Fields as they come: other grids, NetCDF's layouts, stations, and other formats."""

import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray

import simstudy
from one_field import LAT, LON, MONTHS, VALUES, assert_holds, field, reading
from simstudy_spatial import GridField, PointField


def with_2d_positions(lat, lon, names=("nav_lat", "nav_lon")):
    variables = {"tas": (("time", "y", "x"), VALUES)}
    variables |= {name: (("y", "x"), each) for name, each in zip(names, (lat, lon), strict=True)}
    xarray.Dataset(variables, {"time": MONTHS}).to_netcdf("a.nc")
    return reading("a.nc").data


@pytest.mark.parametrize("names", [("lat", "lon"), ("XLAT", "XLONG"), ("gridlat_6", "gridlon_6")])
def test_2d_coordinates_of_a_plain_grid_give_that_grid(names):
    data = with_2d_positions(*np.meshgrid(LAT, LON, indexing="ij"), names)
    assert isinstance(data, GridField)
    assert_holds(data)


def test_a_curvilinear_grid_gives_sites_even_if_its_cells_are_square():
    """An ocean model's conformal grid has square cells, whose size differs from place to place."""
    lon, mercator = np.meshgrid(np.arange(10) * 0.1, np.arange(8) * 0.1 + 0.8)
    lat, lon = (
        np.degrees(np.arctan(np.sinh(mercator + 0.05 * lon))),
        np.degrees(lon - 0.05 * mercator),
    )
    data = with_2d_positions(lat, lon)
    assert isinstance(data, PointField)
    assert_holds(data, VALUES, lat, lon)


@pytest.mark.parametrize("positions", ["given", "absent", "unwritten"])
def test_a_wide_rotated_grid_gives_its_true_positions(positions):
    rlat, rlon = np.linspace(-35, 35, 8), np.linspace(-45, 45, 10)
    north, east = np.radians(np.meshgrid(rlat, rlon, indexing="ij"))
    x, y, z = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    cos, sin = np.cos(np.radians(50)), np.sin(np.radians(50))  # the grid's origin is at 50°N
    lat = np.degrees(np.arcsin(sin * x + cos * z))
    lon = np.degrees(np.arctan2(y, cos * x - sin * z))
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 40,
        "grid_north_pole_longitude": 180,
    }
    dataset = xarray.Dataset(
        {
            "tas": (("time", "rlat", "rlon"), VALUES, {"grid_mapping": "pole"}),
            "pole": ((), 0, pole),
        },
        {
            "time": MONTHS,
            "rlat": ("rlat", rlat, {"standard_name": "grid_latitude"}),
            "rlon": ("rlon", rlon, {"standard_name": "grid_longitude"}),
        },
    )
    if positions != "absent":
        stored = lon if positions == "given" else np.full_like(lon, netCDF4.default_fillvals["f8"])
        dataset = dataset.assign_coords(lat=(("rlat", "rlon"), lat), lon=(("rlat", "rlon"), stored))
    dataset.to_netcdf("a.nc")
    assert_holds(reading("a.nc").data, VALUES, lat, lon)


def test_a_grid_mapping_declares_degrees():
    dataset = field().rename(lat="y", lon="x").assign_attrs(grid_mapping="crs").to_dataset()
    dataset["crs"] = ((), 0, {"grid_mapping_name": "latitude_longitude"})
    dataset.to_netcdf("a.nc")
    assert_holds(reading("a.nc").data)


@pytest.mark.parametrize("names", [("latitude_deg", "longitude_deg"), ("Lat (°N)", "Lon (°E)")])
def test_headings_declare_degrees(names):
    table = field().to_dataframe().reset_index()
    table.rename(columns=dict(zip(("lat", "lon"), names, strict=True))).to_csv("a.csv", index=False)
    assert_holds(reading("a.csv").data)


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "f4", "f8"])
@pytest.mark.parametrize("limits", [{}, {"valid_range": [0, 100]}, {"valid_max": 100}])
def test_what_netcdf4_masks_is_missing(kind, limits):
    field().to_dataset().drop_vars("tas").to_netcdf("a.nc")
    values = simstudy.stream(1).integers(0, 101, VALUES.shape)
    if limits:
        values[:, 0, :4] = [110, 111, 112, 113]
    with netCDF4.Dataset("a.nc", "a") as file:
        variable = file.createVariable("ice", kind, ("time", "lat", "lon"))
        variable.setncatts({key: np.array(value, kind) for key, value in limits.items()})
        rows = 8 if kind in ("i1", "u1") else 7  # a row that is never written gets the default fill
        variable[:, :rows] = values[:, :rows]
        expected = np.ma.getmaskarray(variable[:])
        if kind == "u1" and not limits:
            variable[:] = values + 155  # up to 255, which CF takes for a value like the others
    assert expected.any() == (bool(limits) or rows == 7)
    assert np.array_equal(np.isnan(reading("a.nc").data.values), expected)


@pytest.mark.parametrize(
    "kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_truncated_file_is_refused(kind, unlimited):
    field().to_netcdf("a.nc", format=kind, engine="netcdf4", unlimited_dims=unlimited)
    assert_holds(reading("a.nc").data)
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-200])
    with pytest.raises(simstudy.UsageError, match="cut short"):
        reading("a.nc")


def test_groups():
    field().to_netcdf("a.nc", group="model/monthly")
    assert_holds(reading("a.nc").data)
    field(VALUES + 1).to_netcdf("a.nc", "a", group="observed")
    with pytest.raises(simstudy.UsageError, match="--layer"):
        reading("a.nc")
    assert_holds(reading("a.nc", layer="observed").data, VALUES + 1)


def test_the_versions_of_era5_are_joined():
    final = field().time < MONTHS[9]
    versions = xarray.concat(
        [field().where(final), field().where(~final)], pd.Index([1, 5], name="expver")
    )
    versions.to_netcdf("a.nc")
    assert_holds(reading("a.nc").data)
    assert_holds(reading("a.nc", select="expver=1").data, VALUES[:9])


def test_files_with_their_own_time_origins_are_put_in_order():
    for name, part in (("b.nc", field()[:6]), ("a.nc", field()[6:])):
        units = f"days since {part.time.values[0].astype('M8[D]')}"
        part.to_netcdf(name, encoding={"time": {"units": units}})
    assert_holds(reading("a.nc", "b.nc").data)


def test_members_can_be_the_time():
    field().assign_coords(time=np.arange(12)).rename(time="member").to_netcdf("a.nc")
    assert_holds(reading("a.nc", time="member").data)


def test_time_stamps_that_were_never_written_leave_the_stored_order():
    field().assign_coords(time=np.full(12, netCDF4.default_fillvals["f8"])).to_netcdf("a.nc")
    assert_holds(reading("a.nc").data)


@pytest.mark.parametrize("name", ["a.nc", "a.csv"])
def test_ranges_include_their_ends(name):
    field().to_netcdf("a.nc")
    field().to_dataframe().to_csv("a.csv")
    data = reading(name, select="time=2000-03:2000-10,lat=57:60,lon=:12").data
    assert_holds(data, VALUES[2:10, 2:6, :3], LAT[2:6, None], LON[:3])


SITE_LAT, SITE_LON = (
    np.array([50.5, 52.25, 47.1, 49.9, 55.0]),
    np.array([-3.5, 4.75, 8.2, 1.3, 12.6]),
)
SERIES = VALUES[:, 0, :5]


@pytest.mark.parametrize("layout", ["orthogonal", "contiguous", "indexed"])
def test_cf_station_files(layout):
    dataset = xarray.Dataset({"lat": ("station", SITE_LAT), "lon": ("station", SITE_LON)})
    if layout == "orthogonal":
        dataset = dataset.assign(tas=(("station", "time"), SERIES.T), time=MONTHS)
    elif layout == "contiguous":
        dataset["size"] = ("station", [12] * 5, {"sample_dimension": "obs"})
        dataset = dataset.assign(tas=("obs", SERIES.T.ravel()), time=("obs", np.tile(MONTHS, 5)))
    else:
        dataset["index"] = ("obs", np.tile(range(5), 12), {"instance_dimension": "station"})
        dataset = dataset.assign(tas=("obs", SERIES.ravel()), time=("obs", np.repeat(MONTHS, 5)))
    dataset.to_netcdf("a.nc")
    assert_holds(reading("a.nc").data, SERIES, SITE_LAT, SITE_LON)


def in_minutes(angles, positive, negative):
    return [
        f"{int(abs(a))}°{abs(a) % 1 * 60:.0f}'{positive if a > 0 else negative}" for a in angles
    ]


@pytest.mark.parametrize("minutes", [False, True])
def test_a_column_for_each_station(minutes):
    numbers = np.arange(3001, 3006)
    pd.DataFrame(SERIES, np.arange(1991, 2003), numbers).to_csv("a.csv")
    with pytest.raises(simstudy.UsageError, match="--stations FILE"):
        reading("a.csv")
    stations = pd.DataFrame({"id": numbers, "lat": SITE_LAT, "lon": SITE_LON})
    if minutes:
        stations = stations.assign(lat=in_minutes(SITE_LAT, *"NS"), lon=in_minutes(SITE_LON, *"EW"))
    stations[::-1].to_csv("stations.csv", index=False)
    assert_holds(reading("a.csv", stations="stations.csv").data, SERIES, SITE_LAT, SITE_LON)
    stations.assign(lat=stations["lat"].mask(numbers == 3002)).to_csv("stations.csv", index=False)
    with pytest.raises(simstudy.UsageError, match=r"missing in line 3 of stations\.csv"):
        reading("a.csv", stations="stations.csv")


def test_zarr():
    field().to_zarr("a.zarr", consolidated=False)
    assert_holds(reading("a.zarr").data)


@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("a.asc", "AAIGrid")])
def test_rasters(name, driver):
    import rasterio

    corner = rasterio.transform.from_origin(9.5, 62.5, 1, 1)
    with rasterio.open(name, "w", driver, 10, 8, 1, "EPSG:4326", corner, "float64") as file:
        file.write(VALUES[:1, ::-1])
    assert_holds(reading(name).data, VALUES[:1])


def test_grib():
    import eccodes

    with open("a.grib", "wb") as file:
        for month, values in zip(MONTHS, VALUES, strict=True):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            keys = {"Ni": 10, "Nj": 8, "dataDate": int(f"{month:%Y%m%d}"), "bitsPerValue": 24}
            for end, lat, lon in (("First", 62, 10), ("Last", 55, 19)):
                keys[f"latitudeOf{end}GridPointInDegrees"] = lat
                keys[f"longitudeOf{end}GridPointInDegrees"] = lon
            keys |= {f"{axis}DirectionIncrementInDegrees": 1 for axis in "ij"}
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, values[::-1].ravel())
            eccodes.codes_write(message, file)
    assert_holds(reading("a.grib").data)
    assert [path.name for path in Path().iterdir()] == ["a.grib"]


@pytest.mark.parametrize("order", ["RING", "NESTED"])
def test_healpix(order):
    from astropy.io import fits

    # With NSIDE = 1 the two orders agree: three rings of four pixels.
    lat = np.repeat(np.degrees(np.arcsin([2 / 3, 0, -2 / 3])), 4)
    lon = np.tile([0, 90, 180, 270], 3) + np.repeat([45, 0, 45], 4)
    table = fits.BinTableHDU.from_columns([fits.Column("T", "D", array=VALUES[:, 0, 0])])
    table.header.update(NSIDE=1, ORDERING=order)
    table.writeto("a.fits")
    assert_holds(reading("a.fits").data, VALUES[None, :, 0, 0], lat, lon)


@pytest.mark.parametrize("name", ["a.dta", "a.rds", "a.rda"])
def test_tables_of_stata_and_r(name):
    import rdata

    table = field().assign_coords(time=np.arange(12.0)).to_dataframe().reset_index()
    table.to_stata("a.dta", write_index=False)
    rdata.write_rds("a.rds", table)
    rdata.write_rda("a.rda", {"climate": table})
    assert_holds(reading(name).data)


def test_a_missing_library_and_an_unread_format_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    Path("a.tif").write_bytes(b"II*\0" + bytes(100))
    with pytest.raises(simstudy.UsageError, match=r"GeoTIFF.*\[formats\]"):
        reading("a.tif")
    Path("a.sav").write_bytes(b"$FL2" + bytes(100))
    with pytest.raises(simstudy.UsageError, match="SPSS"):
        reading("a.sav")
