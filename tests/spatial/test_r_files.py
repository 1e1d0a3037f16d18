"""R's files, written by R itself."""

import gzip
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import shapely

import simstudy
from simstudy_spatial import GridReader
from simstudy_spatial.io import tables

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


def r(script):
    subprocess.run(["Rscript", "-"], input=script, text=True, check=True, encoding="utf-8")


def test_a_workspace_is_read_whatever_else_it_holds():
    r("""
    d <- data.frame(down = 4:1, text = as.character(c(1.5, 2, NA, 4)),
                    sorted = sort(c(3, 1, 2, NA), na.last = TRUE),
                    name = iconv(c("Z\\u00fcrich", "a b?", "", NA), "UTF-8", "latin1"),
                    ok = c(TRUE, NA, FALSE, TRUE))
    bytes <- as.raw(1:9); z <- 1i; e <- new.env(); e$self <- e; pointer <- new("externalptr")
    fit <- glm(am ~ wt, binomial, mtcars); primitive <- sum; base <- lapply
    package <- as.environment("package:stats")
    compiled <- compiler::cmpfun(function(x, ...) for (i in x) if (i) g(function(y) y + i))
    delayedAssign("promise", stop("never run")); call <- quote(a + b); formula <- y ~ x
    counter <- setRefClass("Counter", fields = list(n = "numeric"))$new(n = 1)
    for (i in 1:2000) assign(paste0("v", i), i)
    keep <- function(file, ...) save(list = ls(globalenv()), file = file, eval.promises = FALSE, ...)
    suppressWarnings({
      keep("1.RData"); keep("2.RData", version = 2, compress = "bzip2"); keep("3.RData", ascii = TRUE)
      keep("4.RData", compress = "xz"); keep("5.RData", ascii = NA)
    })
    saveRDS(d, "6.rds"); writeBin(serialize(d, NULL, xdr = FALSE), "7.rds")
    """)
    expected = {
        "down": [4, 3, 2, 1],
        "text": ["1.5", "2", "?", "4"],
        "sorted": [1, 2, 3, "?"],
        "name": ["Zürich", "a b?", "", "?"],
        "ok": [True, "?", False, True],
    }
    paths = sorted(Path().iterdir())
    assert len(paths) == 7
    for path in paths:
        found = simstudy.toolkit.read_table(path)
        assert found.frame.astype(object).fillna("?").to_dict("list") == expected, path
        assert ("Left out base, bytes" in " ".join(found.notes)) == (path.suffix == ".RData")


def test_the_classes_of_r():
    r("""
    d <- data.frame(day = as.Date(c("1981-07-01", NA)), k = c(1L, NA), f = addNA(factor(c("a", NA))))
    d$n <- structure(readBin(writeBin(c(5L, 0L, 70L, 0L), raw()), "double", 2), class = "integer64")
    d$z <- scale(c(1, 3), scale = FALSE)
    d$wait <- as.difftime(1:2, units = "days")
    d$lists <- list(1, 1:2)
    save(d, file = "a.RData")
    """)
    found = simstudy.toolkit.read_table("a.RData")
    assert list(found.frame.iloc[0]) == ["1981-07-01", 1, "a", 5, -1, 1]
    assert list(found.frame.iloc[1].isna()) == [True, True, False, False, False, False]
    assert "lists" in found.notes[0]
    assert "difftime" in found.notes[1]


def test_times_are_those_that_r_shows_unless_the_clocks_change():
    r("""
    save_as <- function(name, t) saveRDS(data.frame(t = t), paste0(name, ".rds"))
    save_as("tokyo", as.POSIXct(c("2000-03-01 00:00", "2000-03-01 06:00", NA), tz = "Asia/Tokyo"))
    save_as("days", as.POSIXct(c("2020-01-01", "2020-07-01"), tz = "Europe/Berlin"))
    save_as("hours", as.POSIXct("2020-10-25 01:00", tz = "Europe/Berlin") + 3600 * 1:2)
    """)
    expected = {
        "tokyo": ["2000-03-01 00:00:00", "2000-03-01 06:00:00"],
        "days": ["2020-01-01 00:00:00", "2020-07-01 00:00:00"],
        "hours": ["2020-10-25 00:00:00", "2020-10-25 01:00:00"],
    }
    for name, times in expected.items():
        found = simstudy.toolkit.read_table(f"{name}.rds")
        assert list(found.frame["t"].dropna()) == times
        assert ("UTC" in " ".join(found.notes)) == (name == "hours")


# The packages' own classes, built by hand so that they need not be installed.
SPATIAL = """
s4 <- function(class, ...) { x <- getClass("S4")@prototype; attributes(x) <- list(..., class = class); x }
crs <- s4("CRS", projargs = "+proj=utm +zone=32")
xy <- cbind(x = c(1, 2, 3, 1, 2, 3), y = c(20, 20, 20, 10, 10, 10))
d <- data.frame(zinc = c(3, 1, 4, 1.5, 9, 2))
sf <- function(d, shapes) {
  d$geom <- structure(shapes, class = "sfc", crs = list(input = "EPSG:32632", wkt = "EPSG:32632"))
  structure(d, class = c("sf", "data.frame"), sf_column = "geom")
}
"""


def test_every_class_of_points_gives_one_field():
    r(f"""{SPATIAL}
    grid <- s4("GridTopology", cellcentre.offset = c(1, 10), cellsize = c(1, 10), cells.dim = 3:2)
    all <- list(
      data.frame(xy, d), cbind(xy, zinc = d$zinc), list(note = "a list", samples = data.frame(xy, d)),
      structure(list(coords = xy, data = d$zinc), class = "geodata"),
      structure(list(x = xy[, 1], y = xy[, 2], marks = d$zinc), class = "ppp"),
      s4("SpatialPointsDataFrame", data = d, coords = xy, proj4string = crs),
      s4("SpatialPixelsDataFrame", data = d[6:1, , drop = FALSE], coords = xy[6:1, ],
         grid = grid, proj4string = crs),
      list(x = xy[, 1], unit = "ppm", y = xy[, 2], range = c(1, 9), zinc = d$zinc),
      list(x = 1:3, y = c(20, 10), z = matrix(d$zinc, 3)),
      s4("SpatialGridDataFrame", data = d, grid = grid, proj4string = crs),
      sf(d, lapply(1:6, function(i) structure(xy[i, ], class = c("XY", "POINT", "sfg")))))
    for (i in seq_along(all)) saveRDS(all[[i]], paste0(i, ".rds"))
    """)
    for number in range(1, 12):
        field = GridReader().read([Path(f"{number}.rds")]).data
        assert (list(field.grid.lon), list(field.grid.lat)) == ([1, 2, 3], [10, 20])
        assert field.values.tolist() == [[[1.5, 9, 2], [3, 1, 4]]], number


@pytest.mark.filterwarnings("error")
def test_every_class_of_spacetime_gives_one_record():
    r(f"""{SPATIAL}
    crs <- s4("CRS", projargs = "+init=epsg:32632 +proj=utm +zone=32")
    days <- function(i) structure(matrix(i), index = 86400 * (10956 + i), class = c("xts", "zoo"))
    at <- function(i) s4("SpatialPoints", coords = xy[i, ], proj4string = crs)
    place <- rep(1:6, 3); day <- rep(1:3, each = 6); mixed <- c(18:10, 1:9)
    rows <- data.frame(zinc = d$zinc[place] * day)
    stations <- s4("SpatialPointsDataFrame", coords = xy, data = data.frame(height = 1:6),
                   proj4string = crs)
    saveRDS(s4("STFDF", data = rows, sp = stations, time = days(1:3)), "full.rds")
    saveRDS(s4("STSDF", data = rows[mixed, , drop = FALSE], sp = at(1:6), time = days(1:3),
               index = cbind(place, day)[mixed, ]), "sparse.rds")
    saveRDS(s4("STIDF", data = rows, sp = at(place), time = days(day)), "irregular.rds")
    """)
    expected = np.multiply.outer([1, 2, 3], [[1.5, 9, 2], [3, 1, 4]])
    for path in map(Path, ("full.rds", "sparse.rds", "irregular.rds")):
        found = GridReader(remove="none").read([path])
        assert found.data.values.tolist() == expected.tolist(), path
        assert ("Left out height" in " ".join(found.notes)) == (path.stem == "full")
        later = GridReader(remove="none", select="time=2000-01-02:2000-01-03").read([path])
        assert later.data.values.tolist() == expected[1:].tolist(), path


def test_a_plain_list_is_a_table_only_where_that_is_clear():
    r("""
    d <- data.frame(k = 1:3); settings <- list(low = 1:2, high = 3:4)
    save(d, settings, file = "beside.rda")
    saveRDS(list(x = 1:3, y = 1:3, a = 1:4, b = 1:4), "two.rds")
    """)
    assert list(simstudy.toolkit.read_table("beside.rda").frame) == ["k"]
    with pytest.raises(simstudy.UsageError, match="holds no table"):
        simstudy.toolkit.read_table("two.rds")


def test_a_refusal_says_what_was_left_out():
    r('places <- data.frame(x = 1:3, y = 1:3); rain <- array(0, 2:4); save.image("a.rda")')
    with pytest.raises(simstudy.UsageError, match=r"no column of numbers.*Left out rain"):
        GridReader().read([Path("a.rda")])


def test_the_heights_of_points_are_the_field_if_nothing_else_is():
    r(f"""{SPATIAL}
    xyz <- cbind(xy, d$zinc)
    points <- lapply(1:6, function(i) structure(xyz[i, ], class = c("XYZ", "POINT", "sfg")))
    ids <- data.frame(id = 1:6)
    saveRDS(s4("SpatialPointsDataFrame", data = ids, coords = xyz, proj4string = crs), "sp.rds")
    saveRDS(sf(ids, points), "sf.rds")
    saveRDS(sf(-d, points), "both.rds")
    """)
    tables.read_table(Path("sf.rds")).frame.drop(columns="point_z").to_file("a.gpkg")
    for name, sign in {"sp.rds": 1, "sf.rds": 1, "a.gpkg": 1, "both.rds": -1}.items():
        field = GridReader().read([Path(name)]).data
        assert (sign * field.values).tolist() == [[[1.5, 9, 2], [3, 1, 4]]], name


def test_the_polygons_of_sp_and_sf():
    r(f"""{SPATIAL}
    box <- function(a, b) cbind(c(a, b, b, a, a), c(a, a, b, b, a))
    ring <- function(a, b, hole = FALSE) s4("Polygon", coords = box(a, b), hole = hole)
    area <- s4("Polygons", Polygons = list(ring(1, 2, TRUE), ring(5, 6), ring(0, 4)))
    d <- d[1, , drop = FALSE]
    saveRDS(s4("SpatialPolygonsDataFrame", data = d, polygons = list(area), proj4string = crs), "sp.rds")
    shape <- structure(list(list(box(0, 4), box(1, 2)), list(box(5, 6))),
                       class = c("XY", "MULTIPOLYGON", "sfg"))
    saveRDS(sf(d, list(shape)), "sf.rds")
    """)
    expected = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 2, 2) | shapely.box(5, 5, 6, 6)
    for name in ("sp.rds", "sf.rds"):
        frame = tables.read_table(Path(name)).frame
        assert frame.geometry.iloc[0].equals(expected)
        assert frame.crs.utm_zone == "32N"


def test_the_table_with_a_field_is_found_and_so_are_its_stations():
    r("""
    set.seed(1)
    places <- data.frame(code = paste0("S", 1:10), lat = 52 + runif(10), lon = runif(10))
    values <- data.frame(date = as.Date("2020-01-01") + 0:4,
                         matrix(1:50 / 7, 5, dimnames = list(NULL, places$code)))
    moved <- transform(places, lat = lat + 5)
    save(values, places, file = "both.rda"); save(places, moved, file = "two.rda")
    """)
    for flags in ({}, {"stations": "both.rda"}, {"layer": "values", "stations": "both.rda"}):
        found = GridReader(remove="none", **flags).read([Path("both.rda")]).data
        assert np.sort(found.values, axis=None) == pytest.approx(np.arange(1, 51) / 7)
    with pytest.raises(simstudy.UsageError, match="--stations-layer"):
        GridReader(layer="values", stations="two.rda").read([Path("both.rda")])
    moved = GridReader(stations="two.rda", stations_layer="moved").read([Path("both.rda")])
    assert moved.data.lat.min() > 57


def test_only_a_file_that_is_cut_short_is_said_to_be():
    r('saveRDS(mtcars, "a.rds"); saveRDS(sum, "b.rds")')
    whole = Path("a.rds").read_bytes()
    for content in (whole[:-40], gzip.decompress(whole)[:-40]):
        Path("c.rds").write_bytes(content)
        with pytest.raises(simstudy.UsageError, match=r"^c\.rds is cut short"):
            simstudy.toolkit.read_table("c.rds")
    with pytest.raises(simstudy.UsageError, match=r"^b\.rds holds no table"):
        simstudy.toolkit.read_table("b.rds")
