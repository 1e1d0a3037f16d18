"""Missing-value marks, stations and dates as people write them."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray

import simstudy
from simstudy_spatial import GridField, GridReader, PointField, bin_stations, remove
from simstudy_spatial.io import timeaxis

RAIN = simstudy.stream(0).gamma(2, 40, (24, 3, 4))
MONTHS = pd.date_range("2000", periods=24, freq="MS")


def rain(*marks, **attributes):
    values = RAIN.copy()
    values[:5, 0, : len(marks)] = marks
    return xarray.DataArray(
        values, {"time": MONTHS, "lat": [0, 1, 2], "lon": [0, 1, 2, 3]}, name="pr", attrs=attributes
    )


def read(path, **flags):
    return GridReader(**{"remove": "none"} | flags).read([Path(path)])


def test_undeclared_marks_are_refused_one_after_another():
    rain(-9999, -99.9).to_netcdf("a.nc")
    for fill, advice in ((None, r"fill=\[-9999\];"), ("-9999", r"fill=\[-9999,-99.9\];")):
        with pytest.raises(simstudy.UsageError, match=advice):
            read("a.nc", fill=fill)
    assert read("a.nc", fill="-9999,-99.9").data.missing.sum() == 10
    assert read("a.nc", fill="nan").data.missing.sum() == 0


@pytest.mark.parametrize(("limits", "missing"), [([0.0, 2000.0], 5), ([185.0, 331.0], 0)])
def test_valid_range_counts_unless_it_is_stale(limits, missing):
    rain(-500, valid_range=limits).to_netcdf("a.nc")
    assert read("a.nc", fill="nan").data.missing.sum() == missing


def test_the_default_fill_of_packed_integers_is_masked():
    rain().to_dataset().drop_vars("pr").to_netcdf("a.nc")
    with netCDF4.Dataset("a.nc", "a") as file:
        variable = file.createVariable("pr", "i2", ("time", "lat", "lon"))
        variable.scale_factor = 0.1
        variable[:] = np.ma.masked_less(RAIN, 20)
    assert np.array_equal(np.isnan(read("a.nc").data.values), RAIN < 20)


def test_masked_arrays_are_missing_values():
    values = np.ma.masked_equal([[1, -999]], -999)
    assert bin_stations(values, [1, 2], [1, 2], 5).values.item() == 1
    assert np.isnan(PointField(values, [1, 2], [1, 2]).values[0, 1])


def test_a_station_that_opens_late_makes_no_jump():
    values = np.where(np.arange(24)[:, None] < [0, 12], np.nan, [10.0, 20.0])
    places = {"lat": ("station", [1.0, 2.0]), "lon": ("station", [1.0, 2.0]), "time": MONTHS}
    xarray.DataArray(values, places, ("time", "station"), "pr").to_netcdf("a.nc")
    assert np.ptp(read("a.nc", cell=5, remove="time_mean").data.values) == 0
    assert np.ptp(read("a.nc", cell=5).data.values) == 5


@pytest.mark.parametrize(
    "form", ["%Y%m", "%Y%m%d", "%m/%d/%Y", "%d/%m/%Y", "%YM%m", "X%Y.%m.%d", "%b %Y", "%Y-%m"]
)
def test_monthly_dates_are_even_and_in_order(form):
    times = timeaxis.from_text(pd.Series(MONTHS.strftime(form)), "dates")
    assert list(timeaxis.in_order(times)) == list(timeaxis.slots(times, [])) == list(range(24))


def test_year_and_month_in_any_order_and_with_gaps():
    frame = rain().to_series().reset_index()
    frame = frame.assign(month=frame.time.dt.month, year=frame.time.dt.year).drop(columns="time")
    frame.to_csv("a.csv", index=False)
    np.testing.assert_array_equal(read("a.csv", time="month,year").data.values, RAIN)
    frame.query("month < 4").to_csv("a.csv", index=False)
    expected = np.where((MONTHS.month < 4)[:, None, None], RAIN, np.nan)[:15]
    np.testing.assert_array_equal(read("a.csv").data.values, expected)


def test_a_column_t_is_a_temperature_where_no_place_repeats():
    rain()[0].round(-2).to_series().rename("T").to_csv("a.csv")
    assert read("a.csv").data.times == 1


def test_dates_can_be_selected_and_dataarrays_keep_their_gaps():
    rain().to_netcdf("a.nc")
    np.testing.assert_array_equal(read("a.nc", select="time=2000-03").data.values[0], RAIN[2])
    field = remove(rain()[MONTHS.month < 4], "time_mean")
    assert (type(field), field.times, field.missing.min()) == (GridField, 15, 9)


def test_a_table_may_call_its_time_valid_time():
    rain().rename(time="valid_time").to_dataframe().reset_index().to_csv("a.csv", index=False)
    np.testing.assert_allclose(read("a.csv").data.values, RAIN)
