"""One field, written in every layout that a format allows, has the same values, places and times."""

import itertools
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import simstudy
from one_field import LAT, LON, MONTHS, VALUES, assert_holds, field, reading

FORWARD, BACKWARD = slice(None), slice(None, None, -1)
WITH_GAP = VALUES.copy()
WITH_GAP[3, 2, 1] = np.nan
PACKINGS = [
    {},
    {"dtype": "f4", "_FillValue": -999.0},
    {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280.0, "_FillValue": -32768},
    {"dtype": "i4", "scale_factor": -0.01, "missing_value": 7, "_FillValue": None},
]


def arrangements():
    """Each order of the axes, with each direction of the axes in turn."""
    directions = itertools.product((FORWARD, BACKWARD), repeat=3)
    for order, direction in zip(itertools.cycle(itertools.permutations(field().dims)), directions):
        yield field(WITH_GAP)[direction].transpose(*order)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4_CLASSIC", "NETCDF4"])
def test_netcdf(kind):
    units = itertools.cycle(
        ["days since 1999-01-01", "hours since 2000-06-01 12:00", "seconds since 2000-01-01"]
    )
    for array, packing in itertools.product(arrangements(), PACKINGS):
        encoding = {"tas": packing, "time": {"units": next(units), "dtype": "f8"}}
        array.to_netcdf("a.nc", format=kind, encoding=encoding, unlimited_dims=array.dims[:1])
        assert_holds(reading("a.nc").data, WITH_GAP)
        assert_holds(reading("a.nc", select="time=2000-03").data, VALUES[2:3])


def test_netcdf_in_either_byte_order():
    for endian, dtype in (("big", ">f8"), ("little", "<f8")):
        field().drop_attrs().coords.to_dataset().to_netcdf("a.nc")
        with netCDF4.Dataset("a.nc", "a") as file:
            file.createVariable("tas", dtype, field().dims, endian=endian, zlib=True)[:] = VALUES
        assert_holds(reading("a.nc").data)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("version", "consolidated"), list(itertools.product((2, 3), (True, False)))
)
def test_zarr(version, consolidated):
    for array, packing in zip(arrangements(), itertools.cycle(PACKINGS[:3])):
        encoding = {"tas": packing | {"chunks": (5, 3, 4)}}
        array.to_zarr(
            "a.zarr", mode="w", zarr_format=version, consolidated=consolidated, encoding=encoding
        )
        found = reading("a.zarr")
        assert_holds(found.data, WITH_GAP)
        assert not any("In reading" in note for note in found.notes)


def message(values, edition=2, flip_x=0, flip_y=0, by_columns=0, **keys):
    import pyproj  # noqa: F401, I001 (first, since ecCodes brings its own copies of its libraries)
    import eccodes

    lat, lon = LAT[:: 1 if flip_y else -1], LON[:: -1 if flip_x else 1]
    stored = values[:: 1 if flip_y else -1, :: -1 if flip_x else 1]
    grid = {"Ni": len(lon), "Nj": len(lat), "bitsPerValue": 24, "bitmapPresent": 1}
    grid |= {
        "iScansNegatively": flip_x,
        "jScansPositively": flip_y,
        "jPointsAreConsecutive": by_columns,
    }
    for name, axis, step in (("latitude", lat, "j"), ("longitude", lon, "i")):
        grid |= {
            f"{name}OfFirstGridPointInDegrees": axis[0],
            f"{name}OfLastGridPointInDegrees": axis[-1],
        }
        grid[f"{step}DirectionIncrementInDegrees"] = 1.0
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    for key, value in (grid | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(
        handle, np.nan_to_num(stored, nan=9999).ravel("F" if by_columns else "C")
    )
    return eccodes.codes_get_message(handle)


@pytest.mark.parametrize("layout", list(itertools.product((1, 2), (0, 1), (0, 1), (0, 1))))
def test_grib_in_each_scanning_order(layout):
    dates = MONTHS.strftime("%Y%m%d").astype(int)
    messages = [message(WITH_GAP[t], *layout, dataDate=int(dates[t])) for t in range(12)]
    Path("a.grib").write_bytes(b"".join(messages[::-1]))
    assert_holds(reading("a.grib").data, WITH_GAP)


def test_grib_as_runs_and_steps(cli):
    def write(times, hours=6):
        runs = [
            {"dataDate": 20240101 + t // 4, "dataTime": 0, "step": hours * (1 + t % 4)}
            for t in times
        ]
        Path("a.grib").write_bytes(
            b"".join(message(VALUES[t], **run) for t, run in zip(times, runs, strict=True))
        )

    write(range(12))
    for time in ("valid_time", "time,step"):
        assert_holds(reading("a.grib", time=time).data)
    last_day = reading("a.grib", time="valid_time", select="valid_time=2024-01-03:2024-01-03")
    assert_holds(last_day.data, VALUES[7:11])
    assert_holds(reading("a.grib", time="step", select="time=2024-01-02").data, VALUES[4:8])
    assert cli("apply", "a.grib", "--time", "step").refused(
        "2024-01-01, 2024-01-02", "--time valid_time"
    )
    write(range(1, 11))  # as ERA5 has it: the first and the last run are there in part
    assert_holds(reading("a.grib", time="valid_time").data, VALUES[1:11])
    write(range(12), hours=12)
    with pytest.raises(simstudy.UsageError, match="come twice"):
        reading("a.grib", time="valid_time")


@pytest.mark.parametrize(
    "options",
    [
        {"interleave": "pixel", "compress": "deflate"},
        {"interleave": "band", "tiled": True, "blockxsize": 16, "blockysize": 16},
        {"bigtiff": "yes", "endianness": "big"},
    ],
)
def test_geotiff(options):
    import rasterio

    north_up, south_up = (
        rasterio.Affine(1, 0, 9.5, 0, -1, 62.5),
        rasterio.Affine(1, 0, 9.5, 0, 1, 54.5),
    )
    for transform, anchor, packed in itertools.product(
        (north_up, south_up), ("Area", "Point"), (0, 1)
    ):
        stored = WITH_GAP[:, :: int(transform.e)]
        stored = np.nan_to_num(np.round(100 * (stored - 280)) if packed else stored, nan=-9999)
        layout = {"height": 8, "width": 10, "count": 12, "dtype": "int16" if packed else "float64"}
        with rasterio.open(
            "a.tif", "w", crs="EPSG:4326", transform=transform, nodata=-9999, **layout, **options
        ) as file:
            file.update_tags(AREA_OR_POINT=anchor)
            file.write(stored.astype(layout["dtype"]))
            if packed:
                file.scales, file.offsets = [0.01] * 12, [280] * 12
        assert_holds(reading("a.tif", time="band").data, WITH_GAP)


@pytest.mark.parametrize(
    ("order", "axes"), [("BSQ", (0, 1, 2)), ("BIL", (1, 0, 2)), ("BIP", (1, 2, 0))]
)
@pytest.mark.parametrize(("byte_order", "dtype"), [("little", "<f8"), ("big", ">f8")])
def test_rasters_of_r(order, axes, byte_order, dtype):
    Path("a.grd").write_text(
        "[general]\n[georeference]\nnrows=8\nncols=10\nxmin=9.5\nymin=54.5\nxmax=19.5\nymax=62.5\n"
        "projection=+proj=longlat +datum=WGS84\n[data]\ndatatype=FLT8S\nnbands=12\n"
        f"byteorder={byte_order}\nbandorder={order}\nnodatavalue=-5\n"
    )
    stored = np.nan_to_num(WITH_GAP[:, ::-1], nan=-5).transpose(axes).astype(dtype).tobytes()
    Path("a.gri").write_bytes(stored)
    assert_holds(reading("a.grd", time="band").data, WITH_GAP)
    Path("a.gri").write_bytes(stored[:-100])
    with pytest.raises(simstudy.UsageError, match=r"a\.gr[di]"):
        reading("a.grd", time="band")


@pytest.mark.parametrize(
    "corner",
    ["xllcorner 9.5\nyllcorner 54.5\ncellsize 1", "XLLCENTER 10\r\nYLLCENTER 55\r\nCELLSIZE 1"],
)
@pytest.mark.parametrize("per_line", [10, 80, 5])
def test_ascii_grids(corner, per_line):
    rows = np.nan_to_num(WITH_GAP[3, ::-1], nan=-1).reshape(-1, per_line)
    np.savetxt(
        "a.asc", rows, "%.2f", header=f"ncols 10\nnrows 8\n{corner}\nNODATA_value -1", comments=""
    )
    kept = ~np.isnan(WITH_GAP[3])
    lat, lon = np.meshgrid(LAT, LON, indexing="ij")
    assert_holds(
        reading("a.asc", crs="EPSG:4326").data, VALUES[3][kept][None], lat[kept], lon[kept]
    )


@pytest.mark.parametrize("nside", [1, 2, 4, 8, 16])
def test_healpix(nside):
    from astropy.io import fits
    from astropy_healpix import healpix_to_lonlat

    pixels = np.arange(12 * nside**2)
    for order, form in itertools.product(("ring", "nested"), ("D", "4D", "explicit")):
        lon, lat = (each.deg for each in healpix_to_lonlat(pixels, nside, order=order))
        values = lat + np.cos(np.radians(lon))
        if form == "explicit":
            columns = [
                fits.Column("PIXEL", "J", array=pixels[::-1]),
                fits.Column("T", "D", array=values[::-1]),
            ]
        else:
            columns = [
                fits.Column("T", form, array=values.reshape(-1, 4) if form == "4D" else values)
            ]
        table = fits.BinTableHDU.from_columns(columns)
        table.header.update(
            NSIDE=nside,
            ORDERING=order.upper(),
            INDXSCHM="EXPLICIT" if len(columns) > 1 else "IMPLICIT",
        )
        table.writeto("a.fits", overwrite=True)
        assert_holds(reading("a.fits").data, values[None], lat, lon)


@pytest.mark.parametrize(
    "suffix", ["csv", "csv.xz", "xlsx", "parquet", "dta", "gpkg", "geojson", "shp"]
)
def test_tables(suffix):
    import geopandas

    long = field().to_dataframe().reset_index().sample(frac=1, random_state=0)
    long["time"] = long["time"].dt.strftime("%Y-%m-%d")
    wide = long.pivot(index=["lat", "lon"], columns="time", values="tas")
    for table in (
        long,
        wide.rename(columns=lambda day: f"t{day[:7]}".replace("-", "")).reset_index(),
    ):
        name = f"a{table.shape[1]}.{suffix}"
        if suffix in ("gpkg", "geojson", "shp"):
            points = geopandas.points_from_xy(table.lon, table.lat, crs=4326)
            geopandas.GeoDataFrame(table.drop(columns=["lon", "lat"]), geometry=points).to_file(
                name
            )
        else:
            writers = {
                "xlsx": table.to_excel,
                "parquet": table.reset_index(drop=True).to_parquet,
                "dta": table.to_stata,
            }
            writers.get(suffix, table.to_csv)(name)
        assert_holds(reading(name).data)


@pytest.mark.parametrize(
    ("headings", "units", "scale"),
    [
        ("time,lat,lon,tas", "UTC,degrees_north,degrees_east,K", 1),
        ("time,y,x,tas", ",[°N],[°E],[-]", 1),
        ("time,lat,lon,tas", ",-,-,-", 1),
        (",lat,lon,tas", "date,deg,deg,m s-1", 1),
        ("time,lat,lon,tas", "-,rad,rad,1", np.pi / 180),
    ],
)
def test_a_row_of_units(headings, units, scale):
    table = field().assign_coords(lat=scale * LAT, lon=scale * LON).to_dataframe()
    Path("a.csv").write_text(f"{headings}\n{units}\n{table.to_csv(header=False)}", "utf-8")
    found = reading("a.csv", time=headings.split(",")[0] or "unnamed1")
    assert_holds(found.data)
    assert "taken as their units" in found.notes[0]


@pytest.mark.parametrize("first", ["auto,t", "m,t", "<0.5,t", "auto,none"])
def test_a_first_row_of_values_is_no_row_of_units(first):
    rest = "1,normal\n2,normal" if first.endswith("t") else "1,1\n2,2"
    Path("a.csv").write_text(f"size,law\n{first}\n{rest}\n")
    assert len(simstudy.toolkit.read_table("a.csv").frame) == 3


def test_samples_with_the_day_on_which_they_were_taken():
    table = field()[0].drop_vars("time").to_dataframe().reset_index()
    table.assign(date=pd.date_range("2023-05-01", periods=8).repeat(10)).to_csv("a.csv")
    for flags in ({}, {"time": "none"}):
        assert_holds(reading("a.csv", **flags).data, VALUES[:1])
    assert "date is not used" in reading("a.csv").notes[0]
    assert reading("a.csv", time="date").data.times == 8
