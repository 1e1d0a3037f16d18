"""However a field is stored, it is read as the same field, or refused with the cause."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import simstudy
from simstudy_spatial import GridField, GridReader
from simstudy_spatial.data import field, streamed

LATITUDES = {
    "poles": np.linspace(-90, 90, 7),
    "centred": np.linspace(-90, 90, 15)[1::2],
    "gaussian": np.degrees(np.arcsin(np.polynomial.legendre.leggauss(7)[0])),
}
LON = np.arange(14) * 360 / 14
VALUES = np.round(simstudy.stream(0).normal(280, 5, (24, 7, 14)), 2)
NAMINGS = [
    {"time": "time", "lat": "lat", "lon": "lon"},
    {"time": "T", "lat": "Latitude", "lon": "LONGITUDE"},
    {"time": "a", "lat": "b", "lon": "c"},
]
CLOCKS = [
    ("days since 2000-01-01", "360_day", 30),
    ("days since 0000-01-01", "noleap", 365),
    ("months since 1958-01-01", "standard", 1),
]


def array(values=VALUES, lat=LATITUDES["poles"], lon=LON):
    return xarray.DataArray(
        values, {"time": np.arange(len(values)), "lat": lat, "lon": lon}, name="tas"
    )


def read(*paths, **flags):
    return GridReader(**{"remove": "none"} | flags).read([Path(path) for path in paths])


def assert_same(found, lat=LATITUDES["poles"]):
    np.testing.assert_allclose(found.values, VALUES, atol=1e-4)
    expected, result = (
        simstudy.apply({"name": "sh_eigenvalue", "degree": 3}, f)
        for f in (GridField(VALUES, lat, LON), found)
    )
    assert result.statistic == pytest.approx(expected.statistic, abs=1e-3)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(LATITUDES)),
    st.permutations(["time", "lat", "lon"]),
    st.sampled_from(NAMINGS),
    st.sampled_from(CLOCKS),
    st.integers(0, 13),
    st.sampled_from(["NETCDF3_CLASSIC", "NETCDF4"]),
    st.sets(
        st.sampled_from(
            ["descending", "cyclic", "float32", "packed", "level", "two files", "backwards"]
        )
    ),
)
def test_netcdf_stored_in_any_way(kind, order, names, clock, first, file_format, quirks):
    data = array(lat=LATITUDES[kind]).roll(lon=first, roll_coords=True)
    data["lon"] = data.lon - 360 * (np.arange(14) < first)
    if "cyclic" in quirks:
        data = xarray.concat(
            [data, data.isel(lon=[0]).assign_coords(lon=data.lon[:1].values + 360)], "lon"
        )
    data = data.isel(
        lat=slice(None, None, -1 if "descending" in quirks else 1),
        time=slice(None, None, -1 if "backwards" in quirks else 1),
    )
    kind_of_number = np.float32 if "float32" in quirks else float
    data["lat"] = ("lat", data.lat.values.astype(kind_of_number), {"units": "degrees_north"})
    data["lon"] = ("lon", data.lon.values.astype(kind_of_number), {"standard_name": "longitude"})
    data["time"] = (
        "time",
        data.time.values * float(clock[2]),
        {"units": clock[0], "calendar": clock[1]},
    )
    data = data.transpose(*order)
    if "level" in quirks:
        data = xarray.concat(
            [data - 1, data], xarray.DataArray([850.0, 500.0], dims="level", name="level")
        )
    encoding = (
        {"dtype": "int16", "scale_factor": 0.01, "add_offset": 280.0, "_FillValue": -32767}
        if "packed" in quirks
        else {}
    )
    pieces = (
        [data.isel(time=slice(9, None)), data.isel(time=slice(9))]
        if "two files" in quirks
        else [data]
    )
    for number, piece in enumerate(pieces):
        piece.rename(names).to_netcdf(
            f"{number}.nc", format=file_format, encoding={"tas": encoding}
        )
    found = read(
        *(f"{n}.nc" for n in range(len(pieces))), select="level=500" if "level" in quirks else None
    )
    assert not found.cautions
    assert_same(found.data, LATITUDES[kind])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=20)
@given(
    st.sampled_from(list(LATITUDES)),
    st.sampled_from(["long", "times across", "longitudes across"]),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y"]),
    st.sampled_from(
        [
            {},
            {"sep": ";", "decimal": ",", "encoding": "cp1252"},
            {"sep": "\t", "encoding": "utf-16"},
            ".parquet",
            ".xlsx",
        ]
    ),
)
def test_tables_stored_in_any_way(kind, shape, dates, saved):
    data = array(lat=LATITUDES[kind], lon=(LON + 180) % 360 - 180)
    data["time"] = pd.date_range("2001-01-20", periods=24).strftime(dates)
    series = data.rename(time="Date", lat="Latitude", lon="Longitude").to_series()
    frame = (
        series
        if shape == "long"
        else series.unstack("Date" if shape == "times across" else "Longitude")
    ).reset_index()
    frame = frame.sample(frac=1, random_state=0).rename(columns=str)
    path = "données 1" + (saved if isinstance(saved, str) else ".csv")
    if isinstance(saved, str):
        (frame.to_parquet if saved == ".parquet" else frame.to_excel)(path, index=False)
    else:
        frame.to_csv(path, index=False, **saved)
    assert_same(read(path).data, LATITUDES[kind])


def test_a_dataarray_is_taken_as_it_is():
    data = (
        array()
        .assign_coords(time=pd.date_range("2000", periods=24, freq="MS"))
        .transpose("lon", "time", "lat")
    )
    assert_same(GridField.from_xarray(data))
    assert (
        simstudy.apply("sh_variance", data).statistic
        == simstudy.apply("sh_variance", GridField(VALUES, LATITUDES["poles"], LON)).statistic
    )


def test_files_with_their_own_time_origins_are_put_in_order():
    for name, origin, steps in (("late", 2001, slice(12, None)), ("early", 2000, slice(12))):
        attributes = {"units": f"days since {origin}-01-01", "calendar": "360_day"}
        array()[steps].assign_coords(time=("time", np.arange(12) * 30.0, attributes)).to_netcdf(
            f"{name}.nc"
        )
    assert_same(read("late.nc", "early.nc").data)


@pytest.mark.parametrize("test", ["test=sh_omnibus", "test=split_domain"])
def test_a_streamed_field_gives_the_result_of_a_loaded_one(cli, monkeypatch, test):
    array(np.where((VALUES > 288) & ("split" in test), np.nan, VALUES)).to_netcdf("a.nc")
    command = (
        "apply",
        "a.nc",
        "--remove",
        "grand_mean,seasonal,trend,space_mean,scale" if "split" in test else "seasonal,scale",
        "--period",
        "6",
        "--json",
        test,
    )
    loaded = cli(*command).json
    monkeypatch.setattr(streamed, "STREAM_FROM", 0)
    monkeypatch.setattr(field, "SLICE_VALUES", 500)
    monkeypatch.setattr(streamed.StreamedField, "values", None)
    assert cli(*command).json["statistic"] == pytest.approx(loaded["statistic"])


def altered(where, value):
    values = VALUES.copy()
    values[where] = value
    return array(values)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (array(lat=np.arange(7) * 5, lon=LON / 9), ["regional", "whole sphere"]),
        (altered((slice(None), 2, 3), np.nan), ["1 of 98 cells"]),
        (altered((slice(None), 2, 3), -999), ["--fill=-999"]),
        (array(VALUES[:3]), ["at least 4 time steps"]),
        (array().to_dataset().assign(pr=array()), ["tas, pr", "--var"]),
        (array().expand_dims(level=[500, 850]), ["500, 850", "--select level=500"]),
        (array().assign_coords(time=np.arange(24) // 2), ["same or a missing time stamp"]),
        (array().rename(lat="i", lon="j"), ["No latitude and longitude"]),
    ],
)
def test_refusals_name_the_cause(cli, data, words):
    data.to_netcdf("a.nc")
    assert cli("apply", "a.nc", "test=sh_eigenvalue").refused(*words)


STEPS = np.arange(24)[:, None, None]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (altered((slice(None), 2, 3), 271), "1 cells never change"),
        (
            array().assign_coords(time=np.r_[0:10, 15:29]),
            "Absent time steps count as missing: 5 of 29",
        ),
        (array(VALUES + STEPS), "then each cell's linear trend"),
        (array(VALUES + 9 * np.sin(STEPS * np.pi / 3)), "cycle of 6 steps"),
    ],
)
def test_what_is_found_is_handled_and_said(data, words):
    data.to_netcdf("a.nc")
    assert words in " ".join(GridReader().read([Path("a.nc")]).notes)


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_truncated_file(cli, file_format):
    array().to_netcdf("a.nc", format=file_format)
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-3000])
    assert cli("apply", "a.nc").refused("cut short")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,date,v\n1,1,01/02/2024,3\n1,1,02/01/2024,4", ["day or the month first"]),
        ("x,y,level,v\n1,1,1,3\n1,1,2,4", ["level, v", "--var"]),
        ("x,y,site,v\n1,1,a,3\n1,1,b,4", ["not one map", "--select site=b"]),
        ("x,y,v\n1,1,3\n,2,4", ["missing in line 3"]),
        (
            "lon,lat,v\n" + "\n".join(f"{i**2 % 37},{i**3 % 41 + i / 99},1" for i in range(30)),
            ["30 scattered samples are too few", "600"],
        ),
        ("\x00\x01\x02", ["not a text file"]),
    ],
)
def test_doubtful_tables(cli, text, words):
    Path("a.csv").write_text(text)
    assert cli("apply", "a.csv", "test=split_domain").refused(*words)


def test_stations_and_a_second_variable(cli):
    assert (
        cli(
            "sample",
            "-o",
            "s.csv",
            "generator=sphere_product",
            "generator.sites=200",
            "generator.times=30",
        ).status
        == 0
    )
    assert (
        "averaged in cells of size 30"
        in cli("apply", "s.csv", "--cell", "30", "test=split_domain").err
    )
    assert (
        cli("sample", "-o", "b.nc", "generator=sphere_var1", "generator.bivariate=true").status == 0
    )
    found = cli(
        "apply",
        "b.nc",
        "--var",
        "field",
        "--second",
        "second",
        "--remove",
        "none",
        "--json",
        "test=split_domain",
        "test.cross=true",
        "test.side=[0,1,2,3]",
    ).json
    stored = simstudy.run(
        {"name": "sphere_var1", "bivariate": True},
        {"name": "split_domain", "cross": True, "side": [0, 1, 2, 3]},
        replicates=1,
        n_jobs=1,
    )
    assert found["statistic"] == pytest.approx(stored.replicates["statistic"][0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "status", "words"),
    [
        ("uv300.nc", ["--var", "U"], 2, "a record of 2 time steps"),
        ("sstdata_netcdf.nc", ["test=sh_eigenvalue"], 2, "3,434 cells never change"),
        ("hgt.nc", ["test=sh_eigenvalue"], 0, "time steps are uneven"),
        ("b003_TS_200-299.nc", [], 0, "global 64 × 128 grid"),
        ("A1B_north_america.nc", [], 0, "cov_isotropy runs"),
        ("A1B_north_america.nc", ["test=split_domain"], 0, "linear trend"),
        ("../ipsl_tas_monthly_2015_2100.nc", [], 0, "cycle of 12"),
        ("../ostia_monthly.nc", [], 0, "cycle of 12"),
        ("../hadcm3_tas_monthly_2031_2035.nc", [], 0, "cycle of 12"),
        ("../era5-2mt-2019-03-uk.grib", [], 0, "cycle of 24"),
        ("../pacific_wind.nc", [], 0, "cov_isotropy runs"),
        ("../ozone2.csv", [], 0, "at stations"),
        ("../meuse.csv", ["--var", "zinc"], 0, "planar_isotropy runs"),
    ],
)
def test_files_as_they_really_come(cli, real_data, name, flags, status, words):
    shown = cli("apply", real_data / "conventions" / name, *flags)
    assert (shown.status, words in shown.err) == (status, True), shown.err


@pytest.mark.parametrize(
    "flags",
    [
        ["--formula", "grain ~ 1", "--weights", "rook", "--spacing", "1,1"],
        ["--var", "grain", "test=guan_isotropy"],
        ["--var", "grain", "--remove", "grand_mean", "test=split_domain", "test.axis=x"],
    ],
)
def test_the_wheat_trial_is_a_lattice_in_any_order(cli, real_data, flags):
    path = real_data / "mercer_hall_wheat.tsv"
    pd.read_csv(path, sep="\t").sample(frac=1, random_state=0).rename(columns=str.upper).to_excel(
        "w.xlsx", index=False
    )
    assert cli("apply", "w.xlsx", "--json", *flags).json["statistic"] == pytest.approx(
        cli("apply", path, "--json", *flags).json["statistic"]
    )


@pytest.mark.parametrize("test", ["sh_eigenvalue", "split_domain"])
def test_plots(drawn_in, cli, test):
    array().to_netcdf("a.nc")
    assert cli("apply", "a.nc", f"test={test}", "--plot", "p.pdf").status == 0
    assert drawn_in("p.pdf").min() >= 4
