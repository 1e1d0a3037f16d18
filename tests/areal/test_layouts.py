"""The same areas, stored in other ways, give the same answer."""

from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

import simstudy
from simstudy_areal import ArealData

SIDE = 9
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
U, V = simstudy.stream(0).normal(size=(2, SIDE**2))


def squares(gap=0.0):
    x, y = 500_000 + 100.0 * COLUMN, 6_000_000 + 100.0 * ROW
    shapes = shapely.box(x, y, x + 100 - gap, y + 100 - gap)
    columns = {"code": np.arange(SIDE**2) + 101, "u": U, "v": V}
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=32633)


@pytest.fixture
def pvalue(cli):
    return lambda *words: cli("apply", *words, "--formula", "v ~ u", "--json").json["pvalue"]


@pytest.fixture
def expected(pvalue):
    squares().to_file("exact.gpkg")
    return pytest.approx(pvalue("exact.gpkg"), rel=1e-4)


def test_corners_that_differ_by_rounding_are_joined(cli, pvalue, expected):
    squares(1e-8).to_file("a.gpkg")
    assert pvalue("a.gpkg") == expected
    assert "--snap" in cli("apply", "a.gpkg", "--formula", "v ~ u").err


def test_wider_gaps_are_closed(pvalue, expected):
    squares(0.5).to_file("a.gpkg")
    assert pvalue("a.gpkg") == pvalue("a.gpkg", "--snap", "1") == expected


def test_wkt_and_a_table_joined_by_id(pvalue, expected):
    squares().to_wkt().to_csv("wkt.csv", index=False)
    assert pvalue("wkt.csv") == expected
    squares()[["code", "geometry"]].to_file("shapes.shp")
    squares().drop(columns="geometry")[::-1].to_csv("values.csv", index=False)
    assert pvalue("values.csv", "shapes.shp", "--id", "code") == expected


def queens():
    return np.maximum(abs(ROW[:, None] - ROW), abs(COLUMN[:, None] - COLUMN)) == 1


def test_a_gal_file_is_matched_by_order_only_on_request(cli, pvalue, expected):
    lines = [str(SIDE**2)]
    for number, near in enumerate(queens(), 1):
        lines += [f"{number} {near.sum()}", " ".join(map(str, np.flatnonzero(near) + 1))]
    Path("rows.gal").write_text("\n".join(lines))
    words = ["exact.gpkg", "--weights", "rows.gal"]
    assert cli("apply", *words, "--formula", "v ~ u").refused("--match order")
    assert pvalue(*words, "--match", "order") == expected


def test_the_distances_in_a_gwt_file_are_not_weights(pvalue, expected):
    lines = [f"0 {SIDE**2} exact code"]
    for i, j in np.argwhere(queens()):
        lines.append(
            f"{i + 101} {j + 101} {100 * np.hypot(ROW[i] - ROW[j], COLUMN[i] - COLUMN[j])}"
        )
    Path("near.gwt").write_text("\n".join(lines))
    assert pvalue("exact.gpkg", "--weights", "near.gwt") == expected


def test_columns_lon_and_lat_are_on_the_sphere(pvalue):
    lon, lat = simstudy.stream(1).uniform([[5], [58]], [[25], [68]], (2, SIDE**2))
    points = squares().set_geometry(geopandas.points_from_xy(lon, lat, crs=4326))
    points.to_file("a.gpkg")
    points.drop(columns="geometry").assign(lon=lon, lat=lat).to_csv("a.csv", index=False)
    near = ["--weights", "knn:6"]
    assert pvalue("a.csv", *near) == pytest.approx(pvalue("a.gpkg", *near), rel=1e-6)


def test_marks_for_missing_values(cli, pvalue):
    squares().assign(v=np.where(ROW + COLUMN == 2, -9999, V)).to_file("marked.gpkg")
    squares().assign(v=np.where(ROW + COLUMN == 2, np.nan, V)).to_file("blank.gpkg")
    assert "--fill=-9999" in cli("apply", "marked.gpkg", "--formula", "v ~ u").err
    drop = ["--missing", "drop"]
    assert pvalue("marked.gpkg", "--fill=-9999", *drop) == pvalue("blank.gpkg", *drop)


def test_coincident_points_are_kept_with_a_warning(cli):
    x, y = simstudy.stream(1).uniform(0, 1000, (2, SIDE**2))
    x[1], y[1] = x[0], y[0]
    squares().drop(columns="geometry").assign(x=x, y=y).to_csv("a.csv", index=False)
    outcome = cli("apply", "a.csv", "--formula", "v ~ u", "--weights", "knn:6", "--id", "code")
    assert outcome.status == 0
    assert "same point" in outcome.err
    assert "101 and 102" in outcome.err or "102 and 101" in outcome.err


def test_messages_name_flags_in_a_command_and_arguments_in_python(cli):
    frame = squares().assign(v=np.where(ROW == 2, np.nan, V))
    frame.to_file("a.gpkg")
    assert cli("apply", "a.gpkg", "--formula", "v ~ u").refused("add --missing drop.")
    with pytest.raises(simstudy.UsageError, match='add missing="drop"'):
        ArealData.from_frame(frame, "v ~ u")
