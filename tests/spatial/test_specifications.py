"""Each format is read as its specification says, whatever its library does by default."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose

import simstudy
from simstudy_areal import ArealData
from simstudy_spatial.io.reader import GridReader


def read(name, **flags):
    return GridReader(remove="none", **flags).read([Path(name)])


def noise(*shape):
    return simstudy.stream(0).normal(size=shape)


def grib(values=None, edition=2, **keys):
    """One message. By default each value says where ecCodes puts it."""
    import pyproj  # noqa: F401, I001 (first, since ecCodes brings its own copies of its libraries)
    import eccodes

    message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    eccodes.codes_set_key_vals(message, area(10, 60) | keys)
    eccodes.codes_set_values(message, np.arange(24.0))
    lat, lon = (eccodes.codes_get_array(message, key) for key in ("latitudes", "longitudes"))
    eccodes.codes_set_values(message, lon.round() % 360 + lat / 100 if values is None else values)
    return eccodes.codes_get_message(message)


def area(first, last, top=60, bottom=30):
    ends = {"longitudeOfFirst": first, "longitudeOfLast": last}
    ends |= {"latitudeOfFirst": top, "latitudeOfLast": bottom}
    steps = {f"{axis}DirectionIncrementInDegrees": 10.0 for axis in "ij"}
    keys = {f"{name}GridPointInDegrees": float(value) for name, value in ends.items()}
    return {"Ni": 6, "Nj": 4, "bitsPerValue": 24} | keys | steps


@pytest.mark.parametrize("by_columns", [0, 1])
@pytest.mark.parametrize(
    "keys",
    [
        area(10, 60),
        area(310, 0),
        area(160, -150) | {"edition": 1},
        area(60, 10) | {"iScansNegatively": 1},
        area(10, 60, 30, 60) | {"jScansPositively": 1},
    ],
)
def test_grib_values_lie_where_eccodes_puts_them(keys, by_columns):
    Path("a.grib").write_bytes(grib(**keys, jPointsAreConsecutive=by_columns))
    field = read("a.grib").data
    expected = np.round(field.grid.lon) % 360 + np.array(field.grid.lat)[:, None] / 100
    assert_allclose(field.values[0], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({}, "several for one time"), (area(100, 150) | {"dataDate": 20200102}, "grids")],
)
def test_grib_messages_are_not_merged(keys, words):
    Path("a.grib").write_bytes(grib() + grib(noise(24), **keys))
    with pytest.raises(simstudy.UsageError, match=words):
        read("a.grib")


def test_a_grib_file_is_not_indexed_again_for_each_variable(monkeypatch):
    Path("a.grib").write_bytes(b"".join(grib(shortName=name) for name in ("t", "u", "v", "q")))
    from cfgrib.messages import FileIndex

    scans, scan = [], FileIndex.from_fieldset
    monkeypatch.setattr(FileIndex, "from_fieldset", lambda *given: scans.append(1) or scan(*given))
    read("a.grib", var="u")
    assert len(scans) == 1
    assert [path.name for path in Path().iterdir()] == ["a.grib"]


def test_spectral_grib_is_called_that():
    grib()  # which loads the libraries in their order
    import eccodes

    message = eccodes.codes_grib_new_from_samples("sh_pl_grib2")
    Path("a.grib").write_bytes(eccodes.codes_get_message(message))
    with pytest.raises(simstudy.UsageError, match="spherical harmonic coefficients"):
        read("a.grib")


def test_grib_messages_without_a_level_are_checked_like_others():
    satellite = {"productDefinitionTemplateNumber": 32, "discipline": 3}
    Path("a.grib").write_bytes(grib(**area(310, 0), **satellite))
    found = read("a.grib")
    assert not any("Left out" in note for note in found.notes)
    assert_allclose(found.data.values[0, 0].round(), np.round(found.data.grid.lon) % 360)
    Path("b.grib").write_bytes(grib(**satellite) + grib(noise(24), **satellite))
    with pytest.raises(simstudy.UsageError, match="several for one time"):
        read("b.grib")


def located(mapping, x, y, units):
    axes = {
        name: (name, values, {"units": units, "standard_name": f"projection_{name}_coordinate"})
        for name, values in (("x", x), ("y", y))
    }
    field = (("y", "x"), noise(len(y), len(x)), {"grid_mapping": "crs"})
    xarray.Dataset({"v": field, "crs": ((), 0, mapping)}, axes).to_netcdf("a.nc")
    return read("a.nc").data.located


@pytest.mark.parametrize(
    ("units", "metres", "of_offsets"),
    [
        ("km", 1e3, 1e3),
        ("100 km", 1e5, 1e5),
        ("km", 1e3, 1),
        ("10^3 m", 1e3, 1e3),
        ("ft", 0.3048, 0.3048),
        ("US_survey_foot", 1200 / 3937, 1200 / 3937),
        ("miles", 1609.344, 1609.344),
    ],
)
def test_the_unit_of_a_projection_does_not_move_it(units, metres, of_offsets):
    def utm(unit):
        return {
            "grid_mapping_name": "transverse_mercator",
            "longitude_of_central_meridian": 147.0,
            "false_easting": 5e5 / unit,
            "false_northing": 1e7 / unit,
        }

    x, y = np.linspace(3e5, 7e5, 9), np.linspace(6e6, 6.4e6, 9)
    assert_allclose(
        located(utm(of_offsets), x / metres, y / metres, units), located(utm(1), x, y, "m")
    )


def test_axes_in_different_units_do_not_stretch_the_plane():
    def in_units(x, y, units):
        axes = {"x": ("x", x, {"units": units}), "y": ("y", y, {"units": "m"})}
        xarray.Dataset({"v": (("y", "x"), noise(5, 5))}, axes).to_netcdf("a.nc")
        grid = read("a.nc").data.grid
        return np.ptp(grid.lat) / np.ptp(grid.lon)

    steps = np.arange(5.0)
    assert in_units(steps, 1000 * steps, "km") == pytest.approx(1)
    assert in_units(steps, 0.3048 * steps, "feet") == pytest.approx(1)


def test_a_unit_that_is_not_known_is_named():
    axes = {name: (name, 100.0 * np.arange(5), {"units": "furlong"}) for name in "xy"}
    xarray.Dataset({"v": (("y", "x"), noise(5, 5))}, axes).to_netcdf("a.nc")
    with pytest.raises(simstudy.UsageError, match="'furlong', is no known length"):
        read("a.nc", crs="EPSG:32632")
    assert not read("a.nc", crs="plane").data.is_spherical


def test_geostationary_axes_are_angles():
    height, x, y = 35786023.0, np.linspace(-0.04, 0.04, 8), np.linspace(0.06, 0.12, 8)
    goes = {"grid_mapping_name": "geostationary", "perspective_point_height": height}
    goes |= {"sweep_angle_axis": "x", "longitude_of_projection_origin": -75.0}
    assert_allclose(located(goes, x, y, "rad"), located(goes, x * height, y * height, "m"))


def field(values, **axes):
    axes = {"time": np.arange(12.0), "lat": np.arange(4.0), "lon": np.arange(6.0)} | axes
    return xarray.Dataset({"v": (("time", "lat", "lon"), values)}, axes)


@pytest.mark.parametrize("stamp", [0, 0.5, 1])
def test_a_month_is_that_of_its_bounds(stamp):
    edges = np.arange(0.0, 361, 30)
    attributes = {"units": "days since 1981-01-01", "calendar": "360_day", "bounds": "edges"}
    months = np.arange(1.0, 13)[:, None, None] + np.zeros((4, 6))
    dataset = field(months, time=("time", edges[:-1] + 30 * stamp, attributes))
    dataset.assign(edges=(("time", "side"), np.c_[edges[:-1], edges[1:]])).to_netcdf("a.nc")
    assert read("a.nc", select="time=1981-07").data.values[0, 0, 0] == 7


@pytest.mark.parametrize("stamp", [0, 0.5, 1])
def test_a_day_is_that_of_its_bounds(stamp):
    starts = np.arange(12.0)
    attributes = {"units": "days since 1981-01-01", "bounds": "edges"}
    days = (1 + starts)[:, None, None] + np.zeros((4, 6))
    dataset = field(days, time=("time", starts + stamp, attributes))
    dataset.assign(edges=(("time", "side"), np.c_[starts, starts + 1])).to_netcdf("a.nc")
    assert read("a.nc", select="time=1981-01-07").data.values[0, 0, 0] == 7


def test_large_values_are_data():
    values = 3e19 * np.exp(noise(12, 4, 6))
    values[0, 0, 0] = 9.969209968386869e36
    field(values).to_netcdf("a.nc")
    assert np.isnan(read("a.nc").data.values).sum() == 1


@pytest.mark.filterwarnings("ignore")
def test_zarr_axes_keep_their_zeros():
    zero = {name: {"_FillValue": 0.0} for name in ("time", "lat", "lon")}
    field(noise(12, 4, 6)).to_zarr("a.zarr", zarr_format=2, encoding=zero)
    found = read("a.zarr").data
    assert (found.grid.lat[0], found.grid.lon[0]) == (0, 0)
    assert_allclose(found.values, noise(12, 4, 6))


@pytest.mark.filterwarnings("ignore")
def test_zarr_fills_are_not_silent():
    field(noise(12, 4, 6).clip(0)).to_zarr(
        "a.zarr", zarr_format=2, encoding={"v": {"_FillValue": 0.0}}
    )
    assert "fill_value" in read("a.zarr").notes[0]
    packing = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768, "chunks": (4, 4, 6)}
    field(noise(12, 4, 6)).to_zarr("b.zarr", zarr_format=3, encoding={"v": packing})
    assert not read("b.zarr").data.missing.any()
    Path("b.zarr/v/c/1/0/0").unlink()
    with pytest.raises(simstudy.UsageError, match="1 of the 3 chunks"):
        read("b.zarr")
    assert read("b.zarr", fill="0").data.missing.min() == 4


def test_healpix_marks_and_ranges():
    from astropy.io import fits

    values = np.r_[[-1] * 30, np.arange(100, 370)]
    table = fits.BinTableHDU.from_columns([fits.Column("T", "J", null=-1, array=values)])
    table.header.update({"ORDERING": "RING", "NSIDE": 8, "FIRSTPIX": 20, "LASTPIX": 319})
    table.writeto("a.fits")
    assert_allclose(np.sort(read("a.fits").data.values[0]), values[30:])


def test_stata_labels_do_not_turn_a_count_into_categories():
    table = pd.DataFrame(
        {"rooms": [1, 2, 8], "arm": [1, 2, 2], "size": [1, 2, 3], "name": ["a", "", "b"]}
    )
    labels = {"rooms": {8: "8 or more"}, "arm": {1: "old", 2: "new"}, "size": {1: "few", 2: "few"}}
    table.to_stata("a.dta", write_index=False, value_labels=labels)
    found = simstudy.toolkit.read_table("a.dta")
    expected = {"rooms": [1, 2, 8], "arm": ["old", "new", "new"], "size": [1, 2, 3]}
    assert found.frame.drop(columns="name").to_dict("list") == expected
    assert list(found.frame["name"].isna()) == [False, True, False]
    assert "rooms" in found.notes[0]


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_the_headings_of_savetxt(delimiter):
    np.savetxt("a.txt", noise(5, 3), delimiter=delimiter, header=delimiter.join("xyz"))
    found = simstudy.toolkit.read_table("a.txt").frame
    assert list(found) == ["x", "y", "z"]
    assert_allclose(found, noise(5, 3))


@pytest.mark.parametrize("terms", ["poly(rooms, 2)", "scale(rooms)", "bs(rooms, df=4)", "exp"])
def test_a_formula_means_what_it_does_in_formulaic(terms):
    import formulaic

    table = pd.DataFrame(noise(64, 4), columns=["wage", "rooms", "exp", "df"]).assign(df=np.nan)
    table["x"], table["y"] = np.divmod(np.arange(64), 8)
    names = ArealData.from_frame(table, f"wage ~ {terms}", "rook").areas.names
    assert names == tuple(formulaic.model_matrix(terms, table).columns)


def test_a_dot_for_all_other_columns_is_refused():
    table = pd.DataFrame(noise(64, 2), columns=["wage", "rooms"])
    table["x"], table["y"] = np.divmod(np.arange(64), 8)
    with pytest.raises(simstudy.UsageError, match="Name each regressor"):
        ArealData.from_frame(table, "wage ~ . - x", "rook")


def test_stata_columns_that_become_categories_are_named():
    labels = {"kids": {0: "none", 1: "one"}}
    pd.DataFrame({"kids": [0, 1, 1]}).to_stata("a.dta", value_labels=labels)
    assert "kids has a label" in simstudy.toolkit.read_table("a.dta").notes[0]
