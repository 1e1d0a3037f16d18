"""What `apply` detects in a file, it handles or refuses: from the command line, and from Python."""

import libpysal
import numpy as np
import pandas as pd
import pytest
import xarray

import simstudy
from simstudy import UsageError, toolkit
from simstudy_areal import ArealData
from simstudy_spatial import GridField, PointField, remove
from simstudy_spatial.numerics import cycles

STEPS = np.arange(240)


def correlated(x, y, reach, times, seed=1):
    root = np.linalg.cholesky(np.exp(-np.hypot(x[:, None] - x, y[:, None] - y) / reach))
    return simstudy.stream(seed).normal(size=(times, len(x))) @ root.T


def stations(mean=0.0):
    x, y = simstudy.stream(0).uniform(0, 1000, (2, 30))
    return PointField(correlated(x, y, 300, 240) + mean, y, x, spherical=False)


def as_table(field):
    dates = pd.date_range("2000-01-01", periods=field.times, freq="MS").repeat(len(field.lat))
    places = {"x": np.tile(field.lon, field.times), "y": np.tile(field.lat, field.times)}
    return pd.DataFrame({"date": dates, **places, "tas": field.values.ravel()})


def samples(count=60):
    x, y = simstudy.stream(0).uniform(0, 2000, (2, count)).round(1)
    zinc = (1200 + 300 * correlated(x, y, 600, 1)[0]).round(1)
    return pd.DataFrame({"site": [f"Plot {i}" for i in range(count)], "x": x, "y": y, "zinc": zinc})


def lattice():
    x, y = np.indices((8, 8)).reshape(2, -1)
    income, rate = simstudy.stream(0).normal(size=(2, 64))
    return pd.DataFrame({"id": range(64), "x": x, "y": y, "income": income, "rate": rate})


@pytest.fixture
def pvalue(cli):
    def of(table, *words):
        table.to_csv("a.csv", index=False)
        return cli("apply", "a.csv", "--json", *words).json["pvalue"]

    return of


def by_site(shape, mean=6, sd=2):
    return np.outer(shape, simstudy.stream(2).normal(mean, sd, 30))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mean", "flags", "found"),
    [
        (by_site(np.cos(2 * np.pi * STEPS / 12)), "--remove seasonal --period 12", ((12,), False)),
        (by_site(np.cos(2 * np.pi * STEPS / 7), 0, 0.4), "--period 7", ((7,), False)),
        (by_site(STEPS / 240, 4, 6), "--remove trend", ((), True)),
        (0, "--remove time_mean", ((), False)),
    ],
)
def test_a_cycle_or_a_trend_is_removed(pvalue, mean, flags, found):
    field = stations(mean)
    assert cycles.found_in(field.values) == found
    expected = pvalue(as_table(field), *flags.split())
    assert expected > 0.05
    assert pvalue(as_table(field)) == pytest.approx(expected)
    assert pvalue(as_table(field), "--remove", "none") == pytest.approx(expected)
    assert simstudy.apply("cov_isotropy", field).pvalue == pytest.approx(expected)


def test_a_cycle_of_any_length_is_found_beside_a_trend():
    field = stations(by_site(np.sin(2 * np.pi * STEPS / 17.3)) + by_site(STEPS / 240, 0, 5))
    (period,), trend = cycles.found_in(field.values)
    assert (period, trend) == (pytest.approx(17.3, abs=0.02), True)
    assert simstudy.apply("cov_isotropy", field).pvalue > 0.05


@pytest.mark.parametrize("traits", [{}, {"time": "ar", "rho": 0.9}, {"marginal": "rain"}])
def test_a_cycle_or_a_trend_is_seldom_found_where_there_is_none(traits):
    fields = simstudy.create("hard_field", sites="stations", stations=20, times=120, **traits)
    found = [cycles.found_in(fields.sample(simstudy.stream(seed)).values) for seed in range(200)]
    assert sum(bool(each.periods) for each in found) <= 6
    assert sum(each.trend for each in found) <= (30 if "rho" in traits else 4)


def test_a_papers_test_gives_no_verdict_on_a_cycle_that_is_left():
    field = simstudy.create("hard_field", seasons=3, n_lat=8, n_lon=16).sample(simstudy.stream(0))
    with pytest.warns(UserWarning, match="No verdict.*cycle of 12"):
        simstudy.apply("sh_correlation", remove(field, "time_mean"))


def test_absent_time_steps_are_missing_ones(cli, pvalue):
    table = as_table(stations(by_site(np.cos(2 * np.pi * STEPS / 12))))
    is_absent = table["date"].between("2004-03-01", "2004-07-01") | (table["date"] == "2011-01-01")
    expected = pvalue(table.assign(tas=table["tas"].mask(is_absent)))
    assert expected > 0.05
    assert pvalue(table[~is_absent]) == expected

    values = correlated(*np.indices((5, 5)).reshape(2, -1), 2, 90).reshape(90, 5, 5)
    axes = {
        "time": pd.date_range("2000-01-01", periods=90),
        "lat": np.arange(5),
        "lon": np.arange(5),
    }
    array = xarray.DataArray(values, axes, name="tas").drop_isel(time=[7, 8, 50])
    values[[7, 8, 50]] = np.nan
    np.testing.assert_array_equal(GridField.from_xarray(array).values, values)


def test_a_record_of_summers_alone_is_answered(pvalue):
    table = as_table(stations())
    assert pvalue(table[table["date"].dt.month.between(5, 9)]) > 0.01


def test_constant_cells_are_not_data(pvalue):
    x, y = np.indices((8, 8)).reshape(2, -1) + 100
    values, is_land = 10 + correlated(x, y, 3, 120), (x < 103) & (y < 104)
    field = PointField(np.where(is_land, 0, values), y, x, spherical=False)
    expected = pvalue(as_table(field), "--fill=0")
    assert expected > 0.05
    assert pvalue(as_table(field)) == expected
    grid = GridField(field.values.reshape(120, 8, 8).mT, y[:8], y[:8], spherical=False)
    assert simstudy.apply("cov_isotropy", grid).pvalue == pytest.approx(expected)
    assert simstudy.apply("cov_isotropy", remove(grid, "time_mean")).pvalue == pytest.approx(
        expected
    )


@pytest.mark.parametrize("mark", [-999, -9999.9, -5555])
def test_an_undeclared_mark_is_refused_in_python_too(cli, mark):
    table = samples()
    table.loc[[3, 9, 20, 30, 50], "zinc"] = mark
    table.to_csv("a.csv", index=False)
    assert cli("apply", "a.csv").refused(f"--fill={mark}")
    arrays = table["zinc"], table["y"], table["x"]
    with pytest.raises(UsageError, match=rf"fill=\[{mark}\]"):
        simstudy.apply("planar_isotropy", PointField(*arrays, spherical=False))
    with pytest.raises(UsageError, match=rf"fill=\[{mark}\]"):
        ArealData.from_frame(table, "zinc ~ 1", "knn:6")
    found = simstudy.apply("planar_isotropy", PointField(*arrays, spherical=False, fill=mark))
    expected = cli("apply", "a.csv", f"--fill={mark}", "--json").json["pvalue"]
    assert found.pvalue == pytest.approx(expected)


@pytest.mark.parametrize("formula", [[], ["--formula", "zinc ~ 1", "--weights", "knn:6"]])
def test_degrees_are_never_taken_for_a_plane(cli, pvalue, formula):
    table = samples().assign(x=lambda d: d.x / 100, y=lambda d: 62 + d.y / 250)
    expected = pvalue(table, "--crs", "EPSG:4326", *formula)
    assert cli("apply", "a.csv", *formula).refused("--crs EPSG:4326", "--crs plane")
    assert pvalue(table, "--crs", "plane", *formula) != expected
    named = table.rename(columns={"x": "lon", "y": "lat"})
    assert pvalue(named, "--coords", "lon,lat", *formula) == expected


@pytest.mark.parametrize("formula", [[], ["--formula", "v ~ 1", "--weights", "knn:8"]])
def test_numbers_of_rows_and_columns_need_a_spacing(cli, pvalue, formula):
    row, col = np.indices((12, 5)).reshape(2, -1) + 1
    values = correlated(2.0 * col, 1.0 * row, 5, 1)[0]
    expected = pvalue(pd.DataFrame({"x": 2 * col, "y": row, "v": values}), *formula)
    trial = pd.DataFrame({"Row": row, "Col": col, "v": values})
    assert pvalue(trial, "--spacing", "2,1", *formula) == pytest.approx(expected)
    assert cli("apply", "a.csv", *formula).refused("--spacing DX,DY")
    assert cli("apply", "a.csv", "--spacing", "2,0", *formula).refused("two positive distances")


@pytest.mark.parametrize("column", ["year", "depth_cm", "treatment"])
@pytest.mark.parametrize("ids", [[], ["--id", "id"]])
def test_a_panel_of_areas_is_not_one_map(cli, pvalue, column, ids):
    words = "--formula", "rate ~ income", *ids
    expected = pvalue(lattice(), *words)
    panel = pd.concat(
        [
            lattice().assign(**{column: 1}),
            lattice().assign(**{column: 2, "rate": lambda d: -d.income + d.rate}),
        ]
    )
    assert pvalue(panel, *words, "--select", f"{column}=1") == expected
    assert cli("apply", "a.csv", *words).refused("not one map", f"--select {column}=2")
    with pytest.raises(UsageError, match=f"not one map: the column {column}"):
        ArealData.from_frame(panel, "rate ~ income")


@pytest.mark.parametrize("deep", [slice(0, 8), slice(0, 60), slice(60, 90)])
def test_samples_from_two_depths_are_not_one_map(cli, pvalue, deep):
    table = samples(90)
    expected = pvalue(table[:60])
    both = pd.concat(
        [table[:60].assign(depth=10), table[deep].assign(depth=30, zinc=lambda d: d.zinc / 2)]
    )
    assert pvalue(both, "--var", "zinc", "--select", "depth=10") == expected
    assert cli("apply", "a.csv", "--var", "zinc").refused("not one map", "--select depth=30")


@pytest.mark.parametrize("label", ["Total", "Sum", "Mean", "GESAMT", ""])
def test_a_row_of_totals_is_no_site(pvalue, label):
    table = samples()
    last = table[["x", "y", "zinc"]].agg("mean" if label == "Mean" else "sum").round(1)
    assert pvalue(pd.concat([table, pd.DataFrame([{"site": label, **last}])])) == pvalue(table)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("name,n,sd\na,10,1\nb,20,2.5\nTotal,30,3.5\n", 2),
        ("n,sd\n10,1\n20,2\n40,2\nTotal,5\n", 3),
        ("effect,n\ndirect,10\nindirect,10\ntotal,10\n", 3),
        ("method,n\nmin,10\nmax,30\nmean,20\n", 3),
        ("n,m\n10,1\n20,2\n30,3\n", 3),
    ],
)
def test_a_row_of_totals_is_no_scenario(tmp_path, text, rows):
    (tmp_path / "design.csv").write_text(text)
    frame = toolkit.read_table("design.csv").frame
    assert (len(frame), frame["n"].dtype.kind) == (rows, "i")


@pytest.mark.parametrize(
    "text",
    [
        'x,v\n"1,023.6",1\n980.5,2\n"2,000,100.25",3\n',
        "x;v\n1.023,6;1\n980,5;2\n2.000.100,25;3\n",
        "x;v\n1 023,6;1\n980,5;2\n2 000 100,25;3\n",
        "x;v\n1'023.6;1\n980.5;2\n2'000'100.25;3\n",
    ],
)
def test_digits_in_groups_are_read(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert list(toolkit.read_table("a.csv").frame["x"]) == [1023.6, 980.5, 2000100.25]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%Y/%m/%d", "%Y-%m-%d %H:%M"])
def test_dates_are_no_variable(pvalue, form):
    dates = pd.date_range("2023-05-02", periods=60).strftime(form)
    assert pvalue(samples().assign(sampled=dates)) == pvalue(samples())


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("use_index", [False, True])
def test_libpysals_ids_may_count_the_rows_of_a_sorted_frame(use_index):
    frame = simstudy.create("voronoi_sar", cells=80).sample(simstudy.stream(0)).to_frame()
    expected = simstudy.apply("areal_isotropy", ArealData.from_frame(frame, "y ~ x")).pvalue
    # A shuffle among near rows is the hardest to notice.
    frame = frame.iloc[np.argsort(frame.centroid.x)].reset_index(drop=True)
    rows = frame.iloc[np.argsort(np.arange(80) + simstudy.stream(1).uniform(0, 8, 80))]
    queen = ArealData.from_frame(
        rows, "y ~ x", libpysal.weights.Queen.from_dataframe(rows, use_index=use_index)
    )
    assert simstudy.apply("areal_isotropy", queen).pvalue == pytest.approx(expected)
