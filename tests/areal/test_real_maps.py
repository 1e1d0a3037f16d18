"""`areal_isotropy`, the wild bootstrap, and the checks of the paper's assumptions."""

import warnings

import numpy as np
import pandas as pd
import pytest

import simstudy
import toy
from simstudy_areal import ArealData, ArealIsotropy, Fd, HardAreas
from twins.real_maps import areal_statistic


def drawn(seed=0, **traits):
    return HardAreas(**traits).sample(simstudy.stream(seed))


def rebuilt(data, y=None, coords=None, order=slice(None), **options):
    areas, coords = data.areas, data.areas.coords if coords is None else coords
    table = pd.DataFrame(
        {
            "y": data.y if y is None else y,
            "z": areas.x[:, 1],
            "lon": coords[:, 0],
            "lat": coords[:, 1],
        }
    )
    with warnings.catch_warnings(action="ignore"):
        return ArealData.from_frame(
            table[order], "y ~ z", areas.weights[order][:, order], coords="lon,lat", **options
        )


@pytest.mark.parametrize("odd", [False, True])
def test_it_is_its_plain_twin(odd):
    data = drawn(cells=80, layout="uneven", even=0.3, errors="heavy_tailed")
    found = simstudy.apply(ArealIsotropy(odd), data)
    assert (found.statistic, found.details["df"]) == (
        pytest.approx(areal_statistic(data, odd)),
        2 + 2 * odd,
    )


FAR_REACHING = {"process": "distance", "range": 5.5, "omitted": 1.7, "layout": "uneven"}


@pytest.mark.parametrize("odd", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_its_plain_twin_where_the_correlation_reaches_far(odd, seed):
    data = drawn(seed, cells=60, **FAR_REACHING)
    assert ArealIsotropy(odd).run(data, None).statistic == pytest.approx(areal_statistic(data, odd))


@pytest.mark.parametrize(
    "traits",
    [
        FAR_REACHING | {"cells": 50, "design_seed": 1},
        {"process": "distance", "range": 20, "cells": 300, "knn": 6},
        {"process": "distance", "range": 20, "cells": 300, "knn": 20},
    ],
)
def test_it_holds_its_level_where_the_correlation_reaches_far(traits):
    (size,) = toy.run(HardAreas(**traits), "areal_isotropy", replicates=800).summary.rejection_rate
    assert 0 < size < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 800)


def test_a_very_smooth_response_on_elongated_cells_is_declined():
    traits = {"process": "distance", "range": 20, "omitted": 6}
    cells = toy.run(
        HardAreas(**traits), "areal_isotropy", design={"elongation": [1, 3]}, replicates=50
    )
    assert cells.summary["declined"][0] == 0
    assert cells.summary["declined"][1] > 25


def test_order_units_and_rotation_do_not_matter():
    data = drawn(even=0.3)
    turn = np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])
    other = rebuilt(
        data, 9 * data.y + 100, 1e3 * data.areas.coords @ turn + 5e5, slice(None, None, -1)
    )
    one, two = (simstudy.apply("areal_isotropy", each) for each in (data, other))
    assert two.statistic == pytest.approx(one.statistic)
    assert (two.details["angle"] - one.details["angle"]) % 180 == pytest.approx(np.degrees(0.5))
    assert abs((one.details["angle"] + 90) % 180 - 90) < 25


def test_on_the_sphere_a_degree_of_longitude_is_shorter():
    data = drawn()
    lat = 55 + 10 * data.areas.coords[:, 1]
    lon = (175 + 10 * data.areas.coords[:, 0] / np.cos(np.radians(lat)) + 180) % 360 - 180
    areas = rebuilt(data, coords=np.column_stack([lon, lat]), crs="EPSG:4326").areas
    design = [{"process": "distance"}, {"even": 0.4}]
    size, power = toy.run(
        HardAreas(areas=areas), "areal_isotropy", design=design, replicates=400
    ).summary.rejection_rate
    toy.assert_rate(size, 0.05, 400)
    assert power > 0.8


@pytest.mark.parametrize(
    ("traits", "words"),
    [
        ({"errors": "heavy_tailed"}, "heavy tails"),
        ({"spread": 1.3, "clustered": True}, "variance changes"),
        ({"trend": 1.0}, "a trend"),
        ({"elongation": 2.0}, "elongated"),
    ],
)
def test_apply_names_what_is_amiss_and_the_test_that_allows_for_it(traits, words):
    data = drawn(**traits)
    with pytest.warns(UserWarning, match=f"{words}.*areal_isotropy"):
        simstudy.apply("qabe", data)


@pytest.mark.parametrize(
    "field", [{"name": "voronoi_sar", "alpha": 0.5}, {"name": "lattice_sar", "rho_vertical": 0.4}]
)
def test_the_papers_own_fields_seldom_earn_a_warning(field):
    found = toy.run(field, lambda data: bool(Fd().check_assumptions(data)), replicates=150)
    assert found.summary["rejection_rate"].item() <= 0.06  # four checks at 0.004 each, and 3 SE


@pytest.mark.parametrize("model", ["lag", "error"])
def test_the_wild_bootstrap_keeps_each_areas_residual(model):
    data, test = drawn(spread=1.3, cells=60), Fd(model=model, resample="wild", bootstrap=19)
    null = test.null_model(data)
    a = np.eye(60) - null.f[0] * data.areas.weights.toarray()
    regressors = data.areas.x if model == "lag" else a @ data.areas.x
    mean = regressors @ np.linalg.lstsq(regressors, a @ data.y)[0]
    signs = (a @ null.sample(simstudy.stream(1)).y - mean) / (a @ data.y - mean)
    assert set(signs.round(6)) == {-1, 1}
    rng, seen = simstudy.stream(0), Fd(model=model).run(data, None).statistic
    reached = sum(Fd(model=model).run(null.sample(rng), None).statistic >= seen for _ in range(19))
    assert test.run(data, simstudy.stream(0)).pvalue == (reached + 1) / 20


def test_a_new_response_is_not_misaligned_in_silence():
    original = drawn(cells=30)
    data, y = rebuilt(original, order=slice(None, None, -1)), original.y[::-1]
    with pytest.raises(simstudy.UsageError, match='order="rows"'):
        ArealData(y, data.areas)
    np.testing.assert_array_equal(ArealData(y, data.areas, order="rows").y, data.y)


@pytest.mark.parametrize(("model", "size"), [("lag", 0.35), ("error", 0.58)])
def test_calibrate_shows_the_real_size_on_the_soybean_map(cli, real_data, model, size):
    words = [
        real_data / "soybean_2014.csv",
        "--formula",
        "log(bushels_per_acre) ~ C(basin)",
        "--id",
        "fips",
    ]
    words += [
        "--coords",
        "lon,lat",
        "--weights",
        real_data / "soybean_2014.gal",
        "--islands",
        "drop",
    ]
    found = cli(
        "calibrate",
        *words,
        "test=fd",
        f"test.model={model}",
        "replicates=150",
        "n_jobs=1",
        "--json",
    ).json
    assert found["verdict"] == "liberal"
    # The reference is itself from about as many data sets.
    assert abs(found["size"] - size) < toy.Z * np.sqrt(2 * size * (1 - size) / 150)
