"""`globe_isotropy`: one map of the sphere."""

import numpy as np
import pytest
import xarray

import simstudy
import toy
from simstudy_spatial import PointField


def drawn(seed=0, **traits):
    return simstudy.create("hard_globe", **traits).sample(simstudy.stream(seed))


def result(field):
    return simstudy.apply("globe_isotropy", field)


@pytest.mark.slow
def test_the_level_holds_on_a_plain_map():
    field = {"name": "hard_globe", "sites": 150}
    found = simstudy.run(field, "globe_isotropy", replicates=300, progress=False).summary
    toy.assert_rate(found.rejection_rate, 0.05, 300)


@pytest.mark.slow
@pytest.mark.parametrize(("stretch", "direction"), [(4, "north–south"), (0.25, "east–west")])
def test_a_stretch_is_seen_and_named(stretch, direction):
    found = result(drawn(stretch=stretch, sites=500, smoothness=1.5))
    model = found.details["model"]
    assert found.pvalue < 0.001
    assert found.details["direction"] == direction
    assert model["azimuth"] == (0 if stretch > 1 else 90)
    assert model["range"] > 1.5 * model["minor_range"]


def test_a_turn_about_the_poles_a_mirror_and_the_order_change_nothing():
    field = drawn(sites=120, stretch=1.5)
    (lat, lon, _), values = field.places(), field.series(np.arange(120))[0]
    moved = PointField(5 + 3 * values[::-1], -lat[::-1], (77 - lon[::-1]) % 360)
    assert result(moved).statistic == pytest.approx(result(field).statistic, rel=0.02)


def test_bare_apply_uses_a_whole_global_grid(cli):
    grid = drawn(layout="grid", sites=288, stretch=4, smoothness=1.5)
    values = grid.series(np.arange(288)).reshape(12, 24)
    axes = {"lat": np.arange(-82.5, 90, 15), "lon": np.arange(7.5, 360, 15)}
    xarray.DataArray(values, axes, name="t").to_netcdf("map.nc")
    out = cli("apply", "map.nc").out
    assert out.startswith("verdict    isotropy is rejected")
    assert "globe_isotropy" in out
    assert "farthest north–south" in out


def test_few_sites_and_a_plane_are_refused():
    with pytest.raises(simstudy.UsageError, match="50 sites"):
        result(drawn(sites=30))
    with pytest.raises(simstudy.UsageError, match="planar_isotropy"):
        result(simstudy.create("hard_plane").sample(simstudy.stream(0)))
